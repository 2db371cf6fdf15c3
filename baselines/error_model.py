"""Forecasts corrected by the errors seen so far in the day."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from vpp_env.bidder import Situation
from vpp_env.data import Dataset, Day
from vpp_env.data.splits import split_days
from vpp_env.forecast_errors import carried_error_kw, corrected_kw, error_weights
from vpp_env.settings import Settings

Triple = tuple[float, float, float]


@dataclass(frozen=True)
class ErrorModel:
    """A second-order autoregression of the errors in wind, PV and load."""

    after_one: Triple
    """Factor on the last error when it is the day's only one."""
    last: Triple
    before_last: Triple

    @classmethod
    def persistence(cls, settings: Settings) -> Self:
        """The correction behind the environment's expected position, which needs no data."""
        factor = settings.error_persistence
        return cls((factor, factor, factor), (factor, factor, factor), (0, 0, 0))

    @classmethod
    def fit(cls, dataset: Dataset) -> Self:
        """By least squares in kW, on the training days only."""
        days = split_days(dataset, "train")
        weights = error_weights(dataset.forecast_kw[days])
        errors = (dataset.actual_kw[days] - dataset.forecast_kw[days]) / weights
        factors = []
        for series in range(3):
            error, weight = errors[..., series], weights[:, 2:, series]
            now, last, before_last = (
                (weight * part).ravel() for part in (error[:, 2:], error[:, 1:-1], error[:, :-2])
            )
            first_order = np.linalg.lstsq(last[:, None], now)[0].clip(-1, 1)
            second_order = np.linalg.lstsq(np.column_stack([last, before_last]), now)[0]
            if np.abs(np.roots([1, *-second_order])).max(initial=0) > 1:  # it would grow without end
                second_order = np.array([first_order[0], 0])
            factors.append([*first_order, *second_order])
        return cls(*(tuple(row) for row in np.transpose(factors).tolist()))

    def corrected(self, situation: Situation) -> Day:
        """The day with its finished periods as they were, and the rest as now expected."""
        forecast_kw, period = situation.forecast.power_kw, situation.period
        weights, errors = error_weights(forecast_kw), np.zeros_like(forecast_kw)
        errors[:period] = carried_error_kw(situation.past_kw - forecast_kw[:period], weights[:period], 1)
        for later in range(max(period, 1), len(errors)):
            if later == 1:
                errors[later] = self.after_one * errors[0]
            else:
                errors[later] = self.last * errors[later - 1] + self.before_last * errors[later - 2]
        return replace(
            situation.forecast, power_kw=corrected_kw(forecast_kw, carried_error_kw(errors, 1, weights))
        )
