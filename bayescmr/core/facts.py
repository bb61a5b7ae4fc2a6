"""The labelled lines of a printout."""

from typing import TypeAlias

# Each line is a label and its text.
Facts: TypeAlias = list[tuple[str, str]]
