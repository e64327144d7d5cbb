"""The report's results table, with our measurements beside the published ones."""

import math
from collections import defaultdict

import numpy as np
import pandas as pd

from scuced import paper
from scuced.studies.capped import FINISHED, NOT_RUN, STOPPED
from scuced.studies.display import markdown, outcome, seconds_and_gap, times, with_and
from scuced.studies.experiment import FULL, QUICK, ROWS, machine_file, refused, runs_of
from scuced.studies.record import load_machine
from scuced.studies.timings import (
    CALLBACK,
    CONTENDERS,
    CONTENDERS_OF,
    GUROBI,
    HIGHS,
    METHODS,
    PRINTED,
    SIZE,
    SMALL,
)

HEADINGS = {method: f"`{method}`" for method in CONTENDERS} | {PRINTED: "Printed MIP"}
COMPARED = (
    ("benders", "extensive"),
    ("accelerated-benders", "benders"),
    ("screening", "benders"),
    ("screening", "extensive"),
)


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
    return "all twelve rows" if len(names) == len(ROWS) else with_and(names)


def which_runs(solver: str = HIGHS) -> str:
    """Sentences that say which rows have a full run, and which show a quick one."""
    mip = measured(solver).xs(PRINTED, level="method")
    sentences = [
        f"A full run, with a time limit of {_duration(limit)} for each direct MIP, is stored for "
        f"{listed(list(rows.index))}."
        for limit, rows in mip[mip["run"] == FULL].groupby("cap")
    ]
    if quick := list(mip.index[mip["run"] == QUICK]):
        sentences.append(
            f"Only a quick run, with a short time limit, is stored for {listed(quick)}."
        )
    if exhausted := list(mip.index[mip["status"] == "over memory"]):
        sentences.append(
            f"In our runs, the report's direct MIP ran out of memory on {listed(exhausted)}."
        )
    return " ".join(sentences)


def _duration(limit: float) -> str:
    return f"{limit / 60:g} minutes" if limit > 60 and limit % 60 == 0 else f"{limit:g} s"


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
    return runs[column].unstack().loc[list(ROWS), list(CONTENDERS)]


def published() -> pd.DataFrame:
    return pd.DataFrame(paper.ROWS, index=list(ROWS))


def _both_experiments(row: paper.Row, runs: pd.DataFrame) -> dict[str, object]:
    """One row of the table: the report's cells, and then those of our `runs`, by method."""
    return {
        "Report: Benders": f"{row.benders_seconds:.1f} s",
        "Report: cuts": row.cuts,
        "Report: direct MIP": reported_mip(row),
        "Our run": runs.loc["benders", "run"],
        "Here: Benders": outcome(runs.loc["benders"]),
        "Here: cuts": cut_count(runs.loc["benders"]),
        "Here: direct MIP": outcome(runs.loc[PRINTED]),
        "Cost ($)": best_cost(runs),
    }


def readable(runs: pd.DataFrame, folder: str) -> pd.DataFrame:
    """The table as text. `folder` is the way from the page to the notebooks."""
    return pd.DataFrame(
        {"Row": f"[{name}]({folder}rows/{name}.ipynb)"} | _both_experiments(row, runs.loc[name])
        for name, row in ROWS.items()
    )


def other_methods(runs: pd.DataFrame) -> pd.DataFrame:
    """The times of the methods that the report does not have, beside that of Benders."""
    return pd.DataFrame(
        {"Row": name, "Our run": runs.loc[(name, "benders"), "run"]}
        | {HEADINGS[method]: outcome(runs.loc[name, method]) for method in reversed(METHODS)}
        for name in ROWS
    )


def on_gurobi() -> pd.DataFrame:
    """The table of the gurobipy programs, as text, with only the rows that have been run."""
    runs = measured(GUROBI)
    table = pd.DataFrame(
        {"Row": name}
        | _both_experiments(row, runs.loc[name])
        | {"Benders with a callback": outcome(runs.loc[name, CALLBACK])}
        for name, row in ROWS.items()
    )
    return table[table["Our run"] != ""]


def about_gurobi() -> str:
    """Markdown: that table, what it was run on, and what the licence left out."""
    table = on_gurobi()
    if table.empty:
        return "No run with Gurobi is stored."
    programs = {
        "benders": "Benders",
        CALLBACK: "Benders with a callback",
        PRINTED: "the direct MIP",
    }
    text = f"{markdown(table)}\n{machines(GUROBI)}"
    for method, words in programs.items():
        if names := [name for name in ROWS if method in refused(runs_of(name, GUROBI))]:
            text += f"- The licence refused {words} as too large on {listed(names)}.\n"
    if measured(GUROBI)["status"].isin(STOPPED).any():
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
            words = "neither Benders nor the printed MIP finishes, so we cannot compare them"
        else:
            first, second = "Benders", "the printed MIP"
            if finished.idxmin() == PRINTED:
                first, second = second, first
            words = f"{first} is faster than {second}"
            if len(finished) == 1:
                words = f"{first} finishes, and {second} does not"
        text += f"- On {name}, {words}.\n"
    return text


def geometric_mean(ratios: pd.Series) -> float:
    return float(np.exp(np.log(ratios).mean()))


def _on_large_rows(runs: pd.DataFrame, column: str) -> pd.DataFrame:
    return by_method(runs, column)[published()["nodes"] > SMALL]


def times_faster(runs: pd.DataFrame, fast: str, slow: str) -> float:
    """The geometric mean over the 118- and 145-bus rows, with a stopped run counted as it ran."""
    time = _on_large_rows(runs, "seconds")
    return geometric_mean(time[slow] / time[fast])


def speed_ups(runs: pd.DataFrame) -> pd.DataFrame:
    """Those means as text. If the faster method was stopped, they are not even lower bounds."""
    was_stopped = _on_large_rows(runs, "status").isin(STOPPED).any()
    memory = _on_large_rows(runs, "peak MB").max()

    def factor(fast: str, slow: str) -> str:
        if was_stopped[fast]:
            return "unknown"
        return times(times_faster(runs, fast, slow), 1, was_stopped[slow])

    return pd.DataFrame(
        {
            "Method": f"`{fast}`",
            "Against": f"`{slow}`",
            "Times faster": factor(fast, slow),
            "Its peak memory": f"{memory[fast]:.0f} MB",
        }
        for fast, slow in COMPARED
    )
