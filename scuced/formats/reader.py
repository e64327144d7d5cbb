"""An input with the user's tables applied. What scenarios have in common is read once."""

from collections.abc import Hashable, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias, TypedDict, cast

import numpy as np
import pandas as pd

from scuced.errors import InputError, argument, located
from scuced.formats.cautions import tell_of_surprises
from scuced.formats.constraints import Constraints, refuse_uncounted_emissions, with_constraints
from scuced.formats.horizon import Horizon, Start
from scuced.formats.networks.generators import refuse_unclear_ramps
from scuced.formats.networks.grid import Grid
from scuced.formats.outages import Choice, with_outages
from scuced.formats.profile import LoadTable, Profile
from scuced.formats.sources import Input, input_name, profile_of_system, read_input, system_of_grid
from scuced.formats.system import System, areas_of
from scuced.formats.tables.availability import Availability, read_availability, with_availability
from scuced.formats.tables.fleet import with_units
from scuced.formats.tables.fuel_prices import refuse_unpriced, with_fuel_prices
from scuced.formats.tables.maintenance import with_maintenance
from scuced.formats.tables.sheet import Source
from scuced.formats.tables.study import Tables
from scuced.formats.tables.units import UnitTable
from scuced.formats.tables.units.changes import Fuels, changed_units, curtailed
from scuced.instance import Instance
from scuced.instance.changes import by_kind
from scuced.instance.checks import refuse_moved_limits
from scuced.instance.cost_curves import Segments, as_chords
from scuced.instance.times import Origin
from scuced.messages import log
from scuced.numerics.memory import without_garbage_collection

DEFAULT_SEGMENTS, MAX_SEGMENTS = 10, 1000

Sources: TypeAlias = Source | Sequence[Source]


class ReadOptions(TypedDict, total=False):
    """The arguments of `read` that make one instance, and that are given by keyword."""

    contingencies: Choice | None
    segments: Segments | None
    load_column: str | None
    generator_outages: bool
    corrective: bool
    start: Start | None
    hours: float | None
    availability: Sources | None
    maintenance: Sources | None
    fuel_prices: Sources | None
    curtail: Fuels | None
    constraints: Constraints | Sequence[Constraints] | None


class AllReadOptions(ReadOptions):
    profile: Source | None
    units: Source | None


class _WholeInput(NamedTuple):
    """The input with its table of units applied, over its whole horizon."""

    system: System
    profile: Profile | None
    table: UnitTable


