"""The counts of an RDSURVIV deck, and the design and parameters that follow from them.

The cohorts are u(1); u(2), m(1,2); u(3), m(1,3), m(2,3); ... with a cell for each pattern of captures within the
session, from 11..1 down to 00..1, and then the rows R(i) of the m-array.
"""

from collections.abc import Mapping, Sequence
from math import isqrt

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.errors import warn
from ...core.limits import check_limit
from ...data.statistics import NEVER, Patterns, Releases, Statistics
from .deck_statements import Cohort, Procedure, Statement, model_options, read_cohorts

INDEX = r"s \( ([0-9]{1,9}) \)"


def standard_labels(secondary: Sequence[int]) -> list[str]:
    """The names of the parameters S(1), S(2), ... for sessions with these numbers of occasions."""
    n = len(secondary)
    labels = []
    for session, size in enumerate(secondary, 1):
        labels += [f"p({session},{k})" for k in range(1, size + 1)]
        labels += [f"c({session},{k})" for k in range(2, size + 1)]
    for name, first, last in ("PHI", 1, n - 1), ("GAM'", 2, n), ("GAM", 3, n), ("THETA", 1, n):
        labels += [f"{name}({session})" for session in range(first, last + 1)]
    return labels


def session_cohorts(n_sessions: int) -> list[tuple[int, int]]:
    """The session, and the session of last capture, of each cohort before the m-array."""
    return [(session, previous) for session in range(n_sessions) for previous in (NEVER, *range(session))]


def cohort_name(session: int, previous: int) -> str:
    return f"u({session + 1})" if previous == NEVER else f"m({previous + 1},{session + 1})"


def read_rdsurviv(model: Procedure) -> tuple[Statistics, list[str]]:
    """The statistics of the deck's counts, and the label of each of S(1), S(2), ..."""
    options = model_options(model)
    end = next((k for k, statement in enumerate(model.body) if statement.match("labels")), len(model.body))
    stats = _statistics(model, read_cohorts(model, model.body[:end]))
    assert stats.secondary is not None
    labels = standard_labels(stats.secondary)
    check_limit("parameters", len(labels), model.head.place)
    if options.get("NPAR", len(labels)) < len(labels):
        model.head.refuse(
            f"NPAR={options['NPAR']}, but sessions of {list(stats.secondary)} occasions have {len(labels)} parameters. "
            "Correct NPAR, or the cohorts."
        )
    usual = {label.upper(): number for number, label in enumerate(labels)}
    for statement in model.body[end + 1 :]:
        if not (found := statement.match(rf"{INDEX} = ([^\n]++)")):
            statement.unexpected("a label such as S(1)=p(1,1)")
        number, label = parameter_number(statement, found[1], len(labels)), " ".join(found[2].split())
        if usual.get(label.upper(), number) != number:
            warn(
                f"{statement.place}: S({number + 1}) is labelled {label}, but by its position it is "
                f"{list(usual)[number]}, and is fitted as that. Check the labels and the constraints."
            )
        labels[number] = label
    return stats, labels


def parameter_number(statement: Statement, digits: str, n_parameters: int) -> int:
    """The position of S(i), counted from 0."""
    if not 1 <= int(digits) <= n_parameters:
        statement.refuse(f"S({digits}) does not exist: this design has S(1) to S({n_parameters}). Correct the number.")
    return int(digits) - 1


