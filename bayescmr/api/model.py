"""What every model can do, and the class of each family."""

import inspect
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd

from ..assessment.doubts.sufficiency import NO_RELEASE, says_nothing
from ..assessment.goodness.prior_predictive import prior_counts
from ..assessment.simulation import simulate_histories, with_new_effects
from ..core.arguments import check_choice, check_count, checked_seed, is_number
from ..core.errors import ConvergenceWarning, ModelError, choices, warn
from ..core.immutable import Immutable
from ..core.names import renaming
from ..core.progress import announced, silence
from ..data.base import CaptureData, in_seasons_of, subject_of
from ..data.histories import CaptureHistories
from ..design.notes import of_each
from ..design.parameterisation.random_effects import check_partners
from ..families.barker.family import BarkerFamily
from ..families.cjs import CJSFamily
from ..families.closed.family import ClosedFamily
from ..families.family import Family, FormulaFamily, MixtureFamily
from ..families.jolly_seber.family import JollySeberFamily
from ..families.known_fate.family import KnownFateFamily
from ..families.multievent.family import MultieventFamily
from ..families.multistate.family import MultistateFamily
from ..families.multistate_robust.family import MultistateRobustFamily
from ..families.nest.family import NestSurvivalFamily
from ..families.pradel.family import PradelFamily
from ..families.robust.family import RobustDesignFamily
from ..inference.maximum.estimation import Estimation
from ..inference.quadrature import accurate_at
from ..inference.sampling.convergence import BUDGET, Request
from ..inference.specification import Specification
from ..reporting.words import Words
from ..results.description import clock_word
from ..results.fit import FitResult
from ..results.sets.comparison import c_hat_for
from .fit import Fit
from .posterior import Posterior
from .sampling import imported_posterior, sampled_posterior

if TYPE_CHECKING:
    import pymc as pm

_CLASSES: dict[type[Family], type["Model"]] = {}


