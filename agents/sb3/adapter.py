"""An adapter from a batched Gymnasium environment to the `VecEnv` interface of Stable-Baselines3."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv

from vpp_env.envs.vector import MarketVectorEnv
from vpp_env.errors import InputError


class BatchAdapter(VecEnv):
    """Wraps a Gymnasium `VectorEnv`. Its episodes must all end on the same step, as this project's do."""

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        if not isinstance(env, VectorEnv):
            raise InputError(f"to_sb3 takes what gymnasium.make_vec returns, not {type(env).__name__}")
        self.env, self.num_envs, self.render_mode = env, env.num_envs, None
        self._resets_itself = env.metadata.get("autoreset_mode") == AutoresetMode.SAME_STEP
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Any:
        observations, _ = self.env.reset(seed=self._seeds[0], options=self._joined_options() or None)
        self._reset_seeds()
        self._reset_options()
        return observations

    def _joined_options(self) -> dict[str, Any]:
        if all(each == self._options[0] for each in self._options):
            return dict(self._options[0])
        if not isinstance(self.env.unwrapped, MarketVectorEnv):
            raise InputError(
                f"{type(self.env.unwrapped).__name__} takes the same options for all its environments"
            )
        return {key: [each.get(key) for each in self._options] for key in set().union(*self._options)}

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        over = terminated | truncated
        if over.any() and not over.all():
            raise InputError("to_sb3 needs episodes that end together")
        if over.all():
            last = observations
            if self._resets_itself:
                last, info = info["final_obs"], info | info["final_info"]
            else:
                observations, _ = self.env.reset()
            info = {name: values for name, values in info.items() if not name.startswith("final_")}
            info |= {"terminal_observation": list(last), "TimeLimit.truncated": ~terminated}
        return observations, np.asarray(rewards, np.float32), over, self._infos(info)

    def _infos(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        """Turn a dictionary of columns, which may be nested, into a dictionary for each environment."""
        columns = {
            name: self._infos(values) if isinstance(values, dict) else _as_list(values)
            for name, values in info.items()
            if name[0] != "_" and isinstance(values, dict | list | np.ndarray)
        }
        rows = zip(*columns.values(), strict=True) if columns else [()] * self.num_envs
        return [dict(zip(columns, row, strict=True)) for row in rows]

    def close(self) -> None:
        self.env.close()

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self.env.unwrapped, attr_name, value)

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        owner = self.env if hasattr(self.env, attr_name) else self.env.unwrapped
        return [getattr(owner, attr_name) for _ in self._get_indices(indices)]

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **keywords: Any) -> list[Any]:
        raise NotImplementedError("the batch has no separate environments")

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _as_list(values: Any) -> list[Any]:
    return values if isinstance(values, list) else values.tolist()
