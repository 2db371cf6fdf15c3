"""A store that is measured outside its band as the day begins."""

import numpy as np
import pytest

from tests.playing import NO_WINDOWS, bid_through, dataset_of
from vpp_agents import CallableBidder
from vpp_baselines import Rule
from vpp_env.envs import make_env
from vpp_env.plant import plant_for
from vpp_env.plant.measured_state import start_from
from vpp_env.settings import load_settings


@pytest.mark.parametrize("bidder", [Rule(), CallableBidder(lambda _: np.zeros(3), "hourly")])
def test_hydrogen_that_refills_the_tank_s_band_is_not_offered_again_every_hour(bidder):
    start = start_from(load_settings(scenario=3, tank={"min_share": 0.4}), {"tank_nm3": 70})
    env = make_env("hourly", config=start.settings, data="typical")
    schedule = bid_through(env, bidder, state=start.state)
    assert (schedule.bids - schedule.delivered)[:, 2].sum() < 2 * 30


def test_at_short_steps_a_price_spike_does_not_draw_a_store_out_of_its_band_again():
    settings = load_settings(scenario=1, step_minutes=15, windows=NO_WINDOWS, battery={"min_share": 0.25})
    plant = plant_for(start_from(settings, {"battery_kwh": 20}).settings)
    table = plant.hourly_table(dataset_of(settings, 0, (7.45, 7.3, 0)).actual(0), np.full((96, 1), 0.4))
    states, bids = plant.state_with(battery_kwh=100)[None], np.array([[200.0, 0, 0]])
    _, after = plant.dispatcher.dispatch(table, np.array([0]), states, bids)
    assert after[0, plant.store_indices] == pytest.approx([100])
