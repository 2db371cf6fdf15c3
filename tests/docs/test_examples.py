import shutil
from pathlib import Path

import numpy as np
import pytest

from vpp_env.data import load_dataset
from vpp_env.data.plausibility import data_warnings
from vpp_env.data.splits import episode_starts
from vpp_env.plant import plant_for
from vpp_env.settings import Settings, load_settings
from vpp_env.settings.template import settings_tables

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
CNY_PER_EUR = 7.8


def test_the_german_example_converts_every_cost():
    tables = settings_tables(load_settings(EXAMPLES / "germany" / "plant.toml"))
    euros = {(table.path, one.name): one.value for table in tables for one in table.settings}
    for table in settings_tables():
        for name, default, *_ in (one for one in table.settings if one.unit.startswith("currency")):
            assert euros[table.path, name] * CNY_PER_EUR == pytest.approx(default, rel=1e-4), name


@pytest.mark.end_to_end
def test_the_raw_downloads_give_the_german_year(shared_data, tmp_path):
    shutil.copy(EXAMPLES / "germany" / "plant.toml", tmp_path)
    (tmp_path / "downloads").symlink_to(shared_data / "germany_2024" / "smard")
    settings = load_settings(tmp_path / "plant.toml")
    raw, tidy = load_dataset(settings), load_dataset(Settings(), shared_data / "germany_2024" / "plant.csv")
    assert (raw.dates, raw.utc_offset_minutes) == (tidy.dates, 60)
    np.testing.assert_allclose(raw.actual_kw, tidy.actual_kw, rtol=0, atol=0.0051)
    np.testing.assert_allclose(raw.forecast_kw, tidy.forecast_kw, rtol=0, atol=0.0051)
    np.testing.assert_allclose(raw.prices * CNY_PER_EUR, tidy.prices, rtol=0, atol=1e-5)
    (warning,) = data_warnings(settings, raw)
    assert "the paper's tariff windows still apply" in warning
    in_euros = plant_for(settings).optimise([raw.actual(132)]).profit
    in_yuan = plant_for(Settings()).optimise([tidy.actual(132)]).profit
    assert in_euros * CNY_PER_EUR == pytest.approx(in_yuan, abs=0.5)


def test_the_chinese_example():
    folder = EXAMPLES / "china"
    settings = load_settings(folder / "plant.toml")
    dataset = load_dataset(settings)
    assert (dataset.actual_kw.shape, dataset.utc_offset_minutes) == ((35, 96, 3), 480)
    assert len(episode_starts(dataset, "test", 1)) == 7
    assert data_warnings(settings, dataset) == []

    def last_row(name):
        cells = (folder / name).read_text(encoding="utf-8-sig").splitlines()[-1].split(",")
        return np.array(cells[-96:], dtype=float)

    np.testing.assert_allclose(dataset.forecast_kw[-1, :, 2], last_row("power.csv"))
    np.testing.assert_allclose(dataset.prices[-1, :, 1], last_row("prices.csv") / 1000)
    (tomorrow,) = load_dataset(settings, folder / "tomorrow.csv", forecasts_only=True).dates
    assert (tomorrow - dataset.dates[-1]).days == 1
