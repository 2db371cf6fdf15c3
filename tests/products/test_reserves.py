"""Reserve capacity: what may be held, what it earns, and what a bidder knows of its price."""

import datetime as dt
from dataclasses import replace
from zoneinfo import ZoneInfo

import gymnasium as gym
import hypothesis
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tests.plant.test_properties import periods, plants, steps
from tests.playing import EVERY_MARKET, NO_WINDOWS, bid_through, dataset_of, episode, replay
from vpp_baselines import MPC, ErrorModel, Plan
from vpp_benchmark import bid_day, evaluate
from vpp_env import InputError
from vpp_env.assets import Asset
from vpp_env.data import load_dataset
from vpp_env.data.bid_sheet import read_bid_sheet, write_bid_sheet
from vpp_env.envs import make_env
from vpp_env.envs.market import MARKETS
from vpp_env.plant import plant_for
from vpp_env.settings import load_settings

PLAIN = {"scenario": 1, "windows": NO_WINDOWS, "reserve": {"share": 0}}
BATTERY = {"rated_kw": 500, "capacity_kwh": 1000, "initial_kwh": 400, "efficiency": 0.8}
GERMAN = load_settings("battery-reserves")


def reserve(name="r", **settings):
    return {"kind": "reserve", "name": name, **settings}


def priced(settings, prices=0.1, power_kw=0, energy=(0.5, 0.5, 0)):
    """One day, on which every price is known."""
    days = dataset_of(settings, power_kw, energy)
    shape = len(settings.products), 1, settings.periods_per_day
    series = dict(zip(settings.price_columns, np.broadcast_to(prices, shape).astype(float), strict=True))
    return replace(days, actual_series=series, forecast_series=series, forecast_prices=days.prices)


def held_kw(settings, bid, market="hourly", **day):
    bids = np.tile(bid, (settings.periods_per_day, 1))
    return replay(market, settings, priced(settings, **day), bids).delivered[0, 3:]


@pytest.mark.parametrize(
    ("product", "most_kw"),
    [
        ({"direction": "up", "endurance_h": 1}, 0.8 * 400),
        ({"direction": "down", "endurance_h": 2}, 600 / 0.8 / 2),
        ({"direction": "both", "headroom_factor": 1.25}, 500 / 1.25),
    ],
)
def test_a_battery_holds_what_its_power_and_its_level_allow(product, most_kw):
    settings = load_settings(PLAIN, battery=BATTERY, products=[reserve(**product)])
    assert held_kw(settings, [0, 0, 0, 900]) == pytest.approx([most_kw])


def test_the_grid_must_have_room_for_it():
    windows = {"flat": {"export_limit_kw": 150, "import_limit_kw": 0}}
    settings = load_settings(PLAIN, battery=BATTERY, windows=windows, products=[reserve(direction="up")])
    assert held_kw(settings, [0, 0, 0, 900]) == pytest.approx([150])


class Heater(Asset):
    kind = "reserve_heater"

    def add_to(self, period):
        power_kw = period.decision(f"{self.name}_kw", 80)
        period.absorb(power_kw, 80)
        period.offer_reserve(up_kw=power_kw, down_kw=80 - power_kw)


@pytest.mark.parametrize(
    ("plant", "most_kw"),
    [
        ({"assets": [{"kind": "generator", "name": "engine"}]}, (200 - 60) / 2),
        ({"scenario": 2, "reservoir": {"initial_kwh": 2000}}, (300 - 60) / 2),
        ({"scenario": 2, "reservoir": {"initial_kwh": 0}}, 0),
        ({"scenario": 3}, (100 - 10) / 2),
        ({"scenario": 3, "electrolyser": {"min_share": 1}, "tank": {"initial_nm3": 200}}, (45 - 4.5) / 2),
        ({"assets": [Heater(name="heater")]}, 80 / 2),
    ],
    ids=["generator", "turbine", "dry turbine", "electrolyser", "fuel cell", "own asset"],
)
def test_a_machine_runs_in_the_middle_of_its_range_to_keep_its_reserve_before_its_position(plant, most_kw):
    settings = load_settings(PLAIN, products=[reserve()], **plant)
    assert held_kw(settings, [0, 0, 0, 200]) == pytest.approx([most_kw], abs=1e-6)


