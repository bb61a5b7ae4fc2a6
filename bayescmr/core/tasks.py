"""Independent tasks, spread over any ``concurrent.futures`` executor."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import TypeVar

import numpy as np

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def run_tasks(
    function: Callable[[_Item], _Result], items: Sequence[_Item], executor: Executor | None, progress: bool, label: str
) -> list[_Result]:
    """Results in the order of ``items``. The progress bar appears only if the work takes a while."""
    from tqdm.auto import tqdm

    futures = [] if executor is None else [executor.submit(function, item) for item in items]
    results = map(function, items) if executor is None else (future.result() for future in futures)
    try:
        return list(tqdm(results, label, len(items), leave=False, disable=not progress, delay=0.5))
    finally:
        for future in futures:
            future.cancel()


def task_seeds(seed: int | None, count: int) -> list[int]:
    """A seed for each task, fixed in advance, so that results do not depend on how the tasks are spread."""
    return (np.random.SeedSequence(seed).generate_state(count, np.uint64) >> np.uint64(1)).tolist()
