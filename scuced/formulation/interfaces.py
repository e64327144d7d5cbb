"""Limits on weighted sums of base-case flows."""

from collections.abc import Hashable

import numpy as np
from scipy import sparse

from scuced.formulation.combined import Combined, Part, Sum
from scuced.formulation.program import ABSENT, Builder, values
from scuced.network import BASE_CASE, Network
from scuced.numerics.arrays import Floats, Ints

SIDES = np.array([1.0, -1.0])  # upper, lower


def interface_overflows(model: Builder, network: Network) -> None:
    penalty = network.series("interfaces", "penalty")
    model.columns(
        "interface overflow",
        np.isfinite(_ratings(network)).any(axis=0) & (penalty >= 0),
        cost=penalty,
        of=("interfaces",),
        cost_kind="interface overflow",
        slack=True,
        violation="interface {name} is {mw} MW beyond its limit",
    )


def _ratings(network: Network) -> Floats:
    """Side × interface × period."""
    upper, lower = (network.series("interfaces", name) for name in ("upper_limit", "lower_limit"))
    return np.array([upper, -lower])


class Interfaces:
    def __init__(self, network: Network, columns: dict[str, Ints]) -> None:
        instance = network.instance
        interfaces, index = instance.interfaces, instance.index("lines")
        self._names = instance.names("interfaces")
        weights = sparse.lil_array((len(interfaces), len(index)))
        for row, interface in enumerate(interfaces):
            for line, weight in interface.branches:
                weights[row, index[line]] = weight
        self.weights = weights.tocsr()  # interface × line
        self._ratings, self.overflow = _ratings(network), columns["interface overflow"]

    def violated(
        self, x: Floats, flows: Floats, periods: Ints, tolerance: float
    ) -> dict[Hashable, Combined]:
        """`flows` are those of `x`, line × each of the `periods`."""
        pushed = SIDES[:, None, None] * (self.weights @ flows)
        excess = pushed - self._ratings[:, :, periods] - values(x, self.overflow[:, periods])
        return self._limits(excess > tolerance, periods)

    def all_limits(self, periods: Ints) -> dict[Hashable, Combined]:
        return self._limits(np.isfinite(self._ratings[:, :, periods]), periods)

    def _limits(self, chosen: Floats, periods: Ints) -> dict[Hashable, Combined]:
        keys = [(side, row, int(periods[t])) for side, row, t in np.argwhere(chosen).tolist()]
        return {key: self._limit(*key) for key in keys}

    def _limit(self, side: int, row: int, period: int) -> Combined:
        own = slice(*self.weights.indptr[row : row + 2])
        flows = Sum(self.weights.indices[own], SIDES[side] * self.weights.data[own])
        overflow = self.overflow[row, period : period + 1]
        relief = Sum(overflow[overflow != ABSENT], np.ones(1)[overflow != ABSENT])
        rating = float(self._ratings[side, row, period])
        part = Part(self._names[row], 1.0, SIDES[side] * rating, SIDES[side] * rating)
        return Combined(BASE_CASE, period, flows, relief, rating, (part,))
