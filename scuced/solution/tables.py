"""How a table of results is declared, and the rules for windows and scenarios that it may name.

A table is a field of `Solution` or `Settlement`, made by `table`, or a property marked `derived`.
The result file, the joining of windows, the mean of scenarios, the exports, the page and the
manual's reference all read these declarations.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from enum import Enum
from functools import cache, reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from pandas import DataFrame as Table

from scuced.errors import InputError
from scuced.messages import log

PERIOD = "period"
SHADOW_PRICE = "shadow price ($/MWh)"  # a column of `binding`
NO_STATISTICS = (
    "an earlier release wrote this result, without the curtailment and the totals by unit, line "
    "and area. To get them, solve its input again with this result as the commitment"
)
_TEXT_COLUMNS = ("unit", "line", "area", "kind", "fuel", "bus", "source", "target")

_Getter = TypeVar("_Getter", bound=Callable[..., Any])


class Join(Enum):
    """How the windows of a rolling horizon give the table of the whole."""

    END_TO_END = "one after another"
    ZERO_FILLED = "one after another, with 0 where a window lacks a column"
    BY_PERIOD_COLUMN = "the rows of the periods that are kept"
    RECOMPUTED = "computed for the whole"
    SINGLE_WINDOW = "only if there is one window"
    NONE = "empty"


class Average(Enum):
    """How the scenarios give the table of the whole."""

    MEAN = "the expected value"
    BY_LIMIT = "each limit's expected shadow price"
    SHARED = "the same in all"
    NONE = "of the whole study"


class PaidViolation(NamedTuple):
    rank: int  #: in the list of warnings
    wording: str


class PageSection(NamedTuple):
    title: str
    note: str


@dataclass(frozen=True)
class ResultTable:
    """All that the package has to know of a table, apart from how it is filled."""

    key: str  #: in the result file, if it is there
    unit: str
    columns: str  #: what each column is of, or else their headings
    description: str
    rows: str = PERIOD  #: what each row is of
    always_written: bool = False  #: otherwise the result file has it only if it holds something
    profiled_key: str = ""  #: a second key, for the columns that are not thermal units
    levels: tuple[str, ...] = ()  #: if a column is named by a pair, what the two names are
    join: Join = Join.END_TO_END
    average: Average = Average.MEAN
    is_price: bool = False  #: whether it comes from the dual values, and not from the schedule
    violation: PaidViolation | None = None  #: if an entry over zero pays a penalty
    page: PageSection | None = None  #: if the page shows each column's minimum, mean and maximum
    #: whether `with_statistics` fills it. Unless it goes by period, it is made by `by_name`.
    statistic: bool = False
    derived: bool = False  #: whether it is computed from the other tables on request
    name: str = ""  #: that of its field or property

    @property
    def file_keys(self) -> list[str]:
        return [key for key in (self.key, self.profiled_key) if key]


class _Statistic:
    """Guards a table that an earlier release did not write, since an empty one would sum to 0."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, solution: Any, table: Any) -> None:
        vars(solution)[self.name] = Table() if table is self else table

    def __get__(self, solution: Any, owner: type) -> Any:
        if solution is None:
            return self
        table = vars(solution)[self.name]
        if not solution.has_statistics:
            if self.name != "units":  # which an earlier release had, with fewer columns
                raise InputError(f'there is no table "{self.name}": {NO_STATISTICS}')
            log.warning(NO_STATISTICS)
        return table


def table(key: str, unit: str, columns: str, description: str, **properties: Any) -> Any:
    """A field that holds a table, empty by default. The arguments are those of `ResultTable`."""
    declaration = ResultTable(key, unit, columns, description, **properties)
    if declaration.statistic:
        return field(default=_Statistic(), metadata={ResultTable: declaration})
    return field(default_factory=Table, metadata={ResultTable: declaration})


def derived(unit: str, columns: str, **properties: Any) -> Callable[[_Getter], _Getter]:
    """Marks the function of a property as a table, which its docstring describes."""

    def mark(getter: _Getter) -> _Getter:
        description = " ".join((getter.__doc__ or "").split())
        vars(getter)["declaration"] = ResultTable(
            "", unit, columns, description, join=Join.RECOMPUTED, derived=True, **properties
        )
        return getter

    return mark


@cache
def declarations(owner: Any) -> dict[str, ResultTable]:
    """The tables of a class by name, in the order of its source: fields, and then properties."""
    found = {one.name: one.metadata.get(ResultTable) for one in fields(owner)}
    for name, member in vars(owner).items():
        if isinstance(member, property):
            found[name] = getattr(member.fget, "declaration", None)
    return {name: replace(one, name=name) for name, one in found.items() if one}


def by_period(values: Any, names: Any) -> Table:
    """A labelled table from an array of name × period."""
    periods = pd.RangeIndex(1, values.shape[1] + 1, name=PERIOD)
    return Table(values.T, index=periods, columns=names)


def by_name(columns: Mapping[str, Any]) -> Table:
    """A table whose first column has names. They are its index too, for `table.loc[name]`."""
    typed = {
        heading: list(cells) if heading in _TEXT_COLUMNS else np.array(cells, dtype=float)
        for heading, cells in columns.items()
    }
    return Table(typed, index=next(iter(typed.values()), None))


def expected_value(values: Sequence[float], weights: Sequence[float]) -> float:
    return float(sum(weight * value for weight, value in zip(weights, values)))


def averaged(results: Sequence[Any], weights: Sequence[float]) -> dict[str, Table]:
    """The stored tables of the whole, from each scenario's `Solution` or `Settlement`. Those that
    `with_statistics` fills are left to it."""
    owner: type = type(results[0])
    found = {}
    for name, declared in declarations(owner).items():
        if not (declared.derived or declared.statistic):
            tables = [getattr(one, name) for one in results]
            if declared.average is Average.MEAN:
                found[name] = expected_table(tables, weights)
            elif declared.average is Average.BY_LIMIT:
                found[name] = _expected_limits(tables, weights)
            elif declared.average is Average.SHARED:
                found[name] = tables[0]
    return found


def expected_table(tables: Sequence[Table], weights: Sequence[float]) -> Table:
    """A column that one lacks counts as 0. A flag is set if any has it, and a label is the
    first's."""
    parts = [weight * one.select_dtypes("floating") for weight, one in zip(weights, tables)]
    total = reduce(lambda one, other: one.add(other, fill_value=0), parts)
    labels = tables[0].select_dtypes(exclude="floating")
    if not len(labels.columns):
        return total
    flags = {name: sum(one[name] for one in tables) > 0 for name in labels.select_dtypes(bool)}
    return pd.concat([labels.assign(**flags), total], axis=1)[tables[0].columns]


def _expected_limits(tables: Sequence[Table], weights: Sequence[float]) -> Table:
    """A limit's price is 0 in a scenario where it does not bind. Its flow is that where it does,
    and it is tied if it is so in any."""
    weighted = [
        one.assign(**{SHADOW_PRICE: weight * one[SHADOW_PRICE]})
        for one, weight in zip(tables, weights)
        if len(one)
    ]
    if not weighted:
        return tables[0]
    limits = pd.concat(weighted).groupby([PERIOD, "line", "outage"], dropna=False, as_index=False)
    rules = {"flow (MW)": "mean", "rating (MW)": "mean", SHADOW_PRICE: "sum", "tied": "any"}
    found = limits.agg(rules)
    return found.assign(outage=found["outage"].astype(object).where(found["outage"].notna(), None))
