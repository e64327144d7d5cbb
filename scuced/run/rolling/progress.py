"""How far a rolling horizon has come, and how long it has to go."""

import time

from scuced.instance import Instance
from scuced.instance.times import period_name
from scuced.messages import log
from scuced.run.rolling.joining import Piece
from scuced.run.rolling.plan import Plan

QUIET_SECONDS = 2.0  # between two lines, but for the first and the last


class Progress:
    def __init__(self, instance: Instance, plan: Plan, done_before: int) -> None:
        self._instance, self._plan = instance, plan
        self._solved = 0  # periods, including any that were solved again
        self._began = self._due = time.monotonic()
        if done_before:
            log.info("resuming after %s", self._windows(done_before))

    def _windows(self, done: int) -> str:
        return (
            f"window {self._plan.windows_in(done)} of {self._plan.windows_in(self._plan.periods)}"
        )

    def tell(self, piece: Piece) -> None:
        now, left = time.monotonic(), self._plan.periods - piece.stop
        self._solved += piece.stop - piece.first
        if left and now < self._due:
            return
        self._due, spent = now + QUIET_SECONDS, now - self._began
        pace = spent / self._solved
        outlook = f"about {_duration(pace * left)} left" if left else "done"
        reached = period_name(self._instance.timestamps, piece.stop - 1)
        log.info(
            "%s, to %s: %s so far, %s",
            self._windows(piece.stop),
            reached,
            _duration(spent),
            outlook,
        )


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
