"""How the notebooks print numbers, and save figures and tables."""

import difflib
import inspect
import io
import math
import os
from collections.abc import Callable, Iterable
from pathlib import Path

import pandas as pd
from IPython.display import display_markdown
from matplotlib import pyplot

from scuced.formats.output import csv_bytes, write_bytes
from scuced.solution import Solution, relative_gap
from scuced.studies.capped import NOT_RUN, STOPPED, TOO_LARGE
from scuced.studies.record import EXPORTS, FIGURES

# Environment variables. With none, as when you read a notebook, no file is touched.
SAVE_FIGURES = "SCUCED_SAVE_FIGURES"  # set by `make reproduce`
CHECK_FIGURES = "SCUCED_CHECK_FIGURES"  # set by notebooks/conftest.py, for `make test`
EXPORT_FIGURES = "SCUCED_EXPORT_FIGURES"  # set by `make figures`
DPI = 160
SHADE_TOLERANCE = 0.25  # of full scale: another CPU may smooth an edge a little differently


def show(name: str | None = None, compare: bool = False) -> None:
    """Show the current figure. `make reproduce` saves a named one as PNG, and `make figures`
    as PDF.

    With `compare`, `make test` compares it with the saved PNG. That suits a figure that is drawn
    from stored measurements, and not one that follows the solver's choice among equal optima.
    """
    if name and os.environ.get(EXPORT_FIGURES):
        EXPORTS.mkdir(parents=True, exist_ok=True)
        no_stamps = dict.fromkeys(("CreationDate", "Creator", "Producer"))
        pyplot.savefig(EXPORTS / f"{name}.pdf", metadata=no_stamps)
    elif name and os.environ.get(SAVE_FIGURES):
        FIGURES.mkdir(exist_ok=True)
        pyplot.savefig(FIGURES / f"{name}.png", dpi=DPI, metadata={"Software": None})
    elif compare and os.environ.get(CHECK_FIGURES):
        _compare_figure(FIGURES / f"{name}.png")
    pyplot.show()


def keep(name: str, table: pd.DataFrame, numbers: pd.DataFrame | None = None) -> None:
    """`make reproduce` saves a table as Markdown, and `make figures` it or its `numbers` as CSV.
    `make test` compares it with the Markdown, so it must hold nothing that differs between runs."""
    path, content = FIGURES / f"{name}.md", markdown(table).encode()
    if os.environ.get(EXPORT_FIGURES):
        EXPORTS.mkdir(parents=True, exist_ok=True)
        write_bytes(EXPORTS / f"{name}.csv", csv_bytes(table if numbers is None else numbers))
    elif os.environ.get(SAVE_FIGURES):
        FIGURES.mkdir(exist_ok=True)
        write_bytes(path, content)
    elif os.environ.get(CHECK_FIGURES):
        _compare_table(path, content)


def _compare_figure(path: Path) -> None:
    picture = io.BytesIO()
    pyplot.savefig(picture, format="png", dpi=DPI)
    picture.seek(0)
    saved, drawn = pyplot.imread(path), pyplot.imread(picture)
    if saved.shape != drawn.shape or abs(saved - drawn).max() > SHADE_TOLERANCE:
        raise AssertionError(f"figures/{path.name} is not the figure that this cell draws")


def _compare_table(path: Path, content: bytes) -> None:
    saved, computed = path.read_bytes().decode().splitlines(), content.decode().splitlines()
    if saved != computed:
        changes = difflib.unified_diff(saved, computed, "saved", "computed", n=0, lineterm="")
        raise AssertionError("\n".join([f"figures/{path.name} is not this cell's table", *changes]))


def markdown(table: pd.DataFrame) -> str:
    rows = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    return "".join("| " + " | ".join(map(str, row)) + " |\n" for row in rows).replace("$", r"\$")


def source(*objects: Callable[..., object]) -> None:
    """Show functions or classes as their module has them, so that a notebook needs no copy."""
    code = "\n\n".join(inspect.getsource(shown) for shown in objects)
    display_markdown(f"```python\n{code}```", raw=True)


def on_this_machine(text: object) -> str:
    """A count that depends on the solver's path. notebooks/nbval.cfg masks only this form."""
    return f"[{text} on this machine]"


def dollars(solution: Solution, digits: int = 5) -> str:
    """The cost to a few significant digits, which any solve to a gap of 1e-6 gives alike."""
    if not solution.has_schedule:
        return solution.status
    return f"{float(f'{solution.cost:.{digits}g}'):,.0f}"


def seconds(run: pd.Series) -> str:
    """A timed run's time, or why it has none."""
    if run["status"] == "over time":
        return f"over {run['cap']:g} s"
    if run["status"] == "over memory":
        return "out of memory"
    return f"{run['seconds']:.{2 if run['seconds'] < 1 else 1}f} s"


def outcome(run: pd.Series) -> str:
    """The same, but it says when the memory ran out, and gives the status of a run never made."""
    if run["status"] == "over memory":
        return f"out of memory after {run['seconds']:.0f} s"
    is_never_made = run["status"] in (TOO_LARGE, NOT_RUN, "skipped")
    return str(run["status"]) if is_never_made else seconds(run)


def with_and(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def gap_reached(run: pd.Series) -> float:
    return relative_gap(run["cost"], run["bound"])


def seconds_and_gap(run: pd.Series, best: float) -> str:
    """A stopped run also says how near it had come: its gap, or if it had no schedule, its bound as
    a share of the `best` cost known."""
    if run["status"] not in STOPPED:
        return seconds(run)
    if (gap := gap_reached(run)) < math.inf:
        return f"{seconds(run)} (gap {gap:.2%})"
    share = run["bound"] / best
    bound = f", bound {share:.0%}" if share > 0 else ""
    return f"{seconds(run)} (no schedule{bound})"


def ratio(slow: pd.Series, quick: pd.Series, digits: int) -> str:
    """Of two timed runs. A stopped one gives only "over", from the time that it ran."""
    if quick["status"] in STOPPED:
        return ""
    return times(slow["seconds"] / quick["seconds"], digits, slow["status"] in STOPPED)


def times(factor: float, digits: int, is_lower_end: bool) -> str:
    """A lower end is rounded down, so that "over" stays true."""
    if is_lower_end:
        return f"over {math.floor(factor * 10**digits) / 10**digits:.{digits}f}"
    return f"{factor:.{digits}f}"
