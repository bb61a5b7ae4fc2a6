"""The coordinates and priors of a random term: its SDs, its correlations, and its standard normal deviates.

The Cholesky factor of the correlations is built from partial correlations, which under the LKJ prior are independent
Beta variables (Lewandowski, Kurowicka and Joe 2009). ``shared_effects`` makes the effects from these coordinates.

A ``Grouping`` is the term at the rows of a design matrix. Its ``columns``, which ``terms`` names, are the effects that
each level has, such as an intercept and a slope. Its ``components`` are its levels, or for a smooth or a random walk
the coefficients of its basis. A ``StatedRange`` keeps a value within the support of its prior: its ``linear`` takes
coordinates to the link's scale, and its ``coordinates`` takes them back.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import ModelError
from ...likelihood import arrays as code
from ..formula.groupings import Grouping, RandomWalk, Series
from ..formula.terms import Term
from ..links import IDENTITY, LOG
from ..reals import Predictor
from .prior_classes import LKJ, HalfNormal, Prior, Uniform
from .prior_statements import PriorStatement
from .prior_targets import Targets
from .prior_variables import SHARES, PriorBlock
from .priors import EVERY, refuse_unknown
from .stated_ranges import StatedRange
from .time_unit import centre_and_scale

PROCESS_SD = 1.0
_MOST_TIED = 10


class TiedTerm(NamedTuple):
    """One parameter's random term among those that a label ties together, as in ``(1 |g| time)``."""

    parameter: str
    grouping: Grouping


Ties: TypeAlias = Mapping[str, Sequence[TiedTerm]]


