"""The intraday market's knowledge, position, dispatch and settlement."""

import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from tests.audit import audit
from tests.playing import bid_through, dataset_of, episode, position_of, random_actions, replay, same
from vpp_agents import CallableBidder, shipped_run
from vpp_baselines import MPC, ErrorModel, Hold, Passive, Rule
from vpp_baselines.search import SearchBidder
from vpp_benchmark import evaluate
from vpp_env import InputError
from vpp_env.data import load_dataset, write_tidy
from vpp_env.data.bid_sheet import write_bid_sheet
from vpp_env.envs import IntradayEnv, SpotEnv
from vpp_env.envs.intraday import INTRADAY
from vpp_env.plant import plant_for
from vpp_env.settings import load_settings

MERCHANT = load_settings("merchant")
DAYS = load_dataset(MERCHANT, "generated-spot").select(range(35))
DAY, PERIOD = 30, 17  # a test day
HOUR = np.arange(24)


def changed(what):
    """The values that must not be known when `PERIOD` of `DAY` is bid."""
    since = np.arange(35 * 24).reshape(35, 24) - 24 * DAY - PERIOD
    changes = {
        "intraday": {"intraday_price": DAYS.intraday_price + 2.0 * (since > 0)},
        "output": {"actual_kw": DAYS.actual_kw + (since >= 0)[..., None] * (170, 90, 40)},
        "imbalance": {"imbalance_price": DAYS.imbalance_price + 0.7 * (since >= -PERIOD)},
    }
    return replace(
        DAYS, **(changes.get(what) or {k: v for each in changes.values() for k, v in each.items()})
    )


@pytest.mark.parametrize("what", ["intraday", "output", "imbalance"])
def test_no_observation_sees_the_future_or_the_imbalance_price(what):
    played = []
    for days in (DAYS, changed(what)):
        env, seen = IntradayEnv(MERCHANT, days), []
        observation, _ = env.reset(options={"day": days.dates[DAY]})
        for action, _ in zip(random_actions(env, 0), HOUR, strict=False):
            now = env.situation()
            assert now.forecast.intraday_price is None and now.forecast.imbalance_price is None
            known = now.state, now.past_kw, now.intraday_prices, now.forecast.position
            seen.append((observation, env.actions_to_bids(action), *known))
            observation, *_ = env.step(action)
        played.append(seen)
    unchanged = [same(*pair) for pair in zip(*played, strict=True)]
    assert unchanged == [period <= PERIOD or what == "imbalance" for period in HOUR]


@pytest.mark.parametrize(
    "make",
    [
        lambda _: Hold(),
        lambda _: Rule(),
        lambda _: Passive(),
        lambda days: MPC(ErrorModel.fit(days)),
        lambda days: SearchBidder(budget=30, replan=ErrorModel.fit(days)),
    ],
    ids=["hold", "rule", "passive", "mpc", "pso-replan"],
)
def test_no_baseline_sees_them_either(make):
    settings = load_settings(MERCHANT, scenario=3)
    first, second = (
        bid_through(IntradayEnv(settings, days), make(days), day=days.dates[DAY]).bids
        for days in (DAYS, changed("all"))
    )
    assert np.array_equal(first[: PERIOD + 1], second[: PERIOD + 1])


@pytest.mark.parametrize("config", [MERCHANT, {"step_minutes": 30}])
def test_the_position_is_the_spot_market_s_zero_action_from_any_state(config):
    days = load_dataset(load_settings(config), "generated-spot").select(range(35))
    zero = CallableBidder(lambda _: np.zeros(3), "spot")
    bids = bid_through(
        SpotEnv(load_settings(config, spot={"dispatch": "steer"}), days), zero, day=days.dates[DAY]
    ).bids
    env = IntradayEnv(config, days)
    env.reset(options={"day": days.dates[DAY], "state": {"reservoir_kwh": 1500}})
    assert np.array_equal(env.situation().forecast.position, bids)


