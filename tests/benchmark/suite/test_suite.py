"""The named tasks: their split, what a method may see, the published profits and the table."""

import datetime as dt
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from vpp_agents import load_runs, train
from vpp_baselines import Passive, Rule
from vpp_benchmark import TASKS, evaluate, run_suite
from vpp_benchmark.contenders.baselines import baseline
from vpp_benchmark.statistics import days_behind_lead
from vpp_benchmark.suite import running, scores
from vpp_benchmark.suite.table import case_of, task_for
from vpp_cli import main
from vpp_env import InputError
from vpp_env.data import load_dataset, write_tidy
from vpp_env.data.splits import split_days
from vpp_env.settings import Settings, load_settings

pytestmark = pytest.mark.filterwarnings("ignore:You have specified a mini-batch size")
YEARS = load_dataset(Settings(), "generated-spot")
# Five weeks of the first year, and three days of the second.
FEW_DAYS = [*range(35), 365, 372, 379]
FEW = YEARS.select(FEW_DAYS)
QUIET = {"workers": 1, "progress": False, "seeds": 1}
TINY = {"steps": 1, "environments": 8, "recombined_days": 6, "validations": 1, "validation_days": 2}


def zero_policy(task):
    return lambda _: np.zeros(task.make_env().action_space.shape)


def rule_method(task):
    return Rule


@pytest.mark.parametrize(("order", "validated"), [("interleaved", 70), ("chronological", 73)])
def test_test_from_tests_on_every_later_day_and_validates_before_it(order, validated):
    days = load_dataset(load_settings(test_from="2023-01-01", split_order=order))
    train, validation, test = (split_days(days, split) for split in ("train", "validation", "test"))
    assert test == list(range(365, 730))
    assert sorted(train + validation) == list(range(365))
    assert len(validation) == validated
    assert (validation[0] > train[-1]) == (order == "chronological")


@pytest.mark.parametrize("value", [2024, "2024", "1.1.2024", True, "2024-13-01"])
def test_test_from_must_be_a_date(value):
    with pytest.raises(InputError, match="test_from"):
        load_settings(test_from=value)


def test_a_task_tests_on_the_second_year_alone():
    longer = replace(FEW, dates=(*FEW.dates[:-1], dt.date(2024, 1, 1)))
    case = case_of("merchant-spot", longer, None, None)
    assert case.dates == [dt.date(2023, 1, 1), dt.date(2023, 1, 8)]
    assert "only 2 days of the test year" in case.notes[0]
    assert case_of("paper-hourly", None, None, None).days == 365


@pytest.mark.parametrize("task", TASKS)
def test_nothing_of_the_test_year_reaches_training_fitting_or_model_choice(task, tmp_path, monkeypatch):
    """Another test year must leave every weight, every learning curve and every fitted model as it was."""
    monkeypatch.setattr(running, "QUICK_RECIPE", TINY)
    monkeypatch.setattr(running, "QUICK_PLAIN_STEPS", 1)
    few = load_dataset(load_settings(TASKS[task].config), "generated-spot").select(FEW_DAYS)

    def learnt_from(days, out):
        case = case_of(task, days, None, None)
        suite = running.Suite(out, {task: case}, "plan", None, [0], "", 1, None, False)
        runs = [load_runs(folder)[0] for folder in suite.train(quick=True)[task].values()]
        bidders = [baseline(name, case, [0]).make_bidder(0, case.dates[0]) for name in TASKS[task].optimisers]
        return {
            "weights": [run.policy.fingerprint for run in runs],
            "choice": [[point["validation_regret"] for point in run.curve] for run in runs],
            "fits": list(numbers_in(bidders)),
            "own method": list(numbers_in(task_for(task, case, "plan", 0).data)),
        }

    def scaled(first, last):
        factors = 1 + 0.3 * np.isin(np.arange(len(few.dates)), range(first, last))
        days = few.with_arrays(lambda values: (values.T * factors).T)
        return replace(days, forecast_kw=few.forecast_kw * (factors[:, None, None] + 1) / 2)

    usual = learnt_from(few, tmp_path / "usual")
    assert learnt_from(scaled(35, 38), tmp_path / "other test year") == usual
    if task == "threshold-spot":  # Each of the four does notice another first year.
        changed = learnt_from(scaled(0, 35), tmp_path / "other first year")
        assert all(changed[part] != usual[part] for part in usual)


def numbers_in(value):
    if isinstance(value, np.ndarray) and value.dtype != object:
        yield value.tobytes()
    elif isinstance(value, float):
        yield value
    elif isinstance(value, list | tuple | dict):
        for part in value.values() if isinstance(value, dict) else value:
            yield from numbers_in(part)
    elif type(value).__module__.startswith("vpp_"):
        yield from numbers_in(vars(value))


