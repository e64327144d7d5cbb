"""What every element of an instance has: a name, and attributes that are each declared once.

The instance file, the table of units, `table`, `change`, `cut`, a change of step, scenarios, a
result's record and the manual's reference all follow from the declarations.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import MISSING, dataclass, field, fields, replace
from enum import Flag, auto
from functools import cache, partial
from typing import Any, ClassVar, Self, TypeVar, get_type_hints

import numpy as np

from scuced.errors import InputError, unknown
from scuced.instance.values import NAME, ValueType, always, collapse, value_type

HARD = -1.0  # any negative penalty makes its constraint hard
REQUIRED: Any = MISSING  # in place of a default
_PER_STEP = " per step"


class Role(Flag):
    """What an attribute is to the model, for code that treats all such attributes alike."""

    NONE = 0
    PENALTY = auto()  # the price of a violation, or negative for a hard constraint
    COST_CURVE = auto()  # the points of a convex curve, which only make sense together
    TIES_PERIODS = auto()  # at its default, it does not couple one period to another
    INITIAL_STATE = auto()  # what the periods before the first leave behind
    POWER_LIMIT = auto()  # a bound in MW, which a derating caps
    FORECAST = auto()  # differs between a forecast and the day itself
    RIGHT_HAND_SIDE = auto()  # occurs only there, so the cost of a dispatch is convex in it


@dataclass(frozen=True, kw_only=True)
class Attribute:
    """The declaration of one field of an element. The field's annotation, from `values`, gives its
    `type`, and so says whether it may vary by period."""

    default: Any
    key: str  #: in the instance file
    doc: str  #: one line, for the manual
    unit: str = ""  #: if it ends in "per step", the value grows with the length of a period
    heading: str | tuple[str, ...] = ()  #: in a table of units, with any other spellings
    file_default: Any  #: in the instance file, or REQUIRED. If not given, it is `default`.
    not_negative: bool = False
    refers_to: str = ""  #: the names that it holds are of these: "buses", "generators", ...
    role: Role = Role.NONE
    #: between scenarios. By default, only numbers that may vary by period may differ.
    may_differ: bool | None = None
    shared_part: Callable[[Any], Any] | None = None  #: the part that may still not differ
    reason: str | Callable[[], str] = ""  #: why not; by default the element's `shared_because`
    compare: bool = True  #: False if no schedule depends on it: `==` and the record ignore it
    descriptive: bool = False  #: if nothing in a lossless result does: a checkpoint ignores it too

    name: str = ""  # these two come from the field
    type: ValueType = NAME

    @property
    def per_step(self) -> bool:
        return self.unit.endswith(_PER_STEP)

    @property
    def hourly_unit(self) -> str:
        """As a table of units states it: "MW per step" is MW/h, and "$/MW per step" is $/MWh."""
        return self.unit.replace(_PER_STEP, "h" if "/" in self.unit else "/h")

    @property
    def headings(self) -> tuple[str, ...]:
        return always(self.heading)

    @property
    def why_shared(self) -> str:
        return self.reason if isinstance(self.reason, str) else self.reason()


def attribute(default: Any = REQUIRED, **declaration: Any) -> Any:
    """A field of an element. The keywords are those of `Attribute`."""
    declaration.setdefault("file_default", default)
    declared = Attribute(default=default, **declaration)
    compare = declared.compare and not declared.descriptive
    return field(default=default, compare=compare, metadata={Attribute: declared})


def is_hard(penalty: Any) -> Any:
    """Where it is negative, as a series."""
    return collapse(tuple(np.less(np.ravel(penalty), 0).tolist()))


# The penalty on a limit.
limit_penalty = partial(
    attribute,
    HARD,
    role=Role.PENALTY,
    may_differ=True,
    shared_part=is_hard,
    reason="a limit is hard in every scenario, or in none",
)


def penalty_on_other_step(penalty: Any, ratio: float) -> Any:
    return np.where(np.less(penalty, 0), penalty, np.multiply(penalty, ratio))[()]


def scaled(value: Any, factor: float) -> Any:
    """A number, or each number in nested tuples, multiplied. Names and None stay."""
    if isinstance(value, tuple):
        return tuple(scaled(item, factor) for item in value)
    return value if value is None or isinstance(value, str) else value * factor


class FieldError(InputError):
    """A fault in one field. A reader can restate it with its format's name for the field."""

    def __init__(self, element: Element, field: str, cause: str) -> None:
        super().__init__(f'{element.label} "{element.name}", {field}: {cause}')
        self.element, self.field, self.cause = element, field, cause

    def __reduce__(self) -> tuple[type[InputError], tuple[Any, ...]]:
        return InputError, self.args


