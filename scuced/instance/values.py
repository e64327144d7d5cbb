"""The types of value that an attribute holds, each with one checked, hashable form.

A series is one number, or a tuple with one per period. A constant tuple collapses to its number,
so that equal data compares equal however it was written.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Annotated, Any, TypeAlias, get_origin

import numpy as np

from scuced.errors import InputError, located

LARGEST = 1e12  # solvers read much larger numbers as infinite


def number(value: Any, unlimited: bool = False) -> float:
    if type(value) is not float and (isinstance(value, bool) or not isinstance(value, Real)):
        raise InputError(f"expected a number, not {value!r:.40}")
    size: Any = value
    if unlimited and size >= LARGEST:
        return math.inf
    if not abs(size) < LARGEST:
        raise InputError(f"expected a finite number under {LARGEST:g} in size, not {value!s:.40}")
    return float(value)


def _floor(value: Any) -> float:
    return -math.inf if isinstance(value, Real) and value <= -LARGEST else number(value)


def _flag(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_ | int) or value not in (0, 1):
        raise InputError(f"expected true or false, not {value!r:.40}")
    return bool(value)


def _name(value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise InputError(f"expected a name, not {value!r:.40}")
    if not value.isprintable() and any(c < " " or "\ud800" <= c <= "\udfff" for c in value):
        raise InputError(f"the name {value!a:.40} holds a control character")
    return str(value)


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def _list_of(convert: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def convert_all(values: Any) -> tuple[Any, ...]:
        if not is_list(values):
            raise InputError(f"expected a list, not {values!r:.40}")
        return tuple(map(convert, values.tolist() if hasattr(values, "tolist") else values))

    return convert_all


def _series_of(convert: Callable[[Any], Any]) -> Callable[[Any], Any]:
    convert_all = _list_of(convert)
    return lambda value: convert_all(value) if is_list(value) else convert(value)


def _numbers_of(convert: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """A series of numbers. An array of ordinary floats is checked all at once."""
    one_by_one = _series_of(convert)

    def convert_all(values: Any) -> Any:
        is_array = type(values) is np.ndarray and values.ndim == 1 and values.dtype == float
        is_plain = is_array and (np.abs(values) < LARGEST).all()
        return tuple(values.tolist()) if is_plain else one_by_one(values)

    return convert_all


def _named(convert: Callable[[Any], Any], what: str) -> Callable[[Any], Any]:
    """From a dictionary, a pandas Series or a list of pairs."""

    def convert_one(name: Any, value: Any) -> tuple[str, Any]:
        name = _name(name)
        with located(f'"{name}"'):
            return name, convert(value)

    def convert_all(values: Any) -> tuple[Any, ...]:
        pairs = list(values.items()) if hasattr(values, "items") else values
        if not is_list(pairs) or not all(is_list(pair) and len(pair) == 2 for pair in pairs):
            raise InputError(f"expected {what}, not {values!r:.40}")
        return tuple(convert_one(*pair) for pair in pairs)

    return convert_all


def _optional(convert: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda value: None if value is None else convert(value)


def collapse(series: Any) -> Any:
    """A constant series as its one value."""
    is_series = isinstance(series, tuple) and len(series) > 0
    return series[0] if is_series and all(value == series[0] for value in series) else series


def always(series: Any) -> tuple[Any, ...]:
    """The values that a series takes."""
    return series if isinstance(series, tuple) else (series,)


def at(series: Any, period: int) -> Any:
    return series[period] if isinstance(series, tuple) else series


@dataclass(frozen=True, eq=False)
class ValueType:
    convert: Callable[[Any], Any]  # to the checked form, or raises InputError
    holds: type  # float, bool or str
    per_period: bool = False  # whether each part is a series
    container: type | None = None  # list, or dict for pairs of a name and a part
    no_limit: float | None = None  # what a series of limits holds where there is none

    def parts(self, value: Any) -> Iterable[Any]:
        """The items of a list, the values of a dictionary, or else the value alone."""
        if self.container is dict:
            return [part for _, part in value]
        return value if self.container is list else [value]

    def map_parts(self, change: Callable[[Any], Any], value: Any) -> Any:
        if self.container is dict:
            return tuple((name, change(part)) for name, part in value)
        return tuple(map(change, value)) if self.container is list else change(value)


_limit = partial(number, unlimited=True)
_numbers = _numbers_of(number)

NAME = ValueType(_name, str)
FLAG = ValueType(_flag, bool)
NUMBER = ValueType(number, float)
LIMIT = ValueType(_limit, float)
SERIES = ValueType(_numbers, float, per_period=True)
LIMIT_SERIES = ValueType(_numbers_of(_limit), float, per_period=True, no_limit=math.inf)
FLOOR_SERIES = ValueType(_numbers_of(_floor), float, per_period=True, no_limit=-math.inf)
FLAGS = ValueType(_series_of(_flag), bool, per_period=True)
OPTIONAL_FLAGS = ValueType(_series_of(_optional(_flag)), bool, per_period=True)
SERIES_LIST = ValueType(_list_of(_numbers), float, per_period=True, container=list)
NUMBERS = ValueType(_list_of(number), float, container=list)
NAMES = ValueType(_list_of(_name), str, container=list)
WEIGHTS = ValueType(_named(number, "names, each with its weight"), float, container=dict)
RATES = ValueType(
    _named(_numbers, "pollutants, each with its rate"), float, per_period=True, container=dict
)
TERMS = ValueType(
    _named(WEIGHTS.convert, "kinds of term, each with its names and weights"), float, container=dict
)

# The annotations of attributes. Each carries its type of value.
Limit: TypeAlias = Annotated[float, LIMIT]  # infinite where there is none
Series: TypeAlias = Annotated[float | tuple[float, ...], SERIES]
LimitSeries: TypeAlias = Annotated[float | tuple[float, ...], LIMIT_SERIES]
FloorSeries: TypeAlias = Annotated[float | tuple[float, ...], FLOOR_SERIES]
Flags: TypeAlias = Annotated[bool | tuple[bool, ...], FLAGS]
OptionalFlags: TypeAlias = Annotated[bool | tuple[bool | None, ...] | None, OPTIONAL_FLAGS]
SeriesList: TypeAlias = Annotated[tuple[Series, ...], SERIES_LIST]
Numbers: TypeAlias = Annotated[tuple[float, ...], NUMBERS]
Names: TypeAlias = Annotated[tuple[str, ...], NAMES]
Weights: TypeAlias = Annotated[tuple[tuple[str, float], ...], WEIGHTS]
Rates: TypeAlias = Annotated[tuple[tuple[str, Series], ...], RATES]
Terms: TypeAlias = Annotated[tuple[tuple[str, Weights], ...], TERMS]

_OF_BUILT_IN: dict[Any, ValueType] = {
    str: NAME,
    bool: FLAG,
    float: NUMBER,
    str | None: ValueType(_optional(_name), str),
    bool | None: ValueType(_optional(_flag), bool),
    float | None: ValueType(_optional(number), float),
}


def value_type(annotation: Any) -> ValueType:
    is_ours = get_origin(annotation) is Annotated
    return annotation.__metadata__[0] if is_ours else _OF_BUILT_IN[annotation]
