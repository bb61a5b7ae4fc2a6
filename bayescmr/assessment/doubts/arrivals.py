"""Doubts on open populations whose model has the animals arrive at other times than they do."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from ...core.arrays import Array, Floats, Ints
from ...core.labels import label_text
from ...data.live_captures import were_marked_in_turn
from ...design.notes import Status, has_status
from ...families.bound import BoundModel
from ...inference.rows import Rows

# Groups differ plainly if chance is this unlikely to explain it, and this share of one's animals is out of place.
_UNLIKELY, _OUT_OF_PLACE = 0.001, 0.05
# The rounds of scaling that bring a table of expected counts to the observed margins.
_SCALINGS = 30
# By chance, the animals known to be alive are within so many standard deviations of what a model expects.
_DEVIATIONS = 3.0


def doubts_on_arrivals(bound: BoundModel, fitted: Floats) -> Iterator[str]:
    """A doubt if groups' first captures differ in their timing by more than the model allows for.

    ``fitted`` are the model's values at the estimates.
    """
    stats, beginning = bound.stats, bound.beginning
    # ``arrivals_set_by`` names the parameter whose formula says when animals enter. ``first_captures`` has the indices
    # in ``fitted`` of the chances of first capture at each time, which are taken here for each distinct history.
    if beginning.arrivals_set_by is None or beginning.first_captures is None or stats.cohort is None:
        return
    chances = fitted[beginning.first_captures][bound.design.strata.first_of_unit]
    chances = chances / chances.sum(axis=1, keepdims=True).clip(min=1e-300)
    for name, (codes, levels) in stats.group_codes.items():
        # A group that no formula uses is passed over if its levels took turns at marking, as observers may.
        is_incidental = name not in bound.design.explanatory_variables and were_marked_in_turn(codes, stats)
        if is_incidental or _has_own_times(bound, name):
            continue
        observed, modelled = np.zeros((2, len(levels), len(stats.times)))
        np.add.at(observed, (codes, stats.cohort), stats.counts)
        np.add.at(modelled, codes, stats.counts[:, None] * chances)
        expected = _with_margins_of(observed, modelled)
        if not _differ_plainly(observed, expected, len(stats.group_codes)):
            continue
        level, time = np.unravel_index(np.abs(_deviates(observed, expected)).argmax(), observed.shape)
        yield (
            f"New animals turn up at different times by {name}, which the model does not allow for: at time "
            f"{label_text(stats.times[time])}, {observed[level, time]:,.0f} with {name} {label_text(levels[level])} "
            f"were first caught, where a shared pattern gives {expected[level, time]:,.0f}. So each group's numbers "
            f"and trend are biased. Use {beginning.arrivals_set_by}='~{name} * time', and see whether p differs too."
        )
        return


def doubts_on_known_alive(bound: BoundModel, rows: Rows, estimates: Floats, notes: Array, fitted: Floats) -> list[str]:
    """A doubt if a number of animals is estimated below those known to be alive, by more than chance explains.

    The estimate is an expected number. Where nearly all animals are caught, those that happened to be there often
    exceed it a little.
    """
    for real, part in rows.slices:
        known = np.broadcast_to(real.known_alive, len(real.fixed))
        size = estimates[part]
        is_usable = (known > 0) & np.isfinite(size) & ~has_status(notes[part], Status.CONFOUNDED)
        if not (is_usable & (size < known - 0.5)).any():
            continue
        # The share of a population that is expected to be known alive is the usual one, or the best p if that is more.
        usual_share = min(known[is_usable].sum() / size[is_usable].sum(), 1)
        best_p = fitted[bound.pims["p"].positions].max(axis=0)
        time: Ints = list(real.columns.values())[-1].codes
        expected = np.where(is_usable, size, 0).clip(min=0) * np.maximum(usual_share, best_p[time])
        excess = np.where(is_usable & (size < known), _deviates(known, expected), 0)
        if excess.max() > _DEVIATIONS:
            row = int(excess.argmax())
            groups = [name for name, (_, levels) in bound.stats.group_codes.items() if len(levels) > 1]
            formula = " * ".join([*groups, "time"])
            return [
                f"{real.labels(np.array([row]))[0]} is estimated at {size[row]:,.0f}, but {known[row]:,.0f} animals "
                "are known to have been alive then, so the model is too simple. Let the arrivals vary, with "
                f"{bound.beginning.arrivals_set_by}='~{formula}'; if they do already, let phi and p vary too."
            ]
    return []


def _has_own_times(bound: BoundModel, group: str) -> bool:
    """Whether the formula for the arrivals crosses this group with time."""
    # A model that was read from a MARK job has a ``source`` in place of formulas.
    if bound.design.source:
        return {group, "time"} <= set(bound.design.variables_of(str(bound.beginning.arrivals_set_by)))
    [formula] = (each.formula for each in bound.design.parameters if each.name == bound.beginning.arrivals_set_by)
    terms = formula.terms if formula else ()
    crossed = [{name for factor in term for name in factor.variables} for term in terms]
    return any(group in names and not names.isdisjoint({"time", "session"}) for names in crossed)


def _with_margins_of(observed: Floats, expected: Floats) -> Floats:
    """The expected counts, scaled in turn to the observed totals of each time and of each group.

    What is left is how the groups differ from each other, and not what the model gets wrong for all of them.
    """
    for _ in range(_SCALINGS):
        for axis in 0, 1:
            total = expected.sum(axis=axis, keepdims=True).clip(min=1e-300)
            expected = expected / total * observed.sum(axis=axis, keepdims=True)
    return expected


def _deviates(observed: Floats, expected: Floats) -> Floats:
    """Freeman and Tukey's deviates, which are about standard normal for Poisson counts, and smaller for sparse ones."""
    return np.sqrt(observed) + np.sqrt(observed + 1) - np.sqrt(4 * expected + 1)


def _differ_plainly(observed: Floats, expected: Floats, n_tests: int) -> bool:
    """Whether two ``(group, time)`` tables of counts with the same margins differ, surely and by enough to matter."""
    sizes = observed.sum(axis=1)
    degrees = (np.count_nonzero(sizes) - 1) * (np.count_nonzero(observed.sum(axis=0)) - 1)
    if degrees == 0:
        return False
    p_value = chdtrc(degrees, np.square(_deviates(observed, expected)).sum())
    out_of_place = np.abs(observed - expected).sum(axis=1) / 2
    return bool(p_value < _UNLIKELY / n_tests and (out_of_place > _OUT_OF_PLACE * sizes).any())
