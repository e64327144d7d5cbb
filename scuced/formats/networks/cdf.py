"""The IEEE Common Data Format of 1973: a title card, then sections of fixed-column cards.

The format fixes the columns, and lets a field be blank or touch its neighbour. Published files
also drift out of the columns, or only put blanks between fields.
"""

import math
import re
from dataclasses import dataclass, field

from scuced.errors import InputError, located
from scuced.formats.networks.branches import BranchData
from scuced.formats.networks.generators import GeneratorData
from scuced.formats.networks.grid import ISOLATED, BusData, Grid, connected
from scuced.instance.instance import check_size
from scuced.messages import Remarks

_HEADING = re.compile(r"(BUS|BRANCH|LOSS ZONE|INTERCHANGE|TIE LINE)[A-Z ]*FOLLOWS?\D*(\d{0,9})")
_TERMINATOR = re.compile(r"\s*-9+\b")
_PHASE_SHIFTER = 4

Card = dict[str, float]

# field: its last column. Each begins where the one before it ends.
_BUS = {
    "number": 4, "name": 17, "area": 20, "zone": 23, "type": 26, "voltage": 33, "angle": 40,
    "load": 49, "reactive load": 58, "generation": 67, "reactive generation": 75, "base kV": 83,
    "set point": 90, "upper limit": 98, "lower limit": 106, "conductance": 114,
}  # fmt: skip
_BRANCH = {
    "tap bus": 4, "other bus": 9, "area": 12, "zone": 15, "circuit": 17, "type": 19,
    "resistance": 29, "reactance": 40, "charging": 50, "rating 1": 55, "rating 2": 61,
    "rating 3": 67, "control bus": 72, "side": 75, "ratio": 82, "angle": 90,
}  # fmt: skip
_BUS_NUMBERS = ("number", "tap bus", "other bus", "control bus")
_WHOLE = (*_BUS_NUMBERS, "area", "zone", "circuit", "type", "side")
_BLANK_FIELD = 12
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?")
_WHOLE_NUMBER = re.compile(r"\d{1,9}")
# A name may hold blanks and digits. It ends where an area, a zone, a type and a voltage follow.
_AROUND_THE_NAME = re.compile(r"\s*(\d+)\b.*?\s(\d+\s+\d+\s+[0-4]\s+\d*\..*)")


@dataclass
class _Section:
    promised: int = 0
    cards: list[tuple[int, str]] = field(default_factory=list)  # each after its line number
    is_closed: bool = False


def read_cdf(text: str, source: str) -> Grid:
    title, sections = _split(text.expandtabs())
    check_size(len(sections["BUS"].cards), 1)
    grid = Grid(source, _base_mva(title))
    with Remarks(grid.source) as remarks:
        for number, line in sections["BUS"].cards:
            with located(f"line {number}, bus card"):
                _add_bus(grid, _bus_card(line), number)
        for number, line in sections["BRANCH"].cards:
            with located(f"line {number}, branch card"):
                _add_branch(grid, _branch_card(line), number, remarks)
    _name_regions(grid, sections)
    grid.tell_of_isolated_load()
    for kind in ("BUS", "BRANCH"):
        # Only too few is told: the published 118-bus file promises 57 buses.
        if (found := len(sections[kind].cards)) < (promised := sections[kind].promised):
            grid.warn(f"its {kind.lower()} data promises {promised} items and holds only {found}")
    return grid


def _split(text: str) -> tuple[str, dict[str, _Section]]:
    """The title card, and the sections by the first words of their headings."""
    title, kind = "", ""
    sections: dict[str, _Section] = {}
    for number, line in enumerate(text.split("\n"), 1):
        words = " ".join(line.upper().split())
        if words.startswith("END OF DATA"):
            break
        if heading := _HEADING.match(words):
            if (kind := heading[1]) in sections:
                raise InputError(f"line {number}: the {kind.lower()} data begins a second time")
            sections[kind] = _Section(int(heading[2] or 0))
        elif not words:
            continue
        elif not kind:
            title = line
        elif _TERMINATOR.match(line):
            sections[kind].is_closed = True
        elif sections[kind].is_closed and kind in ("BUS", "BRANCH"):
            raise InputError(f"line {number}: follows the end of the {kind.lower()} data")
        else:
            sections[kind].cards.append((number, line))
    else:
        if kind and not sections[kind].is_closed:
            raise InputError(f"ends within its {kind.lower()} data, so it is cut short")
    if "BUS" not in sections:
        raise InputError('has no line "BUS DATA FOLLOWS", so it is not in IEEE Common Data Format')
    for kind in ("BUS", "BRANCH"):
        if kind not in sections or not sections[kind].is_closed:
            raise InputError(f"has no {kind.lower()} data that ends with -999, so it is cut short")
    return title, sections


