"""Tasks on any ``concurrent.futures`` executor, in batches of about equal time."""

import os
import platform
import threading
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from contextlib import suppress
from contextvars import ContextVar
from functools import cache, partial
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from .errors import BayescmrWarning, warn

# A batch lasts long enough to repay sending the data and building the model again, yet is little to lose at Ctrl-C.
_SECONDS = 0.5
# A cluster does not say how many workers it has. It gets this many batches at once, and more as more workers answer.
_AT_FIRST = 64

_heard: ContextVar[list[BayescmrWarning] | None] = ContextVar("heard", default=None)


class _Batch(NamedTuple):
    """What a worker returns for one batch. If it ran out of time, ``results`` are those of the first items only."""

    results: list[Any]
    warned: list[BayescmrWarning]
    seconds: float
    worker: tuple[str, int, int]


def spread(
    function: Callable[[Any], Any], items: Sequence[Any], executor: Executor, keep: Callable[[int, Any], None]
) -> None:
    """Apply ``function`` to every item on the executor.

    ``keep`` is given each item's position and result, also of those that had finished when the rest were stopped.

    Of several errors, that of the earliest item is raised, as it would be without an executor.
    """
    waiting, size = deque(range(len(items))), 1
    workers: set[tuple[str, int, int]] = set()
    running: dict[Future[_Batch], list[int]] = {}
    errors: dict[int, BaseException] = {}
    # Unlike concurrent.futures.wait, this holds no lock that Ctrl-C could leave held.
    answered: SimpleQueue[Future[_Batch]] = SimpleQueue()

    def receive(future: Future[_Batch]) -> _Batch:
        batch, positions = future.result(), running[future]
        for position, result in zip(positions, batch.results, strict=False):
            keep(position, result)
        waiting.extendleft(reversed(running.pop(future)[len(batch.results) :]))
        for each in batch.warned:
            warn(str(each), type(each))
        return batch

    try:
        while waiting or running:
            # A pool cannot cancel what it has queued for its workers, so it gets no more than they can start.
            room = getattr(executor, "_max_workers", None) or max(_AT_FIRST, 4 * len(workers))
            while waiting and len(running) < room:
                # Batches shrink towards the end, so that the workers finish together.
                positions = [waiting.popleft() for _ in range(max(1, min(size, len(waiting) // room)))]
                if positions := [each for each in positions if each < min(errors, default=len(items))]:
                    task = partial(_run, function, [items[each] for each in positions], _process(), uuid.uuid4())
                    running[future := executor.submit(task)] = positions
                    future.add_done_callback(answered.put)
            if errors and all(min(positions) > min(errors) for positions in running.values()):
                break
            # On Windows, Ctrl-C does not end a wait.
            with suppress(Empty):
                if (error := (future := answered.get(timeout=0.2)).exception()) is not None:
                    errors[min(running.pop(future))] = error
                    continue
                batch = receive(future)
                size = int(len(batch.results) * _SECONDS / max(batch.seconds, _SECONDS / 4))
                workers.add(batch.worker)
        if errors:
            raise errors[min(errors)]
    finally:
        for future in [each for each in running if not each.cancel()]:
            if future.done() and future.exception() is None:
                receive(future)


def _process() -> tuple[str, int]:
    return platform.node(), os.getpid()


def _run(function: Callable[[Any], Any], items: list[Any], caller: tuple[str, int], unique: uuid.UUID) -> _Batch:
    """Apply ``function`` to the items in turn, until they are done or the batch has taken twice its time.

    Dask takes equal calls for one task, so without ``unique`` a run could inherit another's cancellation.
    """
    results: list[Any] = []
    heard: list[BayescmrWarning] = []
    if is_away := _process() != caller:
        _listen()
    start, token = time.perf_counter(), _heard.set(heard if is_away else None)
    try:
        for item in items:
            results.append(function(item))
            if time.perf_counter() - start > 2 * _SECONDS:
                break
    finally:
        _heard.reset(token)
    return _Batch(results, heard, time.perf_counter() - start, (*_process(), threading.get_ident()))


@cache
def _listen() -> None:
    """In a worker process, whose output nobody may see, collect for the caller those of our warnings that it shows."""
    usual = warnings.showwarning

    def show(message: Warning | str, *rest: Any, **keywords: Any) -> None:
        if isinstance(message, BayescmrWarning) and (heard := _heard.get()) is not None:
            heard.append(message)
        else:
            usual(message, *rest, **keywords)

    warnings.showwarning = show