def _design(model: Procedure, cohorts: Sequence[Cohort]) -> list[int]:
    """The occasions in each session. K sessions have K (K + 3) / 2 - 1 cohorts, and k occasions 2^k - 1 patterns."""
    n = (isqrt(8 * len(cohorts) + 17) - 3) // 2
    if n < 2 or n * (n + 3) // 2 - 1 != len(cohorts):
        n = max(n, 2)
        model.head.refuse(
            f"{len(cohorts)} cohorts fit no robust design: {n} sessions have {n * (n + 3) // 2 - 1}, and {n + 1} have "
            f"{(n + 1) * (n + 4) // 2 - 1}. Give every u(j), m(i,j) and R(i), the empty ones too. An MSSRVRCV deck "
            "needs NYRS and NSTRAT here."
        )
    secondary = []
    for session in range(n):
        first = cohorts[session * (session + 1) // 2]
        secondary.append((len(first.cells) + 2).bit_length() - 1)
        if len(first.cells) + 2 - 2 ** secondary[-1] > 1:
            first.head.refuse(
                f"u({session + 1}) has {len(first.cells)} cells, but a session of 2, 3, 4, ... occasions has 2, 6, 14, "
                "... (the last pattern is the rest of the cohort). Look for a lost line or semicolon."
            )
    check_limit("occasions", sum(secondary), model.head.place)
    return secondary


def _never_seen_again(within: Mapping[tuple[int, int], Cohort], releases: Sequence[Cohort], n: int) -> Floats:
    """The animals of each row of the m-array of ``n`` sessions that are never seen again.

    The rows must agree with the cohorts ``within`` sessions, which are known by their session and the previous one.
    """
    never = np.zeros(n - 1)
    for time, release in enumerate(releases):
        # ``counts`` gives the cells and then the rest of the cohort. A ``slack`` is how far rounding may put a count
        # out.
        *recaptured, never[time] = release.counts(n - 1 - time, f"R({time + 1})")
        for session, count in enumerate(recaptured, time + 1):
            own = within[session, time]
            if abs(own.size - count) > own.slack + release.slack:
                own.head.refuse(
                    f"{cohort_name(session, time)} is {own.size:g} here, but {count:g} in the m-array (line "
                    f"{release.head.line}). Make the two agree."
                )
        parts = [within[time, previous] for previous in (NEVER, *range(time))]
        caught = sum(part.size for part in parts)
        if release.size - caught > release.slack + sum(part.slack for part in parts):
            release.head.refuse(
                f"R({time + 1}) releases {release.size:g} animals, but only {caught:g} were caught in that session. "
                "Correct the counts."
            )
    return never


def _binary_digits(codes: Ints, lengths: Ints, width: int) -> Ints:
    """Each code in binary with so many digits, as ``(code, digit)``. The rest of the ``width`` is filled with -1."""
    power = lengths[:, None] - 1 - np.arange(width)
    digits = (codes[:, None] >> power.clip(min=0)) & 1
    return np.where(power < 0, -1, digits).astype(np.int8)


def _statistics(model: Procedure, cohorts: Sequence[Cohort]) -> Statistics:
    """The statistics of a deck's cohorts.

    They have a row of counts, a *unit*, for each pattern within a session that some animals had, and for the animals of
    each release that were never seen again.
    """
    secondary = _design(model, cohorts)
    n = len(secondary)
    keys = session_cohorts(n)
    tables = [
        np.array(cohort.counts(2 ** secondary[key[0]] - 2, cohort_name(*key)))
        for cohort, key in zip(cohorts, keys, strict=False)
    ]
    never = _never_seen_again(dict(zip(keys, cohorts, strict=False)), cohorts[len(keys) :], n)
    sizes = [np.count_nonzero(table) for table in tables]
    session_of, previous_of = np.repeat(keys, sizes, axis=0).T
    # A cohort's cells count down in binary, from the pattern 11..1 to 00..1.
    code = np.concatenate([len(table) - np.flatnonzero(table) for table in tables])
    captures = _binary_digits(code, np.array(secondary)[session_of], max(secondary))
    again = np.flatnonzero(previous_of != NEVER)
    unseen = np.flatnonzero(never)
    counts = np.concatenate([*(table[table > 0] for table in tables), never[unseen]])
    if not len(again) + len(unseen):
        model.head.refuse("no animals are released before the last session. Check the counts.")
    end = np.append(session_of[again], np.full(len(unseen), NEVER))
    releases = Releases(
        unit=np.append(again, len(code) + np.arange(len(unseen))),
        time=np.append(previous_of[again], unseen),
        state=np.zeros(len(end), np.int64),
        end=end,
        outcome=np.where(end == NEVER, NEVER, 0),
    )
    return Statistics(
        kind="releases",
        times=tuple(range(1, n + 1)),
        secondary=tuple(secondary),
        counts=counts,
        covariates=pd.DataFrame(index=pd.RangeIndex(len(counts))),
        releases=releases,
        patterns=Patterns(np.arange(len(code)), session_of, previous_of, captures),
    )
