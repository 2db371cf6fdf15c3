"""Data that a user rebuilds: near-equal to the published, or joined by a settings file."""

import re
import shutil
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from vpp_baselines import Rule
from vpp_benchmark import TASKS, run_suite
from vpp_benchmark.suite import scores
from vpp_benchmark.suite.data_summary import DataSummary
from vpp_benchmark.suite.table import case_of
from vpp_env import InputError
from vpp_env.data import write_tidy
from vpp_env.file_options import SeriesFile
from vpp_env.reading import read_series

pytestmark = pytest.mark.usefixtures("plan_only")
QUIET = {"workers": 1, "progress": False, "seeds": 1}


@pytest.fixture
def publish(few_days, tmp_path, monkeypatch):
    """Publish a run of `paper-hourly` with the method `theirs`, and return its result."""
    monkeypatch.setattr(scores, "PUBLISHED", tmp_path)
    result = run_suite(
        lambda _: Rule, name="theirs", tasks="paper-hourly", data=few_days, out=tmp_path, **QUIET
    )
    shutil.copy(next(tmp_path.glob("*/paper-hourly-v1-*.json")), tmp_path)
    return result


def test_near_equal_data_gets_the_published_regrets_with_a_mark(publish, few_days):
    actual_kw = few_days.actual_kw.round(1)
    actual_kw[-1, 12, 2] += 40  # A revised hour on a replayed day.
    result = run_suite(
        lambda _: Rule, tasks="paper-hourly", data=replace(few_days, actual_kw=actual_kw), **QUIET
    )
    marked = {row[0] for row in result.table.rows if "near-equal data" in row[1]}
    assert marked == {"theirs", "plan-corrected", "rule", "passive"}
    for name in marked:
        expected = publish.standings["paper-hourly"][name].regret
        assert result.standings["paper-hourly"][name].regret == pytest.approx(expected, abs=0.01)


def test_the_replay_refuses_data_that_only_has_the_same_means(publish, few_days):
    shifted = replace(few_days, actual_kw=np.roll(few_days.actual_kw, 1, axis=1))
    result = run_suite(lambda _: Rule, tasks="paper-hourly", data=shifted, **QUIET)
    assert "theirs" not in result.standings["paper-hourly"]
    assert "did not confirm the published profits of optimum" in str(result)


def test_a_baseline_that_fails_in_the_replay_is_not_taken_from_the_published(publish, few_days, monkeypatch):
    monkeypatch.setattr(
        "vpp_benchmark.suite.scores.Scores.confirmed_by", lambda self, *_: set(self.contenders)
    )
    monkeypatch.setattr(Rule, "bid", lambda *_: 1 / 0)
    with pytest.raises(Exception, match="division by zero") as raised:
        run_suite(lambda _: lambda _: np.zeros(3), tasks="paper-hourly", data=few_days, **QUIET)
    assert list(raised.value.evaluation.failures["paper-hourly"]) == ["rule"]


def test_the_summary_covers_an_asset_s_columns_and_overlooks_a_few_missing_days(few_days):
    def summary(days=range(38), factor=1.0):
        series = {"fcr_price": np.where(np.arange(38) < 31, 0.2, 0.2 * factor)[:, None] * np.ones(24)}
        return DataSummary.of(replace(few_days, actual_series=series, forecast_series=series).select(days))

    assert summary(range(1, 38), 1.004).difference_from(summary()) is None
    assert "fcr_price in 2022-02 is off by 10.0% (0.22 against 0.2)" in summary(factor=1.1).difference_from(
        summary()
    )
    assert "23 days of 2022-01, and the published data has 31" in summary(range(8, 38)).difference_from(
        summary()
    )
    assert "fcr_price" in DataSummary.of(few_days).difference_from(summary())


def test_the_german_years_may_be_rounded_and_revised_but_not_rescaled(shared_data):
    german = pd.read_csv(shared_data / "germany_2023_2024" / "market.csv")
    near = german.round(dict.fromkeys(german.filter(like="_kw"), 1))
    near.loc[[500, 9000, 15000], ["wind_kw", "sell_price", "buy_price"]] += [40, 0.2, 0.2]
    result = run_suite(lambda _: Rule, tasks="merchant-spot-v1", data=near, days=2, **QUIET)
    assert {"best", "ppo"} <= {row[0] for row in result.table.rows if "near-equal data" in row[1]}

    german[["wind_kw", "wind_forecast_kw"]] *= 0.955
    match = scores.match_published("paper-hourly-v1", case_of("paper-hourly", german, None, 2))
    assert match.scores is None
    assert "wind_kw in 2023-12 is off by 4.5%" in match.difference


