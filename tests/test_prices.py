"""Every price lies between the slopes of the cost on either side, with the commitment fixed. Where
those differ, one rule chooses."""

import numpy as np
import pytest
from grids import one_bus, solved, unit
from pandas.testing import assert_frame_equal
from pytest import approx
from random_operations import random_operations
from random_ties import round_numbers
from threads import wait_until

import scuced
from scuced.instance import HARD, Bus, Contingency, Instance, Line, ProfiledUnit, Reserve, Storage
from scuced.methods.prices.face import DualFace
from scuced.run import watch

PRICE = "shadow price ($/MWh)"


def with_more(instance, kind, name, field, period, mw):
    series = instance.series([getattr(instance, kind)[instance.index(kind)[name]]], field)[0]
    series[period - 1] += mw
    return instance.change(kind, name, **{field: series})


def check(instance, solution, kind, name, field, period, price, step):
    held = [u.replace(fixed_status=solution.commitment[u.name] > 0) for u in instance.units]
    fixed, slopes = instance.replace(units=held), []
    for mw in (-step, step):
        cost = scuced.solve(with_more(fixed, kind, name, field, period, mw), gap=0, jobs=1).cost
        slopes.append((cost - solution.cost) / mw / instance.step_hours)
    slack = 2e-3 * (abs(price) + np.abs(solution.prices).mean(axis=None))
    assert slopes[0] - slack <= price <= slopes[1] + slack, (instance.name, name, period)
    return slopes[1] - slopes[0] < slack


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [range(first, first + 30) for first in (0, 30)])
def test_on_random_instances(seeds):
    sharp = 0
    for instance in map(random_operations, seeds):
        instance = instance.replace(storage=[])  # its modes cannot be fixed
        if not (solution := scuced.solve(instance, gap=0, jobs=1)).has_schedule:
            continue
        period, step = instance.periods, 1e-3 * max(np.abs(instance.load).max(), 1)
        bus = instance.buses[instance.load[:, -1].argmax()].name
        if instance.load[:, -1].max() > step and np.isfinite(price := solution.prices[bus][period]):
            sharp += check(instance, solution, "buses", bus, "load", period, price, step)
        for reserve in instance.reserves:
            if reserve.kind != "flexiramp" and np.ravel(reserve.amount)[-1] > step:
                price = solution.reserve_prices[reserve.name][period]
                sharp += check(
                    instance, solution, "reserves", reserve.name, "amount", period, price, step
                )
    assert sharp >= 20


@pytest.mark.slow
@pytest.mark.parametrize("name", ["corrective-24", "corridors-24"])
def test_where_a_generator_outage_or_an_interface_binds(reference, method, name):
    instance = scuced.read(reference / f"operations/{name}.json.gz")
    if method == "extensive":  # its prices come from the same last step, and it is slow
        instance = instance.replace(contingencies=instance.contingencies[-8:])
    solution = scuced.solve(instance, method, gap=1e-7)
    assert {"(balance)", "north"} & set(solution.binding["line"])
    for bus in ("b3", "b14", "b18"):
        assert check(instance, solution, "buses", bus, "load", 2, solution.prices[bus][2], 0.01)
    for interface in instance.interfaces:
        rows = solution.binding.query("line == 'north' and period == 2")
        price = -rows[PRICE].iloc[0]
        assert check(
            instance, solution, "interfaces", interface.name, "upper_limit", 2, price, 0.01
        )


def test_at_a_units_maximum_the_price_is_that_of_the_last_mw(faults, method, solver):
    instance = scuced.read(faults / "degenerate-price/day.json")
    solution = scuced.solve(instance, method, solver)
    again = scuced.solve(instance, method, solver, commitment=solution)
    assert solution.prices["b1"].tolist() == again.prices["b1"].tolist() == approx([20, 20])


def test_scenarios_have_the_same_prices(faults):
    day = scuced.read(faults / "degenerate-price/day.json")
    lower = day.change("buses", "b1", load=[90, 60])
    solution = scuced.solve(scuced.Scenarios({"day": day, "lower": lower}))
    assert solution.prices["b1"].tolist() == approx([20, 20])


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [range(6), range(124, 130)])
def test_the_load_pays_what_its_last_mw_cost_whatever_the_method_or_the_order(seeds):
    compared, share = 0, 1e-3
    for instance in map(round_numbers, seeds):
        solution = scuced.solve(instance, gap=0, jobs=1)
        kinds = ("buses", "units", "lines", "contingencies")
        reordered = instance.replace(**{kind: getattr(instance, kind)[::-1] for kind in kinds})
        other = scuced.solve(reordered, "extensive", gap=0, commitment=solution.commitment)
        for name in ("prices", "reserve_prices", "constraint_prices"):
            table = getattr(solution, name)
            same = approx(table.to_numpy(), abs=1e-5, nan_ok=True)
            assert getattr(other, name)[table.columns].to_numpy() == same

        loads = zip(instance.buses, instance.load * (1 - share))
        less = instance.replace(buses=[bus.replace(load=load) for bus, load in loads])
        if (cheaper := scuced.solve(less, gap=0, commitment=solution.commitment)).has_schedule:
            paid = np.nansum(solution.prices.to_numpy().T * instance.load)
            assert paid == approx((solution.cost - cheaper.cost) / share, abs=0.5), instance.name
            compared += 1
    assert compared >= 4


