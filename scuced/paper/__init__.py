"""The report's instances, rebuilt from MATPOWER's IEEE cases, and its published figures.

T. Valencia Zuluaga, T. Schmidlein and N. Gabouge, "Power Systems Optimization", May 2020.
"""

from scuced.paper.published import FIGURE_3_COST, FIGURE_3_DISPATCH, ROWS, Row
from scuced.paper.raw import copy_raw_cases, packaged_case, raw_case
from scuced.paper.real_commitment import REAL_ROWS, real_instance
from scuced.paper.recipe import SEED, figure_3, instance, load_shape

__all__ = [
    "FIGURE_3_COST",
    "FIGURE_3_DISPATCH",
    "REAL_ROWS",
    "ROWS",
    "SEED",
    "Row",
    "copy_raw_cases",
    "figure_3",
    "instance",
    "load_shape",
    "packaged_case",
    "raw_case",
    "real_instance",
]
