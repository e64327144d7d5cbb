"""PyPSA's networks, read by PyPSA itself. What is converted has the optimum that it has there."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scuced.errors import InputError, one_line, silenced, unknown
from scuced.formats.remarks import log
from scuced.formats.systems.pypsa.components import Components, refuse_the_rest
from scuced.formats.systems.pypsa.generators import generators, storage_units
from scuced.instance import Bus, DCLine, Instance, Line

_BASE_MVA = 100.0  # PyPSA's own is 1, which would give very large susceptances


def is_network(given: object) -> bool:
    """Without importing PyPSA, which takes seconds."""
    return any(
        kind.__module__.startswith("pypsa.") and kind.__name__ == "Network"
        for kind in type(given).__mro__
    )


def read_pypsa(path: Path) -> Instance:
    with _quiet_pypsa() as pypsa:
        try:
            network = pypsa.Network(path)
        except Exception as error:  # PyPSA has no single error type for a damaged file
            raise InputError(f"PyPSA cannot read it ({one_line(error)})") from None
    return from_network(network, path.resolve().name)


@contextmanager
def _quiet_pypsa() -> Iterator[Any]:
    try:
        import pypsa
    except ImportError:
        raise InputError("a PyPSA network needs the pypsa extra: pip install '.[pypsa]'") from None
    offline = pypsa.option_context("general.allow_network_requests", False)  # no look for updates
    with offline, silenced("pypsa"), warnings.catch_warnings(action="ignore"):
        yield pypsa


def from_network(network: Any, name: str) -> Instance:
    refuse_the_rest(network)
    minutes = _step_minutes(network)
    hours = minutes / 60
    thermal, profiled = generators(Components(network, "Generator"), hours)
    return Instance(
        buses=_buses(network),
        units=tuple(thermal),
        profiled=tuple(profiled),
        storage=storage_units(Components(network, "StorageUnit", unlike="Generator"), hours),
        lines=_lines(network),
        dc_lines=_links(Components(network, "Link"), hours),
        periods=len(network.snapshots),
        step_minutes=minutes,
        timestamps=_timestamps(network.snapshots, minutes, name),
        name=name,
    )


def _step_minutes(network: Any) -> int:
    weights = network.snapshot_weightings
    hours = weights[["objective", "stores"] if len(network.storage_units) else ["objective"]]
    if not hours.size:
        raise InputError("has no snapshots")
    minutes = round(60 * hours.iloc[0, 0])
    if minutes < 1 or 60 % minutes or not np.allclose(hours, minutes / 60, rtol=1e-9, atol=0):
        raise InputError("snapshot_weightings must all be one length of time that divides an hour")
    return minutes


def _timestamps(snapshots: pd.Index, minutes: int, name: str) -> tuple[Any, ...]:
    if not isinstance(snapshots, pd.DatetimeIndex):
        return ()
    if (snapshots[1:] - snapshots[:-1] != pd.Timedelta(minutes=minutes)).any():
        message = "%s: each snapshot weighs %d minutes, but they are not so far apart: %s"
        log.warning(message, name, minutes, "the weight is the step, and the dates are left out")
        return ()
    return tuple(snapshots.to_pydatetime())


def _buses(network: Any) -> tuple[Bus, ...]:
    totals = {str(name): np.zeros(len(network.snapshots)) for name in network.buses.index}
    for load in Components(network, "Load"):
        if load.bus not in totals:
            raise load.refusal("bus", str(unknown("bus", load.bus, totals)))
        totals[load.bus] -= load.sign * load.series("p_set")
    return tuple(Bus(name, tuple(load.tolist())) for name, load in totals.items())


def _lines(network: Any) -> tuple[Line, ...]:
    """A line and a transformer may share a name in PyPSA, so transformers may get a prefix."""
    reactances, lines = _reactances(network), []
    for kind, unlike in (("Line", None), ("Transformer", "Line")):
        for branch in Components(network, kind, unlike):
            reactance = float(reactances[kind][branch.key])
            shift = np.radians(branch.constant("phase_shift")) if kind == "Transformer" else 0.0
            if shift and not reactance:
                raise branch.refusal("phase_shift", "needs a reactance")
            rating: Any = branch.s_nom * branch.series("s_max_pu")
            susceptance = 1 / (reactance * _BASE_MVA) if reactance else np.inf
            ends, push = (branch.bus0, branch.bus1), -shift / reactance if shift else 0.0
            lines.append(Line(branch.name, *ends, susceptance, rating, rating, shift_flow=push))
    return tuple(lines)


def _reactances(network: Any) -> dict[str, pd.Series]:
    """Per unit, after the standard types and taps. On DC buses, resistance takes their place."""
    with _quiet_pypsa() as pypsa:
        copy = pypsa.Network()  # the user's own stays as it is
        for kind in ("LineType", "TransformerType", "Bus", "Line", "Transformer"):
            copy.components[kind].static = network.components[kind].static.copy()
        try:
            copy.calculate_dependent_values()
        except ValueError as error:
            raise InputError(str(error)) from None
    tables = {kind: copy.components[kind].static for kind in ("Line", "Transformer")}
    return {
        kind: table["x_pu_eff"].where(
            table["bus0"].map(copy.buses["carrier"]) == "AC", table["r_pu_eff"]
        )
        for kind, table in tables.items()
    }


def _links(links: Components, hours: float) -> tuple[DCLine, ...]:
    lines = []
    for link in links:
        if not 0 < (efficiency := link.constant("efficiency")) <= 1:
            raise link.refusal("efficiency", "must be above 0 and at most 1")
        low, high = link.limits()
        cost: Any = link.series("marginal_cost") * hours
        lines.append(DCLine(link.name, link.bus0, link.bus1, high, low, 1 - efficiency, cost))
    return tuple(lines)
