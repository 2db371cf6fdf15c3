"""The critic's inputs in addition to the observation. The policy network never sees them."""

import numpy as np

from vpp_env.arrays import Floats, Floats32
from vpp_env.data.dataset import NET_SIGNS
from vpp_env.envs.features import LOOK_AHEAD_H
from vpp_env.envs.intraday import PRICE_FEATURES
from vpp_env.envs.observation import MAGNIFICATION
from vpp_env.envs.tables import Tables, feature_names
from vpp_env.plant import Plant

LARGEST_INPUT, GAIN = 3, 3
SERIES = ("buy_price", "wind_forecast", "pv_forecast", "load_forecast", "plan_flexibility")
PRICES = slice(-len(PRICE_FEATURES), None)
"""The columns of an intraday table's features that show the period's price."""
EVERY_HOUR = (*range(1, 13), 14, 16, 18, 20)
UNOBSERVED_HOURS = (5, 7, 10, 15, 18)


def rest_of_day(plant: Plant, tables: Tables) -> Floats32:
    """Return each period's features of the forecasts and the LP relaxation beyond the observed horizon.

    `tables` must hold whole days.
    """
    periods, names = plant.settings.periods_per_day, feature_names(plant)
    features = tables.features.reshape(-1, periods, tables.features.shape[1])
    buy, wind, pv, load, flexibility, *values = (
        features[..., names.index(name), None]
        for name in (*SERIES, *(f"plan_value_{store}" for store in plant.store_names))
    )
    shares = tables.planned_levels / plant.state_scales[plant.store_indices]
    levels = shares.reshape(len(features), periods, len(plant.store_names)).astype(np.float32)

    def ahead(series: Floats32, hours: tuple[int, ...], from_now: bool = True) -> Floats32:
        later = np.arange(periods)[:, None] + np.array(hours) * (60 // plant.settings.step_minutes)
        taken = series[:, np.minimum(later, periods - 1)] - from_now * series[:, :, None]
        return (taken * (later < periods)[..., None]).reshape(*series.shape[:2], len(hours) * series.shape[2])

    parts: list[Floats32] = [
        ahead(buy, EVERY_HOUR),
        ahead(np.concatenate([wind + pv - load, flexibility], axis=-1), UNOBSERVED_HOURS, from_now=False),
        ahead(np.concatenate([*values, levels], axis=-1), LOOK_AHEAD_H),
        *(
            extreme.accumulate(levels[:, ::-1], axis=1)[:, ::-1] - levels
            for extreme in (np.minimum, np.maximum)
        ),
    ]
    joined = np.concatenate(parts, axis=-1).reshape(len(tables.features), -1)
    return (GAIN * joined).clip(-LARGEST_INPUT, LARGEST_INPUT)


def coming_errors_kw(error_kw: Floats) -> Floats:
    """Return each period's net forecast error and its mean from that period to midnight.

    The errors have shape (..., periods, 3), and the result has shape (..., periods, 2).
    """
    net_kw = error_kw @ NET_SIGNS
    mean_kw = net_kw[..., ::-1].cumsum(axis=-1) / np.arange(1, net_kw.shape[-1] + 1)
    return np.stack([net_kw, mean_kw[..., ::-1]], axis=-1)


def hidden_inputs(plant: Plant, drift: Floats, errors_kw: Floats) -> Floats32:
    """Scale the critic's spot market inputs: the state's drift from the schedule, and the coming errors."""
    scaled = np.hstack([drift / plant.state_scales, errors_kw * (2 / plant.power_scale_kw)])
    return np.tanh((MAGNIFICATION / LARGEST_INPUT * scaled).astype(np.float32)) * LARGEST_INPUT
