"""What each command does. Its docstring is its help, and it returns the exit status."""

import argparse
import os
import shlex
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import scuced
from scuced.errors import InputError, located, one_line, some
from scuced.formats.commitment import table_file
from scuced.formats.documents.result import to_document
from scuced.formats.exports import check_fits_a_workbook, check_tables_path
from scuced.formats.outages import WORDS
from scuced.formats.output import PAGE_ENDINGS, check_ending, check_writable, make_folder
from scuced.formats.ownership import check_result_files, write_export
from scuced.formats.reader import AllReadOptions, as_list
from scuced.formats.scenarios import file_names, files_of, stem
from scuced.formats.text import extension
from scuced.instance import Study
from scuced.messages import log
from scuced.numerics.clock import Clock
from scuced.numerics.interrupts import ctrl_c_stops
from scuced.remote import cluster
from scuced.run.rolling.checkpoint import discard
from scuced.run.solve import check_options
from scuced.solution import NEGLIGIBLE_MW, dollars
from scuced.verify import OTHER_INPUT

VIOLATION = 1
EXIT_STATUS = {"optimal": 0, "feasible": 0, "infeasible": 3, "time_limit": 4}
REPORT_SECONDS = 3.0  # set aside from a time limit, to draw the page
SHOWN_UNITS = 10
EXAMPLES = Path(__file__).parents[1] / "examples"


def read_options(given: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(given, name) for name in AllReadOptions.__annotations__}


def read_study(given: argparse.Namespace) -> Study:
    inputs = given.input if len(given.input) > 1 else given.input[0]
    return scuced.read(inputs, scenarios=given.scenarios, **read_options(given))


def check_outputs(outputs: Sequence[Path | None], given: argparse.Namespace, *read: Path) -> None:
    """Neither these nor the tables may replace an input, or each other."""
    taken = list(given.input)
    taken += [file for path in taken if path.is_dir() for file in path.rglob("*.csv")]
    for option in read_options(given).values():
        taken += [value for value in as_list(option) if isinstance(value, Path)]
    taken += read
    if table := getattr(given, "scenarios", None):
        taken += [table, *files_of(table)]
    if given.contingencies not in (None, *WORDS):
        taken.append(Path(given.contingencies))
    for output in filter(None, outputs):
        check_writable(output, taken)
        taken.append(output)
    if page := getattr(given, "report", None):
        check_ending(page, *PAGE_ENDINGS)
    if exported := getattr(given, "tables", None):
        check_tables_path(exported, taken)


def _solve_options(given: argparse.Namespace, remote: bool = False) -> dict[str, Any]:
    names = ("method", "solver", "gap", "time_limit", "jobs", "window", "lookahead")
    options = {name: getattr(given, name) for name in names}
    check_options(**options, remote=remote)
    return options | {"losses": given.losses}


def _executor(given: argparse.Namespace) -> AbstractContextManager[Any]:
    return cluster(given.scheduler) if given.scheduler else nullcontext()


def solve(given: argparse.Namespace) -> int:
    """find the cheapest secure schedule"""
    if not given.input:
        if not given.units:
            raise InputError("give an INPUT, such as grid.m, or a table of units with --profile")
        given.input, given.units = [given.units], None
    options = _solve_options(given, remote=bool(given.scheduler))
    plans = [table_file(given.commitment)] if given.commitment else []
    plans += [given.start_from] if given.start_from else []
    check_outputs([given.out, given.report], given, *plans)
    if given.out:
        check_ending(given.out, ".json")
    if given.out and given.window is not None:
        options["checkpoint"] = given.out.with_name(f"{given.out.name}.windows")
    instance = read_study(given)
    if given.tables:
        check_fits_a_workbook(instance, given.tables)
    with _executor(given) as executor:
        if given.time_limit is not None:  # it bounds the whole run, not only the search
            spent = time.monotonic() - given.began + (REPORT_SECONDS if given.report else 0)
            options["time_limit"] = max(given.time_limit - spent, min(given.time_limit, 0.5))
        options |= {"commitment": given.commitment, "start": given.start_from}
        solution = scuced.solve(instance, executor=executor, **options)
    settings = solution.settings
    if settings["time limit (s)"] is not None:
        settings["time limit (s)"] = given.time_limit

    outputs = Outputs()
    try:
        outputs.write(given.out, partial(scuced.write_solution, solution))
        if "checkpoint" in options and solution.status != "time_limit" and not outputs.failures:
            discard(options["checkpoint"])
        elif "checkpoint" in options:
            log.info("run the same command again to resume, from %s", options["checkpoint"])
        outputs.write_tables_and_report(given, instance, solution)
    finally:
        how = f"{settings['method']} on {settings['solver']} {settings['solver version']}"
        print(f"{'Instance':<12} {instance.summary()}")
        print(f"{'Method':<12} {how}, {solution.seconds:.2f} s\n{solution}")
        outputs.print_written()
    outputs.raise_failures()
    return EXIT_STATUS[solution.status]


class Outputs:
    """One that fails costs none of the others."""

    def __init__(self) -> None:
        self.written: list[Path] = []
        self.failures: list[str] = []

    def write(self, path: Path | None, writer: Callable[[Path], None]) -> None:
        try:
            if path:
                writer(path)
                self.written.append(path)
        except InputError as error:
            self.failures.append(str(error))
        except Exception as error:
            self.failures.append(f"{path}: cannot be written ({one_line(error)})")

    def write_tables_and_report(
        self,
        given: argparse.Namespace,
        study: Study,
        solution: scuced.Solution,
        settlement: scuced.Settlement | None = None,
    ) -> None:
        def write_page(path: Path) -> None:
            from scuced.report import write_report  # loads matplotlib

            write_report(study, solution, path, settlement)

        self.write(given.tables, partial(scuced.write_tables, solution, settlement=settlement))
        self.write(given.report, write_page)

    def print_written(self) -> None:
        for path in self.written:
            print(f"{'Wrote':<12} {path}")

    def raise_failures(self) -> None:
        if self.failures:
            raise InputError("; ".join(self.failures))


