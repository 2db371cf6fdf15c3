"""The baselines, the report and a day's bids in the spot market."""

import base64
import gzip
import json
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from tests.playing import NO_WINDOWS, bid_through, dataset_of, episode, replay
from vpp_agents import CallableBidder
from vpp_baselines import ErrorModel, Plan, ScenarioModel, Stochastic
from vpp_baselines.forecasting.scenarios import Scenario
from vpp_baselines.search import SearchBidder
from vpp_baselines.simulation import Simulation
from vpp_benchmark import bid_day, evaluate
from vpp_benchmark.results import REGRET_PARTS
from vpp_cli import main
from vpp_env import InputError
from vpp_env.data import load_dataset, write_tidy
from vpp_env.data.bid_sheet import read_bid_sheet
from vpp_env.data.splits import split_days
from vpp_env.data.spot import for_spot_market
from vpp_env.envs import make_env
from vpp_env.plant import plant_for
from vpp_env.settings import Settings, load_settings

DAYS = load_dataset(Settings(), "generated-spot").select(range(70))
IN_R = ["--workers", "1", "--out", "r"]
QUIET = {"workers": 1, "progress": False}


@pytest.mark.parametrize("market", ["day-ahead", "spot"])
def test_stochastic_bids_the_newsvendor_s_quantile(market):
    """A shortfall costs four times what a surplus does, so a fifth of the outcomes should fall short."""
    charges = {"surplus_discount": 0.1, "short_premium": 0.4}
    settings = load_settings(
        scenario=1, windows=NO_WINDOWS, energy_market=charges, spot={"prices_known": True}
    )
    days = dataset_of(settings, (500, 0, 0), (1, 1, 0), days=140)
    days.actual_kw[..., 0] += np.random.default_rng(0).uniform(-100, 100, (140, 24)) - 50
    env = make_env(market, config=settings, data=days)
    bids = bid_through(env, Stochastic(ScenarioModel.fit(days))).bids
    assert bids[:, 0].mean() == pytest.approx(450 - 60, abs=10)


def test_scenarios_come_from_the_training_days_alone_and_vary_the_prices():
    days = for_spot_market(DAYS, Settings())
    held_out = ~np.isin(np.arange(70), split_days(days, "train"))[:, None]
    other = replace(
        days,
        actual_kw=days.actual_kw + held_out[..., None],
        prices=days.prices + held_out[..., None],
        imbalance_price=days.imbalance_price + 3 * held_out,
    )
    first, second = (ScenarioModel.fit(each).scenarios(days.forecast(30), 8) for each in (days, other))
    for (one, premiums), (another, same_premiums) in zip(first, second, strict=True):
        assert np.array_equal(
            np.hstack([one.power_kw, one.prices, premiums.T]),
            np.hstack([another.power_kw, another.prices, same_premiums.T]),
        )
    assert np.std([day.prices[:, 1] for day, _ in first], axis=0).min() > 0.01


@pytest.mark.parametrize("fitted", [range(21), [5]])
def test_a_training_day_s_own_outcome_is_never_one_of_its_scenarios(fitted):
    for day, _ in ScenarioModel(DAYS.select(fitted)).scenarios(DAYS.forecast(5), 8):
        assert np.abs(day.power_kw - DAYS.actual_kw[5]).max() > 10


@pytest.fixture(scope="module")
def found():
    contenders = "optimum,rl,stochastic,plan,pso@100,pso-scenarios@100,rule,passive"
    return evaluate(market="spot", data=DAYS, days=2, contenders=contenders, **QUIET)


def test_nobody_beats_the_optimum(found):
    assert min(row["regret"] for row in found.rows) > -0.05
    assert not any("can beat it" in note for note in found.notes)


