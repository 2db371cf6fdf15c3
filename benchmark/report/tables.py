"""Tables as CSV, Markdown, LaTeX and terminal text. Text from users is escaped in each format."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

from rich import box
from rich import table as rich_table
from rich.console import Console
from rich.text import Text

Row = TypeVar("Row")

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: "{" + character + "}" for character in "[]*"},  # After \\, LaTeX reads them as options.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "−": "$-$",
    "†": r"\dag{}",
    "³": r"\textsuperscript{3}",
}


def number(value: float, digits: int = 0) -> str:
    """Format a number with thousands separators, a true minus sign and no negative zero."""
    return f"{value:z,.{digits}f}".replace("-", "−")


def seconds(value: float) -> str:
    """Format a duration to about three significant digits, in a suitable unit."""
    for unit, size in (("h", 3600), ("min", 60), ("s", 1)):
        if value >= size * (2 if size > 1 else 1):
            return f"{value / size:.3g} {unit}"
    if 0 < value < 1e-4:
        return f"{value * 1e6:.3g} µs"
    return f"{value * 1000:.3g} ms" if value < 0.9995 else "1 s"


def printable(text: str) -> str:
    """Replace line breaks and other control characters with spaces."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def csv_text(rows: Iterable[Mapping[str, object]]) -> str:
    """Return CSV with the first row's keys as its header. Formula-like text gets a leading apostrophe."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    header: list[str] = []
    for row in rows:
        if not header:
            header = list(row)
            writer.writerow(map(_inert, header))
        writer.writerow(_inert(row[name]) for name in header)
    return text.getvalue()


def _inert(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


@dataclass(frozen=True)
class Table:
    """A table of formatted cells. The first `text_columns` columns align left and the others right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    notes: Sequence[str] = ()
    headings: Mapping[int, str] = field(default_factory=dict)
    """The heading of each group of rows, by the index of its first row."""

    def with_columns(self, names: Sequence[str]) -> "Table":
        """Return the table with those of these columns that it has."""
        places = [self.header.index(name) for name in names if name in self.header]
        header, *rows = ([row[place] for place in places] for row in (self.header, *self.rows))
        return replace(self, header=header, rows=rows)

    def markdown(self) -> str:
        def escaped(text: str) -> str:
            return re.sub(r"([\\`*_\[\]<>|&~$#])", r"\\\1", printable(text))

        rule = [":--" if left else "--:" for left in self._aligned_left()]
        header, *rows = ([escaped(cell) for cell in row] for row in (self.header, *self.rows))
        rows = self._with_headings(rows, lambda text: [f"**{escaped(text)}**", *[""] * (len(header) - 1)])
        lines = [f"| {' | '.join(row)} |" for row in (header, rule, *rows)]
        return "\n".join([*lines, *(f"\n{escaped(note)}" for note in self.notes)]) + "\n"

    def latex(self) -> str:
        """Return a LaTeX tabular for the booktabs package, with the notes as comments."""

        def escaped(text: str) -> str:
            return printable(text).translate(str.maketrans(_LATEX))

        def line(row: Sequence[str]) -> str:
            return " & ".join(map(escaped, row)) + r" \\"

        columns = "".join("l" if left else "r" for left in self._aligned_left())
        lines = [f"% {printable(note)}" for note in self.notes]
        lines += [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", line(self.header), r"\midrule"]
        span = rf"\multicolumn{{{len(columns)}}}{{l}}"
        rows = self._with_headings(
            map(line, self.rows), lambda text: rf"{span}{{\emph{{{escaped(text)}}}}} \\"
        )
        return "\n".join([*lines, *rows, r"\bottomrule", r"\end{tabular}"]) + "\n"

    def print(self) -> None:
        """Print the table to stdout. In a narrow terminal, cells are wrapped and never cut off."""
        table = rich_table.Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        for name, left in zip(self.header, self._aligned_left(), strict=True):
            table.add_column(Text(printable(name)), justify="left" if left else "right", overflow="fold")
        # A heading would widen the first column, so it is a blank row until the table is laid out.
        for row in self._with_headings(self.rows, lambda _: ()):
            table.add_row(*(Text(printable(cell)) for cell in row))
        console, headings = Console(), iter(self.headings.values())
        if not console.is_terminal:
            console.width = 200
        for line in console.render_lines(table, pad=False):
            text = Text.assemble(*((each.text, each.style or "") for each in line))
            console.print(
                text if text.plain.strip() else Text(printable(next(headings, "")), "italic"), soft_wrap=True
            )
        for note in self.notes:
            console.print(Text(printable(note)), soft_wrap=True)

    def _with_headings(self, rows: Iterable[Row], heading: Callable[[str], Row]) -> list[Row]:
        lines = []
        for place, row in enumerate(rows):
            lines += [heading(self.headings[place]), row] if place in self.headings else [row]
        return lines

    def _aligned_left(self) -> list[bool]:
        return [index < self.text_columns for index in range(len(self.header))]
