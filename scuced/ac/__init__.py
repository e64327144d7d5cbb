"""Whether a schedule of the DC model holds in an AC power flow."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scuced.ac.cases import Case, Cases
from scuced.ac.grid import Grid
from scuced.ac.matpower import case_text
from scuced.ac.outages import Chosen, binding, named, tell_if_none_binds, unknown_outage
from scuced.ac.power_flow import PowerFlow, lightsim, power_flow
from scuced.errors import InputError, argument
from scuced.formats.output import write_bytes
from scuced.instance import Instance, Study
from scuced.messages import keeping_warnings, log
from scuced.solution import Solution, by_period
from scuced.solution.ac import OVERLOADS, POWER_FLOWS, VOLTAGES, ACCheck
from scuced.solution.record import check_same_input

VOLTAGE_TOLERANCE, FLOW_TOLERANCE = 1e-4, 1e-3  # per unit, and MVA


def check_ac(
    instance: Study,
    solution: Solution,
    outages: bool | str | Iterable[str] = False,
    reactive_limits: bool = True,
) -> ACCheck:
    """Run an AC power flow for each period of a schedule, and of each of its scenarios.

    `outages` adds power flows after outages. True or "binding" takes each outage in the periods in
    which it binds or needs a redispatch. "all", a name or a list of names takes them in every
    period that studies them.
    With `reactive_limits=False`, each unit holds its voltage set point, whatever that takes.

    The running units share the losses that the schedule lacks, in proportion to their room. The
    result is true if every power flow converges, and no limit is violated.

    Raises InputError unless the input has AC data, which MATPOWER cases and RTS-GMLC's folder
    give, and is the one that was solved. So it does if the schedule does not meet the load in the
    DC model. Raises SolverError if lightsim2grid is not installed.
    """
    _refuse_other_input(instance, solution)
    if outages is None or isinstance(outages, bool):
        outages = "binding" if outages else []
    names = outages if isinstance(outages, str) else list(outages)
    checks, chosen = {}, {}
    takes_binding = names == "binding"
    with keeping_warnings() as warnings:
        for name, day in instance.scenarios.items():
            cases = Cases(day, solution.per_scenario[name])
            cases.grid.tell_of_assumptions()
            chosen[name] = binding(cases.schedule) if takes_binding else named(day, names)
            checks[name] = _check(cases, chosen[name], reactive_limits)
        if takes_binding:
            tell_if_none_binds(chosen)
    return ACCheck.of_study(checks, warnings, instance.has_named_scenarios)


def write_matpower(
    instance: Instance,
    solution: Solution,
    period: int,
    path: str | os.PathLike[str],
    outage: str | None = None,
    reactive_limits: bool = True,
) -> None:
    """Write one period, counted from 1, as a MATPOWER case with the answer of its AC power flow.

    If that does not converge, the case has the schedule's outputs, and a warning says so.
    """
    _refuse_other_input(instance, solution)
    check_case(instance, period, path := Path(path))
    if outage is not None and outage not in instance.names("contingencies"):
        raise unknown_outage(instance, outage)
    case = Cases(instance, solution).case(period - 1, outage)
    flow = power_flow(case, reactive_limits)
    if flow.failure:
        log.warning("%s: has the schedule's outputs, and is not solved: %s", path, flow.failure)
    function = re.sub(r"^(?![A-Za-z])", "case_", re.sub(r"\W", "_", path.stem, flags=re.ASCII))
    write_bytes(path, case_text(case, flow, period - 1, function).encode())


def check_case(study: Study, period: int, path: Path) -> None:
    """Refuse a MATPOWER case that could not be written."""
    if study.has_named_scenarios:
        advice = "take the same scenario of the input and the result"
        raise InputError(f"a MATPOWER case is of one period of one scenario: in Python, {advice}")
    if not (isinstance(period, int | np.integer) and 1 <= period <= study.first.periods):
        raise InputError(f"{argument('period')} is from 1 to {study.first.periods}, not {period!r}")
    if path.suffix != ".m":
        raise InputError(f"{path}: the name of a MATPOWER case must end in .m")


def _refuse_other_input(study: Study, solution: Solution) -> None:
    if not (isinstance(study, Study) and isinstance(solution, Solution)):
        raise InputError("the AC check takes an Instance, and then a Solution of it")
    Grid(study.first)  # a format with no AC data is the first thing to say
    if not solution.has_schedule:
        raise InputError(f"the result has no schedule to check: its status is {solution.status}")
    if study.scenarios.keys() != solution.per_scenario.keys():
        raise InputError("the input and the result do not have the same scenarios")
    check_same_input(study, solution)
    lightsim()


def _check(cases: Cases, outages: Chosen, reactive_limits: bool) -> ACCheck:
    grid, instance = cases.grid, cases.grid.instance
    buses, lines = instance.names("buses"), instance.names("lines")
    totals, voltages, overloads, intact = [], [], [], []
    for period, outage in [*((t, None) for t in range(instance.periods)), *outages]:
        case, label = cases.case(period, outage), (period + 1, outage)
        flow = power_flow(case, reactive_limits)
        magnitude = np.where(flow.voltage == 0, np.nan, np.abs(flow.voltage))
        ends = grid.flows(flow.voltage, case.closed)
        losses, mva = ends.real.sum(axis=0), np.abs(ends).max(axis=0)
        totals.append((*label, *_totals(case, flow, losses.sum(), magnitude)))
        allowed = magnitude.clip(grid.min_voltage, grid.max_voltage)
        for row in np.flatnonzero(np.abs(magnitude - allowed) > VOLTAGE_TOLERANCE):
            voltages.append((*label, buses[row], magnitude[row], allowed[row]))
        for row in np.flatnonzero(mva > case.ratings + FLOW_TOLERANCE):
            rating = case.ratings[row]
            overloads.append((*label, lines[row], mva[row], rating, mva[row] - rating))
        if outage is None:
            intact.append((magnitude, ends[0].real, mva, losses))
    by_name = zip(zip(*intact), (buses, lines, lines, lines))
    magnitudes, flows, apparent, lost = (by_period(np.array(t).T + 0.0, n) for t, n in by_name)
    listed = map(_in_order, (totals, voltages, overloads), (POWER_FLOWS, VOLTAGES, OVERLOADS))
    power_flows, out_of_range, overloaded = listed
    step = instance.step_minutes
    return ACCheck(power_flows, out_of_range, overloaded, magnitudes, flows, apparent, lost, step)


def _totals(case: Case, flow: PowerFlow, losses: float, magnitude: Any) -> Iterator[Any]:
    """The columns of `power_flows` that follow the period and the outage."""
    slack = (flow.output - case.output).sum()
    extremes = np.fmin.reduce(magnitude), np.fmax.reduce(magnitude)
    numbers = losses, slack, flow.lacking, *extremes, flow.at_limit
    yield not flow.failure
    yield from (np.nan if flow.failure else number + 0.0 for number in numbers)
    yield flow.failure or None


def _in_order(rows: list[Any], columns: dict[str, type]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=list(columns), dtype=object).astype(columns)
    return table.sort_values("period", kind="stable", ignore_index=True)
