"""The report's instances, rebuilt.

The authors' ratings, load curve, start-up costs and outage lists were never published, so those
here are a reconstruction. data/sources.md gives the recipe in words.
"""

import numpy as np

from scuced.errors import InputError
from scuced.formats.networks import read_tables
from scuced.formats.networks.matpower import Case
from scuced.formats.tables.units import UnitTable
from scuced.instance import Contingency, Instance, Line
from scuced.instance.cost_curves import Segments, as_chords
from scuced.network import Network, worst_flows
from scuced.network.topology import single_outages
from scuced.numerics.arrays import Floats
from scuced.paper.raw import CASES, raw_case

SEED, SEGMENTS = 2020, 10
HOURLY_SHAPE = (0.64, 0.60, 0.58, 0.56, 0.56, 0.58, 0.64, 0.76, 0.87, 0.95, 0.99, 1.00,
                0.99, 1.00, 1.00, 0.97, 0.96, 0.96, 0.93, 0.92, 0.92, 0.93, 0.87, 0.72)  # fmt: skip
REAL_ROWS = ((30, 39, 24), (39, 21, 24), (118, 47, 24), (145, 56, 24))  # each network's first
# Of `real_instance`, per MW of a unit's size. The benchmark's `plain` cases have the same.
MINIMUM_MW, NO_LOAD_COST, START_COST = (0.2, 0.4), (1, 8), (10, 50)


def load_shape(periods: int = 24) -> Floats:
    hours = np.arange(periods) * 24 / periods
    return np.interp(hours, np.arange(24), HOURLY_SHAPE, period=24)


def _network(nodes: int, shape: Floats, step_minutes: int, segments: Segments) -> Instance:
    """A case with its load scaled by `shape`, and every unit off at first."""
    case = Case(read_tables(raw_case(nodes)), CASES[nodes])
    buses = [
        bus.replace(load=np.multiply(bus.load, shape) + shunt)
        for bus, shunt in zip(case.buses(), case.shunt_load())
    ]
    units = case.units(segments, step_minutes / 60, UnitTable(None))
    return Instance(
        tuple(buses),
        tuple(unit.replace(initial_status=-24, initial_power=0) for unit in units),
        tuple(case.lines()),
        periods=len(shape),
        step_minutes=step_minutes,
        name=CASES[nodes],
    )


def figure_3(segments: Segments = SEGMENTS) -> Instance:
    """The 14-bus example. The 10 segments and the 65 MW on branch 1-5 are inferred."""
    grid = _network(14, np.ones(1), 60, segments)
    return grid.change("lines", "l2", normal_limit=65, emergency_limit=65)


def instance(nodes: int, scenarios: int, periods: int, segments: Segments = SEGMENTS) -> Instance:
    """A row of the table, or any other size by the same recipe. The base case is a scenario."""
    if periods < 24 or 1440 % periods:
        raise InputError(f"{periods} periods do not split a day into steps that divide an hour")
    scale = 0.9 if nodes == 39 else 1.0  # at 0.95 the 21-scenario row is infeasible too
    grid = _network(nodes, scale * load_shape(periods), 1440 // periods, segments)
    p_max = grid.curves("curve_mw")[-1, :, 0]
    random = np.random.RandomState(SEED)  # its stream is frozen across NumPy versions
    startup, shutdown = p_max * random.uniform(0.1, 0.5, (2, len(p_max)))
    units = [
        unit.replace(startup_costs=(up,), shutdown_cost=down)
        for unit, up, down in zip(grid.units, startup, shutdown)
    ]
    rated = [line.replace(emergency_limit=line.normal_limit) for line in grid.lines]
    return grid.replace(
        units=units,
        lines=rated if nodes == 39 else rated_lines(grid, margin=1.5, least=100.0),
        contingencies=_spread_outages(grid, scenarios - 1),
        name=f"{nodes}-{scenarios}-{periods}",
    )


def rated_lines(grid: Instance, margin: float, least: float) -> list[Line]:
    """Ratings raised to `margin` × the worst flow, in any period and after any outage that keeps
    the grid whole, when the units share the load in proportion to their size."""
    network = Network(grid.replace(contingencies=single_outages(grid)[0]))
    p_max = grid.curves("curve_mw")[-1]
    injection = -grid.load
    np.add.at(injection, grid.bus_numbers(grid.units), p_max / p_max.sum(0) * grid.load.sum(0))
    flows = network.flows(injection)
    worst = np.maximum(np.abs(flows), worst_flows(network, flows)).max(axis=1)
    given = np.nan_to_num(network.normal_limit[:, 0], posinf=0)
    ratings = np.maximum(given, np.maximum(least, margin * worst))
    return [line.replace(normal_limit=r, emergency_limit=r) for line, r in zip(grid.lines, ratings)]


def _spread_outages(grid: Instance, count: int) -> list[Contingency]:
    whole, bridges = single_outages(grid)
    if not 0 <= count <= len(grid.lines):
        raise InputError(f"{grid.name} has from 1 to {len(grid.lines) + 1} scenarios")
    if count > len(whole):
        return whole + bridges[: count - len(whole)]
    return [whole[i * len(whole) // count] for i in range(count)]


def real_instance(nodes: int, scenarios: int, periods: int) -> Instance:
    """A row of the table, with seeded minimum outputs, no-load costs and start-up costs, so that it
    matters which units are on."""
    row, random = instance(nodes, scenarios, periods, "exact"), np.random.RandomState(SEED)
    units = []
    for unit in row.units:
        size = np.max(unit.curve_mw)
        ranges = MINIMUM_MW, NO_LOAD_COST, START_COST
        least, no_load, start = (size * random.uniform(low, high) for low, high in ranges)
        cost = np.interp([least, size], unit.curve_mw, unit.curve_cost) + no_load * row.step_hours
        real = unit.replace(curve_mw=(least, size), curve_cost=cost, startup_costs=(start,))
        units.append(as_chords(real, SEGMENTS))
    return row.replace(units=units, name=f"real-{row.name}")
