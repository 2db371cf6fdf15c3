"""Download a country's year of wind, PV, load and prices, scaled to the default plant, with settings."""

import argparse
import shlex
import sys
from pathlib import Path

from vpp_env.data.downloads.markets import MARKETS
from vpp_env.data.downloads.year import download_year


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("market", type=str.lower, choices=MARKETS, help="belgium also has imbalance prices")
    parser.add_argument("--year", type=int, required=True, help="such as 2024")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="for the data and settings (default: such as germany-2024)"
    )
    parser.add_argument(
        "--allow-gaps", action="store_true", help="leave blank what the service lacks, instead of stopping"
    )
    parser.add_argument("--base-url", metavar="URL", help="a mirror to ask instead of the services' hosts")


def run(arguments: argparse.Namespace) -> None:
    out = arguments.out or Path(f"{arguments.market}-{arguments.year}")
    found = download_year(arguments.market, arguments.year, out, arguments.base_url, arguments.allow_gaps)
    print(*found.about, sep="\n")
    merchant = found.settings_file.with_name("merchant.toml")
    print(f"\nData:     {found.data_file}")
    print(f"Settings: {found.settings_file} with the paper's tariff rules, and {merchant} without them")
    print(f"Next:     vpp train --config {shlex.quote(str(merchant))}", flush=True)
    for warning in found.warnings:
        print(f"vpp: warning: {warning}", file=sys.stderr)
