"""Plants with several named assets."""

import numpy as np
import pytest

from tests.audit import audit
from tests.playing import MARKETS, NO_WINDOWS, dataset_of, episode, replay
from vpp_baselines import Rule
from vpp_benchmark import evaluate
from vpp_env import InputError
from vpp_env.data import load_dataset
from vpp_env.data.plausibility import data_warnings
from vpp_env.envs import make_env
from vpp_env.plant import plant_for
from vpp_env.settings import Settings, load_settings

TYPICAL = load_dataset(Settings(), "typical")
CHEAP_THEN_DEAR = [(0.1, 0.1, 0)] * 4 + [(2.0, 2.0, 0)] * 4


def batteries(count, **settings):
    shares = {"rated_kw": 200 / count, "capacity_kwh": 400 / count}
    return [{"kind": "battery", "name": f"b{n}", **shares, **settings} for n in range(count)]


def optimum(settings, day):
    schedule = plant_for(settings).optimise([day])
    audit(settings, [day], schedule)
    return schedule


@pytest.mark.parametrize("season", range(4))
def test_four_quarter_batteries_earn_at_least_what_a_whole_one_does(season):
    # A large reserve makes its rows bind, which differ between the two plants.
    base = {"scenario": 1, "reserve": {"share": 0.5}}
    none, whole, quarters = (
        optimum(load_settings(base, assets=assets), TYPICAL.actual(season))
        for assets in ([], batteries(1), batteries(4))
    )
    assert whole.totals["reserve_penalty"] < 0
    assert none.profit + 50 < whole.profit <= quarters.profit + 1e-3


def test_the_listed_kinds_equal_the_tables():
    kinds = [{"kind": kind, "name": kind[:2]} for kind in ("pumped_storage", "hydrogen", "battery")]
    listed, tables = load_settings(scenario=1, assets=kinds), load_settings(battery={"enabled": True})
    assert {"pu_reservoir_kwh", "hy_tank_nm3", "ba_kwh"} == set(plant_for(listed).store_names)
    for market in MARKETS:
        first, second = (episode(make_env(market, config=each, data="typical")) for each in (listed, tables))
        assert sum(step[1] for step in first[1:]) == pytest.approx(
            sum(step[1] for step in second[1:]), abs=1e-6
        )


def test_the_model_grows_by_the_same_rows_with_each_store():
    rows = [
        len(plant_for(load_settings(assets=batteries(count))).model.program.equality) for count in range(2, 9)
    ]
    assert set(np.diff(rows)) == {7}


@pytest.mark.parametrize("market", MARKETS)
def test_a_plant_with_eight_stores_runs(market):
    others = [{"kind": "pumped_storage", "name": "lake"}, {"kind": "hydrogen", "name": "port"}]
    settings = load_settings(assets=[*others, *batteries(4)])
    assert len(plant_for(settings).store_names) == 8
    best = optimum(settings, TYPICAL.actual(1))
    played = replay(market, settings, TYPICAL, best.bids, TYPICAL.dates[1])
    audit(settings, [TYPICAL.actual(1)], played)
    assert optimum(Settings(), TYPICAL.actual(1)).profit < played.profit <= best.profit + 0.05


def test_hydrogen_systems_share_the_market_s_limit_and_the_zero_action_bids_both_tanks():
    second = {"kind": "hydrogen", "name": "port", "tank": {"initial_nm3": 200}}
    settings = load_settings(
        scenario=3, tank={"initial_nm3": 200}, assets=[second], hydrogen_market={"limit_nm3_per_h": 10}
    )
    assert optimum(settings, TYPICAL.actual(0)).flows["hydrogen_delivered_nm3_per_h"] == pytest.approx(10)
    env = make_env(
        "hourly", config=load_settings(settings, hydrogen_market={"limit_nm3_per_h": 900}), data="typical"
    )
    env.reset(seed=0)
    assert env.actions_to_bids(np.zeros(3))[0, 2] == 400


