"""Frozen, validated data in MW, $ and hours. Knows no file and no solver.

Costs, penalties and ramps are for one period, but `Instance.add` takes a new element by the hour.
A negative penalty makes its constraint hard. What may vary in time is one number, or one for each
period. An element's `replace` makes a changed copy.
Each attribute is declared once, on its element: see `element.Attribute`.
"""

from scuced.instance.constraints import Constraint
from scuced.instance.element import HARD
from scuced.instance.grid import Bus, Contingency, DCLine, Interface, Line
from scuced.instance.instance import UNNAMED, Instance
from scuced.instance.reserves import Reserve
from scuced.instance.scenarios import Scenarios, Study
from scuced.instance.units import PriceSensitiveLoad, ProfiledUnit, Storage, ThermalUnit

__all__ = [
    "HARD",
    "UNNAMED",
    "Bus",
    "Constraint",
    "Contingency",
    "DCLine",
    "Instance",
    "Interface",
    "Line",
    "PriceSensitiveLoad",
    "ProfiledUnit",
    "Reserve",
    "Scenarios",
    "Storage",
    "Study",
    "ThermalUnit",
]
