"""An operator's time-of-use rule."""

from typing import NamedTuple

import numpy as np

from vpp_baselines.error_model import ErrorModel
from vpp_env.arrays import Flags, Floats
from vpp_env.bidder import Situation
from vpp_env.data import Day
from vpp_env.plant import plant_for
from vpp_env.settings import Settings
from vpp_env.settings.plant import Band
from vpp_env.tariff import tariff_for


class _Store(NamedTuple):
    name: str
    band: Band
    charge_kw: float
    least_charge_kw: float
    charge_efficiency: float
    discharge_kw: float
    least_discharge_kw: float
    discharge_efficiency: float


class Rule:
    """Fills the stores in valleys and empties them in the dearest peak periods.

    It makes hydrogen and shifts load when the period's prices pay for that, and offers the service only
    if the day as forecast reaches the threshold.
    """

    def bid(self, situation: Situation) -> Floats:
        settings = situation.settings
        day = ErrorModel.persistence(settings).corrected(situation)
        if situation.period == 0:
            service_kwh = _bids(situation, day, with_service=True)[:, 1].sum() * settings.step_h
            self._with_service = service_kwh >= settings.service_market.threshold_kwh
        bids = _bids(situation, day, self._with_service)[: situation.periods_to_bid]
        return plant_for(settings).clip_bids(day.date, bids, situation.period)


def _bids(situation: Situation, day: Day, with_service: bool) -> Floats:
    """For the rest of the day."""
    settings, rest = situation.settings, slice(situation.period, None)
    tariff = tariff_for(settings, day.date.month)
    valley, peak = tariff.valley[rest], tariff.peak[rest]
    import_kw, export_kw = tariff.import_limit_kw[rest], tariff.export_limit_kw[rest]
    (wind_kw, pv_kw, load_kw), (buy, sell, service) = day.power_kw[rest].T, day.prices[rest].T
    state = dict(zip(plant_for(settings).state_names, situation.state, strict=True))
    net_kw = wind_kw + pv_kw - load_kw
    worth = buy + with_service * service * (peak * 1.0 - valley)

    flexible = settings.flexible_load
    lowered = peak & ((worth > flexible.lower_cost_per_kwh) | (-net_kw > import_kw))
    raised = valley & ((worth < -flexible.raise_cost_per_kwh) | (net_kw > export_kw))
    flexibility_kw = flexible.share * load_kw * (lowered * 1.0 - raised)
    for store in _stores(settings):
        flexibility_kw += _store_kw(store, state[store.name], valley, peak, worth, settings.step_h)
    hydrogen = np.zeros(len(buy))
    if settings.has_hydrogen:
        electrolyser, tank = settings.electrolyser, settings.tank
        nm3_per_kwh = electrolyser.efficiency / tank.hydrogen_kwh_per_nm3
        pays = (
            worth + electrolyser.running_cost_per_kwh < settings.hydrogen_market.price_per_nm3 * nm3_per_kwh
        )
        flexibility_kw -= electrolyser.rated_kw * pays
        hydrogen = electrolyser.rated_kw * pays * nm3_per_kwh
        hydrogen[0] += (state["tank_nm3"] - tank.band.lowest) / settings.step_h

    position_kw = np.clip(net_kw + flexibility_kw, -import_kw, export_kw)
    as_service_kw = np.maximum(position_kw, 0) * (with_service & peak & (sell >= 0) & (service > sell))
    shaved_kw = load_kw + np.minimum(position_kw, 0) + as_service_kw
    if not settings.service_market.renewables_shave_peaks:
        shaved_kw, as_service_kw = np.minimum(shaved_kw, flexibility_kw), 0 * as_service_kw
    service_kw = with_service * np.maximum(peak * shaved_kw - valley * flexibility_kw, 0)
    return np.column_stack([position_kw - as_service_kw, service_kw, hydrogen])


def _stores(settings: Settings) -> list[_Store]:
    stores = []
    if settings.has_pumped_storage:
        pump, turbine = (
            (m.rated_kw, m.min_share * m.rated_kw, m.efficiency) for m in (settings.pump, settings.turbine)
        )
        stores.append(_Store("reservoir_kwh", settings.reservoir.band, *pump, *turbine))
    if settings.battery.enabled:
        each_way = settings.battery.rated_kw, 0.0, settings.battery.efficiency
        stores.append(_Store("battery_kwh", settings.battery.band, *each_way, *each_way))
    return stores


def _store_kw(
    store: _Store, level_kwh: float, valley: Flags, peak: Flags, worth: Floats, step_h: float
) -> Floats:
    """Power supplied in each period; negative while charging."""
    power_kw = np.zeros(len(worth))
    for period in np.flatnonzero(valley | peak):
        if valley[period]:
            room_kw = (store.band.highest - level_kwh) / store.charge_efficiency / step_h
            charge_kw = min(store.charge_kw, room_kw) * (room_kw >= store.least_charge_kw)
            power_kw[period] = -charge_kw
            level_kwh += charge_kw * store.charge_efficiency * step_h
        else:
            dearer_periods = (peak & (worth > worth[period]))[period:].sum()
            stock_kw = (level_kwh - store.band.lowest) * store.discharge_efficiency / step_h
            spare_kw = stock_kw - dearer_periods * store.discharge_kw
            power_kw[period] = min(store.discharge_kw, spare_kw) * (spare_kw >= store.least_discharge_kw)
            level_kwh -= power_kw[period] / store.discharge_efficiency * step_h
    return power_kw
