import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

# The tests run in one process for each core, so a library's own threads would only compete.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # Every full collection would otherwise go through all that torch and Pyomo imported.
    gc.set_threshold(50_000)  # At the default, collecting takes much of the tests' time.


@pytest.fixture
def quick_stochastic(monkeypatch):
    """A shorter local search, for tests that do not depend on how good its bids are."""
    monkeypatch.setattr("vpp_baselines.stochastic.STEPS", (1.0,))
    monkeypatch.setattr("vpp_baselines.stochastic.SIMULATED_SCENARIOS", 8)


@pytest.fixture(scope="session")
def shared_data():
    """Other people's data, which is kept beside the checkout and not in it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip(f"needs third-party data in {folder}")
    return folder
