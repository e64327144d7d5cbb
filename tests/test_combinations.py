"""Seeded combinations of features, held to relations that need no reference answer.

Each seed draws a small grid, and some of: windows, constraints, scenarios, a given commitment,
short steps and a store. Power is in round numbers, so that many prices are not unique. Costs are
not, so that the schedule is. COMBINATIONS=500 draws that many.
"""

import os
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import scuced
from scuced.instance import Bus, Constraint, Instance, Line, Scenarios, Storage, ThermalUnit
from scuced.instance.instance import KINDS

HOURS = 4
CO2 = {"emissions": {"CO2": 1}}
FEATURES = ("windows", "cap", "rule", "scenarios", "commitment", "short steps", "store")
SEEDS = range(int(os.environ.get("COMBINATIONS", 8)))


class Study(NamedTuple):
    days: list[Instance]
    features: set[str]
    commitment: pd.DataFrame | None = None

    @property
    def input(self):
        return Scenarios(self.days, [3, 1]) if len(self.days) > 1 else self.days[0]

    def edited(self, edit):
        return self._replace(days=[edit(day) for day in self.days])

    def solve(self, method="screening"):
        windows = {"window": 2, "lookahead": 1} if "windows" in self.features else {}
        solution = scuced.solve(self.input, method, gap=1e-9, commitment=self.commitment, **windows)
        assert scuced.verify(self.input, solution)
        return solution

    def in_steps_of(self, minutes):
        """The same data, constant within each hour."""
        times = self.days[0].step_minutes // minutes

        def shorter(day):
            buses = [Bus(name, np.repeat(mw, times)) for name, mw in zip("ABC", day.load)]
            return day.replace(step_minutes=minutes, periods=times * day.periods, buses=buses)

        on = self.commitment
        if on is not None:
            on = on.loc[on.index.repeat(times)].set_axis(range(1, times * len(on) + 1))
        return self.edited(shorter)._replace(commitment=on)


def draw_unit(random, name, bus):
    low, high = 10 * random.randint(0, 3), 10 * random.randint(5, 10)
    price, no_load = random.uniform(10, 60), random.uniform(20, 200)
    return ThermalUnit(
        name,
        bus,
        (low, high),
        (no_load + price * low, no_load + price * high),
        startup_costs=[random.uniform(50, 300)],
        min_uptime=1,
        min_downtime=1,
        initial_status=-5,
        fuel_curve_mw=(0, 40, 100),
        fuel_curve=(50, 370, 970),
        startup_fuel=[30],
        fuel_emissions={"CO2": 2 / price},  # the cheap ones emit most
    )


def draw(seed):
    random = np.random.RandomState(seed)
    features = {name for name in FEATURES if random.uniform() < 0.45}
    if "scenarios" in features:
        features.discard("windows")  # `solve` refuses the two together
    loads = 10.0 * random.randint(1, 6, (3, HOURS))
    day = Instance(
        [Bus(name, mw) for name, mw in zip("ABC", loads)],
        [draw_unit(random, f"g{n}", bus) for n, bus in enumerate("AABC")],
        [Line(a + b, a, b, 10, 10 * random.randint(4, 9)) for a, b in ("AB", "BC", "AC")],
        "all",
        storage=[Storage("store", "B", 30, 20, 20, 0.3, 0.7, charge_efficiency=0.9)]
        if "store" in features
        else [],
        balance_penalty=1000,
    )
    rules = []
    if "rule" in features:
        rules.append(Constraint("rule", {"output": {"g0": 1}, "on": {"g2": -1e8}}, upper_limit=30))
    if "cap" in features:
        tonnes = scuced.solve(day).emissions["CO2"].sum()
        rules.append(Constraint("cap", CO2, "horizon", 0.9 * tonnes, penalty=400))
    day = day.replace(constraints=rules)
    colder = day.replace(buses=[bus.replace(load=np.add(bus.load, 10)) for bus in day.buses])
    study = Study([day, colder] if "scenarios" in features else [day], features)
    if "commitment" in features:
        study = study._replace(commitment=scuced.solve(day).commitment)
    return study.in_steps_of(30) if "short steps" in features else study


@pytest.fixture(scope="module", params=SEEDS)
def drawn(request):
    study = draw(request.param)
    return study, study.solve()


def assert_same(study, solution, other_study, other):
    """In cost, prices and payments. Elements are matched by name."""
    assert other.cost == approx(solution.cost)
    if other.commitment.ne(solution.commitment).any(axis=None):
        assert pd.Series(study.days[0].load.sum(axis=0)).duplicated().any()
        return  # periods with one load can swap statuses, and that is another schedule
    same = {"check_like": True, "atol": 1e-3}
    pd.testing.assert_frame_equal(other.prices, solution.prices, **same)
    one, another = scuced.settle(study.input, solution), scuced.settle(other_study.input, other)
    assert another.load_payment == approx(one.load_payment, abs=0.01)
    paid = ["revenue", "cost", "make-whole"]
    pd.testing.assert_frame_equal(another.units[paid], one.units[paid], **same)


def test_the_seeds_draw_every_feature():
    assert set().union(*(draw(seed).features for seed in range(6))) == set(FEATURES)


@pytest.mark.slow
def test_a_slack_constraint_changes_nothing(drawn):
    study, solution = drawn
    days, hours = solution.scenarios.values() or [solution], study.days[0].step_hours
    energy = max(day.dispatch[["g0", "g1"]].sum(axis=None) * hours for day in days)
    starts = (solution.commitment["g3"].diff().fillna(solution.commitment["g3"]) > 0).sum()
    slack = [
        Constraint("energy", {"output": {"g0": 1, "g1": 1}}, "horizon", energy + 1),
        Constraint("starts", {"start": {"g3": 1}}, "horizon", int(starts)),
    ]
    limited = study.edited(lambda day: day.replace(constraints=[*day.constraints, *slack]))
    assert_same(study, solution, limited, limited.solve())


@pytest.mark.slow
def test_prices_do_not_depend_on_the_method(drawn):
    study, solution = drawn
    for method in ("extensive", "benders"):
        assert_same(study, solution, study, study.solve(method))


@pytest.mark.slow
def test_prices_do_not_depend_on_the_command(drawn):
    study, _ = drawn
    study = study._replace(features=study.features - {"windows"})  # each has prices of its own
    solution = study.solve()
    assert_same(study, solution, study, study._replace(commitment=solution.commitment).solve())


@pytest.mark.slow
def test_the_order_of_a_table_changes_nothing(drawn):
    study, solution = drawn
    backwards = study.edited(lambda day: day.replace(**{k: getattr(day, k)[::-1] for k in KINDS}))
    if study.commitment is not None:
        backwards = backwards._replace(commitment=study.commitment.iloc[::-1, ::-1])
    assert_same(study, solution, backwards, backwards.solve())


@pytest.mark.slow
def test_shorter_steps_of_constant_data_change_no_cost(drawn):
    """With the statuses held, since a unit could gain by switching within the hour. A window's
    dispatch may leave a store or a cap in another state at the same cost, so there are none."""
    study, solution = drawn
    held = Study(study.days, study.features - {"windows"}, solution.commitment)
    assert held.in_steps_of(15).solve().cost == approx(held.solve().cost)
