"""``bayescmr fit``: one model or a candidate set, by maximum likelihood and by MCMC.

``fits`` and ``posteriors`` are results by the names of their models. ``out`` prints text or gathers JSON: ``record``
adds to the JSON alone, ``text`` prints only without it, ``finding`` gives a table either way, and ``under(key)`` is a
part of the JSON. ``hold`` keeps a posterior to be rescued if the command fails, until ``release`` says that it is
saved. ``refuse(options, reason)`` stops the command if the list of options is not empty.
"""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import click

from .. import verdict
from ..api.comparison import likelihood_ratio_tests, model_average
from ..api.model import Model, specification_of
from ..api.sets import candidate_set, find_set, fit_all
from ..assessment.goodness.goodness import GoodnessOfFit
from ..core.errors import BayescmrWarning, warn
from ..core.labels import printable
from ..core.levels import USUAL_LEVEL
from ..reporting.tables.table import Table
from .criteria import check_criterion, comparison, criterion_options, report_keywords, show_criterion
from .documents import check_documents, document_options, labels_for, write_documents
from .jobs import executor_for, jobs_option
from .modelling import (
    check_suits,
    chosen_family,
    fitting_options,
    make_model,
    maximum_of,
    model_keywords,
    model_options,
    table_paths,
)
from .options import (
    Keywords,
    bundle,
    data_argument,
    option,
    read_data,
    reading_options,
    refuse,
    sampling_options,
    seed_option,
    switch,
)
from .output import Output, json_option, shows_progress
from .paths import TABLE_SUFFIXES, check_outputs
from .reading import show_reading
from .requests import (
    check_options,
    request_options,
    settings_of_tests,
    show_checks,
    show_fit,
    show_posterior,
    show_predictive_check,
    tests_of_fit,
)
from .rescue import hold, release

_SUFFIXES = {"--save": (".nc",), "--table": TABLE_SUFFIXES}

_set_options = bundle(
    "comparing",
    [
        option("--set", "NAME_OR_FILE", str, "A ready set, such as cjs, closed or multistate, or your TOML file."),
        switch("--lrt", "For a set: likelihood-ratio tests of the nested pairs."),
        switch("--average", "For a set: model-averaged estimates."),
    ],
)
_file_options = bundle(
    "files",
    [
        option("--save", "FILE.nc", str, "Save the result; for a set, FILE_1.nc and so on."),
        option("--table", "FILE", str, f"Write the estimates, or a set's comparison: {' '.join(TABLE_SUFFIXES)}."),
    ],
)


@click.command()
@data_argument
@reading_options
@model_options
@_set_options
@criterion_options
@fitting_options
@click.option("--map", "mode", is_flag=True, help="The mode under --priors, in place of the MLE.")
@click.option("--sample", is_flag=True, help="Sample the posterior too.")
@sampling_options
@seed_option
@request_options
@check_options
@jobs_option
@_file_options
@document_options
@json_option
def fit(paths: tuple[str, ...], reading: Keywords, modelling: Keywords, as_json: bool, **given: Any) -> None:
    """Fit a model to the file DATA (or to SURGE files, one per group) by maximum likelihood.

    \b
    bayescmr fit voles.inp --phi '~sex + mass' --p '~time' --sample
    bayescmr fit mice.inp --model robust --secondary 3,3,3,3,3 --emigration markovian
    bayescmr fit voles.inp --set cjs --c-hat auto --average --report voles.html --report voles.docx
    """
    plan, out = _Plan(**given), Output(as_json)
    plan.check_options()
    name = plan.comparing.get("set")
    family, keywords = chosen_family(modelling, reading, name), model_keywords(modelling)
    # No output may overwrite an input: the data, the files of time covariates and effort, or the set's own file.
    inputs = [*paths, *table_paths(modelling), *([] if name is None else [str(find_set(name))])]
    outputs = {f"--{key}": path for key, path in plan.files.items()}
    check_outputs(outputs, inputs, _SUFFIXES)
    check_documents(plan.documents, inputs, outputs)
    if modelling.get("priors", "flat") != "flat" and not (plan.sample or plan.mode):
        warn("--priors do not change a maximum likelihood fit. Add --sample or --map.", BayescmrWarning)
    data = read_data(paths, reading, family.file_format)
    check_suits(family, data, name)
    out.record(n_animals=data.n_animals, n_occasions=data.n_occasions, level=plan.requests.get("level", USUAL_LEVEL))
    with executor_for(plan.jobs) as executor:
        if name is None:
            plan.one_model(out, make_model(family, data, modelling), executor)
        else:
            # The data hold these too, but only as keywords do they outrank the set's own defaults.
            timing = {key: reading[key] for key in ("secondary", "intervals") if key in reading}
            models = candidate_set(name, data, **keywords, **timing)
            for path in plan.saved_paths(models).values():
                check_outputs(outputs | {"--save": path}, inputs)
            plan.several_models(out, models, executor)
    show_reading(out, data.reading)
    out.close()


