"""The named tariff meets the price relations that the paper states, and the defaults stay as released."""

from pathlib import Path

import pytest

from vpp_benchmark.paper import price_relations as prices
from vpp_env.data import load_dataset
from vpp_env.plant import plant_for
from vpp_env.settings import load_settings
from vpp_env.tariff import tariff_for


def broken_by(settings):
    margins = prices.Margins.of(settings, 1, tariff_for(settings, 1).prices)
    return [each for each in prices.RELATIONS if each.sides(margins)[0] <= each.sides(margins)[1]]


def test_the_papers_tariff_meets_every_relation_and_the_default_one_breaks_two():
    assert broken_by(load_settings("paper")) == []
    assert broken_by(load_settings()) == [prices.SERVICE_BEATS_SELLING, prices.NO_HYDROGEN_ARBITRAGE]


def test_it_differs_from_the_defaults_in_two_prices():
    windows = {"valley": {"buy_per_kwh": 0.55}, "peak": {"service_per_kwh": 0.8}}
    assert load_settings("paper").model_dump() == load_settings(windows=windows).model_dump()


def test_a_file_of_the_same_name_is_still_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("paper").mkdir()
    assert load_settings("paper").windows.valley.buy_per_kwh == 0.55
    Path("paper").rmdir()
    Path("paper").write_text("scenario = 2")
    assert load_settings("paper").scenario == 2


@pytest.mark.parametrize(("config", "burnt_nm3"), [("paper", [56, 150]), (None, [19, 3])])
def test_scenario_3_burns_more_in_summer_and_autumn(config, burnt_nm3):
    settings = load_settings(config, scenario=3)
    days = load_dataset(settings, "typical")
    optima = [plant_for(settings).optimise([days.actual(season)]) for season in (1, 2)]
    assert [each.flows["hydrogen_burnt_nm3_per_h"].sum() for each in optima] == pytest.approx(
        burnt_nm3, abs=0.5
    )


def test_a_tariff_without_a_valley_is_not_tested():
    settings = load_settings(windows={"valley": {"hours": []}})
    assert prices.Margins.of(settings, 1, tariff_for(settings, 1).prices) is None


def test_the_manual_lists_every_relation():
    page = (Path(__file__).parents[3] / "docs" / "paper.md").read_text(encoding="utf-8")
    assert [each.statement for each in prices.RELATIONS if each.statement not in page] == []
