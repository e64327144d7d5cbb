"""One reader per format, and `read`, which picks among them."""

import logging
import os
from pathlib import Path
from typing import Any

from scuced.errors import InputError, located
from scuced.formats.cautions import tell_of_surprises
from scuced.formats.documents import native, read_instance
from scuced.formats.networks import read_network
from scuced.formats.output import write_json
from scuced.formats.tables.outages import Choice, choose_outages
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
    segments: int | None = None,
    load_column: str | None = None,
) -> Instance:
    """Read an instance (.json) or a network (.m, .mat, .raw, .cdf), gzipped or not.

    `profile` gives the load over the horizon and `units` the data of each unit, each as a CSV or
    .xlsx file or a DataFrame. `contingencies` is "all", "none", a file, or a list of lines or of
    lists of lines; by default a JSON file keeps its own and a network gets "all". `segments` is
    the number of chords for a polynomial cost, 10 by default. `load_column` says what the load is,
    in a profile that holds several things: a column or zone by name, "sum", "A+B", or places in
    the network, as in "COAST=area 1, EAST=area 2".

    Raises InputError, which names the file, the place and the cause.
    """
    path, table = Path(path), UnitTable(units)
    if segments is not None and segments not in range(1, MAX_SEGMENTS + 1):
        raise InputError(f"segments is a whole number from 1 to {MAX_SEGMENTS}, not {segments!r}")
    if load_column is not None and profile is None:
        raise InputError("--load-column names a column of the profile, so it needs --profile")
    column = None if load_column is None else str(load_column)  # a DataFrame's may be a number
    chords = int(segments or DEFAULT_SEGMENTS)
    if extension(path) == ".json":
        instance = _read_instance(path, profile, column)
        if segments is not None and units is None:
            log.warning("%s: its costs are piecewise already, so segments has no effect", path)
    else:
        instance = _read_network(path, profile, column, table, chords)
        contingencies = "all" if contingencies is None else contingencies

    changes: dict[str, Any] = {}
    if units is not None:
        changes["units"] = table.apply(list(instance.units), chords, instance.step_hours)
    if contingencies is not None:
        changes["contingencies"] = choose_outages(instance, contingencies)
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


def _read_network(
    path: Path, profile: Source | None, column: str | None, table: UnitTable, segments: int
) -> Instance:
    with located(path):
        case = read_network(path)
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
            periods=loads.shape[1],
            step_minutes=step,
            name=path.name,
        )
