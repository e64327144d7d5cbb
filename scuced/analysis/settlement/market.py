"""A set of prices, as what each column of the model is left to pay."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from scuced.analysis.settlement.participants import NOBODY, owners_of_constraints
from scuced.errors import numerical_trouble
from scuced.formulation import Problem
from scuced.formulation.prices import Duals
from scuced.formulation.program import ABSENT
from scuced.instance.constraints import PERIOD
from scuced.methods.prices import final_prices
from scuced.methods.search import Search
from scuced.numerics.arrays import Floats
from scuced.pricing import Lagrangian, LagrangianSolution, Prices
from scuced.solution import NEGLIGIBLE_MW, Solution

_TABLES = {
    "prices": "buses",
    "reserve_prices": "reserve_products",
    "constraint_prices": "constraints",
}


class Market(NamedTuple):
    """Prices are for a MW and a period."""

    prices: Floats  # bus × period
    reserve_prices: Floats  # product × period
    response: LagrangianSolution  # each column's cost after those, and the cheapest point
    is_complete: bool  # whether the response also counts the network, and so has a bound


class _ResultPrices(NamedTuple):
    """The prices that a result holds, each element × period."""

    prices: Floats
    reserve_prices: Floats
    constraint_prices: Floats


def at_duals(lagrangian: Lagrangian, duals: Duals) -> Market:
    problem, of_rows = lagrangian.problem, np.zeros(len(lagrangian.rows.lower) + 1)
    shared = _of_shared_constraints(problem, duals.constraints)
    blocks = {"balance": duals.balance, "reserve": duals.reserves, "constraint": shared}
    for block, table in blocks.items():
        of_rows[lagrangian.places(block)] = np.nan_to_num(table)
    prices, program = Prices(of_rows[:ABSENT], duals.of_binding), problem.program
    response = lagrangian.with_limits(duals.binding).evaluate(prices, program.lower, program.upper)
    return Market(duals.at_buses(problem), duals.reserves, response, True)


def dispatched_again(search: Search, x: Floats) -> Duals:
    search.dispatch(x)
    if search.best is None:
        raise numerical_trouble("the result's commitment cannot be dispatched again")
    return final_prices(search.problem, search.best).duals


def as_solved(lagrangian: Lagrangian, solution: Solution, again: Duals | None) -> Market:
    """At the result's own prices. A new dispatch gives only what the result does not hold."""
    problem, program = lagrangian.problem, lagrangian.problem.program
    if again is None:
        posted, cost = _of_result(problem, solution), program.cost
    else:
        shadow_prices = problem.constraints.shadow_prices(again.constraints)
        exact = _ResultPrices(again.at_buses(problem), again.reserves, shadow_prices)
        # What is left to pay after the cover for the corrective outages alone.
        cost = at_duals(lagrangian, again).response.reduced_cost + _earned(problem, exact)
        if _missing_table(problem, solution):
            posted = _ResultPrices(
                again.prices(problem), again.reserve_prices(problem), shadow_prices
            )
        else:
            posted = _of_result(problem, solution)
    cost = cost - _earned(problem, posted)
    response = lagrangian.minimise(cost, 0.0, program.lower, program.upper)
    return Market(posted.prices, posted.reserve_prices, response, False)


def what_the_result_lacks(problem: Problem, solution: Solution, shed: Floats) -> str:
    """What has to come from a new dispatch, and why, if anything has to."""
    instance, source = problem.instance, "of a new dispatch of the result's commitment, since"
    if name := _missing_table(problem, solution):
        return f"the prices are {source} it has no {name.replace('_', ' ')}"
    corrective = [outage.name for outage in instance.contingencies if outage.is_corrective]
    if len(solution.binding) and solution.binding["outage"].isin(corrective).any():
        return f"the pay for covering the corrective outages is {source} it does not hold that"
    posted = _of_result(problem, solution)
    is_spanning = np.array([c.over != PERIOD for c in instance.constraints], dtype=bool)
    shared = _of_shared_constraints(problem, posted.constraint_prices)
    if len(solution.windows) > 1 and shared[is_spanning].any():
        return f"the bound is {source} each window may have its own price for a constraint"
    penalty = np.array(instance.balance_penalty)
    is_capped = (penalty >= 0) & (posted.prices >= penalty * (1 - 1e-9))
    if (is_capped & (shed >= instance.load - NEGLIGIBLE_MW))[problem.injectors.bus].any():
        return f"the bound is {source} its prices are cut off at the penalty for shedding load"
    return ""


def _missing_table(problem: Problem, solution: Solution) -> str:
    for name, kind in _TABLES.items():
        if not set(problem.instance.names(kind)) <= set(getattr(solution, name).columns):
            return name
    return ""


def _of_result(problem: Problem, solution: Solution) -> _ResultPrices:
    instance, periods = problem.instance, solution.dispatch.index
    prices, reserves, constraints = (
        getattr(solution, name).reindex(periods, axis=0)[instance.names(kind)].to_numpy(float).T
        for name, kind in _TABLES.items()
    )
    return _ResultPrices(prices * instance.step_hours, reserves * instance.step_hours, constraints)


def _of_shared_constraints(problem: Problem, prices: Floats) -> Floats:
    """A constraint on one unit is part of that unit, which pays nobody for it."""
    return np.asarray(prices * (owners_of_constraints(problem.instance) == NOBODY)[:, None])


def _earned(problem: Problem, posted: _ResultPrices) -> Floats:
    """What one unit of each column earns."""
    constraints, period = problem.constraints, problem.program.period.clip(min=0)
    duals = -_of_shared_constraints(problem, posted.constraint_prices) * constraints.scale
    earned = for_energy(problem, posted.prices) + for_reserve(problem, posted.reserve_prices)
    earned += _from_constraints(problem, duals)
    # In a rolling horizon, the periods of one span may have had different prices.
    differences = duals - constraints.by_period(duals)
    for row in np.flatnonzero(differences.any(axis=1)):
        only_this = np.zeros(duals.shape)
        only_this[row] = 1
        earned += _from_constraints(problem, only_this) * differences[row, period]
    return earned


def _from_constraints(problem: Problem, duals: Floats) -> Floats:
    """Without what the constraints on flows add, since the energy prices hold that already."""
    constraints = problem.constraints
    on_flows = problem.network.period_factors(sparse.csr_array(constraints.on_lines(duals)))
    return constraints.earned(duals, len(problem.program.cost)) - for_energy(problem, on_flows)


def for_energy(problem: Problem, prices: Floats) -> Floats:
    """What one unit of each column earns. Nobody is paid for load that is shed."""
    return problem.earned(np.nan_to_num(prices)) * ~problem.program.columns_named("shed")


def for_reserve(problem: Problem, prices: Floats) -> Floats:
    """The same. A product also earns the prices of those that it is nested in."""
    earned = np.zeros(len(problem.program.cost) + 1)
    earned[problem.held_reserve] = (problem.products.counts.T @ prices)[:, None]
    return earned[:ABSENT]
