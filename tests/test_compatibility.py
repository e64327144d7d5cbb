"""Files of earlier releases still open, and the names in the manual and the notebooks still work.

Add to these lists, and never remove from them. Other names are not listed, and may change.
"""

import importlib
import inspect
import shutil
from pathlib import Path

import pytest
from grids import every_feature

import scuced
from scuced import paper, plots
from scuced.cli import build_parser
from scuced.report import write_report

FIXTURES = Path(__file__).parent / "fixtures"
IMPORTS = sorted(FIXTURES.glob("notebook-imports-*.txt"))
INPUT = (
    "--profile --units --contingencies --segments --load-column --curtail --availability "
    "--maintenance --fuel-prices --start --hours --generator-outages --corrective"
)
SOLVE = "--method --solver --gap --time-limit --jobs --scheduler --window --lookahead --out"


def test_format_version_1_still_opens():
    instance = scuced.read(FIXTURES / "instance-1.json")
    solution = scuced.read_solution(FIXTURES / "result-1.json")
    assert instance == every_feature()
    assert round(solution.cost, 2) == 13563.27 and scuced.verify(instance, solution)
    assert solution.prices.shape == (4, 4) and len(solution.binding) and len(solution.history)


def test_scenario_files_and_their_result_of_release_0_1():
    days = scuced.read(sorted(FIXTURES.glob("scenarios-1.*.json")))
    result = scuced.read_solution(FIXTURES / "scenario-result-1.json")
    assert days.weights.to_dict() == result.weights == {"calm": 0.75, "windy": 0.25}
    assert result.cost == pytest.approx(8775) == scuced.solve(days).cost
    assert result.verdict.endswith("secure: 2 outages checked, 0 skipped")
    assert (verification := scuced.verify(days, result)) and not verification.differences


def test_a_checkpoint_of_release_0_1_resumes(tmp_path):
    day = scuced.read(FIXTURES / "scenarios-1.calm.json").replace(constraints=())
    folder = shutil.copytree(FIXTURES / "checkpoint-1", tmp_path / "windows")
    resumed = scuced.solve(day, gap=0, window=2, checkpoint=folder, time_limit=0)
    assert resumed.cost == pytest.approx(8550) and scuced.verify(day, resumed)


@pytest.mark.parametrize("line", "".join(map(Path.read_text, IMPORTS)).splitlines())
def test_an_import_line_of_the_released_notebooks(line):
    defined = {}
    exec(line, defined)
    assert set(line.split("import ")[1].split(", ")) <= set(defined)


@pytest.mark.parametrize(
    ("module", "names"),
    [
        ("scuced", "InputError SolverError Instance Scenarios Solution Settlement"),
        (
            "scuced.instance",
            "HARD Bus Constraint Contingency DCLine Instance Interface Line PriceSensitiveLoad "
            "ProfiledUnit Reserve Storage ThermalUnit",
        ),
        ("scuced.paper", "ROWS figure_3"),
        ("scuced.plots", "use_style"),
        ("scuced.cli", "EXAMPLES"),
    ],
)
def test_classes_and_constants(module, names):
    assert set(names.split()) <= set(dir(importlib.import_module(module)))


def test_attributes_of_a_solution():
    tables = (
        "commitment dispatch flows prices energy_prices congestion_prices reserve charge discharge"
    )
    rest = "level served shed overflow shortfall costs binding binding_outages history diagnosis"
    facts = "status cost bound gap cuts concessions has_schedule settings seconds"
    solution = scuced.read_solution(FIXTURES / "result-1.json")
    assert all(hasattr(solution, name) for name in f"{tables} {rest} {facts}".split())


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (
            scuced.read,
            "path profile units contingencies segments load_column generator_outages corrective "
            "start hours availability maintenance fuel_prices curtail constraints scenarios",
        ),
        (
            scuced.solve,
            "instance method solver gap time_limit jobs executor window lookahead checkpoint "
            "commitment",
        ),
        (scuced.redispatch, "instance solution outage"),
        (scuced.settle, "instance solution pricing gap time_limit solver"),
        (scuced.worth, "scenarios solution baseline"),
        (scuced.Scenarios, "instances weights"),
        (scuced.compare, "before after"),
        (scuced.write_tables, "solution path settlement"),
        (scuced.write_mps, "instance path"),
        (scuced.solve_many, "instances executor on_solved"),
        (scuced.verify, "instance solution"),
        (scuced.write, "instance path"),
        (scuced.write_solution, "solution path"),
        (scuced.read_solution, "path"),
        (scuced.write_csv, "table path index"),
        (
            scuced.Instance,
            "buses units lines contingencies profiled storage flexible_loads reserves periods "
            "step_minutes balance_penalty name dc_lines interfaces timestamps warnings constraints "
            "emission_prices",
        ),
        (write_report, "instance solution path settlement"),
        (paper.instance, "nodes scenarios periods segments"),
        (paper.real_instance, "nodes scenarios periods"),
        (paper.arrays, "instance"),
        (paper.direct_mip, "data"),
        (paper.benders, "data callback"),
        (plots.uplift, "settlement ax most"),
        (plots.price_map, "instance solution period ax most"),
        (plots.savings, "before after ax"),
        (plots.fan, "scenarios solution ax"),
        (plots.price_duration, "solution ax"),
        (plots.closing_gap, "solution ax"),
        (plots.cuts, "solution ax"),
        (plots.schedule, "solution ax"),
        (plots.dispatch, "solution ax most by"),
        (plots.prices, "solution ax"),
        (plots.convergence, "solution ax"),
        (plots.line_loading, "instance solution ax most"),
        (plots.network, "instance solution period outage ax"),
    ],
)
def test_arguments(function, arguments):
    expected = arguments.split()
    assert list(inspect.signature(function).parameters)[: len(expected)] == expected


@pytest.mark.parametrize(
    ("command", "flags"),
    [
        ("solve", f"{INPUT} {SOLVE} --constraints --scenarios --commitment --report --tables"),
        ("worth", f"{INPUT} --scenarios --solver --gap --time-limit"),
        ("redispatch", INPUT),
        (
            "settle",
            f"{INPUT} --constraints --pricing --gap --time-limit --solver --report --tables",
        ),
        ("tables", "--help"),
        ("batch", f"{INPUT} {SOLVE}"),
        ("verify", INPUT),
        ("convert", INPUT),
        ("example", "--help"),
    ],
)
def test_flags(command, flags, capsys):
    with pytest.raises(SystemExit):
        build_parser().parse_args([command, "--help"])
    assert set(flags.split()) <= set(capsys.readouterr().out.split())
