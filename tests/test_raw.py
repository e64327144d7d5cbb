"""PSS/E RAW files, record by record."""

import math
import re

import numpy as np
import powerio
import pytest
from grids import solved
from pytest import approx

import scuced
from scuced import paper
from scuced.formats.networks import read_network

MATPOWER = paper.packaged_case("case14.m").parents[1]
OLD_ORDER = "bus load generator branch transformer area dc vsc switched table multi_dc sections zone transfer owner facts"  # noqa: E501
NEW_ORDER = "bus load shunt generator branch switch transformer area dc vsc table multi_dc sections zone transfer owner facts switched gne induction substation"  # noqa: E501
SINCE = {"gne": 32, "induction": 33, "switch": 34, "substation": 34}


def ratings(revision, three="100,110,120"):
    return three + ",0" * (9 if revision >= 34 else 0)


def generator(revision=33, bus=1, output=0, limits="200,0", status=1, tail=""):
    node = "0," * (revision >= 35)
    return f"{bus},'1',{output},0,99,-99,1,0,{node}100,0,1,0,0,1,{status},100,{limits}{tail}"


def branch(revision=33, ends="1,2", x=0.1, tail="0,0,0,0,1"):
    name = "'A, B / C'," * (revision >= 34)
    return f"{ends},'1',0,{x},0,{name}{ratings(revision)},{tail}"


def winding(revision=33, start="1,0,0", control=0, table=0):
    node = "0," * (revision >= 35)
    return f"{start},{ratings(revision)},{control},0,{node}1.1,0.9,1.1,0.9,33,{table}"


def transformer(codes="1,1,1,0", impedance="0,0.2", first=None, second="1,0", status=1):
    return f"1,3,0,'T',{codes},0,2,'',{status}\n{impedance}\n{first or winding()}\n{second}"


def star(status=1, pairs="0,0.1,100,0,0.2,100,0,0.25,100", windings=None, tail=""):
    lines = [f"1,2,3,'T',1,1,1,0,0,2,'',{status}{tail}", pairs, *(windings or [winding()] * 3)]
    return "\n".join(lines)


def raw(revision=33, **sections):
    """Three buses in a row, with a unit at one end and 90 MW of load at the other."""
    shunt, owner = ("0,0,", "1,0,1") if revision <= 30 else ("", "1,1,0")
    buses = (
        "1,'NORTH',230,3,{}1,1,{}",
        "2,'O'HARE, 1/2',230,1,{}1,2,{}",
        "3,'SOUTH',115,2,{}2,2,{}",
    )
    sections = {
        "bus": "\n".join(bus.format(shunt, owner) for bus in buses),
        "load": "3,'1',1,1,1,90",
        "generator": generator(revision),
        "branch": f"{branch(revision)}\n{branch(revision, '2,3')}",
    } | sections
    order = (OLD_ORDER if revision <= 30 else NEW_ORDER).split()
    lines = [f"0, 100, {revision} / made up", "a title's first line", ""]
    lines += ["GENERAL, THRSHZ=0.0001", 'RATING, 1, "A", "B"', "0"] * (revision >= 34)
    for name in order:
        if revision >= SINCE.get(name, 0):
            lines += [sections[name], "0"] if sections.get(name) else ["0"]
    return "\n".join([*lines, "Q", ""])


@pytest.fixture
def grid(save):
    return lambda text: read_network(save("x.raw", text))


@pytest.fixture
def read(save):
    units = save("units.csv", "unit,cost\ng1,10\n")
    return lambda text, **more: scuced.read(
        save("x.raw", text), units=units, contingencies="none", **more
    )


def reactances(grid):
    return {line.name: 1 / line.susceptance for line in grid.lines()}


def meshed(revision=33):
    first = winding(revision, "1.1,0,3", table=1)
    return raw(revision, transformer=transformer(first=first), table="1, 1.0,1.0, 1.2,2.0")


