"""Adapts a day-ahead policy to a daylight-saving day of 23 or 25 hours."""

from collections.abc import Callable
from typing import Any

import numpy as np

from vpp_env.arrays import Floats, Floats32, finite_array
from vpp_env.bidder import Situation
from vpp_env.markets.bids import BID_SIZE
from vpp_env.markets.windows import MINUTES_PER_DAY
from vpp_env.settings.one_day import clock_periods


def fitted_to_the_day(policy: Callable[[Any], Any], situation: Situation) -> Callable[[Any], Any]:
    """Wrap a policy so that it observes 24 hours and each period gets the action for its clock time."""
    if situation.market != "day-ahead" or not clock_periods(situation.settings):
        return policy
    clock = np.array(clock_periods(situation.settings))
    usual = np.arange(MINUTES_PER_DAY // situation.settings.step_minutes)
    nearest = np.abs(clock - usual[:, None]).argmin(axis=1)

    def act(observation: Floats32) -> Floats:
        by_period, rest = np.split(observation, [-1 - len(situation.state)])
        action = policy(np.append(by_period.reshape(-1, len(clock))[:, nearest], rest))
        return (
            finite_array(action, "the action", (BID_SIZE * len(usual),)).reshape(-1, BID_SIZE)[clock].ravel()
        )

    return act