def test_the_zero_action_corrects_the_position_by_the_last_error():
    days = replace(DAYS, actual_kw=DAYS.forecast_kw + np.array([40, 0, 0]))
    env = IntradayEnv(MERCHANT, days)
    env.reset(options={"day": days.dates[DAY]})
    position_kw = env.situation().forecast.position[:, 0]
    while not env.step(np.zeros(3))[2]:
        pass
    assert env.schedule().bids[:, 0] - position_kw == pytest.approx(0.95 * 40 * (HOUR > 0))


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(("band_kw", "recovered"), [(0, -0.3 * 20), (5, -0.3 * 15), (np.inf, 0)])
def test_a_period_is_settled_as_worked_out_by_hand(minutes, band_kw, recovered):
    spot = {"free_band_kw": band_kw, "impact_per_kw": 0.001}
    settings = load_settings(MERCHANT, scenario=1, step_minutes=minutes, spot=spot)
    days = dataset_of(settings, (0, 0, 130), (0.6, 0.5, 0))
    flat, periods = np.ones(days.prices.shape[:2]), settings.periods_per_day
    days = replace(days, intraday_price=0.8 * flat, imbalance_price=1.1 * flat, forecast_prices=days.prices)
    days = replace(days, positions={days.dates[0]: np.tile([50.0, 0, 0], (periods, 1))})
    # It had sold 50 kW, buys 200 back, and then takes 130 instead of 150.
    totals = replay("intraday", settings, days, np.tile([-150, 0, 0], (periods, 1))).totals
    per_hour = {
        "energy_sales": 0.5 * 50,
        "intraday_purchases": -0.8 * 200,
        "intraday_fees": -0.1 * 150,
        "trade_costs": -0.015 * 220,
        "surplus_sales": 1.1 * 20,
        "imbalance_fees": 0.1 * 20,
        "imbalance_impact": -0.001 * 20**2,
        "imbalance_gains_recovered": recovered,
    }
    assert totals == pytest.approx({name: 24 * per_hour.get(name, 0) for name in totals})


def test_the_dispatch_keeps_the_water_for_a_spike_that_only_the_bidder_expects():
    settings = load_settings(MERCHANT, scenario=2, reservoir={"initial_kwh": 700})
    days = dataset_of(settings, (100, 0, 100), (0.65, 0.5, 0))
    price = np.select([HOUR < 16, HOUR < 18], [4.6, 31], 0.5)
    days = INTRADAY.dataset(replace(days, intraday_price=price[None], forecast_prices=days.prices), settings)
    best = INTRADAY.optimum(plant_for(settings), days, [0], plant_for(settings).initial_state)
    played = replay("intraday", settings, days, best.bids)
    assert played.flows["turbine_kw"][16:18] == pytest.approx(300)
    assert played.profit == pytest.approx(best.profit)


def test_several_days_at_quarter_hours_balance_and_survive_pickling():
    settings = load_settings(step_minutes=15, episode_days=2, scenario=2)
    days = load_dataset(settings, "generated-spot").select(range(2))
    env = IntradayEnv(settings, days, split="all", flows=True)
    env.reset(seed=0)
    copy = pickle.loads(pickle.dumps(env))
    assert same(episode(env), episode(copy))
    audit(settings, [days.actual(0), days.actual(1)], env.schedule(), position_of("intraday", settings, days))


def test_a_sheet_gives_the_position_and_a_day_that_it_lacks_is_refused(tmp_path):
    write_bid_sheet(tmp_path / "sheet.csv", {DAYS.dates[DAY]: np.tile([25.0, 0, 0], (24, 1))})
    (tmp_path / "plant.toml").write_text('scenario = 1\n[intraday]\nposition = "sheet.csv"')
    env = IntradayEnv(tmp_path / "plant.toml", DAYS)
    assert bid_through(env, Hold(), day=DAYS.dates[DAY]).bids[8, 0] == 25
    with pytest.raises(InputError, match=f"no bids for {DAYS.dates[3]}"):
        env.reset(options={"day": DAYS.dates[3]})
    with pytest.raises(InputError, match=f"no bids for {DAYS.dates[28]}"):
        evaluate(market="intraday", config=tmp_path / "plant.toml", data=DAYS, contenders="hold")


