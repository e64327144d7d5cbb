"""The losses beyond their tangents: see `network.losses`.

A line whose flow is f, and whose tangent is at g, loses r (f - g)² more than the tangent says. The
sum over an island is its excess losses. That is convex, so for any flows h it is at least

    Σ r (h - g) (2 (f - g) - (h - g)).

These cuts are combined limits, so every method adds them as they are violated.
"""

from collections.abc import Hashable

import numpy as np

from scuced.formulation.combined import Combined, Part, Sum
from scuced.formulation.program import Builder, values
from scuced.network import BASE_CASE, Network
from scuced.network.losses import LossyNetwork
from scuced.numerics.arrays import Floats, Ints

EXCESS_COST = 1e-4  # $/MW: it keeps the variable at its cuts where energy is free


def excess_losses(model: Builder, network: Network) -> None:
    """They are a further load in the balance."""
    if not isinstance(network, LossyNetwork):
        return
    largest = np.abs(model.bounds()[:, model.column_blocks["output"]]).max(axis=0).sum(axis=0)
    most = network.island_sums(np.abs(network.load)) + largest
    excess = model.columns(
        "excess losses", network.has_excess, upper=most, cost=EXCESS_COST, of=("islands",)
    )
    model.add_to_rows("balance", slice(None), (-1, excess))


class LossCuts:
    def __init__(self, network: LossyNetwork, columns: dict[str, Ints]) -> None:
        self._network, self._excess = network, columns["excess losses"]
        self._island = network.island[network.source]  # of each line
        self._resistance = network.resistance * network.excess_weights

    def shortfall(self, x: Floats, flows: Floats, periods: Ints | slice = slice(None)) -> Floats:
        """Island × period: the weighted excess losses that the flows cause, less those of `x`."""
        network, missed = self._network, -values(x, self._excess[:, periods])
        distance = flows - network.around[:, periods]
        np.add.at(missed, self._island, self._resistance[:, periods] * distance**2)
        return missed

    def unpaid(self, x: Floats, flows: Floats, prices: Floats, of_balance: Floats) -> float:
        """The true excess losses at the prices of their buses, less what the model pays for its
        own at the dual values of the balance."""
        network = self._network
        true = network.resistance * (flows - network.around) ** 2
        paid = np.nansum(of_balance * values(x, self._excess))
        return float(np.nansum(network.at_lines(prices) * true) - paid)

    def violated(
        self, x: Floats, flows: Floats, periods: Ints, tolerance: float
    ) -> dict[Hashable, Combined]:
        """`flows` are those of `x`, line × each of the `periods`."""
        allowed = self._network.excess_tolerance[:, periods] + tolerance
        is_short = self.shortfall(x, flows, periods) > allowed
        places = np.argwhere(is_short & self._network.has_excess[:, periods]).tolist()
        cuts = [self._cut(island, int(periods[n]), flows[:, n]) for island, n in places]
        return {cut.key: cut for cut in cuts}

    def _cut(self, island: int, period: int, flows: Floats) -> Combined:
        around = self._network.around[:, period]
        half_slope = self._resistance[:, period] * (flows - around)
        lines = np.flatnonzero(half_slope * (self._island == island))
        rating = float(half_slope[lines] @ (flows + around)[lines])
        relief = Sum(self._excess[[island], period], np.ones(1))
        part = Part("(losses)", 1.0, rating, rating)
        return Combined(
            BASE_CASE, period, Sum(lines, 2 * half_slope[lines]), relief, rating, (part,)
        )
