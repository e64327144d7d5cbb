"""The whole MIP as an MPS file, for any other solver. HiGHS writes it."""

import os
import re
import tempfile
import unicodedata
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from scuced.errors import InputError, argument, located
from scuced.formats.output import check_ending, write_bytes
from scuced.formulation import Problem, Program
from scuced.formulation.extensive import sparse_limit_rows
from scuced.formulation.program import ABSENT, BlockProperties
from scuced.formulation.two_stage import problem_of
from scuced.instance import Instance, Study
from scuced.methods.extensive import estimated_bytes, every_limit, whole_program
from scuced.network import BASE_CASE
from scuced.network.screen import Limits
from scuced.numerics.arrays import Floats, Ints
from scuced.numerics.memory import shortage

_LONGEST = 60  # characters of one element; some readers stop at 255 for a whole name
_SIDES = {0: "limit", 1: "forward_limit", -1: "backward_limit"}


def write_mps(instance: Study, path: str | os.PathLike[str]) -> None:
    """Write the model of `extensive`, with every limit, as free-format MPS (.mps or .mps.gz).

    A name says what and when, as in `on[g1,3]` or `limit[l5,c4,3]`. The periods of scenarios
    are numbered on from each other, and a shared column goes by the first's. Raises InputError.
    """
    check_ending(Path(path), ".mps")
    with located(instance.name):
        problem = linear_problem(instance)
        if lack := shortage(estimated_bytes(problem)):
            advice = f"take fewer {argument('hours')} or {argument('contingencies')}"
            raise InputError(f"the whole model {lack}: {advice}")
    program, names, limits = whole_program(problem), _Names(problem), list(every_limit(problem))
    rows = [sparse_limit_rows(problem, some).widened(len(program.cost)) for some in limits]

    model: Any = highspy.HighsModel()
    model.lp_ = _lp(program.with_rows(*rows))
    model.lp_.model_name_ = _plain(problem.instance.name)
    model.lp_.col_names_ = names.of_blocks(
        program.column_blocks, program.column_properties, len(program.cost)
    )
    row_names = names.of_blocks(program.row_blocks, program.row_properties, len(program.rows.lower))
    model.lp_.row_names_ = row_names + names.of_limits(np.concatenate(limits))
    curvature = np.zeros(len(program.cost))
    quadratic = [unit.quadratic_cost for unit in instance.first.units]
    curvature[problem.columns["output"]] = 2 * np.outer(quadratic, problem.period_weights)
    if curvature.any():
        model.hessian_ = _hessian(curvature)
    write_bytes(Path(path), _as_text(model))


def linear_problem(study: Study) -> Problem:
    """That of the file, which has the quadratic costs in a section of their own."""
    return problem_of(study.map_scenarios(_without_quadratic_costs))


def variable_names(problem: Problem) -> list[str]:
    program = problem.program
    return _Names(problem).of_blocks(
        program.column_blocks, program.column_properties, len(program.cost)
    )


def _without_quadratic_costs(instance: Instance) -> Instance:
    return instance.replace(units=[unit.replace(quadratic_cost=0.0) for unit in instance.units])


def _lp(program: Program) -> Any:
    lp: Any = highspy.HighsLp()
    matrix = program.rows.matrix.tocsc()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = program.cost, program.lower, program.upper
    lp.row_lower_, lp.row_upper_ = program.rows.lower, program.rows.upper
    entries = lp.a_matrix_
    entries.start_, entries.index_, entries.value_ = matrix.indptr, matrix.indices, matrix.data
    kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
    lp.integrality_ = [kinds[is_integer] for is_integer in program.integer.tolist()]
    return lp


def _hessian(diagonal: Floats) -> Any:
    hessian: Any = highspy.HighsHessian()
    matrix = sparse.diags_array(diagonal).tocsc()
    hessian.dim_, hessian.start_ = len(diagonal), matrix.indptr
    hessian.index_, hessian.value_ = matrix.indices, matrix.data
    return hessian


def _as_text(model: Any) -> bytes:
    highs: Any = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", 1e-12)
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder, "model.mps")
        if highspy.HighsStatus.kError in (highs.passModel(model), highs.writeModel(str(scratch))):
            raise InputError("HiGHS cannot write the model: look for extreme numbers in the input")
        return scratch.read_bytes()


class _Names:
    """For a program's columns and rows: the block, then its elements and the period."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._of = cache(lambda kind: problem.names(kind, _distinct))

    def of_blocks(
        self, blocks: dict[str, Ints], properties: dict[str, BlockProperties], count: int
    ) -> list[str]:
        names = [""] * count
        for block, numbers in blocks.items():
            kinds = (*properties[block].of, "")  # the last axis is the period
            kinds = ("",) * (numbers.ndim - len(kinds)) + kinds
            axes = [self._of(k) if k else range(1, n + 1) for k, n in zip(kinds, numbers.shape)]
            is_there, stem = numbers != ABSENT, _plain(block)
            for number, place in zip(numbers[is_there].tolist(), np.argwhere(is_there).tolist()):
                where = ",".join(str(axis[n]) for axis, n in zip(axes, place))
                names[number] = names[number] or f"{stem}[{where}]"
        return names

    def of_limits(self, limits: Limits) -> list[str]:
        names: list[str] = []
        interfaces: dict[int, Any] = self._problem.combined.keys()
        for line, outage, period, side in limits.tolist():
            if line in interfaces:
                is_lower, number, _ = interfaces[line]
                stem = "lower_limit" if is_lower else "upper_limit"
                subject = self._of("interfaces")[number]
            else:
                after = "" if outage == BASE_CASE else f",{self._of('contingencies')[outage]}"
                stem, subject = _SIDES[side], self._of("lines")[line] + after
            names.append(f"{stem}[{subject},{period + 1}]")
        return names


def _plain(name: str) -> str:
    """MPS has no room for a blank, and not every reader for an accent."""
    unaccented = "".join(
        c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)
    )
    return re.sub(r"[^A-Za-z0-9_.]+", "_", unaccented)[:_LONGEST]


def _distinct(names: Iterable[str]) -> list[str]:
    """Of names that come out alike, all but the first get their position."""
    found: dict[str, None] = {}
    for position, name in enumerate(map(_plain, names), 1):
        found[f"{name}#{position}" if name in found else name] = None
    return list(found)
