"""The numbers that the model is given in each period.

Whatever is not linear in the data (a maximum, a sign, a window) is worked out here, so that the model's
bounds and costs are linear in these inputs.
"""

from typing import Any, NamedTuple

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.data.dataset import Day
from vpp_env.errors import InputError
from vpp_env.settings import Settings
from vpp_env.tariff import tariff_for


class Inputs(NamedTuple):
    """Pyomo symbols while the model is built, and arrays over a day when it is solved."""

    wind_kw: Any
    pv_kw: Any
    load_kw: Any
    valley_load_kw: Any  # the load in a valley window, else 0
    peak_load_kw: Any
    sheddable_kw: Any  # load that neither the grid nor wind and PV can cover
    import_limit_kw: Any
    export_limit_kw: Any
    peak_export_limit_kw: Any
    service_export_limit_kw: Any
    in_valley: Any  # 1 or 0
    unless_valley: Any  # 0 in the window and infinite outside it, which switches a row off
    unless_peak: Any
    buy_price: Any
    sell_price: Any
    surplus_price: Any
    short_price: Any
    service_price: Any


def inputs_of(settings: Settings, day: Day) -> Floats:
    """(periods, len(Inputs)) for a day."""
    _check(settings, day)
    tariff, market = tariff_for(settings, day.date.month), settings.energy_market
    wind_kw, pv_kw, load_kw = day.power_kw.T
    buy, sell, service = day.prices.T
    surplus_price = sell - market.surplus_discount * np.abs(sell)
    inputs = Inputs(
        wind_kw=wind_kw,
        pv_kw=pv_kw,
        load_kw=load_kw,
        valley_load_kw=load_kw * tariff.valley,
        peak_load_kw=load_kw * tariff.peak,
        sheddable_kw=np.maximum(0, load_kw - wind_kw - pv_kw - tariff.import_limit_kw),
        import_limit_kw=tariff.import_limit_kw,
        export_limit_kw=tariff.export_limit_kw,
        peak_export_limit_kw=tariff.export_limit_kw * tariff.peak,
        # At a negative price, exporting as a service would be a free dump.
        service_export_limit_kw=tariff.export_limit_kw * (tariff.peak & (surplus_price >= 0)),
        in_valley=tariff.valley,
        unless_valley=np.where(tariff.valley, 0, np.inf),
        unless_peak=np.where(tariff.peak, 0, np.inf),
        buy_price=buy,
        sell_price=sell,
        surplus_price=surplus_price,
        short_price=buy + market.short_premium * np.abs(buy),
        service_price=service,
    )
    return np.array(inputs, dtype=float).T


def _check(settings: Settings, day: Day) -> None:
    # HiGHS accepts NaN without complaint.
    shape = (settings.periods_per_day, 3)
    for name, values in (("power", day.power_kw), ("prices", day.prices)):
        if values.shape != shape or not np.isfinite(values).all():
            raise InputError(f"{day.date}: the {name} must be finite and have the shape {shape}")
    buy, sell, service = day.prices.T
    if day.power_kw.min() < 0 or service.min() < 0 or (sell > buy).any():
        raise InputError(f"{day.date}: negative power, a negative service price or a sell price above buy")
