"""``bayescmr run`` on MARK's job files: one model, or a candidate set.

``out`` prints text or gathers JSON: ``record`` adds to the JSON alone, ``table`` prints only without it, ``finding``
gives a table either way, and ``under(key)`` is a part of the JSON. ``record_of`` gives a result's inner record, and
``stacked`` joins tables of its estimates into one.
"""

from dataclasses import dataclass, field

import click

from ..api.comparison import compare
from ..api.decks import Deck
from ..api.fit import Fit
from ..api.jobs import asked_of
from ..api.posterior import Posterior
from ..api.result import record_of
from ..core.errors import ModelError
from ..core.labels import printable
from ..results.overview import stacked
from .options import Keywords
from .output import Output, shows_progress
from .requests import show_checks, show_fit, show_posterior, show_predictive_check
from .rescue import hold


@dataclass
class JobRun:
    """The run of some jobs. A model that cannot be fitted is noted in ``failures``, and the others still run.

    ``deck`` has the jobs' data, and their models by name. ``sampling`` has the sampler's keywords, or is ``None`` if
    there is to be no sampling. ``has_checks`` says that ``--gof`` was given.
    """

    deck: Deck
    sampling: Keywords | None
    has_checks: bool
    fits: dict[str, Fit] = field(default_factory=dict)
    posteriors: dict[str, Posterior] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)

    def show(self, out: Output) -> None:
        """Fit and show each model in turn, and then compare them if there are several."""
        data = self.deck.data
        out.record(title=self.deck.title, n_animals=data.n_animals, n_occasions=data.n_occasions)
        for name in self.deck.models:
            try:
                self._show_model(out.under("models").under(name), name)
            except ModelError as error:
                self.failures.append(f"model {printable(name)}: {error}")
        if len(results := self.posteriors or self.fits) > 1:
            try:
                out.finding("comparison", compare(results), "Model comparison")
            except ModelError as error:
                self.failures.append(str(error))
        out.record(failures=self.failures, reading=data.reading)
        out.close()

    def _show_model(self, out: Output, name: str) -> None:
        """Fit the model of this ``name``, sample it if that was asked for, and both keep and show the results."""
        model = self.deck.models[name]
        fit = self.fits[name] = model.fit()
        out.record_result(fit)
        show_fit(out, fit, {}, self.sampling is not None)
        # The summary shows only the coefficients that say more than the estimates. If it had none, show them all, as
        # MARK does.
        if not len(record_of(fit).telling_coefficients):
            out.table(fit.coefficients, "Coefficients, on the link scale")
        self._show_asked(out, fit)
        seed = (self.sampling or {}).get("seed")
        if self.has_checks:
            show_checks(out, fit, {}, seed, None)
        if self.sampling is not None:
            posterior = self.posteriors[name] = model.sample(**self.sampling, progress=shows_progress())
            # The draws are saved in a file if the command fails after this.
            hold({name: posterior})
            out.under("posterior").record_result(posterior)
            show_posterior(out.under("posterior"), posterior, {"loo": True})
            if self.has_checks:
                show_predictive_check(out.under("posterior"), posterior, {})

    @staticmethod
    def _show_asked(out: Output, fit: Fit) -> None:
        """Show what the job itself asks for, and record what MARK printed for it.

        A job may ask for estimates at certain values of its ``covariates``, and for profile intervals of some ``rows``
        of its parameters, under its own ``c_hat``. MARK numbers its real parameters, or "reals", and the ``unprofiled``
        ones are those that have no single row here.
        """
        asked = asked_of(fit.model)
        if asked.printed:
            out.record(mark=asked.printed)
        if tables := [fit.predict(parameter, values) for parameter, values in asked.covariates.items()]:
            out.finding("predict", stacked(record_of(fit), tables), "Estimates at the job's values of the covariates")
        profiled = fit.with_c_hat(asked.c_hat) if asked.c_hat > 1 else fit
        if tables := [
            profiled.profile(parameter, progress=shows_progress(), **where) for parameter, where in asked.rows
        ]:
            inflated = f", with the job's c-hat of {asked.c_hat:g}" if asked.c_hat > 1 else ""
            out.finding("profile", stacked(record_of(fit), tables), f"Profile likelihood intervals{inflated}")
        if asked.unprofiled:
            reals = ", ".join(map(str, asked.unprofiled))
            click.echo(f"No profile for the reals {reals}: they are fixed or unused, or follow covariates.", err=True)
