"""Imports point one way, and only an asset's or a market's own file knows it by name."""

import ast
import re
from pathlib import Path

import pytest

from vpp_env.envs.market import MARKETS

ROOT = Path(__file__).parents[2]
FOLDERS = {"vpp_env": "vpp_env"} | {
    f"vpp_{name}": name for name in ("baselines", "agents", "benchmark", "cli")
}
# Each may import only from earlier lines, and from itself.
LAYERS = [
    "vpp_env.errors vpp_env.aliases vpp_env.versions vpp_env.compiling vpp_env.console",
    "vpp_env.arrays vpp_env.files vpp_env.section",
    "vpp_env.file_options vpp_env.parts vpp_env.solvers",
    "vpp_env.reading vpp_env.model",
    "vpp_env.assets vpp_env.products",
    "vpp_env.markets",
    "vpp_env.settings vpp_env.schedule",
    "vpp_env.tariff",
    "vpp_env.data",
    "vpp_env.forecast_errors",
    "vpp_env.plant",
    "vpp_env.envs",
    "vpp_baselines",
    "torch stable_baselines3",
    "vpp_agents",
    "vpp_benchmark",
    "vpp_cli",
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names.split()}
MODULES = {
    ".".join([package, *path.relative_to(ROOT / folder).with_suffix("").parts]): path
    for package, folder in FOLDERS.items()
    for path in (ROOT / folder).rglob("*.py")
}


def part_of(name):
    return next((part for part in RANK if f"{name}.".startswith(f"{part}.")), None)


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_every_module_is_in_a_layer():
    assert [name for name in MODULES if not part_of(name)] == ["vpp_env.__init__"]


@pytest.mark.parametrize("part", [part for part in RANK if part.startswith("vpp_")])
def test_no_module_imports_a_later_layer(part):
    # vpp_benchmark.cli only forwards the entry point of release 0.1.
    paths = [path for name, path in MODULES.items() if part_of(name) == part and name != "vpp_benchmark.cli"]
    assert paths
    imports = [(path.name, other) for path in paths for other in map(part_of, imported_by(path)) if other]
    assert [(file, other) for file, other in imports if other != part and RANK[other] >= RANK[part]] == []


def test_only_the_assets_own_files_name_a_kind():
    named = re.compile(r"batter|pump|turbine|reservoir|electroly|fuel_cell|tank|generator_", re.IGNORECASE)
    # The paper's tables and study, old import paths, and the random plants that check the solver.
    exempt = (
        "vpp_env.assets",
        "vpp_env.settings",
        "vpp_env.aliases",
        "vpp_benchmark.paper",
        "vpp_benchmark.speed",
    )
    found = []
    for name, path in MODULES.items():
        for node in [] if name.startswith(exempt) else ast.walk(ast.parse(path.read_bytes())):
            word = next(
                (
                    getattr(node, key)
                    for key in ("id", "attr", "value")
                    if isinstance(getattr(node, key, 0), str)
                ),
                "",
            )
            # Sentences may give examples, and a task may name its settings.
            if " " not in word and word != "battery-reserves" and named.search(word):
                found.append((name, word))
    assert found == []


def test_a_market_s_name_is_hardly_ever_compared():
    found = {
        (name, node.lineno)
        for name, path in MODULES.items()
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Compare)
        and any(isinstance(part, ast.Constant) and part.value in MARKETS for part in ast.walk(node))
    }
    # The speed table has parts with these names, and run files of release 0.1 lack a field in one market.
    assert [name for name, _ in found if "speed" not in name] == ["vpp_agents.run_folder"]
