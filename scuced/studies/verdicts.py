"""The report's claims about speed, each as a test that its own table passes.

The *advantage* is the direct MIP's time over Benders's. It is known only within a range: its mean
plus or minus the noise of repeated runs, and with no upper end if the MIP was stopped.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

import scuced
from scuced import paper
from scuced.studies.capped import FINISHED, STOPPED
from scuced.studies.display import markdown, outcome, times
from scuced.studies.experiment import ROWS, contradictions, limit_count, runs_of
from scuced.studies.record import load_runs
from scuced.studies.table import by_method, geometric_mean, listed, measured, published
from scuced.studies.timings import GUROBI, HIGHS, PRINTED, SIZE, SMALL

HELD, FAILED, INCONCLUSIVE = "held", "did not hold", "inconclusive"
BY_CONSTRUCTION, UNTESTABLE = "by construction", "cannot be tested"
UNDECIDED = "undecided"  # which method is faster on a row
STANDARD_ERRORS = 2  # on each side of a mean
MARGIN = 1.1  # beyond that range
REPORTS_LIMIT = 7200  # s
DOUBLED = {"39-21-24": "39-21-48", "118-93-24": "118-93-48", "145-110-24": "145-110-48"}
LARGEST = paper.ROWS[-1]


class Range(NamedTuple):
    """Both ends are NaN if a run that it needs was not made."""

    low: float
    high: float

    def __str__(self) -> str:
        if math.isnan(self.low):
            return "not measured"
        if self.high == math.inf:
            return times(self.low, 1, is_lower_end=True) if self.low else "unknown"
        if self.low == 0:
            return f"under {math.ceil(10 * self.high) / 10:.1f}"
        ends = dict.fromkeys(f"{end:.{2 if end < 1 else 1}f}" for end in self)
        return " to ".join(ends)


class Claim(NamedTuple):
    words: str
    section: str
    quantity: str
    measure: Callable[[pd.DataFrame], Range]
    holds_from: float = MARGIN
    fails_under: float = 1 / MARGIN

    def verdict(self, advantages: pd.DataFrame) -> str:
        low, high = self.measure(advantages)
        if math.isnan(low):
            return UNTESTABLE
        if low >= self.holds_from:
            return HELD
        return FAILED if high <= self.fails_under else INCONCLUSIVE


def advantages_of(runs: pd.DataFrame, direct: str = PRINTED) -> pd.DataFrame:
    """For each size: the mean as `low` and `high`, the `variance` of its logarithm, and the `least`
    and `most` of its runs. A stopped MIP counts for the time that it ran, which is a lower bound on
    the time that it needs. So a lack of time or memory can make a verdict inconclusive, but cannot
    reverse it."""
    runs = runs.set_index([*SIZE, "shuffle"])
    benders = runs[(runs["method"] == "benders") & runs["status"].isin(FINISHED)]
    mip = runs[(runs["method"] == direct) & runs["status"].isin(FINISHED + STOPPED)]
    mip = mip[mip.index.isin(benders.index)]
    low = (mip["seconds"] / benders["seconds"].reindex(mip.index)).astype(float)
    by_size = low.groupby(SIZE)
    table = by_size.agg(low=geometric_mean, least="min", most="max")
    table["high"] = table["low"].mask(mip["status"].isin(STOPPED).groupby(SIZE).any(), math.inf)
    of_one_run = np.nan_to_num(np.log(low).groupby(SIZE).var().mean())  # from the repeated sizes
    table["variance"] = of_one_run / by_size.size()
    return table.set_axis(["-".join(map(str, size)) for size in table.index])


def our_advantages(direct: str = PRINTED, solver: str = HIGHS) -> pd.DataFrame:
    """For each row of the table, with the `status` of its MIP and the kind of `run`."""
    tables = [runs_of(name, solver) for name in ROWS]
    stored = pd.concat([runs for runs in tables if len(runs)] or tables)
    mip = measured(solver).xs(direct, level="method")
    return advantages_of(stored, direct).reindex(list(ROWS)).join(mip[["status", "run"]])


def published_advantages() -> pd.DataFrame:
    direct, benders = published()["benchmark_seconds"], published()["benders_seconds"]
    low = direct.clip(upper=REPORTS_LIMIT) / benders
    columns = {"low": low, "least": low, "most": low, "high": direct / benders}
    return pd.DataFrame(columns).assign(variance=0.0)  # it has one run of each


def winners(advantages: pd.DataFrame) -> pd.Series:
    """On each row, the method that was faster in every run, if one was. A stopped MIP never is."""
    cases = [advantages["least"] > 1, (advantages["most"] < 1) & (advantages["high"] < math.inf)]
    return pd.Series(np.select(cases, ["Benders", "the direct MIP"], UNDECIDED), advantages.index)


def same_winners() -> str:
    theirs, ours = winners(published_advantages()), winners(our_advantages())
    same, undecided = (ours == theirs).sum(), (ours == UNDECIDED).sum()
    text = f"The same method is faster here as in the report on {same} of the {len(ours)} rows"
    if other := len(ours) - same - undecided:
        text += f", and the other method on {other}"
    if undecided:
        text += f". On {undecided}, our runs do not decide which is faster"
    return f"{text}."


def mean(advantages: pd.DataFrame) -> Range:
    if advantages["low"].isna().any():
        return Range(math.nan, math.nan)
    noise = math.exp(STANDARD_ERRORS * math.sqrt(advantages["variance"].sum()) / len(advantages))
    low, high = (geometric_mean(advantages[end]) for end in ("low", "high"))
    return Range(low / noise, high * noise)


def _deficit_when_small(advantages: pd.DataFrame) -> Range:
    low, high = mean(advantages[published()["nodes"] < SMALL])
    return Range(1 / high, 1 / low)


def _lead_when_large(advantages: pd.DataFrame) -> Range:
    return mean(advantages[published()["nodes"] > SMALL])


def _growth_with_periods(advantages: pd.DataFrame, pairs: dict[str, str] = DOUBLED) -> Range:
    day, halves = mean(advantages.loc[list(pairs)]), mean(advantages.loc[list(pairs.values())])
    return Range(halves.low / day.high, halves.high / day.low)


def _lead_on_the_largest(advantages: pd.DataFrame) -> Range:
    """The report's own trial, made again. Its margin is the multiple itself."""
    return Range(*advantages.loc[LARGEST.name, ["low", "high"]])


