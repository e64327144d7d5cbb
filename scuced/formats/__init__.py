"""One reader per format, and `read`, which picks among them and lays the user's tables on top."""

import os
from collections.abc import Callable, Sequence
from functools import partial, wraps
from inspect import unwrap
from pathlib import Path
from typing import Any, ParamSpec

from scuced.errors import InputError, located, some
from scuced.formats.cautions import tell_of_surprises
from scuced.formats.constraints import Constraints, with_constraints
from scuced.formats.documents import native
from scuced.formats.horizon import Start
from scuced.formats.outages import Choice, study_outages
from scuced.formats.output import write_json
from scuced.formats.scenarios import Table, read_scenarios, write_scenarios
from scuced.formats.sources import Opened, input_name, open_input
from scuced.formats.span import over_the_horizon, whole_horizon
from scuced.formats.tables.profile import LoadTable
from scuced.formats.tables.series.availability import read_availability, with_availability
from scuced.formats.tables.series.fuel_prices import refuse_unpriced, with_fuel_prices
from scuced.formats.tables.series.maintenance import with_maintenance
from scuced.formats.tables.sheet import Source
from scuced.formats.tables.units import UnitTable
from scuced.formats.tables.units.changes import changed_units
from scuced.formats.tables.units.curtailing import Fuels, curtailed
from scuced.formats.text import extension
from scuced.instance import Instance, Scenarios
from scuced.instance.cost_curves import Segments, as_chords
from scuced.messages import keeping_warnings, log, tell_untold

DEFAULT_SEGMENTS, MAX_SEGMENTS = 10, 1000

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
    `units`, the data of each unit; `availability`, one or a list, what each can produce in each
    period; `maintenance`, when each is out; and `fuel_prices`. `load_column` says what the load
    is, in a profile that holds several things: a column or zone by name, "sum", "A+B", or places
    in the network, as in "COAST=area 1, EAST=area 2".

    `contingencies` is "all" (the lines), "generators", "none", a file, or a list of lines and
    units or of lists of them; by default a JSON file keeps its own and any other input gets "all".
    `generator_outages` adds the loss of each generator, and `corrective` lets the units move after
    every outage. `segments` is the number of chords for a polynomial cost, 10 by default, or
    "exact". `start`, a date or the number of a period, and `hours` take a part of the horizon.
    `curtail`, as in "wind,solar" or a list, makes the units of those fuels profiled.
    `constraints` is a JSON file, or its content, with "Constraints" or emission prices to add.

    It returns an `Instance`, or `Scenarios` if `path` is a list with an input for each. So it does
    with `scenarios`, a table or a dictionary that gives each its `weight`, and its own `profile`,
    `load_column`, `availability`, `fuel_prices` or `start`.

    What it assumes or skips is logged, and kept in the instance's `warnings`. Raises InputError,
    which names the file, the place and the cause.
    """
    if isinstance(path, list | tuple) or scenarios is not None:
        common = {key: value for key, value in locals().items() if key not in ("path", "scenarios")}
        return read_scenarios(path, scenarios, partial(_read_scenario, common))
    table, name = UnitTable(units), input_name(path)
    if segments not in (None, "exact", *range(1, MAX_SEGMENTS + 1)):
        allowed = f'a whole number from 1 to {MAX_SEGMENTS}, or "exact"'
        raise InputError(f"segments is {allowed}, not {segments!r}")
    if load_column is not None and profile is None:
        raise InputError("--load-column names a column of the profile, so it needs --profile")
    column = None if load_column is None else str(load_column)  # a DataFrame's may be a number
    chords: Segments = "exact" if segments == "exact" else int(segments or DEFAULT_SEGMENTS)

    load = None if profile is None else LoadTable(profile)
    opened = open_input(path, load, column, table, chords)
    instance = _with_units(opened, table, chords, segments is not None, name)
    if curtail is not None:
        instance = curtailed(instance, curtail, table)
    nameplates = opened.system.nameplates | _maxima(table, instance)
    offers = [read_availability(source, instance, nameplates) for source in _listed(availability)]
    with located(name):
        horizon = whole_horizon(instance, opened.profile, offers).cut(start, hours)
    horizon.refuse_gaps(horizon.periods.start, horizon.periods.stop)
    instance = over_the_horizon(instance, opened.profile, horizon, name)
    instance = with_fuel_prices(instance, _listed(fuel_prices), horizon, opened.system.fuel_costs)
    refuse_unpriced(opened.system.fuel_costs, table.source)
    instance = with_availability(instance, offers, horizon)
    for source in _listed(maintenance):
        instance = with_maintenance(instance, source, horizon)
    instance = with_constraints(instance, _listed(constraints))

    if contingencies is None and not opened.lists_outages:
        contingencies = "all"
    outages = study_outages(instance, contingencies, opened.grid, generator_outages, corrective)
    has_line_outages = str(contingencies) not in ("none", "generators", "[]")
    if has_line_outages and (bundles := opened.system.bundles):
        message = "%s: %s: the num_parallel circuits are one line, and never fail one at a time"
        log.warning(message, instance.name, some(bundles))
    if tuple(outages) != instance.contingencies:
        with located(name):
            instance = instance.replace(contingencies=outages)
    tell_of_surprises(instance, instance.name)
    return instance


def _read_scenario(common: dict[str, Any], path: Any, **own: Any) -> Any:
    """Its warnings join those of the whole, so that none is told twice."""
    own["availability"] = [*_listed(common["availability"]), *_listed(own.get("availability"))]
    return unwrap(read)(path, **common | own)


def write(instance: Instance | Scenarios, path: str | os.PathLike[str]) -> None:
    """Write an instance as native JSON (.json or .json.gz), which reads back equal. Scenarios get
    a file each: days.json stands for days.NAME.json."""
    if extension(Path(path)) != ".json":
        raise InputError(f"{path}: the name must end in .json or .json.gz; for MPS, use write_mps")
    if isinstance(instance, Scenarios):
        return write_scenarios(instance, Path(path))
    write_json(Path(path), native.to_document(instance))


def _maxima(table: UnitTable, instance: Instance) -> dict[str, float]:
    names = instance.names("generators")
    return {name: table.row(name)["high"] for name in names if table.gives(name, "high")}


def _listed(sources: Any) -> Sequence[Any]:
    return () if sources is None else sources if isinstance(sources, list | tuple) else [sources]


def _with_units(
    opened: Opened, table: UnitTable, segments: Segments, asks_for_segments: bool, name: str
) -> Instance:
    instance = opened.system.instance
    if table.source:
        units = changed_units(instance, table, segments, opened.system.fuel_costs)
        with located(name):
            instance = instance.with_generators(units)
    if asks_for_segments and opened.grid is None:
        if not any(unit.quadratic_cost for unit in instance.units):
            if not table.source:
                log.warning("%s: its costs are piecewise already, so segments has no effect", name)
        elif segments != "exact":
            return instance.replace(units=[as_chords(unit, segments) for unit in instance.units])
    return instance
