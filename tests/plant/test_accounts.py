"""Balances and accounts, against the audit and against sums done by hand."""

import copy

import numpy as np
import pytest

from tests.audit import audit
from tests.playing import MARKETS, NO_WINDOWS, dataset_of, episode, replay, typical_optimum
from vpp_env.data import load_dataset
from vpp_env.envs import make_env
from vpp_env.plant import plant_for
from vpp_env.schedule import ACCOUNTS
from vpp_env.settings import load_settings

PLANTS = {
    **{f"scenario {scenario}": {"scenario": scenario} for scenario in (1, 2, 3, 4)},
    "battery": {"battery": {"enabled": True, "min_share": 0.1, "initial_kwh": 200}},
    "equation 4 as printed": {"service_market": {"renewables_shave_peaks": False, "threshold_kwh": 1500}},
    "half hours, two days": {"step_minutes": 30, "episode_days": 2, "scenario": 2},
}


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize("config", PLANTS.values(), ids=PLANTS)
def test_random_actions_keep_every_balance_and_rewards_add_up_to_profit(market, config):
    settings = load_settings(config, learning={"reward_scale": 0.25})
    dataset = load_dataset(settings)
    env = make_env(market, config=settings, data=dataset)
    for first in range(5, 700, 60 if market == "hourly" else 700):
        _, *steps = episode(env, seed=first, day=dataset.dates[first])
        schedule = env.schedule()
        audit(settings, [dataset.actual(first + day) for day in range(settings.episode_days)], schedule)
        assert sum(step[1] for step in steps) == pytest.approx(0.25 * schedule.profit)
        assert sum(step[4]["profit"] for step in steps) == pytest.approx(schedule.profit)
        for name in ACCOUNTS:
            assert sum(step[4][name] for step in steps) == pytest.approx(schedule.accounts[name].sum())


@pytest.mark.parametrize(
    "name", ["net_export_kw", "reservoir_kwh", "tank_nm3", "service_delivered_kw", "running_costs"]
)
def test_the_audit_notices_a_wrong_number(name):
    settings, day, optimum = typical_optimum(4, 0)
    spoilt = copy.deepcopy(optimum)
    (spoilt.flows | spoilt.accounts)[name][3] += 0.1
    with pytest.raises(AssertionError):
        audit(settings, [day], spoilt)


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize(
    ("prices", "bid_kw", "profit_per_h"),
    [
        ((0.8, 0.5, 0), 200, 0.5 * 200),
        ((0.8, 0.5, 0), 150, 0.5 * 150 + 0.25 * 50),
        ((0.8, 0.5, 0), 260, 0.5 * 260 - 1.2 * 60),
        ((0.8, 0.5, 0), -40, -0.8 * 40 + 0.25 * 240),
        ((-0.02, -0.1, 0), 150, -0.1 * 150 - 0.15 * 50),  # cheaper than curtailing at 0.20
        ((-1.0, -2.0, 0), 0, 0.5 * 100 - 0.2 * 300),  # paid to be short, so it curtails everything
    ],
)
def test_deviations_are_priced_as_stated(market, prices, bid_kw, profit_per_h):
    settings = load_settings(scenario=1, windows=NO_WINDOWS, spot={"dispatch": "steer"})
    schedule = replay(market, settings, dataset_of(settings, (300, 0, 100), prices), [(bid_kw, 0, 0)] * 24)
    assert schedule.profit == pytest.approx(24 * profit_per_h)


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize(("threshold_kwh", "paid"), [(800, True), (800.009, True), (800.011, False)])
def test_a_missed_threshold_forfeits_the_pay_and_keeps_the_charges(market, threshold_kwh, paid):
    """Wind covers the 100 kW load for the eight peak hours, and nothing more can be delivered."""
    settings = load_settings(
        scenario=1, flexible_load={"share": 0}, service_market={"threshold_kwh": threshold_kwh}
    )
    bids = np.zeros((24, 3))
    bids[[10, 11, 12, 13, 14, 18, 19, 20], 1] = 130
    schedule = replay(market, settings, dataset_of(settings, (100, 0, 100)), bids)
    assert schedule.accounts["service_pay"].sum() == pytest.approx(0.6 * 800)
    assert schedule.accounts["service_shortfall"].sum() == pytest.approx(-0.6 * 240)
    assert schedule.accounts["service_forfeit"] == pytest.approx([0] * 23 + [0 if paid else -0.6 * 800])
    assert schedule.days_at_threshold == paid


def test_equal_prices_book_no_trade_in_both_directions():
    settings = load_settings(scenario=1, energy_market={"surplus_discount": 0, "short_premium": 0})
    day = dataset_of(settings, [(300, 0, 100), (0, 0, 100)] * 12, (0.5, 0.5, 0)).actual(0)
    audit(settings, [day], plant_for(settings).optimise([day]))
    schedule = plant_for(settings).dispatch_day(day, np.zeros((24, 3)))
    assert not np.minimum(schedule.flows["surplus_kw"], schedule.flows["short_kw"]).any()


@pytest.mark.parametrize("market", MARKETS)
def test_load_is_shed_only_where_the_grid_cannot_cover_it(market):
    settings = load_settings(scenario=1, windows=NO_WINDOWS | {"flat": {"import_limit_kw": 400}})
    dataset = dataset_of(settings, (50, 0, 500), (100, 90, 0))  # energy is dearer than lost load
    assert replay(market, settings, dataset, [(1000, 0, 0)] * 24).flows["lost_load_kw"] == pytest.approx(50)


@pytest.mark.parametrize("market", MARKETS)
def test_export_is_no_free_dump_at_a_negative_price(market):
    settings = load_settings(scenario=1)
    schedule = replay(
        market, settings, dataset_of(settings, (900, 0, 100), (0.1, -1, 0.6)), np.zeros((24, 3))
    )
    assert schedule.flows["energy_delivered_kw"] == pytest.approx(schedule.flows["net_export_kw"])
    assert schedule.flows["curtailed_kw"][12] == pytest.approx(800)
