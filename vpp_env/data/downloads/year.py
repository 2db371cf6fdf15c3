"""Downloads a market's years into a tidy CSV file and a settings file that reads it."""

import datetime as dt
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from rich.console import Console
from rich.progress import track

from vpp_env.data.dataset import POWER_COLUMNS, forecast_column
from vpp_env.data.downloads.client import Client, DownloadError
from vpp_env.data.downloads.markets import MARKETS, OpenMarket
from vpp_env.data.downloads.pages import period_means
from vpp_env.data.loading import load_dataset
from vpp_env.data.plausibility import data_warnings
from vpp_env.errors import InputError
from vpp_env.file_options import parse_zone
from vpp_env.files import refuse_existing, write_files
from vpp_env.reading import standard_offset_minutes
from vpp_env.settings import Settings, load_settings
from vpp_env.settings.loading import NAMED_SETTINGS

PEAKS_KW = dict(zip(POWER_COLUMNS, (900, 450, 650), strict=True))
CNY_PER_EUR = 7.8
LICENCE = "CC BY 4.0, https://creativecommons.org/licenses/by/4.0/"
PUBLISHING_DELAY = pd.Timedelta(days=2)
SETTLEMENT_DELAY = pd.Timedelta(days=90)
"""Imbalance prices are settled weeks after delivery, so the latest ones may still be blank."""
USUAL_GAP_SHARE = 0.01
"""The services leave a few hours blank in most years. More than this suggests a fault."""
SETTINGS = """
step_minutes = {step_minutes}

[data]
source = "plant.csv"
timezone = "{timezone}"
fill_gaps_minutes = 120
drop_days_with_gaps = true
"""


class Download(NamedTuple):
    data_file: Path
    settings_file: Path
    about: list[str]
    """The source, the licence, and what was changed."""
    warnings: list[str]


def download_year(
    name: str,
    year: int | Collection[int],
    out: Path,
    base_url: str | None = None,
    allow_gaps: bool = False,
    step_minutes: int = 60,
) -> Download:
    """Write plant.csv, plant.toml and merchant.toml into `out`. Its cache/ folder lets a download resume."""
    market, data_file, settings_file = MARKETS[name], out / "plant.csv", out / "plant.toml"
    toml = SETTINGS.format(timezone=market.timezone, step_minutes=step_minutes) + market.more_settings
    merchant = f"{toml}\n{NAMED_SETTINGS['merchant'].read_text(encoding='utf-8')}"
    settings = load_settings(tomllib.loads(merchant))
    if not (years := sorted(set(year)) if isinstance(year, Collection) else [year]):
        raise InputError("name at least one year to download")
    periods_by_year = [_periods_of(each, name, step_minutes) for each in years]
    for path in (data_file, settings_file, merchant_file := out / "merchant.toml"):
        refuse_existing(path)
    client = Client(out / "cache", base_url)
    try:
        with client.session:
            national = pd.concat(_fetch(market, periods, client, allow_gaps) for periods in periods_by_year)
        warnings = _gap_warnings(national, allow_gaps)
        kw_per_mw = _scale_factors(national.loc[periods_by_year[-1]])
    except (DownloadError, KeyboardInterrupt) as stop:
        stop.add_note("Repeat the command to go on: the whole replies so far are kept.")
        raise
    tidy = _scaled_to_the_plant(national.dropna(axis="columns", how="all"), kw_per_mw)
    dataset = load_dataset(settings, tidy.reset_index())
    warnings += data_warnings(settings, dataset)
    about = [
        f"{name.title()}: {len(dataset.dates)} days from {dataset.dates[0]} to {dataset.dates[-1]}, "
        f"downloaded on {dt.date.today()}.",
        *(f"Source: {credit}" for credit in dict.fromkeys(feed.credit for feed in market.feeds)),
        f"Licence: {LICENCE}. Credit the source wherever you pass the data on.",
        "Changes: {}-minute means. Wind, PV and load are scaled so that their peaks in {} are {}, {} and "
        "{} kW, and their forecasts alike.".format(step_minutes, years[-1], *PEAKS_KW.values()),
        "Scale factors, in kW of the plant for each national MW: "
        + ", ".join(f"{column} = {factor:.8g}" for column, factor in kw_per_mw.items()),
        "PV missing after dark is 0.",
        f"Prices are in CNY/kWh at {CNY_PER_EUR} CNY/EUR, like the default costs. The buy price is "
        f"{settings.energy_market.spread_per_kwh} more than the market's.",
        *market.remarks,
    ]
    header = "".join(f"# {line}\n" for line in about)
    tables = {settings_file: header + toml, merchant_file: header + merchant}
    write_files({data_file: tidy.to_csv(lineterminator="\n"), **tables})
    return Download(data_file, settings_file, about, warnings)


