import pytest

from vpp_benchmark import bid_day
from vpp_env.settings import Settings, load_settings


@pytest.mark.parametrize(
    ("table", "enabled"),
    [
        ({"capacity_kwh": 400}, True),
        ({"rated_kw": 50, "running_cost_per_kwh": 0.01}, True),
        ({"capacity_kwh": 300, "enabled": False}, False),
        ({"end_value_per_kwh": 0.05, "running_cost_per_kwh": 0.01}, False),
    ],
)
def test_a_table_that_describes_a_battery_gives_one(table, enabled):
    for settings in (load_settings({"battery": table}), load_settings(Settings(), battery=table)):
        assert any(asset.name == "battery" for asset in settings.all_assets) == enabled
        assert load_settings(settings.model_dump(mode="json")) == settings


@pytest.mark.parametrize(
    ("toml", "note"),
    [
        (
            "[battery]\nenabled = false\ncapacity_kwh = 9",
            "[battery] sets capacity_kwh to no effect: it lacks",
        ),
        ("[tank]\ncapacity_nm3 = 9", "[tank] sets capacity_nm3 to no effect: scenario 1 does not have it"),
        ("[data.forecast_errors]\nwind_share = 0.2", "sets wind_share to no effect: it lacks enabled = true"),
        ("[tank]\nend_value_per_nm3 = 0.5", None),
    ],
)
def test_a_changed_table_without_effect_is_pointed_out(tmp_path, monkeypatch, toml, note):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plant.toml").write_text(f"scenario = 1\n{toml}")
    said = " ".join(bid_day("passive", config="plant.toml", data="typical", day="2023-04-15").notes)
    assert note in said if note else "no effect" not in said
