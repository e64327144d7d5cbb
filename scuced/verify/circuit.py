"""A DC power flow, written afresh so that it shares nothing with `network`.

On a large grid, a power flow for each outage would take minutes, so superposition first clears the
harmless ones. Losing a line is the same, to the others, as sending across it just so much that it
carries all of that itself: this gives its line outage distribution factors (LODF). An outage is
cleared only if that is well conditioned and breaks no limit.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from scuced.errors import InputError
from scuced.instance import Contingency, Instance
from scuced.instance.values import at
from scuced.numerics.arrays import Floats, Ints, Mask
from scuced.verify.schedule import TOLERANCE

FEW_OUTAGES = 200  # so few each get their own power flow
AT_ONCE = 32  # outages
LEAST_DETOUR = 1e-4  # the share of a transfer that must go round the lost line


class Wiring:
    """The ends and the susceptance of every line."""

    def __init__(self, instance: Instance) -> None:
        self.buses, self.index = len(instance.buses), instance.index("lines")
        self.source = instance.bus_numbers(instance.lines, "source")
        self.target = instance.bus_numbers(instance.lines, "target")
        self.susceptance = np.array([line.susceptance for line in instance.lines])
        self.shift = np.array([line.shift_flow for line in instance.lines])
        bus = sparse.eye_array(self.buses, format="csr")
        self.outflow = (bus[self.source] - bus[self.target]).T  # bus × line


class Circuit:
    """A grid without the lines that are named as `lost`."""

    def __init__(self, grid: Wiring, lost: Iterable[str] = ()) -> None:
        self.grid, source, target = grid, grid.source, grid.target
        self.lost = frozenset(lost)
        self.in_service = in_service = np.ones(len(source), dtype=bool)
        in_service[[grid.index[name] for name in self.lost]] = False
        self._is_short = is_short = in_service & np.isinf(grid.susceptance)
        self._is_ordinary = ordinary = in_service & ~is_short
        self.island, self._first = _islands(grid.buses, source[in_service], target[in_service])
        # Buses joined by lines of zero impedance are one node to the other lines.
        self._node, nodes = _islands(grid.buses, source[is_short], target[is_short])
        ends = self._node[source[ordinary]], self._node[target[ordinary]]
        self._between_nodes = _Kirchhoff(len(nodes), *ends, grid.susceptance[ordinary])
        if is_short.any():  # they carry what is left at each bus, as equal reactances would
            ends = source[is_short], target[is_short]
            self._within_nodes = _Kirchhoff(grid.buses, *ends, np.ones(is_short.sum()))

    def after(self, outage: Contingency) -> "Circuit":
        return Circuit(self.grid, self.lost.union(outage.lines)) if outage.lines else self

    def power_flow(self, injection: Floats) -> tuple[Floats, Floats]:
        """The flows, and each island's surplus, placed at its first bus."""
        surplus = np.zeros_like(injection)
        surplus[self._first] = _sums(self.island, injection)
        pushed = np.where(self._is_ordinary, self.grid.shift, 0)[:, None]
        return pushed + self.carry(injection - surplus - self.grid.outflow @ pushed), surplus

    def carry(self, injection: Floats) -> Floats:
        """The flows that a balanced injection adds."""
        flows = np.zeros((len(self._is_short), injection.shape[1]))
        flows[self._is_ordinary] = self._between_nodes.flows(_sums(self._node, injection))
        if self._is_short.any():
            flows[self._is_short] = self._within_nodes.flows(injection - self.grid.outflow @ flows)
        return flows

    def ptdf(self, lines: Ints) -> Floats:
        """What each of these lines carries of 1 MW sent from each bus to the first of its island:
        line × bus. These are the steps of `carry`, transposed and taken backwards."""
        weights = np.zeros((len(self._is_short), len(lines)))
        weights[lines, np.arange(len(lines))] = 1
        by_bus = np.zeros((self.grid.buses, len(lines)))
        if self._is_short.any():
            by_bus = self._within_nodes.responses(weights[self._is_short])
            weights -= self.grid.outflow.T @ by_bus
        by_bus += self._between_nodes.responses(weights[self._is_ordinary])[self._node]
        return (by_bus - by_bus[self._first[self.island]]).T


class Stage(NamedTuple):
    """Periods that have the same lines in service, and the same outages to survive."""

    periods: Ints
    circuit: Circuit
    outages: list[Contingency]


def stages(instance: Instance) -> Iterator[Stage]:
    """A line that is out cannot trip, so an outage of nothing else is left out."""
    lines = [line for line in instance.lines if line.in_service is not True]
    limited = [outage for outage in instance.contingencies if outage.studied is not True]
    table = np.vstack([instance.series(lines, "in_service"), instance.series(limited, "studied")])
    alike: dict[bytes, list[int]] = {}
    for period, column in enumerate(table.T):
        alike.setdefault(column.tobytes(), []).append(period)
    wiring = Wiring(instance)
    for periods in alike.values():
        out = {line.name for line in lines if not at(line.in_service, periods[0])}
        outages = [
            c
            for c in instance.contingencies
            if at(c.studied, periods[0]) and (c.units or not c.lines or set(c.lines) - out)
        ]
        yield Stage(np.array(periods), Circuit(wiring, out), outages)


