"""The current version of the format: what a saved result holds, and the result that it stands for.

The keys here, the families' names and their keywords are part of the format. docs/saved-format.md describes it.

A ``Specification`` is a model with its data, and its *family* is the type of model, such as CJS, with the user's
keywords. The ``conventions`` number the rules by which a model was built, so that an old result keeps its meaning. The
``witness`` has numbers that the restored result must give again.

A *point* is one value of all the parameters, such as a draw or a maximum. The optimiser and the sampler hold it in
*free coordinates*, which ``Coordinates`` defines and which may change between releases. So it is also saved as
*labelled values*: the coefficients, SDs, correlations and random effects, each with its name.
"""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..core.arrays import Floats, frozen
from ..core.levels import USUAL_LEVEL, checked_level
from ..data.completions import Nodes
from ..design.parameterisation.coordinates import Coordinates
from ..design.parameterisation.labelled import free_of_labelled, labelled_values, value_labels
from ..families.family import Family
from ..families.registry import FAMILIES
from ..inference.maximum.estimation import Estimation
from ..inference.maximum.saved_optima import PlainOptima, at_limits
from ..inference.sampling.convergence import SamplingRecord
from ..inference.sampling.own_variables import NO_OWN_MODEL, OwnModel, OwnVariable
from ..inference.specification import Specification
from ..results.fit import FitResult
from ..results.posterior import PosteriorResult
from ..results.result import Result
from .data import data_contents, restored_data
from .witness import witness

# The fields of a ``SamplingRecord`` that are saved as they are.
_SAMPLING = "draws tune thin chains seed target_accept divergences runs gradients outside stopped is_imported"


def contents_of(result: Result, with_table: bool = True) -> dict[str, Any]:
    """All that is saved of a fit or a posterior, as plain values and arrays under the keys of the format.

    ``with_table`` says whether the witness includes the estimates. Of the less plain keys, ``reworded`` has formulas as
    they were typed for an earlier version, and ``given`` names the parameters that the user's PyMC model supplied.
    ``nodes`` and ``gap_nodes`` are those of the quadratures over effects among animals, and over gaps in a covariate.
    """
    specification, maximum = result.specification, result.maximum
    contents = {
        "family": specification.family.name,
        "keywords": specification.family.keywords,
        "conventions": specification.conventions,
        "reworded": dict(specification.reworded),
        "given": specification.given,
        "nodes": specification.n_nodes,
        "gap_nodes": asdict(specification.gap_nodes),
        "data": data_contents(specification.data),
        "software": result.software,
        "level": result.level,
        "maxima": _maxima(maximum) if maximum else None,
        "witness": witness(result, with_table),
    }
    if isinstance(result, FitResult):
        settings = {"information": result.information, "interval_scale": result.interval_scale, "c_hat": result.c_hat}
        return contents | {"fit": settings}
    assert isinstance(result, PosteriorResult)
    # If the chains missed a mode, this is its point, as (1, coordinate). Otherwise it has no rows.
    unvisited = np.reshape(result.sampling.unvisited, (-1, result.kernel.size))
    return contents | {
        "posterior": {
            "sampling": {key: getattr(result.sampling, key) for key in _SAMPLING.split()},
            "draws": _points(result.coordinates, result.flat),  # The chains follow one another.
            "unvisited": _points(result.coordinates, unvisited) if len(unvisited) else None,
            "statistics": dict(result.stats),
            "own_model": _own_model_contents(result.own_model),
        }
    }


def result_of(saved: Mapping[str, Any]) -> tuple[Result, bool]:
    """The fit or posterior that saved contents stand for, and whether its saved free coordinates still hold.

    If they do not, its points were found again from their labelled values, and may differ in the last digits.
    """
    specification = _specification(saved)
    shared: dict[str, Any] = {"specification": specification, "software": dict(saved["software"])}
    shared["level"] = checked_level(saved.get("level", USUAL_LEVEL))
    found, same = _estimation(specification, saved["maxima"]) if saved["maxima"] else (None, True)
    if "fit" in saved:
        assert found is not None
        settings = {key: saved["fit"][key] for key in ("information", "interval_scale", "c_hat")}
        return FitResult(found=found, **settings, **shared), same
    posterior, coordinates = saved["posterior"], specification.prior_coordinates
    draws, same = _free(coordinates, posterior["draws"])
    unvisited: Any = ()
    if posterior["unvisited"]:
        points, _ = _free(coordinates, posterior["unvisited"])
        unvisited = points[0].tolist()
    sampling = SamplingRecord(**{key: posterior["sampling"][key] for key in _SAMPLING.split()}, unvisited=unvisited)
    free = frozen(draws.reshape(sampling.chains, sampling.draws, -1))
    shared |= {"stats": posterior["statistics"], "own_model": _own_model(posterior.get("own_model"), free.shape[:2])}
    return PosteriorResult(sampling=sampling, free=free, found=found, **shared), same


def _own_model_contents(own: OwnModel) -> dict[str, Any]:
    """What is saved of a user's own PyMC model, within which this one was sampled.

    That is each of their variables, with its name, labels and draws; and for each draw the log prior, and the log
    likelihood of any other data that their model observes.
    """
    variables = [each._asdict() for each in own.variables]
    return {"variables": variables, "log_prior": own.log_prior, "other_data": own.other_data}


