"""A safety margin over the daily service threshold, from the forecast errors of the training days."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.data import Dataset
from vpp_env.data.dataset import PV, WIND
from vpp_env.data.splits import split_days
from vpp_env.envs.bidder import Situation
from vpp_env.plant.inputs import tariff_on

COVERED_SHARE = 0.9
"""The share of the training days whose loss the margin covers. It was chosen on the German days of 2023."""


@dataclass(frozen=True, eq=False)
class ServiceMargin:
    """The service that a bidder plans beyond the threshold. If that is out of reach, it offers none.

    Wind and PV that fall short of their forecast in a peak are lost as service, and a surplus in another
    period does not make up for it, because only service that was bid counts.
    """

    short_kw: Floats = field(default_factory=lambda: np.zeros((1, 1)))
    """How far wind and PV fell short of their forecasts, as (days, periods). The default gives no margin."""

    @classmethod
    def fit(cls, dataset: Dataset) -> Self:
        """Fit on the training days only."""
        return cls.of(dataset.select(split_days(dataset, "train")))

    @classmethod
    def of(cls, days: Dataset) -> Self:
        return cls((days.forecast_kw - days.actual_kw)[..., [WIND, PV]].sum(axis=-1).clip(0))

    def kwh(self, situation: Situation) -> float:
        """Return the margin for the peaks that are still to come."""
        settings = situation.settings
        ahead = np.flatnonzero(tariff_on(settings, situation.forecast).peak)
        ahead = ahead[ahead >= situation.period] * self.short_kw.shape[1] // settings.periods_per_day
        lost_kwh = self.short_kw[:, ahead].sum(axis=1) * settings.step_h
        return float(np.quantile(lost_kwh, COVERED_SHARE)) * (settings.service_market.threshold_kwh > 0)


NO_MARGIN = ServiceMargin()
