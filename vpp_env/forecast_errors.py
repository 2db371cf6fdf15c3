"""How a forecast error carries from one period to a later one."""

from typing import Any

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.compiling import elementwise
from vpp_env.data.dataset import PV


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


@elementwise
def carried_error_kw(error_kw: Any, weight_then: Any, weight_now: Any) -> Any:
    """Rescale an earlier period's forecast error to the current period."""
    return error_kw * weight_now / weight_then


@elementwise
def corrected_kw(forecast_kw: Any, expected_error_kw: Any) -> Any:
    return np.maximum(forecast_kw + expected_error_kw, 0.0)
