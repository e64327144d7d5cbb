"""Frozen, validated data in MW, $ and hours. Knows no file and no solver."""

from scuced.instance.element import HARD
from scuced.instance.grid import Bus, Contingency, DCLine, Interface, Line
from scuced.instance.instance import Instance
from scuced.instance.reserves import Reserve
from scuced.instance.units import PriceSensitiveLoad, ProfiledUnit, Storage, ThermalUnit

__all__ = [
    "HARD",
    "Bus",
    "Contingency",
    "DCLine",
    "Instance",
    "Interface",
    "Line",
    "PriceSensitiveLoad",
    "ProfiledUnit",
    "Reserve",
    "Storage",
    "ThermalUnit",
]
