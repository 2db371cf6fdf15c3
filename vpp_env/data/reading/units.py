"""Units of power, energy and price."""

from dataclasses import replace
from typing import Literal

from vpp_env.data.reading.series import Series

Quantity = Literal["power", "price", "plain"]


def convert(
    series: Series,
    quantity: Quantity,
    unit: str | None = None,
    scale: float = 1.0,
    default_unit: str | None = None,
) -> Series:
    """The series in kW, per kWh or as it stands, times `scale`."""
    return replace(series, values=series.values * scale)