@pytest.mark.parametrize(("band_kw", "gains"), [(0, False), (np.inf, True)])
def test_a_bet_on_the_imbalance_price_beats_the_optimum_only_with_a_band(band_kw, gains):
    """With exact forecasts, a plant that obeys would deliver the bet, so this one steers."""
    settings = load_settings(spot={"prices_known": True, "free_band_kw": band_kw, "dispatch": "steer"})
    days = for_spot_market(DAYS.as_forecast(), settings)
    day = days.actual(30)
    optimum = plant_for(settings).optimise([day])
    honest = replay("spot", settings, days, optimum.bids, day.date)
    assert honest.profit == pytest.approx(optimum.profit, abs=0.05)
    bet = optimum.bids - np.outer(np.sign(day.imbalance_price - day.prices[:, 1]), [500, 0, 0])
    assert (replay("spot", settings, days, bet, day.date).profit > optimum.profit + 0.05) == gains


@pytest.mark.parametrize(("dispatch", "bid_days"), [("steer", [30]), ("obey", [30, 31])])
def test_hedged_bids_earn_more_on_outcomes_that_they_have_not_seen(dispatch, bid_days):
    env = make_env("spot", config={"spot": {"dispatch": dispatch}}, data=DAYS)
    assert np.mean([gain_of_hedging(env, today) for today in bid_days]) > 20


def gain_of_hedging(env, today):
    days = for_spot_market(DAYS, Settings())
    model = ScenarioModel.fit(days)
    sheets = [bid_through(env, bidder, day=days.dates[today]).bids for bidder in (Plan(), Stochastic(model))]
    env.reset(options={"day": days.dates[today]})
    # The errors and the imbalance prices of the validation and test days, around this day's forecast.
    outcomes = [
        replace(
            days.forecast(today),
            power_kw=(days.forecast_kw[today] + days.actual_kw[day] - days.forecast_kw[day]).clip(0),
            imbalance_price=days.forecast_prices[today, :, 1]
            + days.imbalance_price[day]
            - days.prices[day, :, 1],
        )
        for day in split_days(days, "validation") + split_days(days, "test")
    ]
    simulation = Simulation(env.situation(), [Scenario(day, None) for day in outcomes])
    plan, stochastic = simulation.mean_profits(np.array(sheets))
    return stochastic - plan


@pytest.mark.parametrize("method", ["pso", "ga", "aco"])
def test_a_search_on_scenarios_raises_the_mean_profit_in_them(method):
    env, model = make_env("spot", data=DAYS), ScenarioModel.fit(for_spot_market(DAYS, Settings()))
    env.reset(options={"day": DAYS.dates[30]})
    # Both spend 1,800 dispatches on the forecast.
    searches = SearchBidder(method, budget=1800), SearchBidder(method, budget=2400, scenarios=model)
    simulation = Simulation(env.situation(), model.scenarios(env.situation().forecast, 24))
    plain, hedged = (each.search(env.situation()) for each in searches)
    plain_profit, hedged_profit = simulation.mean_profits(np.array([plain.bids, hedged.bids]))
    assert hedged_profit > plain_profit + 10
    assert np.array_equal(hedged.trace.best_scores, plain.trace.best_scores)
    assert len(hedged.hedging_trace.best_scores) == 600


@pytest.mark.parametrize("option", [{"replan": ErrorModel.fit(DAYS)}, {"objective": "revenue"}])
def test_a_search_on_scenarios_refuses_options_that_it_cannot_honour(option):
    with pytest.raises(InputError, match="cannot be combined"):
        SearchBidder(scenarios=ScenarioModel.fit(DAYS), **option)


def test_a_search_that_begins_at_noon_of_a_later_day_dispatches_as_the_environment_does():
    config = {"episode_days": 2, "spot": {"prices_known": True}}
    env = make_env("spot", config=config, data=DAYS.as_forecast())
    env.reset(options={"day": DAYS.dates[30]})
    for _ in range(24 + 12):
        env.step(np.zeros(3))
    found = SearchBidder(budget=200).search(env.situation())
    profit = sum(env.step_bids(bids)[4]["profit"] for bids in found.bids)
    assert profit == pytest.approx(found.trace.best_scores[-1], abs=0.05)
    env.reset(options={"day": DAYS.dates[30]})
    env.step(np.zeros(3))
    with pytest.raises(InputError, match="as a day begins"):
        SearchBidder(scenarios=ScenarioModel.fit(DAYS)).search(env.situation())


