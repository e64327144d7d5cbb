"""From a schedule and a market to what each party earns and pays."""

import math

import numpy as np
import pandas as pd

from scuced.analysis.points import stated_point
from scuced.analysis.settlement import market as markets
from scuced.analysis.settlement.holders import Holders
from scuced.analysis.settlement.hull import hull_prices
from scuced.analysis.settlement.market import Market
from scuced.analysis.settlement.quadratic import at_true_costs
from scuced.formulation import Problem
from scuced.formulation.constraints import EXCESS
from scuced.formulation.curvature import Tangents
from scuced.formulation.prices import dispatchable_loads, load_served
from scuced.formulation.program import ABSENT
from scuced.instance import Instance
from scuced.methods.search import Search
from scuced.numerics.arrays import Floats, Ints
from scuced.pricing import Lagrangian, Schedules
from scuced.solution import Solution, by_period
from scuced.solution.settlement import Settlement
from scuced.solvers import Clock
from scuced.verify.schedule import Schedule


def settled(
    instance: Instance, solution: Solution, pricing: str, gap: float, clock: Clock, solver: str
) -> Settlement:
    problem, schedule = Problem(instance), Schedule(instance, solution)
    lagrangian, notes, at_most = at_true_costs(Lagrangian(problem)), [], math.nan
    x = _whole_point(lagrangian, schedule)
    holders, bound = Holders(problem), math.inf
    if pricing == "convex-hull":
        duals, at_most = hull_prices(Search(problem, solver, gap), x, clock)
        market = markets.at_duals(lagrangian, duals)
    elif lack := markets.what_the_result_lacks(problem, solution, schedule.shed):
        duals = markets.dispatched_again(Search(problem, solver, 0.0), x)
        market = markets.as_solved(lagrangian, solution, duals)
        lost, elsewhere = _forgone(problem, holders, x, markets.at_duals(lagrangian, duals), solver)
        bound = solution.cost - lost.sum() - elsewhere
        notes.append(lack)
    else:
        market = markets.as_solved(lagrangian, solution, None)

    lost, elsewhere = _forgone(problem, holders, x, market, solver)
    bound = min(bound, solution.cost - lost.sum() - elsewhere)
    accounts = _accounts(problem, holders, x, market, lost)
    is_load = np.append(dispatchable_loads(problem), np.zeros(len(instance.storage), dtype=bool))
    hours = instance.step_hours
    return Settlement(
        pricing,
        by_period(market.prices / hours + 0.0, instance.names("buses")),
        by_period(market.reserve_prices / hours + 0.0, instance.names("reserve_products")),
        accounts[~is_load],
        _loads(problem, x, market, accounts[is_load]),
        _congestion_rent(problem, x, market),
        solution.cost,
        float(bound),
        max(at_most, float(bound)) if pricing == "convex-hull" else math.nan,
        tuple(notes),
    )


def _whole_point(lagrangian: Lagrangian, schedule: Schedule) -> Floats:
    problem, program = lagrangian.problem, lagrangian.problem.program
    x, fleet, is_on = stated_point(problem, schedule), problem.fleet, schedule.on > 0.5
    above_minimum = (schedule.output - fleet.p_min) * is_on
    lagrangian.units.write_details(Schedules(np.zeros(0), is_on, above_minimum, np.zeros(0)), x)

    numbers = program.row_blocks["constraint"]
    rows = program.rows.take(numbers[numbers != ABSENT])
    beyond, sums = np.zeros((2, *numbers.shape)), rows.matrix @ x
    beyond[:, numbers != ABSENT] = np.maximum([sums - rows.upper, rows.lower - sums], 0)
    tables = dict(zip(EXCESS, beyond))
    if problem.security:
        _, up, down = problem.security.reach.at(x, fleet.period)
        tables |= {"reach up": up[: len(is_on)], "reach down": down[: len(is_on)]}
    for name, table in tables.items():
        columns = problem.columns[name]
        x[columns[columns != ABSENT]] = table[columns != ABSENT]
    return Tangents(fleet, program).paid_in_full(x)


def _forgone(
    problem: Problem, holders: Holders, x: Floats, market: Market, solver: str
) -> tuple[Floats, float]:
    """What each holder could have gained at these prices, and what all the others could have."""
    response = market.response
    lost = holders.sums(response.cost * (x - holders.best_point(response, solver)))
    if not market.is_complete:
        return lost, 0.0
    of_holders = holders.sums(response.cost * (x - response.x)).sum()
    return lost, float(problem.program.cost @ x - response.bound - of_holders)


def _accounts(
    problem: Problem, holders: Holders, x: Floats, market: Market, lost: Floats
) -> pd.DataFrame:
    instance, program = problem.instance, problem.program
    x = x * ~program.columns_named(*EXCESS)  # a penalty is no cost of running a unit
    energy = markets.for_energy(problem, market.prices) * x
    reserve = markets.for_reserve(problem, market.reserve_prices) * x
    revenue, parts = energy + reserve, {"from energy": energy, "from reserve": reserve}
    if instance.constraints or problem.security:
        everything = (program.cost - market.response.cost) * x
        revenue, parts["from constraints"] = everything, everything - revenue
    cost = program.cost * x
    daily_loss = holders.sums_by_day(cost - revenue, _operating_days(instance))
    columns = {
        "revenue": holders.sums(revenue),
        "cost": holders.sums(cost),
        "profit": holders.sums(revenue - cost),
        "make-whole": np.maximum(daily_loss, 0).sum(axis=1),
        "lost opportunity": lost,
        **{name: holders.sums(part) for name, part in parts.items()},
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


def _congestion_rent(problem: Problem, x: Floats, market: Market) -> float:
    """Each line buys at one end, and sells what arrives at the other."""
    instance, prices = problem.instance, np.nan_to_num(market.prices)
    sent = np.vstack([problem.flows(x), x[problem.columns["dc flow"]]])
    lost = np.array([0.0] * len(instance.lines) + [link.loss for link in instance.dc_lines])
    ends = (instance.bus_numbers(instance.lines_and_dc_lines, end) for end in ("source", "target"))
    at_source, at_target = (prices[buses] for buses in ends)
    return float((sent * ((1 - lost[:, None]) * at_target - at_source)).sum())
