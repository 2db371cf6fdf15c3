"""The code still earns the published profits. If it does not, raise the task's version and publish again."""

from dataclasses import replace

import pytest

from vpp_benchmark.contenders.lineup import Request, build_contenders
from vpp_benchmark.play import play
from vpp_benchmark.suite.data_summary import DataSummary
from vpp_benchmark.suite.scores import PUBLISHED, Scores, file_name, published
from vpp_benchmark.suite.table import case_of, definition_of, versioned


@pytest.mark.parametrize("file", sorted(path.name for path in PUBLISHED.glob("*.json")))
def test_a_published_file_has_the_whole_test_year_and_its_days_replay(file, request):
    task = file.rpartition("-")[0]
    case = case_of(task, None, None, None)
    if file != file_name(versioned(task), case):
        german = request.getfixturevalue("shared_data") / "germany_2023_2024" / "market.csv"
        case = case_of(task, german, None, None)
        assert published(task, case).data == DataSummary.of(case.dataset)
    assert file == file_name(versioned(task), case)
    stored = published(versioned(task), case)
    assert stored.dates == case.dates
    seeds = {name: len(score.profits) for name, score in stored.contenders.items()}
    assert seeds == {"best": 3, "ppo": 3} | dict.fromkeys(
        ["optimum", "zero-action", *definition_of(task).baselines], 1
    )

    quick = ["optimum", "rule", "passive", definition_of(task).optimisers[-1]]
    lineup = build_contenders(replace(case, starts=case.starts[100::150]), Request(quick, [0]))
    assert stored.confirmed_by(Scores.of(play(lineup, None, "", 1, None, False))) >= set(quick)
