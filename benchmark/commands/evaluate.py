"""Benchmark policies, a bid sheet and the baselines on the same days, and write the report."""

import argparse
from pathlib import Path

from vpp_benchmark.case import choose_case
from vpp_benchmark.commands import benchmarking
from vpp_benchmark.folder import ResultFolder
from vpp_benchmark.options import load_case
from vpp_benchmark.policies import load_policies
from vpp_benchmark.suite import Entries, line_up
from vpp_env.data.bid_sheet import read_bid_sheet


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what to evaluate")
    group.add_argument(
        "--policy",
        action="append",
        default=[],
        type=_named_policy,
        metavar="[NAME=]POLICY",
        help="a run's folder, an exported policy or module:function; repeat it for several "
        "(default: the shipped policy, if it fits)",
    )
    group.add_argument(
        "--policy-market",
        choices=("hourly", "day-ahead"),
        help="the environment that a module:function was made for (default: --market)",
    )
    group.add_argument("--bids", metavar="FILE", help="a bid sheet; only the days that it covers are played")
    benchmarking.add_benchmark_options(parser, "how many seeds the searches and random actions play")


def run(arguments: argparse.Namespace) -> None:
    out = benchmarking.out_folder(arguments)
    policies = load_policies(arguments.policy)
    first_run = next((loaded[0] for loaded in policies.values() if isinstance(loaded, list)), None)
    settings, dataset = load_case(arguments, first_run.settings if first_run else None)
    market = (
        arguments.market or arguments.policy_market or (first_run.policy.market if first_run else "hourly")
    )
    sheet = None if arguments.bids is None else read_bid_sheet(arguments.bids, settings, dataset)
    case = choose_case(settings, dataset, market, arguments.days, sheet)
    seeds = benchmarking.seeds_of(arguments)
    sheet_name = Path(arguments.bids or "").name
    lineup = line_up(
        case, Entries(arguments.contenders, seeds, policies, arguments.policy_market, sheet, sheet_name)
    )
    folder = ResultFolder(out, case, arguments.resume)
    benchmarking.join_cluster(arguments)
    with benchmarking.resumable(out):
        benchmarking.benchmark_and_report(lineup, folder, arguments)


def _named_policy(text: str) -> tuple[str | None, str]:
    name, equals, source = text.rpartition("=")
    return (name, source) if equals and not Path(text).exists() else (None, text)
