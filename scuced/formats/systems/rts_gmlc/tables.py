"""The tables of RTS-GMLC's folder, and the series that they point to.

Headings and names match in any case, and 1.0 matches 1.
"""

import math
import re
from collections.abc import Collection, Iterable
from contextlib import ExitStack
from datetime import date
from functools import cached_property, lru_cache, reduce
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory
from typing import Any

from scuced.errors import InputError, located, nearest, some, unknown
from scuced.formats.horizon import Horizon
from scuced.formats.ledger import Ledger, tell_of_unused
from scuced.formats.system import optional_number
from scuced.formats.systems.listing import find, tables_in, wrong_layout
from scuced.formats.tables.numbers import decimal_mark, read_numbers
from scuced.formats.tables.series import SeriesTable, Timelines, read_series
from scuced.formats.tables.sheet import (
    Sheet,
    find_columns,
    is_missing,
    loosely,
    read_optional_sheet,
    read_sheet,
)
from scuced.formats.text import read_text
from scuced.instance.element import Made
from scuced.messages import Remarks
from scuced.numerics.arrays import Floats

_POINTS = range(1, 30)
# Each pollutant's column.
EMISSIONS = {
    name: f"Emissions {name} Lbs/MMBTU"
    for name in ("CO2", "SO2", "NOx", "Part", "CH4", "N2O", "CO", "VOCs")
}

DAY_AHEAD, REAL_TIME = "DAY_AHEAD", "REAL_TIME"
_SUBJECT = ("Category", "Object", "Parameter")
_NEEDED = ("bus.csv", "branch.csv", "timeseries_pointers.csv")
_LARGE_FACTOR = 10  # beside which a file with no number above 1 cannot be in MW


def _split(text: str) -> tuple[str, ...]:
    return tuple(title.strip() for title in text.split(","))


HEADINGS = {
    "bus.csv": _split("Bus ID, MW Load, MW Shunt G, Area"),
    "branch.csv": _split("UID, From Bus, To Bus, X, Tr Ratio, Cont Rating, STE Rating"),
    "dc_branch.csv": _split("UID, From Bus, To Bus, MW Load"),
    "gen.csv": _split(
        """GEN UID, Bus ID, Unit Type, Category, Fuel, PMax MW, PMin MW, Min Down Time Hr,
        Min Up Time Hr, Ramp Rate MW/Min, Start Time Cold Hr, Start Time Warm Hr, Start Time Hot Hr,
        Start Heat Cold MBTU, Start Heat Warm MBTU, Start Heat Hot MBTU, Non Fuel Start Cost $,
        Non Fuel Shutdown Cost $, Fuel Price $/MMBTU, VOM, Pump Load MW,
        Storage Roundtrip Efficiency, Output_pct_0, HR_avg_0"""
    )
    + tuple(EMISSIONS.values())
    + tuple(f"{name}_{point}" for name in ("Output_pct", "HR_incr") for point in _POINTS),
    "storage.csv": _split("GEN UID, Storage, Max Volume GWh, Initial Volume GWh, position"),
    "reserves.csv": _split(
        """Reserve Product, Timeframe (sec), Requirement (MW), Eligible Regions,
        Eligible Device Categories, Eligible Device SubCategories, Direction"""
    ),
    "timeseries_pointers.csv": _split(
        "Simulation, Category, Object, Parameter, Scaling Factor, Data File"
    ),
    "simulation_objects.csv": _split("Simulation_Parameters, DAY_AHEAD, REAL_TIME"),
}

# What Prescient adds to storage.csv.
PRESCIENTS_STORAGE = _split(
    """Min Discharge Rate MW, Min Charge Rate MW, Max Hourly Discharge Ramp Up MW,
    Max Hourly Discharge Ramp Down MW, Max Hourly Charge Ramp Up MW, Max Hourly Charge Ramp Down MW,
    Min SoC, Charge Efficiency, Discharge Efficiency, Hourly Retention Rate, Charge Cost,
    Discharge Cost, End State of Charge"""
)
HEADINGS["storage.csv"] += PRESCIENTS_STORAGE

