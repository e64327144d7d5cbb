"""Checks for the programming exercises of notebooks 3 and 4.

Each runs the reader's function on small instances. It says whether the function is right, and if
not, on what input it fails and what the cause may be.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any

import gurobipy as gp
import numpy as np
from gurobipy import GRB
from scipy.optimize import linprog

from scuced import paper
from scuced.instance import Bus, ThermalUnit
from scuced.paper.data import Array, Data
from scuced.paper.programs import add_dispatch, add_flow_limits, direct_mip, quiet_gurobi
from scuced.studies.teaching import three_buses

Function = Callable[..., Any]
TOLERANCE = 1e-3  # in $ or MW
_PERIODS = range(4)  # of `example`
_COMMITMENTS = [np.array(u) for u in itertools.product((1.0, 0.0), repeat=3)]
_OWN_RATINGS = "Each scenario has its own ratings, phi_max[s]."
_NO_CUT = "Return a pair: the constant, and a NumPy array with one slope for each unit."


@dataclass(frozen=True)
class Feedback:
    """True if the answer is right."""

    is_right: bool
    message: str

    def __bool__(self) -> bool:
        return self.is_right

    def __repr__(self) -> str:
        return self.message


def solve_period(
    env: gp.Env, data: Data, t: int, u: Array, scenarios: Iterable[int]
) -> tuple[gp.Model, gp.MVar, Any]:
    """One period's LP, solved. The constraint `fixing` holds a copy z of the statuses at u."""
    model = gp.Model(env=env)
    model.Params.InfUnbdInfo = 1
    z = model.addMVar(len(u), lb=-GRB.INFINITY)
    fixing = model.addConstr(z == u)
    P, _, _ = add_dispatch(model, data, t, z)
    for s in scenarios:
        add_flow_limits(model, data, t, s, P)
    model.optimize()
    return model, P, fixing


def example() -> Data:
    """The three buses for four hours, with a third unit, two segments each, shut-down costs, and
    a higher rating after an outage."""
    grid = three_buses()
    lines = [line.replace(emergency_limit=115) for line in grid.lines]
    units = (
        grid["coal"].replace(curve_mw=(50, 100, 200), curve_cost=(1000, 1800, 4000)),
        grid["gas"].replace(curve_mw=(30, 55, 80), curve_cost=(1500, 2600, 4000), shutdown_cost=90),
        ThermalUnit("oil", "C", (10, 25, 45), (700, 1750, 3350), (50,), initial_status=-24),
    )
    buses = Bus("A"), Bus("B"), Bus("C", (90, 120, 170, 70))
    return paper.arrays(grid.replace(buses=buses, units=units, lines=lines, periods=len(_PERIODS)))


def _check(mistakes: Callable[[Function], Iterator[str]]) -> Callable[[Function], Feedback]:
    """Report the first mistake. An error in the reader's code is left to show its traceback."""

    @wraps(mistakes)
    def check(answer: Function) -> Feedback:
        try:
            mistake = next(mistakes(answer), None)
        except NotImplementedError:
            return Feedback(False, "Not written yet: replace the line that raises an error.")
        return Feedback(False, f"Not right yet. {mistake}") if mistake else Feedback(True, "Right.")

    return check


@_check
def check_dispatch_cost(dispatch_cost: Function) -> Iterator[str]:
    """`dispatch_cost(data, t, u)` is the least cost of the segments, or infinity."""
    for data, t, u in itertools.product(_both_directions(), _PERIODS, _COMMITMENTS):
        found, right = dispatch_cost(data, t, u), _least_cost(data, t, u)
        if _is_close(found, right):
            continue
        if _is_close(found, right + data.C_min @ u):
            hint = "Count only the segments, and leave out C_min."
        elif _is_close(found, _least_cost(replace(data, P_min=0 * data.P_min), t, u)):
            hint = "Eq. (3) needs the minimum output, P_min[g] * u[g]."
        elif _is_close(found, _least_cost(_without_outages(data), t, u)):
            hint = "That ignores the outages. Eq. (5) holds for every s, and in both directions."
        elif _is_close(found, _least_cost(_with_normal_ratings(data), t, u)):
            hint = _OWN_RATINGS
        else:
            hint = "Compare your constraints with Eq. (3) to (6). Return np.inf if they conflict."
        yield f"{_place(t, u)} the cost is {right:g}, and yours is {found}. {hint}"


@_check
def check_optimality_cut(optimality_cut: Function) -> Iterator[str]:
    """`optimality_cut(model, fixing, u)` is exact at u, and nowhere above the true cost."""
    for t, u, Q, cut in _cuts(optimality_cut, GRB.OPTIMAL):
        if not _is_a_cut(cut, u):
            yield _NO_CUT
        constant, slope = cut
        if not _is_close(value := constant + slope @ u, Q[tuple(u)]):
            yield (
                f"{_place(t, u)} the cut must equal the cost, {Q[tuple(u)]:g}, but it gives "
                f"{value:g}. The constant is the cut's value at u = 0, and not at this u."
            )
        for other, cost in Q.items():
            if (value := constant + slope @ other) > cost + TOLERANCE:
                yield (
                    f"{_place(t, u)} your cut is exact. But at {list(other)} it gives {value:g}, "
                    f"above the true cost of {cost:g}. The slope is `fixing.Pi`: check its sign."
                )


