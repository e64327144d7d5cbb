"""The user's own constraints and emissions, from the instance to the result."""

import json
import math
import re
from contextlib import suppress

import highspy
import numpy as np
import pandas as pd
import pytest
from differential import BY_PRICES, compare, constrained, rolling_faults, untied_faults
from grids import every_feature, one_bus, solved, unit
from plain_mip import PlainMip
from pytest import approx

import scuced
from scuced.cli import EXAMPLES
from scuced.formulation import Problem
from scuced.instance import Constraint, ProfiledUnit
from scuced.methods.search import Search
from scuced.pricing import Lagrangian, Prices
from scuced.run.diagnosis import diagnose_at_once
from scuced.solvers import Stopped
from scuced.studies.teaching import three_buses

CO2 = {"emissions": {"CO2": 1}}


def coal_and_gas(load=(100, 150, 120), *constraints, **fields):
    coal = unit("coal", 0, 200, 20, emissions={"CO2": 1.0}, must_run=True)
    gas = unit("gas", 0, 200, 50, emissions={"CO2": 0.4}, must_run=True)
    return one_bus(load, coal, gas, constraints=constraints, **fields)


def every_kind():
    """On half-hour steps, with a midnight after the first period."""
    grid = every_feature().change("units", "coal", emissions={"CO2": (1, 1, 0.9, 0.9), "NOx": 1e-3})
    return grid.change("profiled", "wind", emissions={"CO2": 0.01}).replace(
        emission_prices={"NOx": 900},
        constraints=[
            Constraint("carbon", CO2, "horizon", 133),
            Constraint("gas", {"output": {"gas": 1, "steam": 1}}, "day", (5, 80), 0, 7, 23.5),
            Constraint(
                "inertia", {"on": {"gas": 3, "peak": 2, "old": 1}}, lower_limit=3, penalty=40
            ),
            Constraint(
                "wear", {"start": {"peak": 1}, "stop": {"peak": 1}}, "horizon", lower_limit=3
            ),
            Constraint(
                "cycling", {"charge": {"lake": 1}, "discharge": {"lake": 1}}, "horizon", 99, 7
            ),
            Constraint("nomogram", {"flow": {"ab": 1}, "output": {"old": 0.5}}, upper_limit=10.5),
        ],
    )


@pytest.mark.slow
def test_every_kind_under_every_method(method, solver):
    solution = solved(every_kind(), method=method, solver=solver)
    assert solution.cost == approx(PlainMip(every_kind()).optimum(), rel=1e-6)
    assert solution.costs.to_numpy().sum() == approx(solution.cost)
    assert solution.costs["emissions"].sum() == approx(900 * solution.emissions["NOx"].sum())


def test_the_priced_route_and_the_mps_file_have_that_optimum(tmp_path):
    scuced.write_mps(every_kind(), tmp_path / "model.mps")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0)
    highs.readModel(str(tmp_path / "model.mps"))
    highs.run()
    assert highs.getObjectiveValue() == approx(solved(every_kind(), method=BY_PRICES).cost)
    assert {"constraint[carbon,4]", "constraint[gas,1]"} <= set(highs.getLp().row_names_)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_random_constraints_against_the_plain_mip(seed, solver):
    assert compare(seed, [solver], constrained)[1] == {}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_random_constraints_in_windows_and_by_periods(seed):
    assert rolling_faults(seed, constrained)[1] | untied_faults(seed, draw=constrained) == {}


def test_a_cap_by_hand():
    """Each tonne saved moves 1 / 0.6 MWh from coal to gas, at 30 $ each."""
    solution = solved(coal_and_gas((100, 150, 120), Constraint("carbon", CO2, "horizon", 310)))
    assert solution.cost == approx(370 * 20 + 100 * 30)
    assert solution.emissions["CO2"].sum() == approx(310)
    (row,) = solution.constraints.to_dict("records")
    assert row == {
        "period": 1,
        "constraint": "carbon",
        "periods": 3,
        "value": approx(310),
        "lower limit": -math.inf,
        "upper limit": 310,
        "excess": 0,
        "shadow price": approx(50),
        "tied": False,
    }
    assert solution.prices["a"].tolist() == approx([70] * 3)
    assert "CO2 310 t" in str(solution) and "carbon at $50.00" in str(solution)


