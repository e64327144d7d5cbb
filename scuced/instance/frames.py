"""Elements as a DataFrame, to look at."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from scuced.instance.element import Element
from scuced.instance.units import ThermalUnit


def frame(kind: type[Element], elements: Sequence[Element], hours: float) -> pd.DataFrame:
    """A row for each, and a column for each field. A series is a tuple in its cell."""
    names = [field.name for field in fields(kind)]
    rows = [[getattr(element, name) for name in names] for element in elements]
    table = pd.DataFrame(rows, columns=names).set_index("name")
    for name in table.columns.intersection(["emissions", "fuel_emissions", "terms", "branches"]):
        table[name] = table[name].map(dict)
    units = [element for element in elements if isinstance(element, ThermalUnit)]
    for place, (name, cells) in enumerate(_in_table_words(units, hours).items() if units else ()):
        table.insert(1 + place, name, cells)
    return table


def _in_table_words(units: list[ThermalUnit], hours: float) -> dict[str, Any]:
    """Averaged over the periods. The marginal cost is the mean slope of the curve."""
    ends = [(u.curve_mw[0], u.curve_mw[-1], u.curve_cost[0], u.curve_cost[-1]) for u in units]
    low, high, cheapest, dearest = np.array([list(map(np.mean, four)) for four in ends]).T
    quadratic = np.array([unit.quadratic_cost for unit in units])
    slope = (dearest - cheapest) / np.where(high > low, high - low, np.inf)
    slope += quadratic * (low + high)
    return {
        "min_output": low,
        "max_output": high,
        "marginal_cost": slope / hours,
        "no_load_cost": (cheapest + quadratic * low**2 - slope * low) / hours,
    }
