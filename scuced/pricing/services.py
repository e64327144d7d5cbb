"""What a unit sells beside its energy: reserves, and its reach after an outage."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scuced.formulation import Problem
from scuced.formulation.program import ABSENT
from scuced.instance.reserves import DOWNWARD, NON_SPINNING, SPINNING
from scuced.numerics.arrays import Floats, Ints


class Service:
    """Products that draw on the same MW. The quicker a product, the fewer of them it can have.

    So the MW form layers, and each layer goes to the best paid product that is slow enough for it.
    """

    def __init__(self, columns: Ints, most: Floats) -> None:
        """Both are product × unit × period, and the products come quickest first."""
        is_sold = (columns != ABSENT).any(axis=(1, 2))
        self._columns, most = columns[is_sold], np.broadcast_to(most, columns.shape)[is_sold]
        is_new = np.append(True, (most[1:] != most[:-1]).any(axis=(1, 2)))[: len(most)]
        self._first = np.flatnonzero(is_new)  # for each layer, the quickest product that fits it
        self.tops = most[self._first]  # layer × unit × period
        self._bottoms = np.concatenate([np.zeros((1, *columns.shape[1:])), self.tops])[:-1]

    def _offers(self, cost: Floats) -> Floats:
        return np.where(self._columns != ABSENT, -cost[self._columns], -np.inf)

    def prices(self, cost: Floats) -> Floats:
        """Of each layer."""
        return np.maximum.accumulate(self._offers(cost).clip(min=0)[::-1])[::-1][self._first]

    def _layers(self, mw: Floats) -> list[Floats]:
        return [
            np.minimum(mw, top) - np.minimum(mw, low) for top, low in zip(self.tops, self._bottoms)
        ]

    def earned(self, cost: Floats, mw: Floats) -> Floats:
        """For that many MW, unit × period, with any further axes in front."""
        return sum(map(np.multiply, self.prices(cost), self._layers(mw)), np.zeros(mw.shape))

    def write(self, cost: Floats, mw: Floats, x: Floats) -> None:
        """Share the MW among the products, in a point of the program that has none yet."""
        offers = self._offers(cost)
        for first, amount in zip(self._first, self._layers(mw)):
            best, column = offers[first], self._columns[first]
            for offer, other in zip(offers[first + 1 :], self._columns[first + 1 :]):
                best, column = np.maximum(best, offer), np.where(offer > best, other, column)
            x[column[best >= 0]] += amount[best >= 0]


class Services(NamedTuple):
    spinning: Service  # on the room above, which the ramp limits too
    above: list[Service]  # on the range above the output
    below: list[Service]
    idle: Service  # on the non-spinning capacity, while off


def by_scenario(problem: Problem, column: Callable[[Problem], Floats]) -> Floats:
    """An amount that is constant in each scenario, spread over the periods of them all."""
    columns = np.concatenate([column(part) for part in problem.parts], axis=-1)
    return columns.repeat(problem.horizon, axis=-1)


def services(problem: Problem) -> Services:
    fleet, products, columns = problem.fleet, problem.products, problem.columns

    def reserves(kind: str) -> Service:
        is_kind = products.kind == kind
        most = by_scenario(problem, lambda part: part.products.deliverable(part.fleet, kind))
        if kind == NON_SPINNING:
            most[:] = np.inf
        order = np.argsort(products.minutes[is_kind], kind="stable")
        return Service(columns["reserve"][is_kind][order], most[order])

    def sold(*candidates: Service) -> list[Service]:
        return [service for service in candidates if len(service.tops)]

    limit = fleet.column("corrective_limit")
    up, down = (Service(columns[name][None], limit) for name in ("reach up", "reach down"))
    return Services(
        reserves(SPINNING), sold(up), sold(down, reserves(DOWNWARD)), reserves(NON_SPINNING)
    )