# In lower case, with no blanks: labels, coordinates, AC data and reliability.
OF_NO_CONCERN = re.compile(
    r"busname|basekv|bustype|mvar.*|vmag.*|vangle|subarea|zone|lat|lng"
    r"|r|b|lterating|(perm|tran)outrate|duration|length"
    r"|controlmode|rline|rcompound|margin|meteredend|line(for|outage).*|mtt[fr].*"
    r"|(from|to)(station|switching|series|m(ax|in)firing|[rx]commutating|basekv|trratio|tap).*"
    r"|genid|unitgroup|mwinj|vsetpoint.*|qm(ax|in)mvar|for|scheduledmaintweeks|fuelsulfur.*"
    r"|dampingratio|inertia.*|basemva|(transformer|unit)x.*"
    r"|startenergy|inflowlimitgwh|ratingmva|description"
)


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    return re.sub(r"^(\d+)[.,]0+$", r"\1", loosely(name))


def is_not_given(cell: object) -> bool:
    """What the published table says in place of some emission rates."""
    return key(str(cell)) == "unitspecific"


def not_rts_gmlcs(fault: str) -> InputError:
    return wrong_layout(fault, "RTS-GMLC", "gen.csv")


class Table:
    """The first of a file's HEADINGS names its rows."""

    def __init__(self, path: Path, remarks: Remarks, optional: bool) -> None:
        self.name, self.headings, self.remarks = path.name, HEADINGS[path.name.lower()], remarks
        self._numbers: dict[str, list[float]] = {}
        known = {key(title): title for title in self.headings}
        with located(path.name):
            read = read_optional_sheet if optional else read_sheet
            is_absent = optional and not path.exists()
            sheet = None if is_absent else read(path, lambda cell: key(cell) in known)
            self.sheet = sheet or Sheet([], [])
            self._columns = find_columns(self.sheet.header, lambda title: known.get(key(title)))
        self.keys = [key(title) for title in self.sheet.header]
        others = [t for t in self.sheet.header if t and not OF_NO_CONCERN.fullmatch(key(t))]
        tell_of_unused(f"{remarks.source}: {path.name}", "column", others, self.headings, key)

    def has(self, title: str) -> bool:
        return title in self._columns

    def column(self, title: str) -> int:
        if not self.has(title):
            unused = (t for j, t in enumerate(self.sheet.header) if j not in self._columns.values())
            raise not_rts_gmlcs(f'{self.name}: has no column "{title}"{nearest(title, unused)}')
        return self._columns[title]

    @cached_property
    def _decimal(self) -> str:
        lists = {column for title, column in self._columns.items() if "Eligible" in title}
        return decimal_mark(self.sheet.only(sorted(set(range(len(self.sheet.header))) - lists)))

    def numbers(self, title: str) -> list[float]:
        """NaN where a cell is empty or "NA"."""
        if title not in self._numbers:
            j = self.column(title)
            shares = [0] if title.startswith("Output_pct") else []
            texts = ((n, row[j]) for n, row in self.sheet.rows)
            cells = [(n, ["" if is_missing(c) or is_not_given(c) else c]) for n, c in texts]
            shown = self.sheet.header[j] + (" (%)" if "Efficiency" in title else "")
            with located(self.name):
                column = read_numbers(
                    Sheet([shown], cells, self.sheet.delimiter), [0], shares, self._decimal
                )
            self._numbers[title] = column.ravel().tolist()
        return self._numbers[title]