def test_a_method_is_called_for_each_seed_and_has_no_test_days(plan_only):
    seeds = []

    def method(task):
        seeds.append(task.seed)
        assert task.make_vec(2).reset(seed=0)[0].shape[0] == 2
        with pytest.raises(InputError, match="no test days"):
            task.make_env(split="test")
        return (Rule, Passive)[task.seed]

    found = run_suite(method, tasks="merchant-spot", data=FEW, **QUIET | {"seeds": 2}).standings[
        "merchant-spot"
    ]
    assert seeds == [0, 1]
    assert found["own"].regret == pytest.approx((found["rule"].regret + found["passive"].regret) / 2)
    assert found["own"].lead.mean == pytest.approx(found["plan"].regret - found["own"].regret)
    assert (found["plan"].verdict, found["passive"].won_share) == ("best optimiser", 0)


def test_a_method_may_return_runs_of_our_training(plan_only):
    def method(task):
        options = {"market": task.market, "config": task.settings, "data": task.data, "seed": task.seed}
        return train(recipe=TINY, progress=False, **options)

    result = run_suite(method, tasks="merchant-intraday", data=FEW, **QUIET | {"seeds": 2})
    assert re.search(r"^\| own \| [^|]* \| 2 \|", str(result), re.MULTILINE)
    assert "merchant-intraday-v1, own: The trained policy earns" in str(result)
    assert result.warnings == {"merchant-intraday": {}}


def test_the_centre_changes_the_method_s_actions_and_not_the_baselines(plan_only):
    planned, bare = (
        run_suite(zero_policy, tasks=["merchant-spot"], data=FEW, centre=centre, **QUIET).standings[
            "merchant-spot"
        ]
        for centre in ("plan", "forecast")
    )
    assert bare["own"].regret == bare["zero-action"].regret > planned["own"].regret + 100
    assert planned["own"].regret == planned["zero-action"].regret
    assert bare["plan"].regret == planned["plan"].regret


@pytest.mark.parametrize(
    ("tampered", "reused"),
    [(None, {"plan", "rule", "passive", "ppo"}), ("plan", {"rule", "passive", "ppo"}), ("rule", set())],
)
def test_published_profits_are_used_where_replayed_days_confirm_them(
    tampered, reused, plan_only, tmp_path, monkeypatch
):
    monkeypatch.setattr(scores, "PUBLISHED", tmp_path)
    monkeypatch.setattr(running, "CHECKED_DAYS", 1)
    options = {"tasks": "paper-hourly", "data": FEW, **QUIET}
    first = run_suite(rule_method, out=tmp_path / "first", **options).standings["paper-hourly"]
    [saved] = (tmp_path / "first" / "paper-hourly-v1").glob("paper-hourly-v1-*.json")
    document = json.loads(saved.read_text())
    contenders = document["contenders"]
    contenders["ppo"], contenders["plan"] = contenders.pop("own"), contenders["plan-corrected"]
    for name, score in contenders.items():  # Only the first day is replayed, so the last one marks a reuse.
        score["profits"][0][-1] -= 3000 * (name not in ("optimum", "plan"))
    if tampered:
        contenders[tampered.replace("plan", "plan-corrected")]["profits"][0][0] += 1
    del contenders["plan"]
    (tmp_path / saved.name).write_text(json.dumps(document))
    result = run_suite(rule_method, **options)
    before = first | {"ppo": first["own"]}
    moved = {
        n.removesuffix("-corrected")
        for n, s in result.standings["paper-hourly"].items()
        if s.regret > before[n].regret + 999
    }
    assert moved == reused
    assert ("are the published ones" in str(result)) == bool(reused)
    other_data = replace(FEW, actual_kw=FEW.actual_kw * 1.02)
    if tampered is None:
        assert "No published profits are shown" in str(
            run_suite(rule_method, **options | {"data": other_data})
        )


@pytest.mark.parametrize(
    ("lead", "days"),
    [([100, -1, -1, -1], 1), ([-50, -60, 10, 20], 2), ([5] * 9, 9), ([9, 9, 9, 1, -1], 3), ([0, 0], 0)],
)
def test_the_days_that_a_lead_rests_on(lead, days):
    assert days_behind_lead(np.array([lead], float), np.zeros((2, len(lead)))) == days


