"""The report's programs in gurobipy, as contenders for `capped.measure`."""

from functools import partial
from typing import Any

from scuced import paper
from scuced.instance import Instance
from scuced.paper.programs import TooLarge, benders, direct_mip
from scuced.studies.capped import TOO_LARGE, Measurement
from scuced.studies.timings import CALLBACK, PRINTED

PROGRAMS: dict[str, Any] = {
    "benders": benders,
    CALLBACK: partial(benders, callback=True),
    PRINTED: direct_mip,
}


def solve(instance: Instance, gap: float, note: Any, program: str) -> Measurement:
    """`measure` enforces the time limit, so that it covers the building of the model too."""
    try:
        answer = PROGRAMS[program](paper.arrays(instance), gap=gap)
    except TooLarge:
        return {"status": TOO_LARGE}
    # What the status proves. An infeasible instance has an infinite cost, and so an infinite bound.
    bound = min(answer.cost * (1 - gap), answer.cost * (1 + gap))
    counts = {"cuts": answer.cuts, "steps": len(answer.bounds)}
    return {"status": answer.status, "cost": answer.cost, "bound": bound} | counts
