"""The readers' warnings. They go to the log, and stay with the instance for its page."""

import logging
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec

from scuced.instance import Instance

Arguments = ParamSpec("Arguments")

_heard: ContextVar[list[str]] = ContextVar("warnings")


class _Recording(logging.LoggerAdapter[logging.Logger]):
    """A handler would not do: it hears nothing once the user turns the log off."""

    def warning(self, msg: object, *args: object, **kwargs: Any) -> None:
        _heard.get([]).append(str(msg) % args if args else str(msg))
        super().warning(msg, *args, **kwargs)


log = _Recording(logging.getLogger("scuced"))


def keeping_warnings(read: Callable[Arguments, Instance]) -> Callable[Arguments, Instance]:
    @wraps(read)
    def reader(*arguments: Arguments.args, **options: Arguments.kwargs) -> Instance:
        heard: list[str] = []
        token = _heard.set(heard)
        try:
            instance = read(*arguments, **options)
        finally:
            _heard.reset(token)
        # Nobody else has it yet, and `replace` would validate all of it again.
        object.__setattr__(instance, "warnings", tuple(heard))
        return instance

    return reader
