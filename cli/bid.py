"""Write a day's bids from its forecasts and prices, with the accounts to expect and a page of plots."""

import argparse

from vpp_benchmark.bidding.bid import BIDDERS, SHEET_MARKETS, bid_day
from vpp_benchmark.report.tables import printable
from vpp_cli.options import add_case_options, add_day_options, non_negative


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_options(parser)
    group = parser.add_argument_group("the day")
    group.add_argument("--day", metavar="DATE", help="needed if the data has more than one")
    group.add_argument(
        "--market",
        choices=SHEET_MARKETS,
        help="whether the prices are known or forecast (default: spot for a spot policy, or day-ahead)",
    )
    group.add_argument(
        "--history", metavar="FILE", help="earlier days, for the price forecast and for stochastic"
    )
    add_day_options(group)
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
    found.table().print()
    print("\nBids:     {}\nAccounts: {}\nPlots:    {}".format(*found.files))
