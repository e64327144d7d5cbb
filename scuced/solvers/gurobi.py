"""Gurobi, through the matrix calls of gurobipy."""

import math
import signal
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, TypeVar, cast

import gurobipy
import numpy as np
from gurobipy import GRB
from scipy import sparse

from scuced.errors import SolverError, argument, numerical_trouble
from scuced.formulation.program import Rows
from scuced.numerics.arrays import Floats, Ints
from scuced.numerics.clock import Clock, Stopped
from scuced.numerics.interrupts import HeldErrors, reclaim_ctrl_c
from scuced.solvers.protocol import INFEASIBLE, Callbacks, Solver, SolverResult, proven

_INFEASIBLE = (GRB.INFEASIBLE, GRB.INF_OR_UNBD)  # every model here is bounded
_STOPPED = (GRB.TIME_LIMIT, GRB.INTERRUPTED, GRB.NODE_LIMIT)
_MAX_THREADS = 1024


Method = TypeVar("Method", bound=Callable[..., Any])
_of_this_thread = threading.local()


def _locked(method: Method) -> Method:
    @wraps(method)
    def locked(solver: "Gurobi", *arguments: Any, **options: Any) -> Any:
        with solver.environment.locked():
            return method(solver, *arguments, **options)

    return cast(Method, locked)


class Gurobi(Solver):
    has_lazy_rows = True
    version = ".".join(map(str, gurobipy.gurobi.version()))

    def __init__(self, threads: int = 1) -> None:
        self.environment = _shared_environment()
        self._model = self.environment.model_for(self)
        with self.environment.locked():
            self._model.Params.Threads = min(threads, _MAX_THREADS)
        self._columns: list[Any] = []
        # A row with two finite bounds is two constraints. `_row_of` gives each one's row.
        self._constraints: list[Any] = []
        self._row_of = np.zeros(0, dtype=int)
        self._height = 0

    @property
    def shape(self) -> tuple[int, int]:
        return self._height, len(self._columns)

    @_locked
    def add_columns(
        self, cost: Floats, lower: Floats, upper: Floats, entries: sparse.csr_array | None = None
    ) -> Ints:
        new = self._model.addMVar(len(cost), lower, upper, cost).tolist()
        self._columns += new
        if entries is not None:
            by_constraint = entries[:, self._row_of].tocoo()
            for column, constraint, value in zip(*by_constraint.coords, by_constraint.data):
                self._model.chgCoeff(self._constraints[constraint], new[column], value)
        return np.arange(len(self._columns) - len(new), len(self._columns))

    @_locked
    def add_rows(self, rows: Rows) -> Ints:
        which, sense, bound = _one_sided(rows)
        self._model.update()
        if rows.matrix.shape[1]:
            matrix = rows.matrix[which]
            columns = self._columns[: matrix.shape[1]]
            added = self._model.addMConstr(matrix, columns, sense, bound).tolist()
        else:
            added = [self._model.addLConstr(gurobipy.LinExpr(), *row) for row in zip(sense, bound)]
        self._constraints += added
        self._row_of = np.append(self._row_of, self._height + which)
        self._height += len(rows.lower)
        return np.arange(self._height - len(rows.lower), self._height)

    def _set(self, attribute: str, columns: Ints, values: Any) -> None:
        self._model.update()
        self._model.setAttr(attribute, [self._columns[column] for column in columns], list(values))

    @_locked
    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._set("LB", columns, lower)
        self._set("UB", columns, upper)

    @_locked
    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self._set("Obj", columns, cost)

    @_locked
    def set_offset(self, constant: float) -> None:
        self._model.ObjCon = constant

    @_locked
    def set_integer(self, columns: Ints) -> None:
        self._set("VType", columns, [GRB.INTEGER] * len(columns))

    @_locked
    def prefer_interior(self, wanted: bool) -> None:
        self._model.Params.Method = GRB.METHOD_BARRIER if wanted else GRB.METHOD_AUTO

    def _optimize(self, clock: Clock, callbacks: Callbacks | None = None) -> int:
        model = self._model
        clock.check()
        self._run(clock, callbacks)
        if model.Status == GRB.INF_OR_UNBD:  # from presolve; solve again without it
            model.Params.DualReductions = 0
            self._run(clock, callbacks)
        while model.Status == GRB.INTERRUPTED and clock.remaining():
            signal.raise_signal(signal.SIGINT)  # Gurobi took it before our first callback
            self._run(clock, callbacks)  # if it raised nothing
        if model.Status not in (GRB.OPTIMAL, *_INFEASIBLE, *_STOPPED):
            raise numerical_trouble(f"Gurobi ended with status {model.Status}")
        return int(model.Status)

    def _run(self, clock: Clock, callbacks: Callbacks | None) -> None:
        """Gurobi would swallow Ctrl-C, and print an error of a callback and carry on."""
        model, errors, has_begun = self._model, HeldErrors(), False

        def watch(_: Any, where: int) -> None:
            nonlocal has_begun
            if not has_begun:
                has_begun = True
                reclaim_ctrl_c()
            if callbacks:
                errors.guarded(self._on_callback)(callbacks, where)
            if errors or not clock.remaining():
                model.terminate()

        model.Params.TimeLimit = min(clock.remaining(), GRB.INFINITY)
        with errors:
            # The model keeps its last callback, which must not keep this solver and its licence.
            model.optimize(weakref.proxy(watch))

    def _get(self, attribute: str) -> Floats:
        return np.array(self._model.getAttr(attribute, self._columns))

    @_locked
    def solve_lp(
        self, clock: Clock, cutoff: float = math.inf, confirm_infeasible: bool = False
    ) -> SolverResult:
        status = self._optimize(clock)
        if status in _STOPPED:
            raise Stopped
        if status in _INFEASIBLE:
            return INFEASIBLE
        return SolverResult(self._get("X"), self._model.ObjVal, self._model.ObjVal)

    @_locked
    def solve_mip(
        self,
        clock: Clock,
        gap: float,
        start: Floats | None = None,
        callbacks: Callbacks | None = None,
        heuristics: bool = True,
        nodes: int | None = None,
    ) -> SolverResult:
        model = self._model
        model.Params.MIPGap = gap
        model.Params.NodeLimit = nodes or GRB.INFINITY
        model.Params.Heuristics = 0.05 * heuristics
        model.Params.LazyConstraints = int(callbacks is not None)
        if start is not None:
            self._set("Start", np.arange(len(start)), start)
        status = self._optimize(clock, callbacks)
        if status in _INFEASIBLE:
            return INFEASIBLE
        bound = proven(getattr(model, "ObjBound", -math.inf))
        if not model.SolCount:
            return SolverResult(None, math.inf, bound)
        return SolverResult(self._get("X"), model.ObjVal, bound)

    def _on_callback(self, callbacks: Callbacks, where: int) -> None:
        model, event = self._model, GRB.Callback
        if where == event.MIPSOL:
            x = np.array(model.cbGetSolution(self._columns))
            if (rows := callbacks.found(x, model.cbGet(event.MIPSOL_OBJ))) is not None:
                for number, sense, bound in zip(*_one_sided(rows)):
                    row = rows.matrix[[number]]
                    columns = [self._columns[j] for j in row.indices]
                    model.cbLazy(gurobipy.LinExpr(list(row.data), columns), sense, bound)
        elif where == event.MIPNODE and (suggestion := callbacks.suggest()) is not None:
            model.cbSetSolution(self._columns, suggestion.tolist())
        elif where == event.MIP:
            callbacks.progress(proven(model.cbGet(event.MIP_OBJBND)))

    @_locked
    def row_duals(self) -> Floats:
        duals = self._model.getAttr("Pi", self._constraints)
        return np.bincount(self._row_of, duals, self._height)

    @_locked
    def column_duals(self) -> Floats:
        return self._get("RC")


