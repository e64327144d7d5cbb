"""Every kind of network limit is in `binding` when it is reached."""

import pytest
from grids import solved, unit
from pytest import approx

import scuced
from scuced.instance import Bus, Constraint, Contingency, DCLine, Instance, Interface, Line

PRICE = "shadow price ($/MWh)"


def two_buses(cheap=200, **fields):
    units = unit("cheap", 0, cheap, 10, must_run=True), unit("dear", 0, 200, 50, "b", must_run=True)
    return Instance([Bus("a", [10]), Bus("b", [100])], units, **fields)


def rows(instance, **options):
    return solved(instance, **options).binding.drop(columns=["period", "outage"]).values.tolist()


@pytest.mark.slow
@pytest.mark.parametrize("step", [60, 30])
@pytest.mark.parametrize(
    ("link", "flow"),
    [
        (DCLine("dc", "a", "b", 30), 30),
        (DCLine("dc", "a", "b", 30, loss=0.1, cost=2), 30),
        (DCLine("dc", "b", "a", 80, -30), -30),
        (DCLine("dc", "b", "a", 80, 20), 20),
    ],
)
@pytest.mark.parametrize(
    "more",
    [
        {},
        {"lines": [Line("l", "a", "b", 1, 20)]},
        {"constraints": [Constraint("toll", {"flow": {"dc": 1}}, "period", -99, penalty=3)]},
    ],
)
def test_a_dc_lines_price_is_what_one_more_mw_saves(link, flow, step, more):
    if flow == 20 and "lines" not in more:
        link = link.replace(min_flow=(flow := 5))  # bus a takes only 10 MW
    instance = two_buses(dc_lines=[link], step_minutes=step, **more)
    wider = link.replace(min_flow=link.min_flow - (flow != 30), max_flow=link.max_flow + 1)
    saving = solved(instance).cost - solved(instance.replace(dc_lines=[wider])).cost
    assert saving > 0
    assert rows(instance)[-1] == ["dc", approx(flow), abs(flow), approx(saving * 60 / step), False]


@pytest.mark.parametrize("method", ["screening", "benders", "extensive"])
def test_a_dc_line_is_tied_if_nothing_could_use_one_more_mw(method):
    instance = two_buses(cheap=40, dc_lines=[DCLine("dc", "a", "b", 30)])
    assert rows(instance, method=method) == [["dc", 30, 30, approx(40), True]]


def test_a_dc_line_at_its_rating_is_listed_without_a_price():
    instance = two_buses(dc_lines=[DCLine("dc", "a", "b", 100)])
    assert rows(instance) == [["dc", 100, 100, 0, False]]


def test_an_idle_a_free_or_a_fixed_dc_line_is_not_listed():
    links = [DCLine("idle", "a", "b", 50, cost=99), DCLine("free", "a", "b", 500)]
    assert not rows(two_buses(dc_lines=[*links, DCLine("fixed", "a", "b", 5, 5)]))


def test_a_dc_line_is_in_the_summary_and_the_result_file(tmp_path):
    solution = solved(two_buses(dc_lines=[DCLine("dc", "a", "b", 30)]))
    assert "dc with no outage" in str(solution)
    scuced.write_solution(solution, tmp_path / "result.json")
    assert scuced.read_solution(tmp_path / "result.json").binding[PRICE].tolist() == approx([40])


FREE = [Line("l", "a", "b", 1), Line("m", "a", "b", 1)]


@pytest.mark.parametrize(
    ("fields", "price"),
    [
        ({"lines": [Line("x", "a", "b", 1, 30)]}, 40),
        ({"lines": [Line("x", "a", "b", 1, 100)]}, 0),
        ({"lines": [Line("x", "b", "a", 1, 30, penalty=7)]}, 7),
        ({"lines": [Line("x", "a", "b", float("inf"), 30)]}, 40),
        ({"lines": FREE, "interfaces": [Interface("x", {"l": 1, "m": 1}, 30)]}, 40),
        ({"lines": FREE, "interfaces": [Interface("x", {"l": 1, "m": 1}, 100)]}, 0),
        ({"lines": FREE, "interfaces": [Interface("x", {"l": -2}, lower_limit=-30)]}, 40),
        ({"lines": FREE, "interfaces": [Interface("x", {"l": 2}, 30, penalty=7)]}, 7),
        (
            {
                "lines": [FREE[0], Line("x", "a", "b", 1, 30)],
                "contingencies": [Contingency("c", ("l",))],
            },
            40,
        ),
    ],
)
def test_lines_and_interfaces_are_listed(fields, price):
    assert [(row[0], row[3]) for row in rows(two_buses(**fields))] == [("x", approx(price))]
