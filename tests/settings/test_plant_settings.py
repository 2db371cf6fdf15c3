"""Settings that no plant could have are refused by name."""

import pytest

from vpp_env import InputError
from vpp_env.settings import load_settings
from vpp_env.tariff import tariff_for


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        ({"pump": {"rated_kW": 1}}, "pump: unknown setting 'rated_kW'; the nearest is 'rated_kw'"),
        ({"resevoir": {}}, "nearest is 'reservoir'"),
        ({"pump": 300}, "pump: expected a table"),
        ({"scenario": 5}, "scenario"),
        ({"scenario": True}, "scenario: expected a number"),
        ({"step_minutes": 20}, "step_minutes"),
        ({"episode_days": 0}, "episode_days"),
        ({"pump": {"rated_kw": -1}}, "pump.rated_kw"),
        ({"pump": {"rated_kw": float("nan")}}, "pump.rated_kw"),
        ({"tank": {"capacity_nm3": float("inf")}}, "tank.capacity_nm3"),
        ({"turbine": {"efficiency": 0}}, "turbine.efficiency"),
        ({"battery": {"efficiency": 95}}, "battery.efficiency"),
        ({"pump": {"start_cost": -1}}, "pump.start_cost"),
        ({"pump": {"max_starts_per_day": 1.5}}, "pump.max_starts_per_day"),
        ({"pump": {"initially_on": True}, "turbine": {"initially_on": True}}, "cannot both"),
        ({"reservoir": {"initial_kwh": 2101}}, "outside the band 0 to 2100"),
        ({"tank": {"min_share": 0.6, "max_share": 0.5}}, "min_share .* is above max_share"),
        ({"wind": {"cut_in_m_s": 13}}, "cut_in_m_s"),
        ({"windows": {"flat": {"sell_per_kwh": 0.8}}}, "sell_per_kwh .* is above buy_per_kwh"),
        ({"windows": {"peak": {"service_per_kwh": -0.1}}}, "windows.peak.service_per_kwh"),
        ({"windows": {"peak": {"hours": ["06:00-08:00"]}}}, "overlap at 06:00"),
        ({"windows": {"peak": {"hours": ["noon"]}}}, "not a span"),
        ({"windows": {"peak": {"hours": ["10:30-12:00"]}}}, "splits a period of 60 minutes"),
        ({"seasons": [{"months": [1, 2]}, {"months": [2]}]}, "month 2 more than once"),
        ({"seasons": [{"months": [13]}]}, "months"),
        ({"solver": {"period": "gurobi"}}, "solver.period"),
        ({"learning": {"reward_scale": 0}}, "learning.reward_scale"),
    ],
)
def test_bad_settings_are_refused(config, cause):
    with pytest.raises(InputError, match=cause):
        load_settings(config)


def test_windows_may_cross_midnight_and_split_an_hour():
    settings = load_settings(step_minutes=15, windows={"valley": {"hours": ["23:45-00:30"]}})
    assert tariff_for(settings, 1).valley.nonzero()[0].tolist() == [0, 1, 95]
