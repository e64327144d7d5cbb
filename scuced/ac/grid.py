"""An instance's grid as the AC model has it, or the reason why it has none."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from scuced.errors import InputError, some
from scuced.instance import Instance
from scuced.instance.element import Element
from scuced.messages import Remarks
from scuced.numerics.arrays import Floats, Mask
from scuced.numerics.graphs import islands

TIE_REACTANCE = 1e-6  # per unit, of a line of zero impedance
_NO_DATA = (
    "voltage and reactive data are not read from PSS/E RAW, IEEE CDF, PyPSA, UnitCommitment.jl, "
    "PGLib-UC or a table of units, and an AC power flow needs them. They are read only from a "
    "MATPOWER case or RTS-GMLC's folder that has a number in each of their columns, and from an "
    "instance file that this release converted from one"
)


class Grid:
    """Arrays by line, by bus and by *machine*: each thermal, profiled and storage unit, and then
    the condenser of each bus that has one. Impedances and voltages are in per unit."""

    def __init__(self, instance: Instance) -> None:
        lines, buses = instance.lines, instance.buses
        condensers = [b for b in buses if b.voltage_setpoint or b.min_reactive or b.max_reactive]
        self.instance, self.machines = instance, [*instance.reserve_holders, *condensers]
        _refuse_bad_data(instance, self.machines)
        self.base = (lines[0].base_mva if lines else None) or 100.0
        self.source, self.target = (instance.bus_numbers(lines, e) for e in ("source", "target"))
        susceptance, self.tap = column(lines, "susceptance"), column(lines, "ac_tap")
        resistance = np.nan_to_num(column(lines, "resistance")) * self.base
        self.is_tie = np.isinf(susceptance) & (resistance == 0)
        reactance = np.where(self.is_tie, TIE_REACTANCE, 1 / (susceptance * self.tap))
        self.impedance = resistance + 1j * reactance
        self.shift = -column(lines, "shift_flow") / (susceptance * self.base)  # radians
        self.charging = column(lines, "charging") / self.base
        self.shunt = column(buses, "shunt_load") + 1j * column(buses, "shunt_reactive")  # MVA
        self.min_voltage, self.max_voltage = (column(buses, f"{e}_voltage") for e in ("min", "max"))

        of_units = instance.bus_numbers(instance.reserve_holders)
        self.bus = np.append(of_units, instance.bus_numbers(condensers, "name"))
        self.setpoint = column(self.machines, "voltage_setpoint")
        self.min_reactive = column(self.machines, "min_reactive")
        self.max_reactive = column(self.machines, "max_reactive")

        # The current into each end of a line, for a voltage of 1 at its source or at its target
        series, ratio = 1 / self.impedance, self.tap * np.exp(1j * self.shift)
        own = series + 0.5j * self.charging
        self._at_source = own / self.tap**2, -series / ratio.conj()
        self._at_target = -series / ratio, own

    def admittance(self, closed: Mask) -> sparse.csc_array:
        """The bus admittance matrix, with only the lines that are closed."""
        source, target, buses = self.source[closed], self.target[closed], np.arange(len(self.shunt))
        entries = [part[closed] for part in (*self._at_source, *self._at_target)]
        rows = np.concatenate([source, source, target, target, buses])
        columns = np.concatenate([source, target, source, target, buses])
        values = np.concatenate([*entries, self.shunt / self.base])
        return sparse.csc_array((values, (rows, columns)), shape=(len(buses), len(buses)))

    def flows(self, voltage: Floats, closed: Mask) -> Floats:
        """The complex power in MVA that enters each line: at its source, and at its target."""
        ends = voltage[self.source], voltage[self.target]
        currents = [a * ends[0] + b * ends[1] for a, b in (self._at_source, self._at_target)]
        return np.where(closed, np.array(ends) * np.conj(currents) * self.base, 0)

    def nodes(self, closed: Mask | bool = True) -> Floats:
        """A number for each bus, which is the same where lines of zero impedance join them."""
        ties = self.is_tie & closed
        return islands(len(self.shunt), self.source[ties], self.target[ties])

    def tell_of_assumptions(self) -> None:
        setpoints, names = defaultdict(set), self.instance.names("buses")
        nodes = self.nodes()
        for row in np.flatnonzero((self.max_reactive > self.min_reactive) & (self.setpoint > 0)):
            setpoints[nodes[self.bus[row]]].add(round(self.setpoint[row], 4))
        with Remarks(self.instance.name) as remarks:
            for bus in np.unique(self.bus):
                if len(setpoints[nodes[bus]]) > 1:
                    rule = "that of the running unit with the widest reactive range holds"
                    remarks.add(f"the voltage set points at {{}} differ, so {rule}", names[bus])
            for unit in self.instance.units:
                if not (unit.voltage_setpoint or unit.min_reactive or unit.max_reactive):
                    remarks.add("{}: has no reactive limits, so it gives 0 MVAr", unit.name)
            for name in self.instance.names("dc_lines"):
                remarks.add("{}: a DC line takes and gives no reactive power in this check", name)


def column(elements: Sequence[Element], name: str) -> Floats:
    """None becomes NaN."""
    return np.array([getattr(element, name) for element in elements], dtype=float)


def _are_cables(instance: Instance, lacks_base: Mask) -> Mask:
    """The lines of a DC grid: an island with no AC data, which a DC line feeds."""
    source, target = (instance.bus_numbers(instance.lines, end) for end in ("source", "target"))
    island = islands(len(instance.buses), source, target)
    fed = island[instance.bus_numbers(instance.dc_lines, "target")]
    return np.isin(island[source], np.setdiff1d(fed, island[source[~lacks_base]]))


def _refuse_bad_data(instance: Instance, machines: Sequence[Any]) -> None:
    lines = instance.lines
    bases = {line.base_mva for line in lines} - {None}
    if not (bases if lines else any(one.voltage_setpoint for one in machines)):
        raise InputError(f"{instance.name}: {_NO_DATA}")
    if len(bases) > 1:
        raise InputError(f"{instance.name}: the lines must share one base_mva, not {some(bases)}")
    is_infinite = np.isinf(column(lines, "susceptance"))
    resistance, tap = column(lines, "resistance"), column(lines, "ac_tap")
    lacks_base = ~(column(lines, "base_mva") > 0)
    is_ideal = is_infinite & (np.nan_to_num(resistance) == 0) & (tap != 1)
    low, high = column(machines, "min_reactive"), column(machines, "max_reactive")
    shared = some(f"{base:g}" for base in bases)
    for elements, is_bad, cause in (
        (lines, _are_cables(instance, lacks_base), "the cable of a DC grid is not modelled"),
        (lines, lacks_base, f"a line needs its base_mva, which is {shared} for the others"),
        (lines, np.isnan(resistance) & ~is_infinite, "a line needs its resistance"),
        (lines, tap <= 0, "a tap ratio must be above 0"),
        (lines, is_ideal, "a transformer of zero impedance is not modelled"),
        (machines, low > high, "the reactive minimum is above the maximum"),
        (machines, column(machines, "voltage_setpoint") <= 0, "a set point must be above 0"),
    ):
        if is_bad.any():
            names = some(elements[row].name for row in np.flatnonzero(is_bad).tolist())
            raise InputError(f"{instance.name}: {names}: in the AC check, {cause}")
