"""Impedance correction tables: a factor on a transformer's impedance, by its ratio or its angle."""

from typing import NamedTuple

import numpy as np

from scuced.formats.networks.raw.records import Record

_TRIPLES_A_LINE = 6
_RATIOS = (0.5, 1.5)  # a table that reaches outside these is by angle

Points = list[tuple[float, complex]]


class Correction(NamedTuple):
    settings: tuple[float, ...]
    factors: tuple[complex, ...]

    def factor(self, ratio: float, angle: float) -> complex:
        by_angle = self.settings[0] < _RATIOS[0] or self.settings[-1] > _RATIOS[1]
        return complex(np.interp(angle if by_angle else ratio, self.settings, self.factors))


def read_correction(record: Record, revision: int) -> Correction:
    """One line of real factors, or from revision 34 several lines of complex ones."""
    points = _points(record, width=2)
    if revision >= 34 and (record.rest or not _is_table(points)):
        points = _points(record, width=3)
    if not _is_table(points):
        raise record.error("a table needs rising ratios or angles, each with a positive factor")
    return Correction(*zip(*points))


def goes_on(record: Record) -> bool:
    """Whether a table of complex factors has filled its lines and not yet ended with zeros."""
    full = _TRIPLES_A_LINE * (1 + len(record.rest))
    return len(_points(record, width=3)) == full and not _is_table(_points(record, width=2))


def _points(record: Record, width: int) -> Points:
    numbers = [line.number(i) for line in (record, *record.rest) for i in range(len(line.fields))]
    points = []
    for start in range(1, len(numbers), width):
        setting, *factor = numbers[start : start + width]
        points.append((setting, complex(*factor)))
    while points and points[-1] == (0, 0):
        points.pop()
    return points


def _is_table(points: Points) -> bool:
    rises = all(one[0] < other[0] for one, other in zip(points, points[1:]))
    return bool(points) and rises and all(factor.real > 0 for _, factor in points)
