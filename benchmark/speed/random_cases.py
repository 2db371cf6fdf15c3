"""Seeded random plants, days, states and bids, which often hit the edge cases that break solvers."""

import datetime as dt
from typing import Any, NamedTuple

import numpy as np

from vpp_env.arrays import Floats, Ints
from vpp_env.data import Day
from vpp_env.plant import Plant
from vpp_env.settings import Settings, load_settings
from vpp_env.tariff import tariff_for

DEFAULT_SIZE_KW = Settings().power_scale_kw


class Periods(NamedTuple):
    """The arguments of `PeriodDispatcher.dispatch`."""

    table: Floats
    rows: Ints
    states: Floats
    bids: Floats


def random_settings(rng: np.random.Generator) -> Settings:
    """Draw a plant from a thousandth to a thousand times the default size. Half have additional assets."""
    size = rng.choice([1e-3, 1, 1, 1e3, 10 ** rng.uniform(-3, 3)])

    def near(default: float, zero_share: float = 0.1) -> float:
        factor = rng.choice([1, 3 ** rng.uniform(-1, 1)])
        return float(default * factor * (rng.random() >= zero_share))

    def sometimes(**values: Any) -> dict[str, Any]:
        return {name: value for name, value in values.items() if rng.random() < 0.3}

    def efficiency() -> float:
        return float(rng.choice([1, rng.uniform(0.4, 1)], p=[0.15, 0.85]))

    def machine(rated_kw: float) -> dict[str, Any]:
        return {
            "rated_kw": near(rated_kw * size, 0.03),
            "min_share": rng.choice([0, 0.1, 1, rng.random()]),
            "efficiency": efficiency(),
            "running_cost_per_kwh": near(0.02, 0.2),
            "start_cost": near(4 * size, 0.2),
            "stop_cost": near(2 * size, 0.2),
            "max_starts_per_day": int(rng.choice([0, 1, 3, 3, 10])),
        }

    def store(unit: str, capacity: float, end_value: float) -> dict[str, Any]:
        return {
            f"capacity_{unit}": near(capacity * size, 0.03),
            f"end_value_per_{unit}": near(end_value),
            "min_share": rng.choice([0, rng.uniform(0, 0.4)]),
            "max_share": rng.choice([1, rng.uniform(0.6, 1)]),
            "final_share": rng.uniform(0, 0.6) if rng.random() < 0.2 else None,
        }

    def limits(import_kw: float, export_kw: float) -> dict[str, float]:
        return {"import_limit_kw": near(import_kw * size), "export_limit_kw": near(export_kw * size)}

    def battery() -> dict[str, Any]:
        rules = sometimes(
            max_cycles_per_day=near(1),
            max_cycles_per_episode=near(1),
            charge_kw=near(200 * size),
            discharge_kw=near(200 * size),
            loss_share_per_h=near(0.02),
            charges_from_grid=False,
        )
        return {"rated_kw": near(200 * size), "efficiency": efficiency(), **store("kwh", 400, 0.4), **rules}

    def pumped_storage() -> dict[str, Any]:
        return {"pump": machine(300), "turbine": machine(300), "reservoir": store("kwh", 2100, 0.4)}

    def hydrogen() -> dict[str, Any]:
        return {"electrolyser": machine(100), "fuel_cell": machine(45), "tank": store("nm3", 250, 4.2)}

    def generator() -> dict[str, Any]:
        return {key: value for key, value in machine(200).items() if key != "efficiency"} | {
            "fuel_cost_per_kwh": near(0.8),
            "ramp_kw_per_h": near(80 * size, 0.4) or None,
            "min_up_h": near(2, 0.4),
            "min_down_h": near(2, 0.4),
        }

    makers = battery, battery, pumped_storage, hydrogen, generator
    kinds = [makers[index] for index in rng.integers(len(makers), size=rng.choice([0, 0, 0, 1, 2, 4]))]
    return load_settings(
        {
            "scenario": int(rng.choice([1, 2, 3, 4, 4, 4])),
            "step_minutes": int(rng.choice([60, 60, 30, 15])),
            **pumped_storage(),
            **hydrogen(),
            "battery": battery() | {"enabled": bool(rng.random() < 0.5)},
            "assets": [
                {"kind": kind.__name__, "name": f"asset{n}", **kind()} for n, kind in enumerate(kinds)
            ],
            "flexible_load": {"share": near(0.2), "raise_cost_per_kwh": near(0.3)},
            "reserve": {"share": near(0.05)},
            "penalties": {"curtailment_per_kwh": near(0.2), "missing_reserve_per_kwh": near(0.5)},
            "energy_market": {"surplus_discount": min(near(0.5), 1), "short_premium": near(0.5)}
            | sometimes(export_fee_per_kwh=near(0.1)),
            "wind": sometimes(premium_per_kwh=near(0.2)),
            "pv": sometimes(premium_per_kwh=near(0.2)),
            "hydrogen_market": {"price_per_nm3": near(4.5), "limit_nm3_per_h": near(50 * size)},
            "service_market": {
                "threshold_kwh": near(5000 * size),
                "threshold_tolerance_kwh": 0.01 * size,
                "shortfall_factor": near(1),
                "renewables_shave_peaks": bool(rng.random() < 0.7),
            },
            "windows": {
                "valley": limits(1200, rng.choice([0, 500])),
                "flat": {"import_limit_kw": near(1200 * size, 0), "export_limit_kw": near(1000 * size)},
                "peak": limits(250, 1000),
            },
        }
    )


