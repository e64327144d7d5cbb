"""Emissions on the model's columns. Fuel is burnt at the minimum, on segments, and at starts."""

import numpy as np

from scuced.formulation.fleet import Fleet
from scuced.formulation.program import Entries
from scuced.formulation.warm_starts import warm_savings
from scuced.instance.emissions import Emissions
from scuced.numerics.arrays import Floats, Ints


def emission_terms(fleet: Fleet, columns: dict[str, Ints], emissions: Emissions) -> list[Entries]:
    """What a period emits. The fuel curve is convex, so an optimum fills its segments in order."""
    hours, periods = fleet.instance.step_hours, len(fleet.period)
    terms = [(emissions.per_mwh * hours, np.vstack([columns["output"], columns["profiled"]]))]
    if not emissions.per_fuel.any():
        return terms
    at_points = emissions.of_fuel_while_on(fleet.points) * hours
    at_starts = fleet.by_category(emissions.of_start_categories())
    by_block = {
        "on": at_points[0],
        "segment": np.diff(at_points, axis=0) / np.where(fleet.width > 0, fleet.width, np.inf),
        "start": at_starts[-1] * fleet.instance.forced_outages.counts("start"),
        "warm start": -warm_savings(fleet, at_starts),
    }
    return terms + [
        (weights.reshape(-1, periods), columns[block].reshape(-1, periods))
        for block, weights in by_block.items()
    ]


def emission_charges(fleet: Fleet, on: Floats, output: Floats) -> dict[str, Floats]:
    """What a schedule pays for its emissions in each period, by the kind of cost that holds it."""
    instance = fleet.instance
    charges = Emissions(instance, instance.emission_prices)
    thermal, profiled = np.split(charges.of_schedule(on, output), [len(on)])
    starts = charges.of_starts(on)
    minimum = charges.while_on(fleet.p_min) * on * instance.step_hours
    parts = {
        "minimum output": minimum,
        "output above minimum": thermal - minimum - starts,
        "start-up": starts,
        "profiled output": profiled,
    }
    return {kind: part.sum(axis=0) for kind, part in parts.items()}
