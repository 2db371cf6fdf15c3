"""Write a settings file with every default and what it means. An existing file is never overwritten."""

import argparse
import shlex

from vpp_env.files import write_file
from vpp_env.settings.template import settings_template


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", default="plant.toml", help="where to write (default: plant.toml)")


def run(arguments: argparse.Namespace) -> None:
    write_file(arguments.file, settings_template())
    print(f"Wrote {arguments.file}. Edit it, then run: vpp check --config {shlex.quote(arguments.file)}")
