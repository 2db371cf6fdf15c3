"""The data behind the report's view of one day, which `day_view.js` draws."""

import base64
import gzip
import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from vpp_benchmark.case import Case
from vpp_benchmark.episode import Episode
from vpp_benchmark.report.style import ASSET_COLOURS, MARKET_COLOURS, product_colours
from vpp_benchmark.report.summary import flagged
from vpp_benchmark.report.tables import number
from vpp_benchmark.runner import EpisodeResult
from vpp_env.data.dataset import POWER_COLUMNS, PRICE_COLUMNS, SELL
from vpp_env.data.spot import has_known_prices
from vpp_env.envs.market import Market
from vpp_env.plant import Plant, plant_for
from vpp_env.plant.legend import legend
from vpp_env.products import Product
from vpp_env.products.reserve import ReserveCapacity
from vpp_env.settings.one_day import clock_periods
from vpp_env.settings.shown import Shown

TITLES = {"service": "Service", "hydrogen": "Hydrogen sold"}
LEVELS = 1000
"""A series is rounded to about this many levels up to its largest value, which is finer than a pixel."""


def _series(key: str, label: str, colour: str, shape: str, sign: int = 1) -> dict[str, Any]:
    colour = (ASSET_COLOURS | MARKET_COLOURS).get(colour, colour)
    return {"key": key, "label": label, "colour": colour, "shape": shape, "factor": sign}


def _panels(plant: Plant) -> dict[str, list[dict[str, Any]]]:
    shown = Shown.of(plant.settings)
    energy, *others = shown.products.values()
    colours = product_colours(plant.products)

    def bid(product: Product) -> list[dict[str, Any]]:
        return [
            _series(product.delivered_flow, "delivered", colours[product.name], "bar"),
            _series(product.column, "bid", "load", "step"),
        ]

    panels = {
        f"Prices, {plant.settings.currency}/kWh": [
            _series("buy_price", "buy", "lost_load", "step"),
            _series("sell_price", "sell", "energy", "step"),
            _series("service_price", "service", "service", "step"),
            _series("intraday_price", "intraday", "load", "step"),
            _series("sell_price_forecast", "sell, as forecast", "wind", "step"),
        ],
        f"Prices of the listed products, {plant.settings.currency} an hour": [
            _series(
                product.price_column,
                f"{product.name}, per {product.unit_label}",
                colours[product.name],
                "step",
            )
            for product in plant.settings.products
            if product.price_column
        ],
        f"Imbalance price, {plant.settings.currency}/kWh": [
            _series("imbalance_price", "imbalance", "load", "step")
        ],
        "Energy sold (+) and bought (−), kW": [
            _series("sold up", "reserve around the bid", "reserve", "band"),
            _series("sold down", "reserve around the bid", "reserve", "band"),
            *bid(energy),
            _series("position_kw", "day-ahead position", "service", "step"),
        ],
        "Intraday trade: sold (+) and bought (−), kW": [_series("trade_kw", "trade", "energy", "bar")],
        **{f"{TITLES.get(each.name, each.name)}, {each.unit_label}": bid(each) for each in others},
        "Dispatch: supply (+) and use (−), kW": [
            _series("wind_kw", "wind", "wind", "bar"),
            _series("pv_kw", "PV", "pv", "bar"),
            *(_series(each.flow, each.label, each.colour, "bar") for each in legend(plant, "supplied")),
            _series("lost_load_kw", "lost load", "lost_load", "bar"),
            _series("load_kw", "load", "grid", "bar", -1),
            *(_series(each.flow, each.label, each.colour, "bar", -1) for each in legend(plant, "absorbed")),
            _series("curtailed_kw", "curtailed", "curtailed", "bar", -1),
            _series("net_export_kw", "net export", "load", "step"),
        ],
    }
    for store in legend(plant, "stored"):
        title = f"Stored at each period's end, {store.unit or store.label}"
        panels.setdefault(title, []).append(_series(store.flow, store.label, store.colour, "level"))
    return {title: [each for each in panel if shown.has(each["key"])] for title, panel in panels.items()}


