"""The outage of each piece of equipment, one at a time."""

from collections import defaultdict

from scuced.errors import some
from scuced.formats.networks.grid import Grid
from scuced.instance import Contingency, Instance
from scuced.instance.all_outages import generator_outages
from scuced.instance.grid import SKIPPED_BRIDGES, outage_of
from scuced.messages import log
from scuced.network.topology import single_outages, splits_the_grid


def every(instance: Instance, word: str, grid: Grid | None = None) -> list[Contingency]:
    """Of "all" the lines, or of the "generators" that can produce. A three-winding transformer of
    the `grid` fails whole, unless that would split it: then its legs fail singly, as lines.
    A switch within a substation is a line only for the sake of its rating, and does not fail."""
    if word == "generators":
        return generator_outages(instance)
    switches = _substation_switches(grid)
    outages, bridges = (
        [c for c in some_of if c.lines[0] not in switches] for some_of in single_outages(instance)
    )
    if transformers := _three_winding_transformers(grid):
        splits = splits_the_grid(instance, transformers)
        whole = [outage for outage, is_split in zip(transformers, splits) if not is_split]
        legs = {leg for outage in whole for leg in outage.lines}
        outages, bridges = ([c for c in cs if c.lines[0] not in legs] for cs in (outages, bridges))
        outages += whole
        if cut := [" + ".join(c.lines) for c, is_split in zip(transformers, splits) if is_split]:
            message = (
                "%s: to lose a whole transformer would split the grid, so its legs fail singly: %s"
            )
            log.warning(message, instance.name, some(cut))
    if bridges:
        log.warning(SKIPPED_BRIDGES, instance.name, len(bridges))
    return outages


def _substation_switches(grid: Grid | None) -> set[str]:
    branches = grid.branches if grid else ()
    return {f"l{row}" for row, branch in enumerate(branches, 1) if branch.is_in_substation}


def _three_winding_transformers(grid: Grid | None) -> list[Contingency]:
    legs_by_star = defaultdict(list)
    for row, branch in enumerate(grid.branches if grid else (), 1):
        if branch.in_service and len(branch.terminals) == 3:
            legs_by_star[branch.target].append(f"l{row}")
    return [outage_of(*legs) for legs in legs_by_star.values()]
