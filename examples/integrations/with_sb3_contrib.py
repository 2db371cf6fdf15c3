"""TRPO from sb3-contrib."""

from copy import deepcopy

from judge import CONFIG, ENV_ID, judge
from sb3_contrib import TRPO
from stable_baselines3.common.env_util import make_vec_env

envs = make_vec_env(ENV_ID, 16, seed=0, env_kwargs={"config": CONFIG})
model = TRPO(
    "MlpPolicy",
    envs,
    n_steps=96,
    batch_size=256,
    gamma=1.0,
    gae_lambda=0.8,
    target_kl=0.03,
    policy_kwargs={"log_std_init": -2.0},
    seed=0,
    device="cpu",
)
untrained = deepcopy(model.policy)
model.learn(30_000)

judge(
    "sb3-contrib",
    untrained=lambda observation: untrained.predict(observation, deterministic=True)[0],
    trained=lambda observation: model.predict(observation, deterministic=True)[0],
)
