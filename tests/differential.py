"""Every method on both solvers against the plain MIP: python tests/differential.py COUNT [FIRST]"""

import logging
import math
import os
import sys
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import lru_cache, partial

import numpy as np
from loss_faults import faults_with_losses
from mid_sized import mid_sized
from plain_mip import PlainMip
from random_constraints import FIRST_WITH_FUEL, with_constraints
from random_instances import random_instance, untied
from random_losses import FIRST_WITH_LOSSES, with_resistances
from random_maintenance import FIRST_WITH_MAINTENANCE, with_lines_out
from random_operations import random_operations, with_switching_costs
from random_scenarios import PlainTwoStage, scenarios_of
from threads import threads_that_go_on

import scuced
from scuced.formulation.prices import Duals
from scuced.formulation.two_stage import TwoStage
from scuced.methods import METHODS
from scuced.methods.screening import screening
from scuced.methods.screening.relax_and_fix import relax_and_fix
from scuced.methods.settings import Settings

GAP, SECONDS = 1e-6, 60
MID_EVERY, MID_SECONDS = 100, 20  # one seed in so many also draws a mid-sized instance
SCENARIOS_EVERY = 7  # and one in so many, scenarios of its own
FEW_ROWS = 800  # so that Gurobi's bundled licence has room for the limits and cuts


def screening_with(**settings):
    return partial(screening, settings=Settings(**settings))


# The routes that only a large fleet would take, forced.
BY_PRICES = screening_with(dual_ascent=True, period_decomposition=False)
BY_PERIODS = screening_with(dual_ascent=True, congestion_threshold=-1, weak_coupling_threshold=-1)
ROUTES = {
    "screening": "screening",
    "screening by prices": BY_PRICES,
    "screening by periods": BY_PERIODS,
    "screening by its MIPs": screening_with(branch_and_bound=False, diving=False),
}
# Each seed takes one of these too, on each solver. Their number has no factor in common with the
# periods at which the kinds of instance recur.
_PRICES = {"dual_ascent": True, "period_decomposition": False}
_MASTER = _PRICES | {"negligible_cost": 1e9}  # so that the tree is on the Dantzig-Wolfe master
_TREE = {"diving": False, "neighbourhood_search": False, "branch_and_cut": False}
VARIANTS = {
    "screening by its tree": screening_with(**_TREE),
    "screening by prices and its tree": screening_with(**_PRICES, **_TREE, dantzig_wolfe=False),
    "screening on the master": screening_with(**_MASTER),
    "screening with no master": screening_with(**_PRICES, dantzig_wolfe=False),
    "screening on a dense master": screening_with(**_MASTER, simplex_max_density=-1),
    "screening by its tree on the master": screening_with(**_MASTER, **_TREE),
    "screening with no hand-over": screening_with(branch_and_cut=False),
}
ALL_WAYS = {name: name for name in METHODS} | ROUTES
WAYS_FOR_SCENARIOS = [name for name in ALL_WAYS if name != "screening by periods"]


def variant(turn):
    return list(VARIANTS.items())[turn % len(VARIANTS)]


def jobs_of(method, turn):
    """A method with a name keeps its default. A forced route has one job or two, in turn."""
    return None if isinstance(method, str) else 1 + turn % 2


def only_relax_and_fix(search):
    """With no prices to go by, and no other step to fall back on."""
    balance = np.zeros(search.problem.program.row_blocks["balance"].shape)
    relax_and_fix(search, Duals(balance, search.limits, np.zeros(len(search.limits))))
    search.clock.stop()


def first_schedule_fault(instance, optimum, solver):
    try:
        solution = scuced.solve(instance, only_relax_and_fix, solver, time_limit=SECONDS)
    except scuced.SolverError as error:
        return f"no answer: {error}"
    if not solution.has_schedule:
        return None if optimum == math.inf else f"WRONG: {solution.status}"
    verification = scuced.verify(instance, solution)
    return None if verification else f"WRONG: {verification.violations[0]}"


def fault(instance, optimum, **options):
    """What is wrong with one method's answer, if anything. WRONG marks a false claim."""
    try:
        solution = scuced.solve(instance, gap=GAP, time_limit=SECONDS, **options)
    except scuced.SolverError as error:
        is_too_large = "too large for its licence" in str(error)
        return f"{'not run' if is_too_large else 'no answer'}: {error}"
    if solution.status == "infeasible":
        return None if optimum == math.inf else "WRONG: called infeasible"
    slack = 1e-6 * abs(optimum) + 1e-4 if optimum < math.inf else 0
    if solution.bound > optimum + slack:
        return f"WRONG: a bound of {solution.bound}"
    if not solution.has_schedule:
        return "no answer: out of time"
    if not (verification := scuced.verify(instance, solution)):
        return f"WRONG: {verification.violations[0]}"
    # A limit may be missed by 1e-5 MW. Costs and revenues can cancel, and what that saves cannot.
    if solution.cost < optimum - 1e-6 * solution.costs.abs().sum().sum() - 1e-4:
        return f"WRONG: a cost of {solution.cost}"
    if solution.status != "optimal":
        return f"unproven: {solution.bound} to {solution.cost}"
    return None


