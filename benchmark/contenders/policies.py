"""Policies as contenders: trained runs, the shipped policy and users' own code."""

import importlib
import os
import re
import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from vpp_agents import CallableBidder, Run, load_runs, shipped_run
from vpp_agents.policy import check_plant
from vpp_benchmark.case import Case, digest
from vpp_benchmark.contenders.baselines import CONTENDERS
from vpp_benchmark.contenders.contender import ActionKind, Contender, information_in, own_action_kind
from vpp_benchmark.contenders.own_policies import (
    bidder_for,
    describe,
    is_bidder,
    is_own_policy,
    refuse_lost_normaliser,
)
from vpp_benchmark.report.tables import seconds
from vpp_env.data.splits import split_days
from vpp_env.envs.market import MarketName, market_named
from vpp_env.errors import InputError
from vpp_env.settings.data import BUILT_IN
from vpp_env.settings.root import Actions, Centre

PolicySource = Any
"""A run or its path, `module:name`, a callable, a model, a bidder, a bidder's class or a `WrappedPolicy`."""
Loaded = Any
"""A list of runs, or what `is_own_policy` accepts."""
LOOKS_AHEAD = "; it dispatches candidate bids on likely outcomes before it bids, and that time counts"


def load_policies(sources: Sequence[tuple[str | None, PolicySource]]) -> dict[str, Loaded]:
    """Load the policies and return them by name. Unnamed ones are called rl, rl-2, rl-3 and so on."""
    policies: dict[str, Loaded] = {}
    unnamed = 0
    for name, source in sources:
        if name is None:
            unnamed += 1
            name = "rl" if unnamed == 1 else f"rl-{unnamed}"
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"a policy's name must be some text, not {name!r}")
        kind, at, _ = name.partition("@")
        if name in policies or (kind in CONTENDERS and (at or not CONTENDERS[kind].yields_name)):
            raise InputError(f"the name {name!r} is taken; give that policy another")
        policies[name] = _load(source)
    return policies


def first_run(policies: Mapping[str, Loaded]) -> Run | None:
    """Return the first trained run, which provides the default settings and market."""
    return next((loaded[0] for loaded in policies.values() if isinstance(loaded, list)), None)


def shipped_policy(case: Case, asked_for: bool) -> tuple[list[Run], str | None]:
    """Return the shipped policy if it fits the case, or else the reason why it does not.

    If it was asked for by name, only its observation layout has to match, and a mismatch is an error.
    """
    try:
        run = shipped_run(case.market.name)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore" if asked_for else "error")
            check_plant(run.policy, case.settings)
    except (InputError, Warning) as mismatch:
        reason = f"the shipped policy does not fit this case ({mismatch}); train one and give it as --policy"
        if asked_for:
            raise InputError(reason) from None
        return [], f"No rl: {reason}."
    return [run], None


def policy_contender(
    name: str,
    policy: Loaded,
    case: Case,
    seed: int,
    policy_market: MarketName | None = None,
    centre: Centre | None = None,
    actions: Actions | None = None,
) -> tuple[Contender, list[str]]:
    """Return the policy as a contender, with notes on any mismatch between it and the case."""
    centre, actions = centre or case.settings.learning.centre, actions or case.settings.learning.actions
    usual = case.market.policy_market(case.settings.with_changes(learning={"actions": actions})).name
    made_for = policy[0].policy.market if isinstance(policy, list) else policy_market or usual
    market = case.market if is_bidder(policy) else market_named(made_for, f"the market of {name}")
    if market.name not in case.market.policy_markets:
        raise InputError(
            f"{name} is a policy for the {market.name} market, and cannot bid in the {case.market.name} one"
        )
    rolled_out = market is not case.market and not market.bids_whole_day
    played_through = "; it plays the forecast day through hour by hour" if rolled_out else ""
    if not isinstance(policy, list):
        own_days = {each.date: each.dataset for each in case.special.values()}
        kind = ActionKind(market.name, centre, actions)
        refuse_lost_normaliser(name, policy)
        used = (
            ""
            if is_bidder(policy)
            else kind.described(
                market.stand_in_settings(case.settings) if case.market.bids_whole_day else case.settings
            )
        )
        return Contender(
            name,
            describe(policy) + (f", played with {used}" if used else "") + played_through,
            information_in(case),
            "unknown",
            {seed: None},
            lambda _, date: bidder_for(policy, kind, own_days.get(date, case.dataset)),
            is_policy=True,
            returns_actions=not is_bidder(policy),
            actions=None if is_bidder(policy) else kind,
        ), []

    with warnings.catch_warnings(record=True) as mismatches:
        warnings.simplefilter("always")
        for run in policy:
            check_plant(run.policy, case.settings)
    other_centre = {policy[0].settings.learning.centre} - {"plan"}  # Stored keys do not name the usual one.
    by_seed = {run.seed: run for run in policy}
    preparation = (
        f"{fmean(run.training_steps for run in policy):,.0f} steps and "
        f"{seconds(fmean(run.training_seconds for run in policy))} of training a seed"
    )
    learning = policy[0].settings.learning
    kind = ActionKind(policy[0].policy.network_market or market.name, learning.centre, learning.actions)
    contender = Contender(
        name,
        policy[0].label + (LOOKS_AHEAD if policy[0].policy.look_ahead else "") + played_through,
        information_in(case),
        preparation,
        {run.seed: digest("policy", market.name, run.policy.fingerprint, *other_centre) for run in policy},
        lambda seed, _: by_seed[seed].bidder(),
        is_policy=True,
        runs=policy,
        aids=policy[0].aids,
        training_steps=round(fmean(run.training_steps for run in policy)),
        actions=kind,
    )
    notes = list(dict.fromkeys(f"{name}: {mismatch.message}" for mismatch in mismatches))
    trained, now = (each.spot.dispatch for each in (policy[0].settings, case.settings))
    if trained != now and market is case.market and "spot.dispatch" in market.action_settings(case.settings):
        notes.append(f'{name} was trained with spot.dispatch = "{trained}", and plays with "{now}".')
    other_states = case.settings.random_start_share or any(each.state for each in case.special.values())
    if other_states and not (policy[0].varied_starts or policy[0].settings.random_start_share):
        notes.append(
            f"{name} was trained from the configured state only, and may bid poorly from another; "
            "train it with random_start_share."
        )
    if not all(run.finished for run in policy):
        notes.append(f"The training of {name} is unfinished; its best policy so far played.")
    return contender, notes


