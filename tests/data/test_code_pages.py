"""Redirected output on Windows is in the system's code page, which lacks some of our characters."""

import io
import re
import sys
from functools import partial

import pandas as pd
import pytest

from vpp_benchmark import bid_day, evaluate
from vpp_cli import main
from vpp_env.data import load_dataset, write_tidy
from vpp_env.settings import Settings

DATA = "功率 größe ☀.csv"
CASE = ["--data", DATA, "--scenario", "3"]
FEW = ["--contenders", "passive", "--days", "all", "--workers", "1"]


@pytest.fixture(params=["cp1252", "gbk"])
def redirected(request, tmp_path, monkeypatch):
    """Call it with a function, for what that printed."""
    monkeypatch.chdir(tmp_path)
    write_tidy(DATA, load_dataset(Settings(), "typical").select([0]))

    def printed_by(function):
        stream = io.TextIOWrapper(io.BytesIO(), request.param, write_through=True)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", stream)
            function()
        return stream.buffer.getvalue().decode(request.param)

    return printed_by


def test_commands_print_the_nearest_characters(redirected):
    checked = redirected(lambda: main(["check", *CASE, "--out", "plot.svg"]))
    assert "\\u2600.csv" in checked
    assert re.search("250 Nm[³3]", checked)
    assert re.search(r"profit +\|? *-\d", redirected(lambda: main(["bid", *CASE, "--contender", "passive"])))
    assert re.search(r"passive +\|? *-\d", redirected(lambda: main(["evaluate", *CASE, *FEW])))
    assert "Wrote \\u2600.toml" in redirected(lambda: main(["init", "☀.toml"]))


def test_results_can_be_printed_from_python(redirected):
    case = {"data": DATA, "scenario": 3}
    for found in (bid_day("passive", **case), evaluate(contenders="passive", days="all", workers=1, **case)):
        assert "| -" in redirected(partial(print, found))
        assert "| −" in str(found)


def test_a_download_and_a_series_print_too(redirected, services, monkeypatch):
    delay = pd.Timestamp.now("UTC") - pd.Timestamp("2024-01-04 12:00Z")
    monkeypatch.setattr("vpp_env.data.downloads.year.PUBLISHING_DELAY", delay)
    words = ["download", "germany", "--year", "2024", "--out", "☀", "--base-url", services.url]
    assert "\\u2600" in redirected(lambda: main(words))
    assert redirected(lambda: main(["series", DATA, "--column", "wind_kw"])).count("\n") == 25
