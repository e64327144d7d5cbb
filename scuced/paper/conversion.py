"""An instance as the report's arrays, if it has nothing that the report's model lacks."""

from collections.abc import Iterator
from dataclasses import MISSING, fields

import numpy as np

from scuced.errors import InputError, some
from scuced.instance import Instance
from scuced.instance.data import KINDS
from scuced.instance.element import Element
from scuced.numerics.arrays import Floats, Ints, Mask
from scuced.numerics.graphs import islands
from scuced.paper.data import Data

# By kind of element: the fields that the model has, or that cannot matter without the others.
_MODELLED = {
    "buses": {"load"},
    "lines": {"normal_limit", "emergency_limit"},
    "contingencies": {"lines"},
    "units": {
        *("startup_costs", "startup_delays", "shutdown_cost", "initial_status", "initial_power"),
        *("emissions", "fuel_curve_mw", "fuel_curve", "startup_fuel", "fuel_emissions"),
        *("corrective_limit", "free_first_ramp"),
    },
}


def arrays(instance: Instance) -> Data:
    """The data for `direct_mip` and `benders`, with one matrix DF for each scenario.

    Raises InputError, which names what the instance has and the report's model lacks.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"the report's model is of one Instance, not {instance!r:.40}")
    if lacking := list(_beyond_the_report(instance)):
        raise InputError(
            f"{instance.name}: the report's model has no {some(lacking)}: use scuced.solve"
        )
    mw, cost = (instance.curves(name)[:, :, 0].T for name in ("curve_mw", "curve_cost"))
    mw, cost = (np.column_stack([a, a]) if a.shape[1] == 1 else a for a in (mw, cost))
    widths, units = np.diff(mw), instance.units
    status = np.array([unit.initial_status for unit in units], dtype=float)
    DF, phi_max = _scenarios(instance)
    data = Data(
        P_min=mw[:, 0],
        P_max=widths,
        C_min=cost[:, 0],
        C=np.diff(cost) / np.where(widths > 0, widths, np.inf),
        SU=np.array([unit.startup_costs[0] for unit in units]),
        SD=np.array([unit.shutdown_cost for unit in units]),
        u_0=np.where(np.isnan(status), np.nan, status > 0),
        P_L=instance.load,
        V=1.0 * (np.arange(len(instance.buses))[:, None] == instance.bus_numbers(units)),
        DF=DF,
        phi_max=phi_max,
    )
    for array in vars(data).values():
        array.flags.writeable = False
    return data


def _beyond_the_report(instance: Instance) -> Iterator[str]:
    if not instance.units:
        yield "case without a thermal unit"
    if np.max(instance.balance_penalty) >= 0:
        yield "balance_penalty (load cannot be shed)"
    if instance.emission_prices:
        yield "emission_prices"
    for kind in KINDS:
        for element in getattr(instance, kind):
            name = f'{element.label} "{element.name}"'
            if kind not in _MODELLED:
                yield f"{kind} ({name})"
            else:
                yield from (f"{what} ({name})" for what in _extras(instance, kind, element))


def _extras(instance: Instance, kind: str, element: Element) -> Iterator[str]:
    for field in fields(element):
        value = getattr(element, field.name)
        if field.name in ("min_uptime", "min_downtime"):
            is_extra = value > instance.step_hours
        elif field.name == "penalty":
            is_extra = np.max(value) >= 0
        else:
            can_matter = field.compare and field.name not in _MODELLED[kind]
            is_extra = can_matter and field.default is not MISSING and value != field.default
        if is_extra:
            yield field.name
    if len(set(getattr(element, "startup_costs", ()))) > 1:
        yield "startup_costs that depend on the time off"
    if getattr(element, "susceptance", 0) == np.inf:
        yield "line of zero impedance"
    varying = element.changed_series(lambda *_: None).keys() - {"load", "emissions"}
    yield from (f"{name} that varies in time" for name in sorted(varying))


def _scenarios(instance: Instance) -> tuple[Floats, Floats]:
    """DF and the limits. An outage that would split the grid leaves its branch in, with a limit of
    0. That says the same: each part must then balance by itself."""
    lines, buses, number = instance.lines, len(instance.buses), instance.index("lines")
    ends = np.array([instance.bus_numbers(lines, end) for end in ("source", "target")])
    susceptance = np.array([line.susceptance for line in lines])
    normal, emergency = (
        instance.series(lines, f"{n}_limit")[:, 0] for n in ("normal", "emergency")
    )
    if islands(buses, *ends).any():
        raise InputError(f"{instance.name}: the report's model has no islands: use scuced.solve")
    DF, phi_max = [_distribution_factors(buses, ends, susceptance)], [normal]
    for outage in instance.contingencies:
        is_in: Mask = np.ones(len(lines), dtype=bool)
        limits = emergency.copy()
        for b in (number[name] for name in outage.lines):
            is_in[b] = False
            is_in[b] = islands(buses, *ends[:, is_in]).any()
            limits[b] = 0 if is_in[b] else np.inf
        DF.append(_distribution_factors(buses, ends, susceptance * is_in))
        phi_max.append(limits)
    return np.array(DF), np.array(phi_max)


def _distribution_factors(buses: int, ends: Ints, susceptance: Floats) -> Floats:
    """The flow on each branch for 1 MW into each bus, and out of the first."""
    incidence = np.eye(buses)[ends[0]] - np.eye(buses)[ends[1]]
    flow_per_angle = susceptance[:, None] * incidence
    DF = np.zeros(incidence.shape)
    DF[:, 1:] = flow_per_angle[:, 1:] @ np.linalg.inv((incidence.T @ flow_per_angle)[1:, 1:])
    return DF * (np.abs(DF) > 1e-12)
