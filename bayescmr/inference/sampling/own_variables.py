"""What a user's PyMC model has beside ours: their own variables, and the density of their priors.

``idata`` is what ``pm.sample`` returned. A ``Specification`` is our model with its data, and its ``given`` names the
parameters that the user set in PyMC. A ``Real`` describes the *rows* of one parameter in a table of results.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.columns import ABSENT, Column
from ...core.labels import as_label
from ...core.names import free_name
from ...design.links import IDENTITY
from ...design.reals import Real
from ...families.parts.derived import Derived
from ...families.parts.mixture import Mixture
from ...likelihood.kernel import Kernel
from ..specification import Specification
from .mixing import r_hat_and_bulk_ess

# Of a variable with more values than this, such as a latent state for each animal, those that mix worst are kept.
MOST_VALUES, _WORST = 2_000, 10
# The names of the observed variables that ``to_pymc`` makes.
_OUR_OBSERVED = "m_array", "histories", "n_caught", "known_values"


class OwnVariable(NamedTuple):
    """A user's variable. ``labels`` has a row for each of its values, and ``draws`` is ``(chain, draw, row)``."""

    name: str
    labels: pd.DataFrame
    draws: Floats


class OwnModel(NamedTuple):
    """The user's part of a PyMC model. Its densities are ``(chain, draw)``, and ``None`` if they are not known.

    ``log_prior`` is that of the whole model, and ``other_data`` the log likelihood of whatever else it observes.
    """

    variables: Sequence[OwnVariable] = ()
    log_prior: Floats | None = None
    other_data: Floats | None = None


NO_OWN_MODEL = OwnModel()


@dataclass(frozen=True, eq=False)
class DrawnInPyMC(Derived):
    """The user's variables as derived rows, so that tables can show them.

    A derived row must have a value at any point, but these are no function of our parameters. So they answer with their
    ``first`` draw, which is ``(row,)``.
    """

    first: Floats

    @classmethod
    def of(cls, variables: Sequence[OwnVariable], taken: Collection[str]) -> "DrawnInPyMC":
        """A derived parameter for each variable, renamed if its name is ``taken`` by one of the model's."""
        reals = []
        for name, labels, draws in variables:
            columns = {str(key): _column(values) for key, values in labels.items()}
            limits: dict[str, Any] = {"scale": IDENTITY, "low": -np.inf, "high": np.inf}
            # ``free_name`` adds underscores to a name until it is not taken.
            reals.append(Real.computed(free_name(name, taken), columns, draws.shape[2], **limits))
        return cls(reals, np.empty(0, np.int64), np.concatenate([each.draws[0, 0] for each in variables]))

    def evaluate(
        self, kernel: Kernel, points: Floats, mixture: Mixture | None, rng: np.random.Generator | None
    ) -> Floats:
        """The first draw, repeated for each of the ``points``. Only other derived rows need the remaining arguments."""
        return np.tile(self.first, (len(points), 1))


def _column(values: pd.Series) -> Column:
    """The labels along one of a variable's dimensions, as a column of a table. A missing label is ``ABSENT``."""
    codes, levels = pd.factorize(values)
    return Column.of_labels([as_label(level) for level in levels], np.where(codes < 0, ABSENT, codes))


