"""Of the cheapest dispatches of a commitment, the one that is nearest to the market's.

Otherwise two equal units could change places, and count as a redispatch.
"""

import numpy as np
import pandas as pd

from scuced.formulation import Problem
from scuced.formulation.curvature import Tangents
from scuced.formulation.program import ABSENT, Builder
from scuced.formulation.restriction import restrict
from scuced.instance import Instance
from scuced.methods.model import Model
from scuced.methods.prices import FinalPrices
from scuced.methods.search import Incumbent
from scuced.numerics.arrays import Floats, Ints
from scuced.run.points import network_of, stated_point
from scuced.run.tables import tables
from scuced.solution import Solution
from scuced.solvers import Clock
from scuced.solvers.conditioning import FOR_LP
from scuced.verify.schedule import Schedule

MOVE_COST = 1e-3  # $/MWh: it only decides between dispatches that cost the same
_MOVED = "dispatch", "charge", "discharge"
_FOLLOWING = "level", "spill", "served", "shed", "flows", "dc_flows", "costs"


def nearest_dispatch(
    instance: Instance, solution: Solution, market: Solution, solver: str
) -> dict[str, pd.DataFrame]:
    """The tables of the `solution` that change with it."""
    schedule = Schedule(instance, solution)
    problem = Problem(instance, network_of(schedule))
    program, stated = problem.program, stated_point(problem, schedule)
    mw = np.vstack([problem.columns[name] for name in ("output", "profiled", *_MOVED[1:])])
    cleared = np.vstack([getattr(market, name).to_numpy(float).T for name in _MOVED])
    more, everywhere = Builder(instance.periods, len(program.cost)), np.ones(mw.shape, dtype=bool)
    up, down = (
        more.columns(name, everywhere, cost=MOVE_COST * instance.step_hours)
        for name in ("moved up", "moved down")
    )
    more.rows("moves", everywhere, [(1, mw), (-1, up), (1, down)], cleared, cleared)
    fixed = np.flatnonzero(program.integer)
    if solution.has_losses:
        fixed = np.append(fixed, _keep_the_flows(more, problem, mw, stated))
    program, rows = restrict(program.with_blocks(more.program()), fixed, stated[fixed])
    lazy = program.rows_with(lazy=True, first_stage=False)
    model = Model(problem, solver, program, rows, lazy, FOR_LP)
    if (x := model.solve_secure_lp(Clock()).x) is None:
        return {name: getattr(solution, name) for name in (*_MOVED, *_FOLLOWING)}

    x, duals = (
        Tangents(problem.fleet, problem.program).paid_in_full(x[: len(stated)]),
        model.duals(),
    )
    no_ties = np.zeros(len(duals.binding), bool), np.zeros(solution.constraint_ties.T.shape, bool)
    found = tables(problem, Incumbent(x, 0.0, duals), FinalPrices(duals, *no_ties))
    return {name: found[name] for name in (*_MOVED, *_FOLLOWING)}


def _keep_the_flows(more: Builder, problem: Problem, mw: Ints, stated: Floats) -> Ints:
    """The linear losses hold only at these flows, so output may move only within a bus.
    Returns the other columns that would change a flow."""
    instance = problem.instance
    elements = [*instance.generators, *instance.storage, *instance.storage]
    counts = len(instance.generators), len(instance.storage), len(instance.storage)
    buses, signs = instance.bus_numbers(elements), np.repeat([1, -1, 1], counts)[:, None]
    injected = np.zeros(instance.load.shape)
    np.add.at(injected, buses, signs * np.append(stated, 0)[mw])
    more.rows("injected", np.ones(injected.shape, dtype=bool), [], injected, injected)
    more.add_to_rows("injected", buses, (signs, mw))
    others = np.vstack([problem.columns[name] for name in ("served", "shed", "dc flow")])
    return others[others != ABSENT]
