"""Real downloads, against values looked up in the files themselves."""

import numpy as np
import pandas as pd
import pytest

from vpp_env.errors import InputError
from vpp_env.file_options import SeriesFile
from vpp_env.reading import read_series, resample

DOWNLOADS = {
    "SMARD": (
        "Day-ahead_prices_2023*", "Germany/Luxembourg", {"timezone": "Europe/Berlin"}, 8760,
        {"2022-12-31T23:00": -5.17, "2023-07-02T12:00": -500,
         "2023-10-29T00:00": 0.01, "2023-10-29T01:00": 0.02},
    ),
    "ENTSO-E": (
        "Day-ahead Prices_2024*", None, {}, 277 * 24 - 1,
        {"2023-12-31T23:00": 0.10, "2024-03-31T00:00": 66.71, "2024-03-31T01:00": 64.98},
    ),
    "Energinet": (
        "Elspotprices.csv", "SpotPriceEUR", {"where": {"PriceArea": "DK1"}, "timezone": "Europe/Copenhagen"},
        28463, {"2023-07-02T12:00": -440.100006},
    ),
    "AEMO": ("PRICE_AND_DEMAND*", "RRP", {"timezone": "UTC+10"}, 31 * 288, {"2024-09-30T14:00": 85.87}),
    "NYISO": (
        "20171105damlbmp_zone.csv", "LBMP", {"where": {"Name": "N.Y.C."}, "timezone": "America/New_York"}, 25,
        {"2017-11-05T05:00": 19.38, "2017-11-05T06:00": 20.87},
    ),
    "Chinese spot market": (
        "rawdata_0501.xlsx", "日前出清电价", {"timezone": "Asia/Shanghai"}, 31 * 96,
        {"2025-04-30T16:00": 480, "2025-05-01T15:45": 451.2},
    ),
    "Renewables.ninja": ("ninja_wind.csv", None, {}, 8760, {"2019-01-01T00:00": 48.663}),
    "PVGIS": ("pvgis_hourly*", "Gb(i)", {}, 14, {"2016-01-01T08:10": 26.71}),
}  # fmt: skip


@pytest.mark.parametrize(
    ("pattern", "column", "options", "count", "right"), DOWNLOADS.values(), ids=DOWNLOADS
)
def test_right_values(shared_data, read, by_start, pattern, column, options, count, right):
    [path] = (shared_data / "exports").glob(pattern)
    values = by_start(read(path, column, **options))
    assert {start: values[start] for start in right} == right
    assert len(values) == count


@pytest.mark.parametrize(
    ("pattern", "column", "options", "time_column"),
    [
        ("Elspotprices.csv", "SpotPriceEUR", {"where": {"PriceArea": "DK2"}, "timezone": "CET"}, "HourDK"),
        ("ninja_wind.csv", None, {}, "local_time"),
    ],
)
def test_a_files_time_columns_agree(shared_data, read, by_start, pattern, column, options, time_column):
    path = shared_data / "exports" / pattern
    stamps = {"stamps": "start"} if time_column == "local_time" else {}
    named = read(path, column, time_columns=time_column, **options, **stamps)
    assert by_start(named) == by_start(read(path, column, **options))


def test_a_wrong_date_in_the_chinese_workbook_is_found(shared_data, read):
    # Its serial for 30 May 24:00 is a day late. The whole stamps, which are read by default, are right.
    with pytest.raises(InputError, match=r"row 2977.*same time as '408' in row 2881"):
        read(shared_data / "exports" / "rawdata_0501.xlsx", "日前出清电价", time_columns=["日期", "时刻"])


def hours_of_2024(shared_data, pattern, column, quantity):
    [path] = (shared_data / "germany_2024" / "smard").glob(pattern)
    spec = SeriesFile(file=str(path), column=column, timezone="Europe/Berlin")
    series = resample(read_series(spec, quantity), 60, 60)
    return series.values[series.starts >= np.datetime64("2023-12-31T23:00")][: 366 * 24]


@pytest.mark.parametrize(
    ("name", "peak_kw", "actual_file", "forecast_file", "column"),
    [
        ("wind", 900, "Realisierte*", "Prognostizierte*", "Wind Onshore"),
        ("pv", 450, "Realisierte*", "Prognostizierte*", "Photovoltaik"),
        ("load", 650, "Actual*", "Forecasted*", "grid load"),
    ],
)
def test_raw_smard_files_give_the_plant(shared_data, name, peak_kw, actual_file, forecast_file, column):
    plant = pd.read_csv(shared_data / "germany_2024" / "plant.csv")
    actual = hours_of_2024(shared_data, actual_file, column, "power")
    forecast = hours_of_2024(shared_data, forecast_file, column, "power")
    scale = peak_kw / actual.max()
    np.testing.assert_allclose(actual * scale, plant[f"{name}_kw"], atol=0.0051, rtol=0)
    np.testing.assert_allclose(forecast * scale, plant[f"{name}_forecast_kw"], atol=0.0051, rtol=0)


def test_raw_smard_prices_give_the_sell_price(shared_data):
    plant = pd.read_csv(shared_data / "germany_2024" / "plant.csv")
    euros = hours_of_2024(shared_data, "Gro_handelspreise*", "Deutschland/Luxemburg", "price")
    np.testing.assert_allclose(euros * 7.8, plant["sell_price"], atol=0.51e-5, rtol=0)
