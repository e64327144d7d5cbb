"""One reader per format, and `read`, which picks among them."""

import logging
import os
from pathlib import Path
from typing import Any

from scuced.errors import InputError, located
from scuced.formats.cautions import tell_of_surprises
from scuced.formats.cost_curves import Segments, as_chords
from scuced.formats.documents import native, read_instance
from scuced.formats.networks import read_network
from scuced.formats.networks.grid import Grid
from scuced.formats.outages import Choice, study_outages
from scuced.formats.output import write_json
from scuced.formats.tables.profile import read_profile
from scuced.formats.tables.sheet import Source
from scuced.formats.tables.units import UnitTable
from scuced.formats.text import extension
from scuced.instance import Instance

log = logging.getLogger("scuced")

DEFAULT_SEGMENTS, MAX_SEGMENTS = 10, 1000


def read(
    path: str | os.PathLike[str],
    profile: Source | None = None,
    units: Source | None = None,
    contingencies: Choice | None = None,
    segments: Segments | None = None,
    load_column: str | None = None,
    generator_outages: bool = False,
    corrective: bool = False,
) -> Instance:
    """Read an instance (.json) or a network (.m, .mat, .raw, .cdf), gzipped or not.

    `profile` gives the load over the horizon and `units` the data of each unit, each as a CSV or
    .xlsx file or a DataFrame. `contingencies` is "all" (the lines), "generators", "none", a file,
    or a list of lines and units or of lists of them; by default a JSON file keeps its own and a
    network gets "all". `generator_outages` adds the loss of each generator, and `corrective` lets
    the units move after every outage. `segments` is the number of chords for a polynomial cost, 10
    by default, or "exact". `load_column` says what the load is, in a profile that holds several
    things: a column or zone by name, "sum", "A+B", or places in the network, as in
    "COAST=area 1, EAST=area 2".

    Raises InputError, which names the file, the place and the cause.
    """
    path, table = Path(path), UnitTable(units)
    if segments not in (None, "exact", *range(1, MAX_SEGMENTS + 1)):
        allowed = f'a whole number from 1 to {MAX_SEGMENTS}, or "exact"'
        raise InputError(f"segments is {allowed}, not {segments!r}")
    if load_column is not None and profile is None:
        raise InputError("--load-column names a column of the profile, so it needs --profile")
    column = None if load_column is None else str(load_column)  # a DataFrame's may be a number
    chords: Segments = "exact" if segments == "exact" else int(segments or DEFAULT_SEGMENTS)
    changes: dict[str, Any] = {}
    if extension(path) == ".json":
        grid, instance = None, _read_instance(path, profile, column)
        is_curved = any(unit.quadratic_cost for unit in instance.units)
        if segments is not None and units is None and not is_curved:
            log.warning("%s: its costs are piecewise already, so segments has no effect", path)
    else:
        with located(path):
            grid = read_network(path)
        instance = _from_grid(grid, path, profile, column, table, chords)
        contingencies = "all" if contingencies is None else contingencies
    if units is not None:
        changes["units"] = table.apply(list(instance.units), chords, instance.step_hours)
    if grid is None and segments is not None and chords != "exact":
        changes["units"] = [as_chords(u, chords) for u in changes.get("units", instance.units)]

    outages = study_outages(instance, contingencies, grid, generator_outages, corrective)
    if tuple(outages) != instance.contingencies:
        changes["contingencies"] = outages
    if changes:
        with located(path):
            instance = instance.replace(**changes)
    tell_of_surprises(instance, path.name)
    return instance


def write(instance: Instance, path: str | os.PathLike[str]) -> None:
    """Write an instance as native JSON (.json or .json.gz), which reads back equal."""
    write_json(Path(path), native.to_document(instance))


def _read_instance(path: Path, profile: Source | None, column: str | None) -> Instance:
    with located(path):
        instance = read_instance(path)
    if profile is None:
        return instance
    names, step = instance.names("buses"), instance.step_minutes
    load = read_profile(profile, names, instance.load, load_column=column, usual_step=step)
    with located(f"{path} with {load.source}"):
        if load.step_minutes not in (None, instance.step_minutes):
            steps = f"{instance.step_minutes} and {load.step_minutes} minutes"
            raise InputError(f"their time steps differ: {steps}")
        buses = [bus.replace(load=series) for bus, series in zip(instance.buses, load.loads)]
        return instance.replace(buses=buses, periods=load.loads.shape[1])


def _from_grid(
    case: Grid,
    path: Path,
    profile: Source | None,
    column: str | None,
    table: UnitTable,
    segments: Segments,
) -> Instance:
    with located(path):
        bare = Instance(tuple(case.buses()))
    loads, step = bare.load, 60
    if profile is not None:
        load = read_profile(profile, bare.names("buses"), bare.load, case.regions(), column)
        loads, step = load.loads, load.step_minutes or 60
        case.tell_of_ramps()
        if load.step_minutes is None and loads.shape[1] > 25:
            log.warning("%s: gives no times, so each row is taken as an hour", load.source)
    with located(path):
        loads = loads + case.shunt_load()[:, None]
        return Instance(
            buses=tuple(bus.replace(load=series) for bus, series in zip(bare.buses, loads)),
            units=tuple(case.units(segments, step / 60, table)),
            lines=tuple(case.lines()),
            interfaces=tuple(case.interfaces),
            dc_lines=tuple(case.dc_lines(step / 60)),
            periods=loads.shape[1],
            step_minutes=step,
            name=path.name,
        )
