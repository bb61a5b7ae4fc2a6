"""Keeping clear of process-wide settings: results follow none of the user's, and threads disturb none.

``warnings.catch_warnings`` has no place in the library. It swaps the process's filters, so two threads that leave it
in the wrong order keep one's filters for good.
"""

import inspect
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache, wraps
from threading import RLock
from typing import Any, TypeVar, cast

import numpy as np
from threadpoolctl import ThreadpoolController

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Class = TypeVar("_Class", bound=type)

# The categories made by the ``ignoring`` blocks that this thread is now inside.
_blocks: ContextVar[tuple[type, ...]] = ContextVar("blocks", default=())


class _InBlock(type):
    """The metaclass of the stand-in category with which ``ignoring`` confines a warnings filter to one thread.

    Python applies a filter if ``issubclass(category of the warning, category of the filter)``. For a class of this
    type, that holds only if the warning is of its ``categories``, and the thread that warns is inside its block.
    """

    categories: tuple[type[Warning], ...]

    def __subclasscheck__(cls, category: type) -> bool:
        return cls in _blocks.get() and issubclass(category, cls.categories)


@contextmanager
def ignoring(*categories: type[Warning], message: str = "", module: str = "") -> Iterator[None]:
    """Ignore these warnings in this thread alone. ``message`` and ``module`` are as in ``warnings.filterwarnings``."""
    # All threads share the list of filters, so the entry gets a new category that matches in this thread alone.
    block = _InBlock("Ignored", (Warning,), {"categories": categories})
    # The parts of an entry are its action, message, category, module and line, where 0 is any line.
    entry = ("ignore", re.compile(message, re.I), block, re.compile(module), 0)
    filters = cast(Any, warnings.filters)
    token = _blocks.set((*_blocks.get(), block))
    filters.insert(0, entry)
    try:
        yield
    finally:
        # Should another thread have copied the filters meanwhile, the entry matches nothing from here on.
        _blocks.reset(token)
        with suppress(ValueError):
            filters.remove(entry)


@cache
def _linear_algebra(has_scipy: bool) -> ThreadpoolController:
    """The controller of the BLAS libraries. It is cached by ``has_scipy``, since SciPy brings a second one."""
    return ThreadpoolController().select(user_api="blas")


class _OneThread:
    """A context in which linear algebra runs on one thread.

    Linear algebra rounds differently on several threads, and a sampler's draws would differ from then on.

    That setting is the whole process's, so the first thread to enter changes it and the last to leave restores it.
    """

    def __init__(self) -> None:
        self._lock = RLock()
        self._depth = 0
        self._restore = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._depth:
                self._restore.enter_context(_linear_algebra("scipy.linalg" in sys.modules).limit(limits=1))
            self._depth += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._depth -= 1
            if not self._depth:
                self._restore.close()


_ONE_THREAD = _OneThread()


def behind_compiled_code(error: BaseException | None) -> BaseException | None:
    """The error itself, or for a ``SystemError`` the error that caused it, which is ``None`` if there was none.

    Compiled code reports Ctrl-C as a ``SystemError`` whose cause is the ``KeyboardInterrupt``.
    """
    while isinstance(error, SystemError):
        error = error.__cause__
    return error


def isolated(function: _Function) -> _Function:
    """Run with one thread for linear algebra, and under NumPy's default handling of floating-point errors.

    Small probabilities underflow as a matter of course, and ``np.seterr(all="raise")`` would make that an error.
    Ctrl-C comes out as a ``KeyboardInterrupt``, even from compiled code.
    """

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        with np.errstate(all="warn", under="ignore"), _ONE_THREAD:
            try:
                return function(*arguments, **keywords)
            except SystemError as error:
                if isinstance(cause := behind_compiled_code(error), KeyboardInterrupt):
                    raise cause from None
                raise

    return cast(_Function, call)


def isolate_methods(cls: _Class) -> _Class:
    """Make the class's own public methods and properties ``isolated``, with those that Python calls for the user."""
    for name, member in list(vars(cls).items()):
        if not name.startswith("_") or name in ("__init__", "__repr__", "__str__", "_repr_html_"):
            if inspect.isfunction(member):
                setattr(cls, name, isolated(member))
            elif isinstance(member, property) and member.fget:
                setattr(cls, name, member.getter(isolated(member.fget)))
    return cls
