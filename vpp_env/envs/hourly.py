"""The hourly market."""

from vpp_env.arrays import Floats
from vpp_env.envs.base import MarketEnv
from vpp_env.envs.episodes import Episodes
from vpp_env.envs.period_episodes import PeriodEpisodes
from vpp_env.envs.prepared_days import prepared_days
from vpp_env.envs.setup import Setup
from vpp_env.envs.vector import MarketVectorEnv


class HourlyEpisodes(PeriodEpisodes):
    market = "hourly"

    def advance(self, bids: Floats) -> Floats:
        records, states = self.plant.dispatcher.dispatch(
            self._slots.inputs, self._rows, self.states, bids, self._period == self.periods - 1, self.threads
        )
        self._next_period(states, states)
        return records


class HourlyEnv(MarketEnv):
    """The hourly market, in which one step is one period.

    The agent bids the next period, and a one-period mixed-integer linear program (MILP) dispatches it on the
    actual values. The daily service threshold is settled in a day's last step. See `MarketEnv` for spaces and
    arguments.
    """

    market = "hourly"

    def _make_episode(self, setup: Setup) -> Episodes:
        return HourlyEpisodes(prepared_days(setup.settings, setup.dataset), 1)


class HourlyVectorEnv(MarketVectorEnv):
    """The vectorised version of `HourlyEnv`. See `MarketVectorEnv` for the arguments."""

    market = "hourly"

    def _make_episodes(self, setup: Setup, count: int, threads: int) -> Episodes:
        return HourlyEpisodes(prepared_days(setup.settings, setup.dataset), count, threads)
