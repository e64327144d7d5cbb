"""Line losses, on cases that can be solved by hand, and together with the other features."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from grids import every_feature, solved, unit
from pandas.testing import assert_frame_equal
from pytest import approx
from test_line_maintenance import EVERY_WAY, maintained, square

import scuced
from scuced import InputError, Scenarios
from scuced.cli import main
from scuced.instance import Bus, Constraint, Contingency, DCLine, Instance, Line, ProfiledUnit
from scuced.run import losses as rounds
from scuced.studies.day_ahead import pglib_path

R = 5e-4  # so 100 MW lose 5 MW
FIXTURES = Path(__file__).parent / "fixtures"


def two_buses(load, *units, limit=np.inf, **fields):
    line = Line("ab", "a", "b", 10, limit, resistance=R)
    return Instance([Bus("a"), Bus("b", load)], units, [line], periods=len(load), **fields)


def flow_for(arrives):
    """The root of f - R f² / 2 = what arrives."""
    return (1 - np.sqrt(1 - 2 * R * np.asarray(arrives))) / R


def sent_for(arrives):
    return arrives + R * flow_for(arrives) ** 2


def resistive(instance, resistance=R):
    """Its lines lose different shares."""
    each = (
        line.replace(resistance=resistance * (1 + n % 3) / 2)
        for n, line in enumerate(instance.lines)
    )
    return instance.replace(lines=list(each))


def with_losses(instance, **options):
    solution = solved(instance, **{"gap": 1e-6, "losses": True, **options})
    for name, own in solution.per_scenario.items():
        resistances = [line.resistance or 0 for line in instance.scenarios[name].lines]
        assert own.losses.to_numpy() == approx(resistances * own.flows.to_numpy() ** 2, abs=1e-5)
    return solution


TOWN = two_buses([100, 180], unit("g", 0, 300, 20))


def test_two_buses_by_hand():
    solution, flow = with_losses(TOWN), flow_for([100, 180])
    assert solution.flows["ab"].to_numpy() == approx(flow)
    assert solution.cost == approx(20 * sent_for(np.array([100, 180])).sum())
    at_b = 20 * (1 + R * flow) / (1 - R * flow)
    assert solution.prices.to_numpy() == approx(np.column_stack([[20, 20], at_b]))
    assert solution.energy_prices["a"].to_numpy() == approx(at_b)  # all the load is at b
    assert solution.loss_prices.to_numpy() == approx(np.column_stack([20 - at_b, [0, 0]]), abs=1e-9)
    assert solution.congestion_prices.to_numpy() == approx(0, abs=1e-9)
    assert "for the linearised losses" in str(solution) and "Losses " in str(solution)


def test_the_default_is_lossless():
    solution = solved(TOWN)
    assert solution.cost == approx(20 * 280) and not solution.has_losses
    assert not {"losses", "loss_prices"} & solution.tables().keys()


def test_an_optimum_that_is_no_vertex():
    """The far unit runs until its power costs as much at b as that of the near one."""
    solution = with_losses(two_buses([300], unit("far", 0, 400, 20), unit("near", 0, 400, 23, "b")))
    assert solution.flows["ab"][1] == approx(3 / 43 / R, abs=0.02)
    assert solution.prices.loc[1].tolist() == approx([20, 23], abs=1e-3)


@pytest.mark.parametrize("method", ["screening", "extensive", "benders", "accelerated-benders"])
def test_a_unit_is_started_for_the_losses_alone(method):
    grid = two_buses([100], unit("g", 0, 103, 20), unit("peaker", 10, 50, 90, "b", no_load=200))
    assert solved(grid).commitment["peaker"][1] == 0
    solution = with_losses(grid, method=method)
    assert solution.cost == approx(20 * sent_for(90) + 90 * 10 + 200)


def test_the_flow_in_the_middle_of_the_line_meets_the_rating():
    solution = with_losses(
        two_buses([150], unit("g", 0, 300, 20), unit("h", 0, 99, 50, "b"), limit=100)
    )
    assert solution.dispatch.loc[1].tolist() == approx([102.5, 52.5])
    assert solution.binding["shadow price ($/MWh)"][0] == approx(50 * 0.95 - 20 * 1.05)


@pytest.mark.parametrize("method", ["screening", "extensive"])
def test_no_losses_are_invented_at_a_negative_price(method):
    grid = two_buses([100], unit("g", 10, 300, 20), profiled=[ProfiledUnit("wind", "a", -30, 400)])
    solution = with_losses(grid, method=method)
    assert solution.dispatch.loc[1].tolist() == approx([0, sent_for(100)])
    assert solution.prices["a"][1] == approx(-30) and solution.prices["b"][1] < -30


def test_no_losses_are_invented_to_take_a_surplus():
    units = unit("large", 110, 300, 10), unit("small", 0, 300, 40)
    assert with_losses(two_buses([100], *units)).dispatch.loc[1].tolist() == approx(
        [0, sent_for(100)]
    )
    stuck = scuced.solve(two_buses([100], units[0].replace(must_run=True)), losses=True)
    assert stuck.status == "infeasible" and "too high" in stuck.diagnosis[0]
    assert stuck.diagnosis[-1] == rounds.NO_HIGHER_LOSSES


def test_the_true_losses_may_take_a_surplus():
    grid = two_buses([100], unit("g", 103, 300, 10))
    assert scuced.solve(grid).status == "infeasible"
    assert with_losses(grid).cost == approx(10 * sent_for(100))


def test_a_dispatch_with_high_losses_is_found_if_only_that_takes_the_surplus():
    """The DC line sends power back, so that the line carries and loses more."""
    grid = two_buses([100], unit("g", 120, 300, 10)).add(DCLine("back", "b", "a", 200))
    solution = with_losses(grid)
    assert solution.cost == approx(1200) and solution.flows["ab"][1] == approx(200)


def test_a_shortage_that_the_losses_cause_is_explained():
    solution = scuced.solve(two_buses([50, 100], unit("g", 0, 102, 20)), losses=True)
    assert solution.status == "infeasible"
    assert solution.diagnosis[0] == "period 2: supply is 3 MW short at b"
    assert "linearised losses" in solution.diagnosis[-1]


def test_shed_load_saves_its_losses():
    solution = with_losses(two_buses([200], unit("g", 0, 102.5, 20), balance_penalty=1000))
    assert solution.shed["b"][1] == approx(200 - 97.5)
    assert solution.prices.loc[1].tolist() == approx([1000 * 0.95 / 1.05, 1000])


def test_a_commitment_that_the_true_losses_make_infeasible_is_repaired(monkeypatch):
    """With no cuts, the model needs 105.263 MW from the first unit. The truth is 105.267 MW."""
    monkeypatch.setattr(rounds, "CUT_SHARE", 1e3)
    grid = two_buses([100], unit("g", 0, 105.265, 20), unit("peaker", 1, 50, 30, "b"))
    solution = scuced.solve(grid, losses=True, gap=0.05)
    assert scuced.verify(grid, solution) and solution.commitment["peaker"][1] == 1
    assert solution.history["round"].max() == 1


GRIDS = {
    "every feature": resistive(every_feature()),
    "maintenance": resistive(maintained(square(outages=()))),
    "outages": resistive(square(), R / 3),
    "corrective": resistive(square(corrective=True), R / 3),
}


@pytest.mark.slow
@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_prices_are_between_the_finite_differences(grid):
    solution, step = with_losses(grid), 0.05
    assert np.ptp(solution.loss_prices.to_numpy()) > 0.1
    for bus, period in zip(grid.buses, [1, 2, 0, 3]):
        slopes = []
        for change in (-step, step):
            load = bus.load + change * (np.arange(grid.periods) == period)
            moved = grid.change("buses", bus.name, load=load)
            cost = with_losses(moved, commitment=solution).cost
            slopes.append((cost - solution.cost) / change / grid.step_hours)
        price = solution.prices[bus.name][period + 1]
        assert slopes[0] - 5e-3 <= price <= slopes[1] + 5e-3 and slopes[1] - slopes[0] < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_every_method_agrees(grid):
    costs = [with_losses(grid, method=way, gap=1e-4).cost for way in EVERY_WAY.values()]
    assert costs == approx([min(costs)] * len(costs), rel=2e-4)
    assert min(costs) > solved(grid).cost


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "cost"),
    [("case3_lmbd", 5771.83), ("case30_ieee", 8167.24), ("case300_ieee", 539616.76)],
)
def test_pglib_against_an_lp_of_tangent_cuts(case, cost):
    path = pglib_path(f"opf/pglib_opf_{case}.m")
    grid = scuced.read(path, contingencies="none", segments="exact")
    assert with_losses(grid, gap=1e-4).cost == approx(cost, rel=1e-5)


def test_verify_checks_the_losses_itself():
    solution = with_losses(TOWN)

    def kinds(resistance, solution=solution):
        grid = TOWN.change("lines", "ab", resistance=resistance)
        return {violation.kind for violation in scuced.verify(grid, solution).violations}

    assert kinds(1.005 * R) == set() and kinds(1.02 * R) == kinds(None) == {"losses"}
    assert "imbalance" in kinds(R, solution.replace(losses=0.995 * solution.losses))
    assert kinds(R, solved(TOWN).replace(settings=solution.settings)) == {"losses"}


def test_only_a_result_with_losses_records_the_resistances():
    other = TOWN.change("lines", "ab", resistance=1.001 * R)
    assert scuced.settle(other, solved(TOWN)).loss_surplus == 0
    with pytest.raises(InputError, match='line "ab" differs in resistance'):
        scuced.settle(other, with_losses(TOWN))


def test_the_loss_surplus_by_hand():
    solution = with_losses(TOWN)
    settlement = scuced.settle(TOWN, solution)
    assert settlement.congestion_rent == approx(0, abs=1e-6)
    assert settlement.loss_surplus == approx(solution.prices["b"] @ [100, 180] - solution.cost)
    assert settlement.uplift == approx(0, abs=1e-4) and "loss surplus" in str(settlement)


@pytest.mark.parametrize("name", GRIDS)
def test_the_settlement_and_the_totals_add_up(name):
    grid = GRIDS[name].add(DCLine("link", "a", "c", 10, loss=0.03))
    grid = grid.change("buses", "a", area="north").change("buses", "c", area="south")
    solution = with_losses(grid, gap=1e-4)
    totals = scuced.settle(grid, solution).totals
    rent, surplus = totals["less congestion rent"], totals["less loss surplus"]
    earned = totals["load pays for energy"] - rent - surplus
    assert earned == approx(totals["units earn from energy"]) and surplus > 0
    lines, areas = solution.lines.sum(numeric_only=True), solution.areas.sum(numeric_only=True)
    assert lines[["congestion rent ($)", "loss surplus ($)"]].tolist() == approx([rent, surplus])
    assert areas["losses (MWh)"] + areas["net export (MWh)"] == approx(lines["losses (MWh)"])


@pytest.mark.slow
def test_windows_resume_only_with_the_same_losses(tmp_path):
    grid, options = GRIDS["every feature"], {"window": 0.5, "lookahead": 2, "checkpoint": tmp_path}
    solution = scuced.solve(grid, losses=True, gap=1e-6, **options)
    assert scuced.verify(grid, solution) and solution.cost == approx(with_losses(grid).cost, 1e-5)
    resumed = scuced.solve(grid, losses=True, gap=1e-6, **options)
    assert_frame_equal(resumed.loss_prices, solution.loss_prices)
    with pytest.raises(InputError, match=r"since `losses` \(it was True\) changed"):
        scuced.solve(grid, gap=1e-6, **options)
    with pytest.raises(InputError, match="since the resistances changed"):
        scuced.solve(resistive(grid, 2 * R), losses=True, gap=1e-6, **options)


def test_a_limit_over_the_horizon_counts_the_losses_in_windows():
    limit = Constraint("fuel", {"output": {"g": 1}}, upper_limit=290, over="horizon")
    grid = two_buses(
        [100] * 3, unit("g", 0, 300, 20), unit("h", 0, 99, 50, "b"), constraints=[limit]
    )
    solution = scuced.solve(grid, losses=True, window=1)
    assert scuced.verify(grid, solution) and solution.dispatch["g"].sum() == approx(290)


@pytest.mark.parametrize("method", ["screening", "extensive"])
def test_each_scenario_has_its_own_losses(method):
    grid = two_buses([60], unit("g", 0, 103, 20), unit("peaker", 10, 50, 90, "b", no_load=200))
    days = Scenarios({"calm": grid, "peak": grid.change("buses", "b", load=100)})
    solution = with_losses(days, method=method)
    assert solution.cost == approx(10 * (sent_for(50) + sent_for(90)) + 1100)
    assert solution.losses["ab"][1] == approx(R * (flow_for([50, 90]) ** 2).mean())
    assert scuced.worth(days, solution).expected["hedged"] == approx(solution.cost)
    assert scuced.settle(days, solution).loss_surplus > 0


@pytest.mark.parametrize("market", ["nodal", "copperplate"])
def test_real_time_has_the_true_losses(market):
    load = np.array([90, 130, 200, 150])
    actual = TOWN.resample(30).change("buses", "b", load=load)
    result = scuced.simulate(TOWN, actual, losses=True, market=market)
    assert scuced.verify(result.actual, result.real_time)
    assert result.cost == approx(10 * sent_for(load).sum())
    at_b = 20 * (1 + R * flow_for(load)) / (1 - R * flow_for(load))
    assert result.real_time.prices["b"].to_numpy() == approx(at_b, rel=1e-3)
    assert result.day_ahead.has_losses == (market == "nodal")
    pays, rent, surplus, earned = result.totals["both"]
    assert pays - rent - surplus == approx(earned) and rent == approx(0, abs=1e-3 * pays)


def test_real_time_starts_a_peaker_for_the_losses_alone():
    forecast = two_buses([50], unit("g", 0, 105, 20), unit("peaker", 1, 50, 90, "b", no_load=200))
    result = scuced.simulate(forecast, forecast.change("buses", "b", load=100), losses=True)
    assert result.cost == approx(20 * sent_for(99) + 290)


def test_a_batch_keeps_the_resistances_of_each_instance():
    batch = [TOWN, TOWN.change("lines", "ab", resistance=2 * R)]
    low, high = (one.losses.sum().sum() for one in scuced.solve_many(batch, losses=True))
    assert high > 2 * low


def test_a_start_and_a_time_limit():
    grid = GRIDS["every feature"]
    assert with_losses(grid, start=solved(grid)).cost == approx(with_losses(grid).cost)
    assert scuced.solve(grid, losses=True, time_limit=0).status == "time_limit"


def in_rounds(monkeypatch, change):
    """The solution, and the gap of each round. `change` alters the result of a round. Two distant
    units share the load, so the first tangents do not close the gap."""
    gaps, usual = [], rounds.Run.finish

    def finish(run, *arguments, **keywords):
        gaps.append(run.options.gap)
        return change(usual(run, *arguments, **keywords), len(gaps) - 1)

    monkeypatch.setattr(rounds.Run, "finish", finish)
    monkeypatch.setattr(rounds, "CUT_SHARE", 1e6)
    grid = two_buses([200], unit("far", 0, 300, 20), unit("near", 0, 300, 22, "b"))
    return scuced.solve(grid, losses=True, gap=1e-4), gaps


def test_a_round_that_is_stopped_before_it_has_a_bound_keeps_the_last_one(monkeypatch):
    bounds = []

    def stop_the_second(found, number):
        bounds.append(found.bound)
        return found.replace(status="feasible", bound=-np.inf) if number == 2 else found

    solution, _ = in_rounds(monkeypatch, stop_the_second)
    assert solution.status == "feasible" and len(bounds) == 3
    assert solution.bound == bounds[1] > 0


def test_a_congested_grid_is_searched_again_to_a_narrower_gap(monkeypatch):
    monkeypatch.setattr(rounds.LossyRun, "_is_congested", lambda _: True)

    def miss_the_gap(found, number):
        return found.replace(bound=0.999 * found.bound) if number == 2 else found

    solution, gaps = in_rounds(monkeypatch, miss_the_gap)
    assert gaps == approx([0.05, 0.05, 0.98e-4, 0.735e-4]) and solution.status == "optimal"


@pytest.mark.parametrize("step", ["with_true_losses", "schedule_of"])
def test_ctrl_c_after_the_search_keeps_its_schedule(step, monkeypatch):
    usual = getattr(rounds, step)

    def interrupt(*_):
        monkeypatch.setattr(rounds, step, usual)
        raise KeyboardInterrupt

    monkeypatch.setattr(rounds, step, interrupt)
    solution = scuced.solve(TOWN, losses=True)
    assert solution.interrupted and solution.has_losses and scuced.verify(TOWN, solution)


def test_what_cannot_be_combined_is_named():
    with pytest.raises(InputError, match="no line has a resistance"):
        scuced.solve(TOWN.change("lines", "ab", resistance=None), losses=True)
    with pytest.raises(InputError, match="check the unit of the resistances"):
        scuced.solve(TOWN.change("lines", "ab", resistance=0.05), losses=True)
    with (
        pytest.raises(InputError, match="`losses` and `executor` cannot"),
        ThreadPoolExecutor() as pool,
    ):
        scuced.solve(TOWN, "benders", losses=True, executor=pool)
    with pytest.raises(InputError, match=r"would produce power in total.* of ab are negative"):
        scuced.solve(TOWN.change("lines", "ab", resistance=-R), losses=True)
    with pytest.raises(InputError, match=r"splits the grid \(cut\) and `losses` cannot"):
        scuced.solve(TOWN.add(Contingency("cut", ["ab"], corrective=True)), losses=True)
    with pytest.raises(InputError, match=r"losses and .*convex-hull.* cannot"):
        scuced.settle(TOWN, with_losses(TOWN), "convex-hull")
    with pytest.raises(InputError, match='differ in line "ab", resistance'):
        scuced.simulate(TOWN, TOWN.change("lines", "ab", resistance=2 * R), losses=True)


def test_huge_losses_give_a_warning():
    warned = with_losses(TOWN.change("lines", "ab", resistance=4 * R)).warnings
    assert "over a fifth of the generation" in warned[-1] and not with_losses(TOWN).warnings


def test_a_line_with_no_resistance_is_named():
    grid = TOWN.replace(
        buses=[*TOWN.buses, Bus("c", 5)], lines=[*TOWN.lines, Line("bc", "b", "c", 1)]
    )
    assert any("bc: no resistance is given" in text for text in with_losses(grid).warnings)


def test_the_commands(tmp_path, capsys):
    day, result, page = (str(tmp_path / name) for name in ("day.json", "result.json", "page.html"))
    scuced.write(GRIDS["corrective"], day)
    assert main(["solve", day, "--losses", "--out", result]) == 0
    assert main(["verify", day, result]) == main(["redispatch", day, result, "k"]) == 0
    assert main(["settle", day, result, "--report", page, "--tables", str(tmp_path / "t")]) == 0
    assert all(text in Path(page).read_text() for text in ("loss surplus is", "due to losses"))
    assert "is the loss surplus" in capsys.readouterr().out
    assert "Line losses (MW)" in json.loads(Path(result).read_text())
    assert {"losses.csv", "loss_prices.csv"} <= {path.name for path in (tmp_path / "t").iterdir()}


def test_a_stored_result_with_losses():
    solution = scuced.read_solution(FIXTURES / "result-losses-1.json")
    assert solution.losses["ab"].to_numpy() == approx(R * flow_for([100, 180]) ** 2)
    assert scuced.settle(TOWN, solution).loss_surplus == approx(
        scuced.settle(TOWN, with_losses(TOWN)).loss_surplus
    )


def test_a_weak_line_that_the_first_rounds_overuse():
    """Without losses, or to waste energy, they send it far more than it could ever deliver."""
    grid = two_buses([500], unit("far", 0, 900, 20), unit("near", 0, 900, 30, "b"))
    weak = grid.replace(
        buses=[Bus("a", 9000), grid["b"]], units=[unit("far", 0, 9900, 20), grid["near"]]
    )
    assert with_losses(weak.change("lines", "ab", resistance=0.004)).flows["ab"][1] == approx(
        50, 1e-3
    )
    village = two_buses([5], profiled=[ProfiledUnit("wind", "a", -30, 2000)])
    solution = with_losses(village.change("lines", "ab", resistance=0.01))
    assert solution.flows["ab"][1] == approx((1 - 0.9**0.5) / 0.01)
