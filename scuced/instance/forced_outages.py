"""Forced outages: periods in which a thermal unit gives nothing, whatever its planned status."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from scuced.instance.units import ThermalUnit
from scuced.numerics.arrays import Mask

if TYPE_CHECKING:
    from scuced.instance.instance import Instance


class ForcedOutages:
    """Masks of thermal unit × period. A steam turbine is out while all its gas turbines are."""

    def __init__(self, instance: Instance) -> None:
        units = instance.units
        out = np.zeros((len(units), 1 + instance.periods), dtype=bool)  # from before period 1
        for row, unit in enumerate(units):
            if unit.initial_outage or unit.forced_outage:
                out[row, 0], out[row, 1:] = unit.initial_outage, unit.forced_outage
        if out.any():
            index = instance.index("units")
            for row, unit in enumerate(units):
                if gas := [index[name] for name in unit.gas_turbines]:
                    out[row, 1:] |= out[gas, 1:].all(axis=0)
        self.is_out, self.was_out = out[:, 1:], out[:, :-1]

    @property
    def comes_back(self) -> Mask:
        return self.was_out & ~self.is_out

    def counts(self, kind: str) -> Mask:
        """Where the plan's "on", "start" or "stop" really takes place."""
        return ~(self.is_out | self.was_out) if kind == "stop" else ~self.is_out


def with_own_outages(scenarios: Sequence[Instance]) -> list[Instance]:
    """A unit that must be off in only some scenarios is on forced outage in those, and the plan is
    free there. The scenarios list their units in one order."""
    by_unit = zip(*(scenario.units for scenario in scenarios))
    changed = [_with_own_outages(twins, scenarios[0]) for twins in by_unit]
    by_scenario = [tuple(twins[number] for twins in changed) for number in range(len(scenarios))]
    return [
        scenario if units == scenario.units else scenario.replace(units=units)
        for scenario, units in zip(scenarios, by_scenario)
    ]


def _with_own_outages(twins: Sequence[ThermalUnit], first: Instance) -> Sequence[ThermalUnit]:
    """One unit, as each scenario has it."""
    if len({unit.fixed_status for unit in twins}) == 1:
        return twins
    fixed, must_run = (first.series(twins, name) for name in ("fixed_status", "must_run"))
    is_off = fixed == 0
    is_lost = is_off & ~is_off.all(axis=0)
    # Where it is lost, the plan's rules are those of a scenario in which it is not.
    intact = is_off.argmin(axis=0)
    rows = np.where(is_lost, intact, np.arange(len(twins))[:, None])
    fixed, must_run = (np.take_along_axis(table, rows, axis=0) for table in (fixed, must_run))
    running = twins[intact[0]]

    changed = list(twins)
    for row in np.flatnonzero(is_lost.any(axis=1)).tolist():
        unit = twins[row].replace(
            forced_outage=is_lost[row] | np.array(twins[row].forced_outage),
            fixed_status=np.where(np.isnan(fixed[row]), np.array(None), fixed[row] == 1),
            must_run=must_run[row] == 1,
        )
        # A table that takes a running unit out from period 1 has also made it start off.
        if is_lost[row, 0] and (unit.initial_status or 0) < 0 < (running.initial_status or 0):
            unit = unit.replace(**{name: getattr(running, name) for name in unit.unknown_past()})
        changed[row] = unit
    return changed
