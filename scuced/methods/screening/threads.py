"""Helper threads that share a clock. The solvers release Python's lock while they work."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, Self

from scuced.solvers import Clock, Stopped


class Helpers:
    """An error in a helper stops the clock and is raised on leaving. Leaving stops the clock too,
    but never waits: HiGHS can take seconds to notice, and the answer should not."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._pool = clock, ThreadPoolExecutor(3, "scuced")
        self._errors: list[Exception] = []

    def start(self, work: Callable[..., None], *arguments: Any) -> Future[None]:
        def run() -> None:
            try:
                work(*arguments)
            except Stopped:
                pass
            except Exception as error:
                self._errors.append(error)
                self._clock.stop()

        return self._pool.submit(run)

    def wait_for(self, helper: Future[None]) -> None:
        """Until it has ended, or the clock has."""
        while self._clock.remaining() and wait([helper], timeout=0.005).not_done:
            pass

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._clock.stop()
        self._pool.shutdown(wait=False)
        if self._errors:
            raise self._errors[0]