def test_a_generator_runs_where_the_price_covers_its_fuel_its_start_and_its_minimum_load():
    generator = {
        "kind": "generator",
        "name": "gas",
        "rated_kw": 100,
        "min_share": 0.5,
        "fuel_cost_per_kwh": 1,
        "start_cost": 30,
    }
    settings = load_settings(scenario=1, windows=NO_WINDOWS, assets=[generator])
    price = np.full(24, 0.1)
    price[[3, 10, 11, 12]] = 1.2, 2, 0.9, 2  # 20 does not pay a start; idling at a loss of 5 saves one
    schedule = optimum(
        settings, dataset_of(settings, 0, np.column_stack([price, price, 0 * price])).actual(0)
    )
    assert schedule.flows["gas_kw"] == pytest.approx([0] * 10 + [100, 50, 100] + [0] * 11)
    assert schedule.totals["fuel_costs"] == pytest.approx(-250)
    assert schedule.profit == pytest.approx(100 - 5 + 100 - 30)


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize(("cycles", "drawn_kwh"), [(None, 1200), (1.5, 600), (0, 0)])
def test_a_battery_keeps_to_its_cycles_in_each_day(market, cycles, drawn_kwh):
    assets = batteries(1, efficiency=1, max_cycles_per_day=cycles)
    settings = load_settings(scenario=1, windows=NO_WINDOWS, episode_days=2, assets=assets)
    dataset = dataset_of(settings, 0, CHEAP_THEN_DEAR * 3, days=2)
    days = [dataset.actual(0), dataset.actual(1)]
    played = replay(market, settings, dataset, plant_for(settings).optimise(days).bids)
    audit(settings, days, played)
    assert played.flows["b0_discharge_kw"].reshape(2, 24).sum(axis=1) == pytest.approx(drawn_kwh, abs=0.1)


def test_the_rule_bids_no_more_than_the_cycles_allow():
    def rule_s_peak_kwh(assets):
        env = make_env(
            "day-ahead",
            config={"assets": assets, "service_market": {"threshold_kwh": 1e6}},
            scenario=1,
            data="typical",
        )
        env.reset(seed=0)
        return Rule().bid(env.situation())[10:21, 0].sum()

    without = rule_s_peak_kwh([])
    assert rule_s_peak_kwh(batteries(1)) - without == pytest.approx(0.95 * 400)
    assert rule_s_peak_kwh(batteries(1, max_cycles_per_day=0.25)) - without == pytest.approx(0.95 * 100)


def test_every_baseline_gains_from_listed_assets():
    assets = [*batteries(2), {"kind": "generator", "name": "gas", "fuel_cost_per_kwh": 0.3}]
    options = {
        "data": "typical",
        "scenario": 2,
        "contenders": "rule,pso@200,plan",
        "days": 2,
        "workers": 1,
        "progress": False,
    }
    plain, equipped = (evaluate(config={"assets": each}, **options).summary for each in ([], assets))
    for name in plain:
        assert equipped[name].profit > plain[name].profit + 1000, name


def test_costs_left_in_yuan_are_pointed_out():
    settings = load_settings(currency="EUR", assets=[{"kind": "generator", "name": "gas", "start_cost": 3}])
    (warning,) = data_warnings(settings, TYPICAL)
    assert "gas.fuel_cost_per_kwh" in warning
    assert "gas.start_cost" not in warning


@pytest.mark.parametrize(
    ("assets", "cause"),
    [
        ([{"kind": "batery", "name": "a"}], "unknown kind 'batery'; did you mean 'battery'"),
        ([{"name": "a"}], "needs a name, and a kind"),
        ([{"kind": "battery"}], r"assets\.0\.name: Field required"),
        ([{"kind": "battery", "name": "<a>"}], "not a name of letters"),
        (
            [{"kind": "battery", "name": "a", "rated_kW": 1}],
            "unknown setting 'rated_kW'; the nearest is 'rated_kw'",
        ),
        (
            [{"kind": "battery", "name": "a", "rated_kw": -1}],
            r"assets\.0\.rated_kw: .* greater than or equal to 0",
        ),
        ([{"kind": "battery", "name": "a"}, {"kind": "generator", "name": "a"}], "two assets are named 'a'"),
        ([{"kind": "generator", "name": "pump"}], "the asset 'pump': the name 'pump_on' is used twice"),
        ([{"kind": "generator", "name": "wind"}], "'wind_kw' is used twice"),
        ([{"kind": "generator", "name": "energy"}], "'energy_kw' is a column of the results"),
        ([{"kind": "generator", "name": "flexibility"}], "would hide the observation plan_flexibility"),
        ({"kind": "battery", "name": "a"}, r"\[\[assets\]\]"),
    ],
)
def test_a_wrong_table_is_refused(assets, cause):
    with pytest.raises(InputError, match=cause):
        make_env("hourly", config={"assets": assets}, data="typical")
