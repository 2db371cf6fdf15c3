"""Settles a schedule's energy against the meter at the grid connection, instead of the simulated dispatch."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.data.dataset import Day
from vpp_env.markets import intraday, spot
from vpp_env.model.period import Inputs
from vpp_env.plant.delivery import settlement_prices
from vpp_env.plant.inputs import inputs_of
from vpp_env.plant.trading import TRADE_ACCOUNTS, at_price
from vpp_env.products.layout import ENERGY_BID
from vpp_env.schedule import Schedule
from vpp_env.settings import Settings


def as_metered(schedule: Schedule, settings: Settings, days: Sequence[Day], metered_kw: Floats) -> Schedule:
    """Return the schedule with the deviations that this net export shows, and with what they cost.

    `days` are the actual ones, with their positions in the intraday market. The meter does not show what each
    asset did, so the other flows and accounts stay as simulated.
    """
    flows, bid_kw = schedule.flows, schedule.bids[:, ENERGY_BID]
    as_service_kw = np.minimum(flows["net_export_kw"] - flows["energy_delivered_kw"], metered_kw.clip(0))
    deviation_kw = metered_kw - as_service_kw - bid_kw
    surplus_kw, short_kw = deviation_kw.clip(0), (-deviation_kw).clip(0)

    rates = {}
    if days[0].position is not None:
        position_kw, price = (
            np.concatenate([getattr(day, name) for day in days]) for name in ("position", "intraday_price")
        )
        buy, sell, _ = np.vstack([day.prices for day in days]).T
        cost = settings.intraday.trade_cost_per_kwh
        trades = intraday.trade_money_per_h(
            position_kw[:, ENERGY_BID], bid_kw, deviation_kw, buy, sell, price, cost
        )
        rates = dict(zip(TRADE_ACCOUNTS, trades, strict=True))
        days = [*map(at_price, days, np.split(price, len(days)))]
    if days[0].imbalance_price is None:
        given = Inputs(*np.vstack([inputs_of(settings, day) for day in days]).T[: len(Inputs._fields)])
        rates |= {
            "surplus_sales": given.surplus_price * surplus_kw,
            "short_purchases": -given.short_price * short_kw,
        }
    else:
        buy, sell, imbalance = np.vstack([*map(settlement_prices, days)]).T
        rule = settings.spot.free_band_kw, settings.spot.impact_per_kw
        money = spot.imbalance_money_per_h(bid_kw, deviation_kw, buy, sell, imbalance, *rule)
        rates |= zip(("surplus_sales", "short_purchases", *spot.ACCOUNTS), money, strict=True)
    if fee := settings.energy_market.export_fee_per_kwh:
        rates["export_fees"] = -fee * metered_kw.clip(0)

    measured = {"net_export_kw": metered_kw, "energy_delivered_kw": bid_kw + deviation_kw}
    return replace(
        schedule,
        flows=flows | measured | {"surplus_kw": surplus_kw, "short_kw": short_kw},
        accounts=schedule.accounts | {name: settings.step_h * rate for name, rate in rates.items()},
    )
