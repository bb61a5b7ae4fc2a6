"""The tests that need no model, read for models that allow for some of what they detect."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from scipy.special import fdtrc

from ...core.errors import DataError
from ...data.base import CaptureData
from ...data.histories import CaptureHistories
from ...data.statistics import Statistics
from ...families.bound import BoundModel
from ...inference.specification import Specification
from .allowances import Allowance, valid_tests_of_closure
from .closure import closure_test
from .history_tests import notes
from .history_tests.table import Sums, summed_components
from .tails import LEVEL, chi_square_tail

# A test that is one of several must pass this level to count alone.
STRICT_LEVEL = 0.01
# A c-hat whose p-value is above the usual level but below this is not used, but is worth a try.
NEAR_LEVEL = 0.15
# With a null mean below this, the c-hat of a true model passes 2 in a tenth of studies or more.
NOISY_MEAN = 4
_SIGNED = *notes.TRANSIENCE, *notes.TRAP_DEPENDENCE
_WITH_A_CAUSE = *_SIGNED, "M.ITEC", "WBWA"
# What a posterior can try, where the usual remedy is or includes a c-hat.
_WITHOUT_C_HAT = {"WBWA": "Try states that include the previous one."}


class Evidence(NamedTuple):
    """A test, and the c-hat that it gives. ``mean`` is that of the statistic if the model is true."""

    statistic: float
    df: int
    mean: float
    p_value: float

    @property
    def c_hat(self) -> float:
        return self.statistic / self.mean

    def p_beyond(self, other: "Evidence") -> float:
        """The p-value of this test by an F test, which allows for the overdispersion that the ``other`` shows."""
        if other.c_hat <= 0:
            return 0.0 if self.c_hat > 0 else 1.0
        return float(fdtrc(self.mean, other.mean, self.c_hat / other.c_hat))

    def plain(self) -> "Evidence":
        """The same evidence in Python's own numbers, not NumPy's."""
        return Evidence(float(self.statistic), int(self.df), float(self.mean), float(self.p_value))


class Cause(NamedTuple):
    """A way in which the data break an assumption.

    Its test has a ``z`` if overdispersion has yet to be allowed for, and then counts below that ``level``.
    A posterior has the same ``remedy``, unless there is a ``remedy_for_posterior``.
    """

    finding: str
    remedy: str
    z: float = math.inf
    level: float = LEVEL
    remedy_for_posterior: str = ""

    def advice(self, has_draws: bool) -> str:
        return self.remedy_for_posterior if has_draws and self.remedy_for_posterior else self.remedy

    def outlasts(self, cells: Evidence | None) -> bool:
        """Whether it still stands out against any overdispersion in the rest of the ``cells``' statistic."""
        if cells is None or cells.p_value >= NEAR_LEVEL:
            return True
        rest = cells.statistic - self.z**2
        rest_mean = cells.mean - 1
        if rest <= rest_mean or cells.mean < 2:
            return True
        one_sided_p = fdtrc(1, rest_mean, self.z**2 * rest_mean / rest) / 2
        return one_sided_p < self.level


@dataclass(frozen=True)
class Assumptions:
    """What the tests that need no model say of some models' assumptions.

    ``total`` sums the tests but those ``left_out``, for which the models allow.

    ``excused`` are the causes that those point to. The ``doubtful`` among them are allowed for only indirectly, as
    transience is by cohorts. ``may_explain`` says that the models let animals differ, which the tests cannot allow for.
    """

    total: Evidence | None = None
    causes: Sequence[Cause] = ()
    left_out: Sequence[str] = ()
    may_explain: bool = False
    tests_closure: bool = False
    excused: Sequence[Cause] = ()
    doubtful: Sequence[Cause] = ()

    @classmethod
    def of(cls, data: CaptureData, kind: str, models: Sequence[BoundModel]) -> "Assumptions":
        """Test the data against the assumptions of these models.

        ``kind`` is their ``Family.assumptions``: ``"open"``, ``"closed"``, or empty where there is no test.
        """
        try:
            if not kind:
                return cls()
            return _of_open(data, models) if kind == "open" else _of_closed(data, models)
        except DataError:
            return cls()


def assumptions_of(specifications: Sequence[Specification]) -> Assumptions:
    """What models of one family and one data set assume, for the verdict on their fit."""
    first = specifications[0]
    data = first.data
    # The ``pooled`` groups do not divide the model's animals into cohorts, so the tests do not keep them apart either.
    if isinstance(data, CaptureHistories) and (pooled := {name.casefold() for name in first.bound.stats.pooled}):
        data = data.drop(*(name for name in data.groups if name.casefold() in pooled))
    return Assumptions.of(data, first.family.assumptions, [each.bound for each in specifications])


