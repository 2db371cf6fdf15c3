"""Seeds, failures, versions of a task, and folders of the release before."""

import tomllib
from pathlib import Path

import pandas as pd
import pytest

from vpp_agents import load_runs, train
from vpp_baselines import Rule
from vpp_benchmark import TASKS, run_suite
from vpp_benchmark.suite import table
from vpp_cli import main
from vpp_env.data import write_tidy

pytestmark = [
    pytest.mark.filterwarnings("ignore:You have specified a mini-batch size"),
    pytest.mark.usefixtures("plan_only"),
]
QUIET = {"workers": 1, "progress": False}
TINY = {"steps": 1, "environments": 8, "recombined_days": 6, "validations": 1, "validation_days": 1}
FORMS = ("suite.md", "suite.tex", "suite.csv", "report.html")


def test_each_run_of_a_folder_plays_once_and_every_form_says_that_it_saw_test_days(few_days, tmp_path):
    for seed in (0, 1):
        options = {"recipe": TINY, "out": tmp_path / "run", "resume": bool(seed), "progress": False}
        train(market="spot", config="merchant", data=few_days, seed=seed, **options)
    options = {"tasks": "merchant-spot", "data": few_days, "days": 1, **QUIET}
    result = run_suite(lambda _: tmp_path / "run", seeds=3, out=tmp_path, **options)
    rows = pd.read_csv(tmp_path / "merchant-spot-v2" / "results.csv").query("contender == 'own'")
    assert rows.seed.tolist() == [0, 1]
    assert rows.profit.nunique() == 2
    assert "own counts as 2 of the 3 seeds" in str(result)
    warning = result.warnings["merchant-spot"]["own"]
    assert warning.startswith("own was trained or chosen on 2 of the test year")
    for form in FORMS:
        assert "own was trained or chosen on 2" in (tmp_path / form).read_text(encoding="utf-8")
    for each in (result.table, result.score_table):
        assert [row[0] for row in each.rows if "saw test days" in row[1]] == ["own"]
    runs = load_runs(tmp_path / "run")
    assert result.suite_scores["own"].steps == runs[0].training_steps > 0

    mixed = run_suite(lambda task: [Rule, runs[1]][task.seed], seeds=2, **options)
    assert mixed.warnings == result.warnings


def test_every_form_names_a_contender_that_fails_and_the_cause(few_days, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("failing.py").write_text("def method(task):\n    return lambda _: {}['weights']\n")
    write_tidy("years.csv", few_days)
    command = "suite --data years.csv --tasks paper-hourly --days 1 --seeds 1 --workers 1 --out out"
    with pytest.raises((KeyError, SystemExit)):
        main([*command.split(), "--method", "failing:method"])
    for text in (capsys.readouterr().out, *(Path("out", form).read_text(encoding="utf-8") for form in FORMS)):
        assert "own failed in 1 of 1 episodes" in text
        assert "weights" in text
    assert Path("out/suite.md").read_text(encoding="utf-8").count("| own | failed |") == 2


def test_a_bare_name_means_the_newest_version_and_an_earlier_one_still_plays(few_days, tmp_path, monkeypatch):
    first = TASKS["paper-hourly"]
    second = first._replace(config={"scenario": 1}, version=2)
    monkeypatch.setattr(table, "DEFINITIONS", [("paper-hourly", first), ("paper-hourly", second)])
    monkeypatch.setitem(TASKS, "paper-hourly", second)
    given = []

    def method(task):
        given.append((task.name, task.version, task.settings.scenario))
        return Rule

    names = "paper-hourly-v1, paper-hourly-v2, paper-hourly"
    result = run_suite(method, tasks=names, data=few_days, days=1, seeds=1, out=tmp_path, **QUIET)
    assert given == [("paper-hourly", 1, 4), ("paper-hourly", 2, 1)]
    assert list(result.standings) == ["paper-hourly-v1", "paper-hourly"]
    assert sorted(path.name for path in tmp_path.glob("paper-*")) == ["paper-hourly-v1", "paper-hourly-v2"]


def test_this_release_reuses_every_episode_of_0_2_0(few_days, tmp_path, monkeypatch):
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text(encoding="utf-8"))
    pieces = []
    for release in ("0.2.0", project["project"]["version"]):
        monkeypatch.setattr("vpp_benchmark.play.versions", lambda release=release: {"vpp-env": release})
        run_suite(lambda _: Rule, tasks="paper-hourly", data=few_days, days=1, seeds=1, out=tmp_path, **QUIET)
        pieces.append({path: path.stat().st_mtime_ns for path in tmp_path.glob("*/pieces/*")})
    assert pieces[0]
    assert pieces[1] == pieces[0]
