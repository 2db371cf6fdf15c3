"""An operator's time-of-use rule."""

import math

import numpy as np

from vpp_baselines.arbitrage import Offers, arbitrage_kw
from vpp_baselines.forecasting.error_model import ErrorModel
from vpp_baselines.split import Split, splits_to_try
from vpp_env.arrays import Flags, Floats
from vpp_env.assets import Storage
from vpp_env.data import Dataset, Day
from vpp_env.envs.bidder import Situation
from vpp_env.plant import plant_for
from vpp_env.plant.inputs import tariff_on
from vpp_env.products.layout import SERVICE_BID
from vpp_env.products.service import expected_service_kw, exports_as_service
from vpp_env.settings import Settings

NO_SPLIT = Split()
MOST_FITTED_DAYS = 60


class Rule:
    """A rule-based bidder that charges storage in valley periods and discharges it in the dearest peaks.

    On a day without such windows, it charges a battery in the cheapest periods and discharges it in the
    dearest, when that pays. It runs the other assets and shifts load when the period's prices make that
    profitable. It offers the peak-shaving and valley-filling service only if the forecast day reaches the
    service threshold. Of each listed product, it bids the fixed amount of its `split`.
    """

    _split = NO_SPLIT  # for a subclass with its own __init__

    def __init__(self, split: Split = NO_SPLIT) -> None:
        self._split = split

    def bid(self, situation: Situation) -> Floats:
        settings = situation.settings
        day = ErrorModel.persistence(settings).corrected(situation)
        if situation.period == 0:
            service_kwh = (
                _bids(situation, day, self._split, with_service=True)[:, SERVICE_BID].sum() * settings.step_h
            )
            self._with_service = service_kwh >= settings.service_market.threshold_kwh
        bids = _bids(situation, day, self._split, self._with_service)[: situation.periods_to_bid]
        return plant_for(settings).clip_bids(day, bids, situation.period)


def best_split(settings: Settings, days: Dataset) -> Split:
    """Return the split with which the rule earns most on some of these days, each bid from its forecast."""
    plant, splits, profits = plant_for(settings), splits_to_try(settings, days), []
    for index in range(0, len(days.dates), math.ceil(len(days.dates) / MOST_FITTED_DAYS)):
        forecast = days.forecast(index)
        situation = Situation(settings, "day-ahead", forecast, forecast.power_kw[:0], plant.initial_state)
        bids = np.array([Rule(split).bid(situation) for split in splits])
        profits.append(plant.play_hourly(days.actual(index), bids, plant.relax(forecast).store_values).profit)
    return splits[np.sum(profits, axis=0).argmax()]


def _bids(situation: Situation, day: Day, split: Split, with_service: bool) -> Floats:
    """Return the rule's bids for the rest of the day."""
    settings, rest = situation.settings, slice(situation.period, None)
    tariff = tariff_on(settings, day)
    valley, peak = tariff.valley[rest], tariff.peak[rest]
    import_kw, export_kw = tariff.import_limit_kw[rest], tariff.export_limit_kw[rest]
    (wind_kw, pv_kw, load_kw), (buy, sell, service) = day.power_kw[rest].T, day.prices[rest].T
    plant = plant_for(settings)
    stores, switchables = plant.heuristics(day, situation.state, situation.period)
    net_kw = wind_kw + pv_kw - load_kw
    worth = buy + with_service * service * (peak * 1.0 - valley)

    flexible = settings.flexible_load
    lowered = peak & ((worth > flexible.lower_cost_per_kwh) | (-net_kw > import_kw))
    raised = valley & ((worth < -flexible.raise_cost_per_kwh) | (net_kw > export_kw))
    flexibility_kw = flexible.share * load_kw * (lowered * 1.0 - raised)
    for store in map(split.left_of, stores):
        position_kw = net_kw + flexibility_kw
        if store.wear_per_kwh is None or tariff.valley.any() or tariff.peak.any():
            flexibility_kw += _store_kw(store, valley, peak, worth, position_kw, settings.step_h)
        else:
            netback = sell - settings.energy_market.export_fee_per_kwh
            offers = _offers(store, position_kw, import_kw, export_kw, buy, netback)
            flexibility_kw += arbitrage_kw(store, offers, settings.step_h)
    hydrogen = np.zeros(len(buy))
    for unit in switchables:
        pays = (
            unit.cost_per_kwh - unit.sign * worth
            < settings.hydrogen_market.price_per_nm3 * unit.hydrogen_nm3_per_kwh
        )
        running_kw = unit.power_kw * (pays & ~(valley & unit.supplies))
        flexibility_kw += unit.sign * running_kw
        hydrogen += running_kw * unit.hydrogen_nm3_per_kwh
    stock_nm3 = situation.state[plant.hydrogen_indices].sum() - plant.lowest_hydrogen_nm3
    hydrogen[0] += stock_nm3 / settings.step_h

    position_kw = np.clip(net_kw + flexibility_kw, -import_kw, export_kw)
    exports = with_service & exports_as_service(peak, sell, service)
    renewables_count = settings.service_market.renewables_shave_peaks
    service_kw = expected_service_kw(
        valley, peak, -flexibility_kw, position_kw, load_kw, exports, renewables_count
    )
    as_service_kw = np.maximum(position_kw, 0) * (exports & renewables_count)
    listed = np.tile(split.bids or np.zeros(len(settings.products)), (len(buy), 1))
    return np.column_stack([position_kw - as_service_kw, with_service * service_kw, hydrogen, listed])


