"""The commands' arguments and flags."""

import argparse
from pathlib import Path
from typing import Any

import scuced
from scuced.cli import commands
from scuced.cli.check_ac import check_ac
from scuced.cli.simulate import simulate
from scuced.errors import InputError
from scuced.methods import METHODS
from scuced.run.watch import DEFAULT_GAP
from scuced.simulation import MARKETS
from scuced.solution.settlement import PRICINGS
from scuced.solvers import SOLVERS

_EXIT_STATUS = """exit status: 0 a schedule, which may shed load or pay other penalties;
1 verify or check-ac found a violation; 2 bad input or an unusable solver; 3 infeasible;
4 out of time with no schedule; 130 interrupted by Ctrl-C, outside a search"""
_FIRST_STEPS = "scuced example demo", commands.example_command(Path("demo"))
_EXAMPLES = {
    "example": _FIRST_STEPS,
    "solve": (
        *_FIRST_STEPS,
        "scuced solve units.csv --profile load.csv",
        "scuced solve case.json --gap 0.001 --time-limit 300 --out result.json",
        "scuced solve RTS-GMLC --hours 168 --window 24 --lookahead 24 --gap 0.01",
        "scuced solve calm.json windy.json --out plan.json",
        "scuced solve real.json --commitment plan.json",
    ),
    "simulate": (
        "scuced simulate RTS-GMLC --hours 168 --forced-outages random --report week.html",
        "scuced simulate grid.m --profile forecast.csv --actual real.csv --tables result.xlsx",
    ),
    "verify": ("scuced verify grid.m result.json --profile load.csv --units units.csv",),
    "check-ac": (
        "scuced check-ac RTS-GMLC result.json --start 2020-07-06 --hours 24 --outages binding",
        "scuced check-ac case.m result.json --profile load.csv --matpower peak.m --period 18",
    ),
    "redispatch": ("scuced redispatch grid.m result.json 'loss of g3' --generator-outages",),
    "settle": ("scuced settle case.json result.json --pricing convex-hull --report page.html",),
    "convert": ("scuced convert grid.m day.json --profile load.csv",),
    "worth": ("scuced worth calm.json windy.json result.json --gap 0.001",),
    "tables": ("scuced tables result.json result.xlsx",),
    "batch": ("scuced batch monday.json tuesday.json --out results",),
}
_TABLES = "FOLDER|BOOK.xlsx"
_LOSSES = "let each line lose its resistance times the square of its flow"


class _Once(argparse.Action):
    """argparse would keep the last of two values, and drop the first in silence."""

    def __call__(self, parser: Any, given: Any, value: Any, option: str | None = None) -> None:
        seen = vars(given).setdefault("seen", set())
        if self.dest in seen:
            raise argparse.ArgumentError(self, "is given twice, and takes only one value")
        seen.add(self.dest)
        setattr(given, self.dest, value)


class _LossesAreInTheResult(argparse.Action):
    """Users repeat the options of `solve`, and this one is not about the input."""

    def __call__(self, parser: Any, given: Any, value: Any, option: str | None = None) -> None:
        raise InputError("leave out --losses: the result says whether it was solved with losses")


def _epilog(examples: tuple[str, ...]) -> dict[str, Any]:
    epilog = "\n  ".join(["example:", *examples]) + f"\n\n{_EXIT_STATUS}"
    return {"epilog": epilog, "formatter_class": argparse.RawDescriptionHelpFormatter}


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("scuced", description=scuced.__doc__, **_epilog(_FIRST_STEPS))
    parser.add_argument("--version", action="version", version=f"scuced {scuced.__version__}")
    choices = parser.add_subparsers(dest="command", required=True)

    def command(
        action: Any, reads: bool = True, takes_scenarios: bool = True
    ) -> argparse.ArgumentParser:
        name, text = action.__name__.replace("_", "-"), action.__doc__
        sub = choices.add_parser(name, help=text, description=text, **_epilog(_EXAMPLES[name]))
        sub.register("action", None, _Once)
        sub.set_defaults(action=action)
        if reads:
            kinds = ".json, .m, .mat, .raw or .cdf; RTS-GMLC's folder; PyPSA's folder or .nc"
            kinds += "; a table of units (.csv or .xlsx), for one bus"
            if takes_scenarios:
                kinds += "; or one for each scenario"
            nargs: Any = "+" if takes_scenarios or name == "batch" else None
            if name == "solve":  # --units can stand for it
                nargs = "*"
            sub.add_argument("input", type=Path, help=kinds, metavar="INPUT", nargs=nargs)
            add = sub.add_argument_group("input options").add_argument
            _add_input_options(add)
            if takes_scenarios:
                text = "a row for each scenario: its weight, and its profile or availability"
                add("--scenarios", type=Path, metavar="CSV", help=text)
        return sub

    solve = command(commands.solve)
    _add_solve_options(solve.add_argument)
    solve.add_argument(
        "--out",
        type=Path,
        metavar="RESULT.json",
        help="write the result file; with --window, a killed run resumes",
    )
    given = "take the statuses from a result or a table (.csv or .xlsx), and find only the dispatch"
    solve.add_argument("--commitment", type=Path, metavar="FILE", help=given)
    similar = "begin from the result of a similar input: its commitment, prices and binding limits"
    solve.add_argument("--start-from", type=Path, metavar="RESULT", help=similar)
    worth = command(commands.worth)
    worth.add_argument("result", type=Path, metavar="RESULT.json")
    worth.add_argument("--solver", choices=SOLVERS, default="highs", help="default: highs")
    worth.add_argument("--gap", type=float, default=DEFAULT_GAP, metavar="G", help="default: 1e-4")
    worth.add_argument("--time-limit", type=float, metavar="S", help="for each of its solves")
    settle = command(commands.settle)
    _add_settle_options(settle.add_argument)
    simulation = command(simulate)
    _add_simulate_options(simulation.add_argument)
    for add in (solve.add_argument, settle.add_argument, simulation.add_argument):
        add("--tables", type=Path, metavar=_TABLES, help="write every table")
        add("--report", type=Path, metavar="PAGE.html", help="write a page to read")
    command(commands.verify).add_argument("result", type=Path, metavar="RESULT.json")
    _add_check_ac_options(command(check_ac).add_argument)
    redispatch = command(commands.redispatch, takes_scenarios=False)
    redispatch.add_argument("result", type=Path, metavar="RESULT.json")
    redispatch.add_argument("outage", metavar="OUTAGE", help="its name, such as c7 or 'loss of g3'")
    command(commands.convert).add_argument("out", type=Path, metavar="OUT.json|OUT.mps")
    tables = command(commands.tables, reads=False)
    tables.add_argument("result", type=Path, metavar="RESULT.json")
    tables.add_argument("out", type=Path, metavar=_TABLES)
    batch = command(commands.batch, takes_scenarios=False)
    _add_solve_options(batch.add_argument)
    batch.add_argument("--out", type=Path, metavar="FOLDER", help="write NAME.result.json there")
    command(commands.example, reads=False).add_argument("folder", type=Path, metavar="FOLDER")
    for name in ("verify", "settle", "redispatch", "check-ac"):
        add = choices.choices[name].add_argument
        add("--losses", action=_LossesAreInTheResult, nargs=0, help=argparse.SUPPRESS)
    return parser


def _add_input_options(add: Any) -> None:
    add("--profile", type=Path, metavar="CSV", help="the load in each period (.csv or .xlsx)")
    which = 'the profile\'s column or zone of load; or sum, A+B, or "A=area 1,B=area 2"'
    add("--load-column", metavar="NAME", help=which)
    add("--units", type=Path, metavar="CSV", help="costs and dynamics of units (.csv or .xlsx)")
    for option, metavar, text in (
        ("--availability", "CSV", "what each unit or fuel can produce in each period"),
        ("--maintenance", "CSV", "when units or lines are out: unit or line, start, end"),
        ("--fuel-prices", "CSV", "each fuel's price, by date or period"),
        ("--constraints", "JSON", "your own constraints and emission prices"),
    ):
        add(option, type=Path, action="append", metavar=metavar, help=f"{text}; may be repeated")
    curtail = (
        "make the units of these fuels profiled, as in wind,solar: free from 0 to their maximum"
    )
    add("--curtail", action="append", metavar="FUELS", help=curtail)
    add("--start", metavar="DATE", help="begin there, as in 2020-07-05, or at that period number")
    add("--hours", type=float, metavar="N", help="take only so many hours")
    outages = "all (the lines), generators, none, or a .csv, .xlsx, .json, .m or .con file"
    add(
        "--contingencies", metavar="WHICH", help=f"{outages} (default: a JSON file's own, else all)"
    )
    add("--generator-outages", action="store_true", help="add the loss of each generator to those")
    add("--corrective", action="store_true", help="let the units move after the loss of a line")
    chords = "chords per polynomial cost (default: 10), or exact for quadratic costs as they are"
    add("--segments", type=_segments, metavar="N|exact", help=chords)


