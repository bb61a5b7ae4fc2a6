"""A model in which the rows of some real parameters are given from outside, by a user's PyMC model.

A *position* is an index into the vector of all the numbers that the likelihood uses.

A ``Real`` describes a parameter's rows in the tables: their ``positions``, and whether each is ``fixed``. A
``Predictor`` computes the values at some positions from coefficients, through a design matrix and a link.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..core.errors import ModelError
from ..core.labels import listed
from ..design.dimensions import distinct_labels
from ..design.formula.matrices import Matrix
from ..design.formula.terms import Term
from ..design.links import LOG, LOGIT
from ..design.notes import changed
from ..design.reals import Predictor, Real
from .bound import BoundModel


def with_given(bound: BoundModel, names: Collection[str]) -> BoundModel:
    """The model in which each row of these parameters has a free value of its own.

    ``bound`` must have been built with ``separate_rows``, so that no two rows share a position.
    """
    design = bound.design
    for name in names:
        # ``at_nodes`` names the parameters that are also evaluated at trial values of a covariate with gaps.
        if name in design.missing.at_nodes or any(name == real.name for real, _ in design.missing.parameters):
            raise ModelError(
                f"{name} is part of the model for the gaps in {listed(design.missing.names)}, so a PyMC model cannot "
                "set it. Give it a formula or a prior."
            )
    given = [real for real in design.reals if real.name in names]
    known = np.concatenate([np.empty(0, np.int64), *(real.positions for real in given)])
    wanted = bound.used_positions
    # A formula is dropped if nothing that is wanted depends on it, once the given rows are known.
    # ``needed`` says for every position whether it takes part in computing the wanted values.
    _, needed = design.graph.steps(wanted, known)
    predictors = [each for each in design.predictors if needed[each.positions].any()]
    return replace(
        bound,
        design=replace(
            design,
            reals=[_untied(real) if real in given else real for real in design.reals],
            graph=design.graph.given(known, wanted),
            predictors=predictors + [_predictor(real) for real in given],
            listing=None,
            parameters=[each for each in design.parameters if each.name not in names],
        ),
    )


def _untied(real: Real) -> Real:
    """The rows without the notes that came from their formula: on an end constraint, and on the median animal."""
    return replace(real, notes=changed(real.notes, slice(None), end_constraint=None, is_of_median_animal=False))


def _predictor(real: Real) -> Predictor:
    """A predictor that gives each row of ``real`` a coefficient of its own."""
    size = len(real.fixed)
    positive = bool(np.max(real.high) > 1)
    return Predictor(
        name=real.name,
        link=LOG if positive else LOGIT,
        matrix=Matrix(
            sparse.eye_array(size, format="csr"),
            [Term(caption=label) for label in distinct_labels(real.frame)] if real.columns else [Term()],
        ),
        positions=real.positions,
        row=np.arange(size),
        real_row=np.arange(size),
        low=np.zeros(size),
        span=np.ones(size),
        start=np.full(size, 0.5),
        positive=positive,
        is_given=True,
        is_count=real.is_count,
    )
