import datetime as dt
import subprocess
import sys

import numpy as np
import pytest

from vpp_env.assets.renewables import pv_power_kw, wind_power_kw
from vpp_env.data import load_dataset
from vpp_env.data.dataset import PV
from vpp_env.data.noise import Noise
from vpp_env.settings import load_settings


@pytest.mark.parametrize(
    ("step_minutes", "fingerprint"), [(60, "ddad76ec8809bade"), (15, "7b7ae46d334f4a47")]
)
def test_generated_values_never_change(step_minutes, fingerprint):
    dataset = load_dataset(load_settings(step_minutes=step_minutes))
    assert (dataset.dates[0], dataset.dates[-1]) == (dt.date(2022, 1, 1), dt.date(2023, 12, 31))
    assert dataset.fingerprint == fingerprint


@pytest.mark.parametrize("name", ["generated", "typical"])
@pytest.mark.parametrize("step_minutes", [30, 15])
def test_every_step_length_has_the_same_energy_in_each_hour(name, step_minutes):
    hourly = load_dataset(load_settings(), name)
    fine = load_dataset(load_settings(step_minutes=step_minutes), name)
    for field in ("actual_kw", "forecast_kw", "prices"):
        means = getattr(fine, field).reshape(len(fine.dates), 24, -1, 3).mean(axis=2)
        np.testing.assert_allclose(means, getattr(hourly, field), atol=0.011)


def test_generated_errors_persist_and_follow_the_sun():
    dataset = load_dataset(load_settings())
    errors = (dataset.actual_kw - dataset.forecast_kw).reshape(-1, 3)
    for series in errors.T:
        assert 0.87 < np.corrcoef(series[1:], series[:-1])[0, 1] < 0.94
        assert abs(series.mean()) < 0.1 * series.std()
    sun = dataset.forecast_kw[..., PV].ravel()
    assert np.abs(errors[sun == 0, PV]).max() < 0.02
    assert errors[sun > 300, PV].std() > 3 * errors[(sun > 0) & (sun < 100), PV].std()


def test_generated_power_follows_the_settings_curves():
    default = load_dataset(load_settings())
    changed = load_dataset(load_settings(wind={"rated_kw": 1400}, pv={"rated_kw": 400}))
    np.testing.assert_allclose(changed.actual_kw, default.actual_kw * [2, 0.5, 1], atol=0.02)


def test_what_the_plant_lacks_is_zero():
    dataset = load_dataset(load_settings(data={"absent": ["wind"]}))
    assert np.array_equal(dataset.forecast_kw, load_dataset(load_settings()).forecast_kw * [0, 1, 1])
    assert not dataset.actual_kw[..., 0].any()


def test_power_curves():
    settings = load_settings()
    speeds = np.array([0, 3, 7.5, 12, 24.9, 25])
    assert wind_power_kw(speeds, settings.wind).tolist() == [0, 0, 350, 700, 700, 0]
    assert pv_power_kw(np.array([0, 500]), settings.pv).tolist() == pytest.approx([0, 320])


def test_noise_is_the_ar1_recurrence():
    shocks = np.random.RandomState(1).standard_normal(37)
    expected = [shocks[0]]
    for shock in shocks[1:]:
        expected.append(0.8 * expected[-1] + 0.6 * shock)
    np.testing.assert_allclose(Noise(1).autocorrelated(37, 0.8), expected)


def test_typical_days_are_labelled_and_priced_by_season():
    settings = load_settings(seasons=[{"months": [7], "peak": {"buy_per_kwh": 2}}])
    dataset = load_dataset(settings, "typical")
    assert "reconstruction" in dataset.notes[0]
    assert dataset.actual_kw[1, 12].tolist() == [208, 617, 773]
    assert dataset.prices[:, 12, 0].tolist() == [1.2, 2, 1.2, 1.2]


def test_built_in_data_needs_no_heavy_library():
    code = (
        "import sys; from vpp_env.data import load_dataset; from vpp_env.settings import Settings;"
        "load_dataset(Settings()); print({'pandas', 'torch', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
