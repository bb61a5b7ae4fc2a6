"""The number of animals present in each session, under the conditional likelihood and the full one.

A *position* is an index into the vector of all the numbers that the likelihood uses. The expression graph does
arithmetic on positions, and returns those of the results; its ``rest`` of x is 1 - x. A *unit* is the animals that
share a history and all covariates, and a *stratum* those that the model does not tell apart.

A *pattern* is one unit's captures within a session. ``sessions.p`` has the positions of p as
``(stratum, session, occasion)``, where each state of a stratum is a stratum of its own. ``changed(notes, where, ...)``
copies the rows' notes, and sets fields in some.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np

from ...core.arrays import Array, Bools, Floats, Ints, pool_rows, totals
from ...core.columns import Column
from ...core.errors import ModelError
from ...core.labels import label_text, some_listed
from ...core.names import with_ours
from ...data.statistics import Statistics
from ...design.covariates.variables import BY_MARKING
from ...design.links import LOGIT
from ...design.missing.animals import evenly_completed
from ...design.notes import Confounding, Status, changed, plain_notes
from ...design.own_groups import Ownership
from ...design.reals import Design, Real
from ...likelihood.expression_graph import ZERO, reduced
from ..parts.beginning import Beginning
from ..parts.derived import Derived
from ..unmarked.abundance import ConditionalAbundance, FullAbundance
from ..unmarked.census import Census, group_columns, refuse_individual_covariates
from ..unmarked.leading_dots import complaint_of_leading_dots, unsampled_sessions
from ..unmarked.totals import with_totals
from ..unmarked.with_gaps import abundance_with_gaps
from .classes import MixedSessions
from .sessions import Sessions

_CONDITIONAL = "Use likelihood='conditional', which describes the animals caught alone."
_SOUGHT_ONLY = ("only of the animals that were looked for: others have dots for this session",)


def abundance_by_session(stats: Statistics, design: Design, sessions: Sessions, is_mixture: bool) -> dict[str, Any]:
    """The fields of a ``BoundModel`` that give p* and N for each group and session with captures.

    p* is the chance of being caught at least once in the session. With ``is_mixture``, animals keep a class or an
    effect of their own for life, and p* may differ by it.
    """
    # To lay out the rows, an animal with a gap in a covariate is shared evenly among the values that could fill it.
    recorded, stats = stats, evenly_completed(stats)
    unit, session = sessions.patterns.unit, sessions.patterns.session
    state = sessions.stratum % len(stats.states)
    # N has a row for each group, state and session. ``row`` has that of each pattern, and ``first`` a pattern of each.
    row, first = pool_rows([stats.group[unit], state, session], len(unit))
    p_star = sessions.p_star[sessions.stratum, session]
    columns = {"state": Column.of_labels(stats.states, state[first])} if len(stats.states) > 1 else {}
    columns["session"] = Column.of_labels(stats.times, session[first])
    # The groups' columns come first, and are renamed if one is called state or session.
    columns = with_ours(group_columns(stats, unit[first]), columns)
    left_out = _left_out(stats)
    is_partial = left_out[stats.group[unit[first]], session[first]] > 0
    notes = _notes_on_totals(stats, design, sessions, first)
    notes = changed(notes, left_out.sum(axis=0)[session[first]] > 0, scope=_SOUGHT_ONLY)
    doubts = _doubts_on_left_out(stats, left_out)
    # Some animals have gaps in their covariates, so N must allow for every way to fill those.
    if stats.completions:
        derived = abundance_with_gaps(
            recorded,
            design.graph,
            columns,
            (row, unit, p_star),
            shows_p_star=True,
            differs_by_class=is_mixture,
            notes=notes,
        )
        return {"derived": [_of_those_sought(derived, is_partial)], "doubts": doubts}
    if "f0" not in design.positions:
        # Under the conditional likelihood, N is the sum of 1 / p* over the animals caught.
        units = unit if is_mixture else None
        abundance = ConditionalAbundance.of(columns, row, p_star, sessions.counts, units, shows_p_star=True)
        derived = with_totals(_of_those_sought(abundance, is_partial), stats, design.graph, notes)
        return {"derived": [derived], "doubts": doubts}
    # The rest is the full likelihood, in which the number never caught in each session is the parameter f0.
    _check_suits_full_likelihood(design, keeps_classes=is_mixture and not isinstance(sessions, MixedSessions))
    if stats.unsampled is not None and stats.secondary:
        _check_dots(stats, sessions, row, first)
    graph = design.graph
    at = (sessions.stratum[first], session[first])
    # ``own`` has each class's p on each occasion, and its share. The chance of being missed throughout is the sum over
    # the classes of the share times the product of 1 - p.
    own = sessions.captures(*at, slice(None))
    missed = graph.total(graph.times(own.shares, reduced(graph.times, graph.rest(own.p))).T)
    positions = p_star[first], missed, design.positions["f0"][at]
    # The census has the populations whose sizes the likelihood describes. Each N is the number seen plus f0.
    census = Census.of(
        design, columns, (stats.group[unit[first]], session[first]), totals(row, sessions.counts), positions
    )
    chances = Derived([Real.computed("p_star", columns, len(first), scale=LOGIT)], p_star[first])
    sizes = _of_those_sought(FullAbundance.of("N", design, census), is_partial)
    return {
        "beginning": Beginning(census=census),
        "derived": [chances, with_totals(sizes, stats, graph, notes)],
        "doubts": doubts,
        "likelihood_of": "what followed each animal's marking, and the number caught in each session",
    }


def _left_out(stats: Statistics) -> Floats:
    """The number of animals with dots throughout a session while others of their group were sampled.

    It is ``(group, session)``. No row of N counts those animals, nor the unmarked ones where they live.
    """
    is_unsampled = unsampled_sessions(stats)
    dotted, sampled = np.zeros((2, stats.group.max() + 1, len(stats.times)))
    np.add.at(dotted, stats.group, stats.counts[:, None] * is_unsampled)
    np.add.at(sampled, stats.group, stats.counts[:, None] * ~is_unsampled)
    return np.where(sampled > 0, dotted, 0)


def _doubts_on_left_out(stats: Statistics, left_out: Floats) -> list[str]:
    """A doubt on the sessions in which some animals were not looked for.

    ``left_out`` counts them by group and session.
    """
    by_session = left_out.sum(axis=0)
    where = [f"{stats.times[k]} ({by_session[k]:,.0f} animals)" for k in np.flatnonzero(by_session)]
    if not where:
        return []
    return [
        f"Some animals have dots throughout session {some_listed(where)}, when others were sampled. N there is only "
        "of the animals that were looked for, so do not compare it with that of other sessions. Say where each animal "
        "lives, as in data.assign(grid=[...]), and each grid gets its own N."
    ]


def _of_those_sought(abundance: Derived, is_partial: Bools) -> Derived:
    """The same rows, with a remark on each number of animals that ``is_partial``."""
    reals = [
        replace(real, notes=changed(real.notes, is_partial, scope=_SOUGHT_ONLY))
        if real.is_count and not real.total_of
        else real
        for real in abundance.reals
    ]
    return replace(abundance, reals=reals)


def _notes_on_totals(stats: Statistics, design: Design, sessions: Sessions, first: Ints) -> Array:
    """For each row of N, what to say of its session's total if some group has no captures there, and so no row.

    ``first`` is a pattern of each row. A group that shares its p with those that were caught is counted with them,
    as one population would be.
    """
    patterns = sessions.patterns
    notes = plain_notes(len(first))
    group = stats.group[patterns.unit[first]]
    session = patterns.session[first]
    state = sessions.stratum[first] % sessions.n_states
    is_caught = np.zeros((stats.group.max() + 1, sessions.n_states, len(stats.times)), bool)
    is_caught[group, state, session] = True
    # This too is (group, state, session). Where no group was caught, there is no total to remark on.
    is_lacking = ~is_caught & is_caught.any(axis=0)

    @cache
    def ownership(groups: tuple[int, ...]) -> Ownership:
        return Ownership.of(design, np.isin(stats.group, groups))

    is_unsampled, is_unknown = np.zeros((2, *is_lacking.shape), bool)
    for own_group, own_state in np.argwhere(is_lacking.any(axis=2)).tolist():
        units = np.flatnonzero(stats.group == own_group)
        is_unsampled[own_group, own_state] = _are_unsampled(stats, design, sessions, units, own_state)
        p = sessions.p[np.unique(design.strata.first_of_unit[units]) * sessions.n_states + own_state]
        for time in np.flatnonzero(is_lacking[own_group, own_state] & ~is_unsampled[own_group, own_state]).tolist():
            # Before its first capture a group may have no p, and is then judged by those that it has later.
            p_then = p if (p[:, time] == ZERO).all() else p[:, time]
            lacking = tuple(np.flatnonzero(is_lacking[:, own_state, time]))
            # Its number is unknown if this p is estimated, and is free of those of the groups that were caught.
            is_unknown[own_group, own_state, time] = ownership(lacking).are_own(p_then)
    is_unsampled &= is_lacking

    # Where two variables would name the same groups, one by which the surveys were planned is the likelier cause.
    planned = design.variables.effort.keys if design.variables and design.variables.effort else ()
    names = sorted(stats.group_codes, key=lambda name: name not in planned)
    for own_state, time in np.argwhere((is_unsampled | is_unknown).any(axis=0)).tolist():
        where = f" in state {stats.states[own_state]}" if sessions.n_states > 1 else ""
        causes = []
        if skipped := _groups_in_words(stats, names, is_unsampled[:, own_state, time]):
            causes.append(f"animals with {' or with '.join(skipped)} were not sampled{where} then")
        if uncaught := _groups_in_words(stats, names, is_unknown[:, own_state, time]):
            who = " or with ".join(uncaught)
            causes.append(f"no animal with {who} was caught{where} then, so their number is not known")
        confounding = Confounding(cause=", and ".join(causes), is_void=True)
        rows = (session == time) & (state == own_state)
        notes = changed(notes, rows, status=Status.CONFOUNDED, confounding=confounding)
    return notes


def _groups_in_words(stats: Statistics, names: Sequence[str], is_chosen: Bools) -> list[str]:
    """Phrases that cover just the chosen groups, each by as few of the variables ``names`` as will do.

    If both sexes at a site are chosen, the phrase is "site B". If one is, it is "site B and sex M".
    """
    # ``example`` has one unit of each group. Below, ``kind`` numbers the groups by their levels of some variables.
    _, example = pool_rows([stats.group], len(stats.group))
    is_left = is_chosen.copy()
    phrases: list[str] = []
    for size in range(1, len(names) + 1):
        for some in combinations(names, size):
            if not is_left.any():
                return phrases
            kind, _ = pool_rows([stats.group_codes[name][0][example] for name in some], len(example))
            for number in np.setdiff1d(kind[is_left], kind[~is_chosen]):
                unit = example[kind == number][0]
                phrases.append(" and ".join(f"{name} {label_text(stats.groups[name].iloc[unit])}" for name in some))
                is_left[kind == number] = False
    return phrases


def _are_unsampled(stats: Statistics, design: Design, sessions: Sessions, units: Ints, state: int) -> Bools:
    """For each session, whether these units' group had dots throughout it, no effort, or a p that is fixed at 0."""
    assert stats.secondary is not None
    strata = np.unique(design.strata.first_of_unit[units])
    is_unsampled = (sessions.p[strata * sessions.n_states + state] == ZERO).all(axis=(0, 2))
    # Before its strata start, as a rule at a group's first capture, its p is 0 only because nothing uses it.
    is_unsampled[: design.strata.start[strata].min()] = False
    if design.variables is not None and design.variables.effort:
        is_unsampled |= design.variables.effort.unsurveyed(stats, units[0], stats.states[state])
    if stats.dots is not None:
        starts = np.cumsum([0, *stats.secondary[:-1]])
        is_unsampled |= np.logical_and.reduceat(stats.dots[units].all(axis=0), starts)
    return is_unsampled


