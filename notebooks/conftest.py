"""What `make test` adds to nbval.

nbval compares all that a cell prints or displays as text, HTML, Markdown or LaTeX, after the masks
of nbval.cfg. It does not compare pictures, and it knows nothing of figures/ or of Gurobi's licence.
"""

import os

import pytest
from nbval.plugin import IPyNbCell, NbCellError

from scuced.studies.display import CHECK_FIGURES
from scuced.studies.execute import is_gurobis, licence_error

os.environ[CHECK_FIGURES] = "1"  # each kernel inherits it
LACKS_GUROBI = pytest.StashKey[bool]()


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
        errors = [f"{o.ename}: {o.evalue}" for o in item.test_outputs if o.output_type == "error"]
        after_a_skip = item.parent.stash.get(LACKS_GUROBI, False)
        if any(after_a_skip or is_gurobis(error) for error in errors) and licence_error():
            item.parent.stash[LACKS_GUROBI] = True
            pytest.skip(licence_error())
        raise
