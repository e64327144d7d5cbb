"""Who gets paid what for a schedule.

take the prices: the schedule's own, or those of the convex hull
pay each unit for what it does, and find the most that it could have earned at those prices
what they all forgo, with what the network leaves unpaid, is the uplift
"""

import math
from contextlib import nullcontext
from typing import Any

from scuced.errors import InputError, argument, unknown
from scuced.instance import UNNAMED, Study
from scuced.methods.search import check_gap_and_time_limit
from scuced.numerics.blas import single_threaded
from scuced.numerics.interrupts import HeldErrors, ctrl_c_stops
from scuced.numerics.memory import shortage
from scuced.run.solve import columns_per_period
from scuced.solution import Solution
from scuced.solution.record import check_same_input
from scuced.solution.settlement import PRICINGS, Settlement
from scuced.solvers import SOLVERS, Clock
from scuced.verify import verify

BYTES_PER_COLUMN = 300  # under the least that was seen


def settle(
    instance: Study,
    solution: Solution,
    pricing: str = "marginal",
    gap: float = 1e-9,
    time_limit: float | None = None,
    solver: str = "highs",
) -> Settlement:
    """Each unit's revenue, cost, profit, make-whole payment and lost opportunity; what the load
    pays; the congestion rent; and any loss surplus. A unit is made whole for each operating day.

    `pricing` is "marginal", the prices with the commitment fixed, or "convex-hull", those that
    make the uplift least. The search for these ends when their bound is within a share `gap` of
    the hull's value, or after `time_limit` seconds or on Ctrl-C with the best so far.

    With `Scenarios`, each is settled at its own marginal prices, and the answer is their mean.

    Raises InputError if the solution is not a secure schedule of this instance.
    """
    check_gap_and_time_limit(gap, time_limit)
    clock = Clock(math.inf if time_limit is None else time_limit)
    message = "interrupted: these are the best prices so far"
    with ctrl_c_stops(clock, message) if pricing == "convex-hull" else nullcontext():
        _check(instance, solution, pricing, solver)
        with HeldErrors():  # Ctrl-C would break the import
            from scuced.analysis.settlement.accounts import settled  # loads Numba

        with single_threaded():
            each = {
                name: settled(scenario, solution.per_scenario[name], pricing, gap, clock, solver)
                for name, scenario in instance.scenarios.items()
            }
    if not solution.scenarios:
        return each[UNNAMED]
    return Settlement.expected(each, [solution.weights[name] for name in each])


def _check(instance: Any, solution: Any, pricing: Any, solver: Any) -> None:
    for what, word, known in (("pricing", pricing, PRICINGS), ("solver", solver, SOLVERS)):
        if word not in known:
            raise unknown(what, word, known)
    if not (isinstance(instance, Study) and isinstance(solution, Solution)):
        raise InputError("settle takes an Instance, and then a Solution of it")
    if not solution.is_checked:
        advice = f"solve again with it as the {argument('commitment')}"
        raise InputError(f"another solver's answer has no prices: {advice}")
    if instance.has_named_scenarios and pricing != "marginal":
        raise InputError(f"scenarios and {argument('pricing', pricing)} cannot be combined")
    if solution.has_losses and pricing != "marginal":
        raise InputError(f"losses and {argument('pricing', pricing)} cannot be combined")
    if lack := shortage(BYTES_PER_COLUMN * columns_per_period(instance.first) * instance.periods):
        raise InputError(f"{instance.name}: to settle it {lack}: take fewer {argument('hours')}")
    check_same_input(instance, solution)
    if not (check := verify(instance, solution)):
        raise InputError(f"the result is not a schedule of {instance.name} ({check.violations[0]})")