def two_caps(first, second):
    caps = Constraint("a", CO2, "horizon", first), Constraint("b", CO2, "horizon", second)
    return coal_and_gas((100, 150, 120), *caps)


def test_caps_that_bind_together_are_tied(method):
    both = solved(two_caps(310, 310), method=method)
    assert both.constraints["shadow price"].tolist() == approx([50, 0])
    assert both.constraints["tied"].all() and "a, b: a tied shadow price" in repr(both)
    assert not solved(two_caps(310, 311), method=method).constraints["tied"].any()


def test_a_tie_is_kept_in_windows_scenarios_and_files(tmp_path):
    rules = [Constraint(name, {"output": {"coal": 1}}, upper_limit=120) for name in "ab"]
    instance = coal_and_gas((100, 150, 110), *rules)
    quiet = coal_and_gas((100, 100, 110), *rules)
    for solution in (scuced.solve(instance, window=1), solved(scuced.Scenarios([quiet, instance]))):
        scuced.write_solution(solution, tmp_path / "result.json")
        table = scuced.read_solution(tmp_path / "result.json").constraints
        assert table["tied"].tolist() == [False, True, False] * 2


@pytest.mark.parametrize("side, is_tied", [("upper_limit", False), ("lower_limit", True)])
def test_a_limit_that_is_just_met_is_tied_if_to_raise_it_would_cost(side, is_tied):
    rule = Constraint("gas", {"output": {"gas": 1}}, **{side: 0})
    table = solved(coal_and_gas((100,), rule).change("units", "gas", must_run=True)).constraints
    assert table[["shadow price", "tied"]].to_numpy().tolist() == [[0, is_tied]]


@pytest.mark.parametrize(("over", "value"), [("period", 2 * 100), ("horizon", 2 * 100 / 3)])
def test_power_becomes_energy_only_over_time(over, value):
    sums = Constraint("mw", {"output": {"coal": 2}}, over), Constraint("t", CO2, over)
    solution = solved(coal_and_gas((100,), *sums, step_minutes=20))
    assert solution.constraints["value"].tolist() == approx([value, 100 / 3])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["carbon", "cycling", "nomogram"])
def test_a_shadow_price_is_a_finite_difference(name):
    """On one side or the other, since a dual value need not be unique."""
    solution = solved(instance := every_kind())

    def slope(step):
        limits = {s: getattr(instance[name], s) + step for s in ("lower_limit", "upper_limit")}
        return (solution.cost - solved(instance.change("constraints", name, **limits)).cost) / step

    saving = solution.constraints.groupby("constraint")["shadow price"].sum()[name]
    assert abs(saving) > 0.1 and approx(saving, rel=1e-3) in (slope(1e-2), slope(-1e-2))


def test_a_constraint_on_flows_is_in_the_prices():
    nomogram = Constraint("n", {"flow": {"AC": 3}}, upper_limit=180)
    instance = three_buses().replace(contingencies=(), constraints=[nomogram])
    solution = solved(instance)
    more = solved(instance.change("buses", "B", load=(0, 0, 0.1)))
    assert solution.prices.loc[3].tolist() == approx([20, 35, 50])
    assert (more.cost - solution.cost) / 0.1 == approx(35)


def test_a_start_that_counts_is_a_real_one(method):
    """A unit with no minimum times could otherwise start and stop in one period, for nothing."""
    drill = Constraint("drill", {"start": {"gas": 1}}, "horizon", lower_limit=2)
    instance = one_bus(
        [50] * 3, unit("coal", 0, 99, 1), unit("gas", 10, 20, 2), constraints=[drill]
    )
    solution = solved(instance, method=method)
    assert solution.commitment["gas"].tolist() == [1, 0, 1]
    assert solution.constraints["shadow price"].tolist() == [0]


