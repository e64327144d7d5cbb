"""Tasks on any `concurrent.futures.Executor`, and the ways in which a dask cluster fails."""

import math
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any

from scuced.errors import InputError, SolverError, argument, one_line
from scuced.messages import log, silence
from scuced.numerics.clock import Clock, Stopped

ANSWER_SECONDS = 10  # for the scheduler to answer, or to come back
POLL_SECONDS = 2.0  # between two counts of the workers
DESERTED_SECONDS = 20.0  # for a lost worker to be replaced, when it was the last

_KEPT = 4  # values per worker; older ones belong to solves that have ended
_values: dict[str, Any] = {}
_lock = threading.Lock()


class ExecutorError(SolverError):
    """The executor or its cluster has failed. The work itself may be sound."""


@contextmanager
def cluster(address: str) -> Iterator[Executor]:
    """The executor of the dask scheduler at `address`, for a command: its logs stay silent."""
    try:
        from distributed import Client
    except ImportError:
        advice = "needs the dask extra: pip install '.[dask]'"
        raise InputError(f"{argument('executor')} {advice}") from None
    # Dask logs a traceback for each failure that we report in a line, even once it is closed.
    silence("distributed", "distributed.client", "tornado", "asyncio")
    try:
        client = Client(address, timeout=ANSWER_SECONDS, set_as_default=False)
    except Exception as error:  # dask has no single error type
        raise InputError(f"no dask scheduler answers at {address}: {one_line(error)}") from None
    try:
        yield client.get_executor(pure=False)
    finally:
        with suppress(Exception):  # a cluster that has gone must not take the answer with it
            client.close(timeout=2)


def client_of(executor: Executor | None) -> Any:
    """The dask client behind an executor, if any. There is no public handle on it."""
    return getattr(executor, "_client", None)


class _Monitored(Executor):
    """Dask waits for ever for a worker. That suits only a cluster that has yet to start."""

    def __init__(self, executor: Executor) -> None:
        self._executor, self._client, self._due = executor, client_of(executor), 0.0
        self._had_workers, self._give_up_at = False, math.inf

    def submit(self, *task: Any, **keywords: Any) -> Future[Any]:
        return self._executor.submit(*task, **keywords)

    def check(self) -> None:
        if (now := time.monotonic()) < self._due:
            return
        is_first, self._due = not self._due, now + POLL_SECONDS
        if self._client.nthreads():
            self._had_workers, self._give_up_at = True, math.inf
        elif self._had_workers:
            self._give_up_at = min(self._give_up_at, now + DESERTED_SECONDS)
            if now >= self._give_up_at:
                raise ExecutorError("the dask cluster has lost all its workers")
        elif is_first:
            log.warning("waiting for a worker to join the dask cluster")


def monitored(executor: Executor) -> Executor:
    """For one solve, so that each of its windows knows whether the cluster has had workers."""
    is_new = client_of(executor) and not isinstance(executor, _Monitored)
    return _Monitored(executor) if is_new else executor


class _NotHere:
    """A worker's answer when it has yet to be sent the value."""


class Shared:
    """`build(*arguments)`, built once in each worker process and kept there.

    Dask moves the arguments to each worker itself, also to one that replaces a lost worker. Other
    executors cannot address a worker, so a task carries them only after one came back unanswered.
    """

    def __init__(self, executor: Executor, build: Callable[..., Any], *arguments: Any) -> None:
        self._executor, self._key = monitored(executor), uuid.uuid4().hex
        self._payload = pickle.dumps((build, arguments))
        self._monitor = self._executor if isinstance(self._executor, _Monitored) else None
        self._on_cluster: Any = None  # what each task gets at first
        if self._monitor:
            with self._failures_in_one_line():
                self._monitor.check()  # before a task can kill the only worker
                self._on_cluster = client_of(executor).submit(bytes, self._payload, key=self._key)

    @contextmanager
    def _failures_in_one_line(self) -> Iterator[None]:
        try:
            yield
        except (InputError, SolverError, Stopped, MemoryError):
            raise
        except BrokenExecutor as error:
            raise ExecutorError(f"the executor lost a worker and cannot go on: {error}") from None
        except Exception as error:  # dask has no single error type
            if self._monitor is None:
                raise
            advice = "its scheduler and workers must be running, with this scuced installed"
            raise ExecutorError(f"the dask cluster failed ({one_line(error)}): {advice}") from error

    def map(
        self,
        work: Callable[..., Any],
        tasks: Sequence[tuple[Any, ...]],
        clock: Clock | None = None,
        on_result: Callable[[int, Any], None] | None = None,
    ) -> list[Any]:
        """`work(value, *task)` for each task, in order."""
        results: list[Any] = [None] * len(tasks)
        with closing(self._as_completed(work, tasks, clock or Clock())) as completed:
            for number, result in completed:
                results[number] = result
                if on_result:
                    on_result(number, result)
        return results

    def _as_completed(
        self, work: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], clock: Clock
    ) -> Generator[tuple[int, Any], None, None]:
        """Each task's number and result. Closing it cancels the rest."""
        running: dict[Future[Any], int] = {}
        on_leaving = ExitStack()

        def submit(number: int, payload: Any) -> Future[Any]:
            future = self._executor.submit(_run, f"value {self._key}", payload, work, tasks[number])
            running[future] = number
            on_leaving.callback(future.cancel)
            return future

        with self._failures_in_one_line(), on_leaving:
            for number in range(len(tasks)):
                submit(number, self._on_cluster)
            unanswered: list[int] = []
            carrier, resend_at = None, 0.0
            while running or unanswered:
                clock.check()
                if self._monitor:
                    self._monitor.check()
                for future in wait(running, 0.05, FIRST_COMPLETED).done:
                    number, result = running.pop(future), future.result()
                    if isinstance(result, _NotHere):
                        unanswered.append(number)
                    else:
                        yield number, result
                # Some worker still lacks the value. Send one payload at a time, so that none is
                # sent to a worker that is about to have it.
                if unanswered and (carrier not in running or resend_at < time.monotonic()):
                    carrier = submit(unanswered.pop(), self._payload)
                    resend_at = time.monotonic() + 1
                    while unanswered:
                        submit(unanswered.pop(), None)


def _run(key: str, payload: bytes | None, work: Callable[..., Any], task: tuple[Any, ...]) -> Any:
    with _lock:
        if key not in _values:
            if payload is None:
                return _NotHere()
            build, arguments = pickle.loads(payload)
            _values[key] = build(*arguments)
            for old in list(_values)[:-_KEPT]:
                del _values[old]
        value = _values[key]
    return work(value, *task)
