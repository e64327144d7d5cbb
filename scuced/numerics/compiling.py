"""How our few loops are compiled: once per installation, and free of Python's lock.

Importing this loads Numba, which takes half a second. So only large problems do.
"""

import inspect
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.event import Listener, install_listener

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
_INLINED = _if_offered(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def compiled(function: Function) -> Function:
    """An inlined function, which only compiled code can call."""
    return cast(Function, numba.njit(function, **_INLINED, **_OPTIONS))


def compiled_apart(function: Function) -> Function:
    """The same, but not inlined: a large function would take long to compile at each call."""
    options = _INLINED | _if_offered(forceinline=False) | _OPTIONS
    return cast(Function, numba.njit(function, **options))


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
        """From Numba's cache if it can be used, and otherwise by compiling."""
        code = None
        try:
            code = numba.njit(_named_by_checksum(self._function), cache=True, **_OPTIONS)
            _compile(code, types)
        except Exception as error:  # a damaged or read-only cache has no single error type
            where = f" in {code.stats.cache_path}" if code else ""
            log.info(
                "the Numba cache%s is unusable (%s): each process compiles again, "
                "until you delete it or set NUMBA_CACHE_DIR to a folder that can be written",
                where,
                one_line(error),
            )
        if code is None or not code.signatures:  # if only the writing failed, it is compiled
            code = numba.njit(self._function, **_OPTIONS)
            _compile(code, types)
        return code


def _named_by_checksum(function: Callable[..., Any]) -> Callable[..., Any]:
    """Numba misses a change to a callee in another file, but its cache is keyed by name."""
    parts = [value.py_func for value in function.__globals__.values() if hasattr(value, "py_func")]
    files = sorted({__file__, *map(inspect.getfile, parts)})
    checksum = zlib.crc32(b"".join(Path(file).read_bytes() for file in files))
    function.__qualname__ = f"{function.__name__}_{checksum:x}"
    return function


def _compile(code: Any, types: tuple[Any, ...]) -> None:
    """Or load it, if it is in the cache."""
    with install_listener("numba:compile", _CompilationListener()):
        code.compile(types)


class _CompilationListener(Listener):
    def on_start(self, event: object) -> None:
        _announce()

    def on_end(self, event: object) -> None:
        pass


@cache
def _announce() -> None:
    log.info("compiling, as only a first solve must: the time limit waits for it")
