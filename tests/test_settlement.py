"""Who gets paid what, at marginal and at convex hull prices."""

import json
import logging
from functools import cache

import numpy as np
import openpyxl
import pandas as pd
import pytest
from differential import constrained, without_constraints
from enumerated_hull import EnumeratedHull, bound_of_prices
from grids import every_feature, one_bus, solved, unit
from pytest import approx
from random_instances import Draw
from test_constraints import CO2, coal_and_gas, every_kind

import scuced
from scuced import plots
from scuced.formulation import Problem
from scuced.instance import Bus, Constraint, Instance, ProfiledUnit, Reserve, Storage
from scuced.methods.model import Model
from scuced.solvers import Clock
from scuced.studies.teaching import three_buses

PRICINGS = ("marginal", "convex-hull")


def test_marginal_prices_by_hand():
    """Gas sets the price at C, so it just covers its fuel, and loses its start."""
    instance = three_buses()
    solution = solved(instance)
    settlement = scuced.settle(instance, solution)
    pd.testing.assert_frame_equal(settlement.prices, solution.prices)
    accounts = settlement.units[["revenue", "cost", "profit", "make-whole", "lost opportunity"]]
    assert accounts.loc["coal"].tolist() == approx([5800, 5800, 0, 0, 0])
    assert accounts.loc["gas"].tolist() == approx([2600, 3700, -1100, 1100, 1100])
    assert settlement.load_payment == approx(11_700) and settlement.congestion_rent == approx(3300)
    assert (settlement.uplift, settlement.bound) == approx((1100, 8400))


def test_the_published_examples(field):
    answers = json.loads((field / "prices" / "answers.json").read_text())
    assert len(answers) == 6
    for name, answer in answers.items():
        instance, known = scuced.read(field / "prices" / f"{name}.json.gz"), answer["enumerated"]
        solution = solved(instance)
        marginal, hull = (scuced.settle(instance, solution, pricing) for pricing in PRICINGS)
        assert hull.prices.to_dict("list") == {
            b: approx(p) for b, p in known["hull prices"].items()
        }
        assert (hull.bound, hull.uplift) == approx((known["hull value"], known["total uplift"]))
        assert dict(hull.units["lost opportunity"]) == approx(known["uplift by unit"], abs=1e-6)
        if known["fixed prices unique"]:
            expected = approx(known["uplift by unit at fixed prices"], abs=1e-6)
            assert dict(marginal.units["lost opportunity"]) == expected


@pytest.mark.slow
def test_the_hull_of_kazarlis(field):
    """Egret's relaxed convex hull model gives 4,195,062.03, too low to be the hull's value:
    at our prices, a textbook MIP of each unit proves more."""
    instance = scuced.read(field / "kazarlis" / "case1.json.gz")
    settlement = scuced.settle(instance, scuced.solve(instance, gap=0.01), "convex-hull")
    proven = bound_of_prices(instance, settlement.prices["b1"], settlement.reserve_prices["r1"])
    found = settlement.bound, settlement.hull_at_most, proven
    assert found == approx([4_199_937.98] * 3, abs=0.01)


def slow_units(seed):
    """Ramps, minimum times and start-up tiers, under a load that swings, with lines and outages."""
    draw = Draw(seed)
    draw.mw, draw.price, draw.uneven, draw.periods, draw.buses = 1, 1, False, 4, ["b0", "b1", "b2"]
    reserves = [Reserve("r", draw.series(0, 15), 300)]
    units = [
        draw.unit(f"g{n}", reserves).replace(
            min_uptime=draw.hours(3), ramp_up=draw.number(8, 25), ramp_down=draw.number(8, 25)
        )
        for n in range(3)
    ]
    grid = Instance(
        [Bus(name, draw.number(5, 50, 4)) for name in draw.buses],
        units,
        [line.replace(normal_limit=draw.number(15, 40)) for line in draw.lines()],
        "all",
        reserves=reserves,
        step_minutes=draw.step,
        balance_penalty=500,
    )
    return grid.replace(storage=[Storage("s", "b0", 20, 10, 10, loss=0.1)] * (seed % 2))


