"""From readings to megawatts at each bus. A place's load is shared as in the network file."""

import numpy as np

from scuced.errors import InputError, some
from scuced.formats.tables.headings import (
    MEGAWATT_HOURS,
    SHARES,
    in_megawatts,
    is_factor,
    stated_unit,
)
from scuced.formats.tables.profile.choice import Part
from scuced.formats.tables.profile.places import Place, Places
from scuced.formats.tables.profile.series import Series
from scuced.numerics.arrays import Floats

_COULD_BE_A_FACTOR = 5.0


def share_out(
    parts: list[Part], values: dict[Series, Floats], step: int, places: Places, base: Floats
) -> tuple[Floats, list[str]]:
    """The load, bus × period, and any warnings. `base` is the network's own, of that shape."""
    notes = []
    if step != 60 and any(stated_unit(one.title) in MEGAWATT_HOURS for one in values):
        notes.append(f"gives energy in each {step} minutes, which is turned into mean power")
    if parts[0].place is None:
        return _system_load(parts[0].series, values, step, base, places.fixed), notes

    totals: dict[Place, Floats] = {}
    for part in parts:
        assert part.place is not None
        if part.place in totals:
            cause = f"{part.place.name} has two columns"
            raise InputError(f'{cause}: to add them, say --load-column "A+B={part.place.name}"')
        totals[part.place] = _megawatts(part.series, values, step)
    _check_apart(list(totals), places)
    loads = base.copy()
    for place, total in totals.items():
        rows = list(place.rows)
        loads[rows] = _shared(total, base[rows], places.fixed[rows], place.name)
    if kept := places.left_out(list(totals)):
        notes.append(f"has no column for {some(kept)}, whose load stays as it was")
    return loads, notes


def _system_load(
    series: list[Series], values: dict[Series, Floats], step: int, base: Floats, fixed: Floats
) -> Floats:
    title = series[0].title
    unit, total = stated_unit(title), sum((values[one] for one in series[1:]), values[series[0]])
    if total.min() < 0:
        raise InputError(f'column "{title}": period {total.argmin() + 1} has a negative load')
    if len(series) == 1 and (unit in SHARES or (is_factor(title) and not unit)):
        return fixed + (base - fixed) * total * SHARES.get(unit, 1.0)
    if not unit and total.max() <= _COULD_BE_A_FACTOR:
        raise InputError(
            f'column "{title}" could be MW or factors: head it "load (MW)" or "factor"'
        )
    return _shared(_megawatts(series, values, step), base, fixed, "the network")


def _megawatts(series: list[Series], values: dict[Series, Floats], step: int) -> Floats:
    def scale(title: str) -> float:
        unit = stated_unit(title)
        if unit in SHARES or (is_factor(title) and not unit):
            raise InputError(f'column "{title}": the load of a bus or zone must be in MW, kW or GW')
        return in_megawatts(unit, step)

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


def _check_apart(given: list[Place], places: Places) -> None:
    owners: dict[int, Place] = {}
    for place in given:
        for row in place.rows:
            if (owner := owners.setdefault(row, place)) is not place:
                both = f"{owner.name} and {place.name}"
                raise InputError(f"{both} both hold bus {places.buses[row]}: give it one load")
