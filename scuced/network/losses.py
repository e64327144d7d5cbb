"""The DC power flow with losses, linearised around some flows.

A line loses r f², half at each end. Near the flow g, that is the tangent r g² + 2 r g (f - g). The
losses are then loads that are linear in the flows, so the flows are still linear in the injections,
but with other PTDFs in each period. Only a share of each injection, its *delivery factor*, reaches
the rest of the grid.
"""

import copy
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from scuced.errors import InputError, some
from scuced.instance import Instance
from scuced.network.cache import ArrayCache
from scuced.network.factors import Network
from scuced.numerics.arrays import Floats, Ints, Mask

_TINY, _NOTABLE = 1e-7, 1e-6  # as a share, and in MW or $
_PRICE_MARGIN = 4.0  # a line's whole excess counts unless its price is so many times too low
_LARGEST_SHARE = 0.25  # of its flow, that a line loses at the point of a first tangent


class LossyNetwork(Network):
    """Arrays have a column for each period. An outage moves the flows as in the `lossless` network,
    so the losses stay where they were before it.

    The losses beyond the tangents are the *excess losses*. They are spread over an island's buses
    as its other losses are, and so is any imbalance of the injections.
    """

    has_losses = True

    def __init__(self, lossless: Network, around: Floats, losses: Floats | None = None) -> None:
        """`losses` are those of the model at the flows `around`: by default, the true ones."""
        vars(self).update(vars(lossless))
        self._lossless, self.around = lossless, around
        self.resistance = np.nan_to_num(self.series("lines", "resistance"))
        self.resistance *= self.series("lines", "in_service")
        self.slope = 2 * self.resistance * around
        self._ends = abs(self.intact.incidence).T.tocsr() / 2  # bus × line
        self._shift = self.shift_flow * self.series("lines", "in_service")
        #: island × period: where the model has excess losses, and by how many MW it may miss them
        self.has_excess = np.zeros((len(self.references), around.shape[1]), dtype=bool)
        self.excess_tolerance = np.zeros(self.has_excess.shape)
        self.excess_weights = np.ones(around.shape)  #: how much of each line's excess counts
        self.pass_through(around, self.true_losses(around) if losses is None else losses)

    @property
    def lossless(self) -> Network:
        return self._lossless

    def with_excess(self, where: Mask, tolerance: Floats, weights: Floats) -> "LossyNetwork":
        network = copy.copy(self)
        network.has_excess, network.excess_tolerance = where, tolerance
        network.excess_weights = weights
        return network

    def over(self, *instances: Instance) -> "LossyNetwork":
        """They must have the same periods."""
        network = LossyNetwork(
            self.lossless.over(*instances), self.around, self.losses(self.around)
        )
        network._each_period = self._each_period
        return network.with_excess(self.has_excess, self.excess_tolerance, self.excess_weights)

    def part(self, instance: Instance, first: int) -> "LossyNetwork":
        own = slice(first, first + instance.periods)
        network = LossyNetwork(self.lossless.over(instance), self.around[:, own])
        network._each_period = self._each_period[own]
        return network.with_excess(
            self.has_excess[:, own], self.excess_tolerance[:, own], self.excess_weights[:, own]
        )

    def for_outages_of(self, instance: Instance) -> "LossyNetwork":
        network = LossyNetwork(Network(instance), self.around)
        return network.with_excess(self.has_excess, self.excess_tolerance, self.excess_weights)

    def by_topology(self, periods: Ints | slice = slice(None)) -> list[Any]:
        return self.lossless.by_topology(periods)

    def topology_numbers(self, periods: Ints) -> Ints:
        return self.lossless.topology_numbers(periods)

    def true_losses(self, flows: Floats) -> Floats:
        return np.asarray(self.resistance * flows**2)

    def losses(self, flows: Floats) -> Floats:
        """Those of the model, without the excess."""
        return np.asarray(self._intercept + self.slope * flows)

    def pass_through(self, flows: Floats, losses: Floats) -> None:
        """Move the tangents up or down, so that the model has these losses at these flows."""
        self._intercept = losses - self.slope * flows
        self._withdrawn = self._ends @ self.losses(self._shift)
        self._withdrawn += self.intact.incidence.T @ self._shift

    def at_lines(self, by_bus: Floats) -> Floats:
        """The mean over each line's two ends."""
        return np.asarray(self._ends.T @ by_bus)

    def weights_at(self, prices: Floats) -> Floats:
        """The excess is paid for at the mean price of the buses that it is spread over. Where a
        line's own price is much lower, less of its excess counts, to keep the bound valid."""
        prices = np.nan_to_num(prices)
        mean = self.island_sums(self._shares * prices)[self.island[self.source]]
        own = _PRICE_MARGIN * self.at_lines(prices)
        return np.divide(own, mean, out=np.ones(own.shape), where=mean > _NOTABLE).clip(0, 1)

    @cached_property
    def _shares(self) -> Floats:
        """Of each bus in its island's excess: by its losses, or with none by its load."""
        shares = self._ends @ abs(self.true_losses(self.around))
        for fallback in (abs(self.load), 1.0):
            shares = np.where(self.island_sums(shares)[self.island] > _NOTABLE, shares, fallback)
        shares[shares < _TINY * self.island_sums(shares)[self.island]] = 0
        return np.asarray(shares / self.island_sums(shares)[self.island])

    @cached_property
    def _each_period(self) -> list["_LinearisedPowerFlow"]:
        return [
            _LinearisedPowerFlow(self.at(period), self._ends, slope, own_shares)
            for period, (slope, own_shares) in enumerate(zip(self.slope.T, self._shares.T))
        ]

    @cached_property
    def delivery(self) -> Floats:
        self._refuse_negative_losses()
        return np.column_stack([one.delivery() for one in self._each_period])

    def _refuse_negative_losses(self) -> None:
        """A winding of a transformer may have a negative resistance, but no grid produces power."""
        losses = self.true_losses(self.around)
        if (is_negative := self.island_sums(self._ends @ losses) < -_NOTABLE).any():
            of_lines = losses[:, is_negative.any(axis=0).argmax()]
            worst = np.argsort(of_lines)[: np.count_nonzero(of_lines < 0)]
            names = some(self.instance.lines[line].name for line in worst)
            raise InputError(
                f"the lines would produce power in total, because the resistances of {names} are "
                "negative: set those to 0, or solve without losses"
            )

    def demand(self, load: Floats) -> Floats:
        return self.island_sums(self.delivery * (load + self._withdrawn))

    def flows(self, injection: Floats, periods: Ints | slice = slice(None)) -> Floats:
        added = self._added_flows(injection - self._withdrawn[:, periods], periods)
        return np.asarray(added + self._shift[:, periods])

    def added_flows(self, injection: Floats) -> Floats:
        return self._added_flows(injection, slice(None))

    def _added_flows(self, injection: Floats, periods: Ints | slice) -> Floats:
        numbers = np.arange(len(self._each_period))[periods].tolist()
        flows = np.empty((len(self.source), len(numbers)))
        for column, period in enumerate(numbers):
            flows[:, column] = self._each_period[period].flows(injection[:, column])
        return flows

    def period_factors(self, weights: sparse.csr_array) -> Floats:
        rows = zip(self._each_period, weights.toarray())
        return np.column_stack([one.shift_factors(row) for one, row in rows])

    def ptdf_at(self, weights: sparse.csr_array, buses: Ints, periods: Ints) -> Floats:
        factors, ends = np.empty((len(periods), len(buses))), weights.indptr.tolist()
        for row, period in enumerate(periods.tolist()):
            own = slice(ends[row], ends[row + 1])
            power_flow = self._each_period[period]
            factors[row] = power_flow.ptdf(weights.indices[own], weights.data[own])[buses]
        return factors


