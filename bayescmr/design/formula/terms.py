"""The record of what a coefficient measures. Its name, such as ``sex[M]:mass`` or ``sd(time)``, is made from it."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from ..notes import PLAIN, Confounding, Note, Status
from .random_terms import ANIMAL, Factor, Process

INTERCEPT = "Intercept"


class TermPart(NamedTuple):
    """One factor of a term. ``level`` is ``None`` for a number, and is the column's number for ``poly`` and ``bs``."""

    factor: Factor
    level: str | None = None

    def __str__(self) -> str:
        return self.factor.text if self.level is None else f"{self.factor.text}[{self.level}]"


@dataclass(frozen=True)
class Term:
    """One column of a design matrix, or an SD or correlation of random effects.

    A column is the product of its ``parts``, and the intercept has none.

    An SD or a correlation is ``of`` the effects of such terms, which vary ``by`` some variables, or else by animal.
    It may be that of a ``process``. Where it joins parameters, each of those terms names its ``parameter``.
    A column that comes from no formula has only a ``caption``, and is an intercept if it ``is_constant``.
    ``absorbed_by`` names the terms of the formula that cannot be told apart from this one.
    """

    parts: tuple[TermPart, ...] = ()
    kind: Literal["coefficient", "sd", "cor", "rho"] = "coefficient"
    of: tuple["Term", ...] = ()
    by: tuple[str, ...] = ()
    caption: str = ""
    absorbed_by: tuple[str, ...] = ()
    process: Process | None = None
    parameter: str = ""
    is_constant: bool = False

    @property
    def is_intercept(self) -> bool:
        return self.kind == "coefficient" and not self.parts and (self.is_constant or not self.caption)

    @property
    def note(self) -> Note:
        if not self.absorbed_by:
            return PLAIN
        cause = (
            f"the {'design matrix' if self.caption else 'formula'} cannot tell it from {' and '.join(self.absorbed_by)}"
        )
        # This is what the table of coefficients says beside the term.
        return Note(status=Status.CONFOUNDED, confounding=Confounding(cause=cause))

    def __str__(self) -> str:
        if self.parameter:
            return ":".join([self.parameter, *map(str, self.parts)])
        if self.kind == "coefficient":
            return self.caption or ":".join(map(str, self.parts)) or INTERCEPT
        by = self.process.label if self.process else ":".join(self.by) or ANIMAL
        if not self.of:
            return f"{self.kind}({by})"
        return f"{self.kind}({', '.join(map(str, self.of))} | {by})"
