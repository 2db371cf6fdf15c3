"""Options that several commands share."""

import argparse
from typing import get_args

from vpp_env.data import load_dataset
from vpp_env.data.dataset import Dataset
from vpp_env.envs.market import MARKETS, MarketName
from vpp_env.envs.setup import settings_for
from vpp_env.settings import Settings
from vpp_env.settings.root import Actions


def non_negative(text: str) -> int:
    """Parse an integer of at least 0, as an argparse type."""
    return _whole_number(text, least=0)


def count(text: str) -> int:
    """Parse an integer of at least 1, as an argparse type."""
    return _whole_number(text, least=1)


def _whole_number(text: str, least: int) -> int:
    if not text.replace("_", "").isdecimal() or int(text) < least:
        raise argparse.ArgumentTypeError(f"expected a whole number from {least}, got {text!r}")
    return int(text)


def add_case_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the case")
    group.add_argument(
        "--config",
        metavar="FILE",
        help="settings in TOML, or paper, merchant (no tariff), battery or battery-reserves; "
        "flags override them",
    )
    group.add_argument(
        "--data",
        metavar="SOURCE",
        help="generated (the default), generated-spot (the spot market's default), typical, or a file",
    )
    group.add_argument(
        "--scenario",
        type=int,
        choices=range(1, 5),
        help="1: wind, PV and flexible load; 2: with pumped storage; 3: with hydrogen; 4 (the default): all",
    )


def add_actions_option(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--actions",
        choices=get_args(Actions),
        help="whether a policy's action gives the bids, or the values of stored energy "
        "(default: as in the settings)",
    )


def add_day_options(group: argparse._ArgumentGroup) -> None:
    """Add --timezone and --state, for the commands that bid or settle a day."""
    group.add_argument(
        "--timezone",
        metavar="ZONE",
        help="the market's time zone, such as Europe/Berlin; it overrides the settings",
    )
    group.add_argument(
        "--state",
        action="append",
        default=[],
        type=_named_number,
        metavar="NAME=VALUE",
        help="a state as the day begins, such as reservoir_kwh=900 or pump_on=1; repeat it for several "
        "(default: a bid sheet's own state, or the settings' initial values)",
    )


def _named_number(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected such as reservoir_kwh=900, got {text!r}") from None


def add_worker_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("where it runs").add_mutually_exclusive_group()
    group.add_argument("--workers", type=count, metavar="N", help="local processes (default: one per core)")
    group.add_argument("--ray-address", metavar="ADDRESS", help="a running Ray cluster: HOST:PORT or auto")


def load_case(arguments: argparse.Namespace, market: MarketName = "hourly") -> tuple[Settings, Dataset]:
    """Return the settings from --config with the other flags applied, and their dataset."""
    settings = settings_for(
        MARKETS[market], arguments.config, scenario=arguments.scenario, data=arguments.data
    )
    return settings, load_dataset(settings)
