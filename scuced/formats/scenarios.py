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
from scuced.formats.reader import AllReadOptions, InputReader
from scuced.formats.sources import Input, input_name
from scuced.formats.tables.scenarios import ScenarioSource, read_scenario_table
from scuced.formats.text import extension
from scuced.instance import Scenarios
from scuced.instance.scenarios import Study, check_count

NAME, WEIGHT = "Scenario name", "Scenario weight"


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
    return Scenarios(dict(zip(names, instances)), weights, title, sources, key_of)


def _labels(given: Input) -> dict[str, Any]:
    if not isinstance(given, str | os.PathLike) or extension(Path(given)) != ".json":
        return {}
    parameters = read_json(Path(given)).get("Parameters")
    return {key: value for key, value in as_object(parameters or {}).items() if value is not None}


def stem(source: str | Path) -> str:
    """The name "day", from day.json or day.json.gz."""
    return Path(Path(source).name.removesuffix(".gz")).stem


def from_table(given: Input, table: ScenarioSource, options: AllReadOptions) -> Scenarios:
    written = read_scenario_table(table)
    rows = written.scenarios()
    with located(written.source):
        check_count(len(rows))
    reader, named = InputReader(given, options), {}
    for row in rows:
        with located(f"{written.source}: scenario {row.name}"):
            named[row.name] = reader.instance(row.options)
    with located(written.source):
        return Scenarios(named, [row.weight or 1.0 for row in rows], Path(input_name(given)).name)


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
