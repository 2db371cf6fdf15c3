"""Compare the fast path with HiGHS on random periods of random plants."""

import argparse
import sys
from typing import NamedTuple

import numpy as np

from vpp_benchmark.speed.counting_asset import CountingEngine
from vpp_benchmark.speed.random_cases import DEFAULT_SIZE_KW, Periods, random_periods, random_settings
from vpp_env.arrays import Floats
from vpp_env.plant import Plant, plant_for
from vpp_env.settings import Settings, load_settings
from vpp_env.solvers import highs

# Money in one period, for a plant of the default size.
OBJECTIVE_TOLERANCE = 1e-4
SAME_PROFIT = 1e-3


class Agreement(NamedTuple):
    """The fast path's results minus HiGHS's in each certified period, scaled to the default plant size."""

    objective: Floats
    profit: Floats
    fallbacks: int


def compare(plant: Plant, periods: Periods) -> Agreement:
    """Solve each period with the fast path and with HiGHS, and return the differences."""
    program, differences = plant.model.program, []
    for given in map(plant.dispatcher.given, periods.table[periods.rows], periods.states, periods.bids):
        fast = plant.dispatcher.certified_decisions(given)
        if fast is None:
            continue
        slow = highs.solve(program, given, plant.settings.solver).decisions
        records = program.outputs_of(given, fast)[0] - program.outputs_of(given, slow)[0]
        differences.append(
            (program.numbers(given).gain @ (fast - slow), records[plant.layout.accounts].sum())
        )
    objective, profit = np.reshape(differences, (-1, 2)).T * DEFAULT_SIZE_KW / plant.power_scale_kw
    return Agreement(objective, profit, len(periods.rows) - len(differences))


def with_counting_asset(settings: Settings) -> Settings:
    engine = CountingEngine(name="counter", rated_kw=settings.power_scale_kw)
    return load_settings(settings, assets=[*settings.assets, engine])


def compare_plants(plants: int, periods_each: int, seed: int = 0, progress: bool = False) -> Agreement:
    """Compare on random plants, of which every third also has an asset that counts."""
    parts = []
    for index in range(plants):
        rng = np.random.default_rng([seed, index])
        settings = random_settings(rng)
        plant = plant_for(with_counting_asset(settings) if index % 3 == 2 else settings)
        parts.append(compare(plant, random_periods(plant, periods_each, rng)))
        if progress and (index + 1) % 10 == 0:
            largest = max(np.abs(part.objective).max(initial=0) for part in parts)
            print(f"{index + 1} of {plants} plants, largest difference {largest:.1e}", file=sys.stderr)
    objective, profit, fallbacks = zip(*parts, strict=True)
    return Agreement(np.concatenate(objective), np.concatenate(profit), sum(fallbacks))


def main(argv: list[str] | None = None) -> int:
    """Run the comparison, and return 1 if the objectives differ by more than `OBJECTIVE_TOLERANCE`."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=200)
    parser.add_argument("--periods", type=int, default=1000, help="for each plant")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args(argv)
    if min(arguments.plants, arguments.periods, arguments.seed + 1) < 1:
        parser.error("--plants and --periods must be at least 1, and --seed at least 0")
    objective, profit, fallbacks = compare_plants(
        arguments.plants, arguments.periods, arguments.seed, progress=True
    )
    rows = {
        "Plants": f"{arguments.plants:,}",
        "Periods": f"{len(objective) + fallbacks:,}",
        "Periods handed to HiGHS, uncertified": f"{fallbacks:,}",
        "Objective: most that HiGHS was better by": f"{0.0 - objective.min(initial=0):.1e}",
        "Objective: most that the fast path was better by": f"{objective.max(initial=0):.1e}",
        "Profit: largest difference": f"{np.abs(profit).max(initial=0):.1e}",
        f"Periods whose profits differ by over {SAME_PROFIT}": f"{(np.abs(profit) > SAME_PROFIT).sum():,}",
    }
    print("| Figure | Value |\n|---|---:|", *(f"| {name} | {v} |" for name, v in rows.items()), sep="\n")
    return int(np.abs(objective).max(initial=0) > OBJECTIVE_TOLERANCE)


if __name__ == "__main__":
    sys.exit(main())