def test_bad_input_names_its_cause(tmp_path):
    gappy = DAYS.intraday_price.copy()
    gappy[3, 5] = np.nan
    write_tidy(tmp_path / "gaps.csv", replace(DAYS, intraday_price=gappy))
    for data, cause in (
        ("typical", "needs the column intraday_price"),
        (replace(DAYS, intraday_price=gappy), "gap on 2022-01-04, in period 5"),
        (tmp_path / "gaps.csv", "intraday_price.*no value from 2022-01-04 05:00"),
        (replace(DAYS, intraday_price=1000 * DAYS.intraday_price), "unit is wrong"),
    ):
        with pytest.raises(InputError, match=cause):
            IntradayEnv(data=data)
        SpotEnv(data=data)
    with pytest.raises(InputError, match=r"trade_cost_per_kwh.*greater than or equal to 0"):
        IntradayEnv({"intraday": {"trade_cost_per_kwh": -0.01}})
    with pytest.raises(InputError, match="for the spot market, and cannot bid in the intraday one"):
        evaluate(shipped_run("spot"), market="intraday", data=DAYS)


def test_the_rendering_shows_the_position_and_the_prices_so_far():
    env = gym.make("vpp_env:VPPIntraday-v0", data=DAYS, render_mode="ansi")
    env.reset(options={"day": DAYS.dates[DAY]})
    env.step(np.zeros(3, np.float32))
    text = env.render()
    assert "position kW" in text
    assert [f"{price:.3f}" in text for price in DAYS.intraday_price[DAY, :2]] == [True, False]
    picture = IntradayEnv(data=DAYS, render_mode="rgb_array")
    picture.reset(seed=0)
    assert picture.render().shape == (640, 960, 3)


def test_the_report_says_what_trading_added_and_nobody_beats_the_optimum():
    options = {"config": "merchant", "scenario": 3, "data": DAYS, "days": 3, "workers": 1}
    found = evaluate(market="intraday", contenders="optimum,mpc,hold,pso-replan@30,random", **options)
    assert min(row["regret"] for row in found.rows) == 0
    added = found.summary["mpc"].profit - found.summary["hold"].profit
    assert added > 0
    assert "over holding the day-ahead position, in CNY a day: optimum" in found.markdown
    assert f", mpc {added:,.0f}" in found.markdown


def test_the_synthetic_prices_move_as_the_german_ones_do():
    days = load_dataset(MERCHANT, "generated-spot")
    gap, premium = (
        (each - days.prices[..., 1]).ravel() for each in (days.intraday_price, days.imbalance_price)
    )
    error_kw = ((days.actual_kw - days.forecast_kw) @ (1, 1, -1)).ravel()
    assert 0.2 < np.abs(gap).mean() < 0.28
    assert 0.45 < np.corrcoef(gap[1:], gap[:-1])[0, 1] < 0.6
    assert np.corrcoef(gap, premium)[0, 1] > 0.4 and np.corrcoef(gap, error_kw)[0, 1] < -0.15


@pytest.mark.end_to_end
@pytest.mark.parametrize(("band_kw", "held"), [(0, 2_355_096.83), (np.inf, 2_446_496.92)])
def test_a_wind_farm_earns_what_its_columns_say(shared_data, band_kw, held):
    settings = load_settings(
        shared_data / "germany_2023_2024" / "wind_only.toml", spot={"free_band_kw": band_kw}
    )
    found = evaluate(market="intraday", config=settings, contenders="optimum,hold", days="all", workers=1)
    totals = [731 * found.summary[name].profit for name in ("optimum", "hold")]
    assert totals == pytest.approx([2_450_671.62, held], abs=1)
