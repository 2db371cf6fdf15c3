"""The table of contenders. The checks, the defaults, `--help` and `vpp bid` all follow from it."""

import difflib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from vpp_baselines import (
    MPC,
    CorrectedPlan,
    ErrorModel,
    Hold,
    Passive,
    Plan,
    Rule,
    ScenarioModel,
    ServiceMargin,
    Stochastic,
)
from vpp_baselines.rule import best_split
from vpp_baselines.search import REPLAN_SHARE, Method, SearchBidder
from vpp_baselines.search.defaults import SCENARIO_COUNT, SCENARIO_SHARE
from vpp_baselines.simulation import can_simulate
from vpp_baselines.split import Split
from vpp_benchmark.case import Case
from vpp_benchmark.contenders.contender import Contender
from vpp_benchmark.contenders.entry import Entry, Fit, Markets, Optimum, RandomActions, Search
from vpp_env.data.splits import episode_starts
from vpp_env.envs.market import Market
from vpp_env.errors import InputError

DURING_THE_DAY = Markets(lambda market: market.shows_day_so_far, "day-ahead bids cannot be changed later")
A_DAY_AHEAD = Markets(lambda market: not market.shows_day_so_far, "it bids a day ahead")
WITH_SCHEDULE = Markets(can_simulate, "its dispatch is quick enough for scenarios")
WITH_POSITION = Markets(lambda market: market.trades, "it keeps the day-ahead position")


def _fit_errors(case: Case) -> Fit:
    history = case.history or case.dataset
    days, model = episode_starts(history, "train"), ErrorModel.fit(history)
    if history.intraday_price is not None and len(days) < 7:  # So few days say nothing about the prices.
        return Fit(model_for=lambda _: ErrorModel.persistence(case.settings))
    return Fit(f"forecast errors fitted on {len(days)} training days", lambda _: model, days)


def _fit_margin(case: Case) -> Fit:
    margin = ServiceMargin.fit(case.history or case.dataset)
    if not (
        margin.short_kw.any() and any(case.settings.windows_in(day.month).peak.hours for day in case.dates)
    ):
        return Fit(model_for=lambda _: ServiceMargin())
    return Fit(
        f"a margin over the threshold fitted on {len(margin.short_kw)} training days", lambda _: margin
    )


def _fit_split(case: Case) -> Fit:
    if not case.settings.products:
        return Fit(model_for=lambda _: Split())
    history = case.history or case.dataset
    days = episode_starts(history, "train")
    split = best_split(case.settings, history.select(days))
    return Fit(f"a fixed split chosen on {len(days)} training days", lambda _: split, days)


def _fit_scenarios(case: Case) -> Fit:
    model = ScenarioModel.fit(case.history or case.dataset)
    own = {each.date: ScenarioModel.fit(each.history) for each in case.special.values() if each.history}
    return Fit(f"scenarios fitted on {model.day_count} training days", lambda date: own.get(date, model))


def _search(method: Method, then: str = "", **fields: Any) -> Search:
    description = f"{method.upper()} over the day's bids, {{budget:,}} dispatches{then}"
    plain = Search(
        description,
        lambda seed, budget, margin: SearchBidder(method, seed, budget, margin=margin),
        _fit_margin,
        writes_sheets=True,
    )
    return replace(plain, **fields)


def _scenario_search(method: Method) -> Search:
    return _search(
        method,
        f", the last {SCENARIO_SHARE:.0%} of them in {SCENARIO_COUNT} scenarios each",
        make=lambda seed, budget, model: SearchBidder(method, seed, budget, scenarios=model),
        fit=_fit_scenarios,
        needs_history=True,
        markets=WITH_SCHEDULE,
        yields_name=True,
    )


