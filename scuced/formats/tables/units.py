"""A table of unit data, laid over the units of a network file. An empty cell changes nothing."""

import logging
import math
import re
from typing import Any

import numpy as np

from scuced.errors import InputError, located, unknown
from scuced.formats.cost_curves import Curve, Segments, between, from_polynomial
from scuced.formats.tables.numbers import read_numbers
from scuced.formats.tables.sheet import Sheet, Source, heading, read_sheet, source_name
from scuced.instance import ThermalUnit

log = logging.getLogger("scuced")

# field: (the unit its heading may state, its spellings)
COLUMNS = {
    "name": ("", "unit", "name", "generator", "gen"),
    "bus": ("", "bus"),
    "low": ("mw", "min output", "min power", "pmin"),
    "high": ("mw", "max output", "max power", "pmax"),
    "no_load": ("$/h", "no-load cost", "fixed cost"),
    "marginal": ("$/mwh", "marginal cost", "variable cost", "linear cost", "cost"),
    "quadratic": ("$/mw2h", "quadratic cost"),
    "startup_costs": ("$", "startup cost", "startup costs"),
    "shutdown_cost": ("$", "shutdown cost"),
    "min_uptime": ("h", "min uptime", "min up"),
    "min_downtime": ("h", "min downtime", "min down"),
    "ramp_up": ("mw/h", "ramp up", "ramp up limit"),
    "ramp_down": ("mw/h", "ramp down", "ramp down limit"),
    "startup_limit": ("mw", "startup limit"),
    "shutdown_limit": ("mw", "shutdown limit"),
    "initial_status": ("h", "initial status"),
    "initial_power": ("mw", "initial power"),
    "corrective_limit": ("mw", "corrective limit"),
    "must_run": ("", "must run"),
}
_COSTS = ("quadratic", "marginal", "no_load")
YES_OR_NO = dict.fromkeys(("true", "yes", "y", "1", "1.0"), True)
YES_OR_NO |= dict.fromkeys(("false", "no", "n", "0", "0.0"), False)


def _squeezed(words: str) -> str:
    return re.sub(r"[ -]", "", words).replace("minimum", "min").replace("maximum", "max")


_FIELDS = {_squeezed(name): field for field, (_, *names) in COLUMNS.items() for name in names}


def _field(title: str) -> str | None:
    return _FIELDS.get(_squeezed(heading(title)[0]))


