from dataclasses import replace

import numpy as np
import pytest

from vpp_baselines import MPC, BidSheet, ErrorModel, Passive, Plan, Rule
from vpp_env import InputError
from vpp_env.data import load_dataset
from vpp_env.data.splits import split_days
from vpp_env.envs import make_env
from vpp_env.plant import plant_for
from vpp_env.settings import load_settings

SETTINGS = load_settings()
GENERATED, TYPICAL = load_dataset(SETTINGS), load_dataset(SETTINGS, "typical")


def play(bidder, dataset, day, market="hourly", settings=SETTINGS):
    env, ended = make_env(market, config=settings, data=dataset, split="all"), False
    env.reset(options={"day": dataset.dates[day]})
    while not ended:
        _, _, ended, _, info = env.step_bids(bidder.bid(env.situation()))
        assert not info["clipped"]
    return env.schedule()


def test_knowing_and_solving_more_earns_more():
    bidders = Passive(), Rule(), Plan(), MPC(ErrorModel.fit(GENERATED))
    passive, rule, plan, mpc = (
        sum(play(each, GENERATED, day).profit for day in (22, 200)) for each in bidders
    )
    assert passive < min(rule, plan) <= max(rule, plan) < mpc


def test_with_exact_forecasts_the_plan_is_the_day_ahead_optimum_and_mpc_is_the_plan():
    plan = play(Plan(), TYPICAL, 0, "day-ahead")
    assert plan.profit == pytest.approx(plant_for(SETTINGS).optimise([TYPICAL.actual(0)]).profit, abs=0.02)
    assert np.array_equal(play(MPC(ErrorModel.fit(TYPICAL)), TYPICAL, 0, "day-ahead").bids, plan.bids)


@pytest.mark.parametrize("market", ["hourly", "day-ahead"])
@pytest.mark.parametrize("changes", [{"scenario": 1}, {"scenario": 3}, {"battery": {"enabled": True}}])
def test_the_rule_beats_passive_bidding_on_other_plants(market, changes):
    rule, passive = (play(each, TYPICAL, 1, market, load_settings(**changes)) for each in (Rule(), Passive()))
    assert rule.profit > passive.profit


def test_the_rule_offers_no_service_when_the_threshold_is_out_of_reach():
    assert not play(Rule(), TYPICAL, 0, settings=load_settings(scenario=1)).bids[:, 1].any()


def test_the_error_model_recovers_a_known_process_from_training_days_only():
    noise = np.random.default_rng(0).normal(0, 5, GENERATED.actual_kw.shape)
    for period in range(2, 24):
        noise[:, period] += 1.2 * noise[:, period - 1] - 0.4 * noise[:, period - 2]
    noise[split_days(GENERATED, "test")] *= np.resize([50, -50], 24)[:, None]
    model = ErrorModel.fit(replace(GENERATED, actual_kw=GENERATED.forecast_kw + noise))
    assert (model.last[0], model.before_last[0]) == pytest.approx((1.2, -0.4), abs=0.03)


def test_a_sheet_without_the_day_names_it():
    with pytest.raises(InputError, match="no bids for 2023-04-15"):
        play(BidSheet({}), TYPICAL, 0)


def test_mpc_sells_hydrogen_from_stock_where_that_costs_nothing():
    env = make_env("hourly", data="typical")
    env.reset(seed=0)
    situation = env.situation()
    assert Plan().bid(situation)[0, 2] > 1
    assert MPC(ErrorModel.persistence(env.settings)).bid(situation)[0, 2] == pytest.approx(0, abs=1e-6)


def test_the_error_model_allows_for_a_biased_forecast_in_the_hourly_market():
    biased = replace(GENERATED, actual_kw=1.2 * GENERATED.forecast_kw + [30, 0, 10])
    model, env = ErrorModel.fit(biased), make_env("hourly", data=biased, split="all")
    env.reset(options={"day": biased.dates[5].isoformat()})
    for _ in range(3):
        assert model.corrected(env.situation()).power_kw == pytest.approx(biased.actual_kw[5], abs=1e-6)
        env.step(np.zeros(3))
    ahead = replace(env.situation(), market="day-ahead", past_kw=np.empty((0, 3)))
    assert np.array_equal(model.corrected(ahead).power_kw, biased.forecast_kw[5])
