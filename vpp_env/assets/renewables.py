"""Wind and PV: how weather becomes power, and the premium on it."""

from typing import Self

import numpy as np
from pydantic import model_validator

from vpp_env.arrays import Floats
from vpp_env.model.period import PREMIUM_IS_PAID, Period
from vpp_env.section import Efficiency, NonNegative, Positive, Section


class Wind(Section):
    """The power curve that turns wind speed into kW (equation 15)."""

    rated_kw: NonNegative = 700
    """Output between the rated and the cut-out speed."""
    cut_in_m_s: NonNegative = 3
    """Speed at which output begins."""
    rated_m_s: Positive = 12
    """Speed at which output reaches rated_kw."""
    cut_out_m_s: Positive = 25
    """Speed from which the turbines stand still."""
    premium_per_kwh: NonNegative = 0
    """Paid on what is not curtailed, except while the day-ahead sell price is negative."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._require_ascending("cut_in_m_s", "rated_m_s", "cut_out_m_s")
        if self.cut_in_m_s == self.rated_m_s:
            raise ValueError("cut_in_m_s must be below rated_m_s")
        return self


class PV(Section):
    """What turns irradiance into kW (equation 16)."""

    rated_kw: NonNegative = 800
    """Installed capacity."""
    rated_irradiance_w_m2: Positive = 1000
    """Irradiance at which the capacity is rated."""
    system_efficiency: Efficiency = 0.8
    """Share of the panels' output that reaches the plant (from the paper)."""
    premium_per_kwh: NonNegative = 0
    """Paid on what is not curtailed, except while the day-ahead sell price is negative."""


def wind_power_kw(speed_m_s: Floats, wind: Wind) -> Floats:
    """Return wind power [15]: linear from the cut-in to the rated speed, then constant until cut-out."""
    share = np.clip((speed_m_s - wind.cut_in_m_s) / (wind.rated_m_s - wind.cut_in_m_s), 0, 1)
    return np.where(speed_m_s >= wind.cut_out_m_s, 0.0, share * wind.rated_kw)


def pv_power_kw(irradiance_w_m2: Floats, pv: PV) -> Floats:
    """Return PV power [16], which is proportional to the irradiance."""
    return irradiance_w_m2 * (pv.rated_kw * pv.system_efficiency / pv.rated_irradiance_w_m2)


def add_premiums(period: Period, wind: Wind, pv: PV) -> None:
    """Book the premiums on what is not curtailed. The lower premium is curtailed first."""
    given, curtailed_kw = period.given, period.flows["curtailed_kw"]
    used_pv_kw = period.auxiliary("used_pv_kw", given.pv_kw)
    used_wind_kw = given.wind_kw + given.pv_kw - curtailed_kw - used_pv_kw
    period.require("used_wind", used_wind_kw >= 0)
    period.require("used_wind_available", used_wind_kw <= given.wind_kw)
    premium_per_h = wind.premium_per_kwh * used_wind_kw + pv.premium_per_kwh * used_pv_kw
    period.book_rate("premiums", period.known(PREMIUM_IS_PAID) * premium_per_h)
