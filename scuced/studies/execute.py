"""Run a notebook with papermill, and keep nothing that differs from run to run.

python -m scuced.studies.execute NOTEBOOK        in place
python -m scuced.studies.execute NOTEBOOK ROW    as notebooks/rows/ROW.ipynb
"""

import functools
import os
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat
import papermill
from traitlets.config import Config

from scuced.errors import InputError, SolverError
from scuced.formats.output import write_bytes
from scuced.solvers import Clock, open_solver
from scuced.studies.display import SAVE_FIGURES

PARAMETERS = ("nodes", "scenarios", "periods")
# Jupyter interrupts a kernel before it shuts it down, and the kernel may log that as an error.
QUIET_KERNEL = "--IPKernelApp.log_level=CRITICAL"


@functools.cache
def licence_error() -> str | None:
    """Why Gurobi cannot run here, if it cannot."""
    try:
        open_solver("gurobi").solve_lp(Clock())
    except SolverError as error:
        return f"Gurobi's licence is missing or has expired: {error}"
    return None


def is_gurobis(error: str) -> bool:
    """Whether an exception, as "name: message", is gurobipy's or our own report of one."""
    return error.startswith("GurobiError") or "Gurobi cannot run" in error


def execute(source: Path, row: str | None = None) -> None:
    target, parameters = source, None
    if row:
        cells = nbformat.read(source, as_version=4).cells
        # papermill would only warn, and every row would come out the same.
        if not any("parameters" in cell.metadata.get("tags", ()) for cell in cells):
            raise InputError(f'{source}: no cell is tagged "parameters"')
        target = source.parent / "rows" / f"{row}.ipynb"
        parameters = dict(zip(PARAMETERS, map(int, row.split("-"))))
    os.environ[SAVE_FIGURES] = "1"
    with tempfile.TemporaryDirectory() as folder:
        # Private socket files: by default the kernel listens on unencrypted TCP ports.
        sockets = Config({"KernelManager": {"transport": "ipc", "ip": f"{folder}/kernel"}})
        notebook = papermill.execute_notebook(
            str(source),
            None,
            parameters,
            kernel_name="python3",
            progress_bar=False,
            cwd=source.parent,
            config=sockets,
            extra_arguments=[QUIET_KERNEL],
        )
    if row:
        as_a_row(notebook, row)
    target.parent.mkdir(exist_ok=True)
    write_bytes(target, (nbformat.writes(scrubbed(notebook)) + "\n").encode())


def as_a_row(notebook: Any, row: str) -> None:
    """Give the copy its own title, and links that work from one folder further down."""
    first = notebook.cells[0]
    first.source = re.sub(r"^# .*", f"# Row {row}", first.source)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = re.sub(r"\]\((?!http|#)", "](../", cell.source)
        elif "parameters" in cell.metadata.get("tags", ()):
            cell.metadata.tags.append("remove-cell")  # from the book: the next cell overrules it


def scrubbed(notebook: Any) -> Any:
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook.metadata = {"kernelspec": kernel, "language_info": {"name": "python"}}
    for number, cell in enumerate(notebook.cells):
        cell.id, cell.source = f"cell-{number}", cell.source.rstrip()
        cell.metadata = {"tags": tags} if (tags := cell.metadata.get("tags")) else {}
        if cell.cell_type == "code":
            cell.outputs = _merged(cell.outputs)
    return notebook


def _merged(outputs: list[Any]) -> list[Any]:
    """Where a stream is split depends on timing."""
    merged: list[Any] = []
    for output in outputs:
        if merged and output.output_type == "stream" and merged[-1].get("name") == output.name:
            merged[-1].text += output.text
        else:
            merged.append(output)
    return merged


def main(source: Path, row: str | None = None) -> None:
    """The licence that comes with gurobipy expires, and that must not stop `make reproduce`."""
    try:
        execute(source, row)
    except papermill.PapermillExecutionError as error:
        if not (is_gurobis(f"{error.ename}: {error.evalue}") and licence_error()):
            raise
        print(f"Skipped {source}, which keeps its stored outputs. {licence_error()}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
