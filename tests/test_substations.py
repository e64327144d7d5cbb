"""What decides the paths in a RAW file: a substation's switches, and series FACTS devices."""

import pytest
from grids import solved
from pytest import approx
from test_raw import branch, generator, raw, star

import scuced

# The cheap unit is at bus 1, and the dear one at bus 3 with 90 MW of load.
UNITS = f"{generator(35)}\n{generator(35, bus=3)}"
THROUGH = "2,1,'B',1,'1'\n2,2,'B',3,'1'"


@pytest.fixture
def read(save):
    units = save("units.csv", "unit,cost\ng1,10\ng2,50\n")

    def read(contingencies="none", **sections):
        path = save("x.raw", raw(35, generator=UNITS, **sections))
        return scuced.read(path, units=units, contingencies=contingencies)

    return read


def cheap_output(instance):
    return solved(instance).dispatch.loc[1, "g1"]


def switch(ends="1,2", closed=1, ratings="0"):
    return f"{ends},'1','CB',2,{closed},1,0.0001,{ratings}"


def yard(*switches, terminals=THROUGH, bus=2, statuses=(1, 1, 1)):
    nodes = [f"{node},'N',{bus},{status}" for node, status in enumerate(statuses, 1)]
    return "\n".join(["1,'YARD'", *nodes, "0", *switches, "0", terminals, "0"])


@pytest.mark.parametrize(
    ("switches", "mw", "buses"),
    [
        ([switch()], 90, 3),
        ([switch(closed=2)], 90, 3),
        ([switch(closed=0)], 0, 4),
        ([switch(closed=0), switch("1,3"), switch("3,2")], 90, 3),
        ([switch(closed=0, ratings="5"), switch("1,3"), switch("3,2")], 90, 3),
        ([switch(), switch("2,3", closed=0)], 90, 3),
        ([switch(ratings="50")], 50, 4),
        ([switch("1,3"), switch("3,2", ratings="40")], 40, 5),
        ([switch(ratings="30"), switch()], 60, 4),
    ],
)
def test_switches_decide_the_path_through_a_bus(read, switches, mw, buses):
    instance = read(substation=yard(*switches))
    assert cheap_output(instance) == approx(mw)
    assert len(instance.buses) == buses


def test_a_node_out_of_service_takes_its_equipment_with_it(read):
    instance = read(substation=yard(switch(), statuses=(1, 0, 1)))
    assert instance.names("lines") == ["l1"]


def test_the_section_with_the_load_keeps_the_name(read, caplog):
    terminals = "3,1,'M','1'\n3,2,'L','1'\n3,2,'B',2,'1'"
    instance = read(substation=yard(switch(closed=0), terminals=terminals, bus=3))
    assert (instance["g2"].bus, instance["b3"].load, instance["l2"].target) == ("b4", 90, "b3")
    assert "new sections: b3 (b4)" in caplog.text


def test_transformers_and_dc_lines_follow_their_terminals(read):
    terminals = f"{THROUGH}\n2,2,'3',1,3,'T'\n2,2,'D','A'"
    sections = {"transformer": star(), "dc": "'A',1,5,70,500\n1\n2"}
    instance = read(substation=yard(switch(closed=0), terminals=terminals), **sections)
    assert (instance["l4"].source, instance["l4"].target, instance["d1"].target) == (
        *("b4", "b5", "b4"),
    )


def test_outages_find_the_lines_of_a_split_bus(read, save):
    lines = "\n".join(branch(35, ends) for ends in ("1,2", "2,3", "1,3"))
    sections = {"branch": lines, "substation": yard(switch(ratings="20,0,95"))}
    text = (
        "CONTINGENCY a\nOPEN LINE FROM BUS 2 TO BUS 3\nEND\nCONTINGENCY b\nDISCONNECT BUS 2\nEND\n"
    )
    found = read(save("x.con", text), **sections).contingencies
    assert [outage.lines for outage in found] == [("l2",), ("l1", "l2", "l4")]
    instance = read("all", **sections)
    assert instance.names("contingencies") == ["c1", "c2", "c3"]
    assert cheap_output(instance) == approx(60)
    grown = instance.replace(lines=[*instance.lines, instance["l3"].replace(name="l9")])
    assert grown.names("contingencies") == ["c1", "c2", "c3", "c9"]


def facts(mode, mw=0, rating=0, reactance=0):
    return f"'F',1,3,{mode},{mw},0,1,9999,9999,0.9,1.1,1,{rating},0.05,100,1,0,{reactance}"


@pytest.mark.parametrize(
    ("device", "on_the_lines", "cheap"),
    [
        (facts(0, mw=35), 90, 90),
        (facts(1, mw=35), 55, 90),
        (facts(1, mw=-25), 100, 75),
        (facts(5, mw=35, rating=20), 70, 90),
        (facts(2), 0, 90),
        (facts(2, rating=60), 0, 60),
        (facts(3, reactance=0.1), 30, 90),
    ],
)
def test_a_series_facts_device_is_a_path(read, device, on_the_lines, cheap):
    solution = solved(read(facts=device))
    assert solution.flows.loc[1, "l1"] == approx(on_the_lines, abs=1e-6)
    assert solution.dispatch.loc[1, "g1"] == approx(cheap)
