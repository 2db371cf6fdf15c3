"""No cache or resume key ignores a thing that changes the result, and released folders still resume."""

import json
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tests.plain_plant import PLAIN, QUIET, day, engine
from vpp_agents.recipe import load_recipe
from vpp_agents.run_folder import create_run, read_run_file
from vpp_benchmark import evaluate
from vpp_env.data import load_dataset
from vpp_env.envs import make_env
from vpp_env.errors import InputError
from vpp_env.settings import load_settings

ENGINES = PLAIN | {"assets": [engine("big", 600), engine("small", 50)]}


def without(name):
    return day(**{f"{name}_available_share": 0.0})


def benchmark(out, data, config=ENGINES, contenders="optimum", **options):
    options = {"days": "all", "out": out, "resume": True} | options | QUIET
    return evaluate(config=config, data=data, contenders=contenders, **options)


def as_released(path):
    stored = json.loads(path.read_text())
    del stored["data_context"], stored["settings"]["typical_price_per_kwh"]
    path.write_text(json.dumps(stored))


def test_two_environments_with_equal_values_in_other_columns_play_their_own_data():
    envs = [make_env("hourly", config=ENGINES, data=without(name), split="all") for name in ("big", "small")]
    made = []
    for env in envs:
        env.reset(seed=0)
        for _ in range(24):
            env.step_bids([400, 0, 0])
        made.append([round(env.schedule().flows[f"{name}_kw"].sum()) for name in ("big", "small")])
    assert made == [[0, 24 * 50], [24 * 600, 0]]


def test_results_do_not_resume_with_the_values_in_another_column(tmp_path):
    benchmark(tmp_path, without("big"))
    with pytest.raises(InputError, match="other column names"):
        benchmark(tmp_path, without("small"))


@pytest.mark.parametrize(
    "change",
    [{"zone": ZoneInfo("Europe/Berlin")}, {"every_day_in_every_split": True}],
    ids=["zone", "splits"],
)
def test_results_do_not_resume_with_other_price_forecasts_or_training_days(tmp_path, change):
    summer = load_dataset(load_settings(), "generated-spot").select(range(170, 200))
    summer = replace(summer, utc_offset_minutes=60, sell_price_forecast=None, buy_price_forecast=None)
    options = {"config": PLAIN, "market": "spot", "days": 1}
    benchmark(tmp_path, summer, **options)
    with pytest.raises(InputError, match="price forecasts or training days"):
        benchmark(tmp_path, replace(summer, **change), **options)


def test_a_run_does_not_resume_with_the_values_in_another_column_unless_it_is_a_released_one(tmp_path):
    settings = load_settings(ENGINES, currency="EUR")

    def create(name):
        days = load_dataset(settings, without(name))
        create_run(tmp_path, settings, days, "hourly", load_recipe("ppo"), [0], resume=True)

    create("big")
    with pytest.raises(InputError, match="other column names"):
        create("small")
    as_released(tmp_path / "run.json")
    create("big")
    assert read_run_file(tmp_path).settings.price_scale == 1.2


def test_released_results_resume_with_the_typical_price_that_they_had(tmp_path):
    config = ENGINES | {"currency": "EUR"}
    first = benchmark(tmp_path, without("big"), config | {"typical_price_per_kwh": 1.2})
    as_released(tmp_path / "benchmark.json")
    pieces = set((tmp_path / "pieces").iterdir())
    again = benchmark(tmp_path, without("big"), config)
    assert again.rows == first.rows and set((tmp_path / "pieces").iterdir()) == pieces


def test_tariff_prices_that_are_never_paid_do_not_change_the_profit():
    rng = np.random.default_rng(4)
    price, pv_kw = rng.normal(0.05, 0.06, 24), 900 * np.sin((np.arange(24) - 6) / 12 * np.pi).clip(0)
    data = day(
        pv_kw=pv_kw * rng.uniform(0.6, 1.4, 24), pv_forecast_kw=pv_kw, sell_price=price, buy_price=price
    )
    data = data.assign(sell_price_forecast=price, imbalance_price=price)
    data = data.assign(intraday_price=price + rng.normal(0, 0.03, 24))
    battery = {
        "rated_kw": 500,
        "capacity_kwh": 1000,
        "running_cost_per_kwh": 0.004,
        "end_value_per_kwh": 0.05,
    }
    for unused in (1.2, 0.15):
        tariff = {"buy_per_kwh": unused, "sell_per_kwh": 0}
        windows = {"valley": tariff | {"hours": []}, "peak": tariff | {"hours": []}, "flat": tariff}
        config = PLAIN | {"currency": "EUR", "windows": windows, "battery": battery}
        found = benchmark(None, data, config, "passive", market="intraday", resume=False)
        assert found.summary["passive"].profit == pytest.approx(390.15, abs=0.01)


def test_a_window_without_hours_does_not_set_the_typical_price():
    for unused in (1.2, 50):
        settings = load_settings(windows={"peak": {"hours": [], "buy_per_kwh": unused}})
        assert settings.price_scale == 0.75
