"""Generators as thermal units, with the limits and costs that the table of units adds."""

import math
import re
from collections.abc import Mapping
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from scuced.errors import InputError, argument, located, quoted, some
from scuced.formats.tables.units import UnitTable
from scuced.instance import Instance, ThermalUnit
from scuced.instance.changes import output_limits
from scuced.instance.cost_curves import (
    Curve,
    Segments,
    between,
    from_polynomial,
    without_rounding_dents,
)
from scuced.messages import Remarks
from scuced.numerics.arrays import Floats

_MINUTES = (1, 10, 30)
_SPREAD = 3  # between the fastest and the slowest rate: MOST's examples have RAMP_10 = RAMP_30
_ROUNDING = 1.05

_PIECEWISE, _POLYNOMIAL = 1, 2


class Ramps(NamedTuple):
    """The MW that a unit can move in 1, 10 and 30 minutes: MATPOWER's ramp columns, with the
    meaning that MOST gives them. A 0 is a rate not given."""

    agc: float = 0.0
    ten: float = 0.0
    thirty: float = 0.0

    def __str__(self) -> str:
        return f"RAMP_AGC {self.agc:g} MW/min, RAMP_10 {self.ten:g} MW, RAMP_30 {self.thirty:g} MW"

    @property
    def per_hour(self) -> float:
        """From the column for the longest time."""
        return 2 * self.thirty or 6 * self.ten or 60 * self.agc or math.inf

    def contradict(self, span: float) -> bool:
        """`span` is the unit's range of output. A column that covers it sets no upper limit."""
        given = [(min(mw, span), minutes) for mw, minutes in zip(self, _MINUTES) if mw]
        for (mw, minutes), (other_mw, other_minutes) in permutations(given, 2):
            # Three moves of 10 minutes are the most that 30 minutes can give.
            spread = 1 if (minutes, other_minutes) == (10, 30) else _SPREAD
            if mw < span and other_mw / other_minutes > spread * _ROUNDING * mw / minutes:
                return True
        return False

    def fields(self, low: float, high: float, hours: float, row: dict[str, Any]) -> dict[str, Any]:
        """Of a thermal unit, where its `row` in the table of units does not give them.

        In MOST a start or a stop is a ramp from or to 0 MW. Here it may always reach the minimum.
        """
        fields: dict[str, Any] = {}
        if 0 < self.ten < high - low:
            fields["corrective_limit"] = self.ten
        ramp = self.per_hour * hours
        for way, switch in (("ramp_up", "startup_limit"), ("ramp_down", "shutdown_limit")):
            if way in row:
                continue
            if ramp < high - low:
                fields[way] = ramp
                if low < 0 <= high:  # a load or a storage unit: a stop must not evade its ramp
                    fields["must_run"] = True
            if low > 0 and max(ramp, low) < high:
                fields[switch] = max(ramp, low)
        starts_on = row.get("initial_status", 0) > 0
        if fields and starts_on and "initial_power" not in row:
            fields["free_first_ramp"] = True
        return fields


class GeneratorData(NamedTuple):
    place: str  # where the file has it, for messages
    bus: str
    in_service: bool
    low: float
    high: float
    cost: Floats | None = None  # a row of MATPOWER's gencost
    is_renewable: bool = False
    identifier: str = ""  # among those at its bus, if the format has one
    fuel: str | None = None
    ramps: Ramps = Ramps()
    ac: Mapping[str, Any] = {}  # attributes for the AC check


def is_placeholder(limit: float) -> bool:
    """Files write 9999, 9999.9 or 99999, of either sign, where no limit was given."""
    return bool(re.fullmatch(r"9{4,}(\.9+)?", f"{abs(limit):.15g}"))


