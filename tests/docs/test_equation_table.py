import pkgutil
import re
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "paper.md"


def test_every_equation_is_mapped_once_to_functions_that_exist():
    rows = re.findall(r"^\| ([\d, ]+) \| .+ \| (.+) \|$", PAGE.read_text(encoding="utf-8"), re.MULTILINE)
    assert sorted(int(number) for numbers, _ in rows for number in numbers.split(",")) == list(range(1, 33))
    for _, cell in rows:
        names = re.findall(r"`([\w.]+)`", cell)
        assert names
        assert all(callable(pkgutil.resolve_name(name)) for name in names)
