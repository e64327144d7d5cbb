"""Tasks on any `concurrent.futures.Executor` that all need one large value."""

import pickle
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import closing, contextmanager
from typing import Any

from scuced.errors import InputError, SolverError, one_line
from scuced.remote.cluster import RollCall, client_of
from scuced.solvers import Clock, Stopped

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
        client = client_of(executor)
        self._roll_call = None
        self._on_cluster: Any = None  # what each task gets at first
        if client:
            self._roll_call = RollCall(client)
            with self._failures_in_one_line():
                self._roll_call.check()  # before a task can kill the only worker
                self._on_cluster = client.submit(bytes, self._parcel, key=self._key)

    def send_to_every_worker(self) -> None:
        """For a few long tasks, which dask would first queue where the arguments are. Each now
        carries its own copy: dask's memory manager would drop the copies of a broadcast."""
        self._on_cluster = self._parcel

    @contextmanager
    def _failures_in_one_line(self) -> Iterator[None]:
        try:
            yield
        except (InputError, SolverError, Stopped, MemoryError):
            raise
        except BrokenExecutor as error:
            raise SolverError(f"the executor lost a worker and cannot go on: {error}") from None
        except Exception as error:  # dask has no single error type
            if self._roll_call is None:
                raise
            advice = "its scheduler and workers must be running, with this scuced installed"
            raise SolverError(f"the dask cluster failed ({one_line(error)}): {advice}") from error

    def map(
        self,
        work: Callable[..., Any],
        tasks: Sequence[tuple[Any, ...]],
        clock: Clock | None = None,
        on_result: Callable[[int, Any], None] | None = None,
    ) -> list[Any]:
        """`work(value, *task)` for each task, in order."""
        results: list[Any] = [None] * len(tasks)
        with closing(self.as_completed(work, tasks, clock or Clock())) as completed:
            for number, result in completed:
                results[number] = result
                if on_result:
                    on_result(number, result)
        return results

    def as_completed(
        self, work: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], clock: Clock
    ) -> Generator[tuple[int, Any], None, None]:
        """Each task's number and result. Closing it cancels the rest."""
        running: dict[Future[Any], int] = {}

        def submit(number: int, parcel: Any) -> Future[Any]:
            future = self._executor.submit(_run, f"value {self._key}", parcel, work, tasks[number])
            running[future] = number
            return future

        with self._failures_in_one_line(), _cancelled_on_leaving(running):
            for number in range(len(tasks)):
                submit(number, self._on_cluster)
            unanswered: list[int] = []
            carrier, patience = None, 0.0
            while running or unanswered:
                clock.check()
                if self._roll_call:
                    self._roll_call.check()
                for future in wait(running, 0.05, FIRST_COMPLETED).done:
                    number, result = running.pop(future), future.result()
                    if isinstance(result, _NotHere):
                        unanswered.append(number)
                    else:
                        yield number, result
                # Some worker still lacks the value. Send one parcel at a time, so that none is
                # sent to a worker that is about to have it.
                if unanswered and (carrier not in running or patience < time.monotonic()):
                    carrier, patience = submit(unanswered.pop(), self._parcel), time.monotonic() + 1
                    while unanswered:
                        submit(unanswered.pop(), None)


@contextmanager
def _cancelled_on_leaving(futures: Iterable[Future[Any]]) -> Iterator[None]:
    try:
        yield
    finally:
        for future in futures:
            future.cancel()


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
