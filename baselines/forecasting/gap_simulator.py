"""Simulated intraday and imbalance prices, so that a learner cannot memorise the training days' own."""

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular, toeplitz
from scipy.special import ndtr, ndtri

from vpp_env.arrays import Floats, Ints
from vpp_env.data import Dataset, Day
from vpp_env.data.dataset import SELL

CLASS_QUANTILES = (0.15, 0.4, 0.65, 0.85)


class GapSimulator:
    """Draws new sequences of the gaps between the intraday and the day-ahead price of `days`.

    Periods are classed by how dear they are within their day, because spikes favour the dear ones. The gaps'
    ranks in their classes follow a stationary process with the real autocorrelation. Its innovations are one
    real day's in a new order, so that calm and wild days both occur. A rank stands for a real period, which
    lends its gap and its imbalance premium.
    """

    def __init__(self, days: Dataset) -> None:
        assert days.intraday_price is not None
        cleared = days.prices[..., SELL]
        self._edges = np.quantile(_above_mean(cleared), CLASS_QUANTILES)
        gaps, classes = (days.intraday_price - cleared).ravel(), self._classes(cleared).ravel()
        order, self._sizes = np.lexsort((gaps, classes)), np.bincount(classes)
        self._firsts = self._sizes.cumsum() - self._sizes
        self._gaps, self._premiums = gaps[order], None
        if days.imbalance_price is not None:
            self._premiums = (days.imbalance_price - days.intraday_price).ravel()[order]
        scores = ndtri((order.argsort() - self._firsts[classes] + 0.5) / self._sizes[classes])
        # Running on over midnight, with one divisor for all lags, keeps the matrix positive definite.
        covariances = [scores[lag:] @ scores[: len(gaps) - lag] for lag in range(cleared.shape[1])]
        self._factor = np.linalg.cholesky(toeplitz(covariances) / len(gaps))
        self._innovations = solve_triangular(self._factor, scores.reshape(cleared.shape).T, lower=True).T

    def sample(self, days: list[Day], rng: np.random.Generator) -> list[Day]:
        """Return the days with new intraday prices, and with imbalance prices if the data has them."""
        cleared = np.array([day.prices[:, SELL] for day in days])
        scores = rng.permuted(rng.choice(self._innovations, len(days)), axis=1) @ self._factor.T
        filled = np.flatnonzero(self._sizes)  # Equal prices, as under a tariff, can leave a class empty.
        classes = filled.take(np.searchsorted(filled, self._classes(cleared)), mode="clip")
        sizes = self._sizes[classes]
        lenders = self._firsts[classes] + np.minimum(ndtr(scores) * sizes, sizes - 1).astype(int)
        intraday = cleared + self._gaps[lenders]
        imbalance = [None] * len(days) if self._premiums is None else intraday + self._premiums[lenders]
        return [
            replace(day, intraday_price=own, imbalance_price=other)
            for day, own, other in zip(days, intraday, imbalance, strict=True)
        ]

    def _classes(self, cleared: Floats) -> Ints:
        return np.searchsorted(self._edges, _above_mean(cleared))


def _above_mean(prices: Floats) -> Floats:
    return prices - prices.mean(axis=1, keepdims=True)
