"""Waiting for a solve's threads, and making them wait."""

import threading
import time


def threads_that_go_on(seconds=60):
    """`solve` does not wait for its threads, so one that never ended would go unseen."""
    ours = [thread for thread in threading.enumerate() if thread.name.startswith("scuced")]
    deadline = time.monotonic() + seconds
    for thread in ours:
        thread.join(max(0, deadline - time.monotonic()))
    return [thread.name for thread in ours if thread.is_alive()]


def wait_until(clock, ready=lambda: False):
    """Raises Stopped if the clock runs out first."""
    while not ready():
        clock.check()
        time.sleep(0.01)
    clock.check()
