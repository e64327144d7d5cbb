"""The result file: UnitCommitment.jl's solution keys, with the status, bound and prices."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scuced.errors import InputError, located, unknown
from scuced.formats.documents.strict_json import as_object, read_json
from scuced.formats.output import check_ending, write_json
from scuced.instance.times import Origin, as_timestamps
from scuced.solution import CONSTRAINT_COLUMNS, STATUSES, Record, Solution, by_period
from scuced.solution.summary import OutageCounts
from scuced.solution.tables import PERIOD, ResultTable, by_name

FORMAT_VERSION = 1
CHECKSUM = "CHECKSUM"  # of an export. In capitals, it is a remark to the readers of instances.
LARGEST = 8 * 2**30  # bytes: a year of results is far larger than its input

_TIMESTAMPS, _STEP = "Timestamps", "Time step (min)"
_SCENARIOS, _WEIGHT = "Scenarios", "Scenario weight"
_SCALARS = ("Objective ($)", "Lower bound ($)", "Solve time (s)")
_VERDICT, _COUNTS, _INPUT = "Verdict", "Outage counts", "Input checksums"
_COUNTED = ("Checked", "Not checked", "Would split the grid")
_ORIGIN = _FIRST, _AMBIGUOUS = "First period", "Ambiguous date"
_OTHER_KEYS = ["Format version", "Status", "Warnings", "Diagnosis", "Settings", _TIMESTAMPS, _STEP]
_OTHER_KEYS += [_VERDICT, _COUNTS, _INPUT, *_ORIGIN, CHECKSUM, *_SCALARS]
# The file has a solution's `interrupted` and `in_windows` as these entries of its "Settings".
INTERRUPTED, WINDOW_HOURS = "interrupted", "window (h)"


def _series_tables() -> list[ResultTable]:
    """Those with a row for each period. In the file, output is first and nested tables are last."""
    declared = Solution.declared(derived=False, rows=PERIOD)
    return sorted(declared, key=lambda one: (not one.profiled_key, bool(one.levels)))


def _record_tables() -> list[ResultTable]:
    """All others. In the file, those that are always written are first."""
    declared = [one for one in Solution.declared(derived=False) if one.rows != PERIOD]
    return sorted(declared, key=lambda one: not one.always_written)


def _file_key(name: str) -> str:
    return Solution.declared(name=name)[0].key


def write_solution(solution: Solution, path: str | os.PathLike[str]) -> None:
    """Write a result file, which `read_solution` reads back."""
    check_ending(Path(path), ".json")
    write_json(Path(path), to_document(solution))


def to_document(solution: Solution) -> dict[str, Any]:
    return {"Format version": FORMAT_VERSION, **_document(solution)}


def _document(solution: Solution) -> dict[str, Any]:
    document: dict[str, Any] = {
        "Status": solution.status,
        _VERDICT: solution.verdict,
        **dict(zip(_SCALARS, map(_finite, (solution.cost, solution.bound, solution.seconds)))),
        "Warnings": [*solution.concessions, *solution.warnings],
        "Diagnosis": list(solution.diagnosis),
        "Settings": solution.settings | ({INTERRUPTED: True} if solution.interrupted else {}),
    }
    if solution.outage_counts:
        document[_COUNTS] = dict(zip(_COUNTED, solution.outage_counts))
    if solution.timestamps:
        document[_TIMESTAMPS] = list(map(str, solution.timestamps))
    if solution.step_minutes:
        document[_STEP] = solution.step_minutes
    document |= {key: value for key, value in zip(_ORIGIN, solution.origin) if value}
    if solution.kept:
        for declared in _series_tables():
            document |= _series_entries(solution, declared)
    for declared in _record_tables():
        table = solution.stored_tables()[declared.name]
        keeps_headings = declared.statistic and len(table.columns)  # as the lines of one bus do
        if table.size or declared.always_written or keeps_headings:
            columns = {name: list(map(_finite, cells.tolist())) for name, cells in table.items()}
            document[declared.key] = columns
    if solution.record:
        document[_INPUT] = solution.record
    for name, scenario in solution.scenarios.items():
        entry = {_WEIGHT: solution.weights[name], **_document(scenario)}
        document.setdefault(_SCENARIOS, {})[name] = entry
    return document


def _series_entries(solution: Solution, declared: ResultTable) -> dict[str, Any]:
    table = solution.stored_tables()[declared.name]
    if not (table.size or declared.always_written):
        return {}
    if declared.profiled_key:
        is_thermal = table.columns.isin(solution.commitment.columns)
        thermal, profiled = table.loc[:, is_thermal], table.loc[:, ~is_thermal]
        return {declared.key: _columns(thermal), declared.profiled_key: _columns(profiled)}
    if declared.levels:
        nested: dict[str, Any] = {}
        for (outer, inner), series in _columns(table).items():
            nested.setdefault(outer, {})[inner] = series
        return {declared.key: nested}
    return {declared.key: _columns(table)}


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _columns(table: pd.DataFrame) -> dict[Any, Any]:
    array = table.to_numpy().T
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        array = np.where(np.isfinite(array), array, np.array(None))
    return dict(zip(table.columns.tolist(), array))


def read_solution(path: str | os.PathLike[str]) -> Solution:
    """Read a result file. Raises InputError if it is not one."""
    with located(path):
        document = read_json(Path(path), LARGEST)
        if (version := document.get("Format version")) != FORMAT_VERSION:
            raise InputError(f'is not a result file of "Format version" 1 (it has {version!r:.20})')
        return _solution(document, _scenarios(document.pop(_SCENARIOS, {})))


def _scenarios(entries: Any) -> dict[str, Any]:
    solutions, weights = {}, {}
    with located(f'"{_SCENARIOS}"'):
        for name, entry in as_object(entries).items():
            with located(f'"{name}"'):
                weights[name] = _typed(as_object(entry), _WEIGHT, int | float, None)
                solutions[name] = _solution({k: v for k, v in entry.items() if k != _WEIGHT}, {})
    return {"scenarios": solutions, "weights": weights}


def _solution(document: dict[str, Any], scenarios: dict[str, Any]) -> Solution:
    known = _OTHER_KEYS + [key for one in Solution.declared() for key in one.file_keys]
    document = as_object(document, known, ["Status"])
    if (status := document["Status"]) not in STATUSES:
        raise unknown('"Status"', status, STATUSES)
    settings = _typed(document, "Settings", dict, {})
    is_proven = status == "infeasible" and WINDOW_HOURS not in settings
    defaults = math.inf, math.inf if is_proven else -math.inf, 0.0
    cost, bound, seconds = (
        float(_typed(document, key, int | float, default))
        for key, default in zip(_SCALARS, defaults)
    )
    solution = Solution(
        status,
        cost,
        bound,
        diagnosis=tuple(map(str, _typed(document, "Diagnosis", list, []))),
        settings=settings,
        seconds=seconds,
        interrupted=bool(settings.get(INTERRUPTED)),
        in_windows=WINDOW_HOURS in settings,
        step_minutes=_typed(document, _STEP, int | None, None),
        record=_input_record(document),
        origin=_origin(document),
        **{one.name: _record_table(document, one) for one in _record_tables()},
    )
    if len(solution.constraints):
        key = _file_key("constraints")
        with located(f'"{key}"'):
            as_object(document[key], [*CONSTRAINT_COLUMNS, "tied"], CONSTRAINT_COLUMNS)
    if solution.has_schedule:
        as_object(document, known, ["Objective ($)"])
    if solution.has_schedule or _file_key("commitment") in document:
        as_object(document, known, [_file_key("commitment"), _file_key("dispatch")])
        tables = _schedule(document)
        with located(f'"{_TIMESTAMPS}"'):
            timestamps = as_timestamps(document.get(_TIMESTAMPS, ()), len(tables["dispatch"]))
        solution = solution.replace(
            **tables, timestamps=timestamps, has_statistics=_file_key("areas") in document
        )
    solution = solution.replace(**scenarios, outage_counts=_outage_counts(document, solution))
    listed, concessions = map(str, _typed(document, "Warnings", list, [])), solution.concessions
    return solution.replace(warnings=tuple(w for w in listed if w not in concessions))


def _origin(document: dict[str, Any]) -> Origin:
    if (first := _typed(document, _FIRST, int | None, None)) is not None and first < 1:
        raise InputError(f'"{_FIRST}" cannot be {first}')
    return Origin(first, _typed(document, _AMBIGUOUS, str, ""))


def _input_record(document: dict[str, Any]) -> Record:
    record: Record = _typed(document, _INPUT, dict, {})
    with located(f'"{_INPUT}"'):
        for kind in record:
            cells = _records(record, kind).to_numpy(object).ravel()
            if "name" not in record[kind] or not all(isinstance(cell, str) for cell in cells):
                raise InputError(f'"{kind}" needs lists of names and checksums')
    return record


def _outage_counts(document: dict[str, Any], solution: Solution) -> OutageCounts | None:
    if _COUNTS in document:
        with located(f'"{_COUNTS}"'):
            counts = as_object(document[_COUNTS], _COUNTED, _COUNTED)
            return OutageCounts(*(_typed(counts, key, int, 0) for key in _COUNTED))
    if not (len(solution.outages) or solution.step_minutes):
        return None
    # Release 0.1.0 kept only what trips in each outage, in words.
    events = solution.outages.reindex(columns=["event"])["event"]
    lost = {name for event in events for name in str(event).rpartition(" ")[0].split(" and ")}
    return OutageCounts(len(events), len(set(solution.flows.columns) - lost))


def _typed(document: dict[str, Any], key: str, kind: Any, default: Any) -> Any:
    value = document.get(key, default)
    if not isinstance(value, kind) or (isinstance(value, int) and abs(value) > 1e300):
        raise InputError(f'"{key}" cannot be {value!r:.40}')
    return value


def _record_table(document: dict[str, Any], declared: ResultTable) -> pd.DataFrame:
    table = _records(document, declared.key)
    if not (declared.statistic and len(table.columns)):
        return table
    try:
        return by_name(document[declared.key])
    except (TypeError, ValueError, OverflowError):
        raise InputError(f'"{declared.key}" needs a list of names, and lists of numbers') from None


def _records(document: dict[str, Any], key: str) -> pd.DataFrame:
    columns = _typed(document, key, dict, {})
    lengths = {len(cells) if isinstance(cells, list) else -1 for cells in columns.values()}
    if len(lengths) > 1 or -1 in lengths:
        raise InputError(f'"{key}" needs lists of one length')
    ends = {"lower bound": -math.inf, "upper bound": math.inf}  # JSON has no infinity
    ends |= {"lower limit": -math.inf, "upper limit": math.inf}
    return pd.DataFrame(
        {
            name: [ends.get(name) if c is None else c for c in cells]
            for name, cells in columns.items()
        }
    )


def _schedule(document: dict[str, Any]) -> dict[str, Any]:
    """The tables that have a row for each period."""
    stored = Solution.declared(derived=False, rows=PERIOD)
    series = {declared: _series(document, declared) for declared in stored}
    lists = [cells for columns in series.values() for cells in columns.values()]
    periods = next((len(cells) for cells in lists if isinstance(cells, list)), 0)
    tables = {one.name: _table(one, columns, periods) for one, columns in series.items()}
    if np.isin(tables["commitment"].to_numpy(), (0, 1)).all():
        tables["commitment"] = tables["commitment"].astype(int)
    return tables


def _series(document: dict[str, Any], declared: ResultTable) -> dict[Any, Any]:
    """A table's columns by name, as yet unchecked."""
    columns: dict[Any, Any] = {}
    if declared.levels:
        with located(f'"{declared.key}"'):
            for outer, entries in as_object(document.get(declared.key, {})).items():
                columns |= {(outer, inner): cells for inner, cells in as_object(entries).items()}
    else:
        for key in declared.file_keys:
            columns |= _typed(document, key, dict, {})
    return columns


def _table(declared: ResultTable, columns: dict[Any, Any], periods: int) -> pd.DataFrame:
    for name, cells in columns.items():
        if not (isinstance(cells, list) and len(cells) == periods and all(map(_is_number, cells))):
            raise InputError(f'"{declared.key}": "{name}": expected a list of {periods} numbers')
    array = np.array(list(columns.values()), dtype=float).reshape(len(columns), periods)
    if declared.levels:
        return by_period(array, pd.MultiIndex.from_tuples(columns, names=declared.levels))
    return by_period(array, list(columns))


def _is_number(cell: Any) -> bool:
    return cell is None or (isinstance(cell, int | float) and abs(cell) < 1e300)
