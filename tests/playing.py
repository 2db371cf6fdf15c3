"""Small cases, and ways to play them."""

import datetime as dt
from functools import cache

import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from vpp_env.data import Dataset, load_dataset
from vpp_env.envs import make_env
from vpp_env.envs.intraday import INTRADAY
from vpp_env.plant import plant_for
from vpp_env.settings import Settings, load_settings
from vpp_env.tariff import tariff_for

MARKETS = ("hourly", "day-ahead", "spot")
IDS = ("vpp_env:VPPHourly-v0", "vpp_env:VPPDayAhead-v0", "vpp_env:VPPSpot-v1")
EVERY_MARKET, EVERY_ID = (*MARKETS, "intraday"), (*IDS, "vpp_env:VPPIntraday-v0")
NO_WINDOWS = {"valley": {"hours": []}, "peak": {"hours": []}}


def dataset_of(settings, power_kw, prices=None, days=1, first=dt.date(2024, 1, 1)):
    """Days with exact forecasts. The arrays broadcast to (days, periods, 3); prices default to the tariff."""
    dates = tuple(first + dt.timedelta(day) for day in range(days))
    if prices is None:
        prices = [tariff_for(settings, date.month).prices for date in dates]
    shape = days, settings.periods_per_day, 3
    power_kw, prices = (np.broadcast_to(values, shape).astype(float) for values in (power_kw, prices))
    intraday = prices[..., 1] * (1 + 0.4 * np.sin(np.arange(shape[1])))
    return Dataset("test", dates, power_kw, power_kw.copy(), prices, intraday_price=intraday)


@cache
def typical_optimum(scenario, index):
    settings = Settings(scenario=scenario)
    day = load_dataset(settings, "typical").actual(index)
    return settings, day, plant_for(settings).optimise([day])


def scaled_settings(size):
    """The default plant, `size` times as large."""
    endings = ("rated_kw", "limit_kw", "capacity_kwh", "capacity_nm3", "limit_nm3_per_h", "_cost")
    endings += ("threshold_kwh", "tolerance_kwh")

    def scaled(table):
        return {
            key: scaled(value)
            if isinstance(value, dict)
            else value * size
            if key.endswith(endings)
            else value
            for key, value in table.items()
        }

    return load_settings(scaled(Settings().model_dump(exclude={"data"})))


def replay(market, settings, data, bids, day=None):
    """The schedule that an episode's bids (periods, products) give."""
    env = make_env(market, config=settings, data=data, split="all")
    env.reset(seed=0, options={"day": day})
    for step_bids in np.reshape(bids, (-1, env.situation().periods_to_bid, len(settings.bid_columns))):
        env.step_bids(step_bids)
    return env.schedule()


def bid_through(env, bidder, **options):
    """The schedule of an episode that `bidder` plays."""
    env.reset(seed=0, options=options)
    while not env.step_bids(bidder.bid(env.situation()))[2]:
        pass
    return env.schedule()


def random_actions(env, seed):
    """Endless actions, of which a third lie at an end of their range."""
    rng = np.random.default_rng(seed)
    while True:
        size = rng.choice([0.3, 1.5])
        yield rng.uniform(-size, size, env.action_space.shape).clip(-1, 1).astype(np.float32)


def same(first, second):
    return data_equivalence(tuple(first), tuple(second), exact=True)


def finish(env, seed=0):
    """The steps that random actions take to the episode's end."""
    steps, actions = [], random_actions(env, seed)
    while not steps or not np.all(steps[-1][2]):
        steps.append(env.step(next(actions)))
    return steps


def episode(env, seed=0, **options):
    return [env.reset(seed=seed, options=options), *finish(env, seed)]


def position_of(market, settings, dataset):
    """The day-ahead position in every period of the dataset, or None outside the intraday market."""
    if market != "intraday":
        return None
    days, plant = INTRADAY.dataset(dataset, settings), plant_for(settings)
    return np.concatenate(
        [INTRADAY.forecast(plant, days, day).position[:, 0] for day in range(len(days.dates))]
    )
