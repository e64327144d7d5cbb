"""The arguments of `Instance.from_tables`, as an input for `read`."""

import os
from collections.abc import Collection, Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from scuced.errors import InputError
from scuced.formats import read
from scuced.formats.reader import ReadOptions
from scuced.formats.tables.series.columns import time_named
from scuced.formats.tables.sheet import Source, loosely
from scuced.formats.tables.study import Tables
from scuced.instance import Instance
from scuced.instance.data import KINDS
from scuced.instance.element import Element, refuse_unknown
from scuced.instance.values import is_list


def from_tables(load: Any, given: dict[str, Any]) -> Instance:
    """What is neither a table nor a field of the instance is passed on to `read`."""
    given = {name: value for name, value in given.items() if value is not None}
    own = [field.name for field in fields(Instance)]
    refuse_unknown(given, list(dict.fromkeys([*own, *ReadOptions.__annotations__])))
    options: Any = {
        name: given.pop(name)
        for name in ReadOptions.__annotations__
        if name in given and not (name in KINDS and _lists_elements(given[name]))
    }
    by_kind = {kind: _as_table(kind, given.pop(kind)) for kind in KINDS if kind in given}
    if load is None and not by_kind.keys() & {"buses", "flexible_loads"}:
        raise InputError("there is no load: give `load`, or `buses` with a column of load")
    profile = None if load is None else _as_profile(load, by_kind)
    return read(Tables(by_kind, given), profile, **options)


def _lists_elements(given: Any) -> bool:
    """Contingencies and constraints may also be given as `read` takes them."""
    are_elements = isinstance(given, list | tuple) and all(isinstance(e, Element) for e in given)
    return are_elements or isinstance(given, pd.DataFrame)


def _as_table(kind: str, given: Any) -> Source | list[Element]:
    """A table with no rows is an empty list."""
    if isinstance(given, str | os.PathLike):
        return given
    if isinstance(given, list | tuple) and all(isinstance(one, KINDS[kind]) for one in given):
        return list(given)
    frame = _as_frame(given, kind)
    return frame if len(frame) else []


def _as_profile(load: Any, kinds: Collection[str]) -> Source:
    """`kinds` are those that have a table."""
    if isinstance(load, str | os.PathLike):
        return load
    if isinstance(load, pd.Series) and _is_unclear(load.index, "buses" in kinds):
        raise InputError(
            "the load's index could be of periods or of buses: give a list, by period, or a "
            "DataFrame with a column for each bus"
        )
    is_one_row = isinstance(load, Mapping) and not any(map(_is_column, load.values()))
    if is_one_row and len(load) > 1 and "lines" not in kinds and "buses" not in kinds:
        raise InputError("the load could be by period or by bus: give a list, by period")
    if isinstance(load, pd.DataFrame) and isinstance(load.columns, pd.RangeIndex):
        load = load[0] if load.columns.tolist() == [0] else load  # a list, with no heading
    if isinstance(load, pd.DataFrame | Mapping):
        frame = _as_frame(load, "load")
    elif np.array(load, dtype=object).ndim > 1:
        raise InputError("the load of several buses needs their names: give a DataFrame")
    else:
        series = pd.Series(load)
        # If the buses have loads too, small numbers could be factors, and the reader asks.
        title = "load" if "buses" in kinds else "load (MW)"
        frame = series.to_frame(series.name or title)
    titles = [str(title) for title in (*frame.index.names, *frame.columns) if title is not None]
    if {"bus", "node"} & set(map(loosely, titles)) and not any(map(time_named, titles)):
        advice = "give it a column for each bus and a row for each period, or give it as `buses`"
        raise InputError(f"the load has a row for each bus: {advice}")
    return frame


def _is_unclear(index: pd.Index, has_buses: bool) -> bool:
    """Whether it has no name, and has numbers that do not count the rows from 0 or from 1. Beside
    a table of buses, numbers from 1 could also be those buses."""
    if index.name or not pd.api.types.is_numeric_dtype(index):
        return False
    firsts = (0,) if has_buses else (0, 1)
    return not any(index.equals(pd.RangeIndex(first, first + len(index))) for first in firsts)


def _as_frame(given: Any, what: str) -> pd.DataFrame:
    if isinstance(given, pd.DataFrame):
        return given
    is_one_row = isinstance(given, Mapping) and not any(map(_is_column, given.values()))
    try:
        return pd.DataFrame([given] if is_one_row else given)
    except (ValueError, TypeError) as error:
        raise InputError(f"{what} is not a table ({error})") from None


def _is_column(value: Any) -> bool:
    return is_list(value) or isinstance(value, Mapping | range)
