"""How far each generator could move after a corrective outage.

Moving is free, so one reach up and one down serve every outage.
"""

from typing import NamedTuple

import numpy as np

from scuced.formulation.fleet import Fleet
from scuced.formulation.program import ABSENT, Builder, Term, values
from scuced.numerics.arrays import Floats, Ints


def corrective_limits(model: Builder, fleet: Fleet) -> None:
    """A unit needs columns only if its limit, and not just its range, can hold it back."""
    on, output = model.column_blocks["on"], model.column_blocks["output"]
    limit = fleet.column("corrective_limit")
    is_needed = any(outage.is_corrective for outage in fleet.instance.contingencies)
    where = (limit > 0) & (limit < fleet.span) & is_needed
    limit = np.where(where, limit, 0)
    for name, sign, end in (("reach up", 1, fleet.p_max), ("reach down", -1, fleet.p_min)):
        reach = model.columns(name, where, upper=limit, unit_own=True, implied_upper=True)
        model.rows(f"{name} limit", where, [(1, reach), (-limit, on)], upper=0, unit_own=True)
        terms = [(1, reach), (sign, output), (-sign * end, on)]
        model.rows(f"{name} range", where, terms, upper=0, unit_own=True)


class Linear(NamedTuple):
    """Σ terms + constant, generator × period."""

    terms: list[Term]
    constant: Floats


class Reach:
    """The generators are the thermal units and then the profiled, which can only go down."""

    def __init__(self, fleet: Fleet, columns: dict[str, Ints]) -> None:
        self.columns = columns["reach up"], columns["reach down"]
        self.output = np.vstack([columns["output"], columns["profiled"]])
        self._fleet, self._on = fleet, columns["on"]
        self._limit = fleet.column("corrective_limit")
        self._least = fleet.profiled_min

        def thermal(table: Floats, rest: float = 0) -> Floats:
            return np.vstack([table, np.full(self._least.shape, rest)])

        is_free = (self._limit >= fleet.span) & (fleet.span > 0)
        on, ones = thermal(self._on, ABSENT), np.ones(self.output.shape)
        up = [(thermal(fleet.p_max * is_free), on), (thermal(-1.0 * is_free), self.output)]
        down = [(thermal(-fleet.p_min * is_free), on), (thermal(1.0 * is_free, 1), self.output)]
        self.up = Linear([(ones, thermal(columns["reach up"], ABSENT)), *up], 0 * ones)
        floor = np.vstack([0 * fleet.span, self._least])
        self.down = Linear([(ones, thermal(columns["reach down"], ABSENT)), *down], -floor)

    def at(self, x: Floats, periods: Ints) -> tuple[Floats, Floats, Floats]:
        """The outputs, and the most that they could move up and down, whatever the columns say."""
        fleet, on = self._fleet, x[self._on[:, periods]]
        output = values(x, self.output[:, periods])
        thermal, profiled = np.split(output, [len(on)])
        limit = np.minimum(self._limit, fleet.span[:, periods]) * on
        up = np.minimum(limit, fleet.p_max[:, periods] * on - thermal)
        down = np.minimum(limit, thermal - fleet.p_min[:, periods] * on)
        up = np.vstack([up, 0 * profiled])
        down = np.vstack([down, profiled - self._least[:, periods]])
        return output, np.maximum(up, 0), np.maximum(down, 0)

    def write(self, x: Floats) -> None:
        """Give each unit all the reach that its output leaves it, in place."""
        _, up, down = self.at(x, self._fleet.period)
        for columns, reach in zip(self.columns, (up, down)):
            x[columns[columns != ABSENT]] = reach[: len(columns)][columns != ABSENT]
