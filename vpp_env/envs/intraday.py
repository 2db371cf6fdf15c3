"""The intraday market, in which a day-ahead position is traded again, one period at a time."""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from vpp_env.arrays import Floats, columns_of, joined
from vpp_env.data.dataset import LOAD, NET_SIGNS, SELL, Dataset, Day
from vpp_env.data.spot import for_intraday_market
from vpp_env.envs.base import MarketEnv
from vpp_env.envs.bidder import Situation
from vpp_env.envs.features import price_level
from vpp_env.envs.market import Market
from vpp_env.envs.period_episodes import PeriodEpisodes
from vpp_env.envs.positions import day_ahead_positions
from vpp_env.envs.tables import Tables, as_features, listed_actions
from vpp_env.envs.values import ValueRanges
from vpp_env.envs.vector import MarketVectorEnv
from vpp_env.envs.view import DayView
from vpp_env.forecast_errors import recent_mean
from vpp_env.markets import intraday, spot
from vpp_env.model.period import Inputs
from vpp_env.plant import Plant
from vpp_env.plant.inputs import inputs_of
from vpp_env.plant.relaxation import Relaxation
from vpp_env.plant.trading import Trading, at_price, trading_for
from vpp_env.schedule import Schedule
from vpp_env.settings import Settings

PRICE_FEATURES = ("intraday_price", "intraday_gap", "intraday_gap_change", "intraday_gap_recent")


class IntradayEpisodes(PeriodEpisodes):
    """Each bid is scheduled on the expected values, and the delivery follows that schedule's levels."""

    def situation(self, episode: int = 0) -> Situation:
        assert self._opened is not None and self.dataset.intraday_price is not None
        now, day, at_midnight = super().situation(episode), self._opened[0][episode], self._opened[1][episode]
        prices = self.dataset.intraday_price[day, : now.period + 1].copy()
        return replace(now, relaxed_from=at_midnight.copy(), intraday_prices=prices)


class IntradayEnv(MarketEnv):
    """The intraday market, in which a step trades one period's position at its intraday price.

    The energy bid is the new position. The zero action holds the day-ahead position, corrected by the last
    forecast error. See `MarketEnv` for spaces and arguments.
    """

    market = "intraday"


class IntradayVectorEnv(MarketVectorEnv):
    """The vectorised version of `IntradayEnv`. See `MarketVectorEnv` for the arguments."""

    market = "intraday"


class IntradayMarket(Market):
    name = training_market = "intraday"
    env_id = "VPPIntraday-v0"
    env, episodes, view = IntradayEnv, IntradayEpisodes, DayView
    policy_markets = ("intraday",)
    shows_day_so_far = follows_schedule = trades = True
    default_data = "generated-spot"
    settings_tables = ("spot", "intraday")
    accounts = spot.ACCOUNTS + intraday.ACCOUNTS
    features = ("position", "centre_flexibility", "centre_flexibility_left", *PRICE_FEATURES)
    value_ranges = ValueRanges(value=(0.3, 0.3))
    needed_columns = ("imbalance_price", "intraday_price")
    knowledge = "the forecasts and the day-ahead prices"
    knowledge_during_the_day = "the forecasts, the prices and the day so far, with the intraday price"
    reference_contenders = ("hold",)

    def centres_on_plan(self, settings: Settings) -> bool:
        return True

    def dataset(self, loaded: Dataset, settings: Settings) -> Dataset:
        days = for_intraday_market(loaded, settings)
        if settings.intraday.position is None or days.positions is not None:
            return days
        from vpp_env.data.bid_sheet import read_bid_sheet  # Only files need pandas, which is slow to import.

        return replace(days, positions=read_bid_sheet(settings.intraday.position, settings, days))

    def fingerprint(self, dataset: Dataset) -> str:
        digest = hashlib.sha256(dataset.market_fingerprint.encode())
        for name, values in [("", dataset.intraday_price), *sorted((dataset.positions or {}).items())]:
            digest.update(str(name).encode() + np.asarray(values, "<f8").tobytes())
        return digest.hexdigest()[:16]

    def forecast(self, plant: Plant, dataset: Dataset, day: int, last: bool = True) -> Day:
        return self.forecasts(plant, dataset, [day], last)[0]

    def forecasts(self, plant: Plant, dataset: Dataset, days: Iterable[int], last: bool) -> list[Day]:
        days = list(days)
        positions = day_ahead_positions(plant, dataset, days)
        return [
            replace(dataset.forecast(day, last), position=position.copy())
            for day, position in zip(days, positions, strict=True)
        ]

    def optimum(self, plant: Plant, dataset: Dataset, days: Iterable[int], state: Floats) -> Schedule:
        actual = [
            replace(dataset.actual(d), position=self.forecast(plant, dataset, d).position) for d in days
        ]
        return trading_for(plant).optimise(actual, state)

    def tables(self, plant: Plant, forecast: Day, relaxed: Relaxation, state: Floats) -> Tables:
        """Centre the actions on the day-ahead position. `reveal` fills in the features of the prices."""
        tables, periods = super().tables(plant, forecast, relaxed, state), plant.settings.periods_per_day
        assert forecast.position is not None
        energy_kw, service_kw, *_ = columns_of(forecast.position)
        as_service_kw = (service_kw - forecast.power_kw[..., LOAD]).clip(0) * tables.periods["peak"]
        centre_kw = energy_kw + as_service_kw * (energy_kw >= 0) - forecast.power_kw @ NET_SIGNS
        tables.periods["centre_kw"] = centre_kw
        left_kw = (centre_kw.sum(axis=-1, keepdims=True) - centre_kw.cumsum(axis=-1)) * 4 / periods
        own = np.array([energy_kw, centre_kw, left_kw, *np.zeros((len(PRICE_FEATURES), *left_kw.shape))])
        return tables._replace(
            features=joined(tables.features, as_features(*own / plant.power_scale_kw)),
            listed=listed_actions(plant, forecast, forecast.position),
        )

    def reveal(self, plant: Plant, tables: Tables, forecast: Day, power_kw: Floats, prices: Any) -> None:
        super().reveal(plant, tables, forecast, power_kw, prices)
        level, known = price_level(plant, forecast.prices)[..., None], np.shape(prices)[-1]
        gap = np.tanh((prices - forecast.prices[..., :known, SELL]) / level)  # It tames the spikes.
        # A product of its own for each day, whose rounding then does not depend on the other days.
        recent = recent_mean(gap[..., None, :], plant.settings.step_h)[..., 0, :]
        values = as_features(np.tanh(prices / level / 2), gap, np.diff(gap, prepend=0), recent)
        tables.features[..., :known, -len(PRICE_FEATURES) :] = values
        if tables.value_inputs.size:
            traded = at_price(forecast, joined(prices, forecast.prices[..., known:, SELL]))
            usual = np.s_[..., : len(Inputs._fields)]
            tables.value_inputs[usual] = inputs_of(plant.settings, traded)[usual]

    def delivery(self, plant: Plant) -> Trading:
        return trading_for(plant)


INTRADAY = IntradayMarket()
