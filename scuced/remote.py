"""Tasks on any `concurrent.futures.Executor` that all need one large value."""

import pickle
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager
from typing import Any

from scuced.errors import InputError, SolverError
from scuced.solvers import Clock

_KEPT = 4  # values per worker; older ones belong to solves that have ended
_values: dict[str, Any] = {}
_lock = threading.Lock()


class _NotHere:
    """A worker's answer when it has yet to be sent the value."""


class Shared:
    """`build(*arguments)`, built once in each worker process and kept there.

    Dask moves the arguments to each worker itself, also to one that replaces a lost worker. Other
    executors cannot address a worker, so a task carries them only after one came back unanswered.
    """

    def __init__(self, executor: Executor, build: Callable[..., Any], *arguments: Any) -> None:
        self._executor, self._key = executor, uuid.uuid4().hex
        self._parcel = pickle.dumps((build, arguments))
        client = getattr(executor, "_client", None)  # dask's executor has no public handle on it
        self._on_cluster = client.submit(bytes, self._parcel, key=self._key) if client else None

    def map(
        self,
        work: Callable[..., Any],
        tasks: Sequence[tuple[Any, ...]],
        clock: Clock | None = None,
        on_result: Callable[[int, Any], None] | None = None,
    ) -> list[Any]:
        """`work(value, *task)` for each task, in order."""
        results: list[Any] = [None] * len(tasks)
        running: dict[Future[Any], int] = {}

        def submit(number: int, parcel: Any) -> Future[Any]:
            future = self._executor.submit(_run, f"value {self._key}", parcel, work, tasks[number])
            running[future] = number
            return future

        try:
            for number in range(len(tasks)):
                submit(number, self._on_cluster)
            unanswered: list[int] = []
            carrier, patience = None, 0.0
            while running or unanswered:
                (clock or Clock()).check()
                for future in wait(running, 0.05, FIRST_COMPLETED).done:
                    number = running.pop(future)
                    results[number] = future.result()
                    if isinstance(results[number], _NotHere):
                        unanswered.append(number)
                    elif on_result:
                        on_result(number, results[number])
                # Some worker still lacks the value. Send one parcel at a time, so that none is
                # sent to a worker that is about to have it.
                if unanswered and (carrier not in running or patience < time.monotonic()):
                    carrier, patience = submit(unanswered.pop(), self._parcel), time.monotonic() + 1
                    while unanswered:
                        submit(unanswered.pop(), None)
        except BrokenExecutor as error:
            raise SolverError(f"the executor lost a worker and cannot go on: {error}") from None
        finally:
            for future in running:
                future.cancel()
        return results


def _run(key: str, parcel: bytes | None, work: Callable[..., Any], task: tuple[Any, ...]) -> Any:
    with _lock:
        if key not in _values:
            if parcel is None:
                return _NotHere()
            build, arguments = pickle.loads(parcel)
            _values[key] = build(*arguments)
            for old in list(_values)[:-_KEPT]:
                del _values[old]
        value = _values[key]
    return work(value, *task)


@contextmanager
def cluster(address: str) -> Iterator[Executor]:
    """The executor of the dask scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs the dask extra: pip install '.[dask]'") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no dask scheduler answers at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)
