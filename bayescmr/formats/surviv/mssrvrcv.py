"""The counts of an MSSRVRCV deck.

Each group has its live cohorts and then its dead ones, by year and state. A live cohort's cells are the year and
state of the next capture. A dead cohort is the animals that were not caught again, by year and site of recovery.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.limits import check_limit
from ...data.statistics import Statistics
from ...data.summaries import release_statistics
from .deck_statements import Cohort, Procedure, model_options, read_cohorts

GROUP = "group"
_OWN_OPTIONS = {"NYRS": int, "NSTRAT": int, "NRSTRAT": int, "NGRPS": int, "RCVOPT": bool}


@dataclass(frozen=True)
class Dimensions:
    """What PROC MODEL states. ``most`` is NPAR, an upper bound on the parameters' numbers.

    ``seber`` is RCVOPT: recoveries are modelled by Seber's LAM, and not by Brownie's F.
    """

    n_years: int
    n_states: int
    n_sites: int
    n_groups: int
    seber: bool
    most: int | None


@dataclass(frozen=True)
class PimCodes:
    """The labels that the titles of the PIMs give. Data with one group have the one label ``""``."""

    states: list[str]
    sites: list[str]
    groups: list[str]


def is_mssrvrcv(model: Procedure) -> bool:
    """Whether PROC MODEL has an option that only MSSRVRCV knows."""
    return model.head.match(rf".*\b({'|'.join(_OWN_OPTIONS)})\b.*") is not None


def read_dimensions(model: Procedure) -> Dimensions:
    """The sizes that PROC MODEL states. Any that is missing or past a limit is refused."""
    head = model.head
    options = {"NGRPS": 1} | model_options(model, **_OWN_OPTIONS)
    for name, least in ("NYRS", 2), ("NSTRAT", 1), ("NRSTRAT", 0), ("NGRPS", 1):
        if options.get(name, -1) < least:
            head.refuse(f"PROC MODEL needs {name}={least} or more. Add it, or correct it.")
    for name, what in ("NYRS", "occasions"), ("NSTRAT", "states"), ("NRSTRAT", "recovery sites"):
        check_limit(what, options[name], head.place)
    size = Dimensions(
        n_years=options["NYRS"],
        n_states=options["NSTRAT"],
        n_sites=options["NRSTRAT"],
        n_groups=options["NGRPS"],
        seber="RCVOPT" in options,
        most=options.get("NPAR"),
    )
    n_cells = size.n_groups * size.n_years**2 * (size.n_states + 1) * (size.n_states + size.n_sites)
    check_limit("cells in a table", n_cells, head.place)
    return size


def checked_cohorts(model: Procedure, size: Dimensions) -> list[Cohort]:
    """The cohorts, if there are as many as PROC MODEL calls for."""
    cohorts = read_cohorts(model, model.body)
    n_live = (size.n_years - 1) * size.n_states
    n_dead = size.n_years * size.n_states if size.n_sites else 0
    if len(cohorts) != size.n_groups * (n_live + n_dead):
        model.head.refuse(
            f"there are {len(cohorts)} cohorts, but these options call for {size.n_groups * (n_live + n_dead)}: "
            f"{n_live} live and {n_dead} dead in each group. Correct NYRS, NSTRAT or NGRPS, or add the empty cohorts."
        )
    return cohorts


def read_mssrvrcv(model: Procedure, cohorts: Sequence[Cohort], size: Dimensions, codes: PimCodes) -> Statistics:
    """The m-array of live recaptures and dead recoveries that a deck's cohorts hold, labelled by ``codes``."""
    shape = size.n_groups, size.n_years, size.n_states
    # The first three axes are the release's. The rest are the year, and the state or site, of the next encounter.
    live = np.zeros((*shape, size.n_years, size.n_states))
    dead = np.zeros((*shape, size.n_years, size.n_sites))
    never = np.zeros(shape)
    remaining = iter(cohorts)

    def block(kind: str, group: int, n_years: int) -> Iterator[tuple[tuple[int, int, int], Cohort, str]]:
        """The next cohorts, each with its release as (group, year, state), and its name for messages."""
        of_group = f", group {codes.groups[group]}" if size.n_groups > 1 else ""
        for year, state in np.ndindex(n_years, size.n_states):
            what = f"the {kind} cohort of year {year + 1}, state {codes.states[state]}{of_group}"
            yield (group, year, state), next(remaining), what

    for group in range(size.n_groups):
        slack = {}
        for at, cohort, what in block("live", group, size.n_years - 1):
            _, year, _ = at
            cells = live[at][year + 1 :]
            # ``counts`` gives the cells and then the rest of the cohort. Its ``slack`` is how far rounding may put it
            # out.
            *counts, never[at] = cohort.counts(cells.size, what)
            cells.flat[:] = counts
            slack[at] = cohort.slack
        if size.n_sites:
            for at, cohort, what in block("dead", group, size.n_years):
                _, year, _ = at
                cells = dead[at][year:]
                if at in slack and abs(cohort.size - never[at]) > cohort.slack + slack[at]:
                    cohort.head.refuse(
                        f"{what} has {cohort.size:g} animals, but {never[at]:g} of that release were not caught again. "
                        "Make the two agree: losses on capture come off both the live and the dead cohort."
                    )
                *counts, rest = cohort.counts(cells.size, what)
                cells.flat[:] = counts
                # The live cohort's size is the one that was counted; this one's may have been rounded.
                never[at] = max(never[at] - cells.sum(), 0) if at in slack else rest
    return release_statistics(
        never + live.sum(axis=(3, 4)) + dead.sum(axis=(3, 4)),
        live,
        dead if size.n_sites else None,
        groups={GROUP: codes.groups} if size.n_groups > 1 else {},
        states=codes.states,
        sites=codes.sites,
        place=model.head.place,
    )


def pim_rows(size: Dimensions, states: Sequence[str], sites: Sequence[str], hidden: str | None) -> dict[str, int]:
    """The title of each of a group's PIMs in the usual order, with its number of rows.

    ``hidden`` is the unobservable state, if there is one.
    """
    every = list(states) if hidden is None else [hidden, *states]
    n = size.n_years
    n_survival_rows = n if size.seber and sites else n - 1
    return (
        {f"PHI-{state}": n_survival_rows for state in every}
        | {f"MOV-{state}{other}": n - 1 for state in every for other in every if other != state}
        | {f"P-{state}": n - 1 for state in states}
        | {f"{'LAM' if size.seber else 'F'}-{site}": n for site in sites}
        | {f"TAU-{state}{site}": n for state in every for site in sites}
    )
