"""The coordinates and priors of a random term. The effects of a level are sd * (L @ z), with z standard normal.

L is the Cholesky factor of their correlations. It is built from partial correlations, which under the LKJ prior are
independent Beta variables (Lewandowski, Kurowicka and Joe 2009).
"""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from ...core.arrays import Floats, Ints
from ...likelihood import arrays as code
from ..formula.matrices import Grouping
from ..formula.terms import Term
from ..links import LOG
from ..reals import Predictor
from .prior_classes import LKJ, HalfNormal, Prior
from .prior_statements import PriorStatement
from .prior_targets import Targets
from .prior_variables import SHARES, PriorBlock
from .priors import EVERY, refuse_unknown
from .stated_ranges import StatedRange
from .time_unit import centre_and_scale

PROCESS_SD = 1.0


@dataclass(frozen=True, eq=False)
class RandomEffect:
    """One random term of a predictor, with its coordinates and its priors.

    From ``first`` on, a predictor's coordinates are the log SDs, the partial correlations' logits, and z by term.
    Where a prior bounds an SD, its coordinate is bent to keep the log within those bounds.

    ``stated`` are the user's priors, and ``usual`` is that of an SD with none.
    """

    parameter: str
    grouping: Grouping
    first: int
    stated: Targets
    usual: HalfNormal

    @property
    def n_terms(self) -> int:
        return len(self.grouping.terms)

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        """The pairs of terms that have a correlation, in the order of their coordinates."""
        return list(combinations(range(self.n_terms), 2))

    @cached_property
    def terms(self) -> list[Term]:
        """The terms of the SDs, and then those of the correlations."""
        by, columns = self.grouping.by, self.grouping.columns
        if len(columns) == 1 and columns[0].is_intercept:
            return [Term(kind="sd", by=by)]
        sds = [Term(kind="sd", of=(column,), by=by) for column in columns]
        return sds + [Term(kind="cor", of=(columns[m], columns[j]), by=by) for m, j in self.pairs]

    @cached_property
    def names(self) -> list[str]:
        return list(map(str, self.terms))

    @property
    def deviates(self) -> Ints:
        """The coordinates of z, as ``(term, level)``."""
        size = self.n_terms * len(self.grouping.levels)
        return self.first + len(self.names) + np.arange(size).reshape(self.n_terms, size // self.n_terms)

    @property
    def end(self) -> int:
        """The place after this effect's last coordinate."""
        return self.first + len(self.names) + self.deviates.size

    def variable(self, kind: str, term: int | None = None) -> str:
        """The name of one of the effect's variables in PyMC and ArviZ, such as ``phi_sd_time``."""
        name = f"{self.parameter}_{kind}_{re.sub('[:/]', '_', self.grouping.name)}"
        if term is None or self.n_terms == 1:
            return name
        words = [re.sub(r"\W+", "_", each).strip("_") for each in self.grouping.terms]
        are_distinct = len(set(words)) == len(words)
        return f"{name}_{words[term] if are_distinct else term}"

    @cached_property
    def _sd_priors(self) -> list[Prior]:
        """The prior of each SD: its own, or else that stated for the whole term, or for every SD, or the usual one."""
        stated = self.stated.sds
        for_all = stated.get(f"sd({self.grouping.name})", stated.get(EVERY, self.usual))
        return [stated.get(name, for_all) for name in self.names[: self.n_terms]]

    @property
    def _lkj(self) -> Prior:
        given = self.stated.correlations
        return given.get(f"cor({self.grouping.name})", given.get(EVERY, LKJ()))

    @cached_property
    def units(self) -> Floats:
        """The unit of each SD: the scale of its half-normal prior, or 1 under any other."""
        return np.array([prior.sigma if isinstance(prior, HalfNormal) else 1 for prior in self._sd_priors], float)

    @cached_property
    def scales(self) -> Floats:
        """Each SD where its coordinate is 0."""
        return self.sds(np.zeros((1, self.end)))[0]

    def sd_limits(self, term: int) -> tuple[float, float]:
        """The ends of the support of an SD's prior."""
        curve = self._sd_priors[term].curve
        return curve.lower, curve.upper

    @cached_property
    def prior_blocks(self) -> list[PriorBlock]:
        """The priors of the coordinates: the log SDs, the partial correlations, and the standardised effects."""
        blocks = [self._sd_block(self.variable("sd", j), prior) for j, prior in enumerate(self._sd_priors)]
        if self.pairs:
            alpha = np.array([[self._lkj.eta + (self.n_terms - 2 - m) / 2] * 2 for m, _ in self.pairs])
            blocks.append(PriorBlock(self.variable("partial"), SHARES, np.zeros(len(alpha)), alpha))
        if not self.grouping.is_animal:
            blocks.append(PriorBlock(self.variable("z"), code.NORMAL, np.zeros(self.deviates.size)))
        return blocks

    def _sd_block(self, name: str, prior: Prior) -> PriorBlock:
        """The prior of one SD's coordinate, which is its log. It starts near the usual scale over e."""
        if isinstance(prior, HalfNormal):
            return PriorBlock(name, code.HALF_NORMAL, -np.ones(1), scale=prior.sigma)
        near = StatedRange.around(prior, LOG, np.log([self.usual.sigma]) - 1, np.ones(1))
        logs = replace(near, centre=np.zeros(1), width=np.ones(1))
        return PriorBlock(name, code.STATED, logs.coordinates(near.linear(np.zeros(1))), stated=logs)

    @property
    def statements(self) -> list[PriorStatement]:
        priors = list(zip(self.terms, self._sd_priors, strict=False))
        if self.pairs:
            priors.append((Term(kind="cor", by=self.grouping.by), self._lkj))
        return [PriorStatement("spread", prior, (term,)) for term, prior in priors]

    def sd_coordinate(self, term: int, sd: float) -> float:
        """The coordinate at which a term has this SD."""
        log = np.log([sd / self.units[term]])
        stated = self.prior_blocks[term].stated
        return float((stated.coordinates(log) if stated else log)[0])

    def factors(self, term: int, deviate: int) -> list[tuple[int, int]]:
        """The coordinates and functions whose product is sd[term] * L[term, deviate], less the SD's unit."""
        partial = {m: self.first + self.n_terms + k for k, (m, j) in enumerate(self.pairs) if j == term}
        own = [(place, code.SECH if m < deviate else code.TANH) for m, place in partial.items() if m <= deviate]
        return [(self.first + term, code.EXP), *own]

    def sds(self, points: Floats) -> Floats:
        """The SDs as ``(draw, term)``, from the predictor's coordinates."""
        logs = np.array(points[:, self.first : self.first + self.n_terms])
        for term, block in enumerate(self.prior_blocks[: self.n_terms]):
            if block.stated:
                logs[:, term] = block.stated.linear(logs[:, term])
        return self.units * np.exp(logs)

    def _cholesky(self, points: Floats) -> Floats:
        """The Cholesky factor of the correlations as ``(draw, term, term)``, from the predictor's coordinates."""
        factor = np.tile(np.eye(self.n_terms), (len(points), 1, 1))
        for (m, j), half in zip(self.pairs, points[:, self.first + self.n_terms :].T / 2, strict=False):
            factor[:, j, m] = factor[:, j, j] * np.tanh(half)
            factor[:, j, j] /= np.cosh(half.clip(-300, 300))
        return factor

    def spreads(self, points: Floats) -> Floats:
        """The SDs and correlations, as ``(draw, name)``."""
        factor = self._cholesky(points)
        return np.column_stack([self.sds(points), *((factor[:, m] * factor[:, j]).sum(axis=1) for m, j in self.pairs)])

    def effects(self, points: Floats, deviates: Floats | None = None) -> Floats:
        """The effects as ``(draw, term, level)``, from the points' own z or from other ``deviates`` of that shape."""
        deviates = points[:, self.deviates] if deviates is None else deviates
        return self.sds(points)[:, :, None] * (self._cholesky(points) @ deviates)

    def coordinates(self, spreads: Floats, effects: Floats | None = None) -> Floats:
        """The coordinates of one point with these SDs, correlations and effects.

        The correlations must be positive semidefinite.
        """
        sds = spreads[: self.n_terms].clip(min=1e-100)
        correlations = np.eye(self.n_terms)
        for (m, j), correlation in zip(self.pairs, spreads[self.n_terms :], strict=True):
            correlations[j, m] = correlation * (1 - 1e-13)
        factor = np.linalg.cholesky(correlations)
        partial = np.array([factor[j, m] / np.linalg.norm(factor[j, m:]) for m, j in self.pairs])
        z = np.zeros(self.deviates.shape) if effects is None else np.linalg.solve(factor, effects / sds[:, None])
        logs = [self.sd_coordinate(term, sd) for term, sd in enumerate(sds)]
        return np.concatenate([logs, 2 * np.arctanh(partial), z.ravel()])


def random_effects(predictor: Predictor, stated: Targets, first: int) -> list[RandomEffect]:
    """The random effects of a predictor whose fixed effects take the coordinates before ``first``."""
    found: list[RandomEffect] = []
    _, scale_of_link = predictor.log_prior or centre_and_scale(predictor.link, predictor.length)
    usual = HalfNormal(PROCESS_SD * scale_of_link)
    for grouping in predictor.matrix.random:
        found.append(RandomEffect(predictor.name, grouping, first, stated, usual))
        first = found[-1].end
    sds = [key for each in found for key in (f"sd({each.grouping.name})", *each.names[: each.n_terms])]
    correlations = [f"cor({each.grouping.name})" for each in found if each.pairs]
    for own, keys, what in (
        (stated.sds, sds, "random effect"),
        (stated.correlations, correlations, "set of correlations"),
    ):
        refuse_unknown(own, [EVERY, *dict.fromkeys(keys)] if keys else [], f"{what} of {predictor.name}")
    return found
