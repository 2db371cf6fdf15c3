"""The study's results, as they are saved in study.json."""

import datetime as dt
import json
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from vpp_baselines.search import Method, Objective
from vpp_benchmark.paper.published import PaperAccounts
from vpp_env.arrays import Floats
from vpp_env.errors import InputError
from vpp_env.files import write_atomically
from vpp_env.schedule import ACCOUNTS
from vpp_env.settings import Settings

FORMAT = 1
MADE, SOLD, BURNT = (f"hydrogen_{name}_nm3_per_h" for name in ("made", "delivered", "burnt"))
SERVICE_ACCESS: dict[str, dict[str, Any]] = {
    "no access": {"threshold": False, "service": False},
    "with the threshold": {},
    "no threshold": {"threshold": False},
}
"""How an `Experiment` differs under each kind of access to the service market."""


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Experiment(Frozen):
    """One day of one scenario, and the solver that bids for it."""

    season: str
    scenario: int
    solver: Method | Literal["optimum", "forecast optimum"] = "optimum"
    repeat: int = 0
    """The offset of a search's seed from the study's seed."""
    objective: Objective = "profit"
    electricity_factor: float = 1
    hydrogen_factor: float = 1
    threshold: bool = True
    service: bool = True
    """Whether the plant has access to the service market. Without it, the service is paid nothing."""


class Convergence(Frozen):
    best_scores: list[float]
    iterations: int
    best_iteration: int


class DayResult(Frozen):
    case: Experiment
    totals: dict[str, float]
    """The accounts, and each flow's rate summed over the day: `pump_kw` holds kWh."""
    flows: dict[str, list[float]]
    """The flows in each period. It is empty unless both price factors are 1."""
    reached_threshold: bool
    gap: float
    cpu_seconds: float
    convergence: Convergence | None = None
    accounts: tuple[str, ...] = ACCOUNTS
    """Which of `totals` add up to the profit."""

    def total(self, *names: str) -> float:
        """Return the sum of the named totals. An asset that the scenario lacks counts as 0."""
        return sum(self.totals.get(name, 0.0) for name in names)

    def flow(self, name: str) -> Floats:
        return np.array(self.flows[name])

    @property
    def profit(self) -> float:
        return self.total(*self.accounts)

    @property
    def paper_accounts(self) -> PaperAccounts:
        return PaperAccounts(
            self.total(
                "energy_sales", "surplus_sales", "service_pay", "service_forfeit", "service_shortfall"
            ),
            self.total("hydrogen_sales", "hydrogen_shortfall"),
            -self.total("energy_purchases", "short_purchases"),
            -self.total("curtailment_penalty"),
            -self.total("lost_load_penalty"),
        )


class StudyDay(Frozen):
    date: dt.date
    power_kw: list[tuple[float, float, float]]
    prices: list[tuple[float, float, float]]


class Effort(Frozen):
    """How much the study computes."""

    budget: int
    """The number of dispatches for each search."""
    repeats: int
    """The number of seeds in the method comparison."""
    factors: tuple[float, ...]
    """The price factors of the sensitivity analysis, in ascending order. They must include 1."""


class Study(Frozen):
    format: int = FORMAT
    command: str
    versions: dict[str, str]
    settings: Settings
    data_name: str
    data_fingerprint: str
    data_notes: tuple[str, ...]
    typical_days: bool
    """Whether these are the reconstructed days, which were fitted to some of the paper's findings."""
    exact_forecasts: bool
    seed: int
    effort: Effort
    days: dict[str, StudyDay]
    """The day of each season that the data has. The methods are compared on the first."""
    outcomes: list[DayResult]
    wall_seconds: float

    @cached_property
    def _by_case(self) -> dict[Experiment, DayResult]:
        return {outcome.case: outcome for outcome in self.outcomes}

    def outcome(self, season: str, scenario: int, solver: str = "optimum", **more: object) -> DayResult:
        case = Experiment.model_validate({"season": season, "scenario": scenario, "solver": solver, **more})
        return self._by_case[case]

    def repeats(self, method: str) -> list[DayResult]:
        """Return a method's searches in the method comparison, one for each seed."""
        return [self.outcome(self.first_season, 4, method, repeat=n) for n in range(self.effort.repeats)]

    @property
    def compares_service_access(self) -> bool:
        """Whether the study has experiments without access to the service market. Older ones have none."""
        return any(not outcome.case.service for outcome in self.outcomes)

    @property
    def first_season(self) -> str:
        return next(iter(self.days))

    def at_prices(self, scenario: int, electricity: float, hydrogen: float) -> list[DayResult]:
        """Return each day's optimum at these price factors. Without hydrogen, its factor is ignored."""
        factors = {"electricity_factor": electricity, "hydrogen_factor": hydrogen if scenario > 2 else 1}
        return [self.outcome(season, scenario, "optimum", **factors) for season in self.days]

    def save(self, path: Path) -> None:
        write_atomically(path, self.model_dump_json())

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            saved = json.loads(path.read_bytes())
            if not isinstance(saved, dict) or saved.get("format") != FORMAT:
                raise InputError(f"{path} is not a study of format {FORMAT}, which this version reads")
            return cls.model_validate(saved)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        except (json.JSONDecodeError, UnicodeDecodeError, ValidationError) as error:
            raise InputError(f"{path} is damaged: {str(error).splitlines()[0]}") from None
