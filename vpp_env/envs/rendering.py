"""Renders the day so far as text or as an image: prices, bids against delivery, and storage levels."""

import datetime as dt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vpp_env.arrays import Floats
from vpp_env.data.dataset import BUY, SELL, SERVICE, Day
from vpp_env.plant import Plant
from vpp_env.plant.legend import Entry, legend
from vpp_env.schedule import Schedule
from vpp_env.settings.shown import Shown

PRICES = {"buy": BUY, "sell": SELL, "service": SERVICE}
# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PURPLE, GREY = "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#777777"
FRAME_INCHES, DOTS_PER_INCH = (9.6, 6.4), 100  # Video encoders need sides divisible by 16.


class _DaySoFar(NamedTuple):
    date: dt.date
    title: str
    price_word: str
    prices: Floats
    """The prices of the whole day. The other arrays cover only the finished periods."""
    bids: Floats
    delivered: Floats
    profit: Floats
    levels: dict[Entry, Floats]
    """Each store's level at the start of the day, then at the end of each period."""
    intraday_price: Floats | None
    position: Floats | None


def render_day(
    mode: str,
    plant: Plant,
    start: Floats,
    forecast: Day,
    schedule: Schedule,
    first_period: int,
    prices_known: bool,
) -> str | NDArray[np.uint8]:
    """Render the day that begins at `first_period` of an episode with this start state and schedule."""
    day = _day_so_far(plant, start, forecast, schedule, first_period, "price" if prices_known else "forecast")
    return _as_text(plant, day) if mode == "ansi" else _as_picture(plant, day)


def _day_so_far(
    plant: Plant, start: Floats, forecast: Day, schedule: Schedule, first_period: int, price_word: str
) -> _DaySoFar:
    profit = np.sum(list(schedule.accounts.values()), axis=0)[first_period:]
    levels = {
        store: np.append(start[plant.state_names.index(store.flow)], schedule.flows[store.flow])[
            first_period:
        ]
        for store in legend(plant, "stored")
    }
    title = (
        f"{forecast.date} {_clock(plant, len(profit))}, "
        f"profit so far {_whole(profit.sum())} {plant.settings.currency}"
    )
    bids, delivered = schedule.bids[first_period:], schedule.delivered[first_period:]
    return _DaySoFar(
        forecast.date,
        title,
        price_word,
        forecast.prices,
        bids,
        delivered,
        profit,
        levels,
        forecast.intraday_price,
        forecast.position,
    )


def _shown_products(plant: Plant) -> list[tuple[int, str, str]]:
    """Return each product's column of the bids, its name and its unit."""
    products = Shown.of(plant.settings).products
    return [(column, product.name, product.unit_label) for column, product in products.items()]


def _shown_prices(plant: Plant) -> dict[str, int]:
    shown = Shown.of(plant.settings)
    return {name: column for name, column in PRICES.items() if shown.has(f"{name}_price")}


def _clock(plant: Plant, period: int) -> str:
    hours, minutes = divmod(period * plant.settings.step_minutes, 60)
    return f"{hours:02}:{minutes:02}"


def _whole(value: float) -> str:
    return f"{round(value):,}"


def _as_text(plant: Plant, day: _DaySoFar) -> str:
    periods = range(len(day.profit))
    columns = {("start", ""): [_clock(plant, period) for period in periods]}
    for name, column in _shown_prices(plant).items():
        columns[name, day.price_word] = [f"{day.prices[period, column]:.3f}" for period in periods]
    if day.intraday_price is not None and day.position is not None:
        columns["intraday", "price"] = [f"{price:.3f}" for price in day.intraday_price]
        columns["position kW", "day-ahead"] = [_whole(day.position[period, 0]) for period in periods]
    for column, name, unit in _shown_products(plant):
        pairs = zip(day.delivered[:, column], day.bids[:, column], strict=True)
        columns[f"{name} {unit}", "delivered/bid"] = [f"{_whole(got)}/{_whole(bid)}" for got, bid in pairs]
    for store, levels in day.levels.items():
        columns[store.flow, "at the end"] = [_whole(level) for level in levels[1:]]
    columns["profit", ""] = [_whole(money) for money in day.profit]
    cells = [[*header, *values] for header, values in columns.items()]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
    return "\n".join([day.title, *("  ".join(row).rstrip() for row in zip(*padded, strict=True))]) + "\n"


def _as_picture(plant: Plant, day: _DaySoFar) -> NDArray[np.uint8]:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    settings = plant.settings
    figure = Figure(FRAME_INCHES, DOTS_PER_INCH)
    panels = figure.subplots(1 + len(_shown_products(plant)) + bool(day.levels), sharex=True)
    # Fixed margins keep the panels still from frame to frame.
    figure.subplots_adjust(left=0.1, right=0.84, top=0.93, bottom=0.08, hspace=0.16)
    panels[0].set_title(day.title, loc="left", parse_math=False)
    edges_h = np.arange(settings.periods_per_day + 1) * settings.step_h
    done_h = edges_h[: len(day.profit) + 1]

    for (name, column), colour in zip(_shown_prices(plant).items(), (GREY, BLUE, ORANGE), strict=False):
        panels[0].stairs(day.prices[:, column], edges_h, baseline=None, color=colour, lw=1.5, label=name)
    if day.intraday_price is not None and day.position is not None:
        panels[0].stairs(day.intraday_price, done_h, baseline=None, color="black", label="intraday")
        panels[1].stairs(
            day.position[:, 0], edges_h, baseline=None, color=ORANGE, zorder=2, label="day-ahead"
        )
    panels[0].set_ylabel(f"{day.price_word.capitalize()}s\n{settings.currency}/kWh", parse_math=False)

    lowest, highest = (
        bound.clip(-plant.power_scale_kw, plant.power_scale_kw) for bound in plant.bid_range(day.date)
    )
    for panel, (column, name, unit) in zip(panels[1:], _shown_products(plant), strict=False):
        colour = {"energy": BLUE, "service": ORANGE, "hydrogen": GREEN}.get(name, PURPLE)
        if len(day.profit):
            panel.stairs(day.bids[:, column], done_h, baseline=None, color="black", zorder=3, label="bid")
            panel.stairs(day.delivered[:, column], done_h, fill=True, color=colour, label="delivered")
        panel.update_datalim([(0, lowest[:, column].min()), (0, highest[:, column].max())])
        panel.autoscale_view()
        panel.set_ylabel(f"{name.capitalize()}\n{unit}")

    for store, levels in day.levels.items():
        percent = 100 * levels / plant.model.states[store.flow].scale
        panels[-1].plot(done_h, percent, color=store.colour, label=store.label)
        panels[-1].set(ylabel="Stores\n% of highest", ylim=(-5, 105))

    for panel in panels:
        panel.axvline(done_h[-1], color=GREY, linestyle=":")
        panel.spines[["top", "right"]].set_visible(False)
        if panel.get_legend_handles_labels()[0]:
            panel.legend(loc="center left", bbox_to_anchor=(1.01, 0.5), frameon=False)
        panel.yaxis.set_label_coords(-0.075, 0.5)
    panels[-1].set(xlim=(0, 24), xticks=range(0, 25, 3), xlabel="Hour")
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()
