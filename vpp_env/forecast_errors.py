"""How a forecast error carries from one period to a later one."""

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.data.dataset import PV


def error_weights(forecast_kw: Floats) -> Floats:
    """Weights shaped like `forecast_kw` (..., periods, 3), by which errors become comparable over a day.

    Errors in wind and load carry over in kW, and those in PV in proportion to the sun.
    """
    weights = np.ones_like(forecast_kw)
    pv_kw = forecast_kw[..., PV]
    noon_kw = pv_kw.max(axis=-1, keepdims=True)
    weights[..., PV] = 0.05 + pv_kw / np.where(noon_kw > 0, noon_kw, 1)
    return weights
