"""The header of a RAW file, and its records by section. A file that ends early is refused."""

import re

from scuced.errors import InputError
from scuced.formats.networks.raw.records import Record, Sections, is_number, layout, split_fields
from scuced.formats.networks.raw.transformers import table_continues
from scuced.messages import log

_REVISIONS = range(29, 36)

# section: the words by which a comment announces it
_SPELLINGS = {
    "bus": "BUS",
    "load": "LOAD",
    "fixed shunt": "FIXED (BUS )?SHUNT",
    "generator": "GEN(ERATOR)?",
    "branch": "(NON.?TRANSFORMER )?BRANCH",
    "switching device": "(SYSTEM )?SWITCHING DEVICE",
    "transformer": "TRANSFORMER",
    "area": "AREA( INTERCHANGE)?",
    "two-terminal DC": "TWO.TERMINAL DC( LINE)?",
    "VSC DC": "(VSC|VOLTAGE SOURCE CONVERTER)( DC)?( LINE)?",
    "impedance correction": "(TRANSFORMER )?IMPEDANCE CORRECTION( TABLE)?",
    "multi-terminal DC": "MULTI.TERMINAL DC( LINE)?",
    "multi-section line": "MULTI.SECTION LINE( GROUP(ING)?)?",
    "zone": "ZONE",
    "inter-area transfer": "INTER.?AREA TRANSFER",
    "owner": "OWNER",
    "FACTS": "FACTS( CONTROL)?( DEVICE)?",
    "switched shunt": "SWITCHED SHUNT",
    "GNE": "GNE( DEVICE)?",
    "induction machine": "INDUCTION MACHINE",
    "substation": "SUBSTATION",
}
_SECTIONS = tuple(_SPELLINGS)
_OFTEN_LEFT_OFF = ("GNE", "induction machine", "substation")
_SINCE = {"fixed shunt": 31, "GNE": 32, "induction machine": 33}
_SINCE |= {"switching device": 34, "substation": 34}

_TITLE_LINES = 2


class _LineCursor:
    """A cursor over the file, which passes over the headings that begin with @!."""

    def __init__(self, text: str) -> None:
        numbered = enumerate(text.removesuffix("\n").split("\n"), 1)
        self._lines = [(n, line) for n, line in numbered if not line.lstrip().startswith("@!")]
        self._position = 0
        self.revision = _REVISIONS[0]  # until the header has given it

    def skip(self, count: int) -> None:
        self._position += count

    def take(self, kind: str) -> Record | None:
        """The next line, even a blank one: all its fields then have their defaults."""
        if self._position >= len(self._lines):
            return None
        number, line = self._lines[self._position]
        self._position += 1
        record = Record(number, kind, *split_fields(line), layout(kind, self.revision))
        for text in record.fields:
            if text.startswith(("'", '"')) and not text[1:].endswith(text[0]):
                raise record.error(f"the quote in {text} is not closed")
        return record

    def take_filled(self, kind: str) -> Record | None:
        while (record := self.take(kind)) and not record.fields:
            pass
        return record

    def peek(self) -> Record | None:
        position = self._position
        record = self.take_filled("bus")
        self._position = position
        return record


def read_records(text: str, source: str) -> tuple[float, int, Sections]:
    """The MVA base, the revision, and the records of each section."""
    lines = _LineCursor(text)
    base_mva = _read_header(lines, text, source)
    found = _read_sections(lines)
    while record := lines.take_filled("trailing"):
        if not (record.ends_section or record.ends_file):
            message = "%s: line %d and the rest come after the end of the data, and are not read"
            log.warning(message, source, record.line)
            break
    return base_mva, lines.revision, {section: found.get(section, []) for section in _SECTIONS}


def _read_header(lines: _LineCursor, text: str, source: str) -> float:
    """Returns the MVA base. The cursor gets its revision, and is left at the first bus."""
    case = lines.take_filled("case identification")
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
        message = "%s: line %d gives no revision, so it is read as %d, which it resembles"
        log.warning(message, source, case.line, revision)
    if revision not in _REVISIONS:
        raise case.error(f"revision {revision} is not read: save the case as one of 29 to 35")
    lines.revision = revision
    if revision >= 34:
        _skip_system_wide_data(lines)
    return base_mva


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


