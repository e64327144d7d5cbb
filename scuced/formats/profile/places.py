"""The buses, areas and zones of a network. A place's load is shared as in the network file."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scuced.errors import InputError, argument, some
from scuced.formats.system import Region
from scuced.formats.tables.headings import (
    SHARES,
    compact_name,
    heading,
    in_megawatts,
    is_relative,
    stated_unit,
    subject,
)
from scuced.formats.tables.measures import MEGAWATT_HOURS
from scuced.formats.tables.series.groups import Series
from scuced.messages import Remarks
from scuced.numerics.arrays import Floats

_COULD_BE_A_FACTOR = 5.0


class Place(NamedTuple):
    kind: str  # "bus", "area" or "zone"
    name: str  # "bus b3", "area 1"
    rows: tuple[int, ...]  # its buses


class LoadPart(NamedTuple):
    """Series whose sum is the load of a place, or of the whole system."""

    series: list[Series]
    place: Place | None = None


class Places:
    def __init__(
        self,
        buses: list[str],
        regions: Sequence[Region],
        base: Floats,
        omits_buses: bool = False,
        fixed: Floats | None = None,
    ) -> None:
        """`base`, bus × period, is the network's load, and `fixed` the part of each bus's that is
        never scaled. `omits_buses` if the network file has more buses, out of service."""
        self.buses, self.base, self.omits_buses = buses, base, omits_buses
        self.fixed = np.zeros((len(buses), 1)) if fixed is None else fixed[:, None]  # MW, by bus
        self._loaded = {row for row in range(len(buses)) if base[row].any()}
        self._exact = {bus: row for row, bus in enumerate(buses)}
        loose = {heading(bus)[0]: row for row, bus in enumerate(buses)}
        self._loose = loose if len(loose) == len(buses) else {}
        self._regions = regions
        self._by_spelling: dict[str, list[Place]] = {}
        for region in regions:
            rows = tuple(self._exact[bus] for bus in region.buses if bus in self._exact)
            place = Place(region.kind, f"{region.kind} {region.number}", rows)
            spellings = {str(region.number), compact_name(region.name), subject(region.name)} - {""}
            for spelling in spellings | {region.kind + spelling for spelling in spellings}:
                self._by_spelling.setdefault(spelling, []).append(place)

    def named(self, name: str) -> list[Place]:
        """Every place that the name could mean: "3" may be a bus, an area and a zone."""
        regions = self._by_spelling.get(compact_name(name)) or self._by_spelling.get(
            subject(name), []
        )
        said = heading(name)[0]
        bare = re.sub(r"^bus ?", "", said)
        for row in (self._exact.get(name), *map(self._loose.get, (said, bare, f"b{bare}"))):
            if row is not None:
                return [Place("bus", f"bus {self.buses[row]}", (row,)), *regions]
        return regions

    def left_out(self, places: Sequence[Place]) -> list[str]:
        """The buses with load that lie in none of these."""
        covered = {row for place in places for row in place.rows}
        return [self.buses[row] for row in sorted(self._loaded - covered)]

    def by_kind(self, options: list[list[Place]]) -> dict[str, list[Place]]:
        """For each kind of place that all the names fit, the place of each name."""
        by_kind = {}
        for kind in ("bus", "area", "zone"):
            fitting = [
                [place for place in candidates if place.kind == kind] for candidates in options
            ]
            if all(len(places) == 1 for places in fitting):
                by_kind[kind] = [places[0] for places in fitting]
        return by_kind

    def regions_meant(self, by_kind: dict[str, list[Place]]) -> list[Place] | None:
        """Areas or zones. If the names fit both, those that make up the whole network."""
        fitting = [by_kind[kind] for kind in ("area", "zone") if kind in by_kind]
        fitting = [places for places in fitting if not self.left_out(places)] or fitting
        if len({tuple(frozenset(place.rows) for place in places) for places in fitting}) > 1:
            area, zone = (places[0].name for places in fitting)
            raise InputError(
                "its names fit both the network's areas and its zones, which hold other buses: "
                f'write "{area}" or "{zone}", in the headings or after "=" in '
                + argument("load_column")
            )
        return fitting[0] if fitting else None

    def describe(self) -> str:
        """The regions that there are, for a message. Empty if the network has only one."""
        parts = []
        for kind in ("area", "zone"):
            regions = sorted(region for region in self._regions if region.kind == kind)
            if len(regions) > 1:
                listed = (f"{region.number} {region.name}".strip() for region in regions)
                parts.append(f"{kind}s {some(listed, 12)}")
        return " and ".join(parts)

    def example_for(self, name: str) -> str:
        """How to give that name a region, for a message. Empty if the network has only one."""
        regions = self.describe()
        kind = "area" if regions.startswith("area") else "zone"
        return f'"{name}={kind} N,...": the network has {regions}' if regions else ""


def bus_loads(
    parts: list[LoadPart], values: dict[Series, Floats], step: int, places: Places, remarks: Remarks
) -> Floats:
    """The load, bus × period."""
    base, periods = places.base, len(values[parts[0].series[0]])
    if base.shape[1] != periods:
        base = np.repeat(base.mean(axis=1, keepdims=True), periods, axis=1)
    if step != 60 and any(stated_unit(one.title) in MEGAWATT_HOURS for one in values):
        remarks.add(f"gives energy in each {step} minutes, which is turned into mean power")
    if parts[0].place is None:
        return _system_load(parts[0].series, values, step, base, places.fixed)

    totals: dict[Place, Floats] = {}
    for part in parts:
        assert part.place is not None
        if part.place in totals:
            example = argument("load_column", f"A+B={part.place.name}")
            raise InputError(f"{part.place.name} has two columns: to add them, say {example}")
        totals[part.place] = _megawatts(part.series, values, step)
    _refuse_overlap(list(totals), places)
    loads = base.copy()
    for place, total in totals.items():
        rows = list(place.rows)
        loads[rows] = _shared(total, base[rows], places.fixed[rows], place.name)
    if kept := places.left_out(list(totals)):
        remarks.add(f"has no column for {some(kept)}, whose load stays as it was")
    return loads


def _system_load(
    series: list[Series], values: dict[Series, Floats], step: int, base: Floats, fixed: Floats
) -> Floats:
    title = series[0].title
    unit, total = stated_unit(title), sum((values[one] for one in series[1:]), values[series[0]])
    if total.min() < 0:
        raise InputError(f'column "{title}": period {total.argmin() + 1} has a negative load')
    if len(series) == 1 and is_relative(title):
        return fixed + (base - fixed) * total * SHARES.get(unit, 1.0)
    if not unit and total.max() <= _COULD_BE_A_FACTOR:
        raise InputError(
            f'column "{title}" could be MW or factors: head it "load (MW)" or "factor"'
        )
    return _shared(_megawatts(series, values, step), base, fixed, "the network")


def _megawatts(series: list[Series], values: dict[Series, Floats], step: int) -> Floats:
    def scale(title: str) -> float:
        if is_relative(title):
            raise InputError(f'column "{title}": the load of a bus or zone must be in MW, kW or GW')
        return in_megawatts(stated_unit(title), step)

    return np.sum([values[one] * scale(one.title) for one in series], axis=0)


def _shared(total: Floats, base: Floats, fixed: Floats, where: str) -> Floats:
    if len(base) == 1:
        return total[None]
    total, base = total - fixed.sum(), base - fixed
    if fixed.any() and total.min() < 0:
        cause = f"more than its whole load in period {total.argmin() + 1}"
        raise InputError(f"{where} has {fixed.sum():g} MW of fixed load (SCALE = 0), {cause}")
    if not total.any():
        return fixed + np.zeros_like(base)
    if base.sum(axis=0).min() <= 0:
        raise InputError(f"{where} has no load to scale: give a column for each bus")
    return fixed + base * (total / base.sum(axis=0))


def _refuse_overlap(given: list[Place], places: Places) -> None:
    owners: dict[int, Place] = {}
    for place in given:
        for row in place.rows:
            if (owner := owners.setdefault(row, place)) is not place:
                both = f"{owner.name} and {place.name}"
                raise InputError(f"{both} both hold bus {places.buses[row]}: give it one load")
