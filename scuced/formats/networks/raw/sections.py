"""The header of a RAW file, and its records by section. A file that ends early is refused."""

import re
from collections.abc import Callable

from scuced.errors import InputError
from scuced.formats.networks.raw.records import (
    OFTEN_LEFT_OFF,
    REVISIONS,
    SECTIONS,
    LineCursor,
    Record,
    Sections,
    is_number,
    layout,
    named_section,
    section_order,
)
from scuced.formats.networks.raw.transformers import table_continues

_TITLE_LINES = 2


_BEGINS = "BEGIN(?:NING OF)?|START OF"


def read_header(lines: LineCursor, text: str, warn: Callable[[str], None]) -> tuple[float, int]:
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


def _skip_system_wide_data(lines: LineCursor) -> None:
    """Solver settings and the names of ratings: lines that begin with a word, and then a 0."""
    while (record := lines.peek()) and record.fields[0][:1].isalpha() and not record.ends_file:
        lines.take_filled("system-wide", {})
    if record and record.ends_section:
        lines.take_filled("system-wide", {})


def read_sections(lines: LineCursor, revision: int, warn: Callable[[str], None]) -> Sections:
    reader = _SectionReader(lines, revision)
    reader.read()
    while record := lines.take_filled("trailing", {}):
        if not (record.ends_section or record.ends_file):
            warn(
                f"line {record.line} and the rest come after the end of the data, and are not read"
            )
            break
    return {section: reader.sections.get(section, []) for section in SECTIONS}


class _SectionReader:
    def __init__(self, lines: LineCursor, revision: int) -> None:
        self.lines, self.revision = lines, revision
        self.sections: Sections = {}

    def read(self) -> None:
        section: str | None = "bus"
        while section:
            records = self.sections[section] = []
            while not (record := self._start(section)).ends_section:
                if record.ends_file:
                    return
                self._complete(record)
                records.append(record)
            section = self._next_section(section, record.comment)

    def _next_section(self, ended: str, comment: str) -> str | None:
        """In the format only the order counts, but some programs skip sections and say so."""
        announced = named_section(comment, _BEGINS)
        if announced and announced not in self.sections:
            return announced
        order = section_order(self.revision)
        said_to_end = named_section(comment, "END OF")
        if said_to_end in order and said_to_end not in self.sections and not self.sections[ended]:
            ended = said_to_end
        later = order[order.index(ended) :] if ended in order else SECTIONS[SECTIONS.index(ended) :]
        following = next((s for s in later[1:] if s in order and s not in self.sections), None)
        ends_here = said_to_end and "BEGIN" not in comment.upper() and not self.lines.peek()
        return None if following in OFTEN_LEFT_OFF and ends_here else following

    def _start(self, kind: str) -> Record:
        if record := self.lines.take_filled(kind, layout(kind, self.revision)):
            return record
        raise InputError(
            f"ends within its {kind} data, so it is cut short (a whole file ends with a line Q)"
        )

    def _continue(self, first: Record, kind: str, count: int = 1) -> None:
        for _ in range(count):
            record = self.lines.take(kind, layout(kind, self.revision))
            if not record or record.ends_file or _is_labelled_end(record):
                raise first.error("this record is cut short")
            first.rest.append(record)

    def _complete(self, record: Record) -> None:
        """Read the record's other lines. They are counted, since any may begin with a 0."""
        match record.kind:
            case "transformer":
                self._continue(record, "transformer impedance")
                self._continue(record, "transformer winding", 2 + (record.text("K", "0") != "0"))
            case "two-terminal DC":
                self._continue(record, "DC converter", 2)
            case "VSC DC":
                self._continue(record, "VSC converter", 2)
            case "multi-terminal DC":
                self._continue(record, "DC converter", record.whole("NCONV"))
                self._continue(record, "DC network", record.whole("NDCBS") + record.whole("NDCLN"))
            case "impedance correction":
                while self.revision >= 34 and table_continues(record):
                    self._continue(record, record.kind)
            case "GNE":
                self._complete_gne(record)
            case "substation":
                for kind in ("substation node", "substation switch", "substation terminal"):
                    while not (part := self._start(kind)).ends_section:
                        if part.ends_file:
                            raise record.error("this record is cut short")
                        record.rest.append(part)

    def _complete_gne(self, record: Record) -> None:
        self._continue(record, "GNE status")
        after_buses = 3 + record.code("NTERM", range(1, 100))
        for position in range(after_buses, after_buses + 3):  # its reals, integers and strings
            due = record.whole(position)
            while due > 0:
                self._continue(record, "GNE")
                due -= len(record.rest[-1].fields)


def _is_labelled_end(record: Record) -> bool:
    return record.fields == ["0"] and "END OF" in record.comment.upper()
