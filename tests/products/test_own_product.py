"""A product that one file defines is bid, settled, reported and learnt everywhere."""

import csv
import pickle

import gymnasium as gym
import numpy as np
import pytest

from tests.playing import EVERY_ID, EVERY_MARKET, NO_WINDOWS, dataset_of, replay
from tests.products.certificate import Certificate
from vpp_agents import train
from vpp_benchmark import bid_day, evaluate
from vpp_benchmark.contenders.baselines import CONTENDERS
from vpp_benchmark.contenders.entry import Search
from vpp_env import InputError
from vpp_env.data import load_dataset
from vpp_env.data.bid_sheet import read_bid_sheet, write_bid_sheet
from vpp_env.envs.market import MARKETS
from vpp_env.plant import plant_for
from vpp_env.settings import load_settings

GREEN = {"kind": "certificate", "name": "green"}
SETTINGS = load_settings(scenario=1, battery={"enabled": True}, products=[GREEN])


@pytest.fixture(scope="module")
def days():
    return load_dataset(SETTINGS, "generated-spot").select(range(42))


@pytest.mark.parametrize("market", EVERY_MARKET)
def test_what_is_delivered_is_paid_and_the_rest_is_charged(market):
    settings = load_settings(scenario=1, windows=NO_WINDOWS, products=[GREEN])
    schedule = replay(market, settings, dataset_of(settings, [300, 0, 0]), np.tile([300, 0, 0, 400], (24, 1)))
    assert schedule.bid_columns[-1] == "green_kw"
    assert schedule.delivered[:, -1] == pytest.approx(300)
    assert schedule.totals["green_pay"] == pytest.approx(24 * 0.2 * 300)
    assert schedule.totals["green_shortfall"] == pytest.approx(-24 * 0.2 * 100)


def test_the_optimum_sells_all_wind_up_to_the_highest_bid():
    settings = load_settings(scenario=1, windows=NO_WINDOWS, products=[GREEN])
    day = dataset_of(settings, np.outer(np.linspace(0, 690, 24), [1, 0, 0])).actual(0)
    assert plant_for(settings).optimise([day]).bids[:, -1] == pytest.approx(day.power_kw[:, 0].clip(0, 500))


@pytest.mark.parametrize("env_id", EVERY_ID)
def test_a_batch_bids_it_as_single_environments_do(env_id, days):
    batch, singles = (gym.make_vec(env_id, 2, mode, config=SETTINGS, data=days) for mode in (None, "sync"))
    assert singles.envs[0].unwrapped.action_names[3].startswith("green")
    actions = np.random.default_rng(0).uniform(-0.1, 0.5, batch.action_space.shape)
    infos = [(env.reset(seed=3), env.step(actions))[1][4] for env in (batch, singles)]
    assert infos[0]["green_pay"].max() > 0
    assert infos[0]["profit"] == pytest.approx(infos[1]["profit"])


@pytest.mark.parametrize("market", EVERY_MARKET)
def test_every_baseline_runs_and_the_report_has_its_columns(market, days, tmp_path, quick_stochastic):
    names = [
        f"{name}@{4 if market == 'day-ahead' else 40}" if isinstance(entry, Search) else name
        for name, entry in CONTENDERS.items()
        if entry.markets.includes(MARKETS[market]) and name not in ("rl", "bids")
    ]
    evaluate(
        contenders=names,
        market=market,
        config=SETTINGS,
        data=days,
        days=1,
        workers=1,
        out=tmp_path,
        progress=False,
    )
    rows = {row["contender"]: row for row in csv.DictReader((tmp_path / "results.csv").open())}
    assert set(rows) == set(names)
    selling = {name.partition("@")[0] for name, row in rows.items() if float(row["green_pay"]) > 0}
    assert selling >= {"optimum", "plan", "pso", "zero-action"}
    assert "Green pay" in (tmp_path / "report.html").read_text("utf-8")


def test_a_sheet_has_its_column_and_earns_what_was_expected(days, tmp_path):
    found = bid_day(config=SETTINGS, data=days.select([0]), out=tmp_path / "bids.csv", mw=True)
    assert "green_mw" in (tmp_path / "bids.csv").read_text().splitlines()[0]
    sheet = read_bid_sheet(tmp_path / "bids.csv", SETTINGS)
    assert sheet[found.date] == pytest.approx(found.bids, abs=1e-5)
    assert found.bids[:, -1].max() > 0
    write_bid_sheet(tmp_path / "again.csv", sheet, settings=SETTINGS)
    assert read_bid_sheet(tmp_path / "again.csv", SETTINGS)[found.date] == pytest.approx(sheet[found.date])
    write_bid_sheet(tmp_path / "three.csv", {found.date: found.bids[:, :3]})
    with pytest.raises(InputError, match="no column green_kw"):
        read_bid_sheet(tmp_path / "three.csv", SETTINGS)


@pytest.mark.parametrize("method", [{"algo": "ppo"}, {"preset": "best"}], ids=["ppo", "best"])
@pytest.mark.parametrize("market", EVERY_MARKET)
def test_policies_train_with_a_fourth_action(market, method, days):
    recipe = {"recombined_days": 8, "environments": 4, "validations": 1, "validation_days": 1}
    recipe |= {"arguments": {"batch_size": 96}} if "algo" in method else {}
    run = train(market=market, config=SETTINGS, data=days, recipe=recipe, steps=96, progress=False, **method)
    assert run.policy(np.zeros(len(run.policy.observation_names))).shape == (
        96 if market == "day-ahead" else 4,
    )
    assert np.isfinite(run.validation_regret)


def test_settings_keep_it_when_they_are_stored():
    assert isinstance(SETTINGS.products[0], Certificate)
    assert load_settings(SETTINGS.model_dump(mode="json")) == SETTINGS == pickle.loads(pickle.dumps(SETTINGS))


@pytest.mark.parametrize("name", ["energy", "service", "hydrogen", "imbalance", "wind", "green"])
def test_a_name_that_is_taken_is_refused(name):
    with pytest.raises(InputError, match=f"the name '{name}' is taken"):
        load_settings(products=[GREEN, GREEN | {"name": name}])


def test_a_name_that_an_asset_s_flow_has_is_refused():
    with pytest.raises(InputError, match="'pump_kw'"):
        plant_for(load_settings(products=[GREEN | {"name": "pump"}]))