@pytest.mark.slow
@pytest.mark.parametrize("penalty", [HARD, 25.0])
def test_prices_and_ties_are_as_if_the_solver_had_every_condition(monkeypatch, penalty):
    def with_every_condition(conditions):
        face = DualFace(conditions)
        face._add(np.flatnonzero((conditions.least < conditions.most) & (conditions.penalty == 0)))
        return face

    with_ties = with_shedding = 0
    for instance in map(round_numbers, range(25)):
        instance = instance.replace(balance_penalty=penalty)
        if not (solution := scuced.solve(instance, gap=0, jobs=1)).has_schedule:
            continue
        with monkeypatch.context() as patch:
            patch.setattr("scuced.methods.prices.DualFace", with_every_condition)
            expected = scuced.solve(instance, gap=0, jobs=1)
        for name in ("prices", "reserve_prices", "constraint_prices", "constraint_ties", "binding"):
            assert_frame_equal(getattr(solution, name), getattr(expected, name), atol=1e-6)
        with_ties += solution.binding["tied"].any()
        with_shedding += (solution.shed > 0).any(axis=None)
    assert with_ties >= 3 and (penalty == HARD or with_shedding >= 3)


@pytest.mark.parametrize(("most", "price"), [(99, 10), (20, 0)])
def test_with_every_unit_at_its_minimum_the_price_is_that_of_the_next_mw_or_zero(most, price):
    units = unit("a", 20, 99, 10, must_run=True), unit("b", 20, 99, 30, must_run=True)
    if most == 20:
        units = [one.replace(curve_mw=[20], curve_cost=[500]) for one in units]
    assert solved(one_bus([40], *units, balance_penalty=1000)).prices["a"].tolist() == approx(
        [price]
    )


def test_a_quadratic_cost_at_its_maximum_gives_its_slope_there():
    units = unit("a", 0, 50, 10, quadratic_cost=0.1), unit("b", 0, 99, 80, must_run=True)
    assert solved(one_bus([50, 30], *units)).prices["a"].tolist() == approx([20, 16], abs=1e-6)


def test_a_reserve_that_is_just_met_is_free():
    instance = one_bus(
        [80], unit("a", 0, 100, 10, reserves=["r"]), reserves=[Reserve("r", 20, 300)]
    )
    solution = solved(instance)
    assert (solution.prices["a"][1], solution.reserve_prices["r"][1]) == approx((10, 0))


def test_the_mode_of_an_idle_store_changes_no_price(method):
    """It would buy in hour 1 at under $20, and so holds that price up."""
    units = unit("a", 0, 50, 10), unit("b", 0, 99, 40)
    for simultaneous in (True, False):
        store = Storage("s", "a", 20, 10, 10, charge_efficiency=0.5, simultaneous=simultaneous)
        solution = solved(one_bus([50, 80], *units, storage=[store]), method=method)
        assert solution.prices["a"].tolist() == approx([20, 40])


def test_a_store_that_may_not_burn_energy_leaves_a_negative_price():
    store = Storage("s", "a", 20, 10, 10, charge_efficiency=0.5, initial_level=20)
    instance = one_bus([10], profiled=[ProfiledUnit("wind", "a", -30, 99)], storage=[store])
    assert solved(instance).prices["a"].tolist() == approx([-30])


def two_circuits(second_rating=100, **fields):
    lines = [Line("l1", "a", "b", 10, 100, 100), Line("l2", "a", "b", 10, 100, second_rating)]
    units = [unit("cheap", 0, 300, 10), unit("dear", 0, 300, 50, "b")]
    return Instance([Bus("a"), Bus("b", 250)], units, lines, "all").replace(**fields)


def test_limits_that_bind_together_are_all_listed_and_tied(method):
    solution = solved(two_circuits(), method=method)
    rows = solution.binding[["line", "outage", PRICE, "tied"]].to_numpy().tolist()
    assert rows == [["l1", "c2", approx(40), True], ["l2", "c1", 0, True]]
    alone = solved(two_circuits(101), method=method).binding
    assert alone[["line", PRICE, "tied"]].to_numpy().tolist() == [["l1", approx(40), False]]


