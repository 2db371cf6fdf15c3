"""What `vpp train` and `vpp evaluate` share: their options, and the benchmark that both end with."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from vpp_benchmark.contenders.baselines import CONTENDERS, default_names
from vpp_benchmark.contenders.lineup import Lineup
from vpp_benchmark.folder import ResultFolder, publish, unused_folder
from vpp_benchmark.play import play
from vpp_benchmark.report.products import make_products
from vpp_benchmark.report.summary import terminal_table
from vpp_benchmark.report.tables import printable
from vpp_cli.options import add_actions_option, add_case_options, add_worker_options, count, non_negative
from vpp_env.envs.market import MARKETS
from vpp_env.errors import InputError


def add_benchmark_options(parser: argparse.ArgumentParser, seeds_help: str) -> None:
    add_case_options(parser)
    group = parser.add_argument_group("the benchmark")
    defaults = "; ".join(f"{name}: {', '.join(default_names(market))}" for name, market in MARKETS.items())
    group.add_argument(
        "--market", choices=MARKETS, help="default: that of --bids or of the first --policy, or else hourly"
    )
    group.add_argument(
        "--contenders",
        metavar="A,B,C",
        help=f"any of {', '.join(CONTENDERS)}; a search takes a budget, as in pso@500 (default: {defaults})",
    )
    group.add_argument(
        "--days",
        metavar="DAYS",
        help="test (the default), validation, train, all, N test days evenly spread, or the dates FIRST:LAST",
    )
    add_actions_option(group)
    group.add_argument("--seed", type=non_negative, default=0, help="the first seed (default: 0)")
    group.add_argument("--seeds", type=count, default=1, metavar="N", help=f"{seeds_help} (default: 1)")
    group.add_argument("--out", type=Path, metavar="DIR", help="default: a new folder under runs/")
    group.add_argument("--resume", action="store_true", help="go on in --out, reusing what is finished there")
    add_worker_options(parser)


def out_folder(arguments: argparse.Namespace) -> Path:
    if arguments.resume and arguments.out is None:
        raise InputError("--resume needs --out, the folder to go on in")
    return Path(arguments.out or unused_folder())


def join_cluster(arguments: argparse.Namespace) -> None:
    """Connect to the Ray cluster, if any, so that an unreachable one fails before anything is written."""
    if arguments.ray_address is not None:
        from vpp_benchmark.cluster import connect

        connect(arguments.ray_address)


@contextmanager
def resumable(out: Path) -> Iterator[None]:
    """Add a note on how to resume to an error from Ctrl-C, a full disk or lost workers."""
    try:
        yield
    except (KeyboardInterrupt, OSError) as stop:
        if out.is_dir():
            stop.add_note(
                f"What was finished is kept. To go on, repeat the command with --resume --out {out}"
            )
        raise


def benchmark_and_report(lineup: Lineup, folder: ResultFolder, arguments: argparse.Namespace) -> None:
    results = play(lineup, folder, arguments.command_line, arguments.workers, arguments.ray_address)
    kept = publish(folder.path, make_products(results))
    print(f"\n{printable(str(results.case))}\n")
    terminal_table(results).print()
    if kept is not None:
        print(f"\nThe earlier results are kept in {kept}")
    print(f"\nResults: {folder.path / 'results.csv'}\nReport:  {folder.path / 'report.html'}")
    if results.error is not None:
        raise results.error