@dataclass(frozen=True)
class Element:
    name: str
    label: ClassVar[str]  # what a message calls one
    checked_for: ClassVar[int] = 0  # the periods of the last instance that has checked this one
    #: the minutes of its "per step": those of the instance that it is from, or else an hour
    stated_for: ClassVar[int] = 60
    shared_because: ClassVar[str] = (
        "scenarios share one network, and only its ratings, loads and costs may differ"
    )

    @classmethod
    @cache
    def attributes(cls) -> dict[str, Attribute]:
        """By name, in the order of the fields. The element's own name is not among them."""
        annotations, completed = get_type_hints(cls, include_extras=True), {}
        for one in fields(cls)[1:]:
            declared, of_value = one.metadata[Attribute], value_type(annotations[one.name])
            is_number_series = of_value.per_period and of_value.holds is float
            completed[one.name] = replace(
                declared,
                name=one.name,
                type=of_value,
                compare=one.compare,
                may_differ=is_number_series if declared.may_differ is None else declared.may_differ,
                reason=declared.reason or cls.shared_because,
            )
        return completed

    @classmethod
    def names_with(cls, role: Role) -> list[str]:
        return list(cls.defaults(role))

    @classmethod
    def forecast_series(cls) -> list[str]:
        """Those that are uncertain and move only bounds and right-hand sides, such as a load."""
        both = Role.FORECAST | Role.RIGHT_HAND_SIDE
        return [name for name, one in cls.attributes().items() if both in one.role]

    @classmethod
    def defaults(cls, role: Role) -> dict[str, Any]:
        return {name: one.default for name, one in cls.attributes().items() if role in one.role}

    def __post_init__(self) -> None:
        self._convert("name", NAME)
        for name, declared in self.attributes().items():
            if getattr(self, name) is not declared.default:
                self._convert(name, declared.type)

    def _convert(self, name: str, to: ValueType) -> None:
        try:
            object.__setattr__(self, name, to.convert(getattr(self, name)))
        except InputError as error:
            raise FieldError(self, name, str(error)) from None

    def changed_series(self, change: Callable[[str, tuple[Any, ...]], Any]) -> dict[str, Any]:
        """The attributes that `change(name, series)` alters, over every series that is a tuple."""

        def changed(name: str, part: Any) -> Any:
            return change(name, part) if isinstance(part, tuple) else part

        changes = {}
        for name, declared in self.attributes().items():
            if declared.type.per_period and isinstance(old := getattr(self, name), tuple):
                new = declared.type.map_parts(partial(changed, name), old)
                if new != old:
                    changes[name] = new
        return changes

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        return replace(self, **changes).taken_as_for(self.stated_for) if changes else self

    def taken_as_for(self, minutes: int) -> Self:
        """The same numbers, as stated for steps of that length."""
        if minutes == self.stated_for:
            return self
        object.__setattr__(new := copy(self), "stated_for", minutes)
        return new

    def on_other_step(self, ratio: float) -> Self:
        """With the same costs and ramps by the hour. `ratio` is the new step over the old."""
        changes = {}
        for name, declared in self.attributes().items():
            if declared.per_step:
                scale = penalty_on_other_step if Role.PENALTY in declared.role else scaled
                changes[name] = scale(getattr(self, name), ratio)
        return self.replace(**changes)

    def without_costs(self) -> Self:
        """Each cost and revenue is 0. Penalties stay."""
        changes = {}
        for name, declared in self.attributes().items():
            if declared.unit.startswith("$") and Role.PENALTY not in declared.role:
                changes[name] = declared.type.map_parts(lambda _: 0.0, getattr(self, name))
        return self.replace(**changes)

    def check(self) -> None:
        """Refuse values that are out of range, or that contradict each other."""
        for name, declared in self.attributes().items():
            if declared.not_negative and (value := getattr(self, name)):
                for part in declared.type.parts(value):
                    self._require(min(always(part), default=0) >= 0, name, "must not be negative")

    def checked(self) -> Self:
        self.check()
        return self

    def _require(self, holds: Any, field: str, cause: str) -> None:
        if holds is not True and not np.all(holds):
            raise FieldError(self, field, cause)

    def _ordered(self, low: str, high: str) -> None:
        holds = np.less_equal(getattr(self, low), getattr(self, high))
        self._require(holds, low, "is above the maximum")


def refuse_unknown(names: Iterable[str], known: list[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{unknown('field', name, known)}: the fields are {', '.join(known)}")


Made = TypeVar("Made", bound=Element)
