"""The PyMC model: priors, then each real parameter as a named variable, and then the m-array, which reads those.

A ``Real`` describes the *rows* of one parameter, such as phi in each year. Its ``dimensions_of`` lay them out as a
labelled array, in which ``rows`` has the row at each place. The *values* are every number that the likelihood uses, and
a *position* is an index into those. The ``kernel`` is the compiled model, and its ``limited`` values are those that no
link keeps within [0, 1].

The *free coordinates* fall into *blocks*, each of which is one random variable with its prior. A *basis* has the blocks
of one *predictor*, which is a parameter's formula with its link. A parameter is *given* if the user supplies its
tensor.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any, cast

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode

from ...core.arrays import Floats, Ints
from ...core.errors import ModelError, choices
from ...data.histories import CaptureHistories
from ...design.dimensions import dimensions_of
from ...design.parameterisation.bases import Basis
from ...design.parameterisation.kernel_arrays import predictor_arrays
from ...design.parameterisation.prior_variables import PriorBlock
from ...design.parameterisation.shared_effects import SharedEffects
from ...design.reals import Real
from ...likelihood.arrays import SHRUNK
from ...likelihood.symbolic.ops import Marked
from ...likelihood.symbolic.tensors import Tensor, random_effects, real_parameters, take, values_at
from ..maximum.objectives import inside_limits
from ..sampling.folding import Folding
from ..specification import Specification
from .census import add_census
from .histories import add_histories
from .known_values import add_known_values
from .m_array import add_m_array
from .priors import bounded_variable, can_be_bounded, prior_variable, shrunk_variable
from .programs import rewrite  # noqa: F401  Importing it registers it with PyTensor.


def build_pymc_model(
    specification: Specification, name: str, tensors: Mapping[str, Any], plain: bool = False
) -> pm.Model:
    """The PyMC model of a specification. If it is built inside another model, it adds itself there.

    Each of the ``tensors`` takes the place of the formula of the parameter that it is named for. A ``name`` is put
    before those of all its variables. With ``plain``, the graph does without the compiled kernel.
    """
    reals = {real.name: real for real in specification.bound.design.reals}
    if unknown := sorted(tensors.keys() - reals.keys()):
        raise ModelError(f"to_pymc: this model has no parameter {unknown[0]!r}. {choices(unknown[0], reals)}")
    given = {key: rows_of_tensor(reals[key], tensor) for key, tensor in tensors.items()}
    with pm.Model(name=name) as model:
        builder = _Builder(model, replace(specification, given=tuple(given)), given)
        blocks = [block.name for block in builder.coordinates.prior_blocks]
        for key in [*reals, *blocks, "m_array", "histories", "n_caught", "known_values"]:
            if model.name_for(key) in model.root.named_vars:
                raise ModelError(
                    f"to_pymc: the PyMC model has a variable {model.name_for(key)!r} already. Rename it, or give this "
                    "part a name of its own, as in to_pymc(name='adults')."
                )
        rows = {key: builder.rows(key) for key in reals}
        # A mixture, or a model of uncertain states, needs whole histories. For any other the m-array is enough.
        if builder.bound.is_of_histories:
            sds = [model[each.variable("sd")] for each in builder.coordinates.random if each.grouping.is_animal]
            data = cast(CaptureHistories, specification.data)
            values = add_histories(model, builder.bound, data, (rows, builder.rows_at_nodes()), sds, plain)
        else:
            values = add_m_array(model, builder.bound, rows, plain)
        if census := builder.bound.beginning.census:
            add_census(model, census, values, specification.is_poisson)
        if builder.bound.design.missing.names:
            add_known_values(model, builder.bound, values)
    return model


def observed_counts(specification: Specification, name: str) -> Floats | None:
    """The counts of the observed variable of this name, or ``None`` if the model has no such variable."""
    if (name == "histories") != specification.bound.is_of_histories:
        return None
    with pm.Model(model=None):
        model = build_pymc_model(specification, "", {})
    return model.rvs_to_values[model[name]].data


def rows_of_tensor(real: Real, given: Any) -> Tensor:
    """A user's tensor as a flat vector, with an entry for each row of a parameter.

    It may be flat already, or have the shape of the parameter's array. It may also be one number for all the rows,
    unless those add up to 1 ``across`` some column. Any other shape raises ``ModelError``.
    """
    try:
        tensor = pt.cast(pt.as_tensor_variable(given), "float64")
    except (TypeError, ValueError, NotImplementedError):
        raise ModelError(f"to_pymc: {real.name}={given!r} is no tensor. Give a PyMC variable, or numbers.") from None
    grid = dimensions_of(real)
    size = len(real.fixed)
    shape = tensor.type.shape
    if None in shape:
        shape = tuple(pytensor.function([], tensor.shape, mode=Mode("py", "fast_run"))().tolist())
    if shape == () and not real.across:
        return pt.full(size, tensor)
    if shape not in ((size,), grid.rows.shape):
        labels = real.labels(slice(12))
        if size > 12:
            labels = [*labels, "..."]
        or_one = "" if real.across else "one value, or "
        or_grid = f", flat or as {grid.rows.shape}" if grid.rows.ndim > 1 else ""
        raise ModelError(
            f"to_pymc: {real.name} has the shape {shape}. Give {or_one}a value for each "
            f"of its {size} rows{or_grid}: {'; '.join(labels)}."
        )
    return tensor if shape == (size,) else take(tensor.ravel(), np.argsort(grid.rows.ravel()))


class _Builder:
    """Makes each variable when it is first needed, so that one can depend on those of a later parameter.

    ``rows``, ``_linked`` and ``_free`` are the three ``_make_`` methods with a cache, so that nothing is added twice.
    """

    def __init__(self, model: pm.Model, specification: Specification, given: Mapping[str, Tensor]) -> None:
        self.bound, self.coordinates = specification.bound, specification.prior_coordinates
        self._model, self._kernel, self._given = model, specification.prior_kernel, given
        self._reals = {real.name: real for real in self.bound.design.reals}
        self._bases = [basis for basis in self.coordinates.bases if not basis.predictor.is_given]
        # ``_places`` has the numbers of each block's coordinates.
        ends = np.cumsum([len(block.start) for block in self.coordinates.prior_blocks], dtype=int)
        self._places = dict(
            zip(self.coordinates.prior_blocks, np.split(np.arange(self._kernel.size), ends), strict=False)
        )
        # PyMC names the dimensions of the priors' variables itself.
        endings = "", "_dim_0", "_dim_1"
        self._taken = [block.name + ending for block in self.coordinates.prior_blocks for ending in endings]
        # Rows that the model fixes keep their values even if their parameter is given. Those come from this model.
        self._fixed = replace(specification, given=None) if any(self._reals[key].fixed.any() for key in given) else None
        self._bounded, self._bounds = self._find_bounds()
        self._start = self._feasible_start()
        self.rows, self._linked, self._free = cache(self._make_rows), cache(self._make_linked), cache(self._make_free)

    def _make_rows(self, name: str) -> Tensor:
        """Add the named variable of a real parameter to the model, and return its rows as a flat vector."""
        real = self._reals[name]
        grid = dimensions_of(self._reals[name], self._taken)
        rows = self._given[name] if name in self._given else self._values(real.positions, besides=name)
        if name in self._given and self._fixed and real.fixed.any():
            [own] = (each for each in self._fixed.bound.design.reals if each.name == name)
            rows = pt.where(real.fixed, self._fixed.kernel.values(self._fixed.coordinates.start)[own.positions], rows)
        coords = {self._model.name_for(dimension): labels for dimension, labels in grid.coords.items()}
        self._model.add_coords(coords)
        # ``Marked`` changes no number. It shows our rewrite of PyTensor's graphs that this one has a part of our model.
        variable = pm.Deterministic(name, Marked()(take(rows, grid.rows)), dims=tuple(coords))
        return take(variable.ravel(), np.argsort(grid.rows.ravel()))

    def rows_at_nodes(self) -> dict[str, Tensor]:
        """The rows of each parameter that depends on a numeric covariate with missing values.

        They include the rows at the nodes of the quadrature over those values, which results do not show.
        """
        placed = self.bound.design.missing.at_nodes
        return {name: self._values(each.real.positions, besides="") for name, each in placed.items() if each.real}

    def _values(self, positions: Ints, besides: str, linked: Callable[[Basis], Tensor] | None = None) -> Tensor:
        """The values at ``positions``, computed from the predictors and from all real parameters but ``besides``.

        ``linked`` gives a predictor's values, in place of ``_linked``. Only what these positions need is made.
        """
        known = [(real.positions, partial(self.rows, name)) for name, real in self._reals.items() if name != besides]
        known += [(basis.predictor.positions, partial(linked or self._linked, basis)) for basis in self._bases]
        return values_at(self.bound.design.graph, positions, known)

    def _make_linked(self, basis: Basis, at_zero: PriorBlock | None = None) -> Tensor:
        """The values of one predictor after its inverse link.

        The block ``at_zero`` is taken as 0, and gets no variable.
        """
        parts = [pt.zeros(len(b.start)) if b is at_zero else self._free(basis, b) for b in basis.prior_blocks]
        free = pt.specify_shape(pt.concatenate(parts), basis.size)
        # ``real_parameters`` applies the design matrix and the inverse link, which ``predictor_arrays`` describes.
        return real_parameters(self._with_effects(basis, free), predictor_arrays(basis)[0])

    def _with_effects(self, basis: Basis, free: Tensor) -> Tensor:
        """A predictor's coordinates ``free``, with its shared random effects in place of their normal deviates.

        Effects that are correlated with another parameter's need that one's SDs and deviates too. So they are computed
        from the coordinates of the ``whole`` model, with 0 for the blocks that they do not need.
        """
        shared = self.coordinates.shared
        own = [each for each in shared.random if each.parameter == basis.predictor.name]
        if not own:
            return free
        needed = [each for each in shared.random if any(each in shared.group_of(effect) for effect in own)]
        places = {place for each in needed for place in range(each.first, each.end)}
        whole = [
            self._free(other, block) if self._places[block][0] in places else pt.zeros(len(block.start))
            for other in self.coordinates.bases
            for block in other.prior_blocks
        ]
        # The ``steps`` are the recipe that makes each effect in turn from the deviates and the SDs.
        steps = SharedEffects(needed).steps
        effects = random_effects(pt.specify_shape(pt.concatenate(whole), self._kernel.size), steps)
        # ``effects`` has an entry for each coordinate in ``steps.place``. ``index`` says where each of those is in
        # ``free`` followed by ``effects``, and is then cut down to this predictor's own coordinates.
        index = np.full(self._kernel.size, -1)
        index[steps.place] = basis.size + np.arange(len(steps.place))
        index = index[self._places[basis.prior_blocks[0]][0] :][: basis.size]
        return take(pt.concatenate([free, effects]), np.where(index < 0, np.arange(basis.size), index))

    def _make_free(self, basis: Basis, block: PriorBlock) -> Tensor:
        """Add the random variable of one block of priors to the model, and return its part of the free coordinates."""
        # The coefficients under a horseshoe prior need the variables of its three scales, which are its other blocks.
        if basis.horseshoe and block.kind == SHRUNK:
            names = [each.name for each in basis.horseshoe.prior_blocks[1:]]
            return shrunk_variable(
                basis.horseshoe, *(self._free(basis, x) for x in basis.prior_blocks if x.name in names)
            )
        if block is not self._bounded:
            return prior_variable(block, None if self._start is None else self._start[self._places[block]])
        return bounded_variable(block, self._upper_bounds(basis, block))

    def _upper_bounds(self, basis: Basis, block: PriorBlock) -> Tensor:
        """How far each of the ``block``'s coordinates can grow from 0 before a value meets its limit.

        Each limit is that a ``rest``, which is some room less ``power = value ** length``, must not fall below 0. So
        the value can grow until its power is ``power + rest``. Its logit is linear in the coordinate, with the slope
        ``growth``, so the gap between the two logits gives the bound. A coordinate takes the least of its bounds, or 40
        if it has none, which on the logit scale is no bound at all.
        """
        bounds, name = self._bounds, basis.predictor.name
        # These four are positions. The logit in question is that of ``((value - low) / span) ** exponent``.
        at = np.array([bounds.value, bounds.length, bounds.power, bounds.rest], np.int64)
        found = self._values(
            at, name, lambda each: self._make_linked(each, block) if each is basis else self._linked(each)
        )
        value, length, power, rest = (found[row] for row in range(len(at)))
        top = (pt.maximum(power + rest, 1e-12) ** (1 / length) - bounds.low) / bounds.span
        shares = pt.clip(top, 1e-12, 1 - 1e-15), (value - bounds.low) / bounds.span
        gaps = pt.sub(*(pm.math.logit(share**bounds.exponent) for share in shares)) / bounds.growth
        own = self._places[block][:, None] == bounds.coordinate
        return pt.where(own, gaps, 40.0).min(axis=1)

    def _find_bounds(self) -> tuple[PriorBlock | None, Any]:
        """The block whose coordinates can keep the most values within a limit, such as phi + recovery <= 1.

        It is returned with the ``UpperBounds`` that it can enforce. Both are ``None`` if no block can enforce any.
        """
        if not len(self._kernel.limited):
            return None, None
        found: list[tuple[PriorBlock | None, Any]] = []
        for basis in self._bases:
            for block in filter(can_be_bounded, basis.prior_blocks):
                among = np.isin(np.arange(self._kernel.size), self._places[block])
                # These are the limits that an upper bound on one of this block's coordinates can enforce, with an entry
                # in ``bounds.value`` for each.
                bounds = Folding.of(self.coordinates, self._kernel, among).bounds
                if len(bounds.value) and not self._is_tied(basis):
                    found.append((block, bounds))
        return max(found, key=lambda each: len(each[1].value), default=(None, None))

    def _is_tied(self, basis: Basis) -> bool:
        """Whether another parameter is computed from this predictor's values, as an input file can ask."""
        others = [real.positions for name, real in self._reals.items() if name != basis.predictor.name]
        wanted = np.concatenate([np.empty(0, np.int64), *others])
        # ``needed`` says, for every position, whether it goes into computing the ``wanted`` ones.
        _, needed = self.bound.design.graph.steps(wanted, np.empty(0, np.int64))
        return bool(needed[basis.predictor.positions].any())

    def _feasible_start(self) -> Floats | None:
        """A starting point inside the limits, or ``None`` if PyMC's own will do.

        Stated initial values rule out some of PyMC's model transformations, so they are set only where needed.
        """
        kernel = self._kernel
        has_limits = len(kernel.limited) or len(kernel.relaxed)
        # Then every linear predictor starts at 0, which rules out no data, and nothing need be compiled to know it.
        if self._given or not (has_limits or self.coordinates.ranges or kernel.arrays.predictors.offset.any()):
            return None
        # ``centre`` is about where PyMC would start: at 0, at the median of a stated prior, and well below any bound.
        centre = np.zeros(self._kernel.size)
        for places, stated in self.coordinates.ranges:
            centre[places] = stated.coordinates(stated.to_link(stated.prior.curve.quantiles(np.full(len(places), 0.5))))
        if self._bounded is not None:
            centre[self._places[self._bounded]] = -5
        # The values are moved a little away from 1/2, so that one which lies right on a limit does not pass.
        is_inside = kernel.feasible(kernel.values(centre) * (1 + 1e-6) - 5e-7)
        if is_inside and kernel.evaluate(centre)[0] > -np.inf:
            return None
        return inside_limits(kernel, self.coordinates.start)
