"""Limits that are not one line's: on an interface, or made by the third layer.

Like a line's, each says that a weighted sum of base-case flows, less some relief, is at most a
rating. So the methods treat all alike. Each gets a number beyond the last line's.
"""

import threading
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from scuced.network import BASE_CASE, LIMIT
from scuced.network.screen import Limits
from scuced.numerics.arrays import Floats, Ints, Mask


class Sum(NamedTuple):
    """weights @ something[places]."""

    places: Ints
    weights: Floats


NOTHING = Sum(np.zeros(0, dtype=int), np.zeros(0))


class Part(NamedTuple):
    """One of the limits that were added up, as the result names it."""

    name: str
    weight: float
    flow: float  # while it binds
    rating: float


class Combined(NamedTuple):
    """flows - relief ≤ rating."""

    outage: int
    period: int
    flows: Sum  # over lines
    relief: Sum  # over the program's columns
    rating: float
    parts: tuple[Part, ...]
    loads: Sum = NOTHING  # over buses: how the rating grows with their load

    @property
    def key(self) -> Hashable:
        """The same for two inequalities that differ only by round-off, however they were proved."""
        numbers = [np.array([self.rating])]
        for places, weights in (self.flows, self.relief, self.loads):
            counts = weights.round(8) != 0
            numbers += [places[counts], weights[counts], np.array([np.inf])]
        names = tuple(part.name for part in self.parts)
        return self.outage, self.period, names, hash((np.hstack(numbers).round(8) + 0.0).tobytes())


class CombinedLimits:
    """Those met so far, by any thread."""

    def __init__(self, lines: int) -> None:
        self._first, self._lock = lines, threading.Lock()
        self._all: list[Combined] = []
        self._numbers: dict[Hashable, int] = {}

    def add(self, found: dict[Hashable, Combined]) -> Limits:
        """A limit whose key was met before keeps its number."""
        with self._lock:
            for key in found:
                if key not in self._numbers:
                    self._numbers[key] = self._first + len(self._all)
                    self._all.append(found[key])
        records = [(self._numbers[key], c.outage, c.period, 1) for key, c in found.items()]
        return np.array(records, dtype=LIMIT)

    def adopt(self, limits: Limits, theirs: "CombinedLimits") -> Limits:
        """The `limits` of another thread, with the numbers that they have here."""
        combined, keys = limits[self.among(limits)], theirs.keys()
        found = {keys[n]: limit for n, limit in zip(combined["line"].tolist(), theirs[combined])}
        return np.append(limits[~self.among(limits)], self.add(found))

    def copy(self) -> "CombinedLimits":
        other = CombinedLimits(self._first)
        other._all, other._numbers = self._all.copy(), self._numbers.copy()
        return other

    def among(self, limits: Limits) -> Mask:
        return limits["line"] >= self._first

    def are_cuts(self, limits: Limits) -> Mask:
        """Made by the third layer, and not an interface's."""
        return self.among(limits) & (limits["outage"] != BASE_CASE)

    def keys(self) -> dict[int, Hashable]:
        """What each was added as, by its number."""
        return {number: key for key, number in self._numbers.items()}

    def __getitem__(self, limits: Limits) -> list[Combined]:
        return [self._all[number] for number in (limits["line"] - self._first).tolist()]
