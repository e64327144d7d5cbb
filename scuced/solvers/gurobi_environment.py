"""Gurobi's environments. Each takes a licence, so all the models of a thread share one."""

import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import gurobipy

from scuced.errors import SolverError

_of_this_thread = threading.local()


@contextmanager
def one_line_errors() -> Iterator[None]:
    try:
        yield
    except gurobipy.GurobiError as error:
        too_large = error.errno == gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED
        cause = "the model is too large for its licence" if too_large else str(error)
        cause = " ".join(cause.split())
        raise SolverError(f"Gurobi cannot run ({cause}): use --solver highs") from None


class Environment:
    """Released with the last of its models. A model may move to another thread, but Gurobi lets
    only one at a time use an environment, so every call is made `in_turn`."""

    def __init__(self) -> None:
        with one_line_errors():
            self._env = gurobipy.Env(params={"OutputFlag": 0})
        self._lock = threading.RLock()
        self._abandoned: list[Any] = []
        weakref.finalize(self, _release, self._abandoned, self._env).atexit = False

    @contextmanager
    def in_turn(self) -> Iterator[None]:
        with self._lock, one_line_errors():
            while self._abandoned:
                self._abandoned.pop().dispose()
            yield

    def model_for(self, owner: object) -> Any:
        with self.in_turn():
            model = gurobipy.Model(env=self._env)
        # The owner can be collected on any thread, where it must not wait for a turn.
        weakref.finalize(owner, self._abandoned.append, model).atexit = False
        return model


def _release(models: list[Any], env: Any) -> None:
    for model in models:
        model.dispose()
    env.dispose()


def shared_environment() -> Environment:
    environment = getattr(_of_this_thread, "environment", lambda: None)() or Environment()
    _of_this_thread.environment = weakref.ref(environment)
    return environment
