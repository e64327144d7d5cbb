"""What "secure" covers: the outages that were checked, and those that were not."""

from typing import NamedTuple, Self

from scuced.instance import Instance
from scuced.instance.all_outages import generator_outages


class OutageCounts(NamedTuple):
    checked: int
    #: the skipped outages, and that of each other line that is in no outage; and likewise of each
    #: generator, if the loss of any is studied
    unchecked: int
    splitting: int = 0  #: of those, the ones that were skipped since they would split the grid

    @classmethod
    def of(cls, instance: Instance) -> Self:
        lost = {line for outage in instance.contingencies for line in outage.lines}
        unchecked = (set(instance.names("lines")) - lost) | set(instance.skipped_outages)
        count = len(unchecked)
        if units := {unit for outage in instance.contingencies for unit in outage.units}:
            count += sum(outage.units[0] not in units for outage in generator_outages(instance))
        return cls(len(instance.contingencies), count, len(instance.skipped_outages))

    def __str__(self) -> str:
        checked = f"{counted(self.checked, 'outage')} checked"
        if not self.unchecked:
            return f"{checked}, 0 skipped" if self.checked else checked
        why = f" ({self.splitting:,} would split the grid)" if self.splitting else ""
        return f"{checked}, {self.unchecked:,} not checked{why}"

    @property
    def secure(self) -> str:
        return "secure" if self.checked else "secure with no outage"


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
