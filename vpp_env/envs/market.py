"""What a market is: when it bids, what a bidder knows, which episodes play it and which data it needs."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeVar

from vpp_env.arrays import Floats
from vpp_env.data.dataset import Dataset, Day
from vpp_env.envs.tables import Tables, tables_of
from vpp_env.envs.values import ValueActions, ValueRanges, actions_for
from vpp_env.errors import InputError
from vpp_env.plant import Plant
from vpp_env.plant.delivery import Delivery
from vpp_env.plant.relaxation import Relaxation
from vpp_env.schedule import Schedule
from vpp_env.settings import Settings

if TYPE_CHECKING:
    from vpp_env.envs.base import MarketEnv
    from vpp_env.envs.episodes import Episodes
    from vpp_env.envs.view import DayView

MarketName = Literal["hourly", "day-ahead", "spot", "intraday"]
Choice = TypeVar("Choice")


class Market:
    """A market's rules. Each market is a subclass in a file of its own, and other code asks it."""

    name: MarketName
    env_id: str
    earlier_env_ids: tuple[str, ...] = ()
    env: "type[MarketEnv]"
    episodes: "type[Episodes]"
    view: "type[DayView]"
    policy_markets: tuple[MarketName, ...]
    """The markets whose policies can bid in this one."""
    training_market: MarketName
    """The market whose environment a policy for this one trains on by default."""

    bids_whole_day = False
    """Whether a step bids and dispatches a whole day, and not one period."""
    shows_day_so_far = False
    """Whether a period is bid after the earlier ones are delivered. If not, all bids are due a day ahead."""
    follows_schedule = False
    """Whether bids are scheduled on the forecasts, and a second dispatch follows that on the actual values.

    Such a market plans each day anew from the actual state at midnight.
    """
    trades = False
    """Whether each day begins with a position, and a bid trades the difference at the intraday price."""
    default_data = "generated"
    settings_tables: tuple[str, ...] = ()
    """The tables of the settings that this market reads and some others ignore."""
    unused_settings: ClassVar[Mapping[str, Any]] = {"spot": {"dispatch"}}
    """Settings in which a stored run or result may differ, in the form of `model_dump`'s `exclude`."""
    accounts: tuple[str, ...] = ()
    """The accounts that it adds to the plant's."""
    features: tuple[str, ...] = ()
    """The features that its `tables` add to each period's."""
    value_ranges = ValueRanges(value=(0.04, 0.04), service_price=(0.1, 0.1), hedge=(1 / 240, 1 / 240))
    """How far its value actions reach. The ranges were chosen on the German validation days."""
    needed_columns: tuple[str, ...] = ()
    """The data columns that make it this market, beside those that every market reads."""
    knowledge = "the forecasts and the prices"
    """In words, what a bidder knows as a day begins, if the prices are known."""
    knowledge_during_the_day: str | None = None
    """The same for a bidder that uses the day so far, or None if it knows no more."""
    reference_contenders: tuple[str, ...] = ()
    """The contenders that its reports compare the others with, beside the optimum and passive."""

    def __reduce__(self) -> tuple[Any, ...]:
        return market_named, (self.name,)

    def choose(self, by_market: "Mapping[type[Market], Choice]") -> Choice:
        """Return this market's entry of a table, or else that of its nearest base class.

        Code in later layers picks its classes this way, so that a variant of a market inherits them.
        """
        return next(by_market[kind] for kind in type(self).__mro__ if kind in by_market)

    def periods_per_step(self, settings: Settings) -> int:
        return settings.periods_per_day if self.bids_whole_day else 1

    def observation_names(self, plant: Plant) -> tuple[str, ...]:
        names = self.view.names(plant, self)
        return (*names, "days_left") if plant.settings.learning.observe_days_left else names

    def action_names(self, plant: Plant) -> tuple[str, ...]:
        return self.view.action_names(plant)

    def action_settings(self, settings: Settings) -> dict[str, str]:
        """Return the settings, by name, that change what an action does in this market."""
        return {"learning.actions": settings.learning.actions}

    def playing_settings(self, settings: Settings) -> Settings:
        """Return the settings of an environment of this market in which any policy's bids can be played."""
        return settings

    def policy_market(self, settings: Settings) -> "Market":
        """Return the market of the environment that a function is taken to be made for, if it bids here."""
        return self

    def knows_prices(self, settings: Settings) -> bool:
        """Whether the day's cleared prices are known when it is bid."""
        return True

    def centres_on_plan(self, settings: Settings) -> bool:
        """Whether the zero action follows a plan for the stores, and not only the expected net position."""
        return False

    def holds_rewards(self, settings: Settings) -> bool:
        """Whether rewards are held back until the day's last step."""
        return False

    def dataset(self, loaded: Dataset, settings: Settings) -> Dataset:
        """Return the days that this market plays, with the columns that it uses and no others."""
        unused = [f"The {self.name} market ignores the column {name}." for name in loaded.column_reports]
        return replace(
            loaded.without_market_columns().with_cleared(settings.price_columns),
            notes=(*loaded.notes, *unused),
        )

    def as_played_for(self, market: "Market", settings: Settings, days: Dataset) -> tuple[Settings, Dataset]:
        """Return the settings and days of this market's environment when it trains a policy for `market`."""
        if market is self:
            return settings, days
        return self.stand_in_settings(settings), self.stand_in_dataset(days, settings)

    def stand_in_dataset(self, days: Dataset, settings: Settings) -> Dataset:
        return self.dataset(days, settings)

    def stand_in_settings(self, settings: Settings) -> Settings:
        """Return the settings under which it stands in for the day-ahead market."""
        return settings

    def fingerprint(self, dataset: Dataset) -> str:
        """Return a hash of the values that this market uses. Runs and results are stored under it."""
        return dataset.fingerprint

    def counterfactuals(self, dataset: Dataset, settings: Settings) -> tuple[Dataset, ...]:
        """Return other outcomes of these days. Settling the same bids in them shows where regret arises."""
        return ()

    def forecast(self, plant: Plant, dataset: Dataset, day: int, last: bool = True) -> Day:
        """Return what is known of a day as it begins. `last` says whether it ends its episode."""
        return dataset.forecast(day, last)

    def forecasts(self, plant: Plant, dataset: Dataset, days: Iterable[int], last: bool) -> list[Day]:
        """Return the `forecast` of several days that have the same windows."""
        return [self.forecast(plant, dataset, day, last) for day in days]

    def optimum(self, plant: Plant, dataset: Dataset, days: Iterable[int], state: Floats) -> Schedule:
        return plant.optimise([*map(dataset.actual, days)], state)

    def tables(self, plant: Plant, forecast: Day, relaxed: Relaxation, state: Floats) -> Tables:
        """Return the tables behind a day's observations and actions. `relaxed` is solved from `state`."""
        tables, actions = tables_of(plant, forecast, relaxed), actions_for(plant)
        if isinstance(actions, ValueActions):
            return actions.completed(tables, forecast, relaxed, self.value_ranges)
        return tables

    def reveal(self, plant: Plant, tables: Tables, forecast: Day, power_kw: Floats, prices: Any) -> None:
        """Write the actual values and intraday prices of the first periods into a day's tables."""
        if self.shows_day_so_far:
            tables.actual_kw[..., : power_kw.shape[-2], :] = power_kw

    def delivery(self, plant: Plant) -> Delivery | None:
        """Return what schedules, delivers and settles a period, or None if one dispatch does all of that."""
        return None

    def dispatch_inputs(self, plant: Plant, forecast: Day, actual: Day, relaxed: Relaxation) -> list[Floats]:
        """Return what this market's episodes dispatch a day on, beginning with a `Plant.hourly_table`."""
        if delivery := self.delivery(plant):
            return delivery.inputs(forecast, actual, relaxed)
        return [plant.hourly_table(actual, relaxed.store_values)]


MARKETS: dict[MarketName, Market] = {}
"""Every market by its name. `vpp_env.envs` lists them."""


def market_named(name: Any, role: str = "the market") -> Market:
    if not isinstance(name, str) or name not in MARKETS:
        *others, last = MARKETS
        raise InputError(f"{role} must be {', '.join(others)} or {last}, not {name!r}")
    return MARKETS[name]
