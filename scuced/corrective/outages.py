"""The corrective outages of a grid, and its state before they happen."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from scuced.network import Network
from scuced.numerics.arrays import Floats, Ints, Mask


class PreOutageState(NamedTuple):
    """The grid before an outage, in MW. The last axis is the period, unless there is only one."""

    flows: Floats  # line
    ratings: Floats  # line: the emergency rating, plus any overflow that was paid for
    output: Floats  # generator
    up: Floats  # generator: its redispatch range
    down: Floats
    sheddable: Floats  # bus
    shortfall: Floats  # corrective outage: the load that may be shed after it

    def column(self, which: Any) -> "PreOutageState":
        return PreOutageState(*(table[:, which] for table in self))


class FarkasCertificate(NamedTuple):
    """The proof that no redispatch meets an outage: see `formulation.security`."""

    outage: int  # among the corrective ones
    lines: Ints
    weights: Floats  # the duals of their limits; negative against a line's direction
    bus_duals: Floats  # the value of one more MW at each bus
    shortfall_dual: float
    column: int = 0  # of the state


class CorrectiveOutages:
    """Numbered among themselves. `network.corrective` gives their numbers in the instance."""

    def __init__(self, network: Network) -> None:
        self.network, instance = network, network.instance
        self.bus = instance.bus_numbers(instance.generators)
        self.island = network.island[self.bus]
        self.members = _incidence(self.island[:, None], len(network.references)).T.tocsr()
        self.connection = _incidence(self.bus[:, None], len(network.island)).T.tocsr()

        index = instance.index("generators")
        chosen = [instance.contingencies[number] for number in network.corrective]
        self.lost = _incidence([[index[name] for name in c.units] for c in chosen], len(index))
        self.loses_units = np.diff(self.lost.indptr) > 0
        self.loses_lines = np.array([bool(c.lines) for c in chosen], dtype=bool)
        self.was_overloaded = np.zeros(len(network.monitored), dtype=bool)  # by any trial so far

    def __len__(self) -> int:
        return len(self.network.corrective)

    def is_lost(self, outage: int) -> Mask:
        mask = np.zeros(len(self.bus), dtype=bool)
        mask[self.lost.indices[slice(*self.lost.indptr[outage : outage + 2])]] = True
        return mask

    @cached_property
    def ptdf(self) -> Floats:
        """Of the intact grid, line × generator."""
        buses, which = np.unique(self.bus, return_inverse=True)
        each_bus = _incidence(buses[:, None], len(self.network.island)).T.toarray()
        return self.network.added_flows(each_bus).take(which, axis=1)

    @cached_property
    def abs_ptdf(self) -> Floats:
        """For a quick bound, so in single precision and rounded up: generator × monitored line."""
        return 1.000001 * np.abs(self.ptdf[self.network.monitored].T.astype(np.float32, order="C"))

    def redispatched(self, state: PreOutageState, wanted: Floats) -> PreOutageState:
        """The state after as much of these moves as is within the ranges, and balanced."""
        rise, fall = np.clip(wanted, 0, state.up), np.clip(-wanted, 0, state.down)
        risen, fallen = (np.maximum(self.members @ part, 1e-300) for part in (rise, fall))
        volume = np.minimum(risen, fallen)
        moves = rise * (volume / risen)[self.island] - fall * (volume / fallen)[self.island]
        flows = state.flows + self.network.added_flows(self.connection @ moves)
        ranges = {"up": state.up - moves, "down": state.down + moves}
        return state._replace(flows=flows, output=state.output + moves, **ranges)

    def ties(self, outage: int) -> Ints:
        """The positions among the monitored lines of those that must carry nothing."""
        ties = self.network.ties
        lines = ties[ties[:, 1] == self.network.corrective[outage], 0]
        return np.searchsorted(self.network.monitored, lines)


def _incidence(rows: Any, width: int) -> sparse.csr_array:
    """Ones at the places that each row lists."""
    starts = np.cumsum([0, *map(len, rows)])
    places = np.array([place for row in rows for place in row], dtype=int)
    return sparse.csr_array((np.ones(len(places)), places, starts), (len(rows), width))
