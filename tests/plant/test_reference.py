"""Answers from an independent implementation of the model."""

import csv
import datetime as dt
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from tests.audit import audit
from tests.playing import replay, typical_optimum
from vpp_env.data import load_dataset
from vpp_env.plant import plant_for
from vpp_env.settings import Settings


def rows_of(name):
    return list(csv.DictReader((Path(__file__).parent / "reference" / name).read_text().splitlines()))


@cache
def dataset_from(source):
    return load_dataset(Settings(), source)


@pytest.mark.parametrize("answer", rows_of("answers.csv"), ids=lambda row: f"{row['day']}-{row['scenario']}")
def test_optimum_and_day_ahead_profit_agree_with_the_reference(answer, request):
    is_typical = answer["data"].startswith("paper/")
    dataset = dataset_from(
        "typical" if is_typical else request.getfixturevalue("shared_data") / answer["data"]
    )
    settings = Settings(scenario=int(answer["scenario"]))
    index = dataset.dates.index(dt.date.fromisoformat(answer["day"]))
    day = dataset.actual(index)
    rows = [list(row.values())[1:] for row in rows_of("bids.csv") if row["time"].startswith(answer["day"])]

    optimum = (
        typical_optimum(settings.scenario, index)[2] if is_typical else plant_for(settings).optimise([day])
    )
    played = replay("day-ahead", settings, dataset, np.array(rows, float), day.date)

    assert optimum.profit == pytest.approx(float(answer["optimum"]), abs=0.05)
    assert played.profit == pytest.approx(float(answer["day_ahead_profit_of_bids"]), abs=0.05)
    assert optimum.gap == played.gap == 0
    audit(settings, [day], optimum)
    audit(settings, [day], played)
