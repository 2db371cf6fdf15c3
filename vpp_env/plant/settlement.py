"""Settles a dispatch into named accounts of revenue and cost.

Profit is never read from a solver's objective. The accounts are evaluated on the dispatch, and the daily
service threshold is checked here against the service that was delivered.
"""

from typing import NamedTuple

import numpy as np

from vpp_env.arrays import Flags, Floats
from vpp_env.compiling import compiled, inner
from vpp_env.plant.equations import CompiledModel
from vpp_env.products.service import PAY_TODAY, SERVICE_TODAY, ServiceMarket


class RecordLayout(NamedTuple):
    """The columns of a period's record (one row of dispatch results), and the range of each state.

    A record holds the bid, the flows, whether a day ended with the service threshold met, the accounts, the
    profit and the state.
    """

    threshold_met: int
    profit: int
    forfeit: int
    service_today: int
    pay_today: int
    enough_service_kwh: float
    initial: Floats
    lowest: Floats
    highest: Floats
    whole: Flags
    daily: Flags

    @property
    def accounts(self) -> slice:
        return slice(self.threshold_met + 1, self.profit)

    @property
    def states(self) -> slice:
        return slice(self.profit + 1, None)


def layout_of(model: CompiledModel, market: ServiceMarket) -> RecordLayout:
    threshold_met = len(model.bid_names) + len(model.flow_names)
    profit = threshold_met + 1 + len(model.account_names)
    names, states = list(model.states), model.states.values()
    return RecordLayout(
        threshold_met=threshold_met,
        profit=profit,
        forfeit=threshold_met + 1 + model.account_names.index("service_forfeit"),
        service_today=profit + 1 + names.index(SERVICE_TODAY),
        pay_today=profit + 1 + names.index(PAY_TODAY),
        enough_service_kwh=float(market.threshold_kwh - market.threshold_tolerance_kwh),
        initial=np.array([state.initial for state in states], float),
        lowest=np.array([state.lowest for state in states], float),
        highest=np.array([state.highest for state in states], float),
        whole=np.array([state.whole for state in states]),
        daily=np.array([state.daily for state in states]),
    )


@inner
def settle(layout: RecordLayout, record: Floats, closes_day: bool, state: Floats) -> None:
    """Apply the service threshold, sum the profit into `record`, and write the next period's `state`."""
    if closes_day and record[layout.service_today] < layout.enough_service_kwh:
        record[layout.forfeit] = 0.0 - record[layout.pay_today]
    elif closes_day:
        record[layout.threshold_met] = 1
    for k in range(layout.threshold_met + 1, layout.profit):
        record[layout.profit] += record[k]
    for k in range(len(state)):
        value = record[layout.profit + 1 + k]
        value = min(max(np.rint(value) if layout.whole[k] else value, layout.lowest[k]), layout.highest[k])
        state[k] = layout.initial[k] if closes_day and layout.daily[k] else value


@compiled
def settle_run(layout: RecordLayout, records: Floats, closes_day: Flags) -> Floats:
    """Settle the records of consecutive periods in place, and return the final state."""
    state = np.empty(len(layout.initial))
    for index in range(len(records)):
        settle(layout, records[index], closes_day[index], state)
    return state
