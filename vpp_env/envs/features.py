"""Observation features from a day's forecasts, prices and linear relaxation. None uses actual values."""

import numpy as np

from vpp_env.arrays import Floats, columns_of
from vpp_env.data.dataset import Day, forecast_column
from vpp_env.errors import InputError
from vpp_env.plant import Plant
from vpp_env.plant.inputs import tariff_on
from vpp_env.plant.relaxation import Relaxation
from vpp_env.products.layout import SERVICE_BID
from vpp_env.products.service import SERVICE_TODAY
from vpp_env.tariff import tariff_for

LOOK_AHEAD_H = (1, 2, 3, 4, 6, 8, 12)
UNOBSERVED_FLOWS = {
    "surplus_kw",
    "short_kw",
    "missing_up_reserve_kw",
    "missing_down_reserve_kw",
    "energy_delivered_kw",
    "wind_kw",
    "pv_kw",
    "load_kw",
}


def price_level(plant: Plant, prices: Floats) -> Floats:
    """Return the scale that normalises a day's prices (..., periods, 3), so that spike days look typical."""
    return np.abs(prices).mean(axis=-2).sum(axis=-1) / 2 + plant.settings.price_scale / 10


def period_features(plant: Plant, forecast: Day, relaxed: Relaxation) -> dict[str, Floats]:
    """Return the features of each period on its own. Powers are divided by the plant's power scale."""
    tariff, scale_kw = tariff_for(plant.settings, forecast.date.month), plant.power_scale_kw
    level = price_level(plant, forecast.prices)[..., None]
    features: dict[str, Floats] = {"valley": tariff.valley.astype(float), "peak": tariff.peak.astype(float)}
    for name, prices in zip(("buy", "sell", "service"), columns_of(forecast.prices), strict=True):
        features[f"{name}_price"] = prices / level
    for name, power_kw in zip(("wind", "pv", "load"), columns_of(forecast.power_kw), strict=True):
        features[f"{name}_forecast"] = power_kw / scale_kw
    for column, scale in plant.model.series_scales.items():
        features[forecast_column(column)] = forecast.series[column] / scale
    features["plan_flexibility"] = relaxed.flows["net_export_kw"] / scale_kw - _net_forecast(features)
    for index, name in enumerate(plant.store_names):
        features[f"plan_value_{name}"] = relaxed.store_values[..., index] / (
            level + abs(plant.end_values[index])
        )
    return features


def hourly_features(plant: Plant, forecast: Day, relaxed: Relaxation) -> dict[str, Floats]:
    """Return `period_features`, plus the relaxation's flows and features of the rest of the day."""
    settings, scale_kw = plant.settings, plant.power_scale_kw
    tariff, periods = tariff_on(settings, forecast), settings.periods_per_day
    features = period_features(plant, forecast, relaxed)
    now = np.arange(periods)
    features["time_of_day"] = now / periods
    features["last_period"] = (now == periods - 1) * 1.0
    features["price_level"] = np.log(price_level(plant, forecast.prices) / settings.price_scale)[..., None]
    features["import_limit"] = tariff.import_limit_kw / scale_kw
    features["export_limit"] = tariff.export_limit_kw / scale_kw
    for name in plant.model.flow_names:
        if name.endswith("_kw") and name not in UNOBSERVED_FLOWS:
            feature = f"plan_{name.removesuffix('_kw')}"
            if feature in features:
                raise InputError(f"the flow {name} would hide the observation {feature}; rename its asset")
            features[feature] = relaxed.flows[name] / scale_kw

    # The value of a kWh to a plant that is buying, including the service pay that it gains or loses.
    window = features["peak"] - features["valley"]
    worth = features["buy_price"] + window * features["service_price"]
    ahead = now + np.array(LOOK_AHEAD_H)[:, None] * (60 // settings.step_minutes)
    today, ahead = ahead < periods, np.minimum(ahead, periods - 1)
    for name, values in (
        ("worth_change", worth[..., ahead] - worth[..., None, :]),
        ("net_forecast", _net_forecast(features)[..., ahead]),
        ("plan_flexibility", features["plan_flexibility"][..., ahead]),
    ):
        by_hours = (values * today).swapaxes(0, -2)
        features.update(zip((f"{name}_in_{hours}h" for hours in LOOK_AHEAD_H), by_hours, strict=True))
    features["window_in_1h"] = window[ahead[0]] * today[0]

    later = now > now[:, None]
    change = (worth[..., None, :] - worth[..., None]) * later
    features["largest_rise_left"], features["largest_fall_left"] = change.max(axis=-1), change.min(axis=-1)
    features["dearer_time_left"], features["cheaper_time_left"] = (change > 0).mean(-1), (change < 0).mean(-1)
    features["valley_time_left"] = later @ features["valley"] / periods
    features["peak_time_left"] = later @ features["peak"] / periods
    service_scale_kwh = plant.model.states[SERVICE_TODAY].scale
    service_left_kw = relaxed.bids[..., ::-1, SERVICE_BID].cumsum(axis=-1)[..., ::-1]
    features["plan_service_left"] = service_left_kw * settings.step_h / service_scale_kwh
    for product, opens in zip(plant.products, plant.opens_block.T, strict=True):
        if product.has_blocks(settings.step_minutes):
            features[f"{product.name}_block_opens"] = opens * 1.0
    return features


def _net_forecast(features: dict[str, Floats]) -> Floats:
    return features["wind_forecast"] + features["pv_forecast"] - features["load_forecast"]
