"""The report's two programs in gurobipy, corrected: the direct MIP, and three-layer Benders.

Equation numbers are the report's. `Data` defines the symbols.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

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


def add_commitment(model: gp.Model, data: Data) -> gp.MVar:
    """The statuses u[g, t], with their costs at the minimum output, and Eq. (1) and (2)."""
    shape = len(data.P_min), data.P_L.shape[1]
    u = model.addMVar(shape, vtype=GRB.BINARY, obj=data.C_min[:, None])
    SD, SU = model.addMVar(shape, obj=1), model.addMVar(shape, obj=1)
    for t in range(shape[1]):
        g = np.flatnonzero(np.isfinite(data.u_0) | (t > 0)).tolist()  # with a known last status
        before = u[g, t - 1] if t > 0 else data.u_0[g]
        model.addConstr(SD[g, t] >= data.SD[g] * (before - u[g, t]))  # (1)
        model.addConstr(SU[g, t] >= data.SU[g] * (u[g, t] - before))  # (2)
    return u


def add_dispatch(model: gp.Model, data: Data, t: int, u: Any) -> tuple[gp.MVar, Any, Any]:
    """One period's outputs P[g], with Eq. (3), (4) and (6). `u` is variables or numbers."""
    P = model.addMVar(len(data.P_min), lb=-GRB.INFINITY)
    segments = model.addMVar(data.P_max.shape, obj=data.C)
    output = model.addConstr(P - segments.sum(axis=1) == data.P_min * u)  # (3), times u
    model.addConstr(P.sum() == data.P_L[:, t].sum())  # (4)
    coupling = model.addConstr(segments <= data.P_max * u[:, None])  # (6)
    return P, output, coupling


def add_flow_limits(model: gp.Model, data: Data, t: int, s: int, P: gp.MVar) -> None:
    """Eq. (5), for one period and one scenario."""
    rated = np.isfinite(data.phi_max[s])
    DF, phi_max = data.DF[s, rated], data.phi_max[s, rated]
    model.addMConstr(DF @ data.V, P, "<", DF @ data.P_L[:, t] + phi_max)
    model.addMConstr(DF @ data.V, P, ">", DF @ data.P_L[:, t] - phi_max)


def direct_mip(data: Data, gap: float = 1e-9, time_limit: float = np.inf) -> Answer:
    """Section 2.3: every period and every scenario in one model."""
    deadline = time.monotonic() + time_limit
    with quiet_gurobi() as env, gp.Model(env=env) as model:
        u, outputs = add_commitment(model, data), []
        for t in range(u.shape[1]):
            P, _, _ = add_dispatch(model, data, t, u[:, t])
            for s in range(len(data.DF)):
                add_flow_limits(model, data, t, s, P)
            outputs.append(P)
            if t == 0:  # so that a licence refuses a large model before all of it is built
                optimize(model, gap, deadline=0)
        status = optimize(model, gap, deadline)
        if model.SolCount == 0:
            return Answer(status)
        return Answer(status, model.ObjVal, np.round(u.X) + 0, np.array([P.X for P in outputs]).T)


def optimize(model: gp.Model, gap: float, deadline: float, callback: Any = None) -> str:
    model.Params.MIPGap, model.Params.TimeLimit = gap, max(deadline - time.monotonic(), 0)
    model.optimize(callback)
    if model.Status == GRB.INTERRUPTED:  # Gurobi has caught Ctrl-C
        raise KeyboardInterrupt
    if model.Status not in STATUS:
        raise RuntimeError(f"Gurobi ended with status {model.Status}")
    return STATUS[model.Status]


class Subproblem:
    """Layers two and three: the dispatch of one period, for a given commitment."""

    def __init__(self, env: gp.Env, data: Data, t: int) -> None:
        self.data, self.t, self.model = data, t, gp.Model(env=env)
        self.model.Params.InfUnbdInfo = 1  # keep the Farkas ray of an infeasible LP
        self.P, self.output, self.coupling = add_dispatch(self.model, data, t, 0 * data.P_min)
        self.has_scenario = np.arange(len(data.DF)) == 0  # at first only the base case
        add_flow_limits(self.model, data, t, 0, self.P)

    def solve(self, u: Array) -> float:
        """The cost of the cheapest secure dispatch above the minimum. Infinite if there is none."""
        data = self.data
        self.output.RHS, self.coupling.RHS = data.P_min * u, data.P_max * u[:, None]
        while optimize(self.model, 0, np.inf) == "optimal":
            flows = data.DF @ (data.V @ self.P.X - data.P_L[:, self.t])  # layer three: [s, b]
            overload = (np.abs(flows) - data.phi_max).max(axis=1, initial=0) * ~self.has_scenario
            s = int(overload.argmax())  # one at a time, so that the LP fits the free licence
            if overload[s] <= TOLERANCE:
                return self.model.ObjVal
            add_flow_limits(self.model, data, self.t, s, self.P)
            self.has_scenario[s] = True
        return np.inf

    def cut(self, u: Array) -> tuple[float, Array]:
        """y · b(u) as a constant and a slope for each status, after `solve(u)`. Here b(u) is the
        right-hand side, and y is the dual solution or, if the LP is infeasible, a Farkas ray."""
        is_feasible = self.model.Status == GRB.OPTIMAL
        name, sign = ("Pi", 1) if is_feasible else ("FarkasDual", -1)
        y, b = sign * np.array(self.model.getAttr(name)), np.array(self.model.getAttr("RHS"))
        slope = sign * self.output.getAttr(name) * self.data.P_min
        slope += sign * (self.coupling.getAttr(name) * self.data.P_max).sum(axis=1)
        return y @ b - slope @ u, slope


