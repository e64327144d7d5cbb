"""Which series are the load, and where in the network each belongs."""

from typing import NamedTuple

from scuced.errors import InputError, quoted
from scuced.formats.tables.headings import Sounds, sounds, units_in
from scuced.formats.tables.profile.mapping import map_as_asked, map_by_name
from scuced.formats.tables.profile.places import Place, Places
from scuced.formats.tables.profile.request import Request, matching
from scuced.formats.tables.profile.series import Series, names
from scuced.formats.tables.profile.totals import adds_up, find_totals

_NOT_MEASURED = (Sounds.FORECAST, Sounds.OTHER)


class Part(NamedTuple):
    """Series whose sum is the load of a place, or of the whole system."""

    series: list[Series]
    place: Place | None = None


class _Context(NamedTuple):
    places: Places
    shared_headings: set[str]  # that all the file's zones or sheets have
    asked: str  # what --load-column says so far, for advice to begin with


def choose(series: list[Series], request: Request, places: Places) -> tuple[list[Part], list[str]]:
    """The parts of the load, and what the user must be told about the choice."""
    in_every_block = set.intersection(*map(set, _headings_by_block(series)))
    asked = "".join(f"{name}, " for name in request.filters)
    context = _Context(places, in_every_block, asked)
    for name in request.filters:
        series = matching(name, series)
    if request.sums:
        return _as_asked(series, request, context)
    if request.filters and len(series) == 1:
        return [Part(series)], []

    has_only_places = all(places.called(one.heading) for one in series)  # a bus may be "Solar"
    zones = series if has_only_places else _zones(series, asked)
    if request.sum_of_all:
        parts = [Part(_without_total(zones))]
    elif not (request.filters and len(zones) == 1) and (mapped := map_by_name(zones, places)):
        placed, notes = mapped
        parts = [Part([one], place) for one, place in placed.items()]
        return parts, notes + _passed_over(series, parts)
    else:
        parts = [Part([_the_load(zones, context)])]
    return parts, _passed_over(series, parts) or _guessed(parts[0].series, series)


def _as_asked(
    series: list[Series], request: Request, context: _Context
) -> tuple[list[Part], list[str]]:
    def load_of(name: str) -> Series:
        asked = f"{context.asked}{name}, "
        return _the_load(_zones(matching(name, series), asked), context._replace(asked=asked))

    sums = [list(map(load_of, added)) for added, _ in request.sums]
    used = [one for added in sums for one in added]
    for one, name in zip(used, names(used)):
        if used.count(one) > 1:
            raise InputError(f'--load-column names "{name}" twice')
    targets = [place for _, place in request.sums]
    if not any(targets):
        return [Part(used)], []
    parts = list(map(Part, sums, map_as_asked(targets, context.places)))
    return parts, _passed_over(series, parts)


def _likeliest(titles: list[str]) -> set[str]:
    """Measured load goes before a forecast. A name that we do not know might be either."""
    by_sound = {sound: {title for title in titles if sounds(title) is sound} for sound in Sounds}
    loads = by_sound[Sounds.QUALIFIED] or by_sound[Sounds.FORECAST]
    return by_sound[Sounds.PLAIN] or loads | by_sound[Sounds.UNKNOWN]


def _zones(series: list[Series], asked: str) -> list[Series]:
    """The series that stand side by side as loads: one for each zone, and perhaps their total."""
    headings = list(dict.fromkeys(one.heading for one in series))
    if len(headings) == 1:
        return series
    if len({one.block for one in series}) == 1:
        measured = [one for one in series if sounds(one.heading) not in _NOT_MEASURED]
        has_load = any(sounds(one.heading) is not Sounds.UNKNOWN for one in measured)
        loads = [one for one in series if sounds(one.heading) is not Sounds.OTHER]
        return (measured if has_load else loads) or series

    shared = set.intersection(*map(set, _headings_by_block(series)))
    likeliest = _likeliest(list(shared or headings))
    if len(likeliest) != 1 and shared:
        first = next(title for title in headings if title in (likeliest or shared))
        raise InputError(
            f"each zone's load could be {quoted(t for t in headings if t in (likeliest or shared))}"
            f': name one and a zone, as in --load-column "{asked}{series[0].block.name}, {first}"'
        )
    return [one for one in series if one.heading in likeliest] or series