class TableRow:
    def __init__(self, table: Table, position: int) -> None:
        self._table, self._position = table, position
        number, self._cells = table.sheet.rows[position]
        self.place = f"{table.name}: row {number}"

    @property
    def name(self) -> str:
        if not (name := self.text(self._table.headings[0])):
            raise InputError(f'{self.place}: column "{self._table.headings[0]}" is empty')
        return name

    def text(self, title: str, default: str | None = None) -> str:
        """With a default, the column may be absent."""
        if default is not None and not self._table.has(title):
            return default
        return str(self._cells[self._table.column(title)])

    def one_of(self, title: str, words: Iterable[str]) -> str:
        """The word that the cell stands for."""
        text, words = self.text(title), list(words)
        if found := [word for word in words if key(word) == key(text)]:
            return found[0]
        raise InputError(f'{self.place}: "{title}" is {" or ".join(words)}, not "{text:.40}"')

    def becomes(self, kind: type[Made], /, *arguments: Any, **fields: Any) -> Made:
        name = self.name
        with located(self.place):
            return kind(name, *arguments, **fields).checked()

    def bus(self, title: str, known: Collection[str] | None = None) -> str:
        """b101 for the ID 101. An ID that is not a whole number is the name itself."""
        if not (text := self.text(title)):
            raise InputError(f'{self.place}: column "{title}" is empty')
        whole = re.fullmatch(r"(-?\d+)([.,]0*)?", text)
        name = f"b{int(whole[1])}" if whole else text
        if known is None or name in known:
            return name
        if not whole and (alike := [bus for bus in known if key(bus) == key(name)]):
            return alike[0]
        raise InputError(f"{self.place}: bus {text} is not in bus.csv")

    def names(self, title: str) -> list[str]:
        """Of a cell such as "(Coal, Wind)"."""
        return [n.strip() for n in re.split("[,;]", self.text(title).strip("()")) if n.strip()]

    def number(self, title: str, default: float | None = None) -> float:
        """With a default, the cell may be empty and the column absent."""
        if default is not None and not self._table.has(title):
            return default
        if not math.isnan(value := self._table.numbers(title)[self._position]):
            return value
        if default is None:
            raise InputError(f'{self.place}: column "{title}" is empty')
        return default

    def optional_text(self, title: str) -> str | None:
        """Of a column that is not among the HEADINGS. None if there is no such column."""
        keys = self._table.keys
        return str(self._cells[keys.index(key(title))]) if key(title) in keys else None

    def optional_number(self, title: str) -> float | None:
        text, place = self.optional_text(title) or "", f"{title} ({self.place})"
        return optional_number(text.replace(",", "."), place, self._table.remarks)


def refuse_repeats(rows: Iterable[TableRow], *titles: str) -> None:
    """Of two rows that agree in all those columns."""
    seen: dict[tuple[str, ...], TableRow] = {}
    for row in rows:
        earlier = seen.setdefault(tuple(key(row.text(title)) for title in titles), row)
        if earlier is not row:
            what = ", ".join(row.text(title) for title in titles)
            raise InputError(f'{row.place}: "{what}" is given twice, also in {earlier.place}')


