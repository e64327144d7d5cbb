"""A day-ahead market on a forecast, and then real time on what happens.

    for each day
        commit the units on the forecast, from the true state
        if that market ignored the network, redispatch it
        dispatch each step on what is true then, and on the forecast for its look-ahead
    check the real-time schedule against what happened, and settle both markets

A day depends on the earlier ones only through the true state, so a resumed run is the same run.
"""

import hashlib
import math
import os
import time
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from scuced.errors import InputError, argument, unknown
from scuced.formats.documents.native import digest
from scuced.formats.horizon import Horizon
from scuced.formats.tables.maintenance import with_maintenance
from scuced.formats.tables.sheet import Source
from scuced.instance import Instance, Study
from scuced.instance.times import periods_in
from scuced.messages import keeping_warnings, log, log_pending
from scuced.methods import Method
from scuced.numerics.arrays import Mask
from scuced.numerics.blas import single_threaded
from scuced.run.commitment import Commitment, as_table, committed
from scuced.run.losses import check_resistances
from scuced.run.rolling.checkpoint import Checkpoint
from scuced.run.rolling.windows import WindowPlan
from scuced.run.solve import check_options
from scuced.run.watch import DEFAULT_GAP, DefaultGap, Options
from scuced.simulation import matching, outages
from scuced.simulation.day_ahead import MARKETS, DayAhead
from scuced.simulation.days import Days
from scuced.simulation.outlook import Outlook
from scuced.simulation.penalties import with_penalties
from scuced.simulation.real_time import RealTime
from scuced.solution.simulation import Simulation
from scuced.solvers import DefaultThreads, open_solver

MOST_SMALL_FLEET = 30  # units: by default, its plans are solved as exactly as by `solve`
LARGE_FLEET_GAP = DefaultGap(0.01)
WIDEST_STEP_GAP = 1e-3  # of real time, whose models are small
FAST_HOURS = 1.0  # the longest minimum times of a fast-start unit
RANDOM, NONE = "random", "none"


