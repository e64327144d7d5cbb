"""There is one way to warn, and each warning reaches every place once."""

import ast
import logging
import math
from html import escape
from pathlib import Path

import pytest
from grids import unit

import scuced
from scuced.instance import Bus, Contingency, Instance, Line
from scuced.report import write_report

PACKAGE = Path(scuced.__file__).parent
OTHER_WAYS = {"logging", "getLogger", "warn", "warn_explicit", "showwarning", "stderr", "print"}
# The command prints its summary and its errors, and the studies their progress.
MAY_USE = {
    "messages.py": {"logging", "getLogger"},
    "cli": {"print", "stderr"},
    "studies": OTHER_WAYS,
}


def other_ways(source):
    """`grid.warn` and its like only add the file's name, and `log.warning` is the one way."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            found |= {getattr(node, "module", None), *(alias.name for alias in node.names)}
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) in (
            "warnings",
            "sys",
            "logging",
        ):
            found.add(node.attr)
        elif isinstance(node, ast.Name) and node.id == "print":
            found.add("print")
    return found & OTHER_WAYS


@pytest.mark.parametrize(
    "source",
    [
        "import logging",
        "from logging import warning",
        "warnings.warn('x')",
        "print('x')",
        "sys.stderr.write('x')",
        "from warnings import warn",
    ],
)
def test_the_check_sees_each_other_way(source):
    assert other_ways(source)


def test_no_module_warns_in_another_way():
    for path in PACKAGE.rglob("*.py"):
        allowed = MAY_USE.get(path.relative_to(PACKAGE).parts[0], set())
        assert other_ways(path.read_text(encoding="utf-8")) <= allowed, path


def test_a_readers_warning_reaches_every_place_once(faults, cli, tmp_path):
    folder, result, page = faults / "warning-not-kept", tmp_path / "r.json", tmp_path / "p.html"
    inputs = (
        folder / "isolated.m",
        "--units",
        folder / "units.csv",
        "--availability",
        folder / "above.csv",
    )
    _, _, errors = cli("solve", *inputs, "--out", result, "--report", page)
    instance = scuced.read(inputs[0], units=inputs[2], availability=inputs[4])
    assert len(instance.warnings) == 2 and "load is left out: b4" in instance.warnings[0]
    assert errors.splitlines() == [f"warning: {warning}" for warning in instance.warnings]
    assert scuced.read_solution(result).warnings == instance.warnings
    text = page.read_text(encoding="utf-8")
    assert "verdict qualified" in text and str(folder) not in text
    assert text.count("above.csv: g4: offered more") == text.count("load is left out: b4") == 1


def test_a_warning_of_the_solve_does_too(example, monkeypatch, tmp_path, caplog):
    monkeypatch.setattr("scuced.run.solve.LONG_HORIZON", 1)
    instance = example.first_periods(2).replace(warnings=())
    scuced.write_solution(solution := scuced.solve(instance), tmp_path / "r.json")
    write_report(instance, scuced.read_solution(tmp_path / "r.json"), tmp_path / "p.html")
    (warning,) = solution.warnings
    assert caplog.messages == [warning] and "may take very long" in warning
    assert escape(warning) in (tmp_path / "p.html").read_text(encoding="utf-8")


def test_an_instance_that_is_built_in_python_tells_of_an_unlimited_emergency_flow(caplog):
    lines = [Line(name, "a", "b", 10, normal_limit=100) for name in ("one", "two")]
    units = unit("cheap", 0, 300, 10), unit("dear", 0, 300, 50, "b")
    usual = Instance([Bus("a"), Bus("b", 200)], units, lines, [Contingency("c", ["one"])])
    assert scuced.solve(usual).cost == 6000
    grid = usual.replace(lines=[line.replace(emergency_limit=math.inf) for line in lines])
    solution = scuced.solve(grid)
    assert solution.cost == 2000 and "one, two: there is a normal limit but no" in grid.warnings[0]
    assert tuple(caplog.messages) == solution.warnings == grid.warnings
    assert usual.warnings == grid.replace(contingencies=()).warnings == ()


def test_pypsa_gives_the_root_logger_no_handler_that_would_repeat_ours(faults, monkeypatch):
    pytest.importorskip("pypsa")
    monkeypatch.setattr(logging.root, "handlers", [])
    level = logging.root.level
    assert len(scuced.read(faults / "pypsa-warnings-twice/net").warnings) == 1
    assert (logging.root.handlers, logging.root.level) == ([], level)
