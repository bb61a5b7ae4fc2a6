"""The labelled lines of a printout."""

from typing import TypeAlias

Facts: TypeAlias = list[tuple[str, str]]
