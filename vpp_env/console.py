"""Makes text safe for streams that are not UTF-8, such as redirected output on Windows."""

import codecs
import io
import sys
import unicodedata

ERROR_HANDLER = "vpp-nearest"
# Most replacements are a single character, which keeps a table's columns aligned.
NEAREST = {"−": "-", "–": "-", "—": "-", "†": "+", "×": "x", "·": "*", "€": "EUR", "£": "GBP", "±": "+/-"}


def _nearest(error: UnicodeError) -> tuple[str, int]:
    """Replace a character with an ASCII look-alike, such as 3 for "³", or escape it if there is none."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    plain = NEAREST.get(character) or unicodedata.normalize("NFKC", character)
    return plain.encode("ascii", "backslashreplace").decode(), error.start + 1


codecs.register_error(ERROR_HANDLER, _nearest)


def never_fail_on_encoding() -> None:
    """Make stdout and stderr replace characters that they cannot encode. Only commands should call this."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not codecs.lookup(stream.encoding).name.startswith("utf"):
            stream.reconfigure(errors=ERROR_HANDLER)


def for_stdout(text: str) -> str:
    """Return `text` with the characters that stdout cannot encode replaced, so that it is safe to print."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, ERROR_HANDLER).decode(encoding)
