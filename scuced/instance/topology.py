"""Which outages would split an instance's grid, and in which periods maintenance makes them."""

from collections.abc import Collection, Sequence

import numpy as np

from scuced.instance.data import InstanceData
from scuced.instance.grid import Contingency
from scuced.instance.values import Flags, at, collapse
from scuced.numerics.arrays import Ints
from scuced.numerics.graphs import bridges, islands


def graph(instance: InstanceData) -> tuple[int, Ints, Ints]:
    """The number of buses, and the two ends of each line."""
    source, target = (instance.bus_numbers(instance.lines, end) for end in ("source", "target"))
    return len(instance.buses), source, target


def splits_the_grid(
    instance: InstanceData, outages: Sequence[Contingency], out: Sequence[int] = ()
) -> list[bool]:
    """Whether each is of a bridge, or of several lines that separate some loads or units from
    others. So a three-winding transformer may leave its own star point behind. The lines with the
    numbers `out` are in maintenance."""
    buses, source, target = graph(instance)
    source, target = np.delete(source, list(out)), np.delete(target, list(out))
    names = (name for number, name in enumerate(instance.names("lines")) if number not in out)
    index = {name: number for number, name in enumerate(names)}
    is_bridge, whole = bridges(buses, source, target), islands(buses, source, target)
    ends = [instance.bus_numbers(instance.dc_lines, end) for end in ("source", "target")]
    others = instance.bus_numbers(instance.storage + instance.flexible_loads)
    always_used = np.concatenate([np.flatnonzero(instance.load.any(axis=1)), others, *ends])
    bus_of = dict(zip(instance.names("generators"), instance.bus_numbers(instance.generators)))

    def splits(outage: Contingency) -> bool:
        lost = [index[name] for name in outage.lines if name in index]
        if len(lost) < 2 and not outage.units:
            return bool(is_bridge[lost].any())
        used = [*always_used, *(bus for unit, bus in bus_of.items() if unit not in outage.units)]
        after = islands(buses, np.delete(source, lost), np.delete(target, lost))
        return len(set(after[used])) > len(set(whole[used]))

    return [bool(outage.lines) and splits(outage) for outage in outages]


def skipped_where_they_split(
    instance: InstanceData, outages: Sequence[Contingency], but: Collection[str] = ()
) -> list[Contingency]:
    """Each is studied except while maintenance makes it split the grid. Those that are named in
    `but`, and those that split the intact grid too, keep their periods."""
    groups = maintenance(instance)
    if not groups and all(outage.studied is True for outage in outages):
        return list(outages)
    is_studied = np.ones((len(outages), instance.periods), dtype=bool)
    for out, periods in groups.items():
        splits = np.array(splits_the_grid(instance, outages, out), dtype=bool)
        is_studied[:, periods] = ~splits[:, None]
    flags = (collapse(tuple(row)) for row in is_studied.tolist())
    return [
        c if always or c.name in but or c.studied == studied else c.replace(studied=studied)
        for c, studied, always in zip(outages, flags, splits_the_grid(instance, outages))
    ]


def maintenance(instance: InstanceData) -> dict[tuple[int, ...], list[int]]:
    """The numbers of the lines that are out together, with those periods."""
    groups = periods_without([line.in_service for line in instance.lines], instance.periods)
    return {out: periods for out, periods in groups.items() if out}


def periods_without(flags: Sequence[Flags], count: int) -> dict[tuple[int, ...], list[int]]:
    """The `count` periods, grouped by the positions of the flags that are false in them."""
    varying = [(place, flag) for place, flag in enumerate(flags) if flag is not True]
    groups: dict[tuple[int, ...], list[int]] = {}
    for period in range(count):
        false = tuple(place for place, flag in varying if not at(flag, period))
        groups.setdefault(false, []).append(period)
    return groups