@dataclass(frozen=True, eq=False)
class RandomEffect:
    """One random term of a predictor, with its coordinates and its priors.

    Its coordinates are the log SDs, then the partial correlations' logits or an autocorrelation, and then the standard
    normal deviates by term. Where a prior bounds a value, its coordinate is *bent*: it is transformed so that the value
    stays within those bounds.

    Attributes:
        first: the index of its first coordinate.
        stated: the user's priors for this parameter.
        usual: the prior of an SD for which none is stated.
        tied: if a label correlates it with terms of other parameters, all those terms and itself. The first of them
        holds every correlation.
        is_beside_others: it is a slope, and another term has the same grouping.
    """

    parameter: str
    grouping: Grouping
    first: int
    stated: Targets
    usual: HalfNormal
    tied: Sequence[TiedTerm] = ()
    is_beside_others: bool = False

    @property
    def n_terms(self) -> int:
        return len(self.grouping.terms)

    @property
    def has_rho(self) -> bool:
        return isinstance(self.grouping, Series) and not isinstance(self.grouping, RandomWalk)

    @cached_property
    def _correlated(self) -> list[Term]:
        """The columns whose correlations are among this term's coordinates."""
        if not self.tied:
            return self.grouping.columns if self.grouping.term.is_correlated else []
        if self.tied[0].parameter != self.parameter:
            return []
        return [replace(column, parameter=name) for name, grouping in self.tied for column in grouping.columns]

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        """The pairs of columns that have a correlation, in the order of their coordinates."""
        return list(combinations(range(len(self._correlated)), 2))

    @cached_property
    def terms(self) -> list[Term]:
        """The terms of the SDs, and then those of the correlations or of the autocorrelation."""
        columns, joint = self.grouping.columns, self._correlated
        sd = Term(kind="sd", by=self.grouping.by, process=self.grouping.term.process)
        sds = [sd] if len(columns) == 1 and columns[0].is_intercept else [replace(sd, of=(x,)) for x in columns]
        if self.has_rho:
            return [*sds, replace(sd, kind="rho")]
        return sds + [replace(sd, kind="cor", of=(joint[m], joint[j])) for m, j in self.pairs]

    @cached_property
    def names(self) -> list[str]:
        return list(map(str, self.terms))

    @cached_property
    def deviates(self) -> Ints:
        """The coordinates of the deviates, as ``(term, component)``."""
        size = len(self.grouping.components)
        return self.first + len(self.names) + np.arange(self.n_terms * size).reshape(self.n_terms, size)

    @property
    def end(self) -> int:
        """The place after this effect's last coordinate."""
        return self.first + len(self.names) + self.deviates.size

    @property
    def seed_name(self) -> str:
        """A text that no other term of the model has, from which the effects of new levels are drawn."""
        label = self.names[0] if self.is_beside_others else self.grouping.label
        return f"{self.parameter} {label}"

    def variable(self, kind: str, term: int | None = None) -> str:
        """The name of one of the effect's variables in PyMC and ArviZ, such as ``phi_sd_time``."""
        words = [_as_word(each) for each in self.grouping.terms]
        label = _as_word(self.grouping.label) if self.grouping.term.process else re.sub("[:/]", "_", self.grouping.name)
        name = f"{self.parameter}_{kind}_{label}"
        if self.is_beside_others:
            return f"{name}_{words[0]}"
        if term is None or self.n_terms == 1:
            return name
        are_distinct = len(set(words)) == len(words)
        return f"{name}_{words[term] if are_distinct else term}"

    @cached_property
    def _sd_priors(self) -> list[Prior]:
        """The prior of each SD: its own, or else that stated for the whole term, or for every SD, or the usual one."""
        stated = self.stated.sds
        for_all = stated.get(EVERY, self.usual)
        if not self.is_beside_others:
            for_all = stated.get(f"sd({self.grouping.label})", for_all)
        return [stated.get(name, for_all) for name in self.names[: self.n_terms]]

    @property
    def correlation_keys(self) -> list[str]:
        """The keys that a prior on the correlations can have.

        One prior is on them all, so a correlation's own name is a key only if there is no other.
        """
        if not self.pairs:
            return []
        whole = f"cor({self.grouping.name})"
        return [self.names[-1], whole] if len(self.pairs) == 1 else [whole]

    @property
    def _lkj(self) -> Prior:
        given = self.stated.correlations
        return next((given[key] for key in (*self.correlation_keys, EVERY) if key in given), LKJ())

    @cached_property
    def _rho_prior(self) -> Prior:
        assert isinstance(self.grouping, Series)
        least = -1 if self.grouping.has_whole_steps else 0
        prior = self.stated.autocorrelations.get(self.names[-1], Uniform(least, 1))
        if prior.curve.lower < least or prior.curve.upper > 1:
            cause = ", since some intervals are not a whole number of steps" if least == 0 else ""
            raise ModelError(
                f"priors: {prior!r} allows values that {self.names[-1]} of {self.parameter} cannot have. It lies "
                f"between {least} and 1{cause}. Use Beta, or Uniform or TruncatedNormal with lower={least}, upper=1."
            )
        return prior

    @cached_property
    def units(self) -> Floats:
        """The unit of each SD: the scale of its half-normal prior, or 1 under any other."""
        return np.array([prior.sigma if isinstance(prior, HalfNormal) else 1 for prior in self._sd_priors], float)

    def limits(self, k: int) -> tuple[float, float]:
        """The ends of the support of the prior of the ``k``-th SD or correlation."""
        if k >= self.n_terms and not self.has_rho:
            return -1.0, 1.0
        curve = self._sd_priors[k].curve if k < self.n_terms else self._rho_prior.curve
        return curve.lower, curve.upper

    @cached_property
    def prior_blocks(self) -> list[PriorBlock]:
        """The priors of the coordinates: the log SDs, the partial correlations or rho, and the deviates."""
        blocks = [self._sd_block(self.variable("sd", j), prior) for j, prior in enumerate(self._sd_priors)]
        if self.pairs:
            alpha = np.array([[self._lkj.eta + (len(self._correlated) - 2 - m) / 2] * 2 for m, _ in self.pairs])
            blocks.append(PriorBlock(self.variable("partial"), SHARES, np.zeros(len(alpha)), alpha))
        if self.has_rho:
            # At this width, the coordinate is close to the logit of rho's share of its range.
            middle, reach = np.mean(self.limits(1), keepdims=True), np.diff(self.limits(1))
            within = StatedRange(self._rho_prior, IDENTITY, middle, reach)
            blocks.append(PriorBlock(self.variable("rho"), code.STATED, np.zeros(1), stated=within))
        if not self.grouping.is_animal:
            blocks.append(PriorBlock(self.variable("z"), code.NORMAL, np.zeros(self.deviates.size)))
        return blocks

    def _sd_block(self, name: str, prior: Prior) -> PriorBlock:
        """The prior of one SD's coordinate, which is its log. The SD starts near 0.37 (1 / e) of its prior's usual
        scale.
        """
        if isinstance(prior, HalfNormal):
            return PriorBlock(name, code.HALF_NORMAL, -np.ones(1), scale=prior.sigma)
        near = StatedRange.around(prior, LOG, np.log([self.usual.sigma]) - 1, np.ones(1))
        logs = replace(near, centre=np.zeros(1), width=np.ones(1))
        return PriorBlock(name, code.STATED, logs.coordinates(near.linear(np.zeros(1))), stated=logs)

    @property
    def statements(self) -> list[PriorStatement]:
        priors = list(zip(self.terms, self._sd_priors, strict=False))
        if self.pairs:
            is_lone_tie = bool(self.tied) and len(self.pairs) == 1
            priors.append((self.terms[-1] if is_lone_tie else Term(kind="cor", by=self.grouping.by), self._lkj))
        if self.has_rho:
            priors.append((self.terms[-1], self._rho_prior))
        return [PriorStatement("spread", prior, (term,)) for term, prior in priors]

    def coordinate(self, k: int, value: float) -> float:
        """The coordinate at which the ``k``-th SD, partial correlation or autocorrelation has this value."""
        if k >= self.n_terms and not self.has_rho:
            return float(2 * np.arctanh(value))
        linear = np.log([value / self.units[k]]) if k < self.n_terms else np.array([value])
        stated = self.prior_blocks[k].stated
        return float((stated.coordinates(linear) if stated else linear)[0])

    def unbent(self, points: Floats) -> Floats:
        """The coordinates of the SDs and correlations as ``(draw, name)``, after any transform that bounds them.

        An SD is then on the log scale, a partial correlation is a logit, and an autocorrelation is itself.
        """
        values = np.array(points[:, self.first : self.first + len(self.names)])
        for k, block in enumerate(self.prior_blocks):
            if block.stated:
                values[:, k] = block.stated.linear(values[:, k])
        return values

    def sds(self, points: Floats) -> Floats:
        """The SDs as ``(draw, term)``, from the predictor's coordinates."""
        return self.units * np.exp(self.unbent(points)[:, : self.n_terms])

    def cholesky(self, points: Floats) -> Floats:
        """The Cholesky factor of the correlations as ``(draw, column, column)``, from the predictor's coordinates."""
        factor = np.tile(np.eye(len(self._correlated) or self.n_terms), (len(points), 1, 1))
        for (m, j), half in zip(self.pairs, points[:, self.first + self.n_terms :].T / 2, strict=False):
            factor[:, j, m] = factor[:, j, j] * np.tanh(half)
            factor[:, j, j] /= np.cosh(half.clip(-300, 300))
        return factor

    def spreads(self, points: Floats) -> Floats:
        """The SDs and correlations, as ``(draw, name)``."""
        if self.has_rho:
            return np.column_stack([self.sds(points), self.unbent(points)[:, 1]])
        factor = self.cholesky(points)
        return np.column_stack([self.sds(points), *((factor[:, m] * factor[:, j]).sum(axis=1) for m, j in self.pairs)])

    def coordinates(self, spreads: Floats) -> Floats:
        """The coordinates of these SDs and correlations. The correlations must be positive semidefinite."""
        values = np.append(spreads[: self.n_terms].clip(min=1e-100), spreads[self.n_terms :])
        if self.pairs:
            correlations = np.eye(len(self._correlated))
            for (m, j), correlation in zip(self.pairs, spreads[self.n_terms :], strict=True):
                correlations[j, m] = correlation * (1 - 1e-13)
            factor = np.linalg.cholesky(correlations)
            values[self.n_terms :] = [factor[j, m] / np.linalg.norm(factor[j, m:]) for m, j in self.pairs]
        return np.array([self.coordinate(k, value) for k, value in enumerate(values)])


