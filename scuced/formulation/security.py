"""Feasibility cuts from the third layer, for the corrective outages.

When no redispatch meets an outage, the LP's duals weigh the limits that it fails, and say what one
more MW at each bus would be worth to them. No redispatch can be worth more than moving every
generator as far as it reaches, the helpful way. So any secure schedule has

    Σ weight × (flow after the outage - rating) ≤ Σ worth⁺ × reach up + Σ worth⁻ × reach down
                                                  - Σ worth × lost output + what shedding is worth.
"""

from collections.abc import Hashable

import numpy as np

from scuced.corrective import Failure, Outages, State, failures
from scuced.formulation.combined import Combined, Part, Sum
from scuced.formulation.fleet import Fleet
from scuced.formulation.program import ABSENT, Builder, values
from scuced.formulation.reach import Reach
from scuced.network import Network
from scuced.numerics.arrays import Floats, Ints, Mask

BALANCE = "(balance)"  # in place of a line's name
REMEMBERED = 2000  # secure states of single periods


def outage_shortfalls(model: Builder, network: Network) -> None:
    """With a balance penalty, load may be shed after an outage too: corrective outage × period."""
    instance = network.instance
    penalty = np.broadcast_to(instance.balance_penalty, model.periods)
    sheddable = np.maximum(instance.load, 0).sum(axis=0) * (penalty >= 0)
    where = np.tile(sheddable > 0, (len(network.corrective), 1))
    model.columns("outage shortfall", where, upper=sheddable + 1, cost=penalty)


class Security:
    def __init__(self, network: Network, fleet: Fleet, columns: dict[str, Ints]) -> None:
        self.outages, self.reach = Outages(network), Reach(fleet, columns)
        self._network, self._columns, instance = network, columns, network.instance
        self._is_soft = np.broadcast_to(instance.balance_penalty, instance.periods) >= 0
        self._secure: dict[int, float] = {}  # by the state's hash: to which tolerance

    def state(self, x: Floats, flows: Floats, periods: Ints) -> State:
        overflow, shed, shortfall = (
            values(x, self._columns[name][:, periods])
            for name in ("overflow", "shed", "outage shortfall")
        )
        ratings = self._network.emergency_limit[:, periods] + overflow
        load = np.maximum(self._network.instance.load[:, periods] - shed, 0)
        sheddable = load * self._is_soft[periods]
        return State(flows, ratings, *self.reach.at(x, periods), sheddable, shortfall)

    def cuts(
        self,
        x: Floats,
        flows: Floats,
        periods: Ints,
        is_ready: Mask,
        tolerance: float,
        each_by_lp: bool,
    ) -> dict[Hashable, Combined]:
        """Some cuts that `x` breaks, in each period in which it is not secure.

        A period that is not ready has faults enough, so only its supply is checked.
        """
        state = self.state(x, flows, periods)
        keys = [
            hash((t, np.hstack(state.column(j)).round(9).tobytes())) for j, t in enumerate(periods)
        ]
        new = np.flatnonzero([self._secure.get(key, np.inf) > tolerance for key in keys])
        found = failures(self.outages, state.column(new), is_ready[new], tolerance, each_by_lp)
        if len(self._secure) > REMEMBERED:
            self._secure = {}
        failed = {failure.column for failure in found} | set(np.flatnonzero(~is_ready[new]))
        self._secure.update({keys[j]: tolerance for n, j in enumerate(new) if n not in failed})
        cuts = [self._cut(failure, int(periods[new[failure.column]])) for failure in found]
        return {cut.key: cut for cut in cuts}

    def _cut(self, failure: Failure, period: int) -> Combined:
        network, lines = self._network, failure.lines
        outages = np.full(len(lines), outage := int(network.corrective[failure.outage]))
        flows = failure.weights @ network.weights(lines, outages)
        ratings, sizes = network.ratings(lines, outages, period), np.abs(failure.weights)
        may_overflow = ~network.is_tie(lines, outages)
        overflow = Sum(self._columns["overflow"][lines, period], sizes * may_overflow)
        moves, constant = self._moving(failure, period)
        shedding, loads = self._shedding(failure, period)
        constant += loads.weights @ network.instance.load[loads.places, period]

        columns, relief = map(np.concatenate, zip(overflow, *moves, *shedding))
        present = (columns != ABSENT) & (relief != 0)
        names = [network.instance.lines[line].name for line in lines]
        parts = map(Part, names, sizes, np.sign(failure.weights) * ratings, ratings)
        if not len(lines):
            parts = map(Part, [BALANCE], [np.abs(failure.worth).max()], [np.nan], [np.nan])
        return Combined(
            outage,
            period,
            Sum(np.flatnonzero(flows), flows[flows != 0]),
            Sum(columns[present], relief[present]),
            float(sizes @ ratings + constant),
            tuple(parts),
            loads,
        )

    def _moving(self, failure: Failure, period: int) -> tuple[list[Sum], float]:
        worth, is_lost = failure.worth[self.outages.bus], self.outages.is_lost(failure.outage)
        sums, constant = [Sum(self.reach.output[:, period], -worth * is_lost)], 0.0
        for reach, sign in ((self.reach.up, 1), (self.reach.down, -1)):
            helpful = np.maximum(sign * worth, 0) * ~is_lost
            sums += [Sum(where[:, period], helpful * mw[:, period]) for mw, where in reach.terms]
            constant += helpful @ reach.constant[:, period]
        return sums, constant

    def _shedding(self, failure: Failure, period: int) -> tuple[list[Sum], Sum]:
        """The shortfall is worth as much as at the last bus that it reaches. At a better bus, all
        the load that is left is worth the difference too."""
        load = self._network.instance.load[:, period]
        beyond = (failure.worth - failure.shortfall_worth) * (load >= 0) * self._is_soft[period]
        better = np.flatnonzero(beyond > 0)
        shortfall = self._columns["outage shortfall"][[failure.outage], period]
        sums = [
            Sum(shortfall, np.array([failure.shortfall_worth])),
            Sum(self._columns["shed"][better, period], -beyond[better]),
        ]
        return sums, Sum(better, beyond[better])
