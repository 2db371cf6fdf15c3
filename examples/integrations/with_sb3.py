"""Stable-Baselines3's PPO. With --subprocesses, each environment runs in a process of its own."""

from judge import OPTIONS, judge
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

from vpp_agents import to_sb3
from vpp_benchmark import Task

STEPS = 100_000


def method(task: Task) -> PPO:
    envs = SubprocVecEnv([task.make_env] * 4) if OPTIONS.subprocesses else to_sb3(task.make_vec(4))
    model = PPO("MlpPolicy", VecNormalize(envs), seed=task.seed).learn(STEPS)
    envs.close()
    return model


if __name__ == "__main__":
    judge("sb3", method)
