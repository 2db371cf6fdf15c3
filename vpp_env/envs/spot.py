"""The spot market, in which a day is bid one period at a time from forecasts alone."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from vpp_env.arrays import Floats, joined
from vpp_env.data.dataset import NET_SIGNS, SELL, Dataset, Day
from vpp_env.data.spot import for_spot_market, with_known_prices
from vpp_env.envs.base import MarketEnv
from vpp_env.envs.bidder import Situation
from vpp_env.envs.market import Market
from vpp_env.envs.period_episodes import PeriodEpisodes
from vpp_env.envs.tables import Tables, as_features, listed_actions
from vpp_env.envs.values import ValueRanges
from vpp_env.envs.vector import MarketVectorEnv
from vpp_env.envs.view import DayView
from vpp_env.markets import spot
from vpp_env.plant import Plant
from vpp_env.plant.delivery import Delivery, delivery_for
from vpp_env.plant.obeying import obeying_for
from vpp_env.plant.relaxation import Relaxation
from vpp_env.products.layout import HYDROGEN_BID
from vpp_env.settings import Settings


class SpotEpisodes(PeriodEpisodes):
    """Spot-market episodes. `states` are actual; `observed_states` are scheduled from the forecasts."""

    def situation(self, episode: int = 0) -> Situation:
        now = super().situation(episode)
        past_kw = now.forecast.power_kw[: now.period].copy()
        assert self._opened is not None
        state, at_midnight = self.observed_states[episode].copy(), self._opened[1][episode].copy()
        return replace(now, past_kw=past_kw, state=state, relaxed_from=at_midnight)


class SpotEnv(MarketEnv):
    """The spot market, in which a step bids one period from forecasts of power and prices alone.

    Each bid is dispatched twice. The dispatch on the forecasts gives the schedule, which the agent observes.
    The dispatch on the actual values gives the delivery, which is settled. See `MarketEnv` for spaces and
    arguments.
    """

    market = "spot"


class SpotVectorEnv(MarketVectorEnv):
    """The vectorised version of `SpotEnv`. See `MarketVectorEnv` for the arguments."""

    market = "spot"


class SteeringSpotEnv(SpotEnv):
    """`VPPSpot-v0`, whose plant steers unless the settings name a dispatch."""

    default_dispatch = "steer"


class SteeringSpotVectorEnv(SpotVectorEnv):
    default_dispatch = "steer"


class SpotMarket(Market):
    name = training_market = "spot"
    env_id, earlier_env_ids = "VPPSpot-v1", ("VPPSpot-v0",)
    env, episodes, view = SpotEnv, SpotEpisodes, DayView
    policy_markets = ("hourly", "day-ahead", "spot")
    follows_schedule = True
    default_data = "generated-spot"
    settings_tables = ("spot",)
    accounts = spot.ACCOUNTS
    features = ("centre_flexibility",)
    unused_settings: ClassVar[Mapping[str, Any]] = {}
    # Reaching the service threshold can take values and prices far from the relaxation's.
    value_ranges = ValueRanges(value=(0.15, 0.5), service_price=(0.2, 1.0), hedge=(1 / 120, 1 / 24))
    needed_columns = ("imbalance_price",)

    def action_settings(self, settings: Settings) -> dict[str, str]:
        own = {"learning.centre": settings.learning.centre, "spot.dispatch": settings.spot.dispatch}
        return super().action_settings(settings) | own

    def knows_prices(self, settings: Settings) -> bool:
        return settings.spot.prices_known

    def centres_on_plan(self, settings: Settings) -> bool:
        return settings.learning.centre == "plan"

    def holds_rewards(self, settings: Settings) -> bool:
        return settings.spot.reward == "daily"

    def dataset(self, loaded: Dataset, settings: Settings) -> Dataset:
        return for_spot_market(loaded, settings)

    def stand_in_dataset(self, days: Dataset, settings: Settings) -> Dataset:
        return with_known_prices(days)

    def stand_in_settings(self, settings: Settings) -> Settings:
        """The day-ahead market's dispatch leaves the bids whenever that pays, so its stand-in steers."""
        return settings.with_changes(spot={"dispatch": "steer"})

    def fingerprint(self, dataset: Dataset) -> str:
        return dataset.market_fingerprint

    def counterfactuals(self, dataset: Dataset, settings: Settings) -> tuple[Dataset, ...]:
        """Return the days with everything as forecast, and with the forecast output but the actual prices."""
        expected, imbalance = dataset.as_forecast(), dataset.imbalance_price
        cleared = {column: dataset.actual_series[column] for column in settings.price_columns}
        real_prices = replace(expected, actual_series={**expected.actual_series, **cleared})
        if imbalance is not None:  # Keep its difference from the sell price.
            imbalance = imbalance + (dataset.expected_prices - dataset.prices)[..., SELL]
        return replace(expected, prices=dataset.expected_prices, imbalance_price=imbalance), real_prices

    def tables(self, plant: Plant, forecast: Day, relaxed: Relaxation, state: Floats) -> Tables:
        if self.centres_on_plan(plant.settings):
            return self.planned_tables(plant, forecast, relaxed, state)
        tables = super().tables(plant, forecast, relaxed, state)
        no_centre = np.zeros((*tables.periods.shape, len(self.features)), np.float32)
        return tables._replace(features=joined(tables.features, no_centre))

    def planned_tables(self, plant: Plant, forecast: Day, relaxed: Relaxation, state: Floats) -> Tables:
        """Centre the actions on the rounded relaxation, so that a policy only has to learn the hedge."""
        tables = super().tables(plant, forecast, relaxed, state)
        periods = tables.periods
        rounded = delivery_for(plant).rounded(forecast, relaxed, state)
        position_kw = rounded[..., plant.flow_column("net_export_kw")]
        periods["centre_kw"] = position_kw - forecast.power_kw @ NET_SIGNS
        states = plant.states_through(state, rounded)
        # Hold back hydrogen for the fuel cell: the most that the stock would fall from here with no sales.
        unsold_nm3 = states[..., plant.hydrogen_indices].sum(axis=-1)
        unsold_nm3[..., 1:] += rounded[..., HYDROGEN_BID].cumsum(axis=-1) * plant.settings.step_h
        least_later_nm3 = np.minimum.accumulate(unsold_nm3[..., ::-1], axis=-1)[..., ::-1]
        periods["kept_hydrogen_nm3"] = (unsold_nm3 - least_later_nm3)[..., :-1]
        return tables._replace(
            features=joined(tables.features, as_features(periods["centre_kw"] / plant.power_scale_kw)),
            planned_levels=np.ascontiguousarray(states[..., :-1, plant.store_indices]),
            listed=listed_actions(plant, forecast, rounded[..., : plant.bid_size]),
        )

    def delivery(self, plant: Plant) -> Delivery:
        return obeying_for(plant) if plant.settings.spot.dispatch == "obey" else delivery_for(plant)


SPOT = SpotMarket()
