"""Actions to bids and back."""

from functools import cache

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from tests.playing import MARKETS, dataset_of, random_actions
from vpp_env.data import load_dataset
from vpp_env.envs import HourlyEnv, make_env
from vpp_env.plant import plant_for
from vpp_env.settings import Settings, load_settings

PLANTS = {
    "default": Settings(),
    "no stores": Settings(scenario=1),
    "battery": load_settings(
        scenario=3,
        battery={"enabled": True},
        service_market={"renewables_shave_peaks": False, "threshold_kwh": 0},
    ),
}


@cache
def optimum_of(settings, dataset, day):
    return plant_for(settings).optimise([dataset.actual(day)])


def assert_reaches_the_optimum_s_bids(settings, dataset, days):
    for market in MARKETS:
        env = make_env(market, config=settings, data=dataset, split="all")
        for day in days:
            env.reset(options={"day": dataset.dates[day]})
            for bids in optimum_of(settings, dataset, day).bids.reshape(
                -1, env.action_space.shape[0] // 3, 3
            ):
                action = env.bids_to_actions(bids)
                assert action in env.action_space
                assert env.actions_to_bids(action) == pytest.approx(bids, abs=0.01)
                if market != "day-ahead":
                    env.step(action)


@pytest.mark.parametrize("settings", PLANTS.values(), ids=PLANTS)
def test_actions_reach_the_optimum_s_bids_when_forecasts_miss(settings):
    dataset = load_dataset(settings)
    worst_days = np.abs(dataset.actual_kw - dataset.forecast_kw).sum(axis=(1, 2)).argsort()[-3:]
    assert_reaches_the_optimum_s_bids(settings, dataset, worst_days)


@pytest.mark.parametrize(
    ("forecast_kw", "actual_kw"), [((0, 0, 0), (1500, 600, 1100)), ((1500, 600, 0), (0, 0, 1100))]
)
def test_actions_reach_the_optimum_s_bids_when_forecasts_are_useless(forecast_kw, actual_kw):
    dataset = dataset_of(Settings(), actual_kw, [(0.3, 0.2, 0.6), (1.5, 1.0, 0.6)] * 12)
    dataset.forecast_kw[:] = forecast_kw
    assert_reaches_the_optimum_s_bids(Settings(), dataset, [0])


def test_actions_reach_the_optimum_s_bids_at_extreme_german_prices(shared_data):
    dataset = load_dataset(Settings(), shared_data / "germany_2024" / "plant.csv")
    sell = dataset.prices[..., 1]
    assert_reaches_the_optimum_s_bids(
        Settings(), dataset, [sell.max(axis=1).argmax(), sell.min(axis=1).argmin()]
    )


@pytest.mark.parametrize("settings", PLANTS.values(), ids=PLANTS)
def test_an_action_s_bids_are_in_range_convert_back_and_give_the_same_step(settings):
    by_action, by_bids, plant = HourlyEnv(settings), HourlyEnv(settings), plant_for(settings)
    actions = random_actions(by_action, 0)
    for seed in range(5):
        by_action.reset(seed=seed), by_bids.reset(seed=seed)
        for period in range(24):
            bids = by_bids.actions_to_bids(action := next(actions))
            assert np.array_equal(bids, plant.clip_bids(by_bids.situation().forecast.date, bids, period))
            assert by_bids.actions_to_bids(by_bids.bids_to_actions(bids)) == pytest.approx(bids, abs=0.01)
            assert data_equivalence(by_action.step(action), by_bids.step_bids(bids), exact=True)


@pytest.mark.parametrize("market", MARKETS)
def test_what_is_out_of_range_is_clipped_and_reported(market):
    env = make_env(market, data="typical", scenario=1)
    ones = np.ones(env.action_space.shape)

    def first_step(step, values):
        env.reset(seed=0)
        return step(values)[4]["clipped"], env.schedule().bids[0].tolist()

    clipped, bids = first_step(env.step, -ones)
    assert (clipped, first_step(env.step, -7 * ones)) == (0, (1, bids))
    assert first_step(env.step_bids, ones.reshape(-1, 3) * (-5000, -1, 9)) == (1, [-1200, 0, 0])
    assert first_step(env.step_bids, ones.reshape(-1, 3) * (-10, 0, 0)) == (0, [-10, 0, 0])
