"""A spot run that release 0.2 made keeps its dispatch, and so its profits."""

import csv
import shutil
from pathlib import Path

import pytest

from vpp_agents import load_runs, train
from vpp_benchmark import evaluate
from vpp_cli import main
from vpp_env.settings import load_settings

STORED = Path(__file__).with_name("steering-run")
OPTIONS = {"contenders": "optimum,rl", "days": 1, "workers": 1, "progress": False}


def profits(folder):
    with (folder / "results.csv").open() as file:
        return {row["contender"]: float(row["profit"]) for row in csv.DictReader(file)}


@pytest.mark.parametrize("config", [None, "merchant"])
def test_its_policy_earns_what_it_earned(config, tmp_path):
    evaluate(STORED, config=config, out=tmp_path, **OPTIONS)
    assert profits(tmp_path) == pytest.approx(profits(STORED), abs=1e-6)


def test_it_obeys_if_asked_to_and_the_report_says_so(tmp_path):
    found = evaluate(STORED, config=load_settings("merchant", spot={"dispatch": "obey"}), **OPTIONS)
    assert found.summary["rl"].profit != pytest.approx(profits(STORED)["rl"])
    assert 'rl was trained with spot.dispatch = "steer", and plays with "obey".' in found.notes
    with pytest.warns(UserWarning, match='spot.dispatch = "steer"'):
        load_runs(STORED)[0].policy.check(load_settings("merchant"))


@pytest.mark.parametrize("command", ["train", "evaluate"])
def test_the_same_command_resumes_it(command, tmp_path, capsys):
    folder = shutil.copytree(STORED, tmp_path / "run")
    own = "--contenders optimum,rl" if command == "train" else "--contenders optimum,passive"
    main(
        [
            *f"{command} --market spot --config merchant --days 1 --workers 1 {own} --resume --out".split(),
            str(folder),
        ]
    )
    assert "Reusing" in capsys.readouterr().err
    assert profits(folder)["optimum"] == profits(STORED)["optimum"]


def test_it_trains_further_with_its_own_dispatch(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "run")
    run = train(market="spot", config="merchant", steps=192, out=folder, resume=True, progress=False)
    assert (run.training_steps, run.settings.spot.dispatch) == (192, "steer")