def as_units(
    generators: list[GeneratorData],
    segments: Segments,
    hours: float,
    table: UnitTable,
    remarks: Remarks,
) -> list[ThermalUnit]:
    units = []
    for row, generator in enumerate(generators, 1):
        name = f"g{row}"
        with located(f"unit {name} ({generator.place})"):
            if not table.row(name).get("in_service", generator.in_service):
                table.skip(name)
                continue
            low, high = _output_limits(name, generator, table, remarks)
            is_free = generator.cost is None and table.row(name).get("profiled")
            if is_free or table.gives(name, "marginal", "heat_rate"):
                curve = from_polynomial([], low, high, 1)
            elif generator.cost is not None:
                curve = _curve(name, generator.cost, low, high, segments, remarks)
            else:
                raise InputError(f"has no cost: give it a marginal cost with {argument('units')}")
        startup, shutdown = (0.0, 0.0) if generator.cost is None else generator.cost[1:3]
        unit = ThermalUnit(
            name,
            generator.bus,
            tuple(curve.mw),
            tuple(curve.cost * hours),
            startup_costs=(startup,),
            startup_delays=(hours,),
            shutdown_cost=shutdown,
            min_uptime=hours,
            min_downtime=hours,
            quadratic_cost=curve.quadratic * hours,
            fuel=generator.fuel,
            **generator.ac,
        )
        if any(generator.ramps) and not generator.ramps.contradict(high - low):
            unit = unit.replace(**generator.ramps.fields(low, high, hours, table.row(name)))
        units.append(unit)
    return units


def refuse_unclear_ramps(
    generators: list[GeneratorData], table: UnitTable, study: Instance
) -> None:
    """Ramp columns that contradict each other, if the study would use them."""
    thermal, unclear = study.index("units"), dict[str, Ramps]()
    is_corrective = any(outage.is_corrective for outage in study.contingencies)
    lacking: set[str] = set()
    for number, generator in enumerate(generators, 1):
        if (name := f"g{number}") not in thermal or not any(generator.ramps):
            continue
        row, needed = table.row(name), []
        if study.periods > 1 or "initial_power" in row:
            needed += ["ramp_up", "ramp_down"]
        if is_corrective and generator.ramps.ten:
            needed += ["corrective_limit"]
        missing = [table.heading(field) for field in needed if field not in row]
        span = row.get("high", generator.high) - row.get("low", generator.low)
        if missing and generator.ramps.contradict(span):
            unclear[name] = generator.ramps
            lacking.update(missing)
    if unclear:
        first = next(iter(unclear))
        raise InputError(
            f"the ramp columns of mpc.gen contradict each other for {some(unclear)} "
            f"({first} has {unclear[first]}): give their {quoted(sorted(lacking))} "
            f"with {argument('units')}"
        )


def _output_limits(
    name: str, generator: GeneratorData, table: UnitTable, remarks: Remarks
) -> tuple[float, float]:
    low, high = generator.low, generator.high
    if low < 0 and not table.gives(name, "low"):
        if is_placeholder(low):
            low = min(0.0, high)
            remarks.add("{}: no minimum output is given (-9999 or the like), so it is 0 MW", name)
        elif table.gives(name, "marginal", "heat_rate"):
            remarks.add(
                "{}: the minimum output is negative, so the unit earns its marginal cost by "
                f"drawing power; if it cannot, give a min output with {argument('units')}",
                name,
            )
    if not table.gives(name, "high"):
        if is_placeholder(high):
            remarks.add(
                "{}: no maximum output is given (9999 or the like), so that many MW are on offer; "
                f"give a max output with {argument('units')}",
                name,
            )
        elif generator.is_renewable:
            remarks.add(
                "{}: wind or solar, but offered up to its maximum in every period; "
                f"give what is available with {argument('availability')}, "
                f"or as its max output with {argument('units')}",
                name,
            )
    return output_limits(table.row(name), low, high)


def _curve(
    name: str, cost: Floats, low: float, high: float, segments: Segments, remarks: Remarks
) -> Curve:
    model, count, data = cost[0], cost[3], cost[4:]
    needed = count * (2 if model == _PIECEWISE else 1)
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise InputError(f"its cost model is {model:g}, not 1 (piecewise) or 2 (polynomial)")
    if not 0 <= needed <= len(data) or count % 1 or not np.isfinite(data[: int(needed)]).all():
        raise InputError(f"its row of mpc.gencost does not hold the {needed:g} numbers it promises")
    data, padding = np.split(data, [int(needed)])
    if np.nan_to_num(padding).any():
        remarks.add("{}: mpc.gencost has more numbers than NCOST says; the rest are not used", name)
    if model == _POLYNOMIAL or not count:
        return from_polynomial(data.tolist(), low, high, segments)

    points = data.reshape(-1, 2)
    is_new = np.append(True, np.diff(points, axis=0).any(axis=1))
    mw, dollars = points[is_new].T
    convex = without_rounding_dents(mw, dollars)
    if (convex != dollars).any():
        remarks.add("{}: the cost is convex but for rounding, so its convex hull is used", name)
    return between(mw, convex, low, high)
