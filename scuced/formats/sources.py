"""Any input as a system, with its load profile. Only a part of that may be wanted, so it is not
in the instance yet."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import pandas as pd

from scuced.errors import InputError, located, some
from scuced.formats.documents import read_instance
from scuced.formats.networks import read_network
from scuced.formats.networks.grid import Grid
from scuced.formats.networks.matpower import Case, fields_of
from scuced.formats.profile import LoadTable, Profile, read_profile
from scuced.formats.profile.places import Places
from scuced.formats.system import System
from scuced.formats.systems import pypsa, read_folder
from scuced.formats.tables.study import Tables
from scuced.formats.tables.units import UnitTable
from scuced.formats.text import extension, read_bytes
from scuced.instance import Instance
from scuced.instance.cost_curves import Segments
from scuced.instance.edits import without_references
from scuced.messages import log


class PypsaNetwork(Protocol):
    """Stands for `pypsa.Network`, which is optional and slow to import."""

    @property
    def snapshots(self) -> object: ...


#: A file or folder, a PYPOWER case, a PyPSA network, or the tables of `Instance.from_tables`
Input: TypeAlias = str | os.PathLike[str] | Mapping[str, object] | PypsaNetwork | Tables


def input_name(given: Any) -> str:
    if pypsa.is_network(given):
        return given.name or "the PyPSA network"
    if _is_pypower_case(given):
        return "the PYPOWER case"
    if isinstance(given, Tables):
        return "the tables"
    return str(given) if isinstance(given, str | os.PathLike) else "the input"


def _is_pypower_case(given: Any) -> bool:
    return isinstance(given, Mapping) and "baseMVA" in given


def read_input(given: Any) -> Instance | System | Grid | Tables:
    if isinstance(given, Tables):
        return given
    if pypsa.is_network(given):
        return pypsa.from_network(given, input_name(given))
    if _is_pypower_case(given):
        return Case(fields_of(given), input_name(given))
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            f"is of type {type(given).__name__}, not the path of a file or folder, a PyPSA network "
            f'or a PYPOWER dictionary with "baseMVA"{_advice(given)}'
        )
    path = Path(given)
    if path.is_dir():
        return read_folder(path)
    if extension(path) in (".csv", ".tsv", ".xlsx", ".xlsm"):
        return Tables({"units": path}, {"name": path.name})
    if extension(path) == ".nc":
        if not path.is_file():
            read_bytes(path)  # which says why not
        return pypsa.read_pypsa(path)
    return read_instance(path) if extension(path) == ".json" else read_network(path)


def _advice(given: Any) -> str:
    if isinstance(given, pd.DataFrame | pd.Series):
        beside = 'a table goes beside the network, as in read("grid.m", profile=table)'
        return f": {beside}, or into Instance.from_tables"
    if isinstance(given, Instance):
        return ": it is read already, and `change` and `replace` edit it"
    return ""


def profile_of_system(
    system: System, name: str, table: LoadTable, column: str | None, any_step: bool = False
) -> Profile:
    instance, step = system.instance, system.instance.step_minutes
    places = Places(instance.names("buses"), system.regions, instance.load)
    load = read_profile(table, places, column, step)
    if not any_step and load.horizon.step_minutes not in (None, step):
        steps = f"their time steps differ: {step} and {load.horizon.step_minutes} minutes"
        raise InputError(f"{name} with {load.source}: {steps}")
    return load


def system_of_grid(
    grid: Grid,
    name: str,
    profile: LoadTable | None,
    column: str | None,
    table: UnitTable,
    segments: Segments,
) -> tuple[System, Profile | None]:
    """A network has no step of its own, and takes its profile's."""
    with located(name):
        bare = Instance(tuple(grid.buses()))
    load, step, shunts = None, 60, grid.shunt_load()[:, None]
    if profile is not None:
        buses, fixed = bare.names("buses"), grid.fixed_load()
        omits_buses = len(buses) < len(grid.nodes)
        places = Places(buses, grid.regions(), bare.load, omits_buses, fixed)
        load = read_profile(profile, places, column)
        load, step = load._replace(loads=load.loads + shunts), load.horizon.step_minutes or 60
        if with_fixed := [bus for bus, mw in zip(buses, fixed) if mw]:
            grid.warn(f"a profile does not scale the loads with SCALE = 0: at {some(with_fixed)}")
        if load.horizon.step_minutes is None and load.loads.shape[1] > 25:
            log.warning("%s: gives no times, so each row is taken as an hour", load.source)
    with located(name):
        lines, interfaces = grid.lines_and_interfaces()
        units, every = grid.units(segments, step / 60, table), range(1, len(grid.generators) + 1)
        gone = {"generators": {f"g{row}" for row in every} - {unit.name for unit in units}}
        instance = Instance(
            buses=tuple(b.replace(load=mw) for b, mw in zip(bare.buses, bare.load + shunts)),
            units=tuple(units),
            lines=tuple(lines),
            interfaces=tuple(interfaces),
            dc_lines=tuple(grid.dc_lines(step / 60)),
            constraints=tuple(without_references(c, gone) for c in grid.constraints),
            periods=1,
            step_minutes=step,
            name=grid.source,
        )
    return System(instance), load