@dataclass(frozen=True)
class _Plan:
    """What the user asked for, once the data and models are set aside.

    Each dict has the options of one kind that were given, by name: ``comparing`` has --set, --lrt and --average;
    ``ranking`` --criterion and its settings; ``fitting`` those of the maximum, such as --c-hat; ``sampling`` those of
    the sampler; ``requests`` further results, such as --profile; ``checks`` those of the goodness of fit; ``files``
    --save and --table; and ``documents`` --report, --figures and --labels. ``mode`` is --map.
    """

    comparing: Keywords
    ranking: Keywords
    fitting: Keywords
    mode: bool
    sample: bool
    sampling: Keywords
    seed: int | None
    requests: Keywords
    checks: Keywords
    jobs: int | None
    files: Keywords
    documents: Keywords

    def check_options(self) -> None:
        """Refuse options that would be ignored, before any data are read."""
        if "set" not in self.comparing:
            refuse(self.comparing, "is for a candidate set. Add --set.")
        elif self.mode:
            raise click.UsageError("--map is for one model: AIC compares maximum likelihood fits. Leave it out.")
        if self.mode:
            refuse(self.fitting.keys() - {"starts"}, "is for maximum likelihood. Leave it out, or leave out --map.")
        check_criterion(self.ranking, self.sample, [*self.comparing.keys() & {"average"}])
        if "derive" not in self.requests:
            refuse(self.requests.keys() & {"derive_scale"}, "needs --derive.")
        if not self.sample:
            refuse(
                [*self.sampling, *self.requests.keys() & {"loo", "prior_sensitivity"}],
                "is for a posterior. Add --sample.",
            )
        elif self.fitting.get("c_hat", 1) != 1:
            warn("--c-hat widens the maximum likelihood intervals, but not those of the posterior.", BayescmrWarning)

    def one_model(self, out: Output, model: Model, executor: Executor | None) -> None:
        """Fit one model and perhaps sample it. What is saved is the posterior if there is one, and else the fit."""
        results: dict[str, Any] = {}
        result: Any
        _describe(out, model)
        fit = partial(model.map if self.mode else model.fit, **self._settings, seed=self.seed or 0)
        # There is no result if random effects rule the fit out and the posterior will do. A lone model's name is "".
        if (result := maximum_of(model, fit, self._needs_no_maximum)) is not None:
            gof = self._tests_for_c_hat({"": result}, executor)
            result = self._at_level(self._with_c_hat(out, {"": result}, gof))[""]
            out.record_result(result)
            show_fit(out, result, self.requests, self.sample)
            self._check_fit(out, result, gof, executor)
            results["mode under the priors" if self.mode else "maximum likelihood"] = result
        if self.sample:
            result = model.sample(**self.sampling, seed=self.seed, cores=self.jobs, progress=shows_progress())
            hold({"": result})
            result = self._at_level({"": result})[""]
            results = {"posterior": result} | results
        if "save" in self.files:
            result.save(self.files["save"])
            release("")
        if "table" in self.files:
            result.summary().save(self.files["table"], labels=labels_for(self.files["table"], self.documents))
        if self.sample:
            out.under("posterior").record_result(result)
            show_posterior(out.under("posterior"), result, self.requests)
            show_criterion(out.under("posterior"), result, self.ranking, self.seed, executor)
            self._check_posterior(out, result)
        write_documents(results if len(results) > 1 else result, self.documents)

    def several_models(self, out: Output, models: dict[str, "Model"], executor: Executor | None) -> None:
        """Fit a candidate set and perhaps sample it. Then save, compare, average and show its models, as asked."""
        shared: Keywords = {"seed": self.seed, "executor": executor, "progress": shows_progress()}
        fits = self._fit_set(models, shared)
        gof = self._tests_for_c_hat(fits, executor)
        fits = self._with_c_hat(out, fits, gof)
        posteriors = fit_all(models, sample=True, **shared, **self.sampling) if self.sample else {}
        hold(posteriors)
        fits, posteriors = self._at_level(fits), self._at_level(posteriors)
        for name, path in self.saved_paths(models).items():
            (posteriors or fits)[name].save(path)
            release(name)
            click.echo(f"Saved {name} as {path}", err=True)
        table = comparison(fits, posteriors, self.ranking, self.seed, executor)
        if "table" in self.files:
            Table(table, "Model comparison", labels=self.documents.get("labels")).save(self.files["table"])
        out.finding("comparison", table, "Model comparison")
        # The ``rivals`` are the models that the best one is not clearly better than.
        out.record(criterion=table.attrs["criterion"], rivals=table.attrs["rivals"])
        if "lrt" in self.comparing:
            out.finding("likelihood_ratio_tests", likelihood_ratio_tests(fits), "Likelihood-ratio tests")
        # The table has the columns of LOO and stacking only if the posteriors could be compared.
        if "average" in self.comparing:
            _show_averages(out, len(models), fits, posteriors if "elpd_loo" in table else {})
        self._write_documents(fits, posteriors if "stacking_weight" in table else {}, executor)
        self._show_members(out.under("models"), models, str(table.index[0]), fits, posteriors, gof, executor)

    def _fit_set(self, models: dict[str, "Model"], shared: Keywords) -> Keywords:
        """The maximum likelihood fit of each model that has one, by name. ``shared`` are keywords of ``fit_all``."""
        # Random effects that many animals share, such as those of years, may rule a fit out. Such a model is fitted
        # apart, so as not to cost the others theirs. ``maximum_of`` gives None for it if the fit can be done without.
        apart = []
        if self.sample:
            apart = [name for name, model in models.items() if specification_of(model).coordinates.has_shared_effects]
        together = {name: model for name, model in models.items() if name not in apart}
        found = fit_all(together, **shared, **self._settings) if together else {}
        for name in apart:
            fit = partial(models[name].fit, **self._settings, seed=self.seed or 0)
            found[name] = maximum_of(models[name], fit, bool(together) or self._needs_no_maximum)
        return {name: found[name] for name in models if found[name] is not None}

    def _write_documents(self, fits: Keywords, posteriors: Keywords, executor: Executor | None) -> None:
        """Write the documents on a set: on the ``posteriors`` if there are any, ranked as in the comparison."""
        # With --c-hat, all the fits have the same one. It changes AIC alone, and any criterion but LOO would refuse it.
        c_hat = next((fit.c_hat for fit in fits.values() if "c_hat" in self.fitting), None)
        if self.ranking.get("criterion", "loo") != "loo":
            c_hat = None
        # With these keywords, the report ranks the posteriors by the same criterion and refits as the printed table.
        ranking = report_keywords(self.ranking, self.seed, executor) if len(posteriors) > 1 else {}
        write_documents(posteriors or fits, self.documents, c_hat, **ranking)

    def _at_level(self, results: Keywords) -> Keywords:
        """The results with intervals of the level that ``--level`` gives."""
        if "level" not in self.requests:
            return results
        return {name: result.with_level(self.requests["level"]) for name, result in results.items()}

    @property
    def _settings(self) -> Keywords:
        """The keywords for ``Model.fit``. A c-hat of "auto" is left out, and applied once the fits are made."""
        return {key: value for key, value in self.fitting.items() if (key, value) != ("c_hat", "auto")}

    def _tests_for_c_hat(self, fits: Keywords, executor: Executor | None) -> GoodnessOfFit | None:
        """The tests of fit that ``--c-hat auto`` must go by, if an option such as --bootstrap changes them.

        They are made once, so that the verdict that is printed later is the one whose c-hat was applied.
        """
        if self.fitting.get("c_hat") != "auto" or not fits or not settings_of_tests(self.checks):
            return None
        return tests_of_fit(fits[_most_general(fits)], self.checks, self.seed, executor)

    def _with_c_hat(self, out: Output, fits: Keywords, gof: GoodnessOfFit | None) -> Keywords:
        """The fits with the c-hat of their verdict, or of that of any tests ``gof``, if ``--c-hat auto`` was given."""
        if self.fitting.get("c_hat") != "auto" or not fits:
            return fits
        # A verdict is the conclusion of the tests of fit, with the c-hat that they suggest.
        found = verdict(fits) if gof is None else gof.verdict
        out.record(verdict=found)
        if not self._wants_checks:
            out.text(found)
        return {name: fit.with_c_hat(found.c_hat) for name, fit in fits.items()}

    def saved_paths(self, models: dict[str, "Model"]) -> dict[str, str]:
        """The file in which each model of a set is saved, by its name.

        The files are numbered, since models' names hold characters that a file's name cannot.
        """
        if "save" not in self.files:
            return {}
        path, digits = Path(self.files["save"]), len(str(len(models)))
        return {name: str(path.with_stem(f"{path.stem}_{k:0{digits}}")) for k, name in enumerate(models, 1)}

    def _show_members(
        self,
        out: Output,
        models: dict[str, "Model"],
        best: str,
        fits: Keywords,
        posteriors: Keywords,
        gof: GoodnessOfFit | None,
        executor: Executor | None,
    ) -> None:
        """Show the models of a set. The JSON has all of them; requests go to the best, and checks to the largest."""
        for name, model in models.items():
            _describe(out.under(name), model)
            if name in fits:
                out.under(name).record_result(fits[name])
            if name in posteriors:
                out.under(name).under("posterior").record_result(posteriors[name])
        out.text(f"The best model: {printable(best)}")
        if best in fits:
            show_fit(out.under(best), fits[best], self.requests, best in posteriors)
        elif "profile" in self.requests:
            warn(
                f"--profile: the best model, {best}, has no maximum likelihood fit, and so no profiles.",
                BayescmrWarning,
            )
        if posteriors:
            show_posterior(out.under(best).under("posterior"), posteriors[best], self.requests)
        general = _most_general(fits) if fits else best
        if self._wants_checks:
            out.text(f"The {'model with most parameters' if fits else 'best model'}: {printable(general)}")
        if fits:
            self._check_fit(out.under(general), fits[general], gof, executor, fits)
        if posteriors:
            self._check_posterior(out.under(general), posteriors[general])

    @property
    def _wants_checks(self) -> bool:
        return "gof" in self.requests or bool(self.checks)

    def _check_fit(
        self,
        out: Output,
        result: Any,
        gof: GoodnessOfFit | None,
        executor: Executor | None,
        fits: Keywords | None = None,
    ) -> None:
        """Show a fit's goodness of fit, if that was asked for. ``fits`` are those of its set, which share a verdict.

        ``gof`` has the tests if they were made already.
        """
        if self._wants_checks:
            show_checks(out, result, self.checks, self.seed, executor, fits, gof)

    def _check_posterior(self, out: Output, posterior: Any) -> None:
        if self._wants_checks:
            show_predictive_check(out.under("posterior"), posterior, self.checks)

    @property
    def _needs_no_maximum(self) -> bool:
        """Whether a posterior alone answers everything that was asked, so that a fit which fails is no error."""
        if self.mode:
            return False
        asked = [*self.fitting, *self.checks, *self.requests.keys() & {"profile"}, *self.comparing]
        # These three options serve a posterior as well. All the others need the maximum.
        return self.sample and not set(asked) - {"cells", "details", "set"}


def _most_general(fits: Keywords) -> str:
    """The name of the model with most parameters, and among equals the best fit."""
    return max(fits, key=lambda name: (fits[name].n_parameters, -fits[name].neg2lnl))


def _show_averages(out: Output, n_models: int, fits: Keywords, posteriors: Keywords) -> None:
    """Show the average of the ``fits`` by AICc if every model has one, and that of any ``posteriors`` by stacking."""
    if len(fits) < n_models:
        warn("There is no average by AICc, since some models have no maximum likelihood fit.", BayescmrWarning)
        fits = {}
    for key, results in ("average", fits), ("stacked", posteriors):
        if results:
            average = model_average(results)
            out.record(**{key: average})
            out.text(average)


def _describe(out: Output, model: Model) -> None:
    """Add the model's class and formulas to the JSON."""
    out.record(model=type(model).__name__, formulas=model.formulas)
