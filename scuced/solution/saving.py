"""What two solves prove about the saving from one study to the other.

Each optimum lies between its solve's lower bound and its cost, so their difference has a range.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from scuced.solution import GIVEN_COMMITMENT, Solution
from scuced.solution.summary import Fact, dollars

_HALF_A_CENT = 0.005
_SMALLEST_GAP = 1e-9  # under this, a difference in cost is round-off


class Saving(NamedTuple):
    """In $. It is negative if the cost rises, and an end that is not proven is infinite."""

    least: float
    most: float


def proven_saving(before: Solution, after: Solution) -> Saving:
    least, most = _bound(before) - _cost(after), _cost(before) - _bound(after)
    # Where both terms are infinite, nothing is proven.
    return Saving(
        -math.inf if math.isnan(least) else float(least),
        math.inf if math.isnan(most) else float(most),
    )


def _has_given_commitment(solution: Solution) -> bool:
    return GIVEN_COMMITMENT.items() <= solution.settings.items()


def _cost(solution: Solution) -> float:
    """A schedule that nothing has checked may cost less than the optimum."""
    return solution.cost if solution.is_checked else math.inf


def _bound(solution: Solution) -> float:
    """A bound for a given commitment says nothing of what another commitment could cost."""
    return -math.inf if _has_given_commitment(solution) else min(solution.bound, solution.cost)


def _round_off(before: Solution, after: Solution) -> float:
    return max(_HALF_A_CENT, _SMALLEST_GAP * (abs(before.cost) + abs(after.cost)))


def gap_needed(before: Solution, after: Solution) -> float | None:
    """At a gap g, the range is at most g × the sum of the costs wide. So it excludes zero once
    that is less than the true saving, for which the difference in cost is the best estimate."""
    least, most = proven_saving(before, after)
    noise = _round_off(before, after)
    if not math.isfinite(most - least) or least > noise or most < -noise or most - least <= noise:
        return None
    if (difference := abs(before.cost - after.cost)) <= noise:
        return 0.0
    # As in `relative_gap`, a cost counts as at least $1. The margin allows for new costs.
    gap = 0.99 * difference / sum(max(abs(one.cost), 1.0) for one in (before, after))
    place = 10.0 ** math.floor(math.log10(gap))
    return float(f"{math.floor(gap / place) * place:.0e}")  # rounded down to one digit


def explained(before: Solution, after: Solution) -> Iterator[Fact]:
    yield "Saving", _in_words(before, after)
    if (gap := gap_needed(before, after)) is not None:
        open_question = "the gaps are too wide to tell whether the cost falls or rises"
        if gap:
            difference = dollars(abs(before.cost - after.cost))
            advice = f"gap={gap:g} will tell, if the true difference is at least {difference}"
        else:
            advice = "gap=0 will tell"
        yield "Not proven", f"{open_question}. Solving both with {advice}"
    for side, solution in (("before", before), ("after", after)):
        if cause := _what_is_lacking(solution):
            yield "Note", f'"{side}" {cause}'
        if solution.concessions:
            yield "Note", f'"{side}" is not secure without penalties, which count in its cost'
    if before.has_schedule and after.has_schedule and before.weights != after.weights:
        yield "Note", "the two do not have the same scenarios and weights"
    old, new = before.outage_counts, after.outage_counts
    if old and new and old.unchecked != new.unchecked:
        yield "Note", f'they are not equally secure: "before" has {old}, and "after" {new}'


def _in_words(before: Solution, after: Solution) -> str:
    least, most = proven_saving(before, after)
    if (least, most) == (-math.inf, math.inf):
        return "nothing is proven"
    if math.isinf(least) and least == most:
        return f'no finite amount: only "{"after" if least > 0 else "before"}" is feasible'
    proven = "proven, in expected cost" if before.scenarios or after.scenarios else "proven"
    if before.has_losses or after.has_losses:
        proven += ", with linearised losses"
    if most == math.inf:
        return f"at least {dollars(least)} ({proven})"
    if least == -math.inf:
        return f"at most {dollars(most)} ({proven})"
    noise = _round_off(before, after)
    amount = dollars(before.cost - after.cost)
    if most - least > noise:
        amount = f"between {dollars(least)} and {dollars(most)}"
    return f"{amount} ({proven})" + (": the cost rises" if most < -noise else "")


def _what_is_lacking(solution: Solution) -> str:
    if _has_given_commitment(solution):
        given = (
            "has a given commitment"
            if solution.has_schedule
            else "has no schedule for its given commitment"
        )
        return f"{given}, so no bound is proven for other commitments"
    if not solution.is_checked:
        return "is another solver's answer, which is not checked: solve with its commitment"
    if not solution.has_schedule:
        return f"has no schedule ({solution.verdict})"
    if solution.bound == -math.inf:
        return "was solved in windows, so has no bound" if solution.in_windows else "has no bound"
    return ""
