"""PPO, SAC and TD3 from Stable-Baselines3."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.utils import LinearSchedule

from vpp_agents.learner import TORCH_ACTIVATIONS, arrays_of, load_arrays
from vpp_agents.network import Network
from vpp_agents.recipe import Recipe
from vpp_agents.sb3.scaled import ScaledEnv
from vpp_agents.soap import Soap
from vpp_agents.training_env.days import TrainingDays
from vpp_agents.training_env.env import TrainingVectorEnv
from vpp_agents.training_env.whole_days import WholeDayTrainingEnv
from vpp_env.envs.day_ahead import DayAheadMarket
from vpp_env.envs.market import Market
from vpp_env.errors import InputError
from vpp_env.products.layout import BID_SIZE

ALGORITHMS = {"ppo": PPO, "sac": SAC, "td3": TD3}


class StableBaselinesLearner:
    def __init__(self, training: TrainingDays, market: Market, recipe: Recipe, logger: Logger) -> None:
        self.market, self._recipe = market, recipe
        env_class = market.choose({Market: TrainingVectorEnv, DayAheadMarket: WholeDayTrainingEnv})
        self.env = ScaledEnv(env_class(training, recipe.environments), recipe)
        network: dict[str, Any] = {
            "net_arch": list(recipe.hidden_units),
            "activation_fn": TORCH_ACTIVATIONS[recipe.activation],
        }
        arguments: dict[str, Any] = {"device": "cpu", **deepcopy(recipe.arguments)}
        if recipe.algorithm == "ppo":
            network["log_std_init"] = recipe.log_std_init
        elif recipe.algorithm == "td3":
            zeros = np.zeros(self.env.action_space.shape or ())
            arguments["action_noise"] = NormalActionNoise(zeros, zeros + recipe.action_noise)
        try:
            self._model: Any = ALGORITHMS[recipe.algorithm](
                "MlpPolicy",
                self.env,
                learning_rate=LinearSchedule(recipe.learning_rate, 0, 1),
                policy_kwargs=network | arguments.pop("policy_kwargs", {}),
                seed=int(training.rng.integers(2**31)),
                **arguments,
            )
        except (TypeError, ValueError, AssertionError, RuntimeError) as error:
            raise InputError(f"the recipe's arguments do not fit {recipe.algorithm}: {error}") from None
        if getattr(self._model, "use_sde", False):
            raise InputError("the recipe's arguments set use_sde, and such a policy cannot be exported")
        # Stable-Baselines3 falls back to the CPU silently.
        if (
            arguments["device"] != "auto"
            and self._model.device.type != torch.device(arguments["device"]).type
        ):
            raise InputError(f"the recipe asks for the device {arguments['device']}, which torch cannot find")
        if recipe.algorithm == "ppo" and recipe.optimiser == "soap":
            self._model.policy.optimizer = Soap([self._model.policy], recipe.learning_rate)
        self._model.set_logger(logger)

    @property
    def steps(self) -> int:
        return int(self._model.num_timesteps)

    def learn(self, after_update: Callable[[], None]) -> None:
        steps_left = self._recipe.steps - self.steps
        self._model.learn(
            steps_left, BeforeRollout(after_update), log_interval=None, reset_num_timesteps=False
        )

    def network(self) -> Network:
        recipe = self._recipe
        arrays = arrays_of(self._actor(), self.env.standardiser, recipe.action_scale)
        if recipe.dead_band:
            arrays["dead_band"] = np.array(recipe.dead_band, np.float32)
            if self.env.products != BID_SIZE:
                arrays["products"] = np.array(self.env.products, np.float32)
        return Network(arrays, recipe.activation, recipe.output)

    def adopt(self, network: Network) -> None:
        self.env.standardiser = load_arrays(self._actor(), network.arrays)
        if self._recipe.algorithm == "td3":
            self._model.actor_target.load_state_dict(self._model.actor.state_dict())

    def _actor(self) -> list[torch.nn.Module]:
        policy = self._model.policy
        if self._recipe.algorithm == "ppo":
            return [policy.mlp_extractor.policy_net, policy.action_net]
        return (
            [policy.actor.latent_pi, policy.actor.mu]
            if self._recipe.algorithm == "sac"
            else [policy.actor.mu]
        )

    def state(self) -> dict[str, Any]:
        """Return the training state. The replay buffer is left out, and is refilled after resuming."""
        entropy = getattr(self._model, "log_ent_coef", None)
        return {
            "steps": self.steps,
            "parameters": self._model.get_parameters(),
            "log_entropy_weight": entropy,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._model.set_parameters(state["parameters"], device=self._model.device)
        self._model.num_timesteps = state["steps"]
        if hasattr(self._model, "learning_starts"):  # The new buffer needs as many steps as the first did.
            self._model.learning_starts += state["steps"]
        if state["log_entropy_weight"] is not None:
            self._model.log_ent_coef.data.copy_(state["log_entropy_weight"])


class BeforeRollout(BaseCallback):
    def __init__(self, call: Callable[[], None]) -> None:
        super().__init__()
        self._call = call

    def _on_rollout_start(self) -> None:
        self._call()

    def _on_step(self) -> bool:
        return True