class InputReader:
    """Makes the instance of one input, or that of each scenario of it."""

    def __init__(self, given: Input, options: AllReadOptions, found: System | None = None) -> None:
        """`found` stands for the input, if that has been read in another way."""
        if options["segments"] not in (None, "exact", *range(1, MAX_SEGMENTS + 1)):
            allowed = f'a whole number from 1 to {MAX_SEGMENTS}, or "exact"'
            raise InputError(f"{argument('segments')} is {allowed}, not {options['segments']!r}")
        self._options, self._name = options, input_name(given)
        self.units = UnitTable(options["units"])
        with located(self._name), without_garbage_collection():
            self._found = found or read_input(given)
        self._profiles: dict[Hashable, LoadTable] = {}
        self._whole_inputs: dict[Hashable, _WholeInput] = {}
        self._availabilities: dict[Hashable, Availability] = {}

    def instance(self, own: dict[str, Any] | None = None) -> Instance:
        """`own` has the options in which one scenario differs."""
        options = _with_own(self._options, own or {})
        system, profile, table = self._whole_input(options)
        whole = system.instance
        available = [self._availability(one, system) for one in as_list(options["availability"])]
        of_input = Horizon(whole.periods, whole.step_minutes, whole.timestamps)
        of_input = replace(of_input, ambiguous_date=system.ambiguous_date)
        horizon = _whole_horizon(of_input, profile, available)
        with located(self._name):
            horizon = horizon.cut(options["start"], options["hours"])
        horizon.refuse_gaps(horizon.periods.start, horizon.periods.stop)
        instance = _over_the_horizon(whole, of_input, profile, horizon, self._name)

        unpriced = dict(system.fuel_costs)
        instance = with_fuel_prices(instance, as_list(options["fuel_prices"]), horizon, unpriced)
        refuse_unpriced(unpriced, self.units.source or self._name)
        instance = with_availability(instance, available, horizon, self.units)
        for source in as_list(options["maintenance"]):
            instance = with_maintenance(instance, source, horizon)
        instance, replaced = with_constraints(instance, as_list(options["constraints"]))
        advice = f"give the limit for the study with {argument('constraints')}, under the same name"
        with located(self._name):
            refuse_moved_limits(whole, instance, replaced, advice)
            refuse_uncounted_emissions(instance, replaced, system.emitting_stores)

        choice = options["contingencies"]
        if choice is None and not isinstance(self._found, Instance | Tables):  # they list their own
            choice = "all"
        grid = self._found if isinstance(self._found, Grid) else None
        instance = with_outages(
            instance, choice, grid, options["generator_outages"], options["corrective"]
        )
        if grid:  # this matters only once the periods and the outages are known
            with located(grid.source):
                refuse_unclear_ramps(grid.generators, table, instance)
        tell_of_surprises(instance, instance.name)
        return instance

    def system(self) -> System:
        """The input with its table of units, and no other table."""
        profile = self._options["profile"] if isinstance(self._found, Tables) else None
        column = None if profile is None else self._options["load_column"]
        return self._whole_input(
            {**self._options, "profile": profile, "load_column": column}
        ).system

    def profile(self, load: LoadTable, column: str | None) -> Profile:
        """Another load for the same input, which may have another step."""
        has_prices = bool(as_list(self._options["fuel_prices"]))
        found = self._open(load, column, has_prices, any_step=True).profile
        assert found
        return found

    def _whole_input(self, options: AllReadOptions) -> _WholeInput:
        profile, column = options["profile"], options["load_column"]
        if column is not None:
            column = str(column)  # a DataFrame's may be a number
            if profile is None:
                cause = f"names a column of the profile, so it needs {argument('profile')}"
                raise InputError(f"{argument('load_column')} {cause}")
        has_fuel_prices = bool(as_list(options["fuel_prices"]))
        key = _key(profile), column, has_fuel_prices
        if key not in self._whole_inputs:
            load = None
            if profile is not None:
                load = self._profiles.setdefault(_key(profile), LoadTable(profile))
            self._whole_inputs[key] = self._open(load, column, has_fuel_prices)
        return self._whole_inputs[key]

    def _open(
        self, load: LoadTable | None, column: str | None, has_prices: bool, any_step: bool = False
    ) -> _WholeInput:
        found, segments = self._found, self._options["segments"]
        chords: Segments = "exact" if segments == "exact" else int(segments or DEFAULT_SEGMENTS)
        table = deepcopy(self.units)  # a network deletes the rows of units that are off
        if not has_prices:
            table.keep_costs_without_a_price()
        if isinstance(found, Grid):
            system, profile = system_of_grid(found, self._name, load, column, table, chords)
        elif isinstance(found, Tables):
            system, profile = found.system(load, column, has_prices)
        else:
            if isinstance(found, Instance):
                found = System(found, areas_of(bus for bus in found.buses if bus.area))
            system = found
            profile = (
                profile_of_system(system, self._name, load, column, any_step) if load else None
            )

        instance, fuel_costs = system.instance, dict(system.fuel_costs)
        if table.source:
            units, out_of_service = changed_units(instance, table, chords, fuel_costs)
            with located(self._name):
                instance = instance.replace(**by_kind(units)).remove(*out_of_service)
        if segments is not None and not isinstance(found, Grid):
            instance = self._with_chords(instance, chords)
        if (curtail := self._options["curtail"]) is not None:
            instance = curtailed(instance, curtail, table)
        # A unit that has just been made profiled keeps its size.
        sizes = {n: mw for n, mw in system.nameplates.items() if not table.gives(n, "high")}
        unsized = [u for u in instance.profiled if u.capacity is None and u.name in sizes]
        instance = with_units(instance, {u: u.replace(capacity=sizes[u.name]) for u in unsized})
        system = replace(system, instance=instance, fuel_costs=fuel_costs, nameplates=sizes)
        return _WholeInput(system, profile, table)

    def _with_chords(self, instance: Instance, segments: Segments) -> Instance:
        if not any(unit.quadratic_cost for unit in instance.units):
            if not self.units.source:
                message = "%s: its costs are piecewise already, so %s has no effect"
                log.warning(message, self._name, argument("segments"))
        elif segments != "exact":
            return instance.replace(units=[as_chords(unit, segments) for unit in instance.units])
        return instance

    def _availability(self, source: Source, system: System) -> Availability:
        if (key := (_key(source), system.instance.step_minutes)) not in self._availabilities:
            self._availabilities[key] = read_availability(source, system)
        return self._availabilities[key]


