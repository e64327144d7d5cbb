"""The tables that follow from a whole schedule, however many solves it took."""

from typing import Any

import numpy as np
import pandas as pd

from scuced.instance import Instance
from scuced.instance.emissions import Emissions
from scuced.solution import by_period
from scuced.verify.constraints import tolerance

PENALTIES = "constraint penalties"  # a kind of cost


def with_totals(instance: Instance, tables: dict[str, Any]) -> dict[str, Any]:
    """With the emissions, each constraint's sums, and the penalties on those."""
    on, output = (tables[name].to_numpy().T for name in ("commitment", "dispatch"))
    each = (Emissions(instance, [(pollutant, 1)]) for pollutant in instance.pollutants)
    tonnes = [emissions.of_schedule(on, output).sum(axis=0) for emissions in each]
    emissions = np.reshape(tonnes, (-1, instance.periods)) + 0.0
    tables = tables | {"emissions": by_period(emissions, list(instance.pollutants))}
    if not instance.constraints:
        return tables

    rows, paid = [], np.zeros(instance.periods)
    for constraint in instance.constraints:
        spans = constraint.spans(instance.periods, instance.step_minutes)
        value, prices, ties = (
            spans.sums(tables[name][constraint.name].to_numpy())
            for name in ("constraint_parts", "constraint_prices", "constraint_ties")
        )
        excess = spans.excess(value)
        paid[spans.stop - 1] += max(constraint.penalty, 0) * excess
        negligible = tolerance(instance, constraint) + 1e-9 * np.maximum(np.abs(value), 1)
        is_broken = (excess > negligible) & (constraint.penalty >= 0)  # `verify` judges a hard one
        columns = {
            "period": spans.first + 1,
            "constraint": constraint.name,
            "periods": spans.stop - spans.first,
            "value": value + 0.0,
            "lower limit": spans.lower,
            "upper limit": spans.upper,
            "excess": excess * is_broken,
            "shadow price": prices / (spans.stop - spans.first) + 0.0,
            "tied": ties > 0,
        }
        rows.append(pd.DataFrame(columns))
    tables["constraints"] = pd.concat(rows, ignore_index=True)
    if any(constraint.penalty >= 0 for constraint in instance.constraints):
        tables["costs"] = tables["costs"].assign(**{PENALTIES: paid})
    return tables
