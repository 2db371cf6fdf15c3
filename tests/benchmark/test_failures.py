"""A contender that fails does not cost the others their results."""

import csv
from pathlib import Path

import numpy as np
import pytest

from vpp_benchmark import evaluate
from vpp_benchmark.episode import Episode
from vpp_cli import main
from vpp_env import SolverError

CASE = {"data": "typical", "scenario": 1, "contenders": "optimum,plan", "days": "all", "workers": 1}


class FailsInJuly:
    def bid(self, situation):
        if situation.forecast.date.month == 7:
            raise SolverError("no answer")
        return np.zeros((1, 3))


def test_the_others_finish_and_the_error_is_raised_with_their_results():
    with pytest.raises(SolverError, match="no answer") as failure:
        evaluate({"mine": FailsInJuly}, **CASE)
    found = failure.value.evaluation
    assert [row["contender"] for row in found.rows] == ["optimum"] * 4 + ["plan"] * 4
    assert "mine failed in 1 of 4 episodes, so it has no score. On 2023-07-15: no answer." in found.report


def test_a_day_without_an_optimum_is_left_out_for_everybody(monkeypatch):
    def optimum(episode, market, solve=Episode.optimum):
        return 1 / 0 if episode.date.month == 7 else solve(episode, market)

    monkeypatch.setattr(Episode, "optimum", optimum)
    with pytest.raises(ZeroDivisionError) as failure:
        evaluate({"mine": FailsInJuly}, **CASE)
    found = failure.value.evaluation
    assert [row["day"][5:7] for row in found.rows] == ["04", "10", "12"] * 3
    assert "nobody is scored on those" in found.notes[0]


def test_the_command_writes_the_report_and_exits_with_an_error(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("vpp_baselines.Passive.bid", FailsInJuly.bid)
    options = [word for name, value in CASE.items() for word in (f"--{name}", str(value))]
    with pytest.raises(SystemExit, match="1"):
        main(["evaluate", *options, "--out", str(tmp_path)])
    assert "It happened while passive played 2023-07-15" in capsys.readouterr().err
    assert "passive failed in 1 of 4" in Path(tmp_path, "report.html").read_text(encoding="utf-8")
    assert len(list(csv.DictReader(Path(tmp_path, "results.csv").read_text().splitlines()))) == 8
