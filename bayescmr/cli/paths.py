"""The files that a command will read, and checks on where it will write, made before it does any work."""

import glob
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import click

TABLE_SUFFIXES = (".docx", ".tex", ".xlsx", ".csv", ".md", ".html", ".txt")
REPORT_SUFFIXES = (".html", ".htm", ".docx", ".tex")
FIGURE_SUFFIXES = (".pdf", ".svg", ".eps", ".png", ".tiff", ".tif")


def expand_wildcards(ctx: click.Context, param: click.Parameter, paths: Sequence[str]) -> tuple[str, ...]:
    """The paths with their wildcards expanded on Windows, where the shell leaves ``birds_*.sur`` to the program.

    A name that matches nothing stays as it is.
    """
    if sys.platform != "win32":
        return tuple(paths)
    # Brackets are common in names, and are no wildcard there.
    patterns = (os.path.expanduser(path).replace("[", "[[]") for path in paths)
    found = (sorted(glob.glob(pattern, recursive=True)) for pattern in patterns)
    return tuple(name for path, names in zip(paths, found, strict=True) for name in names or [path])


def check_outputs(
    outputs: Mapping[str, str | None], inputs: Iterable[str], suffixes: Mapping[str, Sequence[str]] | None = None
) -> None:
    """Refuse any of the ``outputs``, given by option, that cannot safely be written.

    Each must be writable, end in one of its ``suffixes``, and be no other file in use.
    """
    # For each file in use, this has the words for it in a message.
    taken = dict.fromkeys([*inputs, *_other_inputs()], "an input")
    for name, given in outputs.items():
        if given is None:
            continue
        path, allowed = Path(os.path.realpath(os.path.expanduser(given))), (suffixes or {}).get(name)
        if clash := next((what for other, what in taken.items() if _same(path, other)), None):
            problem = f"is also {clash}, which would be lost. Choose another name"
        elif path.is_dir():
            problem = "is a folder. Give a file's name"
        elif allowed and Path(given).suffix.lower() not in allowed:
            problem = f"must end in {' or '.join(allowed)}"
        elif not path.parent.is_dir():
            problem = "is in a folder that does not exist. Make the folder first"
        elif not os.access(path.parent, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
            problem = "is read-only, or its folder is. Choose another place"
        else:
            problem = ""
        if problem:
            raise click.UsageError(f"{name}: {given} {problem}.")
        taken[given] = f"the file of {name}"


def _other_inputs() -> list[str]:
    """The files that options of the running command name."""
    given = context.params if (context := click.get_current_context(silent=True)) else {}
    values = [given.get(name) for name in ("resightings", "recoveries", "time_covariates", "effort")]
    items = [item for value in values for item in (value if isinstance(value, list | tuple) else [value])]
    return [item for item in items if isinstance(item, str)]


def _same(path: Path, other: str) -> bool:
    """Whether two paths are one file, through links too, and whatever their case on a disk that ignores it."""
    resolved = Path(os.path.realpath(os.path.expanduser(other)))
    return path == resolved or (path.exists() and resolved.exists() and path.samefile(resolved))
