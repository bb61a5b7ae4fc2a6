"""The decorators of the kernel's small functions.

``translation`` halves the time that they take to compile. It is used with the versions of numba that it was tested
on, and any later one gets numba's documented decorator.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_IS_TESTED = numba.version_info.short <= (0, 68)
# Each makes a ``linked`` function known by name. They must all have run before a callback is loaded from the cache.
LOADERS: list[Callable[[], object]] = []


def inner(function: _Function, allocates: bool = False) -> _Function:
    """For compiled callers. The function makes no arrays, takes no slices, and has no negative index."""
    if not _IS_TESTED:
        return numba.njit(error_model="numpy", forceinline=not allocates)(function)
    from .translation import translated

    return translated(function, allocates)


def allocating(function: _Function) -> _Function:
    """An ``inner`` function that makes arrays, and so has to count the references to them."""
    return inner(function, allocates=True)


def linked(function: Any) -> Any:
    """A ``compiled`` function of vectors and floats as callbacks call it: by name, so that they hold no copy of it."""
    if not _IS_TESTED:
        return function
    from .translation import by_name

    return by_name(function, LOADERS)
