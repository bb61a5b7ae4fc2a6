"""``--jobs``: the processes among which a command spreads its models or bootstrap studies."""

import signal
import sys
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager, nullcontext
from multiprocessing import get_context
from typing import Any

import click

from ..core.tasks import whole_only

# Windows cannot wait for more processes at once.
_MOST_ON_WINDOWS = 61

jobs_option = click.option(
    "--jobs",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Processes for a set, bootstrap or study, or cores for one model's chains. Results do not depend on it.",
)


@contextmanager
def executor_for(jobs: int | None, keeps_partial: bool = False) -> Iterator[Executor | None]:
    """A pool of ``jobs`` processes, or ``None`` for one job. Processes start only when there is a task for them.

    Ctrl-C ends the command, unless it ``keeps_partial`` work and says so in what it writes.
    """
    # Within ``whole_only``, a run that is stopped raises what stopped it, in place of returning the work done so far.
    stopping: Any = nullcontext if keeps_partial else whole_only
    if jobs is None or jobs == 1:
        with stopping():
            yield None
        return
    jobs = min(jobs, _MOST_ON_WINDOWS) if sys.platform == "win32" else jobs
    # Forking is unsafe once the sampler has threads. At Ctrl-C the workers end at once, without a traceback each.
    pool = ProcessPoolExecutor(jobs, get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_DFL))
    try:
        with stopping():
            yield pool
    except BrokenExecutor:
        raise click.ClickException(
            "A worker process was ended, perhaps for lack of memory. Try fewer --jobs."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)
