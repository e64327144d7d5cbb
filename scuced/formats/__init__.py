"""One reader per format, and `read`, which picks among them and lays the user's tables on top."""

import os
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec

from scuced.errors import InputError
from scuced.formats.constraints import Constraints
from scuced.formats.documents import native
from scuced.formats.horizon import Start
from scuced.formats.outages import Choice
from scuced.formats.output import write_json
from scuced.formats.scenarios import from_files, from_table, write_scenarios
from scuced.formats.study import Options, Study
from scuced.formats.tables.scenarios import Table
from scuced.formats.tables.sheet import Source
from scuced.formats.tables.units.curtailing import Fuels
from scuced.formats.text import extension
from scuced.instance import Instance, Scenarios
from scuced.instance.cost_curves import Segments
from scuced.messages import keeping_warnings, tell_untold

Arguments = ParamSpec("Arguments")


def _with_its_warnings(read: Callable[Arguments, Any]) -> Callable[Arguments, Any]:
    @wraps(read)
    def reader(*arguments: Arguments.args, **options: Arguments.kwargs) -> Any:
        with keeping_warnings() as heard:
            instance = read(*arguments, **options)
            tell_untold(instance.warnings)
        # Nobody else has it yet, and `replace` would validate all of it again.
        object.__setattr__(instance, "warnings", tuple(heard))
        return instance

    return reader


@_with_its_warnings
def read(
    path: str | os.PathLike[str] | Any,
    profile: Source | None = None,
    units: Source | None = None,
    contingencies: Choice | None = None,
    segments: Segments | None = None,
    load_column: str | None = None,
    generator_outages: bool = False,
    corrective: bool = False,
    start: Start | None = None,
    hours: float | None = None,
    availability: Source | Sequence[Source] | None = None,
    maintenance: Source | Sequence[Source] | None = None,
    fuel_prices: Source | Sequence[Source] | None = None,
    curtail: Fuels | None = None,
    constraints: Constraints | Sequence[Constraints] | None = None,
    scenarios: Table | None = None,
) -> Any:
    """Read an instance (.json), a network (.m, .mat, .raw, .cdf), RTS-GMLC's folder, or a PyPSA
    network: the object, its CSV folder or its .nc file.

    These are each a CSV or .xlsx file or a DataFrame: `profile`, the load over the horizon;
    `units`, the data of each unit; `availability`, what each can produce in each period;
    `maintenance`, when each is out; and `fuel_prices`. The last three may be lists. `load_column`
    says what the load is, in a profile that holds several things: a column or zone by name, "sum",
    "A+B", or places in the network, as in "COAST=area 1, EAST=area 2".

    `contingencies` is "all" (the lines), "generators", "none", a file, or a list of lines and
    units or of lists of them; by default a JSON file keeps its own and any other input gets "all".
    `generator_outages` adds the loss of each generator, and `corrective` lets the units move after
    every outage. `segments` is the number of chords for a polynomial cost, 10 by default, or
    "exact". `start`, a date or the number of a period, and `hours` take a part of the horizon.
    `curtail`, as in "wind,solar" or a list, makes the units of those fuels profiled.
    `constraints` is a JSON file or its content, or a list of them, with "Constraints" or emission
    prices to add.

    It returns an `Instance`, or `Scenarios` if `path` is a list with an input for each. So it does
    with `scenarios`, a table or a dictionary that gives each its `weight` or `probability`, and its
    own `profile`, `load_column`, `availability`, `maintenance`, `fuel_prices` or `start`.

    What it assumes or skips is logged, and kept in the instance's `warnings`. Raises InputError,
    which names the file, the place and the cause.
    """
    given = {key: value for key, value in locals().items() if key not in ("path", "scenarios")}
    options = Options(**given)
    if isinstance(path, list | tuple):
        if scenarios is not None:
            raise InputError("--scenarios makes them from one input, and several are given")
        return from_files(path, options)
    if scenarios is not None:
        return from_table(path, scenarios, options)
    return Study(path, options).instance()


def write(instance: Instance | Scenarios, path: str | os.PathLike[str]) -> None:
    """Write an instance as native JSON (.json or .json.gz), which reads back equal. Scenarios get
    a file each: days.json stands for days.NAME.json."""
    if extension(Path(path)) != ".json":
        raise InputError(f"{path}: the name must end in .json or .json.gz; for MPS, use write_mps")
    if isinstance(instance, Scenarios):
        return write_scenarios(instance, Path(path))
    write_json(Path(path), native.to_document(instance))
