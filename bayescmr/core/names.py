"""Names for users' variables beside the package's own columns. Where two clash, the user's gains an underscore."""

from collections.abc import Collection, Iterable, Mapping
from typing import TypeVar

_Column = TypeVar("_Column")

# No formula can use a variable with one of these names, but a group that has one still labels the tables of
# derived parameters.
RESULT_COLUMNS = ("parameter", "estimate", "se", "lower", "upper", "note", "mean", "sd", "r_hat", "ess_bulk")


def free_name(name: str, taken: Collection[str]) -> str:
    """The name, with as many underscores after it as keep it apart from those that are ``taken``."""
    while name in taken:
        name += "_"
    return name


def renaming(theirs: Iterable[str], ours: Collection[str]) -> dict[str, str]:
    """A new name for each of the user's names that is also the name of one of the package's columns."""
    theirs = list(theirs)
    return {name: free_name(name, {*theirs, *ours}) for name in theirs if name in ours}


def apart_from(theirs: Mapping[str, _Column], ours: Collection[str]) -> dict[str, _Column]:
    """The user's columns, renamed where they clash with the package's names in ``ours``."""
    renamed = renaming(theirs, ours)
    return {renamed.get(name, name): column for name, column in theirs.items()}


def with_ours(theirs: Mapping[str, _Column], ours: Mapping[str, _Column]) -> dict[str, _Column]:
    """The user's columns, renamed where they clash, followed by the package's own."""
    return apart_from(theirs, ours) | dict(ours)
