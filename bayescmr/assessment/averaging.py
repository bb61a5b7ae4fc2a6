"""Averages over models: with unconditional standard errors (Burnham and Anderson 2004), or as a mixture of draws."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd

from ..core.arrays import Array, Bools, Floats
from ..design.links import LOGIT
from ..inference.estimability import BOUNDARY, CONFOUNDED, ENDLESS, join_notes
from ..inference.intervals import wald_limits
from ..inference.rows import Rows

# Shares of the weight. Models with less than the first go unmentioned. Those that cannot estimate a row are left out
# of it while they have less than the second.
SLIGHT, _MINOR = 0.001, 0.05


def average_of_fits(rows: Sequence[Rows], tables: Sequence[pd.DataFrame], weights: Floats) -> pd.DataFrame:
    """From each model's version of the same rows, and its table of them. Arrays here are ``(model, row)``."""
    values, errors = (np.array([table[name].to_numpy(float) for table in tables]) for name in ("estimate", "se"))
    notes = [table["note"] for table in tables]
    # A number of animals that grows without end is no estimate to average.
    on_boundary, endless = _flagged(notes, f"^{BOUNDARY}"), _flagged(notes, ENDLESS)
    variances = np.where(on_boundary, 0, errors**2)
    unknown = endless | _flagged(notes, f"^{CONFOUNDED}") | ~np.isfinite(values + variances)
    on_boundary &= ~unknown
    lacking, bounded = weights @ unknown, weights @ on_boundary
    counted = ~(unknown & (lacking < _MINOR))
    slight = weights < SLIGHT * weights.max()
    parts = _moments(values, variances, weights, counted & ~slight[:, None], counted)[1]
    # An abundance can be a million times too large without being confounded.
    outsized = slight[:, None] & (parts > 0.1 * parts[~slight].sum(axis=0))
    mean, parts = _moments(values, variances, weights, counted & ~outsized, counted & ~outsized)
    se = np.where((lacking >= _MINOR) | (bounded > 0.5), np.nan, np.sqrt(parts.sum(axis=0)))
    reals = [replace(real, low=0.0, high=1.0) if real.scale is LOGIT else real for real in rows[0].reals]
    lower, upper = wald_limits(Rows(reals, rows[0].function), mean, se)
    minor = parts[weights < _MINOR * weights.max()].sum(axis=0) > 0.9 * parts.sum(axis=0)
    left_out = np.where(lacking < _MINOR, ", which are left out", "")
    remarks = [
        _shares(CONFOUNDED, weights @ (unknown & ~endless), left_out),
        _shares(ENDLESS, weights @ endless, left_out),
        _shares(
            BOUNDARY, bounded, np.where(bounded > 0.5, ": see their profile intervals", ", where its SE is taken as 0")
        ),
        np.where(outsized.any(axis=0) & (se > 0), "leaves out a model of no weight that hardly determines it", ""),
        np.where(minor & (se > 0), "models of little weight make most of its SE", ""),
    ]
    return rows[0].frame(estimate=mean, se=se, lower=lower, upper=upper, note=_notes(rows, weights, remarks))


def mixture_summary(draws: Sequence[Floats], weights: Floats) -> Floats:
    """The mean, SD and equal-tailed limits of each row, as ``(4, row)``, from each model's ``(draw, row)``."""
    pooled = np.concatenate(draws)
    shares = np.concatenate([np.full(len(own), weight / len(own)) for own, weight in zip(draws, weights, strict=True)])
    if not pooled.size:
        return np.empty((4, 0))
    mean = np.where(np.ptp(pooled, axis=0) > 0, shares @ pooled, pooled[0])
    limits = np.quantile(pooled, [0.025, 0.975], axis=0, weights=shares, method="inverted_cdf")
    return np.array([mean, np.sqrt(shares @ np.square(pooled - mean)), *limits])


def average_of_draws(rows: Sequence[Rows], summary: Floats, notes: Sequence[Array], weights: Floats) -> pd.DataFrame:
    """The table of a ``mixture_summary``, given each model's ``notes`` on the rows."""
    lacking = weights @ _flagged([pd.Series(own, dtype=object) for own in notes], f"^{CONFOUNDED}")
    remarks = [_shares(CONFOUNDED, lacking, np.full(len(lacking), ", where it rests on the priors"))]
    numbers = dict(zip(("estimate", "se", "lower", "upper"), summary, strict=True))
    return rows[0].frame(**numbers, note=_notes(rows, weights, remarks))


def _flagged(notes: Sequence[pd.Series], pattern: str) -> Bools:
    return np.array([own.astype(str).str.contains(pattern).to_numpy(bool) for own in notes])


def _notes(rows: Sequence[Rows], weights: Floats, remarks: Sequence[Array]) -> Array:
    fixed = np.where(np.all([each.joined("fixed") for each in rows], axis=0), "fixed", "")
    own = np.max([each.joined("notes") for each, weight in zip(rows, weights, strict=True) if weight > SLIGHT], axis=0)
    return reduce(join_notes, (each.astype(object) for each in (*remarks, fixed, own)))


def _moments(
    values: Floats, variances: Floats, weights: Floats, averaged: Bools, counted: Bools
) -> tuple[Floats, Floats]:
    """The mean over the ``averaged`` entries, and what each ``counted`` one adds to the variance about it."""
    total = (weights @ averaged).clip(min=1e-300)
    mean = weights @ np.where(averaged, values, 0) / total
    with np.errstate(invalid="ignore", over="ignore"):
        return mean, np.where(counted, weights[:, None] * (variances + np.square(values - mean)), 0) / total


def _shares(mark: str, shares: Floats, endings: Array) -> Array:
    pairs = zip(shares, endings, strict=True)
    return np.array(
        [f"{mark} in models with {x:.1%} of the weight{end}" * bool(x > SLIGHT) for x, end in pairs], object
    )
