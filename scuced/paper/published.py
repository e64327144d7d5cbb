"""The numbers that the report prints."""

import math
from typing import NamedTuple

FIGURE_3_COST = 7683.47
FIGURE_3_DISPATCH = (200.789, 42.0, 0.0, 10.0, 6.21121)


class Row(NamedTuple):
    """A row of the report's results table. `ROWS` has all twelve."""

    nodes: int
    scenarios: int
    periods: int
    benders_seconds: float
    cuts: int
    benchmark_seconds: float  # infinite: stopped after two hours
    feasible: bool = True

    @property
    def name(self) -> str:
        return f"{self.nodes}-{self.scenarios}-{self.periods}"


ROWS = (
    Row(30, 39, 24, 4.999, 72, 2.2715),
    Row(39, 21, 24, 3.669, 112, 2.161),
    Row(39, 38, 24, 3.189, 96, 3.037, feasible=False),
    Row(39, 21, 48, 5.996, 213, 2.807),
    Row(118, 47, 24, 6.352, 72, 11.087),
    Row(118, 62, 24, 7.286, 72, 16.61),
    Row(118, 93, 24, 7.484, 72, 26.303),
    Row(118, 93, 48, 17.238, 147, 67.377),
    Row(145, 56, 24, 97.981, 73, 78.597),
    Row(145, 75, 24, 166.131, 74, 133.064),
    Row(145, 110, 24, 265.298, 73, 260.004),
    Row(145, 110, 48, 658.829, 151, math.inf),
)
