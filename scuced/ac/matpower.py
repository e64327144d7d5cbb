"""One power flow as the text of a MATPOWER case."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from scuced.ac.cases import Case
from scuced.ac.grid import column
from scuced.ac.power_flow import PowerFlow
from scuced.instance import Bus, ProfiledUnit, ThermalUnit
from scuced.instance.values import at
from scuced.numerics.arrays import Floats
from scuced.numerics.graphs import islands

_PQ, _PV, _REFERENCE, _ISOLATED = 1, 2, 3, 4
_PIECEWISE, _POLYNOMIAL = 1, 2


def case_text(case: Case, flow: PowerFlow, period: int, function: str) -> str:
    """A power flow of it, with a single slack bus and no reactive limits, gives `flow` again."""
    grid, instance = case.grid, case.grid.instance
    found = [re.fullmatch(r"b([1-9]\d{0,8})", name) for name in instance.names("buses")]
    numbers = np.array([int(one[1]) for one in found if one])
    numbers = numbers if all(found) else 1 + np.arange(len(found))
    is_solved = np.abs(flow.voltage) > 0
    voltage = np.where(is_solved, flow.voltage, 1)
    is_held = flow.is_pv[grid.bus] | np.isnan(grid.setpoint)
    setpoint = np.where(is_held, np.abs(voltage[grid.bus]), grid.setpoint)
    areas = [int(b.area) if (b.area or "").isdecimal() else 1 for b in instance.buses]  # type: ignore[arg-type]
    normal, emergency = (
        np.nan_to_num([at(getattr(line, name), period) for line in instance.lines], posinf=0)
        for name in ("normal_limit", "emergency_limit")
    )
    costs = [_cost(machine, period, instance.step_hours) for machine in grid.machines]
    # fmt: off
    tables: dict[str, Any] = {
        "bus": _rows(
            numbers, _bus_types(case, flow), case.demand.real, case.demand.imag, grid.shunt.real,
            grid.shunt.imag, areas, np.abs(voltage), np.angle(voltage, deg=True),
            column(instance.buses, "base_kv"), 1, grid.max_voltage, grid.min_voltage),
        "gen": _rows(
            numbers[grid.bus], flow.output * case.online, flow.reactive * case.online,
            grid.max_reactive, grid.min_reactive, setpoint, grid.base, case.online, case.high,
            case.low, *[0] * 11),
        "branch": _rows(
            numbers[grid.source], numbers[grid.target], grid.impedance.real, grid.impedance.imag,
            grid.charging, np.nan_to_num(case.ratings, posinf=0), normal * 0, emergency,
            np.where(grid.tap == 1, 0, grid.tap), np.degrees(grid.shift), case.closed, -360, 360),
        "gencost": [row + [0] * (max(map(len, costs)) - len(row)) for row in costs],
    }
    # fmt: on
    named = {"bus": instance.buses, "gen": grid.machines, "branch": instance.lines}
    lines = [f"function mpc = {function}", "mpc.version = '2';", f"mpc.baseMVA = {grid.base:.12g};"]
    for name, rows in tables.items():
        cells = ("\t".join(f"{value + 0.0:.12g}" for value in row) for row in rows)
        lines += _block(f"mpc.{name} = [", cells, "];")
    for name, elements in named.items():
        quoted = ("'" + element.name.replace("'", "''") + "'" for element in elements)
        lines += _block(f"mpc.{name}_name = {{", quoted, "};")
    return "\n".join(lines) + "\n"


def _rows(*columns: Any) -> Floats:
    return np.column_stack(np.broadcast_arrays(*columns)).astype(float)


def _block(opening: str, rows: Iterable[str], closing: str) -> Iterator[str]:
    yield from ("", opening, *(f"\t{row};" for row in rows), closing)


def _bus_types(case: Case, flow: PowerFlow) -> Floats:
    """The reference bus of an island is the PV bus with the largest running unit."""
    grid, is_unsolved = case.grid, np.isnan(flow.voltage)
    controls = case.online & (grid.setpoint > 0) & ~case.is_load
    rows = np.flatnonzero(controls & (flow.is_pv | is_unsolved)[grid.bus])
    pv = grid.bus[rows[np.argsort(-case.high[rows], kind="stable")]]
    island = islands(len(is_unsolved), grid.source[case.closed], grid.target[case.closed])
    types = np.where(flow.voltage == 0, _ISOLATED, _PQ)
    types[pv] = _PV
    types[pv[np.unique(island[pv], return_index=True)[1]]] = _REFERENCE
    return types


def _cost(machine: Any, period: int, hours: float) -> list[float]:
    """Its row of mpc.gencost, in $ for an hour."""
    if not isinstance(machine, ThermalUnit):
        is_profiled = isinstance(machine, ProfiledUnit)
        price = (
            0
            if isinstance(machine, Bus)
            else machine.cost
            if is_profiled
            else machine.discharge_cost
        )
        return [_POLYNOMIAL, 0, 0, 2, at(price, period) / hours, 0]
    switching = at(machine.startup_costs[0], period), machine.shutdown_cost
    curve = {
        at(x, period): at(y, period) / hours for x, y in zip(machine.curve_mw, machine.curve_cost)
    }
    if len(curve) > 2:
        return [_PIECEWISE, *switching, len(curve), *np.ravel(list(curve.items()))]
    (low, high), cost = (min(curve), max(curve)), curve[min(curve)]
    slope = (curve[high] - cost) / (high - low or 1)
    return [_POLYNOMIAL, *switching, 3, machine.quadratic_cost / hours, slope, cost - slope * low]
