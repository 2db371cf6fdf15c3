"""The speed benchmark runs, and its references solve the problems that the environments do."""

import re
from pathlib import Path

import pytest

from vpp_benchmark.speed import references, table
from vpp_benchmark.speed.measuring import Effort
from vpp_benchmark.speed.workload import Workload
from vpp_env import SolverError
from vpp_env.data import load_dataset
from vpp_env.plant import plant_for
from vpp_env.settings import Settings

SMALL = Effort(1, 1, 12, 1, 12, 1, scaled_days=1, memory_steps=24)


@pytest.mark.end_to_end
def test_every_printed_figure_has_its_row_in_the_docs():
    def figure(line):
        name = re.sub("Generated days: |Hourly, ", "", line.split("|")[1])
        return re.sub(r"\d[\d,]*", "N", name.lower())

    page = (Path(__file__).parents[2] / "docs" / "speed.md").read_text(encoding="utf-8")
    stated = {figure(line) for line in page.splitlines() if line.startswith("|")}
    parts = ["hourly", "reserves", "cores", "day-ahead", "search", "memory"]
    lines = list(table.lines({"Generated days": load_dataset(Settings())}, parts, SMALL))
    assert len(lines) == 26
    assert {figure(line) for line in lines} <= stated
    assert table.HEADER in page


def test_the_references_get_the_environment_s_problems_and_their_answers_are_checked():
    settings = Settings()
    plant, workload = plant_for(settings), Workload(settings, load_dataset(settings), 2)
    problems, env = workload.problems()[24:], workload.single()
    workload.play(env)
    net_kw = [
        plant.model.program.outputs_of(*problem)[0, 3 + plant.model.flow_names.index("net_export_kw")]
        for problem in problems
    ]
    assert net_kw == pytest.approx(env.unwrapped.schedule().flows["net_export_kw"])
    for solve in (references.highspy_seconds, references.pyomo_seconds):
        with pytest.raises(SolverError, match="differ"):
            solve(plant, [(problems[3][0], problems[12][1])])
