"""Other programs' lists of outages: MATPOWER's change tables and PSS/E's .con files."""

import re
from collections import defaultdict
from difflib import get_close_matches

import numpy as np

from scuced.errors import InputError, located, some, unknown
from scuced.formats.networks.columns import BRANCH, CHANGES, GEN
from scuced.formats.networks.matlab import run_changes
from scuced.formats.outages.equipment import Equipment, every
from scuced.formats.tables.headings import vocabulary
from scuced.instance import Contingency
from scuced.messages import log

# (table, column): the letter of its names
_STATUSES = {
    (CHANGES["CT_TBRCH"], BRANCH["BR_STATUS"]): "l",
    (CHANGES["CT_TGEN"], GEN["GEN_STATUS"]): "g",
}
_TO_ZERO = (CHANGES["CT_REP"], CHANGES["CT_REL"])

# A quote closes a name only before a blank, since names such as O'HARE occur.
_TOKEN = re.compile(r"""'.*?'(?=[\s/]|$)|".*?"(?=[\s/]|$)|/.*|[^\s,]+""")
_COMMENT = re.compile(r"\s*([/!#]|COM\b|$)", re.IGNORECASE)

_ID = r"""('[^']*'|"[^"]*"|\S+)"""
_BUS, _OPEN = r"(?:BUS )?(\d+)", "(?:OPEN|TRIP|DISCONNECT|REMOVE)"
_ENDS = rf"{_BUS} TO {_BUS}(?: TO {_BUS})?(?: (?:CKT|CIRCUITS?) {_ID})?"
_BRANCH = re.compile(rf"{_OPEN} (?:BRANCH|LINE|TRANSFORMER) FROM {_ENDS}")
_WINDING = re.compile(rf"{_OPEN} THREEWINDING AT {_ENDS}")
_UNIT = re.compile(rf"{_OPEN} (?:MACHINE|UNIT) {_ID} (?:FROM|AT) {_BUS}")
_WHOLE_BUS = re.compile(rf"{_OPEN} BUS (\d+)")
_SHUNT = re.compile(rf"{_OPEN} (?:SW)?SHUNT .*")
_EACH = re.compile(r"SINGLE (BRANCH|LINE|MACHINE|UNIT) IN (?:SUB)?SYSTEM (.+?)(?: 3WLOWVOLTAGE)?")
_SKIPPED = re.compile(rf"(?:FROM )?{_ENDS}")
_BLOCK = re.compile(r"CONTINGENCY .*|SKIP|END")
_KEYWORDS = sorted(
    vocabulary("""OPEN TRIP DISCONNECT REMOVE BRANCH LINE TRANSFORMER THREEWINDING MACHINE
    UNIT FROM TO AT BUS CKT CIRCUIT SINGLE IN SUBSYSTEM CONTINGENCY SKIP END""")
)


def read_contab(text: str, equipment: Equipment, source: str) -> list[Contingency]:
    """The rows that share a label happen together."""
    table = run_changes(text)
    lost: dict[float, dict[str, list[str]]] = defaultdict(lambda: {"l": [], "g": []})
    for number, (label, _, kind, row, column, change, value) in enumerate(table.tolist(), 1):
        with located(f"row {number} of the table"):
            letter = _STATUSES.get((kind, column))
            if letter is None or change not in _TO_ZERO or value != 0:
                raise InputError("only a BR_STATUS or GEN_STATUS that is set to 0 is an outage")
            if not (row >= 1 and row.is_integer() and np.isfinite(label)):
                raise InputError(f"needs a label, and the number of one row, not {row:g}")
            lost[label][letter].append(equipment.in_row(letter, int(row)))
    if table[:, 1].any():
        log.warning("%s: the probabilities are not used: every outage must be survived", source)
    return [equipment.outage(names["l"], names["g"]) for names in lost.values()]


def read_con(text: str, equipment: Equipment, source: str) -> list[Contingency]:
    reader = _ConReader(equipment, source)
    for number, line in enumerate(text.split("\n"), 1):
        if _COMMENT.match(line):
            continue
        words = [token for token in _TOKEN.findall(line) if token[0] != "/"]
        if reader.has_ended and " ".join(words).upper() not in ("", "END"):
            message = "%s: line %d and the rest come after the END of the file, and are not read"
            log.warning(message, source, number)
            break
        with located(f"line {number}"):
            reader.read(words, number)
    if reader.block:
        raise InputError(f"{reader.block} has no END, so the file is cut short")
    if equipment.guessed:
        message = (
            "%s: the network has no IDs, so parallel circuits and the units at one bus "
            "are numbered in file order: %s"
        )
        log.warning(message, source, some(dict.fromkeys(equipment.guessed)))
    if reader.shunts:
        message = "%s: shunts are left in service, since a DC model has no reactive power: line %s"
        log.warning(message, source, some(reader.shunts))
    return reader.outages()


