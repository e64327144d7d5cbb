"""The kinds of value an element holds, each with one checked, hashable form.

A series is one number, or a tuple with one per period. A constant tuple collapses to its number,
so that equal data compares equal however it was written.
"""

import math
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from scuced.errors import InputError, located

Series: TypeAlias = float | tuple[float, ...]
Limit: TypeAlias = float  # infinite where there is none
LimitSeries: TypeAlias = Series
FloorSeries: TypeAlias = Series  # minus infinity where there is none
Flags: TypeAlias = bool | tuple[bool, ...]
Statuses: TypeAlias = bool | tuple[bool | None, ...] | None
Curve: TypeAlias = tuple[Series, ...]
Numbers: TypeAlias = tuple[float, ...]
Names: TypeAlias = tuple[str, ...]
Weights: TypeAlias = tuple[tuple[str, float], ...]
Rates: TypeAlias = tuple[tuple[str, Series], ...]
Terms: TypeAlias = tuple[tuple[str, Weights], ...]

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


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def _list_of(convert: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def convert_all(values: Any) -> tuple[Any, ...]:
        if not _is_list(values):
            raise InputError(f"expected a list, not {values!r:.40}")
        return tuple(map(convert, values.tolist() if hasattr(values, "tolist") else values))

    return convert_all


def _series_of(convert: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda value: _list_of(convert)(value) if _is_list(value) else convert(value)


def _named(convert: Callable[[Any], Any], what: str) -> Callable[[Any], Any]:
    """From a dictionary, a pandas Series or a list of pairs."""

    def convert_one(name: Any, value: Any) -> tuple[str, Any]:
        name = _name(name)
        with located(f'"{name}"'):
            return name, convert(value)

    def convert_all(values: Any) -> tuple[Any, ...]:
        pairs = list(values.items()) if hasattr(values, "items") else values
        if not _is_list(pairs) or not all(_is_list(pair) and len(pair) == 2 for pair in pairs):
            raise InputError(f"expected {what}, not {values!r:.40}")
        return tuple(convert_one(*pair) for pair in pairs)

    return convert_all


def _optional(convert: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda value: None if value is None else convert(value)


def collapse(series: Any) -> Any:
    """A constant series as its one value."""
    return series[0] if isinstance(series, tuple) and len(set(series)) == 1 else series


def always(series: Any) -> tuple[Any, ...]:
    """The values that a series takes."""
    return series if isinstance(series, tuple) else (series,)


def at(series: Any, period: int) -> Any:
    return series[period] if isinstance(series, tuple) else series


_limit = partial(number, unlimited=True)
_weights = _named(number, "names, each with its weight")

# By the annotation of the field.
CONVERTERS: dict[str, Callable[[Any], Any]] = {
    "str": _name,
    "str | None": _optional(_name),
    "bool": _flag,
    "bool | None": _optional(_flag),
    "float": number,
    "float | None": _optional(number),
    "Limit": _limit,
    "Series": _series_of(number),
    "LimitSeries": _series_of(_limit),
    "FloorSeries": _series_of(_floor),
    "Flags": _series_of(_flag),
    "Statuses": _series_of(_optional(_flag)),
    "Curve": _list_of(_series_of(number)),
    "Numbers": _list_of(number),
    "Names": _list_of(_name),
    "Weights": _weights,
    "Rates": _named(_series_of(number), "pollutants, each with its rate"),
    "Terms": _named(_weights, "kinds of term, each with its names and weights"),
}
SERIES_KINDS = ("Series", "LimitSeries", "FloorSeries", "Flags", "Statuses")
