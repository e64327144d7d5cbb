"""Lagrangian relaxation by unit: price the coupling constraints, and solve each unit alone.

Importing this loads Numba, so only a solve with a large fleet does.
"""

from scuced.pricing.lagrangian import Lagrangian, LagrangianSolution, PricedLimits, Prices
from scuced.pricing.units import NO_UNIT, UnitCosts, UnitSchedules, UnitSubproblems

__all__ = [
    "NO_UNIT",
    "Lagrangian",
    "LagrangianSolution",
    "PricedLimits",
    "Prices",
    "UnitCosts",
    "UnitSchedules",
    "UnitSubproblems",
]
