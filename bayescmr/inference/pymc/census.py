"""The observed variable of a full likelihood: how many animals were caught, as in ``likelihood.census``."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from ...core.arrays import Bools, Floats, Ints
from ...design.dimensions import distinct_labels
from ...families.unmarked.census import Census
from ...likelihood.symbolic.tensors import Tensor, safe_log


def add_census(model: pm.Model, census: Census, values: Callable[[Ints], Tensor], poisson: bool) -> None:
    """Add the observed number caught in each population to the ``model``.

    The ``census`` has each population's number ``seen``. It also has the positions of its chances of being ``caught``
    at all and ``missed`` always, and of its number never caught, ``f0``. ``values`` gives the tensors at any positions.
    With ``poisson`` the number caught is a Poisson count, except where f0 is fixed. Otherwise it is binomial.
    """
    table = pd.DataFrame({name: column.series() for name, column in census.columns.items()}, range(len(census.seen)))
    dim = model.name_for("n_caught_population")
    model.add_coords({dim: distinct_labels(table) if census.columns else ["all"]})
    found = values(np.array([census.caught, census.missed, census.f0]))
    is_poisson = poisson & ~census.is_known
    pm.CustomDist(
        "n_caught",
        found[0],
        found[1] + 1e-300,
        found[2],
        logp=partial(_log_probability, census.constant, is_poisson),
        random=partial(_draw, census.seen, is_poisson),
        support_point=lambda variable, *_: pt.zeros_like(variable) + census.seen,
        signature="(),(),()->()",
        class_name="Census",
        observed=census.seen,
        dims=dim,
    )


def _log_probability(
    constant: Floats, is_poisson: Bools, seen: Tensor, caught: Tensor, missed: Tensor, f0: Tensor
) -> Tensor:
    """The log probability of the number ``seen`` in each population, by the Poisson form or else the binomial.

    ``caught`` and ``missed`` are the chances of being caught at all and never, and ``f0`` is the number never caught.
    The Poisson mean is f0 caught / missed. The binomial is out of seen + f0, with the ``constant`` that MARK adds.
    """
    mean = pt.where(is_poisson, f0 * caught / missed, 1.0)
    binomial = (
        pt.gammaln(seen + f0 + 1) - pt.gammaln(f0 + 1) + seen * safe_log(caught) + f0 * safe_log(missed) + constant
    )
    total = pt.where(is_poisson, seen * safe_log(mean) - mean - pt.gammaln(seen + 1), binomial)
    return pt.where(f0 >= 0, total, -np.inf)


def _draw(
    seen: Floats, is_poisson: Bools, caught: Floats, missed: Floats, f0: Floats, rng: np.random.Generator, size: Any
) -> Floats:
    """Draw the number caught in each population: a Poisson count, or a binomial one out of ``seen`` plus ``f0``."""
    binomial = rng.binomial(np.round(seen + f0).clip(0, 1e15).astype(np.int64), np.clip(caught, 0, 1), size)
    return 1.0 * np.where(is_poisson, rng.poisson(np.clip(f0 * caught / missed, 0, 1e15), size), binomial)
