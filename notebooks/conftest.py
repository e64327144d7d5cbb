"""What `make test` adds to nbval.

nbval compares all that a cell prints or displays as text, HTML, Markdown or LaTeX, after the masks
of nbval.cfg. It does not compare pictures, and it knows nothing of figures/ or of Gurobi's licence.
"""

import functools
import os

import pytest
from nbval.plugin import IPyNbCell, NbCellError

from scuced import SolverError
from scuced.solvers import Clock, open_solver
from scuced.studies.display import CHECK_FIGURES

os.environ[CHECK_FIGURES] = "1"  # each kernel inherits it
LACKS_GUROBI = pytest.StashKey[bool]()


@functools.cache
def licence_error() -> str | None:
    try:
        open_solver("gurobi").solve_lp(Clock())
    except SolverError as error:
        return str(error)
    return None


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """dask's workers may log as they stop. In any other notebook, a new warning is a failure."""
    for item in items:
        if isinstance(item, IPyNbCell) and "executor=" in item.cell.source:
            item.parent.skip_compare += ("stderr",)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item):
    """With no licence, skip a cell that Gurobi stops. Skip the later cells of that notebook only if
    they raise an exception too, as one does that needs Gurobi's result."""
    try:
        return (yield)
    except NbCellError:
        notebook, outputs = item.parent, item.test_outputs or []
        stopped = any(output.output_type == "error" for output in outputs)
        after_a_skip = stopped and notebook.stash.get(LACKS_GUROBI, False)
        if (after_a_skip or reports_gurobis_error(outputs)) and licence_error():
            notebook.stash[LACKS_GUROBI] = True
            pytest.skip(f"Gurobi's licence is missing or has expired: {licence_error()}")
        raise


def reports_gurobis_error(outputs: list) -> bool:
    said = (output.get(part, "") for output in outputs for part in ("ename", "evalue", "text"))
    return any("GurobiError" in text or "Gurobi cannot run" in text for text in said)
