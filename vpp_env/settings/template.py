"""Generates a commented settings file from the settings classes, so that it is always up to date."""

import inspect
import json
import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple

from pydantic import BaseModel

from vpp_env.assets.base import KINDS
from vpp_env.settings.data import TIDY_COLUMNS
from vpp_env.settings.root import Settings
from vpp_env.settings.shown import Shown

HEADER = """\
# A virtual power plant, its markets and its data. Change any line, or delete it for the default.
# Units are in the names, and money is in `currency`. Values are assumptions unless marked as the paper's.
# The default windows are the paper's tariff rules. `vpp init --config merchant` writes a plant without them,
# and `vpp init --config battery` a battery alone.
# `vpp check --config THIS_FILE` shows what was understood.
"""
EXTENDING_HEADER = """\
# Change any line, or delete it for the value in the named settings. Money is in `currency`.
# `vpp check --config THIS_FILE` shows what was understood.
extends = "{name}"
"""
SHOWN_AFTER = {
    "data.forecast_errors": f"""\
# A series can also come from a file of its own: CSV, Excel or Parquet. Paths start from this file's folder.
# A table takes file, column, unit, scale and the reading options of [data], and is named after one of:
{textwrap.fill(", ".join(TIDY_COLUMNS), 108, initial_indent="#   ", subsequent_indent="#   ")}
#
# [data.load]
# file = "meter.csv"
# column = "Consumption"
# unit = "kWh"
# stamps = "end"
#
# [data.sell_price]
# file = "prices.xlsx"
# column = "Spot price"
# where = {{ Area = "DK1" }}
# unit = "EUR/MWh"
# scale = 7.8
""",
    "battery": f"""\
# Any number of further assets, in any scenario. docs/settings.md lists the settings of each kind:
#   {", ".join(KINDS)}
#
# [[assets]]
# kind = "generator"
# name = "engine"
# rated_kw = 250
# fuel_cost_per_kwh = 0.9
""",
    "energy_market": """\
# Any number of reserve products, each with its price in the data column NAME_price. See docs/reserves.md.
#
# [[products]]
# kind = "reserve"
# name = "fcr"
# direction = "both"
# endurance_h = 0.25
# headroom_factor = 1.25
""",
    "windows.peak": """\
# Windows for some months. What a season leaves out comes from the all-year windows above.
#
# [[seasons]]
# months = [7, 8]
# peak = { hours = ["11:00-14:00", "19:00-22:00"], buy_per_kwh = 1.45 }
# valley = { hours = ["00:00-06:00"] }
""",
}
# Shown commented out: the source, whose default depends on the market, and the unset reading options.
EXAMPLES = {
    "source": '"plant.csv"',
    "where": '{ Site = "A" }',
    "timezone": '"Europe/Berlin"',
    "stamps": '"start"',
    "sheet": '"Sheet1"',
    "time_columns": '["time"]',
    "date_order": '"dmy"',
    "decimal": '"."',
    "encoding": '"utf-8"',
    "duplicates": '"last"',
    "interval_minutes": "15",
    "position": '"bids.csv"',
    "final_share": "0.5",
    "charge_kw": "150",
    "discharge_kw": "200",
    "max_cycles_per_episode": "2",
    "test_from": "2024-01-01",
}
UNITS = {
    "_kwh_per_nm3": "kWh/Nm³",
    "_per_kwh": "currency/kWh",
    "_per_kw": "currency/kWh per kW",
    "_per_nm3": "currency/Nm³",
    "_cost": "currency",
    "_nm3_per_h": "Nm³/h",
    "_nm3": "Nm³",
    "_kwh": "kWh",
    "_kw": "kW",
    "_m_s": "m/s",
    "_w_m2": "W/m²",
    "_minutes": "minutes",
    "_days": "days",
    "_s": "s",
    "_share": "0 to 1",
    "_efficiency": "0 to 1",
}


class Setting(NamedTuple):
    name: str
    value: Any
    description: str
    is_default: bool

    @property
    def unit(self) -> str:
        """The unit implied by the name's suffix. "currency" stands for the configured currency."""
        return next((unit for ending, unit in UNITS.items() if f"_{self.name}".endswith(ending)), "")


class SettingsTable(NamedTuple):
    """One table of the TOML file; the top level's path is empty."""

    path: str
    description: str
    settings: list[Setting]


def settings_tables(section: BaseModel | None = None, path: str = "") -> Iterator[SettingsTable]:
    """Yield every table of `section` (or of the default settings), each before its nested tables."""
    section = Settings() if section is None else section
    kind = type(section)
    # Assets, seasons and series are tables that the user adds, so examples show them.
    added = (
        (*TIDY_COLUMNS, *(section.model_extra or ())) if path == "data" else ("seasons", "assets", "products")
    )
    inner = {name: value for name, value in section if isinstance(value, BaseModel) and name not in added}
    settings = [
        Setting(name, value, _description(kind, name), value == kind.model_fields[name].default)
        for name, value in section
        if name not in inner and name not in added
    ]
    settings.sort(key=lambda setting: setting.name not in ("source", "enabled", "hours"))
    yield SettingsTable(path, " ".join((inspect.getdoc(kind) or "").split()), settings)
    for name, value in inner.items():
        yield from settings_tables(value, f"{path}.{name}".lstrip("."))


def _description(kind: type[BaseModel], name: str) -> str:
    """Return a field's description, inherited from a base class if the subclass only changes its default."""
    fields = (base.model_fields.get(name) for base in kind.__mro__ if issubclass(base, BaseModel))
    return " ".join(next((one.description for one in fields if one and one.description), "").split())


def toml_value(value: Any) -> str:
    """Format a number, boolean, string or list of them as TOML, which for these is the same as JSON."""
    return json.dumps(value, ensure_ascii=False)


def settings_template(settings: Settings | None = None, extends: str | None = None) -> str:
    """Return a commented TOML file that loads as the default settings, or as these.

    If they are the named settings `extends`, it leaves out the tables of what their plant lacks.
    """
    blocks, hidden = [HEADER], frozenset[str]()
    if settings is not None and extends is not None:
        blocks, hidden = [EXTENDING_HEADER.format(name=extends)], Shown.of(settings).hidden
    for table in (table for table in settings_tables(settings) if table.path not in hidden):
        lines = [f"# {table.description}", f"[{table.path}]"] if table.path else []
        for name, value, description, _ in table.settings:
            unset = value is None or name in EXAMPLES
            line = f"# {name} = {EXAMPLES.get(name, 0)}" if unset else f"{name} = {toml_value(value)}"
            lines.append(f"{line:<33}  # {description}")
        if table.settings:
            blocks.append("\n".join(lines) + "\n")
        if table.path in SHOWN_AFTER:
            blocks.append(SHOWN_AFTER[table.path])
    return "\n".join(blocks)
