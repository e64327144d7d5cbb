"""Frozen, validated data in MW, $ and hours. Knows no file and no solver."""

from scuced.instance.elements import (
    HARD,
    Bus,
    Contingency,
    Line,
    PriceSensitiveLoad,
    ProfiledUnit,
    Reserve,
    Storage,
    ThermalUnit,
)
from scuced.instance.instance import Instance

__all__ = [
    "HARD",
    "Bus",
    "Contingency",
    "Instance",
    "Line",
    "PriceSensitiveLoad",
    "ProfiledUnit",
    "Reserve",
    "Storage",
    "ThermalUnit",
]
