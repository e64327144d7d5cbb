"""Every part of an input is used, or is known not to matter, or is named in a warning."""

from collections.abc import Callable, Iterable
from typing import Self

from scuced.errors import nearest
from scuced.messages import log

_MOST_NAMED = 40


class Ledger:
    """The files, sheets, columns or entries of one input. A reader ticks off those that it uses or
    knows not to matter. The rest are named when its `with` block ends, unless that is in an error.
    """

    def __init__(
        self, source: str, kind: str, parts: Iterable[str], expected: Iterable[str] = ()
    ) -> None:
        """`expected` has the names that one of the rest may have been meant for."""
        self._source, self._kind, self._expected = source, kind, expected
        self._left = dict.fromkeys(parts)

    def tick(self, *parts: str) -> None:
        for part in parts:
            self._left.pop(part, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if error is None and (left := list(self._left)):
            named = [f'"{part}"{nearest(part, self._expected)}' for part in left[:_MOST_NAMED]]
            more = f" and {len(left) - _MOST_NAMED} more" if len(left) > _MOST_NAMED else ""
            log.warning("%s: not used: %s %s%s", self._source, self._kind, ", ".join(named), more)


def tell_of_unused(
    source: str,
    kind: str,
    parts: Iterable[str],
    known: Iterable[str],
    spelt: Callable[[str], str] = str,
) -> None:
    """For parts that are all looked up at once: those that are not `spelt` like a `known` one."""
    parts, known = list(parts), list(known)
    with Ledger(source, kind, parts, known) as ledger:
        spellings = set(map(spelt, known))
        ledger.tick(*(part for part in parts if spelt(part) in spellings))
