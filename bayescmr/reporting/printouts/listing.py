"""The printout of a deck, which is an input file of program SURVIV, laid out as SURVIV's was.

``deck_rows`` gives a record for each parameter: its ``number`` in the deck, a ``unique`` number that it shares with
those that are set equal to it, its ``label``, and its row of ``estimates`` or else its fixed ``value``.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.special import gammaln

from ...core.labels import printable
from ...core.version import __version__
from ...formats.surviv.deck_statements import Estimate, Procedure
from ...results.deck import deck_covariance, deck_rows, has_design_matrix
from ...results.fit import FitResult
from ...results.posterior import PosteriorResult
from ...results.result import Result
from ..words import as_percent, level_in
from .terminal import paragraph

# The characters in a line of text and in a number's field, and the columns in one block of a covariance matrix.
_WIDTH, _FIELD, _PER_BLOCK = 100, 14, 6


def paged(lines: Iterable[str], title: str, length: int) -> str:
    """The text, with a header and the title before every ``length`` lines."""
    text = []
    for number, line in enumerate(lines):
        if number % length == 0:
            if number:
                text.append("")
            text += [f"bayescmr {__version__}    Page {number // length + 1}", title, ""]
        text.append(line)
    return "".join(printable(line.expandtabs()).rstrip() + "\n" for line in text)


def echo(procedure: Procedure) -> list[str]:
    """The lines of one of the deck's procedures, repeated as they were read."""
    lines = [f"INPUT --- {line}" for line in procedure.lines if line.strip()]
    return [*lines, ""] if procedure.lines else []


def fit_lines(estimate: Estimate, fit: FitResult) -> Iterator[str]:
    """The lines on one fitted model. ``estimate`` is the deck's request for it, with the options for its printout."""
    # Parameters that are set equal share a ``unique`` number, which is negative for those that are fixed.
    listed = [row.unique for row in deck_rows(fit) if row.unique is not None]
    # ``typical`` is the point of the maximum, with a coordinate for each parameter that was estimated.
    n_fixed, n_free = len({unique for unique in listed if unique < 0}), len(fit.typical)
    yield f"Number of parameters in model = {len(listed)}"
    yield f"Number of parameters set equal = {len(listed) - n_fixed - n_free}"
    yield f"Number of parameters fixed = {n_fixed}"
    yield f"Number of parameters estimated = {n_free}"
    if fit.n_parameters < n_free:
        yield f"Number that the data can determine = {fit.n_parameters} (used for AIC and degrees of freedom)"
    yield from ["", f"Final function value {_function_value(fit)} (Error Return = {int(not fit.converged)})", ""]
    yield from [f"Results for model {estimate.name}", ""]
    headers = {"estimate": "S(I)", "se": "Standard Error", **_limit_headers(fit)}
    yield from _parameter_table(fit, headers)
    yield from _sentences([*fit.description.remarks, *fit.doubts])
    if has_design_matrix(fit):
        yield from ["Coefficients of the design matrix, on the logit scale", ""]
        for row in fit.coefficients.to_dict("records"):
            yield f"{row['term']:<14}" + "".join(_fortran(row[column]) for column in headers)
        yield ""
    if estimate.covariance:
        yield from _covariance(fit)
    # This has the observed and expected counts, and the G and Pearson tests on them, by cohort and in all.
    goodness = fit.goodness()
    yield from _cells(goodness.cells, goodness.cohorts)
    yield f"G Total (Degrees of freedom = {goodness.df}) {goodness.g:z.3f}  {_tail(goodness.g_p_value)}"
    yield f"Pearson Chi-square (Degrees of freedom = {goodness.df}) {goodness.pearson:.3f}  {_tail(goodness.p_value)}"
    yield from _sentences(goodness.doubts)
    log_likelihood, how = -fit.neg2lnl / 2, "without"
    # The deck asks for the log of each cohort's multinomial coefficient, ln n! - sum ln count!, to be included.
    if estimate.coefficients:
        observed = goodness.cells["observed"]
        sizes = observed.groupby(goodness.cells["cohort"]).sum()
        log_likelihood = log_likelihood + gammaln(sizes + 1).sum() - gammaln(observed + 1).sum()
        how = "with"
    yield f"Log-likelihood = {log_likelihood:.4f} ({how} the multinomial coefficients)"
    yield from [f"Akaike Information Criterion = {fit.aic:.4f} (from the final function value)", ""]


