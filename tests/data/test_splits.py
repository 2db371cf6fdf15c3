import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from vpp_benchmark.case import choose_case
from vpp_env.data import Dataset, load_dataset
from vpp_env.data.splits import episode_start, episode_starts, split_days
from vpp_env.data.spot import for_spot_market
from vpp_env.envs import make_env
from vpp_env.errors import InputError
from vpp_env.settings import Settings, load_settings


def days(offsets):
    dates = tuple(dt.date(2024, 1, 3) + dt.timedelta(offset) for offset in offsets)
    zeros = np.zeros((len(dates), 24, 3))
    return Dataset("mine", dates, zeros, zeros, zeros)


def test_the_fourth_week_validates_and_the_fifth_tests():
    dataset = days(range(40))
    assert episode_starts(dataset, "train", 1) == [*range(21), *range(35, 40)]
    assert episode_starts(dataset, "validation", 1) == list(range(21, 28))
    assert episode_starts(dataset, "test", 1) == list(range(28, 35))


def test_missing_days_do_not_move_the_weeks():
    assert episode_starts(days([0, 27, 28, 34, 35]), "test", 1) == [2, 3]


@pytest.mark.parametrize("order", ["interleaved", "chronological"])
def test_days_that_the_spot_market_leaves_out_do_not_move_its_splits(order):
    imbalance = np.full((70, 24), np.nan)
    imbalance[14:67] = 0
    whole = replace(days(range(70)), imbalance_price=imbalance, split_order=order)
    spot = for_spot_market(whole, load_settings(spot={"prices_known": True}))
    for split in ("train", "validation", "test"):
        expected = [day - 14 for day in split_days(whole, split) if 14 <= day < 67]
        assert split_days(spot, split) == expected
        assert split_days(spot.select(range(53)), split) == expected  # An environment makes this copy.
        assert split_days(spot.select(range(40)), split) == split_days(whole.select(range(40)), split)


def test_episodes_neither_overlap_nor_cross_a_gap_or_a_split():
    assert episode_starts(days([0, 1, 2, 4, 5, 6, 7, 9]), "all", 2) == [0, 3, 5]
    assert episode_starts(days(range(70)), "test", 3) == [28, 31, 63, 66]


def test_typical_days_are_in_every_split():
    assert episode_starts(load_dataset(Settings(), "typical"), "validation", 1) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("count", "split", "length", "message"),
    [(20, "test", 1, "no test days.*--days all"), (70, "test", 8, "8 days in a row"), (9, "dev", 1, "'dev'")],
)
def test_an_empty_or_unknown_split_is_refused(count, split, length, message):
    with pytest.raises(InputError, match=message):
        episode_starts(days(range(count)), split, length)


def test_a_named_day():
    dataset = days([0, 1, 3])
    assert episode_start(dataset, "2024-01-06", 1) == 2
    assert episode_start(dataset, dt.datetime(2024, 1, 3), 2) == 0
    for day, length, message in [
        ("2024-01-05", 1, "not a day of mine"),
        ("2024-01-04", 2, "2 days in a row"),
        ("2024-01-06", 2, "2 days in a row"),
        ("tomorrow", 1, "not a date"),
    ]:
        with pytest.raises(InputError, match=message):
            episode_start(dataset, day, length)


def test_a_chronological_split_tests_on_the_latest_days():
    config = {"split_order": "chronological"}
    dataset = load_dataset(load_settings(config))
    train, validation, test = (split_days(dataset, split) for split in ("train", "validation", "test"))
    assert train + validation + test == list(range(730))
    assert (len(train), len(validation), len(test)) == (438, 146, 146)
    env = make_env("spot", config=config, split="test")
    env.reset(seed=0)
    assert env.situation().forecast.date >= dataset.dates[test[0]]
    assert choose_case(env.settings, dataset, "hourly").starts == tuple(test)


def test_the_bootstrap_resamples_the_weeks_of_the_splits():
    imbalance = np.zeros((105, 24))
    imbalance[:3] = np.nan
    settings = load_settings(spot={"prices_known": True})
    case = choose_case(settings, replace(days(range(105)), imbalance_price=imbalance), "spot")
    assert case.blocks.tolist() == [4] * 7 + [9] * 7 + [14] * 7