def _as_word(text: str) -> str:
    return re.sub(r"\W+", "_", text).strip("_")


def ties_of(predictors: Sequence[Predictor]) -> Ties:
    """The random terms that each label ties together. A label in one formula alone ties nothing.

    Each term gains the levels that only its partners have, such as the last year for phi. No data bear on those
    directly, so they change no likelihood, and every effect has the same distribution.
    """
    members: dict[str, list[TiedTerm]] = {}
    for predictor in predictors:
        for grouping in predictor.matrix.random:
            if grouping.term.tie:
                members.setdefault(grouping.term.tie, []).append(TiedTerm(predictor.name, grouping))
    return {label: _with_all_levels(label, own) for label, own in members.items() if len(own) > 1}


def check_partners(predictors: Sequence[Predictor]) -> None:
    """Refuse a label that ties nothing, since the correlation that was asked for would be left out."""
    ties = ties_of(predictors)
    for predictor in predictors:
        for term in (grouping.term for grouping in predictor.matrix.random):
            if term.tie and term.tie not in ties:
                raise ModelError(
                    f"|{term.tie}| correlates an effect of {predictor.name} with those of other parameters, but no "
                    "other formula has that label. Give the term to one; or for independent effects, write a single |."
                )


def _with_all_levels(label: str, members: Sequence[TiedTerm]) -> list[TiedTerm]:
    if len({grouping.by for _, grouping in members}) > 1:
        uses = " and ".join(f"by {grouping.name} in {name}" for name, grouping in members)
        raise ModelError(f"|{label}| ties effects that are {uses}. Write the same grouping after it in each formula.")
    if (size := sum(len(grouping.terms) for _, grouping in members)) > _MOST_TIED:
        raise ModelError(f"|{label}| would tie {size} effects to each other, and the limit is {_MOST_TIED}. Tie fewer.")
    # ``parts`` has, by the name of each level, its level of each variable after the bar.
    every = {level: parts for _, grouping in members for level, parts in grouping.parts.items()}
    widened = [(name, own, {**own.parts, **every}) for name, own in members]
    return [TiedTerm(name, replace(own, levels=list(parts), parts=parts)) for name, own, parts in widened]


