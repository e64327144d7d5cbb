"""A whole study from tables alone. A table of units is enough, and makes a study of one bus."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from scuced.errors import InputError, argument, located, some
from scuced.formats.profile import LoadTable, Profile, read_profile
from scuced.formats.profile.places import Places
from scuced.formats.system import FuelCost, System, areas_of
from scuced.formats.tables.elements import ElementTable
from scuced.formats.tables.sheet import Source, as_text, loosely, source_name
from scuced.formats.tables.units import UnitTable
from scuced.formats.tables.units.changes import with_row
from scuced.instance import Bus, Instance, ThermalUnit
from scuced.instance.changes import WORDS, Generator, Row, curve_digest, table_columns
from scuced.instance.data import KINDS
from scuced.instance.element import Element
from scuced.instance.instance import check_step
from scuced.messages import log

ONE_BUS = "system"
_BLANK_CURVE = {"curve_mw": (0.0, 1.0), "curve_cost": (0.0, 0.0)}


@dataclass
class Tables:
    """`by_kind` has a table or a list of elements for each kind that is given. `fields` has the
    instance's other fields."""

    by_kind: dict[str, Source | list[Element]]
    fields: dict[str, Any] = field(default_factory=dict)

    def system(
        self, load: LoadTable | None, column: str | None, has_prices: bool
    ) -> tuple[System, Profile | None]:
        if (step := self.fields.get("step_minutes")) is not None:
            check_step(step)
        usual_step = step or self._noted("step_minutes") or 60
        buses, is_one_bus = self._buses(usual_step), not self._branches()
        if is_one_bus and (column or not _has_bus_columns(load, buses)):
            buses = [_merged(buses)]

        profile, periods = None, self.fields.get("periods")
        if load:
            base = Instance(tuple(buses))
            places = Places(base.names("buses"), areas_of(b for b in buses if b.area), base.load)
            profile = read_profile(load, places, column, usual_step)
            if step and profile.horizon.step_minutes not in (None, step):
                cause = f"has steps of {profile.horizon.step_minutes} minutes, not of {step}"
                raise InputError(f"{profile.source}: {cause}")
            step, periods = profile.horizon.step_minutes, profile.horizon.length
            buses = [bus.replace(load=mw) for bus, mw in zip(buses, profile.loads)]
            if is_one_bus:
                buses = [_merged(buses)]
                profile = profile._replace(loads=profile.loads.sum(axis=0, keepdims=True))
        elif not self.by_kind.keys() & {"buses", "flexible_loads"}:
            raise InputError(f"a table of units needs its load: give {argument('profile')}")

        one_bus = buses[0].name if is_one_bus else None
        step = step or usual_step
        fuel_costs: dict[str, FuelCost] = {}
        elements: list[Element] = list(buses)
        for kind in KINDS.keys() - {"buses", "units"}:
            elements += self._elements(kind, step, one_bus)
        units, out_of_service = self._units(step, one_bus, has_prices, fuel_costs)
        # Other tables may name them, and their own rows may lack data.
        stand_ins = [ThermalUnit(name, buses[0].name, (0, 1), (0, 0)) for name in out_of_service]
        elements = units + stand_ins + elements
        lists: dict[str, Any] = {k: [e for e in elements if isinstance(e, KINDS[k])] for k in KINDS}
        periods = periods or _periods(elements) or self._noted("periods") or 1
        instance = Instance(**lists, **{"periods": periods, **self.fields, "step_minutes": step})
        instance = instance.remove(*stand_ins)
        return System(instance, areas_of(bus for bus in buses if bus.area), fuel_costs), profile

    def _branches(self) -> list[str]:
        """Their kinds. Beside a table of buses, one with no rows says that those are islands."""
        given = {kind: self.by_kind[kind] for kind in ("lines", "dc_lines") if kind in self.by_kind}
        has_buses = "buses" in self.by_kind
        return [
            k for k, table in given.items() if has_buses or not isinstance(table, list) or table
        ]

    def _noted(self, key: str) -> Any:
        """What `Instance.table` notes in a table's `attrs`."""
        notes = (getattr(source, "attrs", {}) for source in self.by_kind.values())
        return next((attrs[key] for attrs in notes if key in attrs), None)

    def _buses(self, step: int) -> list[Bus]:
        """Without a table of their own, they are those that the others name."""
        if "buses" in self.by_kind:
            return self._elements("buses", step, None)
        names: list[str] = []
        for kind in self._branches() or self.by_kind:
            ends = [n for n, one in KINDS[kind].attributes().items() if one.refers_to == "buses"]
            if isinstance(source := self.by_kind[kind], list):
                rows = [vars(element) for element in source]
            else:
                with located(source_name(source, kind)):
                    rows = [fields for _, fields in ElementTable(kind, source, step).rows()]
            names += [row[end] for row in rows for end in ends if end in row]
        names = list(dict.fromkeys(names))
        spellings = {loosely(name): name for name in names}
        if alike := [name for name in names if spellings[loosely(name)] != name]:
            pair = f'"{alike[0]}" and "{spellings[loosely(alike[0])]}"'
            raise InputError(f"{pair} may be one bus: spell them alike, or list both in `buses`")
        return list(map(Bus, sorted(names, key=int) if all(map(str.isdecimal, names)) else names))

    def _elements(self, kind: str, step: int, one_bus: str | None) -> list[Any]:
        place = {"bus": one_bus} if one_bus and "bus" in KINDS[kind].attributes() else {}
        if isinstance(source := self.by_kind.get(kind, []), list):
            return [element.replace(**place) for element in source]
        elements = []
        with located(source_name(source, kind)):
            table = ElementTable(kind, source, step)
            for number, fields in table.rows():
                with located(f"row {number}"):
                    elements.append(_on_step(table.element(fields | place), table, step))
        return elements

    def _units(
        self, step: int, one_bus: str | None, has_prices: bool, fuel_costs: dict[str, FuelCost]
    ) -> tuple[list[Any], list[str]]:
        """Those in service, and the names of the others."""
        if isinstance(source := self.by_kind.get("units", []), list):
            return self._elements("units", step, one_bus), []
        units, out_of_service = [], []
        with located(source_name(source, "units")):
            table = ElementTable("units", source, step)
            rest = UnitTable.of_sheet(table.rest())
            if not has_prices:
                rest.keep_costs_without_a_price()
            for number, fields in table.rows():
                if (row := rest.own_row(fields["name"])).pop("in_service", True):
                    with located(f"row {number}"):
                        if "fuel_price" in row and not ("heat_rate" in row or has_prices):
                            advice = 'give a "heat rate" too, or multiply the costs by the price'
                            raise InputError(f"a fuel price alone changes no cost: {advice}")
                        place = {"bus": one_bus} if one_bus else {}
                        unit = _unit(table, fields | place, row, fuel_costs)
                        units.append(_on_step(unit, table, step))
                else:
                    out_of_service.append(fields["name"])
        return units, out_of_service


