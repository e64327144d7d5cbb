"""The record that a result keeps of its input, and how another input differs from it.

The record has a checksum of each attribute that `==` compares, of each element. One at its default
has none, so what a later release adds changes nothing. Nor does the order of elements, or a format.
A result with losses also has one of each resistance.
"""

import struct
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from scuced.errors import InputError, quoted, some
from scuced.instance import Instance, Study
from scuced.instance.data import KINDS
from scuced.instance.element import Role
from scuced.instance.times import as_label
from scuced.solution import Record, Solution
from scuced.solution.periods import comparable

WHOLE, TIME = "instance", "time"  # in place of a kind of element
ONLY_IN_RESULT, ONLY_IN_INPUT = "only in the result", "only in the input"  # in place of a field
MOST_NAMED = 6  # differences, in one message
_NOT_RECORDED = ("periods", "step_minutes")  # the result has them in plain numbers


class Difference(NamedTuple):
    kind: str
    field: str
    text: str


def record_of(instance: Instance, has_losses: bool = False) -> Record:
    return records_of([instance], has_losses)[0]


def records_of(instances: Sequence[Instance], has_losses: bool = False) -> list[Record]:
    """Scenarios have most kinds of element in common, so those are recorded only once."""
    records: list[Record] = []
    for instance in instances:
        record = {WHOLE: _columns([instance], skipped=(*KINDS, *_NOT_RECORDED)) | {"name": [WHOLE]}}
        for kind in KINDS:
            if not (elements := getattr(instance, kind)):
                continue
            if records and elements == getattr(instances[0], kind):
                record[kind] = records[0][kind]
            else:
                record[kind] = {"name": instance.names(kind), **_columns(elements, ["name"])}
        if has_losses and instance.lines:
            resistances = [_checksum(line.resistance or 0.0) for line in instance.lines]
            record["lines"] = record["lines"] | {"resistance": resistances}
        records.append(record)
    return records


def _columns(elements: Sequence[Any], skipped: Sequence[str]) -> dict[str, list[str]]:
    columns = {}
    for field in fields(elements[0]):
        if field.compare and field.name not in skipped:
            values = (getattr(element, field.name) for element in elements)
            column = ["" if value == field.default else _checksum(value) for value in values]
            if any(column):
                columns[field.name] = column
    return columns


def _checksum(value: Any) -> str:
    return f"{zlib.crc32(_as_bytes(value)):08x}"


def _as_bytes(value: Any) -> bytes:
    """Numbers count to seven digits, so that round-off in a reader's sums makes no difference."""
    if isinstance(value, float):
        return struct.pack("<f", value + 0.0)
    if not (isinstance(value, tuple) and value):
        return repr(value).encode()
    if all(type(item) is float for item in value):
        return (np.array(value) + 0.0).astype("<f4").tobytes()
    parts = list(map(_as_bytes, value))
    is_set = all(isinstance(item, str) or _is_named(item) for item in value)
    return b"(" + b",".join(sorted(parts) if is_set else parts) + b")"


def _is_named(item: Any) -> bool:
    return isinstance(item, tuple) and len(item) == 2 and isinstance(item[0], str)


def check_same_input(study: Study, solution: Solution) -> None:
    """Raises InputError, which names the differences, if it was solved from another input."""
    refuse(study, differences(study, solution))


def refuse(study: Study, found: Sequence[Difference]) -> None:
    if found:
        advice = "Give the same files and input options as to solve"
        cause = f"the result is not a schedule of {study.name}: {in_words(found)}"
        raise InputError(f"{cause}. {advice}")


def in_words(found: Sequence[Difference]) -> str:
    texts = [difference.text for difference in found[:MOST_NAMED]]
    more = [f"and {len(found) - MOST_NAMED} more"] if len(found) > MOST_NAMED else []
    return "; ".join(texts + more)


def differences(study: Study, solution: Solution) -> list[Difference]:
    """Of scenarios, those of each that the result has too."""
    where: dict[Difference, list[str]] = {}
    for name, instance in study.scenarios.items():
        if (solved := solution.per_scenario.get(name)) is not None:
            for difference in (*_of_time(instance, solved), *_of_data(instance, solved)):
                where.setdefault(difference, []).append(name)
    return [
        one
        if len(names) == len(study.scenarios)
        else one._replace(text=f"{one.text} (scenario {some(names)})")
        for one, names in where.items()
    ]