def _skip_system_wide_data(lines: _LineCursor) -> None:
    """Solver settings and the names of ratings: lines that begin with a word, and then a 0."""
    while (record := lines.peek()) and record.fields[0][:1].isalpha() and not record.ends_file:
        lines.take_filled("system-wide")
    if record and record.ends_section:
        lines.take_filled("system-wide")


def _read_sections(lines: _LineCursor) -> Sections:
    found: Sections = {}
    section: str | None = "bus"
    while section:
        records = found[section] = []
        while not (record := _start(lines, section)).ends_section:
            if record.ends_file:
                return found
            _complete(lines, record)
            records.append(record)
        section = _next_section(lines, found, section, record.comment)
    return found


def _next_section(lines: _LineCursor, found: Sections, ended: str, comment: str) -> str | None:
    """In the format only the order counts, but some programs skip sections and say so."""
    announced = _named_section(comment, "BEGIN(?:NING OF)?|START OF")
    if announced and announced not in found:
        return announced
    order = _section_order(lines.revision)
    said_to_end = _named_section(comment, "END OF")
    if said_to_end in order and said_to_end not in found and not found[ended]:
        ended = said_to_end
    later = order[order.index(ended) :] if ended in order else _SECTIONS[_SECTIONS.index(ended) :]
    following = next((s for s in later[1:] if s in order and s not in found), None)
    ends_here = said_to_end and "BEGIN" not in comment.upper() and not lines.peek()
    return None if following in _OFTEN_LEFT_OFF and ends_here else following


def _section_order(revision: int) -> list[str]:
    order = [section for section in _SECTIONS if revision >= _SINCE.get(section, 0)]
    if revision <= 30:
        order.remove("switched shunt")
        order.insert(order.index("impedance correction"), "switched shunt")
    return order


def _named_section(comment: str, after: str) -> str | None:
    """The section that a comment names after these words, as in BEGIN LOAD DATA."""
    words = " ".join(comment.upper().split())
    for section, spelling in _SPELLINGS.items():
        if re.search(rf"\b(?:{after}) {spelling}( DATA|S?$|S?,)", words):
            return section
    return None


def _start(lines: _LineCursor, kind: str) -> Record:
    if record := lines.take_filled(kind):
        return record
    raise InputError(
        f"ends within its {kind} data, so it is cut short (a whole file ends with a line Q)"
    )


def _complete(lines: _LineCursor, record: Record) -> None:
    """Read the record's other lines. They are counted, since any may begin with a 0."""

    def take(kind: str, count: int = 1) -> None:
        for _ in range(count):
            line = lines.take(kind)
            if not line or line.ends_file or _is_labelled_end(line):
                raise record.error("this record is cut short")
            record.rest.append(line)

    match record.kind:
        case "transformer":
            take("transformer impedance")
            take("transformer winding", 2 if record.text("K", "0") == "0" else 3)
        case "two-terminal DC":
            take("DC converter", 2)
        case "VSC DC":
            take("VSC converter", 2)
        case "multi-terminal DC":
            take("DC converter", record.whole("NCONV"))
            take("DC network", record.whole("NDCBS") + record.whole("NDCLN"))
        case "impedance correction":
            while lines.revision >= 34 and table_continues(record):
                take(record.kind)
        case "GNE":
            take("GNE status")
            after_buses = 3 + record.code("NTERM", range(1, 100))
            for position in range(after_buses, after_buses + 3):  # its reals, integers and strings
                due = record.whole(position)
                while due > 0:
                    take("GNE")
                    due -= len(record.rest[-1].fields)
        case "substation":
            for kind in ("substation node", "substation switch", "substation terminal"):
                while not (part := _start(lines, kind)).ends_section:
                    if part.ends_file:
                        raise record.error("this record is cut short")
                    record.rest.append(part)


def _is_labelled_end(record: Record) -> bool:
    return record.fields == ["0"] and "END OF" in record.comment.upper()