def test_a_soft_constraint_pays_and_is_told_of():
    solution = solved(
        coal_and_gas((100, 100), Constraint("carbon", CO2, "horizon", 150, penalty=9))
    )
    assert solution.cost == approx(4000 + 50 * 9) and "NOT SECURE" in solution.verdict
    assert solution.costs["constraint penalties"].tolist() == approx([0, 450])
    assert solution.concessions == ["the constraint carbon is broken, by up to 50 (from period 1)"]


def test_a_price_on_emissions_reaches_profiled_units_too():
    imports = ProfiledUnit("import", "a", 10, 30, emissions={"CO2": 2})
    instance = coal_and_gas((100,), profiled=[imports], emission_prices={"CO2": 60})
    assert solved(instance).dispatch.loc[1].to_dict() == {"coal": 0, "gas": 100, "import": 0}


def test_verify_rejects_a_schedule_that_breaks_one():
    capped = coal_and_gas((100, 100), Constraint("carbon", CO2, "horizon", 150))
    (violation,) = scuced.verify(capped, solved(capped.replace(constraints=()))).violations
    assert violation == ("constraint", "carbon", 1, approx(50))
    solution = solved(capped)
    understated = solution.replace(constraint_parts=solution.constraint_parts / 2)
    assert scuced.verify(capped, understated).violations[0].kind == "reported constraint"


@pytest.mark.parametrize(
    ("constraint", "cause"),
    [
        (
            Constraint("carbon", CO2, "horizon", 100),
            "period 1: over the horizon, the constraint carbon is 48 over its upper limit of 100",
        ),
        (
            Constraint("floor", {"output": {"gas": 1}}, lower_limit=(0, 160, 0)),
            "period 2: the constraint floor is 10 under its lower limit of 160",
        ),
    ],
)
def test_the_diagnosis_names_it(constraint, cause, method):
    idle = Constraint("idle", {"on": {"coal": 1}}, upper_limit=5)
    solution = scuced.solve(coal_and_gas((100, 150, 120), idle, constraint), method)
    assert (solution.status, solution.diagnosis) == ("infeasible", (cause,))


@pytest.mark.parametrize(("cap", "is_feasible"), [(147.9, False), (148, True)])
def test_prices_that_run_away_prove_a_cap_too_low_and_name_it(cap, is_feasible):
    idle = Constraint("idle", {"on": {"coal": 1}}, upper_limit=5)
    instance = coal_and_gas((100, 150, 120), idle, Constraint("cap", CO2, "horizon", cap))
    search = Search(Problem(instance))
    with suppress(Stopped):
        BY_PRICES(search)
    assert (search.best is not None, search.farkas_duals is None) == (is_feasible, is_feasible)
    if not is_feasible:
        assert diagnose_at_once(search, 0)[:-1] == (
            "period 1: the proof rests on the constraint cap",
        )


def test_no_prices_refute_an_instance_that_has_a_schedule():
    instance, random = every_kind(), np.random.default_rng(0)
    search = Search(Problem(instance))
    with suppress(Stopped):
        BY_PRICES(search)
    lagrangian = Lagrangian(search.problem).with_limits(search.limits)
    counts = len(lagrangian.rows.lower), len(search.limits)
    tries = ([random.normal(size=n) ** 9 for n in counts] for _ in range(200))
    assert search.best and not any(
        lagrangian.proves_infeasible(Prices(*prices)) for prices in tries
    )


def test_the_diagnosis_names_one_that_leaves_no_cover_for_an_outage():
    alone = Constraint("alone", {"on": {"a": 1, "b": 1}}, upper_limit=1)
    instance = one_bus([50], unit("a", 0, 99, 1), unit("b", 0, 99, 2), constraints=[alone])
    losses = [scuced.instance.Contingency(name, units=[name]) for name in "ab"]
    (cause,) = scuced.solve(instance.replace(contingencies=losses)).diagnosis
    assert cause.startswith("period 1: to meet the outages, the constraint alone is 1 over")


