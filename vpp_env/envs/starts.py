"""How an episode begins: with which configuration, on which day and in which state."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from vpp_env.arrays import Floats, finite_array
from vpp_env.data import Data
from vpp_env.data.splits import Split, episode_start
from vpp_env.envs.market import Market
from vpp_env.envs.setup import Setup
from vpp_env.errors import InputError
from vpp_env.plant import Plant
from vpp_env.settings import Config

Configs = Config | Sequence[Config]
RESET_OPTIONS = ("day", "state", "config")


class Start(NamedTuple):
    config: int
    day: int
    state: Floats


def setups_for(
    market: Market,
    config: Configs,
    data: Data,
    scenario: int | None,
    split: Split | None,
    default_dispatch: str | None,
) -> list[Setup]:
    """Return a `Setup` for each configuration, and check that one agent can act in all of them."""
    if isinstance(config, Mapping) and "split" in config:  # RLlib passes all arguments in one mapping.
        split, config = split or config["split"], {k: v for k, v in config.items() if k != "split"}
    configs: Any = config if isinstance(config, list | tuple) else [config]
    if not configs:
        raise InputError("the list of configurations is empty")
    setups = [Setup(market, each, data, scenario, split, default_dispatch) for each in configs]
    first, *others = map(_shared_facts, setups)
    for index, facts in enumerate(others, start=1):
        for name in (name for name in first if facts[name] != first[name]):
            raise InputError(f"configurations 0 and {index} differ in {name}, so one agent cannot play both")
    return setups


def _shared_facts(setup: Setup) -> dict[str, object]:
    settings = setup.settings
    return {
        "step_minutes": settings.step_minutes,
        "episode_days": settings.episode_days,
        "learning.reward_scale": settings.learning.reward_scale,
        "learning.actions": settings.learning.actions,
        "spot.reward": setup.holds_rewards,
        "their assets": (
            setup.observation_names,
            setup.action_names,
            setup.info_keys,
            setup.plant.model.flow_names,
        ),
    }


def choose_start(
    setups: Sequence[Setup], generator: np.random.Generator, options: Mapping[str, Any] | None
) -> Start:
    """Choose the configuration, day and state: from `options` if given there, and otherwise by sampling."""
    options = options or {}
    if unknown := [name for name in options if name not in RESET_OPTIONS]:
        raise InputError(f"unknown reset option {unknown[0]!r}; there are 'day', 'state' and 'config'")
    index, day, state = options.get("config"), options.get("day"), options.get("state")
    if index is None:
        index = generator.integers(len(setups)) if len(setups) > 1 else 0
    elif not isinstance(index, int | np.integer) or not 0 <= index < len(setups):
        raise InputError(f"the option 'config' must be a number from 0 to {len(setups) - 1}, not {index!r}")
    setup = setups[int(index)]
    if day is None:
        day = setup.first_days[int(generator.random() * len(setup.first_days))]
    else:
        day = episode_start(setup.dataset, day, setup.settings.episode_days)
    return Start(int(index), day, _start_state(setup.plant, generator, state))


def draw_state(plant: Plant, generator: np.random.Generator, random_share: float) -> Floats:
    """Return the configured state or, with probability `random_share`, one with uniform storage levels."""
    layout, state = plant.layout, plant.initial_state
    if random_share and generator.random() < random_share:
        stores = plant.overnight_store_indices
        state[stores] = generator.uniform(layout.lowest[stores], layout.highest[stores])
    return state


def state_on(plant: Plant, date: dt.date) -> Floats:
    """Return the initial state of an evaluation episode. Its random draw is seeded by the date alone."""
    return draw_state(plant, np.random.default_rng(date.toordinal()), plant.settings.random_start_share)


def reset_options(plant: Plant, date: dt.date, state: Floats) -> dict[str, Any]:
    return {"day": date.isoformat(), "state": dict(zip(plant.state_names, state.tolist(), strict=True))}


def _start_state(plant: Plant, generator: np.random.Generator, wanted: Any) -> Floats:
    if wanted is None:
        return draw_state(plant, generator, plant.settings.random_start_share)
    if isinstance(wanted, str) and wanted == "random":
        return draw_state(plant, generator, 1)
    if not isinstance(wanted, Mapping):
        raise InputError(
            f"the option 'state' must be 'random' or a mapping with some of "
            f"{', '.join(plant.state_names)}, not {wanted!r:.60}"
        )
    return plant.state_with(**{str(k): float(finite_array(v, str(k), ())) for k, v in wanted.items()})


def refuse_new_settings() -> NoReturn:
    raise InputError(
        "an environment's settings cannot be replaced; make it with config=[first, second, ...], and choose "
        'one by reset(options={"config": 1}) or let each episode draw one'
    )
