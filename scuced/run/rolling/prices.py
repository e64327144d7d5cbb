"""The prices of a schedule that was found in windows.

Where a window's duals are not unique, the rules for prices take the lowest. The window cannot see
that the periods before it rule those out: it would price the last of the water at 0, say.
So a limit's price is carried from each window to the next, and a small study is priced as a whole.
"""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd

from scuced.errors import SolverError
from scuced.formulation import Problem
from scuced.instance import Constraint, Instance
from scuced.instance.emissions import weights_per_mw
from scuced.methods.prices import final_prices
from scuced.methods.search import Hint, Search
from scuced.network import Network
from scuced.run.points import network_of, stated_point
from scuced.run.rolling.limits import NO_LIMITS, budget_step, stands_for
from scuced.run.rolling.state import PRICE, State
from scuced.run.tables import tables, with_totals
from scuced.solution import Solution
from scuced.solution.tables import SHADOW_PRICE
from scuced.solvers import Clock, Stopped
from scuced.verify.schedule import Schedule

MOST_COLUMNS = 50_000  # of a study that is priced as a whole
SMALL_STEP = 1e-3  # MW: more than a solver's tolerance, and too little to reach another limit


def priced_as_a_whole(
    network: Network,
    solution: Solution,
    unenforced: Collection[str],
    columns: int,
    solver: str,
    clock: Clock,
) -> Solution:
    """If it is the best dispatch of its commitment. Otherwise no prices of the whole fit it.
    A limit that the run met `unenforced` changes nothing, and so no price either."""
    instance = network.instance
    if len(solution.windows) == 1 or columns > MOST_COLUMNS:
        return solution
    constraints = [
        c.replace(**NO_LIMITS) if c.name in unenforced else c for c in instance.constraints
    ]
    held = instance.replace(constraints=constraints) if unenforced else instance
    schedule = Schedule(instance, solution)
    search = Search(Problem(held, network_of(schedule, network)), solver, 0.0, clock)
    found = _dispatched(search, schedule, solution.cost)
    if not found:
        return solution
    solution = _with_prices(instance, solution, found)
    if not instance.constraints:
        return solution
    totals = with_totals(instance, solution.stored_tables())
    return solution.replace(constraints=totals["constraints"])


def with_carried_prices(
    part: Instance, solution: Solution, state: State, network: Network, solver: str, hint: Hint
) -> Solution:
    """A window's solution, in which each limit's price falls from the last window's only as far as
    the dispatch requires. The schedule stays as it is."""
    steps = list(_carried_steps(part, solution, state))
    if not steps:
        return solution
    charged = part.replace(constraints=[*part.constraints, *steps])
    schedule = Schedule(part, solution)
    search = Search(Problem(charged, network_of(schedule, network)), solver, 0.0)
    search.remember(hint.duals.binding)
    found = _dispatched(search, schedule, -np.inf)
    return _with_prices(part, solution, found) if found else solution


def _carried_steps(part: Instance, solution: Solution, state: State) -> Iterator[Constraint]:
    """For each limit or budget that is just reached, and whose price has fallen: a soft limit a
    small step before it, whose penalty brings the price back."""
    for name, used in state.get("used", {}).items():
        own = [c for c in part.constraints if stands_for(c.name, name)]
        if not (own and used[PRICE]):
            continue
        weights = weights_per_mw(part, own[0])
        if not len(weights):
            continue
        sign, price = np.sign(used[PRICE]), abs(used[PRICE])
        now = sign * solution.constraint_prices[[c.name for c in own]].iloc[0].sum()
        # The first span of each. With the sign, a lower limit is an upper one.
        rows = solution.constraints.drop_duplicates("constraint").set_index("constraint")
        side, step = "upper limit" if sign > 0 else "lower limit", SMALL_STEP * weights.max()
        value = sign * rows["value"][own[0].name]
        room = np.array([sign * rows[side][c.name] - value for c in own])
        if now > price * (1 - 1e-9) or not (np.abs(room) < step / 10).any():
            continue
        paid = sum(max(c.penalty, 0) for c, left in zip(own, room) if left <= -step / 10)
        limits = np.full(len(own[0].spans(part.periods, part.step_minutes).first), np.inf)
        limits[0] = value - step
        if price > paid:
            yield budget_step(own[0], name, len(own), sign, limits, price - paid)


def _dispatched(search: Search, schedule: Schedule, cost: float) -> dict[str, Any]:
    """The tables of the commitment's best dispatch. Empty if that costs less than `cost`, or is not
    found: the windows' own prices are valid too."""
    try:
        search.dispatch(stated_point(search.problem, schedule))
        if not search.best or search.cost < cost - 1e-8 * abs(cost) - 1e-4:
            return {}
        return tables(search.problem, search.best, final_prices(search.problem, search.best))
    except (Stopped, SolverError):
        return {}


def _with_prices(instance: Instance, solution: Solution, found: dict[str, Any]) -> Solution:
    """`found` may be of another dispatch that is as good. Only a limit with a price is sure to be
    at its rating in both."""
    own, new = solution.binding, found["binding"]
    own_places, new_places = (
        pd.MultiIndex.from_frame(table[["period", "line", "outage"]].astype(object).fillna(0))
        if len(table)
        else pd.Index([])
        for table in (own, new)
    )
    corrective = [outage.name for outage in instance.contingencies if outage.is_corrective]
    unpriced = own[~own_places.isin(new_places) & ~own["outage"].isin(corrective)]
    binding = new[new_places.isin(own_places) | (new[SHADOW_PRICE] > 0)]
    if len(unpriced):
        unpriced = unpriced.assign(**{SHADOW_PRICE: 0.0, "tied": False})
        binding = pd.concat([binding, unpriced]) if len(binding) else unpriced
    binding = binding.sort_values("period", kind="stable", ignore_index=True)
    prices = {name: found[name] for name in Solution.table_names(is_price=True)}
    return solution.replace(binding=binding, **prices)
