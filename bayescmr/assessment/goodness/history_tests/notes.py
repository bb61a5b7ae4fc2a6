"""What each row of the table says in words: what a failed test suggests trying, and what was left out."""

import math

from ....data.statistics import Outset, Statistics
from ..tails import LEVEL
from .independence import ChiSquare
from .null import Calibrated

_CRITICAL_Z = 1.959964
TRANSIENCE, TRAP_DEPENDENCE = ("3.SR", "3G.SR"), ("2.CT",)

# What a failed test points to, and what to try.
_MIXED_ANIMALS = "old and new animals return differently", "groups or individual covariates, or allow for it by c-hat"
_ADVICE = {
    "3.Sm": _MIXED_ANIMALS,
    "3G.Sm": _MIXED_ANIMALS,
    "2.CL": (
        "a capture has a lasting effect, or animals are away for long",
        'p="~I(since_capture == 1) + I(since_capture == 2)"',
    ),
    "WBWA": (
        "memory, so that where an animal goes depends on where it was before",
        "states that include the previous one, or allow for it by c-hat",
    ),
    "M.ITEC": ("trap dependence", 'p="~state + I(since_capture == 1)"'),
    "M.LTEC": ("a capture has a lasting effect, or animals visit a state that is not sampled", "unobservable="),
}
_AWAY = "animals that were missed tend to stay away", 'emigration="markovian"'


def advice(test: str, result: ChiSquare, p_value: float, stats: Statistics) -> str:
    """The note on one test. A signed test fails on its chi-square or on its z, which has more power."""
    if reason := why_untested(result, p_value):
        return reason
    if p_value >= LEVEL and not _direction(test, result):
        return ""
    return ": try ".join(cause_and_remedy(test, result, stats))


def cause_and_remedy(test: str, result: ChiSquare, stats: Statistics) -> tuple[str, str]:
    """What a test that has failed points to, and what to try."""
    cause, remedy = _for_marked_animals(test, result, stats)
    # A model of the unmarked too has no ages, times since capture or emigration.
    # Its ``outset``, the moment from which it describes each animal, is the start of the study.
    if stats.outset is Outset.STUDY and test in (*TRANSIENCE, *TRAP_DEPENDENCE, "2.CL"):
        other = "RobustDesign without recruitment" if stats.secondary else "CJS"
        remedy += f" in {other}, since a model that describes the unmarked too cannot have that"
    return cause, remedy


def _for_marked_animals(test: str, result: ChiSquare, stats: Statistics) -> tuple[str, str]:
    """The cause of a failed test, and the remedy in a model that starts at each animal's marking."""
    if test in TRANSIENCE:
        return _on_transience(_direction(test, result), stats)
    if test in TRAP_DEPENDENCE:
        return _on_trap_dependence(_direction(test, result), robust=bool(stats.secondary))
    return _AWAY if stats.secondary and test == "2.CL" else _ADVICE[test]


def _direction(test: str, result: ChiSquare) -> float:
    """The z of a signed test if that is significant, and otherwise 0."""
    return result.signed if test in TRANSIENCE + TRAP_DEPENDENCE and abs(result.signed) > _CRITICAL_Z else 0


def why_untested(result: ChiSquare, p_value: float) -> str:
    """The reason that a test has no p-value, or an empty string if it has one."""
    if not result.df:
        return "too few animals or occasions to test"
    if math.isnan(p_value):
        return "no p-value: with so few animals, no outcome could be significant"
    return ""


def _on_transience(z: float, stats: Statistics) -> tuple[str, str]:
    """The finding and the remedy for a failed test of transience. ``z`` is 0 if it has no clear direction."""
    # Transients leave once, however long the first interval is. Per unit of time, their effect varies with its length.
    lengths = stats.intervals or (1.0,)
    by_time = not z or not math.isclose(min(lengths), max(lengths), rel_tol=1e-3)
    of_state = "state + " if len(stats.states) > 1 else ""
    of_time = "time * " if by_time else ""
    formula = f"~{of_state}{of_time}I(Age > 0)"
    if not z:
        return "new and old animals differ, but with no clear direction", f'phi="{formula}"'
    finding = "transience, or low survival after marking" if z > 0 else "new animals return more often than old ones"
    return finding, f'phi="{formula}"'


def _on_trap_dependence(z: float, robust: bool) -> tuple[str, str]:
    """The finding and the remedy for a failed test of trap dependence. ``z`` is 0 if it has no clear direction."""
    if robust:
        return _AWAY if z < 0 else ("capture depends on the previous session", 'emigration="markovian"')
    if not z:
        return "trap dependence, but with no clear direction", 'p="~time * I(since_capture == 1)"'
    return "trap-happiness" if z < 0 else "trap-shyness", 'p="~I(since_capture == 1)"'


def on_total(
    result: ChiSquare, total: Calibrated, by_chi_square: bool, stats: Statistics, uneven_sampling: bool
) -> str:
    """The note on the total: c-hat, whether every p-value is a chi-square's, and what part of the data was tested.

    ``uneven_sampling`` says that the animals were not all looked for on the same occasions.
    """
    remarks = [why_untested(result, total.p_value) or f"c-hat = {total.c_hat:.2f}"]
    if total.p_value < LEVEL:
        remarks.append("lack of fit: model what the failed tests suggest, and allow for the rest by c-hat")
    if not by_chi_square:
        remarks.append("p and c-hat allow for sparse tables, where the statistic is no chi-square on its df")
    if stats.kind != "histories":
        remarks.append("an m-array cannot show transience or memory, which need the histories")
    if stats.sites:
        remarks.append("live captures only: a recovered animal counts as never caught again")
    if stats.secondary:
        remarks.append("between sessions only")
    if uneven_sampling:
        remarks.append("animals are compared only with those sampled on the same later occasions")
    return "; ".join(remarks)
