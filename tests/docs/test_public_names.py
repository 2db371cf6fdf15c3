"""The tables of docs/reference.md, the modules' exports and the names that the manual uses all agree."""

import importlib
import pkgutil
import re
from pathlib import Path
from types import ModuleType

import pytest

from tests.packaging.test_imports import MODULES
from tests.packaging.test_released_names import OTHERS, PARTS

ROOT = Path(__file__).parents[2]
ROWS = re.findall(
    r"^\| `(vpp_[\w.]+)` \| (.+) \|$", (ROOT / "docs/reference.md").read_text("utf-8"), re.MULTILINE
)
TABLE = {module: set(re.findall(r"`(\w+)`", cell)) for module, cell in ROWS}
PUBLIC = {f"{module}.{name}" for module, names in TABLE.items() for name in names}
EXPORTING = [
    name.removesuffix(".__init__") for name, path in MODULES.items() if b"\n__all__" in path.read_bytes()
]


@pytest.mark.parametrize("module", EXPORTING)
def test_a_module_exports_just_what_the_table_lists(module):
    assert set(importlib.import_module(module).__all__) == TABLE.get(module)


def test_every_listed_name_exists():
    assert [name for name in PUBLIC if pkgutil.resolve_name(name) is None] == []


def names_in(text):
    for module, listed in re.findall(r"from (vpp_[\w.]+) import (\([^)]*\)|[\w, ]+)", text):
        yield from (f"{module}.{name}" for name in re.findall(r"\w+", listed))
    yield from re.findall(r"\bvpp_[a-z]+(?:\.\w+)+", text)


def test_the_manual_and_the_examples_use_only_listed_names():
    paths = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*/*.py")]
    paths += ROOT.glob("examples/*/*.md")
    used = {name for path in paths for name in names_in(path.read_text("utf-8"))} | {*PARTS, *OTHERS}
    unlisted = {name for name in used if not {name, name.rpartition(".")[0]} & PUBLIC}
    assert len(used) > 100
    assert [name for name in unlisted if not isinstance(pkgutil.resolve_name(name), ModuleType)] == []
