"""The outages that keep an instance's grid whole, and the maintenance that would not."""

import numpy as np

from scuced.errors import InputError, some
from scuced.instance import Contingency, Instance
from scuced.instance.contingencies import line_outages
from scuced.instance.times import period_name
from scuced.instance.topology import graph, maintenance, skipped_where_they_split
from scuced.numerics.graphs import islands


def refuse_splitting_maintenance(instance: Instance) -> None:
    """The islands must be the same in every period."""
    count, source, target = graph(instance)
    for out, periods in maintenance(instance).items():
        island = islands(count, np.delete(source, out), np.delete(target, out))
        if cut := [line for line in out if island[source[line]] != island[target[line]]]:
            sides = (np.flatnonzero(island == island[end[cut[0]]]) for end in (source, target))
            buses = some(instance.buses[bus].name for bus in min(sides, key=len))
            raise InputError(
                f"in {period_name(instance.timestamps, periods[0])}, the maintenance of "
                f"{some(instance.lines[line].name for line in cut)} would split the grid, and cut "
                f"off bus {buses}: keep a line to that part in service, with a rating of 0 if "
                "it must carry nothing"
            )


def single_outages(instance: Instance) -> tuple[list[Contingency], list[Contingency]]:
    """An outage for each line: those that keep the grid whole, and those of the bridges."""
    single, bridges = line_outages(instance)
    return skipped_where_they_split(instance, single), bridges
