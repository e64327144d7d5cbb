"""The corrective outages of a grid, and the state in which they find it."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from scuced.network import Network
from scuced.numerics.arrays import Floats, Ints, Mask


class State(NamedTuple):
    """The grid before an outage, in MW. The last axis is the period, unless there is only one."""

    flows: Floats  # line
    ratings: Floats  # line: the emergency rating, plus any overflow that was paid for
    output: Floats  # generator
    up: Floats  # generator: how far it can move
    down: Floats
    sheddable: Floats  # bus
    shortfall: Floats  # corrective outage: the load that may be shed after it

    def column(self, which: Any) -> "State":
        return State(*(table[:, which] for table in self))


class Failure(NamedTuple):
    """The proof that no redispatch meets an outage: see `formulation.security`."""

    outage: int  # among the corrective ones
    lines: Ints
    weights: Floats  # of their limits; negative against a line's direction
    worth: Floats  # bus
    shortfall_worth: float
    column: int = 0  # of the state


class Outages:
    """Numbered among themselves. `network.corrective` gives their numbers in the instance."""

    def __init__(self, network: Network) -> None:
        self.network, instance = network, network.instance
        self.bus = instance.bus_numbers(instance.generators)
        self.island = network.island[self.bus]
        self.members = _marks(self.island[:, None], len(network.references)).T.tocsr()
        self.connection = _marks(self.bus[:, None], len(network.island)).T.tocsr()

        index = instance.index("generators")
        chosen = [instance.contingencies[number] for number in network.corrective]
        self.lost = _marks([[index[name] for name in c.units] for c in chosen], len(index))
        self.loses_units = np.diff(self.lost.indptr) > 0
        self.loses_lines = np.array([bool(c.lines) for c in chosen], dtype=bool)
        self.was_overloaded = np.zeros(len(network.watched), dtype=bool)  # by any trial so far

    def __len__(self) -> int:
        return len(self.network.corrective)

    def is_lost(self, outage: int) -> Mask:
        marks = np.zeros(len(self.bus), dtype=bool)
        marks[self.lost.indices[slice(*self.lost.indptr[outage : outage + 2])]] = True
        return marks

    @cached_property
    def factors(self) -> Floats:
        """The shift factors of the intact grid, line × generator."""
        buses, which = np.unique(self.bus, return_inverse=True)
        each_bus = _marks(buses[:, None], len(self.network.island)).T.toarray()
        return self.network.added_flows(each_bus).take(which, axis=1)

    @cached_property
    def factor_sizes(self) -> Floats:
        """For a quick bound, so rounded up: generator × watched line."""
        return 1.000001 * np.abs(self.factors[self.network.watched].T.astype(np.float32, order="C"))

    def moved(self, state: State, wanted: Floats) -> State:
        """The state after as much of these moves as is within reach, and balanced."""
        rise, fall = np.clip(wanted, 0, state.up), np.clip(-wanted, 0, state.down)
        risen, fallen = (np.maximum(self.members @ part, 1e-300) for part in (rise, fall))
        volume = np.minimum(risen, fallen)
        moves = rise * (volume / risen)[self.island] - fall * (volume / fallen)[self.island]
        flows = state.flows + self.network.added_flows(self.connection @ moves)
        reach = {"up": state.up - moves, "down": state.down + moves}
        return state._replace(flows=flows, output=state.output + moves, **reach)

    def ties(self, outage: int) -> Ints:
        """The places among the watched lines of those that must carry nothing."""
        ties = self.network.ties
        lines = ties[ties[:, 1] == self.network.corrective[outage], 0]
        return np.searchsorted(self.network.watched, lines)


def _marks(rows: Any, width: int) -> sparse.csr_array:
    """Ones at the places that each row lists."""
    starts = np.cumsum([0, *map(len, rows)])
    places = np.array([place for row in rows for place in row], dtype=int)
    return sparse.csr_array((np.ones(len(places)), places, starts), (len(rows), width))