@pytest.mark.slow
def test_the_hull_against_an_lp_over_every_pattern(caplog):
    caplog.set_level(logging.ERROR)
    tested = above_the_relaxation = congested = 0
    for seed in range(24):
        instance = slow_units(seed)
        if (solution := scuced.solve(instance, gap=0.01, jobs=1)).has_schedule:
            settlement = scuced.settle(instance, solution, "convex-hull")
            value = EnumeratedHull(instance).value()
            assert (settlement.bound, settlement.hull_at_most) == approx([value] * 2, rel=1e-7), (
                seed
            )
            relaxed = Model(Problem(instance), "highs").solve_secure_lp(Clock()).objective
            above_the_relaxation += value > relaxed + 1e-5 * abs(value)
            tested, congested = tested + 1, congested + (settlement.congestion_rent > 1)
    assert tested >= 12 and above_the_relaxation >= 3 and congested >= 3


def faults_of_settling(instance, solution):
    """The money adds up, nobody gains by a worse plan, and each bound is one."""
    found, slack = {}, 1e-6 * solution.costs.abs().sum().sum() + 1e-3
    both = {pricing: scuced.settle(instance, solution, pricing) for pricing in PRICINGS}
    for pricing, s in both.items():
        at_bus = s.prices.fillna(0)[[u.bus for u in instance.generators]].to_numpy()
        for_output = (at_bus * solution.dispatch.to_numpy()).sum(axis=0) * instance.step_hours
        others = solution.costs.filter(regex="load|overflow|shortfall|DC|outage|penalties")
        checks = {
            "energy": s.load_payment - s.congestion_rent - s.units["from energy"].sum(),
            "revenue": np.abs(s.units["from energy"][: len(for_output)] - for_output).max(),
            "cost": solution.cost - s.units["cost"].sum() - others.sum().sum(),
            "bound": max(0, s.bound - solution.cost),
            "lost opportunity": min(0, s.units["lost opportunity"].sum()),
            "unpaid": min(0, s.uplift - s.units["lost opportunity"].sum()),
            "least uplift": max(0, s.bound - both["convex-hull"].bound),
        }
        found |= {
            f"{pricing} {n}": by
            for n, by in checks.items()
            if abs(by) > slack + 1e-9 * abs(s.load_payment)
        }
    return found


@pytest.mark.slow
@pytest.mark.parametrize("draw", [without_constraints, constrained])
def test_the_money_adds_up_on_random_instances(draw):
    solved_ones = [(i, scuced.solve(i, gap=1e-6, jobs=1)) for i in map(draw, range(12))]
    faults = {i.name: faults_of_settling(i, s) for i, s in solved_ones if s.has_schedule}
    assert len(faults) >= 6 and not any(faults.values()), faults


@pytest.mark.slow
@pytest.mark.parametrize("build", [every_feature, every_kind])
def test_the_money_adds_up_with_every_feature(build, solver):
    solution = solved(instance := build())
    settlement = scuced.settle(instance, solution, "convex-hull", solver=solver)
    assert faults_of_settling(instance, solution) == {}
    assert not settlement.notes and settlement.gap < 1e-8


@pytest.mark.parametrize("pricing", PRICINGS)
def test_under_a_cap_a_unit_pays_its_shadow_price(pricing):
    instance = coal_and_gas((100, 150, 120), Constraint("carbon", CO2, "horizon", 310))
    settlement = scuced.settle(instance, solved(instance), pricing)
    assert settlement.units["from constraints"].sum() == approx(-50 * 310)
    assert settlement.units["profit"].tolist() == approx([0, 0], abs=1e-6)
    assert settlement.load_payment == approx(370 * 70) and settlement.uplift == approx(0, abs=1e-6)


def test_a_store_forgoes_what_its_own_limits_would_allow():
    """With a minimum rate it has no room to sell in hour 2, but alone it could."""
    store = Storage("s", "a", 20, 20, 20, min_discharge=15, initial_level=20, min_final_level=0)
    instance = one_bus([10, 10], storage=[store], profiled=[ProfiledUnit("p", "a", (5, 30), 10.5)])
    settlement = scuced.settle(instance, solved(instance))
    assert settlement.units.loc["s", "lost opportunity"] == approx(20 * 30)


