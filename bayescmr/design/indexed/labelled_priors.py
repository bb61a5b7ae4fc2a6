"""Priors that a user states by the labels of a job's coefficients and reals."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...core.errors import ModelError, choices
from ...core.labels import row_labels
from ..links import SIN
from ..parameterisation.prior_classes import Prior
from ..parameterisation.priors import EVERY, stated_priors
from ..reals import Design, Predictor
from ..tables import UNUSED
from .numbered import NumberedReals
from .source import IndexedSource


def states_coefficients(priors: Any, reals: NumberedReals) -> bool:
    """Whether any of the ``priors`` is on a coefficient, and not on a real."""
    return isinstance(priors, Mapping) and any(
        _is_for_coefficient(key, prior, reals) for _, key, prior in _each(priors)
    )


def by_parameter(priors: Mapping[Any, Any], design: Design) -> dict[str, dict[Any, Prior]]:
    """The priors as any model takes them: by parameter, and then by coefficient or by the variables of a row.

    A label may stand alone, or under the name of its parameter.
    """
    assert isinstance(design.source, IndexedSource)
    reals, found = design.source.reals, dict[str, dict[Any, Prior]]()
    predictors = {each.name: each for each in design.predictors}
    for name, key, prior in _each(priors):
        label = name if key == EVERY and name not in predictors else key
        if name not in predictors and key != EVERY:
            raise ModelError(f"priors: this model estimates no parameter {name!r}. {choices(name, predictors)}")
        if label in reals.column_labels and _is_for_coefficient(label, prior, reals):
            places = [(_owner_of_coefficient(label, design), label)]
        elif label in list(reals.labels):
            places = _rows_with_label(label, design)
        elif name in predictors:
            places = [(name, key)]
        else:
            known = dict.fromkeys([*predictors, *reals.column_labels, *reals.labels])
            raise ModelError(
                f"priors: {name!r} is no parameter, coefficient or real of this job. {choices(name, known)}"
            )
        for owner, own_key in places:
            if predictors[owner].link is SIN and _is_for_coefficient(own_key, prior, reals):
                raise ModelError(
                    f"priors: {prior!r} would be on a coefficient under the sine link, which is periodic. Put a prior "
                    f"such as Beta on {owner} itself, or on one of its reals."
                )
            if found.setdefault(owner, {}).setdefault(own_key, prior) is not prior:
                raise ModelError(f"priors: {label!r} of {owner} is given two priors. Keep one.")
    return found


def _each(priors: Mapping[Any, Any]) -> Iterator[tuple[str, Any, Prior]]:
    """Each prior with its two keys: the name of a parameter or a label, and the key under that, or else ``EVERY``."""
    for name, own in stated_priors(priors, list(priors)).items():
        for key, prior in own.items():
            yield name, key, prior


def _is_for_coefficient(key: Any, prior: Prior, reals: NumberedReals) -> bool:
    """Whether a prior is on a coefficient, and not on a real.

    It is if it allows negative values, or if its key labels a column of the design matrix and no real. A Dirichlet or
    an LKJ never is.
    """
    if prior.name in ("Dirichlet", "LKJ"):
        return False
    return (
        prior.name == "Horseshoe"
        or prior.curve.lower < 0
        or (key in reals.column_labels and key not in list(reals.labels))
    )


def _owner_of_coefficient(label: str, design: Design) -> str:
    owners = [each.name for each in design.predictors if label in each.matrix.names]
    if not owners:
        raise ModelError(
            f"priors: the column {label!r} adds nothing to those before it in the design matrix, so its coefficient "
            "is held at 0. Put the prior on one of those, or on a real."
        )
    return owners[0]


def _rows_with_label(label: str, design: Design) -> list[tuple[str, str]]:
    """The predictor and the key of each free value, or each set of them, that a real with this label has."""
    assert isinstance(design.source, IndexedSource)
    labels = _labels_of_equal_reals(label, design.source.reals)
    reals = {real.name: real for real in design.reals}
    places = []
    for predictor in design.predictors:
        real = reals.get(predictor.name)
        if real is None or real.captions is None:
            continue
        rows = _own_rows(predictor, design)
        rows = rows[np.isin(real.captions[rows], labels)]
        # Under a multinomial logit a prior is on a whole set, so the last column, which names its cells, is left out.
        frame = real.frame if predictor.cell is None else real.frame.iloc[:, :-1]
        places += [(predictor.name, key or EVERY) for key in dict.fromkeys(row_labels(frame.iloc[rows]))]
    if not places:
        raise ModelError(
            f"priors: the real {label!r} has no free value of its own: it is fixed, or no animal's history uses "
            "it. See model.design(name) for the labels of a parameter, or put priors on the coefficients."
        )
    return places


def _labels_of_equal_reals(label: str, reals: NumberedReals) -> list[str]:
    """This label, and those that only reals equal to one of its own have. Equal reals share a row, under one label."""
    # ``first_alike`` has, for each real, the first that is sure to have the same value.
    is_equal = np.isin(reals.first_alike, reals.first_alike[reals.labels == label])
    return [label, *sorted(set(reals.labels[is_equal]) - set(reals.labels[~is_equal]))]


def _own_rows(predictor: Predictor, design: Design) -> Any:
    """The rows that show the predictor's values, in the table of the parameter that has the predictor's name."""
    [real] = (each for each in design.reals if each.name == predictor.name)
    # ``real_row`` points each value to a row of the table, which shows it if the two have the same position.
    is_shown = (predictor.row != UNUSED) & (real.positions[predictor.real_row] == predictor.positions)
    return np.unique(predictor.real_row[is_shown])
