"""Stable-Baselines3's PPO. With --subprocesses, each environment runs in a process of its own."""

from copy import deepcopy

from judge import CONFIG, ENV_ID, OPTIONS, judge
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv


def main() -> None:
    vec_env_class, count = (SubprocVecEnv, 4) if OPTIONS.subprocesses else (DummyVecEnv, 16)

    envs = make_vec_env(ENV_ID, count, seed=0, env_kwargs={"config": CONFIG}, vec_env_cls=vec_env_class)
    model = PPO(
        "MlpPolicy",
        envs,
        n_steps=768 // count,
        batch_size=256,
        learning_rate=1e-3,
        gamma=1.0,
        gae_lambda=0.8,
        policy_kwargs={"log_std_init": -2.0},
        seed=0,
        device="cpu",
    )
    untrained = deepcopy(model.policy)
    model.learn(20_000)
    envs.close()

    judge(
        f"sb3-{vec_env_class.__name__}",
        untrained=lambda observation: untrained.predict(observation, deterministic=True)[0],
        trained=lambda observation: model.predict(observation, deterministic=True)[0],
    )


if __name__ == "__main__":
    main()
