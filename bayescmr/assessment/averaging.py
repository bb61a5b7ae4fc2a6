"""Model-averaged real and derived parameters, with unconditional standard errors (Burnham and Anderson 2004)."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np
import pandas as pd

from ..core.arrays import Array, Bools, Floats, Ints
from ..core.columns import Column
from ..design.columns import telling_rows
from ..design.links import LOGIT
from ..design.reals import Real
from ..design.strata import BY_COHORT, BY_RELEASE, make_strata
from ..families.bound import BoundModel
from ..inference.estimability import BOUNDARY, CONFOUNDED, flag_rows, join_notes
from ..inference.estimation import Estimation
from ..inference.intervals import wald_limits
from ..inference.rows import Rows, derived_rows, sampling_variance
from ..likelihood.expression_graph import ZERO

# Shares of the weight. Models with less than the first go unmentioned. Those that cannot estimate a row are left out
# of it while they have less than the second.
_SLIGHT, _MINOR = 0.001, 0.05


@dataclass(frozen=True, eq=False)
class Averaged:
    """What ``model_average`` returns: tables like those of a ``Fit``, and the models' weights and doubts."""

    estimates: pd.DataFrame
    derived: pd.DataFrame
    weights: pd.Series
    doubts: list[str] = field(default_factory=list)


def average(estimations: Sequence[Estimation], weights: pd.Series, c_hat: float) -> Averaged:
    models = [estimation.bound for estimation in estimations]
    names = [name for name in models[0].pims if all(name in bound.pims for bound in models)]
    aligned = [versions for name in names if (versions := _align(name, models))]
    real_rows = [Rows.of([versions[i] for versions in aligned], each.kernel) for i, each in enumerate(estimations)]
    # What is derived in one model and a real parameter in another is among the real ones.
    derived = [[each for each in bound.derived if each.reals[0].name not in bound.pims] for bound in models]
    pairs = list(zip(derived, estimations, strict=True))
    variances = [sampling_variance(own, each.kernel, each.bound.mixture, each.best.free) for own, each in pairs]
    shares = weights.to_numpy()
    return Averaged(
        _table(estimations, real_rows, [0.0] * len(shares), shares, c_hat),
        _table(
            estimations,
            [derived_rows(own, each.kernel, each.bound.mixture) for own, each in pairs],
            variances,
            shares,
            c_hat,
        ),
        weights,
    )


def _align(name: str, models: Sequence[BoundModel]) -> list[Real]:
    """The parameter in each model, over the rows that any of them tells apart."""
    stats, all_strata = models[0].stats, [bound.design.strata for bound in models]
    variables = {"Cohort" for strata in all_strata if strata.cohort is not None}
    variables |= {BY_RELEASE for strata in all_strata if strata.by_release}
    # Without covariates, so that none is taken for the design variable of its name.
    bare = replace(stats, covariates=stats.covariates[[]])
    joint = make_strata(bare, variables, [strata.first_of_unit for strata in all_strata])
    pim = min((bound.pims[name] for bound in models), key=lambda pim: len(pim.latest))
    stratum, element = np.nonzero(joint.start[:, None] <= pim.latest)
    positions = np.array(
        [s.pims[name].positions[s.design.strata.of(joint.example_unit, joint.start)[stratum], element] for s in models]
    )
    keep = (positions != ZERO).any(axis=0)
    stratum, element, positions = stratum[keep], element[keep], positions[:, keep]
    time = pim.columns["session" if "session" in pim.columns else "time"].codes[element]
    columns = _covariates(models, joint.example_unit[stratum], time)
    if joint.cohort is not None:
        columns["cohort"] = Column.of_labels(stats.times, joint.cohort[stratum])
    if joint.by_release:
        columns["last_capture"] = Column.of_labels(stats.times, joint.start[stratum])
    columns |= {key: column[element] for key, column in pim.columns.items()}
    kept = {*pim.kept, *_beside_varying(name, models)}
    shown, rows = telling_rows(columns, positions, [key for key in columns if key not in kept])
    return [_real(name, shown, x[rows], s) for x, s in zip(positions, models, strict=True) if len(rows)]


def _covariates(models: Sequence[BoundModel], unit: Ints, time: Ints) -> dict[str, Column]:
    """The groups and individual covariates that any model tells apart, for these units at these times."""
    steady: dict[int, tuple[str, Column]] = {}
    changing: dict[str, Column] = {}
    for bound in models:
        strata, variables = bound.design.strata, bound.design.variables
        varying = variables.changing if variables else {}
        wanted = variables.sources(variables.used - set(varying)) if variables else set(strata.covariates)
        for place, name in enumerate(map(str, bound.stats.covariates)):
            if name in wanted:
                steady.setdefault(place, (name, strata.covariates[name][strata.first_of_unit[unit]]))
        for name, each in varying.items():
            # Models may give one name to different columns, say to last year's mass and this year's.
            column, label, number = each.column[unit, time], name, 1
            while label in changing and not np.array_equal(changing[label].codes, column.codes):
                label = f"{name}_{(number := number + 1)}"
            changing.setdefault(label, column)
    columns = dict(steady[place] for place in sorted(steady))
    return columns | {name + "_varying" * (name in columns): column for name, column in changing.items()}