def _headings_by_block(series: list[Series]) -> list[list[str]]:
    headings: dict[object, list[str]] = {}
    for one in series:
        headings.setdefault(one.block, []).append(one.heading)
    return list(headings.values())


def _the_load(zones: list[Series], context: _Context) -> Series:
    """The one series that is the system's load."""
    titles = names(zones)
    likeliest = _likeliest(titles)
    found = [one for one, title in zip(zones, titles) if title in likeliest]
    in_rows = len({one.block for one in zones}) > 1
    if (
        not in_rows
        and len(shared := [o for o in found if o.heading in context.shared_headings]) == 1
    ):
        found = shared  # as it would be for any other zone
    if len(found) == 1 and (not in_rows or sounds(*likeliest) is not Sounds.UNKNOWN):
        return found[0]
    if not found:
        cause = f"{quoted(titles)} does not sound like load"
        raise InputError(f'{cause}: if it is, say --load-column "{context.asked}{titles[0]}"')

    rivals = zones if in_rows else found
    totals = find_totals(rivals)
    example = titles[zones.index((totals or found)[0])]
    message = f"the load could be {quoted(names(rivals), 40)}: name one, as in "
    message += f'--load-column "{context.asked}{example}"'
    if len(totals) == 1 and len(rivals) > 2:
        message += " (the total of the others)"
    if not totals:
        message += '; if they are zones, "sum" adds them up'
    if regions := context.places.describe():
        zone = next((t for one, t in zip(zones, titles) if one not in totals), example)
        message += f'; or give each zone its place, as in "{zone}={regions[:4]} N,...": '
        message += f"the network has {regions}"
    raise InputError(message)


def _without_total(zones: list[Series]) -> list[Series]:
    kinds = [sounds(name) for name in names(zones)]
    if len(set(kinds)) > 1 and set(kinds) & set(_NOT_MEASURED):
        raise InputError(
            f"{quoted(names(zones))} are not all of one kind: "
            'name those to add, as in --load-column "Actual, sum" or "A+B"'
        )
    totals = find_totals(zones)
    parts = [one for one in zones if one not in totals]
    for total, name in zip(zones, names(zones)):
        if total in totals and not (parts and adds_up(parts, total)):
            raise InputError(
                f'the others do not add up to "{name}", so they may overlap: '
                f'say --load-column "{name}", or name those to add, as in "A+B"'
            )
    return parts


def _passed_over(series: list[Series], parts: list[Part]) -> list[str]:
    used = [one for part in parts for one in part.series]
    chosen, blocks = set(used), {one.block for one in used}
    headings = {one.heading for one in used}
    columns = [one.heading for one in series if one.heading not in headings and one.block in blocks]
    zones = [one.block.name for one in series if one.block not in blocks]
    if not columns + zones:
        return []
    taken = [name for one, name in zip(series, names(series)) if one in chosen]
    others = quoted(dict.fromkeys(zones + columns))
    is_sum = len(parts) == 1 and len(taken) > 1
    load = f"the sum of {quoted(taken, 40)}" if is_sum else quoted(taken)
    return [f"the load is {load}, not {others}: --load-column chooses another"]


def _guessed(used: list[Series], series: list[Series]) -> list[str]:
    """A word on a lone column whose heading does not say that it is load."""
    if len(used) > 1:
        return [f"the load is the sum of {quoted(names(series), 40)}"]
    title = used[0].title
    if sounds(title) is Sounds.UNKNOWN and not units_in(title):
        return [f'"{title}" is taken as the load, in MW']
    return []
