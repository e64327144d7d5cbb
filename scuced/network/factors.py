"""One sparse factorisation, from which every flow, shift factor and outage factor follows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from scuced.arrays import Floats, Ints
from scuced.errors import InputError, located
from scuced.instance import Instance
from scuced.network import topology
from scuced.network.power_flow import PowerFlow

BASE_CASE = -1  # in place of an outage's number
BLOCK_ENTRIES = 250_000  # small enough for the processor's cache
CACHED_ENTRIES = 80_000_000  # beyond 640 MB, outage factors are recomputed on each pass
LEAST_DETOUR = 1e-6  # of a transfer across a line; under it, round-off spoils the outage formula
LARGEST_FACTOR = 1e9


class OutageBlock(NamedTuple):
    """Outages that lose equally many lines. After outage i the flows are
    `flows + factors[i].T @ flows[lost[i]]`."""

    outages: Ints  # outage
    lost: Ints  # outage × lost line
    factors: Floats  # outage × lost line × line


class Network:
    """The lines of an instance as linear maps from injections to flows.

    An outage that splits the grid is treated as the loss of the lines that do not split it, with
    zero flow required on the rest, its `ties`. That makes each new island balance alone.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        lines, buses = instance.lines, len(instance.buses)
        self.source, self.target = topology.line_ends(instance)
        self.normal_limit = instance.series(lines, "normal_limit")
        self.emergency_limit = instance.series(lines, "emergency_limit")
        self.shift_flow = np.array([line.shift_flow for line in lines])[:, None]

        self._susceptance = np.array([line.susceptance for line in lines], dtype=float)
        self._intact = PowerFlow(buses, self.source, self.target, self._susceptance)
        self.island, self.references = self._intact.island, self._intact.references
        self._sort_outages()

    def _sort_outages(self) -> None:
        index, graph = self.instance.index("lines"), (len(self.island), self.source, self.target)
        is_bridge = topology.bridges(*graph)
        by_size: dict[int, list[list[int]]] = {}
        tied = []
        for outage, contingency in enumerate(self.instance.contingencies):
            lost = [index[name] for name in contingency.lines]
            ties = topology.ties(*graph, lost) if len(lost) > 1 or is_bridge[lost].any() else []
            tied += [(line, outage) for line in ties]
            lost = [line for line in lost if line not in ties]
            by_size.setdefault(len(lost), []).append([outage, *lost])
        self.ties = np.array(tied, dtype=int).reshape(-1, 2)  # (line, outage)

        self._plans: list[Ints] = []  # per block, rows of [outage, lost lines...]
        self._place = np.zeros((len(self.instance.contingencies), 2), dtype=int)  # (block, row)
        for size, members in by_size.items():
            step = max(16, BLOCK_ENTRIES // max(1, size * len(index)))
            for first in range(0, len(members), step):
                plan = np.array(members[first : first + step])
                self._place[plan[:, 0], 0] = len(self._plans)
                self._place[plan[:, 0], 1] = np.arange(len(plan))
                self._plans.append(plan)
        self._blocks: dict[int, OutageBlock] = {}

    def flows(self, injection: Floats) -> Floats:
        """Base-case flows, line × period, from net injections, bus × period."""
        pushed = self._intact.incidence.T @ self.shift_flow
        return self._intact.flows(injection - pushed) + self.shift_flow

    def shift_factors(self, weights: sparse.csr_array) -> Floats:
        """How each weighted sum of flows responds to an injection at each bus: sum × bus."""
        if len(lines := np.unique(weights.indices)) < weights.shape[0]:  # fewer solves this way
            each_line = sparse.eye_array(len(self.source), format="csr")[lines]
            return weights[:, lines] @ self._intact.shift_factors(each_line)
        return self._intact.shift_factors(weights)

    def outage_blocks(self) -> Iterator[OutageBlock]:
        return map(self._block, range(len(self._plans)))

    def _block(self, number: int) -> OutageBlock:
        if number in self._blocks:
            return self._blocks[number]
        outages, lost = self._plans[number][:, 0], self._plans[number][:, 1:]
        block = OutageBlock(outages, lost, self._outage_factors(outages, lost))
        if (number + 1) * block.factors.size <= CACHED_ENTRIES:
            self._blocks[number] = block
        return block

    def _outage_factors(self, outages: Ints, lost: Ints) -> Floats:
        """H (I - H_lost)^-1, where H is the flow from sending 1 MW across each lost line."""
        count, size = lost.shape
        transfer = self._intact.flows(self._across(lost.ravel())).T
        transfer = transfer.reshape(count, size, len(self.source))
        if size == 0:
            return transfer
        own = np.broadcast_to(lost[:, None, :], (count, size, size))
        remaining = np.eye(size) - np.take_along_axis(transfer, own, axis=2)
        # Next to nothing goes round a line of zero or tiny impedance, so the formula is 0 / 0.
        singular = np.linalg.svd(remaining, compute_uv=False)[:, -1] < LEAST_DETOUR
        remaining[singular] = np.eye(size)
        inverse = np.linalg.inv(remaining)
        factors = np.multiply(inverse, transfer, order="C") if size == 1 else inverse @ transfer
        for row in np.flatnonzero(singular):
            with located(f'after outage "{self.instance.contingencies[outages[row]].name}"'):
                factors[row] = self._fresh_factors(lost[row])
        np.put_along_axis(factors, own, -np.eye(size), axis=2)  # a lost line carries nothing
        return factors

    def _across(self, lines: Ints) -> Floats:
        """The injections that send 1 MW from each line's source to its target: bus × line."""
        return self._intact.incidence[lines].toarray().T

    def _fresh_factors(self, lost: Ints) -> Floats:
        """Outage factors by their definition: the same transfers, on the grid that is left."""
        left = np.delete(np.arange(len(self.source)), lost)
        lines = self.source[left], self.target[left], self._susceptance[left]
        factors = np.zeros((len(lost), len(self.source)))
        factors[:, left] = PowerFlow(len(self.island), *lines).flows(self._across(lost)).T
        if np.abs(factors).max() > LARGEST_FACTOR:
            raise InputError("the susceptances cancel, so no power flow exists")
        return factors

    def weights(self, lines: Ints, outages: Ints) -> sparse.csr_array:
        """The flow on each line after its outage, as a weighted sum of base-case flows."""
        rows, columns, values = [np.arange(len(lines))], [lines], [np.ones(len(lines))]
        after = np.flatnonzero(outages != BASE_CASE)
        block_numbers, positions = self._place[outages[after]].T
        for number in np.unique(block_numbers):
            block, inside = self._block(number), block_numbers == number
            rows.append(np.repeat(after[inside], block.lost.shape[1]))
            columns.append(block.lost[positions[inside]].ravel())
            values.append(block.factors[positions[inside], :, lines[after[inside]]].ravel())
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        return sparse.csr_array(entries, shape=(len(lines), len(self.source)))

    def is_tie(self, lines: Ints, outages: Ints) -> Ints:
        count = len(self.source)
        return np.isin(outages * count + lines, self.ties[:, 1] * count + self.ties[:, 0])

    def ratings(self, lines: Ints, outages: Ints, periods: Ints | int) -> Floats:
        """The normal rating in the base case, the emergency one after an outage, zero on a tie."""
        after = np.where(self.is_tie(lines, outages), 0.0, self.emergency_limit[lines, periods])
        return np.where(outages == BASE_CASE, self.normal_limit[lines, periods], after)
