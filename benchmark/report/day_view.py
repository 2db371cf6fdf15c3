"""The data behind the report's view of one day, which `day_view.js` draws."""

import base64
import gzip
import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from vpp_benchmark.report.style import ASSET_COLOURS, MARKET_COLOURS
from vpp_benchmark.report.summary import flagged
from vpp_benchmark.report.tables import number
from vpp_benchmark.results import Results
from vpp_benchmark.runner import Outcome
from vpp_env.data.dataset import POWER_COLUMNS, PRICE_COLUMNS

__all__ = ["packed_days"]

LEVELS = 1000
"""A series is drawn to about this share of its largest value, which is finer than a pixel."""


def _series(key: str, label: str, colour: str, shape: str, sign: int = 1) -> dict[str, Any]:
    return {
        "key": key,
        "label": label,
        "colour": (ASSET_COLOURS | MARKET_COLOURS)[colour],
        "shape": shape,
        "sign": sign,
    }


def _panels(currency: str) -> dict[str, list[dict[str, Any]]]:
    def bid(market: str, unit: str) -> list[dict[str, Any]]:
        return [
            _series(f"{market}_delivered_{unit}", "delivered", market, "bar"),
            _series(f"{market}_{unit}", "bid", "load", "step"),
        ]

    return {
        f"Prices, {currency}/kWh": [
            _series("buy_price", "buy", "lost_load", "step"),
            _series("sell_price", "sell", "energy", "step"),
            _series("service_price", "service", "service", "step"),
        ],
        "Energy sold (+) and bought (−), kW": bid("energy", "kw"),
        "Service, kW": bid("service", "kw"),
        "Hydrogen sold, Nm³/h": bid("hydrogen", "nm3_per_h"),
        "Dispatch: supply (+) and use (−), kW": [
            _series("wind_kw", "wind", "wind", "bar"),
            _series("pv_kw", "PV", "pv", "bar"),
            _series("turbine_kw", "turbine", "turbine", "bar"),
            _series("fuel_cell_kw", "fuel cell", "fuel_cell", "bar"),
            _series("battery_discharge_kw", "battery", "battery", "bar"),
            _series("load_lowered_kw", "flexible load", "flexible_load", "bar"),
            _series("lost_load_kw", "lost load", "lost_load", "bar"),
            _series("load_kw", "load", "grid", "bar", -1),
            _series("pump_kw", "pump", "pump", "bar", -1),
            _series("electrolyser_kw", "electrolyser", "electrolyser", "bar", -1),
            _series("battery_charge_kw", "battery", "battery", "bar", -1),
            _series("load_raised_kw", "flexible load", "flexible_load", "bar", -1),
            _series("curtailed_kw", "curtailed", "curtailed", "bar", -1),
            _series("net_export_kw", "net export", "load", "step"),
        ],
        "Stored at each period's end, kWh": [
            _series("reservoir_kwh", "reservoir", "reservoir", "level"),
            _series("battery_kwh", "battery", "battery", "level"),
        ],
        "Hydrogen stored, Nm³": [_series("tank_nm3", "tank", "tank", "level")],
    }


def packed_days(results: Results) -> str:
    """Every episode of each contender's first seed, as gzipped JSON in base64."""
    case = results.case
    panels = _panels(case.settings.currency)
    drawn = {series["key"] for panel in panels.values() for series in panel}
    shared = [
        dict(zip(POWER_COLUMNS, case.dataset.actual_kw[case.days_of(start)].reshape(-1, 3).T, strict=True))
        | dict(zip(PRICE_COLUMNS, case.dataset.prices[case.days_of(start)].reshape(-1, 3).T, strict=True))
        for start in case.starts
    ]

    def episode(outcome: Outcome, optimum: Outcome) -> dict[str, Any]:
        profit = flagged(number(outcome.profit), outcome.gap > 0)
        regret = flagged(number(optimum.profit - outcome.profit), outcome.gap > 0 or optimum.gap > 0)
        threshold = f"{outcome.days_at_threshold} of {case.settings.episode_days}"
        if case.settings.episode_days == 1:
            threshold = "yes" if outcome.days_at_threshold else "no"
        money = f"Profit {profit}, regret {regret} {case.settings.currency}"
        return {
            "caption": f"{money}. Threshold met: {threshold}.",
            "series": _coarse({k: v for k, v in outcome.series.items() if k in drawn - shared[0].keys()}),
        }

    view = {
        "hours": 24 * case.settings.episode_days,
        "panels": [{"title": title, "series": series} for title, series in panels.items()],
        "shared": [_coarse(series) for series in shared],
        "contenders": [
            list(map(episode, results.outcomes[contender.name][0], results.outcomes["optimum"][0]))
            for contender in results.contenders
        ],
    }
    packed = gzip.compress(json.dumps(view, separators=(",", ":")).encode(), compresslevel=6, mtime=0)
    return base64.b64encode(packed).decode()


def _coarse(series: dict[str, Any]) -> dict[str, Sequence[float]]:
    """Each series as a power of ten and then whole multiples of it. One that is all zero is left out."""
    packed: dict[str, Sequence[float]] = {}
    for key, values in series.items():
        if (largest := float(np.abs(values).max())) > 1e-5:
            unit = 10.0 ** round(math.log10(largest / LEVELS))
            packed[key] = [unit, *np.rint(np.divide(values, unit)).astype(int).tolist()]
    return packed
