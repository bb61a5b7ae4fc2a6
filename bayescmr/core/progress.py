"""Progress bars. Any loop that can be long is ``tracked``, and a bar appears only if it does take a while.

There is one bar at a time, that of the outermost work. Work inside it is named at the end of the same line.
"""

import sys
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Lock
from typing import Any, TypeVar

from .isolation import ignoring

_Item = TypeVar("_Item")

# A bar appears after so many seconds.
DELAY = 0.5
_WITH_TOTAL = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
_WITHOUT_TOTAL = "{desc}: {elapsed}{postfix}"


def is_watched() -> bool:
    """Whether standard error goes to a terminal or a notebook, and not to a log that a bar would clutter."""
    return sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)


class Progress:
    """How much of some work is ``done``. This class draws nothing."""

    def __init__(self, label: str = "", total: int | None = None) -> None:
        self.label = label
        self.total = total
        self.done = 0

    def advance(self, steps: int = 1) -> None:
        self.done += steps
        self.draw()

    def draw(self, inner: str | None = None) -> None:
        """Bring the bar up to date. ``inner`` describes the work inside this one, if that has changed."""

    def close(self) -> None:
        """Take the bar away."""


class _Bar(Progress):
    def __init__(self, label: str, total: int | None, stays: bool, delay: float) -> None:
        super().__init__(label, total)
        self._stays = stays
        self._due = time.monotonic() + delay
        self._inner = ""
        self._drawn: Any = None
        self._lock = Lock()

    def draw(self, inner: str | None = None) -> None:
        if inner is not None:
            self._inner = inner
        if time.monotonic() < self._due:
            return
        with self._lock:
            if self._drawn is None:
                self._drawn = self._opened()
            self._drawn.set_postfix_str(self._inner, refresh=False)
            self._drawn.update(self.done - self._drawn.n)

    def _opened(self) -> Any:
        # In a notebook without widgets, tqdm warns and draws plain text, which serves as well.
        with ignoring(Warning, message="IProgress not found"):
            from tqdm.auto import tqdm

        layout = _WITH_TOTAL if self.total else _WITHOUT_TOTAL
        return tqdm(
            desc=self.label,
            total=self.total,
            initial=self.done,
            leave=self._stays,
            bar_format=layout,
            postfix=self._inner,
            miniters=0,
            smoothing=0,
        )

    def close(self) -> None:
        if self._drawn is not None:
            self._drawn.close()


class _Inner(Progress):
    """Work inside other work, which is named on that one's bar. What is further inside only keeps the clock going."""

    def __init__(self, label: str, total: int | None, outer: Progress) -> None:
        super().__init__(label, total)
        self._outer = outer

    def draw(self, inner: str | None = None) -> None:
        share = f" {100 * self.done // self.total}%" if self.total else ""
        self._outer.draw(self.label.lower() + share)

    def close(self) -> None:
        self._outer.draw("")


_current: ContextVar[Progress | None] = ContextVar("progress", default=None)


@contextmanager
def progress_bar(
    label: str, total: int | None = None, shown: bool | None = None, *, stays: bool = False, delay: float | None = None
) -> Iterator[Progress]:
    """The progress of work that has ``total`` steps, or an unknown number.

    ``shown`` is the user's ``progress=``, and false silences the work inside too. Without it, the bar is shown in a
    terminal or a notebook alone. It is taken away at the end, unless it ``stays``.
    """
    outer = _current.get()
    progress = Progress(label, total)
    if shown is not False:
        if outer is not None:
            progress = _Inner(label, total, outer)
        elif shown or is_watched():
            progress = _Bar(label, total, stays, DELAY if delay is None else delay)
    token = _current.set(progress)
    try:
        yield progress
    finally:
        _current.reset(token)
        progress.close()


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
    token = _current.set(Progress() if wanted else _current.get())
    try:
        yield
    finally:
        _current.reset(token)


def still_working() -> None:
    """Let the bar appear, or its clock go on, in the middle of a long step."""
    if (progress := _current.get()) is not None:
        progress.draw()
