"""How our few loops are compiled: once per installation, and free of Python's lock.

Importing this loads Numba, which takes half a second. So only large problems do.
"""

import inspect
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# No compiled code allocates, so counting references to arrays would only double the time.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}


def compiled(function: Function) -> Function:
    """A part, which only compiled code can call."""
    parts_only = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(function, forceinline=True, **parts_only, **_OPTIONS))


def entry_point(function: Function) -> Function:
    """A function that Python calls. Its machine code is kept on disk, where that is allowed."""
    # Numba would miss a change to a part in another file, but it keeps its code by name.
    parts = [value.py_func for value in function.__globals__.values() if hasattr(value, "py_func")]
    files = sorted({__file__, *map(inspect.getfile, parts)})
    try:
        checksum = zlib.crc32(b"".join(Path(file).read_bytes() for file in files))
        function.__qualname__ += f"_{checksum:x}"
        return cast(Function, numba.njit(function, cache=True, **_OPTIONS))
    except (OSError, RuntimeError):
        return cast(Function, numba.njit(function, **_OPTIONS))
