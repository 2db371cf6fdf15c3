import csv
import io

import pytest
from markdown_it import MarkdownIt

from vpp_benchmark.report.tables import Table, csv_text, number, seconds


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1", "\r=1"])
def test_a_spreadsheet_runs_no_text_and_keeps_every_number(text):
    header, row = csv.reader(io.StringIO(csv_text([{text: text, "value": -0.1}])))
    assert header[0][0] == row[0][0] == "'"
    assert row[1] == "-0.1"


def test_markdown_renders_a_name_as_itself():
    name = r"<b>a|b</b> *c* _d_ `e` [f](g) \ &amp; ~~h~~"
    tokens = MarkdownIt().enable(["table", "strikethrough"]).parse(Table(["x"], [[name]]).markdown())
    [cell] = [token for token in tokens if token.type == "inline"][1].children
    assert (cell.type, cell.content) == ("text", name)


def test_latex_escapes_what_it_would_obey():
    latex = Table(["a", "b"], [[r"[\input{x}&_%$#", number(-1234)]], notes=["one\n\\bye"]).latex()
    assert r"{[}\textbackslash{}input\{x\}\&\_\%\$\# & $-$1,234 \\" in latex
    assert latex.startswith("% one \\bye\n\\begin{tabular}{lr}")


def test_the_terminal_obeys_neither_markup_nor_escape_codes(capsys):
    Table(["name"], [["[bold]a[/x]\x1b[2J"]]).print()
    assert "[bold]a[/x] [2J" in capsys.readouterr().out


def test_numbers_and_times_read_well():
    assert [number(-0.2), number(-1234.56, 1)] == ["0", "−1,234.6"]
    assert [*map(seconds, (0.00042, 0.9999, 30.04, 600, 9000))] == [
        "0.42 ms",
        "1 s",
        "30 s",
        "10 min",
        "2.5 h",
    ]
