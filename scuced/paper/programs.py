"""The report's two programs in gurobipy, corrected: the direct MIP, and three-layer Benders.

Equation numbers are the report's. `Data` defines the symbols.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from scuced.paper.data import Answer, Array, Data

TOLERANCE = 1e-5  # MW, on a flow limit
STATUS = {GRB.OPTIMAL: "optimal", GRB.INFEASIBLE: "infeasible", GRB.TIME_LIMIT: "time_limit"}


class TooLarge(RuntimeError):
    """The model has more variables or constraints than the licence allows."""


@contextmanager
def quiet_gurobi() -> Iterator[gp.Env]:
    """One thread and no log. No model is unbounded, so none needs the reductions that hide it."""
    try:
        with gp.Env(params={"OutputFlag": 0, "Threads": 1, "DualReductions": 0}) as env:
            yield env
    except gp.GurobiError as error:
        if error.errno != GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise
        raise TooLarge(
            "the model is too large for Gurobi's free licence, which allows 2,000 variables and "
            "2,000 constraints: scuced.solve(instance) has no such limit"
        ) from None


def optimize(
    model: gp.Model, gap: float = 0, deadline: float = np.inf, callback: Any = None
) -> str:
    """Solve the model, and return its status as a word."""
    model.Params.MIPGap = gap
    model.Params.TimeLimit = max(deadline - time.monotonic(), 0)
    model.optimize(callback)
    if model.Status == GRB.INTERRUPTED:  # Gurobi has caught Ctrl-C
        raise KeyboardInterrupt
    if model.Status not in STATUS:
        raise RuntimeError(f"Gurobi ended with status {model.Status}")
    return STATUS[model.Status]


def rounded(u: Any) -> Array:
    """A solver's binary variables are 0 or 1 only within a tolerance."""
    return np.where(u > 0.5, 1.0, 0.0)


def add_commitment(model: gp.Model, data: Data) -> gp.MVar:
    """The statuses u[g, t], with their costs at the minimum output, and Eq. (1) and (2)."""
    units, periods = len(data.P_min), data.P_L.shape[1]
    u = model.addMVar((units, periods), vtype=GRB.BINARY, obj=data.C_min[:, None])
    SD = model.addMVar((units, periods), obj=1)
    SU = model.addMVar((units, periods), obj=1)

    g = np.flatnonzero(np.isfinite(data.u_0)).tolist()  # the units whose initial status is known
    model.addConstr(SD[g, 0] >= data.SD[g] * (data.u_0[g] - u[g, 0]))  # (1)
    model.addConstr(SU[g, 0] >= data.SU[g] * (u[g, 0] - data.u_0[g]))  # (2)
    for t in range(1, periods):
        model.addConstr(SD[:, t] >= data.SD * (u[:, t - 1] - u[:, t]))  # (1)
        model.addConstr(SU[:, t] >= data.SU * (u[:, t] - u[:, t - 1]))  # (2)
    return u


def add_dispatch(model: gp.Model, data: Data, t: int, u: Any) -> tuple[gp.MVar, Any, Any]:
    """One period's outputs P[g], with Eq. (3), (4) and (6). `u` is variables or numbers."""
    P = model.addMVar(len(data.P_min), lb=-GRB.INFINITY)
    segments = model.addMVar(data.P_max.shape, obj=data.C)
    output = model.addConstr(P - segments.sum(axis=1) == data.P_min * u)  # (3), corrected
    model.addConstr(P.sum() == data.P_L[:, t].sum())  # (4)
    coupling = model.addConstr(segments <= data.P_max * u[:, None])  # (6)
    return P, output, coupling  # Benders needs the two constraints that contain u


def add_flow_limits(model: gp.Model, data: Data, t: int, s: int, P: gp.MVar) -> None:
    """Eq. (5), for one period and one scenario, with the load on the right-hand side."""
    rated = np.isfinite(data.phi_max[s])
    DF, phi_max = data.DF[s, rated], data.phi_max[s, rated]
    model.addMConstr(DF @ data.V, P, "<", DF @ data.P_L[:, t] + phi_max)
    model.addMConstr(DF @ data.V, P, ">", DF @ data.P_L[:, t] - phi_max)


