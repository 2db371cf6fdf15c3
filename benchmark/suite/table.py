"""The named tasks, and the days that each is played on."""

import datetime as dt
from bisect import bisect_left
from dataclasses import replace
from typing import NamedTuple

from vpp_benchmark.case import Case, choose_case
from vpp_benchmark.suite.data_file import DataFile
from vpp_benchmark.suite.scores import published_zone
from vpp_benchmark.suite.task import Task
from vpp_env.data import Data, Dataset, load_dataset
from vpp_env.data.splits import episode_starts
from vpp_env.envs.market import MARKETS, MarketName
from vpp_env.envs.setup import settings_naming
from vpp_env.errors import InputError
from vpp_env.file_options import parse_zone
from vpp_env.settings import Config, load_settings
from vpp_env.settings.root import Actions, Centre

WHERE_TO_GET = {
    "imbalance_price": "`vpp download` includes it",
    "intraday_price": "for Germany, netztransparenz.de publishes the index ID-AEP",
}


class Definition(NamedTuple):
    """A task's rules. A change that alters any profit raises its version."""

    question: str
    market: MarketName
    config: Config
    optimisers: tuple[str, ...]
    version: int = 1

    @property
    def baselines(self) -> tuple[str, ...]:
        return (*self.optimisers, *MARKETS[self.market].reference_contenders, "rule", "passive")


EACH_PERIOD = ("mpc", "pso-replan", "plan-corrected")
AT_THE_GATE = ("stochastic", "pso-scenarios", "plan")
MERCHANT, RESERVES = ({"extends": name} for name in ("merchant", "battery-reserves"))
NO_LOAD = {"data": {"absent": ["load"]}}
STEERING = {"spot": {"dispatch": "steer"}}
THRESHOLD_SPOT = Definition("a service threshold in doubt", "spot", NO_LOAD, AT_THE_GATE, version=2)
MERCHANT_SPOT = Definition("an operator's auction", "spot", MERCHANT, AT_THE_GATE, version=2)
DEFINITIONS = [
    ("paper-day-ahead", Definition("the paper's decision", "day-ahead", None, ("stochastic", "pso", "plan"))),
    ("paper-hourly", Definition("correcting errors as they appear", "hourly", None, EACH_PERIOD)),
    ("threshold-spot", THRESHOLD_SPOT._replace(config=NO_LOAD | STEERING, version=1)),
    ("threshold-spot", THRESHOLD_SPOT),
    ("merchant-spot", MERCHANT_SPOT._replace(config=MERCHANT | STEERING, version=1)),
    ("merchant-spot", MERCHANT_SPOT),
    ("merchant-intraday", Definition("trading on prices as they appear", "intraday", MERCHANT, EACH_PERIOD)),
    (
        "battery-reserves",
        Definition("dividing a battery between energy and reserves", "spot", RESERVES, AT_THE_GATE),
    ),
]
"""Every version of every task that can be played. A task's new version goes below its earlier ones."""
TASKS = dict(DEFINITIONS)
"""The newest version of each task."""


def definition_of(name: str) -> Definition:
    """Return the task that a name means. Without a version, as in `merchant-spot`, that is the newest."""
    versions = {f"{task}-v{each.version}": each for task, each in DEFINITIONS}
    if not isinstance(name, str) or name not in TASKS | versions:
        raise InputError(
            f"the tasks are {', '.join(TASKS)}, or with a version {', '.join(versions)}; "
            f"choose among them, not {name!r}"
        )
    return (TASKS | versions)[name]


def versioned(name: str) -> str:
    return f"{_without_version(name)}-v{definition_of(name).version}"


def _without_version(name: str) -> str:
    return name if name in TASKS else name.rpartition("-v")[0]


def case_of(name: str, data: Data, timezone: str | None, days: int | str | None) -> Case:
    """Return the task on the data's second year: on all its days, so many, or the dates FIRST:LAST."""
    task = definition_of(name)
    market, config = MARKETS[task.market], task.config
    if data_file := DataFile.named_by(data):
        config, data = data_file.settings_for(config), None
    settings, data = settings_naming(market, config, data, None)
    timezone = timezone or settings.data.timezone
    dataset = load_dataset(load_settings(settings, data={"timezone": timezone}), data)
    if timezone is None and dataset.utc_offset_minutes is not None:
        timezone = published_zone(dataset)
    for column in market.needed_columns:
        if getattr(dataset, column) is None and column not in dataset.column_reports:
            raise InputError(f"{dataset.name} lacks the column {column}; {WHERE_TO_GET[column]}")
    first = dataset.dates[0]
    test_from, end = (
        dt.date(first.year + years, first.month, 1) + dt.timedelta(first.day - 1) for years in (1, 2)
    )
    if dataset.dates[-1] < test_from:
        raise InputError(f"the suite tests on a second year, and {dataset.name} ends on {dataset.dates[-1]}")
    settings = load_settings(settings, test_from=test_from, data={"timezone": timezone})
    dataset = load_dataset(settings, data)
    if timezone and dataset.utc_offset_minutes is not None:  # A `Dataset` is not read anew.
        dataset = replace(dataset, zone=parse_zone(timezone))
    case = choose_case(settings, _before(end, dataset), task.market, days)
    if case.dates[0] < test_from:
        raise InputError(f"the suite plays only its test year, which begins on {test_from}, and not {days}")
    case = replace(case, split="test")
    if (count := len(episode_starts(case.dataset, "test"))) < (end - test_from).days:
        return replace(case, notes=(*case.notes, f"The data covers only {count} days of the test year."))
    return case


def task_for(name: str, case: Case, centre: Centre, seed: int, actions: Actions = "bids") -> Task:
    assert case.settings.test_from is not None
    settings = load_settings(case.settings, learning={"centre": centre, "actions": actions})
    first_year = _before(case.settings.test_from, case.dataset)
    return Task(
        _without_version(name), definition_of(name).version, case.market.name, settings, first_year, seed
    )


def _before(date: dt.date, dataset: Dataset) -> Dataset:
    kept = dataset.select(range(bisect_left(dataset.dates, date)))
    return replace(kept, split_margin_days=(dataset.split_margin_days[0], 0))
