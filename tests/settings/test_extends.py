"""Settings that build on named ones, and the grid limits that fit a plant."""

from pathlib import Path

import pytest

from tests.plain_plant import day
from vpp_cli import main
from vpp_env import InputError
from vpp_env.data import load_dataset
from vpp_env.data.plausibility import data_warnings
from vpp_env.settings import load_settings
from vpp_env.settings.loading import NAMED_SETTINGS


def limits_kw(settings):
    flat = settings.windows_in(1).flat
    return flat.import_limit_kw, flat.export_limit_kw


@pytest.mark.parametrize("name", NAMED_SETTINGS)
def test_any_named_settings_can_be_extended_and_init_writes_that(name, tmp_path):
    assert load_settings({"extends": name}) == load_settings(name)
    main(["init", str(tmp_path / "plant.toml"), "--config", name])
    assert f'extends = "{name}"' in (tmp_path / "plant.toml").read_text(encoding="utf-8")
    assert load_settings(tmp_path / "plant.toml") == load_settings(name)


def test_a_chain_is_followed_and_each_file_s_paths_start_from_its_own_folder(tmp_path, monkeypatch):
    (tmp_path / "named").mkdir()
    (middle := tmp_path / "named" / "middle.toml").write_text(
        'extends = "battery"\ndata.sell_price = "a.csv"'
    )
    monkeypatch.setitem(NAMED_SETTINGS, "middle", middle)
    (own := tmp_path / "own.toml").write_text(
        'extends = "middle"\nbattery.rated_kw = 5\ndata.buy_price = "b.csv"'
    )
    settings = load_settings(own)
    assert (settings.battery.rated_kw, settings.battery.capacity_kwh, settings.reserve.share) == (5, 2000, 0)
    files = Path(settings.data.sell_price.file), Path(settings.data.buy_price.file)
    assert files == (tmp_path / "named" / "a.csv", tmp_path / "b.csv")


@pytest.mark.parametrize("name", ["batery", 3, ["battery"]])
def test_an_unknown_name_is_refused_with_the_known_ones(name):
    with pytest.raises(InputError, match="extends must be one of paper, merchant, battery"):
        load_settings({"extends": name})


def test_the_battery_s_connection_fits_its_ratings_unless_it_is_set():
    large = load_settings(load_settings("battery"), battery={"rated_kw": 50_000, "charge_kw": 20_000})
    assert limits_kw(large) == (20_000, 50_000)
    assert limits_kw(load_settings(large, data={"absent": ["wind", "load"]}, pv={"rated_kw": 7}))[1] == 50_007
    assert limits_kw(load_settings(large, windows={"flat": {"export_limit_kw": 9}})) == (20_000, 9)
    for wrong in ("fits", -1, True, float("inf")):
        with pytest.raises(InputError, match=r"windows\.flat\.import_limit_kw: "):
            load_settings(windows={"flat": {"import_limit_kw": wrong}})


def warnings_of(config, data, **changes):
    settings = load_settings(config, **changes)
    return " ".join(data_warnings(settings, load_dataset(settings, data)))


def test_a_default_grid_limit_below_the_plant_s_rating_gets_a_warning():
    large = {"rated_kw": 5000}
    assert "limit of 1,000 kW holds the plant below its 5,345 kW" in warnings_of(
        "merchant", day(), battery=large
    )
    chosen = {"flat": {"import_limit_kw": 2000, "export_limit_kw": 2000}}
    assert "holds the plant" not in warnings_of("merchant", day(), battery=large, windows=chosen)
    assert not warnings_of("battery", day(), battery=large)
    beside_pv = {"extends": "battery", "data": {"absent": ["wind", "load"]}}
    assert "below its 9,000 kW" in warnings_of(beside_pv, day(pv_kw=9000.0))


def test_only_the_defaults_that_the_plant_pays_get_a_warning_in_another_currency():
    euros = day(sell_price=0.08, buy_price=0.08, intraday_price=[0.07, 0.09] * 12)
    assert not warnings_of("battery", euros, currency="EUR")
    own = {"currency": "EUR", "scenario": 1, "battery": {"rated_kw": 100}}
    assert warnings_of(
        {"extends": "merchant", "data": {"absent": ["wind", "pv", "load"]}}, euros, **own
    ).endswith("CNY: battery.end_value_per_kwh, battery.running_cost_per_kwh, intraday.trade_cost_per_kwh.")
    assert "Is its unit right" in warnings_of("battery", day(sell_price=80, buy_price=80), currency="EUR")