@pytest.mark.parametrize("market", ["hourly", "day-ahead", "spot"])
@pytest.mark.parametrize(("price", "per_h"), [(0.1, 0.1 * 450 - 3 * 0.1 * 50), (-0.1, -0.1 * 450)])
def test_a_shortfall_loses_its_pay_and_is_charged_but_gains_nothing(market, price, per_h):
    products = [reserve(direction="down", endurance_h=0, shortfall_factor=2)]
    windows = {"flat": {"import_limit_kw": 400, "export_limit_kw": 0}}
    settings = load_settings(PLAIN, battery=BATTERY, windows=windows, products=products)
    schedule = replay(market, settings, priced(settings, price), np.tile([0, 0, 0, 450], (24, 1)))
    assert schedule.totals["r_pay"] + schedule.totals["r_shortfall"] == pytest.approx(24 * per_h)


@pytest.mark.parametrize("market", ["hourly", "day-ahead", "spot"])
@pytest.mark.parametrize("step_minutes", [60, 15])
def test_the_first_bid_of_a_block_stands(market, step_minutes):
    settings = load_settings(PLAIN, battery=BATTERY, products=[reserve()], step_minutes=step_minutes)
    bids = np.outer(np.arange(settings.periods_per_day), [0, 0, 0, 1])
    per_block = 240 // step_minutes
    assert replay(market, settings, priced(settings), bids).bids[:, 3] == pytest.approx(
        bids[::per_block, 3].repeat(per_block)
    )


@pytest.mark.parametrize("actions", ["bids", "values"])
@pytest.mark.parametrize("market", ["hourly", "spot", "intraday"])
def test_random_actions_keep_their_blocks_in_a_batch_too_and_cannot_trade_them_again(market, actions):
    settings = load_settings(GERMAN, learning={"actions": actions}, step_minutes=30)
    days = load_dataset(settings).select(range(3))
    batch = gym.make_vec(f"vpp_env:{MARKETS[market].env_id}", 2, config=settings, data=days)
    batch.reset(options={"day": days.dates[2]})
    bids = []
    for action in np.random.default_rng(0).uniform(-1, 1, (48, *batch.action_space.shape)):
        bids.append(batch.actions_to_bids(action)[:, 3:])
        batch.step(action)
    blocks = np.reshape(bids, (6, 8, 2, 3))
    assert blocks.max() > 100
    assert np.ptp(blocks, axis=1).max() < 1e-6
    assert np.allclose(blocks[:, :, 0], blocks[:, :, 1]) == (market == "intraday")


products = st.lists(
    st.fixed_dictionaries(
        {
            "direction": st.sampled_from(["both", "up", "down"]),
            "block_h": st.sampled_from([4, 1, 24]),
            "endurance_h": st.sampled_from([0.25, 0, 2]),
            "headroom_factor": st.sampled_from([1, 1.25]),
        }
    ),
    min_size=1,
    max_size=3,
)


def with_reserves(settings, listed, **changes):
    """The plant with a battery, so that something can hold them."""
    named = [reserve(f"r{index}", **each, **changes) for index, each in enumerate(listed)]
    return load_settings(settings, battery={"enabled": True, "rated_kw": 200}, products=named)


def draw_day(settings, drawn, data):
    count = len(settings.products)
    prices, bids = (
        data.draw(arrays(float, (count, 1, 1), elements=each))
        for each in (steps(-0.1, 0.5, 12), steps(0, 500, 10))
    )
    waves = 1 + np.sin(np.arange(24) * np.arange(1, count + 1)[:, None])
    return priced(settings, prices, *drawn[:2]), np.hstack([drawn[2], (bids[:, 0] * waves).T])


@hypothesis.settings(max_examples=15)
@given(plants([60]), products, periods(24), st.sampled_from(["hourly", "spot", "intraday"]), st.data())
def test_no_bid_makes_a_step_infeasible(plant, listed, drawn, market, data):
    settings = with_reserves(plant, listed)
    days, bids = draw_day(settings, drawn, data)
    schedule = replay(market, settings, days, bids)
    assert np.isfinite(schedule.profit)
    assert (schedule.delivered[:, 3:] <= schedule.bids[:, 3:] + 1e-5).all()


