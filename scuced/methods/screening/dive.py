"""Fractional diving: from the LP's optimum to a secure schedule, by rounding a few units at a time.

    until the LP is integral
        in the most fractional units, fix the highest fractional statuses to 1
        solve again, adding the violated constraints
        if the LP is infeasible or its cost jumps, backtrack: try half as many units
        if even one unit fails, try it both off and on, allowing ever larger jumps
    dispatch that commitment
    if that fails, and the LP had slack variables in use, dive again without them

Fractionality is weighted by MW. So large units go first, and the small ones can still compensate.
"""

import math
from itertools import count

import numpy as np

from scuced.formulation import Problem
from scuced.methods.model import LP
from scuced.methods.search import Search, step
from scuced.methods.settings import DiveSettings
from scuced.numerics.arrays import Floats, Ints, Mask
from scuced.solvers.protocol import INFEASIBLE, SolverResult

_INTEGRALITY_TOLERANCE = 1e-6


@step
def early_dive(search: Search, model: LP) -> None:
    dive(search, model, search.settings.quick_dive)
    model.fix_only({})


@step
def diving(search: Search, model: LP) -> None:
    dive(search, model, search.settings.careful_dive)


def dive(
    search: Search, model: LP, rounding: DiveSettings, cutoff: float = math.inf
) -> Floats | None:
    """Dive within the model's present bounds, and offer the schedule. Return the integral point,
    or None if the dive failed or could not stay under the `cutoff`."""
    x = _dive_once(search, model, rounding, cutoff)
    if search.best is None and model.forbid_slacks():
        integers = np.flatnonzero(model.program.integer)
        # Usually one more small unit is enough, so the first attempt keeps what is on.
        already_on = [] if x is None else [integers[x[integers] > 0.5].tolist()]
        for fixed_on in (*already_on, []):
            if search.best is None:
                model.fix_only(dict.fromkeys(fixed_on, 1))
                x = _dive_once(search, model, rounding, cutoff)
    return x


def _dive_once(search: Search, model: LP, rounding: DiveSettings, cutoff: float) -> Floats | None:
    (binaries, mw), settings = binary_columns(search.problem), search.settings
    result = root = model.solve_secure_lp(search.clock, cutoff)
    for depth in count():
        if result.x is None:
            break
        candidates = _rounding_candidates(result.x, binaries, mw, rounding.band)
        if not candidates:
            break
        if depth >= rounding.partial_steps + settings.full_steps:
            # Otherwise each unit that is rounded up lets another one become fractional.
            is_on = (mw > 0) & (result.x[binaries] > 1 - _INTEGRALITY_TOLERANCE)
            model.fix(binaries[is_on], 1)
        if depth < rounding.partial_steps:
            candidates = candidates[: math.ceil(rounding.share * len(candidates))]
        # Where rounding is expensive, a rise that is small beside the total so far is accepted.
        rise_so_far = result.objective - root.objective
        threshold = max(settings.backtrack_threshold, search.gap / 4)
        jump = max(threshold * abs(result.objective), rise_so_far / 2, 1e-6)
        cutoffs = {min(result.objective + f * jump, cutoff) for f in settings.backtrack_factors}
        result = _round_with_backtracking(search, model, candidates, sorted(cutoffs))
    if result.x is not None:
        fix_and_dispatch(search, model, result.x)
    return result.x


def _rounding_candidates(x: Floats, binaries: Ints, mw: Floats, band: float) -> list[Ints]:
    """For each fractional unit, the columns of its highest fractional statuses. The unit with the
    most fractional MW comes first."""
    status = np.where(is_fractional(x[binaries]) & (mw > 0), x[binaries], 0)
    fractional_mw = (np.minimum(status, 1 - status) * mw).sum(axis=1)
    is_highest = (status > 0) & (status > status.max(axis=1, keepdims=True) - band)
    order = np.argsort(-fractional_mw, kind="stable")[: np.count_nonzero(fractional_mw)]
    return [binaries[unit, is_highest[unit]] for unit in order]


