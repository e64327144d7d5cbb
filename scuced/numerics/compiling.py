"""How our few loops are compiled: once per installation, and free of Python's lock.

Importing this loads Numba, which takes half a second. So only large problems do.
"""

import inspect
import zlib
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from scuced.errors import one_line
from scuced.messages import log
from scuced.numerics.clock import stopwatch
from scuced.numerics.interrupts import HeldErrors, off_the_main_thread

Function = TypeVar("Function", bound=Callable[..., Any])


def _if_offered(**options: Any) -> dict[str, Any]:
    """Those of these private options that this Numba still has. They only save time."""
    known = getattr(getattr(getattr(numba, "core", None), "cpu", None), "CPUTargetOptions", None)
    return {name: value for name, value in options.items() if hasattr(known, name)}


# No compiled code allocates, so counting references to arrays would only double the time.
_OPTIONS = {"nogil": True, "error_model": "numpy"} | _if_offered(_nrt=False)
_OF_A_PART = _if_offered(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def compiled(function: Function) -> Function:
    """A part, which only compiled code can call."""
    return cast(Function, numba.njit(function, **_OF_A_PART, **_OPTIONS))


def compiled_apart(function: Function) -> Function:
    """A large part, which would take long to compile again wherever it is called."""
    return cast(
        Function, numba.njit(function, **_OF_A_PART | _if_offered(forceinline=False), **_OPTIONS)
    )


def entry_point(function: Function) -> Function:
    """A function that Python calls. Its machine code is kept on disk, where that is possible."""
    return cast(Function, _EntryPoint(function))


class _EntryPoint:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._ready: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        if self._ready is None:
            self._ready = off_the_main_thread(lambda: self._ready_for(arguments))
        with HeldErrors():  # Numba calls back into Python, to type arguments and to raise errors
            return self._ready(*arguments)

    def _ready_for(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        with stopwatch.paused():  # which also makes other threads wait
            self._ready = self._ready or self._load(tuple(map(numba.typeof, arguments)))
            return self._ready

    def _load(self, types: tuple[Any, ...]) -> Any:
        """Numba can fail in as many ways as a file can be damaged."""
        code = None
        try:
            code = numba.njit(_named_by_checksum(self._function), cache=True, **_OPTIONS)
            _compile(code, types)
        except Exception as error:
            log.info("the store of compiled code is of no use (%s)", one_line(error))
            if code and not code.signatures:  # it failed in reading, not in writing
                with suppress(Exception):
                    code.recompile()  # which drops what is stored
                    _compile(code, types)
        if not (code and code.signatures):
            _compile(code := numba.njit(self._function, **_OPTIONS), types)
        return code


def _named_by_checksum(function: Callable[..., Any]) -> Callable[..., Any]:
    """Numba would miss a change to a part in another file, but it keeps its code by name."""
    parts = [value.py_func for value in function.__globals__.values() if hasattr(value, "py_func")]
    files = sorted({__file__, *map(inspect.getfile, parts)})
    checksum = zlib.crc32(b"".join(Path(file).read_bytes() for file in files))
    function.__qualname__ = f"{function.__name__}_{checksum:x}"
    return function


def _compile(code: Any, types: tuple[Any, ...]) -> None:
    """Or load it, if it is stored."""
    with _announcing():
        code.compile(types)


def _announcing() -> AbstractContextManager[Any]:
    try:
        from numba.core.event import Listener, install_listener
    except ImportError:
        return nullcontext()
    hooks = {"on_start": lambda *_: _announce(), "on_end": lambda *_: None}
    return install_listener("numba:compile", type("Announcer", (Listener,), hooks)())


@cache
def _announce() -> None:
    log.info("compiling, as only a first solve must: the time limit waits for it")
