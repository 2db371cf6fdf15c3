"""Small files in the layouts of real downloads, read by the command as a user would."""

import shlex
from pathlib import Path

import pytest

from vpp_cli import main
from vpp_env.data import load_dataset
from vpp_env.errors import InputError
from vpp_env.file_options import SeriesFile
from vpp_env.reading import read_series
from vpp_env.settings import load_settings

CASES = Path(__file__).with_name("cases")
POLISH = "--column Cena --time-columns Data --time-columns Godzina --timezone Europe/Warsaw"
RIGHT = [
    ("open_meteo_offset.csv", "2024-03-30T10:00", "4.2", 72),
    ("open_meteo_offset.csv --timezone Europe/Berlin", "2024-03-30T10:00", "4.2", 72),
    ("open_meteo_gmt.csv --timezone Europe/Berlin", "2024-06-14T10:00", "19", 72),
    ("end_stamps_gmt_beside_local.csv", "2021-06-14T17:00", "148", 192),
    ("jepx_time_code.csv --column システムプライス --timezone Asia/Tokyo", "2024-05-13T03:00", "8.25", 144),
    ("eco2mix_skipped_hour_filled.xls --column Consommation --timezone Europe/Paris",
     "2024-03-31T10:00", "40144", 284),
    ("eco2mix_nd.xls --column 'Prévision J-1' --timezone Europe/Paris", "2024-01-15T11:00", "41048", 97),
    ("nyiso_extra_stamps.csv --column Load", "2018-11-21T06:00", "1014.5", 290),
    ("nyiso_extra_stamps.csv --interval-minutes 5", "2018-11-21T06:00", "1014.5", 290),
    ("regelleistung_blocks.xlsx --column GERMANY --timezone Europe/Berlin", "2024-01-15T03:00", "15.1", 18),
    ("omie_marginalpdbc.1 --column 'column 6' --timezone Europe/Madrid", "2024-05-13T23:00", "62.75", 24),
    ("omie_day_in_title.txt --where 'column 1=Precio A (EUR/MWh)' --timezone Europe/Madrid",
     "2024-05-13T23:00", "42.5", 24),
    ("weather.epw --column 'column 14' --timezone UTC+1", "2001-01-01T11:00", "113", 48),
    ("green_button_two_blocks.csv --column 'Usage Received' --timezone America/Los_Angeles",
     "2022-09-14T19:00", "5.12", 48),
    ("isone_day_columns.csv --timezone America/New_York", "2025-02-19T05:00", "201", 48),
    ("wide_97_revised.csv --timezone Asia/Shanghai --duplicates last", "2026-06-14T16:00", "300", 288),
    ("wide_97_empty_first.csv --timezone Asia/Shanghai", "2026-06-12T16:00", "100", 192),
    ("nsrdb_version.csv --column GHI --timezone UTC-7", "2023-06-14T19:00", "124", 96),
    ("counter.csv --running-total", "2025-02-04T23:30", "5", 191),
    ("counter.csv --no-running-total", "2025-02-04T23:45", "2155", 192),
    ("registers.csv --where 'Register=Import Day' --where 'Register=Import Night'",
     "2025-02-13T23:00", "4.3", 24),
    ("spaced_dates.csv", "2025-02-13T00:00", "100.5", 6),
    ("quoted_lines.csv --column DA_price", "2024-01-03T01:00", "29.5", 2),
    ("float_duplicate.csv", "2024-01-03T00:00", "12.3", 2),
    ("deep_header.csv --column Grid.Power", "2025-02-13T12:00", "1200", 6),
    (f"hour-2A.csv {POLISH}", "2022-10-29T23:00", "548.61", 49),
    (f"hour-2A.csv {POLISH}", "2022-10-30T00:00", "487.84", 49),
    (f"hour-2A.csv {POLISH}", "2022-10-30T01:00", "212.6", 49),
    ("plus-minus-columns.csv --column '+ Balance Price'", "2024-05-14T03:00", "43", 4),
    ("plus-minus-columns.csv --column '- Balance Price'", "2024-05-14T03:00", "73", 4),
    ("stamp-a-minute-early.csv", "2026-04-07T09:08", "808", 6),
    ("gate-times-beside-delivery-date.csv --time-columns DELIVERY_DATE --time-columns PRODUCT "
     "--where PRODUCT=NEG --timezone Europe/Berlin", "2025-04-08T22:15", "301", 96),
]  # fmt: skip


@pytest.fixture(autouse=True)
def among_the_cases(monkeypatch):
    monkeypatch.chdir(CASES)


@pytest.mark.parametrize(("command", "start", "value", "count"), RIGHT, ids=[case[0] for case in RIGHT])
def test_right_values(capsys, command, start, value, count):
    main(["series", *shlex.split(command)])
    printed = capsys.readouterr().out.splitlines()[1:]
    assert f"{start}:00Z,{value}" in printed
    assert len(printed) == count


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("index_column_as_values.csv", "[EUR/MWh]' has no values"),
        ("wide_97_revised.csv", "--duplicates"),
        ("counter.csv", "as in --running-total"),
        ("gate-times-beside-delivery-date.csv", "as in --time-columns DELIVERY_DATE --time-columns PRODUCT"),
        ("interval_records.csv", "NEM12"),
    ],
)
def test_refusals(capsys, name, cause):
    with pytest.raises(SystemExit):
        main(["series", name])
    message = capsys.readouterr().err
    assert cause in message
    assert "--where" not in message


def test_an_empty_97th_column_leaves_no_trace(capsys):
    main(["series", "wide_97_empty_first.csv"])
    notes = capsys.readouterr().err
    assert "a day of 96 periods" in notes
    assert "gap" not in notes
    assert "merged" not in notes


def test_9_km_an_hour_turn_no_turbine():
    dataset = load_dataset(load_settings("wind_kmh.toml"))
    assert dataset.actual_kw[0, 12].tolist() == [0, 0, 400]


def test_a_running_total_becomes_power():
    with pytest.raises(InputError, match="running_total = true"):
        load_dataset(load_settings("counter.toml"))
    series = read_series(SeriesFile(file="counter.csv", running_total=True), "power")
    assert series.values.tolist() == [20] * 191
