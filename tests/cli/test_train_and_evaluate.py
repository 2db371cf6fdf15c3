"""`vpp train` and `vpp evaluate`, as a user runs them."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from vpp_benchmark.case import choose_case
from vpp_benchmark.contenders.lineup import Request, build_contenders
from vpp_benchmark.play import long_run_notice
from vpp_cli import main
from vpp_env.data import load_dataset
from vpp_env.settings import Settings, load_settings

SMALL = ["--days", "2", "--workers", "1"]
RECIPE = "environments = 4\nrecombined_days = 0\nvalidations = 2\narguments = { batch_size = 96 }"


def train(out, *more):
    recipe = out.with_name("recipe.toml")
    recipe.write_text(RECIPE)
    words = ["--data", "typical", "--scenario", "1", "--steps", "200", "--contenders", "rl,plan", *SMALL]
    main(["train", *words, "--recipe", str(recipe), "--out", str(out), *more])


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("trained") / "run"
    train(out)
    return out


def profits(out, contender):
    rows = pd.read_csv(Path(out, "results.csv"))
    return rows.profit[rows.contender == contender].tolist()


def test_training_ends_with_results_and_a_report(run):
    rows = pd.read_csv(run / "results.csv")
    assert {"contender", "seed", "day", "profit", "optimum", "decision_seconds", "service_pay"} <= set(rows)
    assert rows.contender.tolist() == ["rl", "rl", "plan", "plan"]
    report = (run / "report.html").read_text(encoding="utf-8")
    assert "<h2>Learning</h2>" in report
    assert "vpp train --data typical" in report


def test_a_run_is_not_overwritten_and_resumes_to_the_same_results(run, capsys):
    before = (run / "results.csv").read_bytes()
    with pytest.raises(SystemExit):
        train(run)
    assert "--resume" in capsys.readouterr().err
    train(run, "--resume")
    assert (run / "results.csv").read_bytes() == before


def test_policies_bring_their_settings_and_get_a_row_each(run, capsys):
    policies = ["--policy", str(run), "--policy", str(run), "--policy", f"mine={run}"]
    main(["evaluate", *policies, "--contenders", "passive", *SMALL])
    [out] = Path("runs").iterdir()
    assert profits(out, "rl") == profits(out, "rl-2") == profits(out, "mine") == profits(run, "rl")
    assert "rl was trained on 2 of these 2 days" in capsys.readouterr().out


def test_flags_override_a_policy_s_settings(run, capsys):
    main(
        [
            "evaluate",
            "--policy",
            str(run),
            "--data",
            "generated",
            "--market",
            "day-ahead",
            "--contenders=rl",
            *SMALL,
        ]
    )
    assert "Day-ahead market, scenario 1, 2 test days; data: generated" in capsys.readouterr().out


def test_the_shipped_policy_plays_when_it_fits(capsys):
    main(["evaluate", "--contenders", "rl,passive", "--out", "fits", *SMALL])
    assert sum(profits("fits", "rl")) > sum(profits("fits", "passive"))
    assert "trained on" not in capsys.readouterr().out
    assert "dispatches candidate bids" in Path("fits/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("change", [{"scenario": 1}, {"pump": {"rated_kw": 310}}])
def test_the_shipped_policy_is_left_out_with_a_note_when_it_does_not_fit(change):
    settings = load_settings(**change)
    lineup = build_contenders(
        choose_case(settings, load_dataset(settings, "typical"), "hourly"), Request(None, [0])
    )
    expected = ["optimum", "pso-replan", "mpc", "plan-corrected", "rule", "passive", "pso", "plan"]
    assert [each.name for each in lineup.contenders] == expected
    assert "the shipped policy does not fit" in lineup.notes[0]


def test_a_function_and_a_bid_sheet_play_on_the_sheet_s_days(capsys):
    Path("my_policy.py").write_text("def act(observation):\n    return [0.0, -1.0, -1.0]\n")
    day = load_dataset(Settings()).dates[3]
    times = pd.date_range(day, periods=24, freq="h")
    sheet = {"time": times, "energy_kw": np.full(24, -5000), "service_kw": 0, "hydrogen_nm3_per_h": 0}
    pd.DataFrame(sheet).to_csv("sheet.csv", index=False)
    options = ["--contenders", "passive", "--scenario", "1", "--out", "out", "--workers", "1"]
    main(["evaluate", "--policy", "my_policy:act", "--bids", "sheet.csv", *options])
    rows = pd.read_csv("out/results.csv", index_col="contender")
    assert rows.day.to_dict() == dict.fromkeys(["rl", "passive", "bids"], day.isoformat())
    assert rows.clipped_steps["bids"] == 24
    assert "Only days that the bid sheet covers" in capsys.readouterr().out


@pytest.mark.parametrize("command", ["train", "evaluate"])
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--contenders psoo", "did you mean pso?"),
        ("--contenders ,", "at least one"),
        ("--contenders pso@0", "a budget is"),
        ("--contenders plan@5", "take a budget"),
        ("--contenders bids", "needs a bid sheet"),
        ("--contenders pso-replan --market day-ahead", "needs the hourly or the intraday market"),
        ("--days 0", "days must be"),
        ("--days soon", "days must be"),
        ("--seeds 0", "whole number"),
        ("--seed -1", "whole number"),
        ("--scenario 5", "invalid choice"),
        ("--config absent.toml", "absent.toml"),
        ("--data absent.csv", "absent.csv"),
        ("--resume", "needs --out"),
        ("--workers 2 --ray-address auto", "not allowed"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(command, words, cause, capsys):
    with pytest.raises(SystemExit) as stop:
        main([command, *words.split()])
    assert stop.value.code != 0
    assert cause in capsys.readouterr().err
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("policy", "cause"), [("absent", "absent"), ("absent:act", "No module"), ("math:pi", "cannot be called")]
)
def test_a_policy_that_cannot_be_loaded_is_named(policy, cause, capsys):
    with pytest.raises(SystemExit):
        main(["evaluate", "--policy", policy])
    assert cause in capsys.readouterr().err


def test_the_script_exits_non_zero_without_a_traceback():
    script = Path(__file__).parents[2] / "evaluate.py"
    ended = subprocess.run([sys.executable, script, "--days", "never"], capture_output=True, text=True)
    assert (ended.returncode, ended.stdout) == (1, "")
    assert ended.stderr.startswith("vpp: error: days must be")
    assert ended.stderr.count("\n") == 1


def test_only_a_long_search_is_announced(capsys):
    long_run_notice(400, workers=2, ray_address=None)
    assert not capsys.readouterr().err
    long_run_notice(400 * 146, workers=2, ray_address=None)
    assert "58,400 whole days" in capsys.readouterr().err
