"""How every example ends: its policy goes to the benchmark, as it was before training and as it is after."""

from collections.abc import Callable
from pathlib import Path
from time import strftime

import numpy as np

from vpp_benchmark import evaluate

Policy = Callable[[np.ndarray], np.ndarray]


def judge(name: str, untrained: Policy, trained: Policy) -> None:
    """Exit with an error unless training ended ahead of both random actions and the untrained policy.

    An untrained network acts near zero, which is already a sane bid: beating random actions proves little.
    """
    out = Path("runs") / f"{name}-{strftime('%Y%m%d-%H%M%S')}"
    result = evaluate(
        {"untrained": untrained, "trained": trained},
        data="typical",
        contenders=["optimum", "passive", "random"],
        out=out,
        workers=1,
        progress=False,
    )
    regret = {contender: summary.regret.mean for contender, summary in result.summary.items()}
    figures = ", ".join(
        f"{contender} {regret[contender]:,.0f}" for contender in ("random", "untrained", "trained")
    )
    print(f"{name}: mean regret a day: {figures}. Report: {out / 'report.html'}")
    if not regret["trained"] < min(regret["random"], regret["untrained"]):
        raise SystemExit(f"{name} did not learn")
