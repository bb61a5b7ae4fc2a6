"""How the kernel is compiled, and cached on disk wherever that is possible.

The *kernel* is the likelihood's code in the folder above this one, which numba compiles. A ``linked`` function is one
that other compiled code calls by name, and ``LOADERS`` has the functions that make those names known.
"""

import gc
import hashlib
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.ccallback import CFunc

from .inlining import LOADERS, with_cache

_Function = TypeVar("_Function", bound=Callable[..., Any])

_KERNEL_FOLDER = Path(__file__).parents[1]
# The name of a file in the cache. The first group is its module, and the second the hash from ``_version``.
_ENTRY = re.compile(r"(\w+)\.\w+?(?:_([0-9a-f]{12}))?-\d+\.py\d+[a-z]*(?:\.[0-9a-f]+\.nbc|\.nbi)")
_MONTH = 30 * 24 * 3600
# numba refers to a constant of more bytes than this by its address, and so cannot cache the code.
_LARGEST_CONSTANT = 10**6


def compiled(function: _Function) -> _Function:
    """Compile on first use. The result releases the GIL, and divides by zero as NumPy does."""
    return _cached(numba.njit(nogil=True, no_cfunc_wrapper=True, error_model="numpy"), function)


def linking(function: _Function) -> _Function:
    """Like ``compiled``, for a function that calls ``linked`` ones. It loads them before it is compiled."""
    dispatcher: Any = compiled(function)
    compile_alone, loaders = dispatcher.compile, [*LOADERS]

    def compile_after_callees(signature: Any) -> Any:
        # Code from the cache that calls an unknown name would crash.
        for load in loaders:
            load()
        return compile_alone(signature)

    dispatcher.compile = compile_after_callees
    return dispatcher


def callback(signature: Any, function: Callable[..., Any]) -> Any:
    """Compile ``function`` now, as a C function with this signature."""
    for load in LOADERS:
        load()
    parts, options = (signature.args, signature.return_type), {"error_model": "numpy"}
    result = _cached(lambda plain: CFunc(plain, parts, locals={}, options=options), function)
    result.compile()
    return result


def cache_key(function: Callable[..., Any], *constants: np.ndarray) -> str | None:
    """A key for another library's cache of a function that calls the kernel and has these arrays compiled into it.

    It is ``None`` if an array is too large for the code to be cached.
    """
    if any(each.nbytes > _LARGEST_CONSTANT for each in constants):
        return None
    digests = [hashlib.sha256(each.tobytes()).hexdigest() for each in constants]
    parts = function.__name__, _version(Path(function.__code__.co_filename)), *digests
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()


def _cached(decorator: Callable[..., Any], function: Callable[..., Any]) -> Any:
    """Apply one of numba's decorators, with a cache on disk whose name changes whenever the kernel's source does."""
    function = getattr(function, "py_func", function)  # An inner function is numba's own under a later numba.
    source = Path(function.__code__.co_filename)
    function.__qualname__ = f"{function.__name__}_{_version(source)}"
    result = decorator(function)
    with suppress(RuntimeError, OSError):  # Neither the installation nor the user's cache folder can be written.
        _remove_stale(Path(FunctionCache(function).cache_path), source)
        with_cache(result)
    result.compile = _without_collection()(result.compile)
    return result


@contextmanager
def _without_collection() -> Iterator[None]:
    """Suspend the garbage collector.

    numba makes so many objects that looking for garbage among them takes a tenth of its time.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Notice(event.Listener):
    """A listener that tells a user at a terminal or notebook why they are waiting. A log or a pipe gets nothing."""

    is_given = False

    def on_start(self, compiling: Any) -> None:
        is_ours = str(compiling.data["dispatcher"].py_func.__module__).startswith("bayescmr.")
        if is_ours and not self.is_given and sys.stderr and (sys.stderr.isatty() or "ipykernel" in sys.modules):
            self.is_given = True
            print("bayescmr is compiling. That takes a few seconds, and is kept for later runs.", file=sys.stderr)

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _NOTICE := _Notice())


def _files_behind(source: Path) -> list[Path]:
    """The files that code compiled from ``source`` can depend on: the kernel's, subfolders included, and itself."""
    return [*sorted(_KERNEL_FOLDER.rglob("*.py")), source]


@cache
def _version(source: Path) -> str:
    """A hash of ``source`` and of all the kernel's source, which goes into the names of cached functions.

    numba notices a change only in a function's own file, but a cached function also holds those that it calls.
    """
    paths = _files_behind(source)
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths if path.is_file())).hexdigest()[:12]


@cache
def _remove_stale(folder: Path, source: Path) -> None:
    """Remove what other versions of ``source`` left in its cache folder. numba compiles again whatever it misses.

    Each installation has its own folder, but containers that share a home can have different versions at one path.
    So outside the package, what was compiled since this version was installed is left for a month.
    """
    with suppress(OSError):
        installed = max(path.stat().st_mtime for path in _files_behind(source))
        # Only files older than this go. In the package's own __pycache__, that is all of them.
        before = float("inf") if folder.parent == source.parent else max(installed, time.time() - _MONTH)
        for path in folder.iterdir():
            entry = _ENTRY.fullmatch(path.name)
            if entry and entry[1] == source.stem and entry[2] != _version(source):
                with suppress(OSError):  # Another process has removed it, or on Windows has it open.
                    if path.stat().st_mtime < before:
                        path.unlink()