def _add_bus(grid: Grid, card: Card, line: int) -> None:
    node = BusData(
        int(card["number"]),
        in_service=card["type"] != ISOLATED,
        load=card["load"] + max(0.0, -card["generation"]),
        shunt=card["conductance"] * grid.base_mva,
        area=int(card["area"]),
        zone=int(card["zone"]),
    )
    grid.add_node(node)
    if card["type"] or card["generation"] or card["reactive generation"]:
        # The format has no output limits, so the table of units must give them.
        place = f"line {line}, at bus {node.number}"
        grid.generators.append(GeneratorData(place, node.name, node.in_service, 0.0, math.inf))


def _add_branch(grid: Grid, card: Card, line: int, remarks: Remarks) -> None:
    ends = int(card["tap bus"]), int(card["other bus"])
    for number in ends:
        if number not in grid.nodes:
            raise InputError(f"bus {number} is not in the bus data")
    source, target = (grid.nodes[number] for number in ends)
    branch = BranchData(
        f"line {line}, branch {source.number} to {target.number}",
        source.name,
        target.name,
        connected(source, target),
        reactance=card["reactance"] * (card["ratio"] or 1.0),
        ratings=(card["rating 1"], card["rating 2"], card["rating 3"]),
        shift=card["angle"],
        resistance=card["resistance"],
    )
    grid.branches.append(branch)
    if card["type"] == _PHASE_SHIFTER:
        remarks.add(
            "{}: a phase shifter is held at its angle in the file", f"l{len(grid.branches)}"
        )


def _name_regions(grid: Grid, sections: dict[str, _Section]) -> None:
    for _, line in sections.get("LOSS ZONE", _Section()).cards:
        if zone := re.match(r"\s*(\d{1,9})\s+(.*)", line):
            grid.region_names["zone", int(zone[1])] = zone[2].strip()
    for _, line in sections.get("INTERCHANGE", _Section()).cards:
        # The area's code and name follow its export and the tolerance on it.
        if area := re.match(r"\s*(\d{1,9})\s.*?\.\d*\s+\d*\.\d*\s+(\S+)(.*)", line):
            grid.region_names["area", int(area[1])] = area[3].strip() or area[2]


def _base_mva(title: str) -> float:
    before_year_and_season = re.search(r"\s(\d+\.?\d*)\s+\d{2,4}\s+[SWF]\b", title)
    words = list(re.finditer(r"(?<!\S)\d+\.?\d*(?!\S)", title))
    in_its_columns = [word[0] for word in words if word.start() < 37 and word.end() > 31]
    with_a_point = [word[0] for word in words if "." in word[0]]
    found = [before_year_and_season[1]] if before_year_and_season else []
    found += in_its_columns + with_a_point
    if not found or not 0 < float(found[0]) < 1e9:
        raise InputError("its title card has no MVA base in columns 32 to 37")
    return float(found[0])


def _bus_card(line: str) -> Card:
    parts = _AROUND_THE_NAME.match(line.replace(",", " "))
    words = [parts[1], "name", *_words(parts[2])] if parts else []
    return _card(line, words, _BUS, required="generation")


def _branch_card(line: str) -> Card:
    return _card(line, _words(line.replace(",", " ")), _BRANCH, required="reactance")


def _words(text: str) -> list[str]:
    """Nothing if a gap is wide enough to be a blank field, since words cannot be counted then."""
    return [] if " " * _BLANK_FIELD in text.strip() else text.split()


def _card(line: str, words: list[str], layout: dict[str, int], required: str) -> Card:
    """The first reading that makes sense. Fields after the required one may be left off."""
    starts = [0, *layout.values()]
    cells = [line.ljust(end)[start:end] for start, end in zip(starts, layout.values())]
    # The cells that follow a word cut in two by the columns.
    after_a_cut = [
        right
        for name, left, right in zip(layout, cells, [*cells[1:], line[starts[-1] :][:1] or " "])
        if left[-1] != " " and right[0] != " " and name != "name"
    ]
    reaches = len(line.rstrip()) > starts[list(layout).index(required)]
    readings = (
        (cells, reaches and not after_a_cut),
        (words, len(words) > list(layout).index(required)),
        (cells, reaches and not any(" " in cell for cell in after_a_cut)),  # full fields touch
    )
    for texts, is_possible in readings:
        if is_possible and (card := _numbers(texts, layout)):
            return card
    raise InputError("its fields are neither in the format's columns nor all there, between blanks")


def _numbers(texts: list[str], layout: dict[str, int]) -> Card | None:
    card = dict.fromkeys(layout, 0.0)
    for name, text in zip(layout, map(str.strip, texts)):
        if text and name != "name":
            if not (_WHOLE_NUMBER if name in _WHOLE else _NUMBER).fullmatch(text):
                return None
            card[name] = float(text)
    return card
