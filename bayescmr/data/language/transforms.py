"""Functions that depend on the data they first meet, and remember it: ``scale``, ``poly``, ``bs``, ``cut`` and ``s``.

Each is learnt from distinct, increasing ``values`` with the ``weights`` of their occurrences.

The class method ``learnt`` makes a transform from those and from the user's settings, in which every number is a float.
Calling the transform then applies it to any values.
"""

import ast
import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.polynomial import chebyshev

from ...core.arrays import Floats, Ints
from ...core.columns import ABSENT
from ...core.errors import ModelError, choices
from ...core.labels import label_text, listed
from .penalised import PenalisedSpline

# These are the limits on a polynomial's degree and on a spline's number of columns.
_MOST_DEGREES, _MOST_COLUMNS = 20, 100


@dataclass(frozen=True, eq=False)
class Scale:
    """``scale(x)`` subtracts a centre from x and divides by a spread, by default its mean and standard deviation."""

    centre: float
    spread: float

    @classmethod
    def learnt(cls, values: Floats, weights: Floats, center: Any = True, scale: Any = True) -> Self:
        """The scaling for the distinct ``values``, which count by their ``weights``.

        ``center`` and ``scale`` are each a number, true to take it from the data, or false to omit that step.
        """
        if not all(isinstance(x, bool | float) and math.isfinite(x) for x in (center, scale)):
            raise ModelError("center and scale must be TRUE, FALSE or a number.")
        centre = float(np.average(values, weights=weights) if center is True else center)
        if scale is True and len(values) < 2:
            raise ModelError(f"its only value is {values[0]:g}, so it has no spread. Leave it out.")
        spread = np.sqrt(weights @ (values - centre) ** 2 / (weights.sum() - 1)) if scale is True else scale
        if scale is not False and spread <= 0:
            raise ModelError("scale must be above 0.")
        return cls(centre, float(spread or 1))

    def __call__(self, values: Floats) -> Floats:
        return (values - self.centre) / self.spread

    def __str__(self) -> str:
        return f"centre {self.centre:.6g}, unit {self.spread:.6g}"


@dataclass(frozen=True, eq=False)
class Polynomial:
    """``poly(x, degree)``: columns that are orthonormal over the data, as in R. Without ``mix``, plain powers.

    ``low`` and ``high`` are the range of the data. ``mix`` is ``(degree + 1, degree)``, and turns the Chebyshev
    polynomials on that range into the columns. Those are used because high powers are nearly collinear.
    """

    degree: int
    low: float
    high: float
    mix: Floats | None

    @classmethod
    def learnt(cls, values: Floats, weights: Floats, degree: Any = 1.0, raw: Any = False) -> Self:
        """The polynomial for the distinct ``values``, which increase and count by their ``weights``.

        With ``raw`` its columns are plain powers.
        """
        size = _whole("degree", degree, 1, _MOST_DEGREES)
        low, high = float(values[0]), float(values[-1])
        if not isinstance(raw, bool):
            raise ModelError("raw must be TRUE or FALSE.")
        if size >= len(values):
            raise ModelError(f"degree {size} needs {size + 1} distinct values, but there are {len(values)}. Lower it.")
        if raw:
            return cls(size, low, high, None)
        columns = chebyshev.chebvander((2 * values - low - high) / (high - low), size)
        triangle = np.asarray(np.linalg.qr(np.sqrt(weights)[:, None] * columns, mode="r"))
        # The inverse makes the columns orthonormal, the signs make each rise at the top, and the constant is dropped.
        mix = np.linalg.inv(triangle) * np.sign(np.diag(triangle))
        return cls(size, low, high, mix[:, 1:])

    def __call__(self, values: Floats) -> Floats:
        """The polynomial's columns at these values, as ``(value, column)``."""
        if self.mix is None:
            return values[:, None] ** np.arange(1, self.degree + 1)
        return (
            chebyshev.chebvander((2 * values - self.low - self.high) / (self.high - self.low), self.degree) @ self.mix
        )

    def __str__(self) -> str:
        return "plain powers" if self.mix is None else f"orthonormal over the data, {self.low:.6g} to {self.high:.6g}"