def test_the_command_skips_a_task_without_its_column_and_resumes(plan_only, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "mine.py").write_text(
        "import numpy\ndef method(task):\n    return lambda _: numpy.zeros(3)\n"
    )
    write_tidy("years.csv", replace(YEARS.select(range(367)), intraday_price=None))
    command = "suite --data years.csv --tasks paper-hourly,merchant-intraday --seeds 1 --workers 1 --out out"
    main([*command.split(), "--method", "<b>&=mine:method"])
    printed = capsys.readouterr().out
    assert "merchant-intraday was skipped: years.csv lacks the column intraday_price; for Germany" in printed
    assert printed.index("paper-hourly-v1: 2 days of years.csv") < printed.index("best optimiser")
    assert "earns 0 CNY a day more than zero-action" in printed
    assert "&lt;b&gt;&amp;" in (page := (tmp_path / "out/report.html").read_text()) and "<b>" not in page
    assert r"\textless{}b\textgreater{}\&" in (tmp_path / "out/suite.tex").read_text()
    assert (tmp_path / "out/paper-hourly-v1/report.html").exists()
    main([*command.split(), "--method", "mine:method"])
    assert "Reusing 10 of 12 episodes" in capsys.readouterr().err
    assert "&lt;b&gt;&amp;" in (tmp_path / "out/earlier/1/report.html").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tasks": "hourly"}, "the tasks are paper-day-ahead"),
        ({"tasks": "merchant-spot-v9"}, "with a version .*merchant-spot-v1.* not 'merchant-spot-v9'"),
        ({"tasks": []}, "at least one"),
        ({"data": "typical"}, "tests on a second year"),
        ({"method": 3}, "must be a function"),
        ({"name": "ppo"}, "is taken"),
        ({"name": "plan"}, "is taken"),
        ({"seeds": 0}, "seeds"),
        ({"centre": "middle"}, "centre"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run_suite(out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_the_german_years_get_their_time_zone(shared_data):
    case = case_of("merchant-spot", shared_data / "germany_2023_2024" / "market.csv", None, None)
    assert (str(case.dataset.zone), case.days) == ("Europe/Berlin", 366)
    loaded = load_dataset(
        case.settings.model_copy(update={"data": Settings().data}), case.settings.data.source
    )
    assert np.array_equal(
        case_of("merchant-spot", loaded, None, 1).dataset.forecast_prices, case.dataset.forecast_prices
    )


@pytest.mark.end_to_end
def test_our_policies_train_and_play_beside_their_zero_action(tmp_path, monkeypatch, plan_only):
    monkeypatch.setattr(running, "QUICK_RECIPE", TINY)
    monkeypatch.setattr(running, "QUICK_PLAIN_STEPS", 1)
    priced = load_dataset(load_settings("battery-reserves")).select(FEW_DAYS)
    days = replace(FEW, actual_series=priced.actual_series, forecast_series=priced.forecast_series)
    result = run_suite(data=days, quick=True, out=tmp_path, progress=False)
    assert list(result.standings) == list(TASKS)
    assert all(each.keys() >= {*running.RECIPES, "zero-action", "rule"} for each in result.standings.values())
    assert str(result).count("The trained policy earns") == 4 * len(TASKS)


def test_a_baseline_without_training_days_names_test_from():
    with pytest.raises(InputError, match=r"no train days.*test_from"):
        evaluate(config={"test_from": "2020-01-01"}, contenders="mpc", days=1)


def test_the_time_zone_also_reads_a_file_on_local_time(tmp_path):
    write_tidy(tmp_path / "standard.csv", replace(YEARS.select(range(367)), utc_offset_minutes=60))
    frame = pd.read_csv(tmp_path / "standard.csv")
    frame["time"] = pd.to_datetime(frame["time"]).dt.tz_convert("Europe/Berlin").dt.tz_localize(None)
    case = case_of("paper-hourly", frame, "Europe/Berlin", None)
    assert case.dataset.actual_kw == pytest.approx(YEARS.actual_kw[:367])


def test_the_table_marks_a_contender_whose_solves_stopped_early(plan_only, monkeypatch):
    monkeypatch.setattr("vpp_benchmark.results.Results.has_gap", lambda _, name: name == "rule")
    table = run_suite(zero_policy, tasks="merchant-spot", data=FEW, days=1, **QUIET).table
    assert [row[0] for row in table.rows if "†" in row[3]] == ["rule"]
    assert any(note.startswith("† Not proven") for note in table.notes)


def test_the_page_says_that_a_method_s_run_was_trained_for_another_plant(plan_only, tmp_path):
    def method(task):
        other = load_settings(task.settings, reservoir={"capacity_kwh": 500})
        return train(recipe=TINY, progress=False, market=task.market, config=other, data=task.data)

    run_suite(method, tasks="paper-hourly", data=FEW, days=1, out=tmp_path, **QUIET)
    assert "own: the policy was trained for another plant" in (tmp_path / "report.html").read_text()


def test_a_range_of_dates_chooses_days_of_the_test_year_only(plan_only):
    played = case_of("paper-hourly", FEW, None, "2023-01-08:2023-01-15")
    assert [*played.dates] == [dt.date(2023, 1, 8), dt.date(2023, 1, 15)]
    options = {"tasks": "paper-hourly", "data": FEW, **QUIET}
    first_day = run_suite(rule_method, days="2023-01-01:2023-01-01", **options).standings["paper-hourly"]
    assert first_day["own"].regret == first_day["own"].median_regret > 0
    with pytest.raises(InputError, match="only its test year, which begins on 2023-01-01"):
        run_suite(rule_method, days="2022-02-01:2023-01-08", **options)
