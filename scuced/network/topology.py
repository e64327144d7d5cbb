"""Which outages, and which maintenance, would split an instance's grid."""

from collections.abc import Collection, Sequence

import numpy as np

from scuced.errors import InputError, some
from scuced.instance import Contingency, Instance
from scuced.instance.contingencies import line_outages, periods_without, studied_in
from scuced.instance.times import period_name
from scuced.numerics.graphs import bridges, islands


def splits_the_grid(
    instance: Instance, outages: Sequence[Contingency], out: Collection[int] = ()
) -> list[bool]:
    """Whether each is of a bridge, or of several lines that separate some loads or units from
    others. So a three-winding transformer may leave its own star point behind. The lines with the
    numbers `out` are in maintenance."""
    lines = [line for number, line in enumerate(instance.lines) if number not in out]
    buses, index = len(instance.buses), {line.name: number for number, line in enumerate(lines)}
    source, target = (instance.bus_numbers(lines, end) for end in ("source", "target"))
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
    instance: Instance, outages: Sequence[Contingency]
) -> list[Contingency]:
    """Each is not studied while maintenance would make it split the grid."""
    is_studied = np.ones((len(outages), instance.periods), dtype=bool)
    for out, periods in _maintenance(instance).items():
        splits = np.array(splits_the_grid(instance, outages, out), dtype=bool)
        is_studied[:, periods] = ~splits[:, None]
    return list(map(studied_in, outages, is_studied))


def refuse_splitting_maintenance(instance: Instance) -> None:
    """The islands must be the same in every period."""
    source, target = (instance.bus_numbers(instance.lines, end) for end in ("source", "target"))
    for out, periods in _maintenance(instance).items():
        island = islands(len(instance.buses), np.delete(source, out), np.delete(target, out))
        if cut := [line for line in out if island[source[line]] != island[target[line]]]:
            sides = (np.flatnonzero(island == island[end[cut[0]]]) for end in (source, target))
            buses = some(instance.buses[bus].name for bus in min(sides, key=len))
            raise InputError(
                f"in {period_name(instance.timestamps, periods[0])}, the maintenance of "
                f"{some(instance.lines[line].name for line in cut)} would split the grid, and cut "
                f"off bus {buses}: keep a line to that part in service, with a rating of 0 if "
                "it must carry nothing"
            )


def _maintenance(instance: Instance) -> dict[tuple[int, ...], list[int]]:
    """The numbers of the lines that are out together, with those periods."""
    groups = periods_without([line.in_service for line in instance.lines], instance.periods)
    return {out: periods for out, periods in groups.items() if out}


def single_outages(instance: Instance) -> tuple[list[Contingency], list[Contingency]]:
    """An outage for each line: those that keep the grid whole, and those of the bridges."""
    return line_outages(instance.lines, instance.index("buses"))
