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
from scuced.solution.security import OutageCounts

FORMAT_VERSION = 1
CHECKSUM = "CHECKSUM"  # of an export. In capitals, it is a remark to the readers of instances.
LARGEST = 8 * 2**30  # bytes: a year of results is far larger than its input

_TABLES = {
    "Is on": "commitment",
    "Line flow (MW)": "flows",
    "LMP ($/MWh)": "prices",
    "Energy price ($/MWh)": "energy_prices",
    "Storage charging rates (MW)": "charge",
    "Storage discharging rates (MW)": "discharge",
    "Storage level (MWh)": "level",
    "Price-sensitive loads (MW)": "served",
    "Load curtail (MW)": "shed",
    "Line overflow (MW)": "overflow",
    "Spinning reserve shortfall (MW)": "shortfall",
    "Cost by kind ($)": "costs",
}
# These are written only where they hold something.
_RARER_TABLES = {
    "DC line flow (MW)": "dc_flows",
    "Interface flow (MW)": "interface_flows",
    "Interface overflow (MW)": "interface_overflow",
    "Load curtail after outage (MW)": "outage_shortfall",
    "Storage spill (MW)": "spill",
    "Reserve price ($/MWh)": "reserve_prices",
    "Reserve clearing price ($/MWh)": "reserve_clearing_prices",
    "Emissions (t)": "emissions",
    "Constraint parts": "constraint_parts",
    "Constraint prices ($)": "constraint_prices",
    "Constraint ties": "constraint_ties",
}
_TABLES |= _RARER_TABLES
_RECORDS = {"Binding limits": "binding", "History": "history", "Steps": "steps"}
_RARER_RECORDS = {"Units": "units", "Windows": "windows", "Outages": "outages"}
_RARER_RECORDS["Constraints"] = "constraints"
_RECORDS |= _RARER_RECORDS
_THERMAL, _PROFILED = "Thermal production (MW)", "Profiled production (MW)"
_RESERVE = "Spinning reserve (MW)"
_TIMESTAMPS, _STEP = "Timestamps", "Time step (min)"
_SCENARIOS, _WEIGHT = "Scenarios", "Scenario weight"
_SCALARS = ("Objective ($)", "Lower bound ($)", "Solve time (s)")
_OTHERS: tuple[str, ...] = (
    "Format version",
    "Status",
    "Warnings",
    "Diagnosis",
    "Settings",
    _TIMESTAMPS,
    _STEP,
)
_VERDICT, _COUNTS, _INPUT = "Verdict", "Outage counts", "Input checksums"
_COUNTED = ("Checked", "Not checked", "Would split the grid")
_ORIGIN = _FIRST, _AMBIGUOUS = "First period", "Ambiguous date"
_OTHERS += (_VERDICT, _COUNTS, _INPUT, *_ORIGIN, CHECKSUM)
_KEYS = (*_OTHERS, *_SCALARS, _THERMAL, _PROFILED, _RESERVE, *_TABLES, *_RECORDS)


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
        "Settings": solution.settings,
    }
    if solution.outage_counts:
        document[_COUNTS] = dict(zip(_COUNTED, solution.outage_counts))
    if solution.timestamps:
        document[_TIMESTAMPS] = list(map(str, solution.timestamps))
    if solution.step_minutes:
        document[_STEP] = solution.step_minutes
    document |= {key: value for key, value in zip(_ORIGIN, solution.origin) if value}
    if solution.kept:
        thermal = solution.dispatch.columns.isin(solution.commitment.columns)
        document[_THERMAL] = _columns(solution.dispatch.loc[:, thermal])
        document[_PROFILED] = _columns(solution.dispatch.loc[:, ~thermal])
        for key, name in _TABLES.items():
            if (table := getattr(solution, name)).size or key not in _RARER_TABLES:
                document[key] = _columns(table)
        document[_RESERVE] = {}
        for (reserve, unit), series in _columns(solution.reserve).items():
            document[_RESERVE].setdefault(reserve, {})[unit] = series
    for key, name in _RECORDS.items():
        if (table := getattr(solution, name)).size or key not in _RARER_RECORDS:
            document[key] = {c: list(map(_finite, cells.tolist())) for c, cells in table.items()}
    if solution.record:
        document[_INPUT] = solution.record
    for name, scenario in solution.scenarios.items():
        entry = {_WEIGHT: solution.weights[name], **_document(scenario)}
        document.setdefault(_SCENARIOS, {})[name] = entry
    return document


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _columns(table: pd.DataFrame) -> dict[Any, Any]:
    array = table.to_numpy().T
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        array = np.where(np.isfinite(array), array, np.array(None))
    return dict(zip(table.columns, array))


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
    document = as_object(document, _KEYS, ["Status"])
    if (status := document["Status"]) not in STATUSES:
        raise unknown('"Status"', status, STATUSES)
    settings = _typed(document, "Settings", dict, {})
    is_proven = status == "infeasible" and "window (h)" not in settings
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
        step_minutes=_typed(document, _STEP, int | None, None),
        record=_input_record(document),
        origin=_origin(document),
        **{name: _records(document, key) for key, name in _RECORDS.items()},
    )
    if len(solution.constraints):
        with located('"Constraints"'):
            as_object(document["Constraints"], [*CONSTRAINT_COLUMNS, "tied"], CONSTRAINT_COLUMNS)
    if solution.has_schedule:
        as_object(document, _KEYS, ["Objective ($)"])
    if solution.has_schedule or "Is on" in document:
        tables = _schedule(document)
        with located(f'"{_TIMESTAMPS}"'):
            timestamps = as_timestamps(document.get(_TIMESTAMPS, ()), len(tables["dispatch"]))
        solution = solution.replace(**tables, timestamps=timestamps)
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
    as_object(document, _KEYS, ["Is on", _THERMAL])
    series = {key: _typed(document, key, dict, {}) for key in (*_TABLES, _THERMAL, _PROFILED)}
    with located(f'"{_RESERVE}"'):
        series[_RESERVE] = {
            (reserve, unit): held
            for reserve, holders in as_object(document.get(_RESERVE, {})).items()
            for unit, held in as_object(holders).items()
        }
    lists = [cells for table in series.values() for cells in table.values()]
    periods = next((len(cells) for cells in lists if isinstance(cells, list)), 0)

    def table(key: str) -> pd.DataFrame:
        for name, cells in series[key].items():
            is_list = isinstance(cells, list) and len(cells) == periods
            if not is_list or not all(map(_is_number, cells)):
                raise InputError(f'"{key}": "{name}": expected a list of {periods} numbers')
        array = np.array(list(series[key].values()), dtype=float).reshape(len(series[key]), periods)
        if key == "Is on" and np.isin(array, (0, 1)).all():
            array = array.astype(int)
        if key == _RESERVE:
            return by_period(
                array, pd.MultiIndex.from_tuples(series[key], names=["reserve", "unit"])
            )
        return by_period(array, list(series[key]))

    series[_THERMAL] = series[_THERMAL] | series[_PROFILED]
    keys = {**_TABLES, _THERMAL: "dispatch", _RESERVE: "reserve"}
    return {name: table(key) for key, name in keys.items()}


def _is_number(cell: Any) -> bool:
    return cell is None or (isinstance(cell, int | float) and abs(cell) < 1e300)
