"""How much of training is spent in the environment."""

import time

import numpy as np
import torch
from stable_baselines3.common.logger import Logger

from vpp_agents.recipe import load_recipe
from vpp_agents.sb3.learner import StableBaselinesLearner
from vpp_agents.training_env.days import TrainingDays
from vpp_env.data import Dataset
from vpp_env.settings import Settings


def environment_share(settings: Settings, dataset: Dataset, steps: int) -> float:
    """Measure the share of default PPO's training time on one core that is spent in the environment.

    Reward shaping counts as environment time. The days' LP relaxations are solved beforehand.
    """
    torch.set_num_threads(1)
    recipe = load_recipe(file={"recombined_days": 0, "varied_start_share": 0}, steps=steps)
    training = TrainingDays(settings, dataset, recipe, np.random.default_rng(0))
    learner = StableBaselinesLearner(training, training.market, recipe, Logger(None, []))
    began = time.perf_counter()
    learner.learn(lambda: None)
    return learner.env.stepping_seconds / (time.perf_counter() - began)
