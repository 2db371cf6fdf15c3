"""Days laid out in tables, a row for each period, for the compiled observation and action rules."""

import datetime as dt
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vpp_env.arrays import Floats, Floats32, as_columns, columns_of
from vpp_env.compiling import inner
from vpp_env.data.dataset import LOAD, PV, WIND, Day
from vpp_env.envs.features import hourly_features
from vpp_env.forecast_errors import carried_error_kw, corrected_kw, error_weights
from vpp_env.plant import Plant
from vpp_env.plant.inputs import listed_bid_ranges, tariff_on
from vpp_env.plant.relaxation import Relaxation
from vpp_env.products.layout import BID_SIZE
from vpp_env.products.service import exports_as_service

OBSERVATION_LIMIT = 10.0

PERIOD = np.dtype(
    [
        ("forecast_kw", "f8", 3),
        ("error_weight", "f8", 3),
        ("centre_kw", "f8"),
        ("kept_hydrogen_nm3", "f8"),
        ("import_limit_kw", "f8"),
        ("export_limit_kw", "f8"),
        ("valley", "?"),
        ("peak", "?"),
        ("exports_as_service", "?"),
        ("number", "i4"),
    ],
    align=True,
)

LISTED = np.dtype(
    [("centre", "f8"), ("step", "f8"), ("lowest", "f8"), ("highest", "f8"), ("standing_state", "i8")]
)
"""How an action becomes a listed product's bid. `standing_state` is -1 unless an earlier bid still stands."""

VALUE_RANGE = np.dtype([("column", "i8"), ("slope", "f8"), ("reach", "f8")])
"""The input that a value action moves, or -1 for a hedge; by how much near 0; and by how much at ±1."""


class Tables(NamedTuple):
    periods: NDArray[np.void]
    features: Floats32
    planned_levels: Floats
    actual_kw: Floats
    """Read this only through `scaled_error`, which looks at earlier rows and so cannot leak the future."""
    listed: NDArray[np.void]
    value_inputs: Floats
    """The inputs from which value actions are turned into bids. With bids as actions, it has no columns."""
    value_ranges: NDArray[np.void]


def tables_of(plant: Plant, forecast: Day, relaxed: Relaxation) -> Tables:
    """Build the tables of a day or of a stack of days, with forecasts as the actual values."""
    tariff = tariff_on(plant.settings, forecast)
    _, sell, service = columns_of(forecast.prices)
    periods = np.zeros(sell.shape, PERIOD)
    periods["forecast_kw"], periods["error_weight"] = forecast.power_kw, error_weights(forecast.power_kw)
    periods["import_limit_kw"], periods["export_limit_kw"] = tariff.import_limit_kw, tariff.export_limit_kw
    periods["valley"], periods["peak"] = tariff.valley, tariff.peak
    periods["exports_as_service"] = exports_as_service(tariff.peak, sell, service)
    periods["number"] = np.arange(sell.shape[-1])
    features = as_features(*hourly_features(plant, forecast, relaxed).values())
    actual_kw = np.array(forecast.power_kw, float, order="C")
    levels = np.ascontiguousarray(relaxed.levels[..., :-1, :])
    listed = listed_actions(plant, forecast, relaxed.bids)
    no_values = np.zeros((*sell.shape, 0)), np.zeros((*sell.shape, 0), VALUE_RANGE)
    return Tables(periods, features, levels, actual_kw, listed, *no_values)


def listed_actions(plant: Plant, forecast: Day, planned_bids: Floats) -> NDArray[np.void]:
    """Return a `LISTED` record for each period and listed product, centred on the bids of a plan."""
    products = plant.settings.products
    listed = np.zeros((*planned_bids.shape[:-1], len(products)), LISTED)
    if products:
        listed["lowest"], listed["highest"] = listed_bid_ranges(plant.settings, forecast.position)
    for index, product in enumerate(products):
        own, planned = listed[..., index], planned_bids[..., BID_SIZE + index]
        for day in np.ndindex(own.shape[:-1]):
            own[day]["centre"], own[day]["step"] = product.action(planned[day], own[day]["highest"].max())
        own["standing_state"] = -1
        if not (opens := plant.opens_block[:, BID_SIZE + index]).all():
            own["standing_state"][..., ~opens] = plant.state_names.index(product.standing_state)
    return listed


def as_rows(by_day: NDArray[Any]) -> NDArray[Any]:
    """Return a stack's table (days, periods, ...) with its days one after the other."""
    days, periods, *columns = by_day.shape
    return np.ascontiguousarray(by_day).reshape(days * periods, *columns)


def as_features(*columns: Floats) -> Floats32:
    return as_columns(*columns).clip(-OBSERVATION_LIMIT, OBSERVATION_LIMIT).astype(np.float32)


@lru_cache(maxsize=32)
def feature_names(plant: Plant) -> tuple[str, ...]:
    return tuple(hourly_features(plant, *blank_day(plant)))


def blank_day(plant: Plant) -> tuple[Day, Relaxation]:
    """Return an all-zero day and relaxation, which are used only to find the tables' names and shapes."""
    periods, stores = plant.settings.periods_per_day, len(plant.store_names)
    zeros, flows = np.zeros((periods, 3)), dict.fromkeys(plant.model.flow_names, np.zeros(periods))
    relaxed = Relaxation(
        np.zeros((periods, stores)),
        np.zeros((periods + 1, stores)),
        np.zeros((periods, plant.bid_size)),
        flows,
    )
    return Day(dt.date.min, zeros, zeros, dict.fromkeys(plant.model.series_scales, zeros[:, 0])), relaxed


@inner
def scaled_error(tables: Tables, row: int, periods_ago: int, series: int) -> float:
    """Return an earlier period's forecast error, rescaled to `row`, or 0 if it precedes the day."""
    if tables.periods[row]["number"] < periods_ago:
        return 0.0
    now, then = tables.periods[row], tables.periods[row - periods_ago]
    error_kw = tables.actual_kw[row - periods_ago, series] - then["forecast_kw"][series]
    return carried_error_kw(error_kw, then["error_weight"][series], now["error_weight"][series])


@inner
def expected_kw(tables: Tables, row: int, persistence: float, series: int) -> float:
    """Return the forecast, corrected by the share of the last forecast error that persists."""
    forecast_kw = tables.periods[row]["forecast_kw"][series]
    return corrected_kw(forecast_kw, persistence * scaled_error(tables, row, 1, series))


@inner
def expected_net_and_load_kw(tables: Tables, row: int, persistence: float) -> tuple[float, float]:
    renewable_kw = expected_kw(tables, row, persistence, WIND) + expected_kw(tables, row, persistence, PV)
    load_kw = expected_kw(tables, row, persistence, LOAD)
    return renewable_kw - load_kw, load_kw
