"""The records of a RAW file, section by section. A file that ends early is refused."""

from collections.abc import Callable

from scuced.errors import InputError
from scuced.formats.networks.raw import corrections
from scuced.formats.networks.raw.layouts import (
    OFTEN_LEFT_OFF,
    SECTIONS,
    layout,
    named_section,
    section_order,
)
from scuced.formats.networks.raw.records import Lines, Record

Sections = dict[str, list[Record]]

_BEGINS = "BEGIN(?:NING OF)?|START OF"


def read_sections(lines: Lines, revision: int, warn: Callable[[str], None]) -> Sections:
    reader = _Reader(lines, revision)
    reader.read()
    while record := lines.take_filled("trailing", {}):
        if not (record.ends_section or record.ends_file):
            warn(
                f"line {record.line} and the rest come after the end of the data, and are not read"
            )
            break
    return {section: reader.sections.get(section, []) for section in SECTIONS}


class _Reader:
    def __init__(self, lines: Lines, revision: int) -> None:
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
                while self.revision >= 34 and corrections.goes_on(record):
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
