"""The dispatch MILP over any run of periods."""

from typing import Any

import pyomo.core as pyo

from vpp_env.dispatch.parts import battery, grid, hydrogen, load, markets, pumped_storage, reserve, service
from vpp_env.dispatch.period import Period, Problem
from vpp_env.settings import Settings

# Assets first: the later parts sum what the assets absorb, supply and hold in reserve.
PARTS = (
    load.add_flexible_load,
    pumped_storage.add_pumped_storage,
    hydrogen.add_hydrogen,
    battery.add_battery,
    grid.add_curtailment_and_lost_load,
    grid.add_balance,
    reserve.add_reserve,
    service.add_service_delivery,
    markets.add_energy_market,
    service.add_service_market,
    markets.add_hydrogen_market,
)


def build_model(settings: Settings, problem: Problem, count: int) -> tuple[Any, list[Period]]:
    """The last `count` periods before a midnight, with profit as the objective [1, 6]."""
    model = pyo.ConcreteModel()
    model.period = pyo.Block(range(count))
    periods: list[Period] = []
    for index in range(count):
        left = count - index
        period = Period(
            model.period[index],
            problem,
            settings.step_h,
            previous=periods[-1] if periods else None,
            opens_day=index == 0 or left % settings.periods_per_day == 0,
            closes_day=(left - 1) % settings.periods_per_day == 0,
        )
        for add_part in PARTS:
            add_part(period, settings)
        periods.append(period)
    terms = [term for period in periods for term in (*period.accounts.values(), period.steering)]
    model.objective = pyo.Objective(expr=pyo.quicksum(terms), sense=pyo.maximize)
    return model, periods