def _in_mw(panels: dict[str, list[dict[str, Any]]]) -> dict[str, list[dict[str, Any]]]:
    converted = {}
    for title, panel in panels.items():
        if title.endswith((", kW", ", kWh")):
            title = title.replace(", kW", ", MW")
            panel = [series | {"factor": series["factor"] / 1000} for series in panel]
        converted[title] = panel
    return converted


def packed_days(
    case: Case, shown: Iterable[Sequence[EpisodeResult]], optima: Sequence[EpisodeResult], mw: bool = False
) -> str:
    """Return each shown contender's episodes of `case`, as gzipped JSON in base64."""
    panels = _panels(plant_for(case.settings))
    panels = _in_mw(panels) if mw else panels
    drawn = {series["key"] for panel in panels.values() for series in panel}
    episodes = [case.episode(start) for start in case.starts]
    shared = [_shared_series(each, case.market) for each in episodes]

    reserves = [each for each in case.settings.products if isinstance(each, ReserveCapacity)]

    def episode(outcome: EpisodeResult, optimum: EpisodeResult, common: dict[str, Any]) -> dict[str, Any]:
        series: dict[str, Any] = {
            name: values for name, values in outcome.series.items() if name in drawn - common.keys()
        }
        for way, sign in (("up", 1), ("down", -1)):
            sold = [outcome.series[each.column] for each in reserves if getattr(each.need, way)]
            if sold:
                series[f"sold {way}"] = np.multiply(sign, np.sum(sold, axis=0))
        if "position_kw" in common:
            series["trade_kw"] = series["energy_kw"] - common["position_kw"]
        profit = flagged(number(outcome.profit), outcome.gap > 0)
        regret = flagged(number(optimum.profit - outcome.profit), outcome.gap > 0 or optimum.gap > 0)
        threshold = f"{outcome.days_at_threshold} of {case.settings.episode_days}"
        if case.settings.episode_days == 1:
            threshold = "yes" if outcome.days_at_threshold else "no"
        caption = f"Profit {profit}, regret {regret} {case.settings.currency}."
        if case.shown.has("threshold"):
            caption += f" Threshold met: {threshold}."
        return {"caption": caption, "series": _coarse(series)}

    view = {
        "hours": 24 * case.settings.episode_days,
        "clocks": [clock_periods(each.settings) for each in episodes],
        "panels": [{"title": title, "series": series} for title, series in panels.items()],
        "shared": [_coarse(series) for series in shared],
        "contenders": [list(map(episode, outcomes, optima, shared)) for outcomes in shown],
    }
    packed = gzip.compress(json.dumps(view, separators=(",", ":")).encode(), compresslevel=6, mtime=0)
    return base64.b64encode(packed).decode()


def _shared_series(episode: Episode, market: Market) -> dict[str, Any]:
    """Return the series that are the same for every contender."""
    days, plant = episode.dataset, plant_for(episode.settings)
    values = np.concatenate([days.actual_kw, days.prices], axis=2)
    series = {
        name: values[..., column].ravel() for column, name in enumerate((*POWER_COLUMNS, *PRICE_COLUMNS))
    }
    series |= {column: days.actual_series[column].ravel() for column in episode.settings.price_columns}
    if not has_known_prices(days):
        series["sell_price_forecast"] = days.expected_prices[..., SELL].ravel()
    if days.imbalance_price is not None:
        series["imbalance_price"] = days.imbalance_price.ravel()
    if days.intraday_price is not None:
        positions: Any = [market.forecast(plant, days, day).position for day in range(len(days.dates))]
        series |= {"intraday_price": days.intraday_price.ravel(), "position_kw": np.vstack(positions)[:, 0]}
    return series


def _coarse(series: dict[str, Any]) -> dict[str, Sequence[float]]:
    """Quantise each series to a power of ten followed by integer multiples of it. Omit all-zero series."""
    packed: dict[str, Sequence[float]] = {}
    for key, values in series.items():
        if (largest := float(np.abs(values).max())) > 1e-5:
            unit = 10.0 ** round(math.log10(largest / LEVELS))
            packed[key] = [unit, *np.rint(np.divide(values, unit)).astype(int).tolist()]
    return packed
