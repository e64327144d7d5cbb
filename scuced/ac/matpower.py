"""One power flow as the text of a MATPOWER case."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from scuced.ac.cases import Case
from scuced.ac.grid import column
from scuced.ac.power_flow import PowerFlow
from scuced.instance import ProfiledUnit, Storage, ThermalUnit
from scuced.instance.values import at
from scuced.numerics.arrays import Floats, Ints
from scuced.numerics.graphs import islands

_PQ, _PV, _REFERENCE, _ISOLATED = 1, 2, 3, 4
_PIECEWISE, _POLYNOMIAL = 1, 2
_LEAST_RATING = 1e-6  # MVA, since a rating of 0 would mean no limit


def case_text(case: Case, flow: PowerFlow, period: int, function: str) -> str:
    """A power flow of it, with a single slack bus and no reactive limits, gives `flow` again."""
    grid, instance = case.grid, case.grid.instance
    numbers, (types, voltage) = _bus_numbers(instance.names("buses")), _bus_states(case, flow)
    keeps_its_own = (types[grid.bus] == _PQ) & (grid.setpoint > 0)
    setpoint = np.where(keeps_its_own, grid.setpoint, np.abs(voltage[grid.bus]))
    areas = [bus.area if bus.area and bus.area.isdecimal() else 1 for bus in instance.buses]
    ratings = case.ratings, [at(line.emergency_limit, period) for line in instance.lines]
    present, emergency = np.nan_to_num(np.maximum(ratings, _LEAST_RATING), posinf=0)
    costs = [_cost(machine, period, instance.step_hours) for machine in grid.machines]
    width = max(map(len, costs), default=0)
    # fmt: off
    tables: dict[str, Any] = {
        "bus": _rows(
            numbers, types, case.demand.real, case.demand.imag, grid.shunt.real, grid.shunt.imag,
            list(map(int, areas)), np.abs(voltage), np.angle(voltage, deg=True),
            column(instance.buses, "base_kv"), 1, grid.max_voltage, grid.min_voltage),
        "gen": _rows(
            numbers[grid.bus], flow.output * case.online, flow.reactive * case.online,
            grid.max_reactive, grid.min_reactive, setpoint, grid.base, case.online, case.high,
            case.low, *[0] * 11),
        "branch": _rows(
            numbers[grid.source], numbers[grid.target], grid.impedance.real, grid.impedance.imag,
            grid.charging, present, 0, emergency, np.where(grid.tap == 1, 0, grid.tap),
            np.degrees(grid.shift), case.closed, -360, 360),
        "gencost": [row + [0] * (width - len(row)) for row in costs],
    }
    # fmt: on
    named: dict[str, Any] = {"bus": instance.buses, "gen": grid.machines, "branch": instance.lines}
    lines = [f"function mpc = {function}", "mpc.version = '2';", f"mpc.baseMVA = {grid.base:.12g};"]
    for name, rows in tables.items():
        cells = ("\t".join(f"{value:z.15g}" for value in row) for row in rows)
        lines += _block(f"mpc.{name} = [", cells, "];")
    for name, elements in named.items():
        quoted = ("'" + element.name.replace("'", "''") + "'" for element in elements)
        lines += _block(f"mpc.{name}_name = {{", quoted, "};")
    return "\n".join(lines) + "\n"


def _rows(*columns: Any) -> Floats:
    return np.column_stack(np.broadcast_arrays(*columns)).astype(float)


def _block(opening: str, rows: Iterable[str], closing: str) -> Iterator[str]:
    yield from ("", opening, *(f"\t{row};" for row in rows), closing)


def _bus_numbers(names: list[str]) -> Ints:
    """101 for b101, if all are named in that way."""
    are_numbered = all(re.fullmatch(r"b[1-9]\d{0,8}", name) for name in names)
    return np.array([int(name[1:]) for name in names] if are_numbered else range(1, len(names) + 1))


def _bus_states(case: Case, flow: PowerFlow) -> tuple[Ints, Floats]:
    """Their types and voltages. An island's reference is the PV bus with the largest unit."""
    grid, is_unsolved = case.grid, np.isnan(flow.voltage)
    controls = case.online & (grid.setpoint > 0) & ~case.is_load
    rows = np.flatnonzero(controls & (flow.is_pv | is_unsolved)[grid.bus])
    pv = grid.bus[rows[np.argsort(-case.high[rows], kind="stable")]]
    island = islands(len(is_unsolved), grid.source[case.closed], grid.target[case.closed])
    types = np.where(flow.voltage == 0, _ISOLATED, _PQ)
    types[pv] = _PV
    types[pv[np.unique(island[pv], return_index=True)[1]]] = _REFERENCE
    flat = np.where(types >= _PV, np.nan_to_num(case.setpoints(), nan=1), 1)
    return types, np.where(np.abs(flow.voltage) > 0, flow.voltage, flat)


def _cost(machine: Any, period: int, hours: float) -> list[float]:
    """Its row of mpc.gencost, in $ for an hour."""
    if not isinstance(machine, ThermalUnit):
        name = {ProfiledUnit: "cost", Storage: "discharge_cost"}.get(type(machine))
        return [_POLYNOMIAL, 0, 0, 2, at(getattr(machine, name), period) / hours if name else 0, 0]
    switching = at(machine.startup_costs[0], period), machine.shutdown_cost
    points = zip(machine.curve_mw, machine.curve_cost)
    curve = {at(mw, period): at(cost, period) / hours for mw, cost in points}
    if len(curve) > 2:
        return [_PIECEWISE, *switching, len(curve), *np.ravel(list(curve.items()))]
    low, high = min(curve), max(curve)
    slope = (curve[high] - curve[low]) / (high - low or 1)
    terms = machine.quadratic_cost / hours, slope, curve[low] - slope * low
    return [_POLYNOMIAL, *switching, 3, *terms]
