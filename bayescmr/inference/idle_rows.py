"""The *idle* rows of formulas with shared random effects: those on which the likelihood does not depend.

A site's survival after its last survey is one. With a fixed effect of its own it would be found confounded, but a
random effect is held by its distribution, and so looks like an estimate. A row is idle if the likelihood has no slope
in it at an arbitrary point, whichever of the possible outcomes the animals had.

``bound`` is the model with its data. Its *predictors* are the parameters' formulas, each with a design ``matrix`` and
that one's ``random`` terms. Its *kernel* is the compiled likelihood, which takes a point ``free`` to the *values*,
every number that the likelihood uses. A predictor's ``positions`` are the indices of its own among those.
"""

from dataclasses import replace

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..design.parameterisation.coordinates import Coordinates
from ..design.reals import Predictor
from ..families.bound import BoundModel
from ..likelihood import density, steps
from ..likelihood.kernel import Kernel
from .identifiability import arbitrary_point

# A slope of less than this for each count is only rounding.
_ROUNDING = 1e-10


def with_idle_rows(bound: BoundModel) -> BoundModel:
    """The model whose random terms know their idle rows, and whose notes say which rows are only predictions."""
    design = bound.design
    shared = [each for each in design.predictors if any(not term.is_animal for term in each.matrix.random)]
    if not shared:
        return bound
    idle = _idle_rows(bound.without_random_effects(shared_too=True), shared)
    if not idle:
        return bound
    predictors = []
    for each in design.predictors:
        if each.name in idle:
            random = (x if x.is_animal else replace(x, idle_rows=idle[each.name]) for x in each.matrix.random)
            predictors.append(replace(each, matrix=replace(each.matrix, random=tuple(random))))
        else:
            predictors.append(each)
    design = replace(design, predictors=predictors)
    reals = [replace(real, notes=design.noted_lack_of_data(real.notes, real.positions)) for real in design.reals]
    return replace(bound, design=replace(design, reals=reals))


def _idle_rows(bound: BoundModel, predictors: list[Predictor]) -> dict[str, Ints]:
    """The idle rows of the design matrix, for each of the ``predictors`` that has any."""
    coordinates, size = Coordinates.of(bound.design), bound.design.graph.size
    observed = bound.kernel(coordinates, census="binomial")
    free = arbitrary_point(coordinates, observed)
    if observed.evaluate(free)[0] == -np.inf:  # The search for a first point will name the records at fault.
        return {}
    is_idle = _are_flat(observed, free, predictors, size)
    if any(own.any() for own in is_idle.values()):
        # The observed slope fades long after the last capture, though surveys went on. That of a possible one does not.
        rng, values = np.random.default_rng(0), observed.values(free)
        # So this kernel has every cell of the m-array and every binomial term that could occur, with random weights.
        complete = bound.kernel(coordinates, bound.all_cells, bound.extra_terms.expected(values))
        is_possible = complete.cell_logs(values) > -np.inf
        weights = is_possible * (rng.random(len(is_possible)) - 0.5)
        is_flat = _are_flat(
            complete.with_counts(weights, bound.extra_terms.expected(values, rng)), free, predictors, size
        )
        is_idle = {name: own & is_flat[name] for name, own in is_idle.items()}
    return {name: np.flatnonzero(own) for name, own in is_idle.items() if own.any()}


def _are_flat(kernel: Kernel, free: Floats, predictors: list[Predictor], size: int) -> dict[str, Bools]:
    """For each predictor, the rows in which this likelihood has no slope. A mixture has ``size`` values per class."""
    values, slopes = kernel.values(free).reshape(-1, size), _slopes_in_values(kernel, free).reshape(-1, size)
    found = {}
    for each in predictors:
        own = values[:, each.positions]
        in_log = own * slopes[:, each.positions]
        if (sizes := each.set_sizes) is not None:
            # Under a multinomial logit, what one value gains the others of its set lose.
            total, whole = (np.add.reduceat(x, np.cumsum(sizes) - sizes, axis=1) for x in (in_log, own))
            in_log = in_log - own * (total / whole.clip(min=1e-300)).repeat(sizes, axis=1)
        has_slope = np.asarray((np.abs(in_log) > _ROUNDING * kernel.total_count).any(axis=0))
        # ``each.row`` has the row of the design matrix behind each of the predictor's values.
        found[each.name] = ~np.isin(np.arange(each.matrix.x.shape[0]), each.row[has_slope])
    return found


def _slopes_in_values(kernel: Kernel, free: Floats) -> Floats:
    """The slope of the log likelihood in each value, through all that is computed from it."""
    values, state = steps.find_values(free, kernel.packed)
    adjoint = np.zeros(kernel.n_values)
    # ``link`` loads the compiled code. The next call puts into ``adjoint`` the direct slope in each value.
    kernel.link()
    density.log_likelihood_for_python(values, kernel.packed, kernel.counts, adjoint)
    # On its way to the gradient, this carries the adjoint back through the expression graph, in place.
    steps.add_gradient(free, kernel.packed, values, state, adjoint, np.zeros(kernel.size))
    return adjoint
