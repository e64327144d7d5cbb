"""All the tables of a solution, as a folder of CSV files or as a workbook."""

import io
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scuced.errors import InputError
from scuced.formats import ownership
from scuced.formats.output import (
    FORMATS,
    as_markup_text,
    check_writable,
    csv_bytes,
    make_folder,
    write_bytes,
)
from scuced.formats.ownership import CHECKSUMS
from scuced.formats.text import extension
from scuced.instance import Study
from scuced.instance.scenarios import EXPECTED
from scuced.instance.times import as_label
from scuced.solution import Solution
from scuced.solution.ac import ACCheck
from scuced.solution.settlement import Settlement
from scuced.solution.simulation import Simulation
from scuced.solution.tables import NO_STATISTICS, Average, declarations

_MOST_ROWS, _MOST_COLUMNS = 1_048_576, 16_384  # of a sheet
_SIMULATION, _PLANNED = "simulation_", "planned_"  # before the name of a table
_SHEETS = {"history": "solve history"}  # Excel keeps that name for itself


def write_tables(
    solution: Solution | Simulation,
    path: str | os.PathLike[str],
    settlement: Settlement | None = None,
    ac: ACCheck | None = None,
) -> None:
    """Write a sheet for each table if the name ends in .xlsx, or else a folder of NAME.csv.
    The tables of a `settlement` and of an `ac` check come after the solution's. A Simulation has
    its own tables, then those of real time, and then those of the day-ahead market. In a folder,
    only the files of an earlier export are replaced: any other file with the name of a table is an
    InputError."""
    if not isinstance(solution, Solution | Simulation):
        raise InputError("write_tables takes a Solution, and then a path")
    path = Path(path)
    check_tables_path(path)
    if isinstance(solution, Simulation):
        if ac is not None:
            raise InputError("write an AC check with the solution that it is of, such as real_time")
        tables = _of_simulation(solution)
    else:
        tables = _of_solution(solution, [one for one in (settlement, ac) if one is not None])
    if _is_workbook(path):
        write_bytes(path, _workbook(tables, path))
    else:
        _write_folder(tables, path)


def _summary(facts: list[tuple[str, str]]) -> dict[str, pd.DataFrame]:
    rows = [(label, as_markup_text(text)) for label, text in facts]
    return {"summary": pd.DataFrame(rows, columns=["fact", "value"])}


def _of_simulation(simulation: Simulation) -> dict[str, pd.DataFrame]:
    real, planned = simulation.real_time, simulation.day_ahead
    tables = _summary([*simulation.facts(), *(("Warning", text) for text in simulation.warnings)])
    for name, table in simulation.tables().items():
        tables[_SIMULATION + name] = _flat(table, planned if name == "redispatch" else real)
    for prefix, solution in (("", real), (_PLANNED, planned)):
        tables |= {prefix + name: _flat(one, solution) for name, one in solution.tables().items()}
    return tables


def _of_solution(solution: Solution, others: list[Settlement | ACCheck]) -> dict[str, pd.DataFrame]:
    facts = [*solution.facts(), *(("Warning", warning) for warning in solution.warnings)]
    facts += [] if solution.has_statistics else [("Note", NO_STATISTICS)]
    facts += [fact for other in others for fact in other.facts()]
    found = _tables_of(solution, *others)
    tables = _summary(facts) | {name: _flat(table, solution) for name, table in found.items()}
    return _with_scenarios(tables, solution, others) if solution.scenarios else tables


def _tables_of(*results: Solution | Settlement | ACCheck) -> dict[str, pd.DataFrame]:
    return {name: table for result in results for name, table in result.tables().items()}


def _write_folder(tables: dict[str, pd.DataFrame], folder: Path) -> None:
    """The summary lists a checksum of each file, by which a later export knows it."""
    contents = {name: csv_bytes(table) for name, table in tables.items()}
    checksums = list(map(ownership.checksum, contents.values()))
    summary = contents.pop("summary")
    for name in _every_name() - tables.keys():
        if (folder / f"{name}.csv").exists():  # of another run, and easily taken for this one's
            contents[name] = ownership.emptied(name)

    def write_summary(listed: list[str]) -> None:
        write_bytes(folder / "summary.csv", summary + f"{CHECKSUMS},{' '.join(listed)}\n".encode())

    make_folder(folder)
    # The earlier files stay listed until all are replaced, in case this export is cut short.
    write_summary(checksums + ownership.checksums_in(folder, _every_name()))
    for name, content in contents.items():
        write_bytes(folder / f"{name}.csv", content)
    write_summary(checksums)


