"""One verdict on fit from all the tests: what they show, the c-hat to use and why, and what to try next.

A *cause* is a departure that a test on the histories points to, such as transience. A test's ``mean`` is that of its
statistic if the model is true, and stands in for its degrees of freedom.
"""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, TypeAlias

from scipy.special import chdtrc

from .assumptions import NEAR_LEVEL, NOISY_MEAN, STRICT_LEVEL, Assumptions, Cause, Evidence, p_text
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
_NO_ESTIMATE = "It cannot be estimated."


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
    _after_lead: str = ""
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
    """The verdict from all the tests, with advice for a posterior if it ``has_draws``, and otherwise for a fit."""
    found: dict[Source, Evidence | None] = {"histories": assumptions.total, "cells": cells, "bootstrap": bootstrap}
    all_tests = {name: test.plain() for name, test in found.items() if test}
    made: list[str] = list(all_tests)
    if assumptions.tests_closure:
        made.append("closure")
    case = _weighed(all_tests, assumptions, cells, has_draws)
    if not case.tests and not case.causes:
        return _untested(case, made, has_draws)

    source = _source(case.tests)
    c_hat, reason = 1.0, _NO_ESTIMATE
    if source:
        c_hat, reason = _recommended(source, case.tests[source], assumptions)
    kind, lead, next_steps = _conclusion(case, source, c_hat, has_draws)
    figures = [_sentence_on(name, test, assumptions) for name, test in case.tests.items()]
    finding = " ".join([lead, *figures, *case.asides])
    is_simulated = any(not _is_chi_square(name, test) for name, test in all_tests.items())
    advice = [*case.advice, *next_steps]
    verdict = Verdict(kind, finding, c_hat, reason, advice, source, made, _has_simulated_null=is_simulated)
    if kind == "misfit":
        return replace(verdict, finding=f"The model {finding}", _misfit=finding)
    return replace(verdict, _after_lead=" ".join([*figures, *case.asides]))


class _Case(NamedTuple):
    """The case against a model.

    The ``tests`` and ``causes`` count against it. ``asides`` are sentences on findings that it may explain, and
    ``advice`` has the remedies for both.
    """

    tests: dict[Source, Evidence]
    causes: list[Cause]
    asides: list[str]
    advice: list[str]


def _weighed(
    all_tests: Mapping[Source, Evidence], assumptions: Assumptions, cells: Evidence | None, has_draws: bool
) -> _Case:
    """Sort the tests and their causes into those that count against the model, and those that it may explain."""
    tests = dict(all_tests)
    # A cause ``outlasts`` the cells if it still stands out against the overdispersion in their statistic.
    causes = [cause for cause in assumptions.causes if cause.outlasts(cells)]
    advice = [cause.advice(has_draws) for cause in causes]
    asides = []
    histories_fail = "histories" in tests and (causes or tests["histories"].p_value < LEVEL)
    # A model in which animals differ may itself explain why the tests on the histories fail.
    if histories_fail and assumptions.may_explain:
        histories = tests.pop("histories")
        asides = [
            f"The tests on the capture histories gave {_figures('histories', histories)}.",
            *(cause.finding for cause in causes),
            "But those tests take the animals as alike, and can fail under the differences that the model allows.",
        ]
        advice = [f"If the animals' differences do not explain the tests: {text}" for text in advice]
        causes = []
    # A cause for which the model allows only indirectly counts against it if the test of its counts fails too.
    doubtful = assumptions.doubtful
    if cells is not None and cells.p_value < LEVEL:
        causes += doubtful
        advice += [cause.advice(has_draws) for cause in doubtful]
    elif doubtful:
        asides += [cause.finding for cause in doubtful]
        asides.append(f"The model allows for {'that' if len(doubtful) == 1 else 'those'} only indirectly, or in part.")
        advice += [f"If the model's own effects do not explain the tests: {x.advice(has_draws)}" for x in doubtful]
    return _Case(tests, causes, asides, advice)


