"""Download a country's years of wind, PV, load and prices, scaled to the default plant, with settings."""

import argparse
import re
import shlex
import sys
from pathlib import Path

from vpp_env.data.downloads.markets import MARKETS
from vpp_env.data.downloads.year import download_year
from vpp_env.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("market", nargs="?", help=" or ".join(MARKETS))
    parser.add_argument(
        "--year", nargs="+", action="extend", required=True, help="such as 2024, 2022 2024 or 2022-2024"
    )
    parser.add_argument("--step-minutes", type=int, choices=(60, 30, 15), default=60, help="default: 60")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="for the data and settings (default: such as germany-2024)"
    )
    parser.add_argument(
        "--allow-gaps", action="store_true", help="leave blank what the service lacks, instead of stopping"
    )
    parser.add_argument("--base-url", metavar="URL", help="a mirror to ask instead of the services' hosts")


def run(arguments: argparse.Namespace) -> None:
    name = (arguments.market or arguments.year.pop()).lower()  # --year takes a market that follows it.
    if name not in MARKETS:
        raise InputError(f"the market must be {' or '.join(MARKETS)}, not {name!r}")
    years: list[int] = []
    for word in arguments.year:
        span = re.fullmatch(r"(\d{1,5})(?:-(\d{1,5}))?", word)
        if not span or (first := int(span[1])) > (last := int(span[2] or first)):
            raise InputError(f"--year takes years, or rising ranges such as 2023-2024, not {word!r}")
        years += range(first, last + 1)
    out = arguments.out or Path("-".join([name, *arguments.year]))
    found = download_year(name, years, out, arguments.base_url, arguments.allow_gaps, arguments.step_minutes)
    print(*found.about, sep="\n")
    merchant = found.settings_file.with_name("merchant.toml")
    print(f"\nData:     {found.data_file}")
    print(f"Settings: {found.settings_file} with the paper's tariff rules, and {merchant} without them")
    print(f"Next:     vpp train --config {shlex.quote(str(merchant))}", flush=True)
    for warning in found.warnings:
        print(f"vpp: warning: {warning}", file=sys.stderr)
