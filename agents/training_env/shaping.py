"""Reward shaping that makes learning easier.

It leaves the best policy as it is, unless there is a `price_gap_weight` or the price forecast is biased.
"""

import numpy as np

from vpp_env.arrays import Floats, Ints
from vpp_env.data.dataset import SELL
from vpp_env.envs.features import price_level
from vpp_env.envs.period_episodes import PeriodEpisodes
from vpp_env.envs.prepared_days import PreparedDays
from vpp_env.model.period import Inputs
from vpp_env.plant import Plant, plant_for
from vpp_env.plant.trading import trading_for
from vpp_env.products.layout import ENERGY_BID
from vpp_env.settings import load_settings

LARGEST_GAP_PER_KWH = 1.0  # A spike beyond it does not last.
NO_DEVIATION_CHARGES = {
    "service_market": {"shortfall_factor": 0},
    "hydrogen_market": {"shortfall_factor": 0},
}


def reward_unit(plant: Plant, prices: Floats) -> Floats:
    """Return the money that one unit of shaped reward stands for, given daily prices (..., periods, 3)."""
    return price_level(plant, prices) * plant.power_scale_kw * plant.settings.step_h / 10


class Shaping:
    """Turns a period's profit into roughly its negative regret, scaled by the day's price level.

    Storage is valued by the day's LP relaxation, as potential-based shaping that sums to 0 over a day. Then a
    baseline that no action affects is subtracted: what a bidder with perfect foresight would earn from the
    relaxation's storage levels, or in the spot market what the zero action earns. Only learners see this
    reward; it is never part of an observation.
    """

    def __init__(self, days: PreparedDays, price_gap_weight: float = 0) -> None:
        plant, periods = days.plant, days.periods
        days.prepare(np.arange(len(days.dataset.dates)))
        self._plant, self._periods, self._dataset = plant, periods, days.dataset
        self._gap_weight = 0 if days.dataset.intraday_price is None else price_gap_weight
        self._after = days.inputs[:, plant.store_value_columns] - plant.valued_end_values
        self._before = np.roll(self._after, 1, axis=0)  # a day's last period has the end values
        self._unit = np.repeat(reward_unit(plant, days.dataset.expected_prices), periods)
        self._baseline = np.zeros(len(days.inputs))
        if days.market.delivery(plant) is not None:
            return
        for rows in np.array_split(np.arange(len(days.inputs)), 1 + len(days.inputs) // 10_000):
            self._baseline[rows] = self._clairvoyant_gain(days, rows)

    def advance(self, episodes: PeriodEpisodes, bids: Floats) -> Floats:
        """Play the bids, and return their shaped rewards."""
        return self.play(episodes, bids)[1]

    def play(self, episodes: PeriodEpisodes, bids: Floats) -> tuple[Floats, Floats]:
        """Play the bids, and return their records and their shaped rewards."""
        rows, states = episodes.rows, episodes.states
        records = episodes.advance(bids)
        profit = records[:, episodes.dispatcher.layout.profit]
        if self._dataset.forecast_prices is not None:
            # No bid can foresee the price's error, so what the bid earns from it is only noise.
            at = (*np.divmod(rows, self._periods), SELL)
            error = self._dataset.prices[at] - self._dataset.forecast_prices[at]
            profit = profit - self._plant.settings.step_h * error * records[:, ENERGY_BID]
        gain = self._gain(rows, states, profit, episodes.states) - self._baseline[rows]
        return records, gain / self._unit[rows]

    def measure_from_zero_actions(self, episodes: PeriodEpisodes, first_days: Ints) -> None:
        """Set these episodes' baseline to what the zero action earns, which reduces the variance."""
        episodes.begin(first_days, episodes.days.origins[first_days])
        while not episodes.ended:
            rows = episodes.rows
            rewards = self.advance(
                episodes, episodes.to_bids(np.zeros((len(rows), len(episodes.actions.names))))
            )
            self._baseline[rows] += rewards * self._unit[rows]

    def day_reward(self, day: int, profit: float) -> float:
        """Return the shaped reward for a whole day's profit, as a mean over its periods."""
        rows = slice(day * self._periods, (day + 1) * self._periods)
        return float((profit - self._baseline[rows].sum()) / self._unit[rows].sum())

    def _gain(self, rows: Ints, states: Floats, profit: Floats, next_states: Floats) -> Floats:
        valued = self._plant.valued_indices
        change = self._after[rows] * next_states[:, valued] - self._before[rows] * states[:, valued]
        if self._gap_weight:
            change += self._gap_values(rows) * (next_states - states)[:, valued]
        return profit + change.sum(axis=1)

    def _gap_values(self, rows: Ints) -> Floats:
        """Return what a change in stored electricity gains from the period's intraday price gap.

        Part of a gap lasts, so this stands in for the later trades, and a learner needs only a short horizon.
        """
        plant, dataset, (days, periods) = self._plant, self._dataset, np.divmod(rows, self._periods)
        assert dataset.intraday_price is not None
        limit = LARGEST_GAP_PER_KWH * plant.settings.money_unit
        gaps = (dataset.intraday_price[days, periods] - dataset.prices[days, periods, SELL]).clip(
            -limit, limit
        )
        electric = np.isin(range(len(plant.valued_indices)), trading_for(plant).electric_stores)
        return np.outer(self._gap_weight * gaps * (periods < self._periods - 1), electric)

    def _clairvoyant_gain(self, days: PreparedDays, rows: Ints) -> Floats:
        """Return the gain with perfect foresight: with free deviations, the dispatch is optimal by itself."""
        plant = plant_for(load_settings(days.plant.settings, **NO_DEVIATION_CHARGES))
        table, column = days.inputs[rows], Inputs._fields.index
        table[:, column("surplus_price")] = table[:, column("sell_price")]
        table[:, column("short_price")] = table[:, column("buy_price")]
        states = np.tile(plant.initial_state, (len(rows), 1))
        states[:, plant.store_indices] = days.tables.planned_levels[rows]
        bids = np.tile([0, 10 * plant.power_scale_kw, plant.hydrogen_limit_nm3_per_h], (len(rows), 1))
        bids = np.hstack([bids, days.tables.listed["centre"][rows]])
        records, next_states = plant.dispatcher.dispatch(table, np.arange(len(rows)), states, bids)
        return self._gain(rows, states, records[:, plant.layout.profit], next_states)