def moderate(network: Network, flows: Floats) -> Floats:
    """Flows for a tangent, from a model that may have sent a weak line more than it can deliver.
    They keep every delivery factor positive, which the knapsack cuts rely on."""
    resistance = np.abs(np.nan_to_num(network.series("lines", "resistance")))
    return flows / np.maximum(resistance * np.abs(flows) / _LARGEST_SHARE, 1)


class _LinearisedPowerFlow:
    """Of one period. What leaves a bus on its lines, or is lost there, is what was injected. The
    unknowns are those of a `PowerFlow`, and then each island's excess losses."""

    def __init__(
        self, topology: Network, ends: sparse.csr_array, slope: Floats, shares: Floats
    ) -> None:
        from scipy.sparse.linalg import splu  # slow to import

        grid, buses = topology.intact, np.arange(len(shares))
        self._to_flows, self._angles = grid.to_flows, grid.to_flows.shape[1]
        self._to_angles, self._ptdf = grid.to_flows.T, ArrayCache(share=0.02)
        leaving = (grid.incidence.T + ends * slope) @ grid.to_flows
        excess = sparse.csc_array((shares, (buses, grid.island)))
        try:
            self._lu = splu(sparse.hstack([leaving.tocsc(), excess], format="csc"))
        except RuntimeError:
            raise InputError("the losses are so large that no power flow exists") from None

    def flows(self, injection: Floats) -> Floats:
        return np.asarray(self._to_flows @ self._lu.solve(injection)[: self._angles])

    def delivery(self) -> Floats:
        return self._lu.solve(1.0 * (np.arange(self._lu.shape[0]) >= self._angles), "T")

    def shift_factors(self, weights: Floats) -> Floats:
        """Of one weighted sum of flows, by bus."""
        right = np.zeros(self._lu.shape[0])
        right[: self._angles] = self._to_angles @ weights
        return self._lu.solve(right, "T")

    def ptdf(self, lines: Ints, weights: Floats) -> Floats:
        """The same, with a cache, since a limit's constraint is written many times."""

        def compute(_: Ints) -> list[Floats]:
            return [self.shift_factors(np.bincount(lines, weights, self._to_flows.shape[0]))]

        key = hash(lines.tobytes() + weights.tobytes())
        return self._ptdf.get(np.array([key]), compute)[0]
