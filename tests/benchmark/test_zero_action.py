"""The zero action plays beside a policy, in that policy's own environment and with its centre."""

import gymnasium as gym
import numpy as np
import pytest

from vpp_agents import load_recipe, shipped_run, train
from vpp_benchmark import WrappedPolicy, evaluate
from vpp_benchmark.report.tables import Table
from vpp_env import InputError
from vpp_env.data import load_dataset
from vpp_env.settings import Settings, load_settings

DAYS = load_dataset(Settings(), "generated-spot").select(range(35))
FORECAST = {"learning": {"centre": "forecast"}}
OPTIONS = {"data": DAYS, "days": 2, "workers": 1, "progress": False}


def profit_of_zero_actions(env_id, dates, config=None):
    env, profits = gym.make(f"vpp_env:{env_id}", config=config, data=DAYS), []
    for date in dates:
        env.reset(options={"day": date})
        while not env.step(np.zeros(env.action_space.shape))[2]:
            pass
        profits.append(env.unwrapped.schedule().profit)
    return np.mean(profits)


def test_the_forecast_centre_bids_the_expected_net_position_and_leaves_the_intraday_position_alone():
    env = gym.make("vpp_env:VPPSpot-v1", config=FORECAST | {"windows": {"peak": {"hours": []}}}, data=DAYS)
    env.reset(options={"day": DAYS.dates[9]})
    for _ in range(24):
        env.step(np.zeros(3))
    expected_kw = (DAYS.forecast_kw[9] @ [1, 1, -1]).clip(*(b[:, 0] for b in plant_range(env)))
    assert env.unwrapped.schedule().bids[:, 0] == pytest.approx(expected_kw)
    usual, other = (profit_of_zero_actions("VPPIntraday-v0", DAYS.dates[9:10], c) for c in (None, FORECAST))
    assert usual == other


def plant_range(env):
    return env.unwrapped._setup.plant.bid_range(DAYS.dates[9])


def test_each_kind_of_policy_gets_its_own_zero_action():
    policies = {"rolled out": shipped_run("spot"), "whole day": lambda _: np.zeros(72)}
    found = evaluate(policies, market="day-ahead", contenders="zero-action", **OPTIONS)
    profit = {name: each.profit for name, each in found.summary.items()}
    dates = sorted({row["day"] for row in found.rows})
    assert profit["zero-action-2"] == pytest.approx(profit_of_zero_actions("VPPDayAhead-v0", dates))
    assert profit["zero-action"] > profit["zero-action-2"] + 100
    gain = profit["rolled out"] - profit["zero-action"]
    assert f"earns {abs(gain):.0f} CNY a day {'more' if gain > 0 else 'less'} than zero-action" in str(found)
    assert "The trained policy earns 0 CNY a day more than zero-action-2." in str(found)


def test_a_run_keeps_its_centre_in_a_benchmark_with_another(tmp_path):
    recipe = {"recombined_days": 0, "validation_days": 1, "validations": 1, "environments": 128}
    options = {"market": "spot", "data": DAYS, "steps": 1, "recipe": recipe, "progress": False}
    run = train(config=FORECAST, out=tmp_path, **options)
    assert "dead_band" not in run.policy.network.arrays and load_recipe(market="spot").dead_band
    with pytest.warns(UserWarning, match='needs an environment with learning.centre = "forecast"'):
        run.policy.check(load_settings())
    own, other = (evaluate(run, config=c, contenders="zero-action", **OPTIONS) for c in (FORECAST, {}))
    assert [each.profit for each in own.summary.values()] == [each.profit for each in other.summary.values()]
    dates = sorted({row["day"] for row in own.rows})
    assert other.summary["zero-action"].profit == pytest.approx(
        profit_of_zero_actions("VPPSpot-v1", dates, FORECAST)
    )
    with pytest.raises(InputError, match=r"learning\.centre was forecast"):
        train(start_from=tmp_path, **options)


def test_a_wrapped_policy_has_the_centre_of_the_settings():
    policy = WrappedPolicy(lambda _: np.zeros(3), [])
    found = evaluate(policy, market="spot", config=FORECAST, contenders="zero-action", **OPTIONS).summary
    assert found["rl"].profit == pytest.approx(found["zero-action"].profit)


def test_the_terminal_has_each_heading_above_its_group(capsys):
    headings = {0: "A heading that is much wider than the table", 2: "[b]Second"}
    Table(("Name", "N"), [("a", "1"), ("b", "2"), ("c", "3")], headings=headings).print()
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines[2:] == [headings[0], "a 1", "b 2", headings[2], "c 3"]
