"""A model of the mean and standard deviation of the coming period's forecast error."""

from typing import NamedTuple

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.data import Dataset
from vpp_env.data.dataset import NET_SIGNS
from vpp_env.forecast_errors import error_weights, unbiased_kw

MOST_ERRORS = 2
FEATURES = 2 + 2 * MOST_ERRORS
FACTORS_SHAPE = MOST_ERRORS + 1, 3, FEATURES
SPREAD_PER_MEAN_ERROR = (np.pi / 2) ** 0.5  # of a normal distribution


class NextError(NamedTuple):
    """Regressions of each series' error on its forecast (for the bias) and on the last 0, 1 or 2 errors."""

    factors: Floats
    """The regression coefficients, with shape (errors known, series, features)."""
    spread_kw: Floats
    """The standard deviations for an error weight of 1, with shape (errors known, series)."""

    @classmethod
    def fit(cls, days: Dataset) -> "NextError":
        """Fit the model to all of `days`, by least squares in kW."""
        weights, error_kw = error_weights(days.forecast_kw), days.actual_kw - days.forecast_kw
        factors, spread_kw = np.zeros(FACTORS_SHAPE), np.zeros(FACTORS_SHAPE[:-1])
        for known in range(MOST_ERRORS + 1):
            periods = range(known, error_kw.shape[1])
            features = [_features(days.forecast_kw, weights, days.actual_kw, t, known) for t in periods]
            for series, given in enumerate(
                np.stack(features, axis=1).reshape(-1, 3, FEATURES).swapaxes(0, 1)
            ):
                wanted_kw, weight = error_kw[:, known:, series].ravel(), weights[:, known:, series].sum()
                factors[known, series] = np.linalg.lstsq(given, wanted_kw, rcond=1e-6)[0]
                missed_kw = np.abs(wanted_kw - given @ factors[known, series]).sum()
                spread_kw[known, series] = SPREAD_PER_MEAN_ERROR * missed_kw / weight
        return cls(factors, spread_kw)

    def unbiased_kw(self, forecast_kw: Floats) -> Floats:
        """Return a whole day's expected wind, PV and load, before any of its errors is known."""
        return unbiased_kw(forecast_kw, *self.factors[0, :, :2].T)

    def outcomes_kw(
        self, forecast_kw: Floats, weights: Floats, past_kw: Floats, known: int, deviations: Floats
    ) -> Floats:
        """Return outcomes (n, 3) of the coming period's wind, PV and load, one for each of `deviations`.

        In each, the net position is that many standard deviations from its mean. At most the last `known`
        errors are used.
        """
        period, known = len(past_kw), min(known, MOST_ERRORS)
        error_kw = (self.factors[known] * _features(forecast_kw, weights, past_kw, period, known)).sum(
            axis=-1
        )
        variance = (self.spread_kw[known] * weights[period] * (forecast_kw[period] > 0)) ** 2
        step_kw = NET_SIGNS * variance / (variance.sum() ** 0.5 or 1)
        return np.maximum(forecast_kw[period] + error_kw + deviations[:, None] * step_kw, 0)


def _features(forecast_kw: Floats, weights: Floats, actual_kw: Floats, period: int, known: int) -> Floats:
    """Return regressors (..., series, features) from days (..., periods, series), using no future actuals."""
    now_kw = forecast_kw[..., period, :]
    features = np.zeros((*now_kw.shape, FEATURES))
    features[..., 0], features[..., 1] = now_kw > 0, now_kw
    for ago in range(1, known + 1):
        then = ..., period - ago, slice(None)
        carried = weights[..., period, :] / weights[then]
        features[..., 2 * ago] = carried * (actual_kw[then] - forecast_kw[then])
        features[..., 2 * ago + 1] = carried * forecast_kw[then]
    return features
