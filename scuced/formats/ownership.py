"""Whether a file is an earlier export. Only such a file is replaced without being named."""

import csv
import hashlib
import io
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from scuced.errors import InputError, some
from scuced.formats.documents.result import CHECKSUM, LARGEST, read_solution
from scuced.formats.output import json_bytes, write_bytes
from scuced.formats.text import read_bytes
from scuced.instance.scenarios import EXPECTED

CHECKSUMS = "Checksums"  # the last row of summary.csv

_LAST_KEY = re.compile(rf',\n  "{CHECKSUM}": "([0-9a-f]+)"(?=\n}}\n\Z)'.encode())

Rows = list[list[str]]
Document = dict[str, Any]

# The tables of release 0.1.0, which wrote no checksums. All others have a column for each name.
_PRICE = r"shadow price \(\$/MWh\)"
_PERIOD, _LIMITS = "period(,timestamp)?", "lower limit,upper limit"
_OLD_HEADINGS = {
    "binding": rf"{_PERIOD},line,outage,flow \(MW\),rating \(MW\),{_PRICE}",
    "binding_outages": rf"outage,line,periods,mean {_PRICE}",
    "by_scenario": r"scenario,weight,status,cost \(\$\),shed \(MWh\)",
    "constraints": f"{_PERIOD},constraint,periods,value,{_LIMITS},excess,shadow price",
    "history": "step,seconds,lower bound,upper bound.*",
    "outages": "outage,event",
    "settlement_loads": r"bus,energy \(MWh\),pays",
    "settlement_totals": r"account,\$",
    "settlement_units": r"unit,revenue,cost,profit,make-whole,lost opportunity(,from [\w ]+)+",
    "steps": r"step,seconds,schedules,cost saved \(\$\),bound raised \(\$\)",
    "units": r"unit,fuel,cost at full load \(\$/MWh\)",
    "windows": rf"{_PERIOD}(,from)?,periods kept,cost \(\$\),periods solved,status,.*",
}
_OLD_STATUS = r"(optimal|feasible) \(|infeasible: no schedule|time_limit: stopped|interrupted bef"
# A table was written only with this line in the summary.
_OLD_FACTS = {"emissions": "Emissions", "constraints": "Constraints", "commitment": "Units on"}


def check_table_files(folder: Path, names: Iterable[str]) -> None:
    """Refuse a folder that has a NAME.csv of the user's, or an export that was edited."""
    files = [file for name in sorted(names) if (file := folder / f"{name}.csv").is_file()]
    facts = dict(row for row in _rows(folder / "summary.csv") if len(row) == 2)
    if CHECKSUMS in facts:
        ours = [file for file in files if checksum(_listed_part(file)) in facts[CHECKSUMS].split()]
    elif re.match(_OLD_STATUS, facts.get("Status", "")) and facts.get("fact") == "value":
        periods = _periods(_without_scenarios(_rows(folder / "costs.csv")))
        ours = [file for file in files if _is_old_table(file, facts, periods)]
    else:
        ours = []
    _refuse([file for file in files if file not in ours and not _is_emptied(file)], "folder")


def check_result_files(files: Iterable[Path]) -> None:
    _refuse([file for file in files if not _is_replaceable(file, _is_old_result)], "folder")


def check_scenario_files(documents: Mapping[Path, Document]) -> None:
    """An edit cannot be seen in a file with no checksum, so it must equal what replaces it."""

    def is_the_same(file: Path, content: bytes) -> bool:
        return content == json_bytes(documents[file])

    _refuse([file for file in documents if not _is_replaceable(file, is_the_same)], "name")


def write_export(path: Path, document: Document) -> None:
    """Its last key is a checksum of all the rest, by which a later export knows it."""
    content = json_bytes(document)
    last_key = f',\n  "{CHECKSUM}": "{checksum(content)}"\n}}\n'
    write_bytes(path, content.removesuffix(b"\n}\n") + last_key.encode())


def _is_replaceable(file: Path, without_checksum: Callable[[Path, bytes], bool]) -> bool:
    if not file.is_file():
        return True
    try:
        content = read_bytes(file, LARGEST).replace(b"\r\n", b"\n")
    except InputError:
        return False
    if found := _LAST_KEY.search(content):
        return checksum(content[: found.start()] + content[found.end() :]) == found[1].decode()
    return f'"{CHECKSUM}"'.encode() not in content and without_checksum(file, content)


def _refuse(files: list[Path], choice: str) -> None:
    if files:
        cause = "would overwrite what scuced did not write, or what was edited since"
        raise InputError(f"{some(files)}: {cause}: move it, or choose another {choice}")


def checksum(content: bytes) -> str:
    """Version control may change the line ends."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()[:12]


def checksums_in(folder: Path, names: Iterable[str]) -> list[str]:
    files = (folder / f"{name}.csv" for name in sorted(names))
    return [checksum(_listed_part(file)) for file in files if file.is_file()]


def _listed_part(file: Path) -> bytes:
    """The summary's own checksum is of all but the row that holds it."""
    return re.sub(rf"(?m)^{CHECKSUMS},[0-9a-f ]+\r?\n\Z".encode(), b"", file.read_bytes())


def emptied(name: str) -> bytes:
    return f"this result has no {name}\n".encode()


def _is_emptied(file: Path) -> bool:
    return checksum(file.read_bytes()) == checksum(emptied(file.stem))


def _rows(file: Path) -> Rows:
    try:
        return list(csv.reader(io.StringIO(file.read_bytes().decode("utf-8-sig"), newline="")))
    except (OSError, UnicodeError, csv.Error):
        return []


def _without_scenarios(rows: Rows) -> Rows:
    has_scenarios = len(rows) > 1 and rows[0][:1] == ["scenario"] and rows[1][:1] == [EXPECTED]
    return [row[1:] for row in rows] if has_scenarios else rows


def _periods(rows: Rows) -> set[tuple[str, ...]]:
    """The cells that say which period a row is of, with their headings."""
    width = 2 if rows and rows[0][1:2] == ["timestamp"] else 1
    return {tuple(row[:width]) for row in rows}


def _is_old_table(file: Path, facts: dict[str, str], periods: set[tuple[str, ...]]) -> bool:
    """By its exact headings, or by having the export's periods and our form of every number."""
    name, rows = file.stem, _without_scenarios(_rows(file))
    if len(rows) < 2 or _OLD_FACTS.get(name, "Status") not in facts:
        return False
    if name == "curtailment":  # release 0.1.0 had no such table
        return False
    if name == "summary":
        return True
    if name in _OLD_HEADINGS:
        return bool(re.fullmatch(_OLD_HEADINGS[name], ",".join(rows[0])))
    if rows[0][:1] != ["period"] or _periods(rows) != periods:
        return False
    number = re.compile("[01]" if name == "commitment" else r"(-?(\d+\.\d+|[\d.]+e[-+]\d+|inf))?")
    first = len(next(iter(periods)))
    return all(number.fullmatch(cell) for row in rows[1:] for cell in row[first:])


def _is_old_result(file: Path, _: bytes) -> bool:
    try:
        return bool(read_solution(file).settings)
    except InputError:
        return False
