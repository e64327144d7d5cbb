"""The voltage and reactive data of a MATPOWER case, as attributes of its elements.

Only the AC check uses them, so no case is refused for them.
"""

from typing import Any, NamedTuple

import numpy as np

from scuced.formats.networks import columns
from scuced.instance import Bus, Line, ThermalUnit
from scuced.instance.element import Element
from scuced.instance.values import LARGEST
from scuced.numerics.arrays import Floats

Attributes = dict[str, Any]

_NO_LIMIT = 1e5  # MVAr or per unit, in place of an infinite one
_CONTROLLED = (2, 3)  # the types of a PV bus and of a reference bus


class ACData(NamedTuple):
    """For each row of the three tables."""

    buses: list[Attributes]
    generators: list[Attributes]
    branches: list[Attributes]


def read_ac_data(bus: Floats, gen: Floats, branch: Floats, base_mva: float) -> ACData:
    """Nothing at all if any of it is missing, so that the check refuses the case."""
    if bus.shape[1] >= columns.BUS["VMIN"]:
        tables = _of_buses(bus), _of_generators(gen, bus), _of_branches(branch, base_mva)
        if all((np.abs(column) < LARGEST).all() for table in tables for column in table.values()):
            return ACData(*map(_rows, tables, (Bus, ThermalUnit, Line)))
    return ACData([{}] * len(bus), [{}] * len(gen), [{}] * len(branch))


def _columns(table: Floats, numbers: dict[str, int], names: str) -> list[Floats]:
    return [table[:, numbers[name] - 1] for name in names.split()]


def _rows(table: dict[str, Floats], kind: type[Element]) -> list[Attributes]:
    """Without the defaults, which would only slow a large case down. A 0 stands for None."""
    rows: list[Attributes] = [{} for _ in next(iter(table.values()))]
    for name, column in table.items():
        given = np.flatnonzero(column != (kind.attributes()[name].default or 0))
        for row, value in zip(given.tolist(), column[given].tolist()):
            rows[row][name] = value
    return rows


def _of_buses(table: Floats) -> dict[str, Floats]:
    mw, mvar, g, b, kv, low, high = _columns(table, columns.BUS, "PD QD GS BS BASE_KV VMIN VMAX")
    has_load = np.isfinite(mw) & (np.abs(mw) > 1e-6)
    return {
        "base_kv": np.where(np.isfinite(kv), kv, 0.0),
        "min_voltage": low.clip(min=0),
        "max_voltage": high.clip(max=_NO_LIMIT),
        "reactive_ratio": np.divide(mvar, mw, out=np.zeros(len(mw)), where=has_load),
        "reactive_load": np.where(has_load, 0.0, mvar),
        "shunt_load": g,
        "shunt_reactive": b,
    }


def _of_generators(table: Floats, buses: Floats) -> dict[str, Floats]:
    """As in MATPOWER, one at a PQ bus has a fixed reactive output, unless it is a load."""
    names = "GEN_BUS QG QMIN QMAX VG PMIN PMAX"
    bus, given, low, high, voltage, least_mw, most_mw = _columns(table, columns.GEN, names)
    numbers, types = _columns(buses, columns.BUS, "BUS_I BUS_TYPE")
    controls = np.isin(bus, numbers[np.isin(types, _CONTROLLED)])
    has_range = controls | ((least_mw < 0) & (most_mw == 0))
    return {
        "voltage_setpoint": np.where(controls, voltage, 0.0),
        "min_reactive": np.where(has_range, low.clip(min=-_NO_LIMIT), given),
        "max_reactive": np.where(has_range, high.clip(max=_NO_LIMIT), given),
        "is_condenser": (least_mw == 0) & (most_mw == 0),
    }


def _of_branches(table: Floats, base_mva: float) -> dict[str, Floats]:
    charging, tap = _columns(table, columns.BRANCH, "BR_B TAP")
    return {
        "base_mva": np.full(len(table), base_mva),
        "charging": charging * base_mva,
        "ac_tap": np.where(tap == 0, 1.0, tap),
    }
