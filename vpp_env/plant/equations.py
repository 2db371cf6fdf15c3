"""Builds a plant's dispatch MILP over any number of periods in Pyomo, and compiles it to matrices."""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pyomo.core as pyo

from vpp_env.arrays import Flags, Ints
from vpp_env.assets.base import add_asset
from vpp_env.assets.equipment import value_other_states
from vpp_env.assets.flexible_load import add_flexible_load
from vpp_env.assets.renewables import add_premiums
from vpp_env.errors import InputError
from vpp_env.markets import intraday, spot
from vpp_env.model.compiler import Compiler
from vpp_env.model.expansion import Expansion, Named, objective_of
from vpp_env.model.grid import add_balance, add_curtailment_and_lost_load, add_reserve
from vpp_env.model.horizon import PeriodKinds, day_ends
from vpp_env.model.period import KEEP_BONUS_PER_UNIT, Period, Problem, Role, State, stores_among
from vpp_env.plant.inputs import known_inputs
from vpp_env.products import Product
from vpp_env.schedule import ACCOUNTS, RESERVED_NAMES
from vpp_env.settings import Settings
from vpp_env.settings.one_day import levels_outside
from vpp_env.solvers.program import Program

NOT_IN_EQUATIONS = {"data", "episode_days", "random_start_share", "split_order", "solver", "learning"}
NOT_IN_EQUATIONS |= {"test_from", "spot", "intraday"}
ADDED_ACCOUNTS = {
    Problem.DELIVERY: spot.ACCOUNTS,
    Problem.OBEYING: spot.ACCOUNTS,
    Problem.TRADED_DELIVERY: spot.ACCOUNTS + intraday.ACCOUNTS,
}


def add_plant(period: Period, settings: Settings) -> None:
    """Add the whole plant to one period.

    The assets come first, because the grid and the products sum their consumption, generation and reserve.
    """
    period.levels_outside, period.price_scale = levels_outside(settings), settings.price_scale
    period.missed_duty_factor = settings.penalties.missed_duty_factor
    period.power_scale_kw, products = settings.power_scale_kw, settings.all_products
    for product in products:
        product.announce(period)
    add_flexible_load(period, settings.flexible_load)
    for asset in settings.all_assets:
        add_asset(period, asset)
    added_accounts = ADDED_ACCOUNTS.get(period.problem, ())
    if taken := period.accounts.keys() & {*spot.ACCOUNTS, *added_accounts}:
        market = "spot" if min(taken) in spot.ACCOUNTS else "intraday"
        raise InputError(f"the account {min(taken)!r} belongs to the {market} market; book to another one")
    value_other_states(period)
    stores = stores_among(period.states)
    follows = period.problem.follows_levels
    charges = {
        name: [period.parameter(f"{name}_{side}_charge") for side in ("under", "over")]
        for name in stores
        if follows
    }
    if period.problem is Problem.OBEYING:
        period.leaving_price = period.parameter("leaving_price")
    add_curtailment_and_lost_load(period, settings.penalties)
    add_balance(period)
    add_reserve(period, settings.reserve, settings.penalties)
    _declare_inputs(period, settings)
    if settings.has_premiums:
        add_premiums(period, settings.wind, settings.pv)
    for product in products:
        product.add_delivery(period)
    for product in products:
        _add_product(period, product)
    for name, (under, over) in charges.items():
        # under · max(target − level, 0) + over · max(level − target, 0), up to a constant.
        level, target = period.carried[name], period.parameter(f"{name}_target")
        lacking = period.auxiliary(f"{name}_under_target", stores[name].highest - stores[name].lowest)
        period.require(f"{name}_follows", lacking >= target - level)
        period.steering -= (under + over) * lacking + over * level
    if period.problem is Problem.OBEYING:
        spot.add_obedience(period, products, spot.DEVIATION_CHARGE_PER_KWH * settings.money_unit)
    if period.problem is Problem.BIDDING:
        for product in settings.products:
            price_change = period.parameter(f"{product.name}_price_change")
            period.steering += period.hours * price_change * period.flows[product.delivered_flow]
    if period.problem is Problem.TRADING:
        intraday.add_trade_cost(period)
    period.accounts |= dict.fromkeys(added_accounts, 0.0)


def _declare_inputs(period: Period, settings: Settings) -> None:
    """Declare the listed products' inputs in the order in which `inputs_of` gives them."""
    for column in settings.price_columns:
        period.series(column, typical=settings.price_scale / 10)
    for name in known_inputs(settings):
        period.known(name)


def _add_product(period: Period, product: Product) -> None:
    bids, inputs = len(period.bids), len(period.series_inputs) + len(period.known_inputs)
    period.accounts |= {name: period.accounts.get(name, 0.0) for name in product.accounts}
    product.add_to(period)
    if len(period.bids) != bids + 1:
        raise InputError(f"the product {product.name!r} must call self.add_bid(period) once")
    if len(period.series_inputs) + len(period.known_inputs) != inputs:
        raise InputError(f"the product {product.name!r} may read only its price_column and its inputs")


def _build_period(
    settings: Settings, problem: Problem, block: Any, previous: Any, opens_day: bool, closes_day: bool
) -> Period:
    period = Period(
        block,
        problem,
        settings.step_h,
        previous=previous,
        opens_day=opens_day,
        closes_day=closes_day,
        accounts=dict.fromkeys(ACCOUNTS, 0.0),
        keep_bonus=KEEP_BONUS_PER_UNIT * settings.money_unit,
    )
    add_plant(period, settings)
    return period