CONTENDERS: dict[str, Entry] = {
    "optimum": Optimum("the MILP with free bids", uses_day_so_far=True, is_default=True),
    "rl": Entry("a policy", uses_day_so_far=True, is_default=True, writes_sheets=True, yields_name=True),
    "pso": _search("pso", is_default=True),
    "pso-replan": _search(
        "pso",
        f", then {REPLAN_SHARE:.0%} of that each period",
        make=lambda seed, budget, model: SearchBidder("pso", seed, budget, replan=model),
        fit=_fit_errors,
        markets=DURING_THE_DAY,
        uses_day_so_far=True,
        is_default=True,
        writes_sheets=False,
    ),
    "ga": _search("ga"),
    "aco": _search("aco"),
    "pso-scenarios": _scenario_search("pso"),
    "ga-scenarios": _scenario_search("ga"),
    "aco-scenarios": _scenario_search("aco"),
    "plan": Entry(
        "the forecast's optimum, bid unchanged", Plan, _fit_margin, is_default=True, writes_sheets=True
    ),
    "stochastic": Entry(
        "a two-stage stochastic program, which in the spot market is refined on the market's own dispatch",
        Stochastic,
        _fit_scenarios,
        A_DAY_AHEAD,
        needs_history=True,
        is_default=True,
        writes_sheets=True,
        yields_name=True,
    ),
    "mpc": Entry(
        "the rest of the day solved again each period, on corrected forecasts",
        MPC,
        _fit_errors,
        DURING_THE_DAY,
        stand_in="plan",
        uses_day_so_far=True,
        is_default=True,
    ),
    "plan-corrected": Entry(
        "the forecast's optimum, with each bid moved by the last error",
        CorrectedPlan,
        _fit_margin,
        markets=DURING_THE_DAY,
        uses_day_so_far=True,
        is_default=True,
        yields_name=True,
    ),
    "zero-action": Entry(
        "the policy's bids before any learning", uses_day_so_far=True, is_default=True, yields_name=True
    ),
    "hold": Entry(
        "the day-ahead bids, never traded again",
        Hold,
        markets=WITH_POSITION,
        uses_day_so_far=True,
        is_default=True,
        yields_name=True,
    ),
    "rule": Entry(
        "a rule that stores in cheap hours and supplies in dear ones",
        Rule,
        _fit_split,
        uses_day_so_far=True,
        is_default=True,
        writes_sheets=True,
    ),
    "passive": Entry(
        "the expected net position, and no other product",
        Passive,
        uses_day_so_far=True,
        is_default=True,
        writes_sheets=True,
    ),
    "random": RandomActions("uniformly random actions", uses_day_so_far=True),
    "bids": Entry("a bid sheet"),
}
"""`build_contenders` builds "rl", "zero-action" and "bids" from the policies and the sheet."""


def default_names(market: Market) -> list[str]:
    """Return the market's default contenders. Those that use all that it shows come first."""
    names = [name for name, each in CONTENDERS.items() if each.is_default and each.markets.includes(market)]
    return sorted(names, key=lambda name: market.shows_day_so_far and not CONTENDERS[name].uses_day_so_far)


def check_names(names: str | Sequence[str] | None, market: Market, others: Sequence[str] = ()) -> list[str]:
    """Validate the names and return them in order, without duplicates. None gives the market's defaults.

    A string is split at commas. `others` are the names of policies, which are also accepted.
    """
    if names is None:
        return default_names(market)
    given = [name.strip() for name in (names.split(",") if isinstance(names, str) else names)]
    given = list(dict.fromkeys(name for name in given if name))
    if not given:
        raise InputError(f"name at least one contender: {', '.join(CONTENDERS)}")
    for name in (name for name in given if name not in others):
        kind, at, budget = name.partition("@")
        if (entry := CONTENDERS.get(kind)) is None:
            nearest = difflib.get_close_matches(kind.lower(), [*CONTENDERS, *others], n=1)
            hint = f"did you mean {nearest[0]}? " if nearest else ""
            raise InputError(f"unknown contender {name!r}; {hint}There are {', '.join(CONTENDERS)}")
        if at and not isinstance(entry, Search):
            searches = (kind for kind, each in CONTENDERS.items() if isinstance(each, Search))
            raise InputError(f"{name!r}: only {', '.join(searches)} take a budget")
        if at and not (budget.isdecimal() and int(budget) > 0):
            raise InputError(f"{name!r}: a budget is a number of dispatches, as in {kind}@500")
        if not (entry.markets.includes(market) or entry.stand_in):
            raise InputError(f"{kind} needs {entry.markets}: {entry.markets.reason}")
    return given


def baseline(name: str, case: Case, seeds: Sequence[int]) -> Contender:
    entry = CONTENDERS[name.partition("@")[0]]
    if entry.stand_in and not entry.markets.includes(case.market):
        entry = replace(CONTENDERS[entry.stand_in], description=f"{entry.stand_in}, in this market")
    return entry.contender(name, case, seeds)
