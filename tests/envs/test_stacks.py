"""Days that are prepared together get the tables that each would get alone."""

from dataclasses import replace

import numpy as np
import pytest

from vpp_env import InputError
from vpp_env.data import load_dataset
from vpp_env.envs import MARKETS
from vpp_env.envs.positions import forget_positions
from vpp_env.envs.prepared_days import PreparedDays
from vpp_env.envs.starts import draw_state
from vpp_env.envs.view import DayView
from vpp_env.plant import plant_for
from vpp_env.settings import load_settings

SUMMER = {"seasons": [{"months": [6, 7, 8], "peak": {"hours": ["12:00-14:00"]}}]}
PREMIUM = {"pv": {"premium_per_kwh": 0.1}}
VALUES = {"learning": {"actions": "values"}}


def days_of(market, settings):
    return market.dataset(load_dataset(settings, "generated-spot"), settings).select(range(20, 365, 45))


def assert_same(table, other):
    for name in table.dtype.names or [...]:
        np.testing.assert_array_equal(table[name], other[name])


@pytest.mark.parametrize("market", ["hourly", "spot", "intraday"])
@pytest.mark.parametrize("config", [SUMMER | PREMIUM | VALUES, {"extends": "battery-reserves"} | VALUES])
def test_a_day_s_tables_do_not_depend_on_the_days_beside_it(market, config):
    market, settings, rng = MARKETS[market], load_settings(config), np.random.default_rng(0)
    dataset, plant = days_of(market, settings), plant_for(settings)
    origins = np.array([draw_state(plant, rng, 1) for _ in dataset.dates])
    together = PreparedDays(settings, dataset, market, origins)
    together.prepare(np.arange(len(origins)))
    forget_positions()
    for day, origin in enumerate(origins):
        alone, actual = (
            DayView(plant, market.forecast(plant, dataset, day), market, origin),
            dataset.actual(day),
        )
        market.reveal(plant, alone.tables, alone.forecast, actual.power_kw, actual.intraday_price)
        expected = *alone.tables, *market.dispatch_inputs(plant, alone.forecast, actual, alone.relaxed)
        for whole, own in zip((*together.tables, *together.dispatch_inputs), expected, strict=True):
            assert_same(whole[24 * day : 24 * (day + 1)], own)


def test_a_fault_in_a_batch_is_reported_for_its_own_day():
    market, settings = MARKETS["hourly"], load_settings()
    dataset = days_of(market, settings)
    forecast_kw = dataset.forecast_kw.copy()
    forecast_kw[5, 3, 0] = -1
    with pytest.raises(InputError, match=f"{dataset.dates[5]}: negative power"):
        PreparedDays(settings, replace(dataset, forecast_kw=forecast_kw), market).prepare(np.arange(8))