def build_model(settings: Settings, problem: Problem, count: int) -> tuple[Any, list[Period]]:
    """Build the model of the last `count` periods before a midnight, with profit as the objective [1, 6]."""
    model = pyo.ConcreteModel()
    model.period = pyo.Block(range(count))
    periods: list[Period] = []
    for index, ends in enumerate(day_ends(count, settings.periods_per_day)):
        previous = periods[-1] if periods else None
        periods.append(_build_period(settings, problem, model.period[index], previous, *ends))
    model.objective = pyo.Objective(expr=objective_of(periods), sense=pyo.maximize)
    return model, periods


@dataclass(frozen=True, eq=False)
class CompiledModel:
    """A compiled MILP and its metadata. It outputs one record per period, laid out as in `RecordLayout`."""

    program: Program
    states: dict[str, State]
    bid_names: tuple[str, ...]
    delivered_flows: tuple[str, ...]
    flow_names: tuple[str, ...]
    account_names: tuple[str, ...]
    roles: dict[str, tuple[str, Role]]
    series_scales: dict[str, float]
    valued_states: tuple[str, ...]
    """The stores, and then the assets' other continuous states."""
    hydrogen_stores: tuple[str, ...]
    rated_absorb_kw: float
    rated_supply_kw: float
    bid_columns: Flags
    """A mask of the columns that are bid variables, as in `Problem.SCENARIO`."""
    balance_rows: Ints
    """For a relaxation, the index of each valued state's balance, with shape (periods, valued states)."""


def compile_model(settings: Settings, problem: Problem, count: int) -> CompiledModel:
    """Return the compiled model. It is cached, and shared by settings that have the same equations."""
    defaults = {name: Settings.model_fields[name].default for name in NOT_IN_EQUATIONS}
    return _compile(settings.with_fitted_limits().model_copy(update=defaults), problem, count)


# The cache is large enough for the 96 horizon lengths that MPC uses with 15-minute periods.
@lru_cache(maxsize=128)
def _compile(settings: Settings, problem: Problem, count: int) -> CompiledModel:
    try:
        return _joined(
            settings, problem, _period_kinds(settings, problem).horizon(count, settings.periods_per_day)
        )
    except (InputError, AttributeError):
        # The whole model serves an asset that looks further back than `carried`, and names a faulty row.
        return compile_whole(settings, problem, count)


@lru_cache(maxsize=128)
def _period_kinds(settings: Settings, problem: Problem) -> PeriodKinds:
    return PeriodKinds(partial(_build_period, settings, problem), partial(_record, settings))


def compile_whole(settings: Settings, problem: Problem, count: int) -> CompiledModel:
    """Compile a Pyomo model of every period. This is slow, and it defines what `compile_model` must give."""
    _model, periods = build_model(settings, problem, count)
    records = [_record(settings, periods[0], period) for period in periods]
    return _joined(settings, problem, [Expansion(periods, records)])


def _record(settings: Settings, first: Period, period: Period) -> list[Named]:
    """Return what a period reports, in the order in which the first period declared it."""
    _check_names([first, period], settings.bid_columns)
    return [
        *zip(settings.bid_columns, period.bids, strict=True),
        *((f"the flow {name!r}", period.flows[name]) for name in sorted(first.flows)),
        ("threshold met", 0.0),
        *((f"the account {name!r}", period.accounts[name]) for name in first.accounts),
        ("profit", 0.0),
        *((f"the state {name!r}", period.carried[name]) for name in first.states),
    ]


def _joined(settings: Settings, problem: Problem, parts: list[Expansion]) -> CompiledModel:
    first, compiler = parts[0].periods[0], Compiler(parts)
    # A huge grid limit that stands for "none" must not widen the tolerances and the tie-breaks.
    rated_kw = first.rated_absorb_kw + first.rated_supply_kw + settings.wind.rated_kw + settings.pv.rated_kw
    scale_kw = min(settings.power_scale_kw, 10 * rated_kw or np.inf)
    stores = stores_among(first.states)
    balances = []
    if problem is Problem.RELAXATION:
        balances = [f"{name}_balance" for name in stores] + [f"{name} carried" for name in first.valued]
    program = compiler.program(scale_kw, settings.money_unit)
    return CompiledModel(
        program=program.without_ties if problem.is_one_period or problem is Problem.RELAXATION else program,
        states=first.states,
        bid_names=settings.bid_columns,
        delivered_flows=tuple(product.delivered_flow for product in settings.all_products),
        flow_names=tuple(sorted(first.flows)),
        account_names=tuple(first.accounts),
        roles=first.roles,
        series_scales={column: typical or scale_kw for column, typical in first.series_scales.items()},
        valued_states=(*stores, *first.valued),
        hydrogen_stores=tuple(store for _, store in first.hydrogen_sales if store),
        rated_absorb_kw=first.rated_absorb_kw,
        rated_supply_kw=first.rated_supply_kw,
        bid_columns=np.concatenate([part.is_bid for part in parts]),
        balance_rows=compiler.rows_named(balances),
    )


def _check_names(periods: list[Period], bid_columns: tuple[str, ...]) -> None:
    names = [{*period.flows, *period.accounts, *period.series_inputs} for period in periods]
    if patchy := set.union(*names) - set.intersection(*names):
        raise InputError(f"an asset has {min(patchy)!r} in some periods only; it must be in all of them")
    if reserved := names[0] & {*RESERVED_NAMES, *bid_columns}:
        raise InputError(
            f"the name {min(reserved)!r} is a column of the results; "
            "give the asset, product or account another"
        )