def direct_mip(data: Data, gap: float = 1e-9, time_limit: float = np.inf) -> Answer:
    """Section 2.3: every period and every scenario in one model."""
    deadline = time.monotonic() + time_limit
    with quiet_gurobi() as env, gp.Model(env=env) as model:
        u = add_commitment(model, data)
        outputs = []
        for t in range(u.shape[1]):
            P, _, _ = add_dispatch(model, data, t, u[:, t])
            for s in range(len(data.DF)):
                add_flow_limits(model, data, t, s, P)
            outputs.append(P)
            if t == 0:  # so that a licence refuses a large model before all of it is built
                optimize(model, deadline=0)
        status = optimize(model, gap, deadline)
        if model.SolCount == 0:
            return Answer(status)
        return Answer(status, model.ObjVal, rounded(u.X), np.array([P.X for P in outputs]).T)


class Cut(NamedTuple):
    """constant + slope · u[:, t] is at most mu[t] (optimality), or at most 0 (feasibility)."""

    kind: str
    t: int
    constant: float
    slope: Array


class Subproblem:
    """Layers two and three: the dispatch of one period, for a given commitment."""

    def __init__(self, env: gp.Env, data: Data, t: int) -> None:
        self.data, self.t, self.model = data, t, gp.Model(env=env)
        self.model.Params.InfUnbdInfo = 1  # keep the Farkas ray of an infeasible LP
        all_off = np.zeros(len(data.P_min))
        self.P, self.output, self.coupling = add_dispatch(self.model, data, t, all_off)
        add_flow_limits(self.model, data, t, 0, self.P)
        self.scenarios = [0]  # those in the LP: at first only the base case

    def solve(self, u: Array) -> float:
        """Q(u): the least cost of the segments in a secure dispatch. Infinite if there is none."""
        self.output.RHS = self.data.P_min * u
        self.coupling.RHS = self.data.P_max * u[:, None]
        while optimize(self.model) == "optimal":
            s = self.most_violated_scenario()  # one at a time, so that the LP fits the free licence
            if s is None:
                return self.model.ObjVal
            add_flow_limits(self.model, self.data, self.t, s, self.P)
            self.scenarios.append(s)
        return np.inf

    def most_violated_scenario(self) -> int | None:
        """Layer three: the outage after which the dispatch overloads a line most, if any does."""
        data = self.data
        flows = data.DF @ (data.V @ self.P.X - data.P_L[:, self.t])  # [s, b]
        overload = (np.abs(flows) - data.phi_max).max(axis=1, initial=0)  # [s]
        overload[self.scenarios] = 0  # the LP has these, so any overload is round-off
        return int(overload.argmax()) if overload.max() > TOLERANCE else None

    def cut(self, u: Array) -> Cut:
        """After `solve(u)`: the sum of the right-hand sides, weighted by the dual values or by a
        Farkas ray, as a linear function of the statuses."""
        if self.model.Status == GRB.OPTIMAL:
            kind, attribute, sign = "optimality", "Pi", 1
        else:
            kind, attribute, sign = "feasibility", "FarkasDual", -1
        weights = sign * np.array(self.model.getAttr(attribute))
        value_at_u = weights @ self.model.getAttr("RHS")
        # Only the right-hand sides of Eq. (3) and (6) change with u.
        slope = sign * self.output.getAttr(attribute) * self.data.P_min
        slope += sign * (self.coupling.getAttr(attribute) * self.data.P_max).sum(axis=1)
        return Cut(kind, self.t, value_at_u - slope @ u, slope)


