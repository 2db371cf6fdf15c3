"""A benchmark's conclusions in words. A policy is compared only with baselines that have its information."""

import math
from typing import Literal

from vpp_benchmark.case import Case
from vpp_benchmark.contenders.contender import Contender
from vpp_benchmark.report.tables import number
from vpp_benchmark.results import Results
from vpp_benchmark.statistics import FEWEST_BLOCKS, TIE, Estimate

Verdict = Literal["ahead", "behind", "undecided", "too few weeks"]
_WORDS: dict[Verdict, str] = {
    "ahead": "{name} is ahead of {rival}",
    "behind": "{name} is behind {rival}",
    "undecided": "{name} does not differ significantly from {rival}",
    "too few weeks": "{name} gets no verdict against {rival}",
}


def verdict_on(case: Case, lead: Estimate) -> Verdict:
    if len(set(case.blocks)) < FEWEST_BLOCKS:
        return "too few weeks"
    tie = TIE * case.settings.money_unit
    return "ahead" if lead.low > tie else "behind" if lead.high < -tie else "undecided"


def verdicts(results: Results) -> list[str]:
    """Return a paragraph for each policy, followed by any caveat about too few weeks or seeds."""
    policies = [each for each in results.contenders if each.is_policy]
    paragraphs = [_on_policy(results, each) for each in policies]
    if "hold" in results.case.market.reference_contenders and "hold" in results.outcomes:
        paragraphs += _on_trading(results)
    if policies and (weeks := len(set(results.case.blocks))) < FEWEST_BLOCKS:
        paragraphs.append(f"A verdict needs days from {FEWEST_BLOCKS} weeks, and these are from {weeks}.")
    elif single := [each.name for each in policies if len(each.runs) == 1]:
        paragraphs.append(f"Only one seed played for {', '.join(single)}, and another may differ.")
    return paragraphs


def _on_trading(results: Results) -> list[str]:
    gains = [(results.lead(name, "hold"), name) for name in results.summaries if name != "hold"]
    listed = ", ".join(f"{name} {with_interval(gain)}" for gain, name in sorted(gains, reverse=True))
    unit = f"{results.case.settings.currency} a day"
    return [f"The gain over holding the day-ahead position, in {unit}: {listed}."] if gains else []


def _on_policy(results: Results, policy: Contender) -> str:
    peers = sorted(
        (
            each.name
            for each in results.contenders
            if each.information == policy.information and not each.is_policy
        ),
        key=lambda name: results.summaries[name].regret.mean,
    )
    pso = next((name for name in peers if name.startswith("pso")), None)
    if pso is None:
        missing = "pso-replan" if results.case.market.shows_day_so_far else "pso"
        sentences = [
            f"No PSO with the same information as the policy {policy.name} played. "
            f"To compare the two, add the contender {missing}."
        ]
    else:
        sentences = [_against(results, policy.name, pso, f"The policy {policy.name}", "the PSO")]
    if peers and peers[0] != pso:
        sentences.append(_against(results, policy.name, peers[0], "The policy", "the best baseline here"))
    if zero := zero_action_of(results, policy):
        sentences.append(on_training(results.lead(policy.name, zero), zero, results.case))
    return " ".join(sentences)


def zero_action_of(results: Results, policy: Contender) -> str | None:
    untrained = (each for each in results.contenders if each.actions and not each.is_policy)
    return next((each.name for each in untrained if each.actions == policy.actions), None)


def on_training(lead: Estimate, zero_action: str, case: Case) -> str:
    doubt = ", which is not significant" if verdict_on(case, lead) == "undecided" else ""
    gain = lead if lead.mean >= 0 else Estimate(-lead.mean, -lead.high, -lead.low)
    amount = f"{with_interval(gain)} {case.settings.currency} a day {'more' if gain is lead else 'less'}"
    return f"The trained policy earns {amount} than {zero_action}{doubt}."


def with_interval(estimate: Estimate) -> str:
    mean, low, high = estimate
    return number(mean) + ("" if math.isnan(low) else f" ({number(low)} to {number(high)})")


def _against(results: Results, name: str, rival: str, subject: str, role: str) -> str:
    words = _WORDS[verdict_on(results.case, results.lead(name, rival))].format(
        name=subject, rival=f"{rival}, {role} with the same information"
    )
    own, other = (number(results.summaries[each].regret.mean) for each in (name, rival))
    unproven = "" if all(results.summaries[each].proven for each in (name, rival)) else " (not proven)"
    return f"{words}: its regret is {own} against {other} {results.case.settings.currency} a day{unproven}."
