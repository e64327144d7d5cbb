"""From a schedule and a market to what each party earns and pays."""

import math

import numpy as np
import pandas as pd

from scuced.analysis.settlement import market as markets
from scuced.analysis.settlement.hull import hull_prices
from scuced.analysis.settlement.market import Market
from scuced.analysis.settlement.master import completed
from scuced.analysis.settlement.participants import Participants
from scuced.analysis.settlement.quadratic import at_true_costs
from scuced.formulation import Problem
from scuced.formulation.prices import dispatchable_loads, load_served
from scuced.formulation.program import ABSENT
from scuced.instance import Instance
from scuced.methods.search import Search
from scuced.numerics.arrays import Floats, Ints
from scuced.pricing import Lagrangian, UnitSchedules
from scuced.run.points import network_of, stated_point
from scuced.solution import Solution, by_period
from scuced.solution.settlement import Settlement
from scuced.solution.statistics import rents
from scuced.solvers import Clock
from scuced.verify.schedule import Schedule


def settled(
    instance: Instance, solution: Solution, pricing: str, gap: float, clock: Clock, solver: str
) -> Settlement:
    schedule = Schedule(instance, solution)
    problem = Problem(instance, network_of(schedule))
    lagrangian, notes, at_most = at_true_costs(Lagrangian(problem)), [], math.nan
    x = _whole_point(lagrangian, schedule)
    participants, bound = Participants(problem), math.inf
    if pricing == "convex-hull":
        duals, at_most = hull_prices(Search(problem, solver, gap), x, clock)
        market = markets.at_duals(lagrangian, duals)
    elif lack := markets.what_the_result_lacks(problem, solution, schedule.shed):
        duals = markets.dispatched_again(Search(problem, solver, 0.0), x)
        market = markets.as_solved(lagrangian, solution, duals)
        lost, elsewhere = _lost_opportunities(
            problem, participants, x, markets.at_duals(lagrangian, duals), solver
        )
        bound = solution.cost - lost.sum() - elsewhere
        notes.append(lack)
    else:
        market = markets.as_solved(lagrangian, solution, None)

    lost, elsewhere = _lost_opportunities(problem, participants, x, market, solver)
    bound = min(bound, solution.cost - lost.sum() - elsewhere)
    accounts = _accounts(problem, participants, x, market, lost)
    is_load = np.append(dispatchable_loads(problem), np.zeros(len(instance.storage), dtype=bool))
    hours, products = instance.step_hours, instance.names("reserve_products")
    flows = np.vstack([problem.flows(x), schedule.dc_flows])
    congestion, loss_surplus = rents(instance, solution, flows, market.prices)
    return Settlement(
        pricing=pricing,
        units=accounts[~is_load],
        loads=_loads(problem, x, market, accounts[is_load]),
        prices=by_period(market.prices / hours + 0.0, instance.names("buses")),
        reserve_prices=by_period(market.reserve_prices / hours + 0.0, products),
        congestion_rent=float(congestion.sum()),
        loss_surplus=float(loss_surplus.sum()),
        cost=solution.cost,
        bound=float(bound),
        hull_at_most=max(at_most, float(bound)) if pricing == "convex-hull" else math.nan,
        notes=tuple(notes),
    )


def _whole_point(lagrangian: Lagrangian, schedule: Schedule) -> Floats:
    problem, program = lagrangian.problem, lagrangian.problem.program
    x, is_on = stated_point(problem, schedule), schedule.on > 0.5
    above_minimum = (schedule.output - problem.fleet.p_min) * is_on
    lagrangian.units.write_details(UnitSchedules(np.zeros(0), is_on, above_minimum, np.zeros(0)), x)

    numbers = program.row_blocks["constraint"]
    rows = program.rows.take(numbers[numbers != ABSENT])
    beyond, sums = np.zeros((2, *numbers.shape)), rows.matrix @ x
    beyond[:, numbers != ABSENT] = np.maximum([sums - rows.upper, rows.lower - sums], 0)
    for columns, excess in zip(problem.constraints.excess, beyond):
        x[columns[columns != ABSENT]] = excess[columns != ABSENT]
    return completed(problem, x)


def _lost_opportunities(
    problem: Problem, participants: Participants, x: Floats, market: Market, solver: str
) -> tuple[Floats, float]:
    """What each participant could have gained at these prices, and what all the rest could."""
    response = market.response
    best = participants.best_point(response, solver)
    lost = participants.sums(response.reduced_cost * (x - best))
    if not market.is_complete:
        return lost, 0.0
    of_participants = participants.sums(response.reduced_cost * (x - response.x)).sum()
    return lost, float(problem.program.cost @ x - response.bound - of_participants)


def _accounts(
    problem: Problem, participants: Participants, x: Floats, market: Market, lost: Floats
) -> pd.DataFrame:
    instance, program = problem.instance, problem.program
    # A penalty is no cost of running a unit.
    x = x * ~program.columns_with(slack=True, element="constraints")
    energy = markets.for_energy(problem, market.prices) * x
    reserve = markets.for_reserve(problem, market.reserve_prices) * x
    revenue, parts = energy + reserve, {"from energy": energy, "from reserve": reserve}
    if instance.constraints or problem.security:
        everything = (program.cost - market.response.reduced_cost) * x
        revenue, parts["from constraints"] = everything, everything - revenue
    cost = program.cost * x
    daily_loss = participants.sums_by_day(cost - revenue, _operating_days(instance))
    columns = {
        "revenue": participants.sums(revenue),
        "cost": participants.sums(cost),
        "profit": participants.sums(revenue - cost),
        "make-whole": np.maximum(daily_loss, 0).sum(axis=1),
        "lost opportunity": lost,
        **{name: participants.sums(part) for name, part in parts.items()},
    }
    names = pd.Index(instance.names("reserve_holders"), name="unit")
    return pd.DataFrame(columns, names).round(8) + 0.0


def _operating_days(instance: Instance) -> Ints:
    """The number of each period's day: by the calendar, or else in each 24 hours."""
    if instance.timestamps:
        dates = [stamp.toordinal() for stamp in instance.timestamps]
        return np.unique(dates, return_inverse=True)[1]
    return np.arange(instance.periods) * instance.step_minutes // (24 * 60)


def _loads(problem: Problem, x: Floats, market: Market, dispatchable: pd.DataFrame) -> pd.DataFrame:
    """What is served at each bus that has any. A dispatchable load may also earn as a unit does."""
    instance, served = problem.instance, load_served(problem, x)
    columns = {
        "energy (MWh)": served.sum(axis=1) * instance.step_hours,
        "pays": (np.nan_to_num(market.prices) * served).sum(axis=1) + 0.0,
    }
    table = pd.DataFrame(columns, pd.Index(instance.names("buses"), name="bus"))
    is_shown = served.any(axis=1)
    if (earned := (dispatchable["revenue"] - dispatchable["from energy"]).round(6)).any():
        buses = {unit.name: unit.bus for unit in instance.generators}
        table["earns"] = earned.groupby(buses).sum().reindex(table.index, fill_value=0.0)
        is_shown |= table["earns"].to_numpy() != 0
    return table[is_shown]
