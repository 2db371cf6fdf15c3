"""Which columns hold a series, and in what unit."""

import re

import numpy as np
import pyarrow as pa

from vpp_env.errors import InputError
from vpp_env.file_options import FileOptions
from vpp_env.reading.cells import Column, Sheet
from vpp_env.reading.headers import says, stem, words
from vpp_env.reading.kinds import Kind, commonest_kind, sample
from vpp_env.reading.numbers import no_value_pattern, unit_in_cells
from vpp_env.reading.remarks import unit_remarks
from vpp_env.reading.text import distinct, filled, listed, quoted
from vpp_env.reading.units import Unit, parse_unit


def holds_numbers(column: Column, options: FileOptions) -> bool:
    no_value = re.compile(no_value_pattern(options), re.IGNORECASE)
    cells = [cell for cell in sample(column.text) if not no_value.fullmatch(cell)]
    return commonest_kind(cells) is Kind.NUMBER


def is_identifier(sheet: Sheet, column: Column) -> bool:
    """Whether the column numbers the rows, or names a site or the like by a number."""
    if parse_unit(column.header):
        return False
    cells = [cell for cell in column.text[:200].to_pylist() if re.match(r"-?\d", cell)]
    is_whole = all(re.fullmatch(r"\d{1,18}", cell) for cell in cells)
    if says("".join(words(stem(column.header))[-1:]), "identifier"):
        rows = np.bincount(distinct(column.text.filter(pa.array(filled(column.text))))[1], minlength=1)
        return len(set(cells)) == 1 or (
            is_whole and bool(rows[rows >= 0.9 * rows.max()].sum() >= 0.9 * rows.sum())
        )
    if not is_whole or len(cells) < 2:
        return False
    is_first = column is sheet.columns[0]
    is_unnamed = column.is_unnamed and (is_first or not sheet.columns[-1].is_unnamed)
    steps = np.diff(np.array(cells, dtype=np.int64))
    if is_unnamed or re.fullmatch(r"(?i)unnamed: \d+|index|idx|row|record|#|no\.", column.header):
        return bool(abs(np.sign(steps).mean()) > 0.8)
    return is_first and bool(np.mean(np.abs(steps) == 1) > 0.9)


def stated_unit(sheet: Sheet, column: Column) -> Unit | None:
    """Return the unit stated in the cells, the header, a unit column or a remark above the table."""
    unrated = re.sub(r"\([\d.,]+ ?[kMG]Wh?\)", "", column.header)  # "(5 MW)" yields to any other unit.
    texts = [unit_in_cells(sheet, column) or "", unrated]
    for other in sheet.columns:
        if says(other.header, "unit") and other is not column:
            units = {unit.text for cell in distinct(other.text)[0][:100] if (unit := parse_unit(cell))}
            if len(units) > 1:
                raise InputError(
                    f"{sheet.name}, column {quoted(other.header)} mixes the units {listed(sorted(units))}; "
                    "choose rows with where"
                )
            texts += units
    texts += unit_remarks(sheet.preamble, column.header, [other.header for other in sheet.columns])
    if sheet.origins is not None:  # A wide table's values have no header, so look in titles and labels.
        labels = [other.cell(0) for other in sheet.columns[:-2] if len(other.text.unique()) == 1]
        texts += [*labels, sheet.preamble]
    return next(filter(None, map(parse_unit, [*texts, column.header])), None)
