"""What a user says of a study that has no data yet, and the models that follow from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.errors import ModelError
from ...data.histories import CaptureHistories
from ..bound import BoundModel
from ..family import Family


@dataclass(frozen=True, kw_only=True)
class StudyPlan:
    """The keywords of ``simulate``. ``given`` has the values of the parameters that the user named."""

    given: Mapping[str, Any]
    marked: Any = None
    population: Any = None
    occasions: Any = None
    secondary: Sequence[int] | None = None
    intervals: Sequence[float] | None = None
    effort: Any = None
    known_fate: bool = False
    period: Any = None
    visit_every: Any = None

    def require(self, needed: Sequence[str], optional: Sequence[str], what: str) -> None:
        """Refuse the parameters unless they have all that are ``needed``, and no others but ``optional`` ones."""
        if not {*needed} <= {*self.given} <= {*needed, *optional}:
            perhaps = f", and perhaps {', '.join(optional)}" if optional else ""
            given = ", ".join(self.given) or "none"
            raise ModelError(f"{what} takes {', '.join(needed)}{perhaps}, but was given {given}.")

    def refuse(self, keywords: Sequence[str], what: str) -> None:
        """Refuse the plan if it has any of these ``keywords``."""
        for name in keywords:
            if getattr(self, name) is not None:
                raise ModelError(f"{what} has no {name}. Leave it out.")

    def refuse_tables(self, what: str) -> None:
        """Refuse any parameter with both rows and columns, in a study whose parameters vary by time alone."""
        for name, values in self.given.items():
            if is_table(values):
                raise ModelError(
                    f"{name} has the shape {np.array(values, object).shape}. {what} takes one number, or a list of "
                    "them in the order of time."
                )

    def formulas(self, **axes: Sequence[str]) -> dict[str, Any]:
        """For each parameter, the formula that has a value for each one given, or 0 if all of those are 0.

        ``axes`` names each parameter's axes after time. Values with fewer dimensions lack the first axes, so with
        ``phi=["state"]`` a list gives ``"~state"`` and a table ``"~time:state"``.
        """
        formulas: dict[str, Any] = {}
        for name, values in self.given.items():
            if not np.any(values):
                formulas[name] = 0
            elif not np.ndim(values):
                formulas[name] = "~1"
            else:
                formulas[name] = "~" + ":".join(["time", *axes.get(name, [])][-np.ndim(values) :])
        return formulas


class AtValues(NamedTuple):
    """A source of histories: the model ``family`` at the user's ``values``, for which it has one row each.

    ``data`` only lay out the study.
    """

    family: Family
    data: CaptureHistories
    values: Mapping[str, Any]


class Planned(NamedTuple):
    """The ``source`` of a study's histories, and the ``truth``: a model with as many values as were given.

    A source that is a bound model has constants for all of its parameters.
    """

    source: BoundModel | AtValues
    truth: Family


def checked_numbers(name: str, value: Any, most: float = 1.0, what: str = "probabilities") -> Floats:
    """The user's ``value`` as an array. Raises ``ModelError`` unless all of it lies between 0 and ``most``."""
    try:
        numbers = np.asarray(value, float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if not numbers.size or not ((numbers >= 0) & (numbers <= most)).all():
        raise ModelError(f"{name}={value!r}: give {what}, in rows of equal length.")
    return numbers


def is_table(values: Any) -> bool:
    """Whether the values have several axes that are longer than 1, and so no one order."""
    return np.array(values, object).squeeze().ndim > 1


def checked_marked(marked: Any) -> Floats:
    return checked_numbers("marked", marked, 1e12, "numbers of animals")


def spread(name: str, values: Floats, **axes: int) -> Floats:
    """The ``values`` broadcast over ``axes``, which has the length of each axis by its name.

    The values may lack the first axes, and any axis of length 1.
    """
    shape = tuple(axes.values())
    for target in shape, tuple(size for size in shape if size > 1):
        if values.shape == target[len(target) - values.ndim :]:
            return np.broadcast_to(values, target).reshape(shape)
    layout = " x ".join(f"{size} {axis}" for axis, size in axes.items() if size > 1)
    raise ModelError(f"{name} has the shape {values.shape}. Give one number, or {layout} (the first may be left out).")
