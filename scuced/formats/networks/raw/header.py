"""The lines of a RAW file that come before its buses."""

import re
from collections.abc import Callable

from scuced.errors import InputError
from scuced.formats.networks.raw.layouts import REVISIONS, layout
from scuced.formats.networks.raw.records import Lines, Record, is_number

_TITLE_LINES = 2


def read_header(lines: Lines, text: str, warn: Callable[[str], None]) -> tuple[float, int]:
    """The MVA base and the revision. The cursor is left at the first bus."""
    case = lines.take_filled("case identification", layout("case", REVISIONS[0]))
    if case is None or case.written("IC") not in ("", "0", "1"):
        raise InputError('is not a PSS/E RAW file, whose first line is like "0, 100.0, 33"')
    if case.whole("IC"):
        raise case.error(
            "IC = 1 marks changes to another case: save the whole case, or write 0 if this is it"
        )
    if (base_mva := case.number("SBASE", 100.0)) <= 0:
        raise case.error("SBASE must be positive")
    lines.skip(_TITLE_LINES)
    if not (revision := case.whole("REV") or _revision_in_comment(case)):
        revision = _revision_by_layout(case, lines.peek(), text)
        warn(f"line {case.line} gives no revision, so it is read as {revision}, which it resembles")
    if revision not in REVISIONS:
        raise case.error(f"revision {revision} is not read: save the case as one of 29 to 35")
    if revision >= 34:
        _skip_system_wide_data(lines)
    return base_mva, revision


def _revision_in_comment(case: Record) -> int:
    program = re.search(r"PSS\S{0,5}E[- ]?(\d\d)\b", case.comment.upper())
    return int(program[1]) if program else 0


def _revision_by_layout(case: Record, bus: Record | None, text: str) -> int:
    """Up to revision 30, a bus has a shunt in the fields that then went to its area and zone."""
    if bus is None:
        raise InputError("ends before its bus data, so it is cut short")
    is_older = is_number(bus.written(1)) or "TRANSFORMER ADJUSTMENT" in text.upper()
    if is_number(bus.written(0)) and not bus.ends_section and not is_older:
        shunt_or_area = bus.written(4)
        if len(bus.fields) == 11 or shunt_or_area == "0" or "." in shunt_or_area:
            return 30
        if len(bus.fields) in (9, 13) or "FIXED SHUNT" in text.upper():
            return 33
    raise case.error("gives no revision: write it as the third field, if it is one of 29 to 35")


def _skip_system_wide_data(lines: Lines) -> None:
    """Solver settings and the names of ratings: lines that begin with a word, and then a 0."""
    while (record := lines.peek()) and record.fields[0][:1].isalpha() and not record.ends_file:
        lines.take_filled("system-wide", {})
    if record and record.ends_section:
        lines.take_filled("system-wide", {})
