"""Inputs that are easy to misread, each with its right cost or the message that it is due."""

import json
import shlex

import pytest
from pytest import approx

import scuced

TABLES = "grid.m --profile load.csv --units units.csv --availability"
RAW, NONE = "grid.raw --units units.csv", "--contingencies none"
PROFILE = f"grid.m --profile load.csv {NONE}"

# folder, arguments, cost, and a part of a warning
READ = [
    ("availability-share-of-peak", f"net {NONE} --availability wind.csv", 5000, None),
    ("availability-text-column", f"{TABLES} bad.csv", 60290, None),
    ("xlsx-percent-cells", f"{TABLES} bad.xlsx", 60290, None),
    ("warning-not-kept", f"{TABLES} above.csv", 0, "offered more than the maximum"),
    ("warning-not-kept", f"{TABLES} shares-1.01.csv", 115949.80, "g3: read as MW"),
    ("con-after-end", f"{RAW} --contingencies parked.con", 1800, "line 3 and the rest come after"),
    ("con-after-end", f"{RAW} --contingencies dead-bus.con", 1000, "nothing that is in service"),
    ("three-winding-never-whole", f"{RAW} --contingencies single.con", 1340, "whole grid"),
    ("three-winding-never-whole", RAW, 1340, "three lines to a new bus"),
    ("emergency-rating-under-normal", RAW, 1000, "the third rating is under the first"),
    ("prescient-folder", f"sys {NONE}", 72000, "no initial state"),
    ("rts-pointer-case", "bad", 579068.34, "no initial state"),
    ("rts-reserve-region", f"bad --hours 2 {NONE}", 31500, "no initial state"),
    ("profile-caiso-closing-midnight", PROFILE, 28800, "row 290 is the next day's midnight"),
    ("profile-miso-day-rows", f"{PROFILE} --load-column MISO", 24000, "the load is"),
    (
        "profile-period-ending",
        f"{PROFILE} --start '2031-05-06 09:00' --hours 1",
        3000,
        "no initial",
    ),
    ("pypsa-double-circuit", "net", 5500, None),
    ("pypsa-false-initial-power-warning", f"net {NONE}", 2000, None),
    ("pypsa-harmless-refused", f"net {NONE}", 8000, None),
    ("pypsa-infinite-size", f"net {NONE}", 10000, None),
    ("pypsa-mixed-carriers", f"net {NONE}", 1500, "PyPSA warns: Warning, sub network 0"),
    ("pypsa-semicolons", "bad-semicolons", 10220, None),
    ("pypsa-series-dropped", f"net {NONE}", 10000, 'column "Town" is taken as "town"'),
    ("pypsa-transformer-type", f"net {NONE}", 1200, None),
]
REFUSED = [
    ("availability-text-column", f"{TABLES} bad-ref.csv", 'row 2, column "solar (%)": "#REF!"'),
    ("con-one-line-refuses-all", "grid.m --contingencies list.con", '"CIRCUT" (did you mean "CIRC'),
    ("pypsa-duplicate-names", "net", 'generators.csv: row 3: "gas" is given twice'),
]


@pytest.fixture
def solve_in(faults, cli, monkeypatch):
    def solve_in(folder, arguments, *more):
        if (faults / folder / arguments.split()[0] / "buses.csv").exists():
            pytest.importorskip("pypsa")
        monkeypatch.chdir(faults / folder)
        return cli("solve", *shlex.split(arguments), "--gap", 0, *more)

    return solve_in


@pytest.mark.slow
@pytest.mark.parametrize(("folder", "arguments", "cost", "warning"), READ)
def test_the_right_cost(solve_in, tmp_path, folder, arguments, cost, warning):
    status, _, errors = solve_in(folder, arguments, "--out", tmp_path / "r.json")
    result = json.loads((tmp_path / "r.json").read_text())
    assert status == 0 and result["Objective ($)"] == approx(cost, abs=0.01)
    assert [f"warning: {line}" for line in result["Warnings"]] == errors.splitlines()
    assert warning in errors if warning else not errors


@pytest.mark.parametrize(("folder", "arguments", "message"), REFUSED)
def test_the_right_refusal(solve_in, folder, arguments, message):
    status, _, errors = solve_in(folder, arguments)
    assert status == 2 and message in errors


def test_a_category_matches_in_any_case(faults):
    good, other = (scuced.read(faults / "rts-reserve-region" / n) for n in ("good", "bad-category"))
    assert good == other and good.units[1].reserves == ("Spin", "Lower")
