"""One sparse factorisation, from which every flow follows, and so do the power transfer
distribution factors (PTDFs) and the line outage distribution factors (LODFs)."""

import copy
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from scuced.errors import InputError, located
from scuced.instance import Instance
from scuced.instance.values import always
from scuced.network.power_flow import PowerFlow
from scuced.numerics import graphs
from scuced.numerics.arrays import Floats, Ints

BASE_CASE = -1  # in place of an outage's number
BLOCK_ENTRIES = 250_000  # small enough for the processor's cache
CACHED_ENTRIES = 100_000_000  # beyond 800 MB, LODFs are recomputed on each pass
VERY_LARGE = 5  # times as many; a pass then takes so long that it stops at the first few violations
LEAST_DETOUR = 1e-6  # of a transfer across a line; under it, round-off spoils the LODF formula
LARGEST_FACTOR = 1e9


class LodfBlock(NamedTuple):
    """Outages that lose equally many lines. After outage i the flows on some `lines` are
    `flows[lines] + factors[:, i] @ flows[lost[i]]`."""

    outages: Ints  # outage
    lost: Ints  # outage × lost line
    factors: Floats  # the LODFs, line × outage × lost line
    largest: Floats  # line: the size of its largest factor


class Network:
    """The lines of an instance as linear maps from injections to flows. Given several scenarios,
    it has the grid of the first, `instance`, and the ratings and loads of all, side by side.

    An outage that splits the grid is treated as the loss of the lines that do not split it, with
    zero flow required on the rest, its `ties`. That makes each new island balance alone.
    """

    def __init__(self, instance: Instance, *others: Instance) -> None:
        self.instance, self.instances = instance, (instance, *others)
        lines, buses = instance.lines, len(instance.buses)
        self.source = instance.bus_numbers(lines, "source")
        self.target = instance.bus_numbers(lines, "target")
        self.shift_flow = np.array([line.shift_flow for line in lines])[:, None]
        is_corrective = np.array([c.is_corrective for c in instance.contingencies], dtype=bool)
        self.corrective, self.preventive = map(np.flatnonzero, (is_corrective, ~is_corrective))
        self._is_corrective = is_corrective

        self._susceptance = np.array([line.susceptance for line in lines], dtype=float)
        self.intact = PowerFlow(
            buses, self.source, self.target, self._susceptance, len(self.corrective) > 0
        )
        self.island, self.references = self.intact.island, self.intact.references
        self._pushed_by_shifts = self.intact.incidence.T @ self.shift_flow
        self._ptdf: dict[int, Floats] = {}
        self._sort_outages()

    def over(self, *instances: Instance) -> "Network":
        """For other periods or scenarios of the same grid, with the same PTDFs and LODFs."""
        network = copy.copy(self)
        network.instance, network.instances = instances[0], instances
        for cached in ("load", "balance_penalty", "normal_limit", "emergency_limit"):
            vars(network).pop(cached, None)
        return network

    def series(self, kind: str, name: str) -> Floats:
        """One attribute of the elements of a kind, element × period."""
        return np.hstack([one.series(getattr(one, kind), name) for one in self.instances])

    @cached_property
    def load(self) -> Floats:
        """Bus × period."""
        loads = [one.load for one in self.instances]
        return loads[0] if len(loads) == 1 else np.hstack(loads)

    @cached_property
    def balance_penalty(self) -> Floats:
        return np.hstack([np.broadcast_to(i.balance_penalty, i.periods) for i in self.instances])

    @cached_property
    def normal_limit(self) -> Floats:
        return self.series("lines", "normal_limit")

    @cached_property
    def emergency_limit(self) -> Floats:
        return self.series("lines", "emergency_limit")

    def _sort_outages(self) -> None:
        index, graph = self.instance.index("lines"), (len(self.island), self.source, self.target)
        is_bridge = graphs.bridges(*graph)
        alike: dict[tuple[bool, int], list[list[int]]] = {}
        tied = []
        for outage, contingency in enumerate(self.instance.contingencies):
            lost = [index[name] for name in contingency.lines]
            ties = graphs.ties(*graph, lost) if len(lost) > 1 or is_bridge[lost].any() else []
            tied += [(line, outage) for line in ties]
            lost = [line for line in lost if line not in ties]
            alike.setdefault((contingency.is_corrective, len(lost)), []).append([outage, *lost])
        self.ties = np.array(tied, dtype=int).reshape(-1, 2)  # (line, outage)

        # LODFs are kept only for the lines that can be overloaded after an outage.
        is_rated = np.zeros(len(self.source), dtype=bool)
        for one in self.instances:
            is_rated |= np.array([min(always(line.emergency_limit)) for line in one.lines]) < np.inf
        self.monitored = np.union1d(np.flatnonzero(is_rated), self.ties[:, 0])

        self._groups: list[Ints] = []  # per block, rows of [outage, lost lines...]
        self._place = np.zeros((len(self.instance.contingencies), 2), dtype=int)  # (block, row)
        for (_, size), members in alike.items():
            entries_per_outage = max(1, size * len(self.monitored), len(self.island) // 2)
            step = max(16, BLOCK_ENTRIES // entries_per_outage)
            for first in range(0, len(members), step):
                group = np.array(members[first : first + step])
                self._place[group[:, 0], 0] = len(self._groups)
                self._place[group[:, 0], 1] = np.arange(len(group))
                self._groups.append(group)
        self._blocks: dict[int, LodfBlock] = {}
        entries = len(self.monitored) * len(self.preventive)
        self.is_very_large = entries > VERY_LARGE * CACHED_ENTRIES
        self._last_block = 0

    def island_sums(self, by_bus: Floats) -> Floats:
        """Island × period, from bus × period."""
        sums = np.zeros((len(self.references), by_bus.shape[1]))
        np.add.at(sums, self.island, by_bus)
        return sums

    def flows(self, injection: Floats) -> Floats:
        """Base-case flows, line × period, from net injections, bus × period."""
        return self.added_flows(injection - self._pushed_by_shifts) + self.shift_flow

    def added_flows(self, injection: Floats) -> Floats:
        """What a further injection adds to them."""
        return self.intact.flows(injection)

    def shift_factors(self, weights: sparse.csr_array) -> Floats:
        """weights @ PTDF: how each weighted sum of flows responds to an injection at each bus."""
        if len(lines := np.unique(weights.indices)) < weights.shape[0]:  # fewer solves this way
            each_line = sparse.eye_array(len(self.source), format="csr")[lines]
            return weights[:, lines] @ self.intact.shift_factors(each_line)
        return self.intact.shift_factors(weights)

    def ptdf_at(self, weights: sparse.csr_array, buses: Ints) -> Floats:
        """`shift_factors` at these buses only, from each line's own."""
        involved = np.unique(weights.indices)
        return weights[:, involved] @ self.ptdf(involved, buses)

    def ptdf(self, lines: Ints, buses: Ints | slice = slice(None)) -> Floats:
        """Of the intact grid, line × bus. They are cached."""
        known = self._ptdf
        if len(known) * len(self.island) > CACHED_ENTRIES // 4:
            known = self._ptdf = {}
        if new := [line for line in lines.tolist() if line not in known]:
            each_line = sparse.eye_array(len(self.source), format="csr")[new]
            known.update(zip(new, self.intact.shift_factors(each_line)))
        factors = np.array([known[line][buses] for line in lines.tolist()])
        return factors.reshape(len(lines), len(self.island[buses]))

    def lodf_blocks(
        self, lines: Ints | None = None, corrective: bool = False
    ) -> Iterator[LodfBlock]:
        """The preventive outages, or the corrective: the LODFs of these lines, or the monitored.
        On a very large grid, a pass begins where the last one stopped."""
        first = self._last_block if self.is_very_large else 0
        for number in [*range(first, len(self._groups)), *range(first)]:
            group = self._groups[number]
            if self._is_corrective[group[0, 0]] == corrective:
                self._last_block = number
                yield self._block(number) if lines is None else self._compute_lodf(group, lines)

    def lodf(self, outage: int) -> tuple[Ints, Floats]:
        """One outage's lost lines, and its LODFs, monitored line × lost line."""
        number, row = self._place[outage]
        block = self._block(number)
        return block.lost[row], block.factors[:, row]

    def _block(self, number: int) -> LodfBlock:
        if number in self._blocks:
            return self._blocks[number]
        block = self._compute_lodf(self._groups[number], self.monitored)
        if (number + 1) * block.factors.size <= CACHED_ENTRIES:
            self._blocks[number] = block
        return block

    def _compute_lodf(self, group: Ints, lines: Ints) -> LodfBlock:
        """H (I - H_lost)^-1, where H is the flow from sending 1 MW across each lost line."""
        outages, lost = group[:, 0], group[:, 1:]
        count, size = lost.shape
        if size == 0:
            return LodfBlock(outages, lost, np.zeros((len(lines), count, 0)), np.zeros(len(lines)))
        transfer = self.intact.transfers(lost.ravel(), np.append(lines, lost))
        on_lines = transfer[: len(lines)].reshape(len(lines), count, size)
        on_lost = transfer[len(lines) :].reshape(count, size, count, size)
        remaining = np.eye(size) - np.einsum("oiok->oik", on_lost)
        # Almost no flow bypasses a line of zero or tiny impedance, so the formula is 0 / 0.
        singular = np.linalg.svd(remaining, compute_uv=False)[:, -1] < LEAST_DETOUR
        remaining[singular] = np.eye(size)
        inverse = np.linalg.inv(remaining)
        factors = (
            on_lines * inverse[:, 0] if size == 1 else np.einsum("loi,oik->lok", on_lines, inverse)
        )
        for row in np.flatnonzero(singular):
            with located(f'after outage "{self.instance.contingencies[outages[row]].name}"'):
                factors[:, row] = self._refactorised_lodf(lost[row])[lines]
        outage, which = np.nonzero(np.isin(lost, lines, kind="table"))
        own = np.searchsorted(lines, lost[outage, which])
        factors[own, outage] = -np.eye(size)[which]  # a lost line carries nothing
        return LodfBlock(outages, lost, factors, np.abs(factors).max(axis=(1, 2)))

    def _refactorised_lodf(self, lost: Ints) -> Floats:
        """LODFs by their definition: the same transfers, on the grid that is left."""
        left = np.delete(np.arange(len(self.source)), lost)
        lines = self.source[left], self.target[left], self._susceptance[left]
        factors = np.zeros((len(self.source), len(lost)))
        transfers = self.intact.incidence[lost].toarray().T  # 1 MW across each lost line
        factors[left] = PowerFlow(len(self.island), *lines).flows(transfers)
        if np.abs(factors).max() > LARGEST_FACTOR:
            raise InputError("the susceptances cancel, so no power flow exists")
        return factors

    def weights(self, lines: Ints, outages: Ints) -> sparse.csr_array:
        """The flow on each line after its outage, as a weighted sum of base-case flows."""
        rows, columns, values = [np.arange(len(lines))], [lines], [np.ones(len(lines))]
        after = np.flatnonzero(outages != BASE_CASE)
        block_numbers, positions = self._place[outages[after]].T
        all_monitored = np.isin(lines[after], self.monitored).all()
        among = self.monitored if all_monitored else np.unique(lines[after])
        line_places = np.searchsorted(among, lines[after])
        for number in np.unique(block_numbers):
            group = self._groups[number]
            block = self._block(number) if all_monitored else self._compute_lodf(group, among)
            inside = block_numbers == number
            rows.append(np.repeat(after[inside], block.lost.shape[1]))
            columns.append(block.lost[positions[inside]].ravel())
            values.append(block.factors[line_places[inside], positions[inside]].ravel())
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        return sparse.csr_array(entries, shape=(len(lines), len(self.source)))

    def is_tie(self, lines: Ints, outages: Ints) -> Ints:
        count = len(self.source)
        return np.isin(outages * count + lines, self.ties[:, 1] * count + self.ties[:, 0])

    def ratings(self, lines: Ints, outages: Ints, periods: Ints | int) -> Floats:
        """The normal rating in the base case, the emergency one after an outage, zero on a tie."""
        after = np.where(self.is_tie(lines, outages), 0.0, self.emergency_limit[lines, periods])
        return np.where(outages == BASE_CASE, self.normal_limit[lines, periods], after)
