import dataclasses

import numpy as np
import pytest

from vpp_env.data import load_dataset
from vpp_env.data.plausibility import data_warnings
from vpp_env.settings import load_settings

SETTINGS = load_settings()
TYPICAL = load_dataset(SETTINGS, "typical")


def with_power(power_kw):
    return dataclasses.replace(TYPICAL, actual_kw=power_kw, forecast_kw=power_kw)


def test_the_built_in_data_raises_no_doubt():
    assert data_warnings(SETTINGS, TYPICAL) == data_warnings(SETTINGS, load_dataset(SETTINGS)) == []


@pytest.mark.parametrize(
    ("dataset", "words"),
    [
        (with_power(TYPICAL.actual_kw * [1000, 1, 1]), "wind peaks at 642,000 kW"),
        (with_power(TYPICAL.actual_kw * [1, 1, 0.001]), "Is it in MW"),
        (with_power(TYPICAL.actual_kw * [1, 0, 1]), "pv is zero"),
        (with_power(np.roll(TYPICAL.actual_kw, -8, axis=1)), "pv is centred on 04:"),
        (dataclasses.replace(TYPICAL, forecast_kw=TYPICAL.actual_kw * [1, 1, 0.25]), "same unit and scale"),
        (dataclasses.replace(TYPICAL, prices=TYPICAL.prices * [1000, 1, 1]), "per MWh"),
        (dataclasses.replace(TYPICAL, prices=TYPICAL.prices * [1, 1 / 7.8, 1]), "one currency"),
    ],
)
def test_each_slip_raises_one_doubt(dataset, words):
    (doubt,) = (each for each in data_warnings(SETTINGS, dataset) if "windows" not in each)
    assert words in doubt


def test_a_new_currency_lists_the_costs_still_in_yuan():
    (doubt,) = data_warnings(load_settings(currency="EUR", scenario=2, pump={"start_cost": 1}), TYPICAL)
    assert "pump.stop_cost" in doubt
    assert "pump.start_cost" not in doubt
    assert "electrolyser" not in doubt
    assert data_warnings(load_settings(currency="元"), TYPICAL) == []


def test_a_file_in_another_currency(tmp_path):
    rows = "".join(f"2024-01-15 {hour:02}:00,300,400,500\n" for hour in range(24))
    (tmp_path / "a.csv").write_text(f"time,wind_kw,load_kw,sell_price [EUR/MWh]\n{rows}")
    settings = load_settings("merchant", data={"source": tmp_path / "a.csv", "absent": "pv"})
    (doubt,) = data_warnings(settings, load_dataset(settings))
    assert "sell_price is in EUR and the settings are in CNY" in doubt