def _round_with_backtracking(
    search: Search, model: LP, candidates: list[Ints], cutoffs: list[float]
) -> SolverResult:
    """One step of a dive."""

    def try_fixing(columns: Ints, status: int, cutoff: float) -> SolverResult:
        model.fix(columns, status)
        result = model.solve_secure_lp(search.clock, cutoff)
        if result.x is not None and result.objective <= cutoff:
            return result
        model.free(columns)
        return INFEASIBLE

    first = candidates[0]
    while candidates:
        result = try_fixing(np.concatenate(candidates), 1, cutoffs[0])
        if result.x is not None:
            return result
        candidates = candidates[: len(candidates) // 2]
    for columns in [first] if len(first) == 1 else [first, first[:1]]:
        for cutoff in cutoffs:
            for status in (0, 1):
                result = try_fixing(columns, status, cutoff)
                if result.x is not None:
                    return result
    return INFEASIBLE


def greedy_dive(search: Search, model: LP, units: Mask) -> Floats | None:
    """Round these units, with one LP for each step and no backtracking: for when an LP takes
    seconds. Return the last LP's optimum."""
    on, fleet, settings = search.problem.columns["on"][units], search.problem.fleet, search.settings
    min_batch, one_in = settings.greedy_batch
    band, band_ceiling = settings.round_up_band
    x = model.solve_secure_lp(search.clock).x
    for depth in count():
        if x is None:
            break
        status = x[on]
        fraction = np.where(is_fractional(status), status, 0)
        has_fraction = fraction.max(axis=1, initial=0) > 0
        remaining = np.count_nonzero(has_fraction)
        if not remaining:
            break
        stays_on = has_fraction | (depth >= settings.full_steps)
        model.fix(on[(status > 1 - _INTEGRALITY_TOLERANCE) & stays_on[:, None]], 1)
        score = (np.minimum(fraction, 1 - fraction) * fleet.p_max[units]).sum(axis=1) + has_fraction
        batch = max(min(remaining, min_batch), remaining // one_in)
        for unit in np.argsort(-score, kind="stable")[:batch]:
            highest = fraction[unit].max()
            if highest >= settings.round_up_threshold or depth > 2 * settings.full_steps:
                is_high = fraction[unit] >= band * min(highest, band_ceiling)
                model.fix(on[unit, is_high], 1)
            else:
                model.fix(on[unit, fraction[unit] > 0], 0)
        x = model.solve_lp(search.clock).x
        if x is not None:
            model.add_violated(x)
    return x


def fix_and_dispatch(search: Search, model: LP, x: Floats) -> None:
    """Fix the commitment in `x`, and offer its optimal dispatch if that beats the incumbent."""
    integers = np.flatnonzero(model.program.integer)
    model.fix(integers, x[integers].round())
    secure = model.solve_dispatch(search.clock, search.cost).x
    if secure is not None:
        # A solver may leave a status off its bound by its tolerance, which a large unit magnifies.
        if np.abs(secure - x.round())[integers].max(initial=0) < 1e-10:
            search.offer(model, secure)
        else:
            search.dispatch(x)
    search.remember(model.limits)
    search.record(limits=len(search.limits))
    search.clock.check()


def is_fractional(values: Floats) -> Mask:
    return np.abs(values - values.round()) > _INTEGRALITY_TOLERANCE


def binary_columns(problem: Problem) -> tuple[Ints, Floats]:
    """The statuses and the storage units' modes as one table by period, and the MW that each one
    switches. That is zero only where the table has no column. Each scenario has its own modes."""
    columns, upper, periods = problem.columns, problem.program.upper, problem.horizon
    modes = np.vstack([columns["charge mode"], columns["discharge mode"]]).reshape(-1, periods)
    rates = np.vstack([columns["charge"], columns["discharge"]]).reshape(-1, periods)
    outputs = upper[columns["output"]].reshape(-1, len(problem.parts), periods).max(axis=1)
    binaries, mw = np.vstack([problem.statuses, modes]), np.vstack([outputs, upper[rates]])
    return binaries, np.where(binaries >= 0, mw + 1e-6, 0)
