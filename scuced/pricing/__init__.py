"""The problem split by unit: put prices on what ties the units together, and let each answer alone.

Importing this loads Numba, so only a solve with a large fleet does.
"""

from scuced.pricing.lagrangian import Lagrangian, Prices, Response
from scuced.pricing.limits import PricedLimits
from scuced.pricing.units import NO_UNIT, Schedules, Terms, Units

__all__ = [
    "NO_UNIT",
    "Lagrangian",
    "PricedLimits",
    "Prices",
    "Response",
    "Schedules",
    "Terms",
    "Units",
]