def _untested(case: _Case, made: list[str], has_draws: bool) -> Verdict:
    """The verdict when no test counts. ``made`` names the tests that were made all the same."""
    if has_draws:
        lead = "No classical test of fit was possible."
        next_step = "Judge the fit by the predictive check, gof(), and by plot(kind='residuals')."
    else:
        lead = "The fit could not be tested: the data are too few for the number of parameters."
        next_step = "Test a simpler model, or use gof(bootstrap=500)."
    return Verdict(
        kind="untested",
        finding=" ".join([lead, *case.asides]),
        c_hat=1.0,
        reason=_NO_ESTIMATE,
        advice=[*case.advice, next_step],
        tests=made,
    )


def _conclusion(case: _Case, source: Source | None, c_hat: float, has_draws: bool) -> tuple[Kind, str, list[str]]:
    """The kind of verdict, the sentence that opens its finding, and what to try next.

    ``source`` names the test that gave ``c_hat``. The sentence on a misfit lacks its subject, such as "The model".
    """
    if case.causes:
        lead = " ".join(["did not fit.", *(cause.finding for cause in case.causes)])
        bias = "The posterior may be biased" if has_draws else "A c-hat widens the intervals but leaves the bias"
        return "misfit", lead, [f"{bias}, so change the model first, and test it again."]
    assert source is not None
    main_test = case.tests[source]
    # Overdispersion is vast if the test would fail even with the largest credible c-hat.
    is_vast = c_hat > 1 and chdtrc(main_test.mean, main_test.statistic / _LARGEST_C_HAT) < LEVEL
    if is_vast or any(_fails(test, main_test) for test in case.tests.values()):
        return "misfit", "did not fit, by more than overdispersion alone is likely to explain.", [_GENERAL]
    if c_hat > 1:
        advice = []
        if source != "histories":
            advice.append(f"A model that is too simple looks the same, so test the most general one. {_GENERAL}")
        give_c_hat = f"Give c_hat={c_hat:g} to fit, compare, model_average and report."
        advice.append(_MODEL_THE_SPREAD if has_draws else give_c_hat)
        return "overdispersed", "There was evidence of overdispersion, with no sign of a particular cause.", advice
    advice = ["Compare the candidate models."]
    if main_test.p_value < NEAR_LEVEL and main_test.c_hat > 1 and not _is_sparse(main_test):
        safeguard = "random effects, such as (1 | time)" if has_draws else f"c_hat={main_test.c_hat:.2f}"
        advice.append(f"To be safe, see whether the conclusions hold with {safeguard}.")
    return "fits", _lead_on_good_fit(case, main_test), advice


def _lead_on_good_fit(case: _Case, main_test: Evidence) -> str:
    """The sentence that says how little evidence there is against a model that fits."""
    least_p = min(test.p_value for test in case.tests.values())
    if case.asides or least_p < LEVEL:
        amount = "only weak"
    elif least_p < NEAR_LEVEL:
        amount = "no clear"
    else:
        amount = "no"
    caveat = ", though the data were too few to show much" if main_test.mean < NOISY_MEAN else ""
    return f"There was {amount} evidence of lack of fit{caveat}."


def _sentence_on(source: Source, test: Evidence, assumptions: Assumptions) -> str:
    """The sentence that gives one test's statistic and p-value."""
    subject = _subject(source, assumptions).replace("the", "The", 1)
    caveat = ", which rests on very few animals" if _is_sparse(test) and test.p_value < LEVEL else ""
    return f"{subject} gave {_figures(source, test)}{caveat}."


def finding_on(subject: str, verdict: Verdict) -> str:
    """The finding, with another ``subject`` than "The model" if it is one of misfit."""
    return f"{subject} {verdict._misfit}" if verdict.kind == "misfit" else verdict.finding  # noqa: SLF001


