"""One commitment for several scenarios: their programs side by side, with the statuses shared.

The scenarios' periods are numbered on from each other, so every block is element × (scenario,
period). A limit, a price or a Benders cut then needs no further index.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from scuced.formulation.fleet import Fleet
from scuced.formulation.problem import Problem
from scuced.formulation.program import ABSENT, Program, Rows
from scuced.instance import Study
from scuced.network import Network
from scuced.numerics.arrays import Ints, Mask


class TwoStage(Problem):
    """Its cost is the expected one. The scenarios' own problems are built at once, and the whole
    program only when it is first used, which `with_aggregated_scenarios` may never do."""

    def _formulate(self, elastic: bool) -> None:
        parts = [
            Problem(instance, self.network.part(instance, number * self.horizon), elastic)
            for number, instance in enumerate(self.network.instances)
        ]
        self._parts, self.fleet = parts, Fleet.concatenated([part.fleet for part in parts])
        self.constraints = parts[0].constraints  # of the same kinds in every scenario
        self.places = _places([part.program for part in parts])
        self.columns = _joined_by_name([part.columns for part in parts], self.places)
        injecting = _joined([part.injectors.columns for part in parts], self.places)
        self.injectors = parts[0].injectors._replace(columns=injecting)

    @property
    def parts(self) -> list[Problem]:
        return self._parts

    @cached_property
    def is_time_coupled(self) -> Mask:
        return np.any([part.is_time_coupled for part in self._parts], axis=0)

    @cached_property
    def program(self) -> Program:
        programs = [part.program for part in self._parts]
        width = 1 + max(place.max(initial=-1) for place in self.places)
        cost, lower, upper = np.zeros(width), np.full(width, -np.inf), np.full(width, np.inf)
        integer, period = np.zeros(width, dtype=bool), np.zeros(width, dtype=int)
        rows: list[Rows] = []
        row_places, height = [], 0
        for program, place, weight in zip(programs, self.places, self.weights):
            cost[place] += weight * program.cost
            lower[place] = np.maximum(lower[place], program.lower)
            upper[place] = np.minimum(upper[place], program.upper)
            integer[place], period[place] = program.integer, program.period

            is_new = ~program.rows_with(first_stage=True) | (program is programs[0])
            matrix, *sides = program.rows.take(is_new)
            entries = matrix.data, place[matrix.indices], matrix.indptr
            shape = int(is_new.sum()), width
            rows.append(Rows(sparse.csr_array(entries, shape), *sides))
            row_places.append(np.where(is_new, height + np.cumsum(is_new) - 1, ABSENT))
            height += shape[0]

        row_blocks = _joined_by_name([program.row_blocks for program in programs], row_places)
        blocks = self.columns, row_blocks, programs[0].column_properties, programs[0].row_properties
        return Program(cost, lower, upper, integer, period, Rows.stacked(*rows), *blocks)


def problem_of(study: Study, whole: Network | None = None) -> Problem:
    return Problem(study, whole) if len(study.scenarios) == 1 else TwoStage(study, whole)


def _places(programs: Sequence[Program]) -> list[Ints]:
    """For each program, the number in the whole of each of its columns."""
    shared = np.flatnonzero(programs[0].columns_with(first_stage=True))
    places, width = [np.arange(len(programs[0].cost))], len(programs[0].cost)
    for program in programs[1:]:
        is_shared = program.columns_with(first_stage=True)
        places.append(width + np.cumsum(~is_shared) - 1)
        places[-1][is_shared] = shared
        width += int(np.sum(~is_shared))
    return places


def _joined_by_name(blocks: Sequence[dict[str, Ints]], places: Sequence[Ints]) -> dict[str, Ints]:
    return {name: _joined([own[name] for own in blocks], places) for name in blocks[0]}


def _joined(blocks: Sequence[Ints], places: Sequence[Ints]) -> Ints:
    """One block of each program, in the whole's numbers. Some may have more segments."""
    longest = max(map(len, blocks))
    renumbered = [np.append(place, ABSENT)[block] for block, place in zip(blocks, places)]
    padded = [
        np.concatenate([block, np.full((longest - len(block), *block.shape[1:]), ABSENT)])
        for block in renumbered
    ]
    return np.concatenate(padded, axis=-1)
