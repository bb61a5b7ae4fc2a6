"""How far a fit's numbers depend on the groups of its data, where no formula asks for that.

A full likelihood counts each group as a population of its own, and puts each about half an animal too low. Over many
small groups that adds up, and it draws p upwards, which lowers the numbers further.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.errors import BayescmrWarning, ModelError, withholding
from ...data.histories import CaptureHistories
from ...inference.maximum.estimation import Estimation
from ...inference.maximum.laplace import Laplace
from ...inference.maximum.objectives import Objective
from ...inference.maximum.search import find_optima
from ...inference.rows import Rows, derived_rows
from ...inference.specification import Specification

# With fewer groups than this, what each adds is slight.
_MANY_GROUPS = 4


class _Shift(NamedTuple):
    """The ``label`` of the row that moves most, with its ``own`` estimate and the ``other`` one, both as text."""

    label: str
    own: str
    other: str


def doubts_on_groups(specification: Specification, maximum: Estimation) -> list[str]:
    """A doubt if the groups of the data shift the estimates.

    The model is fitted again without the groups that it does not use, or else in the Poisson form, which is free of the
    bias of small groups.
    """
    bound, data = specification.bound, specification.data
    # ``estimated_f0`` has an entry for each population whose number of animals never caught is a parameter.
    has_sizes = len(bound.beginning.estimated_f0) > 0
    if not (has_sizes or bound.has_losses_by_group) or not bound.stats.group.any():
        return []
    # A model with ``given`` parameters takes them from the user's own PyMC model, and cannot be fitted alone.
    if specification.given or not isinstance(data, CaptureHistories):
        return []
    n_groups = bound.stats.group.max() + 1
    if unused := unused_groups(specification, data):
        with suppress(ModelError), withholding(BayescmrWarning):
            if shift := _shift_without(replace(specification, data=data.drop(*unused)), maximum):
                part = "as a population of its own" if has_sizes else "with its own share of losses"
                return [
                    f"No formula uses {' or '.join(unused)}, but this likelihood takes each of the data's {n_groups:,} "
                    f"groups {part}, which shifts the estimates: {shift.label} is {shift.own} here, and {shift.other} "
                    f"with data.drop({', '.join(map(repr, unused))}). Use that, unless you need the groups apart."
                ]
    if has_sizes and n_groups >= _MANY_GROUPS and (shift := _shift_of_binomials(maximum)):
        return [
            f"This likelihood counts each of {n_groups:,} groups as a population, and in small ones its maximum is too "
            f"low: {shift.label} is {shift.own} here, and {shift.other} without that bias. Use sample(), which is free "
            "of it, or fewer groups."
        ]
    return []


def unused_groups(specification: Specification, data: CaptureHistories) -> list[str]:
    """The groups that the model can do without in its formulas, fixed values, ages, covariates and dots."""
    unused: list[str] = []
    for name in (name for name, column in data.covariates.select_dtypes("category").items() if column.nunique() > 1):
        with suppress(ModelError), withholding(BayescmrWarning):
            # This raises ModelError if the model cannot be built without the group.
            Specification.checked(specification.family, data.drop(*unused, str(name)), specification.version_1)
            unused.append(str(name))
    return unused


def _shift_without(pooled: Specification, maximum: Estimation) -> _Shift | None:
    """The largest notable shift when the ``pooled`` model is fitted in place of the one with groups.

    One start shows whether the whole search is worth its time.
    """
    rows = _compared_rows(maximum)
    with_prior = maximum.best.objective.with_prior
    for starts in 1, None:
        other = pooled.maximise(starts, with_prior=with_prior)
        estimates = _compared_rows(other).function(other.best.free[None])[0]
        shift = _largest_shift(rows, maximum, estimates, in_errors=0.25, share=0.01)
        if shift is None:
            break
    return shift


def _shift_of_binomials(maximum: Estimation) -> _Shift | None:
    """The largest notable shift when the Poisson form of the likelihood is fitted in place of the binomial.

    The Poisson form is the same however the animals are divided into populations.
    """
    bound, coordinates = maximum.bound, maximum.coordinates
    n_coefficients = sum(len(each.matrix.names) for each in bound.design.predictors if each.is_count)
    if maximum.best.objective.with_prior or n_coefficients < len(bound.beginning.estimated_f0):
        return None
    kernel = bound.kernel(coordinates, census="poisson")
    # Any shared random effects are integrated out by Laplace's approximation. The search has a single start.
    laplace = Laplace.of(coordinates, kernel)
    [other, *_] = find_optima(bound, coordinates, Objective(kernel, laplace=laplace), (1, 1), 0, None)
    rows = _compared_rows(maximum)
    if not other.converged:
        return None
    return _largest_shift(rows, maximum, rows.function(other.free[None])[0], in_errors=0.5, share=0.05)


def _compared_rows(estimation: Estimation) -> Rows:
    """The rows whose shift is measured: the first number of animals that the kernel computes, as a total if it has one.

    A model without such a number gives its real parameters.
    """
    bound, kernel = estimation.bound, estimation.kernel
    reals = derived_rows(bound.derived, kernel, bound.mixture).reals
    counts = [real for real in reals if real.is_count and len(real.positions)]
    totals = [real for real in counts if real.total_of is not None]
    return Rows.of((totals or counts)[:1] or bound.design.reals, kernel)


def _largest_shift(rows: Rows, maximum: Estimation, other: Floats, in_errors: float, share: float) -> _Shift | None:
    """The row that differs most from its ``other`` value, or ``None`` if no difference is notable.

    One is notable past ``in_errors`` standard errors, or for a number of animals past this ``share`` of it.
    """
    # This has each row's ``value`` and delta-method ``se``. Its ``looseness`` is about 0 if the data determine it.
    linear = maximum.linearise(rows.function)
    is_count = rows.joined("is_count")
    if len(other) != len(linear.value):
        return None
    distance = np.abs(other - linear.value)
    by_error = in_errors * linear.se
    for_counts = np.minimum(by_error, share * linear.value).clip(min=1)
    notable = np.where(is_count, for_counts, by_error)
    is_undetermined = linear.looseness > 1e-3 * np.abs(linear.value)
    sizes = np.where(is_undetermined, 0, distance / notable.clip(min=1e-3))
    # Confounded rows do not count. The second result of ``drift`` marks them.
    if maximum.redundancy.null.size:
        sizes[maximum.redundancy.drift(rows.function)[1]] = 0
    if not sizes.max(initial=0) > 1:
        return None
    row = int(sizes.argmax())

    def text(value: float) -> str:
        if not is_count[row]:
            return f"{value:.3f}"
        return f"{value:,.0f}" if value < 100 * rows.joined("seen")[row] else "unbounded"

    return _Shift(rows.labels(np.array([row]))[0], text(linear.value[row]), text(other[row]))
