"""Substitutes for forecasts that the data lacks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vpp_env.data.dataset import WIND, Dataset
from vpp_env.data.noise import FORECAST_ERROR_PERSISTENCE_PER_H, Noise
from vpp_env.settings.data import ForecastErrors

POWER_NAMES = ("wind", "pv", "load")


def absent_note(names: Sequence[str]) -> str:
    return f"Set to zero, as the plant has none: {', '.join(names)}."


def with_missing_forecasts(dataset: Dataset, names: Sequence[str], errors: ForecastErrors) -> Dataset:
    """Simulate forecasts of the named series if `errors` is enabled. Either way, add a note about them."""
    if not names:
        return dataset
    if not errors.enabled:
        note = (
            f"No forecast of {', '.join(names)}: bidders see the actual values, which flatters them. "
            "[data.forecast_errors] can simulate errors."
        )
        return replace(dataset, notes=(*dataset.notes, note))

    periods = dataset.actual_kw.shape[1]
    days = [(date - dataset.dates[0]).days for date in dataset.dates]
    forecast_kw = dataset.forecast_kw.copy()
    for name in names:
        column = POWER_NAMES.index(name)
        actual = dataset.actual_kw[..., column]
        noise = Noise(len(POWER_NAMES) * errors.seed + column).autocorrelated(
            (days[-1] + 1) * periods, FORECAST_ERROR_PERSISTENCE_PER_H ** (24 / periods)
        )
        size_kw, highest_kw = (actual.max(), actual.max()) if column == WIND else (actual, np.inf)
        error_kw = getattr(errors, f"{name}_share") * size_kw * noise.reshape(-1, periods)[days]
        forecast_kw[..., column] = np.clip(actual + error_kw, 0, highest_kw)
    note = (
        f"The forecasts of {', '.join(names)} are simulated: the actuals plus errors from seed {errors.seed}."
    )
    return replace(dataset, forecast_kw=forecast_kw, forecasts="simulated", notes=(*dataset.notes, note))