def _segments(text: str) -> int | str:
    """Any other word is left for `read` to refuse."""
    try:
        return int(text)
    except ValueError:
        return text.lower()


def _add_settle_options(add: Any) -> None:
    add("result", type=Path, metavar="RESULT.json")
    add("--pricing", choices=PRICINGS, default="marginal", help="default: marginal")
    add("--solver", choices=SOLVERS, default="highs", help="default: highs")
    add("--gap", type=float, default=1e-9, metavar="G", help="of the hull's value (default: 1e-9)")
    add("--time-limit", type=float, metavar="S", help="then take the best hull prices so far")


def _add_check_ac_options(add: Any) -> None:
    add("result", type=Path, metavar="RESULT.json")
    which = "also check the outages that bind or need a redispatch, all outages, or those named"
    add("--outages", nargs="?", const="binding", metavar="binding|all|A,B", help=which)
    unlimited = "let each unit hold its voltage set point, whatever that takes"
    add("--no-reactive-limits", action="store_true", help=unlimited)
    add("--tables", type=Path, metavar=_TABLES, help="write every table")
    case = "write one period as a MATPOWER case; if --outages names one outage, after that"
    add("--matpower", type=Path, metavar="CASE.m", help=case)
    add("--period", type=int, metavar="N", help="that period, counted from 1")


def _add_simulate_options(add: Any) -> None:
    actual = "a table of the real load or availability, which may be repeated, or an instance file"
    actual += " (default: the real-time series of a folder)"
    add("--actual", type=Path, action="append", metavar="CSV", help=actual)
    outages = "a table of unit, start and end; or random, to draw them from failure rates"
    add("--forced-outages", metavar="CSV|random", help=outages)
    add("--seed", type=int, default=0, metavar="N", help="of the random outages (default: 0)")
    ahead = "the hours that real time looks ahead (default: 1)"
    add("--lookahead", type=float, default=1.0, metavar="H", help=ahead)
    fast = "the units that real time may start, or none (default: minimum times up to 1 h)"
    add("--fast-start", metavar="A,B|none", help=fast)
    market = "copperplate ignores the network, and is then redispatched (default: nodal)"
    add("--market", choices=MARKETS, default="nodal", help=market)
    ahead = "the hours that a plan looks beyond its day (default: 12)"
    add("--plan-lookahead", type=float, default=12.0, metavar="H", help=ahead)
    repeat = "in those hours, repeat the day's own forecast, as Prescient does"
    add("--repeat-forecast", action="store_true", help=repeat)
    add("--commitment", type=Path, metavar="FILE", help="the day-ahead statuses, as for solve")
    add("--method", choices=METHODS, default="screening", help="default: screening")
    add("--solver", choices=SOLVERS, default="highs", help="of the plans (default: highs)")
    add(
        "--gap",
        type=float,
        metavar="G",
        help="of each plan (default: 1e-4, or 0.01 for over 30 units)",
    )
    add("--time-limit", type=float, metavar="S", help="for the plan of each day")
    add("--losses", action="store_true", help=_LOSSES)
    add("--jobs", type=int, metavar="N", help="threads (default: 2 for screening, else 1)")
    add("--out", type=Path, metavar="FOLDER", help="write both result files, and the actual")


def _add_solve_options(add: Any) -> None:
    add("--method", choices=METHODS, default="screening", help="default: screening")
    add("--solver", choices=SOLVERS, default="highs", help="default: highs")
    add("--gap", type=float, default=DEFAULT_GAP, metavar="G", help="relative gap (default: 1e-4)")
    add("--time-limit", type=float, metavar="S", help="then return the best schedule so far")
    add("--losses", action="store_true", help=_LOSSES)
    add("--window", type=float, metavar="H", help="solve so many hours at a time, in a chain")
    add("--lookahead", type=float, metavar="H", help="each with so many more, which are not kept")
    threads = "threads (default: 2 for screening, else 1)"
    add("--jobs", type=int, metavar="N", help=threads)
    on_a_cluster = "run Benders subproblems or a batch on a dask cluster"
    add("--scheduler", metavar="ADDRESS", help=on_a_cluster)