def zero_actions(contenders: Sequence[Contender], case: Case, seed: int) -> list[Contender]:
    """Return the zero action of each kind of action that the policies give, or else the market's own."""

    def zero_action(place: int, kind: ActionKind) -> Contender:
        action, description = np.zeros(kind.size(case.settings)), f"the action 0 in the {kind.market} market"
        if kind.actions == "values":
            description += ", which bids by the relaxation's values"
        elif kind.centre == "forecast":
            description += ", centred on the forecast"
        return Contender(
            f"zero-action-{place + 1}" if place else "zero-action",
            description,
            information_in(case),
            "nothing",
            {seed: digest("zero-action", *(kind[:2] if kind.actions == "bids" else kind))},
            lambda *_: CallableBidder(lambda _: action, *kind),
            actions=kind,
        )

    kinds = dict.fromkeys(each.actions for each in contenders if each.actions)
    return [zero_action(place, kind) for place, kind in enumerate(kinds or [own_action_kind(case)])]


def seen_days_notes(name: str, run: Run, case: Case) -> list[str]:
    source, fingerprint = run.trained_on
    trained = len(set(run.training_dates) & set(case.dates))
    if fingerprint != case.dataset.fingerprint:
        # The dates of synthetic days say nothing about real ones.
        alike = (source in BUILT_IN) == (case.dataset.name in BUILT_IN)
        overlap = f", including {trained} of these dates" if trained and alike else ""
        # On the wall clock, the very same files have another fingerprint.
        data = source if case.zone else f"other data ({source}, fingerprint {fingerprint})"
        return [f"{name} was trained on {data}{overlap}."]
    as_trained = replace(case.dataset, split_order=run.settings.split_order, test_from=run.settings.test_from)
    validated = len(
        {case.dataset.dates[day] for day in split_days(as_trained, "validation")} & set(case.dates)
    )
    seen, use = (trained, "trained") if trained else (validated, "chosen")
    return [f"{name} was {use} on {seen} of these {case.days} days, which flatters it."] if seen else []


def _load(source: PolicySource) -> Loaded:
    if isinstance(source, Run):
        return [source]
    if isinstance(source, list) and source and all(isinstance(run, Run) for run in source):
        if len({run.seed for run in source}) < len(source):
            raise InputError("the runs of one policy must have different seeds; give each its own name")
        return source
    if is_own_policy(source):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a policy must be a callable, a bidder, a model or a run's path, not {type(source).__name__}"
        )
    if isinstance(source, str) and re.fullmatch(r"[\w.]+:[\w.]+", source) and not Path(source).exists():
        return _import_policy(source)
    return load_runs(Path(source))


def imported(reference: str, role: str) -> Any:
    """Return what `module:name` refers to."""
    module, _, attributes = reference.partition(":")
    if str(Path.cwd()) not in sys.path:  # An installed command does not look in the working directory.
        sys.path.insert(0, str(Path.cwd()))
    try:
        return reduce(getattr, attributes.split("."), importlib.import_module(module))
    except Exception as error:
        raise InputError(f"cannot load the {role} {reference}: {type(error).__name__}: {error}") from None


def _import_policy(reference: str) -> Loaded:
    policy = imported(reference, "policy")
    if not is_own_policy(policy):
        kind = type(policy).__name__
        raise InputError(f"the policy {reference} is a {kind}, which cannot be called and has no method bid")
    return policy
