import dataclasses

import numpy as np
import pytest

from vpp_env.data import load_dataset
from vpp_env.data.plausibility import data_warnings
from vpp_env.settings import load_settings

SETTINGS = load_settings()
TYPICAL = load_dataset(SETTINGS, "typical")


def with_power(power_kw):
    return dataclasses.replace(TYPICAL, actual_kw=power_kw, forecast_kw=power_kw)


def test_the_built_in_data_raises_no_doubt():
    assert data_warnings(SETTINGS, TYPICAL) == data_warnings(SETTINGS, load_dataset(SETTINGS)) == []


@pytest.mark.parametrize(
    ("dataset", "words"),
    [
        (with_power(TYPICAL.actual_kw * [1000, 1, 1]), "wind peaks at 642,000 kW"),
        (with_power(TYPICAL.actual_kw * [1, 1, 0.001]), "Is it in MW"),
        (with_power(TYPICAL.actual_kw * [1, 0, 1]), "pv is zero"),
        (with_power(np.roll(TYPICAL.actual_kw, -8, axis=1)), "pv is centred on 04:"),
        (dataclasses.replace(TYPICAL, forecast_kw=TYPICAL.actual_kw * [1, 1, 0.25]), "same unit and scale"),
        (dataclasses.replace(TYPICAL, prices=TYPICAL.prices * [1000, 1, 1]), "per MWh"),
        (dataclasses.replace(TYPICAL, prices=TYPICAL.prices * [1, 1 / 7.8, 1]), "one currency"),
    ],
)
def test_each_slip_raises_one_doubt(dataset, words):
    (doubt,) = (each for each in data_warnings(SETTINGS, dataset) if "windows" not in each)
    assert words in doubt


def test_a_new_currency_lists_the_costs_still_in_yuan():
    (doubt,) = data_warnings(load_settings(currency="EUR", scenario=2, pump={"start_cost": 1}), TYPICAL)
    assert "pump.stop_cost" in doubt
    assert "pump.start_cost" not in doubt
    assert "electrolyser" not in doubt
    assert data_warnings(load_settings(currency="元"), TYPICAL) == []


def test_a_file_in_another_currency(tmp_path):
    rows = "".join(f"2024-01-15 {hour:02}:00,300,400,500\n" for hour in range(24))
    (tmp_path / "a.csv").write_text(f"time,wind_kw,load_kw,sell_price [EUR/MWh]\n{rows}")
    settings = load_settings("merchant", data={"source": tmp_path / "a.csv", "absent": "pv"})
    (doubt,) = data_warnings(settings, load_dataset(settings))
    assert "sell_price is in EUR and the settings are in CNY" in doubt


def shifted(dataset, name, hours, days=slice(None)):
    values = getattr(dataset, name).copy()
    values[days] = np.roll(values, hours * values.shape[1] // 24)[days]
    return dataclasses.replace(dataset, **{name: values})


def doubts_on_the_hour(dataset, settings=SETTINGS):
    return [doubt for doubt in data_warnings(settings, dataset) if "an hour" in doubt]


@pytest.mark.parametrize("name", ["intraday_price", "imbalance_price"])
@pytest.mark.parametrize(("hours", "words"), [(1, "an hour earlier"), (-1, "an hour later")])
@pytest.mark.parametrize("months", [range(1, 13), range(4, 11)], ids=["all year", "in summer"])
def test_a_price_that_is_an_hour_off(name, hours, words, months):
    dataset = load_dataset(SETTINGS, "generated-spot")
    assert doubts_on_the_hour(dataset) == []
    (doubt,) = doubts_on_the_hour(shifted(dataset, name, hours, [d.month in months for d in dataset.dates]))
    assert doubt.startswith(name)
    assert words in doubt


def test_german_prices_are_on_time_in_every_stretch_of_days(shared_data):
    dataset = load_dataset(SETTINGS, shared_data / "germany_2023_2024" / "market.csv")
    for count in (1, 14, 30, 90, 731):
        for first in range(0, 732 - count, 30):
            assert doubts_on_the_hour(dataset.select(range(first, first + count))) == []
    for hours in (-1, 1):
        assert len(doubts_on_the_hour(shifted(dataset, "intraday_price", hours))) == 1


def test_heftcoms_imbalance_price_lags_its_day_ahead_price_by_an_hour(shared_data):
    settings = load_settings(shared_data / "heftcom_2024" / "portfolio.toml")
    dataset = load_dataset(settings)
    (doubt,) = doubts_on_the_hour(dataset, settings)
    assert "an hour earlier" in doubt
    assert doubts_on_the_hour(shifted(dataset, "imbalance_price", -1), settings) == []
