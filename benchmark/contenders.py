"""Builds the baselines by name, each with the information that it uses and its cost of preparation."""

import datetime as dt
import difflib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np

from vpp_agents import CallableBidder
from vpp_baselines import (
    MPC,
    BidSheet,
    CorrectedPlan,
    ErrorModel,
    Passive,
    Plan,
    Rule,
    ScenarioModel,
    Stochastic,
)
from vpp_baselines.search import BUDGETS, REPLAN_SHARE, Method, SearchBidder
from vpp_baselines.search.defaults import SCENARIO_COUNT, SCENARIO_SHARE
from vpp_benchmark.case import Case, digest
from vpp_env.arrays import Floats
from vpp_env.bidder import Bidder, Market
from vpp_env.data.splits import episode_starts
from vpp_env.data.spot import has_known_prices
from vpp_env.envs import make_env
from vpp_env.errors import InputError

if TYPE_CHECKING:
    from vpp_agents import Run


SCENARIO_SEARCHES = ("pso-scenarios", "ga-scenarios", "aco-scenarios")
SEARCHES = ("pso", "pso-replan", "ga", "aco", *SCENARIO_SEARCHES)
NAMES = (
    "optimum",
    "rl",
    *SEARCHES,
    "stochastic",
    "plan",
    "plan-corrected",
    "mpc",
    "rule",
    "passive",
    "random",
    "bids",
)
LATER_NAMES = ("stochastic", "plan-corrected", *SCENARIO_SEARCHES)
"""Baseline names that a user's policy may also take, for compatibility. The policy then plays instead."""
FORECASTS = "the forecasts and the prices"
FORECASTS_AND_PAST = "the forecasts, the prices and the day so far"
WARM_UP_BUDGET = 4

MakeBidder = Callable[[int, dt.date], Bidder]


@dataclass(frozen=True, eq=False)
class Contender:
    """A policy, baseline or bid sheet that takes part in the benchmark."""

    name: str
    what: str
    knew: str
    spent: str
    """What was spent on training or fitting before the benchmark. Decision time is measured separately."""
    identities: Mapping[int, str | None]
    """For each seed, a key of all but the case that determines its bids. If None, results are not saved."""
    make_bidder: MakeBidder | None
    """Makes a new bidder from a seed and an episode's first date. It is None for the optimum."""
    make_warm_up_bidder: MakeBidder | None = None
    """Makes a cheaper bidder that runs the same code, for the untimed warm-up episode."""
    is_policy: bool = False
    runs: Sequence["Run"] = ()
    milps_per_day: int = 0
    """The number of whole-day MILP dispatches for each day. These are what makes a benchmark slow."""
    is_fitted: bool = False
    """Whether it is a baseline that learns forecast errors from the training days."""
    returns_actions: bool = False
    """Whether its actions are converted to bids, and it does not bid in physical units itself."""

    @property
    def is_portable(self) -> bool:
        """Whether it can be sent to a worker. A user's own code is not sent, so it need not be picklable."""
        return None not in self.identities.values()

    @property
    def seeds(self) -> list[int]:
        return list(self.identities)


def default_names(market: Market) -> list[str]:
    if market == "hourly":
        return ["optimum", "rl", "pso-replan", "mpc", "plan-corrected", "rule", "passive", "pso", "plan"]
    return ["optimum", "rl", "pso", "plan", "stochastic", "rule", "passive"]


def check_names(names: str | Sequence[str], market: Market, others: Sequence[str] = ()) -> list[str]:
    """Validate the names and return them in order, without duplicates.

    A string is split at commas. `others` are the names of policies, which are also accepted.
    """
    given = [name.strip() for name in (names.split(",") if isinstance(names, str) else names)]
    given = list(dict.fromkeys(name for name in given if name))
    if not given:
        raise InputError(f"name at least one contender: {', '.join(NAMES)}")
    for name in (name for name in given if name not in others):
        kind, at, budget = name.partition("@")
        if kind not in NAMES:
            nearest = difflib.get_close_matches(kind.lower(), [*NAMES, *others], n=1)
            hint = f"did you mean {nearest[0]}? " if nearest else ""
            raise InputError(f"unknown contender {name!r}; {hint}There are {', '.join(NAMES)}")
        if at and kind not in SEARCHES:
            raise InputError(f"{name!r}: only {', '.join(SEARCHES)} take a budget")
        if at and not (budget.isdecimal() and int(budget) > 0):
            raise InputError(f"{name!r}: a budget is a number of dispatches, as in {kind}@500")
        if kind in ("pso-replan", "plan-corrected") and market != "hourly":
            raise InputError(f"{kind} needs the hourly market: day-ahead bids cannot be changed later")
        if kind == "stochastic" and market == "hourly":
            raise InputError("stochastic bids a day ahead: it needs the day-ahead or the spot market")
        if kind in SCENARIO_SEARCHES and market != "spot":
            raise InputError(f"{kind} needs the spot market, whose dispatch is quick enough for scenarios")
    return given