def _own_model(saved: Mapping[str, Any] | None, shape: tuple[int, ...]) -> OwnModel:
    """What ``_own_model_contents`` saved of a user's PyMC model. ``shape`` has the numbers of chains and draws."""
    if saved is None:
        return NO_OWN_MODEL
    variables = [
        OwnVariable(str(each["name"]), each["labels"], each["draws"].reshape(*shape, len(each["labels"])))
        for each in saved["variables"]
    ]

    def by_draw(key: str) -> Floats | None:
        return None if saved[key] is None else saved[key].reshape(shape)

    return OwnModel(variables, log_prior=by_draw("log_prior"), other_data=by_draw("other_data"))


def family_of(saved: Mapping[str, Any]) -> type[Family]:
    """The class of the saved model's family, found by the name under which it is registered."""
    if saved["family"] not in FAMILIES:
        raise LookupError(f"no family {saved['family']!r} is registered; if it is your own, register it first")
    return FAMILIES[saved["family"]]


def _specification(saved: Mapping[str, Any]) -> Specification:
    """The saved model with its data, built again under the conventions that it was made with."""
    keywords = dict(saved["keywords"])
    # Earlier releases took the keys of a dict for the lengths of the intervals.
    if isinstance(keywords.get("intervals"), Mapping):
        keywords["intervals"] = list(keywords["intervals"])
    family, conventions = family_of(saved)(**keywords), saved["conventions"]
    if conventions not in (1, 2, 3, 4):
        raise ValueError(f"its conventions, {conventions!r}, are unknown")
    # A specification has a flag for each earlier set of conventions, and today's are number 4.
    earlier = {"version_2": conventions == 2, "version_3": conventions == 3, "reworded": saved["reworded"]}
    specification = Specification.checked(family, restored_data(saved["data"]), conventions == 1, **earlier)
    specification = replace(specification, given=saved["given"]) if saved["given"] else specification
    # Restore the quadratures as they were. A file that does not give their nodes gets the defaults.
    if nodes := saved.get("gap_nodes"):
        specification = specification.with_gap_nodes(Nodes(float(nodes["step"]), int(nodes["n_each_side"])))
    return specification.with_nodes(saved.get("nodes", 0))


def _points(coordinates: Coordinates, points: Floats) -> dict[str, Any]:
    """The form in which ``points``, which are ``(point, coordinate)``, are saved.

    ``values`` is ``(point, label)``, and each label is a parameter and a term. These mean the same in any coordinates.
    The free coordinates are kept too, only so that the same bayescmr gives the same last digits.
    """
    values = labelled_values(coordinates, points)
    return {"labels": [list(label) for label in value_labels(coordinates)], "values": values, "coordinates": points}


def _free(coordinates: Coordinates, saved: Mapping[str, Any]) -> tuple[Floats, bool]:
    """The points that ``_points`` saved, in today's free coordinates, and whether those are the saved ones.

    The saved coordinates are used if they still give the saved labelled values. Otherwise new ones are computed from
    those values. Version 1 saved only the coordinates. The result is ``(point, coordinate)``.
    """
    points, labels = np.array(saved["coordinates"], float), value_labels(coordinates)
    n_coordinates = len(coordinates.start)
    fits = points.ndim == 2 and points.shape[1] == n_coordinates
    if saved["labels"] is None:
        if not fits:  # The compiled kernel checks no bounds.
            raise ValueError("the number of parameters differs")
        return points, True
    place = {tuple(label): column for column, label in enumerate(saved["labels"])}
    if set(place) != set(labels):
        raise ValueError("the coefficients differ")
    values = saved["values"][:, [place[label] for label in labels]]
    is_comparable = fits and len(points) == len(values)
    if is_comparable and np.allclose(labelled_values(coordinates, points), values, rtol=1e-9, atol=1e-9):
        return points, True
    return free_of_labelled(coordinates, values), False


def _maxima(estimation: Estimation) -> dict[str, Any]:
    """The distinct maxima that a search found, best first, in the form that is saved.

    Each has its point, its height, whether it converged, and how many starts led to it. ``with_prior`` says whether the
    heights include the log prior. The rest is of the best alone: its information matrix, and the ``multipliers`` and
    penalty weight (``stiffness``) of the augmented Lagrangian that keeps probabilities within their limits.
    """
    optima = PlainOptima.of(estimation.optima)
    return {
        "with_prior": estimation.best.objective.with_prior,
        "points": _points(estimation.coordinates, optima.free),
        "heights": optima.value,
        "converged": optima.converged,
        "starts": optima.starts,
        "information": optima.information,
        "multipliers": optima.multipliers,
        "stiffness": optima.stiffness,
    }


def _estimation(specification: Specification, saved: Mapping[str, Any]) -> tuple[Estimation, bool]:
    """The maxima that ``_maxima`` saved, as an ``Estimation``, and whether their saved free coordinates still hold.

    If they do not, the curvature at the best one is found again. So are its Lagrange multipliers, if it lies at a limit
    on the probabilities.
    """
    coordinates, objective = specification.objective(saved["with_prior"])
    free, same = _free(coordinates, saved["points"])
    at_best = saved["information"], saved["multipliers"], saved["stiffness"]
    if not same:
        if saved["multipliers"].any():
            # ``at_limits`` climbs again from that point, and gives the objective with its multipliers, and the maximum.
            objective, free[0] = at_limits(objective, free[0])
        at_best = objective.curvature(free[0]), objective.multipliers, objective.stiffness
    optima = PlainOptima(free, saved["heights"], saved["converged"], saved["starts"], *at_best)
    return specification.estimation(optima, saved["with_prior"]), same
