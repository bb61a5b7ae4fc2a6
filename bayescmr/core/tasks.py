"""Independent tasks, run here or on an executor, and what is kept of them if the run is stopped.

A run is *stopped* when something outside its tasks ends it: Ctrl-C, a cancellation, or the death of a worker.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Generic, TypeVar

import numpy as np

from .batches import spread
from .errors import BayescmrWarning, warn
from .isolation import behind_compiled_code
from .progress import progress_bar, silence

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# A second Ctrl-C within so many seconds is meant for the program: a loop over runs could not be stopped otherwise.
_TWICE = 3
AGAIN_TO_STOP = f"To stop the program too, press Ctrl-C twice within {_TWICE} seconds."
_last_interrupt = -np.inf
_whole_only: ContextVar[bool] = ContextVar("whole_only", default=False)


@dataclass(frozen=True)
class Finished(Generic[_Result]):
    """The ``results`` of a run of tasks, by position and in order.

    ``stop`` is the exception that stopped the run early, if one did. Only then are some results missing.
    """

    results: dict[int, _Result]
    stop: BaseException | None = None

    @property
    def unbroken(self) -> int:
        """The number of results before the first missing one. Those after it are biased towards quick tasks."""
        return next(position for position in count() if position not in self.results)

    @property
    def cause(self) -> str:
        """What stopped the run, in words that follow its name in a sentence."""
        if isinstance(self.stop, KeyboardInterrupt):
            return "was interrupted"
        return "was cancelled by its executor" if isinstance(self.stop, CancelledError) else "lost a worker process"

    def warn(self, message: str) -> None:
        """Warn that the run was stopped, with advice after the ``message`` that suits what stopped it."""
        remedy = "Run it again on a new executor, with fewer workers if memory ran out."
        if isinstance(self.stop, KeyboardInterrupt):
            remedy = AGAIN_TO_STOP
        warn(f"{message} {remedy}", BayescmrWarning)


def run_tasks(
    function: Callable[[_Item], _Result],
    items: Sequence[_Item],
    executor: Executor | None,
    progress: bool,
    label: str,
    results: dict[int, _Result] | None = None,
) -> Finished[_Result]:
    """Apply ``function`` to every item, in this process or on the executor.

    Ctrl-C or a failed executor ends the run with what has finished, and the caller must then warn. The stop is raised
    instead if nothing has finished, if it is a second Ctrl-C, or within ``whole_only``.

    With ``progress``, a bar with this ``label`` appears if the work takes a while. A caller that gives an empty
    ``results`` finds there what had finished, by position, even if the run raises an error.
    """
    done = {} if results is None else results
    task = partial(_whole, function)
    stop = None

    def keep(position: int, result: _Result) -> None:
        done[position] = result
        bar.advance()

    try:
        with progress_bar(label, len(items), bool(progress)) as bar:
            if executor is not None:
                spread(partial(_silent, task), items, executor, keep)
            else:
                for position, item in enumerate(items):
                    keep(position, task(item))
    except BaseException as error:
        if (stop := _stop_in(error)) is None:
            raise
    if stop and (_whole_only.get() or _is_second(stop) or not done):
        raise stop
    return Finished(dict(sorted(done.items())), stop if len(done) < len(items) else None)


@contextmanager
def whole_only() -> Iterator[None]:
    """In this thread, a run that is stopped raises what stopped it, and gives no partial result."""
    token = _whole_only.set(True)
    try:
        yield
    finally:
        _whole_only.reset(token)


def is_interrupt(error: BaseException) -> bool:
    """Whether the error is Ctrl-C, even in the ``SystemError`` that compiled code wraps it in."""
    return isinstance(_stop_in(error), KeyboardInterrupt)


def must_stop(error: BaseException) -> bool:
    """Whether work that could return a part of its result must raise this error all the same.

    As in ``run_tasks``, Ctrl-C must be raised within ``whole_only``, or if it closely follows another. So must whatever
    else is no ordinary ``Exception``, such as ``SystemExit``.
    """
    if isinstance(stop := _stop_in(error), KeyboardInterrupt):
        return _whole_only.get() or _is_second(stop)
    return not isinstance(error, Exception)


def task_seeds(seed: int | None, count: int) -> list[int]:
    """A seed for each task, fixed in advance, so that results do not depend on how the tasks are spread."""
    # Dropping one bit leaves seeds that fit in a signed 64-bit integer.
    return (np.random.SeedSequence(seed).generate_state(count, np.uint64) >> np.uint64(1)).tolist()


def _whole(function: Callable[[_Item], _Result], item: _Item) -> _Result:
    """Do one task, inside which any run of further tasks must finish or raise."""
    # A replicate with half of its own bootstrap would pass for a finished one.
    with whole_only():
        return function(item)


def _silent(task: Callable[[_Item], _Result], item: _Item) -> _Result:
    """Do one task on a worker, whose own bars would be drawn over each other's."""
    with silence():
        return task(item)


def _stop_in(error: BaseException | None) -> BaseException | None:
    """The Ctrl-C, cancellation or executor's failure that this error stands for, or ``None`` for a task's own error."""
    error = behind_compiled_code(error)
    # Dask raises KilledWorker for a task that it has seen several workers die of.
    is_outside = isinstance(error, KeyboardInterrupt | BrokenExecutor | CancelledError)
    return error if is_outside or type(error).__name__ == "KilledWorker" else None


def _is_second(stop: BaseException) -> bool:
    """Whether this is a Ctrl-C that closely follows another. Its time is noted for the next call."""
    global _last_interrupt
    if not isinstance(stop, KeyboardInterrupt):
        return False
    before = _last_interrupt
    _last_interrupt = time.monotonic()
    return _last_interrupt - before < _TWICE
