"""Even the elastic copy is infeasible, so some unit's own constraints contradict each other."""

import math
from bisect import bisect_left
from typing import Any

from scuced.formulation import Problem
from scuced.instance import Bus, Instance, ThermalUnit
from scuced.instance.times import period_name
from scuced.run.diagnosis.elastic import elastic, least_violation
from scuced.solvers import Clock

# Each rule that can forbid a status, and the fields that lift it.
_RULES: dict[str, dict[str, Any]] = {
    "minimum uptime": {"min_uptime": 0.0},
    "minimum downtime": {"min_downtime": 0.0},
    "start-up limit": {"startup_limit": math.inf},
    "shut-down limit": {"shutdown_limit": math.inf},
    "ramp limits": {"ramp_up": math.inf, "ramp_down": math.inf},
}
_AT_FAULT = "{0.label} {0.name} cannot meet its own limits from its initial state"
_ALONE: dict[str, Any] = {"bus": "bus", "reserves": (), "gas_turbines": (), "steam_ratio": None}


def impossible_units(instance: Instance, solver: str, clock: Clock, before: int) -> tuple[str, ...]:
    empty = Instance((Bus("bus"),), periods=instance.periods, step_minutes=instance.step_minutes)

    def fails(trial: Instance) -> bool:
        return least_violation(Problem(elastic(trial)), solver, clock).bound == math.inf

    def unit_fails(unit: ThermalUnit, periods: int = instance.periods) -> bool:
        return fails(empty.replace(units=[unit]).first_periods(periods))

    def why(unit: ThermalUnit) -> str:
        if unit.fixed_status is None or unit_fails(unit.replace(fixed_status=None)):
            return _AT_FAULT.format(unit)
        last = bisect_left(range(1, instance.periods), True, key=lambda n: unit_fails(unit, n))
        rules = [r for r, lift in _RULES.items() if not unit_fails(unit.replace(**lift), last + 1)]
        broken = f"its {' or its '.join(rules)}" if rules else "its own limits"
        given = "the statuses that a given commitment or maintenance fixes"
        cause = f"unit {unit.name} cannot meet {broken} with {given}"
        return f"{period_name(instance.timestamps, last, before)}: {cause}"

    units = (unit.replace(**_ALONE) for unit in instance.units)
    found = [why(unit) for unit in units if unit_fails(unit)]
    found += [
        _AT_FAULT.format(store)
        for store in instance.storage
        if fails(empty.replace(storage=[store.replace(bus="bus", reserves=())]))
    ]
    otherwise = "the statuses or limits of a combined cycle's turbines contradict each other"
    return tuple(found) or (otherwise,)
