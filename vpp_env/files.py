"""Atomic file writes: a killed process or a full disk leaves the old content or the new, never a part."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from vpp_env.errors import InputError


def write_atomically(path: Path, content: str | bytes) -> None:
    partial = path.parent / f".{path.name}.{os.getpid()}.partial"
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        if os.path.lexists(partial):
            partial.unlink()


def refuse_existing(path: str | os.PathLike[str]) -> None:
    if os.path.lexists(path):
        raise InputError(f"{os.fspath(path)} already exists, and is not overwritten")


def write_file(path: str | os.PathLike[str], content: str | bytes, overwrite: bool = False) -> None:
    """Write to a path that the user chose, and create its folder if needed."""
    if not overwrite:
        refuse_existing(path)
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        write_atomically(Path(path), content)
    except OSError as error:
        raise InputError(f"cannot write {Path(path)}: {error.strerror}") from None


def write_files(contents: Mapping[Path, str]) -> None:
    """Write all the files or none, so that a failure leaves nothing behind to block the next attempt."""
    with ExitStack() as undo:
        for path, content in contents.items():
            write_file(path, content)
            undo.callback(path.unlink)
        undo.pop_all()
