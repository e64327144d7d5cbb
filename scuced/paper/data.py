"""The report's data, as plain arrays under its symbols, and what its two programs return.

The indices are g (generator), l (cost segment), t (period), i (bus), b (branch) and s (scenario).
Scenario 0 is the base case, and each other is an outage. Power is in MW, and costs are in $ for
one period.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Data:
    P_min: Array  #: [g] the minimum output
    P_max: Array  #: [g, l] the width of each segment
    C_min: Array  #: [g] the cost at the minimum output
    C: Array  #: [g, l] the slope of each segment
    SU: Array  #: [g] the start-up cost
    SD: Array  #: [g] the shut-down cost
    u_0: Array  #: [g] the status before the first period; NaN if it is not known
    P_L: Array  #: [i, t] the load
    V: Array  #: [i, g] 1 where the generator is at the bus
    DF: Array  #: [s, b, i] the distribution factors (PTDFs) of each scenario
    phi_max: Array  #: [s, b] the flow limit; infinite if there is none


@dataclass(frozen=True, eq=False)
class Answer:
    status: str  #: "optimal", "infeasible" or "time_limit"
    cost: float = np.inf  #: of the best schedule
    commitment: Array | None = None  #: [g, t] 0 or 1
    dispatch: Array | None = None  #: [g, t]
    cuts: int = 0  #: that Benders added to its master
    bounds: list[tuple[float, float]] = field(default_factory=list)  #: lower, upper: by iteration
