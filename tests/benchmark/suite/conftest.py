import pytest

from vpp_benchmark import TASKS
from vpp_env.data import load_dataset
from vpp_env.settings import Settings


@pytest.fixture
def plan_only(monkeypatch):
    """Leave each task only its quickest optimiser."""
    for name, task in TASKS.items():
        monkeypatch.setitem(TASKS, name, task._replace(optimisers=task.optimisers[-1:]))


@pytest.fixture(scope="session")
def few_days():
    """Five weeks of the first generated year, and a day from each of three weeks of the second."""
    return load_dataset(Settings(), "generated-spot").select([*range(35), 365, 372, 379])
