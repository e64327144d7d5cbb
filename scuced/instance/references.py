"""That no name is used twice, and that each name which an element gives exists."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

from scuced.errors import InputError, unknown
from scuced.instance.constraints import TERM_KINDS
from scuced.instance.element import Element, FieldError

if TYPE_CHECKING:
    from scuced.instance.instance import Instance


def refuse_repeats(elements: Sequence[Element]) -> None:
    counts = Counter(element.name for element in elements)
    for element in elements:
        if counts[element.name] > 1:
            raise InputError(f'the {element.label} name "{element.name}" is used twice')


def check_references(instance: Instance) -> None:
    holders, branches = instance.reserve_holders, instance.lines_and_dc_lines
    for elements, field, kind, label in (
        (holders + instance.flexible_loads, "bus", "buses", "bus"),
        (branches, "source", "buses", "bus"),
        (branches, "target", "buses", "bus"),
        (instance.interfaces, "branches", "lines", "line"),
        (holders, "reserves", "reserves", "reserve"),
        (instance.reserves, "parent", "reserves", "reserve"),
        (instance.units, "gas_turbines", "units", "unit"),
        (instance.generators, "emissions", "pollutants", "pollutant"),
        (instance.units, "fuel_emissions", "pollutants", "pollutant"),
        (instance.contingencies, "lines", "lines", "line"),
        (instance.contingencies, "units", "generators", "unit"),
    ):
        known = instance.index(kind)
        for element in elements:
            if cause := _fault(getattr(element, field), known, label):
                raise FieldError(element, field, cause)
    if cause := _fault(instance.emission_prices, instance.pollutants, "pollutant"):
        raise InputError(f"emission prices: {cause}")
    _check_terms(instance)


def _check_terms(instance: Instance) -> None:
    terms = [
        (constraint, *term) for constraint in instance.constraints for term in constraint.terms
    ]
    known = {kind: Counter(instance.names(TERM_KINDS[kind][0])) for kind in {t[1] for t in terms}}
    for constraint, kind, weights in terms:
        cause = _fault(weights, known[kind], TERM_KINDS[kind][1])
        for name in (name for name, _ in weights if known[kind][name] > 1):
            cause = f'"{name}" is both a line and a DC line'
        if cause:
            raise FieldError(constraint, "terms", f'"{kind}": {cause}')


def _fault(value: Any, known: Collection[str], label: str) -> str:
    """Of a field that holds no name, one, several, or several with weights."""
    items = (value,) if isinstance(value, str) else value or ()
    names = [item if isinstance(item, str) else item[0] for item in items]
    if len(set(names)) < len(names):
        return "lists a name twice"
    for name in names:
        if name not in known:
            has_no_rates = label == "pollutant" and not known
            return (
                f"{unknown(label, name, known)}" + ": no unit has an emission rate" * has_no_rates
            )
    return ""
