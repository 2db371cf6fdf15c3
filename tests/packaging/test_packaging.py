"""What pyproject.toml promises, checked against the source. `make install-test` tries real installs."""

import ast
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parents[2]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
SETUPTOOLS = PYPROJECT["tool"]["setuptools"]
FOLDERS = {package: ROOT / folder for package, folder in SETUPTOOLS["package-dir"].items()}


def package_folders():
    return {
        ".".join([top, *path.parent.relative_to(folder).parts]): path.parent
        for top, folder in FOLDERS.items()
        for path in folder.rglob("*.py")
    }


def normalised(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def test_the_package_list_matches_the_folders():
    assert sorted(SETUPTOOLS["packages"]) == sorted(package_folders())


def test_every_file_beside_the_code_is_shipped():
    patterns = SETUPTOOLS["package-data"]
    shipped = {
        path
        for package, folder in package_folders().items()
        for pattern in ["*.py", *patterns["*"], *patterns.get(package, [])]
        for path in folder.glob(pattern)
    }
    present = {
        path
        for folder in FOLDERS.values()
        for path in folder.rglob("[!.]*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert present - shipped == set()
    assert {folder / "py.typed" for folder in FOLDERS.values()} <= shipped


def test_every_imported_library_is_declared():
    project, distributions = PYPROJECT["project"], packages_distributions()
    declared = {normalised(requirement) for requirement in project["dependencies"]}
    optional = {"h5py", "minari", "pvlib", "ray"}
    modules = {
        name
        for folder in FOLDERS.values()
        for path in folder.rglob("*.py")
        for name in imported_modules(path)
    }
    libraries = modules - sys.stdlib_module_names - set(FOLDERS) - optional
    assert {
        name for name in libraries if not declared & set(map(normalised, distributions.get(name, [])))
    } == set()


def test_the_citation_names_this_version():
    assert f"\nversion: {PYPROJECT['project']['version']}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.parametrize(
    ("python", "platform", "is_pinned"),
    [("3.11", "linux", True), ("3.14", "win32", True), ("3.15", "linux", False), ("3.12", "darwin", False)],
)
def test_torch_is_pinned_only_where_that_release_has_a_wheel(python, platform, is_pinned):
    (line,) = re.findall(r"^torch==.*", (ROOT / "constraints.txt").read_text(), re.MULTILINE)
    assert (
        Requirement(line).marker.evaluate({"python_version": python, "sys_platform": platform}) == is_pinned
    )


def make_venv(folder, python):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, folder)
    words = ["make", ".venv/installed", f"PYTHON={python}"]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True)


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_make_leaves_no_venv_behind_a_python_that_fails_its_check(tmp_path):
    assert "needs Python 3.11 or newer" in make_venv(tmp_path, "false").stderr
    assert not (tmp_path / ".venv").exists()


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_make_says_to_delete_an_unfinished_venv(tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / ".venv"], check=True)
    assert "Delete .venv, and run make again" in make_venv(tmp_path, sys.executable).stderr
    assert (tmp_path / ".venv" / "pyvenv.cfg").exists()


def test_the_environment_loads_neither_torch_nor_matplotlib(tmp_path):
    script = """
import sys, gymnasium, vpp_env
env = gymnasium.make("VPPHourly-v0", data="typical", render_mode="ansi")
env.reset(seed=0)
env.step(env.action_space.sample())
env.render()
print(sorted({"torch", "matplotlib"} & set(sys.modules)))
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=tmp_path)
    assert result.stdout == "[]\n", result.stderr


def test_every_link_of_the_manual_leads_somewhere():
    broken = []
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*/README.md")):
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors_of(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []


def anchors_of(page):
    headings = re.findall(r"^#+ (.+)$", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
