"""How fast a thermal unit's output may change."""

import numpy as np

from scuced.formulation.fleet import Fleet
from scuced.formulation.program import Builder, lag
from scuced.numerics.arrays import Ints


def ramps(model: Builder, fleet: Fleet, output: Ints, held: Ints) -> None:
    """Output above the minimum moves by at most the ramp (Damcı-Kurt et al. 2016), and by less
    next to a start or a stop (Ostrowski, Anjos and Vannelli 2012)."""
    on, start, stop = (model.column_blocks[block] for block in ("on", "start", "stop"))
    initial = np.where(fleet.period == 0, fleet.initial_above, 0)
    known = fleet.was_on | (fleet.period > 0)  # after an initial stop, `output` holds the ramp
    rise = [(1, output), (-fleet.p_min, on), (-1, lag(output)), (lag(fleet.p_min), lag(on))]

    lasts = fleet.min_up > 1  # so no period is both its first and its last

    up = fleet.ramp_up + initial
    where = known & (up < fleet.span)
    up = np.where(where, up, 0)
    at_start = np.where(fleet.period > 0, up - fleet.first_room, 0)
    near_stop = np.maximum(up - fleet.last_room, 0) * lasts * (fleet.period > 0)
    less = [(at_start, start), (near_stop, lag(stop, -1))]
    terms = [*rise, (1, held), (-up, on), *less]
    model.rows("ramp up", where, terms, upper=0, unit_own=True, lazy=True, time_coupled=True)

    where = known & (fleet.ramp_down < np.where(fleet.period > 0, lag(fleet.span), initial))
    down = np.where(where, fleet.ramp_down, 0)
    at_stop = np.where(fleet.period > 0, down - lag(fleet.last_output), 0)
    least = np.where(fleet.period > 0, 0, initial - down)
    near_start = np.maximum(down - lag(fleet.first_room), 0) * lasts
    less = [(-at_stop, stop), (-near_start, lag(start))]
    terms = [*rise, (down, lag(on)), *less]
    model.rows("ramp down", where, terms, lower=least, unit_own=True, lazy=True, time_coupled=True)
