"""Builds observations from forecasts, prices, the relaxation, the state and past errors, never the future."""

from typing import NamedTuple

import numpy as np

from vpp_env.arrays import Floats, Floats32, Ints
from vpp_env.compiling import Box, compiled, inner
from vpp_env.data.forecasts import POWER_NAMES
from vpp_env.envs import tables as day_tables
from vpp_env.envs.market import Market
from vpp_env.envs.tables import OBSERVATION_LIMIT, Tables
from vpp_env.plant import Plant

# Scales up the forecast errors and the margin to the threshold, which are small relative to the plant.
MAGNIFICATION = 10


class Scales(NamedTuple):
    power_kw: float
    persistence: float
    states: Floats
    store_indices: Ints
    service_index: int
    threshold: float
    service_left_index: int
    series_with_errors: int
    """The number of series whose past forecast errors are observed; 0 in the spot market."""
    observes_days_left: bool


def scales_for(plant: Plant, market: Market) -> Scales:
    return Scales(
        plant.power_scale_kw,
        plant.settings.error_persistence,
        plant.state_scales,
        plant.store_indices,
        plant.service_index,
        threshold=plant.settings.service_market.threshold_kwh / plant.state_scales[plant.service_index],
        service_left_index=day_tables.feature_names(plant).index("plan_service_left"),
        series_with_errors=len(POWER_NAMES) * market.shows_day_so_far,
        observes_days_left=plant.settings.learning.observe_days_left,
    )


def period_names(plant: Plant, market: Market) -> tuple[str, ...]:
    with_errors = POWER_NAMES[: scales_for(plant, market).series_with_errors]
    return (
        *day_tables.feature_names(plant),
        *market.features,
        *plant.state_names,
        *(f"{name}_above_plan" for name in plant.store_names),
        *(f"{series}_{kind}" for series in with_errors for kind in ("error", "error_change")),
        "expected_net",
        "expected_load",
        "threshold_margin",
    )


@compiled
def observe_periods(box: Box, rows: Ints, states: Floats, days_left: int) -> Floats32:
    """Return one observation for each of `rows`, with values in the order of `Market.observation_names`."""
    tables, _, scales = box.content
    width = (
        tables.features.shape[1]
        + len(scales.states)
        + len(scales.store_indices)
        + 2 * scales.series_with_errors
        + 3
        + scales.observes_days_left
    )
    observations = np.empty((len(rows), width), np.float32)
    if scales.observes_days_left:
        for episode in range(len(rows)):
            observations[episode, -1] = days_left
    _observe_each(scales, tables, rows, states, observations)
    return observations


@inner
def _observe_each(scales: Scales, tables: Tables, rows: Ints, states: Floats, observations: Floats32) -> None:
    feature_count = tables.features.shape[1]
    for episode in range(len(rows)):
        row, state, values = rows[episode], states[episode], observations[episode]
        for k in range(feature_count):
            values[k] = tables.features[row, k]
        at = feature_count
        for k in range(len(state)):
            values[at + k] = state[k] / scales.states[k]
        at += len(state)
        for k, index in enumerate(scales.store_indices):
            values[at + k] = (state[index] - tables.planned_levels[row, k]) / scales.states[index]
        at += len(scales.store_indices)
        for series in range(scales.series_with_errors):
            last_kw = day_tables.scaled_error(tables, row, 1, series)
            # The change in the error is 0 until two errors have been observed.
            change_kw = last_kw - day_tables.scaled_error(tables, row, 2, series)
            change_kw *= tables.periods[row]["number"] >= 2
            values[at + 2 * series] = MAGNIFICATION * last_kw / scales.power_kw
            values[at + 2 * series + 1] = MAGNIFICATION * change_kw / scales.power_kw
        at += 2 * scales.series_with_errors
        net_kw, load_kw = day_tables.expected_net_and_load_kw(tables, row, scales.persistence)
        values[at], values[at + 1] = net_kw / scales.power_kw, load_kw / scales.power_kw
        today = state[scales.service_index] / scales.states[scales.service_index]
        margin = MAGNIFICATION * (today + values[scales.service_left_index] - scales.threshold)
        values[at + 2] = margin / (1 + abs(margin))
        for k in range(feature_count, len(values)):
            values[k] = min(max(values[k], -OBSERVATION_LIMIT), OBSERVATION_LIMIT)
