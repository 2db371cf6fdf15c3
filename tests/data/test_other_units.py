"""A known column in another unit is converted, or gets a warning."""

import tomllib

import pandas as pd
import pytest

from vpp_env.data import load_dataset
from vpp_env.data.dataset import LOAD, SELL
from vpp_env.data.plausibility import data_warnings
from vpp_env.errors import InputError
from vpp_env.settings import load_settings

SETTINGS = load_settings("merchant", data={"absent": ["wind", "pv"]})


def day(**columns):
    return pd.DataFrame({"time": pd.date_range("2024-01-15", periods=96, freq="15min"), **columns})


@pytest.mark.parametrize(
    ("header", "value"), [("export_limit_mw", 0.3), ("Export limit [MW]", 0.3), ("export_limit_w", 300_000)]
)
def test_a_limit_is_converted(header, value):
    dataset = load_dataset(SETTINGS, day(load_kw=400, **{header: value}))
    assert dataset.actual_series["export_limit_kw"] == pytest.approx(300)
    assert f"The column {header} was converted, and read as export_limit_kw." in dataset.notes
    assert data_warnings(SETTINGS, dataset) == []


def test_power_forecasts_and_prices_are_converted():
    dataset = load_dataset(SETTINGS, day(load_kwh=100, load_forecast_mw=0.5, sell_price_cny_per_mwh=600))
    assert dataset.actual_kw[..., LOAD] == pytest.approx(400)
    assert dataset.forecast_kw[..., LOAD] == pytest.approx(500)
    assert dataset.prices[..., SELL] == pytest.approx(0.6)


def test_the_usual_name_wins_and_other_columns_raise_no_doubt():
    table = day(load_kw=400, load_mw=9, load_factor=1, wind_mw=3, wind_speed=4, export_limit_reason=1)
    dataset = load_dataset(SETTINGS, table)
    assert dataset.fingerprint == load_dataset(SETTINGS, day(load_kw=400)).fingerprint
    assert data_warnings(SETTINGS, dataset) == []


@pytest.mark.parametrize(
    "headers",
    [["export_limit"], ["export_limit_mva"], ["sell_price_mwh"], ["export_limit_mw", "export_limit_w"]],
)
def test_a_unit_that_cannot_be_converted_gets_a_warning(headers):
    dataset = load_dataset(SETTINGS, day(load_kw=400, **dict.fromkeys(headers, 1)))
    (warning,) = data_warnings(SETTINGS, dataset)
    assert ", ".join(headers) in warning
    assert not dataset.actual_series


def test_the_hint_for_an_absent_series_keeps_the_others():
    with pytest.raises(InputError) as refusal:
        load_dataset(load_settings(data={"absent": "wind"}), day(load_kw=400))
    hint = str(refusal.value).partition("without it, set ")[2].removesuffix(" under [data]")
    assert load_dataset(load_settings(data=tomllib.loads(hint)), day(load_kw=400)).actual_kw.max() == 400


def test_a_hint_that_needs_a_table_of_its_own_says_so():
    with pytest.raises(InputError, match=r"set unit to .*\[data.sell_price\]"):
        load_dataset(SETTINGS, day(load_kw=400, **{"sell_price [MW]": 1}))
