"""The command line. The summary goes to standard output, all else to standard error."""

import argparse
import logging
import os
import sys
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, NoReturn

import scuced
from scuced.errors import InputError, SolverError
from scuced.formats.output import check_writable
from scuced.formats.text import extension
from scuced.methods import METHODS
from scuced.remote import cluster
from scuced.solvers import SOLVERS
from scuced.solving import check_options

VIOLATION, BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 1, 2, 130, 141
EXIT_STATUS = {"optimal": 0, "feasible": 0, "infeasible": 3, "time_limit": 4}
REPORT_SECONDS = 2.0  # set aside from a time limit, to draw the page
EXAMPLES = Path(__file__).with_name("examples")

_EPILOG = """exit status: 0 a secure schedule; 1 verify found a violation; 2 bad input or an
unusable solver; 3 infeasible; 4 out of time with no secure schedule"""


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="scuced", description=scuced.__doc__, epilog=_EPILOG)
    parser.add_argument("--version", action="version", version=f"scuced {scuced.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(action: Any, **inputs: Any) -> argparse.ArgumentParser:
        name, text = action.__name__.strip("_"), action.__doc__
        sub = commands.add_parser(name, help=text, description=text, epilog=_EPILOG)
        sub.set_defaults(action=action)
        if inputs:
            sub.add_argument("input", type=Path, help=".json, .m, .mat, .raw or .cdf", **inputs)
            _add_input_options(sub.add_argument_group("input options").add_argument)
        return sub

    solve = command(_solve, metavar="INPUT")
    _add_solve_options(solve.add_argument)
    solve.add_argument("--out", type=Path, metavar="RESULT.json", help="write the result file")
    solve.add_argument("--report", type=Path, metavar="PAGE.html", help="write a page to read")
    command(_verify, metavar="INPUT").add_argument("result", type=Path, metavar="RESULT.json")
    command(_convert, metavar="INPUT").add_argument("out", type=Path, metavar="OUT.json")
    batch = command(_batch, metavar="INPUT", nargs="+")
    _add_solve_options(batch.add_argument)
    batch.add_argument("--out", type=Path, metavar="FOLDER", help="write NAME.result.json there")
    command(_example).add_argument("folder", type=Path, metavar="FOLDER")
    return parser


def _add_input_options(add: Any) -> None:
    add("--profile", type=Path, metavar="CSV", help="the load in each period (.csv or .xlsx)")
    add("--units", type=Path, metavar="CSV", help="costs and dynamics of units (.csv or .xlsx)")
    add("--contingencies", metavar="all|none|FILE", help="default: a JSON file's own, else all")
    add("--segments", type=int, metavar="N", help="chords per polynomial cost (default: 10)")


def _add_solve_options(add: Any) -> None:
    add("--method", choices=METHODS, default="screening", help="default: screening")
    add("--solver", choices=SOLVERS, default="highs", help="default: highs")
    add("--gap", type=float, default=1e-4, metavar="G", help="relative gap (default: 1e-4)")
    add("--time-limit", type=float, metavar="S", help="then return the best schedule so far")
    add("--jobs", type=int, metavar="N", help="threads (default: 2 for screening, else 1)")
    add("--scheduler", metavar="ADDRESS", help="run subproblems or a batch on a dask cluster")


def _read(path: Path, given: argparse.Namespace) -> scuced.Instance:
    return scuced.read(path, given.profile, given.units, given.contingencies, given.segments)


def _check_outputs(outputs: list[Path | None], given: argparse.Namespace) -> None:
    taken = list(given.input) if isinstance(given.input, list) else [given.input]
    taken += [path for path in (given.profile, given.units) if path]
    if given.contingencies not in (None, "all", "none"):
        taken.append(Path(given.contingencies))
    for output in filter(None, outputs):
        check_writable(output, taken)
        taken.append(output)


def _options(given: argparse.Namespace, remote: bool = False) -> dict[str, Any]:
    names = ("method", "solver", "gap", "time_limit", "jobs")
    options = {name: getattr(given, name) for name in names}
    check_options(**options, remote=remote)
    return options


def _executor(given: argparse.Namespace) -> AbstractContextManager[Any]:
    return cluster(given.scheduler) if given.scheduler else nullcontext()


def _solve(given: argparse.Namespace) -> int:
    """find the cheapest secure schedule"""
    options = _options(given, remote=bool(given.scheduler))
    _check_outputs([given.out, given.report], given)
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
    try:
        if given.out:
            scuced.write_solution(solution, given.out)
        if given.report:
            write_report(instance, solution, given.report)
    finally:
        print(f"{'Instance':<12} {instance.summary()}")
        print(f"{'Method':<12} {how}, {solution.seconds:.2f} s\n{solution}")
    return EXIT_STATUS[solution.status]


def _verify(given: argparse.Namespace) -> int:
    """check a result against its input, independently of the solver"""
    verification = scuced.verify(_read(given.input, given), scuced.read_solution(given.result))
    print(verification)
    return 0 if verification else VIOLATION


def _convert(given: argparse.Namespace) -> int:
    """write any input as native JSON"""
    if extension(given.out) != ".json":
        raise InputError(f"{given.out}: the name must end in .json or .json.gz")
    _check_outputs([given.out], given)
    instance = _read(given.input, given)
    scuced.write(instance, given.out)
    print(f"Wrote {given.out}: {instance.summary()}")
    return 0


def _batch(given: argparse.Namespace) -> int:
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
        print(f"{given.input[number]}: {solution.verdict}{cost}", flush=True)

    with _executor(given) as executor:
        solutions = scuced.solve_many(instances, executor, on_solved=report, **options)
    return max(EXIT_STATUS[solution.status] for solution in solutions)


def _example(given: argparse.Namespace) -> int:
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
    return 0


class _Prefixed(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()


def main(arguments: Sequence[str] | None = None, began: float | None = None) -> int:
    """Run one command and return its exit status."""
    given = build_parser().parse_args(arguments)
    given.began = time.monotonic() if began is None else began
    log, handler = logging.getLogger("scuced"), logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Prefixed())
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        return int(given.action(given))
    except (InputError, SolverError) as error:
        print(f"error: {error}", file=sys.stderr)
    except BrokenPipeError:
        return BROKEN_PIPE
    except OSError as error:
        print(f"error: {error.filename}: {error.strerror}", file=sys.stderr)
    except MemoryError:
        print("error: out of memory", file=sys.stderr)
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED
    finally:
        log.removeHandler(handler)
        log.setLevel(logging.NOTSET)
    return BAD_INPUT


def run() -> NoReturn:
    """The installed command."""
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    status = main(began=time.monotonic() - time.thread_time())  # the imports count too
    try:
        sys.stdout.flush()
    finally:
        os._exit(status)  # without waiting for a solver that has yet to notice it was stopped
