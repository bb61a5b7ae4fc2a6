"""The records of rows and of terms, for ``reporting``, which reads this layer alone."""

from ..design.formulas import Factor, RandomTerm, pieces_of
from ..design.notes import (
    PLAIN,
    Interval,
    Note,
    RowLabel,
    Status,
    are_on_boundary,
    has_status,
    of_each,
)
from ..design.terms import Term, TermPart

__all__ = [
    "PLAIN",
    "Factor",
    "Interval",
    "Note",
    "RandomTerm",
    "RowLabel",
    "Status",
    "Term",
    "TermPart",
    "are_on_boundary",
    "has_status",
    "of_each",
    "pieces_of",
]
