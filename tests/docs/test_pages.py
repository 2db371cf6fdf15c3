"""The manual's pages, followed block by block in an empty folder."""

import csv
import datetime as dt
import re
import shlex
import tomllib
from pathlib import Path

import pytest

from vpp_cli import main
from vpp_env.data.bid_sheet import read_bid_sheet
from vpp_env.settings import load_settings

DOCS = Path(__file__).resolve().parents[2] / "docs"
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def follow(page, only=None):
    """Run the page's blocks, or those of one language, and return how many there were."""
    blocks = BLOCK.findall((DOCS / page).read_text(encoding="utf-8"))
    blocks = [block for block in blocks if only in (None, block[0])]
    for language, file, text in blocks:
        if file:
            Path(file).write_text(text, encoding="utf-8")
        elif language == "toml":
            Path("snippet.toml").write_text(text, encoding="utf-8")
            load_settings("snippet.toml")
        elif language == "python":
            exec(text.replace("learn(200_000)", "learn(1)"), {})
        elif language == "sh":
            for program, *words in map(shlex.split, text.splitlines()):
                assert program == "vpp"
                # Worker processes would each import everything again.
                main(words + ["--workers", "1"] * (words[0] in ("train", "evaluate")))
    return len(blocks)


@pytest.mark.end_to_end
def test_your_plant_leads_from_init_to_a_settled_bid_sheet(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    follow("your-plant.md")
    assert "vpp: warning" not in capsys.readouterr().err
    for sheet in ("plan.csv", "policy.csv"):
        assert list(read_bid_sheet(sheet, load_settings("plant.toml"))) == [dt.date(2024, 1, 2)]
    for file in ("check.png", "runs/first/report.html", "plan-accounts.csv", "plan.html"):
        assert Path(file).stat().st_size
    with Path("runs/settled/results.csv").open() as file:
        (settled,) = (row for row in csv.DictReader(file) if row["contender"] == "bids")
    assert settled["day"] == "2023-12-31"
    assert float(settled["profit"]) <= float(settled["optimum"]) + 0.05


def test_the_examples_of_the_data_page_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    follow("data.md")
    follow("settings.md")
    load_settings(tomllib.loads(BLOCK.findall((DOCS / "assets.md").read_text(encoding="utf-8"))[0][2]))
    assert "(4, 96, 3)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("page", "language"),
    [
        pytest.param("../README.md", "python", marks=pytest.mark.end_to_end),
        ("environment.md", "python"),
        ("model.md", "python"),
        ("search.md", "python"),
        ("training.md", "python"),
        ("spot.md", "toml"),
    ],
)
def test_the_short_examples_run(page, language, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert follow(page, only=language)
