"""The records of rows, terms and parameters, for ``reporting``, which reads this layer alone."""

from ..assessment.goodness.prior_predictive import PriorCounts
from ..design.formula.formulas import Factor, RandomTerm, pieces_of
from ..design.formula.terms import Term, TermPart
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
from ..families.registry import quantities_in, quantity

__all__ = [
    "PLAIN",
    "Factor",
    "Interval",
    "Note",
    "PriorCounts",
    "RandomTerm",
    "RowLabel",
    "Status",
    "Term",
    "TermPart",
    "are_on_boundary",
    "has_status",
    "of_each",
    "pieces_of",
    "quantities_in",
    "quantity",
]
