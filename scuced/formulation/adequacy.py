"""Rows on the commitment alone that the rest of the model implies. They help a Benders master."""

import numpy as np
from scipy import sparse

from scuced.formulation.problem import Problem
from scuced.formulation.program import Rows, values


def adequacy_rows(problem: Problem) -> Rows:
    """In each period the committed maxima reach the load, and the committed minima stay under."""
    program, fleet, on = problem.program, problem.fleet, problem.columns["on"]
    _, sign, columns = (part[len(on) :] for part in problem.injectors)
    ends = sign[:, None] * np.array([program.lower[columns], program.upper[columns]])
    least, most = ends.min(axis=0).sum(axis=0), ends.max(axis=0).sum(axis=0)
    most += values(program.upper, problem.columns["total shed"]).sum(axis=0)

    periods, load = problem.instance.periods, problem.instance.load.sum(axis=0)
    places = np.broadcast_to(np.arange(periods), on.shape).ravel(), on.ravel()
    shape = periods, len(program.cost)
    sums = [sparse.csr_array((mw.ravel(), places), shape) for mw in (fleet.p_max, -fleet.p_min)]
    lower = np.append(load - most, least - load)
    return Rows(sparse.vstack(sums, format="csr"), lower, np.full(len(lower), np.inf))