def _beside_varying(name: str, models: Sequence[BoundModel]) -> set[str]:
    """The columns to keep if a covariate changes. Its values tell the rows apart, but not which is which."""
    kept, changes = {"time", "session"}, False
    for bound in models:
        used = [key for real in bound.design.reals if real.name == name for key in real.columns]
        if variables := bound.design.variables:
            changes |= any(key in variables.changing for key in used)
            sources = variables.sources(used)
            kept |= sources | ({"cohort"} if sources & BY_COHORT else set())
            kept |= {"last_capture"} if BY_RELEASE in sources else set()
    return kept if changes else set()


def _real(name: str, columns: dict[str, Column], positions: Ints, bound: BoundModel) -> Real:
    """The values at ``positions``, with the ranges that they have in this model."""
    design = bound.design
    low, high = np.zeros(design.graph.size), np.ones(design.graph.size)
    for real in design.reals:
        low[real.positions[~real.fixed]] = np.broadcast_to(real.low, len(real.fixed))[~real.fixed]
        high[real.positions[~real.fixed]] = np.broadcast_to(real.high, len(real.fixed))[~real.fixed]
    return Real(
        name=name,
        columns=columns,
        positions=positions,
        fixed=design.graph.is_constant(positions),
        notes=np.full(len(positions), "", object),
        scale=LOGIT,
        low=low[positions],
        high=high[positions],
        length=next((real.length for real in design.reals if real.name == name), 1.0),
    )


def _table(
    estimations: Sequence[Estimation],
    rows: Sequence[Rows],
    known: Sequence[Floats | float],
    weights: Floats,
    c_hat: float,
) -> pd.DataFrame:
    """Arrays are ``(model, row)``."""
    values, variances = np.zeros((2, len(rows), sum(rows[0].sizes)))
    on_boundary, unknown = np.zeros((2, *values.shape), bool)
    for k in np.flatnonzero(weights).tolist():
        linear = estimations[k].linearise(rows[k].function)
        flags = flag_rows(rows[k], estimations[k].redundancy, linear)
        values[k], variances[k] = linear.value, np.where(flags.side == 0, c_hat * (linear.se**2 + known[k]), 0)
        on_boundary[k], unknown[k] = flags.side != 0, flags.confounded | ~np.isfinite(values[k] + variances[k])
    lacking, bounded = weights @ unknown, weights @ on_boundary
    counted = (weights > 0)[:, None] & ~(unknown & (lacking < _MINOR))
    slight = weights < _SLIGHT * weights.max()
    parts = _moments(values, variances, weights, counted & ~slight[:, None], counted)[1]
    # An abundance can be a million times too large without being confounded.
    outsized = slight[:, None] & (parts > 0.1 * parts[~slight].sum(axis=0))
    mean, parts = _moments(values, variances, weights, counted & ~outsized, counted & ~outsized)
    se = np.where((lacking >= _MINOR) | (bounded > 0.5), np.nan, np.sqrt(parts.sum(axis=0)))
    shown = Rows(
        [replace(real, low=0.0, high=1.0) if real.scale is LOGIT else real for real in rows[0].reals], rows[0].function
    )
    lower, upper = wald_limits(shown, mean, se)
    minor = parts[weights < _MINOR * weights.max()].sum(axis=0) > 0.9 * parts.sum(axis=0)
    notes = [
        _shares(CONFOUNDED, lacking, np.where(lacking < _MINOR, ", which are left out", "")),
        _shares(
            BOUNDARY, bounded, np.where(bounded > 0.5, ": see their profile intervals", ", where its SE is taken as 0")
        ),
        np.where(outsized.any(axis=0) & (se > 0), "leaves out a model of no weight that hardly determines it", ""),
        np.where(minor & (se > 0), "models of little weight make most of its SE", ""),
        np.where(np.all([each.joined("fixed") for each in rows], axis=0), "fixed", ""),
    ]
    return rows[0].frame(
        estimate=mean, se=se, lower=lower, upper=upper, note=reduce(join_notes, (each.astype(object) for each in notes))
    )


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
        [f"{mark} in models with {x:.1%} of the weight{end}" * bool(x > _SLIGHT) for x, end in pairs], object
    )
