"""The zones of a load table: which is their total, and which place in the network each is."""

import math
import re
from itertools import islice
from typing import Any

from scuced.errors import InputError, argument, quoted, some, unknown
from scuced.formats.profile.places import LoadPart, Place, Places
from scuced.formats.tables.headings import heading, is_total
from scuced.formats.tables.numbers import likely_number
from scuced.formats.tables.series.columns import Kind
from scuced.formats.tables.series.groups import Series, distinct_names
from scuced.messages import Remarks

_SAMPLE, _ROUNDING = 48, 0.005
_LIKE_A_BUS = re.compile(r"(b|bus)? ?[\d.]+")
_LIKE_A_REGION = re.compile(r"(area|zone) ?\d+")


def find_totals(series: list[Series]) -> list[Series]:
    """Those that are called the total, or else the one that is the sum of the others."""
    if len(series) < 2:
        return []
    called = [one for one, name in zip(series, distinct_names(series)) if is_total(name)]
    if called or len(series) < 3:
        return called
    samples = _samples(series)
    sums = [math.fsum(row[column] for row in samples) for column in range(len(series))]
    largest = series[sums.index(max(sums))]
    return [largest] if adds_up([one for one in series if one is not largest], largest) else []


def adds_up(zones: list[Series], total: Series) -> bool:
    """Whether the zones make the total, in some of the first periods that all of them have."""
    samples = _samples([*zones, total])
    agree = [math.isclose(sum(parts), whole, rel_tol=_ROUNDING) for *parts, whole in samples]
    return bool(agree) and all(agree)


def _samples(series: list[Series]) -> list[list[Any]]:
    """Their numbers in the first periods that all of them have, period × series."""
    by_time = list(map(_by_time, series))
    rows = ([likely_number(cells.get(time, "")) for cells in by_time] for time in by_time[0])
    return list(islice((row for row in rows if None not in row), _SAMPLE))


def _by_time(one: Series) -> dict[Any, Any]:
    group = one.group
    rows = group.sheet.rows[: 20 * _SAMPLE]
    return {group.time_of(cells) or i: cells[one.column] for i, (_, cells) in enumerate(rows)}


def map_by_name(series: list[Series], places: Places, remarks: Remarks) -> list[LoadPart]:
    """Each zone with its place, or nothing if their names are not the network's."""
    titles = dict(zip(series, distinct_names(series)))
    options = {one: _options(one, titles[one], series, places) for one in series}
    unmatched = [one for one in series if not options[one]]
    if len(unmatched) == len(series):
        if all(_is_numbered(title) for title in titles.values()):
            raise _unplaced([], list(titles.values()), places)
        return []

    totals = [one for one in find_totals(series) if one in unmatched] if unmatched else []
    zones = [one for one in series if one not in totals]
    by_kind = places.by_kind([options[one] for one in zones])
    if not by_kind:
        kinds = [place.kind for one in zones for place in options[one]]
        usual = max(("bus", "area", "zone"), key=kinds.count)
        fitting = [one for one in zones if [p.kind for p in options[one]].count(usual) == 1]
        unfitting = [titles[one] for one in zones if one not in fitting]
        raise _unplaced([titles[one] for one in fitting], unfitting, places)

    found = _likeliest_places(by_kind, zones, [titles[one] for one in zones], places, remarks)
    if totals and (rest := places.left_out(found)):
        total, first = titles[totals[0]], titles[zones[0]]
        raise InputError(
            f'"{total}" is the whole load, but no other name covers {some(rest)}: say '
            f"{argument('load_column', total)}, or list the parts, as in "
            f'"{first}={found[0].name},..."'
        )
    return [LoadPart([one], place) for one, place in zip(zones, found)]


def map_as_asked(targets: list[str], places: Places) -> list[Place]:
    """The places after "=". A bare number is an area or a zone before it is a bus."""
    options = [places.named(target) for target in targets]
    by_kind = places.by_kind(options)
    if regions := places.regions_meant(by_kind):
        return regions
    for target, candidates in zip(targets, options):
        if not candidates:
            has = places.describe() or "no areas or zones"
            cause = f'"{target}" is not in the network, which has {has}'
            raise InputError(f"{argument('load_column')}: {cause}")
    if "bus" in by_kind:
        return by_kind["bus"]
    for target, candidates in zip(targets, options):
        if len(candidates) > 1:
            could_be = " or ".join(f'"{place.name}"' for place in candidates)
            cause = f'"{target}" could be {could_be}: write one of those'
            raise InputError(f"{argument('load_column')}: {cause}")
    return [candidates[0] for candidates in options]


def _options(one: Series, title: str, series: list[Series], places: Places) -> list[Place]:
    labels = [label for label in one.group.labels if not label.isdigit() or label == title]
    is_a_column = len(series) > 1 and series[0].group is series[-1].group
    candidates = [title] if is_a_column else [title, *labels]
    return next(filter(None, map(places.named, candidates)), [])


def _is_numbered(title: str) -> bool:
    said = heading(title)[0]
    return bool(_LIKE_A_BUS.fullmatch(said) or _LIKE_A_REGION.fullmatch(said))


def _likeliest_places(
    by_kind: dict[str, list[Place]],
    zones: list[Series],
    titles: list[str],
    places: Places,
    remarks: Remarks,
) -> list[Place]:
    """Names that fit both buses and regions are buses, unless the layout suggests areas."""
    if "bus" not in by_kind:
        regions = places.regions_meant(by_kind) or []
        if not all(_LIKE_A_REGION.fullmatch(heading(title)[0]) for title in titles):
            pairs = some(f'"{title}" is {place.name}' for title, place in zip(titles, regions))
            remarks.add(f"the load goes by {regions[0].kind}: {pairs}")
        return regions

    def option(found: list[Place]) -> str:
        pairs = (f"{title}={place.name}" for title, place in zip(titles, found))
        return argument("load_column", some(pairs, 30))

    buses = by_kind.pop("bus")
    if not places.left_out(buses) or not all(title.isdigit() for title in titles):
        return buses
    whole = [found for found in by_kind.values() if len(found) > 1 and not places.left_out(found)]
    if Kind.YEAR in zones[0].group.times:  # RTS-GMLC's layout, whose numbers are areas
        as_areas = option(whole[0]) if whole else argument("load_column", "sum")
        raise InputError(
            f"{quoted(titles)} could be buses or areas: say {as_areas}, or {option(buses)}"
        )
    if whole:
        otherwise = f"for {whole[0][0].kind}s, say {option(whole[0])}"
        remarks.add(f"{quoted(titles)} are read as buses: {otherwise}")
    return buses


def _unplaced(fitting: list[str], unmatched: list[str], places: Places) -> InputError:
    has_buses = any(p.kind == "bus" for title in fitting for p in places.named(title))
    if has_buses or _LIKE_A_BUS.fullmatch(heading(unmatched[0])[0]):
        cause = str(unknown("bus or heading", unmatched[0], [*places.buses, "load (MW)", "factor"]))
    else:
        cause = f"{quoted(unmatched)} match no one area or zone of the network"
        if fitting:
            cause += f", though {quoted(fitting)} do"
    fix = f'with {argument("load_column")}, name the one that is the load, or say "sum"'
    if placed := places.example_for(unmatched[0]):
        fix += f", or place each, as in {placed}"
    return InputError(f"{cause}: {fix}")
