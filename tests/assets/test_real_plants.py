"""Plants that differ from the paper's: no tariff rules, more series and states, and clear errors."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from vpp_benchmark import bid_day, evaluate
from vpp_cli import main
from vpp_env import InputError, SolverError
from vpp_env.assets import Asset, Machine, State, add_machine
from vpp_env.assets.base import KINDS
from vpp_env.data import load_dataset
from vpp_env.envs import make_env
from vpp_env.settings import load_settings

HOUR = np.arange(24)
BATTERY = {"kind": "battery", "name": "b", "efficiency": 1, "running_cost_per_kwh": 0, "end_value_per_kwh": 0}


@pytest.fixture(autouse=True)
def in_a_copy_of_the_cases(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("cases"), tmp_path / "cases"))
    before = dict(KINDS)
    yield
    KINDS.clear()
    KINDS.update(before)


class Farm(Asset):
    kind = "test_farm"

    def add_to(self, period):
        period.supply(period.decision(f"{self.name}_kw", at_most=period.series("farm2_kw")), 300)


class Trips(Asset):
    kind = "test_trips"
    column: str = "trip_kwh"

    def add_to(self, period):
        period.book("trips", -period.series(self.column))


class Ramped(Asset):
    """An engine whose ramp is a hard rule."""

    kind = "test_ramped"

    def add_to(self, period):
        power_kw, _ = add_machine(period, self.name, Machine(rated_kw=200, min_share=0.25))
        last_kw = period.before(f"{self.name}_last", State(0, 0, 200, 200))
        period.require(f"{self.name}_ramp", (-50, power_kw - last_kw, 50))
        period.carried[f"{self.name}_last"] = power_kw
        period.supply(power_kw, 200)


def day(minutes=60, **columns):
    time = pd.date_range("2025-03-03", periods=1440 // minutes, freq=f"{minutes}min")
    usual = {
        "time": time,
        "wind_kw": 0.0,
        "pv_kw": 0.0,
        "load_kw": 100.0,
        "sell_price": 0.4,
        "buy_price": 0.5,
    }
    return pd.DataFrame(usual | columns)


def merchant(assets=(), **changes):
    return load_settings("merchant", scenario=1, assets=list(assets), spot={"prices_known": True}, **changes)


def profits(settings, data=None, market="day-ahead", who="optimum,plan"):
    found = evaluate(config=settings, data=data, market=market, contenders=who, days="all", workers=1)
    return [row["profit"] for row in found.rows]


def test_the_valley_s_export_ban_is_named_and_merchant_sells():
    found = bid_day(scenario=1, data="night_wind.csv")
    assert re.search("valley .* may not export.*--config merchant", " ".join(found.notes))
    sold = bid_day(config="merchant", scenario=1, data="night_wind.csv")
    assert (found.expected.flows["curtailed_kw"].sum(), sold.expected.flows["curtailed_kw"].sum()) == (
        5600,
        0,
    )
    assert "windows" not in " ".join(sold.notes)


def test_the_peak_rule_is_named_by_bid_check_and_the_report(capsys):
    rule = "import no more than its own load"
    assert rule in " ".join(bid_day(config="peak_import.toml", data="peak_import.csv").notes)
    assert bid_day(config="nowindows.toml", data="peak_import.csv").expected.profit == pytest.approx(3857.685)
    assert rule in evaluate(data=day(), contenders="passive", days="all", workers=1).report
    for data, warns in (("generated-spot", True), ("typical", False)):
        main(["check", "--data", data])
        assert (rule in capsys.readouterr().err) == warns


def test_init_writes_the_merchant_settings():
    main(["init", "--config", "merchant"])
    assert load_settings("plant.toml") == load_settings("merchant") != load_settings()


def test_stochastic_bids_where_a_scenario_cannot_run_the_pump(quick_stochastic):
    found = evaluate(
        market="spot", data="stochastic_infeasible.csv", contenders="stochastic", days=1, workers=1
    )
    assert found.summary["stochastic"].regret.mean >= -0.05


@pytest.mark.parametrize(("file_minutes", "step_minutes", "verb"), [(15, 60, "summed"), (60, 15, "split")])
@pytest.mark.parametrize(("column", "header"), [("trip_kwh", "trip_kwh"), ("trips", "trips [kWh]")])
def test_energy_is_summed_or_split(file_minutes, step_minutes, verb, column, header):
    settings = merchant([Trips(name="t", column=column)], step_minutes=step_minutes)
    data = day(file_minutes, load_kw=0.0, **{header: 40 * file_minutes / 60})
    assert profits(settings, data, who="optimum") == pytest.approx([-960])
    assert f"{column}: {file_minutes}-minute values were {verb}" in " ".join(
        load_dataset(settings, data).notes
    )


def test_a_price_per_kwh_is_still_averaged():
    settings = merchant([Trips(name="t", column="gas_per_kwh")])
    assert load_dataset(settings, day(15, gas_per_kwh=0.3)).actual_series["gas_per_kwh"] == pytest.approx(0.3)


def test_a_second_farm_is_summed_after_each_is_cleaned():
    day(wind_kw=np.where(HOUR == 3, -0.5, 100.0)).to_csv("first.csv", index=False)
    day(15, wind_kw=np.where(np.arange(96) == 9, np.nan, 50.0)).to_csv("second.csv", index=False)
    tables = [{"file": file, "column": "wind_kw"} for file in ("first.csv", "second.csv")]
    data = {"source": "first.csv", "wind": tables, "fill_gaps_minutes": 15}
    settings = load_settings({"scenario": 1, "windows": {"valley": {"export_limit_kw": 1000}}, "data": data})
    dataset = load_dataset(load_settings(settings.model_dump(mode="json")))
    assert dataset.actual_kw[0, :, 0] == pytest.approx(np.where(HOUR == 3, 50, 150))
    assert "wind, table 2: gaps filled" in " ".join(dataset.notes)
    day(wind_kw=100.0).to_csv("first.csv", index=False)
    assert profits(settings, who="optimum,passive") == pytest.approx([480, 480])


def test_files_are_joined_in_time_and_must_agree_where_they_overlap():
    pd.concat([day(), day().assign(time=lambda rows: rows.time + pd.Timedelta("1D"))]).to_csv(
        "all.csv", index=False
    )
    day(old_kw=50.0).to_csv("old.csv", index=False)
    later = day(15, new_kw=70.0).assign(time=lambda rows: rows.time + pd.Timedelta("1D"))
    later.to_csv("new.csv", index=False)

    def load_kw(**options):
        table = {"file": ["old.csv", "new.csv"], "column": ["old_kw", "new_kw"], **options}
        return (
            load_dataset(load_settings(data={"source": "all.csv", "load": table})).actual_kw[..., 2].ravel()
        )

    assert load_kw() == pytest.approx([50] * 24 + [70] * 24)
    pd.concat([day(15, new_kw=70.0)[-4:], later]).to_csv("new.csv", index=False)
    with pytest.raises(InputError, match="different values for 2025-03-03T23:00"):
        load_kw()
    assert [load_kw(duplicates=how)[23] for how in ("first", "last", "mean")] == [50, 70, 60]


def test_an_asset_s_series_comes_from_its_own_file():
    settings = load_settings("asset_file.toml", assets=[Farm(name="north")])
    assert load_dataset(settings).actual_series["farm2_kw"] == pytest.approx(150)
    assert "No asset reads farm2_kw" in " ".join(load_dataset(load_settings("asset_file.toml")).notes)
    for typo in ("wnid", "wind_kw", "north_available_share"):
        with pytest.raises(InputError, match=f"unknown setting '{typo}'"):
            load_settings(data={typo: {"file": "farm2.csv"}})


def test_an_asset_s_series_is_cleaned_as_wind_is():
    farm = merchant([Farm(name="north")])
    assert profits(farm, day(farm2_kw=150 - 150.5 * (HOUR == 3))) == pytest.approx([410, 410])
    with pytest.raises(InputError, match="row 4: -500 is negative"):
        load_dataset(farm, day(farm2_kw=150 - 650.0 * (HOUR == 3)))
    signed = load_dataset(merchant([Trips(name="t", column="flow_kw")]), day(flow_kw=HOUR - 12.5))
    assert signed.actual_series["flow_kw"][0] == pytest.approx(HOUR - 12.5)


def test_a_file_s_export_limit_is_used():
    data = day(wind_kw=300.0, export_limit_kw=1000.0 * ((HOUR < 10) | (HOUR >= 14)))
    assert profits(merchant(penalties={"curtailment_per_kwh": 0.2}), data) == pytest.approx([1440, 1440])
    assert bid_day(config=merchant(), data=data).bids[10:14, 0] == pytest.approx(0)


def test_absent_zeroes_a_file_s_columns():
    dataset = load_dataset(merchant(data={"absent": ["pv", "load"]}), day(wind_kw=5.0, pv_kw=7.0))
    assert dataset.actual_kw.mean(axis=(0, 1)).tolist() == [5, 0, 0]
    assert "Set to zero, as the plant has none: pv, load." in dataset.notes


@pytest.mark.parametrize("market", ["spot", "hourly"])
@pytest.mark.parametrize("order", [1, -1])
def test_the_manual_s_demand_charge_is_shaved_wherever_it_is_listed(market, order):
    page = (Path(__file__).parents[2] / "docs" / "assets.md").read_text(encoding="utf-8")
    exec(re.findall("```python\n(.*?)```", page, re.DOTALL)[1], {"__name__": "manual"})
    assets = [BATTERY, {"kind": "demand_charge", "name": "grid", "cost_per_kw": 10}][::order]
    # The battery spreads the extra 200 kWh over the first 19 hours.
    right = -0.5 * 2600 - 10 * (100 + 200 / 19)
    data = day(load_kw=100 + 200.0 * (HOUR == 18))
    assert profits(merchant(assets), data, market) == pytest.approx([right, right], abs=0.05)


def test_an_infeasible_step_names_the_day_the_period_the_asset_and_the_rules():
    settings = load_settings(scenario=1, assets=[Ramped(name="chp")], flexible_load={"share": 0})
    for market in ("hourly", "spot", "day-ahead"):
        env = make_env(market, config=settings, data=day(), split="all")
        with pytest.raises(SolverError) as failure:
            env.reset(options={"state": {"chp_last": 200, "chp_on": 1}})
        assert re.search(
            r"2025-03-03 is infeasible at 00:00 \(period 0\).* asset 'chp': chp_ramp.*(valley|export)",
            str(failure.value),
        )
    dear = 2.6 * np.isin(HOUR, (21, 22))
    evening = day(load_kw=300.0, sell_price=0.4 + dear, buy_price=0.5 + dear, sell_price_forecast=0.4 + dear)
    with pytest.raises(SolverError, match=r"2025-03-03 is infeasible at 23:00 .*chp_ramp.*valley_filling"):
        make_env(
            "spot", config=load_settings(settings, flexible_load={"share": 0.2}), data=evening, split="all"
        ).reset()
    env = make_env("hourly", config=settings, data=day(), split="all")
    env.reset()
    for _ in range(23):
        env.step_bids([100, 0, 0])
    env._episode.states[0, :3] = 1, 1, 200
    with pytest.raises(SolverError, match=r"2025-03-03 is infeasible at 23:00 \(period 23\).*chp_ramp"):
        env.step_bids([0, 0, 0])
