"""The penalties that give every step a schedule."""

from typing import Any

import numpy as np
import pandas as pd

from scuced.instance import Instance, PriceSensitiveLoad
from scuced.instance.element import scaled
from scuced.solution import Solution

SHED_PENALTY = 10_000.0  # $/MWh, where the input has none
ABOVE_COSTS = 10.0  # that penalty is at least so many times the highest marginal cost
RESERVE_SHARE = 0.1  # of the penalty on shed load, for a reserve that has no penalty
LAST_RESORT = 1e6  # $/MWh, on a hard limit that nothing else can meet
SURPLUS = "surplus at "  # and a bus: the name of a load that takes what no other can
_MOST_SURPLUS, _ROUND_OFF = 1e6, 1e-6  # MW
_LIMITS = ("lines", "interfaces", "constraints")


def _or_else(penalty: Any, default: Any) -> Any:
    return np.where(np.less(penalty, 0), default, penalty)[()]


def _highest_cost(instance: Instance) -> float:
    """Of one more MW for a period, from any generator."""
    costs = [np.max(unit.cost) for unit in instance.profiled]
    for unit in instance.units:
        widths, rises = np.diff(unit.curve_table(), axis=1)
        slope = (rises[widths > 0] / widths[widths > 0]).max(initial=0)
        costs.append(slope + 2 * unit.quadratic_cost * unit.size)
    return float(max(costs, default=0))


def with_penalties(instance: Instance) -> Instance:
    """Load may be shed, and reserve may be short."""
    default = max(SHED_PENALTY * instance.step_hours, ABOVE_COSTS * _highest_cost(instance))
    shed = _or_else(instance.balance_penalty, default)
    short = RESERVE_SHARE * shed
    reserves = [one.replace(penalty=_or_else(one.penalty, short)) for one in instance.reserves]
    return instance.replace(balance_penalty=shed, reserves=reserves)


def relaxed(instance: Instance) -> Instance:
    """Each bus also takes any surplus at the penalty on shed load, each hard limit may be exceeded,
    and storage units may end at any level."""
    instance, last_resort = with_penalties(instance), LAST_RESORT * instance.step_hours
    revenue = scaled(instance.balance_penalty, -1)
    sinks = [
        PriceSensitiveLoad(SURPLUS + bus, bus, revenue, _MOST_SURPLUS)
        for bus in instance.names("buses")
    ]
    soft = {
        kind: [e.replace(penalty=_or_else(e.penalty, last_resort)) for e in getattr(instance, kind)]
        for kind in _LIMITS
    }
    stores = [s.replace(min_final_level=None, max_final_level=None) for s in instance.storage]
    return instance.replace(
        **soft, storage=stores, flexible_loads=[*instance.flexible_loads, *sinks]
    )


def as_needed(hard: Instance, soft: Instance, solution: Solution) -> tuple[Instance, Solution]:
    """The `hard` instance with only as much of its `relaxed` form as the schedule has used, and the
    schedule without the surpluses that are zero."""

    def used(table: pd.DataFrame) -> list[str]:
        return list(table.columns[(table > _ROUND_OFF).any()])

    sums, short = solution.constraints, used(solution.shortfall)
    names = {
        "lines": used(solution.overflow),
        "interfaces": used(solution.interface_overflow),
        "constraints": list(sums["constraint"][sums["excess"] > 0]) if len(sums) else [],
        "reserves": [p.reserve.name for p in hard.reserve_products if p.name in short],
    }
    changes: dict[str, Any] = {
        kind: [b if b.name in some else a for a, b in zip(getattr(hard, kind), getattr(soft, kind))]
        for kind, some in names.items()
    }
    if used(solution.shed) or used(solution.outage_shortfall):
        changes["balance_penalty"] = soft.balance_penalty
    loads = {*hard.names("flexible_loads"), *used(solution.served)}
    changes["flexible_loads"] = [load for load in soft.flexible_loads if load.name in loads]
    changes["storage"] = [
        free if abs(level - np.clip(level, *store.final_range())) > _ROUND_OFF else store
        for store, free in zip(hard.storage, soft.storage)
        for level in solution.level[store.name].iloc[-1:]
    ]
    needed = hard.replace(**changes)
    served = solution.served.reindex(columns=needed.names("flexible_loads")).fillna(0.0)
    return needed, solution.replace(served=served)
