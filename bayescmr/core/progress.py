"""Progress bars. A call that can be long is ``announced``, and a loop is ``tracked``. A bar appears only after a while.

There is one bar at a time, that of the outermost work. Work inside it is named at the end of the same line.
"""

import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import wraps
from threading import Event, Thread
from typing import Any, TypeVar, cast

from .isolation import ignoring

_Item = TypeVar("_Item")
_Function = TypeVar("_Function", bound=Callable[..., Any])

# In seconds: when a bar appears, and how often it is drawn again.
DELAY, _REFRESH = 0.5, 0.2
_WITH_TOTAL = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
_WITHOUT_TOTAL = "{desc}: {elapsed}{postfix}"


def is_watched() -> bool:
    """Whether standard error goes to a terminal or a notebook, and not to a log that a bar would clutter."""
    return sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)


class Progress:
    """How much of some work is ``done``, and the work that is going on ``inside`` it."""

    def __init__(self, label: str = "", total: int | None = None) -> None:
        self.label = label
        self.total = total
        self.done = 0
        self.inside: Progress | None = None

    def advance(self, steps: int = 1) -> None:
        self.done += steps

    def __str__(self) -> str:
        return f"{self.label} {100 * self.done // self.total}%" if self.total else self.label


@contextmanager
def _drawn(progress: Progress, stays: bool, delay: float) -> Iterator[None]:
    """Draw the ``progress`` from a thread of its own, so that its clock goes on through a long step.

    The bar appears after ``delay`` seconds, unless the block has ended by then. If it ``stays``, it is left on the
    screen at the end.
    """
    has_ended = Event()

    def draw() -> None:
        if delay and has_ended.wait(delay):
            return
        # In a notebook without widgets, tqdm warns and draws plain text, which serves as well.
        with ignoring(Warning, message="IProgress not found"):
            from tqdm.auto import tqdm

        layout = _WITH_TOTAL if progress.total else _WITHOUT_TOTAL
        with tqdm(
            desc=progress.label, total=progress.total, initial=progress.done, leave=stays, bar_format=layout
        ) as bar:
            while not has_ended.wait(_REFRESH):
                bar.n = progress.done
                bar.set_postfix_str(str(progress.inside or ""))
            bar.n = progress.done
            bar.set_postfix_str("", refresh=False)

    thread = Thread(target=draw, name="bayescmr progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        has_ended.set()
        thread.join()


# The innermost work that is going on in this thread. While there is any, new work draws no bar of its own.
_current: ContextVar[Progress | None] = ContextVar("progress", default=None)


@contextmanager
def progress_bar(
    label: str, total: int | None = None, shown: bool | None = None, *, stays: bool = False, delay: float | None = None
) -> Iterator[Progress]:
    """Yield the ``Progress`` of work that has ``total`` steps, or an unknown number. The caller advances it.

    ``shown`` is the user's ``progress=``, and false silences the work inside too. Without it, the bar is shown in a
    terminal or a notebook alone. It appears after ``delay`` seconds, and is taken away at the end unless it ``stays``.
    Work inside other work gets no bar, and is named on the outer one's.
    """
    outer, progress = _current.get(), Progress(label, total)
    if outer is None and shown is None and not is_watched():
        # Work inside this one may still be asked for its own bar.
        yield progress
        return
    with ExitStack() as stack:
        # The callbacks undo these settings when the block ends.
        stack.callback(_current.reset, _current.set(progress))
        if outer is not None:
            stack.callback(setattr, outer, "inside", None)
            outer.inside = progress
        elif shown is not False:
            stack.enter_context(_drawn(progress, stays, DELAY if delay is None else delay))
        yield progress


def announced(label: str) -> Callable[[_Function], _Function]:
    """Give a function a bar with a clock, unless it is part of other work or is given ``progress=False``."""

    def decorator(function: _Function) -> _Function:
        @wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Any:
            if _current.get() is not None:
                return function(*arguments, **keywords)
            with progress_bar(label, shown=False if keywords.get("progress") is False else None):
                return function(*arguments, **keywords)

        return cast(_Function, call)

    return decorator


@contextmanager
def tracked(items: Collection[_Item], label: str, shown: bool | None = None) -> Iterator[Iterator[_Item]]:
    """The ``items``, each a step of a ``progress_bar``: ``with tracked(rows, "Profiles") as steps: for row in steps``.

    It is a context, and no plain iterator, so that the bar goes at once if the loop is left by an error or Ctrl-C.
    """
    with progress_bar(label, len(items), shown) as progress:

        def counted() -> Iterator[_Item]:
            for item in items:
                yield item
                progress.advance()

        yield counted()


@contextmanager
def silence(wanted: bool = True) -> Iterator[None]:
    """If ``wanted``, no work in this block shows its progress."""
    # Work in the block takes itself to be inside this blank progress, which nothing draws.
    token = _current.set(Progress() if wanted else _current.get())
    try:
        yield
    finally:
        _current.reset(token)
