import re
import shlex
from pathlib import Path

import pytest

from vpp_cli import main
from vpp_env.file_options import SeriesFile

AREAS = """\
Zeit;Area;Price [EUR/MWh];Volume
27.10.2024 01:00;North Sea;1.234,5;9
27.10.2024 01:00;South;7;9
27.10.2024 02:00;North Sea;-0,00;9
27.10.2024 02:00;South;7;9
27.10.2024 02:00;North Sea;-;9
27.10.2024 02:00;South;7;9
27.10.2024 03:00;North Sea;4;9
27.10.2024 03:00;South;7;9
"""
PRINTED = "time,value\n2024-10-26T23:00:00Z,1234.5\n2024-10-27T00:00:00Z,0\n2024-10-27T02:00:00Z,4\n"


def test_values_go_to_stdout_and_notes_to_stderr(write, capsys):
    main(
        [
            "series",
            str(write(AREAS)),
            "--column",
            "price",
            "--where",
            "Area=North Sea",
            "--timezone",
            "Europe/Berlin",
        ]
    )
    printed = capsys.readouterr()
    assert printed.out == PRINTED
    assert "3 values in EUR/MWh" in printed.err
    assert "gap: no values from 2024-10-27T01:00:00Z to 2024-10-27T02:00:00Z" in printed.err


def test_the_advice_can_be_typed_as_it_stands(write, capsys):
    words = ["series", str(write(AREAS)), "--timezone", "Europe/Berlin"]
    for _ in range(2):
        with pytest.raises(SystemExit):
            main(words)
        words += shlex.split(capsys.readouterr().err.partition("as in ")[2])
    main(words)
    assert capsys.readouterr().out == PRINTED


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (AREAS, ["--timezone", "Mars"], "--timezone: unknown time zone 'Mars'"),
        (AREAS, ["--interval-minutes", "0"], "--interval-minutes"),
        (AREAS, ["--where", "Area"], "COLUMN=VALUE"),
        ("time,a\n01/02/2024 00:00,1\n01/02/2024 01:00,1\n", [], "--date-order dmy or --date-order mdy"),
        ("time,a\n2024-01-15 00:00,-\n2024-01-15 01:00,-\n", [], "has no values"),
    ],
)
def test_refusals_print_nothing_but_the_cause(write, capsys, text, flags, message):
    with pytest.raises(SystemExit) as stop:
        main(["series", str(write(text)), *flags])
    printed = capsys.readouterr()
    assert stop.value.code != 0
    assert message in printed.err
    assert not printed.out


def test_the_manuals_examples(write, capsys, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs" / "reading-files.md").read_text(encoding="utf-8")
    rows = [("01:00", "82,5"), ("02:00", "80,1"), ("02:00", "79")]
    text = "".join(f"27.10.2024 {clock};North;{price}\n" for clock, price in rows)
    monkeypatch.chdir(write("Time;Area;Price [EUR/MWh]\n" + text, "prices.csv").parent)

    command, printed = re.search(r"```console\n\$ vpp (.*?)\n(.*?)```", manual, re.DOTALL).groups()
    main(shlex.split(command))
    assert capsys.readouterr().out == printed
    names = {}
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], names)
    assert names["prices"].values == pytest.approx([0.0825] * 4 + [0.0801] * 4 + [0.079] * 4)
    assert all(f"| `{key}` |" in manual for key in SeriesFile.model_fields)
