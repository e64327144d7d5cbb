"""An instance, with what its input knows beyond it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Literal, NamedTuple

from scuced.formats.tables.sheet import is_missing
from scuced.instance import Bus, Instance
from scuced.instance.values import LARGEST
from scuced.messages import Remarks

RegionKind = Literal["area", "zone"]
REGION_KINDS: tuple[RegionKind, ...] = ("area", "zone")


class Region(NamedTuple):
    """A part of a network, to which a load file's column can be mapped."""

    kind: RegionKind
    number: int
    name: str  # empty where the file gives none
    buses: tuple[str, ...]


def areas_of(buses: Iterable[Bus]) -> list[Region]:
    """Areas with names are numbered on from the highest number."""
    members = defaultdict(list)
    for bus in buses:
        members[bus.area or ""].append(bus.name)
    spare = count(1 + max((int(area) for area in members if area.isdecimal()), default=0))
    regions = []
    for area, names in members.items():
        number, name = (int(area), "") if area.isdecimal() else (next(spare), area)
        regions.append(Region("area", number, name, tuple(names)))
    return regions


def optional_number(text: str, place: str, remarks: Remarks) -> float | None:
    """A resistance or a coordinate. No schedule depends on it, so no input is refused for it."""
    try:
        return float(text)
    except ValueError:
        if not is_missing(text):
            remarks.add("a resistance or a coordinate is not a number, and is left out: {}", place)
        return None


def coordinates(
    longitude: float | None, latitude: float | None
) -> tuple[float | None, float | None]:
    """The pair if it is a place in degrees, or else None twice. Formats write 0, 0 for no place."""
    if longitude is None or latitude is None or longitude == latitude == 0:
        return None, None
    if abs(longitude) <= 180 and abs(latitude) <= 90:
        return longitude, latitude
    return None, None


def loss_coefficient(per_unit: float | None, base_mva: float) -> float | None:
    """A resistance as `Line` has it. No input is refused for one that is not a usable number."""
    if per_unit is None or not abs(per_unit / base_mva) < LARGEST:
        return None
    return per_unit / base_mva


class FuelCost(NamedTuple):
    """Which part of a unit's costs follows the price of its fuel: all but the amounts here."""

    price: float | None  # that its costs were computed at; None stands for 1, until one is given
    per_mwh: float = 0.0
    per_hour: float = 0.0
    per_start: float | None = None  # None if a start burns no fuel that we know of


@dataclass
class System:
    instance: Instance
    regions: Sequence[Region] = ()
    fuel_costs: dict[str, FuelCost] = field(default_factory=dict)  # by unit
    # MW, of thermal and storage units whose limit may be under their size
    nameplates: dict[str, float] = field(default_factory=dict)
    ambiguous_date: str = ""  # as in Horizon, of the instance's own timestamps
    # By pollutant: the storage units that emit it, for which an instance has no rate
    emitting_stores: dict[str, list[str]] = field(default_factory=dict)
