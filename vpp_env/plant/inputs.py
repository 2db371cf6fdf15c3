"""The numbers that the model is given in each period.

Whatever is not linear in the data (a maximum, a sign, a window) is worked out here, so that the model's
bounds and costs are linear in these inputs.
"""

from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np

from vpp_env.arrays import Floats, as_columns, columns_of, finite_array, joined
from vpp_env.assets.base import probe
from vpp_env.compiling import inner
from vpp_env.data.dataset import Day
from vpp_env.data.stacks import DayStack, day_by_day, days_in
from vpp_env.errors import InputError
from vpp_env.model.period import AVAILABLE, ENDS_EPISODE, PREMIUM_IS_PAID, UNLESS_DERATED, Inputs, Problem
from vpp_env.products import Ratings
from vpp_env.products.layout import ENERGY_BID, LISTED_BIDS
from vpp_env.settings import Settings
from vpp_env.settings.data import LIMIT_COLUMNS
from vpp_env.settings.one_day import clock_minutes
from vpp_env.tariff import Tariff, tariff_for


def tariff_on(settings: Settings, day: Day) -> Tariff:
    """Return the day's windows, with the data's grid limits if it has any."""
    shape, given = (*day.prices.shape[:-2], settings.periods_per_day), day.series.keys() & LIMIT_COLUMNS
    limits: Any = {name: finite_array(day.series[name], name, shape) for name in given}
    return tariff_for(settings, day.date.month)._replace(**limits)


@lru_cache(maxsize=32)
def known_inputs(settings: Settings) -> tuple[str, ...]:
    """Return the names that the assets, premiums and listed products give to `Period.known`, in order."""
    of_assets = [name for asset in settings.all_assets for name in probe(asset).known_inputs]
    blank = dict.fromkeys(settings.asset_columns, np.zeros(settings.periods_per_day))
    of_premiums = [PREMIUM_IS_PAID] if settings.has_premiums else []
    return tuple(dict.fromkeys([*of_assets, *of_premiums, *_product_inputs(settings, blank, None)]))


def listed_bid_ranges(settings: Settings, position: Floats | None) -> Floats:
    """Return the lowest and the highest bids of the listed products, with shape (2, ..., periods, products).

    A product that is not traded again keeps its bids of the day-ahead `position`, if there is one.
    """
    days = () if position is None else position.shape[:-2]
    ranges = np.zeros((2, *days, settings.periods_per_day, len(settings.products)))
    for index, product in enumerate(settings.products):
        ranges[1, ..., index] = highest = product.highest_bid(_ratings(settings))
        if position is not None and not product.is_traded_intraday:
            ranges[..., index] = position[..., LISTED_BIDS][..., index].clip(0, highest)
    return ranges


@lru_cache(maxsize=32)
def _ratings(settings: Settings) -> Ratings:
    return settings.ratings


def _product_inputs(
    settings: Settings, series: Mapping[str, Floats], position: Floats | None
) -> dict[str, Any]:
    inputs: dict[str, Any] = {}
    if not settings.products:
        return inputs
    for product, least, most in zip(
        settings.products, *listed_bid_ranges(settings, position).swapaxes(1, 2), strict=True
    ):
        opens = product.opens_block(clock_minutes(settings), settings.step_minutes)
        inputs |= {
            f"{product.name} least": least,
            f"{product.name} most": most,
            f"{product.name} opens block": opens,
        }
        inputs |= product.inputs(series)
    return inputs


def inputs_of(settings: Settings, day: Day) -> Floats:
    """Return a row for each period of a day or a stack: `Inputs`, the assets' series and `known_inputs`."""
    _check(settings, day)
    tariff, market = tariff_on(settings, day), settings.energy_market
    (wind_kw, pv_kw, load_kw), (buy, sell, service) = columns_of(day.power_kw), columns_of(day.prices)
    surplus_price = sell - market.surplus_discount * np.abs(sell)
    inputs = Inputs(
        *power_inputs(wind_kw, pv_kw, load_kw, tariff.valley, tariff.peak, tariff.import_limit_kw),
        import_limit_kw=tariff.import_limit_kw,
        export_limit_kw=tariff.export_limit_kw,
        peak_export_limit_kw=tariff.export_limit_kw * tariff.peak,
        # At a negative price, exporting as a service would let the plant dump power for free.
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
    names = known_inputs(settings)
    if not (settings.asset_columns or names):
        return as_columns(*inputs)
    return joined(as_columns(*inputs), day_by_day(partial(_inputs_of_parts, settings, names), day))


def _inputs_of_parts(settings: Settings, known_names: tuple[str, ...], day: Day) -> Floats:
    periods = settings.periods_per_day
    for column in settings.asset_columns:
        if column not in day.series:
            raise InputError(f"{day.date} lacks the series {column!r}, which an asset or a product reads")
    series = [finite_array(day.series[column], column, (periods,)) for column in settings.asset_columns]
    of_parts = _product_inputs(settings, day.series, day.position)
    for asset in settings.assets:
        of_parts |= asset.inputs(day.series, periods, settings.step_h)
    known = [of_parts[name] if name in of_parts else _known(name, day) for name in known_names]
    return np.array([*series, *known], dtype=float).T


def optimum_inputs(settings: Settings, day: Day) -> tuple[Problem, Floats]:
    """Return the problem that finds a day's best bids, and its inputs. Leaving a position has a cost."""
    inputs = inputs_of(settings, day)
    if day.position is None:
        return Problem.OPTIMUM, inputs
    position_kw = day.position[:, ENERGY_BID]
    cost = np.full(len(inputs), settings.intraday.trade_cost_per_kwh)
    return Problem.TRADING, np.column_stack([inputs, position_kw, np.abs(position_kw), cost])


def _known(name: str, day: Day) -> Any:
    periods = len(day.prices)
    if name == ENDS_EPISODE:
        return (np.arange(periods) == periods - 1) & day.ends_episode
    if name == PREMIUM_IS_PAID:
        return day.day_ahead_price >= 0
    column = name.removesuffix(UNLESS_DERATED) + AVAILABLE if name.endswith(UNLESS_DERATED) else name
    share = finite_array(day.series.get(column, np.ones(periods)), column, (periods,))
    return share if name == column else np.where(share < 1, 0, np.inf)


@inner
def power_inputs(
    wind_kw: Any, pv_kw: Any, load_kw: Any, valley: Any, peak: Any, import_limit_kw: Any
) -> tuple[Any, Any, Any, Any, Any, Any]:
    """Return the leading fields of `Inputs`, the only ones that depend on wind, PV and load."""
    sheddable_kw = np.maximum(0.0, load_kw - wind_kw - pv_kw - import_limit_kw)
    return wind_kw, pv_kw, load_kw, load_kw * valley, load_kw * peak, sheddable_kw


def _check(settings: Settings, day: Day) -> None:
    if _fault(settings, day):
        for each in days_in(day):
            if fault := _fault(settings, each):
                raise InputError(f"{each.date}: {fault}")


def _fault(settings: Settings, day: Day) -> str | None:
    # HiGHS accepts NaN without complaint.
    shape, day_axes = (settings.periods_per_day, 3), int(isinstance(day, DayStack))
    for name, values in (("power", day.power_kw), ("prices", day.prices)):
        if values.shape[day_axes:] != shape or not np.isfinite(values).all():
            return f"the {name} must be finite and have the shape {shape}"
    buy, sell, service = columns_of(day.prices)
    if day.power_kw.min() < 0 or service.min() < 0 or (sell > buy).any():
        return "negative power, a negative service price or a sell price above buy"
    return None
