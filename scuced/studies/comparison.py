"""The benchmark's measurements, as the tables and checks that its notebook and the docs show."""

import math

import pandas as pd

from scuced.studies.benchmark.cases import LOOSE, PEERS, TIGHT
from scuced.studies.benchmark.field import FIELD
from scuced.studies.capped import STOPPED
from scuced.studies.display import gap_reached, outcome, with_and
from scuced.studies.table import geometric_mean

NAMES = {
    "screening": "`screening`",
    "lazy loop": "Plain lazy loop",
    "egret": "Egret",
    "pypsa": "PyPSA",
}


def side_by_side(runs: pd.DataFrame, column: str) -> pd.DataFrame:
    """One column of the runs, as case × contender. Of two runs on a case, it takes the first."""
    first = runs.drop_duplicates(["case", "contender"])
    table = first.pivot(index="case", columns="contender", values=column)
    return table.reindex(index=runs["case"].unique(), columns=list(NAMES))


def _time_cost_and_gap(run: pd.Series) -> str:
    if math.isnan(run["cost"]):
        was_watched = run["status"] in STOPPED and run["contender"] not in PEERS
        return f"{outcome(run)}, no secure schedule" if was_watched else outcome(run)
    gap = "no bound" if math.isnan(run["bound"]) else f"{gap_reached(run):.2%}"
    return f"{outcome(run)}, ${run['cost']:,.0f}, {gap}"


def readable(runs: pd.DataFrame) -> pd.DataFrame:
    """Each run as: solve time, the cost that it reached, and its proven gap."""
    text = [_time_cost_and_gap(run) for _, run in runs.iterrows()]
    table = side_by_side(runs.assign(text=text), "text").dropna(axis=1, how="all").fillna("")
    return table.rename(columns=NAMES).rename_axis("Case").reset_index()


def field(runs: pd.DataFrame) -> pd.DataFrame:
    """Screening on the field's instances, beside Argonne's own run."""
    ours = runs.query("group == 'field' and contender == 'screening'").set_index(["case", "gap"])
    rows = []
    for case in (case for case in FIELD if (case.name, TIGHT) in ours.index):
        loose, tight = ours.loc[case.name, LOOSE], ours.loc[case.name, TIGHT]
        reached = f" ({gap_reached(tight):.2%})" if tight["status"] in STOPPED else ""
        their_gap = 1 - case.argonne_bound / case.argonne_cost
        their_time = f"{case.argonne_seconds:,.0f} s"
        if their_gap > TIGHT:
            their_time += f" ({their_gap:.2%})"
        is_known = not math.isnan(case.argonne_cost)
        rows.append(
            {
                "Case": case.name,
                "Buses": f"{tight['buses']:,.0f}",
                "Units": f"{tight['units']:,.0f}",
                "To 1%": outcome(loose),
                "To 0.1%": outcome(tight) + reached,
                "Cost ($)": f"{tight['cost']:,.0f}",
                "Argonne: cost ($)": f"{case.argonne_cost:,.0f}" if is_known else "",
                "Argonne: time": their_time if is_known else "",
            }
        )
    return pd.DataFrame(rows)


def field_summary(runs: pd.DataFrame) -> str:
    """On how many of the field's instances screening reaches the tight gap, and how soon."""
    ours = runs.query("group == 'field' and contender == 'screening'")
    tight = ours[ours["gap"] == TIGHT]
    finished = tight["seconds"][tight["status"] == "optimal"]
    return (
        f"{len(finished)} of the {len(tight)} cases reach {TIGHT:.1%}, "
        f"each in at most {finished.max():.1f} s."
    )


def disagreements(runs: pd.DataFrame) -> list[str]:
    """The cases in which one run's cost is under another's proven bound."""
    by_case = runs.groupby("case", sort=False)
    cheapest, highest = by_case["cost"].min(), by_case["bound"].max()
    return list(cheapest.index[cheapest < highest * (1 - 1e-6)])


def ratios(runs: pd.DataFrame) -> pd.DataFrame:
    """How many times faster screening is. A stopped run only says "over", so it enters no mean."""
    tight, loose = runs[runs["gap"] == TIGHT], runs[runs["gap"] == LOOSE]
    plain, is_field = loose[loose["group"] == "plain"], tight["group"] == "field"
    groups = [
        ("lazy loop", "standard, to 0.1%", tight[is_field]),
        ("lazy loop", "our own, to 0.1%", tight[~is_field]),
        *((contender, "our own, to 1%", plain) for contender in ("lazy loop", "egret", "pypsa")),
    ]
    return pd.DataFrame(
        {"`screening` against": NAMES[contender], "Cases": label, **_against(contender, chosen)}
        for contender, label, chosen in groups
    )


def _against(contender: str, runs: pd.DataFrame) -> dict[str, str]:
    time, status = side_by_side(runs, "seconds"), side_by_side(runs, "status")
    ratio, we_finished = time[contender] / time["screening"], status["screening"] == "optimal"
    both = ratio[we_finished & (status[contender] == "optimal")]
    only_ours = ratio[we_finished & status[contender].isin(STOPPED)].sort_values()
    is_skipped = status[contender] == "skipped"
    others = {"skipped": is_skipped, "`screening` stopped": ~we_finished & ~is_skipped}
    return {
        "Both finished": f"{geometric_mean(both):.1f} times, on {len(both)}" if len(both) else "",
        "Only `screening` finished": _over(only_ours) if len(only_ours) else "",
        "Other cases": ", ".join(f"{n.sum()} {what}" for what, n in others.items() if n.any()),
    }


def _over(ratios: pd.Series) -> str:
    return f"over {with_and(str(math.floor(ratio)) for ratio in ratios)} times"


def limits(runs: pd.DataFrame) -> list[str]:
    """Sentences on where screening loses, on its spread, and on the largest cases tried."""
    ours, lost = runs[runs["contender"] == "screening"], []
    for gap, at_gap in runs.groupby("gap"):
        time = side_by_side(at_gap, "seconds")
        finished = time.where(side_by_side(at_gap, "status") == "optimal")
        slower = time["screening"] / finished.drop(columns="screening").min(axis=1)
        lost += [f"{c} to {gap * 100:g}% ({r:.1f} times)" for c, r in slower[slower > 1].items()]
    lines = [f"Cases on which another method is faster: {', '.join(lost) or 'none'}."]

    pglib = ours[ours["group"] == "pglib-uc"]
    least, median, most = pglib["seconds"].quantile([0, 0.5, 1])
    lines.append(
        f"Of PGLib-UC's {len(pglib)} cases, {(pglib['status'] == 'optimal').sum()} reach 1%. "
        f"The times are from {least:.1f} s to {most:.1f} s, with a median of {median:.1f} s."
    )
    largest, longest = ours.loc[ours["peak MB"].idxmax()], ours.loc[ours["periods"].idxmax()]
    return [
        *lines,
        f"The highest memory use is {largest['peak MB'] / 1000:.1f} GB, on {largest['case']}.",
        f"The longest horizon, {longest['periods']:.0f} periods on {longest['buses']:,.0f} buses, "
        f"takes {outcome(longest)} to 1%.",
    ]
