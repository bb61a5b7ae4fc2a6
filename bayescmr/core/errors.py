"""The errors and warnings that users see. Each message gives the place, the cause and the remedy."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_MOST_LISTED = 30
_withheld: ContextVar[tuple[type[Warning], ...]] = ContextVar("withheld", default=())


class DataError(ValueError):
    """The data, or the file that holds them, cannot be used as they are."""


class ModelError(ValueError):
    """The model, or a request made of it, cannot be used as it is."""


class BayescmrWarning(UserWarning):
    """Base class of the package's warnings."""


class DataWarning(BayescmrWarning):
    """Part of the data was read in a way that the user should know about."""


class ConvergenceWarning(BayescmrWarning):
    """The optimiser stopped short of a maximum."""


class SamplingWarning(BayescmrWarning):
    """The draws may not represent the posterior."""


def warn(message: str, category: type[BayescmrWarning] = DataWarning) -> None:
    """Issue a warning that points at the user's own line, however deep in the package it arises."""
    if issubclass(category, _withheld.get()):
        return
    # Climb the stack to the first frame outside the package.
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("bayescmr."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def withholding(*categories: type[BayescmrWarning]) -> Iterator[None]:
    """Make ``warn`` leave out these categories in this thread.

    The process's filters, which other threads share, are not touched.
    """
    token = _withheld.set((*_withheld.get(), *categories))
    try:
        yield
    finally:
        _withheld.reset(token)


@contextmanager
def about(place: str) -> Iterator[None]:
    """Put ``place``, such as a file's name, before the message of a ``DataError`` or ``ModelError`` from the block."""
    try:
        yield
    except (DataError, ModelError) as error:
        raise type(error)(f"{place}: {error}") from None


def cause_of(error: BaseException) -> str:
    """Any error in a few words, to be quoted in a message."""
    return f"{type(error).__name__}: {error}" if str(error) else type(error).__name__


def choices(given: object, valid: Iterable[object]) -> str:
    """A sentence that lists the valid values, led by the nearest one if ``given`` looks like a slip."""
    names = [str(name) for name in valid]
    shown = names if len(names) <= _MOST_LISTED else [*names[: _MOST_LISTED - 2], "...", names[-1]]
    sentence = f"Choose from: {', '.join(shown) or '(there are none)'}."
    near = difflib.get_close_matches(str(given), names, n=1)
    if near:
        return f"Did you mean {near[0]!r}? {sentence}"
    return sentence
