"""Which series of a table are the load: as `load_column` says, or else by their headings."""

from dataclasses import dataclass, field
from typing import NamedTuple

from scuced.errors import InputError, argument, quoted, unknown
from scuced.formats.profile.places import LoadPart, Places
from scuced.formats.profile.zones import adds_up, find_totals, map_as_asked, map_by_name
from scuced.formats.tables.headings import HeadingKind, compact_name, heading_kind, units_in, words
from scuced.formats.tables.series.groups import RowGroup, Series, distinct_names
from scuced.messages import Remarks

_NOT_MEASURED = (HeadingKind.FORECAST, HeadingKind.OTHER)


@dataclass
class _Selection:
    """What "Actual, A+B=area 1, C=area 2" asks for. Commas separate its terms."""

    filters: list[str] = field(default_factory=list)
    sums: list[tuple[list[str], str]] = field(default_factory=list)  # names, and a place or ""
    sum_of_all: bool = False


class _Context(NamedTuple):
    places: Places
    shared_headings: set[str]
    asked: str  # what `load_column` says so far, for advice to begin with


def choose(
    series: list[Series], load_column: str | None, places: Places, remarks: Remarks
) -> list[LoadPart]:
    selection = _parse_selection(load_column, series)
    asked = "".join(f"{name}, " for name in selection.filters)
    context = _Context(places, _shared_headings(series), asked)
    for name in selection.filters:
        series = _matching(name, series)
    if selection.sums:
        parts = _as_asked(series, selection, context)
        if parts[0].place and (note := _note_on_unused(series, parts)):
            remarks.add(note)
        return parts
    if selection.filters and len(series) == 1:
        return [LoadPart(series)]

    has_only_places = all(places.named(one.heading) for one in series)  # a bus may be "Solar"
    zones = series if has_only_places else _zones(series, asked)
    names_one_zone = selection.filters and len(zones) == 1
    if selection.sum_of_all:
        parts = [LoadPart(_without_total(zones))]
    elif names_one_zone or not (parts := map_by_name(zones, places, remarks)):
        parts = [LoadPart([_the_load(zones, context)])]
    if note := _note_on_unused(series, parts) or _note_on_a_guess(series, parts[0]):
        remarks.add(note)
    return parts


def _as_asked(series: list[Series], selection: _Selection, context: _Context) -> list[LoadPart]:
    def load_of(name: str) -> Series:
        asked = f"{context.asked}{name}, "
        return _the_load(_zones(_matching(name, series), asked), context._replace(asked=asked))

    sums = [list(map(load_of, added)) for added, _ in selection.sums]
    used = [one for added in sums for one in added]
    for one, name in zip(used, distinct_names(used)):
        if used.count(one) > 1:
            raise InputError(f'{argument("load_column")} names "{name}" twice')
    targets = [place for _, place in selection.sums]
    if not any(targets):
        return [LoadPart(used)]
    return list(map(LoadPart, sums, map_as_asked(targets, context.places)))


def _parse_selection(text: str | None, series: list[Series]) -> _Selection:
    selection = _Selection()
    if text is None:
        return selection
    taken = {name.casefold() for name in _every_name(series)}
    given = argument("load_column", text)

    def split(text: str, mark: str) -> list[str]:
        """A name in the file may hold the mark itself."""
        whole = text.strip().casefold() in taken
        return [part.strip() for part in ([text] if whole else text.split(mark))]

    for term in split(text, ","):
        left, *places = split(term, "=")
        added = split(left, "+")
        if len(places) > 1 or not all(added + places):
            raise InputError(f"{given}: write NAME, sum, A+B, or A=area 1,B=area 2")
        if places or len(added) > 1:
            selection.sums.append((added, "".join(places)))
        elif left.casefold() == "sum" and "sum" not in taken:
            selection.sum_of_all = True
        else:
            selection.filters.append(left)
    targets = [place for _, place in selection.sums]
    if (selection.sum_of_all and targets) or (len(targets) > 1 and not all(targets)):
        raise InputError(f"{given}: give one sum, or a place for each, as A=area 1")
    return selection


def _matching(name: str, series: list[Series]) -> list[Series]:
    """Those with that heading, zone or sheet. Failing that, those with its words in one."""
    wanted, short, said = name.casefold(), compact_name(name), set(words(name))
    tests = (
        lambda one: wanted in (one.heading.casefold(), one.group.name.casefold()),
        lambda one: wanted in map(str.casefold, one.group.labels),
        lambda one: short and short in map(compact_name, _names_of(one)),
        lambda one: said and any(said <= set(words(known)) for known in _names_of(one)),
    )
    for test in tests:
        if found := list(filter(test, series)):
            return found
    known = _every_name(series)
    cause = f"{unknown('column or zone', name, known)}: it has {quoted(known, 30)}"
    raise InputError(f"{argument('load_column')}: {cause}")


def _names_of(one: Series) -> tuple[str, ...]:
    return one.heading, *one.group.labels


def _every_name(series: list[Series]) -> list[str]:
    headings = [one.heading for one in series]
    groups = dict.fromkeys(one.group for one in series)
    labels = [group.name for group in groups] + [name for group in groups for name in group.labels]
    return list(filter(None, dict.fromkeys(headings + labels)))


