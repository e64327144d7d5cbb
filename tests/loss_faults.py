"""What a solve with losses claims, against the judge in plain_losses.py.

Its schedule must always be one of the true model. Its bound and its verdict are those of linearised
losses, so they must be right where tangents alone prove the optimum. Elsewhere a miss is a note.
"""

import math

import numpy as np
from plain_losses import Judge, objection, slopes

import scuced

GAP, SECONDS = 1e-4, 60
PRICES_CHECKED = 2  # of each instance


def faults_with_losses(study, ways):
    """The cost of the judge's best schedule, and what is wrong with each way's answer."""
    faults, solutions = {}, {}
    for who, options in ways.items():
        try:
            solutions[who] = scuced.solve(
                study, gap=GAP, time_limit=SECONDS, losses=True, **options
            )
        except Exception as error:  # so that one crash does not hide the other ways' faults
            is_too_large = "too large for its licence" in str(error)
            faults[who] = f"{'not run' if is_too_large else 'no answer'}: {error!r}"
    faults |= schedule_faults(study, solutions)
    sound = {who: solution for who, solution in solutions.items() if who not in faults}
    truth = Judge(study).bracket()
    if any("WRONG" in (claim_fault(study, one, truth) or "") for one in sound.values()):
        truth = second_opinion(study, truth)
    faults |= {who: claim_fault(study, solution, truth) for who, solution in sound.items()}
    if not truth.is_closed:
        faults["the judge"] = f"undecided: {truth.bound} to {truth.cost}"
    if (first := sound.get("screening on highs")) and first.has_schedule and not first.scenarios:
        faults["prices"] = price_fault(study, first)
    return truth.cost, {who: what for who, what in faults.items() if what}


def second_opinion(study, truth):
    """The judge's solver can be fooled too, into a bound or a cost that is too high."""
    other = Judge(study).bracket(presolve=True)
    return other if (other.cost, other.bound) < (truth.cost, truth.bound) else truth


def schedule_faults(study, solutions):
    faults = {}
    for who, solution in solutions.items():
        if not solution.has_schedule:
            continue
        if not (verification := scuced.verify(study, solution)):
            faults[who] = f"WRONG: {verification.violations[0]}"
        for name, instance in study.scenarios.items():
            if why := objection(instance, solution.per_scenario[name]):
                faults[who] = f"WRONG: {why}"
    return faults


def claim_fault(study, solution, truth):
    """Of its status, its cost and its bound."""
    lookahead = solution.settings.get("lookahead (h)", math.inf)
    sees_all = lookahead >= study.periods * study.first.step_hours
    if solution.status == "infeasible":
        if truth.cost == math.inf or not sees_all:
            return None
        return "WRONG: called infeasible" if truth.is_convex else "schedule missed: not convex"
    if not solution.has_schedule:
        return "no answer: out of time"
    gross = solution.costs.abs().sum().sum()
    rounding = 1e-5 * gross + 1e-4
    if solution.cost < truth.bound - rounding:
        return f"WRONG: a cost of {solution.cost}, under a bound of {truth.bound}"
    if not sees_all:
        return None
    # Each window has a gap of its own, and costs may cancel between them.
    size = len(solution.windows) * gross if solution.in_windows else abs(solution.cost)
    most = truth.cost + GAP * max(size, 1) + rounding
    if solution.in_windows:
        is_proven = (solution.windows["status"] == "optimal").all()
    else:
        is_proven = solution.status == "optimal"
    claim = f"{solution.bound} to {solution.cost}"
    if solution.bound > most or (is_proven and solution.cost > most):
        return f"{'WRONG' if truth.is_convex else 'local optimum'}: {claim}"
    return None if is_proven else f"unproven: {claim}"


def price_fault(instance, solution):
    """Prices lie between the judge's finite differences, at the largest loads."""
    loads = instance.series(instance.buses, "load")
    for place in np.argsort(-loads, axis=None)[: min(PRICES_CHECKED, (loads > 0).sum())]:
        number, t = np.unravel_index(place, loads.shape)
        bus = instance.buses[number].name
        if not (found := slopes(instance, solution, bus, t)):
            continue
        (left, right), price = found, solution.prices[bus].iloc[t]
        noise = 1e-5 * solution.costs.abs().sum().sum() / (loads[number, t] * instance.step_hours)
        slack = 1e-3 * max(abs(left), abs(right)) + noise
        if not left - slack <= price <= right + slack:
            return f"WRONG: a price of {price} at {bus} in period {t + 1}, not {left} to {right}"
    return None
