"""How `rule` runs a battery without tariff windows: it pairs cheap hours with dear ones while that pays."""

from typing import NamedTuple

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.assets import Storage

NEGLIGIBLE_KWH = 1e-6


class Offers(NamedTuple):
    """In each period, the most that a store can charge and discharge, and the price per kWh of each."""

    charge_kw: Floats
    discharge_kw: Floats
    charge_price: Floats
    discharge_price: Floats


def arbitrage_kw(store: Storage, offers: Offers, step_h: float) -> Floats:
    """Return the power that the store supplies in each period, which is negative while it charges."""
    stock_kwh = store.level_kwh - store.band.lowest + store.due_kwh
    room_kwh = store.band.highest - store.band.lowest + store.due_kwh
    kept = (1 - store.loss_share_per_h) ** step_h
    power_kw = np.zeros(len(offers.charge_kw))
    for period, inflow_kwh in enumerate(_paired_inflows_kwh(store, offers, step_h, stock_kwh, room_kwh)):
        stock_kwh *= kept  # The pairs count on no losses, so a discharge may find less than they planned.
        inflow_kwh = max(inflow_kwh, -max(stock_kwh, 0))
        stock_kwh += inflow_kwh
        factor = 1 / store.charge_efficiency if inflow_kwh > 0 else store.discharge_efficiency
        power_kw[period] = -factor * inflow_kwh / step_h
    return power_kw


def _paired_inflows_kwh(
    store: Storage, offers: Offers, step_h: float, stock_kwh: float, room_kwh: float
) -> Floats:
    """Move energy between the pair of periods with the largest margin that has room, until none pays.

    Two more periods follow the day. The first takes the final level at any price, and the second trades any
    amount at the end value.
    """
    periods, wear, end_value = len(offers.charge_kw), store.wear_per_kwh or 0, store.band.end_value
    cost = np.append((offers.charge_price + wear) / store.charge_efficiency, [end_value, end_value])
    gain = np.append((offers.discharge_price - wear) * store.discharge_efficiency, [end_value, end_value])
    gain[periods] = 2 * np.abs([cost, gain]).max() + 1
    free_in_kwh = np.append(offers.charge_kw * store.charge_efficiency * step_h, [0, np.inf])
    free_out_kwh = np.append(
        offers.discharge_kw / store.discharge_efficiency * step_h, [store.due_kwh, np.inf]
    )

    # In these tables, the row is the period that charges, and the column is the one that discharges.
    places = np.arange(periods + 2)
    held_h = (places.clip(max=periods - 1) - places[:, None]).clip(0) * step_h
    margins = gain * (1 - store.loss_share_per_h) ** held_h - cost[:, None]
    is_later = places > places[:, None]
    inflows_kwh, allowance_kwh = np.zeros(periods + 2), store.allowance_kwh

    def least_between(values: Floats) -> Floats:
        """Return the least of `values` from each row's period to that before the column's, or else 0."""
        least = np.minimum.accumulate(np.where(is_later, np.roll(values, 1), np.inf), axis=1)
        return np.where(is_later, least, 0)

    for _ in range(4 * len(places)):
        stocks_kwh = stock_kwh + inflows_kwh.cumsum()
        amounts_kwh = least_between(room_kwh - stocks_kwh) + least_between(stocks_kwh).T
        out_kwh = np.append(free_out_kwh[:periods].clip(max=allowance_kwh), free_out_kwh[periods:])
        amounts_kwh = np.minimum(amounts_kwh, np.minimum.outer(free_in_kwh, out_kwh))
        usable = np.where(amounts_kwh > NEGLIGIBLE_KWH, margins, 0)
        charges, discharges = divmod(int(usable.argmax()), len(places))
        if usable[charges, discharges] <= 0:
            break
        amount_kwh = amounts_kwh[charges, discharges]
        inflows_kwh[[charges, discharges]] += amount_kwh, -amount_kwh
        free_in_kwh[charges] -= amount_kwh
        free_out_kwh[discharges] -= amount_kwh
        if charges < periods:
            free_out_kwh[charges] = 0
        if discharges < periods:
            free_in_kwh[discharges], allowance_kwh = 0, allowance_kwh - amount_kwh
    return inflows_kwh[:periods]
