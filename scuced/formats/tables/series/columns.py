"""What each column of a time series holds, and which columns together give the time."""

import re
from collections.abc import Callable, Collection
from enum import Enum, auto
from typing import Any

from scuced.formats.tables.dates import (
    UTC_OFFSETS,
    is_time,
    parse_count,
    parse_in_any_order,
    parse_time,
)
from scuced.formats.tables.headings import (
    HeadingKind,
    heading_kind,
    is_unit,
    says_utc,
    stated_step,
    units_in,
    vocabulary,
    words,
)
from scuced.formats.tables.numbers import is_number
from scuced.formats.tables.sheet import Sheet, as_text, heading, is_missing

_INTERVALS_IN_AN_HOUR = (2, 4, 6, 12)


class Role(Enum):
    TIMESTAMP = auto()  # a date with a time
    DATE = auto()
    YEAR = auto()
    MONTH = auto()
    DAY = auto()
    TIME_OF_DAY = auto()  # 13:30
    HOUR = auto()
    MINUTE = auto()
    PERIOD = auto()  # counts periods of any length
    TIME_ZONE = auto()
    REPEAT_FLAG = auto()
    VALUE = auto()
    LABEL = auto()  # text, or a number that names something
    UNUSED = auto()


TimeColumns = dict[Role, int]

_NAMES = {
    Role.REPEAT_FLAG: vocabulary("dst repeated"),
    Role.UNUSED: vocabulary("week weekday dow season"),
    Role.PERIOD: vocabulary("period periods t step timestep interval mtu sp isp periodo unnamed"),
    Role.HOUR: vocabulary("""hour hours hr he hourending time timestamp datetime heure heures hora
        stunde zeit uhrzeit ora"""),
    Role.MINUTE: vocabulary("minute minutes min"),
    Role.DATE: vocabulary("date datum fecha"),
    Role.DAY: vocabulary("day dd dy jour tag dia"),
    Role.MONTH: vocabulary("month mo mois monat mes"),
    Role.YEAR: vocabulary("year yyyy yr annee jahr ano"),
}
_QUALIFIERS = vocabulary("""ending end beginning begin start starting number num no of the local
    utc gmt est ept cet opr oper operating delivery trade trading market settlement data stamp index
    id flag is h 0""")
_TIME_WORDS = _QUALIFIERS.union(*_NAMES.values())
_ISSUED = re.compile(r"evaluat|issue|creat|publi|updat|posted|revis|\brun\b|as of")
_IDENTIFIERS = vocabulary("ptid code zone area region bus node scenario version")
_WEEKDAY = re.compile(r"(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?", re.IGNORECASE)
# A spreadsheet's error, or a number with its unit.
_DAMAGED_NUMBER = re.compile(
    r"#(?:[A-Z/0]+[!?]|#+)|Err:\d+|[$€£]? ?-?[\d.,]+ ?(?i:[kmg]wh?|p\.?u\.?)?"
)
_SAMPLE = 100


def time_named(title: str) -> Role | None:
    """The part of the time that a heading names, if it names nothing else."""
    if units_in(title):
        return None
    said = set(words(title))
    if not said <= _TIME_WORDS:  # brackets may hold anything, as in "Hour (Pacific)"
        said = set(words(heading(title)[0]))
    if not said <= _TIME_WORDS:
        return None
    if not title or said in ({"index"}, {"id"}):
        return Role.PERIOD
    if said & _NAMES[Role.MINUTE]:  # "time (min)" counts minutes, not hours
        return Role.MINUTE
    return next((role for role, names in _NAMES.items() if said & names), None)


