"""A battery's rules, the export fee and the premiums, against calculations by hand and in every market."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.audit import audit
from tests.plain_plant import QUIET, day
from vpp_benchmark import bid_day, evaluate
from vpp_benchmark.contenders.baselines import CONTENDERS
from vpp_benchmark.contenders.entry import Search
from vpp_env import InputError
from vpp_env.data import load_dataset
from vpp_env.envs import make_env
from vpp_env.envs.market import MARKETS
from vpp_env.plant import plant_for
from vpp_env.settings import load_settings

CASES = Path(__file__).with_name("cases") / "batteries"
BY_HAND = {
    # It fills up with 100 kWh at 0.1 and 200 at 0.5, and sells 300 at 1.5.
    "battery-unequal-power": 300 * 1.5 - 100 * 0.1 - 200 * 0.5,
    "battery-self-discharge": 200 * 0.99**10 * 1.5 - 200 * 0.1,
    # Both cycles go to the second day.
    "battery-cycle-budget": 2 * 200 * (1.5 - 0.5),
    # The load costs 126. PV covers one hour of it, and its other 90 kWh are stored for the dearest hour.
    "battery-no-grid-charging": -126 + 10 * 0.5 + 90 * 1.5,
    "export-fee": 100 * (0.5 - 0.1),
    "pv-premium": 100 * (0.2 + 0.3),
}
EVERY_RULE = {
    "extends": "battery",
    "data": {"absent": []},
    "battery": {
        **{"charge_kw": 150, "discharge_kw": 300, "capacity_kwh": 600, "min_share": 0.1, "final_share": 0.3},
        **{"loss_share_per_h": 0.01, "max_cycles_per_episode": 1.2, "charges_from_grid": False},
    },
    "energy_market": {"export_fee_per_kwh": 0.1},
    "wind": {"premium_per_kwh": 0.1},
    "pv": {"premium_per_kwh": 0.3},
}
PLAYS = [*((market, "obey") for market in MARKETS), ("spot", "steer")]


def profits(contenders, **options):
    found = evaluate(contenders=contenders, **{"days": "all"} | options, **QUIET)
    return {row["contender"]: row["profit"] for row in found.rows}


def prices(**by_hour):
    sell = np.full(24, 0.5)
    sell[[int(name[1:]) for name in by_hour]] = [*by_hour.values()]
    return day(sell_price=sell, buy_price=sell)


@pytest.mark.parametrize("case", BY_HAND)
def test_the_optimum_earns_what_a_calculation_by_hand_gives(case):
    found = profits("optimum", config=CASES / case / "plant.toml", market="day-ahead")
    assert found["optimum"] == pytest.approx(BY_HAND[case], abs=1e-3)


@pytest.mark.parametrize(("market", "dispatch"), PLAYS)
@pytest.mark.parametrize("case", sorted(BY_HAND.keys() - {"battery-cycle-budget"}))
def test_plan_earns_it_in_every_market(case, market, dispatch):
    settings = load_settings(
        CASES / case / "plant.toml",
        spot={"dispatch": dispatch, "prices_known": True},
        intraday={"trade_cost_per_kwh": 0},
    )
    days = load_dataset(settings)
    days = replace(days, intraday_price=days.prices[..., 1])
    found = profits("plan", config=settings, data=days, market=market)
    assert found["plan"] == pytest.approx(BY_HAND[case], abs=0.01)


def test_a_battery_alone_is_bid_in_the_spot_market():
    found = bid_day(config=CASES / "spot-bid-battery-only" / "plant.toml", market="spot", day="2025-06-11")
    assert found.bids[:, 0] == pytest.approx(200 * (np.eye(24)[18] - np.eye(24)[3]), abs=1e-6)


def test_wind_s_premium_follows_the_day_ahead_price_and_the_lower_premium_is_curtailed_first():
    config = {"extends": "battery", "data": {"absent": ["load"]}, "battery": {"enabled": False}}
    config |= {"wind": {"premium_per_kwh": 0.3}, "pv": {"premium_per_kwh": 0.1}}
    hours = np.eye(24)
    both_kw, sell = 100 * (hours[10] + hours[11]), 0.5 - 0.6 * hours[11]
    data = day(wind_kw=both_kw, pv_kw=both_kw, sell_price=sell, buy_price=sell, export_limit_kw=150)
    data = data.assign(intraday_price=-sell / 10)
    found = evaluate(config=config, data=data, market="intraday", days="all", contenders="optimum", **QUIET)
    assert found.rows[0]["premiums"] == pytest.approx(100 * 0.3 + 50 * 0.1)


@pytest.mark.parametrize(("market", "dispatch"), PLAYS)
def test_any_bids_keep_every_rule_through_an_episode(market, dispatch):
    settings = load_settings(EVERY_RULE, episode_days=2, spot={"dispatch": dispatch})
    days = MARKETS[market].dataset(load_dataset(settings).select([130, 131]), settings)
    env, rng, over = (
        make_env(market, config=settings, data=days, split="all"),
        np.random.default_rng(0),
        False,
    )
    env.reset(seed=0)
    while not over:
        over = env.step(rng.uniform(-1, 1, env.action_space.shape).astype(np.float32))[2]
    plant, position_kw = plant_for(settings), None
    if MARKETS[market].trades:
        positions = [MARKETS[market].forecast(plant, days, index).position for index in (0, 1)]
        position_kw = np.vstack(positions)[:, 0]
    audit(settings, [days.actual(0), days.actual(1)], env.schedule(), position_kw)
    assert env.schedule().flows["battery_discharge_kw"].max() > 0
    assert (MARKETS[market].delivery(plant) or plant).dispatcher.fallbacks == 0


@pytest.mark.end_to_end
@pytest.mark.parametrize(("market", "dispatch"), PLAYS)
@pytest.mark.parametrize("config", [EVERY_RULE, "battery"], ids=["every rule", "alone"])
def test_every_baseline_plays_and_none_beats_the_optimum(config, market, dispatch, quick_stochastic):
    settings = load_settings(config, spot={"dispatch": dispatch})
    names = [
        f"{name}@8" if isinstance(entry, Search) else name
        for name, entry in CONTENDERS.items()
        if name not in ("rl", "bids") and entry.markets.includes(MARKETS[market])
    ]
    days = load_dataset(settings).select(range(120, 155))
    found = profits(names, config=settings, data=days, market=market, days=1)
    assert set(found) == set(names) and max(found.values()) <= found["optimum"] + 0.01


def test_a_budget_is_neither_drawn_at_random_nor_handed_on():
    settings = load_settings("battery", battery={"max_cycles_per_episode": 1}, random_start_share=1)
    env = make_env("hourly", config=settings, data=prices(h3=0.1, h18=1), split="all")
    env.reset(seed=0)
    state = dict(zip(plant_for(settings).state_names, env.situation().state, strict=True))
    assert state["battery_kwh"] > 0 == state["battery_drawn_kwh"]
    assert list(bid_day(config=settings, data=prices(h3=0.1, h18=1)).end_state) == ["battery_kwh"]


@pytest.mark.parametrize("market", ["day-ahead", "hourly"])
@pytest.mark.parametrize(
    ("battery", "by_hand"),
    [
        ({}, 100 * (1 - 0.1) + 100 * (0.9 - 0.2)),
        ({"max_cycles_per_day": 1}, 100 * (1 - 0.1)),
        ({"running_cost_per_kwh": 0.4}, 100 * (1 - 0.1 - 0.8)),
        ({"running_cost_per_kwh": 0.5}, 0),
        ({"charges_from_grid": False}, 0),
        ({"initial_kwh": 100, "final_share": 1}, 100 * (0.5 - 0.1 + 1 - 0.2 + 0.9 - 0.5)),
    ],
)
def test_rule_charges_in_the_cheapest_hours_and_discharges_in_the_dearest_when_it_pays(
    battery, by_hand, market
):
    config = load_settings(
        "battery", battery={"rated_kw": 100, "capacity_kwh": 100, "efficiency": 1} | battery
    )
    found = profits("rule", config=config, data=prices(h3=0.1, h8=1, h13=0.2, h19=0.9), market=market)
    assert found["rule"] == pytest.approx(by_hand, abs=0.01)


@pytest.mark.parametrize(
    ("table", "key", "value"),
    [
        *(("battery", key, -1) for key in ("charge_kw", "discharge_kw", "max_cycles_per_episode")),
        ("battery", "loss_share_per_h", 1.5),
        ("energy_market", "export_fee_per_kwh", -1),
        ("pv", "premium_per_kwh", -1),
    ],
)
def test_a_value_out_of_range_is_refused_by_name(table, key, value):
    with pytest.raises(InputError, match=rf"{table}.{key}: Input should be (greater|less) than"):
        load_settings({table: {key: value}})