def random_day(settings: Settings, rng: np.random.Generator) -> Day:
    """Draw a day of independent periods, with the tariff's prices or ones that spike and turn negative."""
    periods, date = settings.periods_per_day, dt.date(2024, 1, 1)
    highest_kw = np.array([0.9, 0.6, 0.8]) * settings.power_scale_kw
    power_kw = highest_kw * rng.random((periods, 3)) * (rng.random((periods, 3)) > 0.15)
    prices = tariff_for(settings, date.month).prices.copy()
    if rng.random() < 0.6:
        sell = rng.normal(0.5, 0.5, periods) * rng.choice([1, 0, 30], periods, p=[0.85, 0.05, 0.1])
        prices[:, 0], prices[:, 1] = sell + rng.choice([0, 0.15, 0.5]), sell
        prices[:, 2] *= rng.choice([0, 1, 1, 3])
    limits = {
        column: rng.choice([0, rng.random(), 1], periods, p=[0.1, 0.2, 0.7])
        * (settings.power_scale_kw if column.endswith("_kw") else 1)
        for column in settings.limit_columns
        if rng.random() < 0.3
    }
    return Day(date, power_kw, prices, limits)


def random_states(plant: Plant, count: int, rng: np.random.Generator) -> Floats:
    """Draw states (count, states), in which stores are often full or empty and starts often used up."""
    layout = plant.layout
    highest = np.where(np.isinf(layout.highest), 10 * plant.power_scale_kw, layout.highest)
    shares = rng.uniform(-0.3, 1.3, (count, len(highest))).clip(0, 1)
    states = np.minimum(layout.lowest + shares * (highest - layout.lowest), highest)
    return np.where(layout.whole, states.round(), states)


def random_periods(plant: Plant, count: int, rng: np.random.Generator) -> Periods:
    """Draw periods to dispatch, with the ties that occur in real episodes.

    The stores are valued by real relaxations, and half the bids are exactly what a dispatch delivered.
    """
    days = [random_day(plant.settings, rng) for _ in range(1 + count // 200)]
    table = np.vstack([plant.hourly_table(day, plant.relax(day).store_values) for day in days])
    rows = rng.integers(len(table), size=count)
    ranges = np.concatenate([plant.bid_range(day) for day in days], axis=1)
    lowest, highest = ranges[:, rows]
    span = np.where(np.isinf(highest), plant.power_scale_kw, highest) - lowest
    bids = lowest + rng.uniform(-0.2, 1.2, span.shape).clip(0, 1) * span  # often at one of their bounds
    states = random_states(plant, count, rng)
    delivered = plant.dispatcher.dispatch(table, rows, states, bids)[0][:, plant.delivered_columns]
    bids[::2] = delivered.clip(lowest, highest)[::2]
    return Periods(table, rows, states, bids)
