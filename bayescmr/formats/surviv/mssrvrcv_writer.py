"""An MSSRVRCV deck with the starting model that CNVMSRCV wrote, for each group."""

import re
from collections.abc import Iterator, Mapping, Sequence
from string import ascii_uppercase

import numpy as np

from ...core.arrays import Ints
from ...core.errors import DataError, choices, warn
from ...core.limits import check_limit
from ...data.base import CaptureData, m_array_statistics
from ...data.statistics import Statistics
from ..capacity import group_names, group_positions, numerals, require, warn_of_labels
from .deck_statements import require_room, title_statement
from .mssrvrcv import Dimensions, pim_rows

_WHAT = "An MSSRVRCV deck"
_FORMS = ("brownie", "seber")
# This entry of a PIM stands for the first value under FIXED, which is negative and so means "by subtraction".
_BY_SUBTRACTION = -2
_PER_LINE = 12


def write_mssrvrcv(data: CaptureData, *, recovery: str = "brownie") -> str:
    """The text of an MSSRVRCV deck, in which ``recovery`` is ``"brownie"`` or ``"seber"``.

    Animals lost on capture are left out of the releases.
    """
    if recovery not in _FORMS:
        raise DataError(f"recovery={recovery!r} is not known. {choices(recovery, _FORMS)}")
    require(data, _WHAT, without="covariates dots")
    if data.secondary:
        raise DataError(f"{_WHAT} cannot hold captures within sessions. Use data.merge_sessions(), or RDSURVIV.")
    stats = m_array_statistics(data)
    codes = {state.upper() for state in stats.states}
    hidden = next((code for code in "U" + ascii_uppercase + "123456789" if code not in codes), None)
    if len(codes) < len(stats.states):
        raise DataError(f"{_WHAT} cannot hold states that differ only in letter case. Recode them.")
    # MSSRVRCV itself needs a recovery site, so data without one get a site at which nothing is recovered.
    sites = _codes(stats.sites, r"[a-zA-Z0-9]") or [str(k + 1) for k in range(len(stats.sites) or 1)]
    names = ["_".join(name.split()) for name in group_names(group_positions(data)[1])]
    suffixes = _codes(names, r"[\w.+-]+")
    size = Dimensions(
        n_years=len(stats.times),
        n_states=len(codes),
        n_sites=len(sites),
        n_groups=len(names) or 1,
        seber=recovery == "seber",
        most=None,
    )
    n_cells = size.n_groups * size.n_years**2 * (size.n_states + 2) * (size.n_states + size.n_sites)
    # This refuses a deck that would be huge, and data with unequal intervals.
    require_room(stats, n_cells, _WHAT)

    entries, initial = _starting_model(size, stats.states, sites, hidden, has_recoveries=bool(stats.sites))
    n = len(initial) * size.n_groups
    check_limit("parameters", n, _WHAT)
    rcvopt = " RCVOPT" if size.seber else ""
    lines = [
        title_statement(data.title),
        f"PROC MODEL NPAR={n} ADDCELL{rcvopt} NYRS={size.n_years} NSTRAT={size.n_states} "
        f"NRSTRAT={size.n_sites} NGRPS={size.n_groups};",
    ]
    for group in range(size.n_groups):
        lines += _cohorts(stats, np.flatnonzero(stats.group[stats.releases.unit] == group), size)
    lines += ["PROC ESTIMATE NOVAR MAXFN=32001 NSIG=6 NAME=MOD1;", "PIM;"]
    for group in range(size.n_groups):
        suffix = f"-{suffixes[group]}" if len(suffixes) > 1 else ""
        lines += _pims(pim_rows(size, stats.states, sites, hidden), entries, group * len(initial), suffix)
    lines += _design_and_initial(list(initial) * size.n_groups)
    if stats.sites and tuple(sites) != stats.sites:
        warn(f"{_WHAT} has one character for a site, so {', '.join(stats.sites)} are numbered from 1 in that order.")
    warn_of_labels(data, _WHAT, kept="title states sites groups" if len(suffixes) > 1 else "title states sites")
    return "\n".join([*lines, "FIXED;", "-2;", "PROC STOP;", ""])


