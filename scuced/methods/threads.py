"""Helper threads that share a clock. The solvers release Python's lock while they work."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, Self

from scuced.solvers import Clock, Stopped


class Helpers:
    """An error in a helper stops the clock and is raised on leaving. Leaving never waits: HiGHS
    can take seconds to notice a stop, and the answer should not."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._pool = clock, ThreadPoolExecutor(3)
        self._running: list[Future[None]] = []
        self._errors: list[Exception] = []

    def start(self, work: Callable[..., None], *arguments: Any) -> None:
        def run() -> None:
            try:
                work(*arguments)
            except Stopped:
                pass
            except Exception as error:
                self._errors.append(error)
                self._clock.stop()

        self._running.append(self._pool.submit(run))

    def wait(self) -> None:
        """Until every helper has ended, or the clock has."""
        while self._clock.remaining() and wait(self._running, timeout=0.005).not_done:
            pass

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(wait=False)
        if self._errors:
            raise self._errors[0]
