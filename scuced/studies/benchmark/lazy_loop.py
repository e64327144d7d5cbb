"""The plain lazy loop, as a baseline on the same formulation.

Solve the relaxation, add each period's 15 worst violated limits (one per line), and repeat until
none is violated. Then do the same with the MIP, solving it afresh each round.
"""

import time
from collections.abc import Callable
from typing import Any

from scuced.formulation import Problem
from scuced.instance import Instance
from scuced.methods.model import Model, worst_per_period
from scuced.solvers import Answer, Clock


def solve(instance: Instance, gap: float, note: Callable[..., None]) -> dict[str, Any]:
    began, problem = time.perf_counter(), Problem(instance)
    model = Model(problem, "highs")

    def until_secure(step: Callable[[], Answer]) -> Answer:
        while (answer := step()).x is not None:
            if not model.add_limits(worst_per_period(problem.violated(answer.x))):
                break
        return answer

    until_secure(lambda: model.solve_lp(Clock()))
    note(**{"relaxation seconds": time.perf_counter() - began})
    answer = until_secure(lambda: model.solve_mip(Clock(), gap))
    status = "infeasible" if answer.x is None else "optimal"
    return {"status": status, "cost": answer.objective, "bound": answer.bound}
