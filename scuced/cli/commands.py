"""What each command does. Its docstring is its help, and it returns the exit status."""

import argparse
import logging
import shlex
import time
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import scuced
from scuced.cluster import cluster
from scuced.errors import InputError
from scuced.formats.exports import check_tables_path
from scuced.formats.outages import WORDS
from scuced.formats.output import check_writable
from scuced.formats.text import extension
from scuced.rolling.checkpoint import discard
from scuced.solution import NEGLIGIBLE_MW
from scuced.solving import check_options

log = logging.getLogger("scuced")

VIOLATION = 1
EXIT_STATUS = {"optimal": 0, "feasible": 0, "infeasible": 3, "time_limit": 4}
REPORT_SECONDS = 2.0  # set aside from a time limit, to draw the page
EXAMPLES = Path(__file__).parents[1] / "examples"


def _read(path: Path, given: argparse.Namespace) -> scuced.Instance:
    names: tuple[str, ...] = ("profile", "units", "contingencies", "segments", "load_column")
    names += ("generator_outages", "corrective", "start", "hours")
    names += ("availability", "maintenance", "fuel_prices")
    return scuced.read(path, **{name: getattr(given, name) for name in names})


def _check_outputs(outputs: list[Path | None], given: argparse.Namespace) -> list[Path]:
    """Returns every file that is read or written."""
    taken = list(given.input) if isinstance(given.input, list) else [given.input]
    taken += [file for path in taken if path.is_dir() for file in path.rglob("*.csv")]
    taken += filter(None, (given.profile, given.units, given.maintenance, given.fuel_prices))
    taken += given.availability or ()
    if given.contingencies not in (None, *WORDS):
        taken.append(Path(given.contingencies))
    for output in filter(None, outputs):
        check_writable(output, taken)
        taken.append(output)
    return taken


def _options(given: argparse.Namespace, remote: bool = False) -> dict[str, Any]:
    names = ("method", "solver", "gap", "time_limit", "jobs", "window", "lookahead")
    options = {name: getattr(given, name) for name in names}
    check_options(**options, remote=remote)
    return options


def _executor(given: argparse.Namespace) -> AbstractContextManager[Any]:
    return cluster(given.scheduler) if given.scheduler else nullcontext()


def solve(given: argparse.Namespace) -> int:
    """find the cheapest secure schedule"""
    options = _options(given, remote=bool(given.scheduler))
    taken = _check_outputs([given.out, given.report], given)
    if given.tables:
        check_tables_path(given.tables, taken)
    if given.out and given.window is not None:
        options["checkpoint"] = given.out.with_name(f"{given.out.name}.windows")
    instance = _read(given.input, given)
    if given.report:
        from scuced.report import write_report
    with _executor(given) as executor:
        if given.time_limit is not None:  # it bounds the whole run, not only the search
            spent = time.monotonic() - given.began + REPORT_SECONDS * bool(given.report)
            options["time_limit"] = max(given.time_limit - spent, min(given.time_limit, 0.5))
        solution = scuced.solve(instance, executor=executor, **options)
    settings = solution.settings
    if settings["time limit (s)"] is not None:
        settings["time limit (s)"] = given.time_limit
    how = f"{settings['method']} on {settings['solver']} {settings['solver version']}"
    written = []
    try:
        if given.out:
            scuced.write_solution(solution, given.out)
            written.append(given.out)
        if "checkpoint" in options and solution.status != "time_limit":
            discard(options["checkpoint"])
        elif "checkpoint" in options:
            log.warning("run the same command again to resume, from %s", options["checkpoint"])
        if given.tables:
            scuced.write_tables(solution, given.tables)
            written.append(given.tables)
        if given.report:
            write_report(instance, solution, given.report)
            written.append(given.report)
    finally:
        print(f"{'Instance':<12} {instance.summary()}")
        print(f"{'Method':<12} {how}, {solution.seconds:.2f} s\n{solution}")
        for path in written:
            print(f"{'Wrote':<12} {path}")
    return EXIT_STATUS[solution.status]


def verify(given: argparse.Namespace) -> int:
    """check a result against its input, independently of the solver"""
    verification = scuced.verify(_read(given.input, given), scuced.read_solution(given.result))
    print(verification)
    if any(violation.kind == "wrong shape" for violation in verification.violations):
        print(
            "Was it solved from another input? Give the same --profile, --units and so on as then."
        )
    return 0 if verification else VIOLATION


def redispatch(given: argparse.Namespace) -> int:
    """show how the units of a result would move after one outage"""
    instance, solution = _read(given.input, given), scuced.read_solution(given.result)
    after = scuced.redispatch(instance, solution, given.outage)
    changes = after.moves.join(after.shed.add_prefix("shed at "))
    changes = changes.loc[:, (changes.abs() > NEGLIGIBLE_MW).any()]
    if changes.size:
        print(f"Moves after {given.outage}, in MW:\n{(changes.round(2) + 0.0).T.to_string()}")
    else:
        print(f"Nothing moves after {given.outage}.")
    return 0


def convert(given: argparse.Namespace) -> int:
    """write any input as native JSON, or its whole model as MPS"""
    writers = {".json": scuced.write, ".mps": scuced.write_mps}
    if extension(given.out) not in writers:
        raise InputError(f"{given.out}: the name must end in .json or .mps, and perhaps .gz")
    _check_outputs([given.out], given)
    instance = _read(given.input, given)
    writers[extension(given.out)](instance, given.out)
    print(f"Wrote {given.out}: {instance.summary()}")
    return 0


def tables(given: argparse.Namespace) -> int:
    """write every table of a result as CSV files or a workbook"""
    check_tables_path(given.out, [given.result])
    scuced.write_tables(scuced.read_solution(given.result), given.out)
    print(f"Wrote {given.out}")
    return 0


def batch(given: argparse.Namespace) -> int:
    """solve several inputs side by side, and exit with the highest status"""
    options, outputs = _options(given), []
    if given.out:
        given.out.mkdir(parents=True, exist_ok=True)
        stems = (Path(path.name.removesuffix(".gz")).stem for path in given.input)
        outputs = [given.out / f"{stem}.result.json" for stem in stems]
        _check_outputs(list(outputs), given)
    instances = [_read(path, given) for path in given.input]

    def report(number: int, solution: scuced.Solution) -> None:
        if outputs:
            scuced.write_solution(solution, outputs[number])
        cost = f", ${solution.cost:,.2f}" if solution.has_schedule else ""
        wrote = f"; wrote {outputs[number]}" if outputs else ""
        print(f"{given.input[number]}: {solution.verdict}{cost}{wrote}", flush=True)

    with _executor(given) as executor:
        solutions = scuced.solve_many(instances, executor, on_solved=report, **options)
    return max(EXIT_STATUS[solution.status] for solution in solutions)


def example(given: argparse.Namespace) -> int:
    """copy a small grid, load profile and table of units into a folder"""
    copies = {
        given.folder / source.name: source.read_bytes() for source in sorted(EXAMPLES.iterdir())
    }
    for path, content in copies.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(f"{path}: exists already: choose another folder")
    given.folder.mkdir(parents=True, exist_ok=True)
    for path, content in copies.items():
        path.write_bytes(content)
        print(f"Wrote {path}")
    print(f"Now try:\n  {example_command(given.folder)}")
    return 0


def example_command(folder: Path) -> str:
    """The command that solves the example, once it is in that folder."""
    files = {"--profile": "load.csv", "--units": "units.csv", "--report": "page.html"}
    flags = [word for flag, name in files.items() for word in (flag, str(folder / name))]
    return shlex.join(["scuced", "solve", str(folder / "grid.m"), *flags])
