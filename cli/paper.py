"""Run the study of Zhang et al. (2023) in the day-ahead market, and show it beside the published results."""

import argparse
from pathlib import Path

from vpp_benchmark.paper.compute import FULL, QUICK, compute_study
from vpp_benchmark.paper.economics import Financing
from vpp_benchmark.paper.findings import finding_rows
from vpp_benchmark.paper.report import write_report
from vpp_benchmark.paper.study import Study
from vpp_benchmark.paper.tables import formatted
from vpp_cli.options import add_worker_options, count, non_negative
from vpp_env.data import load_dataset
from vpp_env.errors import InputError
from vpp_env.settings import load_settings
from vpp_env.settings.loading import NAMED_SETTINGS

STUDY_FILE = "study.json"
COMPUTING_OPTIONS = ("config", "data", "quick", "budget", "seed")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="a new or empty folder")
    parser.add_argument(
        "--config",
        metavar="FILE",
        help="settings in TOML instead of the paper's tariff; the study sets the scenario",
    )
    parser.add_argument("--data", metavar="SOURCE", help="typical (the default), generated, or a file")
    parser.add_argument(
        "--quick", action="store_true", default=None, help="smaller searches, fewer seeds and fewer prices"
    )
    parser.add_argument(
        "--budget",
        type=count,
        metavar="N",
        help=f"dispatches for each search (default: {FULL.budget}, or {QUICK.budget} with --quick)",
    )
    parser.add_argument(
        "--seed", type=non_negative, metavar="N", help="the searches' first seed (default: 0)"
    )
    parser.add_argument(
        "--redraw", action="store_true", help=f"replace the report from DIR/{STUDY_FILE}, solving nothing"
    )
    payback = parser.add_argument_group("the hydrogen system's payback (not kept for --redraw)")
    for flag, default in (
        ("--lifetime-years", Financing.lifetime_years),
        ("--discount-rate", Financing.discount_rate),
    ):
        payback.add_argument(flag, type=float, default=default, metavar="X", help="default: %(default)s")
    add_worker_options(parser)


def run(arguments: argparse.Namespace) -> None:
    out = arguments.out
    financing = Financing(arguments.lifetime_years, arguments.discount_rate)
    if arguments.redraw:
        for name in COMPUTING_OPTIONS:
            if getattr(arguments, name) is not None:
                raise InputError(f"--redraw solves nothing, so it cannot take --{name}")
        study = Study.load(out / STUDY_FILE)
    else:
        study = _compute(arguments)
        study.save(out / STUDY_FILE)
    write_report(study, out, financing)
    columns = {"finding": "The paper finds", "optimum": "At the optimum", "pso": "With PSO"}
    formatted(finding_rows(study), columns, text_columns=3).print()
    print(f"Report: {out / 'report.html'}")


def _compute(arguments: argparse.Namespace) -> Study:
    out = arguments.out
    if out.exists() and any(out.iterdir()):
        advice = ", or add --redraw to draw its study again" if (out / STUDY_FILE).exists() else ""
        raise InputError(f"{out} is not empty: choose another --out{advice}")
    settings = load_settings(arguments.config or NAMED_SETTINGS["paper"], data=arguments.data)
    if "source" not in settings.data.model_fields_set and not settings.data.series_files:
        settings = load_settings(settings, data="typical")
    dataset = load_dataset(settings)
    out.mkdir(parents=True, exist_ok=True)
    effort = QUICK if arguments.quick else FULL
    return compute_study(
        settings,
        dataset,
        effort.model_copy(update={"budget": arguments.budget or effort.budget}),
        seed=arguments.seed or 0,
        command=arguments.command_line,
        workers=arguments.workers,
        ray_address=arguments.ray_address,
    )
