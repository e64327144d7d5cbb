"""Generator outages and corrective ones from tables, MATPOWER's change tables and .con files."""

import json

import pytest
from test_matpower import CASE
from test_raw import branch, generator, raw, star

import scuced
from scuced import paper

# l4 is out of service, l5 a twin of l1, l6 a bridge, and g3 out of service.
GRID = (
    CASE
    + """mpc.bus = [mpc.bus; 9 1 5 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.branch = [mpc.branch; mpc.branch(2, :); mpc.branch(1, :); 7 9 0 0.1 0 0 0 0 0 0 1 -360 360];
mpc.branch(4, 11) = 0;
mpc.gen = [mpc.gen; 10 0 0 0 0 1 100 0 200 0];
mpc.gencost = [mpc.gencost; mpc.gencost(1, :)];
"""
)


@pytest.fixture
def outages(save):
    def outages(name, text, grid=None, **options):
        grid = grid or save("grid.m", GRID)
        instance = scuced.read(grid, contingencies=save(name, text), **options)
        return [
            (c.name, *c.lines, *c.units) + ("+",) * c.is_corrective for c in instance.contingencies
        ]

    return outages


def test_the_options(save, cli, tmp_path):
    grid, units = save("grid.m", GRID), save("u.csv", "unit,corrective limit (MW)\ng2,500\n")
    instance = scuced.read(grid, units=units, generator_outages=True, corrective=True)
    assert instance.names("contingencies") == ["c1", "c2", "c3", "c5", "loss of g1", "loss of g2"]
    assert all(c.is_corrective for c in instance.contingencies)
    assert instance.units[1].corrective_limit == 500
    only = scuced.read(grid, contingencies="generators", generator_outages=True)
    assert only.contingencies == instance.contingencies[4:]
    assert scuced.read(grid, contingencies=["g2", ["l1", "g1"]]).contingencies[1].units == ("g1",)

    flags, result = ("--generator-outages", "--corrective"), tmp_path / "r.json"
    assert cli("solve", grid, *flags, "--out", result)[0] == 0
    assert cli("verify", grid, result, *flags)[0] == 0
    status, out, _ = cli("redispatch", grid, result, "loss of g1", *flags)
    assert status == 0 and "g1" in out and "-155.0" in out
    assert "Nothing moves" in cli("redispatch", grid, result, "c1", *flags)[1]


def test_tables(outages):
    assert outages("a.csv", "g1\nl2,corrective\nl1 + G2\n") == [
        ("loss of g1", "g1", "+"),
        ("c2", "l2", "+"),
        ("loss of l1 + g2", "l1", "g2", "+"),
    ]
    text = "name;line;generator;Corrective?\nx;1;;yes\ny;;2;\nz;2;;no\n"
    assert outages("b.csv", text) == [("x", "l1", "+"), ("y", "g2", "+"), ("z", "l2")]
    every = outages("c.csv", "all lines,corrective\nall generators,\n")
    assert len(every) == 6 and all(outage[-1] == "+" for outage in every)
    entries = {
        "x": {"Affected lines": ["l1"], "Corrective?": True},
        "y": {"Affected generators": ["g1"]},
    }
    assert outages("d.json", json.dumps(entries)) == [("x", "l1", "+"), ("y", "g1", "+")]


def contab(*rows):
    lines = [f"{label} 0 {change};" for label, change in rows]
    return "\n".join(["function chgtab = contab", "define_constants;", "chgtab = [", *lines, "];"])


def line_out(row):
    return f"CT_TBRCH {row} BR_STATUS CT_REP 0"


def test_a_change_table(outages, caplog):
    lose_g2 = "CT_TGEN 2 GEN_STATUS CT_REP 0"
    rows = (1, line_out(2)), (2, line_out(4)), (3, line_out(6)), (4, lose_g2), (5, "3 1 11 1 0")
    together = (4, line_out(3)), (6, line_out(2)), (6, line_out(3))
    assert outages("c.m", contab(*rows, *together)) == [
        ("c2", "l2"),
        ("loss of l3 + g2", "l3", "g2", "+"),
        ("c1", "l1"),
    ]
    assert "1 outage(s) of nothing that is in service" in caplog.text
    assert "2 outage(s) that would split the grid: c6, loss of l2 + l3" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("buses", "lines", "units"), [(200, 173, 0), (500, 337, 56), (2000, 2740, 432)]
)
def test_the_tables_of_the_activsg_grids(buses, lines, units):
    case, table = (paper.packaged_case(f"{kind}_ACTIVSg{buses}.m") for kind in ("case", "contab"))
    found = scuced.read(case, contingencies=table).contingencies
    assert sum(len(c.units) for c in found) == units
    assert {c for c in found if c.lines} <= set(scuced.read(case).contingencies)
    assert len(found) == lines + units