def test_what_a_result_cannot_hold_is_found_again_and_noted():
    units = unit("a", 0, 99, 10, corrective_limit=30), unit("b", 0, 99, 40, corrective_limit=30)
    loss = scuced.instance.Contingency("loss of a", units=["a"])
    instance = one_bus([50], *units, contingencies=[loss])
    settlement = scuced.settle(instance, solved(instance))
    assert settlement.units["from constraints"].tolist() == approx([-900, 900])
    assert settlement.uplift == approx(0, abs=1e-6) and "corrective outages" in settlement.notes[0]


def test_a_rolling_horizon_is_settled_at_its_own_prices():
    solution = scuced.solve(instance := three_buses(), window=1)
    assert scuced.settle(instance, solution).prices.equals(solution.prices)


def test_out_of_time_the_hull_prices_still_have_a_bound():
    solution = solved(instance := every_feature())
    rough, exact = (scuced.settle(instance, solution, "convex-hull", time_limit=t) for t in (0, 60))
    assert rough.bound < exact.bound <= rough.hull_at_most and rough.gap > 1e-4


@cache
def small_result():
    return solved(three_buses())


@pytest.mark.parametrize(
    ("instance", "options", "message"),
    [
        (three_buses(), {"pricing": "convex hull"}, 'did you mean "convex-hull"'),
        (three_buses(), {"gap": -1}, "the gap is a share"),
        (three_buses().change("buses", "C", load=99), {}, "not a schedule of three buses"),
        ("grid.m", {}, "takes an Instance"),
    ],
)
def test_bad_input(instance, options, message):
    with pytest.raises(scuced.InputError, match=message):
        scuced.settle(instance, small_result(), **options)


def test_the_command_writes_the_workbook_and_the_page(cli, tmp_path):
    files = tmp_path / "i.json", tmp_path / "r.json"
    scuced.write(three_buses(), files[0])
    scuced.write_solution(small_result(), files[1])
    outputs = "--tables", tmp_path / "b.xlsx", "--report", tmp_path / "p.html"
    status, out, _ = cli("settle", *files, "--pricing", "convex-hull", *outputs)
    uplift = scuced.settle(three_buses(), small_result(), "convex-hull").uplift
    assert status == 0 and f"${uplift:,.2f}: the cost less the bound" in out
    book = openpyxl.load_workbook(tmp_path / "b.xlsx")
    assert dict(book["settlement_totals"].values)["uplift"] == approx(uplift)
    assert [row[0] for row in book["settlement_units"].values] == ["unit", "coal", "gas"]
    assert 'alt="Uplift"' in (tmp_path / "p.html").read_text()
    assert "would overwrite" in cli("settle", *files, "--report", files[1])[2]


def test_a_later_export_empties_the_tables_of_a_settlement(tmp_path):
    scuced.write_tables(small_result(), tmp_path, scuced.settle(three_buses(), small_result()))
    scuced.write_tables(small_result(), tmp_path)
    assert pd.read_csv(tmp_path / "settlement_units.csv").empty


def test_the_plot_has_the_unit_that_is_owed_most_first():
    ax = plots.uplift(scuced.settle(three_buses(), small_result()))
    assert [label.get_text() for label in ax.get_yticklabels()] == ["gas", "coal"]
    assert [bar.get_width() for bar in ax.patches] == approx([1100, 0, 1100, 0])


def settled_file(path):
    instance = scuced.read(path)
    solution = solved(instance)
    settlement = scuced.settle(instance, solution)
    pd.testing.assert_frame_equal(settlement.prices, solution.prices)
    return settlement


def test_an_hour_at_the_penalty_changes_no_other_price(faults):
    settlement = settled_file(faults / "settle-changes-other-hours-price/day.json")
    assert settlement.load_payment == approx(3200)


def test_a_result_without_prices_gets_those_that_it_would_have_had(faults):
    solution = solved(instance := scuced.read(faults / "degenerate-price/day.json"))
    settlement = scuced.settle(instance, solution.replace(prices=pd.DataFrame()))
    assert settlement.prices["b1"].tolist() == approx([20, 20]) and settlement.notes


