"""Feasibility cuts from the third layer, for the corrective outages.

When no redispatch meets an outage, the LP gives a Farkas certificate: a weight on each violated
limit, and a dual value π at each bus, which is how much one more MW there relieves them. No
redispatch relieves them more than moving every generator as far as it can in the helpful direction.
So any secure schedule has

    Σ weight × (flow after the outage - rating) ≤ Σ π⁺ × reach up + Σ π⁻ × reach down
                                                  - Σ π × lost output + the relief from shed load.
"""

import copy
from collections.abc import Hashable

import numpy as np

from scuced.corrective import CorrectiveOutages, FarkasCertificate, PreOutageState, check_outages
from scuced.formulation.combined import Combined, Part, Sum
from scuced.formulation.fleet import Fleet
from scuced.formulation.program import ABSENT, Builder, values
from scuced.formulation.reach import Reach
from scuced.network import Network
from scuced.numerics.arrays import Floats, Ints, Mask

BALANCE = "(balance)"  # in place of a line's name
CACHED_STATES = 2000  # secure states of single periods


def outage_shortfalls(model: Builder, network: Network) -> None:
    """With a balance penalty, load may be shed after an outage too: corrective outage × period."""
    penalty = network.balance_penalty
    sheddable = np.maximum(network.load, 0).sum(axis=0) * (penalty >= 0)
    where = np.tile(sheddable > 0, (len(network.corrective), 1))
    model.columns(
        "outage shortfall",
        where,
        upper=sheddable + 1,
        cost=penalty,
        of=("corrective",),
        cost_kind="shed after an outage",
        slack=True,
    )


