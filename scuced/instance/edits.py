"""Adding and removing elements, so that all that refers to them remains consistent."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from scuced.errors import InputError, quoted, some
from scuced.instance.constraints import TERM_KINDS, Constraint
from scuced.instance.contingencies import exempt_lines, skipped_bridges, with_every_line
from scuced.instance.data import KINDS
from scuced.instance.element import Element, Made
from scuced.instance.grid import Contingency, Interface
from scuced.instance.resampling import resampled
from scuced.instance.reserves import Reserve
from scuced.instance.topology import graph, skipped_where_they_split, splits_the_grid
from scuced.messages import log
from scuced.numerics.graphs import islands

if TYPE_CHECKING:
    from scuced.instance.instance import Instance

Gone = Mapping[str, Collection[str]]  # names, by what an attribute or a term can refer to


def with_elements(instance: Instance, elements: Sequence[Element]) -> Instance:
    for element in elements:
        if not isinstance(element, Element):
            raise InputError(f"add takes elements, such as a Storage, not {element!r:.40}")
    elements = [resampled(e, instance.periods, instance.step_minutes) for e in elements]
    lists = {
        kind: (*getattr(instance, kind), *new)
        for kind, element_type in KINDS.items()
        if (new := [element for element in elements if isinstance(element, element_type)])
    }
    grown = instance.replace(**lists, **instance.origin_of_outages())
    if "lines" not in lists:
        return grown
    return around_maintenance(instance, _with_outages_of_new_lines(instance, grown))


def _with_outages_of_new_lines(before: Instance, after: Instance) -> Instance:
    """A list that has the loss of most lines follows the grid, as "all" does."""
    exempt, listed = exempt_lines(before), set(after.contingencies)
    new = [c for c in with_every_line(after.contingencies, after, exempt) if c not in listed]
    single = sum(len(outage.lines) == 1 and not outage.units for outage in before.contingencies)
    if before.all_line_outages or single > len(exempt):
        taken = after.index("contingencies")
        new = [c.replace(name=f"loss of {c.lines[0]}") if c.name in taken else c for c in new]
        studied = {outage.lines[0] for outage in new}
        skipped = [label for label in before.splitting_outages if label not in studied]
        return _with_outages(after, [*after.contingencies, *new], skipped)
    if new and any(outage.lines for outage in before.contingencies):
        names = some(outage.lines[0] for outage in new)
        return _warned(after, f"the loss of {names} is not in its list of outages")
    return after


def without_elements(instance: Instance, elements: Sequence[Element]) -> Instance:
    """What is removed counts as 0 in every sum, and leaves every outage."""
    if not elements:
        return instance
    gone = {
        kind: {element.name for element in elements if isinstance(element, element_type)}
        for kind, element_type in KINDS.items()
    }
    if steam := _without_steam(instance, gone["units"]):
        gone["units"].update(steam)
        instance = _warned(instance, f"{some(steam)}: removed too, since no gas turbine is left")
    _refuse_loose_ends(instance, gone["buses"], gone)
    lists = {k: [e for e in getattr(instance, k) if e.name not in gone[k]] for k in KINDS}
    for name in sorted(gone["reserves"]):
        lists = _moved_to_the_parent(instance, name, gone["reserves"], lists)

    rates = [unit.emissions for unit in lists["units"] + lists["profiled"]]
    rates += [unit.fuel_emissions for unit in lists["units"]]
    gone["pollutants"] = set(instance.pollutants) - {name for own in rates for name, _ in own}
    gone["generators"] = gone["units"] | gone["profiled"]
    gone["lines_and_dc_lines"] = gone["lines"] | gone["dc_lines"]
    prices = [pair for pair in instance.emission_prices if pair[0] not in gone["pollutants"]]
    if unpriced := dict(instance.emission_prices).keys() & gone["pollutants"]:
        cause = f"no unit emits {some(sorted(unpriced))} any more"
        instance = _warned(instance, f"{cause}, so its price is removed")

    kept: dict[str, Any] = {kind: [] for kind in KINDS}
    emptied, unmet = [], []
    for kind, element in ((k, e) for k in KINDS for e in lists[k]):
        left = without_references(element, gone)
        if left is element or not _is_empty(left):
            kept[kind].append(left)
        elif isinstance(left, Constraint | Interface) and _excludes_zero(left):
            kept[kind].append(left)
            unmet.append(left.name)
        elif not isinstance(left, Contingency):
            emptied.append(left.name)
    if emptied:
        instance = _warned(instance, f"{some(emptied)}: removed too, since no term is left")
    if unmet:
        cause = "no term is left, so its limit cannot be met: remove it too, or change it"
        instance = _warned(instance, f"{some(unmet)}: {cause}")

    origin = instance.origin_of_outages()
    if gone["contingencies"]:  # so they may no longer be "all", which `replace` finds out
        listed = [c for c in instance.contingencies if c.name not in gone["contingencies"]]
        flags = instance.replace(contingencies=listed).origin_of_outages()
        origin = flags | {"splitting_outages": instance.splitting_outages}
    smaller = instance.replace(**kept, emission_prices=prices, **origin)
    if not gone["lines"]:
        return smaller
    return around_maintenance(instance, _without_splitting_outages(instance, smaller))


def around_maintenance(before: Instance, after: Instance) -> Instance:
    """Each outage is studied unless maintenance makes it split the edited grid. One whose periods
    the user chose keeps them."""
    if all(line.in_service is True for line in before.lines + after.lines):
        return after
    usual = skipped_where_they_split(before, before.contingencies)
    chosen = {old.name for old, one in zip(before.contingencies, usual) if old != one}
    outages = skipped_where_they_split(after, after.contingencies, chosen | _splitting(before))
    return after.replace(contingencies=outages, **after.origin_of_outages())


def _without_steam(instance: Instance, gone: set[str]) -> list[str]:
    """With an empty list of gas turbines, a steam turbine could run on its own."""
    left = (unit for unit in instance.units if unit.gas_turbines and unit.name not in gone)
    steam = [unit.name for unit in left if gone.issuperset(unit.gas_turbines)]
    return steam + _without_steam(instance, gone.union(steam)) if steam else []


def _refuse_loose_ends(instance: Instance, buses: set[str], gone: Gone) -> None:
    for bus in sorted(buses):
        connected = [
            element.name
            for kind, element_type in KINDS.items()
            for name, attribute in element_type.attributes().items()
            if attribute.refers_to == "buses"
            for element in getattr(instance, kind)
            if getattr(element, name) == bus and element.name not in gone[kind]
        ]
        if connected:
            raise InputError(f'bus "{bus}" still has {quoted(connected)}: remove them with it')


def _moved_to_the_parent(
    instance: Instance, name: str, gone: set[str], lists: dict[str, list[Any]]
) -> dict[str, list[Any]]:
    """What counted for a reserve through a nested one that is removed still counts for it."""
    reserve: Reserve = instance["reserves", name]
    parent = reserve.parent
    while parent in gone:
        parent = instance["reserves", parent].parent

    def moved(element: Any) -> Element:
        if isinstance(element, Reserve) and element.parent == name:
            return element.replace(parent=parent)
        if parent is None or name not in getattr(element, "reserves", ()):
            return element
        if instance["reserves", parent].kind != reserve.kind:
            cause = f'{element.name} supplies "{parent}" through it, which is of another kind'
            raise InputError(f'reserve "{name}": {cause}: change its amount to 0 instead')
        return element.replace(reserves=list(dict.fromkeys((*element.reserves, parent))))

    return {kind: list(map(moved, elements)) for kind, elements in lists.items()}


def without_references(element: Made, gone: Gone) -> Made:
    """The element itself, if it refers to nothing that is gone."""
    changes: dict[str, Any] = {}
    for name, attribute in element.attributes().items():
        if not (names := gone.get(attribute.refers_to)):
            continue
        value = getattr(element, name)
        if attribute.type.container is None:
            left = None if value in names else value
        else:
            left = _others(value, names)
        if left != value:
            changes[name] = left
    if isinstance(element, Constraint):
        terms = tuple((k, _others(weights, gone[TERM_KINDS[k][0]])) for k, weights in element.terms)
        if terms != element.terms:
            changes["terms"] = terms
    if isinstance(element, Contingency) and changes.get("units") == ():
        changes["corrective"] = True  # as it was while a unit was lost too
    return element.replace(**changes)


def _others(items: Iterable[Any], gone: Collection[str]) -> tuple[Any, ...]:
    """Of names, or of pairs of a name and its weight."""
    return tuple(item for item in items if (item if isinstance(item, str) else item[0]) not in gone)


def _is_empty(element: Element) -> bool:
    if isinstance(element, Contingency):
        return not (element.lines or element.units)
    if isinstance(element, Constraint):
        return not any(weights for _, weights in element.terms)
    return isinstance(element, Interface) and not element.branches


def _excludes_zero(limit: Constraint | Interface) -> bool:
    return bool(np.max(limit.lower_limit) > 0 or np.min(limit.upper_limit) < 0)


def _without_splitting_outages(before: Instance, after: Instance) -> Instance:
    """Without the outages that would split the grid only now that it has fewer lines."""
    if len(set(islands(*graph(after)))) > len(set(islands(*graph(before)))):
        after = _warned(after, "the grid is now split, and each island has to balance alone")
    new = _splitting(after) - _splitting(before)
    labels = [" + ".join(c.lines + c.units) for c in after.contingencies if c.name in new]
    if labels:
        after = _warned(after, f"skipping the loss of {some(labels)}, which would split the grid")
    removed = set(before.names("lines")) - set(after.names("lines"))
    skipped = [label for label in before.splitting_outages if label not in removed]
    kept = [outage for outage in after.contingencies if outage.name not in new]
    return _with_outages(after, kept, skipped + labels)


def _splitting(instance: Instance) -> set[str]:
    """The names of the outages that split the intact grid."""
    splits = splits_the_grid(instance, instance.contingencies)
    return set(compress(instance.names("contingencies"), splits))


def _with_outages(instance: Instance, outages: list[Contingency], skipped: list[str]) -> Instance:
    """The verdict counts the `skipped` ones as not checked. It finds the bridges by itself."""
    origin = instance.origin_of_outages() | {"splitting_outages": ()}
    new = instance.replace(contingencies=outages, **origin)
    if set(skipped) <= set(bridges := skipped_bridges(new)):
        return new
    return new.replace(splitting_outages=tuple(dict.fromkeys((*skipped, *bridges))))


def _warned(instance: Instance, text: str) -> Instance:
    log.warning(warning := f"{instance.name}: {text}")
    return instance.with_warnings(dict.fromkeys((*instance.warnings, warning)))
