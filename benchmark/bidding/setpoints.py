"""What to run in each period: the bids, each asset's power, the stores' levels and the curtailment."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence

from vpp_benchmark.report.tables import Table, csv_text, number
from vpp_env.arrays import Floats
from vpp_env.plant import plant_for
from vpp_env.plant.legend import legend
from vpp_env.schedule import Schedule
from vpp_env.settings import Settings
from vpp_env.settings.shown import Shown

Columns = Mapping[str, Floats]


def bid_columns(settings: Settings, bids: Floats) -> dict[str, Floats]:
    return {name: bids[..., column] for name, column in Shown.of(settings).bid_columns.items()}


def setpoint_columns(settings: Settings, schedule: Schedule) -> dict[str, Floats]:
    """Return each asset's power, each store's level at the period's end, and the curtailment."""
    plant, shown = plant_for(settings), Shown.of(settings)
    flows = [each.flow for role in ("absorbed", "supplied", "stored") for each in legend(plant, role)]
    return {name: schedule.flows[name] for name in (*flows, "curtailed_kw") if shown.has(name)}


def in_units(columns: Columns, mw: bool) -> dict[str, Floats]:
    """With `mw`, convert the columns in kW and kWh to MW and MWh."""
    names = [re.sub(r"_kw(h?)$", r"_mw\1", name) if mw else name for name in columns]
    return {
        new: values / (1 if new == old else 1000)
        for new, (old, values) in zip(names, columns.items(), strict=True)
    }


def cell(name: str, value: float) -> str:
    return number(value, 4 if name.endswith(("_mw", "_mwh")) or "price" in name else 1)


def period_table(starts: Sequence[dt.datetime], columns: Columns) -> Table:
    rows = [
        [
            start.isoformat(" ", "minutes")[11:],
            *(cell(name, values[period]) for name, values in columns.items()),
        ]
        for period, start in enumerate(starts)
    ]
    return Table(["time", *columns], rows)


def period_csv(starts: Sequence[dt.datetime], columns: Columns) -> str:
    return csv_text(
        {"time": start.isoformat(" ", "minutes")}
        | {name: round(float(values[period]), 6) + 0.0 for name, values in columns.items()}
        for period, start in enumerate(starts)
    )
