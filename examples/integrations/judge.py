"""What the examples share: the choice of market, and the benchmark of a policy before and after training."""

import argparse
from collections.abc import Callable
from pathlib import Path
from time import strftime

import numpy as np

from vpp_benchmark import evaluate

Policy = Callable[[np.ndarray], np.ndarray]

options = argparse.ArgumentParser()
options.add_argument("--market", choices=("hourly", "spot", "intraday"), default="hourly")
options.add_argument("--subprocesses", action="store_true", help="for with_sb3.py")
OPTIONS = options.parse_args()
MARKET = OPTIONS.market
# The "vpp_env:" prefix imports the package, also in a worker process.
ENV_ID = f"vpp_env:VPP{MARKET.capitalize()}-v0"
# With this centre, the spot market's zero action leaves the stores idle, so a policy has to learn to bid.
CONFIG = {"data": "typical" if MARKET == "hourly" else "generated-spot", "learning": {"centre": "forecast"}}


def judge(name: str, untrained: Policy, trained: Policy) -> None:
    """Exit with an error unless training ended ahead of `passive`, random actions and the untrained policy.

    In the intraday market, an untrained network holds a good day-ahead position, and a few seconds of
    training need not improve on that.
    """
    out = Path("runs") / f"{name}-{MARKET}-{strftime('%Y%m%d-%H%M%S')}"
    result = evaluate(
        {"untrained": untrained, "trained": trained},
        market=MARKET,
        config=CONFIG,
        days="test" if MARKET == "hourly" else 14,
        contenders=["optimum", "passive", "random"],
        out=out,
        workers=1,
        progress=False,
    )
    regret = {contender: summary.regret.mean for contender, summary in result.summary.items()}
    figures = ", ".join(
        f"{each} {regret[each]:,.0f}" for each in ("random", "passive", "untrained", "trained")
    )
    print(f"{name}, {MARKET} market: mean regret a day: {figures}. Report: {out / 'report.html'}")
    rivals = ["random", "passive", *["untrained"] * (MARKET != "intraday")]
    if not regret["trained"] < min(regret[rival] for rival in rivals):
        raise SystemExit(f"{name} did not end ahead of {', '.join(rivals)}")