class Master:
    """Layer one: the commitment, and an estimate mu[t] of each period's dispatch cost."""

    def __init__(self, env: gp.Env, data: Data) -> None:
        self.data, self.model = data, gp.Model(env=env)
        self.u = add_commitment(self.model, data)
        least = (np.minimum(data.C, 0) * data.P_max).sum()  # 0 is too high for negative offers
        self.mu = self.model.addMVar(self.u.shape[1], lb=least, obj=1)
        self.subproblems = [Subproblem(env, data, t) for t in range(self.u.shape[1])]
        self.best, self.cuts = Answer("infeasible"), 0
        self.bounds: list[tuple[float, float]] = []

    def violated_cuts(self, u: Array, mu: Array) -> list[Any]:
        """Solve each period at the master's point. Keep the schedule, if it is the best so far."""
        cuts, costs = [], []
        for t, subproblem in enumerate(self.subproblems):
            costs.append(cost := subproblem.solve(u[:, t]))
            if cost > mu[t] + 1e-9 * abs(mu[t]) + 1e-5:
                constant, slope = subproblem.cut(u[:, t])
                estimate = gp.LinExpr(slope.tolist(), self.u[:, t].tolist()) + constant
                # An optimality cut, or a feasibility cut if the period has no dispatch.
                cuts.append(estimate <= (self.mu[t].item() if cost < np.inf else 0))
        if (total := self.commitment_cost(u) + sum(costs)) < self.best.cost:
            dispatch = np.array([subproblem.P.X for subproblem in self.subproblems]).T
            self.best = Answer("optimal", total, u, dispatch)
        self.cuts += len(cuts)
        return cuts

    def commitment_cost(self, u: Array) -> float:
        data = self.data
        change = np.nan_to_num(np.diff(u, prepend=data.u_0[:, None]))
        return float((data.C_min @ u + data.SU @ (change > 0) + data.SD @ (change < 0)).sum())

    def iterate(self, gap: float, deadline: float) -> str:
        """Algorithm 1: solve the master again after each round of cuts."""
        tried = set()
        while (status := optimize(self.model, gap / 2, deadline)) == "optimal":
            u, lower = np.round(self.u.X) + 0, self.model.ObjBound
            cuts = self.violated_cuts(u, np.asarray(self.mu.X))
            self.bounds.append((lower, upper := self.best.cost))
            if not cuts or (upper < np.inf and upper - lower <= gap * abs(upper)):
                break
            if u.tobytes() in tried:  # its cuts are in the master, so round-off has let it pass
                is_on = gp.LinExpr((2 * u.ravel() - 1).tolist(), self.u.reshape(-1).tolist())
                cuts = [is_on <= u.sum() - 1]  # rule out this one commitment, whose cost is known
            tried.add(u.tobytes())
            for cut in cuts:
                self.model.addConstr(cut)
        return status

    def branch_and_cut(self, gap: float, deadline: float) -> str:
        """One search tree, which gets the cuts each time that it finds a commitment."""
        errors: list[BaseException] = []

        def callback(model: gp.Model, where: int) -> None:
            try:
                if where == GRB.Callback.MIPSOL:
                    u, mu = (np.asarray(model.cbGetSolution(x)) for x in (self.u, self.mu))
                    for cut in self.violated_cuts(u.round() + 0, mu):
                        model.cbLazy(cut)
                    lower = model.cbGet(GRB.Callback.MIPSOL_OBJBND)
                    self.bounds.append(
                        (lower if lower > -GRB.INFINITY else -np.inf, self.best.cost)
                    )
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
        status = (master.branch_and_cut if callback else master.iterate)(gap, deadline)
    best = master.best
    if status == "infeasible" and best.cost < np.inf:  # every other commitment is ruled out
        status = "optimal"
    return Answer(status, best.cost, best.commitment, best.dispatch, master.cuts, master.bounds)
