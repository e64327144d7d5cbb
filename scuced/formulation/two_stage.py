"""One commitment for several scenarios: their programs side by side, with the statuses shared.

The scenarios' periods are numbered on from each other, so every block is element × (scenario,
period). A limit, a price or a Benders cut then needs no further index.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from scuced.formulation.combined import CombinedLimits
from scuced.formulation.fleet import Fleet
from scuced.formulation.interfaces import Interfaces
from scuced.formulation.problem import SWITCHING, Problem
from scuced.formulation.program import ABSENT, Builder, Program, Rows
from scuced.formulation.reserves import Products
from scuced.formulation.security import Security
from scuced.instance import Instance, Scenarios
from scuced.instance.merging import end_to_end
from scuced.network import Network
from scuced.numerics.arrays import Floats, Ints, Mask

SHARED = ("on", *SWITCHING)  # columns
_MATCHED = ("matched start", "matched stop", "matched initial stop")
_OF_STATUSES = ("switching", "minimum uptime", "minimum downtime", *_MATCHED)  # rows
_OF_THE_WHOLE = ("program", "columns", "fleet", "products", "injectors", "interfaces", "security")


class TwoStage(Problem):
    """Its cost is the expected one."""

    def __init__(self, scenarios: Scenarios, whole: Network | None = None) -> None:
        self.study = self.scenarios = scenarios
        self.weights, self.horizon = scenarios.weights.to_numpy(), scenarios.periods
        self.instance = instance = end_to_end(list(scenarios.values()), self.weights)
        self.network = whole.over(instance) if whole else Network(instance)
        self._parts = [Problem(day, self.network) for day in scenarios.values()]
        self.places = _places([part.program for part in self._parts])
        self.unit_rows, self.constraints = self._parts[0].unit_rows, self._parts[0].constraints
        self.combined = CombinedLimits(len(instance.lines))

    @property
    def parts(self) -> list[Problem]:
        return self._parts

    @property
    def statuses(self) -> Ints:
        return self._parts[0].statuses

    @cached_property
    def has_memory(self) -> Mask:
        return np.any([part.has_memory for part in self._parts], axis=0)

    def __getattr__(self, name: str) -> Any:
        """The whole model is built when it is first wanted, which `by_groups` may never do."""
        if name not in _OF_THE_WHOLE:
            raise AttributeError(name)
        first, instance = self._parts[0], self.instance
        self.program = _stacked([part.program for part in self._parts], self.places, self.weights)
        self.columns = self.program.column_blocks
        self.fleet, self.products = Fleet(instance), Products(instance)
        injectors = _joined([part.injectors.columns for part in self._parts], self.places)
        self.injectors = first.injectors._replace(columns=injectors)
        self.interfaces = Interfaces(Builder(instance.periods), instance)
        self.interfaces.overflow = self.columns["interface overflow"]
        self.security = first.security and Security(self.network, self.fleet, self.columns)
        return vars(self)[name]


def problem_of(study: Instance | Scenarios, whole: Network | None = None) -> Problem:
    return TwoStage(study, whole) if isinstance(study, Scenarios) else Problem(study, whole)


def _places(programs: Sequence[Program]) -> list[Ints]:
    """For each program, the number in the whole of each of its columns."""
    shared = np.flatnonzero(programs[0].columns_named(*SHARED))
    places, width = [np.arange(len(programs[0].cost))], len(programs[0].cost)
    for program in programs[1:]:
        is_shared = program.columns_named(*SHARED)
        places.append(width + np.cumsum(~is_shared) - 1)
        places[-1][is_shared] = shared
        width += int(np.sum(~is_shared))
    return places


def _stacked(programs: Sequence[Program], places: Sequence[Ints], weights: Floats) -> Program:
    width = 1 + max(place.max(initial=-1) for place in places)
    cost, lower, upper = np.zeros(width), np.full(width, -np.inf), np.full(width, np.inf)
    integer, period = np.zeros(width, dtype=bool), np.zeros(width, dtype=int)
    rows: list[Rows] = []
    row_places, height = [], 0
    for program, place, weight in zip(programs, places, weights):
        cost[place] += weight * program.cost
        lower[place] = np.maximum(lower[place], program.lower)
        upper[place] = np.minimum(upper[place], program.upper)
        integer[place], period[place] = program.integer, program.period

        is_new = ~program.rows_named(*_OF_STATUSES) | (not rows)  # those are the same in all
        matrix, *sides = program.rows.take(is_new)
        entries, shape = (
            (matrix.data, place[matrix.indices], matrix.indptr),
            (int(is_new.sum()), width),
        )
        rows.append(Rows(sparse.csr_array(entries, shape), *sides))
        row_places.append(np.where(is_new, height + np.cumsum(is_new) - 1, ABSENT))
        height += shape[0]

    matrices, *all_sides = zip(*rows)
    all_rows = Rows(sparse.vstack(matrices, format="csr"), *map(np.concatenate, all_sides))
    column_blocks, row_blocks = (
        {name: _joined([own[name] for own in blocks], numbers) for name in blocks[0]}
        for blocks, numbers in (
            ([program.column_blocks for program in programs], places),
            ([program.row_blocks for program in programs], row_places),
        )
    )
    return Program(cost, lower, upper, integer, period, all_rows, column_blocks, row_blocks)


def _joined(blocks: Sequence[Ints], places: Sequence[Ints]) -> Ints:
    """One block of each program, in the whole's numbers. Some may have more segments."""
    longest = max(map(len, blocks))
    renumbered = [np.append(place, ABSENT)[block] for block, place in zip(blocks, places)]
    padded = [
        np.concatenate([block, np.full((longest - len(block), *block.shape[1:]), ABSENT)])
        for block in renumbered
    ]
    return np.concatenate(padded, axis=-1)
