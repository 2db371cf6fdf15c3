"""Turns an operator's measurements into a day's initial state, and reports the state at the day's end."""

from collections.abc import Mapping
from typing import NamedTuple

from vpp_env.arrays import Floats, finite_array
from vpp_env.errors import InputError
from vpp_env.plant.plant import Plant, plant_for
from vpp_env.settings import Settings
from vpp_env.settings.one_day import DaySettings

METER_ERROR_SHARE = 0.05
"""The tolerated meter error, as a share of capacity.

A reading further below empty or above full is rejected.
"""
ROUNDING = 1e-3


class Start(NamedTuple):
    settings: Settings
    """Settings under which the plant can start in `state`."""
    state: dict[str, float]
    notes: list[str]


def start_from(settings: Settings, measured: Mapping[str, float]) -> Start:
    """Build a day's initial state from measurements.

    A storage level outside its operating range is accepted, and the dispatch then steers it back.
    """
    plant, outside, notes = plant_for(settings), {}, []
    state = {name: float(finite_array(value, f"the state {name}", ())) for name, value in measured.items()}
    for name in (name for name in plant.store_names if name in state):
        store, reading = plant.model.states[name], state[name]
        if store.is_budget:
            continue
        empty, full = min(store.lowest, 0), store.capacity or store.highest
        level = min(max(reading, empty), full)
        if abs(reading - level) > METER_ERROR_SHARE * full:
            raise InputError(f"{name} is {reading:g}, outside its range {empty:g} to {full:g}")
        if abs(reading - level) > ROUNDING:
            notes.append(f"{name} reads {reading:g}, which the store cannot hold, so it counts as {level:g}.")
        state[name] = min(max(level, store.lowest), store.highest)
        if abs(level - state[name]) > ROUNDING:
            state[name] = outside[name] = level
            notes.append(
                f"{name} begins at {level:g}, outside its band of {store.lowest:g} to {store.highest:g}. "
                "The plant goes no further out, and returns to the band."
            )
    if outside:
        settings = DaySettings.of(settings, levels_outside=tuple(outside.items()))
    plant_for(settings).state_with(**state)  # Raises if the state is invalid in any other way.
    return Start(settings, state, notes)


def handed_on(plant: Plant, state: Floats) -> dict[str, float]:
    """Return the state for the next day. It is a new episode, so its budgets begin again."""
    return {
        name: round(float(value), 4) + 0.0
        for (name, kind), value in zip(plant.model.states.items(), state, strict=True)
        if not (kind.daily or kind.is_budget)
    }


def state_flags(state: Mapping[str, float]) -> str:
    return " ".join(f"--state {name}={value:.12g}" for name, value in state.items())