def posterior_lines(name: str, posterior: PosteriorResult) -> Iterator[str]:
    """The lines on one sampled model: the size of the sample, the table of parameters, the priors and any warnings."""
    run = posterior.sampling
    yield f"Posterior for model {name}: {run.chains} chains of {run.draws} draws, seed {run.seed}"
    yield ""
    headers = {"mean": "Mean", "sd": "SD", **_limit_headers(posterior), "r_hat": "R-hat"}
    yield from _parameter_table(posterior, headers | {"ess_bulk": "ESS"})
    priors = [f"Prior of {parameter}: {text}." for parameter, text in posterior.priors.items()]
    yield from _sentences([*priors, *posterior.doubts])


def comparison_lines(criteria: pd.DataFrame, tests: pd.DataFrame) -> Iterator[str]:
    """The lines that compare the models, from the tables of ``compare`` and ``likelihood_ratio_tests``."""
    size = max(len("General model"), *map(len, criteria.index)) + 2
    yield from ["Models by AIC", ""]
    yield f"{'Model':<{size}}{'Parameters':>10}" + _fields("-ln L", "AIC", "Delta AIC", "AIC weight", "AICc")
    table = criteria.sort_values("aic", kind="stable")
    delta = table["aic"] - table["aic"].min()
    weight = np.exp(-delta / 2) / np.exp(-delta / 2).sum()
    for name, row in table.iterrows():
        numbers = row["neg2lnl"] / 2, row["aic"], delta[name], weight[name], row["aicc"]
        yield f"{name:<{size}}{row['n_parameters']:>10}" + _fields(*(f"{x:.4f}" for x in numbers)) + f"  {row['note']}"
    yield from ["", "Likelihood ratio tests between nested models", ""]
    if tests.empty:
        yield from ["No model is a special case of another.", ""]
        return
    # Each distinct note on a test is given once below the table, and its rows refer to it by number.
    marks = {note: f"[{number}]" for number, note in enumerate(dict.fromkeys(filter(None, tests["note"])), 1)}
    yield f"{'General model':<{size}}{'Reduced model':<{size}}" + _fields("Chi-square", "df", "P")
    for test in tests.to_dict("records"):
        results = _fields(f"{test['statistic']:.3f}", test["df"], f"{test['p_value']:.4f}")
        yield f"{test['general']:<{size}}{test['null']:<{size}}{results}  {marks.get(test['note'], '')}"
    yield ""
    yield from _sentences([f"{mark} {note}" for note, mark in marks.items()])


def _limit_headers(result: Result) -> dict[str, str]:
    # ``level_in`` gives the level of the result's intervals, such as 0.95.
    percent = as_percent(level_in(result.context))
    return {"lower": f"Lower {percent}", "upper": f"Upper {percent}"}


def _sentences(sentences: Sequence[str]) -> list[str]:
    """The lines of these sentences, each wrapped by itself, and a blank line after them if there are any."""
    lines = [line for text in sentences for line in paragraph(text, _WIDTH).split("\n")]
    return [*lines, ""] if sentences else []


def _fields(*cells: object) -> str:
    """The cells side by side, each aligned right in a field of ``_FIELD`` characters."""
    return "".join(f" {cell:>{_FIELD - 1}}" for cell in cells)


def _function_value(fit: FitResult) -> str:
    """Minus the log likelihood, to eight digits as in SURVIV, and never to fewer than two decimals."""
    value = fit.neg2lnl / 2
    return f"{value:z.{max(8 - len(str(int(value))), 2)}f}"


