"""The day-ahead position with which a day of the intraday market begins."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.data.dataset import Dataset, Day
from vpp_env.data.stacks import stacked
from vpp_env.envs.actions import to_bids
from vpp_env.envs.prepared_days import rules_box
from vpp_env.envs.spot import SPOT
from vpp_env.envs.tables import Tables, as_rows
from vpp_env.errors import InputError
from vpp_env.plant import Plant


def day_ahead_positions(plant: Plant, dataset: Dataset, days: Sequence[int]) -> list[Floats]:
    """Return each day's bids from the user's sheet, or else those of the spot market's zero action.

    The days must have the same windows.
    """
    if dataset.positions is not None:
        dates = [dataset.dates[day] for day in days]
        for date in (date for date in dates if date not in dataset.positions):
            raise InputError(f"the sheet of the day-ahead position has no bids for {date}")
        return [dataset.positions[date] for date in dates]
    forecasts = [_before_auction(dataset, day) for day in days]
    memos = [_memo(plant, _key(forecast)) for forecast in forecasts]
    if new := [index for index, memo in enumerate(memos) if not memo.bids.size]:
        for index, bids in zip(new, _zero_action_bids(plant, [forecasts[k] for k in new]), strict=True):
            memos[index].bids = bids.copy()
    return [memo.bids for memo in memos]


def forget_positions() -> None:
    _memo.cache_clear()


@dataclass
class _Memo:
    bids: Floats


@lru_cache(maxsize=1024)
def _memo(plant: Plant, key: bytes) -> _Memo:
    """Return the place where a day's position is kept. It starts empty, so that a batch can fill many."""
    return _Memo(np.empty(0))


def _key(day: Day) -> bytes:
    arrays = (day.power_kw, day.prices, *day.series.values())
    return f"{day.date}{[*day.series]}".encode() + b"".join(each.tobytes() for each in arrays)


def _before_auction(dataset: Dataset, day: int) -> Day:
    assert dataset.auction_prices is not None
    known = dataset.forecast(day)
    series = {**known.series, **{name: values[day] for name, values in dataset.auction_series.items()}}
    return replace(known, prices=dataset.auction_prices[day], series=series)


def _zero_action_bids(plant: Plant, forecasts: Sequence[Day]) -> Floats:
    """Return the zero action's bids (days, periods, products), from the configured state."""
    days, count = stacked(forecasts), len(forecasts)
    states, first_rows = (
        np.tile(plant.initial_state, (count, 1)),
        plant.settings.periods_per_day * np.arange(count),
    )
    relaxed = plant.relax(days, states)
    box = rules_box(
        plant, SPOT, Tables._make(map(as_rows, SPOT.planned_tables(plant, days, relaxed, states)))
    )

    def bid(period: int, states: Floats) -> Floats:
        return to_bids(box, first_rows + period, states, np.zeros((count, plant.bid_size)))

    table = as_rows(plant.hourly_table(days, relaxed.store_values))
    return plant.dispatcher.roll_out(table, states, bid, days=count)[..., : plant.bid_size].swapaxes(0, 1)
