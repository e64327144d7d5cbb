"""Scenarios: an instance file for each, or one input and a table of what differs."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple, TypeAlias

from scuced.errors import InputError, located, unknown
from scuced.formats.documents import native
from scuced.formats.documents.strict_json import as_object, read_json
from scuced.formats.horizon import is_period_number
from scuced.formats.ownership import check_scenario_files, write_export
from scuced.formats.reader import AllReadOptions, InputReader
from scuced.formats.sources import Input, input_name
from scuced.formats.tables.dates import as_time, read_dates
from scuced.formats.tables.headings import field_of, heading, says_utc, units_in, vocabulary, words
from scuced.formats.tables.measures import is_measure
from scuced.formats.tables.numbers import is_percentage, read_numbers
from scuced.formats.tables.sheet import (
    Sheet,
    Source,
    as_text,
    find_columns,
    is_missing,
    read_sheet,
    source_name,
)
from scuced.formats.text import extension
from scuced.instance import Scenarios, Study
from scuced.instance.scenarios import check_count
from scuced.instance.values import number as as_number
from scuced.messages import log

ScenarioSource: TypeAlias = Source | Mapping[str, Mapping[str, Any]]

NAME, WEIGHT = "Scenario name", "Scenario weight"  # keys of an instance file
_HEADINGS = {
    "scenario": r"scenario( name| id)?|name",
    "weight": r"(scenario )?weights?",
    "probability": r"(scenario )?prob(ability|abilities|\.)?",
    "profile": r"(load )?profile|load",
    "load_column": r"load column",
    "availability": r"availability",
    "maintenance": r"maintenance",
    "fuel_prices": r"fuel prices?",
    "start": r"start( date| time| period)?",
}
_WEIGHTS = ("weight", "probability")
_FILES = ("profile", "availability", "maintenance", "fuel_prices")
_TOTAL = vocabulary("""total totals subtotal sum sums checksum summe gesamt gesamtergebnis somme
    suma soma totale totaal σ ∑""")
_AVERAGE = vocabulary("average avg mean mittelwert durchschnitt moyenne promedio gemiddelde")
_NOTE = re.compile(r"\*|(notes?|sources?|remarks?|comments?)\b ?:", re.IGNORECASE)
_MOST_ROUNDING = 0.05  # of a sum of probabilities


class ScenarioRow(NamedTuple):
    name: str  # empty if the table gives none
    weight: float | None
    options: dict[str, Any]  # arguments of `read`
    place: str


def from_files(inputs: Sequence[Input], options: AllReadOptions) -> Scenarios:
    if not inputs:
        raise InputError("the list of scenarios is empty")
    check_count(len(inputs))
    sources = list(map(input_name, inputs))
    instances = [InputReader(given, options).instance() for given in inputs]
    labels = list(map(_labels, inputs))
    names = [str(own.get(NAME, stem(source))) for own, source in zip(labels, sources)]
    for number, (name, own) in enumerate(zip(names, labels)):
        if (earlier := names.index(name)) < number:
            advice = f'give each its own "{NAME}", or else its own file name'
            raise InputError(
                f'{sources[earlier]} and {sources[number]}: both are "{name}": {advice}'
            )
        if (WEIGHT in own) != (WEIGHT in labels[0]):
            cause = f'only one of them has a "{WEIGHT}": give it in all, or in none'
            raise InputError(f"{sources[0]} and {sources[number]}: {cause}")
    title = Path(sources[0]).name
    if len(sources) > 1:
        title += f" and {len(sources) - 1} more"
    weights = [own.get(WEIGHT, 1.0) for own in labels]
    return Scenarios(dict(zip(names, instances)), weights, title, sources, with_file_keys=True)


def _labels(given: Input) -> dict[str, Any]:
    if not isinstance(given, str | os.PathLike) or extension(Path(given)) != ".json":
        return {}
    parameters = read_json(Path(given)).get("Parameters")
    return {key: value for key, value in as_object(parameters or {}).items() if value is not None}


def stem(source: str | Path) -> str:
    """The name "day", from day.json or day.json.gz."""
    return Path(Path(source).name.removesuffix(".gz")).stem


def from_table(given: Input, table: ScenarioSource, options: AllReadOptions) -> Scenarios:
    source, rows, has_probabilities = _read_table(table)
    with located(source):
        named: dict[str, ScenarioRow] = {}
        rows = _without_totals_and_notes(_without_averages(rows, source), source)
        for number, row in enumerate(rows, 1):
            if (name := row.name or f"s{number}") in named:
                raise InputError(f'{row.place}: the scenario "{name}" is there twice')
            named[name] = row
        weights = _checked_weights(rows, has_probabilities, source)
        check_count(len(rows))
    reader, instances = InputReader(given, options), {}
    for name, row in named.items():
        with located(f"{source}: scenario {name}"):
            instances[name] = reader.instance(row.options)
    with located(source):
        return Scenarios(instances, weights, Path(input_name(given)).name)


def files_of(table: ScenarioSource) -> list[Path]:
    _, rows, _ = _read_table(table)
    return [row.options[key] for row in rows for key in _FILES if key in row.options]


def file_names(study: Study, path: Path) -> list[Path]:
    """From days.json, days.NAME.json for each."""
    ending = "".join(path.suffixes[-2 if path.suffix == ".gz" else -1 :])
    names = [re.sub(r"[^\w.-]+", "_", name) for name in study.scenarios]
    if len({name.casefold() for name in names}) < len(names):
        names = [f"{number}-{name}" for number, name in enumerate(names, 1)]
    return [path.with_name(f"{path.name.removesuffix(ending)}.{name}{ending}") for name in names]


def write_scenarios(study: Study, path: Path) -> None:
    documents = {}
    for (name, instance), file in zip(study.scenarios.items(), file_names(study, path)):
        documents[file] = document = native.to_document(instance)
        document["Parameters"] |= {NAME: name, WEIGHT: float(study.weights[name])}
    check_scenario_files(documents)
    for file, document in documents.items():
        write_export(file, document)


def _read_table(table: ScenarioSource) -> tuple[str, list[ScenarioRow], bool]:
    """Its name, its rows as they are written, and whether their weights are probabilities. The
    path of a file is relative to the table's folder."""
    if isinstance(table, Mapping):
        with located(source := "the scenarios"):
            rows = [_from_mapping(str(name), options) for name, options in table.items()]
        return source, rows, any("probability" in row for row in table.values())
    folder = Path(table).parent if isinstance(table, str | os.PathLike) else Path()
    with located(source := source_name(table, "scenarios")):
        sheet = read_sheet(table, lambda title: field_of(title, _HEADINGS) is not None)
        sheet = sheet.with_index_as(
            "scenario", lambda title: field_of(title, _HEADINGS) == "scenario"
        )
        columns = find_columns(sheet.header, _checked_field)
        return source, _from_sheet(sheet, columns, folder), "probability" in columns