def _pims(n_rows: Mapping[str, int], entries: Mapping[str, int], offset: int, suffix: str) -> list[str]:
    """The lines of one group's parameter index matrices: by title, a triangle that is filled with one entry.

    A positive entry is the number of a parameter, to which ``offset`` is added. ``suffix`` names the group.
    """
    lines = []
    for title, size in n_rows.items():
        entry = entries.get(title, 0)
        if entry > 0:
            entry += offset
        lines.append(f"{title}{suffix};")
        lines += [" ".join([str(entry)] * length) + ";" for length in range(size, 0, -1)]
    return lines


def _design_and_initial(initial: Sequence[float]) -> list[str]:
    """The lines of an identity design matrix, and of these starting values."""
    n = len(initial)
    values = [f"{value:.3g}".removeprefix("0") for value in initial]
    rows = [" ".join(values[k : k + _PER_LINE]) for k in range(0, n, _PER_LINE)]
    return [f"DESIGN MATRIX IDENTITY ROWS={n} COLS={n};", "INITIAL;", "\n ".join(rows) + ";"]


def _codes(labels: Sequence[str], pattern: str) -> list[str]:
    """The labels, if all of them can stand in the title of a PIM."""
    distinct = len({label.upper() for label in labels}) == len(labels)
    return list(labels) if distinct and all(re.fullmatch(pattern, label) for label in labels) else []


def _cohorts(stats: Statistics, chosen: Ints, size: Dimensions) -> Iterator[str]:
    """The lines of the live and then the dead cohorts of the ``chosen`` releases, which are one group's."""
    releases = stats.releases
    n_years, n_states = size.n_years, size.n_states
    # The table is (year, state, year of next encounter, state or site).
    # NEVER is -1, and so indexes the spare last year and outcome.
    table = np.zeros((n_years, n_states, n_years + 1, n_states + size.n_sites + 1))
    at = (releases.time[chosen], releases.state[chosen], releases.end[chosen], releases.outcome[chosen])
    np.add.at(table, at, stats.counts[releases.unit[chosen]])
    for dead, heading in (False, "LIVE RECAPS"), (True, "DEAD RECOVERIES"):
        for year in range(n_years if dead else n_years - 1):
            yield f"REM {heading} YEAR ({year + 1});"
            for release in table[year]:
                if dead:
                    cohort = release[:, n_states:]
                    cells = release[year:-1, n_states:-1]
                else:
                    cohort = release
                    cells = release[year + 1 : -1, :n_states]
                counts = numerals([cohort.sum(), *cells.ravel()])
                total, *rest = (f"{count}." if count.isdigit() else count for count in counts)
                yield f"cohort={total};" + "".join(f"{count};;" for count in rest)


def _starting_model(
    size: Dimensions, states: Sequence[str], sites: Sequence[str], hidden: str | None, has_recoveries: bool
) -> tuple[dict[str, int], list[float]]:
    """The entry of each PIM that is not 0, and each parameter's initial value. Nothing varies over time."""
    entries = {f"PHI-{state}": 1 for state in (hidden, *states)}
    initial = [0.9]

    def free(title: str, value: float) -> None:
        initial.append(value)
        entries[title] = len(initial)

    for state in states:
        for other in states:
            if other != state:
                free(f"MOV-{state}{other}", min(0.1, 0.5 / len(states)))
    for state in states:
        free(f"P-{state}", 0.3)
    if has_recoveries:
        for site in sites:
            free(f"{'LAM' if size.seber else 'F'}-{site}", 0.05)
    for k, state in enumerate(states):
        for site in sites:
            if site == sites[min(k, len(sites) - 1)]:
                entries[f"TAU-{state}{site}"] = _BY_SUBTRACTION
            else:
                free(f"TAU-{state}{site}", min(0.1, 0.5 / len(sites)))
    return entries, initial
