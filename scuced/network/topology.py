"""Which outages would split an instance's grid."""

from collections.abc import Sequence

import numpy as np

from scuced.instance import Contingency, Instance
from scuced.instance.contingencies import line_outages
from scuced.numerics.graphs import bridges, islands


def splits_the_grid(instance: Instance, outages: Sequence[Contingency]) -> list[bool]:
    """Whether each is of a bridge, or of several lines that separate some loads or units from
    others. So a three-winding transformer may leave its own star point behind."""
    buses, index = len(instance.buses), instance.index("lines")
    source, target = (instance.bus_numbers(instance.lines, end) for end in ("source", "target"))
    is_bridge, whole = bridges(buses, source, target), islands(buses, source, target)
    ends = [instance.bus_numbers(instance.dc_lines, end) for end in ("source", "target")]
    others = instance.bus_numbers(instance.storage + instance.flexible_loads)
    always_used = np.concatenate([np.flatnonzero(instance.load.any(axis=1)), others, *ends])
    bus_of = dict(zip(instance.names("generators"), instance.bus_numbers(instance.generators)))

    def splits(outage: Contingency) -> bool:
        lost = [index[name] for name in outage.lines]
        if len(lost) < 2 and not outage.units:
            return bool(is_bridge[lost].any())
        used = [*always_used, *(bus for unit, bus in bus_of.items() if unit not in outage.units)]
        after = islands(buses, np.delete(source, lost), np.delete(target, lost))
        return len(set(after[used])) > len(set(whole[used]))

    return [bool(outage.lines) and splits(outage) for outage in outages]


def single_outages(instance: Instance) -> tuple[list[Contingency], list[Contingency]]:
    """An outage for each line: those that keep the grid whole, and those of the bridges."""
    return line_outages(instance.lines, instance.index("buses"))
