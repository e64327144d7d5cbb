"""The report's results table, with our measurements beside the published ones."""

import math
from collections import defaultdict

import numpy as np
import pandas as pd

from scuced import paper
from scuced.studies.capped import FINISHED, STOPPED, TOO_LARGE
from scuced.studies.display import seconds, seconds_and_gap, times
from scuced.studies.experiment import FULL, QUICK, ROWS, machine_file, refused, runs_of
from scuced.studies.record import load_machine
from scuced.studies.timings import (
    CALLBACK,
    CONTENDERS,
    CONTENDERS_OF,
    GUROBI,
    HIGHS,
    PRINTED,
    SIZE,
    SMALL,
)

HEADINGS = {method: f"`{method}`" for method in CONTENDERS} | {PRINTED: "Eq. (5) as printed"}
NOT_RUN = "not run"


def measured(solver: str = HIGHS) -> pd.DataFrame:
    """The runs of the table, indexed by row and method. The repeated runs are left out."""
    tables = {}
    for name in ROWS:
        runs = runs_of(name, solver)
        tables[name] = runs[runs["shuffle"] == 0].set_index("method")
    every = pd.MultiIndex.from_product([ROWS, CONTENDERS_OF[solver]], names=["row", "method"])
    stored = {name: runs for name, runs in tables.items() if len(runs)} or tables
    table = pd.concat(stored, names=["row"]).reindex(every)
    return table.assign(status=table["status"].fillna(NOT_RUN), run=table["run"].fillna(""))


def outcome(run: pd.Series) -> str:
    """A run's time, or why it has none."""
    if run["status"] == "over memory":
        return f"out of memory after {run['seconds']:.0f} s"
    return str(run["status"]) if run["status"] in (TOO_LARGE, NOT_RUN) else seconds(run)


def cut_count(run: pd.Series) -> str:
    return f"{run['cuts']:.0f}" if run["status"] in FINISHED else ""


def best_cost(runs: pd.DataFrame) -> str:
    """Of the runs of one instance."""
    if (runs["status"] == "infeasible").any():
        return "infeasible"
    return f"{runs['cost'].min():,.0f}" if runs["cost"].min() < math.inf else ""


def reported_mip(row: paper.Row) -> str:
    return f"{row.benchmark_seconds:.1f} s" if row.benchmark_seconds < math.inf else "over 2 h"


def listed(names: list[str]) -> str:
    """Rows of the table, within a sentence."""
    if len(names) == len(ROWS):
        return "all twelve rows"
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def which_runs(solver: str = HIGHS) -> str:
    """Sentences that say which rows have a full run, and which still show a quick one."""
    mip = measured(solver).xs(PRINTED, level="method")
    sentences = [
        f"A full run, with {limit / 60:.3g} minutes for each direct MIP, is stored for "
        f"{listed(list(rows.index))}."
        for limit, rows in mip[mip["run"] == FULL].groupby("cap")
    ]
    if quick := list(mip.index[mip["run"] == QUICK]):
        sentences.append(
            f"A quick run is shown for {listed(quick)}, until a full run is stored. Where it "
            "stopped a direct MIP, the time is our own short limit, and only a lower bound."
        )
    return " ".join(sentences)


def machines(solver: str = HIGHS) -> str:
    """A Markdown list: each machine, and the rows that it timed."""
    rows = defaultdict(list)
    for name, kind in measured(solver).xs(PRINTED, level="method")["run"].items():
        if kind:
            rows[machine(str(name), solver, kind)].append(str(name))
    return "".join(f"- Timed on {words}: {listed(names)}.\n" for words, names in rows.items())


def machine(name: str, solver: str, kind: str) -> str:
    record = load_machine(machine_file(name, solver, kind))
    title, package = ("Gurobi", "gurobipy") if solver == GUROBI else ("HiGHS", "highspy")
    hardware = f"{record['CPU']} with {record['memory (GiB)']} GiB of memory"
    return f"{hardware}, and {title} {record['versions'][package]}"


def by_method(runs: pd.DataFrame, column: str) -> pd.DataFrame:
    """One column of the runs, as row × method."""
    return runs[column].unstack().loc[[row.name for row in paper.ROWS], list(CONTENDERS)]


def published() -> pd.DataFrame:
    return pd.DataFrame(paper.ROWS, index=[row.name for row in paper.ROWS])


def _published_cells(row: paper.Row) -> dict[str, object]:
    return {
        "Report: Benders": f"{row.benders_seconds:.1f} s",
        "Report: cuts": row.cuts,
        "Report: direct MIP": reported_mip(row),
    }