def _with_scenarios(
    tables: dict[str, pd.DataFrame], solution: Solution, others: list[Settlement | ACCheck]
) -> dict[str, pd.DataFrame]:
    """A table has its expected values first, and then each scenario's rows under its name."""
    of_all = ["summary", *Solution.table_names(average=Average.SHARED)]
    of_all += Solution.table_names(average=Average.NONE)
    rows = {name: [(EXPECTED, table)] for name, table in tables.items() if name not in of_all}
    for scenario, own in solution.scenarios.items():
        for name, table in _tables_of(own, *(one.scenarios[scenario] for one in others)).items():
            if name not in of_all:
                rows.setdefault(name, []).append((scenario, _flat(table, own)))
    return tables | {
        name: pd.concat([_labelled(table, scenario) for scenario, table in parts])
        for name, parts in rows.items()
    }


def _labelled(table: pd.DataFrame, scenario: str) -> pd.DataFrame:
    table = table.copy()
    table.insert(0, "scenario", scenario, allow_duplicates=True)
    return table


def check_fits_a_workbook(study: Study, path: Path) -> None:
    """Before a solve: the widest tables have a column for each bus, line, unit or holding."""
    if not _is_workbook(path):
        return
    instance = study.first
    widths = {kind: len(getattr(instance, kind)) for kind in ("buses", "lines", "generators")}
    for kind, width in (widths | {"reserve holdings": len(instance.holdings())}).items():
        columns = (2 if instance.timestamps else 1) + width
        _check_fits(path, f"a table of its {width:,} {kind}", instance.periods, columns)


def _check_fits(path: Path, what: str, rows: int, columns: int) -> None:
    if rows >= _MOST_ROWS or columns > _MOST_COLUMNS:
        raise InputError(f"{path}: {what} is too large for a sheet: name a folder, for CSV files")


def check_tables_path(path: Path, others: Iterable[Path] = ()) -> None:
    """Refuse a place that cannot be written, or where a table would replace one of `others`, or
    a file that is not an earlier export."""
    names_a_file = path.is_file() or (extension(path) in FORMATS and not path.is_dir())
    if names_a_file and not _is_workbook(path):
        raise InputError(f"{path}: there are several tables: name a folder, or an .xlsx file")
    if _is_workbook(path) or not path.is_dir():
        check_writable(path, others)
        return
    others = list(others)
    for name in _every_name():
        check_writable(path / f"{name}.csv", others)
    ownership.check_table_files(path, _every_name())


def _every_name() -> set[str]:
    of_simulation = [_SIMULATION + name for name in declarations(Simulation)]
    of_simulation += [_PLANNED + name for name in Solution.table_names()]
    others = *Settlement.exported(), *ACCheck.exported(), *of_simulation
    return {"summary", *Solution.table_names(), *others}


def _is_workbook(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx"


def _flat(table: pd.DataFrame, solution: Solution) -> pd.DataFrame:
    """With one row of headings, and each period's timestamp beside its number."""
    if isinstance(table.columns, pd.MultiIndex):
        table = table.set_axis([": ".join(pair) for pair in table.columns], axis=1)
    table = table.reset_index(drop=table.index.name != "period", allow_duplicates=True)
    if solution.timestamps and table.columns[0] == "period":
        times = np.array(list(map(as_label, solution.timestamps)))
        table.insert(1, "timestamp", times[table.iloc[:, 0].to_numpy(int) - 1], True)
    return table


def _workbook(tables: dict[str, pd.DataFrame], path: Path) -> bytes:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    def cell(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return value if value is not None and abs(value) < np.inf else None
        text = WriteOnlyCell(sheet, as_markup_text(value))
        text.data_type = "s"  # never a formula
        return text

    for name, table in tables.items():
        _check_fits(path, name, *table.shape)
    book, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, table in tables.items():
        sheet = book.create_sheet(_SHEETS.get(name, name))
        sheet.freeze_panes = "B2"
        for row in (table.columns, *table.to_numpy(object)):
            sheet.append([cell(sheet, value) for value in row])
    book.save(content)
    return content.getvalue()