def p_text(p_value: float) -> str:
    if p_value < 0.001:
        return "p < 0.001"
    digits = 2 if p_value >= 0.095 else 3
    return f"p = {p_value:.{digits}f}"


def _of_open(data: CaptureData, models: Sequence[BoundModel]) -> Assumptions:
    """Run the tests on the histories of an open population, and set aside those for which any of the models allows."""
    stats = models[0].stats
    sums = summed_components(data, stats.secondary)
    # An allowance names the tests that can fail under a model because it follows the animals' past (``by_past``), and
    # those of them whose very effect it has (``direct``). With ``by_animal``, any test can fail.
    allowances = [Allowance.of(bound) for bound in models]
    allowed = {test for each in allowances for test in each.by_past}
    found = [test for test, result in sums.tests.items() if result.df]
    kept = [test for test in found if test not in allowed]
    total = _evidence(sums, kept)
    left_out = [test for test in found if test in allowed]
    excused = {test: x for test, x in _causes(sums, found, stats).items() if test in left_out} if left_out else {}
    direct = {test for each in allowances for test in each.direct}
    return Assumptions(
        total,
        list(_causes(sums, kept, stats).values()),
        left_out,
        any(each.by_animal for each in allowances),
        excused=list(excused.values()),
        doubtful=[cause for test, cause in excused.items() if test not in direct],
    )


def _causes(sums: Sums, tests: Sequence[str], stats: Statistics) -> dict[str, Cause]:
    """By test, the causes of misfit that stand out against the overdispersion in the other tests."""
    total = _evidence(sums, tests)
    total_fails = total is not None and total.p_value < LEVEL
    rest = _without_causes(sums, tests)
    causes = {}
    for test in tests:
        if test not in _WITH_A_CAUSE:
            continue
        result = sums.tests[test]
        # A signed test has a direction, and its result's ``signed`` is a standard normal score.
        is_signed = test in _SIGNED
        if is_signed:
            own_p = chi_square_tail(result.signed**2, 1)
            evidence: Evidence | None = Evidence(result.signed**2, 1, 1, own_p)
        else:
            own_p = sums.calibrated([test]).p_value
            evidence = _evidence(sums, [test])
        p_value = own_p
        if evidence and rest and rest.c_hat > 1:
            p_value = max(own_p, evidence.p_beyond(rest))
        level = LEVEL / 2 if is_signed and total_fails else STRICT_LEVEL
        if p_value < level:
            # With few other tests, the counts must tell the overdispersion.
            has_few_others = rest is None or rest.mean < NOISY_MEAN
            z = result.signed if is_signed and has_few_others else math.inf
            finding, remedy = notes.cause_and_remedy(test, result, stats)
            finding = f"Test {test} ({p_text(own_p)}) pointed to a cause: {finding}."
            causes[test] = Cause(finding, f"Try {remedy}.", z, level / 2, _WITHOUT_C_HAT.get(test, ""))
    return causes


def _without_causes(sums: Sums, tests: Sequence[str]) -> Evidence | None:
    """The part of the tests that points to no one cause. Overdispersion swells all tests, so each is set against it."""
    whole = _evidence(sums, [test for test in tests if test in _SIGNED or test not in _WITH_A_CAUSE])
    directed = [sums.tests[test].signed ** 2 for test in tests if test in _SIGNED and _evidence(sums, [test])]
    if whole is None or (mean := whole.mean - len(directed)) < 1:
        return None
    return Evidence(whole.statistic - sum(directed), whole.df - len(directed), mean, math.nan)


def _evidence(sums: Sums, tests: Sequence[str]) -> Evidence | None:
    """A sum of tests with its mean under a true model, or ``None`` if its tables allow no test."""
    # ``sums.of`` adds up the tests. ``calibrated`` gives that sum's p-value and c-hat, allowing for sparse tables.
    result, found = sums.of(tests), sums.calibrated(tests)
    if math.isnan(found.c_hat):
        return None
    return Evidence(
        result.statistic, result.df, result.statistic / found.c_hat if found.c_hat else result.df, found.p_value
    )


def _of_closed(data: CaptureData, models: Sequence[BoundModel]) -> Assumptions:
    """The tests of closure that hold under all these models."""
    valid = set.intersection(*map(valid_tests_of_closure, models))
    if not valid:
        return Assumptions()
    tests = closure_test(data).loc[sorted(valid)]
    p_values = tests["p_value"].dropna()
    causes = [
        Cause(
            f"The test of closure by {test} ({p_text(p_value)}) pointed to an open population, or to a response to "
            "capture.",
            'Try p="~recapture", fewer occasions, or JollySeber.',
            float(tests["z"][test]),
            LEVEL / len(p_values),
        )
        for test, p_value in p_values.nsmallest(1).items()
        if p_value < LEVEL / len(p_values)
    ]
    return Assumptions(causes=causes, tests_closure=bool(len(p_values)))
