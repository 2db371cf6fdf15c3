"""Days, plants and states at the edges."""

import numpy as np
import pytest

from tests.audit import MACHINES, audit
from tests.playing import (
    EVERY_MARKET,
    MARKETS,
    dataset_of,
    episode,
    position_of,
    replay,
    scaled_settings,
)
from vpp_env.envs import make_env
from vpp_env.plant import plant_for
from vpp_env.settings import Settings, load_settings

USUAL_KW = np.random.default_rng(0).uniform(0, 700, (24, 3))
NO_GRID = {name: {"import_limit_kw": 0, "export_limit_kw": 0} for name in ("valley", "flat", "peak")}
EMPTY_ASSETS = {name: {"rated_kw": 0} for name in MACHINES} | {
    "reservoir": {"capacity_kwh": 0},
    "tank": {"capacity_nm3": 0},
}
CASES = {
    "a price spike": (Settings(), USUAL_KW, [(0.5, 0.4, 0.5)] * 18 + [(5000, 4000, 900)] * 6),
    "negative prices": (Settings(), USUAL_KW, [(-39, -40, 0.5), (0.1, -0.1, 0)] * 12),
    "zero prices": (Settings(), USUAL_KW, 0),
    "zero load": (Settings(), USUAL_KW * (1, 1, 0), None),
    "zero wind and sun": (Settings(), USUAL_KW * (0, 0, 1), None),
    "nothing at all": (Settings(), 0, None),
    "data in the wrong unit": (Settings(), USUAL_KW * 1e3, None),
    "a thousand times larger": (scaled_settings(1e3), USUAL_KW * 1e3, None),
    "a thousand times smaller": (scaled_settings(1e-3), USUAL_KW * 1e-3, None),
    "no grid": (load_settings(windows=NO_GRID), USUAL_KW, None),
    "assets of no size": (
        load_settings(EMPTY_ASSETS, hydrogen_market={"limit_nm3_per_h": 0}),
        USUAL_KW,
        None,
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("market", EVERY_MARKET)
@pytest.mark.parametrize(("settings", "power_kw", "prices"), CASES.values(), ids=CASES)
def test_observations_stay_in_their_space_and_the_books_balance(market, settings, power_kw, prices):
    dataset = dataset_of(settings, power_kw, prices)
    dataset.forecast_kw[:] = dataset.forecast_kw[:, ::-1] * np.resize([1, 1, 0], 24)[:, None]
    env = make_env(market, config=settings, data=dataset, split="all")
    for observation, *_, info in episode(env):
        assert observation in env.observation_space
        assert np.isfinite(list(info.values())).all()
    audit(settings, [dataset.actual(0)], env.schedule(), position_of(market, settings, dataset))


def played(market, bids, **config):
    settings = load_settings(config)
    dataset = dataset_of(settings, (200, 0, 200))
    schedule = replay(market, settings, dataset, np.broadcast_to(bids, (24, 3)))
    audit(settings, [dataset.actual(0)], schedule, position_of(market, settings, dataset))
    return schedule


@pytest.mark.parametrize("market", EVERY_MARKET)
def test_full_stores_stop_running_machines(market):
    on = {"initially_on": True}
    full = {"reservoir": {"initial_kwh": 2100}, "tank": {"initial_nm3": 250}}
    schedule = played(market, (-440, 440, 0), pump=on, electrolyser=on, **full)
    assert schedule.flows["pump_kw"][0] == schedule.flows["electrolyser_kw"][0] == 0
    assert schedule.accounts["start_stop_costs"][0] <= -4


@pytest.mark.parametrize("market", EVERY_MARKET)
def test_empty_stores_deliver_nothing(market):
    never = {"max_starts_per_day": 0}
    on = {"initially_on": True}
    schedule = played(market, (345, 0, 50), turbine=on, fuel_cell=on, pump=never, electrolyser=never)
    for name in ("turbine_kw", "fuel_cell_kw", "hydrogen_delivered_nm3_per_h"):
        assert schedule.flows[name] == pytest.approx(0, abs=1e-6)
    assert schedule.accounts["hydrogen_shortfall"] == pytest.approx(-0.5 * 4.5 * 50)


def test_spent_starts_keep_a_machine_off_until_midnight():
    settings = load_settings(
        scenario=2,
        episode_days=2,
        turbine={"rated_kw": 0},
        reservoir={"capacity_kwh": 1e5},
        windows={"valley": {"hours": ["00:00-24:00"]}, "peak": {"hours": []}},
        energy_market={"short_premium": 9},
    )
    bids = [(-300, 300, 0), (0, 0, 0)] * 24
    schedule = replay("hourly", settings, dataset_of(settings, 0, days=2), bids)
    assert schedule.flows["pump_kw"].nonzero()[0].tolist() == [0, 2, 4, 24, 26, 28]


def test_a_machine_with_spent_starts_may_run_on_and_stop():
    settings = Settings(scenario=2)
    plant, day = plant_for(settings), dataset_of(settings, 0).actual(0)
    bids = np.zeros((24, 3))
    bids[[0, 2]] = -300, 300, 0
    schedule = plant.dispatch_day(day, bids, plant.state_with(pump_on=1, pump_starts=3))
    running = schedule.flows["pump_kw"] > 0
    assert running[0] and not running[-1] and (np.diff(1 * running) <= 0).all()


@pytest.mark.parametrize("market", MARKETS)
def test_bids_that_are_each_feasible_but_not_together_are_charged(market):
    """Ten cubic metres can be sold or burnt, but not both."""
    config = {
        "scenario": 3,
        "tank": {"initial_nm3": 10, "end_value_per_nm3": 0},
        "electrolyser": {"rated_kw": 0},
    }
    config |= {
        "windows": {"valley": {"hours": []}, "peak": {"hours": []}},
        "energy_market": {"short_premium": 3},
    }

    def charges(energy_kw, hydrogen):
        accounts = played(market, [(energy_kw, 0, hydrogen)] + [(0, 0, 0)] * 23, **config).accounts
        return accounts["short_purchases"][0] + accounts["hydrogen_shortfall"][0]

    assert (charges(20, 0), charges(0, 10)) == pytest.approx((0, 0), abs=1e-6)
    assert charges(20, 10) < -10
