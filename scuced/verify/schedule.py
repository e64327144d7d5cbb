"""A solution's tables, lined up with the instance, and the record of what is wrong with them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scuced.errors import InputError, some
from scuced.instance import Instance
from scuced.numerics.arrays import Floats
from scuced.solution import Solution
from scuced.solution.periods import rows_of
from scuced.solution.summary import OutageCounts

TOLERANCE = 1e-4  # MW or MWh
_SHOWN = 20


class Violation(NamedTuple):
    kind: str
    name: str
    period: int | None = None
    amount: float | None = None

    def __str__(self) -> str:
        when = f"period {self.period}: " if self.period else ""
        size = f", by {self.amount:,.6g}" if self.amount else ""
        return f"{when}{self.kind}: {self.name}{size}"


@dataclass(frozen=True, repr=False)
class Verification:
    """True if the schedule meets every constraint, given the penalties it pays."""

    violations: tuple[Violation, ...]  #: each has a kind, a name, a period and an amount
    concessions: tuple[str, ...] = ()  #: what the schedule pays a penalty for
    outage_counts: OutageCounts | None = None  #: of the input that it was checked against
    differences: tuple[str, ...] = ()  #: of that input from the one that it was solved from

    @property
    def ok(self) -> bool:
        return not self.violations

    def __bool__(self) -> bool:
        return self.ok

    def in_scenario(self, name: str) -> "Verification":
        """The same, with each finding said to be of that scenario."""
        return Verification(
            tuple(one._replace(name=f"{one.name}, in scenario {name}") for one in self.violations),
            tuple(f"scenario {name}: {concession}" for concession in self.concessions),
        )

    def __repr__(self) -> str:
        scope = self.outage_counts or "no outage checked"
        if self.violations:
            text = _listed(f"Rejected, with {len(self.violations)} violation(s):", self.violations)
        elif self.concessions:
            heading = f"Verified, but NOT SECURE WITHOUT PENALTIES; {scope}:"
            text = "\n  ".join([heading, *self.concessions])
        else:
            text = f"Verified: the schedule is secure and its cost adds up. {scope}."
        told = {violation.name for violation in self.violations}
        if others := [difference for difference in self.differences if difference not in told]:
            heading = (
                "It was solved from another input, so its prices and bound are not this one's:"
            )
            text += "\n" + _listed(heading, others)
        return text


def _listed(heading: str, items: Sequence[object]) -> str:
    more = ["..."] if len(items) > _SHOWN else []
    return "\n  ".join([heading, *map(str, items[:_SHOWN]), *more])


class Schedule:
    """Each table as an array, element × period, in the instance's order."""

    def __init__(self, instance: Instance, solution: Solution) -> None:
        self.instance, self.solution = instance, solution
        self.violations: list[Violation] = []
        if not solution.has_schedule:
            self.violations.append(Violation("no schedule", f"the status is {solution.status}"))
            return
        names = instance.names
        self.holders = instance.holdings()
        self.on = self._array("commitment", names("units"))
        dispatch = self._array("dispatch", names("generators"))
        self.output, self.profiled = np.split(dispatch, [len(instance.units)])
        self.charge = self._array("charge", names("storage"))
        self.discharge = self._array("discharge", names("storage"))
        self.level = self._array("level", names("storage"))
        self.served = self._array("served", names("flexible_loads"))
        self.reserve = self._array("reserve", self.holders, optional=True)
        self.shed = self._array("shed", names("buses"), optional=True)
        self.overflow = self._array("overflow", names("lines"), optional=True)
        self.losses = self._array("losses", names("lines"), optional=True)
        self.shortfall = self._array("shortfall", names("reserve_products"), optional=True)
        self.spill = self._array("spill", names("storage"), optional=True)
        self.dc_flows = self._array("dc_flows", names("dc_lines"))
        self.interface_overflow = self._array("interface_overflow", names("interfaces"), True)
        # Only the outages that need a shortfall are listed.
        listed = set(solution.outage_shortfall.columns)
        short = [c.name for c in instance.contingencies if c.is_corrective and c.name in listed]
        self.outage_shortfall = dict(zip(short, self._array("outage_shortfall", short)))
        reported = solution.interface_flows.size
        self.interface_flows = (
            self._array("interface_flows", names("interfaces")) if reported else None
        )
        self.flows = self._array("flows", names("lines")) if solution.flows.size else None

    def _array(self, table: str, names: Sequence[Any], optional: bool = False) -> Floats:
        frame: pd.DataFrame = getattr(self.solution, table)
        array = np.zeros((len(names), self.instance.periods))
        if not frame.size and (optional or not names):
            return array
        position = {name: number for number, name in enumerate(frame.columns.tolist())}
        fault = None
        if strangers := position.keys() ^ set(names):
            fault = f"{table} and the instance differ in {some(sorted(map(str, strangers)))}"
        elif frame.shape != array.T.shape:
            fault = f"{table} is {frame.shape}, not {array.T.shape}, in periods and names"
        elif not np.isfinite(numbers := frame.to_numpy(dtype=float).T).all():
            fault = f"{table} has an entry that is not a number"
        if not fault:
            try:
                rows = rows_of(frame.index, self.instance)
                return numbers[[position[name] for name in names]][:, rows]
            except InputError as error:
                fault = f"{table} {error}"
        self.violations.append(Violation("wrong shape", fault))
        return array

    def held(self, holders: Sequence[Any], *kinds: str, within: float = np.inf) -> Floats:
        """The reserves of these kinds that are due within so many minutes: holder × period."""
        products = {product.name: product for product in self.instance.reserve_products}
        rows = {holder.name: row for row, holder in enumerate(holders) if holder.reserves}
        total = np.zeros((len(holders), self.instance.periods))
        for (name, holder), mw in zip(self.holders, self.reserve):
            if holder in rows and products[name].kind in kinds and products[name].minutes <= within:
                total[rows[holder]] += mw
        return total

    def at_most(
        self,
        kind: str,
        names: Sequence[str],
        value: Any,
        limit: Any,
        slack: Any = TOLERANCE,
        periods: Any = None,
    ) -> None:
        """Record each place where `value`, name × period, exceeds `limit`. If it has only some
        periods, `periods` lists them."""
        excess = np.atleast_2d(np.subtract(value, limit, dtype=float))
        for row, column in zip(*np.nonzero(excess > slack)):
            period = int(column if periods is None else periods[column])
            self.violations.append(Violation(kind, names[row], period + 1, excess[row, column]))

    def between(self, kind: str, names: Sequence[str], low: Any, value: Any, high: Any) -> None:
        self.at_most(f"{kind} too low", names, low, value)
        self.at_most(f"{kind} too high", names, value, high)
