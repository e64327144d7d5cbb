"""The report's results table, with our measurements beside the published ones."""

import math

import numpy as np
import pandas as pd

from scuced import paper
from scuced.studies.capped import STOPPED
from scuced.studies.display import seconds, seconds_and_gap, times
from scuced.studies.record import load_runs
from scuced.studies.timings import CONTENDERS, PRINTED, SIZE

HEADINGS = {method: f"`{method}`" for method in CONTENDERS} | {PRINTED: "Eq. (5) as printed"}


def measured() -> pd.DataFrame:
    """Every timed run, indexed by row and method."""
    runs = {row.name: load_runs(row.name).set_index("method") for row in paper.ROWS}
    return pd.concat(runs, names=["row"])


def by_method(runs: pd.DataFrame, column: str) -> pd.DataFrame:
    """One column of the runs, as row × method."""
    return runs[column].unstack().loc[[row.name for row in paper.ROWS], list(CONTENDERS)]


def published() -> pd.DataFrame:
    return pd.DataFrame(paper.ROWS, index=[row.name for row in paper.ROWS])


def readable(runs: pd.DataFrame, folder: str) -> pd.DataFrame:
    """The table as text. `folder` is the way from the page to the notebooks."""
    rows = []
    for row in paper.ROWS:
        ours = {method: runs.loc[row.name, method] for method in CONTENDERS}
        cost, direct = ours["screening"]["cost"], row.benchmark_seconds
        rows.append(
            {
                "Nodes-scenarios-periods": f"[{row.name}]({folder}rows/{row.name}.ipynb)",
                "Report: Benders": f"{row.benders_seconds:.1f} s",
                "Report: cuts": row.cuts,
                "Report: direct MIP": f"{direct:.1f} s" if direct < math.inf else "over 2 h",
                "`benders`": seconds(ours["benders"]),
                "Cuts": f"{ours['benders']['cuts']:.0f}".replace("nan", ""),
                HEADINGS[PRINTED]: seconds(ours[PRINTED]),
                "`extensive`": seconds(ours["extensive"]),
                "`accelerated-benders`": seconds(ours["accelerated-benders"]),
                "`screening`": seconds(ours["screening"]),
                "Cost ($)": f"{cost:,.0f}" if cost < math.inf else "infeasible",
            }
        )
    return pd.DataFrame(rows)


def numbers(runs: pd.DataFrame) -> pd.DataFrame:
    """The table with every measurement, for a spreadsheet."""
    table = published().rename(columns=lambda name: name if name in SIZE else f"published {name}")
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
        rows.append({"Row": name, **cells, "Best cost ($)": f"{best:,.0f}"})
    return pd.DataFrame(rows)


def geometric_mean(ratios: pd.Series) -> float:
    return float(np.exp(np.log(ratios).mean()))


def speed_ups(runs: pd.DataFrame) -> pd.DataFrame:
    """Geometric means over the 118- and 145-bus rows, with a stopped run counted as it ran."""
    large = published()["nodes"] > 100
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
