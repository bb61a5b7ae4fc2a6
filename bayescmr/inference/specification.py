"""A model of some family with its data: the coordinates and kernels that fitting and sampling share.

*Coordinates* are what the optimiser or the sampler moves in, and ``free`` is a point in them. A *kernel* is the
compiled likelihood as a function of some coordinates. It takes a point to the *values*, one vector of every number that
the likelihood uses, and a *position* is an index into that. A *predictor* is one parameter's formula with its link, and
its *basis* has its coordinates and their priors. A *latent* one holds a covariate's unmeasured values.
"""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..core.arguments import check_count, checked_seed
from ..core.arrays import Floats
from ..core.errors import DataError, ModelError
from ..core.memory import check_memory
from ..core.progress import announced
from ..data.base import CaptureData
from ..data.completions import FIRST_NODES, Nodes
from ..design.links import SIN
from ..design.parameterisation.bases import Default
from ..design.parameterisation.coordinates import Coordinates, free_of_coefficients
from ..design.parameterisation.given_values import free_for
from ..design.parameterisation.prior_classes import Normal, Uniform
from ..design.parameterisation.prior_statements import PriorStatement, described
from ..design.parameterisation.priors import Stated, stated_priors, without_foreign_objects
from ..families.bound import BoundModel
from ..families.family import Family
from ..families.given import with_given
from ..families.parts.mixture import FEWEST_NODES
from ..likelihood.arrays import FLAT
from ..likelihood.kernel import Kernel
from .class_order import ClassOrder
from .identifiability import least_confounded
from .idle_rows import with_idle_rows
from .maximum.estimation import Estimation
from .maximum.feasibility import feasible_start
from .maximum.laplace import Laplace
from .maximum.objectives import Objective, interior_mode
from .maximum.saved_optima import PlainOptima
from .maximum.search import Optimum, default_starts, find_optima
from .maximum.without_effects import at_least_as_high_as_without_effects
from .prior_modes import check_has_mode, without_kinks
from .quadrature import accurate_at, accurate_at_maximum
from .sampling.approximations import NormalApproximation, approximations_around, with_mode_near
from .sampling.expected_catch import ExpectedCatch
from .sampling.folding import Folding

# About the bytes that the search keeps for each start, and for each coordinate of a start.
_BYTES_PER_START, _BYTES_PER_COORDINATE = 1_000, 16


