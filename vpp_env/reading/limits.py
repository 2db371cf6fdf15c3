"""Size limits for input files. For scale, ten years of five-minute data are 1.05 million rows."""

from vpp_env.errors import InputError

LIMITS = {
    "bytes": 1_000_000_000,
    "rows": 10_000_000,
    "columns": 2_000,
    "cells": 100_000_000,
    "years": 100,
}
HEAD_ROWS = 500
"""The table must begin within this many rows."""


def require_within(name: str, verb: str = "has", **amounts: float) -> None:
    """Raise an `InputError` for the first amount that exceeds its entry in `LIMITS`."""
    for kind, amount in amounts.items():
        if amount > LIMITS[kind]:
            raise InputError(
                f"{name} {verb} more than the limit of {LIMITS[kind]:,} {kind}; "
                "cut it down to the part you need"
            )
