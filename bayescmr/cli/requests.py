"""What can be asked of a fit or a posterior beyond its estimates, and the answers.

``requests`` and ``checks`` have those of the ``request_options`` and ``check_options`` that were given, by name. A
*row* is one estimate of a parameter, such as phi at one time. ``out`` prints text or gathers JSON in its ``document``:
``record`` adds to the JSON alone, ``text`` and ``table`` print only without it, and ``finding`` gives a table either
way.
"""

import re
from concurrent.futures import Executor
from itertools import product
from typing import Any

from .. import verdict
from ..api.fit import Fit
from ..api.posterior import Posterior
from ..api.result import record_of
from ..assessment.goodness.goodness import GoodnessOfFit, beyond_the_verdict
from ..design.prediction.chosen_effects import NewLevelError
from ..reporting.words import as_percent
from ..results.overview import stacked
from . import values
from .arithmetic import named_function
from .options import Keywords, bundle, count, option, switch
from .output import Output, shows_progress


def _rows(text: str) -> tuple[str, dict[str, list[Any]]]:
    """The parameter, and the values of each of its variables, in text such as ``phi,mass=20,30,sex=Male``."""
    found = re.fullmatch(r"(\w+)(?:[,;:\s]+(.+))?", text.strip(), re.DOTALL)
    if not found:
        raise ValueError("it must start with a parameter, as in phi,time=3")
    # The rest is read as NAME=A,B pairs, such as {"mass": [20, 30], "sex": ["Male"]}.
    return found[1], values.named(values.labels)(found[2]) if found[2] else {}


def _level(text: str) -> float:
    if not 0 < (level := values.number(text)) < 1:
        raise ValueError("it must be a share between 0 and 1, such as 0.9 for 90% intervals")
    return level


check_options = bundle(
    "checks",
    [
        count("--bootstrap", 1, "Studies to simulate and refit, for a p-value and c-hat."),
        option("--min-expected", "X", values.number, "Cells that expect fewer are pooled. By default 2."),
        switch("--details", "Print every test of the counts, by cohort too, and every estimate of c-hat."),
        switch("--cells", "Print the observed and expected count of every cell."),
    ],
)

request_options = bundle(
    "requests",
    [
        switch(
            "--gof", "A verdict on the fit, and the c-hat to use; with --sample, the posterior predictive check too."
        ),
        option("--level", "X", _level, "The level of every interval, such as 0.9. By default 0.95."),
        switch("--loo", "With --sample: LOO and WAIC. A sampled set has them anyway."),
        switch("--prior-sensitivity", "With --sample: which estimates lean on the priors."),
        option(
            "--profile",
            "[PARAMETER,...]",
            lambda text: [(None, {}) if text == "all" else _rows(text)],
            "Profile likelihood intervals: for all rows, or some such as phi,time=3.",
            repeats=True,
            alone="all",
        ),
        option("--predict", "PARAMETER,...", lambda text: [_rows(text)], "At new values: phi,mass=20,30.", True),
        option("--derive", "NAME=FUNCTION", named_function, "A function, such as 'life=-1/log(phi)'.", repeats=True),
        option("--derive-scale", "SCALE", str, "For its delta-method interval: identity (the default), log or logit."),
    ],
)


def settings_of_tests(checks: Keywords) -> Keywords:
    """The ``checks`` that change the tests of fit, and not only what is shown of them."""
    return {name: value for name, value in checks.items() if name not in ("cells", "details")}


def tests_of_fit(fit: Fit, checks: Keywords, seed: int | None, executor: Executor | None) -> GoodnessOfFit:
    return fit.gof(**settings_of_tests(checks), seed=seed, executor=executor, progress=shows_progress())