@dataclass(frozen=True, eq=False)
class Spline:
    """``bs(x, df)``: B-splines without the first, as in R, with inner ``knots`` at quantiles."""

    degree: int
    low: float
    high: float
    knots: Floats

    @classmethod
    def learnt(cls, values: Floats, weights: Floats, df: Any = None, knots: Any = None, degree: Any = 3.0) -> Self:
        """The spline for the distinct ``values``, which increase and count by their ``weights``.

        Either ``df``, the number of columns, or the inner ``knots`` may be given.
        """
        power = _whole("degree", degree, 1, _MOST_DEGREES)
        low, high = float(values[0]), float(values[-1])
        if df is not None and knots is not None:
            raise ModelError("give df or knots, not both.")
        if knots is None:
            size = power if df is None else _whole("df", df, power, _MOST_COLUMNS)
            inner = _quantiles(values, weights, np.linspace(0, 1, size - power + 2)[1:-1])
        else:
            inner = _increasing("knots", knots)
        if (size := power + len(inner)) >= len(values):
            raise ModelError(f"{size} columns need {size + 1} distinct values, but there are {len(values)}. Lower df.")
        if (np.diff([low, *inner, high]) <= 1e-9 * (high - low)).any():
            raise ModelError(
                f"its knots ({listed(inner)}) must differ, and lie between {low:g} and {high:g}. Lower df, or give "
                "others as knots=c(...)."
            )
        return cls(power, low, high, inner)

    def __call__(self, values: Floats) -> Floats:
        """The B-splines at these values, as ``(value, column)``."""
        from scipy.interpolate import BSpline

        # The two ends are repeated as knots. Each column of the identity picks one B-spline, and the first is dropped.
        knots = np.pad([self.low, *self.knots, self.high], self.degree, mode="edge")
        return BSpline(knots, np.eye(len(knots) - self.degree - 1)[:, 1:], self.degree)(values)

    def __str__(self) -> str:
        inner = f", knots at {', '.join(f'{knot:.6g}' for knot in self.knots)}" if len(self.knots) else ""
        return f"degree {self.degree} from {self.low:.6g} to {self.high:.6g}{inner}"


@dataclass(frozen=True, eq=False)
class Classes:
    """``cut(x, breaks)``: each class runs from its break up to the next, and the last has no end."""

    breaks: Floats
    labels: list[str]

    @classmethod
    def learnt(cls, values: Floats, _: Floats, breaks: Any = None, labels: Any = None, right: Any = False) -> Self:
        """The classes that start at ``breaks``. The ``values`` only decide how default labels are written.

        Every transform is given weights, which this one does not need. R's ``right`` is taken only to be refused.
        """
        if right is not False:
            raise ModelError("classes always hold their lower limit, and not their upper. Leave out right.")
        starts = _increasing("breaks", breaks)
        starts = starts[starts < np.inf]
        if len(starts) < 2:
            raise ModelError("give the start of each of two or more classes, as in cut(Age, c(0, 1, 3)).")
        if labels is None:
            whole = all(np.allclose(x, np.round(x), rtol=0, atol=1e-9) for x in (values, starts))
            labels = [*(_class_label(a, b, whole) for a, b in pairwise(starts)), f"{starts[-1]:.10g}+"]
        names = [label_text(label) for label in labels] if isinstance(labels, list) else []
        if not len(set(names)) == len(names) == len(starts):
            raise ModelError(f"give {len(starts)} different labels, one for each class. The last class has no end.")
        return cls(starts, names)

    def __call__(self, values: Floats) -> Ints:
        """The index of each value's class, or ``ABSENT`` for NaN or a value below the first.

        The breaks are lowered by a rounding error, so that a sum of five intervals of 1 / 12 reaches a break at 5 / 12.
        """
        starts = self.breaks - 1e-12 * np.abs(self.breaks)
        return np.where(np.isnan(values), ABSENT, np.searchsorted(starts, values, side="right") - 1)

    @property
    def examples(self) -> Floats:
        """A value in each class: its start, or for a first class that starts at -Inf, a number below the next break."""
        return np.where(np.isfinite(self.breaks), self.breaks, self.breaks[1] - 1 - abs(self.breaks[1]))

    def __str__(self) -> str:
        return f"classes {', '.join(self.labels)}"


