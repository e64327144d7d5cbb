"""The order of a RAW file's sections, and of each record's fields, in revisions 29 to 35."""

import re
from functools import cache

REVISIONS = range(29, 36)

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
SECTIONS = tuple(_SPELLINGS)
OFTEN_LEFT_OFF = ("GNE", "induction machine", "substation")
_SINCE = {"fixed shunt": 31, "GNE": 32, "induction machine": 33}
_SINCE |= {"switching device": 34, "substation": 34}

_THREE_RATINGS = "RATEA RATEB RATEC"
_TWELVE_RATINGS = " ".join(f"RATE{number}" for number in range(1, 13))
_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_MACHINE = "MBASE ZR ZX RT XT GTAP STATUS RMPCT PT PB"

# kind of line: {the first revision with this layout: its fields, up to the last that we use}
_FIELDS = {
    "case": {29: "IC SBASE REV"},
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
    "substation": {29: "IS NAME"},
    "substation node": {29: "NI NAME I STATUS"},
    "substation switch": {29: "NI NJ ID NAME TYPE STATUS NSTAT X RATE1 RATE2 RATE3"},
    "substation terminal": {29: "I NI TYPE"},
}


def section_order(revision: int) -> list[str]:
    order = [section for section in SECTIONS if revision >= _SINCE.get(section, 0)]
    if revision <= 30:
        order.remove("switched shunt")
        order.insert(order.index("impedance correction"), "switched shunt")
    return order


def named_section(comment: str, after: str) -> str | None:
    """The section that a comment names after these words, as in BEGIN LOAD DATA."""
    words = " ".join(comment.upper().split())
    for section, spelling in _SPELLINGS.items():
        if re.search(rf"\b(?:{after}) {spelling}( DATA|S?$|S?,)", words):
            return section
    return None


@cache
def layout(kind: str, revision: int) -> dict[str, int]:
    """The position of each field."""
    known = [names for since, names in _FIELDS.get(kind, {}).items() if since <= revision]
    return {name: position for position, name in enumerate(known[-1].split())} if known else {}
