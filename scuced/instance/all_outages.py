"""`contingencies="all"` keeps meaning all when the lines change."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from scuced.instance.grid import Contingency, Line, line_outages

if TYPE_CHECKING:
    from scuced.instance.instance import Instance


def kept_through(instance: Instance, changes: dict[str, Any]) -> dict[str, Any]:
    """The changes to make. The outages stay "all" unless they get a list that lacks some."""
    if isinstance(listed := changes.get("contingencies"), str):
        return changes
    if listed is not None:
        listed = tuple(listed)
        given = {outage.lines for outage in listed if isinstance(outage, Contingency)}
        own = {outage.lines for outage in instance.contingencies if not outage.units}
        is_still_all = bool(listed) and own <= given
        changes = changes | {"contingencies": listed, "all_line_outages": is_still_all}
        if not is_still_all:
            return changes
    changes = changes | {"lines": tuple(changes.get("lines", instance.lines))}
    if _connections(changes["lines"]) == _connections(instance.lines):
        return changes
    before = instance.contingencies
    # A reader may have left some out on purpose, such as the switches of a substation.
    exempt = set(_with_every_line(before, instance.lines, instance.index("buses"))) - set(before)
    grid = replace(instance, **changes | {"contingencies": ()})
    outages = _with_every_line(listed or before, grid.lines, grid.index("buses"))
    return changes | {"contingencies": tuple(c for c in outages if c not in exempt)}


def skipped_bridges(instance: Instance) -> tuple[str, ...]:
    """Their names, if the loss of every other line is studied."""
    studied = {name for outage in instance.contingencies for name in outage.lines}
    if not (instance.all_line_outages or studied):
        return ()
    single, splitting = line_outages(instance.lines, instance.index("buses"))
    if not (instance.all_line_outages or all(c.lines[0] in studied for c in single)):
        return ()
    return tuple(c.lines[0] for c in splitting if c.lines[0] not in studied)


def _connections(lines: Sequence[Any]) -> list[Any]:
    return [isinstance(line, Line) and (line.name, line.source, line.target) for line in lines]


def _with_every_line(
    outages: Sequence[Contingency], lines: Sequence[Line], buses: Mapping[str, int]
) -> list[Contingency]:
    """A list of all line outages, brought up to date with the lines. Its other outages stay."""
    single, splitting = line_outages(lines, buses)
    names, is_bridge = {line.name for line in lines}, {outage.lines for outage in splitting}
    kept = [
        c for c in outages if names.issuperset(c.lines) and (c.units or c.lines not in is_bridge)
    ]
    covered = {name for outage in kept if not outage.units for name in outage.lines}
    are_corrective = {outage.corrective for outage in outages if not outage.units} == {True}
    new = [c.replace(corrective=are_corrective) for c in single if c.lines[0] not in covered]
    return kept + new
