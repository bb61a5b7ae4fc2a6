"""From the arguments of ``plot`` to the figure that they ask for."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...core.errors import ModelError, choices
from ...results.posterior import PosteriorResult
from ...results.reported import Reported
from ...results.result import Result
from ..words import Words
from .checks import plot_predictive, plot_residuals
from .coefficients import plot_coefficients
from .draws import plot_draws
from .estimates import plot_estimates
from .inferred import plot_inferred
from .prior_predictive import plot_prior_predictive
from .transitions import plot_transitions

_KINDS = (
    "estimates",
    "coefficients",
    "transitions",
    "residuals",
    "missing",
    "predictive",
    "prior",
    "prior_predictive",
    "trace",
    "rank",
)
# These figures show counts, and so are of no one parameter.
_OF_THE_DATA = "residuals", "predictive", "prior_predictive"


def plot_result(
    result: Reported, parameter: str | None, kind: str, x: str | None, ax: Any, where: Mapping[str, Any], labels: Any
) -> list[Axes]:
    """Draw the figure of this ``kind``, and return its axes. A kind that does not suit the result is refused.

    The arguments are those of a result's ``plot``: ``x`` is the variable along the horizontal axis, ``ax`` has any axes
    to draw in, ``where`` selects rows, and ``labels`` has the user's own words for names.
    """
    if kind not in _KINDS:
        raise ModelError(f"kind={kind!r} is not a figure. {choices(kind, _KINDS)}")
    if kind == "estimates":
        return plot_estimates({"": result}, parameter, x, ax, where, labels)
    unused = [] if x is None else ["x"]
    if kind in _OF_THE_DATA and parameter:
        unused.append("parameter")
    if kind in (*_OF_THE_DATA, "coefficients", "missing"):
        unused += where
    if unused:
        raise ModelError(f"kind={kind!r} takes no {unused[0]}. Leave it out.")
    if kind == "transitions":
        return plot_transitions(result, parameter, ax, where, labels)
    if not isinstance(result, Result):
        raise ModelError(f"kind={kind!r} is of one model, not of an average. Draw it for one of the results.")
    if kind == "coefficients":
        return plot_coefficients(result, parameter, ax, labels)
    if kind == "missing":
        # This shows what the gaps in a covariate probably held, so ``parameter`` here names a covariate.
        return plot_inferred(result, parameter, ax, labels)
    if kind == "residuals":
        # ``check`` sets the model against its data, and its ``cells`` are the observed and expected counts.
        return plot_residuals(result.check().cells, ax)
    if kind == "prior_predictive" and not isinstance(result, PosteriorResult):
        raise ModelError("kind='prior_predictive' is for a posterior. Use model.plot_prior_predictive() instead.")
    if not isinstance(result, PosteriorResult):
        raise ModelError(f"kind={kind!r} needs a posterior. Use model.sample(), or for this fit kind='residuals'.")
    if kind == "predictive":
        return plot_predictive(result.check(), ax)
    if kind == "prior_predictive":
        return plot_prior_predictive(result.prior_counts(), ax, Words.checked(result.context, labels))
    return plot_draws(result, kind, parameter, ax, where, labels)


def as_returned(axes: list[Axes]) -> Any:
    """One panel's axes, or an array of several."""
    return axes[0] if len(axes) == 1 else np.array(axes, object)