@hypothesis.settings(max_examples=15)
@given(products, periods(24), steps(0, 1, 4), st.sampled_from(["hourly", "day-ahead", "spot"]), st.data())
def test_no_kw_and_no_kwh_counts_twice(listed, drawn, standby_share, market, data):
    plant = {
        "scenario": 1,
        "flexible_load": {"share": 0},
        "battery": BATTERY,
        "reserve": {"share": standby_share},
    }
    settings = with_reserves(plant, listed)
    days, bids = draw_day(settings, drawn, data)
    schedule = replay(market, settings, days, bids)
    flows, held = schedule.flows, schedule.delivered[:, 3:]
    levels = np.append(400, flows["battery_kwh"])
    supplied_kw = flows["battery_discharge_kw"] - flows["battery_charge_kw"]
    for way, sign, stock_kwh in (("up", 1, 0.8 * levels), ("down", -1, (1000 - levels) / 0.8)):
        own = np.array([each["direction"] in (way, "both") for each in listed])
        power_kw, energy_kwh = (
            held @ (own * [each[key] for each in listed]) for key in ("headroom_factor", "endurance_h")
        )
        standby_kw = standby_share * days.actual_kw[0, :, :2].sum(axis=1) - flows[f"missing_{way}_reserve_kw"]
        assert (sign * supplied_kw + power_kw + standby_kw <= 200 + 1e-4).all()
        assert (energy_kwh <= stock_kwh[:-1] + 1e-4).all()
        assert (
            energy_kwh + (standby_kw - (-sign * supplied_kw).clip(0)).clip(0) <= stock_kwh[1:] + 1e-4
        ).all()


@hypothesis.settings(max_examples=12)
@given(products, periods(24), st.sampled_from(["hourly", "day-ahead", "spot"]), st.data())
def test_under_two_prices_nobody_beats_the_optimum_if_a_shortfall_forfeits_its_block(
    listed, drawn, market, data
):
    settings = with_reserves(PLAIN | {"battery": BATTERY}, listed, shortfall_factor=23)
    days, bids = draw_day(settings, drawn, data)
    days = replace(days, imbalance_price=days.prices[..., 1] + np.sin(np.arange(24)))
    optimum = plant_for(settings).optimise([days.actual(0)])
    for share in (1, 0.02, 0):
        mixed = optimum.bids + share * (bids - optimum.bids)
        assert replay(market, settings, days, mixed).profit <= optimum.profit + 0.05


@pytest.mark.parametrize(("shortfall_factor", "gains"), [(1, True), (3, False)])
def test_a_planned_shortfall_beats_the_optimum_only_if_it_is_cheap(shortfall_factor, gains):
    """An empty battery cannot hold upward reserve in the first hour, but can in the block's other three."""
    products = [reserve(direction="up", endurance_h=1, shortfall_factor=shortfall_factor)]
    settings = load_settings(
        PLAIN, battery=BATTERY | {"initial_kwh": 0, "end_value_per_kwh": 0.5}, products=products
    )
    days = priced(settings, (np.arange(24) < 4) * 1.0)
    bids = np.zeros((24, 4))
    bids[0, 0], bids[:4, 3] = -500, 320
    optimum = plant_for(settings).optimise([days.actual(0)]).profit
    assert (replay("day-ahead", settings, days, bids).profit > optimum) == gains


@pytest.mark.parametrize("market", ["spot", "intraday"])
@pytest.mark.parametrize("actions", ["bids", "values"])
@hypothesis.settings(max_examples=3)
@given(st.integers(175, 185), steps(0.05, 0.3))
def test_no_reserve_bid_sees_a_price_that_has_not_cleared(market, actions, today, rise):
    """In summer, the last hour of the day before also belongs to today's first block."""
    settings = load_settings(GERMAN, learning={"actions": actions})
    days = load_dataset(settings).select(range(today - 3, today + 1))
    days = replace(days, zone=ZoneInfo("Europe/Berlin"), utc_offset_minutes=60)
    uncleared = np.arange(4 * 24).reshape(4, 24) >= 3 * 24 - 1
    series = {
        name: values + rise * uncleared * (name == "fcr_price") for name, values in days.actual_series.items()
    }
    played = []
    for each in (days, replace(days, actual_series=series, forecast_series=series)):
        env = make_env(market, config=settings, data=each)
        seen = [step[0] for step in episode(env, day=days.dates[-1])]
        played.append(
            (env.schedule().bids[:, 3:], bid_through(env, Plan(), day=days.dates[-1]).bids[:, 3:], seen)
        )
    assert played[0][1].max() > 100
    assert all(np.array_equal(*pair) for pair in [*zip(*played, strict=True)][: 3 if market == "spot" else 2])


def tidy(days=2, **columns):
    time = pd.date_range("2025-03-03", periods=24 * days, freq="h")
    return pd.DataFrame({"time": time, "sell_price": 0.5, **columns})