@pytest.mark.parametrize("revision", range(29, 36))
def test_every_revision_reads_the_same(read, revision, caplog):
    instance = read(meshed(revision))
    assert [1 / line.susceptance for line in instance.lines] == approx([0.1, 0.1, 0.2 * 1.1 * 1.5])
    assert {(line.normal_limit, line.emergency_limit) for line in instance.lines} == {(100, 120)}
    assert instance.lines[2].shift_flow == approx(-math.radians(3) * 100 / 0.33)
    assert (instance.units[0].curve_mw, instance.load.sum()) == ((0, 200), 90)
    assert all("no initial state" in message for message in caplog.messages)


@pytest.mark.parametrize(
    "text",
    [
        meshed().replace("'O'HARE, 1/2'", "EAST").replace(",", "  "),
        meshed().replace("'1'", '"1 "').replace("\n0\n", "\n 0/ the end, 'of it\n\n@! I, J\n"),
        "@!IC,SBASE,REV\n" + meshed().replace("0,0.1,", ",1.0D-1,"),
        meshed().replace("3,'1',1,1,1,90", "'SOUTH       115.00',,,,,90 / by name"),
        meshed().replace("\n1,2,'1'", "\n'north',-2,'1'"),
        meshed().replace("0, 100, 33", "0, 100"),
        meshed(30).replace("0, 100, 30", "0, 100"),
        meshed(30).replace("0, 100, 30", "0 100 / PSS/E-29.0"),
        meshed(30).removesuffix("Q\n"),
        re.sub(r"(\n0)+\nQ", "\nQ", meshed()),
        meshed().replace("0\n0\nQ\n", "0 / END OF GNE DATA\n"),
        meshed().replace("90\n0\n0\n", "90\n0 / END OF LOAD DATA, BEGIN GENERATOR DATA\n"),
        meshed(35).replace('GENERAL, THRSHZ=0.0001\nRATING, 1, "A", "B"\n0\n', ""),
        meshed().encode("utf-16"),
    ],
    ids=lambda _: "",
)
def test_other_spellings_read_the_same(read, text):
    assert read(text) == read(meshed())


@pytest.mark.parametrize("revision", [30, 33, 35])
def test_a_file_cut_at_any_line_is_refused(read, revision):
    lines = meshed(revision).splitlines()
    for count in range(len(lines) - 1):
        with pytest.raises(scuced.InputError, match=r"cut short|is empty"):
            read("\n".join(lines[:count]))


def test_all_that_draws_power(grid):
    loads = "3,'1',1,1,1,50,9,7,9,3,9,1,1,0,20,9,1\n3,'2',0,1,1,999\n2,'1',1,1,1,5,,,,,,,,,4,9,0"
    text = raw(
        35,
        load=loads,
        shunt="2,'1',1,2,99\n2,'2',0,99,99",
        branch=f"{branch(35, tail='0.01,9,0.03,9,1')}\n{branch(35, '2,3', tail='9,9,9,9,0')}",
        induction="1,'1',1,1,2,1,1,1,1,1,9,9,2,-2\n1,'2',0,1,2,1,1,1,1,1,9,9,2,99",
    )
    assert [bus.load for bus in grid(text).buses()] == [-2, 5, 50 + 7 + 3 - 20]
    assert grid(text).shunt_load() == approx([1, 2 + 3, 0])


def test_a_bus_has_its_own_shunt_up_to_revision_30(grid):
    assert grid(raw(30).replace("115,2,0,0", "115,2,4,9")).shunt_load().tolist() == [0, 0, 4]


def test_negative_output_with_no_minimum_is_load(read, caplog):
    instance = read(raw(generator=generator(output=-9, limits="200,-9999")))
    assert solved(instance).cost == approx(990)
    assert "g1: draws power" in caplog.text


def test_limits_from_the_table_silence_the_placeholders(save, caplog):
    units = save("u.csv", "unit,cost,min output,max output\ng1,10,5,150\n")
    instance = scuced.read(save("x.raw", raw(generator="1")), units=units)
    assert instance.units[0].curve_mw == (5, 150)
    assert "9999" not in caplog.text