class Security:
    def __init__(self, network: Network, fleet: Fleet, columns: dict[str, Ints]) -> None:
        self.outages, self.reach = CorrectiveOutages(network), Reach(fleet, columns)
        self._network, self._columns = network, columns
        self._is_soft = network.balance_penalty >= 0
        self._secure: dict[int, float] = {}  # by the state's hash: to which tolerance
        self._by_topology = {
            topology: self.outages if topology is network else CorrectiveOutages(topology)
            for topology, _ in network.by_topology()
        }

    def with_empty_cache(self) -> "Security":
        other = copy.copy(self)
        other._secure, other._by_topology = {}, {}
        for topology, outages in self._by_topology.items():
            other._by_topology[topology] = own = copy.copy(outages)
            own.was_overloaded = outages.was_overloaded.copy()
        return other

    def outages_in(self, period: int) -> CorrectiveOutages:
        """Those that are studied then, on that period's topology."""
        return self._by_topology[self._network.at(period)]

    def certificates(
        self,
        state: PreOutageState,
        periods: Ints,
        is_ready: Mask,
        tolerance: float,
        each_by_lp: bool,
    ) -> list[FarkasCertificate]:
        """Those of `check_outages`, for each topology. `state` has a column for each period."""
        found = []
        for topology, own in self._network.by_topology(periods):
            if not len(outages := self._by_topology[topology]):
                continue
            numbers = self._network.corrective.searchsorted(topology.corrective).tolist()
            columns, part = np.arange(len(periods))[own].tolist(), state.column(own)
            part = part._replace(shortfall=part.shortfall[numbers])
            found += [
                one._replace(outage=numbers[one.outage], column=columns[one.column])
                for one in check_outages(outages, part, is_ready[own], tolerance, each_by_lp)
            ]
        return found

    def state(self, x: Floats, flows: Floats, periods: Ints) -> PreOutageState:
        overflow, shed, shortfall = (
            values(x, self._columns[name][:, periods])
            for name in ("overflow", "shed", "outage shortfall")
        )
        ratings = self._network.emergency_limit[:, periods] + overflow
        load = np.maximum(self._network.load[:, periods] - shed, 0)
        sheddable = load * self._is_soft[periods]
        return PreOutageState(flows, ratings, *self.reach.at(x, periods), sheddable, shortfall)

    def cuts(
        self,
        x: Floats,
        flows: Floats,
        periods: Ints,
        is_ready: Mask,
        tolerance: float,
        each_by_lp: bool,
    ) -> dict[Hashable, Combined]:
        """Some cuts that `x` violates, in each period in which it is not secure.

        A period that is not ready already violates other limits, so only its supply is checked.
        """
        state = self.state(x, flows, periods)
        keys = [
            hash((t, np.hstack(state.column(j)).round(9).tobytes())) for j, t in enumerate(periods)
        ]
        new = np.flatnonzero([self._secure.get(key, np.inf) > tolerance for key in keys])
        unknown = state.column(new), periods[new], is_ready[new]
        found = self.certificates(*unknown, tolerance, each_by_lp)
        if len(self._secure) > CACHED_STATES:
            self._secure = {}
        failed = {certificate.column for certificate in found} | set(np.flatnonzero(~is_ready[new]))
        self._secure.update({keys[j]: tolerance for n, j in enumerate(new) if n not in failed})
        cuts = [
            self._cut(certificate, int(periods[new[certificate.column]])) for certificate in found
        ]
        return {cut.key: cut for cut in cuts}

    def _cut(self, certificate: FarkasCertificate, period: int) -> Combined:
        network, lines = self._network, certificate.lines
        outage = int(network.corrective[certificate.outage])
        outages = np.full(len(lines), outage)
        flows = certificate.weights @ network.at(period).weights(lines, outages)
        ratings, sizes = network.ratings(lines, outages, period), np.abs(certificate.weights)
        may_overflow = ~network.is_tie(lines, outages, period)
        overflow = Sum(self._columns["overflow"][lines, period], sizes * may_overflow)
        moves, constant = self._moving(certificate, period)
        shedding, loads = self._shedding(certificate, period)
        constant += loads.weights @ network.load[loads.places, period]

        columns, relief = map(np.concatenate, zip(overflow, *moves, *shedding))
        present = (columns != ABSENT) & (relief != 0)
        names = [network.instance.lines[line].name for line in lines]
        parts = map(Part, names, sizes, np.sign(certificate.weights) * ratings, ratings)
        if not len(lines):
            parts = map(Part, [BALANCE], [np.abs(certificate.bus_duals).max()], [np.nan], [np.nan])
        return Combined(
            outage,
            period,
            Sum(np.flatnonzero(flows), flows[flows != 0]),
            Sum(columns[present], relief[present]),
            float(sizes @ ratings + constant),
            tuple(parts),
            loads,
        )

    def _moving(self, certificate: FarkasCertificate, period: int) -> tuple[list[Sum], float]:
        duals = certificate.bus_duals[self.outages.bus]
        is_lost = self.outages.is_lost(certificate.outage)
        sums, constant = [Sum(self.reach.output[:, period], -duals * is_lost)], 0.0
        for reach, sign in ((self.reach.up, 1), (self.reach.down, -1)):
            helpful = np.maximum(sign * duals, 0) * ~is_lost
            sums += [Sum(where[:, period], helpful * mw[:, period]) for mw, where in reach.terms]
            constant += helpful @ reach.constant[:, period]
        return sums, constant

    def _shedding(self, certificate: FarkasCertificate, period: int) -> tuple[list[Sum], Sum]:
        """The shortfall is worth as much as at the last bus that it reaches. At a better bus, all
        the load that is left is worth the difference too."""
        may_shed = (self._network.load[:, period] >= 0) & self._is_soft[period]
        beyond = certificate.bus_duals - certificate.shortfall_dual
        better = np.flatnonzero(may_shed & (beyond > 0))
        shortfall = self._columns["outage shortfall"][[certificate.outage], period]
        sums = [
            Sum(shortfall, np.array([certificate.shortfall_dual])),
            Sum(self._columns["shed"][better, period], -beyond[better]),
        ]
        return sums, Sum(better, beyond[better])
