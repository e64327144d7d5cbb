"""Warnings gathered by cause, so that a thousand records of one kind make one line."""

import logging
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Self

from scuced.errors import some

log = logging.getLogger("scuced")


def warn(source: str, message: str) -> None:
    log.warning("%s: %s", source, message)


class Remarks:
    """Tells what was added when its `with` block ends, unless the file was refused."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._subjects: dict[str, list[str]] = defaultdict(list)

    @classmethod
    def of(cls, source: str) -> Self:
        return cls(partial(warn, source))

    def add(self, message: str, subject: str) -> None:
        """The subjects of a message are listed in place of its {}."""
        self._subjects[message].append(subject)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if error is None:
            for message, subjects in self._subjects.items():
                self._warn(message.format(some(subjects)))