@pytest.mark.parametrize(
    ("fields", "reactance"),
    [
        ({"first": "1.1", "second": "0.8"}, 0.2 * 1.1 * 0.8),
        ({"first": " ", "second": ""}, 0.2),
        ({"codes": "2,1,1,0", "first": "253", "second": ","}, 0.2 * 1.1),
        ({"codes": "3,1,1,0", "first": "1.1,207", "second": "1.2,0"}, 0.2 * 1.1 * 0.9 * 1.2),
        ({"codes": "1,2,1,0", "impedance": "0,0.2,50"}, 0.4),
        ({"codes": "1,3,1,0", "impedance": "1.5e6,0.05,50"}, 0.08),
    ],
)
def test_winding_and_impedance_codes(grid, fields, reactance):
    assert reactances(grid(raw(transformer=transformer(**fields))))["l3"] == approx(reactance)


@pytest.mark.parametrize(
    ("fields", "mw"),
    [
        ({"codes": "1,1,1,0.02"}, 2),
        ({"codes": "1,1,2,5e5"}, 0.5),
        ({"codes": "1,1,2,5e5", "first": "1,460"}, 0.125),
        ({"codes": "1,1,1,0.02", "status": 0}, 0),
    ],
)
def test_iron_loss_is_load(grid, fields, mw):
    assert grid(raw(transformer=transformer(**fields))).shunt_load() == approx([mw, 0, 0])


SIX_POINTS = ", ".join(f"{angle},1,0" for angle in range(-30, 0, 5))


@pytest.mark.parametrize(
    ("revision", "table", "reactance"),
    [
        (33, "1, -30,2, 0,1, 30,2, 0,0, 0,0", 0.3),
        (33, "1, 0.8,3, 0.9,2", 0.4),
        (35, "1, 0,1,0, 30,2,1, 0,0,0", 0.3 + 0.1 * 0.5),
        (34, f"1, {SIX_POINTS}\n0,1,0, 30,2,0, 0,0,0\n2, 0.9,1,0, 1.1,1,0, 0,0,0", 0.3),
        (35, f"1, {SIX_POINTS}\n0,0,0", 0.2),
    ],
    ids=["by angle", "past its end", "complex", "two lines", "zeros alone"],
)
def test_impedance_correction(grid, revision, table, reactance):
    record = transformer(impedance="0.1,0.2", first=winding(revision, "1,0,15", table=1))
    text = raw(revision, transformer=record, table=table, zone="1,'KEPT'")
    assert reactances(grid(text))["l3"] == approx(reactance)
    assert "KEPT" in [region.name for region in grid(text).regions()]


@pytest.mark.parametrize(("code", "legs"), [(0, [0.15, 0.025, 0.175]), (1, [0.125, 0.075, 0.125])])
def test_a_table_corrects_a_leg_or_a_pair(grid, code, legs):
    windings = [winding(35, control=1, table=1), winding(35), winding(35)]
    record = star(windings=windings, tail="," * 10 + str(code))
    text = raw(35, branch="", transformer=record, table="1, 0.9,2,0, 1.1,2,0, 0,0,0")
    assert list(reactances(grid(text)).values()) == approx(legs)


@pytest.mark.parametrize(
    ("status", "legs"), [(0, ""), (1, "l1 l2 l3"), (2, "l1 l3"), (3, "l1 l2"), (4, "l2 l3")]
)
def test_the_status_of_three_windings(grid, status, legs):
    assert list(reactances(grid(raw(branch="", transformer=star(status))))) == legs.split()


def test_legs_follow_other_transformers_and_switches_come_last(grid):
    records = [star(0), star().replace("'T'", "'U'"), transformer()]
    switches = f"1,3,'1',0,{ratings(34)},0\n2,1,'2',0,{ratings(34, '60,0,70')},1"
    lines = grid(raw(34, transformer="\n".join(records), switch=switches)).lines()
    assert [f"{line.name} {line.source} {line.target}" for line in lines[2:]] == [
        *("l3 b1 b3", "l7 b1 b5", "l8 b2 b5", "l9 b3 b5", "l11 b2 b1")
    ]
    assert (lines[-1].susceptance, lines[-1].normal_limit) == (math.inf, 60)