def verify(given: argparse.Namespace) -> int:
    """check a result against its input, independently of the solver"""
    verification = scuced.verify(read_study(given), scuced.read_solution(given.result))
    print(verification)
    if any(v.kind in ("wrong shape", OTHER_INPUT) for v in verification.violations):
        print(
            "Was it solved from another input? Give the same --profile, --units and so on as then."
        )
    return 0 if verification else VIOLATION


def redispatch(given: argparse.Namespace) -> int:
    """show how the units of a result would move after one outage"""
    instance = scuced.read(given.input, **read_options(given))
    solution = scuced.read_solution(given.result)
    after = scuced.redispatch(instance, solution, given.outage)
    changes = after.moves.join(after.shed.add_prefix("shed at "))
    changes = changes.loc[:, (changes.abs() > NEGLIGIBLE_MW).any()]
    if changes.size:
        print(f"Moves after {given.outage}, in MW:\n{(changes.round(2) + 0.0).T.to_string()}")
    else:
        print(f"Nothing moves after {given.outage}.")
    return 0


def settle(given: argparse.Namespace) -> int:
    """work out what each unit earns for a result, and what the load pays"""
    check_outputs([given.report], given, given.result)
    instance, solution = read_study(given), scuced.read_solution(given.result)
    with located(given.result):
        options = given.pricing, given.gap, given.time_limit, given.solver
        settlement = scuced.settle(instance, solution, *options)
    with ctrl_c_stops(Clock(), "interrupted: the settlement was complete, so it was written"):
        outputs = Outputs()
        outputs.write_tables_and_report(given, instance, solution, settlement)
        print(f"{_units_with_most_lost_opportunity(settlement)}\n\n{settlement}")
        outputs.print_written()
        outputs.raise_failures()
    return 0


def _units_with_most_lost_opportunity(settlement: scuced.Settlement) -> str:
    owed = settlement.units.loc[:, :"lost opportunity"].round(2) + 0.0
    owed = owed.sort_values(["lost opportunity", "revenue"], ascending=False, kind="stable")
    more = f"\nand {len(owed) - SHOWN_UNITS} more, in --tables" if len(owed) > SHOWN_UNITS else ""
    shown = owed.head(SHOWN_UNITS).reset_index()
    return shown.to_string(index=False, float_format="{:,.2f}".format) + more


def convert(given: argparse.Namespace) -> int:
    """write any input as native JSON, or its whole model as MPS"""
    writers = {".json": scuced.write, ".mps": scuced.write_mps}
    if extension(given.out) not in writers:
        raise InputError(f"{given.out}: the name must end in .json or .mps, and perhaps .gz")
    files = [given.out]
    check_outputs(files, given)
    instance = read_study(given)
    if instance.has_named_scenarios and extension(given.out) == ".json":
        files = file_names(instance, given.out)
        check_outputs(files, given)
    writers[extension(given.out)](instance, given.out)
    print(f"Wrote {some(files, 3)}: {instance.summary()}")
    return 0


def worth(given: argparse.Namespace) -> int:
    """compare a result with the expected-value and wait-and-see solutions (VSS, EVPI)"""
    options = {name: getattr(given, name) for name in ("solver", "gap", "time_limit")}
    found = scuced.worth(read_study(given), scuced.read_solution(given.result), **options)
    print(f"{found.costs.to_string(float_format='{:,.2f}'.format)}\n\n{found}")
    return 0


def tables(given: argparse.Namespace) -> int:
    """write every table of a result as CSV files or a workbook"""
    check_tables_path(given.out, [given.result])
    scuced.write_tables(scuced.read_solution(given.result), given.out)
    print(f"Wrote {given.out}")
    return 0


def batch(given: argparse.Namespace) -> int:
    """solve several inputs side by side, and exit with the highest status"""
    options, outputs = _solve_options(given), Outputs()
    paths: list[Path | None] = [None] * len(given.input)
    if given.out:
        make_folder(given.out)
        paths = [given.out / f"{stem(path)}.result.json" for path in given.input]
        check_outputs(paths, given)
        check_result_files(filter(None, paths))
    instances = [scuced.read(path, **read_options(given)) for path in given.input]

    def report(number: int, solution: scuced.Solution) -> None:
        outputs.write(paths[number], lambda path: write_export(path, to_document(solution)))
        cost = f", {dollars(solution.cost)}" if solution.has_schedule else ""
        wrote = f"; wrote {paths[number]}" if paths[number] in outputs.written else ""
        print(f"{given.input[number]}: {solution.verdict}{cost}{wrote}", flush=True)

    with _executor(given) as executor:
        solutions = scuced.solve_many(instances, executor, on_solved=report, **options)
    outputs.raise_failures()
    return max(EXIT_STATUS[solution.status] for solution in solutions)


def example(given: argparse.Namespace) -> int:
    """copy a small grid, load profile and table of units into a folder"""
    copies = {
        given.folder / source.name: source.read_bytes() for source in sorted(EXAMPLES.iterdir())
    }
    for path, content in copies.items():
        if os.path.lexists(path) and not (path.is_file() and path.read_bytes() == content):
            raise InputError(f"{path}: exists already: choose another folder")
    make_folder(given.folder)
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
