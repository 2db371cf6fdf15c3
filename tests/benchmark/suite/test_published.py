"""The code still earns the published profits. If it does not, raise the task's version and publish again."""

from dataclasses import replace

import pytest

from tests.docs.test_results_page import german_data
from vpp_benchmark.contenders.lineup import Request, build_contenders
from vpp_benchmark.play import play
from vpp_benchmark.suite.data_summary import DataSummary
from vpp_benchmark.suite.publishing import publish_task
from vpp_benchmark.suite.running import RECIPES, Suite
from vpp_benchmark.suite.scores import PUBLISHED, Scores, file_name, published
from vpp_benchmark.suite.table import Definition, case_of, definition_of, versioned


@pytest.mark.parametrize("file", sorted(path.name for path in PUBLISHED.glob("*.json")))
def test_a_published_file_has_the_whole_test_year_and_its_days_replay(file, request):
    task = file.rpartition("-")[0]
    case = case_of(task, None, None, None)
    if file != file_name(versioned(task), case):
        german = german_data(request.getfixturevalue("shared_data") / "germany_2023_2024", task)
        case = case_of(task, german, None, None)
        assert published(task, case).data == DataSummary.of(case.dataset)
    assert file == file_name(versioned(task), case)
    stored = published(versioned(task), case)
    assert stored.dates == case.dates
    seeds = {name: len(score.profits) for name, score in stored.contenders.items()}
    assert seeds.keys() >= {"optimum", *definition_of(task).baselines}
    assert seeds == {name: 3 if name in RECIPES else 1 for name in seeds}
    assert all(stored.contenders[name].steps for name in RECIPES.keys() & seeds.keys())

    quick = ["optimum", "rule", "passive", definition_of(task).optimisers[-1]]
    lineup = build_contenders(replace(case, starts=case.starts[100::150]), Request(quick, [0]))
    assert stored.confirmed_by(Scores.of(play(lineup, None, "", 1, None, False))) >= set(quick)


@pytest.mark.end_to_end
def test_publishing_adds_a_policy_and_keeps_the_published_baselines(tmp_path, monkeypatch):
    def few_days(task, data, timezone, days):
        return case_of(task, data, timezone, 2)

    train = Suite.train
    monkeypatch.setattr(Suite, "train", lambda suite, quick, recipes: train(suite, True, recipes))
    monkeypatch.setattr(Definition, "baselines", ("plan-corrected", "rule", "passive"))
    monkeypatch.setattr("vpp_benchmark.suite.scores.PUBLISHED", tmp_path)
    monkeypatch.setattr("vpp_benchmark.suite.publishing.case_of", few_days)
    monkeypatch.setattr("vpp_benchmark.suite.publishing.SEEDS", [0])
    first, second = (
        Scores.model_validate_json(
            publish_task("paper-hourly", None, recipes, tmp_path / folder, 1).read_bytes()
        )
        for folder, recipes in (("baselines", []), ("policy", ["ppo-plain"]))
    )
    assert second.contenders.keys() - first.contenders.keys() == {"ppo-plain", "zero-values"}
    assert second.contenders["ppo-plain"].zero_action == "zero-values"
    for name in Definition.baselines:  # The decision time would differ if the baseline had played again.
        assert second.contenders[name] == first.contenders[name]
