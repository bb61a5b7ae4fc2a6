"""From the arguments of ``plot`` to the figure that they ask for."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...core.errors import ModelError, choices
from ...results.posterior import PosteriorResult
from ...results.reported import Reported
from ...results.result import Result
from .checks import plot_predictive, plot_residuals
from .draws import plot_draws
from .estimates import plot_estimates
from .transitions import plot_transitions

_KINDS = ("estimates", "transitions", "residuals", "predictive", "prior", "trace", "rank")


def plot_result(
    result: Reported, parameter: str | None, kind: str, x: str | None, ax: Any, where: Mapping[str, Any], labels: Any
) -> list[Axes]:
    if kind not in _KINDS:
        raise ModelError(f"kind={kind!r} is not a figure. {choices(kind, _KINDS)}")
    if kind == "estimates":
        return plot_estimates({"": result}, parameter, x, ax, where, labels)
    if x is not None or (kind in ("residuals", "predictive") and (parameter or where)):
        unused = "x" if x is not None else "parameter" if parameter else next(iter(where))
        raise ModelError(f"kind={kind!r} takes no {unused}. Leave it out.")
    if kind == "transitions":
        return plot_transitions(result, parameter, ax, where, labels)
    if not isinstance(result, Result):
        raise ModelError(f"kind={kind!r} is of one model, not of an average. Draw it for one of the results.")
    if kind == "residuals":
        return plot_residuals(result.check().cells, ax)
    if not isinstance(result, PosteriorResult):
        raise ModelError(f"kind={kind!r} needs a posterior. Use model.sample(), or for this fit kind='residuals'.")
    if kind == "predictive":
        return plot_predictive(result.check(), ax)
    return plot_draws(result, kind, parameter, ax, where, labels)


def as_returned(axes: list[Axes]) -> Any:
    """One panel's axes, or an array of several."""
    return axes[0] if len(axes) == 1 else np.array(axes, object)
