"""Every import that the manual of an earlier release showed or named, and the arguments that it took."""

import pickle
import pkgutil
from pathlib import Path

import numpy as np
import pyomo.core as pyo
import pytest

from vpp_env import InputError
from vpp_env.data import Dataset, load_dataset
from vpp_env.data.spot import for_spot_market
from vpp_env.envs import make_env
from vpp_env.file_options import FileOptions
from vpp_env.model.period import Period, Problem
from vpp_env.plant.equations import add_plant
from vpp_env.settings import load_settings

PARTS = [
    f"vpp_env.dispatch.parts.{name}"
    for name in (
        "load.add_flexible_load pumped_storage.add_pumped_storage hydrogen.add_hydrogen battery.add_battery "
        "grid.add_curtailment_and_lost_load grid.add_balance reserve.add_reserve "
        "service.add_service_delivery markets.add_energy_market service.add_service_market "
        "markets.add_hydrogen_market"
    ).split()
]
OTHERS = """
vpp_env.data.Dataset vpp_env.data.load_dataset vpp_env.data.write_tidy vpp_env.settings.load_settings
vpp_env.data.bid_sheet.read_bid_sheet vpp_env.data.bid_sheet.write_bid_sheet vpp_env.envs.HourlyEnv
vpp_env.envs.make_env vpp_env.plant.plant_for vpp_env.dispatch.model.build_model
vpp_env.dispatch.inputs.Inputs
vpp_env.data.reading.convert vpp_env.data.reading.read_table vpp_env.data.reading.resample
vpp_env.data.reading.Quantity vpp_env.data.reading.Series vpp_env.data.reading.Table
vpp_env.data.reading.read_series vpp_env.data.reading.standard_offset_minutes
vpp_env.settings.series.FileOptions vpp_env.settings.plant.Battery vpp_env.settings.plant.Reservoir
vpp_env.settings.root.Settings vpp_env.data.weather.wind_power_kw vpp_env.data.weather.pv_power_kw
vpp_env.dispatch.parts.service.add_threshold vpp_env.dispatch.parts.equipment.add_starts
vpp_env.dispatch.parts.equipment.add_machine vpp_env.dispatch.parts.equipment.add_store
vpp_baselines.search.lower_layer.LowerLayer.revenue vpp_baselines.search.SearchBidder vpp_baselines.Plan
vpp_agents.shipped_run vpp_agents.load_runs vpp_agents.network.Network vpp_benchmark.evaluate
vpp_benchmark.offline.export_episodes vpp_benchmark.cli.main vpp_env.bidder.Situation
vpp_env.markets.energy.add_energy_market vpp_env.markets.hydrogen.add_hydrogen_market
vpp_env.markets.service.add_service_delivery vpp_env.markets.service.add_service_market
vpp_env.markets.service.add_threshold
""".split()


@pytest.mark.parametrize("name", PARTS + OTHERS)
def test_it_can_be_imported(name):
    assert callable(pkgutil.resolve_name(name))


def test_an_old_path_gives_the_same_object():
    from vpp_env.settings.series import FileOptions as Old

    assert Old is FileOptions


def test_the_old_parts_take_the_settings_and_build_the_same_period():
    settings = load_settings(battery={"enabled": True})
    old, new = (Period(pyo.ConcreteModel(), Problem.OPTIMUM, hours=1) for _ in range(2))
    for name in PARTS:
        pkgutil.resolve_name(name)(old, settings)
    add_plant(new, settings)
    rows = [
        [str(row.expr) for row in each.block.component_data_objects(pyo.Constraint)] for each in (old, new)
    ]
    assert rows[0] == rows[1]


def test_replacing_the_parts_is_refused_rather_than_lost():
    from vpp_env.dispatch import model

    with pytest.raises(AttributeError, match="register_asset"):
        model.PARTS = (*model.PARTS, print)


def test_a_dataset_takes_every_argument_of_release_0_2_in_its_place():
    days = load_dataset(load_settings(), "typical")
    values = (
        days.name,
        days.dates,
        days.actual_kw,
        days.forecast_kw,
        days.prices,
        "given",
        (),
        60,
        True,
        {},
        {},
    )
    imbalance, expected = days.prices[..., 1] + 1, 2 * days.prices
    whole = Dataset(*values, imbalance, None, None, None, None, expected, "chronological", (1, 2))
    assert np.array_equal(whole.forecast(1).prices, expected[1])
    assert np.array_equal(whole.actual(1).imbalance_price, imbalance[1])
    assert (whole.split_order, whole.split_margin_days) == ("chronological", (1, 2))
    assert "Mine." in for_spot_market(Dataset(*values, spot_notes=("Mine.",)), load_settings()).notes
    with pytest.raises(InputError, match="my fault"):
        make_env("spot", data=Dataset(*values, spot_fault="my fault"))


def test_what_release_0_2_pickled_goes_on_as_it_would_have():
    """The profits are those of that release's next step."""
    stored = pickle.loads(Path(__file__).with_name("release-0.2.pickle").read_bytes())
    assert stored["settings"] == load_settings(battery={"enabled": True}, spot={"dispatch": "steer"})
    assert stored["mpc"].bid(stored["envs"]["Hourly"].unwrapped.situation()).shape == (1, 3)
    profits = [env.step(np.full(env.action_space.shape, 0.1))[4]["profit"] for env in stored["envs"].values()]
    assert profits == pytest.approx([205.790451977401, 243.62045197740096, 243.3559511037762])