def without_constraints(seed):
    instance = random_operations(seed) if seed % 3 else random_instance(seed)
    if seed >= FIRST_WITH_MAINTENANCE and seed % 11 < 7:
        instance = with_lines_out(instance, seed)
    return with_switching_costs(instance, seed) if seed >= FIRST_WITH_FUEL else instance


@lru_cache
def constrained(seed):
    return with_constraints(without_constraints(seed), seed)


def either_kind(seed):
    """The first few are the ones that the other tests pin."""
    return constrained(seed) if seed >= 200 and seed % 5 < 2 else without_constraints(seed)


@lru_cache
def plain_optimum(instance):
    """The plain MIP's solver can be fooled too, so it has two tries."""
    plain = PlainMip(instance)
    return min(plain.optimum(presolve) for presolve in (False, True))


def ways_to_solve(seed, solvers):
    """The options of each solve of a seed's instance, with its name."""
    for solver in solvers:
        turn = seed + (solver == "gurobi")
        for name, method in (*ALL_WAYS.items(), variant(turn + 2 * (solver == "gurobi"))):
            options = {"method": method, "solver": solver, "jobs": jobs_of(method, turn)}
            yield f"{name} on {solver}", options


def compare(seed, solvers=("highs", "gurobi"), draw=either_kind):
    """The optimum of a seed's instance, and the faults of the methods on it."""
    instance = draw(seed)
    optimum = plain_optimum(instance)
    faults = {who: fault(instance, optimum, **way) for who, way in ways_to_solve(seed, solvers)}
    faults |= {f"relax and fix on {s}": first_schedule_fault(instance, optimum, s) for s in solvers}
    return optimum, {who: what for who, what in faults.items() if what}