def empty_sessions(stats: Statistics) -> list[dict[str, Any]]:
    """Entries of ``fixed`` for the sessions in which a group has no capture, and so no size to estimate.

    Each sets f0, the number of animals that were missed, to 0. Sessions before a group's first capture get no entry.
    """
    assert stats.patterns is not None
    # Both of these arrays are (group, session).
    has_capture = np.zeros((stats.group.max() + 1, len(stats.times)), bool)
    has_capture[stats.group[stats.patterns.unit], stats.patterns.session] = True
    has_begun = has_capture.cumsum(axis=1) > 0

    # Any one history of a group tells that group's levels, such as its sex and site.
    _, first_of_group = pool_rows([stats.group], len(stats.group))
    entries = []
    for group, session in np.argwhere(has_begun & ~has_capture).tolist():
        levels = {str(name): column.iloc[first_of_group[group]] for name, column in stats.cohort_groups.items()}
        entries.append({"parameter": "f0", "value": 0, "session": stats.times[session]} | levels)
    return entries


def _check_suits_full_likelihood(design: Design, keeps_classes: bool) -> None:
    """Raise ``ModelError`` if the full likelihood would need to know what the animals never seen are like."""
    refuse_individual_covariates(design, _CONDITIONAL)
    for each in design.parameters:
        if each.name not in ("p", "f0"):
            continue
        rules = [name for rule in design.rules if rule.parameter == each.name for name in rule.where]
        for name in sorted(BY_MARKING & {*(each.formula.variables if each.formula else ()), *rules}):
            if name not in design.strata.covariates:
                raise ModelError(
                    f"{each.name} depends on {name}, which the animals never seen do not have. {_CONDITIONAL}"
                )
    if any(each.name == "p" for each in design.by_animal) or (keeps_classes and "p" in design.by_class):
        raise ModelError(
            "If animals differ in p for life, the mix of those not yet caught changes from session to session, and is "
            f"not known. {_CONDITIONAL} Or use classes with class_span='session'."
        )


def _check_dots(stats: Statistics, sessions: Sessions, row: Ints, first: Ints) -> None:
    """Raise ``ModelError`` unless the animals of each row of N have the same dots in its session.

    ``row`` has the row of each pattern, and ``first`` one pattern of each row.
    """
    assert stats.unsampled is not None and stats.secondary
    unit = sessions.patterns.unit
    dots = stats.unsampled[unit] & (
        np.repeat(np.arange(len(stats.times)), stats.secondary) == sessions.patterns.session[:, None]
    )
    # If the dots seem to stand for "not yet marked", ``complaint_of_leading_dots`` says so. Otherwise it is None.
    if (odd := (dots != dots[first][row]).any(axis=1)).any():
        raise ModelError(
            complaint_of_leading_dots(stats)
            or f"{stats.animal(unit[odd])} has other dots in a session than another animal of its group, so it is not "
            f"known when those never seen could have been caught. {_CONDITIONAL}"
        )
