"""The two-stage stochastic program: one set of bids, and a dispatch for each scenario."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from vpp_baselines.forecasting.scenarios import Scenario, ScenarioModel
from vpp_baselines.optimisers import best_bids, offers_service
from vpp_baselines.simulation import Simulation, can_simulate
from vpp_env.arrays import Floats
from vpp_env.data import Day
from vpp_env.data.dataset import SERVICE
from vpp_env.envs.bidder import Situation
from vpp_env.errors import InfeasibleError, InputError
from vpp_env.model.period import Problem
from vpp_env.plant import plant_for
from vpp_env.plant.equations import compile_model
from vpp_env.plant.inputs import inputs_of
from vpp_env.products.layout import SERVICE_BID
from vpp_env.solvers import highs
from vpp_env.solvers.two_stage import solve_two_stage

# These were chosen on German validation and training days. More scenarios or steps gained nothing.
PROGRAM_SCENARIOS = 24
"""With hourly periods. Shorter ones get fewer, because the time grows with the square of the LP's size."""
SIMULATED_SCENARIOS = 40
STEPS = (2.0, 1.0, 0.5, 0.25)
"""The sizes of the moves in each pass over the day, in standard deviations of the net forecast error."""
MOVES = np.array([(1, 0, 0), (0, 1, 0), (1, -1, 0), (1, 1, 0), (0, 0, 1)])
MARGIN_FACTORS = np.array([0.5, 1, 2])
MISS_PRICE_FACTOR = 4
"""A kWh under the threshold costs this many times the day's highest service price."""


class Stochastic:
    """A bidder that maximises the mean profit over scenarios with a two-stage stochastic program.

    The scenarios cover the day's output and prices. The program assumes that each is dispatched with perfect
    foresight, as in the day-ahead market. In the spot market, the bids are then improved by local search on
    that market's own dispatch and settlement.
    """

    def __init__(self, model: ScenarioModel) -> None:
        self._model = model

    def bid(self, situation: Situation) -> Floats:
        if situation.rules.shows_day_so_far:
            raise InputError("stochastic bids a day ahead: it needs the day-ahead or the spot market")
        if situation.period == 0:
            count = int(PROGRAM_SCENARIOS * situation.settings.step_h)
            margin_kwh = self._model.margin.kwh(situation)
            days = [day for day, _ in self._model.scenarios(situation.forecast, count)]
            self._bids = _two_stage_bids(situation, days, margin_kwh)
            if can_simulate(situation.rules):
                scenarios = self._model.scenarios(situation.forecast, SIMULATED_SCENARIOS)
                self._bids = _improved(self._bids, situation, scenarios, margin_kwh)
        return situation.due(self._bids)


def _two_stage_bids(situation: Situation, days: list[Day], margin_kwh: float) -> Floats:
    """Solve the two-stage program as an LP, and return its bids.

    A MILP on the mean scenario first decides whether to offer the service and when fixed-speed machines run.
    """
    settings, state, mean = situation.settings, situation.state, _mean_day(days)
    model = compile_model(settings, Problem.SCENARIO, settings.periods_per_day)
    program = model.program.without_ties
    serves = offers_service(best_bids(situation, mean, margin_kwh=margin_kwh))
    serves |= not settings.service_market.threshold_kwh
    threshold = (
        serves * settings.service_market.threshold_kwh,
        MISS_PRICE_FACTOR * mean.prices[:, SERVICE].max(),
    )

    def given(day: Day) -> Floats:
        prices = day.prices.copy()
        prices[:, SERVICE] *= serves
        return np.concatenate(
            [[1], state, inputs_of(settings, replace(day, prices=prices)).ravel(), threshold]
        )

    # A binary in an equality constraint sets a power directly, so relaxing it would allow a variable speed.
    in_equations = program.entry_columns[program.equality[program.entry_rows]]
    fixed = np.intersect1d(np.flatnonzero(program.binary), in_equations)
    decided = highs.solve(program, given(mean), settings.solver).decisions
    scenarios = [program.numbers(given(day)) for day in days]
    for numbers in scenarios:
        numbers.lower[fixed] = numbers.upper[fixed] = decided[fixed]
    try:
        decisions = solve_two_stage(program, scenarios, model.bid_columns, settings.solver)
    except InfeasibleError:  # A scenario may lack the power for a pump, and then decides on it by itself.
        for index, day in enumerate(days):
            try:
                highs.solve_numbers(program, scenarios[index], settings.solver, relaxed=True)
            except InfeasibleError:
                scenarios[index] = program.numbers(given(day))
        decisions = solve_two_stage(program, scenarios, model.bid_columns, settings.solver)
    bids = program.outputs_of(given(days[0]), decisions[0])[:, : len(model.bid_names)]
    bids[:, SERVICE_BID] *= serves
    return plant_for(settings).clip_bids(mean, bids)


