"""The IEEE Common Data Format, in its columns and out of them."""

import re

import numpy as np
import powerio
import pytest
from grids import dense_flows, solved
from pytest import approx

import scuced
from scuced.formats.networks import read_network

CDF = """\
 01/01/00 SCUCED                50.0  2000 W Three buses
BUS DATA FOLLOWS                             3 ITEMS
   1 Mill 1   132  1  1  3 1.060    0.0      0.0      0.0     50.0   -16.1   132.0  1.060     0.0     0.0   0.0    0.0        0
   2 Ford 2        1  2  0 1.043  -5.48     56.5     12.7      0.0     0.0   132.0  0.0       0.0     0.0   0.07   0.19       0
   3 Dale          2  2  2 1.021  -7.96     80.0      1.2    -10.0     0.0   132.0  1.021    40.0   -40.0   0.0    0.0        0
-999
BRANCH DATA FOLLOWS                          3 ITEMS
   1    2  1  1 1 0  0.0192    0.1000      0.0528   100   110   120    0 0  0.0       0.0 0.0    0.0     0.0    0.0   0.0
   2    3  1  1 1 1  0.0       0.2000      0.0        0     0     0    0 0  0.950     0.0 0.0    0.0     0.0    0.0   0.0
   1    3  1  1 1 4  0.0       0.1000      0.0       90     0     0    0 0  1.0000  -1.50 -15.0  15.00   0.30    80.0   85.0
-999
LOSS ZONES FOLLOWS                     2 ITEMS
  1 UPPER VALLEY
  2 LOWER VALLEY
-99
INTERCHANGE DATA FOLLOWS                 1 ITEMS
 1    1 Mill 1   132    0.0  999.99  WEST    Western Power
-9
TIE LINES FOLLOWS                     0 ITEMS
-999
END OF DATA
"""  # noqa: E501
UNITS = "unit,max output,cost\n1,200,10\n2,200,30\n"


@pytest.fixture
def read(save):
    units = save("units.csv", UNITS)
    return lambda text=CDF: scuced.read(save("x.cdf", text), units=units, contingencies="none")


def test_loads_taps_shifts_and_ratings(read, caplog):
    instance = read()
    assert instance.load.ravel() == approx([0, 56.5 + 0.07 * 50, 80 + 10])
    assert [1 / line.susceptance for line in instance.lines] == approx([0.1, 0.19, 0.1])
    assert [line.shift_flow for line in instance.lines] == approx([0, 0, np.radians(1.5) * 500])
    ratings = [(line.normal_limit, line.emergency_limit) for line in instance.lines]
    assert ratings == [(100, 120), (np.inf, np.inf), (90, 90)]
    assert "l3: a phase shifter is held at its angle" in caplog.text


def test_the_flows(read):
    instance = read(CDF.replace("-1.50", " 0.00"))
    solution = solved(instance)
    injection = np.array([[150.0], [-60], [-90]])
    assert solution.cost == approx(1500)
    assert solution.flows.T.to_numpy() == approx(dense_flows(instance, injection))


def test_branches_and_units_equal_powerios(save):
    path = save("x.cdf", CDF)
    ours, theirs = read_network(path), powerio.parse(path, format="ieee-cdf").value
    assert [(b.reactance, b.shift) for b in ours.branches] == [
        (b["x"] * (b["tap"] or 1), b["shift"]) for b in theirs.branches
    ]
    assert [g.bus for g in ours.generators] == [f"b{g['bus']}" for g in theirs.generators]


@pytest.mark.parametrize(
    "text",
    [
        re.sub(" +", " ", CDF),
        re.sub(" +", "\t", CDF),
        re.sub("(?m)^", "  ", CDF),
        re.sub("(?m)^ ", "", CDF),
        "TAPE\n" + CDF.replace("\n", "\r\n"),
        CDF.replace("    0.0      0.0      0.0     50.0", " " * 25 + "     50.0"),
        CDF.replace("     50.0   -16.1 ", "  50.00000-16.1000"),
        CDF.replace("      0.0528   100", "    0.052800  100 ").replace("1  1 1 0", "1  1    "),
        CDF.replace("3 ITEMS", "2 ITEMS").replace("END OF DATA", ""),
    ],
    ids=["blanks", "tabs", "right", "left", "tape", "blank", "touching", "no type", "counts"],
)
def test_other_spellings_read_the_same(read, text):
    assert read(text) == read()


def test_regions_have_their_names(save):
    assert read_network(save("x.txt", CDF)).regions() == [
        ("area", 1, "Western Power", ("b1", "b2")),
        ("area", 2, "", ("b3",)),
        ("zone", 1, "UPPER VALLEY", ("b1",)),
        ("zone", 2, "LOWER VALLEY", ("b2", "b3")),
    ]


def test_fewer_items_than_promised_are_told(read, caplog):
    read(re.sub(r"   2    3 .*\n", "", CDF))
    assert "its branch data promises 3 items and holds only 2" in caplog.text


def test_limits_must_come_from_a_table(save):
    with pytest.raises(scuced.InputError, match=r"g1 \(line 3, at bus 1\).* with `units`"):
        scuced.read(save("x.cdf", CDF))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("   2    3 ", "   2    9 ", "line 9, branch card: bus 9 is not in the bus data"),
        ("   3 Dale", "   2 Dale", "line 5, bus card: bus number 2 is used twice"),
        ("56.5", "5x.5", "line 4, bus card: its fields are neither"),
        ("0.2000      0.0        0     0     0    0 0", "    0.200000" + " " * 31, "line 9"),
        ("-999\nBRANCH", "BRANCH", "no bus data that ends with -999"),
        ("   3 Dale", "-999\n   3 Dale", "line 6: follows the end of the bus data"),
        ("50.0  2000 W", "", "no MVA base"),
    ],
)
def test_refusals(read, old, new, message):
    with pytest.raises(scuced.InputError, match=message):
        read(CDF.replace(old, new))


def test_a_file_cut_before_the_end_of_its_branches_is_refused(read):
    for end in range(0, CDF.index("-999\nLOSS"), 7):
        with pytest.raises(scuced.InputError):
            read(CDF[:end])