def readable(runs: pd.DataFrame, folder: str) -> pd.DataFrame:
    """The table as text. `folder` is the way from the page to the notebooks."""
    rows = []
    for row in paper.ROWS:
        ours = {method: runs.loc[row.name, method] for method in CONTENDERS}
        rows.append(
            {
                "Nodes-scenarios-periods": f"[{row.name}]({folder}rows/{row.name}.ipynb)",
                **_published_cells(row),
                "Our run": ours["benders"]["run"],
                "`benders`": outcome(ours["benders"]),
                "Cuts": cut_count(ours["benders"]),
                HEADINGS[PRINTED]: outcome(ours[PRINTED]),
                "`extensive`": outcome(ours["extensive"]),
                "`accelerated-benders`": outcome(ours["accelerated-benders"]),
                "`screening`": outcome(ours["screening"]),
                "Cost ($)": best_cost(runs.loc[row.name]),
            }
        )
    return pd.DataFrame(rows)


def on_gurobi() -> pd.DataFrame:
    """The table of the gurobipy programs, as text."""
    runs, rows = measured(GUROBI), []
    for row in paper.ROWS:
        ours = {method: runs.loc[row.name, method] for method in CONTENDERS_OF[GUROBI]}
        rows.append(
            {
                "Nodes-scenarios-periods": row.name,
                **_published_cells(row),
                "Our run": ours["benders"]["run"],
                "`paper.benders`": outcome(ours["benders"]),
                "Cuts": cut_count(ours["benders"]),
                "With a callback": outcome(ours[CALLBACK]),
                "`paper.direct_mip`": outcome(ours[PRINTED]),
                "Cost ($)": best_cost(runs.loc[row.name]),
            }
        )
    return pd.DataFrame(rows)


def about_gurobi() -> str:
    """Markdown that says what was run on Gurobi, and what its licence left out."""
    runs = measured(GUROBI)
    if (runs["status"] == NOT_RUN).all():
        return "No run on Gurobi is stored."
    programs = {
        "benders": "Benders",
        CALLBACK: "Benders with a callback",
        PRINTED: "the direct MIP",
    }
    text = machines(GUROBI)
    for method, words in programs.items():
        if names := [name for name in ROWS if method in refused(runs_of(name, GUROBI))]:
            text += f"- The licence refused {words} as too large on {listed(names)}.\n"
    if runs["status"].isin(STOPPED).any():
        text += f"- {which_runs(GUROBI)}\n"
    return text


def numbers(runs: pd.DataFrame) -> pd.DataFrame:
    """The table with every measurement, for a spreadsheet."""
    table = published().rename(columns=lambda name: name if name in SIZE else f"published {name}")
    table["run"] = by_method(runs, "run")[PRINTED]
    for method in CONTENDERS:
        for column in ("status", "seconds", "cost", "bound", "peak MB", "cuts"):
            if column != "cuts" or "benders" in method:
                table[f"{method} {column}"] = by_method(runs, column)[method]
    return table


def real_commitment(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs of `timings.time_real`, as text."""
    rows = []
    for name, row in runs.groupby("row", sort=False):
        best, slowest_first = row["cost"].min(), row[::-1].iterrows()
        cells = {HEADINGS[run["method"]]: seconds_and_gap(run, best) for _, run in slowest_first}
        rows.append({"Instance": name, **cells, "Best cost ($)": f"{best:,.0f}"})
    return pd.DataFrame(rows)


def real_winners(runs: pd.DataFrame) -> str:
    """A Markdown list: on each of those instances, Benders against the printed MIP."""
    text = ""
    for name, row in runs.groupby("row", sort=False):
        pair = row.set_index("method").loc[["benders", PRINTED]]
        finished = pair.loc[pair["status"].isin(FINISHED), "seconds"]
        if finished.empty:
            words = "neither finishes, so this run does not rank them"
        else:
            words = "Benders" if finished.idxmin() == "benders" else "the printed MIP"
            words += " is faster" if len(finished) == 2 else " finishes, and the other does not"
        text += f"- On {name}, {words}.\n"
    return text


def geometric_mean(ratios: pd.Series) -> float:
    return float(np.exp(np.log(ratios).mean()))


def speed_ups(runs: pd.DataFrame) -> pd.DataFrame:
    """Geometric means over the 118- and 145-bus rows, with a stopped run counted as it ran."""
    large = published()["nodes"] > SMALL
    time, memory = (by_method(runs, column)[large] for column in ("seconds", "peak MB"))
    was_stopped = by_method(runs, "status")[large].isin(STOPPED).any()
    pairs = ("benders", "extensive"), ("screening", "extensive"), ("accelerated-benders", "benders")
    return pd.DataFrame(
        {
            "Method": f"`{fast}`",
            "Against": f"`{slow}`",
            "Times faster": times(geometric_mean(time[slow] / time[fast]), 1, was_stopped[slow]),
            "Its peak memory": f"{memory[fast].max():.0f} MB",
        }
        for fast, slow in pairs
    )
