"""The decorators of the kernel's small functions.

``translation`` halves the time that they take to compile. It is used with the versions of numba that it was tested
on, and a later one, which pip installs only if it is forced to, gets numba's documented decorator and cache.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

from ...core.errors import ModelError

_Function = TypeVar("_Function", bound=Callable[..., Any])
# pyproject.toml admits no later version of numba.
LAST_TESTED_NUMBA = (0, 68)
_IS_TESTED = numba.version_info.short <= LAST_TESTED_NUMBA
# Each loader makes a ``linked`` function known by name, and comes after the loaders of the functions that it calls.
LOADERS: list[Callable[[], object]] = []

if numba.config.DISABLE_JIT:
    raise ModelError(
        "NUMBA_DISABLE_JIT is set, but bayescmr's likelihood exists only as compiled code. Remove that setting from "
        "the environment (or disable_jit from .numba_config.yaml), and start Python again."
    )


def inner(function: _Function, allocates: bool = False) -> _Function:
    """Mark a function as one that only compiled code calls, and that is compiled as a part of its caller.

    It must take no slices and use no negative index. Unless it ``allocates``, it must make no arrays.
    """
    if not _IS_TESTED:
        return numba.njit(error_model="numpy", forceinline=not allocates)(function)
    from .translation import translated

    return translated(function, allocates)


def allocating(function: _Function) -> _Function:
    """Mark an ``inner`` function that makes arrays, and so has to count the references to them."""
    return inner(function, allocates=True)


def with_cache(function: Any) -> Any:
    """The same compiled function, with a cache on disk."""
    if not _IS_TESTED:
        function.enable_caching()
        return function
    from .cache import VerifiedCache

    function._cache = VerifiedCache(function.__wrapped__)  # noqa: SLF001
    return function


def linked(function: Any) -> Any:
    """Let compiled code call a ``compiled`` function of vectors and floats by name, and so hold no copy of it."""
    if not _IS_TESTED:
        return function
    from .translation import by_name

    return by_name(function, LOADERS)


def on_demand(function: Any) -> tuple[Any, Callable[[], object]]:
    """Like ``linked``, for a function that returns a float and is compiled only when a model needs it.

    Returns the function to call, and a loader that compiles it. Until the loader has run, a call gives NaN.
    """
    if not _IS_TESTED:
        return function, lambda: None
    from .translation import by_address

    return by_address(function)