_REPORTS_LEAD = REPORTS_LIMIT / LARGEST.benders_seconds
CLAIMS = (
    Claim(
        "Benders is slower on the smaller systems",
        "4.2",
        "1 ÷ advantage, on 30 and 39 buses",
        _deficit_when_small,
    ),
    Claim(
        "Benders is faster on the larger systems",
        "4.2, 5",
        "advantage, on 118 and 145 buses",
        _lead_when_large,
    ),
    Claim(
        "It gains especially as periods are added",
        "4.2",
        "advantage with 48 periods ÷ with 24",
        _growth_with_periods,
    ),
    Claim(
        "On the largest row, the direct MIP needs over 10.9 times as long as Benders",
        "4.2",
        f"advantage, on {LARGEST.name}",
        _lead_on_the_largest,
        holds_from=_REPORTS_LEAD,
        fails_under=_REPORTS_LEAD / 2,
    ),
)


def on_speed(solver: str = HIGHS) -> pd.DataFrame:
    """The verdict on each of `CLAIMS`, as text."""
    ours, theirs = our_advantages(solver=solver), published_advantages()
    return pd.DataFrame(
        {
            "Claim": claim.words,
            "Section": claim.section,
            "Verdict": f"**{claim.verdict(ours)}**",
            "Evidence": f"{claim.quantity}: {claim.measure(ours)}",
            "In the report": str(claim.measure(theirs)),
        }
        for claim in CLAIMS
    )


def _compared(runs: pd.DataFrame, direct: str) -> list[bool]:
    """For each row that both finish, whether Benders and that direct MIP agree."""
    pairs = [runs.loc[name].loc[["benders", direct]] for name in ROWS]
    return [not contradictions(pair) for pair in pairs if pair["status"].isin(FINISHED).all()]


def _held_if(checks: list[bool]) -> str:
    if not checks:
        return UNTESTABLE
    return HELD if all(checks) else FAILED


SAME_OPTIMUM = "Both methods find the same optimum, or both find none"


def on_answers() -> pd.DataFrame:
    """The verdicts on the claims that are not about speed."""
    runs = measured()
    cost = round(scuced.solve(paper.figure_3(), gap=0).cost, 2)
    printed, sparse = _compared(runs, PRINTED), _compared(runs, "extensive")
    is_infeasible = by_method(runs, "status")["benders"] == "infeasible"
    claims = {
        f"The 14-bus example costs ${paper.FIGURE_3_COST:,}": (
            "4.1",
            _held_if([cost == paper.FIGURE_3_COST]),
            f"${cost:,}",
        ),
        SAME_OPTIMUM: (
            "4.2",
            _held_if(printed + sparse),
            f"Benders agrees with the printed MIP on {sum(printed)} of the {len(printed)} rows "
            f"that both finish, and with the sparse MIP on {sum(sparse)} of {len(sparse)}",
        ),
        "One instance is infeasible": (
            "4.2",
            BY_CONSTRUCTION,
            ", ".join(is_infeasible.index[is_infeasible]),
        ),
        "The table's seconds and counts of cuts": ("4.2", UNTESTABLE, "we lack its data"),
    }
    return pd.DataFrame(
        {"Claim": words, "Section": section, "Verdict": f"**{verdict}**", "Evidence": evidence}
        for words, (section, verdict, evidence) in claims.items()
    )


def on_both_solvers() -> pd.DataFrame:
    """The verdicts that depend on the solver, side by side."""
    table = pd.DataFrame({"Claim": [*(claim.words for claim in CLAIMS), SAME_OPTIMUM]})
    for solver, heading in ((HIGHS, "With HiGHS"), (GUROBI, "With Gurobi")):
        ours, compared = our_advantages(solver=solver), _compared(measured(solver), PRINTED)
        cells = [f"**{claim.verdict(ours)}** ({claim.measure(ours)})" for claim in CLAIMS]
        table[heading] = [*cells, f"**{_held_if(compared)}** ({len(compared)} rows)"]
    return table


