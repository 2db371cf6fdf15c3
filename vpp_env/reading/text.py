"""Operations on a whole column of text. Patterns are in the syntax that RE2 and `re` share."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vpp_env.arrays import Flags, Floats, Ints

Text: TypeAlias = Any
"""A pyarrow array of strings without nulls."""


def text_of(cells: Any) -> Text:
    return pa.array(cells, type=pa.string())


def matches(text: Text, pattern: str) -> Flags:
    """Return a mask of the cells that fully match the pattern, ignoring case."""
    found = pc.match_substring_regex(text, f"^(?:{pattern})$", ignore_case=True)
    return np.array(found.to_numpy(zero_copy_only=False))


def filled(text: Text) -> Flags:
    return pc.binary_length(text).to_numpy() > 0


def substitute(text: Text, pattern: str, replacement: str) -> Text:
    return pc.replace_substring_regex(text, pattern, replacement)


def normalised(text: Text) -> Text:
    """Normalise full-width characters and special spaces, without turning footnote marks into digits."""
    if pc.all(pc.string_is_ascii(text)).as_py():
        return text
    return pc.utf8_normalize(substitute(text, "[¹²³⁰-⁹①-⑳]", "*"), "NFKC")


def extract(text: Text, pattern: str) -> list[Text]:
    """Return a column for each named group, empty where the pattern does not match."""
    return [group.fill_null("") for group in pc.extract_regex(text, pattern).flatten()]


def choose(mask: Flags, chosen: Text | str, otherwise: Text | str) -> Text:
    return pc.if_else(pa.array(mask), chosen, otherwise)


def join(separator: str, *parts: Text | str) -> Text:
    return pc.binary_join_element_wise(*parts, separator)


def distinct(text: Text) -> tuple[list[str], Ints]:
    """Return the distinct cells and each row's index into them, so that repeats are parsed only once."""
    encoded = text.dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy().astype(np.int64)


def map_text(text: Text, function: Callable[[str], str]) -> Text:
    cells, codes = distinct(text)
    return text_of([function(cell) for cell in cells]).take(codes)


def map_numbers(text: Text, function: Callable[[str], float | None]) -> Floats:
    """Apply the function to each cell, and return floats with NaN for None."""
    cells, codes = distinct(text)
    return np.array([function(cell) for cell in cells], dtype=np.float64)[codes]


def to_floats(text: Text, valid: Flags) -> Floats:
    return np.array(pc.cast(choose(valid, text, "nan"), pa.float64()).to_numpy())


def quoted(cell: str) -> str:
    """Quote and shorten a cell for use in a message."""
    return repr(cell if len(cell) <= 80 else cell[:77] + "...")


def listed(cells: list[str], most: int = 20) -> str:
    more = f" and {len(cells) - most} more" if len(cells) > most else ""
    return ", ".join(quoted(cell) for cell in cells[:most]) + more or "none"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
