"""Parallel circuits are lines of their own, NAME#1, NAME#2 and so on. NAME stands for them all."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from scuced.instance.constraints import Constraint
from scuced.instance.grid import Line


def as_circuits(line: Line, sizes: Collection[float]) -> list[Line]:
    """Circuits of those relative sizes, which together carry what the line does."""
    if len(sizes) == 1:
        return [line]
    return [
        _part(line, size / sum(sizes)).replace(name=f"{line.name}#{number}")
        for number, size in enumerate(sizes, 1)
    ]


def _part(line: Line, share: float) -> Line:
    fields = ("susceptance", "normal_limit", "emergency_limit", "shift_flow")
    return line.replace(**{name: np.multiply(getattr(line, name), share) for name in fields})


def circuits_by_line(names: Collection[str]) -> dict[str, list[str]]:
    """From the names of an instance's lines. A name that a line has itself stands for no others."""
    circuits = defaultdict(list)
    for name in names:
        whole, _, number = name.rpartition("#")
        if whole and number.isdecimal() and whole not in names:
            circuits[whole].append(name)
    return dict(circuits)


def on_circuits(constraint: Constraint, names: Collection[str]) -> Constraint:
    """With the flow of a line as the sum of its circuits' flows. `names` are the branches'."""
    circuits, terms = circuits_by_line(names), []
    for kind, weights in constraint.terms:
        if kind == "flow":
            weights = tuple((c, w) for name, w in weights for c in circuits.get(name, [name]))
        terms.append((kind, weights))
    return constraint.replace(terms=terms)