def _from_mapping(name: str, given: Any) -> ScenarioRow:
    with located(place := f"scenario {name}"):
        if not isinstance(given, Mapping):
            raise InputError(f"expected a dictionary of its options, not {given!r:.40}")
        known = [key for key in _HEADINGS if key != "scenario"]
        if unknown_keys := [key for key in given if key not in known]:
            raise unknown("option", unknown_keys[0], known)
        options = {key: value for key, value in given.items() if value is not None}
        with located("its weight"):
            weights = [as_number(options.pop(key)) for key in _WEIGHTS if key in options]
        if len(weights) > 1:
            raise InputError("has both a weight and a probability: keep one")
    return ScenarioRow(name, weights[0] if weights else None, options, place)


def _checked_field(title: str) -> str:
    if (field := field_of(title, _HEADINGS)) is None:
        raise unknown("column", title, (key.replace("_", " ") for key in _HEADINGS))
    unit = heading(title)[1]
    if is_measure(unit) or (units_in(title) and field not in _WEIGHTS) or says_utc(title):
        raise InputError(f'column "{title}" can have no unit or time zone in its heading')
    return field


def _from_sheet(sheet: Sheet, columns: dict[str, int], folder: Path) -> list[ScenarioRow]:
    options = {key: j for key, j in columns.items() if key not in ("scenario", *_WEIGHTS)}
    if not options:
        raise InputError('needs a column that sets them apart, such as "profile"')
    rows = []
    for (number, cells), weight in zip(sheet.rows, _weights(sheet, columns)):
        name = as_text(cells[columns["scenario"]]) if "scenario" in columns else ""
        texts = {key: as_text(cells[j]) for key, j in options.items()}
        own: dict[str, Any] = {key: text for key, text in texts.items() if _is_given(key, text)}
        own |= {key: _file(folder, own[key]) for key in _FILES if key in own}
        rows.append(ScenarioRow(name, weight, own, f"row {number}"))
    dated = [row for row in rows if not is_period_number(row.options.get("start", 1))]
    starts = read_dates([(f'{row.place}, column "start"', row.options["start"]) for row in dated])
    for row, start in zip(dated, starts):
        row.options["start"] = as_time(start)
    return rows


def _is_given(key: str, text: str) -> bool:
    """A zone may be called "NA" or "ND"."""
    return text not in ("", "-") if key == "load_column" else not is_missing(text)


def _file(folder: Path, name: str) -> Path:
    """A table that was made on Windows has backslashes."""
    return folder / name if (folder / name).exists() else folder / PureWindowsPath(name).as_posix()


