"""Model-averaged real and derived parameters, with unconditional standard errors (Burnham and Anderson 2004)."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np
import pandas as pd

from ..core.arrays import Array, Bools, Floats, Ints
from ..core.columns import Column
from ..design.columns import telling_rows
from ..design.finite_classes import MIXTURE
from ..design.links import LOG, LOGIT
from ..design.reals import Real
from ..design.strata import BY_COHORT, BY_RELEASE
from ..families.bound import BoundModel
from ..inference.estimability import BOUNDARY, CONFOUNDED, ENDLESS, flag_rows, join_notes
from ..inference.estimation import Estimation
from ..inference.intervals import wald_limits
from ..inference.rows import Rows, derived_rows, sampling_variance
from ..likelihood.expression_graph import ZERO
from .matching import Matching, matching_positions, with_classes_paired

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
    apart = []
    if len({bound.design.n_classes for bound in models} - {1}) > 1:
        apart = sorted({name for bound in models for name in bound.design.by_class})
        names = [name for name in names if name not in apart]
    kernels = [x.bound.kernel_by_class(x.coordinates) if x.bound.design.by_class else x.kernel for x in estimations]
    matches = {name: matching_positions(name, models) for name in names}
    if not apart and any(bound.design.by_class for bound in models):
        values = [kernel.values(each.best.free) for kernel, each in zip(kernels, estimations, strict=True)]
        matches = with_classes_paired(matches, values, weights.to_numpy() * [bool(x.design.by_class) for x in models])
    aligned = [versions for name in names if (versions := _align(name, models, matches[name]))]
    real_rows = [Rows.of([versions[i] for versions in aligned], kernel) for i, kernel in enumerate(kernels)]
    # What is derived in one model and a real parameter in another is among the real ones.
    derived = [[each for each in bound.derived_in_full if each.reals[0].name not in bound.pims] for bound in models]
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
        [f"The models have different numbers of classes, so {', '.join(apart)} are not averaged."] * bool(apart),
    )


def _align(name: str, models: Sequence[BoundModel], matching: Matching) -> list[Real]:
    """The parameter in each model, over the rows that any of them tells apart."""
    stats, (joint, pim, stratum, element, positions) = models[0].stats, matching
    n_classes = len(positions[0]) // len(element) if len(element) else 1
    number, stratum, element = (
        np.arange(n_classes).repeat(len(element)),
        np.tile(stratum, n_classes),
        np.tile(element, n_classes),
    )
    keep = (positions != ZERO).any(axis=0)
    number, stratum, element, positions = number[keep], stratum[keep], element[keep], positions[:, keep]
    time = pim.columns["session" if "session" in pim.columns else "time"].codes[element]
    columns = _covariates(models, joint.example_unit[stratum], time)
    if joint.cohort is not None:
        columns["cohort"] = Column.of_labels(stats.times, joint.cohort[stratum])
    if joint.by_release:
        columns["last_capture"] = Column.of_labels(stats.times, joint.start[stratum])
    columns |= {key: column[element] for key, column in pim.columns.items()}
    columns |= {MIXTURE: Column.of_values(number + 1.0, factor=True)} if n_classes > 1 else {}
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
    reals = [*design.reals, *(real for each in bound.derived for real in each.reals if len(real.positions))]
    own, place = next((real for real in reals if real.name == name), None), positions % design.graph.size
    is_rate = own is not None and np.max(own.high) > 1
    low, high = np.zeros(design.graph.size), np.full(design.graph.size, np.inf if is_rate else 1.0)
    for real in design.reals:
        low[real.positions[~real.fixed]] = np.broadcast_to(real.low, len(real.fixed))[~real.fixed]
        high[real.positions[~real.fixed]] = np.broadcast_to(real.high, len(real.fixed))[~real.fixed]
    return Real(
        name=name,
        columns=columns,
        positions=positions,
        fixed=design.graph.is_constant(place),
        notes=np.full(len(positions), "", object),
        scale=LOG if is_rate else LOGIT,
        low=low[place],
        high=high[place],
        length=own.length if own else 1.0,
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
    # A number of animals that grows without end is no estimate to average.
    endless = on_boundary & (values > 100 * (seen := rows[0].joined("seen"))) & (seen > 0)
    unknown |= endless
    on_boundary &= ~unknown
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
    mean[(weights @ (endless & counted)) > 0] = np.inf
    left_out = np.where(lacking < _MINOR, ", which are left out", "")
    notes = [
        _shares(CONFOUNDED, weights @ (unknown & ~endless), left_out),
        _shares(ENDLESS, weights @ endless, left_out),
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
