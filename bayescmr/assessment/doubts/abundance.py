"""What a reader should be told about numbers of animals."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from ...core.errors import ModelError
from ...design.notes import Status, has_status
from ...families.bound import BoundModel
from ...inference.maximum.estimation import Estimation
from ...inference.rows import Rows, derived_rows
from ...inference.sampling.row_draws import RowDraws
from ...inference.specification import Specification

# N depends strongly on the model if two estimates differ by this factor, and their models by less than this in AIC.
_APART, _AS_GOOD = 1.2, 4.0
_LINK = "Data can hardly tell such forms apart (Link 2003)"
# An estimate of this many times the number seen is called unbounded.
_UNBOUNDED = 100
# A tail is long from this Pareto shape, and is judged from no fewer than this many draws.
_LONG_TAIL, _FEWEST_IN_TAIL = 0.4, 20


def doubts_on_counts(notes: pd.Series) -> list[str]:
    """Doubts on numbers of animals that grow without end or equal the number seen, from the derived rows' notes."""
    doubts = {
        Status.ENDLESS: "The likelihood keeps rising as the number of animals grows without end, so these data give "
        "it no estimate. Report at most its lower profile limit, or use a simpler model.",
        Status.AT_SEEN: "The estimated number of animals is the number seen, where it has no standard error. That is "
        "so if nearly all were caught, but also if the model is too general to tell how many were missed. Its profile "
        "interval can then be far too short, so compare it with that of sample().",
    }
    return [doubt for status, doubt in doubts.items() if has_status(notes, status).any()]