def _fortran(value: float) -> str:
    """A field with the value to six digits, as Fortran's G format shows it.

    From 0.1 up to 100,000 it is written plainly, and otherwise as in 0.123457E-01.
    """
    if not np.isfinite(value):
        return _fields("-")
    mantissa, exponent = f"{abs(value):.5e}".split("e")
    if value and -1 <= int(exponent) < 5:
        return _fields(f"{value:#.6g}")
    sign = "-" if value < 0 else ""
    return _fields(f"{sign}0.{mantissa.replace('.', '')}E{int(exponent) + 1 if value else 0:+03}")


def _parameter_table(result: Result, headers: dict[str, str]) -> Iterator[str]:
    """The lines of the table of parameters. ``headers`` has the heading for each column of the estimates to show.

    The deck's numbered parameters come first, and then those that are found by subtraction.
    """
    rows = deck_rows(result)
    starts = []
    for row in rows:
        numbering = f"{row.number:>4} {row.unique:>5} " if row.number else " " * 11
        starts.append(numbering + row.label)
    size = max([20, *map(len, starts)])
    n_numbered = sum(row.number is not None for row in rows)
    yield f"{'I':>4}  {'Parameter':<{size - 6}}" + _fields(*headers.values())
    for place, (start, row) in enumerate(zip(starts, rows, strict=True)):
        if place == n_numbered:
            yield "By subtraction:"
        if row.estimates:
            numbers, note = [row.estimates[name] for name in headers], row.estimates["note"]
        else:
            # A constant has no spread, and is its own limits.
            numbers, note = [row.value, 0.0, row.value, row.value], ""
        yield f"{start:<{size}}{''.join(map(_fortran, numbers))}  {note}"
    yield ""


def _covariance(fit: FitResult) -> Iterator[str]:
    """The lines of the covariance matrix's lower triangle, in blocks of columns."""
    # Its rows and columns are labelled by the ``unique`` numbers of the estimated parameters.
    table = deck_covariance(fit)
    numbers, matrix = list(table), table.to_numpy()
    yield from ["Variance-covariance matrix, by the number of the unique parameter", ""]
    for first in range(0, len(numbers), _PER_BLOCK):
        yield " " * 5 + _fields(*numbers[first : first + _PER_BLOCK])
        for row in range(first, len(numbers)):
            yield f"{numbers[row]:>5}" + "".join(map(_fortran, matrix[row, first : min(first + _PER_BLOCK, row + 1)]))
        yield ""


def _cells(table: pd.DataFrame, totals: pd.DataFrame) -> Iterator[str]:
    """The lines of observed and expected counts. ``table`` has a row for each cell, and ``totals`` for each cohort."""
    yield f"Cohort  Cell{_fields('Observed', 'Expected', 'Chi-square')}  Note"
    cohorts, cells = totals.to_dict("index"), table.to_dict("records")
    for cell, following in zip(cells, [*cells[1:], None], strict=True):
        numbers = _fields(f"{cell['observed']:.10g}", f"{cell['expected']:.3f}", f"{cell['chi_square']:.3f}")
        note = "pooled" if cell["pooled"] else "0 < P < 1"
        yield f"{cell['cohort']:>6}{cell['cell']:>6}{numbers}  {note:<12}{cell['label']}: {cell['outcome']}"
        if following is None or following["cohort"] != cell["cohort"]:
            cohort = cohorts[cell["cohort"]]
            total = _fields(f"{cohort['pearson']:.3f}")
            yield f"{cell['cohort']:>6}  Cohort df= {cohort['df']:<21}{total}  {_tail(cohort['p_value'])}"
    yield ""


def _tail(p_value: float) -> str:
    """A test's P-value in words. It is NaN where no test was possible."""
    return "no test" if np.isnan(p_value) else f"P = {p_value:.4f}"
