"""What a day's bids may earn, from the forecast errors of earlier days."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vpp_baselines import BidSheet, ScenarioModel
from vpp_benchmark.episode import Episode
from vpp_env.arrays import Floats
from vpp_env.data.dataset import Dataset, certain_days
from vpp_env.data.spot import is_certain
from vpp_env.envs.day_ahead import DayAheadMarket
from vpp_env.envs.market import Market

FEWEST_DAYS = 7
SCENARIOS = {Market: 100, DayAheadMarket: 30}


class Outlook(NamedTuple):
    totals: dict[str, float]
    """Each account's mean over the scenarios."""
    profit: float
    low: float
    high: float
    """With `low`, the range from the 10th to the 90th percentile of the profit."""
    threshold_miss_chance: float


def outlook_of(episode: Episode, market: Market, bids: Floats, history: Dataset | None) -> Outlook | None:
    """Settle the bids in random outcomes of the day. Return None if the history shows no errors to draw."""
    if history is None or len(history.dates) < FEWEST_DAYS or is_certain(history):
        return None
    count, played = market.choose(SCENARIOS), []
    for day in ScenarioModel(history).sample([episode.dataset.forecast(0)] * count, np.random.default_rng(0)):
        actual = certain_days("", [day])
        days = replace(episode.dataset, actual_kw=actual.actual_kw, prices=actual.prices)
        imbalance = None if day.imbalance_price is None else day.imbalance_price[None]
        days = replace(days, actual_series=actual.actual_series, imbalance_price=imbalance)
        played.append(replace(episode, dataset=days).play(market, BidSheet({episode.date: bids})).schedule)
    totals = {name: float(np.mean([each.totals[name] for each in played])) for name in played[0].accounts}
    low, high = np.percentile([each.profit for each in played], [10, 90], method="weibull").tolist()
    missed = float(np.mean([not each.days_at_threshold for each in played]))
    return Outlook(totals, sum(totals.values()), low, high, missed)
