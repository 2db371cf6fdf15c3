"""Paired trials: a policy improvement method that exploits the speed of the one-period dispatch.

In each state, the best-scored proposal (the favourite) and one rival are each perturbed in two opposite
directions, and all four bids are dispatched on the same actual values. The reward plus the critic's value of
the next state gives a finite-difference gradient for each proposal and shows which of the two is better.
Because the trials share their actual values, the day's randomness cancels out.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3.common.logger import Logger
from torch import Tensor, nn
from torch.nn import functional

from vpp_agents.learner import arrays_of, load_arrays
from vpp_agents.network import Network
from vpp_agents.paired_trials.episodes import TRIALS, TrialEpisodes
from vpp_agents.paired_trials.look_ahead import CRITIC_ACTIVATION, LookAhead
from vpp_agents.paired_trials.proposals import Proposer, hidden_layers
from vpp_agents.recipe import Recipe
from vpp_agents.soap import Soap
from vpp_agents.training_env.days import TrainingDays
from vpp_baselines.forecasting.next_error import NextError
from vpp_env.envs.actions import ranges_for
from vpp_env.envs.market import Market
from vpp_env.envs.spot import SpotMarket
from vpp_env.plant import Plant
from vpp_env.products.layout import HYDROGEN_BID

HYDROGEN_NUDGE_FACTOR = 3  # the hydrogen action has less effect on profit
SHARED_ERROR_WEIGHT = 0.05  # enough to keep the critic's level from drifting
RIVAL_PLAYS_SHARE = 0.1
RIVAL_TEMPERATURE = 2.0
# In units of the shaped reward:
STEEPEST_SLOPE, LARGEST_LEAD, CRITIC_OUTLIER, CLOSE_RIVAL = 30.0, 10.0, 5.0, 0.5
RIVAL_SLOPE_WEIGHT = 0.3
WARM_UP_ROUNDS = 3


class Step(NamedTuple):
    """The results of one period's trials, with a row for each episode."""

    observations: Any
    critic_inputs: Any
    pairs: Any
    slopes: Any
    worth: Any
    """The action values of the favourite and its rival: the reward plus the value of the next state."""
    next_values: Any
    rival_plays: Any


class Experience(NamedTuple):
    """Training data, with a row for each visited state."""

    observations: Tensor
    critic_inputs: Tensor
    pairs: Tensor
    """The indices of the favourite proposal and its rival."""
    slopes: Tensor
    lead: Tensor
    """The favourite's action value minus the rival's."""
    returns: Tensor