def show_checks(
    out: Output,
    fit: Fit,
    checks: Keywords,
    seed: int | None,
    executor: Executor | None,
    fits: Keywords | None = None,
    gof: GoodnessOfFit | None = None,
) -> None:
    """Show a fit's goodness of fit, with the verdict on it and the doubts that the verdict does not allow for.

    If it is one of a set of ``fits``, and no option changes the tests, the verdict is that on the whole set.
    ``gof`` has the tests if they were made already.
    """
    if gof is None:
        gof = tests_of_fit(fit, checks, seed, executor)
    found = verdict(fits) if fits and not settings_of_tests(checks) else gof.verdict
    out.record(gof=gof)
    out.under("gof").record(verdict=found)
    if "cells" in checks:
        out.table(gof.cells[["label", "outcome", "observed", "expected", "chi_square", "pooled"]], "Cells")
    if checks.keys() & {"cells", "details"}:
        why = ""
        if gof.cohorts["p_value"].hasnans:
            why = " (no p-value where pooling or the estimates leave nothing to test)"
        out.table(gof.cohorts[["label", "pearson", "g", "df", "p_value"]], f"Goodness of fit by cohort{why}")
        out.text(gof.details())
    rest = [] if "details" in checks else ["The command gof --details has each test of the cells, and every c-hat."]
    out.text(f"Goodness of fit of {fit.model!r}", found, *(f"Doubt: {text}" for text in beyond_the_verdict(gof)), *rest)


def show_predictive_check(out: Output, posterior: Posterior, checks: Keywords) -> None:
    """Show the posterior predictive check, and with ``--cells`` each observed count beside its prediction."""
    check = posterior.gof()
    out.record(gof=check)
    if "cells" in checks:
        cells = check.cells[["label", "outcome", "observed", "expected", "lower", "upper"]]
        out.table(cells, f"Cells, {as_percent(posterior.level)} predictive")
    out.text(f"Posterior predictive check of {posterior.model!r}", check)


def show_fit(out: Output, fit: Fit, requests: Keywords, has_posterior: bool) -> None:
    """Show a fit's summary, and the answers to the requests that need no simulation."""
    if out.document is None:
        out.text(fit.summary())
    # ``optima`` has a row for each distinct maximum that was found, with how many starts led to it.
    if len(optima := fit.optima) > 1:
        out.table(optima[["neg2lnl", "delta", "starts"]], "Local maxima")
        out.record(optima=optima)
    if "profile" in requests:
        # Each request gives a profile for every combination of the values that it lists.
        tables = [
            fit.profile(parameter, progress=shows_progress(), **dict(zip(where, levels, strict=True)))
            for parameter, where in requests["profile"]
            for levels in product(*where.values())
        ]
        out.finding("profile", _stacked(fit, tables), f"Profile likelihood intervals, {as_percent(fit.level)}")
    try:
        _show_functions(out, fit, requests)
    except NewLevelError:
        # Only a posterior can predict at a new level, and it gives its own answers afterwards.
        if not has_posterior:
            raise


def show_posterior(out: Output, posterior: Posterior, requests: Keywords) -> None:
    """Show a posterior's summary, and the answers to the requests."""
    if out.document is None:
        out.text(posterior.summary())
    if "loo" in requests:
        criteria = {"loo": posterior.loo(), "waic": posterior.waic()}
        out.record(**criteria)
        out.text(*criteria.values())
    if "prior_sensitivity" in requests:
        out.finding("prior_sensitivity", posterior.prior_sensitivity(), "Sensitivity to the prior and the likelihood")
    _show_functions(out, posterior, requests)


def _unlisted(where: dict[str, list[Any]]) -> Keywords:
    """The keywords for ``predict``, with a list of one value as that value, since ``effects`` takes no list."""
    return {name: own[0] if len(own) == 1 else own for name, own in where.items()}


def _show_functions(out: Output, result: "Fit | Posterior", requests: Keywords) -> None:
    """Show the answers to ``--predict`` and ``--derive``."""
    if "predict" in requests:
        tables = [result.predict(parameter, **_unlisted(where)) for parameter, where in requests["predict"]]
        out.finding("predict", _stacked(result, tables), "Predictions")
    if "derive" in requests:
        # An expression pairs the rows of its parameters in order, so this warns if their levels do not correspond.
        for expression in requests["derive"].values():
            expression.check_pairing(record_of(result))
        table = result.derive(
            lambda given: {name: function(given) for name, function in requests["derive"].items()},
            scale=requests.get("derive_scale"),
        )
        out.finding("derive", table, "Functions of the parameters")


def _stacked(result: "Fit | Posterior", tables: list[Any]) -> Any:
    """Tables of a result's estimates as one, with all the columns that describe a row before the numbers."""
    return stacked(record_of(result), tables)
