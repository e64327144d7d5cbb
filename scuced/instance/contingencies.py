"""Lists of contingencies. The outages of all lines, or of all generators, stay so when the lines or
the units change."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from scuced.errors import some
from scuced.instance.data import InstanceData
from scuced.instance.grid import Contingency, Line
from scuced.instance.topology import graph, skipped_where_they_split
from scuced.instance.values import Flags
from scuced.numerics.graphs import bridges

ALL_OUTAGE_FLAGS = LINES, GENERATORS = "all_line_outages", "all_generator_outages"
SKIPPED_BRIDGES = "%s: skipping the outages of %d bridge(s), which would split the grid"
_NOT_ALWAYS_STUDIED = (
    "the outage is not studied in those periods, as when it would split the grid during the "
    "maintenance of a line"
)


def outage_of(*lines: str, units: tuple[str, ...] = ()) -> Contingency:
    """The loss of some lines and units, named after them: c7 for l7."""
    numbered = len(lines) == 1 and not units and re.fullmatch(r"l\d+", lines[0])
    name = "c" + lines[0][1:] if numbered else "loss of " + " + ".join(lines + units)
    return Contingency(name, lines, units)


def line_outages(instance: InstanceData) -> tuple[list[Contingency], list[Contingency]]:
    """Of the lines whose loss keeps the intact grid whole, and of the bridges."""
    groups: tuple[list[Contingency], list[Contingency]] = ([], [])
    for line, is_bridge in zip(instance.lines, bridges(*graph(instance))):
        groups[int(is_bridge)].append(outage_of(line.name))
    return groups


def not_always_studied(instance: InstanceData) -> dict[str, list[str]]:
    """For a warning: those outages, each with its periods, under the cause."""
    outages = [outage for outage in instance.contingencies if outage.studied is not True]
    names = [
        f"{outage.name} (period {some(1 + np.flatnonzero(is_studied == 0), most=3)})"
        for outage, is_studied in zip(outages, instance.series(outages, "studied"))
    ]
    return {_NOT_ALWAYS_STUDIED: names} if names else {}


def kept_through(instance: InstanceData, changes: dict[str, Any]) -> dict[str, Any]:
    """The changes to make. The outages stay "all" unless they get a list that lacks some."""
    # A window passes its flags on, and cuts the periods of its outages as it does its lines'.
    is_cut = LINES in changes and "periods" in changes and "step_minutes" not in changes
    return _following_maintenance(instance, _following_elements(instance, changes), is_cut)


def _following_elements(instance: InstanceData, changes: dict[str, Any]) -> dict[str, Any]:
    flags = [flag for flag in ALL_OUTAGE_FLAGS if getattr(instance, flag) and flag not in changes]
    if not flags or isinstance(changes.get("contingencies"), str):
        return dict.fromkeys(flags, False) | changes
    kinds = changes.keys() & {"contingencies", "lines", "units", "profiled"}
    changes = changes | {kind: tuple(changes[kind]) for kind in kinds}
    if "contingencies" in changes:
        changes |= {flag: _lacks_none(instance, changes, flag) for flag in flags}
    following = [flag for flag in flags if changes.get(flag, True)]
    if GENERATORS in following:  # those of new units are added as the instance is made
        gone = _gone(instance, changes, "units", "profiled")
        lost = {(name,) for name in gone}
        outages = changes.get("contingencies", instance.contingencies)
        if lost:
            changes["contingencies"] = tuple(c for c in outages if c.lines or c.units not in lost)
    lines = changes.get("lines", instance.lines)
    if LINES in following and _connections(lines) != _connections(instance.lines):
        grid = replace(instance, **changes | {"contingencies": (), GENERATORS: False})
        outages = changes.get("contingencies", instance.contingencies)
        changes["contingencies"] = with_every_line(outages, grid, exempt_lines(instance))
    return changes


def _following_maintenance(
    instance: InstanceData, changes: dict[str, Any], is_cut: bool
) -> dict[str, Any]:
    """Under "all", the loss of a line is studied in just the periods in which it is no bridge."""
    outages = changes.get("contingencies", instance.contingencies)
    is_all = changes.get(LINES, instance.all_line_outages) and not isinstance(outages, str)
    if not (is_all and "lines" in changes):
        return changes
    changes = changes | {"lines": tuple(changes["lines"])}
    before, after = _maintenance(instance.lines), _maintenance(changes["lines"])
    is_rewired = (before or after) and _connections(changes["lines"]) != _connections(
        instance.lines
    )
    if not (is_rewired or (before != after and not is_cut)):
        return changes
    grid = replace(instance, **changes | {"contingencies": (), GENERATORS: False})
    others = {c.name for c in outages if c.units or len(c.lines) != 1}
    return changes | {"contingencies": skipped_where_they_split(grid, outages, but=others)}


def _maintenance(lines: Sequence[Any]) -> dict[str, Flags]:
    return {e.name: e.in_service for e in lines if getattr(e, "in_service", True) is not True}


def _gone(instance: InstanceData, changes: Mapping[str, Any], *kinds: str) -> set[str]:
    left = {getattr(e, "name", None) for k in kinds for e in changes.get(k, getattr(instance, k))}
    return {name for kind in kinds for name in instance.names(kind) if name not in left}


def _lacks_none(instance: InstanceData, changes: Mapping[str, Any], flag: str) -> bool:
    """Whether the new list has each of the flag's outages, but for those of what is removed."""
    if flag == LINES:
        gone = _gone(instance, changes, "lines")
        own = [c for c in instance.contingencies if not c.units]
    else:
        gone = _gone(instance, changes, "units", "profiled")
        own = [c for c in instance.contingencies if not c.lines and len(c.units) == 1]
    given = {(c.lines, c.units) for c in changes["contingencies"] if isinstance(c, Contingency)}
    needed = {(c.lines, c.units) for c in own if gone.isdisjoint(c.lines + c.units)}
    return bool(given) and needed <= given