class PairedTrialsLearner:
    def __init__(self, training: TrainingDays, recipe: Recipe, logger: Logger) -> None:
        self._training, self._recipe, self._logger, self.steps = training, recipe, logger, 0
        self.market = training.market
        if recipe.trials.imitation_days or recipe.trials.blind:
            warnings.warn(
                "trials.imitation_days and trials.blind no longer change how a policy learns", stacklevel=2
            )
        torch.manual_seed(int(training.rng.integers(2**31)))
        self._episodes = TrialEpisodes(training, recipe.environments, recipe.trials.informed_critic)
        observations, critic_inputs = self._episodes.begin()
        plant, features = training.days.plant, observations.shape[1]
        self._nudge_shape = np.ones(len(self.market.action_names(plant)))
        if plant.settings.learning.actions == "values":
            self._proposer = Proposer.of_values(features, len(self._nudge_shape), recipe)
        else:
            self._nudge_shape[HYDROGEN_BID] = HYDROGEN_NUDGE_FACTOR
            self._proposer = self._proposer_of_bids(plant, features)
        units = recipe.trials.critic_units
        self._critic = nn.Sequential(
            hidden_layers(critic_inputs.shape[1], units, CRITIC_ACTIVATION), nn.Linear(units[-1], 1)
        )
        self._optimiser = Soap([self._proposer, self._critic], recipe.learning_rate)
        self._errors = None
        if recipe.trials.look_ahead:
            self._errors = NextError.fit(training.real_days)

    def _proposer_of_bids(self, plant: Plant, features: int) -> Proposer:
        names = self.market.observation_names(plant)
        centred = self.market.choose({Market: False, SpotMarket: True})
        proposer = Proposer.of_bids(features, plant.bid_size, self._recipe, centred)
        if "position" in names:  # The best use of the machines hardly depends on the day-ahead position.
            factor = -plant.power_scale_kw / ranges_for(plant).slope_kw
            proposer.add_to_energy(names.index("centre_flexibility"), factor, self._episodes.standardiser)
        return proposer

    def learn(self, after_update: Callable[[], None]) -> None:
        recipe, trials = self._recipe, self._recipe.trials
        round_steps = TRIALS * recipe.environments * self._episodes.length
        while self.steps < recipe.steps:
            after_update()
            done = self.steps / recipe.steps
            warm_up = (self.steps / round_steps + 1) / WARM_UP_ROUNDS
            self._optimiser.param_groups[0]["lr"] = recipe.learning_rate * min(1 - done, warm_up)
            self._update(
                self._try_episodes(trials.first_nudge * (trials.last_nudge / trials.first_nudge) ** done)
            )
            self.steps += round_steps

    def network(self) -> Network:
        standardiser = self._episodes.standardiser
        network = self._proposer.network(standardiser)
        if self._errors is None:
            return network
        critic = arrays_of([self._critic], standardiser, 1)
        unscaled = 0, len(critic["weight_0"]) - len(standardiser.mean)
        critic["mean"] = np.pad(standardiser.mean, unscaled)
        critic["gain"] = np.pad(standardiser.gain, unscaled, constant_values=1)
        look_ahead = LookAhead(Network(critic, CRITIC_ACTIVATION, "linear"), self._errors)
        return replace(network, arrays={**network.arrays, **look_ahead.arrays})

    def adopt(self, network: Network) -> None:
        self._episodes.standardiser = self._proposer.adopt(network)
        if (look_ahead := LookAhead.of(network.arrays)) is not None:
            own = [tuple(part.T.shape) for part in self._critic.parameters() if part.ndim == 2]
            if own == [weight.shape for weight, _ in look_ahead.critic.layers]:
                load_arrays([self._critic], look_ahead.critic.arrays)

    def state(self) -> dict[str, Any]:
        return {"steps": self.steps} | {name: part.state_dict() for name, part in self._parts().items()}

    def restore(self, state: dict[str, Any]) -> None:
        self.steps = state["steps"]
        parts = self._parts()
        if self._recipe.trials.blind:
            # Such a checkpoint may hold a critic with other inputs. The critic then starts untrained.
            first_layer = "0.0.weight"
            if state["critic"][first_layer].shape != self._critic.state_dict()[first_layer].shape:
                parts = {"proposer": self._proposer}
        for name, part in parts.items():
            part.load_state_dict(state[name])

    def _parts(self) -> dict[str, Any]:
        return {"proposer": self._proposer, "critic": self._critic, "optimiser": self._optimiser}

    @torch.no_grad()
    def _try_episodes(self, nudge: float) -> Experience:
        episodes, rng, count = self._episodes, self._training.rng, self._recipe.environments
        rows, steps = np.arange(count), []
        observations, critic_inputs = episodes.begin()
        for step in range(1, episodes.length + 1):
            proposed, scores = (values.numpy() for values in self._proposer(torch.from_numpy(observations)))
            favourite = scores.argmax(axis=1)
            draws = scores / RIVAL_TEMPERATURE + rng.gumbel(size=scores.shape)
            draws[rows, favourite] = -np.inf
            pairs = np.column_stack([favourite, draws.argmax(axis=1)])
            directions = rng.standard_normal((count, 2, len(self._nudge_shape)))
            nudges = nudge * self._nudge_shape * np.stack([directions, -directions], axis=2)
            rewards, next_observations, next_inputs = episodes.try_all(
                proposed[rows[:, None], pairs, None] + nudges
            )
            next_values = self._critic(torch.from_numpy(next_inputs)).numpy().ravel() * (
                step < episodes.length
            )
            worth = (rewards + next_values).reshape(count, 2, 2)
            slopes = (worth[..., :1] - worth[..., 1:]) * directions / (2 * nudge)
            rival_plays = rng.random(count) < RIVAL_PLAYS_SHARE
            played = TRIALS * rows + 2 * rival_plays
            steps.append(
                Step(
                    observations,
                    critic_inputs,
                    pairs,
                    slopes,
                    worth.mean(axis=2),
                    next_values[played],
                    rival_plays,
                )
            )
            episodes.go_on_from(played)
            observations, critic_inputs = next_observations[played], next_inputs[played]
        return self._experience(Step._make(map(np.array, zip(*steps, strict=True))))

    def _experience(self, steps: Step) -> Experience:
        """Compute the training targets from the stacked steps of whole episodes."""
        returns, slopes, decay = steps.worth[..., 0].copy(), steps.slopes, self._recipe.trials.trace_decay
        for step in reversed(range(len(returns) - 1)):
            # Cut the trace where the rival was played: what follows says nothing about the favourite.
            surprise = self._among_twins(returns[step + 1] - steps.next_values[step])
            returns[step] += decay * ~steps.rival_plays[step] * surprise
        lead = (steps.worth[..., 0] - steps.worth[..., 1]).clip(-LARGEST_LEAD, LARGEST_LEAD)
        slopes *= STEEPEST_SLOPE / np.maximum(np.linalg.norm(slopes, axis=-1, keepdims=True), STEEPEST_SLOPE)
        slopes[:, :, 1] *= RIVAL_SLOPE_WEIGHT * np.exp(-np.maximum(lead, 0) / CLOSE_RIVAL)[..., None]
        targets = (part.astype(np.float32) for part in (slopes, lead, returns))
        fields = (steps.observations, steps.critic_inputs, steps.pairs, *targets)
        return Experience._make(torch.from_numpy(values).flatten(0, 1) for values in fields)

    def _among_twins(self, errors: Any) -> Any:
        """Remove most of the error shared by twins (episodes of one day), which affects no choice."""
        if (twins := self._training.twins) == 1:
            return errors
        groups = errors.reshape(-1, twins)
        return (groups - (1 - SHARED_ERROR_WEIGHT) * groups.mean(1)[:, None]).reshape(-1)

    def _update(self, experience: Experience) -> None:
        twins = self._training.twins
        groups = torch.arange(len(experience.lead)).view(-1, twins)
        for drawn in torch.randperm(len(groups)).split(max(self._recipe.trials.batch_size // twins, 1)):
            rows = groups[drawn].flatten()
            batch = Experience(*(values[rows] for values in experience))
            proposed, scores = self._proposer(batch.observations)
            tried = torch.arange(len(rows))[:, None], batch.pairs
            favourite_score, rival_score = scores[tried].unbind(dim=1)
            errors = self._among_twins(self._critic(batch.critic_inputs)[:, 0] - batch.returns)
            losses = {
                "slope": -(batch.slopes * proposed[tried]).sum(dim=(1, 2)).mean(),
                "choice": (
                    batch.lead.abs()
                    * functional.softplus(batch.lead.sign() * (rival_score - favourite_score))
                ).mean(),
                "range": 10 * (proposed.abs() - 1).relu().square().sum(dim=(1, 2)).mean(),
                "critic": functional.huber_loss(errors, torch.zeros_like(errors), delta=CRITIC_OUTLIER),
            }
            self._optimiser.zero_grad()
            torch.stack(list(losses.values())).sum().backward()
            self._optimiser.step()
        for name, loss in losses.items():
            self._logger.record(f"train/{name}_loss", loss.item())
