"""The days of a simulation, one after another, and their joined results."""

import math
import time
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scuced.instance import UNNAMED, Instance
from scuced.instance.element import Role
from scuced.instance.times import period_name
from scuced.messages import log
from scuced.run.rolling import duration
from scuced.run.rolling.checkpoint import Checkpoint
from scuced.run.rolling.joining import Piece, first_periods, joined
from scuced.run.rolling.state import State, state_after
from scuced.run.scenarios import together
from scuced.run.watch import checked
from scuced.simulation import outages
from scuced.simulation.accounts import Accounts, Market
from scuced.simulation.day_ahead import DayAhead
from scuced.simulation.penalties import as_needed, relaxed
from scuced.simulation.real_time import RealTime
from scuced.solution import amount, by_period, dollars
from scuced.solution.statistics import with_statistics
from scuced.solution.summary import OutageCounts

_OUTAGES = "forced outages"  # in the settings of a saved day: each unit's number and step


class Day(NamedTuple):
    """The names of the fields are those of the files in a checkpoint."""

    market: Piece
    plan: Piece  # after any redispatch
    real: Piece


class Days:
    def __init__(
        self,
        forecast: Instance,
        actual: Instance,
        day_ahead: DayAhead,
        real_time: RealTime,
        lost: list[str],
    ) -> None:
        """The `lost` units are out before the first step."""
        self._forecast, self._actual, self._lost = forecast, actual, lost
        self._day_ahead, self._real_time = day_ahead, real_time
        self._ratio = actual.periods // forecast.periods
        stamps = actual.timestamps[:: self._ratio] or forecast.timestamps
        hours = np.arange(forecast.periods) * forecast.step_minutes // 60
        dates = np.array([stamp.toordinal() for stamp in stamps]) if stamps else hours // 24
        self._firsts = np.flatnonzero(np.diff(dates, prepend=-1))
        self._done: list[Day] = []
        self._state = _initial_state(actual)

    def run(self, checkpoint: Checkpoint | None) -> None:
        for saved in zip(*(checkpoint.load(kind) for kind in Day._fields)) if checkpoint else ():
            self._resume(Day(*saved))
        edges, count = [*self._firsts.tolist(), self._forecast.periods], len(self._firsts)
        if before := len(self._done):
            log.info("resuming after day %d of %d", before, count)
        began = time.monotonic()
        for number in range(before, count):
            day = self._simulate(range(edges[number], edges[number + 1]))
            self._append(day)
            if checkpoint:
                self._save(day, checkpoint)
            spent, left = time.monotonic() - began, count - number - 1
            outlook = f"about {duration(spent / (number + 1 - before) * left)} left"
            shed = day.real.solution.shed.to_numpy().sum() * self._actual.step_hours
            log.info(
                "day %d of %d, from %s: planned %s, real %s, %s MWh shed; %s so far, %s",
                *(number + 1, count, period_name(self._actual.timestamps, day.real.first)),
                *(dollars(day.market.solution.cost, 0), dollars(day.real.solution.cost, 0)),
                *(amount(round(shed, 3)), duration(spent), outlook if left else "done"),
            )

    def _simulate(self, periods: range) -> Day:
        market, plan, seconds = self._day_ahead.clear(periods, self._state, self._lost)
        steps = range(periods.start * self._ratio, periods.stop * self._ratio)
        real = self._real_time.day(steps, plan, self._ratio, self._state)
        market, plan = (first_periods(one, len(periods), seconds) for one in (market, plan))
        return Day(Piece(periods.start, market), Piece(periods.start, plan), real)

    def _append(self, day: Day) -> None:
        actual, real = self._real_time.actual, day.real
        self._state = state_after(actual, self._state, real.first, real.solution)
        are_out = actual.forced_outages.is_out[:, real.stop - 1]
        self._lost = [unit.name for unit, is_out in zip(actual.units, are_out) if is_out]
        self._done.append(day)

    def _save(self, day: Day, checkpoint: Checkpoint) -> None:
        """With the outages that only the simulation itself could find."""
        steps = slice(day.real.first, day.real.stop)
        given, found = (i.forced_outages.is_out for i in (self._actual, self._real_time.actual))
        trips = np.argwhere(found[:, steps] & ~given[:, steps]).tolist()
        for kind, piece in day._asdict().items():
            checkpoint.save_with(piece, {_OUTAGES: trips} if piece is day.real else {}, kind)

    def _resume(self, day: Day) -> None:
        real, real_time = day.real, self._real_time
        trips = np.zeros((len(self._actual.units), real.stop - real.first), dtype=bool)
        for row, step in real.solution.settings[_OUTAGES]:
            trips[row, step] = True
        real_time.actual = outages.with_outages(real_time.actual, trips, real.first)
        self._append(day)

    def results(self, has_redispatch: bool, settings: dict[str, Any]) -> dict[str, Any]:
        """The fields of a `Simulation`."""
        forecast, (markets, plans, reals) = self._forecast, zip(*self._done)
        day_ahead, plan = (joined(forecast, pieces) for pieces in (markets, plans))
        day_ahead = with_statistics(forecast, day_ahead).replace(
            served=day_ahead.served.fillna(0.0),
            settings=settings,
            outage_counts=OutageCounts.of(forecast),
            seconds=day_ahead.windows["seconds"].sum(),
        )
        hard = self._actual.replace(units=self._real_time.actual.units)
        actual, real_time = as_needed(hard, soft := relaxed(hard), joined(soft, reals))
        real_time = real_time.replace(status="feasible", bound=-math.inf, windows=pd.DataFrame())
        real_time = together(actual, {UNNAMED: checked(actual, real_time)})

        ahead, planned = (Market(forecast, one, actual) for one in (day_ahead, plan))
        real = Market(actual, real_time, actual)
        accounts = Accounts(actual, ahead, real, self._firsts * self._ratio)
        by_day = accounts.units_by_day()
        units = accounts.units(by_day)
        moves = (planned.output - ahead.output)[:, :: self._ratio].round(6) + 0.0
        return {
            "day_ahead": day_ahead,
            "real_time": real_time,
            "actual": actual,
            "days": accounts.days(planned, has_redispatch),
            "units": units,
            "units_by_day": by_day,
            "totals": accounts.totals(units),
            "prices": accounts.prices(),
            "deviations": accounts.deviations(),
            "forced_outages": outages.as_table(actual),
            "redispatch": by_period(moves, list(units.index)) if has_redispatch else pd.DataFrame(),
        }


def _initial_state(actual: Instance) -> State:
    """The first plan begins in the actual's state too."""
    return {
        kind: {
            element.name: {
                name: getattr(element, name) for name in element.names_with(Role.INITIAL_STATE)
            }
            for element in getattr(actual, kind)
        }
        for kind in ("units", "storage")
    }