UP_ONLY = load_settings(
    PLAIN, battery=BATTERY, products=[reserve(direction="up")], data={"absent": ["wind", "pv", "load"]}
)


def test_the_desk_forecasts_the_price_from_the_day_before_unless_the_data_has_a_forecast():
    data, day = tidy(r_price=np.repeat([0.2, -0.2], 24)), {"config": UP_ONLY, "day": "2025-03-04"}
    assert bid_day(market="spot", data=data, **day).bids[:, 3].min() >= 500 - 1e-6
    assert not bid_day(market="day-ahead", data=data, **day).bids[:, 3].any()
    assert not bid_day(market="spot", data=data.assign(r_price_forecast=-0.1), **day).bids[:, 3].any()
    assert (
        bid_day(market="day-ahead", data=data.assign(r_price_forecast=-0.1), **day | {"day": "2025-03-03"})
        .bids[:, 3]
        .any()
    )


def test_mpc_keeps_a_commitment_that_it_has_made():
    days = load_dataset(GERMAN).select(range(3))
    schedule = bid_through(
        make_env("hourly", config=GERMAN, data=days), MPC(ErrorModel.persistence(GERMAN)), day=days.dates[2]
    )
    assert schedule.profit == pytest.approx(plant_for(GERMAN).optimise([days.actual(2)]).profit, abs=0.05)


@pytest.mark.parametrize("market", EVERY_MARKET)
def test_the_baselines_choose_between_energy_and_reserves(market, quick_stochastic):
    searches = {"day-ahead": "pso@6,stochastic", "spot": "pso-scenarios@400,stochastic"}.get(
        market, "pso-replan@200"
    )
    days, options = load_dataset(GERMAN).select(range(35)), {"days": 1, "workers": 1, "progress": False}
    found = evaluate(
        contenders=f"optimum,plan,rule,{searches}", market=market, config=GERMAN, data=days, **options
    )
    best = found.summary["optimum"].profit
    assert {name: each.profit > 0.75 * best for name, each in found.summary.items()} == dict.fromkeys(
        found.summary, True
    )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"products": [reserve(block_h=5)]}, "r's block of 5 h does not divide the day"),
        ({"products": [reserve(block_h=0.5)]}, "shorter than a step of 60 minutes"),
        ({"products": [reserve("imbalance")]}, "the name 'imbalance' is taken"),
        ({"products": [reserve(), reserve(direction="up")]}, "the name 'r' is taken"),
        ({"products": [reserve(direction="upward")]}, "direction"),
        ({"battery": {"enabled": False}}, "no asset of this plant can hold the reserve 'r'"),
        (
            {"battery": {"enabled": False}, "scenario": 2, "turbine": {"min_share": 1}},
            "no asset of this plant can",
        ),
    ],
)
def test_bad_settings_are_refused_with_the_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        plant_for(load_settings(UP_ONLY, **changes))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (tidy(), "no column r_price, which holds a product's price"),
        (tidy(r_price=16.0), r"r_price .* typically 16 .* unit is wrong"),
        (tidy(30, r_price=0.0001), "unit is wrong"),
        (tidy(**{"r_price [EUR/MWh]": 16.0}), "EUR/MWh"),
        ("generated", 'Only "generated-spot" has reserve prices'),
    ],
)
def test_bad_prices_are_refused_with_the_cause(data, cause):
    with pytest.raises(InputError, match=cause):
        load_dataset(UP_ONLY, data)


def test_a_unit_in_the_header_is_converted():
    days = load_dataset(UP_ONLY, tidy(**{"r_price [CNY/MW/h]": 120.0}))
    assert days.actual_series["r_price"] == pytest.approx(0.12)


def test_a_sheet_whose_bid_changes_within_a_block_is_refused(tmp_path):
    bids = np.outer(np.arange(24) >= 6, [0, 0, 0, 100])
    write_bid_sheet(tmp_path / "bids.csv", {dt.date(2025, 3, 3): bids}, settings=UP_ONLY)
    with pytest.raises(InputError, match="r_kw changes at 2025-03-03 06:00, within a block"):
        read_bid_sheet(tmp_path / "bids.csv", UP_ONLY)


def test_the_generated_days_are_otherwise_as_without_reserves():
    own, plain = (load_dataset(each) for each in (GERMAN, load_settings(GERMAN, products=[])))
    assert replace(own, actual_series={}, forecast_series={}).market_fingerprint == plain.market_fingerprint
