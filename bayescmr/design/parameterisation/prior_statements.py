"""The record of what prior each part of a parameter has. ``model.priors`` and the methods are written from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal, TypeAlias

from ..formula.terms import Term
from .prior_classes import Prior

Subject: TypeAlias = Literal[
    "value", "number", "log", "mean", "effects", "each effect", "coefficient", "baseline", "spread", "given"
]


@dataclass(frozen=True)
class PriorStatement:
    """One prior, and what it is on.

    Attributes:
        prior: ``None`` for a flat one. That of the standardised ``"effects"`` has the SD of them all together.
        terms: the coefficients, SD or correlations that it is on. With none it is on each coefficient.
        row: the label of the value that it is on. With none it is on each value.
        levels: the levels of the variables in that row.
        outcomes: the variable over which a Dirichlet's numbers run, and its levels in their order.
        detail: words that follow, such as the interval of time that a survival is over.
        is_default: the user did not state it.
        is_rest: it is on whatever the statements before it leave.
    """

    on: Subject
    prior: Prior | None = None
    terms: tuple[Term, ...] = ()
    row: str = ""
    detail: str = ""
    is_default: bool = False
    is_rest: bool = False
    levels: tuple[tuple[str, Any], ...] = ()
    outcomes: tuple[str, tuple[Any, ...]] = ("", ())

    def subject(self, terms: str, its: str) -> str:
        """The words that follow the distribution and say what it is on, such as " on its mean logit".

        ``terms`` names the statement's terms, and ``its`` is the word that points to the parameter, such as "its".
        """
        match self.on:
            case "value" if self.row:
                words = f" for {self.row}"
            case "value" if self.is_default:
                words = " on each row" if self.prior is None else " on each value"
            case "value" | "number" | "given":
                words = ""
            case "effects" if self.prior:
                words = f" on standardised effects, which together have SD {self.prior.sigma:.3g}"
            case "each effect":
                words = " on standardised effects"
            case "effects":
                words = f" on {its} coefficients"
            case "coefficient" | "spread":
                words = f" on {terms or 'each coefficient'}"
            case _:
                words = f" on {its} {self.on}"
        return words + self.detail

    @property
    def bare_name(self) -> str:
        """The name of a distribution that has no numbers to show, and otherwise nothing."""
        if self.on == "given":
            return "as given in the PyMC model"
        if self.prior is None:
            return "flat Dirichlet" if self.on == "value" else "flat"
        return "Normal" if self.on == "effects" else ""

    def __str__(self) -> str:
        return self._distribution() + self.subject(", ".join(map(str, self.terms)), "its")

    def _distribution(self) -> str:
        if self.bare_name or self.prior is None:
            return self.bare_name
        if self.is_default or self.prior.name == "LKJ" or (self.on, self.prior.name) == ("spread", "HalfNormal"):
            return f"{self.prior.name}({', '.join(f'{x:.4g}' for x in self.prior.values.values())})"
        return repr(self.prior)


def described(statements: Sequence[PriorStatement]) -> str:
    """The priors of one parameter in a line. Those on its values, or on its coefficients, are run together."""
    text = str(statements[0]) if statements else ""
    for before, statement in pairwise(statements):
        if statement.is_rest:
            text += f", otherwise {statement}"
        elif statement.on == before.on and statement.on in ("value", "coefficient"):
            text += f", {statement}"
        else:
            text += f"; {statement}"
    return text
