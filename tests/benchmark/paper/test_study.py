"""One small study of the spring day, run through the command line and then examined."""

import csv
import json
import re
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from vpp_benchmark.paper import checks, compute, report
from vpp_benchmark.paper.findings import CENTRAL_FINDING, FINDINGS
from vpp_benchmark.paper.study import Effort, Study
from vpp_cli import main, paper
from vpp_env.data import load_dataset
from vpp_env.plant import plant_for
from vpp_env.settings import load_settings

TYPICAL = load_dataset(load_settings("paper"), "typical")


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    data = folder / "<b>spring.csv"
    rows = (
        f"2023-04-15 {hour:02}:00,{w},{pv},{load}" for hour, (w, pv, load) in enumerate(TYPICAL.actual_kw[0])
    )
    data.write_text("\n".join(["time,wind_kw,pv_kw,load_kw", *rows]))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(paper, "QUICK", Effort(budget=3, repeats=1, factors=(1, 2)))
        main(["paper", "--quick", "--data", str(data), "--out", str(folder / "out"), "--workers", "1"])
    return folder / "out"


@pytest.fixture(scope="module")
def study(out):
    return Study.load(out / "study.json")


def table(out, name):
    with (out / "tables" / f"{name}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def changed(study, totals, **case):
    """The study with other totals in one of spring's optima."""
    old = study.outcome("spring", **case)
    new = old.model_copy(update={"totals": old.totals | totals})
    return with_fields(study, outcomes=[new if outcome is old else outcome for outcome in study.outcomes])


def with_fields(study, **fields):
    return Study(**{name: getattr(study, name) for name in Study.model_fields} | fields)


def test_the_report_has_every_figure_and_keeps_names_as_text(out):
    figures = sorted((out / "figures").iterdir())
    assert {path.name[:2] for path in figures} == {"hy", *(f"{n:02}" for n in range(3, 19))}
    assert all(ElementTree.parse(path).getroot().tag.endswith("svg") for path in figures)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert page.count("<img ") == len(figures)
    assert "&lt;b&gt;spring" in page
    assert "<b>spring" not in page
    assert "not tested: summer, autumn, winter" in page


def test_table_3_holds_the_optimum_pso_below_it_and_the_published_row(out):
    rows = {(row["scenario"], row["source"]): row for row in table(out, "table-3-spring")}
    assert float(rows["3", "published"]["hydrogen_revenue"]) == 834.20
    for scenario in "1234":
        optimum = plant_for(load_settings("paper", scenario=int(scenario))).optimise([TYPICAL.actual(0)])
        row = rows[scenario, "optimum"]
        assert float(rows[scenario, "PSO"]["profit"]) <= optimum.profit + 0.05
        assert float(row["profit"]) == pytest.approx(optimum.profit)
        others = (
            "running_costs",
            "start_stop_costs",
            "flexible_load_costs",
            "reserve_penalty",
            "stored_value",
        )
        assert float(row["other_accounts"]) == pytest.approx(sum(optimum.accounts[n].sum() for n in others))


def test_price_factors_reach_the_prices_and_the_stores(study):
    day = TYPICAL.actual(0)
    settings = load_settings(
        "paper",
        reservoir={"end_value_per_kwh": 0.8},
        tank={"end_value_per_nm3": 8.4},
        hydrogen_market={"price_per_nm3": 9},
    )
    optimum = plant_for(settings).optimise([replace(day, prices=2 * day.prices)])
    assert study.at_prices(4, 2, 2)[0].profit == pytest.approx(optimum.profit)
    assert study.outcome("spring", 3, threshold=False).total("service_pay") > 0
    assert not study.outcome("spring", 3).reached_threshold


def test_the_study_has_the_papers_tariff_by_default(study):
    assert study.outcome("spring", 4).profit == pytest.approx(2606, abs=0.5)


def test_without_access_the_service_pays_nothing_and_less_hydrogen_is_burnt(out, study):
    burnt = {r["service_access"]: float(r["burnt_nm3"]) for r in table(out, "hydrogen-use")[:3]}
    assert burnt == pytest.approx({"no access": 8, "with the threshold": 8, "no threshold": 150}, abs=0.5)
    assert study.outcome("spring", 4, threshold=False, service=False).total("service_pay") == 0


def qualifying(study, burnt_nm3, sold_nm3):
    """The study as if scenario 3 had reached the threshold."""
    altered = changed(study, {checks.BURNT: burnt_nm3, checks.SOLD: sold_nm3}, scenario=3)
    outcomes = [each.model_copy(update={"reached_threshold": True}) for each in altered.outcomes]
    return with_fields(altered, outcomes=outcomes)


def test_a_finding_that_the_prices_imply_is_assumed_and_not_confirmed(study):
    assert CENTRAL_FINDING.verdict(study, "optimum") == "not tested"
    assert CENTRAL_FINDING.verdict(qualifying(study, 150, 140), "optimum") == "assumed"
    assert CENTRAL_FINDING.verdict(qualifying(study, 0, 290), "optimum") == "does not hold"
    dearer = load_settings(study.settings, hydrogen_market={"price_per_nm3": 9})
    assert (
        CENTRAL_FINDING.verdict(with_fields(qualifying(study, 150, 140), settings=dearer), "optimum")
        == "holds"
    )


def test_a_study_of_the_first_release_is_still_drawn(out, tmp_path, monkeypatch):
    saved = json.loads((out / "study.json").read_text())
    saved["outcomes"] = [each for each in saved["outcomes"] if each["case"].pop("service")]
    (tmp_path / "study.json").write_text(json.dumps(saved))
    monkeypatch.setattr(report, "data_uri", lambda _: "data:,")
    main(["paper", "--redraw", "--out", str(tmp_path)])
    assert "it was computed without the comparison" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert table(tmp_path, "table-3-spring") == table(out, "table-3-spring")


def test_the_report_opens_with_the_result_and_folds_the_numbers_away(out):
    page = (out / "report.html").read_text(encoding="utf-8")
    assert page.index('class="verdict"') < page.index("<img ") < page.index("<table>")
    unfolded = re.sub(r"<details>.*?</details>", "", page, flags=re.DOTALL)
    assert (unfolded.count("<img "), unfolded.count("<table>")) == (1, 1)
    assert "2,461 CNY less on purchases" in unfolded


def test_payback_uses_what_hydrogen_adds(out, study):
    row = next(r for r in table(out, "payback") if (r["scenarios"], r["source"]) == ("4 over 2", "optimum"))
    added = 365 * (study.outcome("spring", 4).profit - study.outcome("spring", 2).profit)
    assert float(row["payback_years"]) == pytest.approx(407_211 / (added - 16_230), rel=1e-4)


def test_findings_are_fitted_only_on_the_typical_days(study):
    typical = study.model_copy(update={"typical_days": True})
    assert [finding.verdict(study, "optimum") for finding in FINDINGS[:4]] == ["holds"] * 4
    verdicts = [finding.verdict(typical, "optimum") for finding in FINDINGS]
    assert verdicts[:4] == ["fitted"] * 4
    assert verdicts.count("fitted") == 4


@pytest.mark.parametrize(
    ("check", "case", "totals"),
    [
        (checks.ranking, {"scenario": 2}, {"energy_sales": 9000}),
        (checks.curtailment, {"scenario": 4}, {"curtailed_kw": 5}),
        (checks.lost_load, {"scenario": 3}, {"lost_load_kw": 5}),
        (checks.idle_fuel_cell, {"scenario": 3}, {"fuel_cell_kw": 0}),
        (checks.hydrogen_alone, {"scenario": 3}, {checks.BURNT: 0}),
        (checks.hydrogen_as_backup, {"scenario": 4}, {"fuel_cell_kw": 30}),
        (checks.threshold_draws_hydrogen, {"scenario": 4}, {checks.BURNT: 30}),
        (checks.revenue_peaks, {"scenario": 4}, {"energy_sales": 1e5}),
        (checks.hydrogen_follows_price, {"scenario": 4, "hydrogen_factor": 2}, {checks.SOLD: 0}),
    ],
)
def test_a_verdict_turns_with_the_numbers(study, check, case, totals):
    assert {check(each, "optimum")[0] for each in (study, changed(study, totals, **case))} == {True, False}


def test_a_season_is_represented_by_its_most_ordinary_day():
    dates = tuple(TYPICAL.dates[3].replace(month=1, day=day) for day in (1, 2, 3, 4))
    power_kw = TYPICAL.actual_kw[:1] * [[[0.2]], [[3]], [[1.2]], [[0.5]]]
    assert compute.season_days(replace(TYPICAL, dates=dates, actual_kw=power_kw)) == {"winter": 2}
    assert compute.season_days(TYPICAL) == {"spring": 0, "summer": 1, "autumn": 2, "winter": 3}


def test_redrawing_solves_nothing_and_takes_new_financing(out, tmp_path, monkeypatch):
    shutil.copy(out / "study.json", tmp_path)
    monkeypatch.delattr(paper, "compute_study")
    # Drawing is the slow part, and the first run has covered it.
    figure = report.summaries.convergence(Study.load(out / "study.json"))
    monkeypatch.setattr(report, "_figures", lambda _: ((p.stem, figure) for p in (out / "figures").iterdir()))
    monkeypatch.setattr(report, "data_uri", lambda _: "data:,")
    main(["paper", "--redraw", "--out", str(tmp_path), "--discount-rate", "0", "--lifetime-years", "10"])
    assert table(tmp_path, "findings") == table(out, "findings")
    assert float(table(tmp_path, "payback")[0]["cost_per_year"]) == pytest.approx(40_721 + 16_230, abs=1)


@pytest.mark.parametrize(
    ("saved", "words", "cause"),
    [
        ("{}", [], "is not empty"),
        ("{}", ["--redraw", "--seed", "0"], "cannot take --seed"),
        (json.dumps({"format": 99}), ["--redraw"], "not a study of format 1"),
        ('{"format": 1', ["--redraw"], "is damaged"),
        ('{"format": 1}', ["--redraw"], "is damaged"),
        ("{}", ["--discount-rate", "8"], "discount rate"),
        ("{}", ["--lifetime-years", "nan"], "lifetime"),
    ],
)
def test_bad_input_is_named_and_nothing_is_overwritten(tmp_path, capsys, saved, words, cause):
    (tmp_path / "study.json").write_text(saved)
    with pytest.raises(SystemExit, match="1"):
        main(["paper", "--out", str(tmp_path), *words])
    assert cause in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == [saved]