def baseline(name: str, case: Case, seeds: Sequence[int]) -> Contender:
    """Build the baseline with this name. A deterministic one plays only once, under the first seed."""
    once = {seeds[0]: name}
    if name == "optimum":
        return Contender(name, "the MILP with free bids", "the actual day in advance", "nothing", once, None)
    if name == "passive":
        what = "the expected net position; no service, no hydrogen"
        return Contender(name, what, known(case), "nothing", once, lambda *_: Passive())
    if name == "rule":
        return Contender(name, "a time-of-use rule", known(case), "nothing", once, lambda *_: Rule())
    if name == "plan" or (name == "mpc" and case.market != "hourly"):
        what = "the forecast's optimum, bid unchanged" if name == "plan" else "plan, in this market"
        return Contender(name, what, known(case, sees_past=False), "nothing", once, lambda *_: Plan())
    if name == "plan-corrected":
        what = "the forecast's optimum, with each bid moved by the last error"
        return Contender(name, what, FORECASTS_AND_PAST, "nothing", once, lambda *_: CorrectedPlan())
    if name == "mpc":
        errors, spent, fitted_on = _error_model(case)
        what = "the rest of the day solved again each period, on corrected forecasts"
        identity = {seeds[0]: digest(name, fitted_on)}
        return Contender(
            name, what, FORECASTS_AND_PAST, spent, identity, lambda *_: MPC(errors), is_fitted=True
        )
    if name == "stochastic":
        model, spent = _scenario_model(case)
        what = "a two-stage stochastic program" + ", refined on the market's own dispatch" * (
            case.market == "spot"
        )
        return Contender(
            name, what, known(case), spent, once, lambda _, date: Stochastic(model(date)), is_fitted=True
        )
    return _random(case, seeds) if name == "random" else _search(name, case, seeds)


def sheet_contender(sheet: dict[dt.date, Floats], source: str, seed: int) -> Contender:
    identity = digest("bids", [(date, bids.tolist()) for date, bids in sorted(sheet.items())])
    what, knew = f"the bid sheet {source}", "what its author knew"
    return Contender(
        "bids", what, knew, "unknown", {seed: identity}, lambda *_: BidSheet(sheet), lambda *_: Passive()
    )


def known(case: Case, sees_past: bool = True) -> str:
    """Describe the information that a bidder has in the case's market."""
    if not has_known_prices(case.dataset):
        return "only forecasts, also of the prices"
    return FORECASTS_AND_PAST if case.market == "hourly" and sees_past else FORECASTS


def _scenario_model(case: Case) -> tuple[Callable[[dt.date], ScenarioModel], str]:
    """Return a function from a date to its scenario model, and a description of the fit.

    A day of 23 or 25 hours has a model of its own.
    """
    model = ScenarioModel.fit(case.history or case.dataset)
    own = {each.dates[0]: ScenarioModel.fit(each.history) for each in case.own_cases.values() if each.history}
    return lambda date: own.get(date, model), f"scenarios fitted on {model.day_count} training days"


def _error_model(case: Case) -> tuple[ErrorModel, str, list[int]]:
    training_days = episode_starts(case.dataset, "train", 1)
    spent = f"forecast errors fitted on {len(training_days)} training days"
    return ErrorModel.fit(case.dataset), spent, training_days


def _search(name: str, case: Case, seeds: Sequence[int]) -> Contender:
    kind, _, given_budget = name.partition("@")
    method = cast(Method, kind.partition("-")[0])
    budget = int(given_budget or BUDGETS[case.market])
    what = f"{method.upper()} over the day's bids, {budget:,} dispatches"
    errors, knew, spent = None, known(case, sees_past=False), "nothing"
    scenarios: Callable[[dt.date], ScenarioModel | None] = lambda _: None  # noqa: E731
    fitted_on: list[int] = []
    if kind == "pso-replan":
        errors, spent, fitted_on = _error_model(case)
        what, knew = f"{what}, then {REPLAN_SHARE:.0%} of that each period", FORECASTS_AND_PAST
    if kind in SCENARIO_SEARCHES:
        scenarios, spent = _scenario_model(case)
        what += f", the last {SCENARIO_SHARE:.0%} of them in {SCENARIO_COUNT} scenarios each"
    return Contender(
        name,
        what,
        knew,
        spent,
        {seed: digest(kind, budget, seed, fitted_on) for seed in seeds},
        lambda seed, date: SearchBidder(method, seed, budget, errors, scenarios=scenarios(date)),
        lambda seed, date: SearchBidder(method, seed, WARM_UP_BUDGET, errors, scenarios=scenarios(date)),
        milps_per_day=budget if case.market == "day-ahead" else 0,
        is_fitted=kind in ("pso-replan", *SCENARIO_SEARCHES),
    )


def _random(case: Case, seeds: Sequence[int]) -> Contender:
    market = case.market
    shape = make_env(market, config=case.settings, data=case.dataset, split="all").action_space.shape

    def make_bidder(seed: int, date: dt.date) -> Bidder:
        random = np.random.default_rng([seed, date.toordinal()])
        return CallableBidder(lambda _: random.uniform(-1, 1, shape).astype(np.float32), market)

    identities = {seed: digest("random", seed) for seed in seeds}
    return Contender("random", "uniformly random actions", known(case), "nothing", identities, make_bidder)
