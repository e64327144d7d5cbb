"""What a committed thermal unit produces: its cost segments and its capacity."""

import numpy as np

from scuced.formulation.fleet import Fleet
from scuced.formulation.program import ABSENT, Builder, Program, Term, lag
from scuced.numerics.arrays import Floats, Ints, Mask

LONGEST_TRAJECTORY = 6  # periods from a start or a stop; more would add entries for little gain
_SEGMENT_LIMITS = ("segment", "segment before a stop")


def production(model: Builder, fleet: Fleet, on: Ints) -> tuple[Ints, Ints]:
    """Eq. (3), corrected: output is the minimum, if the unit is on, plus its segments."""
    lower, upper = np.minimum(fleet.p_min, 0), np.maximum(fleet.p_max, 0)
    output = model.columns(
        "output", fleet.everywhere, lower, upper, unit_own=True, implied_upper=True
    )
    segment = model.columns(
        "segment",
        fleet.width > 0,
        upper=fleet.width,
        cost=fleet.slope,
        cost_kind="output above minimum",
        unit_own=True,
        implied_upper=True,
    )
    terms = [(1, output), (-fleet.p_min, on), (-1, segment)]
    model.rows("output", fleet.everywhere, terms, 0, 0, unit_own=True)
    return output, segment


def segment_limits(model: Builder, fleet: Fleet, segment: Ints) -> None:
    """Eq. (6), tightened in the periods after a start and before a stop (Knueven,
    Ostrowski and Watson 2018)."""
    below = fleet.points[:-1] - fleet.p_min
    rising, falling = (
        [np.clip(reach - below, 0, fleet.width) for reach in side]
        for side in (_after_start(fleet), _before_stop(fleet))
    )
    _room(model, fleet, "segment", fleet.width > 0, [(1, segment)], fleet.width, rising, falling)


def capacity(model: Builder, fleet: Fleet, output: Ints, held: Ints, where: Mask) -> None:
    """Output and reserve fit the unit, and its start-up and shut-down limits."""
    terms = [(1, output), (-fleet.p_min, model.column_blocks["on"]), (1, held)]
    _room(
        model, fleet, "capacity", where, terms, fleet.span, _after_start(fleet), [fleet.last_room]
    )


def with_capacity_for_segments(program: Program, fleet: Fleet) -> tuple[Program, Mask]:
    """A program with the same schedules, and the constraints that it needs. One constraint limits
    all of a unit's segments, which makes its LP far smaller and somewhat weaker."""
    model, blocks = Builder(len(fleet.period), len(program.cost)), program.row_blocks
    model.column_blocks = program.column_blocks
    if (lacking := (blocks["capacity"] == ABSENT) & (fleet.span > 0)).any():
        capacity(model, fleet, model.column_blocks["output"], np.array(ABSENT), lacking)
        program = program.with_rows(model.constraints())
    return program, ~program.rows_named(*_SEGMENT_LIMITS)


def nearly_implied_segment_limits(program: Program) -> Mask:
    """Those of the units and periods that also have a capacity constraint."""
    blocks, rows = program.row_blocks, np.zeros(len(program.rows.lower), dtype=bool)
    for name in _SEGMENT_LIMITS:
        rows[blocks[name][(blocks[name] != ABSENT) & (blocks["capacity"] != ABSENT)]] = True
    return rows


def _after_start(fleet: Fleet) -> list[Floats]:
    """The most above the minimum, if the unit started 0, 1, 2... periods ago."""
    return _trajectory(fleet, fleet.first_room, fleet.ramp_up, 1)


def _before_stop(fleet: Fleet) -> list[Floats]:
    """The same, if its last period on is 0, 1, 2... periods ahead."""
    return _trajectory(fleet, fleet.last_output, lag(fleet.ramp_down, -1, np.inf), -1)


def _trajectory(fleet: Fleet, at_switch: Floats, ramp: Floats, direction: int) -> list[Floats]:
    reaches = [at_switch]
    for _ in range(1, LONGEST_TRAJECTORY):
        reach = np.minimum(lag(reaches[-1], direction, np.inf) + ramp, fleet.span)
        if (reach == fleet.span).all():
            break
        reaches.append(reach)
    return reaches


def _room(
    model: Builder,
    fleet: Fleet,
    name: str,
    where: Mask,
    terms: list[Term],
    full: Floats,
    rising: list[Floats],
    falling: list[Floats],
) -> None:
    """Terms are at most `full` while on, `rising[i]` i periods after a start and `falling[j]` j
    before a stop (Gentile, Morales-España and Ramos 2017; Pan and Guan 2016).

    One constraint can count a start and a stop only if no run is short enough to have both. Where
    that leaves some out, the first constraint favours the starts and a second the stops.
    """
    on, start, stop = (model.column_blocks[block] for block in ("on", "start", "stop"))
    after, before = (sum(reach < full for reach in side) for side in (rising, falling))
    is_brief = (fleet.min_up == 1) & (after > 0) & (before > 0)  # it may start and stop at once

    def row(starts: Ints, stops: Ints, at_start: Floats, at_stop: Floats) -> list[Term]:
        lost = [(at_start, start), (at_stop, lag(stop, -1))]
        for i, reach in enumerate(rising[1:], 1):
            lost.append(((full - reach) * (i < starts), lag(start, i)))
        for j, reach in enumerate(falling[1:], 1):
            lost.append(((full - reach) * (j < stops), lag(stop, -1 - j)))
        return [*terms, (-full, on), *lost]

    first, last = rising[0], falling[0]
    starts = np.clip(after, 1, np.maximum(fleet.min_up - 1, 1))
    at_stop = np.where(is_brief, np.maximum(first - last, 0), full - last)
    for_starts = row(starts, fleet.min_up - starts, full - first, at_stop)
    model.rows(name, where, for_starts, upper=0, unit_own=True)

    stops = np.clip(before, 1, np.maximum(fleet.min_up - 1, 1))
    at_start = np.where(is_brief, np.maximum(last - first, 0), full - first)
    mirrored = row(fleet.min_up - stops, stops, at_start, full - last)
    differs = is_brief | (stops > np.maximum(fleet.min_up - starts, 1))
    model.rows(f"{name} before a stop", where & differs, mirrored, upper=0, unit_own=True)
