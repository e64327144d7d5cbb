"""The DC lines that are at a limit. Those are bounds on a column, so they have no dual of a row."""

from collections.abc import Iterator

import numpy as np

from scuced.formulation import Problem
from scuced.formulation.at_rating import NEAR
from scuced.formulation.prices import Duals
from scuced.numerics.arrays import Floats, Mask


def dc_lines_at_rating(
    problem: Problem, x: Floats, duals: Duals, is_tied: Mask | bool
) -> Iterator[tuple[int, str, None, float, float, float, bool]]:
    """Rows of `binding`. A fixed flow is no rating, and nor is the zero of a one-way line."""
    instance = problem.instance
    if not (links := instance.dc_lines):
        return
    low, high = (instance.series(links, name) for name in ("min_flow", "max_flow"))
    flows, gains = x[problem.columns["dc flow"]] + 0.0, _gains(problem, duals)
    is_high = high - flows < flows - low
    limits = np.where(is_high, high, low) + 0.0
    prices = np.where(is_high, gains, -gains) / instance.step_hours
    prices, is_tied = np.where(prices > 1e-7, prices, 0.0), np.broadcast_to(is_tied, flows.shape)
    is_listed = (np.abs(flows - limits) <= NEAR) & (low < high) & (limits != 0)
    for row, period in np.argwhere(is_listed).tolist():
        flow, limit, price = (float(table[row, period]) for table in (flows, limits, prices))
        yield period + 1, links[row].name, None, flow, abs(limit), price, bool(is_tied[row, period])


def _gains(problem: Problem, duals: Duals) -> Floats:
    """What one more MW from source to target would save: DC line × period."""
    instance, prices = problem.instance, duals.at_buses(problem)
    links, index = instance.dc_lines, instance.index("dc_lines")
    source, target = (prices[instance.bus_numbers(links, end)] for end in ("source", "target"))
    gains = (1 - instance.series(links, "loss")) * target - source - instance.series(links, "cost")
    shadow_prices = problem.constraints.shadow_prices(duals.constraints)
    for constraint, price in zip(instance.constraints, shadow_prices):
        for name, weight in dict(constraint.terms).get("flow", ()):
            if name in index:
                gains[index[name]] -= (
                    price * weight * constraint.factor("flow", instance.step_hours)
                )
    return np.asarray(gains)