def base_case(instance: Instance, injection: Floats) -> tuple[Floats, Floats]:
    """As `Circuit.power_flow`, with the lines that are in service in each period."""
    flows, surplus = np.zeros((len(instance.lines), instance.periods)), np.zeros_like(injection)
    for periods, circuit, _ in stages(instance):
        flows[:, periods], surplus[:, periods] = circuit.power_flow(injection[:, periods])
    return flows, surplus


class _Kirchhoff:
    """Lines from `one` to `other`, with each island's first node at angle zero."""

    def __init__(self, nodes: int, one: Ints, other: Ints, b: Floats) -> None:
        _, first = _islands(nodes, one, other)
        b = b * (one != other)
        rows = np.concatenate([one, other, one, other, first])
        columns = np.concatenate([one, other, other, one, first])
        entries = np.concatenate([b, b, -b, -b, np.ones(len(first))])
        matrix = sparse.csc_array((entries, (rows, columns)), (nodes, nodes))
        from scipy.sparse.linalg import splu  # slow to import

        try:
            self._lu = splu(matrix, "MMD_AT_PLUS_A", options={"SymmetricMode": True})
        except RuntimeError:
            raise InputError("the susceptances cancel, so no power flow exists") from None
        self._one, self._other, self._b = one, other, b[:, None]

    def flows(self, injection: Floats) -> Floats:
        angle = np.ascontiguousarray(self._lu.solve(injection))
        return self._b * (angle[self._one] - angle[self._other])

    def responses(self, weights: Floats) -> Floats:
        """How weighted sums of the flows respond to each node. The matrix is symmetric."""
        pulls = np.zeros((self._lu.shape[0], weights.shape[1]))
        np.add.at(pulls, self._one, self._b * weights)
        np.add.at(pulls, self._other, -self._b * weights)
        return self._lu.solve(pulls) if pulls.size else pulls


def _sums(group: Ints, injection: Floats) -> Floats:
    members = np.ones(len(group)), (group, np.arange(len(group)))
    return sparse.csr_array(members) @ injection


def _islands(buses: int, one: Ints, other: Ints) -> tuple[Ints, Ints]:
    """The island of each bus, and the first bus of each island."""
    from scipy.sparse.csgraph import connected_components  # slow to import

    links = sparse.coo_array((np.ones(len(one)), (one, other)), shape=(buses, buses))
    island = connected_components(links, directed=False)[1]
    return island, np.unique(island, return_index=True)[1]


def outages_to_check(
    outages: list[Contingency], intact: Circuit, flows: Floats, ratings: Floats
) -> list[Contingency]:
    """Those of the outages that need a power flow of their own."""
    singles = [outage for outage in outages if len(outage.lines) == 1 and not outage.units]
    if len(singles) <= FEW_OUTAGES:
        return outages
    lost = np.array([intact.grid.index[outage.lines[0]] for outage in singles])
    harmless = _are_harmless(intact, flows, ratings, lost)
    cleared = {outage.name for outage, is_harmless in zip(singles, harmless) if is_harmless}
    return [outage for outage in outages if outage.name not in cleared]


def _are_harmless(intact: Circuit, flows: Floats, ratings: Floats, lost: Ints) -> Mask:
    """Whether losing each of these lines, alone, leaves the grid whole and within `ratings`."""
    outflow = intact.grid.outflow
    if not len(rated := np.flatnonzero(np.isfinite(ratings).any(axis=1))):
        # Nothing can circulate through a line whose loss would split the grid.
        pushed = np.random.default_rng(0).normal(size=(len(flows), 1)) * intact.in_service[:, None]
        return np.abs(pushed - intact.carry(outflow @ pushed))[lost, 0] > LEAST_DETOUR

    most = ratings[rated] + TOLERANCE / 2
    least_room, peak = (most - np.abs(flows[rated])).min(axis=1), np.abs(flows).max(axis=1)
    harmless = np.zeros(len(lost), dtype=bool)
    for first in range(0, len(lost), AT_ONCE):
        lines = lost[first : first + AT_ONCE]
        transfer = intact.carry(outflow[:, lines].toarray())
        detour = 1 - transfer[lines, np.arange(len(lines))]
        is_clear = np.abs(detour) > LEAST_DETOUR
        lodf = transfer[rated] / np.where(is_clear, detour, np.inf)
        near, outage = np.nonzero(np.abs(lodf) * peak[lines] > least_room[:, None])
        after = flows[rated[near]] + lodf[near, outage, None] * flows[lines[outage]]
        is_over = ~(np.abs(after) <= most[near]).all(axis=1) & (rated[near] != lines[outage])
        is_clear[outage[is_over]] = False
        harmless[first : first + AT_ONCE] = is_clear
    return harmless
