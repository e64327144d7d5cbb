"""Each unit's programme against its own MIP, and the bound that prices give."""

import math
from dataclasses import replace

import numpy as np
import pytest
from grids import every_feature, one_bus, unit
from plain_mip import PlainMip
from pytest import approx
from random_instances import random_instance, random_lone_unit
from random_operations import random_operations, with_services
from random_scenarios import with_outage

import scuced
from scuced.formulation import Problem
from scuced.formulation.limits import limit_rows, scenario_limits
from scuced.methods.model import Model
from scuced.methods.screening.dual_ascent import dual_ascent
from scuced.methods.search import Search
from scuced.pricing import Lagrangian, PricedLimits, Prices
from scuced.solvers import Clock, Stopped
from scuced.studies.day_ahead import pglib_path


class PaidUnit(PlainMip):
    """A lone unit that sells its output and reserves at given prices."""

    def __init__(self, instance, energy, reserves):
        self.energy, self.reserves = energy, reserves
        super().__init__(instance)

    def system(self, t):
        earnings = [(self.energy[t], self.injection[self.instance.buses[0].name, t])]
        for reserve, price in zip(self.instance.reserves, self.reserves[:, t]):
            earnings.append((price, self.held[reserve.name, reserve.kind == "downward", t]))
        for price, terms in earnings:
            self.row([*terms, (-1, self.column(-price, -math.inf))], 0, 0)

    def grid(self, t):
        pass


def minimiser(problem, energy, reserves=None):
    """The Lagrangian's minimiser at these prices, on one bus."""
    lagrangian, program = Lagrangian(problem), problem.program
    prices = np.zeros(len(program.rows.lower))
    prices[program.row_blocks["balance"]] = energy
    if reserves is not None:
        prices[program.row_blocks["reserve"]] = reserves
    at = Prices(prices[lagrangian.row_numbers], np.zeros(0))
    return lagrangian.evaluate(at, program.lower, program.upper)


def units_alone(problem, solution):
    """The formulation's rows for the units, at the reduced costs."""
    program = replace(problem.program, cost=solution.reduced_cost)
    return Model(problem, "highs", program, program.rows_with(unit_own=True))


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [range(first, first + 50) for first in range(0, 700, 100)])
def test_the_programme_finds_the_optimum_of_the_units_own_mip(seeds):
    switched = 0
    for seed in seeds:
        instance, energy, reserves = random_lone_unit(seed)
        if seed >= 300:
            instance, reserves = with_services(instance, seed)
        if seed >= 600:
            lost = with_outage(instance.units[0], instance.periods, np.random.default_rng(seed))
            instance = instance.replace(units=[lost])
        problem = Problem(instance)
        solution, optimum = (
            minimiser(problem, energy, reserves),
            PaidUnit(instance, energy, reserves),
        )
        value = solution.schedules.value[0]
        # An older SciPy's MIP solver can miss the optimum, so a mismatch gets a second opinion.
        same = approx(value, rel=1e-7, abs=1e-4)
        assert (
            optimum.optimum() == same or min(optimum.optimum(p) for p in (False, True)) == same
        ), seed
        if value == math.inf:
            continue
        # The schedule meets the formulation's rows, at that value, and the rows admit no better.
        program, x = problem.program, solution.x
        assert program.rows.violation(x)[program.rows_with(unit_own=True)].max() < 1e-6, seed
        assert (program.lower - 1e-6 <= x).all() and (x <= program.upper + 1e-6).all(), seed
        assert solution.reduced_cost @ x == approx(value, abs=1e-4), seed
        own_mip = units_alone(problem, solution).solve_mip(Clock(), 0)
        assert own_mip.objective == approx(value, rel=1e-6, abs=1e-3), seed
        switched += np.abs(np.diff(1 * solution.schedules.on)).sum() > 1
    assert switched >= 5


def test_a_unit_whose_curves_outgrow_the_first_workspace():
    slow = unit("g", 10, 500, 30, ramp_up=0.7, ramp_down=0.3, min_uptime=40)
    slow = slow.replace(curve_mw=(10, 11, 13, 500), curve_cost=(300, 325, 385, 17_000))
    instance, energy = (
        one_bus([0] * 50, slow),
        30 + 8 * np.sin(np.arange(50) / 3) + np.arange(50) / 9,
    )
    value = minimiser(Problem(instance), energy).schedules.value[0]
    assert value < 0 and value == approx(PaidUnit(instance, energy, np.zeros((2, 50))).optimum())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("draw", [random_instance, random_operations])
def test_any_prices_give_a_bound(draw, seed):
    instance, random = draw(seed), np.random.RandomState(seed)
    problem, optimum = Problem(instance), PlainMip(instance).optimum()
    try:
        estimate = dual_ascent(search := Search(problem))
    except Stopped:  # some unit has no schedule at all
        assert search.bound == optimum == math.inf
        return
    assert search.bound <= optimum + 1e-7 * abs(optimum) + 1e-4
    for spread in (1e-3, 1, 1e4):  # wrong signs, and more than a penalty, among them
        shaken = (
            p + spread * estimate.typical_price * random.normal(size=len(p))
            for p in estimate.prices
        )
        program = problem.program
        solution = estimate.lagrangian.evaluate(Prices(*shaken), program.lower, program.upper)
        assert solution.bound <= optimum + 1e-7 * abs(optimum) + 1e-4


def test_priced_limits_are_the_rows_of_the_formulation():
    problem, random = Problem(every_feature()), np.random.RandomState(0)
    limits = scenario_limits(problem, np.arange(-1, 2), np.arange(4))
    limits["side"][limits["side"] == 0] = -1
    priced, rows = PricedLimits(problem, limits), limit_rows(problem, limits)
    x, prices = random.uniform(size=len(problem.program.cost)), random.normal(size=len(limits))
    assert priced.violation(x) == approx(rows.violation(x))
    assert priced.earned(prices) == approx(prices @ rows.matrix, abs=1e-9)


def leak(instance):
    """How far the units' LPs fall under their own optima at good prices, as a share of the cost."""
    problem = Problem(instance)
    estimate, program = dual_ascent(search := Search(problem)), problem.program
    solution = estimate.lagrangian.evaluate(estimate.prices, program.lower, program.upper)
    solution.reduced_cost[estimate.lagrangian.units.owner < 0] = 0
    relaxed = units_alone(problem, solution).solve_lp(Clock()).objective
    return (solution.schedules.value.sum() - relaxed) / search.bound


@pytest.mark.slow
def test_the_rows_of_slow_units_are_tight(monkeypatch):
    instance = scuced.read(pglib_path("uc/rts_gmlc/2020-11-25.json"))
    assert -1e-9 < leak(instance) < 1e-4
    monkeypatch.setattr("scuced.formulation.output.LONGEST_TRAJECTORY", 1)
    assert leak(instance) > 5e-4


def test_a_unit_that_cannot_stop_is_not_partly_stopped():
    stuck = unit("g", 50, 60, 30, shutdown_limit=20, initial_status=5, initial_power=50)
    problem = Problem(one_bus([0] * 6, stuck))
    relaxed = units_alone(problem, minimiser(problem, np.zeros(6))).solve_lp(Clock())
    assert relaxed.objective == approx(6 * 50 * 30)
