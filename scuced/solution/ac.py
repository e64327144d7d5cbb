"""What `check_ac` returns."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import pandas as pd
from pandas import DataFrame as Table

from scuced.errors import some
from scuced.solution.summary import NEGLIGIBLE_MW, Fact, Summarised, amount, counted

LOSSES, SLACK, LACKING = "losses (MW)", "slack (MW)", "slack beyond limits (MW)"
LOWEST, HIGHEST = "lowest voltage (p.u.)", "highest voltage (p.u.)"
VOLTAGE, LIMIT, EXCESS = "voltage (p.u.)", "limit (p.u.)", "excess (MVA)"
_WHEN: dict[str, type] = {"period": int, "outage": object}
_TOTALS = LOSSES, SLACK, LACKING, LOWEST, HIGHEST, "buses at a reactive limit"
# The columns of three tables, with their types
POWER_FLOWS = _WHEN | {"converged": bool} | dict.fromkeys(_TOTALS, float) | {"cause": object}
VOLTAGES = _WHEN | {"bus": object, VOLTAGE: float, LIMIT: float}
OVERLOADS = _WHEN | {"line": object, "flow (MVA)": float, "rating (MVA)": float, EXCESS: float}
_BY_PERIOD = "magnitudes", "flows", "apparent_flows", "line_losses"
_TABLES = "power_flows", "voltages", "overloads", *_BY_PERIOD


@dataclass(frozen=True, eq=False, repr=False)
class ACCheck(Summarised):
    """True if every power flow converges, and no limit is violated. Periods count from 1.

    With scenarios, each table has the rows of them all, and its index begins with the scenario.
    """

    power_flows: Table  #: a row for each, with its losses and its slack, or why it is not solved
    voltages: Table  #: a row for each voltage that is out of range
    overloads: Table  #: a row for each flow above its rating, in MVA
    magnitudes: Table  #: period × bus: every voltage with no outage, in per unit
    flows: Table  #: period × line: the MW that enter it at its source
    apparent_flows: Table  #: period × line: the MVA at the end that carries more
    line_losses: Table  #: period × line, in MW
    step_minutes: int = 60  #: a period's length
    scenarios: dict[str, "ACCheck"] = field(default_factory=dict)  #: by name
    warnings: tuple[str, ...] = ()  #: what the check assumed

    @staticmethod
    def of_study(
        checks: Mapping[str, "ACCheck"], warnings: Iterable[str], has_names: bool
    ) -> "ACCheck":
        """From the check of each scenario."""
        whole = replace(next(iter(checks.values())), warnings=tuple(warnings))
        if not has_names:
            return whole
        joined: dict[str, Any] = {
            name: pd.concat(
                {n: getattr(one, name) for n, one in checks.items()}, names=["scenario"]
            )
            for name in _TABLES
        }
        return replace(whole, **joined, scenarios=dict(checks))

    def _by_period(self, rows: Table, column: str) -> Any:
        return rows.groupby(["scenario", "period"] if self.scenarios else "period", sort=False)[
            column
        ]

    @property
    def _intact(self) -> Table:
        return self.power_flows[self.power_flows["outage"].isna()]

    @property
    def converged(self) -> pd.Series:
        """By period: whether its power flow converges, and those after its outages too."""
        return self._by_period(self.power_flows, "converged").all()

    @property
    def losses(self) -> pd.Series:
        """By period: the MW that the lines lose with no outage. NaN where that is not solved."""
        return self._by_period(self._intact, LOSSES).first()

    @property
    def slack(self) -> pd.Series:
        """By period: the MW that the units give beyond the schedule, with no outage."""
        return self._by_period(self._intact, SLACK).first()

    @property
    def _lacking(self) -> Table:
        return self.power_flows[self.power_flows[LACKING].abs() > 10 * NEGLIGIBLE_MW]

    @property
    def ok(self) -> bool:
        """The same as its truth value."""
        violations = self.voltages, self.overloads, self._lacking
        return bool(self.converged.all()) and not any(map(len, violations))

    def __bool__(self) -> bool:
        return self.ok

    def tables(self) -> dict[str, Table]:
        """By their names in an export. With scenarios, only each of those has any."""
        return {} if self.scenarios else {f"ac_{name}": getattr(self, name) for name in _TABLES}

    @staticmethod
    def exported() -> list[str]:
        """The names that `tables` can have."""
        return [f"ac_{name}" for name in _TABLES]

    def facts(self) -> list[Fact]:
        """The summary, as labelled lines."""
        faults = {
            "power flows with no solution": not self.converged.all(),
            "no room for the slack": len(self._lacking),
            "voltages out of range": len(self.voltages),
            "overloads": len(self.overloads),
        }
        reasons = ", ".join(fault for fault, is_found in faults.items() if is_found)
        facts = [("AC check", f"FAILED: {reasons}" if reasons else "passed")]
        facts += [("Power flows", self._scope())]
        for name, one in (self.scenarios or {"": self}).items():
            prefix = f"scenario {name}: " if self.scenarios else ""
            facts += [(label, prefix + text) for label, text in one._findings()]
        return facts

    def _scope(self) -> str:
        every, intact = self.power_flows, len(self._intact)
        solved = f"{every['converged'].sum():,} of {len(every):,} converged"
        if len(every) == intact:
            return f"{solved}; no outage checked"
        outages = counted(every["outage"].nunique(), "outage")
        after = f"{len(every) - intact:,} with one outage each"
        return f"{solved}: {intact:,} with no outage, and {after}; {outages} checked"

    def _findings(self) -> Iterator[Fact]:
        every, intact = self.power_flows, self._intact
        for cause, rows in intact.groupby("cause", sort=False):
            yield "NOT SOLVED", f"{_periods(rows)}: {cause}"
        if len(rows := every[~every["converged"] & every["outage"].notna()]):
            yield "NOT SOLVED", f"{_periods(rows)}, after {some(rows['outage'].unique())}"
        if len(solved := intact[intact["converged"]]):
            energy = amount(solved[LOSSES].sum() * self.step_minutes / 60)
            within = counted(len(solved), "period")
            yield "AC losses", f"{_range(solved[LOSSES])} MW; {energy} MWh in {within}"
            yield "Slack", f"the units give {_more_or_less(solved[SLACK])} than the schedule"
            low, high = solved[LOWEST].min(), solved[HIGHEST].max()
            yield "Voltages", f"{low:.3f} to {high:.3f} p.u. with no outage"
        if len(rows := self._lacking):
            most = f"up to {amount(rows[LACKING].abs().max())} MW of slack"
            yield "NO ROOM", f"{_periods(rows)}: {most} is beyond the limits of the units"
        if len(rows := self.voltages):
            worst = rows.loc[(rows[VOLTAGE] - rows[LIMIT]).abs().idxmax()]
            size = f"{worst['bus']} at {worst[VOLTAGE]:.3f} p.u."
            yield "OUT OF RANGE", _violations(rows, "bus", "bus(es)", size, worst)
        if len(rows := self.overloads):
            worst = rows.loc[rows[EXCESS].idxmax()]
            size = f"{worst['line']} by {amount(worst[EXCESS])} MVA"
            yield "OVERLOADS", _violations(rows, "line", "line(s)", size, worst)


def _violations(rows: Table, column: str, noun: str, size: str, worst: pd.Series) -> str:
    after = f" after {worst['outage']}" if isinstance(worst["outage"], str) else ""
    count = f"{rows[column].nunique():,} {noun} in {counted(rows['period'].nunique(), 'period')}"
    return f"{count}; the worst is {size}, in period {worst['period']}{after}"


def _range(mw: pd.Series) -> str:
    return " to ".join(dict.fromkeys(f"{end:z,.2f}" for end in (mw.min(), mw.max())))


def _more_or_less(mw: pd.Series) -> str:
    mw = mw.round(2)
    if mw.min() >= 0:
        return f"{_range(mw)} MW more"
    if mw.max() <= 0:
        return f"{_range(-mw)} MW less"
    return f"from {-mw.min():,.2f} MW less to {mw.max():,.2f} MW more"


def _periods(rows: Table) -> str:
    """All of them, as in "period 1 to 6, 9"."""
    periods = enumerate(sorted(set(rows["period"])))
    runs = ([t for _, t in run] for _, run in groupby(periods, lambda pair: pair[1] - pair[0]))
    return "period " + ", ".join(f"{r[0]} to {r[-1]}" if len(r) > 1 else f"{r[0]}" for r in runs)