def _periods_of(year: int, name: str, step_minutes: int) -> pd.DatetimeIndex:
    """Return the year's periods in standard time. The current year ends at the last day surely published."""
    market = MARKETS[name]
    clock = dt.timezone(dt.timedelta(minutes=standard_offset_minutes(parse_zone(market.timezone), 2024)))
    published = (pd.Timestamp.now(clock) - PUBLISHING_DELAY).normalize()
    last_year = (published - pd.Timedelta(days=1)).year
    if not market.first_year <= year <= last_year:
        raise InputError(f"{name} has data for the years {market.first_year} to {last_year}, not for {year}")
    start, end = (pd.Timestamp(year=each, month=1, day=1, tz=clock) for each in (year, year + 1))
    return pd.date_range(start, min(end, published), freq=f"{step_minutes}min", inclusive="left", name="time")


def _fetch(market: OpenMarket, periods: pd.DatetimeIndex, client: Client, allow_gaps: bool) -> pd.DataFrame:
    """Download the country's series in MW and EUR/MWh, under the tidy file's column names."""
    utc, step = periods.tz_convert("UTC"), periods[1] - periods[0]
    pages = [page for feed in market.feeds for page in feed.pages(client, utc[0], utc[-1] + step, step)]
    parts: dict[str, list[pd.Series]] = {}
    for page in track(pages, f"Downloading {periods[0].year}", console=Console(stderr=True)):
        for column, values in period_means(client, page, step, allow_gaps).items():
            parts.setdefault(str(column), []).append(values)
    columns = {column: pd.concat(values).reindex(utc) for column, values in parts.items()}
    return pd.DataFrame(columns).set_axis(periods)


def _gap_warnings(national: pd.DataFrame, allow_gaps: bool) -> list[str]:
    warnings = []
    for column, values in national.items():
        blank = national.index[values.isna()]
        if column == "imbalance_price" and len(unsettled := _not_yet_settled(values)):
            warnings.append(
                f"{column} is not yet published from {unsettled[0]} on. "
                "The markets that use it leave out those days."
            )
            blank = blank.difference(unsettled)
        if len(blank) == len(national):
            raise DownloadError(f"the service has no value of {column} in that time")
        if len(blank):
            gaps = f"{column} is blank in {len(blank):,} of {len(national):,} periods, first at {blank[0]}"
            if len(blank) > USUAL_GAP_SHARE * len(national) and not allow_gaps:
                raise DownloadError(f"{gaps}. If the service does not have them, --allow-gaps accepts that")
            warnings.append(
                f"{gaps}. The settings fill gaps of two hours, and leave out days with longer ones."
            )
    return warnings


def _not_yet_settled(prices: pd.Series) -> pd.Index:
    """Return the recent periods that come after the last known price."""
    is_recent = prices.index > pd.Timestamp.now("UTC") - SETTLEMENT_DELAY
    return prices.index[prices.bfill().isna() & is_recent]


def _scale_factors(last_year: pd.DataFrame) -> dict[str, float]:
    """Return the plant's kW for each national MW. Adding an earlier year does not change them."""
    peaks_mw = {column: float(last_year[column].max()) for column in PEAKS_KW}
    for column, peak_mw in peaks_mw.items():
        if not peak_mw > 0:
            raise DownloadError(f"the service's {column} is never above 0 in {last_year.index[0].year}")
    return {column: PEAKS_KW[column] / peak_mw for column, peak_mw in peaks_mw.items()}


def _scaled_to_the_plant(national: pd.DataFrame, kw_per_mw: dict[str, float]) -> pd.DataFrame:
    tidy = pd.DataFrame(index=national.index)
    for actual, factor in kw_per_mw.items():
        for column in (actual, forecast_column(actual)):
            tidy[column] = (national[column] * factor).round(2)
    prices = national.filter(like="price") * CNY_PER_EUR / 1000
    prices.insert(1, "buy_price", prices["sell_price"] + Settings().energy_market.spread_per_kwh)
    return tidy.join(prices.round(5))
