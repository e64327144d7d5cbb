"""Scenarios: an instance file for each, or one input and a table of what differs."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from scuced.errors import InputError, located
from scuced.formats.documents import native
from scuced.formats.documents.native_keys import key_of
from scuced.formats.documents.strict_json import as_object, read_json
from scuced.formats.ownership import check_scenario_files, write_export
from scuced.formats.sources import input_name
from scuced.formats.study import Options, Study
from scuced.formats.tables.scenarios import Table, read_scenario_table
from scuced.formats.text import extension
from scuced.instance import Scenarios
from scuced.instance.scenarios import check_count

NAME, WEIGHT = "Scenario name", "Scenario weight"


def from_files(inputs: Sequence[Any], options: Options) -> Scenarios:
    if not inputs:
        raise InputError("the list of scenarios is empty")
    check_count(len(inputs))
    sources = list(map(input_name, inputs))
    instances = [Study(given, options).instance() for given in inputs]
    labels = list(map(_labels, inputs))
    names = [str(own.get(NAME, _stem(source))) for own, source in zip(labels, sources)]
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
    return Scenarios(dict(zip(names, instances)), weights, title, sources, key_of)


def _labels(given: Any) -> dict[str, Any]:
    is_document = isinstance(given, str | os.PathLike) and extension(Path(given)) == ".json"
    parameters = read_json(Path(given)).get("Parameters") if is_document else None
    return {key: value for key, value in as_object(parameters or {}).items() if value is not None}


def _stem(source: str) -> str:
    return Path(Path(source).name.removesuffix(".gz")).stem


def from_table(given: Any, table: Table, options: Options) -> Scenarios:
    written = read_scenario_table(table)
    rows = written.scenarios()
    with located(written.source):
        check_count(len(rows))
    study, named = Study(given, options), {}
    for row in rows:
        with located(f"{written.source}: scenario {row.name}"):
            named[row.name] = study.instance(**row.options)
    with located(written.source):
        return Scenarios(named, [row.weight or 1.0 for row in rows], Path(input_name(given)).name)


def files_of(table: Table) -> list[Path]:
    return read_scenario_table(table).files()


def file_names(scenarios: Scenarios, path: Path) -> list[Path]:
    """From days.json, days.NAME.json for each."""
    ending = "".join(path.suffixes[-2 if path.suffix == ".gz" else -1 :])
    names = [re.sub(r"[^\w.-]+", "_", name) for name in scenarios]
    if len({name.casefold() for name in names}) < len(names):
        names = [f"{number}-{name}" for number, name in enumerate(names, 1)]
    return [path.with_name(f"{path.name.removesuffix(ending)}.{name}{ending}") for name in names]


def write_scenarios(scenarios: Scenarios, path: Path) -> None:
    documents = {}
    for (name, instance), file in zip(scenarios.items(), file_names(scenarios, path)):
        documents[file] = document = native.to_document(instance)
        document["Parameters"] |= {NAME: name, WEIGHT: float(scenarios.weights[name])}
    check_scenario_files(documents)
    for file, document in documents.items():
        write_export(file, document)