class Folder:
    """`ledgers` closes those of its files and of their series, once everything has been read.
    With `real_time`, the series are the real-time ones of those days, or of all if it has none."""

    def __init__(
        self,
        source: Path,
        name: str,
        ledgers: ExitStack,
        remarks: Remarks,
        real_time: Collection[date] | None = None,
    ) -> None:
        self.market, self._days = DAY_AHEAD if real_time is None else REAL_TIME, real_time
        if missing := [file for file in _NEEDED if not find(source, file).is_file()]:
            raise not_rts_gmlcs(f"has no {some(missing)}")
        self.source, self.name, self._ledgers, self.remarks = source, name, ledgers, remarks
        self.horizon: Horizon | None = None  # of the first series, which all must share
        self.files = ledgers.enter_context(Ledger(name, "file", tables_in(source), HEADINGS))
        self._series: dict[Path, tuple[SeriesTable, Ledger]] = {}
        self._timelines: Timelines = {}
        pointers = self.rows("timeseries_pointers.csv")
        self.files.tick(*(self._path(row).name for row in pointers))
        ours = [
            r for r in pointers if r.one_of("Simulation", (DAY_AHEAD, REAL_TIME)) == self.market
        ]
        refuse_repeats(ours, *_SUBJECT)
        self._pointers = {_subject(row): row for row in ours}
        for row in pointers if self.market == REAL_TIME else ():
            if _subject(row) not in self._pointers and _subject(row)[0] != "reserve":
                raise InputError(f"{row.place}: this forecast has no {REAL_TIME} series beside it")

    def rows(self, file: str, optional: bool = False) -> list[TableRow]:
        self.files.tick((path := find(self.source, file)).name)
        table = Table(path, self.remarks, optional)
        return [TableRow(table, position) for position in range(len(table.sheet.rows))]

    def named_rows(self, file: str, optional: bool = False) -> list[TableRow]:
        refuse_repeats(rows := self.rows(file, optional), HEADINGS[file][0])
        return rows

    def _path(self, pointer: TableRow) -> Path:
        """The published pointers say HYDRO for the folder Hydro."""
        return reduce(find, PureWindowsPath(pointer.text("Data File")).parts, self.source)

    def series(self, category: str, name: str, parameter: str, heading: str = "") -> Floats | None:
        """In MW, if a pointer names one. Its column is headed by the name, or by `heading`."""
        pointer = self._pointers.pop((key(category), key(name), key(parameter)), None)
        if pointer is None:
            return None
        path, file = self._path(pointer), pointer.text("Data File")
        if not path.is_file():
            raise InputError(f"{pointer.place}: {file}: cannot be read: there is no such file")
        if path not in self._series:
            self._series[path] = self._read_series(path, file)
        columns, ledger = self._series[path]
        titles = {key(title): title for title in columns.values}
        for wanted in filter(None, (name, heading, columns.only_unnamed)):
            if title := titles.get(key(wanted)):
                ledger.tick(title)
                if not self._days:  # a few days may be without sun or wind
                    _refuse_shares(pointer, columns)
                return columns.values[title]
        raise InputError(f"{file}: {unknown('column', name, columns.values)}")

    def _read_series(self, path: Path, file: str) -> tuple[SeriesTable, Ledger]:
        with located(file), TemporaryDirectory() as scratch:
            if self._days and (text := _only_days(read_text(path), self._days)):
                (path := Path(scratch, "days.csv")).write_text(text, "utf-8")
            columns = read_series(path, file, (), self._timelines)
        columns.horizon.refuse_gaps()
        self.horizon = self.horizon or columns.horizon
        if columns.horizon != self.horizon:
            load = f"{next(iter(self._series)).name}, which {self.horizon.describe()}"
            raise InputError(f"{file}: {columns.horizon.describe()}, unlike the load in {load}")
        ledger = Ledger(f"{self.name}: {file}", "column", columns.values)
        return columns, self._ledgers.enter_context(ledger)

    def skip_series(self, category: str) -> bool:
        """Return whether that category has any."""
        before = len(self._pointers)
        self._pointers = {
            one: row for one, row in self._pointers.items() if one[0] != key(category)
        }
        return len(self._pointers) < before

    def refuse_unused_series(self, but: Collection[str] = ()) -> None:
        """`but` has the categories that are yet to be read."""
        if unused := [row for subject, row in self._pointers.items() if subject[0] not in but]:
            category, name, parameter = map(unused[0].text, _SUBJECT)
            cause = f'{category} "{name}" has no "{parameter}" that could vary'
            raise InputError(f"{unused[0].place}: {cause}")


def _subject(pointer: TableRow) -> tuple[str, ...]:
    return tuple(key(pointer.text(title)) for title in _SUBJECT)


def _only_days(text: str, days: Collection[date]) -> str:
    """A year of five-minute rows is slow to read, so those of other days are emptied, and the rest
    keep their numbers. Nothing, unless the file is laid out as published and has all those days."""
    lines, wanted = text.split("\n"), {f"{day.year},{day.month},{day.day}" for day in days}
    dates = [",".join(line.split(",", 3)[:3]) for line in lines]
    if dates[0].replace('"', "") != "Year,Month,Day" or not wanted.issubset(dates):
        return ""
    return "\n".join(
        [lines[0], *(line * (day in wanted) for line, day in zip(lines[1:], dates[1:]))]
    )


def _refuse_shares(pointer: TableRow, columns: SeriesTable) -> None:
    """The published series are in MW already, and their scaling factors only repeat a size."""
    factor = pointer.number("Scaling Factor", 1.0)
    if factor >= _LARGE_FACTOR and 0 < max(values.max() for values in columns.values.values()) <= 1:
        raise InputError(
            f'{pointer.place}: {pointer.text("Data File")} has no number above 1, and its "Scaling '
            f'Factor" is {factor:g}. Series are in MW: multiply it out, and set the factor to 1'
        )