def doubts_on_tails(rows: Rows, drawn: RowDraws) -> list[str]:
    """A doubt if the posterior of a number of animals has a very long tail.

    Past a Pareto shape of 1/2 there is no variance. The shape is found by Hill's estimate.
    """
    is_count = rows.joined("is_count")
    # The tail has as many draws as in Pareto smoothing.
    n_tail = min(int(3 * np.sqrt(drawn.n_draws)), drawn.n_draws // 5)
    if not is_count.any() or n_tail < _FEWEST_IN_TAIL:
        return []
    draws = drawn.at(np.flatnonzero(is_count))
    # Ten animals are added, so that a step of one between small counts does not look like a long tail.
    top = np.sort(draws, axis=0)[-n_tail - 1 :].clip(min=1) + 10
    shape = np.log(top[1:] / top[0]).mean(axis=0)
    if shape.max() < _LONG_TAIL:
        return []
    row = np.flatnonzero(is_count)[[shape.argmax()]]
    return [
        f"The posterior of {rows.labels(row)[0]} has so long a tail that its mean and SD are unreliable, or do "
        "not exist: the data hardly rule out far more animals. Report its median, "
        f"{np.median(draws[:, shape.argmax()]):,.0f}, and its interval, whose upper limit leans on the prior of p."
    ]


def doubts_on_shared_f0(bound: BoundModel) -> list[str]:
    """A doubt on a posterior in which populations share an f0, since that means something else in a fit.

    f0 is the number of animals never caught. ``estimated_f0`` has an entry for each population in which it is
    estimated.
    """
    n_coefficients = sum(len(each.matrix.names) for each in bound.design.predictors if each.is_count)
    if not 0 < n_coefficients < len(bound.beginning.estimated_f0):
        return []
    return [
        "f0 has fewer coefficients than populations. In the posterior they share the number that is expected to be "
        "missed, and each one's own number varies about that. A fit makes the numbers themselves equal, so its N can "
        "differ, and has a smaller standard error."
    ]


def has_heterogeneity(bound: BoundModel) -> bool:
    """Whether a number of animals rests on how p differs between them."""
    # These parameters differ between the hidden classes of a mixture, or have a random effect for each animal.
    differs = {*bound.design.by_class, *(each.name for each in bound.design.by_animal)}
    return "p" in differs and bound.counts_animals


def doubts_on_heterogeneity(specification: Specification, maximum: Estimation | None) -> list[str]:
    """A doubt on how far abundance depends on the form of heterogeneity, found by fitting another form."""
    bound = specification.bound
    # Marked animals that keep their class have a graver doubt already.
    if not has_heterogeneity(bound) or (bound.mixture and not bound.beginning.models_first_capture):
        return []
    family = None
    # A model with ``given`` parameters takes them from the user's own PyMC model, and cannot be fitted alone.
    if maximum and not specification.given:
        family = specification.family.with_other_heterogeneity(bound.design)
    if maximum and family:
        with suppress(ModelError):
            other = Specification.checked(family, specification.data).maximise()
            return _doubts_on_other_form(maximum, other)
    return [f"The number of animals may depend strongly on the form of heterogeneity in p. {_LINK}: try others too."]


def _doubts_on_other_form(maximum: Estimation, other: Estimation) -> list[str]:
    """A doubt if the ``other`` form of heterogeneity fits about as well or better, but gives a far other number."""
    (own, scope), (rival, _) = _size(maximum), _size(other)
    # The ``rank`` is the number of parameters that a model can estimate.
    delta_aic = 2 * (maximum.log_likelihood - other.log_likelihood + other.redundancy.rank - maximum.redundancy.rank)
    are_apart = max(own, rival) > _APART * min(own, rival)
    if delta_aic > _AS_GOOD or not are_apart:
        return []
    most = _UNBOUNDED * maximum.bound.stats.counts.sum()
    own_text, rival_text = (f"{size:,.0f}" if size < most else "unbounded" for size in (own, rival))
    if own_text == rival_text:
        return []
    form = "a normal effect, (1 | animal)," if other.bound.design.by_animal else "two classes"
    direction = "higher" if delta_aic > 0 else "lower"
    return [
        f"The number of animals depends strongly on the form of heterogeneity in p. {scope.capitalize()}, its "
        f"maximum likelihood estimate is {own_text} here, but {rival_text} with {form} whose AIC is "
        f"{abs(delta_aic):.1f} {direction}. {_LINK}, so report both."
    ]


def doubts_on_rivals(named: Mapping[str, Estimation], deltas: Sequence[float]) -> list[str]:
    """A doubt if models that fit about equally well disagree on abundance. ``deltas`` are their differences in AIC."""
    near = {name: each for (name, each), delta in zip(named.items(), deltas, strict=True) if delta < _AS_GOOD}
    if not any(has_heterogeneity(each.bound) for each in near.values()):
        return []
    found = {name: _size(each) for name, each in near.items()}
    sizes = pd.Series({name: size for name, (size, _) in found.items()})
    _, scope = found[str(sizes.idxmin())]
    if not sizes.max() > _APART * sizes.min():
        return []
    return [
        f"Models that fit about equally well disagree on the number of animals: {scope}, {sizes.min():,.0f} in "
        f"{sizes.idxmin()} and {sizes.max():,.0f} in {sizes.idxmax()}. With heterogeneity in p, AIC cannot settle that "
        "(Link 2003), and an average hides it."
    ]


def _size(estimation: Estimation) -> tuple[float, str]:
    """The estimated number of animals by the first derived parameter that is a count, with words for what it is of.

    Groups and states are added up. Sessions and times hold many of the same animals, so they are averaged over.
    """
    rows = derived_rows(estimation.bound.derived, estimation.kernel, estimation.bound.mixture)
    # ``slices`` pairs each derived parameter with the slice of the rows that it has.
    real, part = next((real, part) for real, part in rows.slices if real.is_count)
    total = float(rows.function(estimation.best.free[None])[0, part].sum())
    for name, plural in ("session", "sessions"), ("time", "occasions"):
        if name in real.columns:
            n_times = len(np.unique(real.columns[name].codes))
            return total / n_times, f"on average over the {plural}"
    return total, "in all"