def test_the_simulation_earns_what_the_environment_pays():
    days, env = for_spot_market(DAYS, Settings()), make_env("spot", data=DAYS)
    env.reset(options={"day": days.dates[30]})
    simulation = Simulation(env.situation(), [Scenario(days.actual(30), None)])
    episode(env, day=days.dates[30])
    assert simulation.mean_profits(env.schedule().bids[None]) == pytest.approx(env.schedule().profit)


def test_the_parts_of_the_regret_add_up_and_each_is_0_when_its_cause_is_known(found):
    rows = pd.DataFrame(found.rows)
    assert rows[list(REGRET_PARTS)].sum(axis=1).to_numpy() == pytest.approx(rows.regret)
    assert rows[rows.contender == "plan"].regret_from_prices.min() > 0

    def parts(**options):
        return (
            pd.DataFrame(evaluate(market="spot", days=2, contenders="rule", **options, **QUIET).rows)[
                list(REGRET_PARTS)
            ]
            .abs()
            .max()
            .tolist()
        )

    assert [part > 1e-6 for part in parts(data=DAYS, config={"spot": {"prices_known": True}})] == [
        True,
        False,
        True,
    ]
    assert [part > 1e-6 for part in parts(data=DAYS.as_forecast())] == [True, True, False]


def test_the_report_shows_the_parts_the_risk_and_the_prices(found):
    for words in (
        "Not knowing the prices",
        "Not knowing the output",
        "Largest regrets",
        "Deviated, kWh",
        "also of the prices",
    ):
        assert words in found.report
    packed = re.search(r'id="day-data"[^>]*>(.*?)<', found.report)[1]
    assert {"sell_price_forecast", "imbalance_price"} <= json.loads(
        gzip.decompress(base64.b64decode(packed))
    )["shared"][0].keys()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (
            {"policy": np.zeros, "policy_market": "spot", "market": "hourly"},
            "for the spot market, and cannot bid in the hourly",
        ),
        ({"contenders": "stochastic"}, "needs the day-ahead or the spot market"),
        ({"contenders": "pso-replan", "market": "spot"}, "needs the hourly or the intraday market"),
        ({"contenders": "pso-scenarios", "market": "day-ahead"}, "needs the spot market"),
    ],
)
def test_a_contender_in_the_wrong_market_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(**options, data="typical", **QUIET)


def test_a_spot_policy_makes_the_same_sheet_in_the_day_ahead_market():
    def policy(observation):
        return 0.2 * np.sin(observation[-3:] * 9)

    case, day = (
        {"data": DAYS, "config": {"spot": {"prices_known": True, "dispatch": "steer"}}},
        DAYS.dates[30],
    )
    spot = make_env("spot", **case)
    observation, _ = spot.reset(options={"day": day})
    for _ in range(24):
        observation = spot.step(policy(observation))[0]
    sheet = bid_through(make_env("day-ahead", **case), CallableBidder(policy, "spot"), day=day).bids
    assert sheet == pytest.approx(spot.schedule().bids, abs=1e-3)
    options = {"policy_market": "spot", "days": 1, "contenders": "rl", **case, **QUIET}
    first, second = (evaluate(policy, market=market, **options).rows[0] for market in ("spot", "day-ahead"))
    assert first["energy_purchases"] == pytest.approx(second["energy_purchases"])


def test_a_result_folder_is_not_resumed_with_another_imbalance_price(tmp_path):
    options = {"market": "spot", "days": 1, "contenders": "passive", "out": tmp_path, **QUIET}
    evaluate(data=DAYS, **options)
    with pytest.raises(InputError, match="differ in data"):
        evaluate(data=replace(DAYS, imbalance_price=2 * DAYS.imbalance_price), resume=True, **options)


