"""Ctrl-C, kept out of the code that cannot take an exception.

Python raises KeyboardInterrupt in whatever the main thread runs next, which may be a callback from
a solver or a compiler. Those swallow it, or are left in a state that crashes the process.
"""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from typing import Any, TypeVar

from scuced.messages import log
from scuced.numerics.clock import Clock

SAME_PRESS_SECONDS = 0.5  # a wrapper such as `timeout` can deliver one signal twice

Result = TypeVar("Result")


class HeldErrors:
    """What Ctrl-C or a `guarded` function raises within this `with` is raised only at its end.
    Until then it is true, so that a solver can be told to stop."""

    def __init__(self) -> None:
        self._errors: list[BaseException] = []
        self._handling = _handling_ctrl_c(self.guarded(lambda usual: usual()))

    def __bool__(self) -> bool:
        return bool(self._errors)

    def guarded(self, function: Callable[..., object]) -> Callable[..., None]:
        def call(*arguments: Any) -> None:
            try:
                function(*arguments)
            except BaseException as error:
                self._errors.append(error)

        return call

    def __enter__(self) -> "HeldErrors":
        self._handling.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._handling.__exit__(None, None, None)
        if self._errors:
            raise self._errors[0]


@contextmanager
def ctrl_c_stops(clock: Clock, message: str) -> Iterator[None]:
    """Within it, Ctrl-C only stops the clock. Pressed again, it has its usual effect."""
    first_press = math.inf

    def stop(usual: Callable[[], object]) -> None:
        nonlocal first_press
        if first_press == math.inf:
            first_press = time.monotonic()
            clock.stop()
        elif time.monotonic() >= first_press + SAME_PRESS_SECONDS:
            usual()

    with _handling_ctrl_c(stop):
        yield
    if first_press < math.inf:  # not in the handler, which may have interrupted a write
        log.warning(message)


def off_the_main_thread(work: Callable[[], Result]) -> Result:
    """For long work that cannot be stopped. Ctrl-C ends the wait, and the work goes on."""
    if not _is_main_thread():
        return work()
    thread = ThreadPoolExecutor(1, "scuced")
    try:
        return thread.submit(copy_context().run, work).result()
    finally:
        thread.shutdown(wait=False)


def reclaim_ctrl_c() -> None:
    """From a library that has put its own handler in the place of Python's."""
    if _is_main_thread() and (handler := signal.getsignal(signal.SIGINT)) is not None:
        signal.signal(signal.SIGINT, handler)


@contextmanager
def _handling_ctrl_c(handle: Callable[[Callable[[], object]], None]) -> Iterator[None]:
    """`handle` is given the usual handler. Only the main thread hears a signal."""
    usual = signal.getsignal(signal.SIGINT)
    if not (_is_main_thread() and callable(usual)):
        yield
        return
    try:
        signal.signal(signal.SIGINT, lambda *how: handle(lambda: usual(*how)))
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
