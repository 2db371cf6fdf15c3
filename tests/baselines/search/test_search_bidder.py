from dataclasses import replace

import numpy as np
import pytest

from tests.playing import bid_through
from vpp_baselines import ErrorModel
from vpp_baselines.search import SearchBidder
from vpp_baselines.search.encoding import Encoding
from vpp_baselines.search.lower_layer import LowerLayer
from vpp_env.data import load_dataset
from vpp_env.envs import make_env
from vpp_env.envs.bidder import Situation
from vpp_env.errors import InputError
from vpp_env.plant import Plant, plant_for
from vpp_env.settings import load_settings

SETTINGS = load_settings()
TYPICAL = load_dataset(SETTINGS, "typical")
METHODS = ("pso", "ga", "aco")


def morning(market, day=0):
    state = plant_for(SETTINGS).initial_state
    return Situation(SETTINGS, market, TYPICAL.forecast(day), np.empty((0, 3)), state)


def play(bidder, market, settings=SETTINGS, dataset=TYPICAL, day=0):
    env = make_env(market, config=settings, data=dataset, split="all")
    return bid_through(env, bidder, day=dataset.dates[day])


@pytest.fixture
def played(monkeypatch):
    """The number of candidates in each call of the hourly dispatch."""
    counts, original = [], Plant.play_hourly

    def counting(plant, day, bids, *more):
        counts.append(len(bids))
        return original(plant, day, bids, *more)

    monkeypatch.setattr(Plant, "play_hourly", counting)
    return counts


@pytest.mark.parametrize("method", METHODS)
def test_a_day_costs_exactly_the_budget(method, played):
    play(SearchBidder(method, budget=133), "hourly")
    assert sum(played) == 133


def test_each_later_period_of_replanning_costs_a_fifth(played):
    play(SearchBidder(budget=50, replan=ErrorModel.persistence(SETTINGS)), "hourly")
    assert sum(played) == 50 + 23 * 10


@pytest.mark.parametrize("method", METHODS)
def test_the_seed_and_the_day_fix_the_search(method):
    used = SearchBidder(method, seed=3, budget=200)
    play(used, "hourly", day=1)
    bids = play(used, "hourly").bids
    assert np.array_equal(bids, play(SearchBidder(method, seed=3, budget=200), "hourly").bids)
    assert not np.array_equal(bids, play(SearchBidder(method, seed=4, budget=200), "hourly").bids)


def test_workers_change_nothing_and_the_day_ahead_score_is_the_profit():
    alone, shared = (SearchBidder(budget=20, workers=n).search(morning("day-ahead")) for n in (1, 2))
    assert np.array_equal(alone.bids, shared.bids)
    assert np.array_equal(alone.trace.best_scores, shared.trace.best_scores)
    profit = plant_for(SETTINGS).dispatch_day(TYPICAL.actual(0), alone.bids).profit
    assert alone.trace.best_scores[-1] == pytest.approx(profit, abs=1e-3)


@pytest.mark.parametrize(("market", "count"), [("hourly", 40), ("day-ahead", 2)])
@pytest.mark.parametrize("scenario", [1, 3, 4])
def test_the_feedback_score_is_the_profit_of_bidding_what_was_delivered(market, count, scenario):
    settings, day = load_settings(scenario=scenario), TYPICAL.actual(2)
    plant, encoding = plant_for(settings), Encoding(settings, day)
    values = plant.relax(day).store_values if market == "hourly" else None
    genes = encoding.encode(np.zeros((count, 24, 3)))
    bids = encoding.decode(np.random.default_rng(0).random(genes.shape))
    delivered, scores = LowerLayer(settings, day, plant.initial_state, 0, values).feed_back(bids, "profit")

    def profits(candidates):
        if market == "hourly":
            return plant.play_hourly(day, candidates, values).profit
        return np.array([plant.dispatch_day(day, candidate).profit for candidate in candidates])

    np.testing.assert_allclose(scores, profits(delivered), atol=0.01)
    assert (scores > profits(bids)).all()


@pytest.mark.parametrize("scenario", [1, 2, 3, 4])
def test_the_genes_can_express_the_optimum(scenario):
    settings = load_settings(scenario=scenario)
    for index in (1, 2):
        day = TYPICAL.actual(index)
        bids, encoding = plant_for(settings).optimise([day]).bids[None], Encoding(settings, day)
        np.testing.assert_allclose(encoding.decode(encoding.encode(bids)), bids, atol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_the_search_nears_the_optimum_without_asking_for_it(method, monkeypatch):
    optimum = plant_for(SETTINGS).optimise([TYPICAL.actual(0)]).profit
    monkeypatch.delattr(Plant, "optimise")
    relax = Plant.relax
    monkeypatch.setattr(
        Plant, "relax", lambda *given: relax(*given)._replace(bids=None, flows=None, levels=None)
    )
    scores = SearchBidder(method, budget=2000).search(morning("hourly")).trace.best_scores
    assert scores[299] < scores[-1] <= optimum + 0.05
    assert optimum - scores[-1] < 100


def test_equation_1_buys_revenue_with_profit():
    for_profit, for_revenue = (
        play(SearchBidder(budget=1000, objective=objective), "hourly") for objective in ("profit", "revenue")
    )

    def revenue(schedule):
        return sum(
            schedule.accounts[name].sum() for name in ("energy_sales", "service_pay", "hydrogen_sales")
        )

    score = SearchBidder(budget=1000, objective="revenue").search(morning("hourly")).trace.best_scores[-1]
    assert revenue(for_revenue) == pytest.approx(score, abs=0.01)
    assert revenue(for_revenue) > revenue(for_profit)
    assert for_revenue.profit < for_profit.profit


def test_only_replanning_follows_the_actual_day():
    calm = replace(TYPICAL, actual_kw=TYPICAL.actual_kw * [0.7, 1, 1], forecasts="given")
    once = play(SearchBidder(budget=300), "hourly", dataset=calm)
    again = play(SearchBidder(budget=300, replan=ErrorModel.persistence(SETTINGS)), "hourly", dataset=calm)
    assert np.array_equal(once.bids, play(SearchBidder(budget=300), "hourly").bids)
    assert np.array_equal(again.bids[0], once.bids[0])
    assert again.profit > once.profit + 100


CLOSED = {"import_limit_kw": 0, "export_limit_kw": 0}


@pytest.mark.parametrize(
    "config",
    [
        {"step_minutes": 30, "battery": {"enabled": True}, "reservoir": {"initial_kwh": 900}},
        {"service_market": {"renewables_shave_peaks": False}},
        {
            "scenario": 1,
            "flexible_load": {"share": 0},
            "windows": {"valley": {"hours": []}, "peak": {"hours": []}},
        },
        {"scenario": 2, "windows": {"valley": CLOSED, "flat": CLOSED, "peak": CLOSED}},
    ],
)
def test_other_plants_earn_what_the_search_expects(config):
    settings = load_settings(config)
    dataset, bidder = load_dataset(settings, "typical"), SearchBidder(budget=150)
    situation = Situation(
        settings, "hourly", dataset.forecast(0), np.empty((0, 3)), plant_for(settings).initial_state
    )
    expected = bidder.search(situation).trace.best_scores[-1]
    assert play(bidder, "hourly", settings, dataset).profit == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    "option",
    [{"method": "de"}, {"objective": "cost"}, {"budget": 0}, {"budget": 2.5}, {"seed": -1}, {"workers": 0}],
)
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        SearchBidder(**option)