def _one_sided(rows: Rows) -> tuple[Ints, Any, Floats]:
    """The rows as constraints with one sense each: their row, sense and bound."""
    equal = rows.lower == rows.upper
    sides = equal, np.isfinite(rows.lower) & ~equal, np.isfinite(rows.upper) & ~equal
    side, which = np.nonzero(sides)
    bound = np.where(side == 2, rows.upper[which], rows.lower[which])
    return which, np.array(["=", ">", "<"])[side], bound


@contextmanager
def _as_solver_errors() -> Iterator[None]:
    try:
        yield
    except gurobipy.GurobiError as error:
        too_large = error.errno == gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED
        cause = "the model is too large for its licence" if too_large else str(error)
        cause = " ".join(cause.split())
        other = argument("solver", "highs")
        raise SolverError(f"Gurobi cannot run ({cause}): use {other}") from None


class GurobiEnvironment:
    """Takes a licence, so all the models of a thread share one. It is released with the last.

    A model may move to another thread, but only one thread at a time may use an environment. So
    every call is `locked`.
    """

    def __init__(self) -> None:
        with _as_solver_errors():
            self._env = gurobipy.Env(params={"OutputFlag": 0})
        self._lock = threading.RLock()
        self._abandoned: list[Any] = []
        weakref.finalize(self, _release, self._abandoned, self._env).atexit = False

    @contextmanager
    def locked(self) -> Iterator[None]:
        with self._lock, _as_solver_errors():
            while self._abandoned:
                self._abandoned.pop().dispose()
            yield

    def model_for(self, owner: object) -> Any:
        with self.locked():
            model = gurobipy.Model(env=self._env)
        # The owner can be collected on any thread, where it must not wait for the lock.
        weakref.finalize(owner, self._abandoned.append, model).atexit = False
        return model


def _release(models: list[Any], env: Any) -> None:
    for model in models:
        model.dispose()
    env.dispose()


def _shared_environment() -> GurobiEnvironment:
    environment = getattr(_of_this_thread, "environment", lambda: None)() or GurobiEnvironment()
    _of_this_thread.environment = weakref.ref(environment)
    return environment
