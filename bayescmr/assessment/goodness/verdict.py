"""One verdict on fit from all the tests: what they show, the c-hat to use and why, and what to try next."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

from scipy.special import chdtrc

from .assumptions import NEAR_LEVEL, NOISY_MEAN, STRICT_LEVEL, Assumptions, Evidence, p_text
from .tails import LEVEL

Source: TypeAlias = Literal["histories", "cells", "bootstrap"]
Kind: TypeAlias = Literal["fits", "overdispersed", "misfit", "untested"]

# A test that a few animals decide shows misfit only below this.
_SPARSE_LEVEL = 0.001
# With a null mean below this, a c-hat of 2 is missed in 4 studies of 10 or more.
_FEW = 10
# A c-hat that is clearly above this points to the structure of the model.
_LARGEST_C_HAT = 3
_SUBJECTS: Mapping[Source, str] = {
    "histories": "the tests on the capture histories",
    "cells": "the comparison of observed and expected counts",
    "bootstrap": "the bootstrap of the deviance",
}
_MERITS: Mapping[Source, str] = {
    "histories": "which do not mistake a model that is too simple for overdispersion",
    "cells": "which holds for any model and allows for sparse cells",
    "bootstrap": "since no other test was possible",
}
_GENERAL = "Let the parameters vary more, by time, group or animal, and look at plot(kind='residuals')."
_MODEL_THE_SPREAD = (
    "The credible intervals are too narrow unless the model has that variation in it. Add random effects, such as "
    "(1 | time) or (1 | animal), or the groups and covariates that are missing; then see whether cross-validation "
    "prefers that model, and repeat the predictive check with gof()."
)


@dataclass(frozen=True, repr=False)
class Verdict:
    """How well a model fits.

    Attributes:
        kind: ``"fits"``, ``"overdispersed"``, ``"misfit"`` (the structure is wrong) or ``"untested"``.
        finding: what the tests show, in sentences.
        c_hat: the one to use, 1 or more, to two decimals. For a posterior it only measures the overdispersion.
        reason: where it comes from, and why.
        advice: what to try next.
        source: ``"histories"``, ``"cells"`` or ``"bootstrap"``; ``None`` if c-hat cannot be estimated.
        tests: those that were made, from these three and ``"closure"``.
        model: for a set, the name of the model whose counts were tested.
    """

    kind: Kind
    finding: str
    c_hat: float
    reason: str
    advice: list[str]
    source: Source | None = None
    tests: list[str] = field(default_factory=list)
    model: str = ""
    _has_simulated_null: bool = False
    _misfit: str = ""
    _has_draws: bool = False
    _of_posterior: "Verdict | None" = None

    def __repr__(self) -> str:
        lines = [("Fit", self.finding)]
        if not self._has_draws:
            lines.append(("c-hat", f"Use {self.c_hat:g}. {self.reason}"))
        elif self.c_hat > 1:
            lines.append(("Spread", f"The counts vary {self.c_hat:g} times as much as the model allows."))
        lines += [("Next" if number == 0 else "", text) for number, text in enumerate(self.advice)]
        if self.model and "cells" in self.tests:
            lines.append(("Model", f"The counts are those of {self.model}."))
        return "\n".join(
            textwrap.fill(text, 100, initial_indent=name.ljust(7), subsequent_indent=" " * 7, break_on_hyphens=False)
            for name, text in lines
        )


def verdict_on(assumptions: Assumptions, cells: Evidence | None, bootstrap: Evidence | None) -> Verdict:
    """The verdict from the tests of assumptions, Pearson's test of the model's own ``cells``, and the bootstrap."""
    of_fit, of_posterior = (_verdict(assumptions, cells, bootstrap, has_draws) for has_draws in (False, True))
    return replace(of_fit, _of_posterior=replace(of_posterior, _has_draws=True))


def for_posteriors(verdict: Verdict) -> Verdict:
    """The same verdict with advice for posteriors, which take no c-hat."""
    own = verdict._of_posterior  # noqa: SLF001
    return verdict if own is None else replace(own, model=verdict.model)


def _verdict(assumptions: Assumptions, cells: Evidence | None, bootstrap: Evidence | None, has_draws: bool) -> Verdict:
    found: dict[Source, Evidence | None] = {"histories": assumptions.total, "cells": cells, "bootstrap": bootstrap}
    tests = {name: each.plain() for name, each in found.items() if each}
    every = dict(tests)
    made: list[str] = list(tests)
    if assumptions.tests_closure:
        made.append("closure")
    causes, asides = [cause for cause in assumptions.causes if cause.outlasts(cells)], []
    advice = [cause.advice(has_draws) for cause in causes]
    if assumptions.may_explain and "histories" in tests and (causes or tests["histories"].p_value < LEVEL):
        asides = [
            f"The tests on the capture histories gave {_figures('histories', tests.pop('histories'))}.",
            *(cause.finding for cause in causes),
            "But those tests take the animals as alike, and can fail under the differences that the model allows.",
        ]
        advice, causes = [f"If the animals' differences do not explain the tests: {text}" for text in advice], []
    for cause in assumptions.doubtful:
        if cells is not None and cells.p_value < LEVEL:
            causes.append(cause)
        else:
            asides += [cause.finding, "The model allows for that only indirectly, or in part."]
        advice.append(cause.advice(has_draws))
    if not tests and not causes:
        if has_draws:
            finding = "No classical test of fit was possible."
            advice.append("Judge the fit by the predictive check, gof(), and by plot(kind='residuals').")
        else:
            finding = "The fit could not be tested: the data are too few for the number of parameters."
            advice.append("Test a simpler model, or use gof(bootstrap=500).")
        return Verdict("untested", " ".join([finding, *asides]), 1.0, "It cannot be estimated.", advice, None, made)

    source = _source(tests)
    c_hat, reason = _recommended(source, tests[source], assumptions) if source else (1.0, "It cannot be estimated.")
    is_vast = c_hat > 1 and source and chdtrc(tests[source].mean, tests[source].statistic / _LARGEST_C_HAT) < LEVEL
    failed = source is not None and any(_fails(each, tests[source]) for each in tests.values())
    kind: Kind = "misfit" if causes or failed or is_vast else "fits"
    if causes:
        lead = " ".join(["did not fit.", *(cause.finding for cause in causes)])
        bias = "The posterior may be biased" if has_draws else "A c-hat widens the intervals but leaves the bias"
        advice.append(f"{bias}, so change the model first, and test it again.")
    elif kind == "misfit":
        lead = "did not fit, by more than overdispersion alone is likely to explain."
        advice.append(_GENERAL)
    elif c_hat > 1:
        kind = "overdispersed"
        lead = "There was evidence of overdispersion, with no sign of a particular cause."
        if source != "histories":
            advice.append(f"A model that is too simple looks the same, so test the most general one. {_GENERAL}")
        give_c_hat = f"Give c_hat={c_hat:g} to fit, compare, model_average and report."
        advice.append(_MODEL_THE_SPREAD if has_draws else give_c_hat)
    elif source:
        least = 0 if asides else min(each.p_value for each in tests.values())
        amount = "only weak" if least < LEVEL else "no clear" if least < NEAR_LEVEL else "no"
        lead = f"There was {amount} evidence of lack of fit"
        lead += ", though the data were too few to show much." if tests[source].mean < NOISY_MEAN else "."
        advice.append("Compare the candidate models.")
        if tests[source].p_value < NEAR_LEVEL and tests[source].c_hat > 1 and not _is_sparse(tests[source]):
            safeguard = "random effects, such as (1 | time)" if has_draws else f"c_hat={tests[source].c_hat:.2f}"
            advice.append(f"To be safe, see whether the conclusions hold with {safeguard}.")
    figures = []
    for name, each in tests.items():
        caveat = ", which rests on very few animals" if _is_sparse(each) and each.p_value < LEVEL else ""
        figures.append(f"{_subject(name, assumptions).replace('the', 'The', 1)} gave {_figures(name, each)}{caveat}.")
    finding, is_simulated = " ".join([lead, *figures, *asides]), any(not _is_chi_square(*x) for x in every.items())
    verdict = Verdict(kind, finding, c_hat, reason, advice, source, made, _has_simulated_null=is_simulated)
    return replace(verdict, finding=f"The model {finding}", _misfit=finding) if kind == "misfit" else verdict


def finding_on(subject: str, verdict: Verdict) -> str:
    """The finding, with another ``subject`` than "The model" if it is one of misfit."""
    return f"{subject} {verdict._misfit}" if verdict.kind == "misfit" else verdict.finding  # noqa: SLF001


def has_simulated_null(verdict: Verdict) -> bool:
    """Whether any of its tests was referred to a computed distribution, and not to a chi-square."""
    return verdict._has_simulated_null  # noqa: SLF001


def _source(tests: Mapping[Source, Evidence]) -> Source | None:
    """The test that gives c-hat: the first that has enough data.

    Weak tests on the histories yield to clear overdispersion in the cells, if the two agree.
    """
    first = min(tests, key=lambda name: (tests[name].mean < NOISY_MEAN, _is_sparse(tests[name])), default=None)
    if first != "histories" or "cells" not in tests:
        return first
    own, cells = tests["histories"], tests["cells"]
    is_weak = own.mean < min(_FEW, cells.mean / 2) or LEVEL <= own.p_value < NEAR_LEVEL
    is_clear = cells.p_value < STRICT_LEVEL and not _is_sparse(cells)
    return "cells" if is_weak and is_clear and cells.p_beyond(own) >= LEVEL else first


def _recommended(source: Source, test: Evidence, assumptions: Assumptions) -> tuple[float, str]:
    if _is_sparse(test):
        return 1.0, "The tests rest on too few animals to estimate it."
    reason = f"The estimate, {test.c_hat:.2f}, is from {_subject(source, assumptions)}, {_MERITS[source]}."
    if test.p_value >= LEVEL or round(test.c_hat, 2) <= 1:
        return 1.0, f"{reason} It is {'within chance of' if test.c_hat > 1 else 'not above'} 1."
    if test.mean < NOISY_MEAN:
        reason += " On so few degrees of freedom it is rough."
    return round(test.c_hat, 2), reason


def _subject(source: Source, assumptions: Assumptions) -> str:
    if source == "histories" and assumptions.left_out:
        return f"{_SUBJECTS[source]} (without {', '.join(assumptions.left_out)}, for which the model allows)"
    return _SUBJECTS[source]


def _is_sparse(test: Evidence) -> bool:
    """Whether most of a test's tables are nearly empty, so that two or three animals can decide it."""
    return test.mean < min(NOISY_MEAN, test.df / 2)


def _fails(test: Evidence, source: Evidence) -> bool:
    """Whether a test fails once an F test allows for any overdispersion that the ``source`` of c-hat shows."""
    p_value = test.p_value
    if source.p_value < NEAR_LEVEL and not _is_sparse(source):
        p_value = max(p_value, test.p_beyond(source))
    return p_value < (_SPARSE_LEVEL if _is_sparse(test) else STRICT_LEVEL)


def _is_chi_square(source: Source, test: Evidence) -> bool:
    return source != "bootstrap" and abs(test.mean - test.df) < 1e-6


def _figures(source: Source, test: Evidence) -> str:
    if _is_chi_square(source, test):
        return f"chi-square = {test.statistic:.1f} on {test.df} df ({p_text(test.p_value)})"
    name = "a deviance of" if source == "bootstrap" else "chi-square ="
    return f"{name} {test.statistic:.1f} against an expected {test.mean:.1f} ({p_text(test.p_value)})"