def test_corrective_limits_are_tied_too(method):
    outages = [Contingency(f"c{n}", [f"l{n}"], corrective=True) for n in (1, 2)]
    instance = two_circuits(contingencies=outages).change("units", "dear", corrective_limit=10)
    binding = solved(instance, method=method).binding
    assert binding["tied"].tolist() == [True, True] and binding[PRICE].sum() == approx(40)


def test_a_limit_that_no_outage_changes_is_listed_once():
    grid = two_circuits()
    units = [*grid.units, unit("far", 0, 99, 5, "c")]
    lines = [*grid.lines, Line("spur", "c", "b", 10, 30, 30)]
    binding = solved(Instance([*grid.buses, Bus("c")], units, lines, grid.contingencies)).binding
    spur = binding.query("line == 'spur'")
    assert spur[[PRICE, "tied"]].to_numpy().tolist() == [[approx(45), False]]
    assert spur["outage"].isna().all()


def test_a_line_that_just_carries_a_units_maximum_has_no_price():
    units = unit("cheap", 0, 30, 10), unit("dear", 0, 99, 50, "b")
    line = Line("ab", "a", "b", 10, 30, penalty=HARD)
    solution = solved(Instance([Bus("a"), Bus("b", 60)], units, [line]))
    assert solution.prices.loc[1].tolist() == approx([50, 50])
    assert solution.binding[[PRICE, "tied"]].to_numpy().tolist() == [[0, False]]


@pytest.mark.slow
def test_a_shadow_price_that_is_not_tied_is_what_one_more_mw_saves():
    checked, step = {True: 0, False: 0}, 1e-2
    for instance in map(round_numbers, range(14)):
        instance = instance.replace(contingencies=[])
        solution = scuced.solve(instance, gap=0, jobs=1)
        for period, line, *_, price, tied in solution.binding.to_numpy().tolist()[:3]:
            wider = with_more(instance, "lines", line, "normal_limit", period, step)
            cost = scuced.solve(wider, gap=0, jobs=1, commitment=solution.commitment).cost
            saving = (solution.cost - cost) / step
            assert saving <= price + 1e-3 and (tied or saving == approx(price, abs=1e-3))
            checked[tied] += 1
    assert min(checked.values()) >= 3


def stuck(search):
    """Only the first unit is on, and the bound never rises."""
    x = np.zeros(len(search.problem.program.cost))
    x[search.problem.columns["on"][0]] = 1
    search.dispatch(x)
    search.raise_bound(0)
    wait_until(search.clock)


@pytest.mark.parametrize("window", [None, 1])
def test_a_stalled_search_ends_by_itself_with_the_same_prices(faults, monkeypatch, window):
    monkeypatch.setattr(watch, "PROGRESS_SECONDS", 0.01)
    instance = scuced.read(faults / "degenerate-price/day.json")
    solution = scuced.solve(instance, stuck, window=window)
    assert (solution.status, solution.cost) == ("feasible", approx(3800))
    assert solution.prices["b1"].tolist() == approx([20, 20])
    assert sum(w.startswith("the gap stalled, so") for w in solution.warnings) == 1
    assert window or solution.gap == 1


def test_a_gap_that_was_asked_for_is_not_given_up(faults, monkeypatch):
    def judged(gaps):
        """Stalled as soon as it has a gap, and then Ctrl-C."""
        if np.isfinite(gaps).sum() > 3:
            raise KeyboardInterrupt
        return np.isfinite(gaps[-1])

    monkeypatch.setattr(watch, "PROGRESS_SECONDS", 0.01)
    monkeypatch.setattr(watch, "_has_stalled", judged)
    solution = scuced.solve(scuced.read(faults / "degenerate-price/day.json"), stuck, gap=1e-4)
    assert solution.settings["interrupted"]
    assert any(w.startswith("the gap has stalled") for w in solution.warnings)
    assert solution.prices["b1"].tolist() == approx([20, 20])


def test_each_island_gets_the_same_weights_for_its_ties(monkeypatch):
    """Each unit runs at its maximum, so the prices are not unique."""
    buses = [Bus(name, [50, 50, 50]) for name in "ab"]
    islands = Instance(buses, [unit(f"at {bus.name}", 0, 50, 10, bus.name) for bus in buses])
    objectives, minimise = [], DualFace.minimise
    monkeypatch.setattr(DualFace, "minimise", lambda *a: objectives.append(a[1]) or minimise(*a))
    assert solved(islands).prices.to_numpy() == approx(np.full((3, 2), 10))
    sizes, counts = np.unique(np.abs(objectives[-1]), return_counts=True)
    assert sizes == approx([1, 1.0058, 1.0082], abs=1e-4) and len(set(counts)) == 1
