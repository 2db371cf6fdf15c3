"""Each program of docs/experiments.md and docs/suite.md runs, and does what the page says."""

import re
from pathlib import Path

import pytest

DOCS = Path(__file__).resolve().parents[2] / "docs"
PAGE = "".join((DOCS / name).read_text(encoding="utf-8") for name in ("experiments.md", "suite.md"))
PROGRAMS = re.findall(r"^```python\n(.*?)^```$", PAGE, re.MULTILINE | re.DOTALL)
CHECKS = [
    lambda names, out: re.search(r"^\| rl \| 1 \|", out, re.MULTILINE),
    lambda names, out: names["model"].num_timesteps == 192,
    lambda names, out: "its regret is" in out,
    lambda names, out: names["env"].unwrapped.situation().state.max() == 900,
    lambda names, out: len({trial.intermediate_values[6144] for trial in names["study"].trials}) == 2,
    lambda names, out: names["found"].summary["plan"].gap_closed > 0.9,
    lambda names, out: re.search(r"paper-hourly-v1: 2 days.*\| own \|.*than zero-values", out, re.DOTALL),
]


@pytest.mark.filterwarnings("ignore:rl was out of range")
@pytest.mark.parametrize(
    ("program", "check"), list(zip(PROGRAMS, CHECKS, strict=True)), ids=range(len(CHECKS))
)
def test_the_program_runs(program, check, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(program.replace("learn(200_000)", "learn(1)"), names := {"__name__": "example"})
    assert check(names, capsys.readouterr().out)