@dataclass(frozen=True, eq=False)
class Specification:
    """A model of some family, with its data.

    With ``version_1``, it keeps the priors, intervals and constraints of version 1 of the saved format.

    ``given`` is for the user's PyMC model: each row then has its own position, and the named parameters no formula.
    ``n_nodes`` are those of the quadrature over each ``(1 | animal)``, and ``gap_nodes`` over a number with gaps.
    With ``version_2`` or ``version_3``, it was first saved in that version. ``reworded`` has, by keyword, the formulas
    that were typed for an earlier version and would now mean something else; the family has them written out as they
    were meant.
    """

    family: Family
    data: CaptureData
    version_1: bool = False
    given: tuple[str, ...] | None = None
    n_nodes: int = FEWEST_NODES
    version_2: bool = False
    reworded: Mapping[str, str] = field(default_factory=dict)
    version_3: bool = False
    gap_nodes: Nodes = FIRST_NODES

    @classmethod
    def checked(cls, family: Family, data: Any, version_1: bool = False, **others: Any) -> "Specification":
        """A specification that has been checked against its data.

        Whatever does not suit the data is refused now, and no later change to a keyword's value can reach it.
        """
        if not isinstance(data, CaptureData):
            raise DataError(
                f"The data must come from read(), CaptureHistories or MArray, but are a {type(data).__name__}. For a "
                "DataFrame use CaptureHistories.from_frame, and for a file use read(path)."
            )
        if isinstance(family.priors, Mapping):
            family = replace(family, priors=without_foreign_objects(family.priors))
        specification = cls(copy.deepcopy(family.normalised(data, version_1)), data, version_1, **others)
        # Computing these cached properties is what raises the errors.
        _ = specification.stated_priors, specification.coordinates, specification.bound.mixture
        if family.priors:
            _ = specification.prior_coordinates
        return specification

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the fields alone. What is cached is computed again."""
        return type(self), tuple(getattr(self, each.name) for each in fields(self))

    @property
    def conventions(self) -> int:
        """The version of the saved format under which the model was made."""
        if self.version_1:
            return 1
        if self.version_2:
            return 2
        return 3 if self.version_3 else 4

    @cached_property
    def bound(self) -> BoundModel:
        """The family bound to the data: its design, and the counts and probabilities that its likelihood needs."""
        # A family may offer constrained versions of the model, and one that is less confounded takes its place.
        bound = least_confounded(self.family.bind(self.data, self.version_1, self.given is not None, self.gap_nodes))
        # ``with_given`` frees each row of the given parameters from their formulas. ``with_idle_rows`` marks the rows
        # of random effects on which the likelihood does not depend.
        bound = with_idle_rows(with_given(bound, self.given) if self.given else bound)
        return bound if bound.n_nodes == self.n_nodes else replace(bound, n_nodes=self.n_nodes)

    @cached_property
    def finer(self) -> "Specification":
        """The same model with twice the quadrature nodes, and one more."""
        return replace(self, n_nodes=2 * self.n_nodes + 1)

    def with_nodes(self, n_nodes: int) -> "Specification":
        """The same model with at least so many quadrature nodes."""
        return self if self.n_nodes >= n_nodes else self.finer.with_nodes(n_nodes)

    def with_gap_nodes(self, nodes: Nodes) -> "Specification":
        """The same model with these nodes for the quadrature over the missing values of its numeric covariates."""
        return self if nodes == self.gap_nodes else replace(self, gap_nodes=nodes)

    def with_nodes_of(self, bound: BoundModel) -> "Specification":
        """The same model with the quadrature nodes of ``bound``, a version of it that a search has refined."""
        # ``completions`` has the ways to fill the gaps in animals' covariates, and is ``None`` if there are none.
        completions = bound.stats.completions
        return (self.with_gap_nodes(completions.nodes) if completions else self).with_nodes(bound.n_nodes)

    @cached_property
    def for_sampling(self) -> "Specification":
        """The same model with enough quadrature nodes for its posterior.

        They suffice where the SDs among animals are two standard deviations above their posterior mode.
        """
        if not self.bound.design.by_animal and not self.bound.design.missing.at_nodes:
            return self
        coordinates, objective = self.prior_coordinates, Objective(self.prior_kernel)
        # With a weight of 1 on the prior, ``interior_mode`` finds about the posterior's mode, and its covariance there.
        _, free, covariance = interior_mode(objective, feasible_start(self.bound, coordinates, objective), (1.0,))
        for place in (each.first for each in coordinates.random if each.grouping.is_animal):
            # An SD is far more nearly normal than its log.
            free = free + covariance[place] / covariance[place, place] * np.log1p(2 * covariance[place, place] ** 0.5)
        return accurate_at(self, free, with_prior=True)

    @property
    def formulas(self) -> dict[str, Any]:
        """The formula or value that was given for each parameter that has rows in the table of estimates."""
        shown = {real.name for real in self.bound.design.reals}
        return {each.name: each.given for each in self.bound.design.parameters if each.name in shown}

    @cached_property
    def stated_priors(self) -> Stated:
        """The user's priors by parameter, checked against the parameters that can take one."""
        names = [predictor.name for predictor in self.bound.design.predictors if not predictor.is_latent]
        return stated_priors(self.family.priors, names)

    @property
    def prior_statements(self) -> dict[str, Sequence[PriorStatement]]:
        """The priors in force for each parameter, be they stated or default."""
        return {
            basis.predictor.name: basis.statements
            for basis in self.prior_coordinates.bases
            if not basis.predictor.is_latent
        }

    @property
    def priors_in_words(self) -> dict[str, str]:
        return {name: described(statements) for name, statements in self.prior_statements.items()}

    @cached_property
    def coordinates(self) -> Coordinates:
        """The optimiser's coordinates, which maximum likelihood uses whatever the priors."""
        return Coordinates.of(self.bound.design)

    @cached_property
    def prior_coordinates(self) -> Coordinates:
        """The coordinates in which the priors are stated. They are the optimiser's wherever those will do."""
        priors = self.family.priors
        # The default priors have other coordinates than the optimiser if any formula has coefficients beyond a free
        # value for each row (``mix``), or if any parameter is a number of animals.
        differs = any(basis.mix.size or basis.predictor.is_count for basis in self.coordinates.bases)
        if not priors and (self.version_1 or not differs):
            return self.coordinates
        # This names the priors of the coefficients for which the user has stated none.
        default: Default = "flat" if priors == "flat" else "wide" if self.version_1 else "shared"
        return Coordinates.of(self.bound.design, self.stated_priors, default, self.bound.n_encounters)

    @cached_property
    def kernel(self) -> Kernel:
        """The compiled likelihood, in the optimiser's coordinates. Any number caught is binomial, as in MARK."""
        return self.bound.kernel(self.coordinates, census="binomial")

    @property
    def is_poisson(self) -> bool:
        """Whether a posterior takes the number never caught as Poisson with the mean f0: see ``likelihood.census``."""
        return self.bound.beginning.census is not None and self.family.priors != "flat"

    @cached_property
    def prior_kernel(self) -> Kernel:
        """The kernel of the posterior, in the coordinates of the priors."""
        return self.bound.kernel(self.prior_coordinates, census="poisson") if self.is_poisson else self._mode_kernel

    @cached_property
    def _mode_kernel(self) -> Kernel:
        """The kernel of a posterior mode: the likelihood of a fit, in the coordinates of the priors."""
        # The likelihood's own kernel leaves out the ``relaxed`` limits, and a prior needs them all.
        if self.prior_coordinates is self.coordinates and not self.bound.relaxed:
            return self.kernel
        return self.bound.kernel(self.prior_coordinates, census="binomial", has_every_limit=True)

    @cached_property
    def class_order(self) -> ClassOrder:
        """The function that puts the classes of a mixture in order, in the coordinates of the priors."""
        return ClassOrder(self.bound.design, self.prior_coordinates, self.prior_kernel)

    def check_proper(self) -> None:
        """Raise ``ModelError`` if the posterior may be improper.

        A conditional likelihood is at most 1, so proper priors and the default on f0 give a proper posterior.
        """
        flat = [b.predictor.name for b in self.prior_coordinates.bases if any(x.kind == FLAT for x in b.prior_blocks)]
        if self.family.priors == "flat" and flat and self.bound.beginning.models_the_unmarked:
            raise ModelError(
                f"With priors='flat' the posterior need not exist: the likelihood can stay level as {flat[-1]} goes to "
                "0, where a flat prior has endless weight. Leave out priors='flat', or state proper priors."
            )

    @cached_property
    def folding(self) -> Folding:
        """The map from the sampler's unbounded coordinates to those of the priors."""
        return Folding.of(self.prior_coordinates, self.prior_kernel)

    @cached_property
    def expected_catch(self) -> ExpectedCatch:
        """The coordinates in which the chains move: the priors', but with the expected catch for f0 where possible."""
        return ExpectedCatch.of(self.bound, self.prior_coordinates, self.prior_kernel)

    def free_for(self, given: Mapping[str, Any]) -> Floats:
        """The optimiser's coordinates for values that the user gives."""
        free = free_for(self.bound.design, self.coordinates, given, exact=True)
        if not self.kernel.feasible(values := self.kernel.values(free)):
            raise ModelError("These values put a probability outside [0, 1]. With f, phi + recovery is at most 1.")
        self.family.check_values(self.bound, given, values)
        return free

    def log_likelihood(self, given: Mapping[str, Any]) -> float:
        """ln L at values that the user gives, with any random effects integrated out."""
        free = self.free_for(given)
        # ``accurate_at`` gives this model with enough quadrature nodes for the point.
        return accurate_at(self, free).objective(with_prior=False)[1].log_likelihood(free)

    def objective(self, with_prior: bool) -> tuple[Coordinates, Objective]:
        """What the optimiser climbs, and its coordinates: the likelihood, or ``with_prior`` the posterior density.

        Flat priors add nothing, so they give the likelihood. Random effects are integrated out by Laplace's method.
        """
        with_prior = with_prior and self.family.priors != "flat"
        coordinates, kernel = (
            (self.prior_coordinates, self._mode_kernel) if with_prior else (self.coordinates, self.kernel)
        )
        laplace = Laplace.of(coordinates, kernel)
        return coordinates, Objective(kernel, with_prior, laplace=laplace)

    @announced("Fitting")
    def maximise(
        self,
        starts: int | None = None,
        seed: int = 0,
        initial: Any = None,
        with_prior: bool = False,
        refine: bool = True,
    ) -> Estimation:
        """Find the maxima of the likelihood, or with ``with_prior`` the modes of the posterior.

        Without a number of ``starts``, the search chooses it. ``initial`` has values by parameter for the first start.
        With ``refine``, any quadrature gets more nodes until it is accurate at the maximum.
        Raises ``ModelError`` for random effects that Laplace's approximation cannot integrate out.
        """
        self._check_search(starts)
        coordinates, objective = self.objective(with_prior)
        # ``model`` is this one until the quadrature is refined, and then a copy with more nodes.
        model, optima = self, self._search(coordinates, objective, starts, seed, initial)
        if refine:
            model, optima = accurate_at_maximum(model, optima, with_prior)
        # In any family, a maximum at an SD of 0 can be a rival to one inside. A single start means that start alone.
        if coordinates.random and starts != 1 and not objective.with_prior:
            coordinates, objective = model.objective(with_prior)
            optima = at_least_as_high_as_without_effects(
                model.bound, coordinates, objective, optima, checked_seed(seed)
            )
            if refine:
                model, optima = accurate_at_maximum(model, optima, with_prior)
        if model is not self:
            coordinates, objective = model.objective(with_prior)
        # ``pinned`` has the probabilities that the maximum holds at a limit.
        if objective.laplace and len(optima[0].objective.pinned):
            raise ModelError(
                "At the maximum, some random effects take a probability to its limit (with Brownie recovery, phi + "
                "recovery = 1), where Laplace's approximation fails. Use sample(), the logit link, or Seber's lam."
            )
        # ``without_kinks`` takes out the curvature of a Laplace prior's peak, which would make a standard error of 0.
        return Estimation(model.bound, coordinates, [without_kinks(each) for each in optima])

    def _check_search(self, starts: int | None) -> None:
        """Refuse random effects under the sine link, and a number of ``starts`` that is invalid or too large."""
        for each in self.bound.design.predictors:
            if each.matrix.random and each.link is SIN:
                raise ModelError(
                    f"The sine is periodic, so random effects on {each.name} have no one mode. Use the logit."
                )
        if starts is not None:
            check_count("starts", starts)
            check_memory(
                f"starts={starts:,}",
                int(starts) * (_BYTES_PER_START + _BYTES_PER_COORDINATE * len(self.coordinates.start)),
            )

    def _search(
        self, coordinates: Coordinates, objective: Objective, starts: int | None, seed: int, initial: Any
    ) -> list[Optimum]:
        """The maxima of ``objective`` with the nodes as they are, best first. The rest is as for ``maximise``."""
        check_has_mode(coordinates)
        if objective.laplace:
            objective.laplace.check_size()
        # The family's own start is in the optimiser's coordinates, which need not be those of the priors.
        first = None if objective.with_prior else self.first_start
        if initial is not None:
            first = free_for(self.bound.design, coordinates, initial, exact=False)
        counts = default_starts(self.bound, coordinates, self.kernel) if starts is None else (starts, starts)
        persists = starts is None and not coordinates.random
        return find_optima(self.bound, coordinates, objective, counts, checked_seed(seed), first, persists=persists)

    def estimation(self, optima: PlainOptima, with_prior: bool = False) -> Estimation:
        """The estimation that these ``optima`` were saved from, with no new search."""
        coordinates, objective = self.objective(with_prior)
        return Estimation(self.bound, coordinates, optima.with_objective(objective))

    def approximations(self) -> tuple[list[NormalApproximation], Estimation | None]:
        """Where the chains start, spread over the maxima of the likelihood; and the maximum, if it has one.

        The first result has a normal approximation to the posterior around each mode that matters, in the coordinates
        of ``expected_catch``. With shared random effects there is one rough start, and no maximum is sought.
        """
        kernel = self.expected_catch.kernel
        if not kernel.size:
            raise ModelError("Every parameter is fixed, so there is nothing to sample. Give one a formula.")
        self.check_proper()
        if self.coordinates.has_shared_effects:
            # A hierarchical posterior is nothing like normal at its mode, until the sampler standardises it.
            start = self.expected_catch.near(feasible_start(self.bound, self.prior_coordinates, Objective(kernel)))
            return [NormalApproximation(start, 0.3 * sparse.eye_array(kernel.size, format="csr"), start)], None
        maximum = self.maximise(refine=False)
        coordinates = self.prior_coordinates
        stated = [prior for by_term in self.stated_priors.values() for prior in by_term.values()]
        # The classes of a mixture are not symmetric if fixed values or priors tell them apart.
        has_ordered_classes = bool(self.bound.design.by_class) and not self.class_order.is_symmetric
        # Such priors can draw the posterior far from the likelihood's maxima, so its own modes are sought.
        if not coordinates.ranges and (has_ordered_classes or any(isinstance(x, Normal | Uniform) for x in stated)):
            optima = self.maximise(with_prior=True, refine=False).optima
        else:
            optima = [replace(each, free=coordinates.converted(each.free, self.coordinates)) for each in maximum.optima]
        # ``near`` sets each expected catch to the number that was caught, and leaves the other coordinates alone.
        optima = [replace(each, free=self.expected_catch.near(each.free)) for each in optima]
        found = approximations_around(kernel, optima)
        if coordinates.ranges:
            # A prior with heavy tails can hold a mode of its own, away from the likelihood's.
            found = with_mode_near(found, kernel, self.expected_catch.near(coordinates.start))
        return found, maximum

    @cached_property
    def first_start(self) -> Floats | None:
        """The point nearest to the family's own starting values, if it has any."""

        def maximum(family: Family) -> tuple[BoundModel, Floats]:
            """Another model of these data, and its values at a maximum, from which the family may take its start."""
            other = Specification(family, self.data)
            return other.bound, other.kernel.values(other.maximise(1).best.free)

        if stated := self.family.initial_coefficients(self.bound):
            parts = [
                free_of_coefficients(x, np.array([*stated[x.predictor.name].values()])) for x in self.coordinates.bases
            ]
            return np.concatenate(parts)
        if not (initial := self.family.initial_values(self.bound, maximum)):
            return None
        # ``initial`` has values by their position in the kernel. Each formula is then fitted to them on its link.
        values = self.kernel.values(self.coordinates.start)
        coefficients = {}
        values[list(initial)] = list(initial.values())
        for each in self.bound.design.predictors:
            # A start on a bound has no logit, and would hold the optimiser there.
            inside = np.clip(values[each.positions], each.low + 0.005 * each.span, each.low + 0.995 * each.span)
            coefficients[each.name] = dict(
                zip(each.matrix.names, each.matrix.fit(each.link.apply(inside)), strict=True)
            )
        return free_for(self.bound.design, self.coordinates, coefficients, exact=False)