@_check
def check_feasibility_cut(feasibility_cut: Function) -> Iterator[str]:
    """`feasibility_cut(model, fixing, u)` is positive at u, and at no feasible commitment."""
    for t, u, Q, cut in _cuts(feasibility_cut, GRB.INFEASIBLE):
        if not _is_a_cut(cut, u):
            yield _NO_CUT
        constant, slope = cut
        if not (value := constant + slope @ u) > TOLERANCE:
            yield (
                f"{_place(t, u)} the cut must be positive, to remove u, but it gives {value:g}. "
                "The ray is minus `FarkasDual`, and the constant is the cut's value at u = 0."
            )
        for other, cost in Q.items():
            if cost < np.inf and constant + slope @ other > TOLERANCE:
                yield (
                    f"{_place(t, u)} your cut also removes {list(other)}, which is feasible. "
                    "Use the same ray for the constant and for the slope, with the same sign."
                )


@_check
def check_violated_scenarios(violated_scenarios: Function) -> Iterator[str]:
    """`violated_scenarios(data, t, P)` lists each scenario in which some line is overloaded."""
    # Only coal's output crosses the lines: all of it after an outage, and else up to two thirds.
    cases: tuple[tuple[float, list[int], str], ...] = (
        (100, [], "No line is overloaded. The injection is the output minus the load."),
        (112, [], _OWN_RATINGS),
        (115 + 1e-9, [], "Allow for round-off: an overload counts only above 1e-5 MW."),
        (130, [1, 2, 3], "List every such scenario once. A flow may be negative."),
        (170, [0, 1, 2, 3], "Scenario 0, the base case, counts too."),
    )
    for data, (coal, right, hint) in itertools.product(_both_directions(), cases):
        P = np.array([coal, 170 - coal, 0.0])
        found = violated_scenarios(data, 2, P)
        if np.ndim(found) != 1:
            yield "Return a list of the scenarios' numbers."
        if (found := sorted(np.asarray(found).tolist())) != right:
            yield f"For t = 2 and P = {P.tolist()} the answer is {right}, not {found}. {hint}"


@_check
def check_benders(benders: Function) -> Iterator[str]:
    """`benders(data)` is the optimal cost, or infinity if there is no secure schedule."""
    base = example()
    loop = (
        "Give mu a lower bound. Add each cut that the master's solution violates, and stop only "
        "when there is none."
    )
    # Its first feasible LP makes no cut, so a loop that does not solve it again ends too early.
    one_free_hour = replace(base, C=0 * base.C, P_L=base.P_L[:, 1:2])
    cases = (
        ("the three buses", paper.arrays(three_buses()), loop),
        ("exercises.example()", base, loop),
        ("one hour with C = 0", one_free_hour, loop),
        ("a negative C", replace(base, C=base.C - 60), "Zero is too high a lower bound for mu."),
        ("too much load", replace(base, P_L=2 * base.P_L), "An infeasible master means np.inf."),
    )
    for name, data, hint in cases:
        found, right = benders(data), direct_mip(data).cost
        if not _is_close(found, right):
            if _is_close(found, direct_mip(_without_outages(data)).cost):
                hint = (
                    "That is the optimum with no outages. The third layer must add the violated "
                    "scenarios, and then solve the LP again."
                )
            yield f"For {name} the optimum is {right:g}, and yours is {found}. {hint}"


def _is_a_cut(cut: Any, u: Array) -> bool:
    if not isinstance(cut, tuple | list) or len(cut) != 2:
        return False
    constant, slope = cut
    return _is_a_number(constant) and isinstance(slope, np.ndarray) and slope.shape == u.shape


def _cuts(make_cut: Function, status: int) -> Iterator[tuple[int, Array, dict[Any, float], Any]]:
    """The reader's cut for each LP with that status, and the true cost of every commitment."""
    data = example()
    with quiet_gurobi() as env:
        for t in _PERIODS:
            Q = {tuple(u.astype(int).tolist()): _least_cost(data, t, u) for u in _COMMITMENTS}
            for u in _COMMITMENTS:
                model, _, fixing = solve_period(env, data, t, u, range(len(data.DF)))
                if model.Status == status:
                    yield t, u, Q, make_cut(model, fixing, u)


def _least_cost(data: Data, t: int, u: Array) -> float:
    """Q(u), by SciPy, so that it shares no code with the answers. The variables are segments."""
    rated = np.isfinite(data.phi_max)
    DF, phi_max = data.DF[rated], data.phi_max[rated]
    at_minimum = data.V @ (data.P_min * u) - data.P_L[:, t]
    per_segment = np.repeat(DF @ data.V, data.C.shape[1], axis=1)
    lp = linprog(
        data.C.ravel(),
        A_ub=np.vstack([per_segment, -per_segment]),
        b_ub=np.concatenate([phi_max - DF @ at_minimum, phi_max + DF @ at_minimum]),
        A_eq=np.ones((1, data.C.size)),
        b_eq=[-at_minimum.sum()],
        bounds=[(0, width) for width in (data.P_max * u[:, None]).ravel()],
    )
    return float(lp.fun) if lp.success else np.inf


def _both_directions() -> tuple[Data, Data]:
    """The example, and the same with every line reversed, so that its flows change sign."""
    data = example()
    return data, replace(data, DF=-data.DF)


def _without_outages(data: Data) -> Data:
    return replace(data, DF=data.DF[:1], phi_max=data.phi_max[:1])


def _with_normal_ratings(data: Data) -> Data:
    return replace(data, phi_max=np.broadcast_to(data.phi_max[0], data.phi_max.shape))


def _place(t: int, u: Array) -> str:
    return f"In exercises.example(), for t = {t} and u = {u.astype(int).tolist()},"


def _is_a_number(value: Any) -> bool:
    return isinstance(value, int | float | np.number)


def _is_close(found: Any, right: float) -> bool:
    return _is_a_number(found) and bool(np.isclose(found, right, rtol=0, atol=TOLERANCE))
