"""One study: a grid, its load over a horizon, and the outages it must survive."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from copy import copy
from dataclasses import dataclass, fields, replace
from functools import cached_property
from html import escape
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from scuced.errors import InputError, located, some, unknown
from scuced.instance.changes import Generator, by_kind, curve_digest, table_columns, with_changes
from scuced.instance.checks import check_references, refuse_moved_limits, refuse_repeats
from scuced.instance.constraints import Constraint
from scuced.instance.contingencies import (
    ALL_OUTAGE_FLAGS,
    SKIPPED_BRIDGES,
    generator_outages,
    kept_through,
    line_outages,
    not_always_studied,
    skipped_bridges,
)
from scuced.instance.data import KINDS, InstanceData
from scuced.instance.edits import around_maintenance, with_elements, without_elements
from scuced.instance.element import (
    Element,
    FieldError,
    Role,
    penalty_on_other_step,
    refuse_unknown,
)
from scuced.instance.emissions import refuse_non_convex_emissions
from scuced.instance.grid import Bus, odd_ratings
from scuced.instance.resampling import resampled_fields
from scuced.instance.reserves import products
from scuced.instance.times import Origin, as_label, as_timestamps, regular
from scuced.instance.topology import skipped_where_they_split
from scuced.instance.units import ProfiledUnit, Storage
from scuced.instance.values import SERIES, WEIGHTS, collapse
from scuced.messages import PendingWarning, log

UNNAMED = ""  # the one scenario of an instance
MAX_BUSES = 200_000
MAX_PERIODS = 110_000  # a year of five-minute steps
MAX_BUS_PERIODS = 50_000_000


def check_size(buses: int, periods: int) -> None:
    """Refuse an instance far beyond real use before any memory is spent on it."""
    for count, most, what in (
        (buses, MAX_BUSES, "buses"),
        (periods, MAX_PERIODS, "periods"),
        (buses * periods, MAX_BUS_PERIODS, "buses × periods"),
    ):
        if not 1 <= count <= most:
            raise InputError(f"the number of {what} must be from 1 to {most:,}, not {count:,}")


@dataclass(frozen=True, repr=False)
class Instance(InstanceData):
    """Frozen and validated. `add`, `remove`, `change`, `replace`, `resample` and `cut` make copies.

    Its fields are those of `InstanceData`. It is also a study with one scenario, and so has the
    members of `Scenarios` that code for any `Study` needs.
    """

    has_named_scenarios: ClassVar[bool] = False
    __iter__ = None  # `__getitem__` takes names

    def __post_init__(self) -> None:
        has_every_outage = self._take_shorthands()
        for count in ("periods", "step_minutes"):
            if not isinstance(getattr(self, count), int | np.integer):
                raise InputError(f"{count} must be a whole number")
            object.__setattr__(self, count, int(getattr(self, count)))
        check_size(len(self.buses), self.periods)
        check_step(self.step_minutes)
        with located("power balance penalty"):
            penalty = self._fit(SERIES.convert(self.balance_penalty))
            object.__setattr__(self, "balance_penalty", penalty)
        with located("timestamps"):
            object.__setattr__(self, "timestamps", as_timestamps(self.timestamps, self.periods))
        with located("emission prices"):
            object.__setattr__(self, "emission_prices", WEIGHTS.convert(self.emission_prices))
        for kind, expected in KINDS.items():
            elements = tuple(self._checked(element, expected) for element in getattr(self, kind))
            object.__setattr__(self, kind, elements)
            refuse_repeats(elements)
        refuse_repeats(self.generators)
        refuse_repeats([holder for holder in self.reserve_holders if holder.reserves])
        check_references(self)
        products(self.reserves, self.step_minutes)  # which refuses a wrong nesting
        refuse_non_convex_emissions(self)
        if has_every_outage:
            self._list_every_outage()
        if self.all_generator_outages:
            new = generator_outages(self, but=self.contingencies)
            object.__setattr__(self, "contingencies", (*self.contingencies, *new))
            refuse_repeats(self.contingencies)
        self._note_odd_ratings()

    @staticmethod
    def from_tables(
        units: Any = None, load: Any = None, buses: Any = None, lines: Any = None, **others: Any
    ) -> Instance:
        """An instance from tables: DataFrames, dictionaries of columns, or CSV or .xlsx files.

        `units` has the headings of a table of units, such as Pmin, Pmax and marginal cost. `load`
        is a list of MW, or any load profile, which may have a column for each bus. `lines` has
        from, to, reactance and limit. Without it, the instance has one bus.

        Any other kind of element, such as `storage`, is a table with a column for each attribute.
        Costs and ramps are by the hour. Whatever `table` gives is taken too, with its own meaning.
        The other keywords are fields, such as `step_minutes` and `contingencies="all"`, or
        arguments of `read`, such as `availability`.
        """
        from scuced.formats.frames import from_tables  # which imports this module

        return from_tables(load, {"units": units, "buses": buses, "lines": lines, **others})

    def _take_shorthands(self) -> bool:
        """Count the periods if they are not given. Say whether the contingencies are "all"."""
        if self.periods is None:
            object.__setattr__(self, "buses", tuple(self.buses))
            loads = (bus.load for bus in self.buses if isinstance(bus, Bus))
            periods = next((len(load) for load in loads if isinstance(load, tuple)), 1)
            object.__setattr__(self, "periods", periods)
        if not isinstance(word := self.contingencies, str):
            return False
        if word not in ("all", "none"):
            raise InputError(f'contingencies is a list, "all" or "none", not "{word:.40}"')
        object.__setattr__(self, "contingencies", ())
        object.__setattr__(self, "all_line_outages", word == "all")
        return word == "all"

    def _list_every_outage(self) -> None:
        outages, bridges = line_outages(self)
        object.__setattr__(self, "contingencies", tuple(skipped_where_they_split(self, outages)))
        warning = SKIPPED_BRIDGES % (self.name, len(bridges))
        if bridges and warning not in self.warnings:
            log.warning(warning)
            object.__setattr__(self, "warnings", (*self.warnings, warning))

    def _note_odd_ratings(self) -> None:
        """Here and not in a reader, since an instance that is built in Python has them too."""
        told = [warning for warning in self.warnings if not isinstance(warning, PendingWarning)]
        odd = odd_ratings(self.lines) | not_always_studied(self) if self.contingencies else {}
        new = [
            PendingWarning(f"{self.name}: {some(names)}: {cause}")
            for cause, names in odd.items()
            if not any(warning.endswith(cause) for warning in told)
        ]
        object.__setattr__(self, "warnings", (*told, *new))

    def _fit(self, series: Any) -> Any:
        if isinstance(series, tuple) and len(series) != self.periods:
            raise InputError(f"has {len(series)} values for {self.periods} periods")
        return collapse(series)

    def _checked(self, element: Element, expected: type[Element]) -> Element:
        if not isinstance(element, expected):
            raise InputError(f"expected a {expected.__name__}, not {element!r:.40}")
        element = element.taken_as_for(self.step_minutes)
        if element.checked_for == self.periods:  # most elements of a copy are the same objects
            return element

        def fit(name: str, series: tuple[Any, ...]) -> Any:
            try:
                return self._fit(series)
            except InputError as error:
                raise FieldError(element, name, str(error)) from None

        element = element.replace(**element.changed_series(fit))
        if isinstance(element, Constraint):
            if "flow" in element.kinds:
                element = element.on_circuits(set(self.names("lines_and_dc_lines")))
            return element.fitted(self.periods, self.step_minutes).checked()
        object.__setattr__(element.checked(), "checked_for", self.periods)
        return element

    @cached_property
    def skipped_outages(self) -> tuple[str, ...]:
        """The bridges, if the loss of every other line is studied. Theirs would split the grid."""
        return self.splitting_outages or skipped_bridges(self)

    @property
    def scenarios(self) -> Mapping[str, Instance]:
        return {UNNAMED: self}

    @property
    def weights(self) -> pd.Series:
        return pd.Series({UNNAMED: 1.0}, name="weight")

    @property
    def first(self) -> Instance:
        return self

    @property
    def mean(self) -> Instance:
        return self

    def map_scenarios(self, change: Callable[[Instance], Instance]) -> Instance:
        return change(self)

    def with_warnings(self, warnings: Iterable[str]) -> Self:
        """A copy that has these in place of its own, and is not checked again."""
        new = copy(self)
        object.__setattr__(new, "warnings", tuple(warnings))
        return new

    def replace(self, **changes: Any) -> Instance:
        """A copy with whole fields replaced: `instance.replace(contingencies=())`.

        A new `step_minutes` keeps the periods and their series, and converts all that is stated
        for one period: costs, penalties, ramps and losses. A limit over the horizon is not
        converted, so it is refused if the horizon's length changes and `constraints` are not given.
        """
        refuse_unknown(changes, [field.name for field in fields(self)])
        if "timestamps" in changes or changes.get("periods", self.periods) != self.periods:
            changes.setdefault("origin", Origin())
        keeps_constraints = "constraints" not in changes
        if changes.get("step_minutes", self.step_minutes) != self.step_minutes:
            changes = self._on_other_step(changes)
        if changes.get("periods", self.periods) != self.periods:
            changes.setdefault("timestamps", ())  # the old ones no longer fit
        if "contingencies" in changes:
            changes.setdefault("splitting_outages", ())
        new = replace(self, **kept_through(self, changes))
        if keeps_constraints:
            advice = "take it out of `constraints` first, and then add it with its new limit"
            refuse_moved_limits(self, new, (), advice)
        return new

    def _on_other_step(self, changes: dict[str, Any]) -> dict[str, Any]:
        check_step(step := changes["step_minutes"])
        kinds = [kind for kind in KINDS if _depends_on_step(KINDS[kind])]
        if unclear := [name for name in changes if name in (*kinds, "balance_penalty")]:
            raise InputError(
                f"it is not clear for which step the new {unclear[0]} would be stated: "
                "change step_minutes in a call of its own"
            )
        ratio, periods = step / self.step_minutes, changes.get("periods", self.periods)
        converted: dict[str, Any] = {
            kind: [element.on_other_step(ratio) for element in getattr(self, kind)]
            for kind in kinds
        }
        converted["balance_penalty"] = penalty_on_other_step(self.balance_penalty, ratio)
        if self.timestamps and periods == self.periods:
            converted["timestamps"] = regular(self.timestamps[0], periods, int(step))
        return converted | changes

    def origin_of_outages(self) -> dict[str, Any]:
        """For `replace`, when the caller keeps the list of outages up to date itself."""
        return {name: getattr(self, name) for name in (*ALL_OUTAGE_FLAGS, "splitting_outages")}

    def change(self, kind: str, name: str, /, **changes: Any) -> Instance:
        """A copy with one element changed: `instance.change("lines", "l2", normal_limit=65)`.

        Beside its own fields, a unit takes these as a table of units does: `min_output`,
        `max_output`, `marginal_cost`, `no_load_cost`, `startup_cost`, `heat_rate` with
        `fuel_price`, `profiled` and `in_service`.
        """
        is_profiled = kind == "units" and str(name) in self.names("profiled")
        old = self["profiled" if is_profiled else kind, name]
        if isinstance(old, Generator):
            new = with_changes(old, changes, self.step_hours)
            if new is None:
                return self.remove(old)
            return self.replace(**by_kind([new if u is old else u for u in self.generators]))
        if kind == "lines" and "reactance" in changes:
            raise InputError("a line has a susceptance, which is 1 divided by its reactance")
        refuse_unknown(changes, ["name", *old.attributes()])
        elements = [e.replace(**changes) if e is old else e for e in getattr(self, kind)]
        return self.replace(**{kind: elements})

    def add(self, *elements: Element) -> Instance:
        """A copy with more elements: `instance.add(Storage("battery", "b3", 200, 50, 50))`.

        A new element's costs and ramps are by the hour, and a series has a value for each hour or
        for each period. One that is taken from an instance is converted from that one's step.
        If the loss of most lines, or of every unit, is studied, so is that of a new one.
        """
        return with_elements(self, elements)

    def remove(self, *names: str | tuple[str, str] | Element) -> Instance:
        """A copy without some elements: `instance.remove("l2", ("units", "g1"))`.

        They also leave the outages, interfaces and constraints. An outage that would now split the
        grid is skipped, and a steam turbine goes with its last gas turbine, each with a warning.
        """

        def key(given: Any) -> Any:
            kinds = (kind for kind, its_type in KINDS.items() if isinstance(given, its_type))
            return (next(kinds), given.name) if isinstance(given, Element) else given

        return without_elements(self, [self[key(name)] for name in names])

    def resample(self, minutes: int) -> Instance:
        """A copy with the same horizon, in periods of that length.

        Shorter periods repeat each value. A longer one has the mean load, availability and cost,
        and the tightest rating. All that is stated for one period is converted.
        """
        check_step(minutes)
        if minutes == self.step_minutes:
            return self
        check_size(len(self.buses), max(1, self.periods * self.step_minutes // minutes))
        return around_maintenance(self, replace(self, **resampled_fields(self, int(minutes))))

    def ptdf(self, reference: str | None = None) -> pd.DataFrame:
        """The power transfer distribution factors, line × bus: the flow on the line when 1 MW is
        sent from the bus to the `reference` bus, by default the first bus of its island."""
        from scuced.network.tables import ptdf_table  # which imports this module

        return ptdf_table(self, reference)

    def lodf(self) -> pd.DataFrame:
        """The line outage distribution factors, line × lost line: the share of the lost line's flow
        that moves to the line. The column of a bridge is NaN, since its loss splits the grid."""
        from scuced.network.tables import lodf_table  # which imports this module

        return lodf_table(self)

    def __getitem__(self, key: str | tuple[str, str]) -> Any:
        """An element by its name, `instance["g1"]`, or its kind too: `instance["units", "g1"]`."""
        kinds, name = ([_known(key[0])], key[1]) if isinstance(key, tuple) else (list(KINDS), key)
        found = {k: e for k in kinds for e in getattr(self, k) if e.name == str(name)}
        if not found:
            label = KINDS[kinds[0]].label if len(kinds) == 1 else "element"
            raise unknown(label, name, (other for k in kinds for other in self.names(k)))
        if len(found) > 1:
            advice = f'say which, as in ("{next(iter(found))}", "{name}")'
            raise InputError(f'"{name}" is among the {" and the ".join(found)}: {advice}')
        return found.popitem()[1]

    def table(self, kind: str) -> pd.DataFrame:
        """The "units", "lines", "buses", ... by name, with a column for each attribute.

        A series is a tuple in its cell. Units also have the limits and costs that `change` takes.
        `from_tables` takes it back, also after an edit.
        """
        attributes = KINDS[_known(kind)].attributes()
        names = ["name", *attributes]
        rows = [[getattr(element, name) for name in names] for element in getattr(self, kind)]
        table = pd.DataFrame(rows, columns=names).set_index("name")
        for name, attribute in attributes.items():
            if attribute.type.container is dict:
                table[name] = table[name].map(dict)
        if kind == "units" and self.units:
            for place, column in enumerate(table_columns(self.units, self.step_hours).items(), 1):
                table.insert(place, *column)
            table.attrs["curves"] = "".join(map(curve_digest, self.units))
        table.attrs |= {"step_minutes": self.step_minutes, "periods": self.periods}
        return table

    def first_periods(self, periods: int) -> Instance:
        """A copy cut to its first periods."""
        return self.cut(0, periods)

    def beginning(self, periods: int) -> Instance:
        """The same, with only the limits that those periods have to meet by themselves."""
        no_end, step = {"min_final_level": None, "max_final_level": None}, self.step_minutes
        return self.window(
            0,
            periods,
            storage=dict.fromkeys(self.names("storage"), no_end),
            constraints={c.name: c.up_to(periods, self.periods, step) for c in self.constraints},
        )

    def cut(self, first: int, stop: int, **changes: Mapping[str, Mapping[str, Any]]) -> Instance:
        """A copy with the periods that the slice `first:stop` takes. Initial states and last levels
        stay as they are, unless changed on the way, as in `units={"g1": {"initial_status": 3}}`.

        A limit over the horizon, or the least amount for a day that is cut short, has to be given
        anew in the same way.
        """
        part = self.window(first, stop, **changes)
        example = f'cut({first}, {stop}, constraints={{NAME: {{"upper_limit": ...}}}})'
        advice = f"give the limits for those periods, as in {example}"
        refuse_moved_limits(self, part, changes.get("constraints", ()), advice)
        return part

    def window(self, first: int, stop: int, **changes: Mapping[str, Mapping[str, Any]]) -> Instance:
        """As `cut`, for a caller that divides the limits over a day or the horizon itself."""

        def part(element: Element, changed: Mapping[str, Any]) -> Element:
            series = element.changed_series(lambda _, series: series[first:stop])
            if isinstance(element, Constraint):
                series |= element.days_of(first, stop, self.step_minutes)
            elif isinstance(element, ProfiledUnit) and "max_power" in series:
                series["capacity"] = element.size
            elif isinstance(element, Storage) and element.min_final_level is not None:
                series["min_final_level"] = float(element.min_final_level)  # whatever it starts at
            return element.replace(**{**series, **changed})

        elements = {
            kind: [part(e, changes.get(kind, {}).get(e.name, {})) for e in getattr(self, kind)]
            for kind in KINDS
        }
        return self.replace(
            periods=stop - first,
            balance_penalty=np.broadcast_to(self.balance_penalty, self.periods)[first:stop],
            timestamps=self.timestamps[first:stop],
            origin=self.origin.of_part(first) if stop - first < self.periods else self.origin,
            **self.origin_of_outages(),
            **elements,
        )

    def _facts(self) -> dict[str, str]:
        counts = {k.replace("dc", "DC").replace("_", " "): len(getattr(self, k)) for k in KINDS}
        return {
            **{kind: f"{count:,}" for kind, count in counts.items() if count},
            "periods": f"{self.periods} × {self.step_minutes} min",
            **({"from": as_label(self.timestamps[0])} if self.timestamps else {}),
            "peak load": f"{self.load.sum(axis=0).max():,.1f} MW",
        }

    def summary(self) -> str:
        return "; ".join([self.name, *(f"{key} {value}" for key, value in self._facts().items())])

    def __repr__(self) -> str:
        return f"<Instance {self.summary()}>"

    def _repr_html_(self) -> str:
        facts = {"instance": self.name, **self._facts()}
        head = "".join(f"<th>{key}</th>" for key in facts)
        body = "".join(f"<td>{escape(value)}</td>" for value in facts.values())
        return (
            f'<table class="tex2jax_ignore mathjax_ignore"><tr>{head}</tr><tr>{body}</tr></table>'
        )


def _depends_on_step(kind: type[Element]) -> bool:
    """A constraint's penalty may depend on it too, although its unit is not per step."""
    return any(a.per_step or Role.PENALTY in a.role for a in kind.attributes().values())


def check_step(minutes: Any) -> None:
    if not isinstance(minutes, int | np.integer):
        raise InputError("step_minutes must be a whole number")
    if minutes < 1 or 60 % minutes:
        raise InputError(f"the time step must divide 60 minutes, not {minutes}")


def _known(kind: str) -> str:
    if kind not in KINDS:
        raise unknown("kind of element", kind, KINDS)
    return kind