def _with_own(options: AllReadOptions, own: dict[str, Any]) -> AllReadOptions:
    """A scenario's availability and maintenance add to those of all. The rest replace them."""
    merged = {**options, **own}
    for name in ("availability", "maintenance"):
        merged[name] = [*as_list(options.get(name)), *as_list(own.get(name))]
    return cast(AllReadOptions, merged)


def as_list(sources: Any) -> Sequence[Any]:
    """An option that may be None, one thing, or several."""
    if sources is None:
        return []
    return sources if isinstance(sources, list | tuple) else [sources]


def _key(source: Source | None) -> Hashable:
    return id(source) if isinstance(source, pd.DataFrame | pd.Series) else str(source)


def _whole_horizon(own: Horizon, profile: Profile | None, tables: list[Availability]) -> Horizon:
    """The profile's, or else the instance's. A network alone takes that of an availability. Its
    dates come from the first of these that has any, for as many periods."""
    step = own.step_minutes
    others = [table.horizon for table in tables if table.horizon.step_minutes in (None, step)]
    if own.length > 1 or own.all_timestamps or not others:
        others.insert(0, own)
    if profile:
        others.insert(0, profile.horizon)
    length = others[0].length
    dated = next((o for o in others if o.length == length and o.all_timestamps), others[0])
    return replace(dated, step_minutes=step, gaps=others[0].gaps + dated.gaps)


def _over_the_horizon(
    instance: Instance, own: Horizon, profile: Profile | None, horizon: Horizon, name: str
) -> Instance:
    """The instance over the periods that are studied, with the profile's load."""
    periods = horizon.periods
    changes: dict[str, Any] = {}
    has_state = any(unit.initial_status is not None for unit in instance.units) or instance.storage
    if periods.start and has_state:
        message = "%s: its initial states and levels are taken to hold at %s"
        log.warning(message, name, argument("start"))
    if horizon.ambiguous_date:
        log.warning("%s is read with its month first", horizon.ambiguous_date)
    if profile:
        loads = profile.loads[:, periods.start : periods.stop]
        changes["buses"] = [bus.replace(load=load) for bus, load in zip(instance.buses, loads)]
        instance = instance.replace(buses=[bus.replace(load=0.0) for bus in instance.buses])
    if (profile or len(periods) < horizon.length) and instance.varies:
        sources = f"{name} with {profile.source}" if profile else name
        instance = _own_part(instance, own, horizon, sources)
    first = periods.start + 1 if len(periods) < horizon.length else None
    span: dict[str, Any] = {"periods": len(periods), "timestamps": horizon.timestamps}
    span["origin"] = Origin(first, horizon.ambiguous_date)
    if changes or any(getattr(instance, field) != value for field, value in span.items()):
        changes["constraints"] = instance.constraints  # `constraints` may yet restate their limits
        with located(name):
            return instance.replace(**span, **changes)
    return instance


def _own_part(instance: Instance, own: Horizon, horizon: Horizon, name: str) -> Instance:
    has_own_dates = (
        horizon.all_timestamps == own.all_timestamps
        and horizon.ambiguous_date == own.ambiguous_date
    )
    if own.all_timestamps and horizon.all_timestamps and not has_own_dates:
        rows = horizon.rows_of(own, name)
        if (np.diff(rows) != 1).any():
            raise InputError(f"{name}: their clocks change on different dates")
        first, stop = int(rows[0]), int(rows[-1]) + 1
    elif instance.periods == horizon.length:
        first, stop = horizon.periods.start, horizon.periods.stop
    else:
        return instance  # for `replace` to name a series that does not fit
    return instance if stop - first == instance.periods else instance.window(first, stop)
