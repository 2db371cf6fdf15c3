"""Write a day's bids, with the profit to expect and a page of plots; or give the next intraday trade."""

import argparse

from vpp_benchmark.bidding.bid import BIDDERS, SHEET_MARKETS, bid_day
from vpp_benchmark.bidding.trade import next_trade
from vpp_benchmark.report.tables import printable
from vpp_cli.options import add_case_options, add_day_options, non_negative
from vpp_env.envs.market import MARKETS
from vpp_env.errors import InputError

TRADING_MARKETS = [name for name, market in MARKETS.items() if market.trades]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_options(parser)
    group = parser.add_argument_group("the day")
    group.add_argument("--day", metavar="DATE", help="the day to bid, if the data has several")
    group.add_argument(
        "--market",
        choices=SHEET_MARKETS + TRADING_MARKETS,
        help="default: spot for a spot policy, and otherwise day-ahead, where the prices are known",
    )
    group.add_argument(
        "--history", metavar="FILE", help="earlier days, for the price forecast and the forecast errors"
    )
    add_day_options(group)
    today = parser.add_argument_group("the day that is running")
    today.add_argument("--sheet", metavar="FILE", help="today's bid sheet; --state is then today's state")
    today.add_argument("--at", metavar="HH:MM", help="the time now (default: where the actual values end)")
    today.add_argument("--price", type=float, help="intraday: the coming period's price per kWh")
    today.add_argument("--bids", metavar="FILE", help="intraday: the sheet that the last trade wrote")
    who = parser.add_argument_group("who bids").add_mutually_exclusive_group()
    who.add_argument(
        "--contender",
        metavar="NAME",
        help=f"{', '.join(BIDDERS)}; a search takes a budget, as in pso@500 (default: plan; intraday: mpc)",
    )
    who.add_argument("--policy", metavar="POLICY", help="a run's folder or an exported policy")
    parser.add_argument("--seed", type=non_negative, help="the seed of the search, or of the run that bids")
    parser.add_argument("--lot-kw", type=float, metavar="KW", help="bid and trade in multiples of this power")
    parser.add_argument("--mw", action="store_true", help="give the sheet, the table and the page in MW")
    parser.add_argument("--setpoints", metavar="FILE", help="also save the table of what to run, as CSV")
    parser.add_argument(
        "--out", default="bids-{date}.csv", metavar="FILE", help="the sheet (default: bids-DATE.csv)"
    )


def run(arguments: argparse.Namespace) -> None:
    names = ["policy", "history", "config", "data", "scenario", "day", "timezone", "seed", "out"]
    options = {
        name: getattr(arguments, name) for name in (*names, "sheet", "at", "lot_kw", "mw", "setpoints")
    }
    options["state"] = dict(arguments.state)
    if arguments.market in TRADING_MARKETS:
        trade = next_trade(arguments.contender, price=arguments.price, bids=arguments.bids, **options)
        print(f"{printable(trade.title)}\n")
        trade.table.print()
        print(f"\nPositions: {trade.file}")
        return
    if arguments.price is not None or arguments.bids is not None:
        raise InputError("--price and --bids are for --market intraday")
    found = bid_day(arguments.contender, market=arguments.market, command=arguments.command_line, **options)
    print(*map(printable, filter(None, (found.title, found.headline))), "", sep="\n")
    if found.setpoints is not None:
        found.setpoints.print()
        print()
    found.table().print()
    print("\nBids:     {}\nAccounts: {}\nPlots:    {}".format(*found.files))
