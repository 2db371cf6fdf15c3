"""The intraday market's dispatch, which obeys the new position, and its settlement and optimum."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from vpp_env.arrays import Floats, Ints, as_columns, joined
from vpp_env.compiling import compiled
from vpp_env.data.dataset import BUY, SELL, SERVICE, Day
from vpp_env.forecast_errors import persistent_kw
from vpp_env.markets import intraday, spot
from vpp_env.model.period import Inputs, Problem
from vpp_env.plant.delivery import Delivery, settlement_prices
from vpp_env.plant.plant import Plant
from vpp_env.plant.relaxation import Relaxation
from vpp_env.products.layout import ENERGY_BID
from vpp_env.schedule import Schedule

# These only steer the two dispatches. They were chosen on the German training days of 2023.
LEAST_VALUE_PER_KWH = 0.2
"""In the schedule, stored electricity is worth at least this, so that it stores before it curtails."""
LEVEL_SHARE, LEVEL_CHARGE_PER_KWH = 0.3, 0.07
DEVIATION_SHARE = 0.5
SURPLUS, SHORT = map(Inputs._fields.index, ("surplus_price", "short_price"))
TRADE_ACCOUNTS = ("energy_sales", "energy_purchases", *intraday.ACCOUNTS)


def at_price(day: Day, price: Floats) -> Day:
    """Return the day with energy sold at this price, and bought at it plus the day's usual fee."""
    fee = day.prices[..., BUY] - day.prices[..., SELL]
    prices = as_columns(price + fee, price, day.prices[..., SERVICE])
    return replace(day, prices=prices, cleared_price=day.day_ahead_price)


class Trading(Delivery):
    """Dispatches and settles a plant in the intraday market. Get one from `trading_for`."""

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant, Problem.TRADED_DELIVERY)
        first, names = self.dispatcher.layout.accounts.start, self.dispatcher.model.account_names
        self._trade_accounts = tuple(first + names.index(name) for name in TRADE_ACCOUNTS)
        self._cost_per_kwh = float(plant.settings.intraday.trade_cost_per_kwh)

    def __reduce__(self) -> tuple[Any, ...]:
        return trading_for, (self.plant,)

    def inputs(self, forecast: Day, actual: Day, relaxed: Relaxation) -> list[Floats]:
        """Return the tables of the schedule and the delivery, and those that `settle` and `book` read.

        A period's schedule sees the last forecast error, and neither dispatch sees the imbalance price.
        """
        plant, settings, price = self.plant, self.plant.settings, actual.intraday_price
        assert price is not None and forecast.position is not None
        expected_kw = persistent_kw(forecast.power_kw, actual.power_kw, settings.error_persistence)
        schedule = plant.hourly_table(
            at_price(replace(forecast, power_kw=expected_kw), price), relaxed.store_values
        )
        size, values = np.abs(price), np.abs(relaxed.store_values[..., self.electric_stores])
        worth = size + values.max(axis=-1, initial=0) + settings.price_scale
        worth += settings.largest_surcharge_per_kwh
        schedule[..., [SURPLUS, SHORT]] = as_columns(-worth, worth)  # So it meets the position if it can.
        stored = plant.first_store_value + self.electric_stores
        schedule[..., stored] = schedule[..., stored].clip(LEAST_VALUE_PER_KWH * settings.money_unit)

        traded = at_price(actual, price)
        delivery = self.table(traded, relaxed)
        usual_prices = delivery[..., [SURPLUS, SHORT]]
        margin = DEVIATION_SHARE * size + spot.DEVIATION_CHARGE_PER_KWH * settings.money_unit
        delivery[..., SURPLUS], delivery[..., SHORT] = price - margin, traded.prices[..., BUY] + margin
        # Stored electricity is worth what the market pays now, so only the bids decide when it is used.
        delivery[..., stored] = price.clip(0)[..., None]
        charges = plant.first_store_value + len(plant.valued_indices) + 2 * self.electric_stores
        delivery[..., [*charges, *charges + 1]] = (
            LEVEL_SHARE * size[..., None] + LEVEL_CHARGE_PER_KWH * settings.money_unit
        )
        position_kw = forecast.position[..., [ENERGY_BID]]
        trades = joined(position_kw, actual.prices[..., :SERVICE], price[..., None], usual_prices)
        return [schedule, delivery, settlement_prices(traded), trades]

    def play(
        self,
        inputs: Sequence[Floats],
        rows: Ints,
        observed: Floats,
        states: Floats,
        bids: Floats,
        closes_day: bool,
        threads: int = 1,
    ) -> tuple[Floats, Floats, Floats]:
        """Each period is scheduled from the actual state, which the bidder observes."""
        orders, _ = self.schedule(inputs[0], rows, states, bids, closes_day, threads)
        records, states = self.dispatch(inputs[1], rows, states, orders, closes_day, threads)
        self.book(records, inputs[3], rows)
        self.settle(records, inputs[2], rows)
        return records, states, states

    def book(self, records: Floats, trades: Floats, rows: Ints) -> None:
        """Book the position and the trade in `records`, and price deviations as the hourly market does."""
        rule = self.rule
        accounts = self._trade_accounts + rule.accounts[:2]
        _book(rule.step_h, self._cost_per_kwh, rule.delivered, accounts, rule.profit, records, trades, rows)

    def optimise(self, days: Sequence[Day], state: Floats | None) -> Schedule:
        """Return the best trades for actual days that have their positions. It never deviates."""
        prices, positions = ([getattr(day, name) for day in days] for name in ("intraday_price", "position"))
        best = self.plant.optimise([*map(at_price, days, prices)], state)
        position_kw, (buy, sell, _) = (
            np.vstack(positions)[:, ENERGY_BID],
            np.vstack([d.prices for d in days]).T,
        )
        rates = intraday.trade_money_per_h(
            position_kw, best.bids[:, ENERGY_BID], 0, buy, sell, np.hstack(prices), self._cost_per_kwh
        )
        accounts = best.accounts | {name: np.zeros(len(sell)) for name in spot.ACCOUNTS}
        accounts |= {name: self.rule.step_h * rate for name, rate in zip(TRADE_ACCOUNTS, rates, strict=True)}
        return replace(best, accounts=accounts)


@lru_cache(maxsize=32)
def trading_for(plant: Plant) -> Trading:
    return Trading(plant)


@compiled
def _book(
    step_h: float,
    cost_per_kwh: float,
    delivered: int,
    accounts: tuple[int, ...],
    profit: int,
    records: Floats,
    trades: Floats,
    rows: Ints,
) -> None:
    for index in range(len(records)):
        position_kw, buy, sell, price, surplus_price, short_price = trades[rows[index]]
        bid_kw = records[index, ENERGY_BID]
        deviation_kw = records[index, delivered] - bid_kw
        rates = intraday.trade_money_per_h(position_kw, bid_kw, deviation_kw, buy, sell, price, cost_per_kwh)
        deviations = surplus_price * max(deviation_kw, 0.0), short_price * min(deviation_kw, 0.0)
        for k, rate in enumerate(rates + deviations):
            records[index, profit] += step_h * rate - records[index, accounts[k]]
            records[index, accounts[k]] = step_h * rate