def random_effects(predictor: Predictor, stated: Targets, first: int, ties: Ties) -> list[RandomEffect]:
    """The random effects of a predictor whose fixed effects take the coordinates before ``first``."""
    found: list[RandomEffect] = []
    # This is the size, on the predictor's link, of a step of 1 on the logit; or the scale of a rate's default prior.
    _, scale_of_link = predictor.log_prior or centre_and_scale(predictor.link, predictor.length)
    labels = [grouping.label for grouping in predictor.matrix.random]
    for grouping in predictor.matrix.random:
        usual = HalfNormal(PROCESS_SD * scale_of_link)
        tied = ties.get(grouping.term.tie, ())
        is_beside_others = grouping.term.is_slope and labels.count(grouping.label) > 1
        own = dict(tied).get(predictor.name, grouping)
        found.append(RandomEffect(predictor.name, own, first, stated, usual, tied, is_beside_others))
        first = found[-1].end
    _check_keys(predictor.name, found, stated)
    return found


def _check_keys(parameter: str, effects: Sequence[RandomEffect], stated: Targets) -> None:
    """Refuse a prior for an SD or a correlation that the parameter lacks."""
    sds = [f"sd({each.grouping.label})" for each in effects if not each.is_beside_others]
    sds += [name for each in effects for name in each.names[: each.n_terms]]
    correlations = [key for each in effects for key in each.correlation_keys]
    leaders = [each.tied[0].parameter for each in effects if each.tied]
    if stated.correlations and leaders and not correlations:
        raise ModelError(f"priors: the correlations of {parameter} belong to {leaders[0]}. Give their prior there.")
    for own, keys, what in (
        (stated.sds, sds, "random effect"),
        (stated.correlations, correlations, "set of correlations"),
    ):
        refuse_unknown(own, [EVERY, *dict.fromkeys(keys)] if keys else [], f"{what} of {parameter}")
    rhos = [each.names[-1] for each in effects if each.has_rho]
    refuse_unknown(stated.autocorrelations, rhos, f"autocorrelation of {parameter}")
