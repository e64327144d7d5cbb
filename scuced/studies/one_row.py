"""What notebook 5 says about one instance: the report's numbers, ours, and what sets it apart."""

import math

import pandas as pd

import scuced
from scuced import paper
from scuced.instance import Instance
from scuced.solution import Solution
from scuced.studies import easiness, table, verdicts
from scuced.studies.display import outcome
from scuced.studies.experiment import FULL, QUICK, ROWS, limit_count, runs_of, size_of
from scuced.studies.timings import GUROBI, HIGHS, PRINTED, REPORTS_PAIR, TimeLimits, time_row

OTHER_SIZE_SECONDS = 30


def timed_runs(name: str) -> pd.DataFrame:
    """By method: the stored runs of a row of the table, or new quick runs for any other size."""
    if name in ROWS:
        return table.measured().loc[name]
    runs = time_row(size_of(name), TimeLimits(OTHER_SIZE_SECONDS))
    return pd.DataFrame(runs).assign(run=QUICK).set_index("method")


def about_runs(name: str, runs: pd.DataFrame) -> str:
    kind, limit = runs.loc[PRINTED, ["run", "cap"]]
    if name not in ROWS:
        return "These runs were made just now."
    words = (
        "This is a full run" if kind == FULL else "This is a quick run, as no full run is stored"
    )
    machine = table.machine(name, HIGHS, kind)
    return f"{words}. The time limit of the printed MIP was {limit:g} s.\nTimed on {machine}."


def _dollars(amount: float) -> str:
    return f"{amount:,.0f}" if math.isfinite(amount) else ""


def each_method(runs: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Method": f"`{method}`",
            "Status": run["status"],
            "Time": outcome(run),
            "Cost ($)": _dollars(run["cost"]),
            "Lower bound ($)": _dollars(run["bound"]),
            "Peak memory (MB)": f"{run['peak MB']:,.0f}",
        }
        for method, run in runs.iterrows()
    )


def beside_the_report(name: str) -> pd.DataFrame:
    """The report's row, and the same quantities from each solver that has run it."""
    if name not in ROWS:
        return pd.DataFrame({name: ["The report's table has no such row."]})
    row = ROWS[name]
    columns = {
        name: ["Benders", "Its cuts", "Direct MIP", "Direct MIP ÷ Benders", "Cost ($)"],
        "The report": [
            f"{row.benders_seconds:.1f} s",
            str(row.cuts),
            table.reported_mip(row),
            _ratio(verdicts.published_advantages(), name),
            "not given" if row.feasible else "infeasible",
        ],
    }
    for solver, title in ((HIGHS, "HiGHS"), (GUROBI, "Gurobi")):
        if len(stored := runs_of(name, solver)):
            first = stored[stored["shuffle"] == 0]
            runs = first.set_index("method")
            columns[f"Here, with {title} ({runs['run'].iloc[0]} run)"] = [
                outcome(runs.loc["benders"]),
                table.cut_count(runs.loc["benders"]),
                outcome(runs.loc[PRINTED]),
                _ratio(verdicts.advantages_of(first), name),
                table.best_cost(runs),
            ]
    return pd.DataFrame(columns)


def _ratio(advantages: pd.DataFrame, name: str) -> str:
    return str(verdicts.mean(advantages.reindex([name])))


def answer(name: str, runs: pd.DataFrame) -> str:
    if (runs["status"] == "infeasible").any():
        text = f"Row {name} is infeasible: no schedule meets every limit."
    else:
        text = f"Row {name} has a secure schedule that costs {table.best_cost(runs)} dollars."
    benders, direct = (outcome(runs.loc[method]) for method in REPORTS_PAIR)
    text += f"\n\nIn our {runs.loc[PRINTED, 'run']} run, the times are {benders} for Benders"
    if runs.loc[PRINTED, "status"] == "over memory":
        return f"{text}, and unknown for the printed MIP, which ran {direct}."
    return f"{text}, and {direct} for the printed MIP."


