"""The errors a user can act on."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from textwrap import shorten


class InputError(ValueError):
    """A file, table or argument is broken or ambiguous. The message says where and why."""


class SolverError(RuntimeError):
    """The solver is missing, unlicensed, out of memory or in trouble, or its cluster failed."""


_FLAG_NAMES = {"executor": "scheduler"}  # those that differ from their argument
_speaks_in_flags = False  # not a context variable, since a solve's own threads must see it too


def argument(name: str, value: object = None) -> str:
    """An argument as its caller writes it: `load_column="sum"`, or --load-column sum.

    Call it when the message is made, since a constant would be made before the command runs.
    """
    if not _speaks_in_flags:
        shown = f'"{value}"' if isinstance(value, str) else value
        return f"`{name}`" if value is None else f"`{name}={shown}`"
    flag = "--" + _FLAG_NAMES.get(name, name).replace("_", "-")
    if value is None or value is True:
        return flag
    is_one_word = re.fullmatch(r"[\w,.:+-]+", str(value))
    return f"{flag} {value}" if is_one_word else f'{flag} "{value}"'


@contextmanager
def arguments_as_flags() -> Iterator[None]:
    """For the command line."""
    global _speaks_in_flags
    before, _speaks_in_flags = _speaks_in_flags, True
    try:
        yield
    finally:
        _speaks_in_flags = before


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


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that does not exist, with the nearest one that does."""
    return InputError(f'unknown {what} "{name}"{nearest(name, known)}')


def nearest(name: object, known: Iterable[str]) -> str:
    """A hint to put after a misspelt name, or nothing."""
    by_folded = {choice.casefold(): choice for choice in known}
    close = get_close_matches(str(name).casefold(), by_folded, n=1)
    return f' (did you mean "{by_folded[close[0]]}"?)' if close else ""


def some(names: Iterable[object], most: int = 5) -> str:
    """A list short enough for a message."""
    listed = [str(name) for name in names]
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest


def quoted(titles: Iterable[str], most: int = 8) -> str:
    return some((f'"{title}"' for title in titles), most)
