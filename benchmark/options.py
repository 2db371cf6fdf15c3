"""Options that several commands share."""

import argparse

from vpp_env.data import load_dataset
from vpp_env.data.dataset import Dataset
from vpp_env.settings import Config, Settings, load_settings

__all__ = ["add_case_options", "add_worker_options", "count", "load_case", "non_negative"]


def non_negative(text: str) -> int:
    """An argparse type: a whole number from 0."""
    return _whole_number(text, least=0)


def count(text: str) -> int:
    """An argparse type: a whole number from 1."""
    return _whole_number(text, least=1)


def _whole_number(text: str, least: int) -> int:
    if not text.replace("_", "").isdecimal() or int(text) < least:
        raise argparse.ArgumentTypeError(f"expected a whole number from {least}, got {text!r}")
    return int(text)


def add_case_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the case")
    group.add_argument("--config", metavar="FILE", help="settings in TOML; flags override them")
    group.add_argument("--data", metavar="SOURCE", help="generated (the default), typical, or a file")
    group.add_argument(
        "--scenario",
        type=int,
        choices=range(1, 5),
        help="1: wind, PV and flexible load; 2: with pumped storage; 3: with hydrogen; 4 (the default): all",
    )


def add_worker_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("where it runs").add_mutually_exclusive_group()
    group.add_argument("--workers", type=count, metavar="N", help="local processes (default: one a core)")
    group.add_argument("--ray-address", metavar="ADDRESS", help="a running Ray cluster: HOST:PORT or auto")


def load_case(arguments: argparse.Namespace, default: Config = None) -> tuple[Settings, Dataset]:
    """The settings of --config, or else `default`, with the flags laid over them; and their data."""
    config = default if arguments.config is None else arguments.config
    settings = load_settings(config, scenario=arguments.scenario, data=arguments.data)
    return settings, load_dataset(settings)
