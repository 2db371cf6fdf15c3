"""Monthly means of a task's data, which tell whether a user's data is nearly that of published profits."""

from collections import Counter
from typing import Self

import numpy as np
from pydantic import BaseModel

from vpp_env.arrays import Floats
from vpp_env.data.dataset import MARKET_COLUMNS, POWER_COLUMNS, PRICE_COLUMNS, Dataset, forecast_column

TOLERANCE_SHARE = 0.005
"""How far a monthly mean may be off, as a share of the typical size of that column's monthly means."""
MOST_LACKING_DAYS = 7
"""Downloads have gaps that cost a few days. A month that lacks a day is not compared."""


class DataSummary(BaseModel, frozen=True):
    name: str
    zone: str | None
    step_minutes: int
    days: dict[str, int]
    """The number of days in each month, such as "2024-01"."""
    means: dict[str, list[float]]
    """Each column's mean in each of those months. A column that is always 0 is left out."""

    @classmethod
    def of(cls, dataset: Dataset) -> Self:
        months = [f"{date:%Y-%m}" for date in dataset.dates]
        days = Counter(months)
        means = {
            column: [float(f"{values[np.equal(months, month)].mean():.6g}") for month in days]
            for column, values in _columns(dataset).items()
            if values.any()
        }
        return cls(
            name=dataset.name,
            zone=None if dataset.zone is None else str(dataset.zone),
            step_minutes=24 * 60 // dataset.prices.shape[1],
            days=days,
            means=means,
        )

    def difference_from(self, published: "DataSummary", only: str | None = None) -> str | None:
        """Say how this data, or `only` one column, differs from the published. None means near-equal."""
        if self.step_minutes != published.step_minutes:
            return f"its step is {self.step_minutes} minutes, and the published one {published.step_minutes}"
        months = sorted(self.days.keys() | published.days.keys())
        uneven = {month: abs(self.days.get(month, 0) - published.days.get(month, 0)) for month in months}
        compared = [month for month in months if not uneven[month]]
        if sum(uneven.values()) > MOST_LACKING_DAYS or not compared:
            month = max(months, key=uneven.__getitem__)
            own_days, published_days = self.days.get(month, 0), published.days.get(month, 0)
            return f"it has {own_days} days of {month}, and the published data has {published_days}"
        columns = [only] if only else dict.fromkeys([*published.means, *self.means])
        differences = {column: self._furthest_month(published, column, compared) for column in columns}
        differing = [column for column, difference in differences.items() if difference]
        if not differing:
            return None
        first, *others = differing
        if others:
            return f"{differences[first]}; the means of {', '.join(others)} are off too"
        return differences[first]

    def _furthest_month(self, published: "DataSummary", column: str, months: list[str]) -> str | None:
        """Describe the month in which the column is furthest off, if that is beyond the tolerance."""
        own, expected = self._means_in(column, months), published._means_in(column, months)
        worst = int(np.abs(own - expected).argmax())
        difference = own[worst] - expected[worst]
        if abs(difference) <= TOLERANCE_SHARE * np.abs(expected).mean():
            return None
        size = f"{abs(difference / expected[worst]):.1%}" if expected[worst] else f"{abs(difference):.4g}"
        return (
            f"the mean of {column} in {months[worst]} is off by {size} "
            f"({own[worst]:.4g} against {expected[worst]:.4g})"
        )

    def _means_in(self, column: str, months: list[str]) -> Floats:
        by_month = dict(zip(self.days, self.means.get(column, [0.0] * len(self.days)), strict=True))
        return np.array([by_month[month] for month in months])


def _columns(dataset: Dataset) -> dict[str, Floats]:
    """Return the (days, periods) values of each column. A task's dataset has only those that it uses."""
    columns = {}
    for place, name in enumerate(POWER_COLUMNS):
        columns[name] = dataset.actual_kw[..., place]
        columns[forecast_column(name)] = dataset.forecast_kw[..., place]
    columns |= {name: dataset.prices[..., place] for place, name in enumerate(PRICE_COLUMNS)}
    columns |= {name: values for name in MARKET_COLUMNS if (values := getattr(dataset, name)) is not None}
    for name, values in dataset.actual_series.items():
        columns[name] = values
        columns[forecast_column(name)] = dataset.forecast_series[name]
    return columns
