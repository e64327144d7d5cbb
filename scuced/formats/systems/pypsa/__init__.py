"""PyPSA's networks, read by PyPSA itself. What is converted has the optimum that it has there."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from numbers import Real
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from scuced.errors import InputError, one_line, some
from scuced.formats.system import System, coordinates, loss_coefficient
from scuced.formats.systems.pypsa.components import Component, Components, account_for_the_rest
from scuced.formats.systems.pypsa.folder import copy_plainly, not_pypsas
from scuced.formats.systems.pypsa.generators import GlobalConstraints, generators, storage_units
from scuced.instance import Bus, DCLine, Instance, Line
from scuced.instance.grid import as_circuits
from scuced.messages import captured_warnings, log
from scuced.numerics.arrays import Floats

_BASE_MVA = 100.0  # PyPSA's own is 1, which would give very large susceptances
_NO_VERSION = "from PyPSA version v0.0.0"  # its warning of a folder that states none
_MOST_CIRCUITS = 1000
_BRANCHES = {"Line": None, "Transformer": "Line"}  # each with the kind whose names it may share


def is_network(given: object) -> bool:
    """Without importing PyPSA, which takes seconds."""
    return any(
        kind.__module__.startswith("pypsa.") and kind.__name__ == "Network"
        for kind in type(given).__mro__
    )


def read_pypsa(path: Path) -> System:
    name = path.resolve().name
    with _pypsa(name, path.is_dir()) as pypsa, TemporaryDirectory() as copy:
        ambiguous_date = ""
        if path.is_dir():
            components = list(pypsa.Network().components.values())
            ambiguous_date = copy_plainly(path, Path(copy), components)
        try:
            network = pypsa.Network(copy if path.is_dir() else path)
        except Exception as error:  # PyPSA has no single error type for a damaged file
            raise InputError(f"PyPSA cannot read it ({one_line(error)})") from None
    system = from_network(network, name, has_files=path.is_dir())
    return replace(system, ambiguous_date=ambiguous_date)


@contextmanager
def _pypsa(name: str, is_folder: bool = False) -> Iterator[Any]:
    """What it warns of meanwhile is passed on."""
    try:
        import pypsa
    except ImportError:
        cause = "a PyPSA network needs the pypsa extra: pip install '.[pypsa]'"
        raise (not_pypsas(cause) if is_folder else InputError(cause)) from None
    offline = pypsa.option_context("general.allow_network_requests", False)  # no look for updates
    with offline, captured_warnings("pypsa") as warnings:
        yield pypsa
    for warning in (warning for warning in warnings if _NO_VERSION not in warning):
        log.warning("%s: PyPSA warns: %s", name, " ".join(warning.split()))


def from_network(network: Any, name: str, has_files: bool = False) -> System:
    """`has_files` says that it was a folder, so that a message can name the file."""
    account_for_the_rest(network, name, has_files)

    def each(kind: str, unlike: str | None = None) -> Components:
        return Components(network, kind, unlike, has_files)

    buses = _buses(each("Bus"), each("Load"))
    sources, stores = each("Generator"), each("StorageUnit", unlike="Generator")
    limits = GlobalConstraints(each("GlobalConstraint"), name)
    constraints = tuple(limits.constraints(sources, stores))
    minutes = _step_minutes(network, sums_energy=bool(constraints))
    hours = minutes / 60
    thermal, profiled = generators(sources, hours, limits)
    branches = _after_types(network, [each(*pair) for pair in _BRANCHES.items()], name)
    instance = Instance(
        buses=buses,
        units=tuple(thermal),
        profiled=tuple(profiled),
        storage=storage_units(stores, hours),
        lines=tuple(line for branch in branches for line in _circuits(branch)),
        dc_lines=tuple(_link(link, hours) for link in each("Link")),
        periods=len(network.snapshots),
        step_minutes=minutes,
        timestamps=_timestamps(network.snapshots, minutes, name),
        name=name,
        constraints=constraints,
    )
    farms = instance.index("profiled")
    nameplates = {unit.name: unit.size for unit in (*sources, *stores) if unit.name not in farms}
    emitting = limits.emitting(stores)
    for pollutant, names in emitting.items():
        message = "%s: the %s of %s counts in global constraints, but is not in the emissions"
        log.warning(message, name, pollutant, some(names))
    return System(instance, nameplates=nameplates, emitting_stores=emitting)


def _step_minutes(network: Any, sums_energy: bool) -> int:
    used = ["objective"]
    if len(network.storage_units):
        used.append("stores")
    if sums_energy:
        used.append("generators")
    hours = network.snapshot_weightings.reindex(columns=used, fill_value=1.0)
    if not hours.size:
        raise InputError("has no snapshots")
    minutes = round(60 * hours.iloc[0, 0])
    if minutes < 1 or 60 % minutes or not np.allclose(hours, minutes / 60, rtol=1e-9, atol=0):
        raise InputError("snapshot_weightings must all be one length of time that divides an hour")
    return minutes


def _timestamps(snapshots: pd.Index, minutes: int, name: str) -> tuple[Any, ...]:
    if not (times := _as_times(snapshots)):
        return ()
    moments = pd.to_datetime(times, utc=True)
    if (moments[1:] - moments[:-1] != pd.Timedelta(minutes=minutes)).any():
        message = "%s: each snapshot weighs %d minutes, but they are not so far apart: %s"
        log.warning(message, name, minutes, "the weight is the step, and the dates are left out")
        return ()
    return tuple(times)


def _as_times(snapshots: pd.Index) -> list[datetime]:
    """PyPSA leaves dates as text in a file's first column, and where their offsets differ."""
    if isinstance(snapshots, pd.DatetimeIndex):
        return list(snapshots.to_pydatetime())
    if not all(isinstance(label, str) and "-" in label for label in snapshots):
        return []
    try:
        return [datetime.fromisoformat(label) for label in snapshots]
    except ValueError:
        return []