def test_a_con_file_on_a_matpower_case(outages, caplog):
    text = """/PSS(R)E 35
    COM a remark
    CONTINGENCY 'O'HARE 2'  / the twin
      open line from bus 7 to bus 10 circuit 2
      REMOVE SWSHUNT FROM BUS 7
    END
    contingency unit
      REMOVE MACHINE '1 ' FROM BUS 305
    end
    CONTINGENCY radial
      DISCONNECT BUS 9
    END
    SINGLE BRANCH IN SUBSYSTEM 'ALL'
    SKIP
      10 TO 7 CKT 1
      FROM BUS 10 TO BUS 305
    END
    END
    """
    assert outages("x.con", text) == [
        ("O'HARE 2", "l5"),
        ("unit", "g2", "+"),
        ("c2", "l2"),
        ("c5", "l5"),
    ]
    for told in ("split the grid: radial", "file order: l5", "line 5", "the whole grid is taken"):
        assert told in caplog.text


def test_a_con_file_uses_the_ids_of_a_raw_file(outages, save):
    twins = branch(35).replace("'1'", "'B '"), branch(35), branch(35, "2,3"), branch(35, "1,3")
    machines = generator(35).replace("'1'", "'G2'"), generator(35)
    sections = {"branch": "\n".join(twins), "generator": "\n".join(machines), "transformer": star()}
    grid, units = save("g.raw", raw(35, **sections)), save("u.csv", "unit,cost\ng1,1\ng2,2\n")
    identifier = star().split(",")[3]
    actions = {
        "a": "TRIP BRANCH FROM BUS 2 TO BUS 1 CKT B",
        "b": "OPEN BRANCH FROM BUS 1 TO BUS 2",
        "c": "REMOVE UNIT 1 FROM BUS 1",
        "d": f"DISCONNECT THREEWINDING AT BUS 2 TO BUS 1 TO BUS 3 CKT {identifier}",
        "e": f"OPEN BRANCH FROM BUS 1 TO BUS 2 TO BUS 3 CKT {identifier}",
    }
    text = "".join(f"CONTINGENCY {name}\n{action}\nEND\n" for name, action in actions.items())
    found = outages("x.con", text, grid, units=units)
    assert found[:4] == [("a", "l1"), ("b", "l2"), ("c", "g2", "+"), ("d", "l6")]
    assert found[4:] == [("e", "l5", "l6", "l7")]  # its star point is no island to worry about


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "l1\ng9\n", 'row 2: unknown unit .* "g9"'),
        ("a.csv", "line,corrective\nl1,perhaps\n", 'row 2: corrective is yes or no, not "perhaps"'),
        ("c.m", contab((1, line_out(7))), "row 1 of the table: the network has no line l7"),
        ("c.m", contab((1, line_out(0))), "the number of one row, not 0"),
        ("c.m", contab((1, "CT_TLOAD 0 CT_LOAD_ALL_P CT_REL 0.9")), "only a BR_STATUS or GEN_"),
        ("c.m", contab((1, line_out(1)))[:-2], "line 5: ends too early"),
        ("c.m", CASE, "returns no table"),
        ("x.con", "CONTINGENCY a\nOPEN LINE FROM BUS 7 TO BUS 10\n", "has no END, so .* cut short"),
        ("x.con", "CONTINGENCY a\nCONTINGENCY b\n", 'line 2: contingency "a" has no END'),
        ("x.con", "CONTINGENCY a\nOPEN LINE FROM BUS 7 TO BUS 10 CKT 3\nEND", "ID 3, only 1, 2"),
        ("x.con", "CONTINGENCY a\nREMOVE UNIT 1 FROM BUS 7\nEND", "line 2: .* no unit at bus 7"),
        ("x.con", "CONTINGENCY a\nSET BUS 7 LOAD TO 0 MW\nEND", 'line 2: cannot apply "SET BUS'),
        ("x.con", "DOUBLE BRANCH IN SUBSYSTEM A\nEND", 'line 1: cannot apply "DOUBLE'),
    ],
)
def test_a_fault_is_named(outages, name, text, message):
    with pytest.raises(scuced.InputError, match=f"{name}: .*{message}"):
        outages(name, text)


def test_the_verdict_counts_the_listed_outages_that_split_the_grid(save):
    rows = (1, line_out(1)), (2, line_out(6)), (3, line_out(2)), (3, line_out(3))
    instance = scuced.read(save("grid.m", GRID), contingencies=save("c.m", contab(*rows)))
    assert instance.skipped_outages == ("l6", "l2 + l3")
    assert "1 outage checked, 5 not checked (2 " in str(scuced.solve(instance))


@pytest.mark.parametrize("options", [{}, {"generator_outages": True, "corrective": True}])
def test_all_follows_a_line_that_is_added(save, options):
    instance = scuced.read(save("grid.m", GRID), **options)
    grown = instance.replace(lines=[*instance.lines, instance["l6"].replace(name="l7")])
    assert (instance.skipped_outages, grown.skipped_outages) == (("l6",), ())
    assert {"c6", "c7", *instance.names("contingencies")} == set(grown.names("contingencies"))
    assert grown["c7"].corrective == bool(options)
