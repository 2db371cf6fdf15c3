"""The example, in processes that know the kind only as a user's would."""

import ast
import importlib
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from vpp_agents import load_runs
from vpp_env import InputError

EXAMPLE = Path(__file__).parents[2] / "examples" / "heat_pump"
SHORT = """
steps = 800
environments = 8
recombined_days = 10
validations = 1
validation_days = 2
arguments = { batch_size = 64 }
"""


@pytest.fixture
def example(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    (tmp_path / "short.toml").write_text(SHORT)
    return tmp_path


def python(folder, *words, **environment):
    run = subprocess.run(
        [sys.executable, *words], cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    return run.stdout


def results(folder):
    return pd.read_csv(folder / "results.csv").drop(columns="decision_seconds")


def test_it_imports_public_names_only():
    trees = [ast.parse(path.read_bytes()) for path in EXAMPLE.glob("*.py")]
    imports = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    ours = [
        (node.module, alias.name)
        for node in imports
        if node.module.startswith("vpp_")
        for alias in node.names
    ]
    assert ours
    for module, name in ours:
        package = importlib.import_module(module)
        assert hasattr(package, "__path__") and name in package.__all__, (module, name)


@pytest.mark.end_to_end
def test_one_worker_and_two_give_the_same_results(example):
    """With two, the class is defined in the script itself, so that no worker can import it."""
    short = "--days 1 --recipe short.toml --contenders optimum,rl,pso@200,plan,rule,passive"
    python(example, "run.py", *f"--out one --workers 1 {short}".split())
    command = f"train --config plant.toml --out two --workers 2 --seeds 2 {short}"
    script = (example / "heat_pump.py").read_text() + f"\nfrom vpp_cli import main\nmain({command.split()})\n"
    (example / "heat_pump.py").unlink()
    (example / "script.py").write_text(script)
    python(example, "script.py")
    one, two = results(example / "one"), results(example / "two")
    pd.testing.assert_frame_equal(one, two[two.seed == 0].reset_index(drop=True), check_exact=True)
    assert len(one) == 6
    assert (one.boiler_fuel_costs < 0).any()
    assert (one.regret > -0.05).all()
    with pytest.raises(InputError, match="unknown kind 'heat_pump'"):
        load_runs(example / "one")


@pytest.mark.end_to_end
def test_an_installed_package_s_entry_point_provides_the_kind(example):
    ((group, points),) = tomllib.loads((example / "pyproject.toml").read_text())["project"][
        "entry-points"
    ].items()
    (installed := example / "site" / "example-1.dist-info").mkdir(parents=True)
    (installed / "METADATA").write_text("Name: example\nVersion: 1\n")
    (installed / "entry_points.txt").write_text(
        f"[{group}]\n" + "".join(f"{k} = {v}\n" for k, v in points.items())
    )
    (example / "heat_pump.py").rename(example / "site" / "heat_pump.py")
    script = (
        "import make_data, vpp_cli; make_data.make_data(); vpp_cli.main('check --config plant.toml'.split())"
    )
    printed = python(example, "-c", script, PYTHONPATH=str(example / "site"))
    assert "district: heat pump 80 kW, store 1200 kWh" in printed
    assert "heat_demand_kw" in printed