def exempt_lines(instance: InstanceData) -> list[str]:
    """Those that "all" leaves out on purpose, such as the switches of a substation."""
    single, _ = line_outages(instance)
    covered = _lost_without_a_unit(instance.contingencies)
    return [outage.lines[0] for outage in single if outage.lines[0] not in covered]


def with_every_line(
    outages: Sequence[Contingency], grid: InstanceData, exempt: Collection[str]
) -> tuple[Contingency, ...]:
    """A list of all line outages, brought up to date with the grid. Its other outages stay."""
    single, splitting = line_outages(grid)
    names, is_bridge = set(grid.names("lines")), {outage.lines for outage in splitting}
    kept = [
        c for c in outages if names.issuperset(c.lines) and (c.units or c.lines not in is_bridge)
    ]
    covered = _lost_without_a_unit(kept).union(exempt)
    are_corrective = {outage.corrective for outage in outages if not outage.units} == {True}
    new = [c.replace(corrective=are_corrective) for c in single if c.lines[0] not in covered]
    return (*kept, *skipped_where_they_split(grid, new))


def generator_outages(instance: InstanceData, but: Sequence[Contingency] = ()) -> list[Contingency]:
    """The loss of each unit that can produce, unless it is among `but`."""
    listed = {outage.units for outage in but if not outage.lines}
    unlisted = (unit for unit in instance.generators if (unit.name,) not in listed)
    return [outage_of(units=(unit.name,)) for unit in unlisted if unit.size > 0]


def skipped_bridges(instance: InstanceData) -> tuple[str, ...]:
    """Their names, if the loss of every other line is studied."""
    studied = {name for outage in instance.contingencies for name in outage.lines}
    if not (instance.all_line_outages or studied):
        return ()
    single, splitting = line_outages(instance)
    if not (instance.all_line_outages or all(c.lines[0] in studied for c in single)):
        return ()
    return tuple(c.lines[0] for c in splitting if c.lines[0] not in studied)


def _lost_without_a_unit(outages: Sequence[Contingency]) -> set[str]:
    return {name for outage in outages if not outage.units for name in outage.lines}


def _connections(lines: Sequence[Any]) -> list[Any]:
    return [isinstance(line, Line) and (line.name, line.source, line.target) for line in lines]
