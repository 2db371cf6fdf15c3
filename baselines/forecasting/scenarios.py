"""Scenarios of a day's outcome given its forecasts, made from the forecast errors of the training days."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from vpp_baselines.margin import ServiceMargin
from vpp_env.arrays import Floats, Ints
from vpp_env.data import Dataset, Day
from vpp_env.data.dataset import BUY, NET_SIGNS, POWER_COLUMNS, PRICE_COLUMNS, SELL
from vpp_env.data.splits import episode_starts

# A day's series side by side: wind, PV and load, then the prices, then the assets' own.
POWER = slice(len(POWER_COLUMNS))
PRICES = slice(POWER.stop, POWER.stop + len(PRICE_COLUMNS))
BUY_PRICE, SELL_PRICE = PRICES.start + BUY, PRICES.start + SELL

BIAS_PRIOR_DAYS = 30
"""The bias is shrunk toward zero as if this many more days had shown no bias."""
SAMPLED_DAYS = 80
"""How many of the most similar days a random scenario is drawn from."""


class Scenario(NamedTuple):
    day: Day
    premiums: Floats | None
    """The expected premiums of the imbalance price above and below the sell price, as (2, periods)."""


class ScenarioModel:
    """Generates scenarios of a day's wind, PV, load and prices from the forecast errors of `days`.

    Each series' error is a bias plus a spread times the standardised errors of one of `days`. Bias and spread
    are regressions on the forecast. A scenario takes all its errors from one day with similar forecasts,
    which preserves their correlation over time and between series.
    """

    def __init__(self, days: Dataset) -> None:
        self.day_count, self.margin = len(days.dates), ServiceMargin.of(days)
        self._columns = [  # A series that is known in advance stays as it is.
            name
            for name, values in days.actual_series.items()
            if (values != days.forecast_series[name]).any()
        ]
        self._dates = np.array(days.dates)
        forecasts, actuals = (
            self._stacked([*map(of, range(self.day_count))]) for of in (days.forecast, days.actual)
        )
        sizes = np.abs(forecasts).mean(axis=(0, 1))
        self._sizes = np.where(sizes > 0, sizes, 1)
        self._powers = forecasts[..., POWER].reshape(self.day_count, -1)
        self._lowest = np.where(actuals.min(axis=(0, 1)) >= 0, 0, -np.inf)
        self._lowest[[BUY_PRICE, SELL_PRICE]] = -np.inf

        features = self._bias_features(forecasts)
        self._bias = _fit(features, _tamed(actuals - forecasts), BIAS_PRIOR_DAYS)
        errors = actuals - forecasts - _predict(features, self._bias)
        self._spread_factors = _fit(self._spread_features(forecasts), np.abs(_tamed(errors)), 0.01)
        self._least_spread = 0.1 * np.abs(errors).mean(axis=(0, 1))
        spread = self._spread(forecasts)
        self._residuals = errors / np.where(spread > 0, spread, 1)

        self._premium_factors = None
        if days.forecast_prices is not None and days.imbalance_price is not None:
            premiums = np.maximum((days.imbalance_price - days.prices[..., SELL])[..., None] * [1, -1], 0)
            # Outliers would dominate the slopes, so they count only toward the mean.
            tame = _tamed(premiums)
            tame *= premiums.mean(axis=(0, 1)) / np.maximum(tame.mean(axis=(0, 1)), 1e-12)
            self._premium_factors = _fit(_premium_features(forecasts, errors, spread), tame, 1)

    @classmethod
    def fit(cls, dataset: Dataset) -> Self:
        """Fit on the training days only. For the spot market, pass the days from `for_spot_market`."""
        return cls(dataset.select(episode_starts(dataset, "train")))

    def scenarios(self, forecast: Day, count: int) -> list[Scenario]:
        """Return deterministic scenarios from the most similar other days' errors and their negatives."""
        expected = self._stacked([forecast])
        ranked = self._most_similar(expected)[0]
        others = ranked[self._dates[ranked] != forecast.date]  # A day's own errors are its future.
        residuals = self._residuals[others[: max(count // 2, 1)]] if len(others) else np.zeros_like(expected)
        return self._realised(
            [forecast] * 2 * len(residuals), expected, np.concatenate([residuals, -residuals])
        )

    def sample(self, forecasts: Sequence[Day], rng: np.random.Generator) -> list[Day]:
        """Draw one random outcome of each day, with an imbalance price if the data has one."""
        expected, count = self._stacked(forecasts), len(forecasts)
        ranks = rng.integers(min(SAMPLED_DAYS, self.day_count), size=count)
        residuals = self._residuals[self._most_similar(expected)[np.arange(count), ranks]]
        days = []
        for day, premiums in self._realised(
            forecasts, expected, residuals * rng.choice([-1, 1], (count, 1, 1))
        ):
            if premiums is not None:
                # Twice the expected premium half of the time has the right mean, and no rare extremes.
                above = rng.random(len(day.prices)) < 0.5
                day = replace(
                    day, imbalance_price=day.prices[:, SELL] + 2 * np.where(above, premiums[0], -premiums[1])
                )
            days.append(day)
        return days

    def _realised(self, forecasts: Sequence[Day], expected: Floats, residuals: Floats) -> list[Scenario]:
        spread = self._spread(expected)
        errors = spread * residuals
        values = np.maximum(
            expected + _predict(self._bias_features(expected), self._bias) + errors, self._lowest
        )
        values[..., BUY_PRICE] = np.maximum(values[..., BUY_PRICE], values[..., SELL_PRICE])
        days = [
            replace(
                forecast,
                power_kw=each[:, POWER],
                prices=each[:, PRICES],
                series={**forecast.series, **dict(zip(self._columns, each.T[PRICES.stop :], strict=True))},
            )
            for forecast, each in zip(forecasts, values, strict=True)
        ]
        if self._premium_factors is None:
            return [Scenario(day, None) for day in days]
        premiums = _predict(_premium_features(expected, errors, spread), self._premium_factors)
        return list(map(Scenario, days, np.maximum(premiums, 0).swapaxes(1, 2)))

    def _stacked(self, days: Sequence[Day]) -> Floats:
        """Stack the days' series into an array of shape (days, periods, series)."""
        return np.array(
            [
                np.column_stack([day.power_kw, day.prices, *(day.series[name] for name in self._columns)])
                for day in days
            ]
        )

    def _most_similar(self, forecasts: Floats) -> Ints:
        """For each day, rank the fitted days by the distance between their power forecasts and its own."""
        powers = forecasts[..., POWER].reshape(len(forecasts), -1)
        return np.argsort((self._powers**2).sum(axis=1) - 2 * powers @ self._powers.T, axis=1, kind="stable")

    def _bias_features(self, forecasts: Floats) -> Floats:
        level, present = forecasts / self._sizes, 1.0 * (forecasts != 0)
        angle = 2 * np.pi * (np.arange(forecasts.shape[1])[:, None] + 0.5) / forecasts.shape[1]
        waves = [level * wave(turns * angle) for turns in (1, 2) for wave in (np.sin, np.cos)]
        return np.stack([present, level, present * level.mean(axis=1, keepdims=True), *waves], axis=-1)

    def _spread_features(self, forecasts: Floats) -> Floats:
        level = np.abs(forecasts) / self._sizes
        return np.stack([np.ones_like(level), np.sqrt(level), level], axis=-1)

    def _spread(self, forecasts: Floats) -> Floats:
        return np.maximum(
            _predict(self._spread_features(forecasts), self._spread_factors), self._least_spread
        )


def _premium_features(forecasts: Floats, errors: Floats, spread: Floats) -> Floats:
    """Return the premiums' regressors: the plant's surplus, which the market often shares, and the price."""
    surplus = errors[..., POWER] @ NET_SIGNS / np.maximum(np.linalg.norm(spread[..., POWER], axis=-1), 1e-12)
    features = np.stack(np.broadcast_arrays(1.0, np.tanh(surplus / 2), forecasts[..., SELL_PRICE]), axis=-1)
    return np.stack([features, features], axis=2)


def _tamed(values: Floats) -> Floats:
    return values.clip(*np.percentile(values, [0.5, 99.5], axis=(0, 1)))


def _fit(features: Floats, targets: Floats, prior_days: float) -> Floats:
    """Fit a ridge regression per series, of (days, periods, series) on (days, periods, series, features)."""
    gram = np.einsum("dpsf,dpsg->sfg", features, features)
    gram *= 1 + prior_days / len(features) * np.eye(features.shape[-1])
    return np.einsum("sfg,dpsg,dps->sf", np.linalg.pinv(gram), features, targets, optimize=True)


def _predict(features: Floats, factors: Floats) -> Floats:
    return (features * factors).sum(axis=-1)