def simulate(
    forecast: Study,
    actual: Instance,
    lookahead: float = 1.0,
    forced_outages: Source | bool | None = None,
    seed: int = 0,
    *,
    fast_start: Iterable[str] | None = None,
    market: str = "nodal",
    plan_lookahead: float = 12.0,
    repeat_forecast: bool = False,
    commitment: Commitment | None = None,
    method: str | Method = "screening",
    solver: str = "highs",
    gap: float | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    losses: bool = False,
) -> Simulation:
    """Commit each day on the `forecast`, which may be Scenarios, and dispatch it on the `actual`.
    Both are one system over one time, and the actual may have shorter steps.

    Each step of real time looks at least `lookahead` hours ahead, and each day's plan
    `plan_lookahead` hours beyond its day; with `repeat_forecast`, the plan takes those hours to
    be like the day's first. A unit keeps its planned status. The `fast_start` units may also be
    started: by default, those with minimum times of at most an hour.

    `forced_outages` is a table with the columns unit, start and end. With "random" or True, they
    are drawn by the `seed`, from each unit's `mttf` and `mttr`. With `market="copperplate"`, the
    day-ahead market ignores the network, and is then redispatched. `commitment` gives the
    day-ahead statuses, and `method`, `solver`, `gap`, `jobs` and `losses` are as in `solve`, but
    for over 30 thermal units the default gap is 1%. After `time_limit` seconds, a day's solve takes
    its best schedule.

    The folder `checkpoint` gets each day as it ends, and a run that finds days there resumes.
    Raises InputError for a bad argument, and names any difference between the two systems.
    """
    began = time.perf_counter()
    _check(forecast, actual, market, forced_outages, seed)
    if gap is None:
        gap = DEFAULT_GAP if len(actual.units) <= MOST_SMALL_FLEET else LARGE_FLEET_GAP
    check_options(method, solver, gap, time_limit, jobs)
    matching.refuse_other_time(forecast, actual)
    step, day_step = actual.step_minutes, forecast.first.step_minutes
    steps_ahead = periods_in(lookahead, step, argument("lookahead"), 0)
    periods_ahead = periods_in(plan_lookahead, day_step, argument("plan_lookahead"), 0)
    periods_ahead = max(periods_ahead, math.ceil(steps_ahead * step / day_step))
    if jobs is None:
        jobs = DefaultThreads(min(2, os.cpu_count() or 1) if method == "screening" else 1)
    options, unused = Options(method, solver, gap, jobs, None, bool(losses)), open_solver(solver)
    settings = {
        "method": method if isinstance(method, str) else getattr(method, "__name__", "custom"),
        "solver": solver,
        "solver version": unused.version,
        "gap": float(gap),
        "market": market,
        **({"losses": True} if losses and market == "nodal" else {}),
    }

    with keeping_warnings() as heard, single_threaded():
        log_pending((*forecast.warnings, *actual.warnings))
        expected = forecast.mean.resample(step)
        actual = matching.with_unplanned_outages(expected, actual)
        matching.refuse_other_system(expected, actual)
        if losses:
            check_resistances(actual)
            matching.refuse_other_resistances(forecast, actual)
        actual, lost = _with_forced_outages(actual, forced_outages, int(seed))
        is_fast = _fast_start_units(actual, fast_start)
        if commitment is not None:
            on = as_table(commitment, forecast)
            forecast = forecast.map_scenarios(lambda instance: committed(instance, on))

        soft, patience = with_penalties(actual), math.inf if time_limit is None else time_limit
        outlook = Outlook(expected, soft, day_step // step)
        day_ahead = DayAhead(forecast, market, periods_ahead, repeat_forecast, options, patience)
        is_given, step_gap = commitment is not None, min(gap, WIDEST_STEP_GAP)
        real_time = RealTime(soft, outlook, steps_ahead, is_fast, is_given, step_gap, losses)
        days = Days(forecast.mean, actual, day_ahead, real_time, lost)
        saved = None
        if checkpoint is not None:
            study = {
                "the forecast": _digest(forecast),
                "the outages at the start": lost,
                "the fast-start units": np.flatnonzero(is_fast).tolist(),
                "market": market,
                "repeat_forecast": bool(repeat_forecast),
                "plan_lookahead": periods_ahead * day_step / 60,
            }
            windows = WindowPlan(24 * 60 // step, steps_ahead, actual.periods, step)
            saved = Checkpoint(checkpoint, actual, windows, options, study)
        days.run(saved)
        tables = days.results(market != "nodal", settings)
    warnings = dict.fromkeys(map(str, (*forecast.warnings, *actual.warnings, *heard)))
    return Simulation(**tables, warnings=tuple(warnings), seconds=time.perf_counter() - began)


def _check(forecast: Any, actual: Any, market: Any, lost: Any, seed: Any) -> None:
    if not (isinstance(forecast, Study) and isinstance(actual, Instance)):
        raise InputError("simulate takes an Instance or Scenarios, and then one actual Instance")
    if market not in MARKETS:
        raise InputError(f"{unknown('market', market, MARKETS)}: use {' or '.join(MARKETS)}")
    if not isinstance(lost, bool | str | os.PathLike | pd.DataFrame | None):
        kinds = f'a table (a file or DataFrame) of unit, start and end, or "{RANDOM}"'
        raise InputError(f"{argument('forced_outages')} is {kinds}, not {lost!r:.40}")
    if not (isinstance(seed, Integral) and int(seed) >= 0):
        raise InputError(f"{argument('seed')} is a whole number from 0 up, not {seed!r:.40}")


def _with_forced_outages(
    actual: Instance, given: Source | bool | None, seed: int
) -> tuple[Instance, list[str]]:
    """And the units that are out already before the first step."""
    was_out = actual.forced_outages.was_out[:, 0]
    if given is True or (isinstance(given, str) and given == RANDOM):
        is_out = outages.drawn(actual, seed)
        actual, was_out = outages.with_outages(actual, is_out[:, 1:]), was_out | is_out[:, 0]
    elif given is not None and given is not False:
        horizon = Horizon(actual.periods, actual.step_minutes, actual.timestamps)
        actual = with_maintenance(actual, given, horizon, all_forced=True)
    elif seed:
        log.warning(
            "%s has no effect without %s", argument("seed"), argument("forced_outages", RANDOM)
        )
    return actual, [unit.name for unit, is_lost in zip(actual.units, was_out) if is_lost]


def _fast_start_units(actual: Instance, names: Iterable[str] | None) -> Mask:
    known = actual.names("units")
    if names is None:
        times = [(u.min_uptime, u.min_downtime) for u in actual.units]
        return np.array([max(both) <= FAST_HOURS + 1e-9 for both in times], dtype=bool)
    if isinstance(names, str):
        names = [] if names.casefold() == NONE and names not in known else [names]
    chosen = list(names)
    for name in chosen:
        if name not in known:
            raise InputError(f"{argument('fast_start')}: {unknown('thermal unit', name, known)}")
    return np.array([name in chosen for name in known], dtype=bool)


def _digest(study: Study) -> str:
    each = [(digest(one), weight) for one, weight in zip(study.scenarios.values(), study.weights)]
    return hashlib.sha256(repr(each).encode()).hexdigest()