class _ConReader:
    def __init__(self, equipment: Equipment, source: str) -> None:
        self._equipment, self._source = equipment, source
        self.block, self.has_ended, self.shunts = "", False, list[int]()
        self._named: dict[str, Contingency] = {}
        self._automatic: list[Contingency] = []
        self._skipped: set[str] = set()
        self._name, self._lines, self._units = "", list[str](), list[str]()

    def outages(self) -> list[Contingency]:
        automatic = [c for c in self._automatic if not self._skipped.intersection(c.lines)]
        return [*self._named.values(), *automatic]

    def read(self, words: list[str], number: int) -> None:
        statement = " ".join(words).upper()
        if statement == "END":
            self.has_ended = not self.block
            if self._name:
                outage = self._equipment.outage(self._lines, self._units)
                self._named[self._name] = outage.replace(name=self._name)
            self.block, self._name, self._lines, self._units = "", "", [], []
        elif statement.split(" ")[0] == "CONTINGENCY" or statement == "SKIP":
            if self.block:
                raise InputError(f"{self.block} has no END before this")
            if statement != "SKIP":
                name = _unquoted(" ".join(words[1:]))
                is_usable = name and name not in self._named
                self._name = name if is_usable else f"{name} (line {number})".strip()
            self.block = f'contingency "{self._name}"' if self._name else "SKIP"
        elif self._name:
            self._act(statement, number)
        elif self.block and (match := _SKIPPED.fullmatch(statement)):
            self._skipped.update(self._branch(match))
        elif not self.block and (match := _EACH.fullmatch(statement)):
            message = "%s: line %d: subsystem %s is not known here, so the whole grid is taken"
            log.warning(message, self._source, number, match[2])
            word = "all" if match[1] in ("BRANCH", "LINE") else "generators"
            self._automatic += every(self._equipment.instance, word, self._equipment.grid)
        elif statement not in ("", "BUSNUMBERS"):
            raise _refusal(statement, "expected CONTINGENCY, SINGLE or END")

    def _act(self, statement: str, number: int) -> None:
        if match := _BRANCH.fullmatch(statement):
            self._lines += self._branch(match)
        elif match := _WINDING.fullmatch(statement):
            self._lines += self._branch(match, only_first=True)
        elif match := _UNIT.fullmatch(statement):
            self._units += self._equipment.at([int(match[2])], _unquoted(match[1]))
        elif match := _WHOLE_BUS.fullmatch(statement):
            lines, units = self._equipment.touching(int(match[1]))
            self._lines, self._units = self._lines + lines, self._units + units
        elif _SHUNT.fullmatch(statement):
            self.shunts.append(number)
        else:
            can = (
                "an outage can open branches and remove machines, at buses that are given by number"
            )
            raise _refusal(statement, can)

    def _branch(self, match: re.Match[str], only_first: bool = False) -> list[str]:
        buses = [int(bus) for bus in match.groups()[:3] if bus]
        return self._equipment.at(buses, _unquoted(match[4] or "1"), only_first)


def _refusal(statement: str, cause: str) -> InputError:
    """If one word that is nearly a keyword is all that is wrong, that is the cause."""
    words = statement.split(" ")
    forms = _BRANCH, _WINDING, _UNIT, _WHOLE_BUS, _EACH, _SKIPPED, _BLOCK
    for place, word in enumerate(words):
        for keyword in get_close_matches(word, _KEYWORDS, n=3, cutoff=0.5):
            corrected = " ".join([*words[:place], keyword, *words[place + 1 :]])
            if word not in _KEYWORDS and any(form.fullmatch(corrected) for form in forms):
                cause = str(unknown("word", word, [keyword]))
    return InputError(f'cannot apply "{statement:.60}": {cause}')


def _unquoted(text: str) -> str:
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
    return (text[1:-1] if is_quoted else text).strip()
