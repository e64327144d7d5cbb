"""What real time knows at one step. No later value of the actual's series gets past it."""

from typing import Any, TypeAlias

import numpy as np

from scuced.instance import Instance
from scuced.instance.data import KINDS
from scuced.instance.element import Element, Role
from scuced.instance.values import at
from scuced.numerics.arrays import Floats, Mask
from scuced.run.rolling.state import State
from scuced.simulation.matching import STATUS_RULES, differ, pairs

# By kind and attribute, each element × period: the series that move only bounds and right-hand
# sides, such as the load and the wind.
Data: TypeAlias = dict[tuple[str, str], Floats]
LOAD, LEAST, MOST = ("buses", "load"), ("profiled", "min_power"), ("profiled", "max_power")
_OBSERVED = [kind for kind in KINDS if kind != "constraints"]


def _other_series(element: Element) -> list[str]:
    """Such as costs and ratings. Penalties and given statuses are rules, and so are known."""
    return [
        name
        for name, declared in element.attributes().items()
        if declared.type.per_period and not declared.role & (Role.FORECAST | Role.PENALTY)
        if name not in STATUS_RULES
    ]


class Outlook:
    def __init__(self, forecast: Instance, actual: Instance, ratio: int) -> None:
        """Both have the actual's step, of which `ratio` make one of the forecast's own."""
        self._ratio = ratio
        self._actual: Data = {}
        self._forecast: Data = {}
        self._surprises: list[tuple[str, Element, Mask]] = []
        elements: dict[str, Any] = {}
        for kind in _OBSERVED:
            both = list(pairs(forecast, actual, kind))
            elements[kind] = [self._expected(kind, *pair, actual.periods) for pair in both]
            for name in KINDS[kind].forecast_series():
                self._actual[kind, name] = actual.series(getattr(actual, kind), name)
                self._forecast[kind, name] = actual.series([e for e, _ in both], name)[:, ::ratio]
        #: the actual's system and initial state, with the forecast's series and no forced outage
        self.expected = actual.replace(**elements)
        self._sizes = np.array([unit.size for unit, _ in pairs(forecast, actual, "profiled")])

    def _expected(self, kind: str, expected: Element, real: Element, periods: int) -> Element:
        """It also notes when the element's other series are not as forecast."""
        names = _other_series(real)
        is_surprise = np.zeros(periods, dtype=bool)
        for name in names:
            is_surprise |= differ(expected, real, name)
        if is_surprise.any():
            self._surprises.append((kind, real, is_surprise))
        series = {name: getattr(expected, name) for name in (*names, *real.forecast_series())}
        return real.replace(**series, **({"forced_outage": False} if kind == "units" else {}))

    def surprises(self, now: int) -> State:
        """An element whose costs or limits are not as forecast is expected to stay as it is."""
        changes: State = {}
        for kind, element, is_surprise in self._surprises:
            if is_surprise[now]:
                declared = element.attributes()
                changes.setdefault(kind, {})[element.name] = {
                    name: declared[name].type.map_parts(
                        lambda part: at(part, now), getattr(element, name)
                    )
                    for name in _other_series(element)
                }
        return changes

    def data(self, periods: range, now: int) -> Data:
        """The truth up to `now`, and then the forecast with the present error."""
        data = {}
        for key, actual in self._actual.items():
            known = actual[:, periods.start : now + 1]
            later = self._corrected(self._forecast[key], known[:, -1:], now, periods.stop)
            if key == MOST:
                later = np.minimum(later, np.maximum(self._sizes[:, None], known[:, -1:]))
            data[key] = np.hstack([known, later])
        data[LEAST] = np.minimum(data[LEAST], data[MOST])
        return data

    def _corrected(self, forecast: Floats, present: Floats, now: int, stop: int) -> Floats:
        """A forecast is a mean over its period. The look-ahead follows a line between the middles
        of the periods, so that it expects no jump on the hour. A forecast that is exact now is
        taken as it is. A forecast of zero, as for the sun at night, stays zero."""
        steps = np.arange(now, stop)
        stated = forecast[:, steps // self._ratio]
        place = np.clip((steps + 0.5) / self._ratio - 0.5, 0, forecast.shape[1] - 1)
        before, after = (forecast[:, whole(place).astype(int)] for whole in (np.floor, np.ceil))
        line = before + (after - before) * (place % 1)
        corrected = np.maximum(
            line + present - line[:, :1], np.minimum(stated, present).clip(max=0)
        )
        corrected[(stated == 0) & (stated[:, :1] != 0)] = 0
        is_exact = np.abs(present - stated[:, :1]) < 1e-9
        return np.where(is_exact, stated, corrected)[:, 1:]


def as_changes(instance: Instance, data: Data) -> State:
    """For `Instance.window`."""
    changes: State = {}
    for (kind, attribute), table in data.items():
        for name, series in zip(instance.names(kind), table):
            changes.setdefault(kind, {}).setdefault(name, {})[attribute] = series
    return changes
