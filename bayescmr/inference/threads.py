"""Independent pieces of one fit, side by side. Each is computed as it would be alone, so no digit depends on that."""

from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from threading import Event
from typing import TypeVar

import numba

from ..likelihood.kernel import Kernel

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# A smaller kernel spends too much of its time in Python, where threads wait for each other.
_LEAST_BYTES = 200_000
# Each thread holds its own copy of the values. With more of those, threads only wait for memory.
_MOST_THREADS, _MOST_VALUES = 8, 1_000_000

# Within the threads of ``side_by_side``, this has the event that is set when their caller stops waiting. Elsewhere it
# is ``None``, so it also keeps those threads from starting more.
_has_ended: ContextVar[Event | None] = ContextVar("has_ended", default=None)


def side_by_side(function: Callable[[_Item], _Result], items: Iterable[_Item], kernel: Kernel | None) -> list[_Result]:
    """Apply a ``function`` whose work is mostly in ``kernel`` to each item, in threads if the kernel is large.

    ``NUMBA_NUM_THREADS`` limits the threads.
    """
    items = list(items)
    is_large = kernel is not None and kernel.n_bytes >= _LEAST_BYTES and kernel.n_values <= _MOST_VALUES
    count = min(len(items), numba.config.NUMBA_NUM_THREADS, _MOST_THREADS)
    if not is_large or count < 2 or _has_ended.get() is not None:
        return [function(item) for item in items]
    ended = Event()
    token = _has_ended.set(ended)
    pool = ThreadPoolExecutor(count)
    try:
        # NumPy keeps its handling of errors in the context.
        futures = [pool.submit(copy_context().run, function, item) for item in items]
        return [future.result() for future in futures]
    finally:
        ended.set()
        _has_ended.reset(token)
        pool.shutdown(cancel_futures=True)


def stop_if_abandoned() -> None:
    """Raise ``CancelledError`` in a thread whose caller has given up.

    Long work must call this, since Ctrl-C reaches only the main thread.
    """
    if (ended := _has_ended.get()) is not None and ended.is_set():
        raise CancelledError
