"""Train a bidding policy, then benchmark it against the baselines on the test days."""

import argparse
import sys

from vpp_agents import create_run, load_runs
from vpp_agents.api import choose_recipe
from vpp_agents.run_folder import settings_of_run
from vpp_benchmark.case import Case, choose_case
from vpp_benchmark.contenders.baselines import check_names
from vpp_benchmark.contenders.lineup import Request, build_contenders
from vpp_benchmark.folder import ResultFolder
from vpp_benchmark.play import long_run_notice
from vpp_benchmark.report.tables import printable
from vpp_benchmark.training import train_runs
from vpp_cli import benchmarking
from vpp_cli.options import count, load_case
from vpp_env.envs.market import MarketName
from vpp_env.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("training")
    group.add_argument("--algo", choices=("ppo", "sac", "td3"), help="default: ppo")
    group.add_argument(
        "--preset",
        choices=("best", "ppo-values", "ppo-plain"),
        help="best is our strongest recipe, and takes longer; "
        "ppo-values learns value actions with our training aids, and ppo-plain without them",
    )
    group.add_argument("--recipe", metavar="FILE", help="training settings in TOML")
    group.add_argument(
        "--steps",
        type=count,
        metavar="N",
        help="environment steps for each seed; with --resume, more steps train a finished run further",
    )
    group.add_argument(
        "--start-from", metavar="RUN", help="begin with the policy of a run, which may have seen other data"
    )
    benchmarking.add_benchmark_options(parser, "how many seeds are trained, and played by the searches")


def run(arguments: argparse.Namespace) -> None:
    # Validate every option first, so that an error cannot waste a training run.
    out = benchmarking.out_folder(arguments)
    market: MarketName = arguments.market or "hourly"
    settings, dataset = load_case(arguments, market)
    settings = settings.continuing(settings_of_run(out) if arguments.resume else None)
    if arguments.actions is not None:
        settings = settings.with_changes(learning={"actions": arguments.actions})
    resumed, start_from = out if arguments.resume else None, arguments.start_from
    recipe = choose_recipe(
        market,
        arguments.algo,
        arguments.preset,
        arguments.recipe,
        arguments.steps,
        resumed,
        start_from,
        settings,
    )
    if arguments.actions and recipe.actions not in (None, arguments.actions):
        raise InputError(
            f"the recipe learns {recipe.actions} as actions, so leave out --actions {arguments.actions}"
        )
    settings = recipe.settings_for(settings)
    case = choose_case(settings, dataset, market, arguments.days)
    names = check_names(arguments.contenders, case.market)
    seeds = list(range(arguments.seed, arguments.seed + arguments.seeds))
    milps = _milps_of_baselines(case, names, seeds)
    folder = ResultFolder(out, case, arguments.resume)
    benchmarking.join_cluster(arguments)
    create_run(
        out, settings, dataset, market, recipe, seeds, arguments.command_line, arguments.resume, start_from
    )

    print(f"Training in {out}, then: {printable(str(case))}", file=sys.stderr)
    if not arguments.resume:
        long_run_notice(milps, arguments.workers, arguments.ray_address)
    with benchmarking.resumable(out):
        train_runs({out: case}, seeds, arguments.workers, arguments.ray_address)
        policies = {"rl": load_runs(out)} if "rl" in names else {}
        benchmarking.benchmark_and_report(
            build_contenders(case, Request(arguments.contenders, seeds, policies)), folder, arguments
        )


def _milps_of_baselines(case: Case, names: list[str], seeds: list[int]) -> int:
    baselines = build_contenders(
        case, Request([name for name in names if name != "rl"] or ["optimum"], seeds)
    )
    return case.days * sum(each.milps_per_day * len(each.seeds) for each in baselines.contenders)
