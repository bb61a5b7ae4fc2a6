"""How the kernel is compiled, and cached on disk wherever that is possible."""

import hashlib
import re
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache

from .inlining import LOADERS

_Function = TypeVar("_Function", bound=Callable[..., Any])

_KERNEL = sorted(Path(__file__).parent.glob("*.py"))
_ENTRY = re.compile(r"(\w+)\.\w+?(?:_([0-9a-f]{12}))?-\d+\.py\d+[a-z]*(?:\.\d+\.nbc|\.nbi)")
_MONTH = 30 * 24 * 3600
# In bytes. numba refers to a larger constant by its address, and so cannot cache the code.
_LARGEST_CONSTANT = 10**6


def compiled(function: _Function) -> _Function:
    """Compile on first use. The result releases the GIL, and divides by zero as NumPy does."""
    return _cached(lambda **options: numba.njit(nogil=True, no_cfunc_wrapper=True, **options), function)


def callback(signature: Any, function: Callable[..., Any]) -> Any:
    """Compile now, as a C function."""
    for load in LOADERS:
        load()
    return _cached(lambda **options: numba.cfunc(signature, **options), function)


def cache_key(function: Callable[..., Any], *constants: np.ndarray) -> str | None:
    """For another library's cache, of a function that calls the kernel and has these arrays compiled into it."""
    if any(each.nbytes > _LARGEST_CONSTANT for each in constants):
        return None
    digests = [hashlib.sha256(each.tobytes()).hexdigest() for each in constants]
    parts = function.__name__, _version(Path(function.__code__.co_filename)), *digests
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()


def _cached(decorator: Callable[..., Any], function: Callable[..., Any]) -> Any:
    function = getattr(function, "py_func", function)  # An inner function is numba's own under a later numba.
    source = Path(function.__code__.co_filename)
    function.__qualname__ = f"{function.__name__}_{_version(source)}"
    try:
        _remove_stale(Path(FunctionCache(function).cache_path), source)
        return decorator(cache=True, error_model="numpy")(function)
    except RuntimeError:  # Neither the installation nor the user's cache folder can be written.
        return decorator(error_model="numpy")(function)


@cache
def _version(source: Path) -> str:
    """numba notices a change only in a function's own file, but a cached function also holds those that it calls."""
    paths = [*_KERNEL, source]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths if path.is_file())).hexdigest()[:12]


@cache
def _remove_stale(folder: Path, source: Path) -> None:
    """Remove what other versions of ``source`` left in its cache folder. numba compiles again whatever it misses.

    Each installation has its own folder, but containers that share a home can have different versions at one path.
    So outside the package, what was compiled since this version was installed is left for a month.
    """
    with suppress(OSError):
        installed = max(path.stat().st_mtime for path in [*_KERNEL, source])
        before = float("inf") if folder.parent == source.parent else max(installed, time.time() - _MONTH)
        # Code goes before its index, so that a new index can never lead to old code.
        for path in sorted(folder.iterdir(), key=lambda path: path.suffix == ".nbi"):
            entry = _ENTRY.fullmatch(path.name)
            if entry and entry[1] == source.stem and entry[2] != _version(source):
                with suppress(OSError):  # Another process has removed it, or on Windows has it open.
                    if path.stat().st_mtime < before:
                        path.unlink()
