"""Rewards that are easier to learn from and leave each day's best policy as it is."""

import numpy as np

from vpp_env.arrays import Floats, Ints
from vpp_env.dispatch.inputs import Inputs
from vpp_env.dispatch.rolling import Batch
from vpp_env.envs.features import price_level
from vpp_env.envs.prepared_days import PreparedDays
from vpp_env.plant import plant_for
from vpp_env.settings import load_settings

NO_DEVIATION_CHARGES = {
    "service_market": {"shortfall_factor": 0},
    "hydrogen_market": {"shortfall_factor": 0},
}


class Shaping:
    """Turns a period's profit into about minus its regret, in units of the day's prices.

    The stores are valued by the day's plan, as a potential that sums to 0 over a day. Then what a
    clairvoyant bidder would earn from the plan's levels is taken off, which no action affects. Learners
    see this reward; observations never hold it.
    """

    def __init__(self, days: PreparedDays) -> None:
        plant, periods = days.plant, days.periods
        days.prepare(np.arange(len(days.dataset.dates)))
        self._store_indices, self._periods = plant.store_indices, periods
        self._after = days.inputs[:, len(Inputs._fields) :] - plant.end_values
        self._before = np.roll(self._after, 1, axis=0)  # a day's last period has the end values
        unit = price_level(plant, days.dataset.prices) * plant.power_scale_kw * plant.settings.step_h / 10
        self._unit = np.repeat(unit, periods)
        self._baseline = np.zeros(len(days.inputs))
        for rows in np.array_split(np.arange(len(days.inputs)), 1 + len(days.inputs) // 10_000):
            self._baseline[rows] = self._clairvoyant_gain(days, rows)

    def reward(self, batch: Batch, states_before: Floats) -> Floats:
        return (self._gain(batch, states_before) - self._baseline[batch.rows]) / self._unit[batch.rows]

    def day_reward(self, day: int, profit: float) -> float:
        """A whole day's rewards, as a mean over its periods."""
        rows = slice(day * self._periods, (day + 1) * self._periods)
        return float((profit - self._baseline[rows].sum()) / self._unit[rows].sum())

    def _gain(self, batch: Batch, states_before: Floats) -> Floats:
        after = self._after[batch.rows] * batch.state[:, self._store_indices]
        before = self._before[batch.rows] * states_before[:, self._store_indices]
        return batch.profit + (after - before).sum(axis=1)

    def _clairvoyant_gain(self, days: PreparedDays, rows: Ints) -> Floats:
        """Where deviating is free, the dispatch bids for itself."""
        plant = plant_for(load_settings(days.plant.settings, **NO_DEVIATION_CHARGES))
        table, column = days.inputs[rows], Inputs._fields.index
        table[:, column("surplus_price")] = table[:, column("sell_price")]
        table[:, column("short_price")] = table[:, column("buy_price")]
        states = np.tile(plant.initial_state, (len(rows), 1))
        states[:, plant.store_indices] = days.outlook.planned_levels[rows]
        bids = np.tile([0, 10 * plant.power_scale_kw, plant.hydrogen_limit_nm3_per_h], (len(rows), 1))
        records, profit = np.empty((len(rows), plant.program.output_count)), np.empty(len(rows))
        batch = Batch(np.arange(len(rows)), np.zeros(len(rows), bool), bids, states.copy(), records, profit)
        plant.rolling.advance(table, batch)
        return self._gain(batch._replace(rows=rows), states)
