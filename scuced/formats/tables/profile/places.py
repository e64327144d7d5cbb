"""The buses, areas and zones of the network that a load file may name."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scuced.errors import InputError, some
from scuced.formats.system import Region
from scuced.formats.tables.headings import squeezed, subject
from scuced.formats.tables.sheet import heading
from scuced.numerics.arrays import Floats


class Place(NamedTuple):
    kind: str  # "bus", "area" or "zone"
    name: str  # "bus b3", "area 1"
    rows: tuple[int, ...]  # its buses


class Places:
    def __init__(
        self,
        buses: list[str],
        regions: Sequence[Region],
        base: Floats,
        has_gaps: bool,
        fixed: Floats | None,
    ) -> None:
        """`has_gaps` says that the network file has more buses, which are out of service."""
        self.buses, self.has_gaps = buses, has_gaps
        self.fixed = np.zeros((len(buses), 1)) if fixed is None else fixed[:, None]  # MW, by bus
        self.loaded = {row for row in range(len(buses)) if base[row].any()}
        self._exact = {bus: row for row, bus in enumerate(buses)}
        loose = {heading(bus)[0]: row for row, bus in enumerate(buses)}
        self._loose = loose if len(loose) == len(buses) else {}
        self._regions = regions
        self._by_spelling: dict[str, list[Place]] = {}
        for region in regions:
            rows = tuple(self._exact[bus] for bus in region.buses if bus in self._exact)
            place = Place(region.kind, f"{region.kind} {region.number}", rows)
            spellings = {str(region.number), squeezed(region.name), subject(region.name)} - {""}
            for spelling in spellings | {region.kind + spelling for spelling in spellings}:
                self._by_spelling.setdefault(spelling, []).append(place)

    def called(self, name: str) -> list[Place]:
        """Every place that the name could mean: "3" may be a bus, an area and a zone."""
        regions = self._by_spelling.get(squeezed(name)) or self._by_spelling.get(subject(name), [])
        said = heading(name)[0]
        bare = re.sub(r"^bus ?", "", said)
        for row in (self._exact.get(name), *map(self._loose.get, (said, bare, f"b{bare}"))):
            if row is not None:
                return [Place("bus", f"bus {self.buses[row]}", (row,)), *regions]
        return regions

    def left_out(self, places: Sequence[Place]) -> list[str]:
        """The buses with load that lie in none of these."""
        covered = {row for place in places for row in place.rows}
        return [self.buses[row] for row in sorted(self.loaded - covered)]

    def readings(self, options: list[list[Place]]) -> dict[str, list[Place]]:
        """For each kind of place that all the names fit, the place of each name."""
        readings = {}
        for kind in ("bus", "area", "zone"):
            fitting = [[place for place in some_of if place.kind == kind] for some_of in options]
            if all(len(places) == 1 for places in fitting):
                readings[kind] = [places[0] for places in fitting]
        return readings

    def regions_meant(self, readings: dict[str, list[Place]]) -> list[Place] | None:
        """Areas or zones. If the names fit both, those that make up the whole network."""
        fitting = [readings[kind] for kind in ("area", "zone") if kind in readings]
        fitting = [places for places in fitting if not self.left_out(places)] or fitting
        if len({tuple(frozenset(place.rows) for place in places) for places in fitting}) > 1:
            area, zone = (places[0].name for places in fitting)
            raise InputError(
                "its names fit both the network's areas and its zones, which hold other buses: "
                f'write "{area}" or "{zone}", in the headings or after "=" in --load-column'
            )
        return fitting[0] if fitting else None

    def describe(self) -> str:
        """The regions that there are, for a message. Empty if the network is all of a piece."""
        parts = []
        for kind in ("area", "zone"):
            regions = sorted(region for region in self._regions if region.kind == kind)
            if len(regions) > 1:
                listed = (f"{region.number} {region.name}".strip() for region in regions)
                parts.append(f"{kind}s {some(listed, 12)}")
        return " and ".join(parts)
