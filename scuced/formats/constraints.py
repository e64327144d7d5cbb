"""Files that add constraints and emission prices to any input."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from scuced.errors import InputError, argument, located, some
from scuced.formats.documents import native
from scuced.formats.documents.strict_json import read_json
from scuced.instance import Instance

Constraints: TypeAlias = str | os.PathLike[str] | dict[str, Any]  # a JSON file, or its content


def with_constraints(
    instance: Instance, sources: Sequence[Constraints]
) -> tuple[Instance, set[str]]:
    """The instance, and the names of the constraints that were given. Each replaces the input's own
    of that name. Two sources may not disagree on one."""
    documents = {}
    for number, source in enumerate(sources, 1):
        if isinstance(source, str | os.PathLike):
            with located(source):
                documents[str(source)] = read_json(Path(source))
        else:
            documents["constraints" if len(sources) == 1 else f"constraints {number}"] = source
    if len(documents) > 1:
        _refuse_disagreement(instance.replace(constraints=(), emission_prices=()), documents)
    given: set[str] = set()
    for name, document in documents.items():
        with located(name):
            instance = native.with_constraints(instance, document)
        given.update(document.get("Constraints") or ())
    return instance, given


def refuse_uncounted_emissions(
    instance: Instance, given: set[str], emitting_stores: dict[str, list[str]]
) -> None:
    """A price or a `given` constraint would miss what a storage unit emits: it has no rate."""
    counted = {pollutant for pollutant, price in instance.emission_prices if np.any(price)}
    for constraint in (c for c in instance.constraints if c.name in given):
        counted.update(dict(dict(constraint.terms).get("emissions", ())))
    if missed := counted & emitting_stores.keys():
        pollutant = min(missed)
        raise InputError(
            f"the carrier of {some(emitting_stores[pollutant])} emits {pollutant}, which "
            f"{argument('constraints')} cannot count for a storage unit: give the limit as a "
            "GlobalConstraint, or give the storage unit a carrier that does not emit"
        )


def _refuse_disagreement(bare: Instance, documents: dict[str, Any]) -> None:
    first_given: dict[str, tuple[str, object]] = {}
    for name, document in documents.items():
        with located(name):
            alone = native.with_constraints(bare, document)
        entries: dict[str, object] = {f'the constraint "{c.name}"': c for c in alone.constraints}
        entries |= {
            f"the price of {pollutant}": price for pollutant, price in alone.emission_prices
        }
        for what, entry in entries.items():
            earlier, earlier_entry = first_given.setdefault(what, (name, entry))
            if entry != earlier_entry:
                raise InputError(f"{earlier} and {name}: they give {what} differently: keep one")