def test_files_keep_all_of_it(tmp_path):
    instance = every_kind().change("constraints", "gas", lower_limit=(-math.inf, 2))
    solution = solved(instance)
    scuced.write(instance, tmp_path / "instance.json")
    scuced.write_solution(solution, tmp_path / "result.json")
    again = scuced.read_solution(tmp_path / "result.json")
    assert scuced.read(tmp_path / "instance.json") == instance and scuced.verify(instance, again)
    for name in ("emissions", "constraints", "constraint_parts", "constraint_prices"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(solution, name))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"Terms": {"ouptut": {"gas": 1}}}, 'kind of term "ouptut" (did you mean "output"?)'),
        ({"Terms": {"on": {"gaz": 1}}}, '"on": unknown thermal unit "gaz" (did you mean "gas"?)'),
        ({"Terms": {"emissions": {"co2": 1}}}, 'pollutant "co2" (did you mean "CO2"?)'),
        ({"Terms": {"flow": {"l1": 1}}}, '"Terms": "flow": unknown line "l1"'),
        ({"Terms": {"on": {"gas": "1"}}}, '"Terms": "on": "gas": expected a number'),
        ({"Terms": {"on": ["gas"]}}, '"Terms": "on": expected names, each with its weight'),
        ({"Terms": CO2, "Over": "days"}, '"Over": unknown span "days" (did you mean "day"?)'),
        ({"Terms": CO2, "Upper limit": [1, 2]}, '"Upper limit": has 2 values for 3 periods'),
        ({"Terms": CO2, "Over": "day", "Upper limit": [1, 2]}, "has 2 values for 1 day(s)"),
        ({"Terms": CO2, "Upper limit": 1, "Lower limit": 2}, '"Lower limit": is above the maximum'),
        ({"Terms": CO2, "Upper Limits": 1}, '(did you mean "Upper limit"?)'),
        ({"Upper limit": 1}, '"Terms" is missing'),
    ],
)
def test_a_fault_is_named(entry, message, document, save):
    rules, plain = {"Constraints": {"x": entry}}, document(coal_and_gas())
    inside, beside = save("a.json", json.dumps(plain | rules)), save("b.json", json.dumps(rules))
    for path, options in (
        (inside, {}),
        (save("c.json", json.dumps(plain)), {"constraints": beside}),
    ):
        with pytest.raises(scuced.InputError, match=re.escape(message)) as error:
            scuced.read(path, **options)
        assert str(error.value).startswith(
            f'{options.get("constraints", path)}: "Constraints": "x"'
        )


def test_a_price_of_no_pollutant_is_refused():
    with pytest.raises(scuced.InputError, match='emission prices: unknown pollutant "C02"'):
        coal_and_gas(emission_prices={"C02": 1})


def test_a_network_gets_rates_and_rules_from_two_small_files(cli, save, tmp_path):
    table = save("units.csv", "unit,co2 (t/MWh),PM2.5 emissions\ng1,0.95,1e-4\ng2,0.4,\ng3,0.4,\n")
    rules = {"Parameters": {"Emission prices ($/t)": {"PM2.5": 50}}}
    rules["Constraints"] = {"carbon": {"Terms": CO2, "Over": "horizon", "Upper limit": 1150}}
    study = EXAMPLES / "grid.m", "--profile", EXAMPLES / "load.csv", "--hours", 6, "--units", table
    study += "--constraints", save("rules.json", json.dumps(rules))
    outputs = "--out", tmp_path / "r.json", "--report", tmp_path / "page.html"
    status, out, _ = cli("solve", *study, *outputs, "--tables", tmp_path / "tables")
    assert status == 0 and "CO2 1,150 t, PM2.5" in out
    assert cli("verify", study[0], tmp_path / "r.json", *study[1:])[0] == 0
    assert "<h2>Constraints</h2>" in (tmp_path / "page.html").read_text()
    assert pd.read_csv(tmp_path / "tables/constraints.csv")["value"].tolist() == approx([1150])


