"""The paper's findings, each tested against the study's results."""

from collections.abc import Callable
from dataclasses import dataclass

from vpp_benchmark.paper import checks
from vpp_benchmark.paper import price_relations as prices
from vpp_benchmark.paper.checks import MOSTLY, STRAIGHT, Checked
from vpp_benchmark.paper.study import Study
from vpp_benchmark.paper.tables import Row


@dataclass(frozen=True)
class Finding:
    section: str
    claim: str
    check: Callable[[Study, str], Checked]
    fitted: bool = False
    """Whether the typical days were fitted to this finding, in which case they cannot confirm it."""
    by_pso: bool = True
    """Whether the finding can also be tested on PSO's bids."""
    remark: str = ""
    follows_from: tuple[prices.Relation, ...] = ()
    """Price relations that imply it. A tariff that meets them assumes the finding and cannot confirm it."""

    def verdict(self, study: Study, solver: str) -> str:
        holds, _ = self.check(study, solver)
        if holds is None:
            return "not tested"
        if self.fitted and study.typical_days:
            return "fitted" if holds else "does not hold, though fitted"
        if holds and self.follows_from and all(prices.is_met(each, study) for each in self.follows_from):
            return "assumed"
        return "holds" if holds else "does not hold"


CENTRAL_FINDING = Finding(
    "3.2.2.3",
    "Once scenario 3 qualifies for the service, hydrogen leaves its own market for the fuel cell.",
    checks.service_draws_hydrogen,
    by_pso=False,
    remark="Taken as more burnt and less sold than without access, on every day that qualifies.",
    follows_from=(prices.SERVICE_BEATS_SELLING, prices.SELLING_BEATS_SAVING),
)
FINDINGS = (
    Finding("3.3.1.1", "The scenarios rank 4, 2, 3, 1 in every season.", checks.ranking, fitted=True),
    Finding(
        "3.2.2.2",
        "Scenario 1 reaches the service threshold in summer only, 3 in summer and autumn, 2 and 4 always.",
        checks.threshold,
        fitted=True,
    ),
    Finding(
        "3.3.1.2",
        "Scenario 1 curtails, 3 curtails less, and 2 and 4 do not.",
        checks.curtailment,
        fitted=True,
    ),
    Finding("3.3.1.3", "Scenario 1 sheds load, and no other does.", checks.lost_load, fitted=True),
    Finding(
        "3.2.3.3",
        "In spring and winter, scenario 3 avoids scenario 1's lost load while its fuel cell is idle.",
        checks.idle_fuel_cell,
        remark="This cannot hold on any data: the fuel cell is the only supply that scenario 3 adds.",
    ),
    Finding(
        "3.2.3.2",
        "Pumped storage pumps in the valleys and generates in the peaks.",
        checks.arbitrage,
        remark=f"Taken as at least {MOSTLY:.0%} of each, in every season.",
        follows_from=(prices.ARBITRAGE_PAYS,),
    ),
    CENTRAL_FINDING,
    Finding(
        "3.2.2.3",
        "Scenario 3 sells all its hydrogen in spring and winter, and burns it all in summer and autumn.",
        checks.hydrogen_alone,
    ),
    Finding("3.2.3.4", "Scenario 4's fuel cell runs in every season but summer.", checks.hydrogen_as_backup),
    Finding(
        "4 (2)",
        "Buying power to make hydrogen pays, in valley and in flat hours.",
        checks.buying_for_hydrogen,
        follows_from=(prices.MAKING_PAYS,),
    ),
    Finding(
        "4 (2)",
        "Buying valley power to cover the peak load through the fuel cell does not pay.",
        checks.buying_for_fuel_cell,
        by_pso=False,
        follows_from=(prices.NO_HYDROGEN_ARBITRAGE,),
    ),
    Finding(
        "4 (3)",
        "The service threshold draws hydrogen away from its market.",
        checks.threshold_draws_hydrogen,
        by_pso=False,
        remark="Taken as more hydrogen burnt on at least one day.",
    ),
    Finding(
        "3.3.2",
        "In scenarios 1 and 2, revenue is linear in the electricity price.",
        checks.linear_without_hydrogen,
        by_pso=False,
        remark=f"Taken as within {STRAIGHT:.0%}. It bends wherever a price changes the dispatch.",
    ),
    Finding(
        "3.3.2",
        "In scenarios 3 and 4, revenue is not linear in the prices.",
        checks.bent_with_hydrogen,
        by_pso=False,
    ),
    Finding(
        "3.3.2",
        "As both prices rise together, revenue peaks and then falls.",
        checks.revenue_peaks,
        by_pso=False,
    ),
    Finding(
        "3.3.2", "Hydrogen shifts toward the dearer market.", checks.hydrogen_follows_price, by_pso=False
    ),
)


def finding_rows(study: Study) -> list[Row]:
    return [
        {
            "section": finding.section,
            "finding": finding.claim,
            "optimum": finding.verdict(study, "optimum"),
            "pso": finding.verdict(study, "pso") if finding.by_pso else None,
            "numbers": f"{finding.check(study, 'optimum')[1]} {finding.remark}".strip(),
            "pso_numbers": finding.check(study, "pso")[1] if finding.by_pso else None,
        }
        for finding in FINDINGS
    ]
