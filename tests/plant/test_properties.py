"""What must hold for any plant, prices, state and bids."""

import datetime as dt
from dataclasses import replace

import hypothesis
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tests.audit import MACHINES, audit
from tests.playing import MARKETS, dataset_of, position_of, replay
from vpp_benchmark.speed.agreement import compare
from vpp_benchmark.speed.random_cases import Periods
from vpp_env import InputError
from vpp_env.data import Day
from vpp_env.envs.intraday import INTRADAY
from vpp_env.plant import plant_for
from vpp_env.settings import load_settings


def steps(lowest, highest, count=1000):
    """Evenly spaced values: ties are likely, and nothing is so tiny that it hides under a tolerance."""
    return st.integers(0, count).map(lambda step: lowest + (highest - lowest) * step / count)


def table(**fields):
    return st.fixed_dictionaries({}, optional=fields)


def store(unit, largest):
    fields = {f"capacity_{unit}": steps(0, largest), f"end_value_per_{unit}": steps(-1, 5)}
    return table(**fields, min_share=steps(0, 0.5), max_share=steps(0.5, 1), final_share=steps(0, 0.5))


machines = table(
    rated_kw=steps(0, 600, 60),
    min_share=steps(0, 1, 10),
    efficiency=steps(0.3, 1),
    running_cost_per_kwh=steps(0, 0.2),
    start_cost=steps(0, 50),
    stop_cost=steps(0, 50),
    max_starts_per_day=st.integers(0, 4),
)
limits = table(import_limit_kw=steps(0, 2000, 20), export_limit_kw=steps(0, 2000, 20))
battery_rules = table(
    charge_kw=steps(0, 400, 8),
    discharge_kw=steps(0, 400, 8),
    loss_share_per_h=steps(0, 0.1, 10) | st.just(1),
    max_cycles_per_episode=steps(0, 2, 8),
    charges_from_grid=st.booleans(),
)
premium = table(premium_per_kwh=steps(0, 1, 10))


def kind(name, settings):
    return settings.map(lambda drawn: {"kind": name, **drawn})


assets = st.one_of(
    kind("battery", store("kwh", 1000)),
    kind("battery", table(max_cycles_per_day=steps(0, 2, 8), rated_kw=steps(0, 400, 8))),
    kind("battery", battery_rules),
    kind(
        "generator",
        table(min_share=steps(0, 1, 10), fuel_cost_per_kwh=steps(0, 1.5), start_cost=steps(0, 50)),
    ),
    kind(
        "generator",
        st.fixed_dictionaries(
            {"ramp_kw_per_h": steps(20, 220, 10), "min_up_h": steps(0, 5, 10), "min_down_h": steps(0, 5, 10)},
            optional={"min_share": steps(0.1, 1, 9), "fuel_cost_per_kwh": steps(0, 1.5)},
        ),
    ),
    kind("pumped_storage", table(pump=machines, reservoir=store("kwh", 4000))),
    kind("hydrogen", table(fuel_cell=machines, tank=store("nm3", 500))),
)


@st.composite
def plants(draw, step_minutes):
    config = {name: draw(machines) for name in MACHINES}
    config[draw(st.sampled_from(MACHINES))]["initially_on"] = draw(st.booleans())
    return load_settings(
        config,
        scenario=draw(st.sampled_from([4, 3, 2, 1])),
        step_minutes=draw(st.sampled_from(step_minutes)),
        reservoir=draw(store("kwh", 4000)),
        tank=draw(store("nm3", 500)),
        battery=draw(store("kwh", 1000)) | draw(battery_rules) | {"enabled": draw(st.booleans())},
        wind=draw(premium),
        pv=draw(premium),
        assets=[each | {"name": f"a{n}"} for n, each in enumerate(draw(st.lists(assets, max_size=3)))],
        flexible_load=draw(table(share=steps(0, 1, 10))),
        reserve=draw(table(share=steps(0, 1, 20))),
        energy_market=draw(
            table(
                surplus_discount=steps(0, 1, 4),
                short_premium=steps(0, 2, 4),
                export_fee_per_kwh=steps(0, 1, 10),
            )
        ),
        service_market=draw(table(threshold_kwh=steps(0, 8000), renewables_shave_peaks=st.booleans())),
        windows=draw(table(valley=limits, flat=limits, peak=limits)),
    )


