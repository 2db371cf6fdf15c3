"""Every task is used the same way, and records what a method took from it."""

import numpy as np
import pytest

from vpp_benchmark import TASKS, run_suite
from vpp_benchmark.offline import export_episodes
from vpp_benchmark.suite import running
from vpp_benchmark.suite.scores import Match
from vpp_benchmark.suite.table import Definition, case_of, task_for
from vpp_env import InputError


def task_of(name, actions):
    return task_for(name, case_of(name, None, None, 1), "plan", 0, actions)


@pytest.mark.parametrize("actions", ["bids", "values"])
@pytest.mark.parametrize("name", TASKS)
def test_the_same_keywords_work_in_every_task(name, actions):
    task = task_of(name, actions)
    batch = task.make_vec(2, threads=2, autoreset_mode="SameStep", config={"random_start_share": 1})
    env = task.make_env(split="validation")
    assert batch.single_action_space == env.action_space
    batch.reset(seed=0)
    batch.step(batch.action_space.sample())
    env.reset(seed=0)
    env.step(env.action_space.sample())
    assert task.usage.steps == 3


def test_a_task_refuses_what_would_change_its_scoring():
    task = task_of("paper-hourly", "values")
    with pytest.raises(InputError, match="give the centre and the actions to run_suite"):
        task.make_env(config={"learning": {"actions": "bids"}})
    with pytest.raises(InputError, match="take no data"):
        task.make_vec(2, data="generated")


@pytest.mark.parametrize(("actions", "size"), [("values", 5), ("bids", 3)])
def test_the_day_ahead_task_plays_a_policy_where_it_trained_and_reports_what_it_used(
    actions, size, monkeypatch
):
    monkeypatch.setattr(running, "match_published", lambda *_: Match())
    monkeypatch.setattr(Definition, "baselines", ("plan", "rule", "passive"))

    def method(task):
        batch = task.make_training_vec(4, augment=False)
        batch.reset(seed=0)
        batch.step(np.zeros((4, size)))
        return lambda _: np.zeros(size)

    found = run_suite(
        method, tasks="paper-day-ahead", actions=actions, seeds=1, days=2, workers=1, progress=False
    )
    rating, standings = found.scores["paper-day-ahead"]["own"], found.standings["paper-day-ahead"]
    assert (rating.actions, rating.aids, rating.steps) == (actions, ("shaped reward",), 4)
    zero_action = "zero-values" if actions == "values" else "zero-action"
    assert standings["own"].regret == standings[zero_action].regret < standings["passive"].regret / 2


def test_a_task_s_offline_dataset_holds_its_first_year_only(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    task, action = task_of("paper-hourly", "values"), np.linspace(-0.5, 0.5, 5, dtype=np.float32)
    options = {"task": task, "workers": 1, "progress": False}
    dataset = export_episodes("vpp/own-v0", policy=lambda _: action, days="all", **options)
    days = [each["options"]["day"] for each in dataset.storage.get_episode_metadata(range(len(dataset)))]
    assert days == [date.isoformat() for date in task.data.dates]
    assert max(days) < task.settings.test_from.isoformat()
    assert np.array_equal(dataset[0].actions, np.tile(action, (24, 1)))
    assert (dataset.env_spec, task.usage.steps) == (None, dataset.total_steps)
    with pytest.raises(InputError, match="do not follow from value actions"):
        export_episodes("vpp/plan-v0", "plan", **options)
