"""How much the commitment and the outages matter in the report's instances."""

import math

import numpy as np
import pandas as pd

import scuced
from scuced import paper
from scuced.instance import Instance

TIGHT_GAP = 1e-6


def _optimum(instance: Instance) -> float:
    return scuced.solve(instance, gap=TIGHT_GAP, jobs=1).cost


def all_on(instance: Instance) -> Instance:
    return instance.replace(units=[unit.replace(must_run=True) for unit in instance.units])


def shares(instance: Instance, optimum: float) -> dict[str, str]:
    """Of the cost. `optimum` is the instance's own, to `TIGHT_GAP`."""
    always_on, unsecured = _optimum(all_on(instance)), _optimum(instance.replace(contingencies=[]))
    return {
        "Keeping every unit on adds": _percent_over(always_on, optimum),
        "Security against the outages adds": _percent_over(optimum, unsecured),
    }


def _percent_over(cost: float, base: float) -> str:
    return f"{max(0, cost / base - 1):.3%}" if math.isfinite(cost) else "infeasible"


def of_each_network() -> pd.DataFrame:
    """The `shares` of the first row on each network."""
    instances = [paper.instance(*size) for size in paper.REAL_ROWS]
    return pd.DataFrame({"Row": each.name} | shares(each, _optimum(each)) for each in instances)


def with_real_commitment(runs: pd.DataFrame) -> str:
    """A Markdown list: every unit on, against the best of the `runs` of `timings.time_real`."""
    best, text = runs.groupby("row")["cost"].min(), ""
    for size in paper.REAL_ROWS:
        instance = paper.real_instance(*size)
        least_output = np.sum([unit.curve_mw[0] for unit in instance.units])
        if least_output > instance.load.sum(axis=0).min():
            outcome = "is infeasible, because the minimum outputs exceed the lowest load"
        else:
            outcome = f"adds {_optimum(all_on(instance)) / best[instance.name] - 1:.1%} to the cost"
        text += f"- On {instance.name}, keeping every unit on {outcome}.\n"
    return text
