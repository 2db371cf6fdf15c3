"""The days that a learner plays, with their shaped rewards and the standardisation of observations."""

from dataclasses import replace
from math import gcd
from typing import Any, NamedTuple, cast

import numpy as np

from vpp_agents.recipe import Recipe
from vpp_agents.training_env.augmentation import nearby_states, recombined_days, varied_states
from vpp_agents.training_env.shaping import Shaping
from vpp_baselines import ScenarioModel
from vpp_baselines.forecasting.gap_simulator import GapSimulator
from vpp_env.arrays import Floats, Floats32, Ints
from vpp_env.data.dataset import SELL, Dataset, Day, certain_days
from vpp_env.data.splits import episode_starts, split_days
from vpp_env.envs.actions import ranges_for
from vpp_env.envs.features import price_level
from vpp_env.envs.hourly import HOURLY
from vpp_env.envs.intraday import INTRADAY, IntradayMarket
from vpp_env.envs.market import Market
from vpp_env.envs.period_episodes import PeriodEpisodes
from vpp_env.envs.prepared_days import PreparedDays
from vpp_env.envs.spot import SPOT, SpotMarket
from vpp_env.envs.starts import draw_state
from vpp_env.envs.tables import feature_names
from vpp_env.plant import plant_for
from vpp_env.products.layout import ENERGY_BID
from vpp_env.settings import Settings

SMALLEST_SPREAD = 0.05


class Standardiser(NamedTuple):
    """Standardises observations. It is fixed before training, so a policy's arrays fully define it."""

    mean: Floats32
    gain: Floats32

    @classmethod
    def of(cls, observations: Floats32) -> "Standardiser":
        return cls(observations.mean(axis=0), 1 / np.maximum(observations.std(axis=0), SMALLEST_SPREAD))

    def __call__(self, observations: Floats32) -> Floats32:
        return (observations - self.mean) * self.gain