def find_roles(sheet: Sheet, known: Collection[str]) -> list[Role]:
    """The cells decide, and the heading only where they are bare numbers. `known` has the names
    of the buses or units that a column may be for."""
    sample = sheet.rows[:_SAMPLE] + sheet.rows[_SAMPLE :: len(sheet.rows) // _SAMPLE + 1]
    roles = []
    for column, title in enumerate(sheet.header):
        texts = [as_text(cells[column]) for _, cells in sample if not is_missing(cells[column])]
        is_known = title in known and time_named(title) is None
        roles.append(Role.VALUE if is_known else _role(title, texts))

    # When a forecast was issued tells it from the others, and is not the time of its load.
    dated = [column for column, role in enumerate(roles) if role in (Role.TIMESTAMP, Role.DATE)]
    issued = [column for column in dated if _ISSUED.search(" ".join(words(sheet.header[column])))]
    if issued != dated:
        for column in issued:
            roles[column] = Role.LABEL

    if not {Role.TIMESTAMP, Role.TIME_OF_DAY, Role.HOUR, Role.PERIOD} & set(roles):
        values = [column for column, role in enumerate(roles) if role is Role.VALUE]
        for column in values[:-1]:
            if sheet.header[column] not in known and _counts_periods(sheet, column):
                roles[column] = Role.PERIOD
                break
    return roles


def _role(title: str, texts: list[str]) -> Role:
    def mostly(test: Callable[[str], Any]) -> bool:
        return bool(texts) and 2 * sum(bool(test(text)) for text in texts) >= len(texts)

    named, said = time_named(title), words(title)
    is_load = bool(units_in(title)) or heading_kind(title) in (
        HeadingKind.LOAD,
        HeadingKind.QUALIFIED_LOAD,
    )
    if named in (Role.REPEAT_FLAG, Role.UNUSED):
        return named
    if mostly(is_time) and not (is_load and mostly(is_number)):
        return _kind_of_time(texts)
    if mostly(_WEEKDAY.fullmatch):
        return Role.UNUSED
    if named and title and mostly(lambda text: is_number(text) and parse_time(text, False)):
        return _kind_of_time(texts)
    if named is Role.DATE and mostly(parse_count):
        return Role.DAY
    if named is Role.DAY and not mostly(parse_count):
        return Role.DATE
    if named:
        return named if texts else Role.UNUSED
    if mostly(is_number):
        return Role.LABEL if _is_identifier(said) else Role.VALUE
    if mostly(lambda text: re.match(r"(HE|Hour) ?\d", text, re.IGNORECASE) and parse_count(text)):
        return Role.HOUR
    if mostly(lambda text: text in UTC_OFFSETS and text not in ("WEST", "Z")):
        return Role.TIME_ZONE
    # Numbers that are damaged must be refused by their place, and not pass for a column of names.
    has_numbers = any(map(is_number, texts)) and is_load
    is_damaged = mostly(_DAMAGED_NUMBER.fullmatch)
    states_a_unit = is_unit(heading(title)[1]) and not mostly(is_unit)
    return Role.VALUE if not texts or has_numbers or is_damaged or states_a_unit else Role.LABEL


def _kind_of_time(texts: list[str]) -> Role:
    parsed = list(filter(None, map(parse_in_any_order, texts)))
    if all(found.day is None for found in parsed):
        return Role.TIME_OF_DAY
    return Role.DATE if all(found.minute is None for found in parsed) else Role.TIMESTAMP


def _is_identifier(said: list[str]) -> bool:
    """The numbers under "Zone" or "Location ID" are names. Those under "North zone" are loads."""
    kind = [word for word in said if word not in ("load", "number", "no")]
    return (len(kind) == 1 and kind[0] in _IDENTIFIERS and said[-1] != "load") or "id" in said[1:]


def _counts_periods(sheet: Sheet, column: int) -> bool:
    """Whether a column with a heading we do not know goes 1, 2, 3, maybe anew each day."""
    title = sheet.header[column]
    texts = [as_text(cells[column]) for _, cells in sheet.rows[:_SAMPLE]]
    if heading_kind(title) is not HeadingKind.UNKNOWN or units_in(title) or re.search(r"\d", title):
        return False
    if not all(text.isdecimal() and len(text) < 6 for text in texts):
        return False
    numbers = list(map(int, texts))
    in_order = all(b - a in (0, 1) or b <= 1 for a, b in zip(numbers, numbers[1:]))
    return numbers[0] <= 1 < max(numbers) and in_order


def choose_time_columns(sheet: Sheet, roles: list[Role]) -> TimeColumns:
    first: TimeColumns = {}
    for column in sorted(range(len(roles)), key=lambda column: _preference(sheet, roles, column)):
        first.setdefault(roles[column], column)

    def columns_of(*wanted: Role) -> TimeColumns:
        return {role: first[role] for role in wanted if role in first}

    time_of_day = (
        columns_of(Role.TIME_OF_DAY)
        or columns_of(Role.HOUR, Role.MINUTE)
        or columns_of(Role.PERIOD)
    )
    if Role.PERIOD in first and Role.HOUR in time_of_day and _splits_hours(sheet, first):
        time_of_day = columns_of(Role.HOUR, Role.PERIOD)
    hints = columns_of(Role.TIME_ZONE, Role.REPEAT_FLAG)

    if stamps := [column for column, role in enumerate(roles) if role is Role.TIMESTAMP]:
        best = _best_stamps(sheet, stamps)
        if not time_of_day or has_several_times_of_day(sheet, best):
            return {Role.TIMESTAMP: best} | hints
        first.setdefault(Role.DATE, best)
    date = columns_of(Role.DATE) or (
        columns_of(Role.YEAR, Role.MONTH, Role.DAY) if Role.DAY in first else {}
    )
    return date | time_of_day | hints if date or time_of_day else {}


def _preference(sheet: Sheet, roles: list[Role], column: int) -> tuple[bool, bool]:
    """Of two columns that count periods, one may tell how long they are."""
    if roles[column] is not Role.PERIOD:
        return False, _is_row_number(sheet, column)
    has_fractions = any((parse_count(text) or 0) % 1 for text in _distinct(sheet, column))
    return not (has_fractions or stated_step(sheet.header[column])), _is_row_number(sheet, column)


def _is_row_number(sheet: Sheet, column: int) -> bool:
    return words(sheet.header[column]) in ([], ["index"], ["id"], ["unnamed", "0"])


def _distinct(sheet: Sheet, column: int) -> set[str]:
    return {as_text(cells[column]) for _, cells in sheet.rows}


def _best_stamps(sheet: Sheet, columns: list[int]) -> int:
    """One that changes from period to period, and in UTC if there is a choice."""
    sizes = {column: len(_distinct(sheet, column)) for column in columns}
    changing = [column for column in columns if 2 * sizes[column] > max(sizes.values())]
    return max(changing, key=lambda column: (says_utc(sheet.header[column]), sizes[column]))


def has_several_times_of_day(sheet: Sheet, column: int) -> bool:
    seen = set()
    for text in _distinct(sheet, column):
        if found := parse_in_any_order(text):
            seen.add(found.minute or 0)
        if len(seen) > 1:
            return True
    return False


def _splits_hours(sheet: Sheet, first: TimeColumns) -> bool:
    """Whether the periods are counted within each hour, as in hour 7, interval 3."""
    hour, period = first[Role.HOUR], first[Role.PERIOD]
    pairs = {(as_text(cells[hour]), as_text(cells[period])) for _, cells in sheet.rows}
    most = max(parse_count(text) or 0 for _, text in pairs)
    fits = most in _INTERVALS_IN_AN_HOUR or (most <= 12 and stated_step(sheet.header[period]))
    is_counted = not _is_row_number(sheet, period)
    return bool(fits) and is_counted and len(pairs) > len(_distinct(sheet, hour))