@pytest.mark.parametrize("contender", ["plan", "stochastic"])
@pytest.mark.usefixtures("quick_stochastic")
def test_tomorrow_is_bid_without_its_prices_as_the_benchmark_bids_it(tmp_path, monkeypatch, contender):
    monkeypatch.chdir(tmp_path)
    write_tidy("all.csv", DAYS.select(range(29)))
    table = pd.read_csv("all.csv")
    table[:-24].to_csv("past.csv", index=False)
    tomorrow = table[-24:].filter(regex="time|forecast")
    tomorrow.to_csv("next.csv", index=False)
    pd.concat([table[:-24], tomorrow]).to_csv("both.csv", index=False)
    main(f"bid --market spot --contender {contender} --data next.csv --history past.csv --out a.csv".split())
    (sheet,) = read_bid_sheet("a.csv", Settings()).values()
    one_file = bid_day(contender, market="spot", data="both.csv", day=DAYS.dates[28])
    assert one_file.bids == pytest.approx(sheet, abs=1e-5)
    assert "The prices are the built-in forecast." in one_file.notes
    # A bid for tomorrow learns from every earlier day, while the benchmark holds some out.
    monkeypatch.setattr(ScenarioModel, "fit", lambda days: ScenarioModel(days.select(range(28))))
    main(f"evaluate --market spot --data all.csv --bids a.csv --contenders {contender}".split() + IN_R)
    profit = pd.read_csv("r/results.csv").set_index("contender").profit
    assert profit["bids"] == pytest.approx(profit[contender], abs=0.01)


def test_synthetic_days_never_stand_in_for_the_history():
    tomorrow = DAYS.select([40])
    assert (
        "No earlier market prices are known, so the prices are the tariff's."
        in bid_day(market="spot", data=tomorrow).notes
    )
    with pytest.raises(InputError, match="give them with --history"):
        bid_day("stochastic", data=tomorrow)


def test_stochastic_needs_earlier_days():
    with pytest.raises(InputError, match="give them with --history"):
        bid_day("stochastic", data=DAYS, history=DAYS, day=DAYS.dates[0])


def test_exact_power_forecasts_are_not_called_certainty_while_the_prices_are_unknown():
    options = {"market": "spot", "data": DAYS.as_forecast(), "days": 1, "contenders": "passive", **QUIET}
    options["data"] = replace(options["data"], forecasts="exact")
    assert "under uncertainty" not in str(evaluate(**options).notes)
    assert "under uncertainty" in str(evaluate(**options, config={"spot": {"prices_known": True}}).notes)


def test_the_file_of_vpp_init_leaves_the_spot_market_its_own_data(tmp_path):
    main(["init", str(tmp_path / "plant.toml")])
    observations = (
        make_env("spot", config=each).reset(seed=0)[0] for each in (tmp_path / "plant.toml", None)
    )
    assert np.array_equal(*observations)


def test_the_counterfactuals_keep_the_imbalance_price_at_its_distance_from_the_sell_price():
    """100 kW are short all day at 0.3 above a sell price that was forecast as 0.5 and cleared at 2."""
    settings = load_settings(scenario=1, windows=NO_WINDOWS, reserve={"share": 0})
    days = dataset_of(settings, (400, 0, 0), (2, 2, 0))
    days = replace(days, forecast_prices=days.prices / 4, imbalance_price=np.full((1, 24), 2.3))
    sheet = SimpleNamespace(bid=lambda _: np.array([[500.0, 0, 0]]))
    (row,) = evaluate(
        sheet, market="spot", config=settings, data=days, contenders="rl", days="all", **QUIET
    ).rows
    assert [row[part] for part in REGRET_PARTS] == pytest.approx([24 * 100 * 0.3, 0, 0], abs=1e-6)


def test_a_spot_day_is_bid_and_drawn_from_data_that_also_has_intraday_prices(tmp_path):
    days = load_dataset(load_settings(data="generated-spot")).select(range(10))
    found = bid_day("plan", market="spot", data=days, day=days.dates[-1], out=tmp_path / "bids.csv")
    assert days.intraday_price is not None and all(file.stat().st_size for file in found.files)
