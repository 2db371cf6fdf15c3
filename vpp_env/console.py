"""Text for a stream that may not be in UTF-8, as redirected output on Windows is not."""

import codecs
import io
import sys
import unicodedata

ERROR_HANDLER = "vpp-nearest"
# One character for one, which keeps a table's columns aligned.
NEAREST = {"−": "-", "–": "-", "—": "-", "†": "+", "×": "x", "·": "*", "€": "EUR", "£": "GBP", "±": "+/-"}


def _nearest(error: UnicodeError) -> tuple[str, int]:
    """A minus for "−" and a 3 for "³". What has no likeness in ASCII is escaped, so that nothing is lost."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    plain = NEAREST.get(character) or unicodedata.normalize("NFKC", character)
    return plain.encode("ascii", "backslashreplace").decode(), error.start + 1


codecs.register_error(ERROR_HANDLER, _nearest)


def never_fail_on_encoding() -> None:
    """For a command, which owns its streams."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not codecs.lookup(stream.encoding).name.startswith("utf"):
            stream.reconfigure(errors=ERROR_HANDLER)


def for_stdout(text: str) -> str:
    """For an object that a caller may print."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, ERROR_HANDLER).decode(encoding)
