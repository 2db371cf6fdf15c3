"""Read the settings and their data, summarise and plot them, and warn of sizes that suggest a wrong unit."""

import argparse
import datetime as dt
import io
import sys
from pathlib import Path

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from vpp_benchmark.report.style import ASSET_COLOURS, MARKET_COLOURS, new_figure, styled
from vpp_benchmark.report.tables import Table, number, printable
from vpp_cli.options import add_case_options, load_case
from vpp_env.data.dataset import MARKET_COLUMNS, Dataset
from vpp_env.data.days import clock_name
from vpp_env.data.forecasts import POWER_NAMES
from vpp_env.data.plausibility import data_warnings
from vpp_env.data.splits import episode_starts, split_days
from vpp_env.data.spot import for_intraday_market, for_spot_market, price_notes
from vpp_env.envs.hourly import HOURLY
from vpp_env.errors import InputError
from vpp_env.files import refuse_existing, write_file
from vpp_env.plant import plant_for
from vpp_env.plant.inputs import tariff_on
from vpp_env.settings import Settings
from vpp_env.settings.data import LIMIT_COLUMNS
from vpp_env.settings.idle import idle_table_notes
from vpp_env.settings.shown import Shown

PLOT_FORMATS = (".png", ".svg", ".pdf")
PRICE_COLOURS = {"buy": "#000000", "sell": MARKET_COLOURS["energy"], "service": MARKET_COLOURS["service"]}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_options(parser)
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="the plot, as .png, .svg or .pdf (default: under runs/)"
    )
    parser.add_argument("--strict", action="store_true", help="exit with status 1 if there is a warning")


def run(arguments: argparse.Namespace) -> None:
    out = arguments.out or Path("runs", f"check-{dt.datetime.now():%Y%m%d-%H%M%S-%f}.png")
    if out.suffix.lower() not in PLOT_FORMATS:
        raise InputError(f"--out must end in one of {', '.join(PLOT_FORMATS)}, unlike {out}")
    refuse_existing(out)
    settings, dataset = load_case(arguments)
    HOURLY.observation_names(plant_for(settings))  # Refuses a faulty asset.
    warnings = data_warnings(settings, dataset)
    markets = {"spot": for_spot_market, "intraday": for_intraday_market}
    found = {
        name
        for name in MARKET_COLUMNS
        if name in dataset.column_reports or getattr(dataset, name) is not None
    }
    notes = [*idle_table_notes(settings), *dataset.notes]
    for market in list(markets)[: bool(found) + ("intraday_price" in found)]:
        try:
            days = markets[market](dataset, settings)
            notes += [*days.notes, *price_notes(days, settings)[-1:]]
        except InputError as error:
            warnings.append(f"The {market} market cannot use this data: {error}.")
    for split in ("validation", "test"):
        try:
            episode_starts(dataset, split, settings.episode_days)
        except InputError as error:
            warnings.append(f"{error}.")

    print(*map(printable, _overview(settings, dataset)), "", sep="\n")
    _series_table(settings, dataset).print()
    print(
        "", *(printable(f"Note: {note}") for note in dict.fromkeys(notes) if note not in warnings), sep="\n"
    )
    with styled():
        image = io.BytesIO()
        _plot(settings, dataset).savefig(image, format=out.suffix[1:].lower(), dpi=130)
    write_file(out, image.getvalue())
    print(f"Plot: {out}", flush=True)
    for warning in warnings:
        print(f"vpp: warning: {printable(warning)}", file=sys.stderr)
    if warnings and arguments.strict:
        raise InputError(f"{len(warnings)} warning{'s' * (len(warnings) > 1)}")


def _overview(settings: Settings, dataset: Dataset) -> list[str]:
    is_flexible = Shown.of(settings).has("flexible_load")
    assets = [f"load flexible by {settings.flexible_load.share:.0%}"] if is_flexible else []
    assets += [
        f"{asset.name}: {asset.summary()}" if asset in settings.assets else asset.summary()
        for asset in settings.all_assets
    ]
    dates, offset = dataset.dates, dataset.utc_offset_minutes
    splits = (f"{len(split_days(dataset, split)):,} {split}" for split in ("train", "validation", "test"))
    return [
        f"Plant:     {'; '.join([f'scenario {settings.scenario}', *assets])}",
        f"Data:      {dataset.name} (fingerprint {dataset.fingerprint})",
        f"Days:      {len(dates):,}, from {dates[0]} to {dates[-1]}: {', '.join(splits)}",
        f"Periods:   {settings.step_minutes} minutes, "
        + ("as stamped: no zone is named" if offset is None else f"on {clock_name(offset)} all year"),
        f"Forecasts: {_forecasts(settings, dataset)}",
    ]


def _forecasts(settings: Settings, dataset: Dataset) -> str:
    errors = dict(zip(POWER_NAMES, (dataset.forecast_kw != dataset.actual_kw).any(axis=(0, 1)), strict=True))
    errors |= {
        n: (dataset.forecast_series[n] != dataset.actual_series[n]).any() for n in settings.asset_columns
    }
    have, lack = ([n for n in errors if errors[n] == has and n not in settings.data.absent] for has in (1, 0))
    parts = [f"{dataset.forecasts} for {', '.join(have)}"] if have else []
    if lack:
        parts.append(f"none for {', '.join(lack)}, so bidders see the actual values")
    return "; ".join(parts) or "none are needed, as the plant has no wind, PV or load"


