"""No filled value may tell a bidder of a later one that it has not seen."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from vpp_cli import main
from vpp_env.data import load_dataset
from vpp_env.data.dataset import SELL, WIND
from vpp_env.settings import Settings, load_settings

HOURS = np.arange(72.0)
SEEN_BY_PERIOD = {
    "wind_kw": lambda days: days.actual_kw[..., WIND],
    "cop": lambda days: days.actual_series["cop"],
    "intraday_price": lambda days: days.intraday_price,
    "imbalance_price": lambda days: days.imbalance_price,
}
SEEN_BY_DAY = {
    "wind_forecast_kw": lambda days: days.forecast_kw[..., WIND],
    "cop_forecast": lambda days: days.forecast_series["cop"],
    "export_limit_kw": lambda days: days.actual_series["export_limit_kw"],
    "sell_price": lambda days: days.prices[..., SELL],
    "sell_price_forecast": lambda days: days.sell_price_forecast,
}
COLUMNS = SEEN_BY_PERIOD | SEEN_BY_DAY


@pytest.fixture
def filled(monkeypatch):
    """A column that counts the hours, after its blanks were filled."""
    monkeypatch.setattr(Settings, "asset_columns", ("cop",))

    def filled(column, blanks, start="2024-01-15 00:00+01:00", without=(), **data):
        time = pd.date_range(start, periods=72, freq="h")
        table = pd.DataFrame({"time": time, **dict.fromkeys(COLUMNS, HOURS)}).drop(columns=list(without))
        table.loc[blanks, column] = np.nan
        settings = load_settings(data={"absent": ["pv", "load"], "fill_gaps_minutes": 120, **data})
        return COLUMNS[column](load_dataset(settings, table)).ravel()

    return filled


@pytest.mark.parametrize("column", SEEN_BY_PERIOD)
def test_what_is_seen_period_by_period_keeps_its_last_value(filled, column):
    assert filled(column, [5, 6])[4:8].tolist() == [4, 4, 4, 7]


@pytest.mark.parametrize("column", SEEN_BY_PERIOD)
def test_a_first_day_with_no_earlier_value_is_left_out(filled, column):
    values = filled(column, [0])
    assert values[~np.isnan(values)].tolist() == HOURS[24:].tolist()


@pytest.mark.parametrize("column", SEEN_BY_DAY)
def test_what_is_seen_day_by_day_gets_a_line_within_the_day(filled, column):
    assert filled(column, [0, 5, 6, 22, 23])[[0, 5, 6, 22, 23]].tolist() == [1, 5, 6, 21, 21]


def test_actuals_that_stand_in_for_a_forecast_are_seen_day_by_day(filled):
    without = ["wind_forecast_kw"]
    assert filled("wind_kw", [5, 23], without=without)[[5, 23]].tolist() == [5, 22]
    assert filled("wind_kw", [5], without=without, forecast_errors={"enabled": True})[5] == 4


def test_in_summer_the_next_auction_begins_an_hour_before_the_standard_day_ends(filled):
    assert filled("sell_price", [22], timezone="Europe/Berlin")[22] == 22
    assert filled("sell_price", [22], "2024-07-15 00:00+01:00", timezone="Europe/Berlin")[22] == 21


def test_a_battery_cannot_trade_on_a_filled_quote(tmp_path, capsys):
    config = Path(__file__).with_name("intraday_gap") / "plant.toml"
    flags = ["--contenders", "optimum", "--days", "all", "--market", "intraday", "--out", str(tmp_path)]
    main(["evaluate", "--config", str(config), *flags])
    assert pd.read_csv(tmp_path / "results.csv")["profit"].tolist() == pytest.approx([400])
