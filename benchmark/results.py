"""A finished benchmark: every outcome, as rows and as summaries."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vpp_benchmark.case import Case
from vpp_benchmark.contenders.contender import Contender
from vpp_benchmark.runner import EpisodeResult
from vpp_benchmark.statistics import TIE, Estimate, estimate_mean, worst_mean
from vpp_env.arrays import Floats

REGRET_PARTS = ("regret_as_forecast", "regret_from_prices", "regret_from_output")


def _regret_parts(outcome: EpisodeResult, optimum: EpisodeResult) -> list[float]:
    """Split the regret into that if all had gone as forecast, and what actual prices and then output add."""
    best, earned = ([*each.counterfactual_profits, each.profit] for each in (optimum, outcome))
    return np.diff(np.subtract(best, earned), prepend=0).tolist()


@dataclass(frozen=True)
class Summary:
    """A contender's statistics over its seeds and days. Money, energy and time are daily means."""

    seeds: int
    profit: float
    regret: Estimate
    median_regret: float
    worst_regret: float
    """The mean regret over the worst 5% of days."""
    gap_closed: float
    """The share of the passive baseline's regret that is avoided, or NaN if that baseline has none."""
    curtailed_kwh: float
    lost_load_kwh: float
    threshold_share: float
    decision_seconds: float
    proven: bool
    """False if a solve behind its profit or its regret stopped with an optimality gap."""


@dataclass(frozen=True, eq=False)
class Results:
    case: Case
    contenders: Sequence[Contender]
    outcomes: Mapping[str, Sequence[Sequence[EpisodeResult]]]
    """The results by contender, seed and episode. It includes the optimum, and passive unless that failed."""
    command: str
    notes: Sequence[str]
    """Caveats to keep in mind when reading the results."""
    error: Exception | None = None
    """The first failure of a contender. It is raised once the results are written."""

    def per_day(self, name: str, value: Callable[[EpisodeResult], float]) -> Floats:
        """Return `value` of each result divided by the days in an episode, with shape (seeds, episodes)."""
        values = np.array([[value(outcome) for outcome in seed] for seed in self.outcomes[name]], float)
        return values / self.case.settings.episode_days

    def profit(self, name: str) -> Floats:
        return self.per_day(name, lambda outcome: outcome.profit)

    def regret(self, name: str) -> Floats:
        return self.profit("optimum") - self.profit(name)

    def lead(self, name: str, rival: str) -> Estimate:
        """Estimate the mean paired difference in daily profit between `name` and `rival`."""
        return estimate_mean(self.profit(name), self.profit(rival), self.case.blocks)

    @property
    def account_names(self) -> list[str]:
        return list(self.outcomes["optimum"][0][0].accounts)

    def account(self, name: str, account: str) -> float:
        """Return the daily mean of one account."""
        return float(self.per_day(name, lambda outcome: outcome.accounts[account]).mean())

    def has_gap(self, name: str) -> bool:
        return any(outcome.gap > 0 for seed in self.outcomes[name] for outcome in seed)

    @cached_property
    def summaries(self) -> dict[str, Summary]:
        return {contender.name: self._summarise(contender.name) for contender in self.contenders}

    def rows(self) -> list[dict[str, object]]:
        """Return the rows of results.csv: one for each contender, seed and episode."""
        return [
            {
                "contender": contender.name,
                "seed": seed,
                "day": self.case.dataset.dates[start].isoformat(),
                "days": self.case.settings.episode_days,
                "profit": outcome.profit,
                "optimum": optimum.profit,
                "regret": optimum.profit - outcome.profit,
                "decision_seconds": outcome.decision_seconds,
                **outcome.accounts,
                "curtailed_kwh": self._energy_kwh(outcome, "curtailed_kw"),
                "lost_load_kwh": self._energy_kwh(outcome, "lost_load_kw"),
                "days_at_threshold": outcome.days_at_threshold,
                "clipped_steps": outcome.clipped_steps,
                "gap": outcome.gap,
                "optimum_gap": optimum.gap,
                **self._spot_columns(outcome, optimum),
            }
            for contender in self.contenders
            for seed, outcomes in zip(contender.seeds, self.outcomes[contender.name], strict=True)
            for start, outcome, optimum in zip(
                self.case.starts, outcomes, self.outcomes["optimum"][0], strict=True
            )
        ]

    def regret_parts(self, name: str) -> Floats:
        """Return the spot market's daily regret split into `REGRET_PARTS`, as (seeds, episodes, 3)."""
        optima = self.outcomes["optimum"][0]
        return (
            np.array([list(map(_regret_parts, seed, optima)) for seed in self.outcomes[name]])
            / self.case.settings.episode_days
        )

    def deviated_kwh(self, outcome: EpisodeResult) -> float:
        return self._energy_kwh(outcome, "surplus_kw") + self._energy_kwh(outcome, "short_kw")

    def _spot_columns(self, outcome: EpisodeResult, optimum: EpisodeResult) -> dict[str, float]:
        if not optimum.counterfactual_profits:
            return {}
        return dict(zip(REGRET_PARTS, _regret_parts(outcome, optimum), strict=True)) | {
            "deviated_kwh": self.deviated_kwh(outcome)
        }

    def _energy_kwh(self, outcome: EpisodeResult, flow: str) -> float:
        return math.fsum(outcome.series[flow]) * self.case.settings.step_h

    def _summarise(self, name: str) -> Summary:
        def mean(value: Callable[[EpisodeResult], float]) -> float:
            return float(self.per_day(name, value).mean())

        regret = self.regret(name)
        passive_regret = float(self.regret("passive").mean()) if "passive" in self.outcomes else math.nan
        estimate = estimate_mean(regret, blocks=self.case.blocks)
        tie = TIE * self.case.settings.money_unit
        if regret.min() >= -tie and estimate.low < 0:  # A wide interval must not suggest beating the optimum.
            estimate = estimate._replace(low=min(0.0, estimate.mean))
        return Summary(
            seeds=len(regret),
            profit=mean(lambda outcome: outcome.profit),
            regret=estimate,
            median_regret=float(np.median(regret)),
            worst_regret=worst_mean(regret),
            gap_closed=1 - float(regret.mean()) / passive_regret if passive_regret > tie else math.nan,
            curtailed_kwh=mean(lambda outcome: self._energy_kwh(outcome, "curtailed_kw")),
            lost_load_kwh=mean(lambda outcome: self._energy_kwh(outcome, "lost_load_kw")),
            threshold_share=mean(lambda outcome: outcome.days_at_threshold),
            decision_seconds=mean(lambda outcome: outcome.decision_seconds),
            proven=not (self.has_gap(name) or self.has_gap("optimum")),
        )
