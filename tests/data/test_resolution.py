import numpy as np
import pandas as pd
import pytest

from vpp_env.envs import make_env

HOURS = np.arange(48)
SERIES = pd.DataFrame(
    {
        "time": pd.date_range("2024-01-15", periods=48, freq="h"),
        "wind_kw": 200.0 + 3 * HOURS,
        "pv_kw": 10.0 * (HOURS % 5),
        "load_kw": 500.0 - 2 * HOURS,
    }
)
# One price, at which hydrogen always pays: at every step length the electrolyser should run flat out.
PLANT = {
    "scenario": 3,
    "episode_days": 2,
    "windows": {
        "valley": {"hours": []},
        "peak": {"hours": []},
        "flat": {"buy_per_kwh": 0.2, "sell_per_kwh": 0.1},
    },
    "tank": {"capacity_nm3": 500},
}


@pytest.mark.parametrize("market", ["hourly", "day-ahead"])
@pytest.mark.parametrize("step_minutes", [60, 15])
def test_hourly_series_give_the_same_energy_and_hydrogen_at_every_step(market, step_minutes):
    env = make_env(market, config={**PLANT, "step_minutes": step_minutes}, data=SERIES, split="all")
    env.reset(options={"day": "2024-01-15"})
    net_kw = (SERIES.wind_kw + SERIES.pv_kw - SERIES.load_kw - 100).to_numpy()
    bids = np.repeat(np.column_stack([net_kw, 0 * HOURS, 10 + 0 * HOURS]), 60 // step_minutes, axis=0)
    for step in bids.reshape(-1, env.situation().periods_to_bid, 3):
        env.step_bids(step)
    flows, step_h = env.schedule().flows, step_minutes / 60
    made_nm3 = 48 * 100 * 0.65 / 3.54
    assert flows["net_export_kw"].sum() * step_h == pytest.approx(net_kw.sum())
    assert flows["hydrogen_made_nm3_per_h"].sum() * step_h == pytest.approx(made_nm3)
    assert flows["hydrogen_delivered_nm3_per_h"].sum() * step_h == pytest.approx(480)
    assert flows["tank_nm3"][-1] == pytest.approx(made_nm3 - 480)