def own_model(idata: Any, name: str, specifications: Sequence[Specification], free: Floats) -> OwnModel:
    """The user's part of the draws. Ours are the variables of any of the ``specifications``. The last was sampled.

    ``name`` is what ``to_pymc`` was given, and ``free`` has our coordinates as ``(chain, draw, coordinate)``. The log
    prior is summed from the group ``log_prior`` if the user computed that, and is otherwise recovered from the
    sampler's log density. Either way it leaves out the standard normal deviates of our random effects.
    """
    prefix = f"{name}::" if name else ""
    sampled = specifications[-1]
    blocks = [block.name for each in specifications for block in each.prior_coordinates.prior_blocks]
    ours = {prefix + key for key in (*blocks, *(real.name for real in sampled.bound.design.reals))}
    # Only numbers are kept. A name that ends in "__" is PyMC's transformed copy of another variable.
    variables = [
        _own_variable(str(key), values)
        for key, values in group_of(idata, "posterior").items()
        if key not in ours and values.dtype.kind in "biuf" and values.size and not str(key).endswith("__")
    ]
    others = [key for key in group_of(idata, "observed_data") if key not in {prefix + x for x in _OUR_OBSERVED}]
    pointwise = group_of(idata, "log_likelihood")
    shape = free.shape[:2]
    # The likelihood of the user's other data is known only if PyMC recorded it for all of them.
    other_data = _total([pointwise[key] for key in others], shape) if set(others) <= set(pointwise) else None
    if not (variables or sampled.given):  # The model is ours alone, and we know its priors.
        return NO_OWN_MODEL
    deviates = {prefix + each.variable("z") for each in sampled.prior_coordinates.random}
    # The values of a latent predictor, such as those behind the gaps in a covariate, are standard normal deviates too.
    latent = [basis for basis in sampled.prior_coordinates.bases if basis.predictor.is_latent]
    deviates |= {prefix + block.name for basis in latent for block in basis.prior_blocks}
    if stated := [values for key, values in group_of(idata, "log_prior").items() if key not in deviates]:
        return OwnModel(variables, _total(stated, shape), other_data)
    return OwnModel(variables, _prior_by_difference(idata, sampled, free, other_data), other_data)


def _prior_by_difference(idata: Any, sampled: Specification, free: Floats, other_data: Floats | None) -> Floats | None:
    """The log prior as ``(chain, draw)``, or ``None`` if what it takes was not recorded.

    It is the sampler's log density, less the log likelihoods of our data and of the user's ``other_data``, and less the
    distribution of our own random effects. ``free`` has the draws of the coordinates of the model that was ``sampled``.
    """
    statistics = group_of(idata, "sample_stats")
    # Samplers differ in what they call the log density.
    whole = next((statistics[key] for key in ("lp", "logp") if key in statistics), None)
    if whole is None or whole.shape != free.shape[:2] or other_data is None:
        return None
    ours = np.array([[sampled.prior_kernel.evaluate(np.array(point))[0] for point in chain] for chain in free])
    # Adding z^2 / 2 takes out the standard normal density of the ``integrated`` coordinates, the effects' deviates.
    deviates = np.square(free[:, :, sampled.prior_coordinates.integrated]).sum(axis=2) / 2
    return whole.to_numpy() - ours - other_data + deviates


def _total(parts: Sequence[Any], shape: tuple[int, ...]) -> Floats:
    """The sum of some labelled log densities over all their values, with the ``shape`` ``(chain, draw)``."""
    sums = [part.transpose("chain", "draw", ...).to_numpy().reshape(*shape, -1).sum(axis=2) for part in parts]
    return np.sum([np.zeros(shape), *sums], axis=0)


def _own_variable(name: str, values: Any) -> OwnVariable:
    """A variable's labelled draws, flattened to rows.

    Of more than ``MOST_VALUES`` rows, those with the worst R-hat or ESS are kept, or the first if none varies.
    """
    values = values.transpose("chain", "draw", ...)
    draws = values.to_numpy().reshape(*values.shape[:2], -1).astype(float)
    kept = np.arange(draws.shape[2])
    if len(kept) > MOST_VALUES:
        # Under its own name, a part would be taken for the whole.
        name = f"{name} (the values that mix worst)"
        varying = np.flatnonzero(np.ptp(draws, axis=(0, 1)) > 0)
        r_hat, ess = r_hat_and_bulk_ess(draws[:, :, varying]).reshape(-1, 2).T
        kept = (
            np.union1d(varying[np.argsort(-r_hat)[:_WORST]], varying[np.argsort(ess)[:_WORST]])
            if len(varying)
            else kept[:1]
        )
    places = np.unravel_index(kept, values.shape[2:]) if values.ndim > 2 else ()
    labels = {
        str(dim): [as_label(label) for label in values[dim].to_numpy()[place]]
        for dim, place in zip(values.dims[2:], places, strict=True)
    }
    return OwnVariable(name, pd.DataFrame(labels, index=range(len(kept))), draws[:, :, kept])


def group_of(idata: Any, name: str) -> Mapping[Any, Any]:
    """The variables of one of the groups, of which there are none if the group is missing."""
    try:
        return idata[name].data_vars
    except (KeyError, TypeError, IndexError, AttributeError):
        return {}
