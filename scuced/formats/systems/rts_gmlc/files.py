"""The tables of RTS-GMLC's folder, and the series that they point to."""

from collections.abc import Collection
from contextlib import ExitStack
from functools import reduce
from pathlib import Path, PureWindowsPath

from scuced.errors import InputError, located, some, unknown
from scuced.formats.horizon import Horizon
from scuced.formats.ledger import Ledger
from scuced.formats.systems.listing import find, tables_in
from scuced.formats.systems.rts_gmlc.headings import HEADINGS
from scuced.formats.systems.rts_gmlc.tables import Row, Table, key, not_rts_gmlcs, refuse_repeats
from scuced.formats.tables.series.columns import Columns, read_columns
from scuced.numerics.arrays import Floats

SIMULATION = "DAY_AHEAD"
_SUBJECT = ("Category", "Object", "Parameter")
_NEEDED = ("bus.csv", "branch.csv", "timeseries_pointers.csv")
_LARGE_FACTOR = 10  # beside which a file with no number above 1 cannot be in MW


class Folder:
    """`ledgers` closes those of its files and of their series, once everything has been read."""

    def __init__(self, source: Path, name: str, ledgers: ExitStack) -> None:
        if missing := [file for file in _NEEDED if not find(source, file).is_file()]:
            raise not_rts_gmlcs(f"has no {some(missing)}")
        self.source, self.name, self._ledgers = source, name, ledgers
        self.horizon: Horizon | None = None  # of the first series, which all must share
        self.files = ledgers.enter_context(Ledger(name, "file", tables_in(source), HEADINGS))
        self._series: dict[Path, tuple[Columns, Ledger]] = {}
        pointers = self.rows("timeseries_pointers.csv")
        self.files.tick(*(self._path(row).name for row in pointers))
        ours = [
            r for r in pointers if r.one_of("Simulation", (SIMULATION, "REAL_TIME")) == SIMULATION
        ]
        refuse_repeats(ours, *_SUBJECT)
        self._pointers = {tuple(key(row.text(title)) for title in _SUBJECT): row for row in ours}

    def rows(self, file: str, optional: bool = False) -> list[Row]:
        self.files.tick((path := find(self.source, file)).name)
        return Table(path, self.name, optional).rows

    def named_rows(self, file: str, optional: bool = False) -> list[Row]:
        refuse_repeats(rows := self.rows(file, optional), HEADINGS[file][0])
        return rows

    def _path(self, pointer: Row) -> Path:
        """The published pointers say HYDRO for the folder Hydro."""
        return reduce(find, PureWindowsPath(pointer.text("Data File")).parts, self.source)

    def series(self, category: str, name: str, parameter: str, heading: str = "") -> Floats | None:
        """In MW, if a pointer names one. Its column is headed by the name, or by `heading`."""
        if (
            pointer := self._pointers.pop((key(category), key(name), key(parameter)), None)
        ) is None:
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
                _refuse_shares(pointer, columns)
                return columns.values[title]
        raise InputError(f"{file}: {unknown('column', name, columns.values)}")

    def _read_series(self, path: Path, file: str) -> tuple[Columns, Ledger]:
        with located(file):
            columns = read_columns(path, file, ())
        columns.horizon.refuse_gaps()
        self.horizon = self.horizon or columns.horizon
        if columns.horizon != self.horizon:
            load = f"{next(iter(self._series)).name}, which {self.horizon.describe()}"
            raise InputError(f"{file}: {columns.horizon.describe()}, unlike the load in {load}")
        ledger = Ledger(f"{self.name}: {file}", "column", columns.values)
        return columns, self._ledgers.enter_context(ledger)

    def refuse_unused_series(self, but: Collection[str] = ()) -> None:
        """`but` has the categories that are yet to be read."""
        for pointer in (row for subject, row in self._pointers.items() if subject[0] not in but):
            category, name, parameter = map(pointer.text, _SUBJECT)
            raise InputError(
                f'{pointer.place}: {category} "{name}" has no "{parameter}" that could vary'
            )


def _refuse_shares(pointer: Row, columns: Columns) -> None:
    """The published series are in MW already, and their scaling factors only repeat a size."""
    factor = pointer.number("Scaling Factor", 1.0)
    if factor >= _LARGE_FACTOR and 0 < max(values.max() for values in columns.values.values()) <= 1:
        raise InputError(
            f'{pointer.place}: {pointer.text("Data File")} has no number above 1, and its "Scaling '
            f'Factor" is {factor:g}. Series are in MW: multiply it out, and set the factor to 1'
        )
