"""Read the settings and their data, summarise and plot them, and warn of sizes that suggest a wrong unit."""

import argparse
import datetime as dt
import io
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from vpp_benchmark.report.style import ASSET_COLOURS, MARKET_COLOURS, new_figure, styled
from vpp_benchmark.report.tables import Table, number, printable
from vpp_cli.options import add_case_options, load_case
from vpp_env.data.dataset import Dataset
from vpp_env.data.days import clock_name
from vpp_env.data.forecasts import POWER_NAMES
from vpp_env.data.plausibility import data_warnings
from vpp_env.data.splits import episode_starts, split_days
from vpp_env.data.spot import for_spot_market
from vpp_env.envs.hourly import HOURLY
from vpp_env.errors import InputError
from vpp_env.files import refuse_existing, write_file
from vpp_env.plant import plant_for
from vpp_env.settings import Settings
from vpp_env.settings.idle import idle_table_notes

PLOT_FORMATS = (".png", ".svg", ".pdf")
PRICE_COLOURS = {"buy": "#000000", "sell": MARKET_COLOURS["energy"], "service": MARKET_COLOURS["service"]}
FORECASTS = {"given": "given", "exact": "none, so they equal the actuals", "simulated": "simulated"}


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
    if dataset.column_reports or dataset.imbalance_price is not None:
        try:
            dataset = replace(dataset, notes=for_spot_market(dataset, settings).notes)
        except InputError as error:
            warnings.append(f"The spot market cannot use this data: {error}.")
    for split in ("validation", "test"):
        try:
            episode_starts(dataset, split, settings.episode_days)
        except InputError as error:
            warnings.append(f"{error}.")

    print(*map(printable, _overview(settings, dataset)), "", sep="\n")
    _series_table(settings, dataset).print()
    notes = (*idle_table_notes(settings), *dataset.notes)
    print("", *(printable(f"Note: {note}") for note in notes if note not in warnings), sep="\n")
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
    assets = [f"load flexible by {settings.flexible_load.share:.0%}"]
    assets += [
        f"{asset.name}: " * (asset in settings.assets) + asset.summary() for asset in settings.all_assets
    ]
    dates, offset = dataset.dates, dataset.utc_offset_minutes
    splits = (f"{len(split_days(dataset, split)):,} {split}" for split in ("train", "validation", "test"))
    return [
        f"Plant:     scenario {settings.scenario}; {'; '.join(assets)}",
        f"Data:      {dataset.name} (fingerprint {dataset.fingerprint})",
        f"Days:      {len(dates):,}, from {dates[0]} to {dates[-1]}: {', '.join(splits)}",
        f"Periods:   {settings.step_minutes} minutes, "
        + ("as stamped: no zone is named" if offset is None else f"on {clock_name(offset)} all year"),
        f"Forecasts: {FORECASTS[dataset.forecasts]}",
    ]


def _series_table(settings: Settings, dataset: Dataset) -> Table:
    def row(name: str, unit: str, values: np.ndarray, digits: int) -> list[str]:
        return [name, unit, *(number(value, digits) for value in (values.min(), values.mean(), values.max()))]

    errors_kw = np.abs(dataset.forecast_kw - dataset.actual_kw).mean(axis=(0, 1))
    rows = (
        [
            [*row(name, "kW", dataset.actual_kw[..., column], 1), number(errors_kw[column], 1)]
            for column, name in enumerate(POWER_NAMES)
        ]
        + [
            [*row(f"{name} price", f"{settings.currency}/kWh", dataset.prices[..., column], 4), ""]
            for column, name in enumerate(PRICE_COLOURS)
        ]
        + [
            [
                *row(name, "kW" * name.endswith("_kw"), values, 2),
                number(np.abs(dataset.forecast_series[name] - values).mean(), 2),
            ]
            for name, values in dataset.actual_series.items()
        ]
    )
    return Table(["Series", "Unit", "Lowest", "Mean", "Highest", "Mean forecast miss"], rows, text_columns=2)


def _plot(settings: Settings, dataset: Dataset) -> Figure:
    """Plot a row for each series: over the calendar, where missing days show, and over the mean day."""
    figure, rows = new_figure(4, 2, height_in=8, sharex="col", width_ratios=(3, 1))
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
        rows[row, 1].stairs(values.mean(axis=0), hour_edges, baseline=None, linewidth=1.5, **look)

    for row, name in enumerate(POWER_NAMES):
        # The palette's yellow suits areas; a line needs a darker one.
        colour = MARKET_COLOURS["service"] if name == "pv" else ASSET_COLOURS[name]
        draw(row, dataset.actual_kw[..., row], True, color=colour, label="actual")
        draw(row, dataset.forecast_kw[..., row], False, color="#777777", linestyle=":", label="forecast")
        rows[row, 0].set_ylabel(f"{name}, kW")
    for column, (name, colour) in enumerate(PRICE_COLOURS.items()):
        draw(3, dataset.prices[..., column], name != "service", color=colour, label=name)
    rows[3, 0].set_ylabel(f"prices, {printable(settings.currency)}/kWh")
    rows[3, 0].xaxis.set_major_locator(locator := AutoDateLocator(minticks=3))
    rows[3, 0].xaxis.set_major_formatter(ConciseDateFormatter(locator))
    rows[3, 1].set(xlabel="Hour of the day", xlim=(0, 24), xticks=range(0, 25, 6))
    rows[0, 0].set_title("Each day's mean and range")
    rows[0, 1].set_title("The mean day")
    for row in (0, 3):
        rows[row, 1].legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure
