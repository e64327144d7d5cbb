"""The limits, prices and plan of one window, moved to the periods of the next."""

import numpy as np

from scuced.methods.hint import Hint
from scuced.methods.search import Search
from scuced.network import Network
from scuced.solution import relative_gap

TRUSTED = 0.75  # of a look-ahead's plan: its end was made as if nothing came after
POOR_PLAN = 0.03  # a gap, left by a time limit


def left_by(search: Search) -> Hint:
    """A cut or an interface's limit is numbered within its own problem, so it cannot go along."""
    assert search.best
    problem, duals = search.problem, search.duals or search.best.duals
    own = ~problem.combined.among(duals.binding) & (duals.binding["side"] != 0)
    duals = duals._replace(binding=duals.binding[own], of_binding=duals.of_binding[own])
    duals = duals._replace(constraints=problem.constraints.by_period(duals.constraints))
    plan = search.best.x[problem.columns["on"]].round()
    is_good = search.closed or relative_gap(search.cost, search.bound) < POOR_PLAN
    return Hint(duals, plan if is_good else plan[:, :0])


def moved(hint: Hint, by: int, network: Network, constraints: list[str]) -> Hint:
    """For the periods of `network`, which begin `by` later. One that was not solved before takes
    after the same hour of the latest day that was. `constraints` names those of the hint."""
    duals, periods = hint.duals, network.instance.periods
    known, day = duals.balance.shape[1], 24 * 60 // network.instance.step_minutes
    source = np.arange(periods) + by
    days_back = np.maximum(0, (source - known) // day + 1)
    source = np.where(source - day * days_back >= 0, source - day * days_back, known - 1)

    period, old = np.nonzero(source[:, None] == duals.binding["period"])
    limits = duals.binding[old]
    limits["period"] = period
    is_rated = np.isfinite(network.ratings(limits["line"], limits["outage"], period))
    prices = np.vstack([duals.constraints.reshape(-1, known), np.zeros(known)])  # for a new one
    rows = [
        constraints.index(name) if name in constraints else -1
        for name in network.instance.names("constraints")
    ]
    duals = duals._replace(
        balance=duals.balance[:, source],
        reserves=duals.reserves[:, source],
        constraints=prices[rows][:, source],
        binding=limits[is_rated],
        of_binding=duals.of_binding[old][is_rated],
    )
    planned = hint.commitment[:, by : by + periods]
    return Hint(duals, planned[:, : int(TRUSTED * planned.shape[1])])
