"""One sparse factorisation, from which every flow follows, and so do the power transfer
distribution factors (PTDFs) and the line outage distribution factors (LODFs)."""

import copy
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from scuced.instance import Instance
from scuced.instance.topology import periods_without
from scuced.instance.values import always
from scuced.network.lodf import OutageGroup
from scuced.network.power_flow import PowerFlow
from scuced.network.topology import refuse_splitting_maintenance
from scuced.numerics import graphs
from scuced.numerics.arrays import Floats, Ints, Mask

BASE_CASE = -1  # in place of an outage's number
KEPT_TOPOLOGIES = 8  # for later windows, beyond those in use
_RATINGS = "normal_limit", "emergency_limit", "rated"


class RatedLines(NamedTuple):
    """The lines that have any limit, and their ratings, line × period."""

    lines: Ints
    normal: Floats
    emergency: Floats


class Network:
    """The lines of an instance as linear maps from injections to flows. Given several scenarios,
    it has the grid of the first, `instance`, and the ratings and loads of all, side by side.

    An outage that splits the grid is treated as the loss of the lines that do not split it, with
    zero flow required on the rest, its `ties`. That makes each new island balance alone.

    A *topology* is a set of lines in service, with the outages that are studied on it. If lines
    are in maintenance, `at` and `by_topology` give a network for each, in which those lines have no
    susceptance. This one then keeps the PTDFs and LODFs of the intact grid, which hold in a period
    for any weights that have passed through `on_intact_grid`.
    """

    _rerouted: Floats
    has_losses = False  #: see `LossyNetwork`

    def __init__(self, instance: Instance, *others: Instance) -> None:
        self.instance, self.instances = instance, (instance, *others)
        lines, buses = instance.lines, len(instance.buses)
        self.source = instance.bus_numbers(lines, "source")
        self.target = instance.bus_numbers(lines, "target")
        self.shift_flow = np.array([line.shift_flow for line in lines])[:, None]
        is_corrective = np.array([c.is_corrective for c in instance.contingencies], dtype=bool)
        self.corrective, self.preventive = map(np.flatnonzero, (is_corrective, ~is_corrective))

        susceptance = np.array([line.susceptance for line in lines], dtype=float)
        is_busy = len(self.corrective) > 0
        self.intact = PowerFlow(buses, self.source, self.target, susceptance, is_busy)
        self.island, self.references = self.intact.island, self.intact.references
        self._pushed_by_shifts = self.intact.incidence.T @ self.shift_flow
        flags = [line.in_service for line in lines] + [c.studied for c in instance.contingencies]
        self.has_topologies = any(flag is not True for flag in flags)
        self._kept: dict[tuple[int, ...], Network] = {}
        self._out = np.zeros(0, dtype=int)  # the lines that a topology lacks
        if self.has_topologies:
            refuse_splitting_maintenance(instance)
        self._sort_outages()

    def over(self, *instances: Instance) -> "Network":
        """For other periods or scenarios of the same grid, with the same PTDFs and LODFs."""
        network = copy.copy(self)
        network.instance, network.instances = instances[0], instances
        for cached in (*_RATINGS, "load", "balance_penalty", "is_studied", "_topologies"):
            vars(network).pop(cached, None)
        return network

    def part(self, instance: Instance, first: int) -> "Network":
        """For one of its scenarios, or for some of its periods, from the period `first` on."""
        return self.over(instance)

    def for_outages_of(self, instance: Instance) -> "Network":
        """For the same instance with other contingencies."""
        return Network(instance)

    @property
    def lossless(self) -> "Network":
        return self

    def at(self, period: int) -> "Network":
        """The network of that period's topology."""
        return self.by_topology(np.array([period]))[0][0]

    def by_topology(
        self, periods: Ints | slice = slice(None)
    ) -> list[tuple["Network", Ints | slice]]:
        """The network of each topology, with the positions among `periods` that have it."""
        if not self.has_topologies:
            return [(self, slice(None))]
        networks, numbers = self._topologies
        numbers = numbers[periods]
        return [(networks[n], np.flatnonzero(numbers == n)) for n in np.unique(numbers)]

    def topology_numbers(self, periods: Ints) -> Ints:
        return self._topologies[1][periods] if self.has_topologies else np.zeros_like(periods)

    @cached_property
    def _topologies(self) -> tuple[list["Network"], Ints]:
        """Their networks, and the number of each period's. Scenarios have the same."""
        instance, lines = self.instance, len(self.source)
        flags = [line.in_service for line in instance.lines]
        flags += [outage.studied for outage in instance.contingencies]
        groups = periods_without(flags, instance.periods)
        for unused in [key for key in list(self._kept) if key not in groups][:-KEPT_TOPOLOGIES]:
            self._kept.pop(unused, None)
        networks, numbers = [], np.zeros(instance.periods, dtype=int)
        for number, (lacking, periods) in enumerate(groups.items()):
            if (network := self._kept.get(lacking)) is None:
                out = [place for place in lacking if place < lines]
                network = self._kept[lacking] = self._without(out, self.is_studied[:, periods[0]])
            networks.append(network.over(*self.instances))
            vars(networks[-1]).update({name: getattr(self, name) for name in _RATINGS})
            numbers[periods] = number
        return networks, np.tile(numbers, len(self.instances))

    def _without(self, out: Sequence[int], is_studied: Mask) -> "Network":
        network = self.over(self.instance)
        network.has_topologies, network._kept, network._out = False, {}, np.array(out, dtype=int)
        network.corrective = self.corrective[is_studied[self.corrective]]
        network.preventive = self.preventive[is_studied[self.preventive]]
        if out:
            is_in = ~np.isin(np.arange(len(self.source)), out)
            lines = self.source, self.target, np.where(is_in, self.intact.susceptance, 0)
            network.intact = PowerFlow(len(self.island), *lines, len(self.corrective) > 0)
            network.shift_flow = self.shift_flow * is_in[:, None]
            network._pushed_by_shifts = self.intact.incidence.T @ network.shift_flow
            # The LODFs of the maintenance itself, line × line that is out.
            network._rerouted = network.intact.flows(self.intact.incidence[out].toarray().T)
            network._rerouted[out] = -np.eye(len(out))
        network._sort_outages(self.monitored)
        return network

    def on_intact_grid(self, weights: sparse.csr_array, periods: Ints) -> sparse.csr_array:
        """Weighted sums of flows, each in one period, as sums of what the intact grid would carry.

        Maintenance moves flows as an outage does, so this only adds weights on the lines that are
        out. Those carry nothing, so the result may be applied to the true flows as well.
        """
        for network, rows in self.by_topology(periods):
            if len(out := network._out):
                added = weights[rows] @ network._rerouted
                places = np.arange(len(periods))[rows].repeat(len(out)), np.tile(out, len(added))
                weights = weights + sparse.csr_array((added.ravel(), places), weights.shape)
        return weights

    @cached_property
    def is_studied(self) -> Mask:
        """Outage × period, with a last row for `BASE_CASE`. The loss of nothing but lines that are
        out is not studied."""
        is_studied = self.series("contingencies", "studied") == 1
        in_service, index = self.series("lines", "in_service") == 1, self.instance.index("lines")
        for row, outage in zip(is_studied, self.instance.contingencies):
            if outage.lines and not outage.units:
                row &= in_service[[index[name] for name in outage.lines]].any(axis=0)
        return np.vstack([is_studied, np.ones(is_studied.shape[1], dtype=bool)])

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
        return self._limits("normal_limit")

    @cached_property
    def emergency_limit(self) -> Floats:
        return self._limits("emergency_limit")

    def _limits(self, name: str) -> Floats:
        """A line that is out has none."""
        limits = self.series("lines", name)
        if self.has_topologies:
            limits[self.series("lines", "in_service") == 0] = np.inf
        return limits

    @cached_property
    def rated(self) -> RatedLines:
        is_rated = np.isfinite(self.normal_limit).any(axis=1)
        lines = np.union1d(np.flatnonzero(is_rated), self.monitored)
        return RatedLines(lines, self.normal_limit[lines], self.emergency_limit[lines])

    def _sort_outages(self, monitored: Ints | None = None) -> None:
        """All the topologies of a network monitor the same lines."""
        index, target = self.instance.index("lines"), self.target.copy()
        target[self._out] = self.source[self._out]  # so they join nothing, and keep their numbers
        graph, out = (len(self.island), self.source, target), set(self._out.tolist())
        is_bridge = graphs.bridges(*graph).tolist()
        kinds = dict.fromkeys(self.preventive.tolist(), False)
        kinds |= dict.fromkeys(self.corrective.tolist(), True)
        alike: dict[tuple[bool | None, int], list[list[int]]] = {}  # None: not studied
        tied = []
        for outage, contingency in enumerate(self.instance.contingencies):
            tripped = contingency.lines if outage in kinds else ()
            lost = [index[name] for name in tripped if index[name] not in out]
            if len(lost) > 1:
                ties = graphs.ties(*graph, lost)
            else:
                ties = [line for line in lost if is_bridge[line]]
            tied += [(line, outage) for line in ties]
            lost = [line for line in lost if line not in ties]
            alike.setdefault((kinds.get(outage), len(lost)), []).append([outage, *lost])
        self.ties = np.array(tied, dtype=int).reshape(-1, 2)  # (line, outage)

        # LODFs are kept only for the lines that can be overloaded after an outage.
        rating = np.full(len(self.source), np.inf)
        for one in self.instances:
            rating = np.minimum(rating, [min(always(line.emergency_limit)) for line in one.lines])
        if monitored is None:
            monitored = np.union1d(np.flatnonzero(rating < np.inf), self.ties[:, 0])
        if self.has_topologies:  # any line that is lost may be a tie in one
            lost = [index[name] for c in self.instance.contingencies for name in c.lines]
            monitored = np.union1d(monitored, np.array(lost, dtype=int))
        self.monitored: Ints = monitored
        grid = self.intact, self.monitored, rating[self.monitored]

        self._groups: list[OutageGroup] = []
        self._place = np.zeros((len(self.instance.contingencies), 2), dtype=int)  # (group, member)
        names = self.instance.names("contingencies")
        for rows in map(np.array, alike.values()):
            outages, lost_lines = rows[:, 0], rows[:, 1:]
            self._place[outages, 0] = len(self._groups)
            self._place[outages, 1] = np.arange(len(outages))
            self._groups.append(OutageGroup(*grid, outages, lost_lines, names))
        self._is_corrective = [is_corrective for is_corrective, _ in alike]  # of each group

    def island_sums(self, by_bus: Floats) -> Floats:
        """Island × period, from bus × period."""
        sums = np.zeros((len(self.references), by_bus.shape[1]))
        np.add.at(sums, self.island, by_bus)
        return sums

    @property
    def delivery(self) -> Floats:
        """Bus × period: the share of an injection that counts in its island's balance."""
        return np.broadcast_to(1.0, self.load.shape)

    def demand(self, load: Floats) -> Floats:
        """The right-hand side of each island's balance."""
        return self.island_sums(load)

    def flows(self, injection: Floats, periods: Ints | slice = slice(None)) -> Floats:
        """Base-case flows, line × period, from net injections, bus × period."""
        if self.has_topologies:
            return self._in_each_topology(Network.flows, injection, periods)
        if not self.shift_flow.any():
            return self.added_flows(injection)
        flows = self.added_flows(injection - self._pushed_by_shifts)
        flows += self.shift_flow
        return flows

    def added_flows(self, injection: Floats) -> Floats:
        """What a further injection adds to them."""
        if self.has_topologies:
            return self._in_each_topology(Network.added_flows, injection, slice(None))
        return self.intact.flows(injection)

    def _in_each_topology(
        self, flows_of: Callable[["Network", Floats], Floats], mw: Floats, periods: Ints | slice
    ) -> Floats:
        flows = np.empty((len(self.source), mw.shape[1]))
        for network, columns in self.by_topology(periods):
            flows[:, columns] = flows_of(network, mw[:, columns])
        return flows

    def shift_factors(self, weights: sparse.csr_array) -> Floats:
        """weights @ PTDF: how each weighted sum of flows responds to an injection at each bus."""
        if len(lines := np.unique(weights.indices)) < weights.shape[0]:  # fewer solves this way
            each_line = sparse.eye_array(len(self.source), format="csr")[lines]
            return weights[:, lines] @ self.intact.shift_factors(each_line)
        return self.intact.shift_factors(weights)

    def period_factors(self, weights: sparse.csr_array) -> Floats:
        """The same for one sum in each period: bus × period."""
        return self.shift_factors(weights).T

    def ptdf_at(self, weights: sparse.csr_array, buses: Ints, periods: Ints) -> Floats:
        """`shift_factors` at these buses only, from each line's own. Each sum is in one period."""
        involved = np.unique(weights.indices)
        return weights[:, involved] @ self.ptdf(involved, buses)

    def ptdf(self, lines: Ints, buses: Ints | slice = slice(None)) -> Floats:
        """Of the intact grid, line × bus. They are cached."""
        factors = np.array([row[buses] for row in self.intact.ptdf(lines)])
        return factors.reshape(len(lines), len(self.island[buses]))

    def outage_groups(self, corrective: bool = False) -> list[OutageGroup]:
        """The preventive outages, or the corrective."""
        return [g for g, kind in zip(self._groups, self._is_corrective) if kind == corrective]

    def lodfs(self, outages: Ints, lines: Ints | None = None) -> list[tuple[Ints, Floats]]:
        """Each outage's lost lines, and its LODFs, line × lost line. The lines are in ascending
        order, and by default the monitored."""
        numbers, members = self._place[outages].T
        found: dict[int, tuple[Ints, Floats]] = {}
        for number in set(numbers.tolist()):
            group, inside = self._groups[number], np.flatnonzero(numbers == number)
            factors = group.of_outages(members[inside], lines)
            found.update(zip(inside.tolist(), zip(group.lost[members[inside]], factors)))
        return [found[position] for position in range(len(outages))]

    def weights(self, lines: Ints, outages: Ints, periods: Ints | None = None) -> sparse.csr_array:
        """The flow on each line after its outage, as a weighted sum of base-case flows. Without
        `periods`, no line is in maintenance."""
        if self.has_topologies and periods is not None and len(lines):
            parts = [
                one.weights(lines[own], outages[own]) for one, own in self.by_topology(periods)
            ]
            order = np.argsort(self.topology_numbers(periods).argsort(kind="stable"))
            return sparse.vstack(parts, format="csr")[order]
        rows, columns, values = [np.arange(len(lines))], [lines], [np.ones(len(lines))]
        after = np.flatnonzero(outages != BASE_CASE)
        after = after[np.argsort(outages[after])]
        among = None if np.isin(lines[after], self.monitored).all() else np.unique(lines[after])
        places = np.searchsorted(self.monitored if among is None else among, lines[after])
        distinct, starts, counts = np.unique(outages[after], return_index=True, return_counts=True)
        if losses := self.lodfs(distinct, among):
            for (lost, factors), start, count in zip(losses, starts.tolist(), counts.tolist()):
                columns.append(lost[None].repeat(count, axis=0).ravel())
                values.append(factors.take(places[start : start + count], axis=0).ravel())
            rows.append(after.repeat(np.repeat([len(lost) for lost, _ in losses], counts)))
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        return sparse.csr_array(entries, shape=(len(lines), len(self.source)))

    def is_tie(self, lines: Ints, outages: Ints, periods: Ints | int) -> Mask:
        if self.has_topologies:
            lines, outages, periods = np.broadcast_arrays(lines, outages, periods)
            is_tie = np.zeros(lines.size, dtype=bool)
            for network, own in self.by_topology(periods.ravel()):
                is_tie[own] = network.is_tie(lines.ravel()[own], outages.ravel()[own], 0)
            return is_tie.reshape(lines.shape)
        count = len(self.source)
        return np.isin(outages * count + lines, self.ties[:, 1] * count + self.ties[:, 0])

    def ratings(self, lines: Ints, outages: Ints, periods: Ints | int) -> Floats:
        """The normal rating in the base case, the emergency one after an outage, zero on a tie."""
        is_tie = self.is_tie(lines, outages, periods)
        after = np.where(is_tie, 0.0, self.emergency_limit[lines, periods])
        if self.has_topologies:
            after = np.where(self.is_studied[outages, periods], after, np.inf)
        return np.where(outages == BASE_CASE, self.normal_limit[lines, periods], after)