def _likeliest(titles: list[str]) -> set[str]:
    """Measured load goes before a forecast. A name that we do not know might be either."""
    by_kind = {
        kind: {title for title in titles if heading_kind(title) is kind} for kind in HeadingKind
    }
    loads = by_kind[HeadingKind.QUALIFIED_LOAD] or by_kind[HeadingKind.FORECAST]
    return by_kind[HeadingKind.LOAD] or loads | by_kind[HeadingKind.UNKNOWN]


def _zones(series: list[Series], asked: str) -> list[Series]:
    """The series that stand side by side as loads: one for each zone, and perhaps their total."""
    headings = list(dict.fromkeys(one.heading for one in series))
    if len(headings) == 1:
        return series
    if len({one.group for one in series}) == 1:
        measured = [one for one in series if heading_kind(one.heading) not in _NOT_MEASURED]
        has_load = any(heading_kind(one.heading) is not HeadingKind.UNKNOWN for one in measured)
        loads = [one for one in series if heading_kind(one.heading) is not HeadingKind.OTHER]
        return (measured if has_load else loads) or series

    shared = _shared_headings(series)
    likeliest = _likeliest(list(shared or headings))
    if len(likeliest) != 1 and shared:
        candidates = [title for title in headings if title in (likeliest or shared)]
        example = argument("load_column", f"{asked}{series[0].group.name}, {candidates[0]}")
        cause = f"each zone's load could be {quoted(candidates)}"
        raise InputError(f"{cause}: name one and a zone, as in {example}")
    return [one for one in series if one.heading in likeliest] or series


def _shared_headings(series: list[Series]) -> set[str]:
    """Those that all the zones or sheets have."""
    headings: dict[RowGroup, set[str]] = {}
    for one in series:
        headings.setdefault(one.group, set()).add(one.heading)
    return set.intersection(*headings.values())


def _the_load(zones: list[Series], context: _Context) -> Series:
    """The one series that is the system's load."""
    titles = distinct_names(zones)
    likeliest = _likeliest(titles)
    found = [one for one, title in zip(zones, titles) if title in likeliest]
    in_rows = len({one.group for one in zones}) > 1
    shared = [one for one in found if one.heading in context.shared_headings]
    if not in_rows and len(shared) == 1:
        found = shared  # as it would be for any other zone
    if len(found) == 1 and (not in_rows or heading_kind(*likeliest) is not HeadingKind.UNKNOWN):
        return found[0]
    if not found:
        example = argument("load_column", context.asked + titles[0])
        raise InputError(f"{quoted(titles)} does not sound like load: if it is, say {example}")

    candidates = zones if in_rows else found
    totals = find_totals(candidates)
    example = titles[zones.index((totals or found)[0])]
    message = f"the load could be {quoted(distinct_names(candidates), 40)}: name one, as in "
    message += argument("load_column", context.asked + example)
    if len(totals) == 1 and len(candidates) > 2:
        message += " (the total of the others)"
    if not totals:
        message += '; if they are zones, "sum" adds them up'
    zone = next((title for one, title in zip(zones, titles) if one not in totals), example)
    if placed := context.places.example_for(zone):
        message += f"; or give each zone its place, as in {placed}"
    raise InputError(message)


def _without_total(zones: list[Series]) -> list[Series]:
    kinds = [heading_kind(name) for name in distinct_names(zones)]
    if len(set(kinds)) > 1 and set(kinds) & set(_NOT_MEASURED):
        example = f'{argument("load_column", "Actual, sum")} or "A+B"'
        cause = f"{quoted(distinct_names(zones))} are not all of one kind"
        raise InputError(f"{cause}: name those to add, as in {example}")
    totals = find_totals(zones)
    parts = [one for one in zones if one not in totals]
    for total, name in zip(zones, distinct_names(zones)):
        if total in totals and not (parts and adds_up(parts, total)):
            raise InputError(
                f'the others do not add up to "{name}", so they may overlap: '
                f'say {argument("load_column", name)}, or name those to add, as in "A+B"'
            )
    return parts


def _note_on_unused(series: list[Series], parts: list[LoadPart]) -> str:
    used = [one for part in parts for one in part.series]
    chosen, groups = set(used), {one.group for one in used}
    headings = {one.heading for one in used}
    columns = [one.heading for one in series if one.heading not in headings and one.group in groups]
    zones = [one.group.name for one in series if one.group not in groups]
    if not columns + zones:
        return ""
    taken = [name for one, name in zip(series, distinct_names(series)) if one in chosen]
    others = quoted(dict.fromkeys(zones + columns))
    is_sum = len(parts) == 1 and len(taken) > 1
    load = f"the sum of {quoted(taken, 40)}" if is_sum else quoted(taken)
    return f"the load is {load}, not {others}: {argument('load_column')} chooses another"


def _note_on_a_guess(series: list[Series], part: LoadPart) -> str:
    """Of a sum, or of a lone column whose heading does not say that it is load."""
    if part.place:
        return ""
    if len(part.series) > 1:
        return f"the load is the sum of {quoted(distinct_names(series), 40)}"
    title = part.series[0].title
    if heading_kind(title) is HeadingKind.UNKNOWN and not units_in(title):
        return f'"{title}" is taken as the load, in MW'
    return ""
