"""A plant whose settings name raw downloads, for timing a command that has to read them."""

from pathlib import Path

import numpy as np
import pandas as pd

from vpp_env.data import load_dataset
from vpp_env.data.dataset import SELL
from vpp_env.settings import load_settings

ZONE, TRADED_DAY = "Europe/Berlin", "2025-06-12"
POWERS = ("wind", "pv", "load")


def write_raw_files(folder: Path) -> None:
    """Write `plant.toml`, its files and the sheet `bids.csv`.

    The files hold a generated year in quarter hours, with German numbers and wall-clock times as SMARD has.
    """
    days = load_dataset(load_settings(step_minutes=15), "generated-spot").select(range(365))
    assert days.imbalance_price is not None and days.intraday_price is not None
    prices = np.stack([days.prices[..., SELL], days.imbalance_price, days.intraday_price], axis=-1)
    files = {
        "actual.csv": (POWERS, "kW", days.actual_kw),
        "forecast.csv": ([f"{name}_forecast" for name in POWERS], "kW", days.forecast_kw),
        "prices.csv": (("sell_price", "imbalance_price", "intraday_price"), "CNY/MWh", 1000 * prices),
    }
    times = pd.date_range("2025-01-01", periods=365 * 96, freq="15min", tz=ZONE)
    settings = f'[data]\ntimezone = "{ZONE}"\n'
    for file, (names, unit, values) in files.items():
        headers = [f"{name} [{unit}]" for name in names]
        table = pd.DataFrame(values.reshape(-1, 3).round(2), times.strftime("%d.%m.%Y %H:%M"), headers)
        table.to_csv(folder / file, sep=";", decimal=",", index_label="Datum von")
        for name, header in zip(names, headers, strict=True):
            settings += f'{name} = {{ file = "{file}", column = "{header}" }}\n'
    (folder / "plant.toml").write_text(settings, encoding="utf-8")
    hours = pd.date_range(TRADED_DAY, periods=24, freq="h", tz=ZONE, name="time")
    pd.DataFrame(0, hours, ["energy_kw", "service_kw", "hydrogen_nm3_per_h"]).to_csv(folder / "bids.csv")
