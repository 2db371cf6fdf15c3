"""Reserves on real German prices: the reference optimum, a year of bids, and the publisher's workbooks."""

import csv
import datetime as dt
from pathlib import Path

import numpy as np
import pytest

from tests.playing import bid_through
from tests.products.test_reserves import UP_ONLY
from vpp_baselines import BidSheet, Plan
from vpp_env.data import load_dataset
from vpp_env.data.splits import episode_starts
from vpp_env.envs import make_env
from vpp_env.plant import plant_for
from vpp_env.settings import load_settings


@pytest.fixture(scope="module")
def german(shared_data):
    settings = load_settings(shared_data / "germany_2023_2024" / "battery.toml")
    return settings, load_dataset(settings)


def test_the_optimum_is_the_reference_s_and_its_bids_earn_it(german):
    settings, days = german
    with Path(__file__).with_name("reference_reserves.csv").open() as file:
        rows = list(csv.DictReader(file))
    plant, without = plant_for(settings), load_settings(settings, products=[], data=settings.data.source)
    envs = [make_env(market, config=settings, data=days) for market in ("day-ahead", "spot")]
    for row in rows:
        day = days.actual(days.dates.index(dt.date.fromisoformat(row["day"])))
        best = plant.optimise([day])
        assert best.profit == pytest.approx(float(row["with_reserves"]), abs=0.05)
        assert plant_for(without).optimise([day]).profit == pytest.approx(float(row["energy_only"]), abs=0.05)
        for env in envs:
            assert bid_through(env, BidSheet({day.date: best.bids}), day=day.date).profit == pytest.approx(
                best.profit, abs=0.05
            )


@pytest.mark.end_to_end
def test_the_german_year(german):
    settings, days = german
    year = episode_starts(days, "test")
    assert np.mean(
        [plant_for(settings).optimise([days.actual(day)]).profit for day in year]
    ) == pytest.approx(4607.36, abs=0.01)
    env = make_env("spot", config=settings, data=days)
    assert np.mean([bid_through(env, Plan(), day=days.dates[day]).profit for day in year]) >= 4400
    sheet = BidSheet(dict.fromkeys(days.dates, np.tile([0, 0, 0, 800, 0, 0], (24, 1))))
    assert sum(bid_through(env, sheet, day=days.dates[day]).profit for day in year) == pytest.approx(
        891_631.69, abs=0.01
    )


def test_settings_alone_read_the_publisher_s_workbooks(shared_data):
    """The README of the data has these prices, in EUR for a MW and an hour."""
    [fcr], [afrr] = (sorted((shared_data / "exports").glob(f"RESULT*{name}*")) for name in ("FCR", "aFRR"))
    for table, first_prices in (
        ({"file": fcr, "column": "GERMANY_SETTLEMENTCAPACITY_PRICE", "where": {"TENDER_NUMBER": 1}}, 15.775),
        ({"file": afrr, "column": "GERMANY_AVERAGE", "where": {"PRODUCT": "POS"}}, 4.72),
        ({"file": afrr, "column": "GERMANY_AVERAGE", "where": {"PRODUCT": "NEG"}}, 21.33),
    ):
        settings = load_settings(
            UP_ONLY, currency="EUR", data={"r_price": table, "timezone": "Europe/Berlin"}
        )
        assert load_dataset(settings).actual_series["r_price"][0, :4] == pytest.approx(first_prices / 1000)
