"""The paper's bilevel search (section 2.3) as a bidder."""

import math
from dataclasses import dataclass
from typing import get_args

import numpy as np

from vpp_baselines.error_model import ErrorModel
from vpp_baselines.scenarios import ScenarioModel
from vpp_baselines.search.defaults import (
    BUDGETS,
    FEWEST_STARTS,
    REPLAN_SHARE,
    SCENARIO_COUNT,
    SCENARIO_SHARE,
    STARTS_SHARE,
    TUNINGS,
    Method,
)
from vpp_baselines.search.encoding import Encoding
from vpp_baselines.search.hedging import search_hedges
from vpp_baselines.search.loop import Trace, maximise
from vpp_baselines.search.lower_layer import LowerLayer, Objective
from vpp_baselines.search.starts import rule_bids
from vpp_baselines.simulation import Simulation
from vpp_env.arrays import Floats
from vpp_env.bidder import Situation
from vpp_env.errors import InputError, require_whole
from vpp_env.plant import plant_for


@dataclass(frozen=True, eq=False)
class SearchResult:
    bids: Floats
    """(periods left in the day, 3): what the best candidate delivered."""
    net_kw: Floats
    """The wind and PV less the load that those bids expect."""
    trace: Trace


class SearchBidder:
    """Searches a day's bids with PSO, a genetic algorithm or ACO_R, dispatching each on the forecasts.

    Args:
        method: "pso", "ga" or "aco".
        seed: With the date, it fixes the search, whatever days came before and however many workers run.
        budget: Candidates to dispatch when a day begins; by default `BUDGETS[market]`.
        replan: If given, each later period of the hourly market searches again from the bids so far, on
            forecasts that this model has corrected, with `REPLAN_SHARE` of the budget.
        objective: "profit", or "revenue" for equation 1 as printed.
        workers: Threads that share the day-ahead market's dispatches.
        scenarios: If given, `SCENARIO_SHARE` of the spot market's budget goes to a second search from the
            best bids, which scores each candidate by its mean profit in this model's scenarios.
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
    ) -> None:
        _require_choice("method", method, get_args(Method))
        _require_choice("objective", objective, get_args(Objective))
        require_whole("seed", seed, least=0)
        require_whole("workers", workers, least=1)
        if budget is not None:
            require_whole("budget", budget, least=1)
        self.method, self.seed, self.budget = method, seed, budget
        self.replan, self.objective, self.workers, self.scenarios = replan, objective, workers, scenarios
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
        """One search with the whole budget, and how it converged. It changes nothing in the bidder."""
        return self._search(situation, _store_values(situation))

    def _search(
        self, situation: Situation, store_values: Floats | None, earlier: SearchResult | None = None
    ) -> SearchResult:
        settings, period = situation.settings, situation.period
        day = situation.forecast if self.replan is None else self.replan.corrected(situation)
        random = np.random.default_rng([self.seed, day.date.toordinal(), period])
        encoding = Encoding(settings, day, period)
        lower_layer = LowerLayer(settings, day, situation.state, period, store_values, self.workers)
        tuning = TUNINGS[situation.market][self.method]
        budget = self.budget or BUDGETS[situation.market]
        if earlier is not None:
            budget = math.ceil(REPLAN_SHARE * budget)
        if self.scenarios is not None and situation.market != "spot":
            raise InputError("a search scores candidates on scenarios only in the spot market")
        hedging_budget = 0 if self.scenarios is None else int(SCENARIO_SHARE * budget)
        budget -= hedging_budget

        stores, switchables = plant_for(settings).heuristics(day, situation.state, period)
        starts = rule_bids(
            encoding, stores, switchables, max(FEWEST_STARTS, int(STARTS_SHARE * budget)), random
        )
        if earlier is not None:
            # The earlier result twice: with its machines running as planned, and with its bids as they were.
            periods = len(encoding.net_kw)
            starts[:2] = earlier.bids[-periods:]
            starts[0] = encoding.moved(starts[0], earlier.net_kw[-periods:])
        best_score, best_bids = -np.inf, starts[0]

        def evaluate(genes: Floats) -> tuple[Floats, Floats]:
            nonlocal best_score, best_bids
            delivered, scores = lower_layer.feed_back(encoding.decode(genes), self.objective)
            if scores.max() > best_score:
                best_score, best_bids = scores.max(), delivered[scores.argmax()].copy()
            return encoding.encode(delivered), scores

        trace = maximise(evaluate, encoding.encode(starts), tuning, budget, random)
        if self.scenarios is not None and hedging_budget:
            simulation = Simulation(situation, self.scenarios.scenarios(day, SCENARIO_COUNT))
            best_bids, trace = search_hedges(simulation, best_bids, tuning, hedging_budget, random)
        return SearchResult(best_bids, encoding.net_kw, trace)


def _store_values(situation: Situation) -> Floats | None:
    """One-period dispatches are steered by the uncorrected forecast's relaxation, all day."""
    if situation.market == "day-ahead":
        return None
    state = situation.state if situation.market == "spot" else situation.relaxed_from
    return plant_for(situation.settings).relax(situation.forecast, state).store_values


def _require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"unknown {name} {value!r}; choose from {', '.join(choices)}")
