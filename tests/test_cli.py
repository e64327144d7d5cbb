import json
import os
import re
import shlex
import subprocess
import sys

import pytest
from grids import random_grid

import scuced
from scuced.cli import EXAMPLES, build_parser

GRID = EXAMPLES / "grid.m"
DAY = GRID, "--profile", EXAMPLES / "load.csv", "--units", EXAMPLES / "units.csv"
COUNTS = "8 outages checked, 1 not checked (1 would split the grid)"


def strict(path):
    return json.loads(path.read_text(), parse_constant=pytest.fail)


def test_solve_verify_and_tamper(cli, tmp_path):
    result = tmp_path / "result.json"
    status, out, errors = cli("solve", *DAY, "--out", result)
    assert status == 0 and f"optimal (within the gap), secure: {COUNTS}" in out
    assert "warning: grid.m: skipping" in errors and "warning" not in out
    assert out.endswith(f"Wrote        {result}\n")
    document = strict(result)
    assert (document["Format version"], document["Status"]) == (1, "optimal")
    assert len(document["Is on"]["g1"]) == len(document["LMP ($/MWh)"]["b5"]) == 24
    assert document["Settings"]["solver"] == "highs" and document["Settings"]["solver version"]
    assert document["Verdict"].endswith(COUNTS)
    status, out, _ = cli("verify", GRID, result, *DAY[1:])
    assert status == 0 and out.endswith(f"{COUNTS}.\n")
    status, out, _ = cli("verify", GRID, result)
    assert status == 1 and "same --profile" in out

    document["Thermal production (MW)"]["g1"][3] += 1
    result.write_text(json.dumps(document))
    status, out, _ = cli("verify", GRID, result, *DAY[1:])
    assert status == 1 and "period 4: imbalance" in out and "--profile" not in out


def test_infeasible_and_out_of_time_still_write_a_result(cli, tmp_path, save):
    result = tmp_path / "result.json"
    status, out, _ = cli("solve", GRID, "--contingencies", save("o.txt", "l9"), "--out", result)
    assert status == 3 and "period 1: supply is 20 MW short at b7" in out
    assert strict(result)["Diagnosis"] == ["period 1: supply is 20 MW short at b7"]
    assert cli("solve", *DAY, "--time-limit", 0, "--out", result)[0] == 4
    assert (strict(result)["Status"], strict(result)["Objective ($)"]) == ("time_limit", None)
    assert cli("verify", GRID, result)[0] == 1


def test_convert(cli, tmp_path, example):
    assert cli("convert", GRID, tmp_path / "day.json.gz", *DAY[1:])[0] == 0
    assert scuced.read(tmp_path / "day.json.gz") == example


def test_the_command_that_example_suggests_works(cli, tmp_path):
    suggested = cli("example", tmp_path / "my demo")[1].splitlines()[-1]
    assert cli(*shlex.split(suggested)[1:])[0] == 0
    assert (tmp_path / "my demo" / "page.html").exists()


@pytest.mark.parametrize(
    "command", ["", "solve", "verify", "redispatch", "convert", "tables", "batch"]
)
def test_the_help_has_an_example_that_parses(command, capsys):
    with pytest.raises(SystemExit):
        build_parser().parse_args([*command.split(), "--help"])
    examples = re.findall(r"^  scuced (.*)", capsys.readouterr().out, flags=re.M)
    parsed = [build_parser().parse_args(shlex.split(example)) for example in examples]
    assert parsed[-1].command == (command or "solve")


def test_batch_and_example(cli, tmp_path):
    assert cli("example", tmp_path / "demo")[0] == 0
    scuced.write(random_grid(1).change("buses", "b1", load=9999), tmp_path / "bad.json")
    status, out, _ = cli(
        "batch", tmp_path / "demo/grid.m", tmp_path / "bad.json", "--out", tmp_path
    )
    assert status == 3 and len(out.splitlines()) == 2
    assert strict(tmp_path / "grid.result.json")["Status"] == "optimal"
    (tmp_path / "demo/load.csv").write_text("mine")
    assert cli("example", tmp_path / "demo")[0] == 2
    assert (tmp_path / "demo/load.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.m"], "missing.m: cannot be read"),
        ([EXAMPLES], "cannot be read"),
        ([GRID, "--gap", "-1"], "the gap is a share"),
        ([GRID, "--gap", "nan"], "the gap is a share"),
        ([GRID, "--jobs", "0"], "jobs is a whole number"),
        ([GRID, "--segments", "0"], "segments is a whole number"),
        ([GRID, "--time-limit", "-3"], "number of seconds"),
        ([GRID, "--out", GRID], "would overwrite"),
        ([*DAY, "--report", EXAMPLES / "load.csv"], "would overwrite"),
        ([GRID, "--out", "x.json", "--report", "x.json"], "would overwrite"),
        ([GRID, "--out", "no/such/folder.json"], "cannot be written"),
        ([GRID, "--out", "."], "cannot be written"),
    ],
)
def test_bad_input_is_one_line_before_any_solve(cli, monkeypatch, tmp_path, arguments, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(scuced, "solve", lambda *_, **__: pytest.fail("solved"))
    status, out, errors = cli("solve", *arguments)
    assert (status, out, errors.count("\n")) == (2, "", 1) and message in errors
    assert not list(tmp_path.iterdir())


def test_a_link_to_an_input_is_not_overwritten(cli, save, tmp_path):
    grid = save("grid.m", GRID.read_bytes())
    (tmp_path / "link.json").symlink_to(grid)
    assert cli("convert", grid, tmp_path / "link.json")[0] == 2


def test_a_failed_write_leaves_the_earlier_result(cli, save, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    result = save("result.json", "earlier")
    monkeypatch.setattr(os, "fsync", disk_full)
    status, out, errors = cli("solve", GRID, "--out", result)
    assert status == 2 and "No space left" in errors and "Cost" in out
    assert result.read_text() == "earlier" and len(list(result.parent.iterdir())) == 1


def test_progress_goes_to_standard_error(cli, monkeypatch):
    monkeypatch.setattr("scuced.run.watch.PROGRESS_SECONDS", 0.001)
    _, out, errors = cli("solve", *DAY)
    assert " s: no schedule yet" in errors and "no schedule yet" not in out


def test_a_model_too_large_for_gurobis_licence(cli, gurobi, tmp_path):
    scuced.write(random_grid(0, periods=400), tmp_path / "long.json")
    status, _, errors = cli("solve", tmp_path / "long.json", "--solver", "gurobi", "--gap", 0.5)
    if status != 2:
        pytest.skip("this Gurobi licence has no size limit")
    assert errors.count("\n") == 1 and "too large" in errors and "--solver highs" in errors


def test_a_licence_that_gurobi_rejects(save):
    environment = os.environ | {"GRB_LICENSE_FILE": str(save("gurobi.lic", "not a licence"))}
    command = [sys.executable, "-m", "scuced", "solve", *DAY, "--solver", "gurobi"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.splitlines()[-1].endswith("use --solver highs")


def test_a_solve_imports_no_heavy_library_it_does_not_use():
    heavy = "{'matplotlib', 'gurobipy', 'powerio', 'openpyxl', 'distributed'}"
    code = f"import sys, scuced.cli as c; c.main(['solve', r'{GRID}'])"
    code += f"; assert not {heavy} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0