def finding_beside_doubt(verdict: Verdict) -> str:
    """The finding on a model that passes these tests, where another check speaks against it."""
    return f"The evidence on the fit was mixed. {verdict._after_lead}"  # noqa: SLF001


def has_simulated_null(verdict: Verdict) -> bool:
    """Whether any of its tests was referred to a computed distribution, and not to a chi-square."""
    return verdict._has_simulated_null  # noqa: SLF001


def _source(tests: Mapping[Source, Evidence]) -> Source | None:
    """The name of the test that gives c-hat: the first in ``tests`` that has enough data.

    It is ``None`` if there are no tests. Weak tests on the histories yield to clear overdispersion in the cells, if the
    two agree.
    """
    first = min(tests, key=lambda name: (tests[name].mean < NOISY_MEAN, _is_sparse(tests[name])), default=None)
    if first != "histories" or "cells" not in tests:
        return first
    own, cells = tests["histories"], tests["cells"]
    is_weak = own.mean < min(_FEW, cells.mean / 2) or LEVEL <= own.p_value < NEAR_LEVEL
    is_clear = cells.p_value < STRICT_LEVEL and not _is_sparse(cells)
    # ``p_beyond`` is the p-value of an F test, which asks whether the cells are more overdispersed than the histories.
    return "cells" if is_weak and is_clear and cells.p_beyond(own) >= LEVEL else first


def _recommended(source: Source, test: Evidence, assumptions: Assumptions) -> tuple[float, str]:
    """The c-hat to use by this test, and the sentences that say why."""
    if _is_sparse(test):
        return 1.0, "The tests rest on too few animals to estimate it."
    reason = f"The estimate, {test.c_hat:.2f}, is from {_subject(source, assumptions)}, {_MERITS[source]}."
    if test.p_value >= LEVEL or round(test.c_hat, 2) <= 1:
        return 1.0, f"{reason} It is {'within chance of' if test.c_hat > 1 else 'not above'} 1."
    if test.mean < NOISY_MEAN:
        reason += " On so few degrees of freedom it is rough."
    return round(test.c_hat, 2), reason


def _subject(source: Source, assumptions: Assumptions) -> str:
    """The words for a test in a sentence, such as "the bootstrap of the deviance"."""
    if source == "histories" and assumptions.left_out:
        detected = "it detects" if len(assumptions.left_out) == 1 else "they detect"
        return (
            f"{_SUBJECTS[source]} (without {', '.join(assumptions.left_out)}, as the model allows for what {detected})"
        )
    return _SUBJECTS[source]


def _is_sparse(test: Evidence) -> bool:
    """Whether most of a test's tables are nearly empty, so that two or three animals can decide it."""
    return test.mean < min(NOISY_MEAN, test.df / 2)


def _fails(test: Evidence, source: Evidence) -> bool:
    """Whether a test fails even after an F test allows for any overdispersion in ``source``, which gives c-hat."""
    p_value = test.p_value
    if source.p_value < NEAR_LEVEL and not _is_sparse(source):
        p_value = max(p_value, test.p_beyond(source))
    return p_value < (_SPARSE_LEVEL if _is_sparse(test) else STRICT_LEVEL)


def _is_chi_square(source: Source, test: Evidence) -> bool:
    """Whether a test has the null mean and the p-value of a chi-square on its degrees of freedom."""
    has_its_mean = source != "bootstrap" and abs(test.mean - test.df) < 1e-6
    return has_its_mean and abs(chdtrc(test.df, test.statistic) - test.p_value) < 1e-6


def _figures(source: Source, test: Evidence) -> str:
    """A test's statistic and p-value as text, with its degrees of freedom or else its simulated mean."""
    if _is_chi_square(source, test):
        return f"chi-square = {test.statistic:.1f} on {test.df} df ({p_text(test.p_value)})"
    name = "a deviance of" if source == "bootstrap" else "chi-square ="
    return f"{name} {test.statistic:.1f} against an expected {test.mean:.1f} ({p_text(test.p_value)})"