def differences_of_system(study: Study, plan: Solution) -> list[Difference]:
    """For a plan on other days: without the dates, the forecasts, and all that varies from one
    scenario to the next."""
    days, planned = list(study.scenarios.values()), list(plan.per_scenario.values())
    uncertain = {(kind, field) for kind in KINDS for field in KINDS[kind].names_with(Role.FORECAST)}
    for first, *others in (records_of(days, plan.has_losses), (one.record for one in planned)):
        uncertain |= {found[:2] for other in others for found in _between(first, other)}
    return [found for found in _of_data(days[0], planned[0]) if found[:2] not in uncertain]


def _of_time(instance: Instance, solution: Solution) -> Iterator[Difference]:
    def both(field: str, form: str, of_result: Any, of_input: Any) -> Difference:
        text = f"{form.format(of_result)} in the result, and {of_input} in the input"
        return Difference(TIME, field, text)

    if solution.step_minutes not in (None, instance.step_minutes):
        yield both("step", "a step has {} minutes", solution.step_minutes, instance.step_minutes)
    if solution.has_schedule and len(solution.dispatch) != instance.periods:
        yield both("periods", "there are {} periods", len(solution.dispatch), instance.periods)
    pairs = zip(*comparable(solution.timestamps, instance.timestamps))
    period = next((number for number, (one, other) in enumerate(pairs) if one != other), None)
    if period is not None:
        times = (as_label(one.timestamps[period]) for one in (solution, instance))
        yield both("dates", f"period {period + 1} begins at {{}}", *times)


def _of_data(instance: Instance, solution: Solution) -> Iterator[Difference]:
    if solution.record:
        yield from _between(
            solution.record, record_of(instance, "resistance" in solution.record.get("lines", {}))
        )
    elif solution.has_schedule:
        yield from _between(*_from_tables(instance, solution))


def _from_tables(instance: Instance, solution: Solution) -> tuple[Record, Record]:
    """Release 0.1.0 kept no record, but its results list their constraints and outages."""

    def listed(field: str, values: dict[Any, Any]) -> dict[str, list[str]]:
        return {"name": list(values), field: list(map(_checksum, values.values()))}

    def limits(lower: Iterable[float], upper: Iterable[float]) -> tuple[float, ...]:
        return tuple(map(float, (*lower, *upper)))

    table = solution.constraints.reindex(columns=["constraint", "lower limit", "upper limit"])
    stated = {n: limits(t["lower limit"], t["upper limit"]) for n, t in table.groupby("constraint")}
    spans = {c.name: c.spans(instance.periods, instance.step_minutes) for c in instance.constraints}
    given = {name: limits(span.lower, span.upper) for name, span in spans.items()}
    of_result, of_input = ({"constraints": listed("limits", one)} for one in (stated, given))
    if len(solution.outages) or solution.step_minutes:  # the earliest results have neither
        events = solution.outages.reindex(columns=["outage", "event"]).to_numpy()
        of_result["contingencies"] = listed("what trips", dict(events.tolist()))
        events_now = {outage.name: outage.event for outage in instance.contingencies}
        of_input["contingencies"] = listed("what trips", events_now)
    return of_result, of_input


def _between(of_result: Record, of_input: Record) -> Iterator[Difference]:
    """Constraints and outages come first: they are what is most often left off a command."""
    for kind in dict.fromkeys(["constraints", "contingencies", *of_result, *of_input]):
        old, new = of_result.get(kind, {}), of_input.get(kind, {})
        if old == new:
            continue
        label = KINDS[kind].label if kind in KINDS else kind
        old_names, new_names = (dict.fromkeys(one.get("name", ())) for one in (old, new))
        if lacking := [name for name in old_names if name not in new_names]:
            text = f"the result has the {label} {quoted(lacking, 5)}, which the input lacks"
            yield Difference(kind, ONLY_IN_RESULT, text)
        if added := [name for name in new_names if name not in old_names]:
            text = f"the input has the {label} {quoted(added, 5)}, which the result lacks"
            yield Difference(kind, ONLY_IN_INPUT, text)
        for field in dict.fromkeys([*old, *new]):
            before, after = (
                dict(zip(one.get("name", ()), one.get(field, ()))) for one in (old, new)
            )
            shared = (name for name in new_names if name in old_names)
            if changed := [name for name in shared if before.get(name, "") != after.get(name, "")]:
                whose = "the input" if kind == WHOLE else f"the {label} {quoted(changed, 5)}"
                yield Difference(kind, field, f"{whose} differs in {field}")