class Model(Immutable):
    """A model bound to its data. Make one with a family's class, such as ``CJS``, or with ``read_deck``."""

    _family: ClassVar[type[Family]]

    def __init_subclass__(cls, family: type[Family] | None = None) -> None:
        """A class that names its ``family`` takes that family's keywords and description."""
        super().__init_subclass__()
        if family is not None:
            cls._family, _CLASSES[family] = family, cls
            cls.__signature__, cls.__doc__ = _signature(family), _manual(family)  # type: ignore[attr-defined]

    @announced("Building the model")
    def __init__(self, data: CaptureData, **keywords: Any) -> None:
        known = {each.name for each in fields(self._family)}
        if unknown := sorted(keywords.keys() - known):
            name = unknown[0]
            raise TypeError(f"{type(self).__name__} has no keyword {name!r}. {choices(name, sorted(known))}")
        self._specification = Specification.checked(self._family(**keywords), data)
        # This refuses a label, as in (1 |g| time), that no other random term shares.
        check_partners(self._specification.bound.design.predictors)

    def __reduce__(self) -> tuple[Any, ...]:
        return model_of, (self._specification,)

    @property
    def data(self) -> CaptureData:
        return self._specification.data

    @property
    def formulas(self) -> dict[str, Any]:
        """The formula, or the fixed number, of each parameter."""
        return self._specification.formulas

    @property
    def priors(self) -> dict[str, str]:
        """The prior of each estimated parameter, in words."""
        return self._specification.priors_in_words

    def design(self, name: str) -> pd.DataFrame:
        """The design table of a parameter: a row per distinct value, with ``fixed`` where it is not estimated.

        A deck's has its ``label`` for each row.
        """
        model = self._specification
        reals = {real.name: real for real in model.bound.design.reals}
        if name not in reals:
            raise ModelError(f"This model has no parameter {name!r}. {choices(name, reals)}")
        # ``values`` has every number of the likelihood at the starting point, and ``positions`` finds each row's among
        # them. Only the fixed ones are read. ``renaming`` moves a user's own variable called "fixed" out of the way.
        real, values = reals[name], model.kernel.values(model.coordinates.start)
        fixed = np.where(real.fixed, values[real.positions], np.nan)
        table = real.frame.rename(columns=renaming(real.columns, ["fixed"])).assign(
            fixed=fixed, note=of_each(real.notes, str)
        )
        if real.captions is not None:
            table.insert(0, "label", real.captions)
        return table

    @announced("Fitting")
    def fit(
        self,
        information: Literal["observed", "expected"] | None = None,
        *,
        interval_scale: Literal["link", "real"] | None = None,
        c_hat: float | Literal["auto"] = 1.0,
        starts: int | None = None,
        seed: int = 0,
        initial: Mapping[str, Any] | None = None,
    ) -> Fit[Self]:
        """The maximum likelihood fit.

        Args:
            information: the source of standard errors. MARK's ``"observed"`` is the default, and for decks SURVIV's
                ``"expected"``.
            interval_scale: ``"link"`` as in MARK, or ``"real"`` for SURVIV's estimate +/- 1.96 SE, the decks' default.
            c_hat: the overdispersion, which multiplies variances. ``"auto"`` is the one that ``verdict`` recommends.
            starts: how many starting points to try: by default from 3 to 48, the more the sparser the data and the
                more maxima are found. Several states or recoveries get at least 10; a very large model may get 1.
            seed: for the starting points after the first.
            initial: the first starting point, in the form that ``simulate`` takes. Parameters may be left out.
        """
        if information == "expected" and not self._specification.bound.has_expected_information:
            raise ModelError(
                "With random effects, classes, gaps or uncertain states there is only the observed information. "
                "Leave out information=."
            )
        self._require_releases()
        return self._fit(self._specification.maximise(starts, seed, initial), information, interval_scale, c_hat)

    def map(self, *, starts: int | None = None, seed: int = 0) -> Fit[Self]:
        """The mode under the priors, on the scale where they are stated. With Uniform priors it is the MLE."""
        self._require_releases()
        return self._fit(self._specification.maximise(starts, seed, with_prior=True), "observed", None, 1.0)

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
    ) -> Posterior[Self]:
        """The posterior by NUTS. The same ``seed`` gives the same draws, on any number of ``cores``.

        Runs are repeated with longer tuning, smaller steps and thinning until R-hat is at most 1.01, the bulk ESS is at
        least 400 and nothing diverges. If that fails, a warning and ``doubts`` name the parameters and the cause.
        If Ctrl-C or an error comes after a run is complete, that run is returned with a warning.

        Args:
            draws: per chain, after any thinning. Fewer than 200, or 800 in all, are never thinned.
            tune: by default 200 (400 with shared random effects or limits), then 1,000. A number holds for every run.
            target_accept: by default 0.8 (0.95 with shared random effects), then up to 0.999. A number holds likewise.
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
        self._require_releases()
        with silence(not progress):
            return sampled_posterior(self._specification, request, lambda record: Posterior(self, record))

    def sample_prior(self, draws: int = 1000, seed: int | None = None) -> Any:
        """ArviZ data with ``prior`` draws of the parameters, and ``prior_predictive`` counts given the releases."""
        from ..results.arviz.arviz_data import prior_data

        check_count("draws", draws)
        rng = np.random.default_rng(checked_seed(seed))
        return prior_data(self._specification, draws, rng)

    def plot_prior_predictive(
        self, draws: int = 500, seed: int | None = None, *, ax: Any = None, labels: Mapping[str, str] | None = None
    ) -> Any:
        """Draw the counts that the priors lead one to expect, beside those observed. Returns the matplotlib axes."""
        from ..reporting.figures.canvas import DRAWING
        from ..reporting.figures.kinds import as_returned
        from ..reporting.figures.prior_predictive import plot_prior_predictive

        check_count("draws", draws)
        # These are draws of the parameters from the prior, with a simulated count in each cell at each draw.
        drawn = prior_counts(self._specification, draws, np.random.default_rng(checked_seed(seed)))
        stats = self._specification.bound.stats
        # The figure's words for a time, such as "year", and for a subject, such as "nest", give way to the ``labels``.
        clock = stats.step_name or clock_word(stats.times, bool(stats.secondary))
        words = Words.checked({"clock": clock, "subject": subject_of(self.data)}, labels)
        with DRAWING:
            return as_returned(plot_prior_predictive(drawn, ax, words))

    def to_pymc(self, name: str = "", **parameters: Any) -> "pm.Model":
        """The PyMC model: priors, the real parameters under their names, and the observed ``m_array``.

        With classes, ``(1 | animal)`` or uncertain states, the observed variable is ``histories``.

        Inside a ``pm.Model`` it adds itself there, with ``name::`` before the names of its variables and dimensions.

        Args:
            parameters: tensors in place of formulas and priors, such as ``phi=survival``. Each is a scalar, or has a
                value per row of that parameter in ``estimates``. Rows that the model fixes stay fixed.
        """
        from ..inference.pymc.model import build_pymc_model

        # ``for_sampling`` is the same model with enough quadrature nodes for its posterior.
        return build_pymc_model(self._specification.for_sampling, name or "", parameters)

    def from_idata(self, idata: Any, name: str = "") -> Posterior[Self]:
        """The posterior in draws from any PyMC model that holds ``to_pymc(name)``.

        That model's other variables are among the ``derived`` parameters, and count in the diagnostics.
        """
        return Posterior(self, imported_posterior(self._specification, idata, name or ""))

    def log_likelihood(self, values: Mapping[str, Any]) -> float:
        """ln L at ``values``, given as for ``simulate``, without a multinomial coefficient.

        Random effects are integrated out.
        """
        return self._specification.log_likelihood(values)

    @announced("Simulating")
    def simulate(
        self, values: Mapping[str, Any], *, seed: int | None = None, expected: bool = False
    ) -> CaptureHistories:
        """New histories for the animals marked in the data, or with ``expected`` their exact expected counts.

        ``values`` gives for each parameter a number, a value per row of its ``design``, or coefficients by name.
        One with random effects needs its coefficients, such as ``{"Intercept": 1, "sd(time)": 0.5}``.
        """
        # ``free`` has the values in the optimiser's coordinates, and ``accurate_at`` adds any quadrature nodes that
        # they need. Shared random effects, smooths included, are then drawn anew.
        free = self._specification.free_for(values)
        rng = None if expected else np.random.default_rng(checked_seed(seed))
        model = accurate_at(self._specification, free)
        free = with_new_effects(model.coordinates, free, rng, keeps_curves=False)
        # The new data keep the day on which the study's seasons start, so that dated covariates line up with them.
        return in_seasons_of(model.data, simulate_histories(model.bound, model.kernel.values(free), rng))

    def __repr__(self) -> str:
        return self._specification.family.label(self.formulas)

    def _require_releases(self) -> None:
        # If no release can be followed, the likelihood is the same whatever the parameters.
        if says_nothing(self._specification.bound):
            raise ModelError(NO_RELEASE)

    def _fit(self, found: Estimation, information: str | None, scale: str | None, c_hat: float | str) -> Fit[Self]:
        """The fit at the maximum that was ``found``, with a warning if the search did not converge.

        ``scale`` is that on which intervals are formed. Where it or ``information`` is ``None``, the family decides.
        """
        record = FitResult(
            # The search may have added quadrature nodes, and the record keeps those that it used.
            specification=self._specification.with_nodes_of(found.bound),
            found=found,
            information=check_choice("information", information or self._family.information, ("observed", "expected")),
            interval_scale=check_choice("interval_scale", scale or self._family.interval_scale, ("link", "real")),
        )
        record = replace(record, c_hat=c_hat_for(record, c_hat))
        if not record.converged:
            warn(record.doubts[0], ConvergenceWarning)
        return Fit(self, record)


def model_class(family: type[Family]) -> type[Model]:
    """The class that users hold for a family."""
    return _CLASSES.get(family) or type(family.model_name, (Model,), {"__module__": "bayescmr"}, family=family)


def model_of(specification: Specification) -> Model:
    """The model of a specification that was checked already, and so need not pass through ``__init__``."""
    model = object.__new__(model_class(type(specification.family)))
    model._specification = specification
    return model


def specification_of(model: Model) -> Specification:
    return model._specification  # noqa: SLF001


def _signature(family: type[Family]) -> inspect.Signature:
    """The data, the family's own keywords, and then those that it shares with others."""
    keywords, shared = inspect.signature(family).parameters.values(), {each.name for each in fields(MixtureFamily)}
    data = inspect.Parameter("data", inspect.Parameter.POSITIONAL_OR_KEYWORD, annotation="CaptureData")
    return inspect.Signature([data, *sorted(keywords, key=lambda keyword: keyword.name in shared)])


def _manual(family: type[Family]) -> str:
    """The docstring of a family's class: its description, its own keywords, and then what it shares with others."""
    # ``declared`` has the parameters and options that the family declares, each with its line of help.
    lines = [f"    {name}: {keyword.help}" for name, keyword in family.declared().items()]
    parts = (
        inspect.getdoc(family),
        "\n".join(["Args:", *lines]) if lines else "",
        inspect.getdoc(FormulaFamily if issubclass(family, FormulaFamily) else family.__mro__[1]),
    )
    return "\n\n".join(filter(None, parts))


class CJS(Model, family=CJSFamily): ...


class RobustDesign(Model, family=RobustDesignFamily): ...


class Multistate(Model, family=MultistateFamily): ...


class Closed(Model, family=ClosedFamily): ...


class JollySeber(Model, family=JollySeberFamily): ...


class Pradel(Model, family=PradelFamily): ...


class KnownFate(Model, family=KnownFateFamily): ...


class Multievent(Model, family=MultieventFamily): ...


class MultistateRobustDesign(Model, family=MultistateRobustFamily): ...


class NestSurvival(Model, family=NestSurvivalFamily): ...


class Barker(Model, family=BarkerFamily): ...
