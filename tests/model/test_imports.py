"""Imports point one way: vpp_env, then baselines, then agents, then benchmark."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LEARNING = {"torch", "stable_baselines3"}
FORBIDDEN = {
    "vpp_env": {"vpp_baselines", "vpp_agents", "vpp_benchmark", *LEARNING},
    "baselines": {"vpp_agents", "vpp_benchmark", *LEARNING},
    "agents": {"vpp_benchmark"},
    "vpp_env/dispatch": {"vpp_env.envs", "vpp_env.plant"},
    "vpp_env/data": {"vpp_env.envs", "vpp_env.plant", "vpp_env.dispatch"},
}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", FORBIDDEN)
def test_no_module_imports_a_later_layer(folder):
    imports = [(path.name, name) for path in (ROOT / folder).rglob("*.py") for name in imported_by(path)]
    prefixes = tuple(f"{package}." for package in FORBIDDEN[folder])
    assert imports
    assert [(file, name) for file, name in imports if f"{name}.".startswith(prefixes)] == []
