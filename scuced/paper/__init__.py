"""The report: its instances rebuilt from MATPOWER's IEEE cases, its published figures, and its two
programs, `direct_mip` and `benders`, which take the `arrays` of an instance.

T. Valencia Zuluaga, T. Schmidlein and N. Gabouge, "Power Systems Optimization", May 2020.
"""

from typing import Any

from scuced.paper.conversion import arrays
from scuced.paper.data import Answer, Data
from scuced.paper.on_gurobi import program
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
    "Answer",
    "Data",
    "Row",
    "arrays",
    "copy_raw_cases",
    "figure_3",
    "instance",
    "load_shape",
    "packaged_case",
    "raw_case",
    "real_instance",
]


def __getattr__(name: str) -> Any:
    if name not in ("direct_mip", "benders"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return program(name)
