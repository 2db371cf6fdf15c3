"""A wheel, an sdist and a git URL of the last commit must each run the main job outside the checkout.

They take turns in one new virtual environment, which holds nothing but the declared dependencies.
"""

import csv
import json
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
FOLDERS = {"vpp_env": "vpp_env"} | {
    name: f"vpp_{name}" for name in ("agents", "baselines", "benchmark", "cli")
}
LIST_FILES = """
import importlib.metadata, json
print(json.dumps([path.as_posix() for path in importlib.metadata.files("vpp-env")]))
"""


def run(*command, cwd):
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    result = subprocess.run(command, cwd=cwd, env=variables, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def contenders_in(folder):
    assert (folder / "report.html").stat().st_size > 10_000
    with (folder / "results.csv").open(encoding="utf-8-sig", newline="") as file:
        return {row["contender"] for row in csv.DictReader(file)}


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clone")
    run("git", "clone", ROOT, ".", cwd=folder)
    run(sys.executable, "-m", "build", "--sdist", "--wheel", cwd=folder)
    return folder


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("venv")
    venv.create(folder, with_pip=True)
    yield folder / ("Scripts" if os.name == "nt" else "bin")
    shutil.rmtree(folder)  # pytest would keep its gigabytes.


@pytest.mark.parametrize("kind", ["wheel", "sdist", "git"])
def test_an_install_trains_and_evaluates_in_an_empty_folder(kind, clone, scripts, tmp_path):
    source = {
        "wheel": next(clone.glob("dist/*.whl")),
        "sdist": next(clone.glob("dist/*.tar.gz")),
        "git": f"git+{clone.as_uri()}",
    }[kind]
    pip = (scripts / "python", "-m", "pip")
    run(*pip, "uninstall", "--yes", "vpp-env", cwd=tmp_path)
    run(*pip, "install", "--no-compile", "--constraint", clone / "constraints.txt", source, cwd=tmp_path)

    installed = set(json.loads(run(scripts / "python", "-c", LIST_FILES, cwd=tmp_path)))
    committed = [path.partition("/") for path in run("git", "ls-files", *FOLDERS, cwd=clone).splitlines()]
    # Beside the packages there are only the metadata and, under "..", the script.
    packaged = {path for path in installed if not path.startswith("..") and ".dist-info/" not in path}
    assert packaged == {f"{FOLDERS[folder]}/{rest}" for folder, _, rest in committed}

    quick = ("--days", "2", "--contenders", "rl,passive", "--workers", "1")
    (tmp_path / "short.toml").write_text("steps = 6144\nrecombined_days = 0\nvalidation_days = 2\n")
    run(scripts / "vpp", "train", "--recipe", "short.toml", *quick, "--out", "new", cwd=tmp_path)
    assert contenders_in(tmp_path / "new") == {"rl", "passive"}
    run(scripts / "vpp", "evaluate", *quick, "--out", "shipped", cwd=tmp_path)
    assert contenders_in(tmp_path / "shipped") == {"rl", "passive"}