def test_a_zero_leg_can_shift_the_phase(read):
    windings = [winding(), winding(start="1,0,2"), winding()]
    exact, near = (
        read(raw(transformer=star(pairs=f"0,0.1,100,0,0.2,100,0,{x},100", windings=windings)))
        for x in (0.3, 0.2999999)
    )
    assert exact.lines[3].susceptance == math.inf
    assert solved(exact).flows.to_numpy() == approx(solved(near).flows.to_numpy(), abs=1e-3)


def test_regions_have_their_names(grid):
    assert grid(raw(area="2,0,0,10,'COAST  '", zone="1,'HILLS'")).regions() == [
        ("area", 1, "", ("b1", "b2")),
        ("area", 2, "COAST", ("b3",)),
        ("zone", 1, "HILLS", ("b1",)),
        ("zone", 2, "", ("b2", "b3")),
    ]


def substation(closed, rating=0):
    nodes = "1,'A',2,1\n2,'B',2,1\n0"
    switches = f"1,2,'1','CB',2,{closed},1,0.0001,{rating}\n0"
    return f"1,'YARD'\n{nodes}\n{switches}\n2,1,'B',1,'1'\n2,2,'B',3,'1'\n0"


def converters(*settings):
    return "\n".join(f"{bus}{',0' * 11},{mw}" for bus, mw in enumerate(settings, 1))


@pytest.mark.parametrize(
    ("sections", "lines"),
    [
        (
            {"dc": "'A',1,5,-70,500\n1\n3\n'B',0,5,9,9\n1\n2\n'C',2,5,100,300\n3\n1"},
            [("d1", "b1", "b3", 0, 70), ("d3", "b3", "b1", 0, 30)],
        ),
        ({"vsc": "'A',1\n1,1,1,400\n3,2,1,-25"}, [("d1", "b1", "b3", -25, 0)]),
        (
            {"vsc": "'A',1\n1,2,1,25,1,0,0,0,80\n3,1,1,400,1,0,0,0,60"},
            [("d1", "b1", "b3", -60, 60)],
        ),
        (
            {"multi_dc": f"'A',3,1,1,1,1\n{converters(500, 30, -12)}\n1\n1,2"},
            [("d1", "b2", "b1", 0, 30), ("d2", "b3", "b1", -12, 0)],
        ),
    ],
)
def test_dc_lines(read, caplog, sections, lines):
    found = read(raw(35, **sections)).dc_lines
    assert [(d.name, d.source, d.target, d.min_flow, d.max_flow) for d in found] == lines
    assert ("up to its schedule: d1" in caplog.text) == (0 in lines[0])


@pytest.mark.parametrize(
    ("sections", "told"),
    [
        ({"sections": "1,2,'&1',1,3"}, "multi-section line fail one by one"),
        ({"load": "3,'1',1,1,1,40\n3,'1',1,1,1,50"}, "both count: load on line 12"),
        ({"transformer": transformer(first=winding(35, table=4))}, "table 4 on line"),
        ({"transformer": transformer(first=winding(35, control=3))}, "l3: a phase shifter"),
        ({"generator": generator(35, tail="," * 10 + "1")}, "g1: wind or solar"),
        ({"generator": generator(35, bus=2)}, "g1: is at a load bus"),
        ({"generator": generator(35, output=5, limits="0,0")}, r"g1: .* \(PT\) is 0 MW"),
        ({"generator": generator(35, limits="200,-50")}, "g1: the minimum output is negative"),
        ({"owner": "Q\n1,'LATE'"}, "come after the end of the data"),
    ],
)
def test_what_is_left_out_is_told(read, caplog, sections, told):
    read(raw(35, **sections))
    assert re.search(told, caplog.text)