def rolling_faults(seed, draw=either_kind):
    """In windows, a schedule verifies and is no cheaper than the optimum. With a look-ahead to the
    end it costs just that, which shows that the state carries over without any loss."""
    instance = draw(seed)
    plain, step = scuced.solve(instance, gap=GAP), instance.step_hours
    slack = 2e-5 * plain.costs.abs().sum().sum() + 1e-3
    method = (BY_PRICES, BY_PERIODS, *METHODS)[seed // 2 % 6] if seed % 2 else "screening"
    faults = {}
    for window, lookahead in ((1, 0), (2, 1), (1, instance.periods)):
        hours = {"window": window * step, "lookahead": lookahead * step}
        solution = scuced.solve(instance, method, gap=GAP, jobs=jobs_of(method, window), **hours)
        sees_all = lookahead > 1
        if solution.has_schedule and not (verification := scuced.verify(instance, solution)):
            faults[str(hours)] = f"WRONG: {verification.violations[0]}"
        elif solution.cost < plain.bound - slack or (
            sees_all and solution.cost > plain.cost + slack
        ):
            faults[str(hours)] = f"WRONG: a cost of {solution.cost}"
    return plain.cost, faults


def untied_faults(seed, solver="highs", draw=either_kind):
    """The seed's instance with nothing to tie its periods, so that they are solved apart."""
    instance = untied(draw(seed))
    options = {"method": BY_PERIODS, "solver": solver, "jobs": jobs_of(BY_PERIODS, seed)}
    what = fault(instance, plain_optimum(instance), **options)
    return {"periods apart": what} if what else {}


def ways_for_scenarios(scenarios, seed, solvers):
    """Each method and route that takes them, on the solvers in turn."""
    turn, ways = seed // SCENARIOS_EVERY, [(name, ALL_WAYS[name]) for name in WAYS_FOR_SCENARIOS]
    for number, (name, method) in enumerate([*ways, variant(turn)]):
        solver = solvers[(turn + number) % len(solvers)]
        if name == "extensive" or len(TwoStage(scenarios).program.rows.lower) > FEW_ROWS:
            solver = "highs"
        options = {"method": method, "solver": solver, "jobs": jobs_of(method, turn // 2)}
        yield f"{name} on {solver}", options


def scenario_faults(seed, solvers=("highs", "gurobi"), draw=either_kind):
    scenarios, faults = scenarios_of(draw(seed), seed), {}
    plain = PlainTwoStage(scenarios)
    optimum = min(plain.optimum(presolve) for presolve in (False, True))
    for who, options in ways_for_scenarios(scenarios, seed, solvers):
        if what := fault(scenarios, optimum, **options):
            faults[f"scenarios of optimum {optimum}, {who}"] = what
    return optimum, faults


def mid_sized_faults(seed, seconds=MID_SECONDS):
    """Nothing proves these optimal in time. But no bound may be over any schedule, the plain MIP's
    included, and no schedule under the plain MIP's bound."""
    instance, faults = mid_sized(seed), {}
    if seed * MID_EVERY >= FIRST_WITH_MAINTENANCE:
        instance = with_lines_out(instance, seed)
    cheapest, least = PlainMip(instance).bracket(seconds)
    options = {"gap": 1e-4, "time_limit": seconds / 2}
    solutions = {
        name: scuced.solve(instance, way, jobs=jobs_of(way, seed), **options)
        for name, way in ROUTES.items()
    }
    cheapest = min(cheapest, *(solution.cost for solution in solutions.values()))
    for name, solution in solutions.items():
        if solution.bound > cheapest * (1 + 1e-6):
            faults[name] = f"WRONG: a bound of {solution.bound}"
        elif solution.cost < least * (1 - 1e-6):
            faults[name] = f"WRONG: a cost of {solution.cost}"
        elif solution.has_schedule and not (verification := scuced.verify(instance, solution)):
            faults[name] = f"WRONG: {verification.violations[0]}"
    return cheapest, faults


def has_losses(seed):
    return seed >= FIRST_WITH_LOSSES and seed % 13 < 5 and bool(without_constraints(seed).lines)


def lossy(seed):
    return with_resistances(either_kind(seed), seed)


def ways_with_losses(seed, solvers):
    """Such a solve takes a few times as long, so most ways take the solvers in turn."""
    for place, solver in enumerate(solvers):
        for number, (who, options) in enumerate(ways_to_solve(seed, [solver])):
            has_its_turn = (seed // 2 + number) % len(solvers) == place
            if has_its_turn or options["method"] in ("screening", "extensive"):
                yield who, options


def lossy_faults(seed, solvers=("highs", "gurobi")):
    """The seed's instance with losses: by every method, in windows, and in scenarios."""
    instance = lossy(seed)
    ways, step = dict(ways_with_losses(seed, solvers)), instance.step_hours
    ways["windows that see all"] = {"window": step, "lookahead": instance.periods * step}
    ways["windows"] = {"window": 2 * step, "lookahead": step}
    optimum, faults = faults_with_losses(instance, ways)
    if seed % SCENARIOS_EVERY == 1:
        scenarios = scenarios_of(instance, seed)
        ways = dict(ways_for_scenarios(scenarios, seed, solvers))
        best, found = faults_with_losses(scenarios, ways)
        faults |= {f"scenarios of optimum {best}, {who}": what for who, what in found.items()}
    return optimum, {f"with losses, {who}": what for who, what in faults.items()}


def compare_in_every_way(seed):
    if has_losses(seed):
        optimum, faults = lossy_faults(seed)
    else:
        optimum, faults = compare(seed)
        faults |= rolling_faults(seed)[1] | untied_faults(seed)
        if seed % SCENARIOS_EVERY == 1:
            faults |= scenario_faults(seed)[1]
    if seed % MID_EVERY == 0:
        of_mid_sized = mid_sized_faults(seed // MID_EVERY)[1]
        faults |= {f"mid-sized, {who}": what for who, what in of_mid_sized.items()}
    if threads_that_go_on():
        faults["after the solves"] = "WRONG: a thread goes on"
    return optimum, faults


def compare_or_report(seed):
    """So that one crash does not hide the faults of the later seeds."""
    try:
        return compare_in_every_way(seed)
    except Exception:
        return math.nan, {"the whole seed": f"no answer: {traceback.format_exc()}"}


def be_quiet():
    """SciPy's HiGHS prints lines that no option turns off."""
    logging.disable(logging.WARNING)
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(count, first=0):
    seeds, tally = range(first, first + count), Counter()
    with ProcessPoolExecutor(initializer=be_quiet) as pool:
        for seed, (optimum, faults) in zip(seeds, pool.map(compare_or_report, seeds)):
            tally["infeasible" if optimum == math.inf else "feasible"] += not math.isnan(optimum)
            for who, what in faults.items():
                print(f"seed {seed}, optimum {optimum}: {who}: {what}", flush=True)
                tally[what.split(":")[0]] += 1
    solves = 2 * (len(ALL_WAYS) + 1) * count
    print(f"{count} instances, {solves} solves, and more besides:", dict(tally))
    return tally["WRONG"] + tally["no answer"] > 0  # a gap left open is counted, but is no lie


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