def _weights(sheet: Sheet, columns: dict[str, int]) -> list[float | None]:
    found = [columns[key] for key in _WEIGHTS if key in columns]
    if not found:
        return [None] * len(sheet.rows)
    if len(found) > 1:
        raise InputError("has both a weight and a probability: keep one")
    column = sheet.value_columns(found)
    weights = read_numbers(column, [0], shares=[0])[:, 0]
    if "%" in units_in(column.header[0]):
        weights /= 100
    elif any(is_percentage(cell) for _, (cell,) in column.rows):
        for (number, (cell,)), weight in zip(column.rows, weights):
            if weight > 1 and not is_percentage(cell):
                raise InputError(f'{column.place(number, 0)}: "{cell}" has no %, and others have')
    return [None if math.isnan(weight) else weight for weight in weights.tolist()]


def _without_averages(rows: list[ScenarioRow], source: str) -> list[ScenarioRow]:
    """At the end, "Average" may be a spreadsheet's row, or the scenario that changes no option."""
    last = max((number for number, row in enumerate(rows) if row.options), default=len(rows))
    row = next((r for r in rows[last + 1 :] if r.name.casefold().strip(" .:") in _AVERAGE), None)
    if row is None:
        return rows
    rest = [other for other in rows if other is not row]
    weights = [o.weight for o in rest if o.weight and (o.options or not _is_called_total(o))]
    total, own = math.fsum(weights), row.weight or 0
    if weights and own:
        is_needed = _is_whole(total + own, _rounding([*weights, own])) and not _is_whole(total)
        if is_needed or not math.isclose(own, total / len(weights), rel_tol=_MOST_ROUNDING):
            return rows
    if not weights or (own and not _is_whole(total, _rounding(weights))):
        raise InputError(
            f'{row.place}: "{row.name}" sets nothing apart, and may be a row of averages: if it '
            "is one, remove it; if it is a scenario, move it up"
        )
    log.warning("%s: %s is a row of averages, and is left out", source, row.place)
    return rest


def _is_called_total(row: ScenarioRow) -> bool:
    return row.name.casefold() in _TOTAL or not _TOTAL.isdisjoint(words(row.name))


def _without_totals_and_notes(rows: list[ScenarioRow], source: str) -> list[ScenarioRow]:
    """A spreadsheet often sums its weights, or adds a note, in a row that sets nothing apart."""
    total = math.fsum(row.weight or 0 for row in rows)
    kept = []
    for row in rows:
        if row.options or len(rows) == 1:
            kept.append(row)
            continue
        others = total - (row.weight or 0)
        is_the_sum = math.isclose(row.weight or 0, others, rel_tol=_MOST_ROUNDING)
        is_called_total = _is_called_total(row)
        has_no_label = not row.name and any(other.name for other in rows)
        if (is_called_total or has_no_label) and (is_the_sum or row.weight is None):
            log.warning("%s: %s is a row of totals, and is left out", source, row.place)
        elif row.weight is None and _NOTE.match(row.name):
            log.warning("%s: %s is a note, and is left out", source, row.place)
        elif is_called_total:
            cause = f"the others' weights add up to {others:g}, not {row.weight:g}"
            raise InputError(f'{row.place}: "{row.name}" looks like a row of totals, but {cause}')
        elif row is rows[-1] and len(rows) > 2 and is_the_sum and _is_whole(others):
            raise InputError(
                f"{row.place} sets nothing apart and weighs as much as the others together: if it "
                "is their total, remove it; if it is a scenario, move it up"
            )
        else:
            kept.append(row)
    return kept


def _is_whole(total: float, rounding: float = 1e-9) -> bool:
    """Whether it is 1, or 100 for percentages that are written with no sign."""
    return min(abs(total - 1), abs(total / 100 - 1)) < rounding


def _checked_weights(rows: list[ScenarioRow], are_probabilities: bool, source: str) -> list[float]:
    weights = [row.weight for row in rows if row.weight is not None]
    if not weights:
        return [1.0] * len(rows)
    what = "probability" if are_probabilities else "weight"
    if empty := [row for row in rows if row.weight is None]:
        raise InputError(f"{empty[0].place}: the {what} is empty: give one for all, or for none")
    if not_positive := [row for row in rows if (row.weight or 0) <= 0]:
        row = not_positive[0]
        raise InputError(f"{row.place}: the {what} must be above 0, and is {row.weight:g}")
    total = math.fsum(weights)
    if not _is_whole(total, _rounding(weights)):
        if are_probabilities:
            advice = 'correct them, or head the column "weight" to have them scaled'
            raise InputError(f"the probabilities add up to {total:g}, not 1: {advice}")
        if max(weights) < 1:
            log.warning("%s: the weights add up to %g, and are scaled to 1", source, total)
    return weights


def _rounding(weights: list[float]) -> float:
    """How far rounding may have moved their sum, as a share of it. 0.3 is taken for 0.30."""
    shares = [weight / 100 for weight in weights] if max(weights) > 1 else weights
    digits = 2
    while digits < 6 and any(abs(round(share, digits) - share) > 1e-12 for share in shares):
        digits += 1
    return min(len(weights) * 0.5 * 10.0**-digits, _MOST_ROUNDING) - 1e-12