class UnitTable:
    def __init__(self, source: Source | None) -> None:
        self.source = "" if source is None else source_name(source, "units")
        self._rows: dict[str, dict[str, Any]] = {}
        self._numbers: dict[str, int] = {}
        if source is not None:
            with located(self.source):
                self._read(read_sheet(source, lambda cell: _field(cell) is not None))

    def _read(self, sheet: Sheet) -> None:
        fields = _fields(sheet)
        numeric = [j for j, field in enumerate(fields) if COLUMNS[field][0]]
        for (number, cells), values in zip(sheet.rows, read_numbers(sheet, numeric).tolist()):
            row: dict[str, Any] = {
                fields[j]: value for j, value in zip(numeric, values) if not math.isnan(value)
            }
            text = {f: str(c) for f, c in zip(fields, cells) if not COLUMNS[f][0] and c != ""}
            name = text.pop("name", "")
            if not name or name in self._rows:
                cause = f'unit "{name}" is listed twice' if name else "the unit's name is empty"
                raise InputError(f"row {number}: {cause}")
            if "must_run" in text:
                if (flag := YES_OR_NO.get(text["must_run"].lower())) is None:
                    raise InputError(
                        f'row {number}: must run is yes or no, not "{text["must_run"]}"'
                    )
                row["must_run"] = flag
            self._rows[name], self._numbers[name] = text | row, number

    def _key(self, name: str) -> str | None:
        """The table may write g3 as G3 or as 3."""
        spellings = [name]
        if re.fullmatch(r"g\d+", name):
            spellings += [name.upper(), name[1:], f"{name[1:]}.0"]
        keys = [key for key in spellings if key in self._rows]
        if len(keys) > 1:
            raise InputError(f'{self.source}: unit {name} is listed twice, also as "{keys[1]}"')
        return keys[0] if keys else None

    def _row(self, name: str) -> dict[str, Any]:
        return self._rows.get(self._key(name) or "", {})

    def skip(self, name: str) -> None:
        if key := self._key(name):
            log.warning("%s: unit %s is out of service, so its row is not used", self.source, name)
            del self._rows[key]

    def gives(self, name: str, field: str) -> bool:
        """Whether the unit's row has a value for that key of COLUMNS."""
        return field in self._row(name)

    def output_limits(self, name: str, low: float, high: float) -> tuple[float, float]:
        low, high = self._row(name).get("low", low), self._row(name).get("high", high)
        if not -1e12 < low <= high < 1e12:
            raise InputError(
                f"needs finite output limits in order, not {low:g} to {high:g} MW: "
                "give a min output or max output with --units"
            )
        return low, high

    def apply(
        self, units: list[ThermalUnit], segments: Segments, hours: float
    ) -> list[ThermalUnit]:
        """The units with their rows applied, for periods of that many hours."""
        keys = [self._key(unit.name) for unit in units]
        for name in self._rows:
            if name not in keys:
                error = unknown("unit", name, [unit.name for unit in units])
                raise InputError(f"{self.source}: row {self._numbers[name]}: {error}")
        changed = []
        for unit, key in zip(units, keys):
            if key:
                with located(f"{self.source}: row {self._numbers[key]}"):
                    unit = self._changed(unit, segments, hours)
                    if all(np.ndim(point) == 0 for point in unit.curve_mw + unit.curve_cost):
                        unit.check()  # here the row can be named; series are checked later
            changed.append(unit)
        return changed

    def _changed(self, unit: ThermalUnit, segments: Segments, hours: float) -> ThermalUnit:
        row = dict(self._row(unit.name))
        bus = row.pop("bus", unit.bus)
        if unit.bus not in (bus, f"b{bus}".removesuffix(".0")):
            raise InputError(f"unit {unit.name} is at bus {unit.bus}, not {bus}")
        curve = {name: row.pop(name) for name in (*_COSTS, "low", "high") if name in row}
        if curve:
            fields = ("curve_mw", "curve_cost", "quadratic_cost")
            row |= zip(fields, self._curve(unit, curve, segments, hours))
        if "startup_costs" in row:
            row["startup_costs"] = (row["startup_costs"],)
            row["startup_delays"] = unit.startup_delays[:1]
        if row.get("initial_status", 0) < 0:
            row.setdefault("initial_power", 0.0)
        row |= {name: row[name] * hours for name in ("ramp_up", "ramp_down") if name in row}
        return unit.replace(**row)

    def _curve(
        self, unit: ThermalUnit, given: dict[str, float], segments: Segments, hours: float
    ) -> Curve:
        if any(np.ndim(point) for point in unit.curve_mw + unit.curve_cost):
            raise InputError(f"unit {unit.name} has a curve that varies in time: edit the instance")
        mw, cost = np.array([unit.curve_mw, unit.curve_cost], dtype=float)
        low, high = self.output_limits(unit.name, mw[0], mw[-1])
        if "marginal" in given:
            return from_polynomial(
                [given.get(name, 0.0) * hours for name in _COSTS], low, high, segments
            )
        if given.keys() & set(_COSTS):
            raise InputError("a no-load or quadratic cost needs a marginal cost beside it")
        return between(mw, cost, low, high)._replace(quadratic=unit.quadratic_cost)


def _fields(sheet: Sheet) -> list[str]:
    fields: list[str] = []
    for title in sheet.header:
        if (field := _field(title or "unit")) is None:
            raise unknown(
                "column", title, [name for _, *names in COLUMNS.values() for name in names]
            )
        stated, expected = heading(title)[1].replace("²", "2").replace("^", ""), COLUMNS[field][0]
        if re.sub("usd|eur|€|£", "$", stated) not in ("", expected):
            spelt = expected.replace("mw", "MW")
            raise InputError(f'column "{title}" must be in {spelt or "no unit"}')
        if field in fields:
            raise InputError(f'column "{title}" says the same as an earlier one')
        fields.append(field)
    if "name" not in fields:
        raise InputError('needs a column "unit" with the names of the units: g1, g2, ...')
    return fields
