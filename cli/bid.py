"""Write a day's bids from its forecasts and prices, with the accounts to expect and a page of plots."""

import argparse
from dataclasses import replace

from vpp_benchmark.bidding import BIDDERS, accounts_table, bid_day
from vpp_benchmark.report.tables import printable
from vpp_cli.options import add_case_options, non_negative


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_options(parser)
    group = parser.add_argument_group("the day")
    group.add_argument("--day", metavar="DATE", help="needed if the data has more than one")
    group.add_argument(
        "--market",
        choices=("day-ahead", "spot"),
        help="whether the prices are known or forecast (default: spot for a spot policy, or day-ahead)",
    )
    group.add_argument(
        "--history", metavar="FILE", help="earlier days, for the price forecast and for stochastic"
    )
    group.add_argument("--timezone", metavar="ZONE", help="the clock to bid on, instead of that of [data]")
    group.add_argument(
        "--state",
        action="append",
        default=[],
        type=_named_number,
        metavar="NAME=VALUE",
        help="as the day begins, such as reservoir_kwh=900 or pump_on=1; "
        "repeat it for several (default: the settings' initial values)",
    )
    who = parser.add_argument_group("who bids").add_mutually_exclusive_group()
    who.add_argument(
        "--contender", metavar="NAME", help=f"{', '.join(BIDDERS)}, or as in pso@500 (default: plan)"
    )
    who.add_argument("--policy", metavar="POLICY", help="a run's folder or an exported policy")
    parser.add_argument("--seed", type=non_negative, help="of the search, or which of a run's seeds bids")
    parser.add_argument(
        "--out", default="bids-{date}.csv", metavar="FILE", help="the sheet (default: bids-DATE.csv)"
    )


def run(arguments: argparse.Namespace) -> None:
    names = ("policy", "market", "history", "config", "data", "scenario", "day", "timezone", "seed", "out")
    options = {name: getattr(arguments, name) for name in names}
    found = bid_day(
        arguments.contender, state=dict(arguments.state), command=arguments.command_line, **options
    )
    print(f"{printable(found.title)}\n")
    table = accounts_table(found.expected, found.currency)
    replace(table, notes=[*table.notes, *found.notes]).print()
    print("\nBids:     {}\nAccounts: {}\nPlots:    {}".format(*found.files))


def _named_number(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected such as reservoir_kwh=900, got {text!r}") from None