Transform: TypeAlias = Scale | Polynomial | Spline | Classes | PenalisedSpline
# By the name of its function, each transform's class and the names of its settings, in order.
TRANSFORMS: dict[str, tuple[type[Transform], tuple[str, ...]]] = {
    "scale": (Scale, ("center", "scale")),
    "poly": (Polynomial, ("degree", "raw")),
    "bs": (Spline, ("df", "knots", "degree")),
    "cut": (Classes, ("breaks", "labels", "right")),
    "s": (PenalisedSpline, ("k",)),
}


def settings_of(name: str, call: ast.Call) -> dict[str, Any]:
    """The settings in a ``call`` of the transform ``name``: its arguments after the first, as constants by name."""
    valid = TRANSFORMS[name][1]
    if not 1 <= len(call.args) <= len(valid) + 1:
        raise ModelError(f"{name}() takes a variable, and then {', '.join(valid)}.")
    given = dict(zip(valid, call.args[1:], strict=False))
    for keyword in call.keywords:
        if keyword.arg not in valid:
            raise ModelError(f"{name}() has no argument {keyword.arg!r}. {choices(keyword.arg, valid)}")
        if given.setdefault(keyword.arg, keyword.value) is not keyword.value:
            raise ModelError(f"{name}() has {keyword.arg} twice. Give it once.")
    return {key: _constant(node) for key, node in given.items()}


def _constant(node: ast.expr) -> Any:
    """The value of a setting: a truth, text, a number, the product or ratio of two numbers, or a list of those."""
    match node:
        case ast.Constant(value=bool() | str() as value):
            return value
        case ast.Constant(value=int(number) | float(number)):
            return float(min(number, 1e308))
        case ast.Name(id="Inf"):
            return math.inf
        case ast.UnaryOp(op=ast.USub(), operand=operand) if isinstance(x := _constant(operand), float):
            return -x
        case ast.BinOp(left=left, op=ast.Div() | ast.Mult() as operator, right=right):
            a, b = _constant(left), _constant(right)
            if isinstance(a, float) and isinstance(b, float) and b:
                return a / b if isinstance(operator, ast.Div) else a * b
        case ast.List(elts=parts) | ast.Tuple(elts=parts) | ast.Call(func=ast.Name(id="c"), args=parts, keywords=[]):
            return [_constant(part) for part in parts]
    raise ModelError(f"{ast.unparse(node)!r} must be a constant here, such as 2, TRUE or c(0, 1, 3).")


def _whole(name: str, value: Any, least: int, most: int) -> int:
    if not (isinstance(value, float) and value.is_integer() and least <= value <= most):
        raise ModelError(f"{name} must be a whole number from {least} to {most}.")
    return int(value)


def _increasing(name: str, given: Any) -> Floats:
    """The setting ``name``, ``given`` as a number or a list, as an array. It is refused unless its numbers rise."""
    numbers = given if isinstance(given, list) else [given]
    if not all(isinstance(x, float) and not math.isnan(x) for x in numbers) or sorted(set(numbers)) != numbers:
        raise ModelError(f"{name} must be increasing numbers, such as c(0, 1, 3).")
    return np.array(numbers, float)


def _quantiles(values: Floats, weights: Floats, shares: Floats) -> Floats:
    """The quantiles at ``shares`` of the ``values``, each repeated by its weight, as R gives them by default (type 7).

    Lay the n sorted observations side by side, each one unit wide. R's interpolation between neighbours is then the
    mean height over a window of width 1 that starts at ``share * (n - 1)``. This form allows fractional weights.
    """
    # These are the edges between the values, and the area up to each edge, above the least value.
    ends = np.append(0, np.cumsum(weights))
    sums = np.append(0, np.cumsum(weights * (values - values[0])))
    start = shares * (ends[-1] - 1)
    return values[0] + np.interp(start + 1, ends, sums) - np.interp(start, ends, sums)


def _class_label(start: float, end: float, whole: bool) -> str:
    """The label of the class from ``start`` up to ``end``. If all the values are ``whole``, it is like 1-2."""
    if start == -np.inf:
        return f"<{end:.10g}"
    if not whole:
        return f"{start:.10g} to <{end:.10g}"
    if end == start + 1:
        return f"{start:.0f}"
    separator = " to " if start < 0 else "-"
    return f"{start:.0f}{separator}{end - 1:.0f}"
