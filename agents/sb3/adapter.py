"""An adapter from a batched Gymnasium environment to the `VecEnv` interface of Stable-Baselines3."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv

from vpp_env.errors import InputError


class WholeBatch(VecEnv):
    """A `VecEnv` whose whole batch is one object, with no separate sub-environments."""

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **keywords: Any) -> list[Any]:
        raise NotImplementedError("the batch has no separate environments")

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


class BatchAdapter(WholeBatch):
    """Wraps a Gymnasium `VectorEnv`. Its episodes must all end on the same step, as this project's do."""

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        if not isinstance(env, VectorEnv):
            raise InputError(f"to_sb3 takes what gymnasium.make_vec returns, not {type(env).__name__}")
        self.env, self.num_envs, self.render_mode = env, env.num_envs, None
        self._resets_itself = env.metadata.get("autoreset_mode") == AutoresetMode.SAME_STEP
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Any:
        options = {key: [each.get(key) for each in self._options] for key in set().union(*self._options)}
        observations, _ = self.env.reset(seed=self._seeds[0], options=options or None)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        over, last = terminated | truncated, observations
        if over.any() and not over.all():
            raise InputError("to_sb3 needs episodes that end together")
        if over.all() and self._resets_itself:
            last, info = info["final_obs"], info["final_info"]
        elif over.all():
            observations, _ = self.env.reset()
        columns = {k: v.tolist() for k, v in info.items() if isinstance(v, np.ndarray) and k[0] != "_"}
        if over.all():
            columns |= {"terminal_observation": last, "TimeLimit.truncated": (~terminated).tolist()}
        infos = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        return observations, np.asarray(rewards, np.float32), over, infos

    def close(self) -> None:
        self.env.close()

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self.env.unwrapped, attr_name, value)

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        owner = self.env if hasattr(self.env, attr_name) else self.env.unwrapped
        return [getattr(owner, attr_name) for _ in self._get_indices(indices)]
