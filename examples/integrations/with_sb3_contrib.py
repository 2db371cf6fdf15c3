"""TRPO from sb3-contrib."""

from judge import judge
from sb3_contrib import TRPO
from stable_baselines3.common.vec_env import VecNormalize

from vpp_agents import to_sb3
from vpp_benchmark import Task

STEPS = 100_000


def method(task: Task) -> TRPO:
    return TRPO("MlpPolicy", VecNormalize(to_sb3(task.make_vec(4))), seed=task.seed).learn(STEPS)


if __name__ == "__main__":
    judge("sb3-contrib", method)