class TrainingDays:
    """The days to train on: the training split as it is, or synthetic days recombined from it."""

    market: Market = HOURLY
    _moves_starts = True

    def __init__(
        self,
        settings: Settings,
        dataset: Dataset,
        recipe: Recipe,
        rng: np.random.Generator,
        shapes: bool = True,
    ) -> None:
        self.settings, self.rng, recombined = settings, rng, recipe.recombined_days
        self.twins = gcd(recipe.trials.twins, recipe.environments)
        self._varied_share = recipe.varied_start_share
        self.dataset = self.real_days = dataset.select(split_days(dataset, "train"))
        self._first_days = np.array(episode_starts(self.dataset, "all", settings.episode_days))
        if recombined:
            self.dataset = self._recombined(recombined + settings.episode_days - 1)
            self._first_days = np.arange(recombined)
        # Recombined days are many, so each can keep one start state, and its relaxation is solved once.
        self._keeps_states = bool(recombined) and settings.episode_days == 1
        origins = self._draw_states(len(self.dataset.dates)) if self._keeps_states else None
        self.days = PreparedDays(settings, self.dataset, self.market, origins)
        self.shapes = shapes
        if shapes:
            self.shaping = Shaping(self.days, recipe.price_gap_weight)
        else:
            self.days.prepare(np.arange(len(self.dataset.dates)))
        levels = price_level(self.days.plant, self.dataset.expected_prices[self._first_days])
        weights = levels**recipe.money_weight
        self._chances = weights / weights.sum() if recipe.money_weight else None

    def episodes(self, count: int, threads: int = 1) -> PeriodEpisodes:
        return cast(PeriodEpisodes, self.market.episodes(self.days, count, threads))

    def draw_starts(self, count: int) -> tuple[Ints, Floats]:
        """Draw the first days and the initial states of `count` episodes."""
        days = self.rng.choice(self._first_days, count, p=self._chances)
        return days, self.days.origins[days] if self._keeps_states else self._draw_states(count)

    def begin(self, episodes: PeriodEpisodes, count: int, copies: int = 1) -> None:
        """Start `count` episodes, each `copies` times. Twins, which play the same day, are adjacent."""
        days, origins = self.draw_starts(count // self.twins)
        days, origins = days.repeat(self.twins), origins.repeat(self.twins, axis=0)
        states = origins.copy()
        if self._varied_share and self._moves_starts:
            # On an episode's later days, the plant is not in the state that the relaxation starts from.
            moved = self.rng.random(count) < self._varied_share
            states[moved] = nearby_states(self.days.plant, origins[moved], self.rng)
        episodes.begin(days.repeat(copies), states.repeat(copies, axis=0), origins.repeat(copies, axis=0))

    def standardiser(self) -> Standardiser:
        """Fit a standardiser to observations from episodes that roughly follow the LP relaxation."""
        count = max(1, 12_000 // (self.days.periods * self.settings.episode_days))
        episodes, plant = self.episodes(count), self.days.plant
        planned = feature_names(plant).index("plan_flexibility")
        episodes.begin(*self.draw_starts(count))
        seen, slope_kw = [], ranges_for(plant).slope_kw
        while not episodes.ended:
            seen.append(episodes.observe())
            actions = self.rng.normal(0, 0.1, (count, len(episodes.actions.names)))
            if self.settings.learning.actions == "bids" and not self.market.centres_on_plan(self.settings):
                actions[:, ENERGY_BID] += seen[-1][:, planned] * plant.power_scale_kw / slope_kw
            episodes.advance(episodes.to_bids(actions))
        return Standardiser.of(np.concatenate(seen))

    def _draw_states(self, count: int) -> Floats:
        plant, share = plant_for(self.settings), self.settings.random_start_share
        states = np.array([draw_state(plant, self.rng, share) for _ in range(count)])
        if self._varied_share:
            varied = self.rng.random(count) < self._varied_share
            states[varied] = varied_states(plant, varied.sum(), self.rng)
        return states

    def _recombined(self, count: int) -> Dataset:
        return recombined_days(self.settings, self.dataset, count, self.rng)


class SpotTrainingDays(TrainingDays):
    """Spot market training days. Each draw of a recombined day gets new errors, so none can be memorised."""

    market: Market = SPOT
    _moves_starts = False  # Each day is planned anew from the actual state.
    _outcomes: ScenarioModel | None = None

    def draw_starts(self, count: int) -> tuple[Ints, Floats]:
        first_days, states = super().draw_starts(count)
        drawn = np.unique(first_days)
        if self._outcomes is not None:
            days = np.unique(drawn[:, None] + np.arange(self.settings.episode_days))
            self.days.replace_actuals(days, self._sample(days))
        if self.shapes:
            self.shaping.measure_from_zero_actions(self.episodes(len(drawn)), drawn)
        return first_days, states

    def _sample(self, days: Ints) -> list[Day]:
        assert self._outcomes is not None
        return self._outcomes.sample([*map(self.dataset.forecast, days)], self.rng)

    def _recombined(self, count: int) -> Dataset:
        self._outcomes = ScenarioModel(self.dataset)
        expected = replace(self.dataset.as_forecast(), prices=self.dataset.expected_prices)
        days = recombined_days(self.settings, expected, count, self.rng)
        days = replace(days, forecast_prices=days.prices)
        outcomes = self._outcomes.sample([*map(days.forecast, range(count))], self.rng)
        actual = certain_days(days.name, outcomes)
        days = replace(
            days, actual_kw=actual.actual_kw, prices=actual.prices, actual_series=actual.actual_series
        )
        if days.imbalance_price is None:
            return days
        return replace(days, imbalance_price=np.array([day.imbalance_price for day in outcomes]))


class IntradayTrainingDays(SpotTrainingDays):
    """Intraday training days. Each draw of a recombined day also gets new intraday and imbalance prices."""

    market = INTRADAY

    def _sample(self, days: Ints) -> list[Day]:
        return self._gaps.sample(super()._sample(days), self.rng)

    def _recombined(self, count: int) -> Dataset:
        real: Any = self.dataset
        self._outcomes, self._gaps = ScenarioModel(real.without_market_columns()), GapSimulator(real)
        # A day gets the auction's price errors of the day that lent its load, and its gaps until it is drawn.
        errors = (real.auction_prices - real.prices)[..., [SELL]] * [1, 1, 0]
        names = [name for name in ("intraday_price", "imbalance_price") if getattr(real, name) is not None]
        gaps = {name: getattr(real, name) - real.prices[..., SELL] for name in names}
        days: Any = recombined_days(
            self.settings, replace(real, auction_prices=errors, **gaps), count, self.rng
        )
        prices = {name: days.prices[..., SELL] + getattr(days, name) for name in names}
        return replace(
            days, forecast_prices=days.prices, auction_prices=days.prices + days.auction_prices, **prices
        )


def training_days(
    market: Market,
    trained_in: Market,
    settings: Settings,
    dataset: Dataset,
    recipe: Recipe,
    rng: np.random.Generator,
    shapes: bool = True,
) -> TrainingDays:
    """Return the days on which a policy for `market` trains, in the environment of `trained_in`."""
    kind = trained_in.choose(
        {Market: TrainingDays, SpotMarket: SpotTrainingDays, IntradayMarket: IntradayTrainingDays}
    )
    if trained_in.bids_whole_day:  # Its environment finds a day by its date, which recombined days repeat.
        recipe = recipe.model_copy(update={"recombined_days": 0})
    return kind(*trained_in.as_played_for(market, settings, dataset), recipe, rng, shapes)