def test_what_cannot_matter_is_not_told(grid, caplog):
    text = raw(
        35,
        branch=f"{branch(35)}\n{branch(35, '2,3', tail='0,0,0,0,0')}",
        substation=substation(closed=0),
        dc="'A',0,5,70,500\n1\n3",
        facts="'F',1,0,1\n'G',1,3,0",
        gne="'G','M',1,2,0,0,0\n0,1,1",
        sections="1,3,'&1',1,2",
        switched="2,'1',1,0,1",
        transfer="1,2,'A',50",
        owner="1,'US'",
    )
    assert len(grid(text).lines()) == 1
    assert not caplog.text


@pytest.mark.parametrize("profile", ["factor\n1\n0.5\n", "load (MW)\n130\n85\n"])
def test_a_profile_does_not_scale_fixed_loads(read, save, caplog, profile):
    text = raw(load="2,'1',1,1,1,40,0,0,0,0,0,1,0\n3,'1',1,1,1,90")
    read(text)
    assert "SCALE" not in caplog.text
    load = read(text, profile=save("p.csv", profile)).load
    assert load[1:] == approx(np.array([[40, 40], [90, 45]]))
    assert "SCALE = 0: at b2" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (raw().replace("0, 100, 33", "1, 100, 33"), "line 1, .* IC = 1 marks changes"),
        (raw(26), "revision 26 is not read"),
        (raw(35).replace("0, 100, 35", "0, 100"), "gives no revision"),
        (raw(load="9,'1'"), "line 8, load data: bus 9 is not in the bus data"),
        (raw(load="'WEST','1'"), "bus 'WEST' is not in the bus data"),
        (raw(load="3,'1,1,1,1,90"), "the quote in '1 is not closed"),
        (raw(load="3,'1',1,1,1,9O"), "PL is 9O, not a number"),
        (raw().replace("3,'SOUTH'", "1,'SOUTH'"), "line 6, bus data: bus number 1 is used twice"),
        (raw(gne="'G','M',1,2,2,1,0\n1,1,1\n0 0.5\n0"), "GNE data: device G is in service"),
        (raw(facts="'F',1,3,4"), "FACTS data: MODE 4 holds a series voltage"),
        (raw(35, load="2,'1',1,1,1,5", substation=substation(0)), "load data: .* YARD split bus 2"),
        (raw(branch="1,2"), "branch data: X is missing"),
        (raw(branch=branch(ends="2,2")), "line 13, branch 2 to 2: .* same bus"),
        (raw(34, branch=branch(33)), "a name in quotes comes before the ratings"),
        (raw(35, generator=generator(33)), "STATUS is 100"),
        (raw(transformer=transformer("4,1,1,0")), "CW is 4"),
        (raw(transformer=transformer("1,3,1,0", "9e9,0.1")), "load loss"),
        (raw(transformer="1,3\n0,0.1\n0 / END OF TRANSFORMER DATA"), "this record is cut short"),
        (raw(table="1, 1.1,1, 0.9,1"), "impedance correction data: a table needs rising"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_refusals(read, text, message):
    with pytest.raises(scuced.InputError, match=rf"x\.raw: .*{message}"):
        read(text)


@pytest.mark.parametrize("revision", ["psse", "psse34", "psse35"])
def test_what_powerio_writes_equals_the_original(grid, revision):
    path = MATPOWER / "data/case89pegase.m"
    ours, original = grid(powerio.emit(powerio.parse(path), revision).text), read_network(path)
    assert ours.buses() == original.buses()
    assert ours.shunt_load() == approx(original.shunt_load())

    def numbers(network):
        rows = [(x.susceptance, x.shift_flow, x.normal_limit) for x in network.lines()]
        return np.array(sorted(rows))

    assert numbers(ours) == approx(numbers(original))


@pytest.mark.parametrize(
    ("name", "corrected"), [("t_psse_case2", []), ("t_psse_case3", ["l34", "l38", "l44"])]
)
def test_lines_equal_matpowers_conversion_but_for_the_tables_it_ignores(name, corrected):
    ours, theirs = (
        reactances(read_network(MATPOWER / f"lib/t/{name}{extension}"))
        for extension in (".raw", ".m")
    )
    assert list(ours) == list(theirs)
    assert [line for line in ours if ours[line] != approx(theirs[line], rel=1e-5)] == corrected
