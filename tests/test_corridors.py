"""DC lines and interfaces."""

import pytest
from grids import solved, unit
from pytest import approx
from random_operations import random_operations
from scipy.io import savemat
from test_matpower import CASE

import scuced
from scuced import paper
from scuced.formats.networks import read_tables
from scuced.instance import Bus, DCLine, Instance, Interface, Line

UNITS = unit("coal", 0, 200, 10), unit("gas", 0, 200, 50, "b")


def linked(**fields):
    link = DCLine("d1", "a", "b", **{"max_flow": 60, "loss": 0.05, **fields})
    return Instance([Bus("a"), Bus("b", 100)], UNITS, dc_lines=[link])


def corridor(**fields):
    lines = Line("l1", "a", "b", 10), Line("l2", "b", "a", 30)
    interface = Interface("east", {"l1": 1, "l2": -1}, **fields)
    return Instance([Bus("a"), Bus("b", 100)], UNITS, lines, interfaces=[interface])


def kinds(instance, solution):
    return {violation.kind for violation in scuced.verify(instance, solution).violations}


def test_a_dc_line_by_hand(method, solver):
    solution = solved(linked(), method=method, solver=solver)
    assert solution.cost == approx(60 * 10 + (100 - 57) * 50)
    assert solution.dc_flows["d1"][1] == approx(60)
    wide = solved(linked(max_flow=150, cost=2), method=method, solver=solver)
    assert wide.prices.loc[1].tolist() == approx([10, 12 / 0.95])
    assert kinds(linked(max_flow=59), solution) == {"DC flow too high"}
    assert kinds(linked(loss=0.04), solution) == {"imbalance"}


def test_an_interface_by_hand(method, solver):
    solution = solved(corridor(upper_limit=70), method=method, solver=solver)
    assert solution.cost == approx(70 * 10 + 30 * 50)
    assert solution.interface_flows["east"][1] == approx(70)
    assert solution.binding.values.tolist() == [[1, "east", None, 70, 70, approx(40), False]]
    assert kinds(corridor(upper_limit=69), solution) == {"interface flow too high"}
    assert kinds(corridor(lower_limit=71), solution) == {"interface flow too low"}
    soft = solved(corridor(upper_limit=70, penalty=15), method=method, solver=solver)
    assert soft.cost == approx(1000 + 30 * 15) and "interfaces overflow" in soft.concessions[0]


def test_infeasibility_is_explained():
    assert scuced.solve(corridor(lower_limit=130)).diagnosis == (
        "period 1: interface east is 30 MW beyond its limit",
    )
    assert scuced.solve(linked(min_flow=120, max_flow=120, loss=0)).diagnosis == (
        "period 1: supply is 20 MW too high at b",
    )


def test_matpower_dc_lines(save, caplog):
    tables = """mpc.branch(:, 11) = [0; 1; 0];
    mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 50 0];
    mpc.dcline = [7 10 0 0 0 0 0 1 1 0 9 0 0 0 0 0 0; 10 7 1 0 0 0 0 1 1 -Inf 100 0 0 0 0 2 0.1];
    mpc.dclinecost = [2 0 0 2 0 0; 2 0 0 2 3 0];
    """
    instance = scuced.read(save("dc.m", CASE + tables), contingencies="none")
    assert instance.names("dc_lines") == ["d2"] and "negative flow gains" in caplog.text
    assert solved(instance).cost == approx(100 * (10 + 3) + (150 - (90 - 2)) * 50)
    with pytest.raises(scuced.InputError, match=r"mpc.dcline, row 2 .* is above the maximum"):
        scuced.read(save("bad.m", CASE + tables.replace("-Inf", "101")))


def test_matpower_interfaces(save, tmp_path, caplog):
    tables = "mpc.if.map = [7 -1; 7 -3]; mpc.if.lims = [7 -110 Inf];"
    costs = "mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 50 0];"
    path = save("if.m", CASE + tables + costs)
    fields = read_tables(path)
    nested = {"map": fields.pop("if.map"), "lims": fields.pop("if.lims")}
    savemat(tmp_path / "if.mat", {"mpc": fields | {"if": nested}})
    for instance in map(scuced.read, (path, tmp_path / "if.mat")):
        assert solved(instance).cost == approx(110 * 10 + 40 * 50)
    assert "mpc.if" not in caplog.text


def test_the_dc_line_of_rts_gmlc():
    (link,) = scuced.read(paper.packaged_case("case_RTS_GMLC.m")).dc_lines
    assert link == DCLine("d1", "b113", "b316", 100, -100)


@pytest.mark.slow
def test_every_new_key_reads_and_writes_without_loss(tmp_path):
    seen = set()
    for instance in map(random_operations, range(25)):
        scuced.write(instance, tmp_path / "i.json")
        assert scuced.read(tmp_path / "i.json") == instance
        solution = scuced.solve(instance, gap=0.01)
        scuced.write_solution(solution, tmp_path / "r.json")
        again = scuced.read_solution(tmp_path / "r.json")
        for name, table in vars(solution).items():
            if getattr(table, "size", 0) and name not in ("history", "binding"):
                assert getattr(again, name)[table.columns].equals(table), name
                seen.add(name)
        assert not solution.has_schedule or scuced.verify(instance, again)
    assert seen >= {"dc_flows", "interface_flows", "outage_shortfall", "spill", "reserve_prices"}


def test_a_batch_keeps_its_interfaces(example):
    instance = example.replace(interfaces=[Interface("west", {"l4": 1, "l5": 1}, 230)])
    assert scuced.solve_many([instance])[0].cost == approx(scuced.solve(instance).cost, rel=1e-4)
