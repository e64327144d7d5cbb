"""Helper threads that share a clock. The solvers release Python's lock while they work."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self

from scuced.solvers import Clock, Stopped


class Helpers:
    """With one job there are none, and the caller does the work at once.

    An error in a helper stops the clock and is raised on leaving. Leaving stops the clock too, but
    never waits: HiGHS can take seconds to notice, and the answer should not.
    """

    def __init__(self, clock: Clock, jobs: int) -> None:
        self._clock = clock
        self._pool = ThreadPoolExecutor(jobs - 1, "scuced") if jobs > 1 else None
        self._errors: list[Exception] = []

    def start(self, work: Callable[..., object], *arguments: Any) -> None:
        def run() -> None:
            try:
                self._clock.check()
                work(*arguments)
            except Stopped:
                pass
            except Exception as error:
                self._errors.append(error)
                self._clock.stop()

        if self._pool:
            self._pool.submit(run)
        else:
            work(*arguments)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._clock.stop()
        if self._pool:
            self._pool.shutdown(wait=False, cancel_futures=True)
        if self._errors:
            raise self._errors[0]
