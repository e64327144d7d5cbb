"""The one way to warn: `log.warning`.

A warning goes to the logger "scuced" once, and is kept by the `read` or `solve` that is under way.
From there it reaches the instance, the solution, the result file and the page.
"""

import logging
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from logging.handlers import BufferingHandler
from typing import Any, Self, TextIO

from scuced.errors import some

_kept: ContextVar[list[str]] = ContextVar("warnings")


class _Recording(logging.LoggerAdapter[logging.Logger]):
    """A handler would not do: it gets nothing once the user turns the log off."""

    def warning(self, msg: object, *args: object, **kwargs: Any) -> None:
        text, messages = str(msg) % args if args else str(msg), _kept.get([])
        if text not in messages:
            messages.append(text)
            super().warning("%s", text, **kwargs)


log = _Recording(logging.getLogger("scuced"))


class PendingWarning(str):
    """A warning that an instance holds, and that nobody has logged yet."""


def log_pending(warnings: Iterable[str]) -> None:
    for warning in warnings:
        if isinstance(warning, PendingWarning):
            log.warning(warning)


@contextmanager
def keeping_warnings() -> Iterator[list[str]]:
    messages: list[str] = []
    token = _kept.set(messages)
    try:
        yield messages
    finally:
        _kept.reset(token)


class Remarks:
    """Warnings gathered by cause, so that a thousand records of one kind make one line. They are
    given when its `with` block ends, unless the input was refused."""

    def __init__(self, source: str) -> None:
        self.source = source
        self._subjects: dict[str, list[str]] = {}

    def add(self, message: str, subject: str | None = None) -> None:
        """The subjects of a message, if it has any, are listed in place of its {}."""
        subjects = self._subjects.setdefault(message, [])
        if subject is not None:
            subjects.append(subject)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if error is None:
            for message, subjects in self._subjects.items():
                text = message.replace("{}", some(subjects), 1) if subjects else message
                log.warning("%s: %s", self.source, text)


class _Prefixed(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()


@contextmanager
def printed_to(stream: TextIO) -> Iterator[None]:
    """Warnings and progress, as the command shows them."""
    handler = logging.StreamHandler(stream)
    handler.setFormatter(_Prefixed())
    log.logger.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.logger.removeHandler(handler)
        log.setLevel(logging.NOTSET)


def silence(*names: str) -> None:
    """Keep other libraries' loggers quiet from now on."""
    for name in names:
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)


@contextmanager
def captured_warnings(library: str) -> Iterator[list[str]]:
    """What a library warns of, by its logger or by Python's warnings, for us to pass on. It prints
    nothing itself, and cannot give the root logger a handler that would repeat our lines."""
    logger, placeholder = logging.getLogger(library), logging.NullHandler()
    collector, messages = BufferingHandler(capacity=sys.maxsize), list[str]()
    level, propagate = logger.level, logger.propagate
    logging.root.addHandler(placeholder)  # `basicConfig` leaves a root with a handler alone
    logger.addHandler(collector)
    logger.setLevel(logging.WARNING)
    logger.propagate = False
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield messages
        messages += [one.getMessage() for one in collector.buffer if one.levelno >= logging.WARNING]
        of_the_data = (UserWarning, RuntimeWarning)  # the others are for programmers
        messages += [str(one.message) for one in caught if one.category in of_the_data]
    finally:
        logging.root.removeHandler(placeholder)
        logger.removeHandler(collector)
        logger.setLevel(level)
        logger.propagate = propagate
