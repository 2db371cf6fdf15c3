"""Actions that say what stored energy is worth."""

from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from tests.playing import NO_WINDOWS, bid_through, dataset_of, episode, random_actions
from tests.products.certificate import Certificate
from vpp_agents import CallableBidder
from vpp_baselines import CorrectedPlan
from vpp_benchmark import evaluate
from vpp_env import InputError
from vpp_env.data import load_dataset
from vpp_env.envs import make_env
from vpp_env.envs.market import MARKETS
from vpp_env.settings import load_settings

VALUES = {"learning": {"actions": "values"}}
PERIOD_MARKETS = ("hourly", "spot", "intraday")
DAYS = load_dataset(load_settings(), "generated-spot").select(range(35))
ENGINE = {"kind": "generator", "name": "engine", "ramp_kw_per_h": 80}


def test_the_actions_follow_from_the_plant():
    own = load_settings(
        "merchant", scenario=2, assets=[ENGINE], products=[Certificate(name="green")], **VALUES
    )
    assert make_env("hourly", config=own, data="typical").action_names == (
        *("value_reservoir_kwh", "value_engine_last_kw", "energy_hedge", "green_price"),
    )
    assert gym.make_vec("vpp_env:VPPHourly-v0", config=VALUES, data="typical").action_names == (
        *("value_reservoir_kwh", "value_tank_nm3", "energy_hedge", "service_price", "service_hedge"),
    )


@pytest.mark.parametrize("market", PERIOD_MARKETS)
def test_a_higher_value_charges_a_lower_one_discharges_and_a_hedge_adds(market):
    """At one price all day, which is also the battery's end value, the relaxation's value is that price."""
    battery = {"initial_kwh": 200, "efficiency": 1, "running_cost_per_kwh": 0.005, "end_value_per_kwh": 0.5}
    settings = load_settings(VALUES, scenario=1, windows=NO_WINDOWS, reserve={"share": 0}, battery=battery)
    days = dataset_of(settings, [300, 0, 0], [0.5, 0.5, 0])
    env = make_env(
        market, config=load_settings(settings, spot={"prices_known": True}), data=days, split="all"
    )
    env.reset(seed=0)
    energy_kw = [env.actions_to_bids(action)[0, 0] for action in ([0, 0], [0.5, 0], [-0.5, 0], [0, 0.6])]
    assert energy_kw == pytest.approx([300, 100, 500, 303 if market == "hourly" else 306])


def test_counting_on_no_pay_bids_no_service():
    env = make_env("spot", config=VALUES, data=DAYS)
    bids = [bid_through(env, CallableBidder(lambda _, a=a: [0, 0, 0, a, 1], "spot")).bids for a in (0, -1)]
    assert bids[0][:, 1].max() > 100
    assert not bids[1][:, 1].any()


@pytest.mark.parametrize("market", PERIOD_MARKETS)
@pytest.mark.parametrize("period", [0, 9, 19])
def test_no_bid_changes_with_an_actual_value_of_its_period_or_a_later_one(market, period):
    later = (np.arange(35)[:, None] * 24 + np.arange(24) >= 30 * 24 + period)[..., None]
    changed = replace(
        DAYS,
        actual_kw=DAYS.actual_kw + later * (170, 90, 40),
        imbalance_price=DAYS.imbalance_price + later[..., 0],
        intraday_price=DAYS.intraday_price
        + np.roll(later[..., 0], 1, axis=1) * later[..., 0] * (np.arange(24) > period),
        prices=DAYS.prices + later * (0.4, 0.4, 0) * (market == "spot"),
    )
    bids = []
    for days in (DAYS, changed):
        env = make_env(market, config=VALUES, data=days)
        episode(env, day=days.dates[30])
        bids.append(env.schedule().bids)
    known = 24 if market == "spot" else period + 1
    assert np.array_equal(bids[0][:known], bids[1][:known])
    assert market == "spot" or not np.allclose(bids[0][known], bids[1][known])


@pytest.mark.parametrize("market", PERIOD_MARKETS)
def test_gymnasium_accepts_it(market):
    check_env(
        gym.make(f"vpp_env:{MARKETS[market].env_id}", config=VALUES, data=DAYS).unwrapped,
        skip_render_check=True,
    )


@pytest.mark.parametrize("market", PERIOD_MARKETS)
@pytest.mark.parametrize(
    "changes",
    [
        {"step_minutes": 15, "scenario": 2},
        {"episode_days": 2, "scenario": 3, "assets": [ENGINE], "products": [Certificate(name="green")]},
    ],
    ids=["quarter hours", "own parts over two days"],
)
def test_a_batch_a_single_environment_and_a_bidder_make_the_same_bids(market, changes):
    settings = load_settings(VALUES, learning={"observe_days_left": True}, **changes)
    days = load_dataset(settings, "generated-spot").select(range(9))
    env = make_env(market, config=settings, data=days)
    batch = gym.make_vec(f"vpp_env:{MARKETS[market].env_id}", 2, config=settings, data=days, threads=2)
    observation, _ = env.reset(seed=4)
    batch.reset(seed=4)
    seen, ended, actions = [], False, random_actions(env, 0)
    bidder = CallableBidder(lambda observed: seen.append(observed) or action, market)
    while not ended:
        action = next(actions)
        bids = env.actions_to_bids(action)
        assert bidder.bid(env.situation()) == pytest.approx(bids)
        assert seen[-1] == pytest.approx(observation)
        assert batch.actions_to_bids([action] * 2)[:1] == pytest.approx(bids)
        observation, reward, ended, _, _ = env.step(action)
        assert batch.step([action] * 2)[1][0] == pytest.approx(reward)


def test_a_baseline_bids_the_same_under_either_kind_of_action():
    played = [
        bid_through(make_env("hourly", config=each, data=DAYS), CorrectedPlan()) for each in (None, VALUES)
    ]
    assert np.array_equal(played[0].bids, played[1].bids)


def test_bad_input_names_its_cause():
    with pytest.raises(InputError, match=r"VPPDayAhead-v0 bids a whole day.*make_training_vec"):
        gym.make("vpp_env:VPPDayAhead-v0", config=VALUES, data="typical")
    with pytest.raises(InputError, match=r"learning.actions.*'bids' or 'values', got 'valeus'"):
        load_settings(learning={"actions": "valeus"})
    with pytest.raises(
        InputError, match=r'\(5,\), not \(3,\). With learning.actions = "values".*energy_hedge'
    ):
        evaluate(lambda _: np.zeros(3), config=VALUES, data="typical", contenders="passive", progress=False)
    env = make_env("hourly", config=VALUES, data="typical")
    env.reset()
    with pytest.raises(InputError, match="cannot be turned into value actions"):
        env.bids_to_actions([0, 0, 0])
    with pytest.raises(InputError, match="episode_days"):
        gym.make_vec("vpp_env:VPPHourly-v0", 2, max_episode_steps=10)


@pytest.mark.parametrize("market", ["hourly", "day-ahead"])
def test_a_setting_adds_the_days_left_to_the_observation(market):
    plain = load_settings(Path(__file__).with_name("cases") / "plant.toml")
    without, counted = (
        np.array([step[0] for step in episode(make_env(market, config=each, split="all"))[:-1]])
        for each in (plain, load_settings(plain, learning={"observe_days_left": True}))
    )
    assert np.array_equal(counted[:, :-1], without)
    assert counted[:, -1].tolist() == np.repeat([2, 1, 0], len(counted) // 3).tolist()
