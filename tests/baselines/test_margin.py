"""The optimisers keep a margin over the service threshold, where it is in doubt."""

from dataclasses import replace

import numpy as np
import pytest

from vpp_baselines import Plan, ServiceMargin
from vpp_baselines.optimisers import best_bids
from vpp_baselines.search import SearchBidder
from vpp_benchmark import evaluate
from vpp_env.data import load_dataset
from vpp_env.envs import make_env
from vpp_env.plant import plant_for
from vpp_env.settings import load_settings

SETTINGS = load_settings(data={"source": "generated-spot", "absent": ["load"]})
DAYS = load_dataset(SETTINGS)
PEAKS, LAST = 8, 20


def morning(market="hourly", day=0):
    env = make_env(market, config=SETTINGS, data=DAYS, split="all")
    env.reset(options={"day": DAYS.dates[day]})
    return env.situation()


def margin_of(kwh):
    return ServiceMargin(np.full((1, 24), kwh / PEAKS))


def test_the_margin_covers_nine_days_in_ten_and_shrinks_with_the_peaks_left():
    margin, now = ServiceMargin(np.outer(np.arange(11), np.ones(24))), morning()
    assert margin.kwh(now) == 9 * PEAKS
    assert margin.kwh(replace(now, past_kw=np.zeros((23, 3)))) == 0
    assert ServiceMargin.fit(DAYS.as_forecast()).kwh(now) == 0


def test_the_margin_is_the_same_energy_at_a_quarter_hour():
    settings = load_settings(SETTINGS, step_minutes=15, data="typical")
    env = make_env("hourly", config=settings, split="all")
    env.reset(seed=0)
    for periods in (24, 96):
        assert ServiceMargin(np.full((1, periods), 10.0)).kwh(env.situation()) == 10 * PEAKS


@pytest.mark.parametrize(("margin_kwh", "service_kwh"), [(0, 5000), (200, 5200), (1e5, 0)])
def test_a_plan_clears_the_threshold_by_its_margin_or_offers_no_service(margin_kwh, service_kwh):
    bids = Plan(margin_of(margin_kwh)).bid(morning("day-ahead"))
    assert bids[:, 1].sum() == pytest.approx(service_kwh, abs=0.1)


def test_a_search_clears_it_too():
    bare, careful = (
        SearchBidder(margin=margin_of(kwh)).search(morning()).bids[:, 1].sum() for kwh in (0, 400)
    )
    assert 4999 < bare < 5300 < 5399 < careful


def test_mpc_does_not_give_up_service_that_is_at_stake_for_the_margin_s_sake():
    now = morning()
    state = plant_for(SETTINGS).state_with(service_today_kwh=4900, service_pay_today=2000)
    later = replace(now, past_kw=now.forecast.power_kw[:LAST], state=state)
    assert best_bids(later, now.forecast, margin_kwh=1e5)[:, 1].sum() >= 99.99


def test_the_benchmark_s_plan_is_ahead_of_a_plan_without_a_margin():
    found = evaluate(
        {"bare": Plan}, market="spot", config=SETTINGS, contenders="plan", days=12, progress=False
    )
    assert found.summary["plan"].regret.mean < 0.8 * found.summary["bare"].regret.mean


def test_quick_searches_give_the_day_ahead_search_a_better_start():
    quick, plain = (
        SearchBidder(budget=12, plain=each).search(morning("day-ahead")) for each in (False, True)
    )
    assert quick.trace.best_scores[-1] > plain.trace.best_scores[-1] + 20
