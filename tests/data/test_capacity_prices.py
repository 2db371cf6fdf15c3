"""Prices for capacity that is held ready, which come in blocks of hours."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from vpp_cli import main
from vpp_env.assets import Asset, Period
from vpp_env.data import load_dataset
from vpp_env.errors import InputError
from vpp_env.file_options import SeriesFile
from vpp_env.reading import read_series
from vpp_env.settings import load_settings

FOUR_HOURS = [f"{hour:02}_{hour + 4:02}" for hour in range(0, 24, 4)]


class Standby(Asset):
    kind = "standby"

    column: str = "fcr_price"

    def add_to(self, period: Period) -> None:
        held_kw = period.decision(f"{self.name}_kw", at_most=100)
        period.book_rate("standby_pay", period.series(self.column, 0.01) * held_kw)


@pytest.fixture
def blocks(tmp_path):
    """The table of a file with a price for each block of one day."""

    def blocks(prices, unit, day="2025-01-15", names=FOUR_HOURS, file="blocks.csv"):
        rows = (f"{day},UP_{name},{price}" for name, price in zip(names, prices, strict=False))
        (tmp_path / file).write_text("\n".join([f"day,product,price {unit}", *rows]), encoding="utf-8")
        return {"file": str(tmp_path / file), "timezone": "Europe/Berlin"}

    return blocks


def load(tables, column="fcr_price", days=("2025-01-15",), **data):
    time = np.concatenate([pd.date_range(f"{day} 00:00+01:00", periods=24, freq="h") for day in days])
    source = {"absent": ["wind", "pv", "load"], "timezone": "Europe/Berlin", **tables, **data}
    settings = load_settings("merchant", assets=[Standby(name="s", column=column)], data=source)
    prices = pd.DataFrame({"time": time, "sell_price": 0.5})
    prices.to_csv("prices.csv", index=False)
    return load_dataset(
        load_settings(settings, data={"sell_price": {"file": "prices.csv", "unit": "per kWh"}})
    )


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("unit", "per_kw_h"),
    [
        ("EUR/MW/h", 0.048), ("(EUR/MW)/h", 0.048), ("£/MW/hr", 0.048), ("€ per MW per hour", 0.048),
        ("per kW and hour", 48), ("ct/kW/h", 0.48), ("EUR/MW", 0.012), ("$/MW-day", 0.002),
        ("EUR/MW/15min", 0.192), ("EUR/MW/block", 0.012),
    ],
)  # fmt: skip
def test_units(blocks, unit, per_kw_h):
    for table in (blocks([48] * 6, f"[{unit}]"), blocks([48] * 6, "", file="bare.csv") | {"unit": unit}):
        assert read_series(SeriesFile(**table), "capacity price").values == pytest.approx([per_kw_h] * 6)


@pytest.mark.parametrize("unit", ["EUR/MWh", "MW", "EUR", "EUR/kW/a", "$/kW-month", "EUR/MW year", "MW/h"])
def test_other_units_are_refused(blocks, unit):
    for table in (blocks([48] * 6, f"[{unit}]"), blocks([48] * 6, "", file="bare.csv") | {"unit": unit}):
        with pytest.raises(InputError, match=r'set unit to .*"EUR/MW/h"'):
            read_series(SeriesFile(**table), "capacity price")


@pytest.mark.parametrize(
    ("day", "names", "hours"),
    [
        ("2025-03-30", FOUR_HOURS, [3, 4, 4, 4, 4, 4]),
        ("2025-10-26", FOUR_HOURS, [5, 4, 4, 4, 4, 4]),
        ("2025-03-30", ["00_08", "08_20", "20_24"], [7, 12, 4]),
        ("2025-10-26", ["00_04", "04_08", "08_24"], [5, 4, 16]),
    ],
)
@pytest.mark.parametrize("second_block", ["given", "missing"])
def test_a_price_for_a_whole_block_is_spread_over_its_true_hours(blocks, day, names, hours, second_block):
    table = blocks([60] * 6, "[EUR/MW]", day, names)
    if second_block == "missing":
        pd.read_csv(table["file"]).drop(1).to_csv(table["file"], index=False)
        table["time_columns"] = ["day", "product"]
        hours = [hours[0], *hours[2:]]
    assert read_series(SeriesFile(**table), "capacity price").values == pytest.approx(0.06 / np.array(hours))


def test_an_asset_gets_each_block_as_a_constant_with_its_sign(blocks):
    actual = blocks([40, -80, "", 160, 0, 4], "") | {"unit": "EUR/MW", "scale": 10}
    forecast = blocks([1, "", 3, 4, 5, 6], "[EUR/MW/h]", file="forecast.csv")
    dataset = load({"fcr_price": actual, "fcr_price_forecast": forecast}, fill_gaps_minutes=240)
    assert dataset.actual_series["fcr_price"][0] == pytest.approx(
        np.repeat([0.1, -0.2, -0.2, 0.4, 0, 0.01], 4)
    )
    assert dataset.forecast_series["fcr_price"][0] * 1000 == pytest.approx(np.repeat([1, 1, 3, 4, 5, 6], 4))


@pytest.mark.parametrize("unit", ["[EUR/kW]", "[EUR/MWh]", ""])
def test_without_a_unit_in_its_table_an_assets_price_stays_as_it_is(blocks, unit):
    dataset = load({"peak_price": blocks([7] * 6, unit)}, "peak_price")
    assert dataset.actual_series["peak_price"] == pytest.approx(7)
    assert any("not converted" in note for note in dataset.notes) == (unit == "[EUR/kW]")


FCR = {"column": "GERMANY_SETTLEMENTCAPACITY_PRICE", "unit": "EUR/MW"}
AFRR = {"column": "GERMANY_AVERAGE_CAPACITY_PRICE", "unit": "(EUR/MW)/h"}


@pytest.mark.parametrize(
    ("pattern", "table", "right"),
    [
        ("*_FCR_*", FCR, {"2025-01-01": 15.775, "2025-03-30": 10.14, "2025-10-26": 10.844}),
        ("*_aFRR_*", AFRR | {"where": {"PRODUCT": "POS"}}, {"2024-01-01": 4.72, "2024-10-27": 3.43}),
        ("*_aFRR_*", AFRR | {"where": {"PRODUCT": "NEG"}}, {"2024-01-01": 21.33}),
    ],
)
def test_the_german_workbooks(shared_data, pattern, table, right):
    [path] = (shared_data / "exports").glob(pattern)
    table = table | {"file": str(path), "timezone": "Europe/Berlin"}
    dataset = load({"fcr_price": table}, days=list(right))
    assert dataset.dates == tuple(map(dt.date.fromisoformat, right))
    assert dataset.actual_series["fcr_price"][:, 0] * 1000 == pytest.approx(list(right.values()))
    by_header = read_series(SeriesFile(**table | {"unit": None}), "capacity price")
    np.testing.assert_array_equal(by_header.values, read_series(SeriesFile(**table), "capacity price").values)
    assert (by_header.starts[1:] == by_header.ends[:-1]).all()
    assert np.isfinite(by_header.values).all()


def test_the_command_prints_a_workbooks_own_prices(shared_data, capsys):
    [path] = (shared_data / "exports").glob("*_FCR_*")
    main(["series", str(path), "--column", FCR["column"], "--timezone", "Europe/Berlin"])
    printed = capsys.readouterr()
    assert printed.out.splitlines()[1] == "2024-12-31T23:00:00Z,63.1"
    assert "2,190 values in EUR/MW," in printed.err
