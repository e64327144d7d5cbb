"""The whole MIP as an MPS file, for any other solver. HiGHS writes it."""

import os
import tempfile
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from scuced.errors import InputError, located
from scuced.formats.output import check_ending, write_bytes
from scuced.formulation import Program, Rows
from scuced.formulation.flows import sparse_limit_rows
from scuced.formulation.two_stage import problem_of
from scuced.instance import Instance, Scenarios
from scuced.methods.extensive import estimated_bytes, every_limit, whole_program
from scuced.mps.names import Names
from scuced.numerics.arrays import Floats
from scuced.numerics.memory import shortage


def write_mps(instance: Instance | Scenarios, path: str | os.PathLike[str]) -> None:
    """Write the model of `extensive`, with every limit, as free-format MPS (.mps or .mps.gz).

    A name says what and when, as in `on[g1,3]` or `limit[l5,c4,3]`. The periods of scenarios
    are numbered on from each other, and a shared column goes by the first's. Raises InputError.
    """
    check_ending(Path(path), ".mps")
    with located(instance.name):
        problem = problem_of(_without_quadratic_costs(instance))
        if lack := shortage(estimated_bytes(problem)):
            raise InputError(f"the whole model {lack}: take fewer --hours or --contingencies")
    program, names, limits = whole_program(problem), Names(problem), list(every_limit(problem))
    rows = [program.rows, *(sparse_limit_rows(problem, some) for some in limits)]

    model: Any = highspy.HighsModel()
    model.lp_ = _lp(program, [some.widened(len(program.cost)) for some in rows])
    model.lp_.model_name_ = names.of_instance
    model.lp_.col_names_ = names.of_blocks(program.column_blocks, len(program.cost))
    row_names = names.of_blocks(program.row_blocks, len(program.rows.lower))
    model.lp_.row_names_ = row_names + names.of_limits(np.concatenate(limits))
    curvature = np.zeros(len(program.cost))
    units = (instance.first if isinstance(instance, Scenarios) else instance).units
    quadratic = [unit.quadratic_cost for unit in units]
    curvature[problem.columns["output"]] = 2 * np.outer(quadratic, problem.period_weights)
    if curvature.any():
        model.hessian_ = _hessian(curvature)
    write_bytes(Path(path), _as_text(model))


def _without_quadratic_costs(study: Instance | Scenarios) -> Any:
    if isinstance(study, Instance):
        return study.replace(units=[unit.replace(quadratic_cost=0.0) for unit in study.units])
    straight = {name: _without_quadratic_costs(instance) for name, instance in study.items()}
    return Scenarios(straight, study.weights.tolist(), study.name)


def _lp(program: Program, rows: list[Rows]) -> Any:
    lp: Any = highspy.HighsLp()
    matrix = sparse.vstack([some.matrix for some in rows], format="csc")
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = program.cost, program.lower, program.upper
    lp.row_lower_ = np.concatenate([some.lower for some in rows])
    lp.row_upper_ = np.concatenate([some.upper for some in rows])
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