def _buses(buses: Components, loads: Components) -> tuple[Bus, ...]:
    totals = {bus.name: np.zeros(buses.periods) for bus in buses}
    for load in loads:
        totals[load.bus] -= load.scalar("sign") * load.series("p_set")
    return tuple(_bus(bus, totals[bus.name]) for bus in buses)


def _bus(bus: Component, load: Floats) -> Bus:
    """PyPSA has no areas."""
    longitude, latitude = coordinates(_as_number(bus.x), _as_number(bus.y))
    return Bus(bus.name, tuple(load.tolist()), longitude=longitude, latitude=latitude)


def _as_number(value: object) -> float | None:
    """A user's own table may hold anything."""
    return float(value) if isinstance(value, Real) else None


def _after_types(network: Any, kinds: list[Components], name: str) -> list[Component]:
    """The branches, once PyPSA has applied standard types and taps, and found the sub-networks.
    One that is not AC has its resistance in place of a reactance."""
    if not any(len(kind.static) for kind in kinds):
        return []
    with _pypsa(name) as pypsa:
        copy = pypsa.Network()  # the user's own stays as it is
        for kind in ("LineType", "TransformerType", "Bus", *_BRANCHES):
            copy.components[kind].static = network.components[kind].static.copy()
        try:
            copy.calculate_dependent_values()
            copy.determine_network_topology()
        except ValueError as error:
            raise InputError(str(error)) from None
    for branches in kinds:
        table = copy.components[branches.kind].static.loc[branches.static.index]
        is_ac = table["sub_network"].map(copy.sub_networks["carrier"]) == "AC"
        branches.static = table.assign(reactance=table["x_pu_eff"].where(is_ac, table["r_pu_eff"]))
    return [branch for branches in kinds for branch in branches]


def _circuits(branch: Component) -> list[Line]:
    """As many whole circuits as `num_parallel` holds, and a smaller one for its fraction. PyPSA
    defines it only beside a standard type."""
    count = round(float(branch.num_parallel), 6) if branch.type else 1.0
    if not 0 <= count <= _MOST_CIRCUITS:
        raise branch.refusal("num_parallel", f"must be from 0 to {_MOST_CIRCUITS}")
    sizes = [min(1.0, count - before) for before in range(math.ceil(count))]
    return as_circuits(_line(branch), sizes) if sizes else []


def _line(branch: Component) -> Line:
    reactance = float(branch.reactance)
    shift = np.radians(branch.scalar("phase_shift")) if branch.kind == "Transformer" else 0.0
    if shift and not reactance:
        raise branch.refusal("phase_shift", "needs a reactance")
    rating = branch.times(branch.s_nom, "s_max_pu")
    susceptance = 1 / (reactance * _BASE_MVA) if reactance else np.inf
    ends, push = (branch.bus0, branch.bus1), -shift / reactance if shift else 0.0
    # As in PyPSA's own losses, on its base of 1 MVA. Its default of 0 is no resistance given.
    resistance = loss_coefficient(_as_number(branch.r_pu_eff) or None, 1.0)
    return branch.becomes(
        Line, *ends, susceptance, rating, rating, shift_flow=push, resistance=resistance
    )


def _link(link: Component, hours: float) -> DCLine:
    if not 0 < (efficiency := link.scalar("efficiency")) <= 1:
        raise link.refusal("efficiency", "must be above 0 and at most 1")
    (low, high), cost = link.limits(), link.series("marginal_cost") * hours
    return link.becomes(DCLine, link.bus0, link.bus1, high, low, 1 - efficiency, cost)
