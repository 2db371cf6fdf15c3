"""The spot market, in which a day is bid one period at a time from forecasts alone."""

from dataclasses import replace

from vpp_env.arrays import Floats
from vpp_env.bidder import Situation
from vpp_env.envs.base import MarketEnv
from vpp_env.envs.episodes import Episodes
from vpp_env.envs.period_episodes import PeriodEpisodes
from vpp_env.envs.prepared_days import PreparedDays, prepared_days
from vpp_env.envs.setup import Setup
from vpp_env.envs.vector import MarketVectorEnv
from vpp_env.plant.delivery import delivery_for
from vpp_env.plant.period_dispatch import PeriodDispatcher


class SpotEpisodes(PeriodEpisodes):
    """Spot-market episodes. `states` are actual; `observed_states` are scheduled from the forecasts."""

    market = "spot"

    def __init__(self, days: PreparedDays, count: int, threads: int = 1) -> None:
        super().__init__(days, count, threads)
        self._delivery = delivery_for(days.plant)

    @property
    def dispatcher(self) -> PeriodDispatcher:
        return self._delivery.dispatcher

    def situation(self, episode: int = 0) -> Situation:
        now = super().situation(episode)
        past_kw = now.forecast.power_kw[: now.period].copy()
        assert self._opened is not None
        state, at_midnight = self.observed_states[episode].copy(), self._opened[1][episode].copy()
        return replace(now, past_kw=past_kw, state=state, relaxed_from=at_midnight)

    def advance(self, bids: Floats) -> Floats:
        slots, rows, closes_day = self._slots, self._rows, self._period == self.periods - 1
        schedule, scheduled = self.plant.dispatcher.dispatch(
            slots.inputs, rows, self.observed_states, bids, closes_day, self.threads
        )
        records, states = self._delivery.dispatch(
            slots.delivery_inputs, rows, self.states, schedule, closes_day, self.threads
        )
        self._delivery.settle(records, slots.settlement_prices, rows)
        self._next_period(states, scheduled)
        return records


class SpotEnv(MarketEnv):
    """The spot market, in which a step bids one period from forecasts of power and prices alone.

    Each bid is dispatched twice. The dispatch on the forecasts gives the schedule, which the agent observes.
    The dispatch on the actual values gives the delivery, which is settled. See `MarketEnv` for spaces and
    arguments.
    """

    market = "spot"

    def _make_episode(self, setup: Setup) -> Episodes:
        return SpotEpisodes(prepared_days(setup.settings, setup.dataset, self.market), 1)


class SpotVectorEnv(MarketVectorEnv):
    """The vectorised version of `SpotEnv`. See `MarketVectorEnv` for the arguments."""

    market = "spot"

    def _make_episodes(self, setup: Setup, count: int, threads: int) -> Episodes:
        return SpotEpisodes(prepared_days(setup.settings, setup.dataset, self.market), count, threads)
