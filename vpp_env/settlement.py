"""A dispatch priced into named accounts.

Profit is never read from a solver's objective. The accounts are evaluated on the dispatch, and the
threshold is judged here, on the service that was delivered.
"""

from typing import NamedTuple

import numpy as np

from vpp_env.arrays import Flags, Floats
from vpp_env.compiling import compiled, inner
from vpp_env.dispatch.parts.service import PAY_TODAY, SERVICE_TODAY
from vpp_env.dispatch.program import Program
from vpp_env.schedule import ACCOUNTS, Schedule
from vpp_env.settings import Settings


class Ledger(NamedTuple):
    """Where things stand in a period's record (bids, flows, accounts, state), and the rules of the state."""

    first_account: int
    first_state: int
    forfeit: int
    service_today: int
    pay_today: int
    enough_service_kwh: float
    initial: Floats
    lowest: Floats
    highest: Floats
    whole: Flags
    daily: Flags


def ledger_for(settings: Settings, program: Program) -> Ledger:
    first_account = 3 + len(program.flow_names)
    first_state = first_account + len(ACCOUNTS)
    names, states, market = list(program.states), program.states.values(), settings.service_market
    return Ledger(
        first_account=first_account,
        first_state=first_state,
        forfeit=first_account + ACCOUNTS.index("service_forfeit"),
        service_today=first_state + names.index(SERVICE_TODAY),
        pay_today=first_state + names.index(PAY_TODAY),
        enough_service_kwh=float(market.threshold_kwh - market.threshold_tolerance_kwh),
        initial=np.array([state.initial for state in states], float),
        lowest=np.array([state.lowest for state in states], float),
        highest=np.array([state.highest for state in states], float),
        whole=np.array([state.whole for state in states]),
        daily=np.array([state.daily for state in states]),
    )


@inner
def settle(ledger: Ledger, record: Floats, closes_day: bool, state: Floats) -> float:
    """Book a missed threshold in `record` and write the next period's `state`. Returns the profit."""
    if closes_day and record[ledger.service_today] < ledger.enough_service_kwh:
        record[ledger.forfeit] = 0.0 - record[ledger.pay_today]
    for k in range(len(state)):
        value = record[ledger.first_state + k]
        value = min(max(np.rint(value) if ledger.whole[k] else value, ledger.lowest[k]), ledger.highest[k])
        state[k] = ledger.initial[k] if closes_day and ledger.daily[k] else value
    profit = 0.0
    for k in range(ledger.first_account, ledger.first_state):
        profit += record[k]
    return profit


@compiled
def settle_days(ledger: Ledger, records: Floats, periods_per_day: int) -> Floats:
    """Settle records that end at a midnight. Returns the state after them."""
    state = np.empty(len(ledger.initial))
    for index in range((len(records) - 1) % periods_per_day, len(records), periods_per_day):
        settle(ledger, records[index], True, state)
    return state


def schedule_of(
    ledger: Ledger, program: Program, records: Floats, day_ends: slice, end_state: Floats, gap: float
) -> Schedule:
    """Name the columns of settled records; `day_ends` picks those that close a day."""
    columns = records.T.copy()
    return Schedule(
        bids=records[:, :3].copy(),
        flows=dict(zip(program.flow_names, columns[3 : ledger.first_account], strict=True)),
        accounts=dict(zip(ACCOUNTS, columns[ledger.first_account : ledger.first_state], strict=True)),
        end_state=end_state.copy(),
        days_at_threshold=int((records[day_ends, ledger.service_today] >= ledger.enough_service_kwh).sum()),
        gap=gap,
    )
