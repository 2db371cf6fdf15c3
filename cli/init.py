"""Write a settings file with every default and what it means. An existing file is never overwritten."""

import argparse
import shlex

from vpp_env.files import write_file
from vpp_env.settings.loading import NAMED_SETTINGS, load_settings
from vpp_env.settings.template import settings_template


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", default="plant.toml", help="where to write (default: plant.toml)")
    parser.add_argument(
        "--config",
        choices=NAMED_SETTINGS,
        help="named settings to extend: merchant has no tariff rules, and battery is a battery alone",
    )


def run(arguments: argparse.Namespace) -> None:
    settings = load_settings(NAMED_SETTINGS.get(arguments.config))
    write_file(arguments.file, settings_template(settings, extends=arguments.config))
    print(f"Wrote {arguments.file}. Edit it, then run: vpp check --config {shlex.quote(arguments.file)}")
    if arguments.config is None:
        print(
            "It has the paper's tariff windows. For a plant without them, add --config merchant or battery."
        )
