"""What bidders expect the prices to be, and the columns that only the spot market reads."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from vpp_env import InputError
from vpp_env.data import load_dataset, write_tidy
from vpp_env.data.dataset import BUY, SELL
from vpp_env.data.splits import split_days
from vpp_env.data.spot import for_spot_market
from vpp_env.envs import SpotEnv, make_env
from vpp_env.settings import Settings, load_settings
from vpp_env.tariff import tariff_for

GENERATED = load_dataset(Settings(), "generated-spot")


@pytest.fixture
def table(tmp_path):
    write_tidy(tmp_path / "days.csv", GENERATED.select(range(5)))
    return pd.read_csv(tmp_path / "days.csv")


def spot_days(data, **changes):
    settings = load_settings(**changes)
    return for_spot_market(load_dataset(settings, data), settings)


def test_a_tariff_is_known_also_when_a_season_begins():
    days = spot_days("generated", seasons=[{"months": [7], "peak": {"buy_per_kwh": 1.5}}])
    assert np.array_equal(days.forecast_prices, days.prices)


def test_without_history_it_is_the_tariff_and_with_little_the_last_day(table):
    days = spot_days(table)
    assert np.array_equal(days.forecast_prices[0], tariff_for(Settings(), 1).prices)
    assert days.forecast_prices[1:] == pytest.approx(days.prices[:-1])
    assert np.array_equal(spot_days(table, spot={"prices_known": True}).forecast_prices, days.prices)


@pytest.mark.parametrize(("given", "other"), [(SELL, BUY), (BUY, SELL)])
def test_a_missing_forecast_column_keeps_the_last_known_distance(table, given, other):
    table["buy_price"] += np.linspace(0, 1, len(table))
    table[f"{'sell' if given == SELL else 'buy'}_price_forecast"] = 0.8
    days = spot_days(table)
    assert days.forecast_prices[..., given] == pytest.approx(0.8)
    assert days.forecast_prices[1:, :, other] - 0.8 == pytest.approx(
        days.prices[:-1, :, other] - days.prices[:-1, :, given]
    )


def test_a_day_s_forecast_is_the_same_without_the_later_days():
    whole = for_spot_market(GENERATED, Settings()).forecast_prices
    assert np.array_equal(
        for_spot_market(GENERATED.select(range(100)), Settings()).forecast_prices, whole[:100]
    )


@pytest.mark.parametrize("factor", [1, 1000])
def test_it_beats_repeating_the_last_day_in_any_unit_and_with_days_missing(factor):
    days = GENERATED.select([day for day in range(200) if day % 17])
    days = for_spot_market(replace(days, prices=factor * days.prices, imbalance_price=None), Settings())
    sell = days.prices[..., SELL]
    assert (
        np.abs(days.forecast_prices[..., SELL] - sell)[20:].mean()
        < 0.7 * np.abs(np.diff(sell, axis=0))[19:].mean()
    )
    assert (days.forecast_prices[1:, :, BUY] - days.forecast_prices[1:, :, SELL]) == pytest.approx(
        0.15 * factor
    )


def test_its_error_on_the_german_test_days(shared_data):
    days = spot_days(shared_data / "germany_2024" / "spot.csv")
    error = np.abs(days.forecast_prices - days.prices)[split_days(days, "test"), :, SELL].mean()
    assert error / 7.8 * 1000 <= 17


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (
            lambda t: t.assign(imbalance_price=t.imbalance_price.mask(t.index == 30)),
            r"imbalance_price.*row 31: no value from 2022-01-02 06:00",
        ),
        (
            lambda t: t.assign(imbalance_price=1000 * t.imbalance_price),
            r"imbalance_price in .* its unit is wrong",
        ),
        (
            lambda t: t.assign(sell_price_forecast=100 * t.sell_price),
            r"sell_price_forecast in .* its unit is wrong",
        ),
        (lambda t: t.rename(columns={"imbalance_price": "imbalance_price [MW]"}), "not a unit of price"),
    ],
)
def test_a_faulty_column_is_refused_in_the_spot_market_alone(table, spoil, cause):
    with pytest.raises(InputError, match=cause):
        SpotEnv(data=spoil(table))
    make_env("hourly", data=spoil(table))
    assert (
        load_dataset(Settings(), spoil(table)).fingerprint
        == load_dataset(Settings(), table.drop(columns="imbalance_price")).fingerprint
    )


def test_gaps_are_filled_or_dropped_as_the_settings_say_and_units_are_read(table):
    gappy = table.assign(imbalance_price=table.imbalance_price.mask(table.index == 30))
    filled = for_spot_market(load_dataset(s := load_settings(data={"fill_gaps_minutes": 60}), gappy), s)
    assert filled.imbalance_price[1, 6] == pytest.approx(table.imbalance_price[29])
    assert any(note.startswith("imbalance_price: gaps filled") for note in filled.notes)
    whole = load_dataset(s := load_settings(data={"drop_days_with_gaps": True}), gappy)
    assert (len(whole.dates), len(for_spot_market(whole, s).dates)) == (5, 4)
    assert "Days left out because they lack imbalance_price: 1." in for_spot_market(whole, s).notes
    per_mwh = table.assign(imbalance_price=1000 * table.imbalance_price).rename(
        columns={"imbalance_price": "imbalance_price [CNY/MWh]"}
    )
    assert spot_days(per_mwh).imbalance_price == pytest.approx(GENERATED.imbalance_price[:5])


def test_a_gap_in_a_hand_made_dataset_is_refused():
    imbalance = GENERATED.imbalance_price.copy()
    imbalance[3, 7] = np.nan
    with pytest.raises(InputError, match="has a gap on 2022-01-04, in period 7"):
        SpotEnv(data=replace(GENERATED, imbalance_price=imbalance))


def test_the_generated_prices_move_with_the_net_load_spike_and_turn_negative():
    sell, net_load_kw = GENERATED.prices[..., SELL], GENERATED.forecast_kw @ [-1, -1, 1]
    assert np.corrcoef(sell.ravel(), net_load_kw.ravel())[0, 1] > 0.6
    assert sell.max() > 8 * sell.mean()
    assert 0.02 < (sell < 0).mean() < 0.08
    assert any(note.startswith("Synthetic") and "prices" in note for note in GENERATED.notes)


def test_the_spot_market_s_default_data_has_market_prices():
    sources = [
        SpotEnv(*arguments).settings.data.source
        for arguments in ((), ({"scenario": 2},), ({"data": "generated"},), (Settings(),))
    ]
    assert sources == ["generated-spot", "generated-spot", "generated", "generated"]
