"""The spot market's zero action is a good bid."""

import numpy as np
import pytest

from tests.playing import NO_WINDOWS, dataset_of
from vpp_env.envs import SpotEnv
from vpp_env.plant import plant_for
from vpp_env.settings import load_settings


def test_it_keeps_the_hydrogen_that_a_price_spike_will_burn():
    settings = load_settings(scenario=3, windows=NO_WINDOWS, spot={"prices_known": True})
    days = dataset_of(settings, (0, 0, 300), [(0.3, 0.2, 0)] * 18 + [(9, 8, 0)] * 3 + [(1, 0.9, 0)] * 3)
    env = SpotEnv(settings, days)
    env.reset(seed=0)
    for _ in range(24):
        env.step(np.zeros(3))
    assert env.schedule().flows["fuel_cell_kw"][18:21] == pytest.approx(45, abs=0.1)
    assert env.schedule().profit == pytest.approx(
        plant_for(settings).optimise([days.actual(0)]).profit, abs=10
    )