def _on_step(element: Element, table: ElementTable, step: int) -> Element:
    return (
        element if step == table.step_minutes else element.on_other_step(step / table.step_minutes)
    )


def _unit(table: ElementTable, fields: Row, row: Row, fuel_costs: dict[str, FuelCost]) -> Generator:
    """From the attributes that the table gives directly, and then from its `row` of other data."""
    hours = table.step_minutes / 60
    if fields.keys() & _BLANK_CURVE.keys():
        unit: ThermalUnit = table.element(fields)
        row = _edits(unit, row, hours, table.attrs.get("curves", ""))
    else:
        unit = table.element(_BLANK_CURVE | fields)
        if "high" not in row:
            raise InputError(f'unit {unit.name} needs a "max output"')
        if not (row.keys() & {"marginal", "heat_rate"} or row.get("profiled")):
            raise InputError(f'unit {unit.name} needs a "marginal cost"')
    if unit.quadratic_cost and "marginal" in row:  # which replaces the whole cost
        row.setdefault("quadratic_cost", unit.quadratic_cost / hours)
    return with_row(unit, row, "exact", hours, fuel_costs) if row else unit


def _edits(unit: ThermalUnit, row: Row, hours: float, digests: str) -> Row:
    """Beside a cost curve, `table` shows its limits and its costs. Only an edit of those counts."""
    if not unit.curve_mw or len(unit.curve_mw) != len(unit.curve_cost):
        unit.check()
    shown = {word: float(column[0]) for word, column in table_columns([unit], hours).items()}
    given = {word: row.pop(WORDS[word]) for word in shown if WORDS[word] in row}
    edited = [w for w in given if not math.isclose(given[w], shown[w], abs_tol=1e-6)]
    if edited and curve_digest(unit) not in digests:  # so it may be the curve that was edited
        word = edited[0]
        raise InputError(
            f'unit {unit.name}: "{word}" is {given[word]:g}, but its cost curve gives '
            f"{shown[word]:g} on steps of {60 * hours:g} minutes: leave out one of the two"
        )
    costs = ["marginal_cost", "no_load_cost"]
    if "marginal_cost" in edited or ("no_load_cost" in edited and len(unit.curve_mw) <= 2):
        edited += costs
    return row | {WORDS[word]: (shown | given)[word] for word in edited}


def _has_bus_columns(load: LoadTable | None, buses: list[Bus]) -> bool:
    titles = getattr(load and load.source, "columns", ())
    return not {bus.name for bus in buses}.isdisjoint(map(as_text, titles))


def _merged(buses: list[Bus]) -> Bus:
    if len(buses) < 2:
        return buses[0] if buses else Bus(ONE_BUS)
    names = some(bus.name for bus in buses)
    log.warning("there is no table of lines, so the buses %s are taken as one", names)
    return Bus(ONE_BUS, Instance(tuple(buses)).load.sum(axis=0).squeeze()[()])


def _periods(elements: Iterable[Element]) -> int:
    """The length of the first series, or 0 if there is none."""
    lengths: list[int] = []
    for element in elements:
        element.changed_series(lambda _, series: lengths.append(len(series)))
    return lengths[0] if lengths else 0
