"""Which outages a study must survive: by a word, a list, or a file in one of four formats."""

import os
from collections.abc import Iterable
from pathlib import Path

from scuced.errors import located, some
from scuced.formats.networks.grid import Grid
from scuced.formats.outages import lists
from scuced.formats.outages.equipment import Equipment, every
from scuced.formats.outages.foreign import read_con, read_contab
from scuced.formats.text import extension, read_text
from scuced.instance import Contingency, Instance
from scuced.instance.contingencies import GENERATORS, LINES, generator_outages
from scuced.instance.topology import skipped_where_they_split, splits_the_grid
from scuced.messages import log

Choice = str | os.PathLike[str] | Iterable[str | Iterable[str]]
# The outages, and what is lost in each of those that are skipped since they would split the grid
Chosen = tuple[list[Contingency], tuple[str, ...]]
WORDS = ("all", "none", "generators")


def with_outages(
    instance: Instance,
    choice: Choice | None = None,
    grid: Grid | None = None,
    generators: bool = False,
    corrective: bool = False,
) -> Instance:
    """With the chosen outages, or else its own. `grid` is the network file that it was made from,
    if any. `generators` adds the loss of each that is not listed yet."""
    before = {flag: getattr(instance, flag) for flag in (LINES, GENERATORS)}
    if choice is None:
        outages, splitting, flags = list(instance.contingencies), instance.splitting_outages, before
    else:
        outages, splitting = _chosen(instance, choice, grid)
        flags = {LINES: str(choice) == "all", GENERATORS: str(choice) == "generators"}
    if generators:
        outages += generator_outages(instance, but=outages)
        flags = flags | {GENERATORS: True}
    if corrective:
        outages = [c if c.is_corrective else c.replace(corrective=True) for c in outages]
    if (tuple(outages), flags) != (instance.contingencies, before):
        with located(instance.name):
            instance = instance.replace(contingencies=outages, **flags)
    if splitting:
        with_bridges = dict.fromkeys(splitting + instance.skipped_outages)
        return instance.replace(splitting_outages=tuple(with_bridges))
    return instance


def _chosen(instance: Instance, choice: Choice, grid: Grid | None) -> Chosen:
    if str(choice) in WORDS:
        return ([] if str(choice) == "none" else every(instance, str(choice), grid)), ()
    if not isinstance(choice, str | os.PathLike):
        with located("contingencies"):
            return lists.from_items(instance, choice), ()
    with located(choice):
        path = Path(choice)
        match extension(path):
            case ".json":
                return lists.from_json(instance, path), ()
            case ".m":
                outages = read_contab(read_text(path), Equipment(instance, grid), path.name)
            case ".con":
                outages = read_con(read_text(path), Equipment(instance, grid), path.name)
            case _:
                return lists.from_rows(instance, path, grid), ()
    return _usable(instance, outages, path.name)


def _usable(instance: Instance, outages: list[Contingency], source: str) -> Chosen:
    """Other programs' tables list every element, also those that no schedule could do without."""
    live = [outage for outage in outages if outage.lines or outage.units]
    if len(live) < len(outages):
        message = "%s: skipping %d outage(s) of nothing that is in service"
        log.warning(message, source, len(outages) - len(live))
    splits = splits_the_grid(instance, live)
    if skipped := [outage for outage, is_split in zip(live, splits) if is_split]:
        message = "%s: skipping %d outage(s) that would split the grid: %s"
        log.warning(message, source, len(skipped), some(outage.name for outage in skipped))
    kept = dict.fromkeys(outage for outage, is_split in zip(live, splits) if not is_split)
    names = tuple(" + ".join(c.lines + c.units) for c in skipped)
    return skipped_where_they_split(instance, list(kept)), names
