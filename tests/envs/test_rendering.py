import gymnasium as gym
import numpy as np
import pytest

from vpp_env.envs import make_env

BLUE, ORANGE = (0x00, 0x72, 0xB2), (0xE6, 0x9F, 0x00)


def rows_of(text):
    return [line.replace(",", "").split() for line in text.splitlines()[3:]]


def test_the_text_shows_prices_bids_delivery_stores_and_profit():
    env = make_env("hourly", data="typical", render_mode="ansi")
    env.reset(seed=0)
    forecast = env.situation().forecast
    assert rows_of(env.render()) == []
    profits = [env.step_bids([-300, 2000, 7])[4]["profit"] for _ in range(3)]

    text, schedule = env.render(), env.schedule()
    assert text.startswith(f"{forecast.date} 03:00, profit so far {round(sum(profits)):,} CNY\n")
    assert len(rows_of(text)) == 3
    start, *prices, energy, service, hydrogen, reservoir, tank, profit = rows_of(text)[-1]
    assert start == "02:00"
    assert list(map(float, prices)) == pytest.approx(forecast.prices[2], abs=5e-4)
    pairs = np.array([pair.split("/") for pair in (energy, service, hydrogen)], float)
    assert pairs[:, 0] == pytest.approx(schedule.delivered[2], abs=0.5)
    assert pairs[:, 1].tolist() == [-300, 2000, 7]
    assert pairs[1, 0] < 2000
    expected = schedule.flows["reservoir_kwh"][2], schedule.flows["tank_nm3"][2], profits[2]
    assert (float(reservoir), float(tank), float(profit)) == pytest.approx(expected, abs=0.5)


def test_a_longer_episode_shows_its_current_day():
    config = {"episode_days": 2, "step_minutes": 30}
    env = make_env("hourly", config=config, render_mode="ansi")
    env.reset(options={"day": "2023-05-12"})
    for _ in range(48):
        env.step(np.zeros(3))
    assert env.render().startswith("2023-05-12 24:00")
    profit = env.step(np.zeros(3))[4]["profit"]
    assert env.render().startswith(f"2023-05-13 00:30, profit so far {round(profit):,} CNY")
    assert len(rows_of(env.render())) == 1


def test_the_picture_fills_in_as_the_day_goes_on():
    env = gym.make("vpp_env:VPPHourly-v0", data="typical", render_mode="rgb_array")
    env.reset(seed=0)
    frames = [env.render()]
    for _ in range(2):
        for _ in range(12):
            env.step(np.array([-0.3, 0, 0], np.float32))
        frames.append(env.render())
    assert {(frame.shape, frame.dtype.name) for frame in frames} == {((640, 960, 3), "uint8")}
    for colour in (BLUE, ORANGE):
        start, noon, end = ((frame == colour).all(axis=2).sum() for frame in frames)
        assert start < noon < end


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scenario", [1, 4])
def test_the_day_ahead_market_renders_before_and_after_its_step(scenario):
    config = {"currency": "$"}
    env = make_env("day-ahead", config=config, data="typical", scenario=scenario, render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    env.step(np.zeros(env.action_space.shape))
    assert (env.render() != before).any()
    env.render_mode = "ansi"
    assert len(rows_of(env.render())) == 24
    assert ("tank_nm3" in env.render()) == ("hydrogen" in env.render()) == (scenario == 4)


def test_the_spot_market_says_that_its_prices_are_forecasts():
    env = make_env("spot", render_mode="ansi")
    env.reset(seed=0)
    env.step(np.zeros(3))
    assert env.render().splitlines()[2].split()[:3] == ["forecast"] * 3


def test_the_picture_begins_at_the_episode_s_own_level(monkeypatch):
    monkeypatch.setattr("vpp_env.envs.rendering._as_picture", lambda _, day: list(day.levels.values()))
    env = make_env("hourly", data="typical", render_mode="rgb_array")
    env.reset(seed=0, options={"state": {"reservoir_kwh": 900}})
    assert env.render()[0].tolist() == [900]
