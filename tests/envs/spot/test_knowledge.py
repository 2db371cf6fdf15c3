"""Nothing actual of a day, and nothing later, reaches that day's observations or bids."""

from dataclasses import replace

import numpy as np
import pytest

from tests.playing import bid_through, episode, random_actions
from vpp_agents import shipped_run
from vpp_baselines import Passive, Plan, Rule, ScenarioModel, Stochastic
from vpp_baselines.search import SearchBidder
from vpp_env.data import load_dataset
from vpp_env.data.spot import for_spot_market
from vpp_env.envs import SpotEnv, SpotVectorEnv
from vpp_env.settings import Settings

DAYS = load_dataset(Settings(), "generated-spot").select(range(35))
DAYS = replace(DAYS, prices=DAYS.prices * np.linspace([1, 1, 1], [1, 1, 1.5], 35)[:, None])
DAY = 30  # a test day


def changed(what):
    """Every value of that kind from `DAY` on."""
    later = (np.arange(35) >= DAY)[:, None, None]
    changes = {
        "output": {"actual_kw": DAYS.actual_kw + later * (170, 90, 40)},
        "prices": {"prices": DAYS.prices + later * np.linspace(0, (0.9, 0.6, 0.3), 24)},
        "imbalance": {"imbalance_price": DAYS.imbalance_price + later[..., 0] * 0.7},
        "later forecasts": {"forecast_kw": DAYS.forecast_kw * (1 + (np.arange(35) > DAY)[:, None, None])},
    }
    return replace(
        DAYS, **(changes.get(what) or {k: v for each in changes.values() for k, v in each.items()})
    )


@pytest.mark.parametrize("what", ["output", "prices", "imbalance", "later forecasts"])
@pytest.mark.parametrize("first_day", [DAY, DAY - 1])
def test_no_observation_changes(what, first_day):
    played = []
    for days in (DAYS, changed(what)):
        env = SpotEnv({"episode_days": DAY - first_day + 1}, days)
        seen, rewards = [env.reset(options={"day": days.dates[first_day]})[0]], []
        for action, _ in zip(random_actions(env, 0), range(24 * env.settings.episode_days), strict=False):
            now = env.situation()
            seen += [
                env.actions_to_bids(action),
                now.state,
                now.past_kw,
                now.forecast.prices,
                now.forecast.power_kw,
            ]
            assert now.forecast.imbalance_price is None
            observation, reward, *_ = env.step(action)
            seen.append(observation)
            rewards.append(reward)
        played.append((np.concatenate([each.ravel() for each in seen]), rewards))
    assert np.array_equal(played[0][0], played[1][0])
    assert (played[0][1] == played[1][1]) == (what == "later forecasts")


@pytest.mark.parametrize(
    "make",
    [
        lambda _: Plan(),
        lambda _: Rule(),
        lambda _: Passive(),
        lambda _: shipped_run().bidder(),
        lambda _: shipped_run("spot").bidder(),
        lambda model: SearchBidder("ga", budget=60, scenarios=model),
        Stochastic,
    ],
)
@pytest.mark.usefixtures("quick_stochastic")
def test_no_bid_changes(make):
    schedules = []
    for days in (DAYS, changed("everything")):
        env, bidder = SpotEnv(data=days), make(ScenarioModel.fit(for_spot_market(days, Settings())))
        schedules.append(bid_through(env, bidder, day=days.dates[DAY]))
    assert np.array_equal(schedules[0].bids, schedules[1].bids)
    assert schedules[0].profit != schedules[1].profit


def test_at_midnight_the_schedule_and_the_relaxation_restart_from_the_actual_state():
    env = SpotEnv({"episode_days": 2}, changed("output"))
    env.reset(options={"day": DAYS.dates[DAY]})
    for period in range(24):
        observation = env.step(np.array([-0.3, 0, -1]))[0]
        assert (
            np.array_equal(env.situation().state, env.schedule().end_state) == (period == 23) or period < 10
        )
    named = dict(zip(env.observation_names, observation, strict=True))
    assert named["reservoir_kwh"] > 0.1
    assert named["reservoir_kwh_above_plan"] == 0


@pytest.mark.parametrize(
    "make", [SpotEnv, lambda config: SpotVectorEnv(2, config)], ids=["single", "batched"]
)
def test_daily_rewards_hold_the_money_back_until_each_day_s_last_step(make):
    each, daily = (
        episode(make({"episode_days": 2, "spot": {"reward": mode}}))[1:] for mode in ("period", "daily")
    )
    for key in ("profit", "surplus_sales", "imbalance_fees"):
        by_period, held = (
            np.array([step[4][key] for step in steps]).reshape(2, 24, -1) for steps in (each, daily)
        )
        assert not held[:, :-1].any()
        assert held[:, -1] == pytest.approx(by_period.sum(axis=1))
    assert np.array([step[1] for step in daily]) == pytest.approx(
        0.001 * np.array([step[4]["profit"] for step in daily])
    )
