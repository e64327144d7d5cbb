"""The fields of an instance, and what follows directly from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

import numpy as np

from scuced.instance.constraints import DAY, Constraint
from scuced.instance.element import HARD, Element
from scuced.instance.grid import Bus, Contingency, DCLine, Interface, Line
from scuced.instance.reserves import Product, Reserve, products
from scuced.instance.times import Origin, Timestamps
from scuced.instance.units import (
    ForcedOutages,
    PriceSensitiveLoad,
    ProfiledUnit,
    Storage,
    ThermalUnit,
)
from scuced.instance.values import Series, Weights
from scuced.numerics.arrays import Floats, Ints

KINDS: dict[str, type[Element]] = {
    "buses": Bus,
    "lines": Line,
    "dc_lines": DCLine,
    "interfaces": Interface,
    "units": ThermalUnit,
    "profiled": ProfiledUnit,
    "storage": Storage,
    "flexible_loads": PriceSensitiveLoad,
    "reserves": Reserve,
    "contingencies": Contingency,
    "constraints": Constraint,
}


@dataclass(frozen=True, repr=False)
class InstanceData:
    """The base of `Instance`, which checks it and makes copies. The checks need only this much."""

    buses: tuple[Bus, ...]
    units: tuple[ThermalUnit, ...] = ()
    lines: tuple[Line, ...] = ()
    contingencies: tuple[Contingency, ...] = ()  #: or "all": each line but the bridges
    profiled: tuple[ProfiledUnit, ...] = ()
    storage: tuple[Storage, ...] = ()
    flexible_loads: tuple[PriceSensitiveLoad, ...] = ()
    reserves: tuple[Reserve, ...] = ()
    periods: int = cast(int, None)  #: by default, as many as the load has
    step_minutes: int = 60  #: must divide an hour
    balance_penalty: Series = HARD  #: for each MW of load that is shed
    name: str = field(default="instance", compare=False)
    dc_lines: tuple[DCLine, ...] = ()
    interfaces: tuple[Interface, ...] = ()
    timestamps: Timestamps = field(default=(), compare=False)  #: when each period begins
    warnings: tuple[str, ...] = field(default=(), compare=False)  #: what was assumed or left out
    constraints: tuple[Constraint, ...] = ()
    emission_prices: Weights = ()  #: $ for each tonne, by pollutant
    #: whether the contingencies were "all", and so follow the lines when those change
    all_line_outages: bool = field(default=False, compare=False)

    #: those that a file lists, and that are left out since they would split the grid
    splitting_outages: tuple[str, ...] = field(default=(), compare=False)
    #: whether the contingencies have the loss of each generator, and so follow the units
    all_generator_outages: bool = field(default=False, compare=False)

    #: which part of its input it is, and whether its dates are ambiguous
    origin: Origin = field(default=Origin(), compare=False)

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    @property
    def varies(self) -> bool:
        """Whether any of its data changes from period to period."""
        elements = (element for kind in KINDS for element in getattr(self, kind))
        has_series = any(element.changed_series(lambda *_: None) for element in elements)
        has_days = any(constraint.over == DAY for constraint in self.constraints)
        return has_series or has_days or isinstance(self.balance_penalty, tuple)

    @cached_property
    def load(self) -> Floats:
        """Fixed load in MW, bus × period."""
        load = self.series(self.buses, "load")
        load.flags.writeable = False
        return load

    @property
    def generators(self) -> tuple[ThermalUnit | ProfiledUnit, ...]:
        """What an outage can take away, and a redispatch can move."""
        return self.units + self.profiled

    @property
    def reserve_holders(self) -> tuple[ThermalUnit | ProfiledUnit | Storage, ...]:
        return self.units + self.profiled + self.storage

    @property
    def lines_and_dc_lines(self) -> tuple[Line | DCLine, ...]:
        return self.lines + self.dc_lines

    @cached_property
    def pollutants(self) -> tuple[str, ...]:
        """Those of which any unit has an emission rate."""
        rates = [u.emissions for u in self.generators] + [u.fuel_emissions for u in self.units]
        return tuple(dict.fromkeys(name for of_unit in rates for name, _ in of_unit))

    def ties_periods(self, constraint: Constraint) -> bool:
        """Whether what it counts in one period depends on another, as the fuel of a start does."""
        starts_emit = any(unit.fuel_emissions and any(unit.startup_fuel) for unit in self.units)
        return constraint.ties_periods or (starts_emit and "emissions" in constraint.kinds)

    @cached_property
    def reserve_products(self) -> tuple[Product, ...]:
        return products(self.reserves, self.step_minutes)

    def holdings(self) -> list[tuple[str, str]]:
        """Each reserve product with each unit or storage unit that may hold it, by name."""
        return [
            (product.name, holder.name)
            for holder in self.reserve_holders
            for name in holder.reserves
            for product in self.reserve_products
            if product.reserve.name == name
        ]

    def names(self, kind: str) -> list[str]:
        """The names of the "buses", "lines", "units", ... in order."""
        return [getattr(element, "name", element) for element in getattr(self, kind)]

    def index(self, kind: str) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.names(kind))}

    def bus_numbers(self, elements: Sequence[Element], name: str = "bus") -> Ints:
        """The position of the bus of each element."""
        index = self.index("buses")
        return np.array([index[getattr(element, name)] for element in elements], dtype=int)

    def series(self, elements: Sequence[Element], name: str) -> Floats:
        """One field of several elements, element × period. None becomes NaN."""
        table = np.empty((len(elements), self.periods))
        for row, element in enumerate(elements):
            table[row] = getattr(element, name)
        return table

    @cached_property
    def forced_outages(self) -> ForcedOutages:
        return ForcedOutages(self.units, self.periods)

    def curves(self, name: str) -> Floats:
        """`curve_mw` or `curve_cost`, point × unit × period. Short curves repeat their end, and
        all are 0 during a forced outage."""
        points = max((len(unit.curve_mw) for unit in self.units), default=1)
        table = np.empty((points, len(self.units), self.periods))
        for row, unit in enumerate(self.units):
            for point, value in enumerate(getattr(unit, name)):
                table[point:, row] = value
        table[:, self.forced_outages.is_out] = 0
        return table
