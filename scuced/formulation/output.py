"""What a committed thermal unit produces: cost segments, capacity, ramps, combined cycles."""

import numpy as np

from scuced.arrays import Floats, Ints, Mask
from scuced.formulation.fleet import Fleet
from scuced.formulation.program import Builder, Term, lag


def production(model: Builder, fleet: Fleet, on: Ints) -> tuple[Ints, Ints]:
    """Eq. (3), corrected: output is the minimum, if the unit is on, plus its segments."""
    lower, upper = np.minimum(fleet.p_min, 0), np.maximum(fleet.p_max, 0)
    output = model.columns("output", fleet.everywhere, lower, upper)
    segment = model.columns("segment", fleet.width > 0, upper=fleet.width, cost=fleet.slope)
    terms = [(1, output), (-fleet.p_min, on), (-1, segment)]
    model.rows("output", fleet.everywhere, terms, 0, 0)
    return output, segment


def segment_limits(model: Builder, fleet: Fleet, segment: Ints) -> None:
    """Eq. (6), tightened in the periods of a start and a stop (Knueven et al. 2018)."""
    below = fleet.points[:-1] - fleet.p_min
    first = np.clip(fleet.first_room - below, 0, fleet.width)
    last = np.clip(fleet.last_output - below, 0, fleet.width)
    _room(model, fleet, "segment", fleet.width > 0, [(1, segment)], fleet.width, first, last)


def capacity(model: Builder, fleet: Fleet, output: Ints, held: Ints) -> None:
    """Output and reserve fit the unit, and its start-up and shut-down limits."""
    terms = [(1, output), (-fleet.p_min, model.column_blocks["on"]), (1, held)]
    # Elsewhere the segment limits say as much.
    where = (held >= 0).any(axis=0) | (fleet.first_room < 0) | (fleet.last_room < 0)
    _room(model, fleet, "capacity", where, terms, fleet.span, fleet.first_room, fleet.last_room)


def _room(
    model: Builder,
    fleet: Fleet,
    name: str,
    where: Mask,
    terms: list[Term],
    full: Floats,
    first: Floats,
    last: Floats,
) -> None:
    """Terms are at most `full` while on, `first` at a start and `last` before a stop
    (Gentile, Morales-España and Ramos 2017)."""
    on, start, stop = (model.column_blocks[block] for block in ("on", "start", "stop"))
    terms, stops_next = [*terms, (-full, on)], lag(stop, -1)
    # A unit that may run for a single period can start and stop at once, and needs two rows.
    twice = (fleet.min_up == 1) & (first < full) & (last < full)
    at_stop = np.where(twice, np.maximum(first - last, 0), full - last)
    model.rows(name, where, [*terms, (full - first, start), (at_stop, stops_next)], upper=0)
    mirrored = [*terms, (np.maximum(last - first, 0), start), (full - last, stops_next)]
    model.rows(f"{name} before a stop", where & twice, mirrored, upper=0)


def ramps(model: Builder, fleet: Fleet, output: Ints, held: Ints) -> None:
    """Output above the minimum moves by at most the ramp (Damcı-Kurt et al. 2016)."""
    on, start, stop = (model.column_blocks[block] for block in ("on", "start", "stop"))
    initial = np.where(fleet.was_on & (fleet.period == 0), fleet.initial_power - fleet.p_min, 0)
    known = fleet.was_on | (fleet.period > 0)  # after an initial stop, `_room` holds the ramp
    rise = [(1, output), (-fleet.p_min, on), (-1, lag(output)), (lag(fleet.p_min), lag(on))]

    up = fleet.ramp_up + initial
    where = known & (up < fleet.span)
    up = np.where(where, up, 0)
    at_start = np.where(fleet.period > 0, up - fleet.first_room, 0)
    model.rows("ramp up", where, [*rise, (1, held), (-up, on), (at_start, start)], upper=0)

    where = known & (fleet.ramp_down < np.where(fleet.period > 0, lag(fleet.span), initial))
    down = np.where(where, fleet.ramp_down, 0)
    at_stop = np.where(fleet.period > 0, down - lag(fleet.last_output), 0)
    least = np.where(fleet.period > 0, 0, initial - down)
    model.rows("ramp down", where, [*rise, (down, lag(on)), (-at_stop, stop)], lower=least)


def combined_cycles(model: Builder, fleet: Fleet, on: Ints, output: Ints) -> None:
    """A steam turbine needs one of its gas turbines on, and lives off their output."""
    index = fleet.instance.index("units")
    pairs = [(row, index[name]) for row, u in enumerate(fleet.units) for name in u.gas_turbines]
    steam, gas = np.array(pairs, dtype=int).reshape(-1, 2).T
    is_steam = np.isin(np.arange(len(index)), steam)[:, None] & fleet.everywhere
    model.rows("steam on", is_steam, [(1, on)], upper=0)
    model.add_to_rows("steam on", steam, (-1, on[gas]))
    ratio = fleet.column("steam_ratio")
    model.rows("steam output", is_steam & ~np.isnan(ratio), [(1, output)], upper=0)
    model.add_to_rows("steam output", steam, (-ratio[steam], output[gas]))
