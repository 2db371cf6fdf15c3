"""Weather turned into power."""

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.settings.plant import PV, Wind


def wind_power_kw(speed_m_s: Floats, wind: Wind) -> Floats:
    """Equation 15: linear from the cut-in to the rated speed, then flat until the cut-out speed."""
    share = np.clip((speed_m_s - wind.cut_in_m_s) / (wind.rated_m_s - wind.cut_in_m_s), 0, 1)
    return np.where(speed_m_s >= wind.cut_out_m_s, 0.0, share * wind.rated_kw)


def pv_power_kw(irradiance_w_m2: Floats, pv: PV) -> Floats:
    """Equation 16: in proportion to the irradiance."""
    return irradiance_w_m2 * (pv.rated_kw * pv.system_efficiency / pv.rated_irradiance_w_m2)
