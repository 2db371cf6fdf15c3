"""A solver that fails or stops early gives an error or a flagged result, and leaves nothing behind."""

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from tests.audit import audit
from tests.playing import MARKETS, dataset_of, episode, finish, typical_optimum
from vpp_env import SolverError
from vpp_env.envs import DayAheadEnv, HourlyEnv, HourlyVectorEnv, SpotEnv, make_env
from vpp_env.plant import plant_for
from vpp_env.settings import Settings, load_settings
from vpp_env.solvers import highs


@pytest.fixture(autouse=True)
def nothing_printed_or_dropped(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    yield
    assert list(tmp_path.iterdir()) == []
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("market", MARKETS)
def test_no_time_at_all_is_an_error_that_names_the_setting(market):
    env = make_env(market, config={"solver": {"time_limit_s": 1e-9, "period": "highs"}}, data="typical")
    with pytest.raises(SolverError, match=r"raise solver\.time_limit_s"):
        episode(env)


@pytest.mark.parametrize("time_limit_s", [1e-4, 0.004, 0.01, 0.02, 0.05])
def test_whenever_time_runs_out_no_wrong_number_is_called_optimal(time_limit_s):
    _, day, optimum = typical_optimum(4, 0)
    settings = load_settings(solver={"time_limit_s": time_limit_s})
    try:
        schedule = plant_for(settings).optimise([day])
    except SolverError as error:
        assert "time_limit_s" in str(error)
    else:
        audit(settings, [day], schedule)
        assert schedule.profit - 1e-3 <= optimum.profit <= schedule.profit + schedule.gap + 1e-3


def test_a_solve_stopped_at_a_gap_reports_it():
    _, day, optimum = typical_optimum(4, 0)
    settings = load_settings(solver={"relative_gap": 0.5})
    schedule = plant_for(settings).optimise([day])
    assert schedule.gap > 0
    assert schedule.profit - 1e-3 <= optimum.profit <= schedule.profit + schedule.gap + 1e-3
    env = DayAheadEnv(settings, "typical")
    assert episode(env)[-1][4]["solver_gap"] == env.schedule().gap > 0


def test_numbers_that_highs_takes_for_infinite_are_an_error():
    plant, day = plant_for(Settings()), dataset_of(Settings(), (1e25, 0, 100)).actual(0)
    with pytest.raises(SolverError, match="HiGHS"):
        plant.optimise([day])
    with pytest.raises(SolverError, match="HiGHS"):
        plant.dispatch_day(day, np.zeros((24, 3)))
    with pytest.raises(SolverError, match="HiGHS"):
        plant.play_hourly(day, np.zeros((1, 24, 3)), np.zeros((24, 2)))


@pytest.mark.parametrize(
    "make",
    [HourlyEnv, DayAheadEnv, SpotEnv, lambda config: HourlyVectorEnv(2, config)],
    ids=[*MARKETS, "batched"],
)
def test_a_failed_step_can_be_tried_again(make, monkeypatch):
    config = {"scenario": 2, "solver": {"period": "highs"}}
    env = make(config)
    _, *expected = episode(env)
    env.reset(seed=0)
    with monkeypatch.context() as patch:
        patch.setitem(highs.OPTIONS, "mip_max_nodes", 0)
        with pytest.raises(SolverError, match="HiGHS did not solve"):
            env.step(np.zeros(env.action_space.shape))
    assert data_equivalence(tuple(finish(env)), tuple(expected), exact=True)


def test_settings_that_change_no_equation_share_a_compiled_model():
    def model(**changes):
        return plant_for(load_settings(**changes)).model

    assert model(data={"source": "typical"}, episode_days=2, spot={"free_band_kw": 5}) is model()
    assert model(reserve={"share": 0.1}) is not model()
