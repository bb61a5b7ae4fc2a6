"""The draws that a figure of a posterior shows."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import ModelError, choices
from ...design.formula.terms import Term
from ...design.notes import RowLabel
from ...inference.sampling.draws import by_chain
from ...inference.sampling.mixing import bulk_ess
from ...inference.sampling.prior_draws import overlap
from ...inference.sampling.row_draws import RowDraws, by_rows
from ...inference.selection import select_rows
from ..overview import individual_covariates
from ..posterior import PosteriorResult

# A parameter with more rows than this is represented by its coefficients.
_MOST_SEARCHED = 1_000


class Coefficient(NamedTuple):
    parameter: str
    term: Term


class Traces(NamedTuple):
    """The draws of some of ``n_rows`` rows. ``draws`` is ``(chain, draw, row)``, and ``prior`` is ``(draw, row)``."""

    labels: Sequence[RowLabel | Coefficient]
    draws: Floats
    prior: Floats | None
    n_rows: int


def worrying_draws(
    posterior: PosteriorResult, parameter: str | None, where: Mapping[str, Any], with_prior: bool, most: int
) -> Traces:
    """The draws of at most ``most`` rows: those that mix worst, or with ``with_prior`` those nearest their priors."""
    labels: Sequence[RowLabel | Coefficient]
    only_derived = {real.name for real in posterior.derived_rows.reals} - {real.name for real in posterior.rows.reals}
    if parameter in only_derived:
        chosen = select_rows(posterior.derived_rows, str(parameter), where)
        labels = posterior.derived_rows.row_labels(chosen)

        def function(points: Floats) -> Floats:
            return posterior.derived_rows.function(points)[:, chosen]

        # ``RowDraws`` are computed on demand: ``part`` keeps some rows, and ``at`` gives their draws as (draw, row).
        draws = posterior.derived_draws.rows.part(chosen)
        if with_prior and posterior.derived_rows.joined("is_count")[chosen].any():
            raise ModelError(
                f"{parameter} rests on the animals seen, so it has no prior alone. See prior_sensitivity()."
            )
    else:
        labels, function = _quantities(posterior, parameter, where)
        draws = RowDraws.of_function(function, posterior.flat, len(labels))
    sources = [draws]
    if with_prior:
        if posterior.prior_draws is None:
            raise ModelError("These priors cannot be drawn from. For this figure, sample with proper priors.")
        sources.append(RowDraws.of_function(function, posterior.prior_draws, len(labels)))

    def worry(_: Ints, own: Floats, prior: Floats | None = None) -> dict[str, Floats]:
        """A score for each row, higher for a worse one: minus its effective sample size, or its overlap with
        the prior.
        """
        return {"worry": -bulk_ess(by_chain(own, len(posterior.free))) if prior is None else overlap(prior, own)}

    shown = np.arange(len(labels))
    if len(labels) > most:
        # ``by_rows`` calls ``worry`` on a few rows at a time, with their numbers and each source's draws of them.
        shown = np.sort(np.argsort(-by_rows(worry, sources)["worry"], kind="stable")[:most])
    prior = sources[1].at(shown) if with_prior else None
    return Traces([labels[row] for row in shown], by_chain(draws.at(shown), len(posterior.free)), prior, len(labels))


def _quantities(
    posterior: PosteriorResult, parameter: str | None, where: Mapping[str, Any]
) -> tuple[list[RowLabel | Coefficient], Any]:
    """The labels of the quantities to choose among, and a function from ``(draw, coordinate)`` to their draws.

    They are the estimated rows that ``parameter`` and ``where`` select, and the SDs of random effects. Coefficients
    stand for a parameter that has a row per animal.
    """
    rows, coordinates = posterior.rows, posterior.coordinates
    known = [real.name for real in rows.reals]
    if parameter is None and where:
        raise ModelError(f"Name the parameter to which {next(iter(where))!r} applies. {choices('', known)}")
    keep = np.zeros(sum(rows.sizes), bool)
    if parameter is None:
        keep[:] = True
    else:
        keep[select_rows(rows, parameter, where)] = True
    keep &= ~rows.joined("fixed")
    by_coefficient = set()
    for real, part in rows.slices:
        if individual_covariates(posterior, real) or keep[part].sum() > _MOST_SEARCHED:
            by_coefficient.add(real.name)
            keep[part] = False
    coefficients: dict[int, Coefficient] = {}
    for number, ((name, _), term) in enumerate(posterior.terms.items()):
        is_shown_sd = term.kind == "sd" and not where
        if parameter in (None, name) and (name in by_coefficient or is_shown_sd):
            coefficients[number] = Coefficient(name, term)
    if not keep.any() and not coefficients:
        raise ModelError(f"{parameter} is fixed, so it has no draws to show. Choose a parameter that is estimated.")
    # A position is a row's place in the kernel's vector of all the model's values.
    positions = np.concatenate([real.positions for real in rows.reals])[keep]

    def function(points: Floats) -> Floats:
        parts = [posterior.kernel.values_at(points, positions)]
        if coefficients:
            parts.append(coordinates.coefficients(points)[:, list(coefficients)])
        return np.hstack(parts)

    return [*rows.row_labels(np.flatnonzero(keep)), *coefficients.values()], function