@pytest.fixture
def joined(few_days, tmp_path):
    """A settings file that takes the intraday price and the reserve prices from a second file."""
    write_tidy(tmp_path / "all.csv", few_days)
    columns = pd.read_csv(tmp_path / "all.csv", dtype=str)  # Older pandas parses the last digit inexactly.
    columns.drop(columns="intraday_price").to_csv(tmp_path / "plant.csv", index=False)
    columns[["time"]].assign(index=columns.intraday_price.map(float) / 2, fcr=0.1).to_csv(
        tmp_path / "more.csv", index=False
    )
    (tmp_path / "suite.toml").write_text(
        'scenario = 1\n[data]\nsource = "plant.csv"\n'
        'intraday_price = { file = "more.csv", column = "index", unit = "CNY/kWh", scale = 2 }\n'
        'fcr_price = { file = "more.csv", column = "fcr", unit = "CNY/kW/h" }\n'
        'afrr_up_price = { file = "more.csv", column = "fcr", unit = "CNY/kW/h" }\n'
        'afrr_down_price = { file = "more.csv", column = "fcr", unit = "CNY/kW/h" }\n'
    )
    return tmp_path / "suite.toml"


def test_a_settings_file_gives_its_data_and_not_its_plant(joined):
    assert case_of("battery-reserves", joined, None, 1).dataset.actual_series["fcr_price"].max() == 0.1
    for task in TASKS.keys() - {"battery-reserves"}:
        assert case_of(task, joined, None, 1).key == case_of(task, joined.with_name("all.csv"), None, 1).key
    result = run_suite(lambda _: Rule, tasks="merchant-intraday", data=joined, days=1, **QUIET)
    assert "1 days of plant.csv and 1 more" in str(result)


def test_a_settings_file_gives_the_step_and_the_zone_unless_a_zone_is_passed(joined):
    joined.write_text(f'step_minutes = 30\n{joined.read_text()}timezone = "UTC+8"\n')
    settings = case_of("paper-hourly", joined, None, 1).settings
    assert (settings.step_minutes, settings.data.timezone) == (30, "UTC+8")
    assert case_of("paper-hourly", joined, "UTC+2", 1).settings.data.timezone == "UTC+2"


def test_only_the_task_that_reads_a_table_gets_it_or_misses_its_file(joined, monkeypatch):
    engine = {"kind": "generator", "name": "engine", "rated_kw": 50, "fuel_cost_per_kwh": 0.6}
    monkeypatch.setitem(TASKS, "merchant-spot", TASKS["merchant-spot"]._replace(config={"assets": [engine]}))
    joined.write_text(joined.read_text() + 'engine_available_share = { file = "more.csv", column = "fcr" }\n')
    assert list(case_of("merchant-spot", joined, None, 1).dataset.actual_series) == ["engine_available_share"]
    joined.with_name("more.csv").unlink()
    joined.write_text(joined.read_text() + 'imbalance_prise = { file = "more.csv" }\n')
    result = run_suite(lambda _: Rule, tasks="paper-hourly,merchant-intraday", data=joined, days=1, **QUIET)
    assert list(result.standings) == ["paper-hourly"]
    notes = " ".join(result.table.notes)
    assert "merchant-intraday was skipped" in notes and "more.csv: no such file" in notes
    assert "No task reads imbalance_prise" in notes and "No task reads engine" not in notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scenario = 1", "bad.toml names no data"),
        ('[data]\nsource = "a.csv"\nabsent = ["pv"]', "needs pv, which bad.toml lists as absent"),
        ('step_minutes = 7\ndata = "a.csv"', "bad.toml: step_minutes"),
        ('[data]\nsource = "a.csv"\ntimezon = "UTC"', "bad.toml: data.*timezon"),
    ],
)
def test_a_bad_settings_file_is_named(text, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("bad.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        run_suite(data="bad.toml")


@pytest.mark.parametrize(
    ("name", "workbook", "eur_per_mw_h"),
    [("fcr_price", "FCR", 15.775), ("afrr_up_price", "aFRR", 4.72), ("afrr_down_price", "aFRR", 21.33)],
)
def test_the_manual_s_line_reads_a_real_workbook_of_reserve_prices(name, workbook, eur_per_mw_h, shared_data):
    page = (Path(__file__).parents[3] / "docs" / "suite.md").read_text(encoding="utf-8")
    table = tomllib.loads(re.search(rf"^{name} = .*", page, re.MULTILINE)[0])[name]
    (path,) = (shared_data / "exports").glob(f"RESULT_OVERVIEW*_{workbook}_*")
    spec = SeriesFile(**table | {"file": str(path), "timezone": "Europe/Berlin"})
    assert read_series(spec, "capacity price").values[0] == pytest.approx(eur_per_mw_h * 7.8 / 1000)
