"""Train on the first year of the data, score all of the second on the named tasks, and write one report."""

import argparse
from pathlib import Path
from typing import get_args

from vpp_benchmark.contenders.policies import imported
from vpp_benchmark.suite.running import SuiteResult, run_suite
from vpp_benchmark.suite.table import TASKS
from vpp_cli import benchmarking
from vpp_cli.options import add_worker_options, count
from vpp_env.settings.root import Actions, Centre


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--data", metavar="FILE", help="two years, as a tidy file or a settings file (default: generated)")
    add("--timezone", metavar="ZONE", help="the market's time zone, such as Europe/Berlin")
    add(
        "--tasks",
        metavar="A,B",
        help=f"any of {', '.join(TASKS)}; add a version as in merchant-spot-v1 (default: all)",
    )
    add("--method", metavar="[NAME=]MODULE:FUNCTION", help="your function that trains on a task")
    add(
        "--centre",
        choices=get_args(Centre),
        default="plan",
        help="what the spot market's zero action bids: a plan of the day (the default) or the forecast",
    )
    add("--actions", choices=get_args(Actions), help="what the method's actions give (default: bids)")
    add("--seeds", type=count, metavar="N", help="how many seeds are trained (default: 3)")
    add("--days", type=_days, help="play only N test days, evenly spread, or the test dates FIRST:LAST")
    add("--quick", action="store_true", help="one seed, ten days and short training, to see that it runs")
    add("--out", type=Path, metavar="DIR", help="default: a new folder under runs/")
    add("--resume", action="store_true", help="optional, as what is finished in --out is always reused")
    add_worker_options(parser)


def _days(text: str) -> int | str:
    return text if ":" in text else count(text)


def run(arguments: argparse.Namespace) -> None:
    out = benchmarking.out_folder(arguments)
    name, _, reference = (arguments.method or "").rpartition("=")
    method = None if arguments.method is None else imported(reference, "method")
    names = (
        "tasks",
        "data",
        "timezone",
        "centre",
        "actions",
        "seeds",
        "days",
        "quick",
        "workers",
        "ray_address",
    )
    options = {option: getattr(arguments, option) for option in names}
    benchmarking.join_cluster(arguments)
    try:
        with benchmarking.resumable(out):
            result = run_suite(method, name=name or "own", out=out, **options)
    except Exception as error:
        if isinstance(finished := getattr(error, "evaluation", None), SuiteResult):  # A contender failed.
            _show(finished, out)
        raise
    _show(result, out)


def _show(result: SuiteResult, out: Path) -> None:
    result.table.print()
    print()
    result.score_table.print()
    print(f"\nTable:  {out / 'suite.md'}\nReport: {out / 'report.html'}")
