"""A generator's states agree with each other, and it gets ready for an outage that is known."""

import numpy as np
import pytest

from tests.plain_plant import PLAIN, day, engine
from vpp_benchmark import bid_day
from vpp_env.envs import make_env
from vpp_env.errors import InputError
from vpp_env.plant import plant_for
from vpp_env.settings import load_settings

SLOW = engine("engine", 400, ramp_kw_per_h=200, min_down_h=4)


@pytest.mark.parametrize(
    ("initially_on", "state"), [(True, {}), (False, {"engine_on": 1}), (False, {"engine_last_kw": 120})]
)
def test_an_engine_that_is_said_to_run_goes_on_running(initially_on, state):
    config = PLAIN | {"step_minutes": 15, "assets": [SLOW | {"initially_on": initially_on}]}
    assert round(bid_day("plan", config=config, data=day(15), state=state).expected.profit) == 8494


def test_a_machine_that_is_said_to_stand_or_run_overrules_the_configured_state():
    plant = plant_for(load_settings(pump={"initially_on": True}, assets=[SLOW | {"initially_on": True}]))
    state = dict(zip(plant.state_names, plant.state_with(engine_on=0, turbine_on=1), strict=True))
    assert (state["engine_last_kw"], state["pump_on"]) == (0, 0)
    running = plant.state_with(engine_last_kw=300)
    assert (plant.corrected(running, {"engine_on": 1}) == running).all()


@pytest.mark.parametrize(
    "state",
    [
        {"engine_on": 0, "engine_last_kw": 300},
        {"engine_on": 1, "engine_last_kw": 0},
        {"engine_last_kw": 50},
        {"engine_on": 1, "engine_down_periods_left": 2},
        {"engine_on": 0, "engine_up_periods_left": 1},
        {"pump_on": 1, "turbine_on": 1},
        {"electrolyser_on": 1, "fuel_cell_on": 1},
    ],
)
def test_a_state_that_contradicts_itself_is_refused(state):
    with pytest.raises(InputError, match=[*state][-1]):
        plant_for(load_settings(assets=[SLOW | {"min_up_h": 3}])).state_with(**state)


@pytest.mark.parametrize("market", ["spot", "intraday", "hourly"])
@pytest.mark.parametrize(
    ("duty", "hours", "share"),
    [
        ({"ramp_kw_per_h": 100}, (20, 21, 22), 0),
        ({"ramp_kw_per_h": 100}, (20, 21), 0.4),
        ({"min_up_h": 4}, (2, 3), 0),
    ],
)
def test_the_zero_action_pays_nothing_for_an_outage_that_it_knew_of(market, duty, hours, share):
    shares = np.where(np.isin(np.arange(24), hours), share, 1.0)
    prices = dict.fromkeys(("sell_price_forecast", "imbalance_price", "intraday_price"), 1.5)
    config = PLAIN | {"assets": [engine("engine", 400, **duty)]}
    env = make_env(market, config=config, data=day(engine_available_share=shares, **prices), split="all")
    env.reset(seed=0)
    for _ in range(24):
        env.step(np.zeros(3, np.float32))
    assert env.schedule().totals["duty_penalty"] == pytest.approx(0, abs=1e-6)
    assert env.schedule().flows["engine_kw"].max() == pytest.approx(400)


@pytest.mark.parametrize(
    "config",
    [
        {"assets": [SLOW | {"min_up_h": 1e308}]},
        {"assets": [SLOW | {"min_down_h": 1e308}]},
        {"episode_days": 10**30},
        {"solver": {"time_limit_s": 1e308}},
    ],
)
def test_a_duration_has_an_upper_limit(config):
    with pytest.raises(InputError, match=r"(_h|_days|_s): Input should be less than or equal to \d"):
        load_settings(config)
