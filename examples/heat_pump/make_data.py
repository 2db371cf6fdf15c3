"""Write days.csv: the generated days, with a synthetic heat demand and coefficient of performance."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from vpp_env.data import load_dataset, write_tidy
from vpp_env.settings import Settings

DAYS_FILE = Path(__file__).with_name("days.csv")


def make_data() -> None:
    days, random = load_dataset(Settings()), np.random.default_rng(0)
    count = len(days.dates)
    day_of_year = np.array([[date.timetuple().tm_yday] for date in days.dates])
    season_c = 11 - 10 * np.cos(2 * np.pi * (day_of_year - 15) / 365)
    forecast_c = season_c + random.normal(0, 3, (count, 1)) - 4 * np.cos(2 * np.pi * (np.arange(24) - 4) / 24)
    actual_c = forecast_c + random.normal(0, 1.2, (count, 1)) + random.normal(0, 0.5, (count, 24))

    def series(outdoor_c: np.ndarray) -> dict[str, np.ndarray]:
        demand_kw = 30 + 11 * np.maximum(16 - outdoor_c, 0)
        return {"heat_demand_kw": demand_kw.round(1), "cop": (2.7 + 0.06 * outdoor_c).round(2)}

    with_heat = replace(days, actual_series=series(actual_c), forecast_series=series(forecast_c))
    write_tidy(DAYS_FILE, with_heat, overwrite=True)


if __name__ == "__main__":
    make_data()
