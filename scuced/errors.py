"""The errors a user can act on."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from textwrap import shorten


class InputError(ValueError):
    """A file, table or argument is broken or ambiguous. The message says where and why."""


class SolverError(RuntimeError):
    """The solver is missing, unlicensed, out of memory or in trouble, or its cluster failed."""


def numerical_trouble(symptom: str) -> SolverError:
    return SolverError(f"{symptom}: look for extreme costs, limits or susceptances in the input")


def one_line(error: BaseException) -> str:
    """Another library's error, short enough for a message."""
    return f"{type(error).__name__}: {shorten(str(error), 200)}".removesuffix(": ")


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


@contextmanager
def silenced(*names: str) -> Iterator[None]:
    """Keep other libraries' loggers quiet."""
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that does not exist, with the nearest one that does."""
    by_folded = {choice.casefold(): choice for choice in known}
    nearest = get_close_matches(str(name).casefold(), by_folded, n=1)
    hint = f' (did you mean "{by_folded[nearest[0]]}"?)' if nearest else ""
    return InputError(f'unknown {what} "{name}"{hint}')


def some(names: Iterable[object], most: int = 5) -> str:
    """A list short enough for a message."""
    listed = [str(name) for name in names]
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest
