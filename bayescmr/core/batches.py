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
from contextvars import ContextVar
from functools import cache, partial
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from .errors import BayescmrWarning, warn

# A batch lasts long enough to repay sending the data and building the model again, yet is little to lose at Ctrl-C.
_SECONDS = 0.5
# A cluster does not say how many workers it has. It gets this many batches at once, and more as more workers answer.
_AT_FIRST = 64

# In a worker process, the list that collects the warnings of the batch in hand.
_heard: ContextVar[list[BayescmrWarning] | None] = ContextVar("heard", default=None)


class _Batch(NamedTuple):
    """What a worker returns for one batch. If it ran out of time, ``results`` are those of the first items only.

    ``warned`` has the package's warnings that the caller must repeat, and ``seconds`` the time that the batch took.
    ``worker`` is the machine, process and thread that ran it.
    """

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
    dealer = _Dealer(function, items, executor, keep)
    try:
        while dealer.waiting or dealer.running:
            dealer.submit()
            if dealer.knows_earliest_error:
                break
            dealer.await_one()
        if dealer.errors:
            raise dealer.errors[min(dealer.errors)]
    finally:
        dealer.stop()


class _Dealer:
    """The state of one call of ``spread``. Items are known by their positions.

    Attributes:
        waiting: the items that have not been sent.
        running: the items of each batch that has been sent.
        errors: what each failed batch raised, by its first item.
        batch_size: the number of items that should take about ``_SECONDS``.
        workers: the machine, process and thread of each worker that has answered.
        answered: the batches that have ended, in that order, and are still to be taken in.
    """

    def __init__(
        self, function: Callable[[Any], Any], items: Sequence[Any], executor: Executor, keep: Callable[[int, Any], None]
    ) -> None:
        self.function = function
        self.items = items
        self.executor = executor
        self.keep = keep
        self.waiting = deque(range(len(items)))
        self.running: dict[Future[_Batch], list[int]] = {}
        self.errors: dict[int, BaseException] = {}
        self.batch_size = 1
        self.workers: set[tuple[str, int, int]] = set()
        # Unlike concurrent.futures.wait, this holds no lock that Ctrl-C could leave held.
        self.answered: SimpleQueue[Future[_Batch]] = SimpleQueue()

    def submit(self) -> None:
        """Send batches until the executor has enough. Items that come after one that failed are dropped."""
        # A pool cannot cancel what it has queued for its workers, so it gets no more than they can start.
        # A cluster gets four batches for each worker that has answered, which keeps them busy and finds any others.
        room = getattr(self.executor, "_max_workers", None) or max(_AT_FIRST, 4 * len(self.workers))
        first_failed = min(self.errors, default=len(self.items))
        while self.waiting and len(self.running) < room:
            # Batches shrink towards the end, so that the workers finish together.
            size = max(1, min(self.batch_size, len(self.waiting) // room))
            taken = [self.waiting.popleft() for _ in range(size)]
            positions = [each for each in taken if each < first_failed]
            if positions:
                task = partial(_run, self.function, [self.items[each] for each in positions], _process(), uuid.uuid4())
                future = self.executor.submit(task)
                self.running[future] = positions
                future.add_done_callback(self.answered.put)

    @property
    def knows_earliest_error(self) -> bool:
        """Whether an item has failed, and no earlier one is still running."""
        if not self.errors:
            return False
        return all(min(positions) > min(self.errors) for positions in self.running.values())

    def await_one(self) -> None:
        """Wait for the next batch to end, and take in its results or its error. Its speed sets the next batches' size.

        It returns after a moment if none ends, since on Windows Ctrl-C does not end a wait.
        """
        try:
            future = self.answered.get(timeout=0.2)
        except Empty:
            return
        error = future.exception()
        if error is not None:
            self.errors[min(self.running.pop(future))] = error
            return
        batch = self._receive(future)
        # From one batch to the next, the size grows at most fourfold.
        self.batch_size = int(len(batch.results) * _SECONDS / max(batch.seconds, _SECONDS / 4))
        self.workers.add(batch.worker)

    def stop(self) -> None:
        """Cancel the batches that have not started, and keep the results of those that have finished."""
        started = [future for future in self.running if not future.cancel()]
        for future in started:
            if future.done() and future.exception() is None:
                self._receive(future)

    def _receive(self, future: Future[_Batch]) -> _Batch:
        """Keep a batch's results, repeat its warnings, and put back the items that it had no time for."""
        batch = future.result()
        for position, result in zip(self.running[future], batch.results, strict=False):
            self.keep(position, result)
        not_done = self.running.pop(future)[len(batch.results) :]
        self.waiting.extendleft(reversed(not_done))
        for each in batch.warned:
            warn(str(each), type(each))
        return batch


def _process() -> tuple[str, int]:
    """The machine's name and the process's id, which together tell this process from any other."""
    return platform.node(), os.getpid()


def _run(function: Callable[[Any], Any], items: list[Any], caller: tuple[str, int], unique: uuid.UUID) -> _Batch:
    """Apply ``function`` to the items in turn, until they are done or the batch has taken twice its time.

    ``caller`` is the machine and process that sent the batch. Warnings are sent back to it if this is another.
    Dask takes equal calls for one task, so without ``unique`` a run could inherit another's cancellation.
    """
    results: list[Any] = []
    heard: list[BayescmrWarning] = []
    is_away = _process() != caller
    if is_away:
        _listen()
    start = time.perf_counter()
    token = _heard.set(heard if is_away else None)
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
    """Make a worker process divert the package's warnings into ``_heard`` while a batch runs, in place of showing them.

    Nobody may see a worker's output, so the caller repeats them. The cache makes this happen once in each process.
    """
    usual = warnings.showwarning

    def show(message: Warning | str, *rest: Any, **keywords: Any) -> None:
        if isinstance(message, BayescmrWarning) and (heard := _heard.get()) is not None:
            heard.append(message)
        else:
            usual(message, *rest, **keywords)

    warnings.showwarning = show
