"""An input with the user's tables laid on top. What scenarios have in common is read once."""

from collections.abc import Hashable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pandas as pd

from scuced.errors import InputError, located
from scuced.formats.cautions import tell_of_surprises
from scuced.formats.constraints import Constraints, refuse_uncounted_emissions, with_constraints
from scuced.formats.horizon import Start
from scuced.formats.outages import Choice, with_outages
from scuced.formats.sources import Opened, input_name, open_input, read_input
from scuced.formats.span import (
    over_the_horizon,
    own_horizon,
    refuse_limits_for_another_span,
    whole_horizon,
)
from scuced.formats.system import FuelCost
from scuced.formats.tables.profile import LoadTable
from scuced.formats.tables.series.availability import (
    Availability,
    read_availability,
    with_availability,
)
from scuced.formats.tables.series.fuel_prices import refuse_unpriced, with_fuel_prices
from scuced.formats.tables.series.maintenance import with_maintenance
from scuced.formats.tables.series.subjects import with_units
from scuced.formats.tables.sheet import Source
from scuced.formats.tables.units import UnitTable
from scuced.formats.tables.units.changes import changed_units
from scuced.formats.tables.units.curtailing import Fuels, curtailed
from scuced.instance import Instance
from scuced.instance.cost_curves import Segments, as_chords
from scuced.messages import log

DEFAULT_SEGMENTS, MAX_SEGMENTS = 10, 1000


@dataclass(frozen=True)
class Options:
    """The arguments of `read` that make one instance."""

    profile: Source | None
    units: Source | None
    contingencies: Choice | None
    segments: Segments | None
    load_column: str | None
    generator_outages: bool
    corrective: bool
    start: Start | None
    hours: float | None
    availability: Source | Sequence[Source] | None
    maintenance: Source | Sequence[Source] | None
    fuel_prices: Source | Sequence[Source] | None
    curtail: Fuels | None
    constraints: Constraints | Sequence[Constraints] | None

    def with_own(self, own: dict[str, Any]) -> "Options":
        """A scenario's availability and maintenance add to those of all. The rest replace them."""
        added = {
            name: [*_listed(getattr(self, name)), *_listed(own.get(name))]
            for name in ("availability", "maintenance")
        }
        return replace(self, **own | added)


class _Base(NamedTuple):
    """The input with its table of units applied, over its whole horizon."""

    opened: Opened
    instance: Instance
    fuel_costs: dict[str, FuelCost]
    nameplates: dict[str, float]


class Study:
    def __init__(self, given: Any, options: Options) -> None:
        if options.segments not in (None, "exact", *range(1, MAX_SEGMENTS + 1)):
            allowed = f'a whole number from 1 to {MAX_SEGMENTS}, or "exact"'
            raise InputError(f"segments is {allowed}, not {options.segments!r}")
        self._given, self._options, self._name = given, options, input_name(given)
        self._units = UnitTable(options.units)
        self._found = read_input(given)
        self._profiles: dict[Hashable, LoadTable] = {}
        self._bases: dict[Hashable, _Base] = {}
        self._offers: dict[Hashable, Availability] = {}

    def instance(self, **own: Any) -> Instance:
        """`own` has the options in which one scenario differs."""
        options = self._options.with_own(own)
        opened, whole, fuel_costs, _ = base = self._base(options)
        offers = [self._offer(source, base) for source in _listed(options.availability)]
        of_input = own_horizon(whole, opened.system.ambiguous_date)
        horizon = whole_horizon(whole, of_input, opened.profile, offers)
        with located(self._name):
            horizon = horizon.cut(options.start, options.hours)
        horizon.refuse_gaps(horizon.periods.start, horizon.periods.stop)
        instance = over_the_horizon(whole, of_input, opened.profile, horizon, self._name)

        unpriced = dict(fuel_costs)
        instance = with_fuel_prices(instance, _listed(options.fuel_prices), horizon, unpriced)
        refuse_unpriced(unpriced, self._units.source)
        instance = with_availability(instance, offers, horizon, self._units)
        for source in _listed(options.maintenance):
            instance = with_maintenance(instance, source, horizon)
        instance, replaced = with_constraints(instance, _listed(options.constraints))
        with located(self._name):
            refuse_limits_for_another_span(whole, instance, replaced)
            refuse_uncounted_emissions(instance, replaced, opened.system.emitting_stores)

        instance = self._with_outages(instance, opened)
        opened.check_study(instance)
        tell_of_surprises(instance, instance.name)
        return instance

    def _base(self, options: Options) -> _Base:
        if options.load_column is not None and options.profile is None:
            raise InputError("--load-column names a column of the profile, so it needs --profile")
        # A DataFrame's column may be a number.
        column = None if options.load_column is None else str(options.load_column)
        has_fuel_prices = bool(_listed(options.fuel_prices))
        if (key := (_key(options.profile), column, has_fuel_prices)) not in self._bases:
            self._bases[key] = self._opened(options.profile, column, has_fuel_prices)
        return self._bases[key]

    def _opened(self, profile: Source | None, column: str | None, has_fuel_prices: bool) -> _Base:
        segments, curtail = self._options.segments, self._options.curtail
        chords: Segments = "exact" if segments == "exact" else int(segments or DEFAULT_SEGMENTS)
        table = deepcopy(self._units)  # a network strikes out the rows of units that are off
        if not has_fuel_prices:
            table.keep_costs_without_a_price()
        load = None
        if profile is not None:
            load = self._profiles.setdefault(_key(profile), LoadTable(profile))
        opened = open_input(self._given, load, column, table, chords, self._found)
        instance, fuel_costs = opened.system.instance, dict(opened.system.fuel_costs)
        if table.source:
            units = changed_units(instance, table, chords, fuel_costs)
            with located(self._name):
                instance = instance.with_generators(units)
        if segments is not None and opened.grid is None:
            instance = self._with_chords(instance, chords)
        if curtail is not None:
            instance = curtailed(instance, curtail, table)
        given = opened.system.nameplates.items()
        nameplates = {name: mw for name, mw in given if not table.gives(name, "high")}
        return _Base(opened, _with_capacities(instance, nameplates), fuel_costs, nameplates)

    def _with_chords(self, instance: Instance, segments: Segments) -> Instance:
        if not any(unit.quadratic_cost for unit in instance.units):
            if not self._units.source:
                message = "%s: its costs are piecewise already, so segments has no effect"
                log.warning(message, self._name)
        elif segments != "exact":
            return instance.replace(units=[as_chords(unit, segments) for unit in instance.units])
        return instance

    def _offer(self, source: Source, base: _Base) -> Availability:
        if (key := (_key(source), base.instance.step_minutes)) not in self._offers:
            self._offers[key] = read_availability(source, base.instance, base.nameplates)
        return self._offers[key]

    def _with_outages(self, instance: Instance, opened: Opened) -> Instance:
        options, choice = self._options, self._options.contingencies
        if choice is None and not opened.lists_outages:
            choice = "all"
        return with_outages(
            instance, choice, opened.grid, options.generator_outages, options.corrective
        )


def _with_capacities(instance: Instance, nameplates: dict[str, float]) -> Instance:
    """A unit that has just been made profiled keeps its size."""
    unsized = [u for u in instance.profiled if u.capacity is None and u.name in nameplates]
    return with_units(instance, {u: u.replace(capacity=nameplates[u.name]) for u in unsized})


def _listed(sources: Any) -> Sequence[Any]:
    return () if sources is None else sources if isinstance(sources, list | tuple) else [sources]


def _key(source: Source | None) -> Hashable:
    return id(source) if isinstance(source, pd.DataFrame | pd.Series) else str(source)