@pytest.mark.parametrize(
    ("title", "message"),
    [("CO2 (kg/h)", "must be in t/MWh"), ("emissions (t/MWh)", '"CO2 emissions \\(t/MWh')],
)
def test_a_column_of_rates_names_its_pollutant_and_is_in_tonnes(title, message):
    with pytest.raises(scuced.InputError, match=message):
        scuced.read(EXAMPLES / "grid.m", units=pd.DataFrame({"unit": ["g1"], title: [1]}))


def test_a_part_of_an_instance_keeps_its_days(tmp_path):
    daily = Constraint("daily", CO2, "day", (2000, 1500, 1000))
    scuced.write(
        coal_and_gas([100] * 72, daily, Constraint("all", CO2, "horizon")), tmp_path / "i.json"
    )
    part = scuced.read(tmp_path / "i.json", start=31, hours=24)
    assert part["daily"] == daily.replace(upper_limit=(1500, 1000), hours_before=6)
    assert solved(part).constraints["periods"].tolist() == [18, 6, 24]
    assert "partly studied" in str(part.warnings)


def test_a_batch_keeps_its_constraints_on_flows():
    instance = every_kind()
    assert scuced.solve_many([instance], gap=1e-7)[0].cost == approx(solved(instance).cost)


def rolled(instance, window, lookahead=0, **options):
    solution = scuced.solve(instance, gap=1e-7, window=window, lookahead=lookahead, **options)
    assert scuced.verify(instance, solution)
    return solution


@pytest.mark.slow
@pytest.mark.parametrize(("window", "lookahead"), [(7, 0), (10, 20), (24, 0)])
def test_a_daily_limit_holds_across_windows(window, lookahead):
    instance = coal_and_gas([100, 140] * 24, Constraint("daily", CO2, "day", (2000, 1500)))
    solution = rolled(instance, window, lookahead)
    assert solution.constraints["value"].tolist() == approx([2000, 1500])
    assert solution.cost == approx(solved(instance).cost)


def test_a_soft_limit_pays_for_the_whole_and_not_for_each_share():
    cap = Constraint("carbon", CO2, "horizon", 350, penalty=10)
    solution = rolled(coal_and_gas([100] * 4, cap), 1)
    assert solution.costs["constraint penalties"].tolist() == approx([0, 0, 0, 500])
    assert solution.windows["cost ($)"].sum() == approx(solution.cost)


@pytest.mark.slow
def test_a_run_resumes_with_what_it_had_used(tmp_path):
    instance = coal_and_gas([100, 150, 120, 90], Constraint("carbon", CO2, "horizon", 300))
    whole = rolled(instance, 1, checkpoint=tmp_path)
    (tmp_path / "from-period-000003.json").unlink()
    assert np.allclose(rolled(instance, 1, checkpoint=tmp_path).emissions, whole.emissions)


def test_rates_that_nothing_counts_do_not_stop_a_run_from_resuming(tmp_path):
    instance = coal_and_gas()
    rolled(
        instance.replace(units=[u.replace(emissions=()) for u in instance.units]),
        1,
        0,
        checkpoint=tmp_path,
    )
    assert rolled(instance, 1, checkpoint=tmp_path).emissions["CO2"].tolist() == approx(
        [100, 150, 120]
    )


def test_a_run_that_stops_is_checked_as_far_as_it_got():
    floor = Constraint("floor", {"output": {"gas": 1}}, "horizon", lower_limit=150)
    instance = coal_and_gas([100] * 6 + [500], floor)
    solution = scuced.solve(instance, window=1)
    assert solution.status == "infeasible" and len(solution.kept.emissions) == 6
    assert [fault.kind for fault in scuced.verify(instance, solution).violations] == ["incomplete"]