class Master:
    """Layer one: the commitment, and an estimate mu[t] of each period's dispatch cost."""

    def __init__(self, env: gp.Env, data: Data) -> None:
        self.data, self.model = data, gp.Model(env=env)
        self.u = add_commitment(self.model, data)
        periods = self.u.shape[1]
        least = (np.minimum(data.C, 0) * data.P_max).sum()  # 0 is too high for negative offers
        self.mu = self.model.addMVar(periods, lb=least, obj=1)
        self.subproblems = [Subproblem(env, data, t) for t in range(periods)]
        self.best = Answer("infeasible")  # the incumbent, whose cost is the upper bound
        self.cuts = 0
        self.bounds: list[tuple[float, float]] = []

    def inequality(self, cut: Cut) -> Any:
        """The cut, in the master's variables."""
        value = cut.constant + gp.LinExpr(cut.slope.tolist(), self.u[:, cut.t].tolist())
        return value <= (self.mu[cut.t].item() if cut.kind == "optimality" else 0)

    def violated_cuts(self, u: Array, mu: Any) -> list[Cut]:
        """Solve each period at the master's solution. Keep the schedule, if it is the best yet."""
        cuts, total = [], self.commitment_cost(u)
        for t, subproblem in enumerate(self.subproblems):
            Q = subproblem.solve(u[:, t])
            total += Q
            if Q - mu[t] > 1e-9 * abs(mu[t]) + 1e-5:  # always so if the period is infeasible
                cuts.append(subproblem.cut(u[:, t]))
        if total < self.best.cost:
            dispatch = np.array([subproblem.P.X for subproblem in self.subproblems]).T
            self.best = Answer("optimal", total, u, dispatch)
        self.cuts += len(cuts)
        return cuts

    def commitment_cost(self, u: Array) -> float:
        """The costs of the minimum outputs, the starts and the stops."""
        data = self.data
        change = np.nan_to_num(np.diff(u, prepend=data.u_0[:, None]))
        return float((data.C_min @ u + data.SU @ (change > 0) + data.SD @ (change < 0)).sum())

    def iterate(self, gap: float, deadline: float) -> str:
        """Algorithm 1: solve the master again after each round of cuts."""
        tried = set()
        while (status := optimize(self.model, gap / 2, deadline)) == "optimal":  # step 1
            u, lower = rounded(self.u.X), self.model.ObjBound
            cuts = self.violated_cuts(u, self.mu.X)  # steps 2 and 3
            upper = self.best.cost
            self.bounds.append((lower, upper))
            if not cuts or (upper < np.inf and upper - lower <= gap * abs(upper)):  # step 4
                break
            if u.tobytes() in tried:  # its cuts are in the master, so round-off has let it pass
                self.exclude(u)
            else:
                tried.add(u.tobytes())
                for cut in cuts:
                    self.model.addConstr(self.inequality(cut))
        return status

    def exclude(self, u: Array) -> None:
        """Rule out one commitment, whose cost is known: at least one status must differ from it."""
        differences = (1 - u) * self.u + u * (1 - self.u)
        self.model.addConstr(differences.sum() >= 1)

    def branch_and_cut(self, gap: float, deadline: float) -> str:
        """One search tree, which gets the cuts each time that it finds a commitment."""
        errors: list[BaseException] = []

        def callback(model: gp.Model, where: int) -> None:
            if where != GRB.Callback.MIPSOL:  # that is, unless Gurobi has a candidate solution
                return
            try:
                u, mu = rounded(model.cbGetSolution(self.u)), model.cbGetSolution(self.mu)
                for cut in self.violated_cuts(u, mu):
                    model.cbLazy(self.inequality(cut))
                lower = model.cbGet(GRB.Callback.MIPSOL_OBJBND)
                self.bounds.append((lower if lower > -GRB.INFINITY else -np.inf, self.best.cost))
            except BaseException as error:  # Gurobi would print it, and go on without the cuts
                errors.append(error)
                model.terminate()

        self.model.Params.LazyConstraints = 1
        try:
            status = optimize(self.model, gap, deadline, callback)
        finally:
            if errors:
                raise errors[0]
        if status == "optimal":
            self.bounds.append((self.model.ObjBound, self.best.cost))
        return status


def benders(
    data: Data, callback: bool = False, gap: float = 1e-9, time_limit: float = np.inf
) -> Answer:
    """Algorithm 1. With `callback`, the cuts go into one search tree."""
    deadline = time.monotonic() + time_limit
    with quiet_gurobi() as env:
        master = Master(env, data)
        method = master.branch_and_cut if callback else master.iterate
        status = method(gap, deadline)
    best = master.best
    if status == "infeasible" and best.cost < np.inf:  # every other commitment is ruled out
        status = "optimal"
    return Answer(status, best.cost, best.commitment, best.dispatch, master.cuts, master.bounds)