def particulars(instance: Instance, solution: Solution) -> str:
    """A Markdown list. `solution` is optimal to `easiness.TIGHT_GAP`."""
    name = instance.name
    facts = [_size(instance)]
    if name in ROWS:
        facts += [*_against_the_row_before(instance), *_in_the_report(name), _faster_method(name)]
    if solution.has_schedule:
        shares = easiness.shares(instance, solution.cost)
        facts += [f"{words} {share} to the cost." for words, share in shares.items()]
    elif scuced.solve(instance.replace(contingencies=[]), jobs=1).has_schedule:
        facts.append("It is infeasible, but without its outages it has a schedule.")
    return "".join(f"- {fact}\n" for fact in facts)


def _size(instance: Instance) -> str:
    count = limit_count(instance.name)
    smaller = sum(limit_count(other) < count for other in ROWS)
    return (
        f"It has {len(instance.units)} units, {len(instance.lines)} lines and {count:,} line "
        f"limits. Of the table's twelve rows, {smaller or 'none'} "
        f"{'has' if smaller < 2 else 'have'} fewer limits."
    )


def _against_the_row_before(instance: Instance) -> list[str]:
    """That is the row with half the periods, or else the last one with fewer scenarios."""
    row = ROWS[instance.name]
    earlier = [
        other
        for other in paper.ROWS
        if other.nodes == row.nodes and other.periods == 24 and other[:3] < row[:3]
    ]
    if not earlier:
        return [f"It is the smallest row on the network of {row.nodes} buses."]
    before = earlier[-1]
    if before.scenarios == row.scenarios:
        facts = [f"It is row {before.name} with periods of half an hour in place of an hour."]
    else:
        ours, theirs = _outages(instance), _outages(paper.instance(*before[:3]))
        facts = [
            f"It has {len(ours)} outages, and row {before.name} has {len(theirs)}. "
            f"The two lists have {len(ours & theirs)} in common."
        ]
    if row.feasible:
        change = runs_of(row.name)["cost"].min() / runs_of(before.name)["cost"].min() - 1
        facts[0] += f" Its best cost differs from that row's by {round(change, 4) + 0:+.2%}."
    return facts


def _outages(instance: Instance) -> set[tuple[str, ...]]:
    return {tuple(outage.lines) for outage in instance.contingencies}


def _in_the_report(name: str) -> list[str]:
    """The two rows that the report's text singles out."""
    if not ROWS[name].feasible:
        return ["It is the report's only infeasible row. Our load was chosen to reproduce that."]
    if ROWS[name].benchmark_seconds == math.inf:
        return ["It is the only row on which the report's direct MIP did not finish in two hours."]
    return []


def _faster_method(name: str) -> str:
    theirs = verdicts.winners(verdicts.published_advantages())[name]
    ours = verdicts.our_advantages()
    here = verdicts.faster_here(verdicts.winners(ours)[name])
    text = f"In the report, {theirs} is faster. In our runs, {here}."
    count = (runs_of(name)["method"] == "benders").sum()
    low, high, least, most = ours.loc[name, ["low", "high", "least", "most"]]
    if high == math.inf:
        text += " Our direct MIP was stopped, so we have only a lower bound on its time."
    elif count > 1:
        text += (
            f" Over {count} runs, the direct MIP took from {least:.2f} to {most:.2f} times as long "
            f"as Benders (geometric mean {low:.2f})."
        )
    return text


def overload_by_period(solution: Solution) -> pd.Series:
    """In MW, from the diagnosis of an infeasible instance."""
    findings = pd.Series(solution.diagnosis).str.extract(r"period (\d+): .* is ([\d.]+) MW")
    return findings[1].astype(float).groupby(findings[0].astype(int)).sum()


def violated_limits(solution: Solution) -> pd.Series:
    """For each limit in that diagnosis, the number of periods in which it is violated."""
    limits = pd.Series(solution.diagnosis).str.replace(r"period \d+: |[\d.,]+ MW ", "", regex=True)
    return limits.value_counts()
