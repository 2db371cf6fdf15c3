"""Observations: forecasts, prices, the plan, the plant's state and past errors. Never a future actual."""

from typing import NamedTuple

import numpy as np

from vpp_env.arrays import Floats, Floats32, Ints
from vpp_env.compiling import compiled, inner
from vpp_env.data.dataset import Day
from vpp_env.dispatch.parts.service import SERVICE_TODAY
from vpp_env.envs import outlook as tables
from vpp_env.envs.features import period_features, price_level
from vpp_env.envs.outlook import OBSERVATION_LIMIT, Outlook
from vpp_env.plant import DayPlan, Plant

# For forecast errors and the margin to the threshold, which are small beside the plant.
MAGNIFICATION = 10


class Scales(NamedTuple):
    power_kw: float
    persistence: float
    states: Floats
    store_indices: Ints
    service_index: int
    threshold: float
    service_left_index: int


def scales_for(plant: Plant) -> Scales:
    states = np.array([state.scale for state in plant.program.states.values()], float)
    service_index = plant.state_names.index(SERVICE_TODAY)
    return Scales(
        plant.power_scale_kw,
        plant.settings.error_persistence,
        states,
        plant.store_indices,
        service_index,
        threshold=plant.settings.service_market.threshold_kwh / states[service_index],
        service_left_index=tables.feature_names(plant).index("plan_service_left"),
    )


def hourly_names(plant: Plant) -> tuple[str, ...]:
    return (
        *tables.feature_names(plant),
        *plant.state_names,
        *(f"{name}_above_plan" for name in plant.store_names),
        *(f"{series}_{kind}" for series in ("wind", "pv", "load") for kind in ("error", "error_change")),
        "expected_net",
        "expected_load",
        "threshold_margin",
    )


@compiled
def observe_hourly(scales: Scales, outlook: Outlook, rows: Ints, states: Floats) -> Floats32:
    """One observation for each of `rows`, in the order of `hourly_names`."""
    width = outlook.features.shape[1] + len(scales.states) + len(scales.store_indices) + 9
    observations = np.empty((len(rows), width), np.float32)
    _observe_lines(scales, outlook, rows, states, observations)
    return observations


@inner
def _observe_lines(
    scales: Scales, outlook: Outlook, rows: Ints, states: Floats, observations: Floats32
) -> None:
    feature_count = outlook.features.shape[1]
    for line in range(len(rows)):
        row, state, values = rows[line], states[line], observations[line]
        for k in range(feature_count):
            values[k] = outlook.features[row, k]
        at = feature_count
        for k in range(len(state)):
            values[at + k] = state[k] / scales.states[k]
        at += len(state)
        for k, index in enumerate(scales.store_indices):
            values[at + k] = (state[index] - outlook.planned_levels[row, k]) / scales.states[index]
        at += len(scales.store_indices)
        for series in range(3):
            last_kw = tables.scaled_error(outlook, row, 1, series)
            # With one error seen, there is no change to tell.
            change_kw = last_kw - tables.scaled_error(outlook, row, 2, series)
            change_kw *= outlook.periods[row]["number"] >= 2
            values[at + 2 * series] = MAGNIFICATION * last_kw / scales.power_kw
            values[at + 2 * series + 1] = MAGNIFICATION * change_kw / scales.power_kw
        net_kw, load_kw = tables.expected_net_and_load_kw(outlook, row, scales.persistence)
        values[at + 6], values[at + 7] = net_kw / scales.power_kw, load_kw / scales.power_kw
        today = state[scales.service_index] / scales.states[scales.service_index]
        margin = MAGNIFICATION * (today + values[scales.service_left_index] - scales.threshold)
        values[at + 8] = margin / (1 + abs(margin))
        for k in range(feature_count, len(values)):
            values[k] = min(max(values[k], -OBSERVATION_LIMIT), OBSERVATION_LIMIT)


def day_ahead_names(plant: Plant) -> tuple[str, ...]:
    features, periods = (
        period_features(plant, *tables.blank_day(plant)),
        range(plant.settings.periods_per_day),
    )
    return (
        *(f"{name}_{period}" for name in features for period in periods),
        "price_level",
        *plant.state_names,
    )


def observe_day_ahead(plant: Plant, forecast: Day, plan: DayPlan, state: Floats) -> Floats32:
    """In the order of `day_ahead_names`."""
    level = np.log(price_level(plant, forecast.prices) / plant.settings.price_scale)
    parts = [*period_features(plant, forecast, plan).values(), level[None], state / scales_for(plant).states]
    return np.concatenate(parts).clip(-OBSERVATION_LIMIT, OBSERVATION_LIMIT).astype(np.float32)
