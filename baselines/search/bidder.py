"""The paper's bilevel search (section 2.3) as a bidder."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np

from vpp_baselines.forecasting.error_model import ErrorModel
from vpp_baselines.forecasting.scenarios import ScenarioModel
from vpp_baselines.margin import NO_MARGIN, ServiceMargin
from vpp_baselines.search.defaults import (
    BUDGETS,
    FEWEST_STARTS,
    PERIOD_TUNINGS,
    QUICK_FACTOR,
    QUICK_SEARCHES,
    REPLAN_SHARE,
    SCENARIO_COUNT,
    SCENARIO_SHARE,
    STARTS_SHARE,
    WHOLE_DAY_TUNINGS,
    Method,
)
from vpp_baselines.search.encoding import Encoding
from vpp_baselines.search.hedging import search_hedges
from vpp_baselines.search.loop import Trace, maximise
from vpp_baselines.search.lower_layer import LowerLayer, Objective
from vpp_baselines.search.optimisers import Tuning
from vpp_baselines.search.starts import rule_bids
from vpp_baselines.simulation import Simulation, can_simulate
from vpp_env.arrays import Floats
from vpp_env.envs.bidder import Situation
from vpp_env.errors import InputError, require_whole
from vpp_env.plant import plant_for


@dataclass(frozen=True, eq=False)
class SearchResult:
    """The best bids that a search found, and how it converged."""

    bids: Floats
    """The quantities that the best candidate delivered, with shape (periods left in the day, products)."""
    net_kw: Floats
    """The net position that those bids assume: wind plus PV minus load."""
    trace: Trace
    """How the search on the forecast converged."""
    hedging_trace: Trace | None = None
    """How the search on scenarios converged, if one followed. Its scores are means over the scenarios."""


class SearchBidder:
    """A bidder that optimises a day's bids with a metaheuristic, dispatching candidates on the forecasts.

    Args:
        method: "pso" (particle swarm), "ga" (genetic algorithm) or "aco" (continuous ant colony, ACO_R).
        seed: The seed and the date determine the search, regardless of earlier days and of `workers`.
        budget: The number of candidates to dispatch at the start of a day; by default `BUDGETS[market]`.
        replan: If given, each later period that sees the day so far searches again from the bids so
            far, on forecasts that this model has corrected, with `REPLAN_SHARE` of the budget.
        objective: "profit", or "revenue" for the paper's equation 1 as printed.
        workers: The number of threads that share the day-ahead market's dispatches.
        scenarios: If given, `SCENARIO_SHARE` of the spot market's budget goes to a second search from the
            best bids, which scores each candidate by its mean profit in this model's scenarios.
        margin: The margin over the service threshold; by default that of `replan` or `scenarios`, or none.
        plain: Search as `vpp paper` does: a day ahead on the MILP alone, from rules blind to the threshold.
    """

    def __init__(
        self,
        method: Method = "pso",
        seed: int = 0,
        budget: int | None = None,
        replan: ErrorModel | None = None,
        objective: Objective = "profit",
        workers: int = 1,
        scenarios: ScenarioModel | None = None,
        margin: ServiceMargin | None = None,
        plain: bool = False,
    ) -> None:
        _require_choice("method", method, get_args(Method))
        _require_choice("objective", objective, get_args(Objective))
        require_whole("seed", seed, least=0)
        require_whole("workers", workers, least=1)
        if budget is not None:
            require_whole("budget", budget, least=1)
        if scenarios is not None and (replan is not None or objective != "profit"):
            raise InputError("scenarios cannot be combined with replan or with the objective 'revenue'")
        self.method, self.seed, self.budget = method, seed, budget
        self.replan, self.objective, self.workers, self.scenarios = replan, objective, workers, scenarios
        model = replan or scenarios
        self.margin, self.plain = margin or (model.margin if model else NO_MARGIN), plain
        self._found: SearchResult | None = None
        self._store_values: Floats | None = None

    def bid(self, situation: Situation) -> Floats:
        if situation.period == 0 or self._found is None:
            self._store_values = _store_values(situation)
            self._found = self._search(situation, self._store_values)
        elif self.replan is not None:
            self._found = self._search(situation, self._store_values, self._found)
        periods_left = situation.settings.periods_per_day - situation.period
        return self._found.bids[-periods_left:][: situation.periods_to_bid].copy()

    def search(self, situation: Situation) -> SearchResult:
        """Run one search with the whole budget and return its result, without changing the bidder."""
        return self._search(situation, _store_values(situation))

    def _search(
        self, situation: Situation, store_values: Floats | None, earlier: SearchResult | None = None
    ) -> SearchResult:
        settings, market, period = situation.settings, situation.rules, situation.period
        day = situation.forecast if self.replan is None else self.replan.corrected(situation)
        random = np.random.default_rng([self.seed, day.date.toordinal(), period])
        if (
            situation.intraday_prices is not None and self.replan is not None
        ):  # The stores' values change with the prices.
            store_values = plant_for(settings).relax(day, situation.relaxed_from).store_values
        encoding = Encoding(settings, day, period)
        budget = self.budget or BUDGETS[situation.market]
        if earlier is not None:
            budget = math.ceil(REPLAN_SHARE * budget)
        if self.scenarios is not None and (period or not can_simulate(market)):
            raise InputError(
                "a search scores candidates on scenarios only in the spot market, as a day begins"
            )
        hedging_budget = 0 if self.scenarios is None else int(SCENARIO_SHARE * budget)
        budget -= hedging_budget

        stores, switchables = plant_for(settings).heuristics(day, situation.state, period)
        margin_kwh = self.margin.kwh(situation)
        served_kwh = situation.state[plant_for(settings).service_index]
        needed_kwh = settings.service_market.threshold_kwh + margin_kwh - served_kwh

        def run(store_values: Floats | None, budget: int, known: Sequence[Floats]) -> tuple[Floats, Trace]:
            count = max(FEWEST_STARTS, int(STARTS_SHARE * budget))
            starts = rule_bids(encoding, stores, switchables, count, random, needed_kwh * (not self.plain))
            starts = np.array([*known, *starts[len(known) :]])
            lower_layer = LowerLayer(
                settings, day, situation.state, period, store_values, self.workers, margin_kwh
            )
            tuning = (WHOLE_DAY_TUNINGS if store_values is None else PERIOD_TUNINGS)[self.method]
            return self._best_bids(lower_layer, encoding, starts, tuning, budget, random)

        known = []
        if earlier is not None:
            # Start from the earlier result twice: once keeping its machines' plan, and once keeping its bids.
            rest = slice(-len(encoding.net_kw), None)
            known = [encoding.moved(earlier.bids[rest], earlier.net_kw[rest]), earlier.bids[rest]]
        elif store_values is None and not self.plain:
            values = plant_for(settings).relax(day, situation.state).store_values
            known = [run(values, QUICK_FACTOR * budget, [])[0] for _ in range(QUICK_SEARCHES)]
        best_bids, trace = run(store_values, budget, known)
        if self.scenarios is None or not hedging_budget:
            return SearchResult(best_bids, encoding.net_kw, trace)
        simulation = Simulation(situation, self.scenarios.scenarios(day, SCENARIO_COUNT))
        tuning = PERIOD_TUNINGS[self.method]
        hedged_bids, hedging_trace = search_hedges(simulation, best_bids, tuning, hedging_budget, random)
        return SearchResult(hedged_bids, encoding.net_kw, trace, hedging_trace)

    def _best_bids(
        self,
        lower_layer: LowerLayer,
        encoding: Encoding,
        starts: Floats,
        tuning: Tuning,
        budget: int,
        random: np.random.Generator,
    ) -> tuple[Floats, Trace]:
        """Return what the best candidate delivered, and how the search converged."""
        best_score, best_bids = -np.inf, starts[0]

        def evaluate(genes: Floats) -> tuple[Floats, Floats]:
            nonlocal best_score, best_bids
            delivered, scores = lower_layer.feed_back(encoding.decode(genes), self.objective)
            if scores.max() > best_score:
                best_score, best_bids = scores.max(), delivered[scores.argmax()].copy()
            return encoding.encode(delivered), scores

        trace = maximise(evaluate, encoding.encode(starts), tuning, budget, random)
        return best_bids, trace


def _store_values(situation: Situation) -> Floats | None:
    """Return the storage values that guide one-period dispatches, or None in the day-ahead market.

    They come from the LP relaxation of the uncorrected forecast, and are used all day.
    """
    if situation.rules.bids_whole_day:
        return None
    state = situation.relaxation_start(situation.rules)
    return plant_for(situation.settings).relax(situation.forecast, state).store_values


def _require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"unknown {name} {value!r}; choose from {', '.join(choices)}")
