"""The fields of a RAW file in revisions 29 to 35, and its lines as records.

Commas or blanks separate the fields of a line, and a slash ends them.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache

from scuced.errors import InputError
from scuced.formats.system import optional_number
from scuced.messages import Remarks

_THREE_RATINGS = "RATEA RATEB RATEC"
_TWELVE_RATINGS = " ".join(f"RATE{number}" for number in range(1, 13))
_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_MACHINE = "MBASE ZR ZX RT XT GTAP STATUS RMPCT PT PB"

# kind of line: {the first revision with this layout: its fields, up to the last that we use}
_FIELDS = {
    "case identification": {29: "IC SBASE REV"},
    "bus": {29: "I NAME BASKV IDE GL BL AREA ZONE", 31: "I NAME BASKV IDE AREA ZONE"},
    "load": {
        29: "I ID STATUS AREA ZONE PL QL IP IQ YP",
        31: "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE",
        34: "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT DGENP DGENQ DGENF",
    },
    "fixed shunt": {29: "I ID STATUS GL"},
    "generator": {
        29: f"I ID PG QG QT QB VS IREG {_MACHINE} {_OWNERS} WMOD",
        35: f"I ID PG QG QT QB VS IREG NREG {_MACHINE} BASLOD {_OWNERS} WMOD",
    },
    "branch": {
        29: f"I J ID R X B {_THREE_RATINGS} GI BI GJ BJ STATUS",
        34: f"I J ID R X B NAME {_TWELVE_RATINGS} GI BI GJ BJ STATUS",
    },
    "switching device": {29: f"I J ID X {_TWELVE_RATINGS} STATUS"},
    "transformer": {29: f"I J K ID CW CZ CM MAG1 MAG2 NMETR NAME STATUS {_OWNERS} VECGRP ZCOD"},
    "transformer impedance": {29: "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1"},
    "transformer winding": {
        29: f"WINDV NOMV ANG {_THREE_RATINGS} COD CONT RMA RMI VMA VMI NTP TAB",
        34: f"WINDV NOMV ANG {_TWELVE_RATINGS} COD CONT RMA RMI VMA VMI NTP TAB",
        35: f"WINDV NOMV ANG {_TWELVE_RATINGS} COD CONT NODE RMA RMI VMA VMI NTP TAB",
    },
    "area": {29: "I ISW PDES PTOL NAME"},
    "zone": {29: "I NAME"},
    "two-terminal DC": {29: "NAME MDC RDC SETVL VSCHD"},
    "VSC DC": {29: "NAME MDC"},
    "VSC converter": {29: "IBUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX"},
    "multi-terminal DC": {29: "NAME NCONV NDCBS NDCLN MDC VCONV VCMOD VCONVN"},
    "DC converter": {29: "IB N ANGMX ANGMN RC XC EBAS TR TAP TPMX TPMN TSTP SETVL"},
    "multi-section line": {29: "I J ID DUM1", 31: "I J ID MET DUM1"},
    "FACTS": {
        29: "NAME I J MODE PDES QDES VSET SHMX TRMX VTMN VTMX VSMX IMX LINX RMPCT OWNER SET1 SET2"
    },
    "GNE": {29: "NAME MODEL NTERM"},
    "GNE status": {29: "STATUS"},
    "induction machine": {
        29: "I ID STATUS SCODE DCODE AREA ZONE OWNER TCODE BCODE MBASE RATEKV PCODE PSET"
    },
    "substation": {29: "IS NAME LATI LONG"},
    "substation node": {29: "NI NAME I STATUS"},
    "substation switch": {29: "NI NJ ID NAME TYPE STATUS NSTAT X RATE1 RATE2 RATE3"},
    "substation terminal": {29: "I NI TYPE"},
}

# A quote closes a name only before a separator, since names such as O'BRIEN occur.
_TOKEN = re.compile(r"""'.*?'(?=[\s,/]|$)|".*?"(?=[\s,/]|$)|,|/.*|[^\s,/]+""")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?")


@cache
def layout(kind: str, revision: int) -> dict[str, int]:
    """The position of each field."""
    known = [names for since, names in _FIELDS.get(kind, {}).items() if since <= revision]
    return {name: position for position, name in enumerate(known[-1].split())} if known else {}


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def split_fields(line: str) -> tuple[list[str], str]:
    """The fields, with their quotes and empty where omitted, and the comment."""
    fields: list[str] = []
    is_due = True
    for token in _TOKEN.findall(line):
        if token.startswith("/"):
            return fields, token
        if token != ",":
            fields.append(token)
        elif is_due:
            fields.append("")
        is_due = token == ","
    return fields, ""


@dataclass
class Record:
    """One line. The first line of a longer record holds the others in `rest`."""

    line: int
    kind: str
    fields: list[str]
    comment: str
    layout: Mapping[str, int]
    rest: list["Record"] = field(default_factory=list)

    @property
    def ends_section(self) -> bool:
        return self.fields[:1] == ["0"]

    @property
    def ends_file(self) -> bool:
        return self.fields[:1] in (["Q"], ["q"])

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.line}, {self.kind} data: {cause}")

    def _fault(self, name: str | int, cause: str) -> InputError:
        label = name if isinstance(name, str) else f"field {name + 1}"
        return self.error(f"{label} {cause}")

    def written(self, name: str | int) -> str:
        """A field by name or position. Empty if it is omitted, or this revision lacks it."""
        position = self.layout.get(name, len(self.fields)) if isinstance(name, str) else name
        return self.fields[position] if position < len(self.fields) else ""

    def text(self, name: str | int, default: str = "") -> str:
        return self.written(name).strip("'\"").strip() or default

    def number(self, name: str | int, default: float | None = 0.0) -> float:
        """With no default, the field is required."""
        written = self.written(name)
        if not written and default is not None:
            return default
        if is_number(written) and math.isfinite(value := float(written.lower().replace("d", "e"))):
            return value
        raise self._fault(name, f"is {written}, not a number" if written else "is missing")

    def optional_number(self, name: str, remarks: Remarks) -> float | None:
        text = self.text(name).lower().replace("d", "e")
        return optional_number(text, f"{name} (line {self.line})", remarks)

    def whole(self, name: str | int, default: int | None = 0) -> int:
        value = float(self.number(name, default))
        if not value.is_integer() or abs(value) > 1e15:
            raise self._fault(name, f"is {value:g}, not a whole number")
        return int(value)

    def code(self, name: str, allowed: range, default: int = 1) -> int:
        if (value := self.whole(name, default)) not in allowed:
            raise self.error(f"{name} is {value}, and must be from {allowed[0]} to {allowed[-1]}")
        return value

    def is_on(self, name: str = "STATUS", default: int = 1) -> bool:
        return bool(self.code(name, range(2), default))

    def ratings(self) -> list[float]:
        return [self.number(name) for name in self.layout if name.startswith("RATE")]


Sections = dict[str, list[Record]]
