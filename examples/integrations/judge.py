"""What the examples share: the choice of task, and the suite's verdict on a method."""

import argparse
from collections.abc import Callable
from pathlib import Path
from time import strftime
from typing import Any

import numpy as np
import torch

from vpp_benchmark import Task, run_suite

Policy = Callable[[np.ndarray], np.ndarray]
TASK_OF_MARKET = {"hourly": "paper-hourly", "spot": "threshold-spot", "intraday": "merchant-intraday"}

options = argparse.ArgumentParser()
options.add_argument("--market", choices=TASK_OF_MARKET, default="hourly")
options.add_argument("--days", type=int, default=120, help="how many test days are played")
options.add_argument("--subprocesses", action="store_true", help="for with_sb3.py")
OPTIONS = options.parse_args()


def as_policy(mean: torch.nn.Module) -> Policy:
    """Turn a network that gives the mean action into an `observation -> action` function."""
    return lambda observation: mean(torch.as_tensor(observation)).detach().clamp(-1, 1).numpy()


def judge(name: str, method: Callable[[Task], Any]) -> None:
    """Score the method with one seed, and exit with an error unless it beats its rival.

    In the hourly task, the rival is the zero action. In the other two it is `passive`, because a short
    training need not improve on the zero action there.
    """
    task, out = (
        TASK_OF_MARKET[OPTIONS.market],
        Path("runs") / f"{name}-{OPTIONS.market}-{strftime('%Y%m%d-%H%M%S')}",
    )
    result = run_suite(
        method, name=name, tasks=task, actions="values", seeds=1, days=OPTIONS.days, out=out, progress=False
    )
    regret = {contender: standing.regret for contender, standing in result.standings[task].items()}
    figures = ", ".join(f"{each} {regret[each]:,.0f}" for each in ("passive", "zero-values", name))
    print(f"{task}: mean regret a day: {figures}. Report: {out / 'report.html'}")
    rival = "zero-values" if OPTIONS.market == "hourly" else "passive"
    if not regret[name] < regret[rival]:
        raise SystemExit(f"{name} did not end ahead of {rival}")
