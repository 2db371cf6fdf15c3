"""A forecast of the gap between the intraday and the day-ahead price, from the gaps seen so far."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.data import Dataset
from vpp_env.data.dataset import SELL
from vpp_env.forecast_errors import recent_mean

USUAL_PERSISTENCE_PER_H = 0.55
PRIOR_DAYS = 10
"""The regressions are shrunk toward zero as if this many more days had shown no relation."""


@dataclass(frozen=True, eq=False)
class GapModel:
    """For each lead, a regression of the gap on the present one and on the mean of the recent ones."""

    factors: Floats
    """A row for each lead, from one period on."""
    spike: float = np.inf
    """A gap beyond this size counts less, because spikes do not last."""
    premiums: Floats | None = None
    """Regressions of how far the imbalance price lies above, and below, the intraday price."""

    @classmethod
    def persistence(cls, periods: int) -> Self:
        return cls(np.outer(USUAL_PERSISTENCE_PER_H ** (24 / periods * np.arange(1, periods)), np.eye(3)[0]))

    @classmethod
    def fit(cls, days: Dataset) -> Self:
        assert days.intraday_price is not None
        gaps = days.intraday_price - days.prices[..., SELL]
        spike = 2 * float(np.median(np.abs(gaps))) or np.inf
        features, leads = _features(gaps, spike, gaps.shape[1]), range(1, gaps.shape[1])
        factors = np.array([_regression(features[:, :-lead], gaps[:, lead:]) for lead in leads])
        if days.imbalance_price is None:
            return cls(factors, spike)
        premium = days.imbalance_price - days.intraday_price
        sided = _sided(features)
        return cls(factors, spike, np.array([_regression(sided, (way * premium).clip(0)) for way in (1, -1)]))

    def expected_prices(self, day_ahead: Floats, so_far: Floats) -> Floats:
        """Return the day's intraday prices: those seen so far, and then the expected ones."""
        later = day_ahead[len(so_far) :]
        gaps = self.factors @ self._now(day_ahead, so_far)
        return np.append(so_far, later + gaps.take(range(len(later)), mode="clip"))

    def short_share(self, day_ahead: Floats, so_far: Floats) -> float:
        """Return the chance of ending short at which the expected costs of both deviations balance."""
        if self.premiums is None:
            return 0.5
        above, below = np.maximum(self.premiums @ _sided(self._now(day_ahead, so_far)), 1e-9)
        return float(np.clip(below / (above + below), 0.1, 0.9))

    def _now(self, day_ahead: Floats, so_far: Floats) -> Floats:
        return _features(so_far - day_ahead[: len(so_far)], self.spike, len(day_ahead))[-1]


def _features(gaps: Floats, spike: float, periods: int) -> Floats:
    tamed = gaps if np.isinf(spike) else spike * np.arcsinh(gaps / spike)
    return np.stack([tamed, recent_mean(tamed, 24 / periods), np.ones_like(tamed)], axis=-1)


def _sided(features: Floats) -> Floats:
    return np.concatenate([features, np.abs(features[..., :1])], axis=-1)


def _regression(features: Floats, targets: Floats) -> Floats:
    rows, tamed = features.reshape(-1, features.shape[-1]), targets.clip(*np.percentile(targets, [0.5, 99.5]))
    return np.linalg.lstsq(rows, tamed.ravel())[0] * len(targets) / (len(targets) + PRIOR_DAYS)
