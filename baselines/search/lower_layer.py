"""The lower level of the bilevel search: the market's dispatch, which feeds back what was delivered."""

from concurrent.futures import ThreadPoolExecutor
from typing import Literal

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.data.dataset import BUY, SELL, Day
from vpp_env.plant import plant_for
from vpp_env.products.layout import ENERGY_BID, HYDROGEN_BID, LISTED_BIDS, SERVICE_BID
from vpp_env.schedule import product_accounts
from vpp_env.settings import Settings

Objective = Literal["profit", "revenue"]


class LowerLayer:
    """Dispatches bids for the rest of one day: hourly if there are `store_values`, or else day-ahead."""

    def __init__(
        self,
        settings: Settings,
        day: Day,
        state: Floats,
        first_period: int = 0,
        store_values: Floats | None = None,
        workers: int = 1,
        margin_kwh: float = 0,
    ) -> None:
        self._settings, self._plant = settings, plant_for(settings)
        self._day, self._state, self._first_period = day, state, first_period
        self._workers, self._money_unit = workers, settings.money_unit
        self._known: dict[bytes, tuple[Floats, Floats]] = {}
        self._store_values = store_values
        self._margin_kwh, names = margin_kwh, self._plant.account_names
        self._service_pay = 1.0 * np.isin(names, ("service_pay", "service_forfeit"))
        self._plant_accounts = 1.0 - np.isin(
            names, np.concatenate([*product_accounts(self._plant.products).values()])
        )
        self._listed_prices = np.zeros((settings.periods_per_day, len(settings.products)))
        for index, product in enumerate(settings.products):
            self._listed_prices[:, index] = product.price(day.series)

    def feed_back(self, bids: Floats, objective: Objective) -> tuple[Floats, Floats]:
        """Return what each candidate delivered, and the score of bidding just that (section 2.3, step 3).

        Moving a bid to what was delivered makes no other dispatch better, so the score needs no second solve.
        """
        delivered, accounts = self._dispatch(bids)
        self._hold_through_blocks(delivered)
        scores = self.revenue(delivered, accounts)
        if self._margin_kwh:
            scores -= accounts @ self._service_pay * self._lost_share(delivered)
        if objective == "profit":
            bought_kw = np.maximum(-delivered[..., ENERGY_BID], 0)
            purchases = self._settings.step_h * bought_kw @ self._day.prices[self._first_period :, BUY]
            scores += accounts @ self._plant_accounts - purchases
            if (position := self._day.position) is not None:
                traded_kw = np.abs(delivered - position[self._first_period :])[..., ENERGY_BID].sum(axis=1)
                scores -= self._settings.intraday.trade_cost_per_kwh * self._settings.step_h * traded_kw
        # Round, so that two bids that lead to the same dispatch get exactly the same score.
        return delivered, (scores / self._money_unit).round(6) * self._money_unit

    def _hold_through_blocks(self, delivered: Floats) -> None:
        """Lower what was delivered of a product to the least of each block, as a block has one bid."""
        for column, opens in enumerate(self._plant.opens_block[self._first_period :].T):
            if not opens.all():
                firsts = np.flatnonzero(np.append(True, opens[1:]))
                least = np.minimum.reduceat(delivered[..., column], firsts, axis=1)
                delivered[..., column] = least.repeat(np.diff(firsts, append=len(opens)), axis=1)

    def _lost_share(self, delivered: Floats) -> Floats:
        """Return the share of the service pay to write off: all at the threshold, none past the margin."""
        service_kwh = self._state[self._plant.service_index]
        service_kwh += self._settings.step_h * delivered[..., SERVICE_BID].sum(axis=1)
        return np.clip(
            1 - (service_kwh - self._settings.service_market.threshold_kwh) / self._margin_kwh, 0, 1
        )

    def revenue(self, delivered: Floats, accounts: Floats) -> Floats:
        """Return the revenue of equation 1: the sales of energy and of every other product, without costs."""
        energy = np.maximum(delivered[..., ENERGY_BID], 0) @ self._day.prices[self._first_period :, SELL]
        hydrogen = self._settings.hydrogen_market.price_per_nm3 * delivered[..., HYDROGEN_BID].sum(axis=1)
        listed = (delivered[..., LISTED_BIDS] * self._listed_prices[self._first_period :]).sum(axis=(1, 2))
        return self._settings.step_h * (energy + hydrogen + listed) + accounts @ self._service_pay

    def _dispatch(self, bids: Floats) -> tuple[Floats, Floats]:
        if self._store_values is not None:
            plays = self._plant.play_hourly(
                self._day, bids, self._store_values, self._state, self._first_period
            )
            return plays.delivered, plays.accounts
        keys = [candidate.tobytes() for candidate in bids]
        if not self._known:  # The first runs alone: it may build the Pyomo model, which is not thread-safe.
            self._known[keys[0]] = self._dispatch_day(bids[0])
        new = {key: candidate for key, candidate in zip(keys, bids, strict=True) if key not in self._known}
        if self._workers == 1:
            self._known.update(zip(new, map(self._dispatch_day, new.values()), strict=True))
        else:
            with ThreadPoolExecutor(self._workers) as threads:  # HiGHS releases the interpreter's lock.
                self._known.update(zip(new, threads.map(self._dispatch_day, new.values()), strict=True))
        delivered, accounts = zip(*(self._known[key] for key in keys), strict=True)
        return np.array(delivered), np.array(accounts)

    def _dispatch_day(self, bids: Floats) -> tuple[Floats, Floats]:
        # Presolve, a kept HiGHS model and our own branching are no faster. Starting from an incumbent
        # would make ties depend on earlier solves.
        schedule = self._plant.dispatch_day(self._day, bids, self._state)
        return schedule.delivered, np.array(list(schedule.totals.values()))