def about_gurobi() -> str:
    """Markdown: that table, unless it would have no verdict for Gurobi."""
    table = on_both_solvers()
    if table["With Gurobi"].str.contains(UNTESTABLE).all():
        return "No claim can be tested with Gurobi, because the runs that it needs are missing."
    return markdown(table)


def _three_advantages() -> dict[str, pd.DataFrame]:
    return {
        "In the report": published_advantages(),
        "Here, with the printed MIP": our_advantages(),
        "Here, with the sparse MIP": our_advantages("extensive"),
    }


def by_pair() -> pd.DataFrame:
    """The advantage with 48 periods ÷ that with 24, for each pair of rows and for their mean."""
    groups = {f"{halves} ÷ {day}": {day: halves} for day, halves in DOUBLED.items()}
    advantages = _three_advantages()
    return pd.DataFrame(
        {"Rows": title}
        | {heading: str(_growth_with_periods(each, pairs)) for heading, each in advantages.items()}
        for title, pairs in (groups | {"Geometric mean": DOUBLED}).items()
    )


def about_periods() -> str:
    """Markdown: the verdict about periods, and the stopped runs that it rests on."""
    ours, claim = our_advantages(), CLAIMS[2]
    paired = ours[ours.index.isin([*DOUBLED, *DOUBLED.values()])]
    stopped = paired[paired["high"] == math.inf]
    text = f"The verdict is: **{claim.verdict(ours)}**."
    for reason, rows in stopped.groupby(stopped.apply(_why_stopped, axis=1, result_type="reduce")):
        text += f" On {listed(list(rows.index))}, the printed MIP {reason}."
    return text


def _why_stopped(row: pd.Series) -> str:
    if row["status"] == "over memory":
        return "ran out of memory"
    return f"reached the time limit of a {row['run']} run"


def by_network() -> pd.DataFrame:
    """The mean advantage and the cuts on each network, in the report and here."""
    advantages, cuts = _three_advantages(), by_method(measured(), "cuts")["benders"]
    return pd.DataFrame(
        {"Buses": nodes}
        | {heading: str(mean(each.loc[rows.index])) for heading, each in advantages.items()}
        | {
            "Cuts per period: report": f"{(rows['cuts'] / rows['periods']).mean():.1f}",
            "Cuts per period: here": f"{(cuts[rows.index] / rows['periods']).mean():.1f}",
        }
        for nodes, rows in published().groupby("nodes")
    )


def about_winners() -> str:
    """`same_winners`, and a Markdown list of the rows on which they differ."""
    theirs, ours = winners(published_advantages()), winners(our_advantages())
    text = f"{same_winners()}\n\n"
    for winner, rows in ours[ours != theirs].groupby(ours):
        text += f"- In our runs of {listed(list(rows.index))}, {faster_here(str(winner))}.\n"
    return text


def faster_here(winner: str) -> str:
    """One of the `winners`, within a sentence."""
    if winner == UNDECIDED:
        return "the times do not show which method is faster"
    return f"{winner} is faster"


def few_scenarios() -> pd.DataFrame:
    """The runs on 118 buses with fewer scenarios than any row of the table has."""
    runs = load_runs("sweep")
    advantages, by_size = advantages_of(runs), runs.set_index("method").groupby(SIZE)
    return pd.DataFrame(
        {
            "Instance": name,
            "Line limits": f"{limit_count(name):,}",
            "Benders": outcome(pair.loc["benders"]),
            "Printed MIP": outcome(pair.loc[PRINTED]),
            "Advantage": str(mean(advantages.loc[[name]])),
        }
        for name, (_, pair) in zip(advantages.index, by_size)
    )


def about_few_scenarios() -> str:
    """Whether those runs show a size at which Benders becomes the faster method."""
    sweep, table = winners(advantages_of(load_runs("sweep"))), winners(our_advantages())
    won = [limit_count(name) for name in sweep.index[sweep == "Benders"]]
    lost = [limit_count(name) for name in table.index[table == "the direct MIP"]]
    text = f"Benders is faster in {len(won)} of these {len(sweep)} runs."
    if smaller := [size for size in won if lost and size < min(lost)]:
        text += (
            f" In {len(smaller)} of them, there are fewer line limits than in any row of the table "
            "on which Benders is slower. This suggests that the network and its units matter "
            "too, but a single run of each cannot prove it."
        )
    return text


def conclusion() -> str:
    """A Markdown list of the verdicts on speed, under a sentence on the report's main claim."""
    ours = our_advantages()
    given = [claim.verdict(ours) for claim in CLAIMS]
    if given[:2] == [HELD, HELD]:
        text = "The report's main conclusion holds in our reconstruction."
    else:
        text = "Our reconstruction does not confirm all of the report's main conclusion."
    items = [f"- {claim.words}: **{verdict}**." for claim, verdict in zip(CLAIMS, given)]
    return "\n".join([text, "", *items])
