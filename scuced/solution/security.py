"""What "secure" covers: the outages that were checked, and those that were not."""

from typing import NamedTuple, Self

from scuced.instance import Instance


class OutageCounts(NamedTuple):
    checked: int
    unchecked: int  #: the lines that are in no outage
    bridges: int = 0  #: of those, the ones that were skipped since their loss would split the grid

    @classmethod
    def of(cls, instance: Instance) -> Self:
        lost = {line for outage in instance.contingencies for line in outage.lines}
        unchecked = len(instance.lines) - len(lost)
        return cls(len(instance.contingencies), unchecked, len(instance.skipped_outages))

    def __str__(self) -> str:
        checked = f"{counted(self.checked, 'outage')} checked"
        if not self.unchecked:
            return f"{checked}, 0 skipped" if self.checked else checked
        why = f" ({counted(self.bridges, 'bridge')})" if self.bridges else ""
        return f"{checked}, {counted(self.unchecked, 'line outage')} not checked{why}"

    @property
    def secure(self) -> str:
        return "secure" if self.checked else "secure with no outage"


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