def _offers(
    store: Storage, position_kw: Floats, import_kw: Floats, export_kw: Floats, buy: Floats, sell: Floats
) -> Offers:
    """Return what a store can trade beside the rest of the plant, at the mean price of its full power."""
    surplus_kw, lacking_kw = position_kw.clip(0), (-position_kw).clip(0)
    reach_kw = position_kw + import_kw if store.charges_from_grid else surplus_kw
    charge_kw = reach_kw.clip(0, store.charge_kw * store.available_share)
    discharge_kw = (export_kw - position_kw).clip(0, store.discharge_kw * store.available_share)
    from_surplus, to_load = (
        np.minimum(own_kw, power_kw) / np.where(power_kw > 0, power_kw, 1)
        for own_kw, power_kw in ((surplus_kw, charge_kw), (lacking_kw, discharge_kw))
    )
    return Offers(charge_kw, discharge_kw, buy - from_surplus * (buy - sell), sell + to_load * (buy - sell))


def _store_kw(
    store: Storage, valley: Flags, peak: Flags, worth: Floats, position_kw: Floats, step_h: float
) -> Floats:
    """Return the power that a store supplies in each period, which is negative while it charges."""
    power_kw, level_kwh, allowance_kwh = np.zeros(len(worth)), store.level_kwh, store.allowance_kwh
    shares = np.broadcast_to(store.available_share, len(worth))
    for period in range(len(worth)):
        level_kwh -= (level_kwh - store.band.lowest) * (1 - (1 - store.loss_share_per_h) ** step_h)
        if valley[period]:
            room_kw = (store.band.highest - level_kwh) / store.charge_efficiency / step_h
            charge_kw = min(store.charge_kw * shares[period], room_kw)
            if not store.charges_from_grid:
                charge_kw = min(charge_kw, max(position_kw[period], 0))
            charge_kw *= charge_kw >= store.least_charge_kw
            power_kw[period] = -charge_kw
            level_kwh += charge_kw * store.charge_efficiency * step_h
        elif peak[period]:
            dearer_periods = (shares * (peak & (worth > worth[period])))[period:].sum()
            stock_kw = min(level_kwh - store.band.lowest, allowance_kwh) * store.discharge_efficiency / step_h
            spare_kw = min(
                stock_kw - dearer_periods * store.discharge_kw, store.discharge_kw * shares[period]
            )
            power_kw[period] = spare_kw * (spare_kw >= store.least_discharge_kw)
            drawn_kwh = power_kw[period] / store.discharge_efficiency * step_h
            level_kwh, allowance_kwh = level_kwh - drawn_kwh, allowance_kwh - drawn_kwh
    return power_kw