def _improved(bids: Floats, situation: Situation, scenarios: list[Scenario], margin_kwh: float) -> Floats:
    """Improve the bids hour by hour, keeping the move that raises the simulated mean profit most.

    No small move crosses the threshold. Near it, the search starts from the best of several margins.
    """
    simulation, per_hour = Simulation(situation, scenarios), 60 // situation.settings.step_minutes
    settings, days = situation.settings, [_mean_day([day for day, _ in scenarios])]
    if settings.spot.dispatch == "obey":  # Its schedule meets the bids on the forecast, whatever that takes.
        days.append(replace(situation.forecast, prices=days[0].prices))
    plans = [plan for day in days for plan in _plans(situation, day, margin_kwh)]
    starts = simulation.clipped(np.array([bids, *plans]))
    bids = starts[simulation.mean_profits(starts).argmax()]
    upward = block_diag(MOVES, np.eye(len(settings.products)))  # Each listed product moves alone.
    moves = np.vstack([0 * upward[0], upward, -upward])[:, None] * simulation.hedge_sizes
    for step in STEPS:
        position = simulation.start
        for hour in (slice(first, first + per_hour) for first in range(0, len(bids), per_hour)):
            candidates = np.tile(bids, (len(moves), 1, 1))
            candidates[:, hour] += step * moves[:, hour]
            candidates = simulation.clipped(candidates)
            # Drop duplicates but keep the order, so that a tie leaves the bids as they are.
            candidates = candidates[np.sort(np.unique(candidates[:, hour], axis=0, return_index=True)[1])]
            bids = candidates[simulation.mean_profits(candidates, position).argmax()]
            position = simulation.position(bids, position, hour.stop)
    return bids


def _plans(situation: Situation, day: Day, margin_kwh: float) -> list[Floats]:
    """Return the day's best bids, and if they are near the service threshold, those with several margins."""
    settings, plans = situation.settings, [best_bids(situation, day)]
    spare_kwh = plans[0][:, SERVICE_BID].sum() * settings.step_h - settings.service_market.threshold_kwh
    if margin_kwh and offers_service(plans[0]) and spare_kwh < MARGIN_FACTORS[-1] * margin_kwh:
        out_of_reach_kwh = 100 * settings.service_market.threshold_kwh
        margins_kwh = [*margin_kwh * MARGIN_FACTORS, out_of_reach_kwh]
        plans += [best_bids(situation, day, margin_kwh=each) for each in margins_kwh]
    return plans


def _mean_day(days: list[Day]) -> Day:
    # As a mean of differences, a series that is known in advance keeps its values exactly.
    series = {
        column: first + np.mean([day.series[column] - first for day in days], axis=0)
        for column, first in days[0].series.items()
    }
    power_kw, prices = np.mean([(day.power_kw, day.prices) for day in days], axis=0)
    return replace(days[0], power_kw=power_kw, prices=prices, series=series)
