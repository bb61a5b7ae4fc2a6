"""A command that fails or is interrupted after sampling leaves the draws in a file, and says where."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import count
from pathlib import Path
from typing import Any

import click

_unsaved: ContextVar[dict[str, Any]] = ContextVar("unsaved")


def hold(posteriors: Mapping[str, Any]) -> None:
    """Keep these posteriors, by the names of their models, in case the command fails before they are saved."""
    _unsaved.get({}).update(posteriors)


def release(name: str) -> None:
    """Forget a posterior, since it has been saved."""
    _unsaved.get({}).pop(name, None)


@contextmanager
def rescuing() -> Iterator[None]:
    """If the block fails, save the posteriors that are held, and those that its error carries."""
    token = _unsaved.set({})
    try:
        yield
    except (BrokenPipeError, click.exceptions.Exit):
        raise
    except BaseException as error:
        # When one model of a set fails, its error has the ``posteriors`` of those that had finished.
        for name, posterior in (_unsaved.get() | getattr(error, "posteriors", {})).items():
            _save(name, posterior)
        raise
    finally:
        _unsaved.reset(token)


def _save(name: str, posterior: Any) -> None:
    """Save a posterior's draws in a new file, in the current folder or failing that in the temporary one.

    Only the draws are saved, which is quick. ``name`` is that of the model, and is empty for a lone one.
    """
    from ..api.result import record_of
    from ..core.errors import cause_of
    from ..core.labels import printable
    from ..storage.files import save_draws

    draws = f"The draws of {printable(name)}" if name else "The draws"
    for folder in Path(), Path(tempfile.gettempdir()):
        names = (folder / f"rescued_draws_{number}.nc" for number in count(1))
        path = next(each for each in names if not os.path.lexists(each))
        try:
            save_draws(record_of(posterior), path)
        except Exception as error:
            click.echo(f"{draws} could not be saved in {path} ({cause_of(error)}).", err=True)
        else:
            click.echo(f"{draws} are saved in {path}. In Python, bayescmr.load() opens that file.", err=True)
            return
