"""Detects a text file's encoding and decodes it."""

import codecs
import re

from vpp_env.errors import InputError

_MARKS = {  # UTF-32's little-endian mark begins with UTF-16's, so it goes first.
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
_SAMPLE_BYTES = 65_536


def decode(data: bytes, name: str, encoding: str | None) -> tuple[str, list[str]]:
    """Return the decoded text, and a note if its encoding had to be detected."""
    notes, errors = [], "strict"
    marked = _marked(data)
    if encoding is None and marked in (None, "utf-8") and not _decodes(data, "utf-8"):
        if marked or _is_mostly_utf8(data):
            errors = "replace"  # A value or stamp that this touches is refused later, by its row.
            notes.append("the text is UTF-8 but for some stray bytes; if names look wrong, set encoding")
        else:
            encoding = _detect(data, name)
            notes.append(
                f"the text is not UTF-8 and was read as {encoding}; if names look wrong, set encoding"
            )
    encoding = encoding or marked or "utf-8"
    try:
        text = data.decode(encoding, errors)
    except LookupError:
        raise InputError(f"{name}: unknown encoding {encoding!r}; try utf-8, gbk or cp1252") from None
    except UnicodeError as error:
        row = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, row {row}: the text is not valid {encoding}; set encoding to another"
        ) from None
    text = text.rstrip("\0\x1a").replace("\ufeff", "")  # Concatenated files have a BOM at each join.
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{name} is not a CSV, Excel or Parquet file, or has a stray NUL in row {row}")
    return text, notes


def _marked(data: bytes) -> str | None:
    for encoding, marks in _MARKS.items():
        if data.startswith(marks):
            return encoding
    # Digits in UTF-16 have a zero in every second byte.
    head = data[:_SAMPLE_BYTES]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _is_mostly_utf8(data: bytes) -> bool:
    sound = data.decode("utf-8", "ignore")
    stray = len(data) - len(sound.encode())
    return len(sound) - len(sound.encode("ascii", "ignore")) >= 3 * stray


def _detect(data: bytes, name: str) -> str:
    # A table has too few words for the detector's statistics alone, so the two usual cases go by their shape:
    # Western text has lone high bytes among Latin letters, and Chinese text has runs of pairs.
    sample = b"\n".join(line for line in data.splitlines() if not line.isascii())[:_SAMPLE_BYTES]
    sample = sample if len(sample) < _SAMPLE_BYTES else sample.rpartition(b"\n")[0]
    has_words = re.search(rb"[\x80-\xff]{4}|(?<![A-Za-z\x80-\xff])[\xb0-\xf7][\xa1-\xfe](?![A-Za-z])", sample)
    if has_words and _decodes(sample, "gb2312"):
        return "gb18030"
    if not has_words and _decodes(data, "cp1252"):
        return "cp1252"

    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=["gb18030", "cp932", "big5", "cp1250", "cp1251", "cp1252"]).best()
    if best is None:
        raise InputError(
            f"{name} is not a CSV, Excel or Parquet file, or its encoding is unusual; set encoding"
        )
    return best.encoding
