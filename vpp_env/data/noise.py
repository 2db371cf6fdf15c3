"""Seeded autocorrelated noise, the same under every NumPy version."""

import numpy as np

from vpp_env.arrays import Floats

FORECAST_ERROR_PERSISTENCE_PER_H = 0.9


class Noise:
    """A noise source that uses `RandomState`, whose stream NumPy has frozen, unlike that of `Generator`."""

    def __init__(self, seed: int) -> None:
        self._random = np.random.RandomState(seed)

    def autocorrelated(self, count: int, persistence: float) -> Floats:
        """Return a stationary AR(1) series with unit variance and lag-1 autocorrelation `persistence`."""
        values = self._random.standard_normal(count)
        values[1:] *= np.sqrt(1 - persistence**2)
        # x[t] += persistence * x[t - 1], as a prefix scan: log2(count) array operations.
        lag, weight = 1, persistence
        while lag < count:
            values[lag:] += weight * values[:-lag]
            lag, weight = 2 * lag, weight * weight
        return values
