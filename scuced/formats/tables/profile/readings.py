"""The numbers of the chosen series, period by period."""

from collections.abc import Hashable
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

from scuced.errors import InputError, located
from scuced.formats.horizon import Gap, Horizon
from scuced.formats.tables.headings import stated_step
from scuced.formats.tables.numbers import read_numbers
from scuced.formats.tables.profile.moments import as_text
from scuced.formats.tables.profile.order import Timeline
from scuced.formats.tables.profile.roles import is_missing
from scuced.formats.tables.profile.series import Block, Series
from scuced.formats.tables.profile.timeline import find_timeline
from scuced.formats.tables.sheet import Sheet
from scuced.numerics.arrays import Floats


@dataclass(frozen=True)
class Readings:
    values: dict[Series, Floats]  # in the unit of each one's heading
    horizon: Horizon  # in whose gaps the values are 0
    notes: list[str]


def take_readings(series: list[Series], source: str, is_load: bool = True) -> Readings:
    blocks: dict[Block, list[Series]] = {}
    for one in series:
        blocks.setdefault(one.block, []).append(one)
    values: dict[Series, Floats] = {}
    timelines: dict[Block, Timeline] = {}
    known: dict[Hashable, Timeline] = {}
    gaps: list[Gap] = []
    for block, members in blocks.items():
        with located(f'"{block.name}"') if block.name else nullcontext():
            columns = [one.column for one in members]
            timelines[block], table = _read_block(block, columns, known, is_load)
        values |= dict(zip(members, np.nan_to_num(table.T)))
        gaps += _gaps(block, columns, timelines[block], table, is_load)
    _check_same_periods(timelines)
    notes = [note for timeline in timelines.values() for note in timeline.notes]
    first = timelines[series[0].block]
    step, length = _agreed_step(series, first.step), len(first.order)
    faults = tuple(gap._replace(fault=f"{source}: {gap.fault}") for gap in gaps)
    ambiguous = f"{source}: {first.ambiguous_date}" if first.ambiguous_date else ""
    horizon = Horizon(length, step, first.timestamps, None, faults, ambiguous, first.zone)
    return Readings(values, horizon, list(dict.fromkeys(notes)))


def _read_block(
    block: Block, columns: list[int], known: dict[Hashable, Timeline], is_load: bool
) -> tuple[Timeline, Floats]:
    """`known` holds the timelines found so far: a file's zones mostly have the same one."""
    sheet = block.sheet
    cells = [(n, ["" if is_missing(row[j]) else row[j] for j in columns]) for n, row in block.rows]
    chosen = Sheet([sheet.header[j] for j in columns], cells, sheet.delimiter)
    table = read_numbers(chosen, every := list(range(len(columns))), shares=every)
    empty = list(map(bool, np.isnan(table).sum(axis=1) == len(columns)))
    zero = list(map(bool, (np.abs(table).sum(axis=1) == 0) & is_load))  # wind may well be zero
    if all(empty) and len(empty) > 1:
        cause = "has no numbers: fill it" + ", or name another with --load-column" * is_load
        raise InputError(f'column "{chosen.header[0]}" {cause}')
    times = tuple(tuple(as_text(row[j]) for _, row in block.rows) for j in block.times.values())
    key = (block.sheet_name, times, tuple(empty), tuple(zero))
    if key not in known:
        known[key] = find_timeline(sheet.header, block.rows, block.times, empty, zero)
    return known[key], table[known[key].order]


def _gaps(
    block: Block, columns: list[int], timeline: Timeline, table: Floats, is_load: bool
) -> list[Gap]:
    gaps, is_empty = list(timeline.gaps), np.isnan(table)
    for period in np.flatnonzero(is_empty.any(axis=1)).tolist():
        number, row = block.rows[timeline.order[period]]
        column = columns[is_empty[period].argmax()]
        cause = f'"{row[column]}" is not a number' if row[column] else "is empty"
        remedy = f"give that period's {'load' if is_load else 'value'}"
        gaps.append(
            Gap(period, period + 1, f"{block.sheet.place(number, column)}: {cause}: {remedy}")
        )
    zone = f'"{block.name}": ' if block.name else ""
    return [gap._replace(fault=zone + gap.fault) for gap in gaps]


def _check_same_periods(timelines: dict[Block, Timeline]) -> None:
    def periods(block: Block) -> list[float]:
        timeline = timelines[block]
        if not timeline.minutes:
            return list(timeline.order)
        return [round(timeline.minutes[position]) for position in timeline.order]

    def span(block: Block) -> str:
        order = timelines[block].order
        first, last = (" ".join(block.time_of(block.rows[p][1])) for p in (order[0], order[-1]))
        return f'"{block.name}" has {len(order)}, from "{first}" to "{last}"'

    first, *others = timelines
    for other in others:
        if timelines[other] is not timelines[first] and periods(other) != periods(first):
            raise InputError(f"each zone needs the same periods: {span(first)}; {span(other)}")


def _agreed_step(series: list[Series], by_times: int | None) -> int | None:
    """The step of the times. A heading may state it instead, but may not contradict them."""
    block = series[0].block
    titles = [block.sheet.header[j] for j in block.times.values()] + [s.heading for s in series]
    step = by_times
    for title in titles:
        if (stated := stated_step(title)) is None:
            continue
        if stated == 0 or 60 % stated:
            raise InputError(
                f'column "{title}": a step of {stated} minutes does not divide an hour'
            )
        if step not in (None, stated):
            raise InputError(
                f'column "{title}" says {stated} minutes, but the periods are {step} minutes '
                "apart: correct the heading or the times"
            )
        step = stated
    return step
