"""The limits and prices of one window, moved to the periods of the next."""

import numpy as np

from scuced.formulation import Problem
from scuced.formulation.prices import Duals
from scuced.network import Network


def of_lines(problem: Problem, duals: Duals) -> Duals:
    """A cut or an interface's limit is numbered within its own problem, so it cannot go along."""
    own = ~problem.combined.among(duals.binding) & (duals.binding["side"] != 0)
    return duals._replace(binding=duals.binding[own], of_binding=duals.of_binding[own])


def moved(duals: Duals, by: int, network: Network) -> Duals:
    """For the periods of `network`, which begin `by` later. One that was not solved before takes
    after the same hour of the latest day that was."""
    known, day = duals.balance.shape[1], 24 * 60 // network.instance.step_minutes
    source = np.arange(network.instance.periods) + by
    days_back = np.maximum(0, (source - known) // day + 1)
    source = np.where(source - day * days_back >= 0, source - day * days_back, known - 1)

    period, old = np.nonzero(source[:, None] == duals.binding["period"])
    limits = duals.binding[old]
    limits["period"] = period
    is_rated = np.isfinite(network.ratings(limits["line"], limits["outage"], period))
    prices = duals.of_binding[old][is_rated]
    return Duals(duals.balance[:, source], limits[is_rated], prices, duals.reserves[:, source])
