"""The solutions of several scenarios as one, whose tables are expected values."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import pandas as pd

from scuced.solution import Solution
from scuced.solution.settlement import Settlement

_PRICE = "shadow price ($/MWh)"
_SHARED = ("commitment", "outages")
_NOT_AVERAGED = ("history", "steps", "windows", "binding", *_SHARED)


def expected(scenarios: Mapping[str, Solution], weights: Mapping[str, float]) -> dict[str, Any]:
    """The fields of a Solution, from scenarios that each have a schedule."""
    solutions, shares = list(scenarios.values()), [weights[name] for name in scenarios]
    first, has_one_calendar = solutions[0], len({one.timestamps for one in solutions}) == 1
    names = [name for name in Solution.table_names(derived=False) if name not in _NOT_AVERAGED]
    means = _means(solutions, shares, [*names, "cost"])
    if "tied" in means["constraints"]:
        means["constraints"]["tied"] = sum(one.constraints["tied"] for one in solutions) > 0
    return {
        **means,
        **{name: getattr(first, name) for name in (*_SHARED, "step_minutes")},
        "binding": _binding([solution.binding for solution in solutions], shares),
        "timestamps": first.timestamps if has_one_calendar else (),
    }


def expected_settlement(
    scenarios: dict[str, Settlement], weights: Mapping[str, float]
) -> Settlement:
    settlements, shares = list(scenarios.values()), [weights[name] for name in scenarios]
    names = ["prices", "reserve_prices", "units", "loads", "congestion_rent", "cost", "bound"]
    notes = tuple(dict.fromkeys(note for one in settlements for note in one.notes))
    means = _means(settlements, shares, names)
    return Settlement(settlements[0].pricing, notes=notes, scenarios=scenarios, **means)


def _means(items: Sequence[object], shares: list[float], names: list[str]) -> dict[str, Any]:
    return {name: _mean([getattr(item, name) for item in items], shares) for name in names}


def _mean(values: list[Any], shares: list[float]) -> Any:
    """Of numbers, or of tables. A column that one lacks counts as 0, and labels are the first's."""
    if not isinstance(first := values[0], pd.DataFrame):
        return float(sum(share * value for share, value in zip(shares, values)))
    parts = [share * table.select_dtypes("floating") for share, table in zip(shares, values)]
    total = reduce(lambda one, other: one.add(other, fill_value=0), parts)
    labels = first.select_dtypes(exclude="floating")
    return labels.join(total)[first.columns] if len(labels.columns) else total


def _binding(tables: list[pd.DataFrame], shares: list[float]) -> pd.DataFrame:
    """A limit's price is 0 in a scenario where it does not bind. Its flow is that where it does,
    and it is tied if it is so in any."""
    weighted = [
        t.assign(**{_PRICE: share * t[_PRICE]}) for t, share in zip(tables, shares) if len(t)
    ]
    if not weighted:
        return tables[0]
    limits = pd.concat(weighted).groupby(["period", "line", "outage"], dropna=False, as_index=False)
    found = limits.agg({"flow (MW)": "mean", "rating (MW)": "mean", _PRICE: "sum", "tied": "any"})
    return found.assign(outage=found["outage"].astype(object).where(found["outage"].notna(), None))