@st.composite
def periods(draw, count):
    """Power, prices and bids, each (count, 3). Bids may be out of range."""

    def columns(elements, width=3):
        return draw(arrays(float, (count, width), elements=elements, fill=st.nothing()))

    sell = columns(st.integers(-100, 200).map(lambda cents: cents / 100) | st.sampled_from([0, -40, 90]), 1)
    prices = np.hstack([sell + draw(steps(0, 0.5, 10)), sell, columns(steps(0, 2, 20), 1)])
    return columns(steps(0, 1500)), prices, columns(steps(-1500, 1500)) * (1, 1, 0.05)


def changing_limits(settings, data):
    """Some of the columns for limits, each with four values in a day."""
    columns = {name: steps(0, 1500 if name.endswith("_kw") else 1, 4) for name in settings.limit_columns}
    drawn = data.draw(table(**{name: arrays(float, 4, elements=values) for name, values in columns.items()}))
    return {name: values.repeat(settings.periods_per_day // 4) for name, values in drawn.items()}


@hypothesis.settings(max_examples=80)
@given(plants([60, 30, 15]), periods(4), st.data())
def test_any_period_is_feasible_and_the_fast_path_equals_highs(settings, drawn, data):
    plant, count = plant_for(settings), settings.periods_per_day
    power_kw, prices, bids = (values.repeat(count // 4, axis=0) for values in drawn)
    day, layout = Day(dt.date(2024, 1, 1), power_kw, prices, changing_limits(settings, data)), plant.layout
    values = data.draw(arrays(float, len(plant.valued_indices), elements=steps(-2, 8)))
    rows = np.array([3, 8, 12, 19]) * count // 24
    shares = data.draw(arrays(float, (4, len(layout.initial)), elements=steps(0, 1, 12)))
    states = layout.lowest + shares * (np.minimum(layout.highest, 9000) - layout.lowest)
    states = np.where(layout.whole, states.round(), np.minimum(states, layout.highest))
    inputs = plant.hourly_table(day, np.tile(values, (count, 1)))

    objective, _, fallbacks = compare(plant, Periods(inputs, rows, states, plant.clip_bids(day, bids)[rows]))

    assert fallbacks == 0
    assert np.abs(objective).max() < 1e-4


# Shrinking a failure would solve hundreds of days.
@hypothesis.settings(max_examples=8, phases=[hypothesis.Phase.generate])
@given(plants([60]), periods(8), periods(8), st.data())
def test_any_day_balances_in_every_market_and_nobody_beats_the_optimum(settings, actual, forecast, data):
    power_kw, prices, bids, forecast_kw, expected, _ = (
        values.repeat(3, axis=0) for values in (*actual, *forecast)
    )
    series = {name: values[None] for name, values in changing_limits(settings, data).items()}
    dataset = replace(dataset_of(settings, power_kw, prices), actual_series=series, forecast_series=series)
    days = [dataset.actual(0)]
    optimum = plant_for(settings).optimise(days)
    audit(settings, days, optimum)
    # What aiming just under the threshold can gain.
    margin = 1e-3 + 0.01 * 3 * np.abs(prices).max()
    for played in (bids, optimum.bids):
        hourly, day_ahead = (replay(market, settings, dataset, played) for market in MARKETS[:2])
        audit(settings, days, hourly)
        audit(settings, days, day_ahead)
        assert hourly.profit - margin <= day_ahead.profit <= optimum.profit + margin
    assert day_ahead.profit >= optimum.profit - 1e-3

    uncertain = replace(
        dataset,
        forecast_kw=forecast_kw[None],
        forecast_prices=expected[None],
        imbalance_price=prices[None, :, 1] + expected[None, ::-1, 1] - 0.5,
    )
    for band_kw, impact in ((0, 0), (80, 1e-3), (np.inf, 0)):
        rules = load_settings(settings, spot={"free_band_kw": band_kw, "impact_per_kw": impact})
        for played in (bids, optimum.bids):
            schedule = replay("spot", rules, uncertain, played)
            audit(rules, [uncertain.actual(0)], schedule)
            assert band_kw > 0 or schedule.profit <= optimum.profit + margin

    for imbalance in (uncertain.imbalance_price, None):
        traded = replace(uncertain, imbalance_price=imbalance, intraday_price=prices[None, :, 1] * 1.5)
        try:
            traded = INTRADAY.dataset(traded, settings)
        except InputError as error:  # Drawn spikes can look like a price in another unit.
            assert "its unit is wrong" in str(error)
            continue
        position_kw, plant = position_of("intraday", settings, traded), plant_for(settings)
        best = INTRADAY.optimum(plant, traded, [0], plant.initial_state)
        for schedule in (best, *(replay("intraday", settings, traded, each) for each in (bids, best.bids))):
            audit(settings, [traded.actual(0)], schedule, position_kw)
            assert schedule.profit <= best.profit + margin
