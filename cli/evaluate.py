"""Benchmark policies, a bid sheet and the baselines on the same days, and write the report."""

import argparse
from pathlib import Path

from vpp_benchmark.folder import ResultFolder
from vpp_benchmark.play import set_up
from vpp_cli import benchmarking
from vpp_cli.options import add_day_options
from vpp_env.envs.market import MARKETS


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
        choices=MARKETS,
        help="the environment that a module:function was made for (default: --market)",
    )
    group.add_argument("--bids", metavar="FILE", help="a bid sheet; only the days that it covers are played")
    group.add_argument(
        "--sheet", dest="position", metavar="FILE", help="the day-ahead position, in the intraday market"
    )
    add_day_options(group)
    benchmarking.add_benchmark_options(parser, "how many seeds the searches and random actions play")


def run(arguments: argparse.Namespace) -> None:
    out = benchmarking.out_folder(arguments)
    names = ("config", "data", "scenario", "market", "days", "seed", "seeds", "policy_market", "bids")
    options = {name: getattr(arguments, name) for name in (*names, "timezone", "position", "actions")}
    options["resumed"] = out if arguments.resume else None
    lineup = set_up(arguments.policy, arguments.contenders, state=dict(arguments.state), **options)
    folder = ResultFolder(out, lineup.case, arguments.resume)
    benchmarking.join_cluster(arguments)
    with benchmarking.resumable(out):
        benchmarking.benchmark_and_report(lineup, folder, arguments)


def _named_policy(text: str) -> tuple[str | None, str]:
    name, equals, source = text.rpartition("=")
    return (name, source) if equals and not Path(text).exists() else (None, text)