def test_a_unit_is_made_whole_for_each_day(faults):
    units = settled_file(faults / "make-whole-across-days/two-days.json").units
    assert units.loc["mid", "make-whole"] == units["make-whole"].sum() == approx(4800)
    assert units.loc["mid", "profit"] > 0


@pytest.mark.parametrize(
    ("start", "owed"), [(None, 0), ("2031-01-01 23:30", 50), ("2031-01-01 22:00", 0)]
)
def test_with_timestamps_the_days_are_the_calendars(start, owed):
    """The unit loses $50 in the first half hour, and gains more in the second."""
    units = unit("a", 0, 50, 10, no_load=50, must_run=True), unit("b", 0, 99, 40)
    stamps = pd.date_range(start, periods=2, freq="30min") if start else ()
    instance = one_bus([20, 80], *units, step_minutes=30, timestamps=stamps)
    assert scuced.settle(instance, solved(instance)).units.loc["a", "make-whole"] == approx(owed)


@pytest.mark.parametrize("pricing", PRICINGS)
def test_a_units_own_energy_limit_takes_nothing_from_its_revenue(faults, pricing):
    instance = scuced.read(faults / "make-whole-own-energy-limit/day.json")
    settlement = scuced.settle(instance, solved(instance), pricing)
    hydro = settlement.units.loc["hydro", :"lost opportunity"]
    assert hydro.tolist() == approx([7500, 950, 6550, 0, 0], abs=1e-4)
    assert settlement.units["revenue"].sum() == approx(settlement.load_payment)
    assert settlement.uplift == approx(0, abs=1e-4)


def test_a_lost_opportunity_respects_the_units_own_limit_on_starts():
    peaker = unit("peaker", 10, 20, 10, initial_status=-1, initial_power=0)
    once = Constraint("once", {"start": {"peaker": 1}}, "horizon", 1)
    wind = ProfiledUnit("wind", "a", 0, (0, 99, 0))
    units = peaker, unit("gas", 0, 99, 15)
    instance = one_bus([50, 5, 50], *units, profiled=[wind], constraints=[once])
    accounts = scuced.settle(instance, solved(instance)).units.loc["peaker"]
    assert accounts[["profit", "lost opportunity"]].tolist() == approx([100, 0], abs=1e-6)


def test_the_summary_names_each_source_of_revenue():
    instance = coal_and_gas((100, 150, 120), Constraint("carbon", CO2, "horizon", 310))
    facts = dict(scuced.settle(instance, solved(instance)).facts())
    assert facts["Revenue"].startswith("$10,400.00") and facts["Their cost"] == "$10,400.00"
    assert facts["Revenue"].endswith("$25,900.00 from energy, -$15,500.00 from constraints")


def test_a_dispatchable_load_is_load(faults):
    settlement = settled_file(faults / "settle-dispatchable-load/grid.m")
    assert settlement.loads.to_numpy().tolist() == [approx([120, 3000])]
    assert settlement.units[["revenue", "profit"]].to_numpy().tolist() == [approx([3000, 0])]


def test_a_dispatchable_load_is_paid_for_its_reserve():
    pump = unit("pump", -20, 0, 900, reserves=["r"])
    instance = one_bus([10], unit("g", 0, 99, 10), pump, reserves=[Reserve("r", 30, 100)])
    loads = scuced.settle(instance, solved(instance)).loads
    assert loads.loc["a"].to_dict() == approx({"energy (MWh)": 30, "pays": 300, "earns": 2000})


def test_each_window_pays_its_own_price_for_a_shared_limit():
    instance = coal_and_gas((100, 150, 120), Constraint("carbon", CO2, "horizon", 310))
    solution = scuced.solve(instance, window=1)
    shadow_prices = solution.constraint_prices.assign(carbon=[10.0, 20.0, 30.0])
    settlement = scuced.settle(instance, solution.replace(constraint_prices=shadow_prices))
    for_permits = solution.emissions["CO2"] @ shadow_prices["carbon"]
    assert settlement.units["from constraints"].sum() == approx(-for_permits)
    assert settlement.prices.equals(solution.prices) and settlement.bound <= solved(instance).cost
