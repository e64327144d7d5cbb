"""Better schedules near the best one, each move costing a few warm LPs.

for each run of a unit, or end of a run, that the relaxation wanted least
    forbid it, free every unit in the periods around it, and dive
"""

from collections.abc import Iterator

import numpy as np

from scuced.arrays import Floats
from scuced.methods.model import Model
from scuced.methods.screening.dive import dive
from scuced.methods.search import Search

Move = tuple[int, int, int, int]  # unit, first period, end period, the status forced there
_ENDS = (1, 2, 4)  # periods trimmed from a run, or added to it


def improve(search: Search, model: Model, relaxed: Floats, reach: int, patience: int) -> None:
    """Try moves until `patience` of them in a row have failed. Each frees the periods it touches
    and `reach` more on either side; with `reach` 0, other units may only be switched on."""
    on, program = search.problem.columns["on"], model.program
    integers = np.flatnonzero(program.integer)
    tried: set[Move] = set()
    failures = 0
    while search.best and failures < patience:
        status = search.best.x[on].round()
        move = next((m for m in _moves(search, status, relaxed[on]) if m not in tried), None)
        if move is None:
            return
        tried.add(move)
        unit, first, end, forced = move
        lower, upper = program.lower.copy(), program.upper.copy()
        kept = np.ones(on.shape, dtype=bool)
        kept[unit, first:end] = False
        if reach:
            kept[:, max(first - reach, 0) : end + reach] = False
        lower[on[kept]] = np.clip(status[kept], lower[on[kept]], upper[on[kept]])
        span = on[unit, first:end]
        lower[span] = upper[span] = np.clip(forced, lower[span], upper[span])
        if (lower[span] == status[unit, first:end]).all():
            continue  # the model does not let this unit move
        model.set_bounds(integers, lower[integers], upper[integers])
        failures += 1
        if dive(search, model):
            failures = 0
            search.remember(model.limits)
            search.record("neighbourhood")


def _moves(search: Search, status: Floats, relaxed: Floats) -> Iterator[Move]:
    """Runs and their ends, by how much running cost the relaxation would have spent otherwise."""
    disagreement = np.abs(search.problem.fleet.min_cost * (status - relaxed))
    total = np.pad(disagreement.cumsum(axis=1), ((0, 0), (1, 0)))
    scored = []
    for unit in np.flatnonzero(total[:, -1] > 1e-3).tolist():
        edges = [0, *(np.flatnonzero(np.diff(status[unit])) + 1).tolist(), status.shape[1]]
        for first, end in zip(edges, edges[1:]):
            spans = {(first, end)}
            for width in (width for width in _ENDS if width < end - first):
                spans |= {(first, first + width), (end - width, end)}
            forced = 1 - int(status[unit, first])
            scored += [(total[unit, b] - total[unit, a], (unit, a, b, forced)) for a, b in spans]
    return (move for score, move in sorted(scored, reverse=True) if score > 1e-3)
