"""The benchmark's measurements, as the ratios and checks that its notebook shows."""

import pandas as pd

from scuced.studies.display import seconds
from scuced.studies.table import geometric_mean

NAMES = {
    "screening": "`screening`",
    "lazy loop": "Plain lazy loop",
    "egret": "Egret",
    "pypsa": "PyPSA",
}


def side_by_side(runs: pd.DataFrame, column: str) -> pd.DataFrame:
    """One column of the runs, as case × contender."""
    table = runs.pivot(index="case", columns="contender", values=column)
    return table.reindex(index=runs["case"].unique(), columns=list(NAMES))


def readable(runs: pd.DataFrame) -> pd.DataFrame:
    """Each run as: solve time (whole process, peak memory)."""
    text = [
        f"{seconds(run)} ({run['process seconds']:.0f} s, {run['peak MB'] / 1000:.1f} GB)"
        for _, run in runs.iterrows()
    ]
    table = side_by_side(runs.assign(text=text), "text").dropna(axis=1, how="all").fillna("")
    return table.rename(columns=NAMES).rename_axis("Case").reset_index()


def disagreements(runs: pd.DataFrame) -> list[str]:
    """The cases in which one contender's cost is under another's proven bound."""
    finished = runs[runs["status"] == "optimal"].groupby("case", sort=False)
    cheapest, highest = finished["cost"].min(), finished["bound"].max()
    return list(cheapest.index[cheapest < highest * (1 - 1e-6)])


def ratios(runs: pd.DataFrame) -> pd.DataFrame:
    """How many times faster screening is, with a stopped run counted at its cap."""
    grids = runs[runs["group"].isin(["plain", "rich"])]
    groups = [
        ("PyPSA", "pypsa", grids[grids["group"] == "plain"]),
        ("Egret", "egret", grids[grids["group"] == "plain"]),
        ("Plain lazy loop, 118 buses and up", "lazy loop", grids[grids["buses"] >= 118]),
        ("Plain lazy loop, 57 buses", "lazy loop", grids[grids["buses"] < 118]),
        ("Plain lazy loop, PGLib-UC", "lazy loop", runs[runs["group"] == "pglib-uc"]),
    ]
    rows = []
    for label, contender, chosen in groups:
        time, status = side_by_side(chosen, "seconds"), side_by_side(chosen, "status")
        ratio = time[contender] / time["screening"]
        stopped = (status[contender] != "optimal").sum()
        rows.append(
            {
                "`screening` against": label,
                "Times faster": f"{geometric_mean(ratio):.1f}",
                "Least": f"{ratio.min():.1f} ({ratio.idxmin()})",
                "Opponent's runs stopped": f"{stopped} of {len(ratio)}",
            }
        )
    return pd.DataFrame(rows)


def limits(runs: pd.DataFrame) -> list[str]:
    """Sentences on where screening loses, and on the largest cases tried."""
    time, ours = side_by_side(runs, "seconds"), runs[runs["contender"] == "screening"]
    slower = time["screening"] / time.drop(columns="screening").min(axis=1)
    lost = ", ".join(f"{case} ({ratio:.1f} times)" for case, ratio in slower[slower > 1].items())
    stopped = ", ".join(ours.loc[ours["status"] != "optimal", "case"])
    lines = [f"Slower than the best of the others on: {lost or 'no case'}."]
    if stopped:
        lines.append(f"Not within 1% after {ours['cap'].max():g} s: {stopped}.")
    for group, what in (("largest", "The largest network"), ("horizon", "The longest horizon")):
        run = ours[ours["group"] == group].iloc[-1]
        size = f"{run['buses']:,} buses and {run['periods']} periods"
        lines.append(
            f"{what} tried, {size}, takes {seconds(run)} and {run['peak MB'] / 1000:.1f} GB."
        )
    return lines
