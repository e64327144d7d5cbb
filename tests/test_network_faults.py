"""Small network files, each of a kind that is easily read wrongly, with the right cost."""

import random
import re
from pathlib import Path

import numpy as np
import pytest
from grids import solved
from pytest import approx

import scuced
from scuced.instance.cost_curves import without_rounding_dents

FAULTS = Path(__file__).parent / "faults"


def read(path):
    units = path.with_name("units.csv")
    return scuced.read(path, units=units if units.exists() else None, contingencies="none")


@pytest.mark.parametrize(
    ("name", "cost", "told"),
    [
        ("raw-placeholder-pmin/grid.raw", 1000, ["no minimum output", "no maximum output"]),
        ("raw-omitted-pmax/grid.raw", 1000, ["g1: no maximum output"]),
        ("raw-impedance-correction/grid.raw", 2520, []),
        ("raw-truncated/whole.raw", 1800, []),
        ("raw-line-shunts/case.raw", 580, []),
        ("raw-closed-switch/grid.raw", 2598.8, []),
        ("raw-three-winding-zero-leg/grid.raw", 1800, ["1-2-3 to b4"]),
        ("raw-negative-to-bus/case.raw", 500, []),
        ("raw-revision-message/v30.raw", 1000, []),
        ("raw-revision-message/v33-blanks.raw", 1000, []),
        ("raw-noise-warnings/grid.raw", 1000, []),
        ("cdf-negative-generation/case.cdf", 1000, []),
        ("matpower-switch-storage-dropped/grid.m", 1000, []),
        (
            "cost-rounding-not-convex/grid.m",
            np.interp(100, [66.67, 200], [666.67, 2000]),
            ["g1: the cost is convex but"],
        ),
        ("gencost-extra-or-repeated/extra.m", 2600, ["g1, g2: mpc.gencost has more numbers"]),
        ("gencost-extra-or-repeated/condenser.m", 1000, []),
    ],
)
def test_the_cost_and_all_the_warnings(name, cost, told, caplog):
    assert solved(read(FAULTS / name)).cost == approx(cost)
    warnings = [message for message in caplog.messages if "no initial state" not in message]
    assert len(warnings) == len(told)
    assert all(words in warning for words, warning in zip(told, warnings))


def test_a_file_that_ends_early_is_refused():
    with pytest.raises(scuced.InputError, match=r"grid\.raw: ends within its transformer data"):
        read(FAULTS / "raw-truncated/grid.raw")


def test_a_rounded_straight_line_becomes_convex():
    mw, cost = np.array([0, 66.67, 133.33, 200]), np.array([0, 666.67, 1333.33, 2000])
    mw[1] = 66.66  # now the first segment is the steepest
    convex = without_rounding_dents(mw, cost)
    assert np.diff(np.diff(convex) / np.diff(mw)).min() > -1e-12
    assert convex == approx(cost, abs=0.1)
    assert convex[[0, -1]] == approx(cost[[0, -1]])


@pytest.mark.parametrize(
    "cost",
    [[0, 1000, 2500], [0, 1500, 2000], [0, 1002.25, 2000]],
    ids=["convex", "concave", "more than its digits explain"],
)
def test_any_other_curve_is_left_alone(cost):
    assert without_rounding_dents(np.array([0, 100.01, 200]), np.array(cost)).tolist() == cost


@pytest.mark.slow
@pytest.mark.parametrize(
    "path",
    [*sorted(FAULTS.glob("raw-*/*.raw")), FAULTS / "cdf-negative-generation/case.cdf"],
    ids=lambda path: f"{path.parent.name}/{path.name}",
)
def test_a_damaged_file_reads_or_is_refused_in_its_own_terms(path, save):
    save("units.csv", path.with_name("units.csv").read_text())
    chance, pieces = random.Random(0), re.split(r"([,\s])", path.read_text())
    junk = ["", "0", "-1", "7", "1e308", "1e-320", "nan", "x", "'", "'A'", "/", "\n", "Q", "{}"]
    messages = []
    for _ in range(100):
        damaged = list(pieces)
        damaged[chance.randrange(len(pieces))] = chance.choice(junk)
        try:
            read(save(path.name, "".join(damaged)))
        except scuced.InputError as error:
            messages.append(str(error))
    assert messages
    assert not [message for message in messages if "mpc." in message]
