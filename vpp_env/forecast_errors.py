"""How a forecast error carries from one period to a later one."""

from typing import Any

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.compiling import inner
from vpp_env.data.dataset import PV

RECENT_SHARE_PER_H = 0.7


def recent_mean(values: Floats, step_h: float) -> Floats:
    """Return the exponentially weighted mean up to each period of (..., periods), starting from 0."""
    kept, periods = RECENT_SHARE_PER_H**step_h, np.arange(values.shape[-1])
    return values @ np.triu((1 - kept) * kept ** np.abs(periods - periods[:, None]))


def error_weights(forecast_kw: Floats) -> Floats:
    """Return weights shaped like `forecast_kw` (..., periods, 3) that make errors comparable over a day.

    Wind and load errors carry over in kW, and PV errors in proportion to the forecast PV output.
    """
    weights = np.ones_like(forecast_kw)
    pv_kw = forecast_kw[..., PV]
    noon_kw = pv_kw.max(axis=-1, keepdims=True)
    weights[..., PV] = 0.05 + pv_kw / np.where(noon_kw > 0, noon_kw, 1)
    return weights


def unbiased_kw(forecast_kw: Floats, bias_kw: Any, bias_share: Any) -> Floats:
    """Add each series' bias to (..., 3) forecasts. A forecast of zero, such as PV at night, stays zero."""
    return np.maximum(forecast_kw + bias_kw * (forecast_kw > 0) + bias_share * forecast_kw, 0)


def persistent_kw(forecast_kw: Floats, actual_kw: Floats, persistence: float) -> Floats:
    """Return what is expected of each of a day's periods when the one before it has been delivered."""
    weights, errors_kw = error_weights(forecast_kw), np.zeros_like(forecast_kw)
    earlier, later = np.s_[..., :-1, :], np.s_[..., 1:, :]
    errors_kw[later] = carried_error_kw((actual_kw - forecast_kw)[earlier], weights[earlier], weights[later])
    return corrected_kw(forecast_kw, persistence * errors_kw)


@inner
def carried_error_kw(error_kw: Any, weight_then: Any, weight_now: Any) -> Any:
    """Rescale an earlier period's forecast error to the current period."""
    return error_kw * weight_now / weight_then


@inner
def corrected_kw(forecast_kw: Any, expected_error_kw: Any) -> Any:
    return np.maximum(forecast_kw + expected_error_kw, 0.0)
