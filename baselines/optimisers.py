"""Bidders that solve the plant's MILP with the bids as decision variables."""

from dataclasses import replace

import numpy as np

from vpp_baselines.forecasting.error_model import ErrorModel
from vpp_baselines.margin import NO_MARGIN, ServiceMargin
from vpp_env.arrays import Floats
from vpp_env.data import Day
from vpp_env.envs.bidder import Situation
from vpp_env.envs.view import view_of
from vpp_env.plant import Plant, plant_for
from vpp_env.plant.conflicts import solve_or_explain
from vpp_env.plant.equations import compile_model
from vpp_env.plant.inputs import optimum_inputs
from vpp_env.plant.legend import legend
from vpp_env.products.layout import ENERGY_BID, SERVICE_BID

KEPT_HYDROGEN_BONUS = 2e-5  # per Nm³ and period; larger than the other tie-breaking costs
IDLE_CYCLE_CHARGE = 1e-4  # per kW and period; larger than the tie-breaking cost of holding it for a day


def best_bids(situation: Situation, day: Day, sells_late: bool = False, margin_kwh: float = 0) -> Floats:
    """Return the optimal bids for the rest of `day`. Ties are broken the same way in any currency.

    They offer service only if they exceed the threshold by `margin_kwh`, or if some is already at stake.
    """
    settings, plant = situation.settings, plant_for(situation.settings)
    problem, inputs = optimum_inputs(settings, day)
    inputs = inputs[situation.period :]
    program = compile_model(settings, problem, len(inputs)).program.without_ties
    if sells_late:
        stocks = plant.layout.states.start + plant.hydrogen_indices
        program = program.favouring(stocks, KEPT_HYDROGEN_BONUS * settings.money_unit)
    if _cycles_for_free(plant, day, situation):
        supplied = np.array([plant.flow_column(each.flow) for each in legend(plant, "supplied")])
        program = program.favouring(supplied, -IDLE_CYCLE_CHARGE * settings.money_unit)
    given = np.concatenate([[1], situation.state, inputs.ravel()])
    given[1 + plant.service_index] -= margin_kwh
    solution = solve_or_explain(settings, program, given, day.date, situation.period)
    bids = program.outputs_of(given, solution.decisions)[:, : plant.bid_size]
    gives_up = margin_kwh and situation.state[plant.service_index] and not offers_service(bids)
    return best_bids(situation, day, sells_late) if gives_up else bids


def _cycles_for_free(plant: Plant, day: Day, situation: Situation) -> bool:
    """Whether a battery has neither losses nor wear, so that a cycle between equal prices would be a tie."""
    stores, _ = plant.heuristics(day, situation.state, situation.period)
    return any(store.wear_per_kwh == 0 and store.charge_efficiency == 1 for store in stores)


def offers_service(bids: Floats) -> bool:
    return bool(bids[:, SERVICE_BID].max() > 1e-6)


class Plan:
    """A bidder that optimises the day once on its forecasts, and submits those bids unchanged."""

    _margin = NO_MARGIN  # for a subclass with its own __init__

    def __init__(self, margin: ServiceMargin = NO_MARGIN) -> None:
        self._margin = margin

    def bid(self, situation: Situation) -> Floats:
        if situation.period == 0:
            self._bids = best_bids(situation, situation.forecast, margin_kwh=self._margin.kwh(situation))
        return situation.due(self._bids)


class CorrectedPlan(Plan):
    """`Plan` for the hourly market, with each bid shifted by the last forecast error, as actions are."""

    def bid(self, situation: Situation) -> Floats:
        if situation.period == 0:
            as_bids = situation.settings.with_changes(learning={"actions": "bids"})
            self._view = view_of(replace(situation, settings=as_bids), situation.rules)
        as_forecast = replace(situation, past_kw=situation.forecast.power_kw[: situation.period])
        return self._view.to_bids(situation, self._view.to_action(as_forecast, super().bid(situation)))


class MPC:
    """Model predictive control: re-solves the rest of the day each period, on error-corrected forecasts.

    The problem includes the daily service threshold. The horizon ends at midnight, because later forecasts
    and prices are not yet known. In the day-ahead market it is the same as `Plan`.
    """

    def __init__(self, errors: ErrorModel) -> None:
        self._errors = errors

    def bid(self, situation: Situation) -> Floats:
        # Hydrogen that is sold from stock leaves the electrolyser free to absorb a forecast error.
        sells_late = situation.rules.shows_day_so_far
        day = self._errors.corrected(situation)
        margin_kwh = self._errors.margin.kwh(situation)
        bids = best_bids(situation, day, sells_late, margin_kwh)[: situation.periods_to_bid]
        if hedge_kw := self._errors.hedge_kw(situation):
            bids[0, ENERGY_BID] += hedge_kw
            return plant_for(situation.settings).clip_bids(day, bids, situation.period)
        return bids
