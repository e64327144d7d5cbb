"""One reader per format, and `read`, which picks among them and applies the user's tables."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar, Unpack, overload

from scuced.errors import InputError, argument
from scuced.formats.actual import read_actual
from scuced.formats.constraints import Constraints
from scuced.formats.documents import native
from scuced.formats.horizon import Start
from scuced.formats.outages import Choice
from scuced.formats.output import write_json
from scuced.formats.reader import AllReadOptions, InputReader, ReadOptions, Sources
from scuced.formats.scenarios import ScenarioSource, from_files, from_table, write_scenarios
from scuced.formats.sources import Input
from scuced.formats.tables.sheet import Source
from scuced.formats.tables.units.changes import Fuels
from scuced.formats.text import extension
from scuced.instance import Instance, Scenarios, Study
from scuced.instance.cost_curves import Segments
from scuced.messages import keeping_warnings, log_pending

AnyInput = TypeVar("AnyInput", bound=Input)  # a list[Path] is no list[Input]


@overload
def read(
    path: Input,
    profile: Source | None = None,
    units: Source | None = None,
    *,
    scenarios: None = None,
    actual: Sources | bool | None = None,
    **options: Unpack[ReadOptions],
) -> Instance: ...
@overload
def read(
    path: Input,
    profile: Source | None = None,
    units: Source | None = None,
    *,
    scenarios: ScenarioSource,
    **options: Unpack[ReadOptions],
) -> Scenarios: ...
@overload
def read(
    path: list[AnyInput] | tuple[Input, ...],
    profile: Source | None = None,
    units: Source | None = None,
    **options: Unpack[ReadOptions],
) -> Scenarios: ...
def read(
    path: Input | list[AnyInput] | tuple[Input, ...],
    profile: Source | None = None,
    units: Source | None = None,
    contingencies: Choice | None = None,
    segments: Segments | None = None,
    load_column: str | None = None,
    generator_outages: bool = False,
    corrective: bool = False,
    start: Start | None = None,
    hours: float | None = None,
    availability: Sources | None = None,
    maintenance: Sources | None = None,
    fuel_prices: Sources | None = None,
    curtail: Fuels | None = None,
    constraints: Constraints | Sequence[Constraints] | None = None,
    scenarios: ScenarioSource | None = None,
    actual: Sources | bool | None = None,
) -> Study:
    """Read an instance (.json), a network (.m, .mat, .raw, .cdf), RTS-GMLC's folder, or a PyPSA
    network: the object, its CSV folder or its .nc file. A table of units (.csv or .xlsx) with a
    `profile` is a study of one bus.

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

    With `actual`, it returns the one Instance that really happened, for `simulate`. That is a
    table or a list of tables with the real load and availability, which may have shorter steps;
    or True, for the real-time series of a folder of RTS-GMLC or Prescient.

    What it assumes or skips is logged, and kept in the instance's `warnings`. Raises InputError,
    which names the file, the place and the cause.
    """
    options = AllReadOptions(
        profile=profile,
        units=units,
        contingencies=contingencies,
        segments=segments,
        load_column=load_column,
        generator_outages=generator_outages,
        corrective=corrective,
        start=start,
        hours=hours,
        availability=availability,
        maintenance=maintenance,
        fuel_prices=fuel_prices,
        curtail=curtail,
        constraints=constraints,
    )
    study: Study
    with keeping_warnings() as warnings:
        if isinstance(path, list | tuple):
            if scenarios is not None:
                cause = "makes them from one input, and several are given"
                raise InputError(f"{argument('scenarios')} {cause}")
            study = from_files(path, options)
        elif scenarios is not None:
            study = from_table(path, scenarios, options)
        else:
            study = InputReader(path, options).instance()
        log_pending(study.warnings)
    if actual is None or actual is False:
        return study.with_warnings(warnings)
    first = path[0] if isinstance(path, list | tuple) else path
    return read_actual(study.mean.with_warnings(warnings), first, actual, options)


def write(instance: Study, path: str | os.PathLike[str]) -> None:
    """Write an instance as native JSON (.json or .json.gz), which reads back equal. Scenarios get
    a file each: days.json stands for days.NAME.json."""
    if extension(Path(path)) != ".json":
        raise InputError(f"{path}: the name must end in .json or .json.gz; for MPS, use write_mps")
    if instance.has_named_scenarios:
        write_scenarios(instance, Path(path))
    else:
        write_json(Path(path), native.to_document(instance.first))
