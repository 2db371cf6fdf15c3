"""Builds the requested contenders, and checks them against the case."""

import datetime as dt
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from vpp_baselines import BidSheet, Passive
from vpp_benchmark.case import Case, digest
from vpp_benchmark.contenders.baselines import baseline, check_names
from vpp_benchmark.contenders.contender import Contender
from vpp_benchmark.contenders.policies import (
    Loaded,
    policy_contender,
    seen_days_notes,
    shipped_policy,
    zero_actions,
)
from vpp_env.arrays import Floats
from vpp_env.data.splits import split_days
from vpp_env.data.spot import is_certain
from vpp_env.envs.market import MarketName
from vpp_env.errors import InputError
from vpp_env.settings.idle import idle_table_notes


@dataclass(frozen=True)
class Request:
    """The requested contenders. Policies and a bid sheet play whether or not `names` lists them."""

    names: str | Sequence[str] | None
    seeds: Sequence[int]
    policies: Mapping[str, Loaded] = field(default_factory=dict)
    policy_market: MarketName | None = None
    sheet: dict[dt.date, Floats] | None = None
    sheet_path: str | os.PathLike[str] | None = None


@dataclass(frozen=True)
class Lineup:
    case: Case
    contenders: list[Contender]
    notes: list[str]
    """Notes on any mismatch between the contenders and the plant."""

    @property
    def seen_days_notes(self) -> list[str]:
        """Notes on the data that the contenders learnt from, and on its overlap with the scored days."""
        case, dataset = self.case, self.case.dataset
        notes = [
            note
            for each in self.contenders
            if each.runs
            for note in seen_days_notes(each.name, each.runs[0], case)
        ]
        fitted = ", ".join(each.name for each in self.contenders if each.is_fitted)
        seen = len({dataset.dates[day] for day in split_days(dataset, "train")}.intersection(case.dates))
        if fitted and seen and not is_certain(dataset):
            notes.append(f"Fitting on {seen} of these {case.days} days flatters {fitted}.")
        return notes


def build_contenders(case: Case, request: Request) -> Lineup:
    """Build every contender and check it against the case. Nothing is played or written yet."""
    policies, seeds = dict(request.policies), request.seeds
    names = check_names(request.names, case.market, list(policies))
    notes = idle_table_notes(case.settings)
    if "rl" in names and not policies:
        runs, reason = shipped_policy(case, asked_for=request.names is not None)
        policies = {"rl": runs} if runs else {}
        notes += [reason] if reason else []
    place = names.index("rl") if "rl" in names else int(names[0] == "optimum")
    names[place : place + ("rl" in names)] = policies
    if request.sheet is not None:
        names.append("bids")

    contenders = []
    for name in dict.fromkeys(names):
        if name in policies:
            contender, fit = policy_contender(name, policies[name], case, seeds[0], request.policy_market)
            contenders.append(contender)
            notes += fit
        elif name == "zero-action":
            continue
        elif name != "bids":
            contenders.append(baseline(name, case, seeds))
        elif request.sheet is not None:
            source = Path(request.sheet_path or "").name
            contenders.append(_sheet_contender(request.sheet, source, seeds[0], case.metered_kw))
        else:
            raise InputError("the contender bids needs a bid sheet: vpp evaluate --bids FILE")
    if "zero-action" in set(names) - set(policies) and (
        request.names or any(each.actions for each in contenders)
    ):
        place = list(dict.fromkeys(names)).index("zero-action")
        added = zero_actions(contenders, case, seeds[0])
        contenders[place:place] = [each for each in added if each.name not in policies]
    return Lineup(case, contenders, notes)


def _sheet_contender(
    sheet: dict[dt.date, Floats], source: str, seed: int, metered_kw: Mapping[dt.date, Floats]
) -> Contender:
    by_date = [*sorted(sheet.items()), *sorted(metered_kw.items())]
    identity = digest("bids", [(date, values.tolist()) for date, values in by_date])
    about = f"the bid sheet {source}", "what its author knew", "unknown"
    return Contender(
        "bids",
        *about,
        {seed: identity},
        lambda *_: BidSheet(sheet),
        lambda *_: Passive(),
        is_metered=bool(metered_kw),
    )
