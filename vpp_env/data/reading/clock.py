"""Zones and clock changes."""

from datetime import datetime, timedelta, tzinfo


def standard_offset_minutes(zone: tzinfo | None, year: int) -> int:
    """How far the zone's standard (winter) time runs ahead of UTC."""
    offsets = [datetime(year, month, 1, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7)]
    return min(offsets) // timedelta(minutes=1)
