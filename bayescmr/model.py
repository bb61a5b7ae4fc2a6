"""What every model can do, whatever its family."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd

from .assessment.simulation import simulate_histories
from .core.arguments import check_choice, check_count, checked_seed, is_number
from .core.arrays import Floats
from .core.errors import ConvergenceWarning, ModelError, SamplingWarning, choices, warn
from .core.immutable import Immutable
from .data.base import CaptureData
from .data.histories import CaptureHistories
from .design.coordinates import Coordinates
from .design.given_values import free_for
from .design.priors import Normal, Uniform, stated_priors
from .families.bound import BoundModel
from .fit import Fit
from .inference.approximations import NormalApproximation, approximations_around
from .inference.convergence import BUDGET, Request, sample_until_converged
from .inference.estimation import Estimation
from .inference.folding import Folding
from .inference.objectives import Objective
from .inference.search import default_starts, feasible_start, find_optima
from .likelihood.kernel import Kernel
from .posterior import Posterior

if TYPE_CHECKING:
    import pymc as pm


class Model(Immutable):
    """A model bound to its data. Make one with ``CJS``, ``RobustDesign``, ``Multistate`` or ``read_deck``."""

    _family: ClassVar[str]
    _starts: ClassVar[int] = 1
    _information: ClassVar[str] = "observed"
    _interval_scale: ClassVar[str] = "link"
    _tests_as_in_surviv: ClassVar[bool] = False
    # A model from version 1 of the saved format keeps the priors, intervals and constraints that it had then.
    _version_1 = False

    def __init__(self, data: CaptureData, bound: BoundModel, arguments: Mapping[str, Any]) -> None:
        """``type(self)(data, **arguments)`` must make this model again."""
        self.data = data
        self._bound = bound
        self._doubts = list(bound.design.doubts)
        self._arguments = copy.deepcopy(dict(arguments))
        priors = arguments.get("priors")
        self._priors = stated_priors(priors, [predictor.name for predictor in bound.design.predictors])
        self._coordinates = Coordinates.of(bound.design)
        if priors:
            _ = self._prior_coordinates  # Priors that do not suit the model are refused now.

    @property
    def formulas(self) -> dict[str, Any]:
        """The formula, or the fixed number, of each parameter."""
        shown = {real.name for real in self._bound.design.reals}
        return {
            parameter.name: parameter.given for parameter in self._bound.design.parameters if parameter.name in shown
        }

    @property
    def priors(self) -> dict[str, str]:
        """The prior of each estimated parameter, in words."""
        return {
            basis.predictor.name: "; ".join(
                dict.fromkeys(prior_block.description for prior_block in basis.prior_blocks if prior_block.description)
            )
            for basis in self._prior_coordinates.bases
        }

    def design(self, name: str) -> pd.DataFrame:
        """The design table of a parameter: a row per distinct value, with ``fixed`` where it is not estimated."""
        reals = {real.name: real for real in self._bound.design.reals}
        if name not in reals:
            raise ModelError(f"This model has no parameter {name!r}. {choices(name, reals)}")
        real, values = reals[name], self._kernel.values(self._coordinates.start)
        return real.approximation.assign(fixed=np.where(real.fixed, values[real.positions], np.nan), note=real.notes)

    def fit(
        self,
        information: Literal["observed", "expected"] | None = None,
        *,
        interval_scale: Literal["link", "real"] | None = None,
        c_hat: float = 1.0,
        starts: int | None = None,
        seed: int = 0,
        initial: Mapping[str, Any] | None = None,
    ) -> Fit:
        """The maximum likelihood fit.

        Args:
            information: the source of standard errors. MARK's ``"observed"`` is the default, and for decks SURVIV's
                ``"expected"``.
            interval_scale: ``"link"`` as in MARK, or ``"real"`` for SURVIV's estimate +/- 1.96 SE, the decks' default.
            c_hat: the overdispersion, which multiplies variances.
            starts: how many starting points to try: by default from 3 to 48, the more the sparser the data and the
                more maxima are found. Several states or recoveries get at least 10; a very large model may get 1.
            seed: for the starting points after the first.
            initial: the first starting point, in the form that ``simulate`` takes. Parameters may be left out.
        """
        first = None if initial is None else free_for(self._bound.design, self._coordinates, initial, exact=False)
        estimation = self._maximise(starts, seed, first)
        return self._as_fit(estimation, information, interval_scale, c_hat)

    def map(self, *, starts: int | None = None, seed: int = 0) -> Fit:
        """The mode under the priors, on the scale where they are stated. With Uniform priors it is the MLE."""
        estimation = self._maximise(starts, seed, None, with_prior=True)
        return self._as_fit(estimation, "observed", None, 1.0)

    def sample(
        self,
        draws: int = 1000,
        tune: int | None = None,
        chains: int = 4,
        seed: int | None = None,
        *,
        cores: int | None = None,
        target_accept: float | None = None,
        budget: int = BUDGET,
        progress: bool = True,
    ) -> Posterior:
        """The posterior by NUTS. The same ``seed`` gives the same draws, on any number of ``cores``.

        Runs are repeated with longer tuning, smaller steps and thinning until R-hat is at most 1.01, the bulk ESS is at
        least 400 and nothing diverges. If that fails, a warning and ``doubts`` name the parameters and the cause.

        Args:
            draws: per chain, after any thinning. Fewer than 200, or 800 in all, are never thinned.
            tune: by default 400 and then 1,000. A number holds for every run.
            target_accept: by default 0.8, or 0.95 with random effects, and then up to 0.999. A number holds likewise.
            budget: the gradients that all runs together may take. The first always finishes, so 0 means one run.
        """
        for name, value, least in (
            ("draws", draws, 20),
            ("tune", 20 if tune is None else tune, 20),
            ("chains", chains, 1),
            ("cores", cores or 1, 1),
            ("budget", budget, 0),
        ):
            check_count(name, value, least)
        if target_accept is not None and not (is_number(target_accept) and 0 < target_accept < 1):
            raise ModelError(f"target_accept={target_accept!r}: give a number between 0 and 1, such as 0.95.")
        request = Request(
            draws=int(draws),
            tune=None if tune is None else int(tune),
            chains=int(chains),
            seed=checked_seed(seed),
            target_accept=None if target_accept is None else float(target_accept),
            budget=int(budget),
            cores=cores,
            progress=progress,
        )
        approximations, maximum = self._approximations()
        make = partial(Posterior, self, maximum=maximum)
        posterior = sample_until_converged(
            self._folding, approximations, request, self._coordinates.has_random_effects, make
        )
        if doubts := posterior._sampling_doubts:
            warn(" ".join(doubts), SamplingWarning)
        return posterior

    def sample_prior(self, draws: int = 1000, seed: int | None = None) -> Any:
        """ArviZ data with ``prior`` draws of the parameters, and ``prior_predictive`` counts given the releases."""
        from .reporting.arviz_data import prior_data

        check_count("draws", draws)
        rng = np.random.default_rng(checked_seed(seed))
        return prior_data(self._bound, self._prior_coordinates, self._prior_kernel, draws, rng)

    def to_pymc(self) -> "pm.Model":
        """A new PyMC model with these priors and this likelihood. Real parameters are variables under their names."""
        from .inference.pymc_model import build_pymc_model

        return build_pymc_model(self._bound.design.reals, self._prior_coordinates, self._prior_kernel)

    def log_likelihood(self, values: Mapping[str, Any]) -> float:
        """ln L at ``values``, given as for ``simulate``, without a multinomial coefficient."""
        return self._kernel.evaluate(self._free(values))[0]

    def simulate(
        self, values: Mapping[str, Any], *, seed: int | None = None, expected: bool = False
    ) -> CaptureHistories:
        """New histories for the animals marked in the data, or with ``expected`` their exact expected counts.

        ``values`` gives for each parameter a number, a value per row of its ``design``, or coefficients by name.
        """
        return self._simulate(self._kernel.values(self._free(values)), seed, expected)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={given!r}' for name, given in self.formulas.items())})"

    def __reduce__(self) -> tuple[Any, ...]:
        return remake, (type(self), self.data, self._arguments, self._version_1)

    def _with_data(self, data: CaptureData) -> Self:
        return remake(type(self), data, self._arguments, self._version_1)

    @cached_property
    def _prior_coordinates(self) -> Coordinates:
        priors, design = self._arguments.get("priors"), self._bound.design
        if not priors and (self._version_1 or not any(basis.mix.size for basis in self._coordinates.bases)):
            return self._coordinates
        return Coordinates.of(
            design, self._priors, "flat" if priors == "flat" else "wide" if self._version_1 else "shared"
        )

    @cached_property
    def _kernel(self) -> Kernel:
        """In the optimiser's coordinates, which maximum likelihood uses whatever the priors."""
        return self._bound.kernel(self._coordinates)

    @cached_property
    def _prior_kernel(self) -> Kernel:
        same = self._prior_coordinates is self._coordinates
        return self._kernel if same else self._bound.kernel(self._prior_coordinates)

    @cached_property
    def _folding(self) -> Folding:
        return Folding.of(self._prior_coordinates, self._prior_kernel)

    @property
    def _fewest_starts(self) -> int:
        return self._starts if self._bound.chain.n_states > 1 or self._bound.chain.n_sites else 1

    @property
    def _default_starts(self) -> tuple[int, int]:
        return default_starts(self._bound, self._kernel, self._fewest_starts)

    @property
    def _first_start(self) -> Floats | None:
        """Where to start if the user says nothing, in place of moderate values."""
        return None

    def _free(self, values: Mapping[str, Any]) -> Floats:
        free = free_for(self._bound.design, self._coordinates, values, exact=True)
        if not self._kernel.feasible(self._kernel.values(free)):
            raise ModelError("These values put a probability outside [0, 1]. With f, phi + recovery is at most 1.")
        return free

    def _simulate(self, values: Floats, seed: int | None, expected: bool) -> CaptureHistories:
        return simulate_histories(self._bound, values, None if expected else np.random.default_rng(checked_seed(seed)))

    def _maximise(self, starts: int | None, seed: int, first: Floats | None, with_prior: bool = False) -> Estimation:
        if self._coordinates.has_random_effects:
            raise ModelError(
                "This model has random effects, which have no maximum likelihood fit here. Use sample() (--sample on "
                "the command line), or write the term as a fixed factor, such as '~time' for '~(1 | time)'."
            )
        if starts is not None:
            check_count("starts", starts)
        coordinates, objective = self._objective(with_prior)
        first = self._first_start if first is None and not objective.with_prior else first
        counts = self._default_starts if starts is None else (starts, starts)
        optima = find_optima(self._bound, coordinates, objective, counts, checked_seed(seed), first)
        return Estimation(self._bound, coordinates, optima)

    def _objective(self, with_prior: bool) -> tuple[Coordinates, Objective]:
        if with_prior and self._arguments.get("priors") != "flat":
            return self._prior_coordinates, Objective(self._prior_kernel, with_prior=True)
        return self._coordinates, Objective(self._kernel)

    def _approximations(self) -> tuple[list[NormalApproximation], Estimation | None]:
        """Where the chains start, spread over the maxima of the likelihood; and the maximum, if it has one."""
        kernel = self._prior_kernel
        if not kernel.size:
            raise ModelError("Every parameter is fixed, so there is nothing to sample. Give one a formula.")
        if self._coordinates.has_random_effects:
            # A hierarchical posterior is nothing like normal at its mode, so the sampler finds the scales itself.
            start = feasible_start(self._bound, self._prior_coordinates, Objective(kernel))
            return [NormalApproximation(start, 0.3 * np.eye(kernel.size), start)], None
        maximum = self._maximise(None, 0, None)
        if any(isinstance(prior, Normal | Uniform) for stated in self._priors.values() for prior in stated.values()):
            optima = self._maximise(None, 0, None, with_prior=True).optima
        else:
            convert = self._prior_coordinates.converted
            optima = [replace(each, free=convert(each.free, self._coordinates)) for each in maximum.optima]
        return approximations_around(kernel, optima), maximum

    def _as_fit(self, estimation: Estimation, information: str | None, scale: str | None, c_hat: float) -> Fit:
        information = check_choice("information", information or self._information, ("observed", "expected"))
        scale = check_choice("interval_scale", scale or self._interval_scale, ("link", "real"))
        fit = Fit(self, estimation, information=information, interval_scale=scale, c_hat=c_hat)
        if not fit.converged:
            warn(fit.doubts[0], ConvergenceWarning)
        return fit


def remake(kind: Any, data: CaptureData, arguments: Mapping[str, Any], version_1: bool) -> Any:
    model = object.__new__(kind)
    model._version_1 = version_1
    model.__init__(data, **arguments)
    return model


def _remake(kind: Any, data: CaptureData, arguments: Mapping[str, Any]) -> Any:
    """What the pickles of the first release call."""
    return remake(kind, data, arguments, version_1=True)
