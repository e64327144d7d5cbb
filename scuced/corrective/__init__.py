"""Is there a feasible redispatch after each corrective outage? If not, a Farkas certificate.

    check that the other units' upward ranges can replace each lost unit's output
    pass the outages that need no redispatch, or only a proportional share of the lost output
    pass those whose overloads a few repair steps remove
    solve an LP for each of the rest, worst first, until enough of them are infeasible

Everything here is in MW, and knows nothing of the formulation.
"""

import numpy as np

from scuced.corrective.lp import OutageLP, check_by_lp
from scuced.corrective.outages import CorrectiveOutages, FarkasCertificate, PreOutageState
from scuced.corrective.trials import proportional_overloads, repair_overloads
from scuced.numerics.arrays import Floats, Mask

__all__ = ["CorrectiveOutages", "FarkasCertificate", "OutageLP", "PreOutageState", "check_outages"]

FIRST_BATCH = 30  # outages in each period
MAX_CERTIFICATES = 10  # in one period


def check_outages(
    outages: CorrectiveOutages,
    state: PreOutageState,
    is_ready: Mask,
    tolerance: float,
    each_by_lp: bool,
) -> list[FarkasCertificate]:
    """Some certificates for each insecure period. Where it is not ready, only the first step runs.

    With `each_by_lp`, as in the report's third layer, there are no trial redispatches. Every outage
    after which something has to move gets an LP, and every certificate is returned.
    """
    found = [] if each_by_lp else _capacity_shortages(outages, state, tolerance)
    is_open = is_ready.copy()
    is_open[[certificate.column for certificate in found]] = False
    columns = np.flatnonzero(is_open)
    if not len(columns):
        return found
    check = _OutageCheck(outages, state.column(columns), tolerance)
    more = check.by_lps() if each_by_lp else check.by_trials()
    return found + [one._replace(column=columns[one.column]) for one in more]


class _OutageCheck:
    def __init__(self, outages: CorrectiveOutages, state: PreOutageState, tolerance: float) -> None:
        self._outages, self._state, self._tolerance = outages, state, tolerance
        self._worst = proportional_overloads(outages, state)  # outage × period

    def by_lps(self) -> list[FarkasCertificate]:
        self._worst[self._outages.lost @ np.abs(self._state.output) > 0] = np.inf
        return self._solve_lps(self._worst, per_period=len(self._outages))

    def by_trials(self) -> list[FarkasCertificate]:
        """A line at its rating is slightly overloaded by hundreds of outages. So the worst few go
        first, and the corrections that repaired them are a trial redispatch for all the rest."""
        outages, worst = self._outages, self._worst
        is_first, ranking = np.zeros(worst.shape, bool), np.argsort(-worst, axis=0, kind="stable")
        np.put_along_axis(is_first, ranking[:FIRST_BATCH], True, axis=0)
        found, corrections = self._repair_then_solve(is_first)
        worst[is_first] = worst[:, [certificate.column for certificate in found]] = 0
        periods = np.flatnonzero((worst > self._tolerance).sum(axis=0) > FIRST_BATCH)
        if len(periods):
            after = outages.redispatched(self._state.column(periods), corrections[:, periods])
            remaining = proportional_overloads(outages, after)
            worst[:, periods] = np.minimum(worst[:, periods], remaining)
        return found + self._repair_then_solve(~is_first)[0]

    def _repair_then_solve(self, among: Mask) -> tuple[list[FarkasCertificate], Floats]:
        overloaded = np.nonzero(among & (self._worst > self._tolerance))
        remaining = np.zeros(self._worst.shape)
        remaining[overloaded], corrections = repair_overloads(
            self._outages, self._state, overloaded[0], overloaded[1], self._tolerance
        )
        return self._solve_lps(remaining, MAX_CERTIFICATES), corrections

    def _solve_lps(self, overloads: Floats, per_period: int) -> list[FarkasCertificate]:
        found: list[FarkasCertificate] = []
        for column, excess in enumerate(overloads.T):
            state, last = self._state.column(column), len(found) + per_period
            for outage in _worst_first(excess, self._tolerance):
                if certificate := check_by_lp(self._outages, state, outage, self._tolerance):
                    found.append(certificate._replace(column=column))
                if len(found) == last:
                    break
        return found


def _worst_first(excess: Floats, tolerance: float) -> list[int]:
    over = np.flatnonzero(excess > tolerance)
    return over[np.argsort(-excess[over], kind="stable")].tolist()


def _capacity_shortages(
    outages: CorrectiveOutages, state: PreOutageState, tolerance: float
) -> list[FarkasCertificate]:
    """The worst outages after which an island lacks supply, whatever its lines can carry."""
    found, no_lines = [], (np.zeros(0, dtype=int), np.zeros(0))
    for island in np.unique(outages.island[outages.lost.indices]).tolist():
        is_here = (outages.island == island)[:, None]
        lost = outages.lost @ ((state.output + state.up) * is_here)
        shortage = lost - (state.up * is_here).sum(axis=0) - state.shortfall
        bus_duals = 1.0 * (outages.network.island == island)
        for column in np.flatnonzero((shortage > tolerance).any(axis=0)).tolist():
            for outage in _worst_first(shortage[:, column], tolerance)[:MAX_CERTIFICATES]:
                found.append(FarkasCertificate(outage, *no_lines, bus_duals, 1.0, column))
    return found
