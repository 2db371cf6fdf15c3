"""Save one contender's episodes as a Minari dataset, in MINARI_DATASETS_PATH or else ~/.minari/datasets."""

import argparse

from vpp_benchmark.offline import export_episodes
from vpp_cli.options import add_case_options, count, non_negative
from vpp_env.envs.market import MARKETS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("dataset_id", metavar="DATASET_ID", help="such as vpp/mpc-v0")
    player = parser.add_argument_group("who plays").add_mutually_exclusive_group(required=True)
    player.add_argument("--contender", metavar="NAME", help="such as mpc, pso@500, rl, optimum or random")
    player.add_argument("--policy", help="a run's folder, an exported policy or module:function")
    player.add_argument("--bids", metavar="FILE", help="a bid sheet; only the days that it covers are played")
    add_case_options(parser)
    group = parser.add_argument_group("the episodes")
    group.add_argument("--market", choices=MARKETS, help="default: the policy's, or hourly")
    group.add_argument(
        "--days", default="train", help="train (the default), validation, test, all or FIRST:LAST"
    )
    group.add_argument("--seed", type=non_negative, default=0, help="the first seed (default: 0)")
    group.add_argument(
        "--seeds", type=count, default=1, metavar="N", help="for searches and random actions (default: 1)"
    )
    group.add_argument("--workers", type=count, metavar="N", help="local processes (default: one per core)")


def run(arguments: argparse.Namespace) -> None:
    names = ("policy", "bids", "market", "config", "data", "scenario", "days", "seed", "seeds", "workers")
    options = {name: getattr(arguments, name) for name in names}
    dataset = export_episodes(arguments.dataset_id, arguments.contender, **options)
    print(
        f"Saved {dataset.total_episodes:,} episodes, {dataset.total_steps:,} steps, "
        f"in {dataset.storage.data_path.parent}"
    )