def _shown_series(settings: Settings) -> tuple[dict[str, int], dict[str, int]]:
    """Return the powers and the prices that the plant has, each with its column."""
    shown = Shown.of(settings)
    return (
        {name: column for column, name in enumerate(POWER_NAMES) if shown.has(name)},
        {name: column for column, name in enumerate(PRICE_COLOURS) if shown.has(f"{name}_price")},
    )


def _further_series(settings: Settings, dataset: Dataset) -> dict[str, tuple[str, np.ndarray]]:
    """Return the unit and the values of the markets' own prices, the grid's limits and the assets' series."""
    prices = {name: values for name in MARKET_COLUMNS if (values := getattr(dataset, name)) is not None}
    tariffs = [tariff_on(settings, dataset.actual(day)) for day in range(len(dataset.dates))]
    limits = {name: np.array([getattr(tariff, name) for tariff in tariffs]) for name in LIMIT_COLUMNS}
    found = {name.replace("_", " "): (f"{settings.currency}/kWh", values) for name, values in prices.items()}
    return found | {
        n: ("kW" if n.endswith("_kw") else "", each)
        for n, each in (limits | {**dataset.actual_series}).items()
    }


def _series_table(settings: Settings, dataset: Dataset) -> Table:
    def row(name: str, unit: str, values: np.ndarray, forecast: np.ndarray | None = None) -> list[str]:
        digits = 4 if "/" in unit else 1 if unit else 2
        figures = [number(each(values), digits) for each in (np.nanmin, np.nanmean, np.nanmax)]
        return [
            name,
            unit,
            *figures,
            "" if forecast is None else number(np.abs(forecast - values).mean(), digits),
        ]

    actual, forecast, money = dataset.actual_kw.T, dataset.forecast_kw.T, f"{settings.currency}/kWh"
    powers, prices = _shown_series(settings)
    rows = [row(name, "kW", actual[column], forecast[column]) for name, column in powers.items()]
    rows += [row(f"{name} price", money, dataset.prices.T[column]) for name, column in prices.items()]
    for name, (unit, values) in _further_series(settings, dataset).items():
        rows.append(
            row(name, unit, values, dataset.forecast_series[name] if name in settings.asset_columns else None)
        )
    return Table(["Series", "Unit", "Lowest", "Mean", "Highest", "Mean forecast miss"], rows, text_columns=2)


def _plot(settings: Settings, dataset: Dataset) -> Figure:
    """Plot a row for each series: over the calendar, where missing days show, and over the mean day."""
    further = {
        name: series
        for name, series in _further_series(settings, dataset).items()
        if name in dataset.actual_series or name not in LIMIT_COLUMNS
    }
    powers, prices = _shown_series(settings)
    price_row, count = len(powers), len(powers) + 1 + len(further)
    figure, rows = new_figure(
        count, 2, height_in=0.8 + 1.8 * count, sharex="col", width_ratios=(3, 1), squeeze=False
    )
    dates = np.array(dataset.dates, dtype="datetime64[D]")
    day_edges = np.arange(dates[0], dates[-1] + 2)
    hour_edges = np.linspace(0, 24, settings.periods_per_day + 1)

    def draw(row: int, values: np.ndarray, spread: bool, **look: object) -> None:
        daily = np.full((3, len(day_edges) - 1), np.nan)
        daily[:, (dates - dates[0]).astype(int)] = values.min(axis=1), values.mean(axis=1), values.max(axis=1)
        lowest, mean, highest = np.repeat(daily, 2, axis=1)
        times = np.repeat(day_edges, 2)[1:-1]
        if spread:
            rows[row, 0].fill_between(times, lowest, highest, color=look["color"], alpha=0.25, linewidth=0)
            rows[row, 0].plot(times, mean, linewidth=0.9, **look)
        rows[row, 1].stairs(np.nanmean(values, axis=0), hour_edges, baseline=None, linewidth=1.5, **look)

    for row, (name, column) in enumerate(powers.items()):
        # The palette's yellow suits areas; a line needs a darker one.
        colour = MARKET_COLOURS["service"] if name == "pv" else ASSET_COLOURS[name]
        draw(row, dataset.actual_kw[..., column], True, color=colour, label="actual")
        draw(row, dataset.forecast_kw[..., column], False, color="#777777", linestyle=":", label="forecast")
        rows[row, 0].set_ylabel(f"{name}, kW")
    for name, column in prices.items():
        draw(price_row, dataset.prices[..., column], name != "service", color=PRICE_COLOURS[name], label=name)
    rows[price_row, 0].set_ylabel(f"prices, {printable(settings.currency)}/kWh")
    for row, (name, (_, values)) in enumerate(further.items(), start=price_row + 1):
        draw(row, values, True, color="#555555")
        rows[row, 0].set_ylabel(printable(name))
    rows[-1, 0].xaxis.set_major_locator(locator := AutoDateLocator(minticks=3))
    rows[-1, 0].xaxis.set_major_formatter(ConciseDateFormatter(locator))
    rows[-1, 1].set(xlabel="Hour of the day", xlim=(0, 24), xticks=range(0, 25, 6))
    rows[0, 0].set_title("Each day's mean and range")
    rows[0, 1].set_title("The mean day")
    for row in {0, price_row}:
        rows[row, 1].legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure
