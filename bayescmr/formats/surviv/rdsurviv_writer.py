"""An RDSURVIV deck with the ten standard models, as CNVRDSRV wrote it."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...core.arrays import totals
from ...core.errors import DataError
from ...core.limits import check_limit
from ...data.base import CaptureData, m_array_statistics
from ...data.statistics import NEVER, Statistics
from ..capacity import numerals, require, warn_of_labels
from .deck_statements import require_room, title_statement
from .rdsurviv import cohort_name, session_cohorts, standard_labels
from .rdsurviv_constraints import POWER, THETA_BOUND

_WHAT = "An RDSURVIV deck"
# Capture, survival and emigration, in the letters that make up each model's name.
_MODELS = [
    ("0", "S", "ng"),
    ("b", "S", "ng"),
    ("t", "St", "ng"),
    ("bt", "St", "ng"),
    ("0", "S", "gr"),
    ("0", "S", "gm"),
    ("b", "S", "gr"),
    ("b", "S", "gm"),
    ("t", "S", "gr(t)"),
    ("bt", "S", "gr(t)"),
]


def write_rdsurviv(data: CaptureData, *, secondary: Sequence[int] | None = None) -> str:
    """The text of an RDSURVIV deck. ``secondary`` gives the occasions in each session, if the data do not."""
    require(data, _WHAT, without="covariates states recoveries dots")
    if any(len(levels) > 1 for levels in data.groups.values()):
        require(data, _WHAT, without="groups")
    stats = m_array_statistics(data, secondary)
    if stats.secondary is None:
        raise DataError(f"{_WHAT} needs the number of occasions in each session. Give it as secondary=[3, 3, 4].")
    # This refuses a deck that would be huge, and data with unequal intervals.
    require_room(stats, sum(k * 2.0**size for k, size in enumerate(stats.secondary, 1)), _WHAT)
    labels = standard_labels(stats.secondary)
    check_limit("parameters", len(labels), _WHAT)
    lines = [title_statement(data.title), f"PROC MODEL NPAR={len(labels)} ADDCELL;", *_cohorts(stats, stats.secondary)]
    lines += ["LABELS;", *(f"S({number})={label};" for number, label in enumerate(labels, 1))]
    for capture, survival, emigration in _MODELS:
        lines.append(f"PROC ESTIMATE MAXFN=32000 NOVAR NAME=M({capture}){survival}{emigration};")
        rules = _capture(capture, stats.secondary) | _between_sessions(survival, emigration, len(stats.secondary))
        lines += _constraints(labels, rules)
    warn_of_labels(data, _WHAT, kept="secondary title")
    return "\n".join([*lines, "PROC TEST;", "PROC STOP;", ""])


def _cohorts(stats: Statistics, secondary: Sequence[int]) -> Iterator[str]:
    """The lines of the counts: each session's patterns, by the session of last capture, and then the m-array."""
    patterns, releases = stats.patterns, stats.releases
    n = len(secondary)
    assert patterns is not None
    m_array = np.zeros((n, n))
    for session, previous in session_cohorts(n):
        rows = (patterns.session == session) & (patterns.previous == previous)
        size = secondary[session]
        # ``caught`` is (pattern, occasion), with 1 for a capture, 0 for a miss, and -1 after a loss.
        caught = patterns.caught[rows, :size]
        if (caught < 0).any():
            raise DataError(
                f"{_WHAT} cannot hold a loss on capture before the last occasion of a session, as in session "
                f"{stats.times[session]}: it has a cell only for whole patterns. Use 'bayescmr fit --set rdsurviv' on "
                "the histories, or write a .inp file instead."
            )
        as_binary_number = caught @ 2 ** np.arange(size)[::-1]
        cells = totals(as_binary_number, stats.counts[patterns.unit[rows]], 2**size)
        if previous != NEVER:
            m_array[previous, session] = cells.sum()
        yield f"COHORT={numerals([float(cells.sum())])[0]} /* {cohort_name(session, previous)} */;"
        for code, count in zip(range(2**size - 1, 1, -1), numerals(cells[:1:-1]), strict=True):
            yield f"{count}: /* {code:0{size}b} */;"
    for time, released in enumerate(numerals(totals(releases.time, stats.counts[releases.unit], n - 1))):
        yield f"COHORT={released} /* R({time + 1}) */;"
        for session, count in enumerate(numerals(m_array[time, time + 1 :]), time + 1):
            yield f"{count}: /* {cohort_name(session, time)} */;"


def _capture(kind: str, secondary: Sequence[int]) -> dict[str, str | int]:
    """What each constrained parameter of capture is set to: another's label, or a number.

    Within a session, capture is constant (``kind`` 0), or differs by behaviour (b), by time (t) or by both (bt).
    """
    rules: dict[str, str | int] = {}
    for i, size in enumerate(secondary, 1):
        for j in range(2, size + 1):
            if "t" not in kind:
                rules[f"p({i},{j})"] = f"p({i},1)"
            recapture: dict[str, str | int] = {"0": f"p({i},1)", "b": f"c({i},2)", "t": f"p({i},{j})", "bt": POWER}
            rules[f"c({i},{j})"] = recapture[kind]
        if kind != "bt" or size == 1:
            rules[f"THETA({i})"] = 1
    return rules


def _between_sessions(survival: str, emigration: str, n: int) -> dict[str, str | int]:
    """What each constrained survival and emigration of ``n`` sessions is set to: another's label, or a number.

    Survival is constant (S) or by time (St). Emigration is absent (ng), random (gr), random by time (gr(t)) or
    Markovian (gm).
    """
    rules: dict[str, str | int] = {f"PHI({i})": "PHI(1)" for i in range(2, n) if survival == "S"}
    for i in range(2, n + 1):
        # Where emigration varies by time, that of the last interval is set equal to the one before.
        session = max(min(i, n - 1), 2) if emigration == "gr(t)" else 2
        leave = f"GAM'({session})"
        rules[f"GAM'({i})"] = 0 if emigration == "ng" else leave
        rules[f"GAM({i})"] = "GAM(3)" if emigration == "gm" else rules[f"GAM'({i})"]
    return rules


def _constraints(labels: Sequence[str], rules: dict[str, str | int]) -> Iterator[str]:
    """The INITIAL and CONSTRAINTS lines of a model whose ``rules`` set parameters to others or to numbers."""
    names = {label: f"S({number})" for number, label in enumerate(labels, 1)}
    exponents = [label for label in labels if label.startswith("THETA") and label not in rules]
    if exponents:
        yield from ["INITIAL;", *(f"{names[label]}=1;" for label in exponents)]
    yield "CONSTRAINTS;"
    for label in labels:
        if (target := rules.get(label, label)) != label:
            meaning = "p**THETA" if target == POWER else target
            yield f"{names[label]}={names[target] if isinstance(target, str) else target} /* {label}={meaning} */;"
    yield from (f"{names[label]}<{THETA_BOUND} /* {label} */;" for label in exponents)
