"""A model of any family whose parameters are all given as numbers, for simulating a study that has no data yet."""

from collections.abc import Mapping, Sequence
from string import ascii_uppercase
from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.errors import ModelError
from ..data.base import statistics_of
from ..data.histories import CaptureHistories
from ..data.statistics import Statistics
from ..data.validation import checked_secondary
from ..design.covariates.timing import interval_lengths
from ..design.covariates.variables import as_modelled
from ..design.parameters import ModelOptions
from ..design.reals import Design
from ..design.strata import make_strata
from ..likelihood.expression_graph import ONE, ZERO, ExpressionGraph
from .bound import BoundModel
from .multistate.chain import multistate_model
from .robust.chain import robust_model

_ROBUST, _MULTISTATE = {"c", "leave", "stay_away"}, {"psi", "f", "lam", "tau"}


def model_of_values(
    marked: Any, given: Mapping[str, Any], secondary: Sequence[int] | None, intervals: Sequence[float] | None
) -> BoundModel:
    """A model whose parameters are the given numbers, bound to data in which animals are only marked.

    ``marked`` is ``(time,)`` or ``(time, state)``. ``given`` has the parameters that the user named.
    """
    if misplaced := sorted(set(given) & (_ROBUST if secondary is None else _MULTISTATE)):
        if secondary is None:
            raise ModelError(f"{misplaced[0]} needs secondary, the occasions in each session.")
        raise ModelError(f"{misplaced[0]} is not part of a robust design.")
    if {"f", "lam"} <= set(given) or ("tau" in given and not {"f", "lam"} & set(given)):
        raise ModelError(
            "Give either f (Brownie recovery) or lam (Seber recovery), with tau if there are several sites."
        )
    numbers = {name: _numbers(name, value, 1) for name, value in given.items()}
    if "tau" in numbers and numbers["tau"].ndim:
        n_sites = numbers["tau"].shape[-1]
    else:
        n_sites = 1 if "f" in given or "lam" in given else 0
    stats = _template(_numbers("marked", marked, 1e12), n_sites, secondary)
    design = Design(make_strata(stats, ()), ExpressionGraph(), [], [], {})
    stats = as_modelled(stats, ModelOptions(intervals=intervals), ())
    build = _multistate if secondary is None else _robust
    return build(stats, design, numbers)


def _numbers(name: str, value: Any, most: float) -> Floats:
    """The user's ``value`` as an array. Raises ``ModelError`` unless all of it lies between 0 and ``most``."""
    try:
        numbers = np.asarray(value, float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if not numbers.size or not ((numbers >= 0) & (numbers <= most)).all():
        raise ModelError(
            f"{name}={value!r}: give {'probabilities' if most == 1 else 'numbers of animals'}, in rows of equal length."
        )
    return numbers


def _template(marked: Floats, n_sites: int, secondary: Sequence[int] | None) -> Statistics:
    """Data in which these animals are marked, and never seen again."""
    if marked.ndim not in (1, 2) or marked.shape[1:] > (len(ascii_uppercase),) or not marked.any():
        raise ModelError(
            "marked: give the animals newly marked on each occasion, or a row per occasion with one per state."
        )
    marked = marked.reshape(len(marked), -1)
    states = list(ascii_uppercase[: marked.shape[1]]) if marked.shape[1] > 1 else ["1"]
    if secondary is not None and (np.ndim(secondary) != 1 or len(secondary) != len(marked)):
        raise ModelError(
            f"secondary={secondary!r}: give the occasions in each of the {len(marked)} sessions of marked."
        )
    sizes = [1] * len(marked) if secondary is None else checked_secondary(secondary, int(np.sum(secondary)), ModelError)
    histories = [
        ("0" * sum(sizes[:time]) + state).ljust(sum(sizes), "0") for time in range(len(marked)) for state in states
    ]
    dead: dict[str, Any] = {"recoveries": [None] * len(histories), "sites": range(1, n_sites + 1)} if n_sites else {}
    return statistics_of(CaptureHistories(histories, marked.ravel(), states=states, secondary=secondary, **dead))


def _positions(design: Design, name: str, values: Floats, **axes: int) -> Ints:
    """The positions of ``values`` broadcast over ``axes``. The values may lack the first axes, and any of length 1."""
    shape = tuple(axes.values())
    for target in shape, tuple(size for size in shape if size > 1):
        if values.shape == target[len(target) - values.ndim :]:
            return design.graph.constant(np.broadcast_to(values, target).ravel()).reshape(1, *shape)
    layout = " x ".join(f"{size} {axis}" for axis, size in axes.items() if size > 1)
    raise ModelError(f"{name} has the shape {values.shape}. Give one number, or {layout} (the first may be left out).")


def _multistate(stats: Statistics, design: Design, given: Mapping[str, Floats]) -> BoundModel:
    """Build a multistate model whose parameters are constants. CJS is the case of one state and no recoveries."""
    n_times = len(stats.times)
    n_observed = len(stats.states)
    n_sites = len(stats.sites)
    seber = "lam" in given
    psi = given.get("psi", np.ones((1, 1)))
    n = psi.shape[-1] if psi.ndim > 1 else 0
    if (
        n < n_observed
        or not np.allclose(psi.sum(axis=-1), 1)
        or not np.allclose(np.atleast_1d(given.get("tau", 1)).sum(axis=-1), 1)
    ):
        raise ModelError(
            f"Give psi as a square matrix for the {n_observed} marked states and any unobservable ones after them. "
            "Each row of psi and tau must add up to 1."
        )
    n_survivals = n_times if seber else n_times - 1
    if len(interval_lengths(stats)) < n_survivals:
        raise ModelError(f"Seber recovery needs {n_times} intervals, the last being the final recovery period.")
    dead = {}
    if n_sites:
        name = "lam" if seber else "f"
        rate = _positions(design, name, given[name], intervals=n_times, sites=n_sites)[:, :, None]
        dead["rate"] = rate.repeat(n, axis=2)
        dead["tau"] = np.full_like(dead["rate"], ONE)
        if "tau" in given:
            dead["tau"] = _positions(design, "tau", given["tau"], intervals=n_times, states=n, sites=n_sites)
    return multistate_model(
        stats,
        design,
        [*stats.states, *(f"U{number}" for number in range(n - n_observed))],
        _positions(design, "phi", given["phi"], intervals=n_survivals, states=n),
        _positions(design, "psi", psi, intervals=n_times - 1, states=n, destinations=n),
        _positions(design, "p", given["p"], occasions=n_times - 1, states=n_observed),
        **dead,
        seber=seber,
    )


def _robust(stats: Statistics, design: Design, given: Mapping[str, Floats]) -> BoundModel:
    """Build a robust design whose parameters are constants. By default c is p, leave is 0, and stay_away is leave."""
    assert stats.secondary is not None
    sizes = np.array(stats.secondary)
    exists = np.arange(sizes.max()) < sizes[:, None]

    def capture(name: str) -> Ints:
        values = given.get(name, given["p"])
        if values.shape == sizes.shape:
            values = values.repeat(sizes)
        elif values.ndim:
            values = values.ravel()
        positions = np.full((1, *exists.shape), ZERO, np.int32)
        positions[:, exists] = _positions(design, name, values, occasions=int(sizes.sum()))
        return positions

    leave = given.get("leave", np.zeros(()))
    moves = {"phi": given["phi"], "leave": leave, "stay_away": given.get("stay_away", leave)}
    phi, leaving, staying = (_positions(design, name, x, intervals=len(sizes) - 1) for name, x in moves.items())
    return robust_model(stats, design, phi, leaving, staying, capture("p"), capture("c"))
