"""How a study lost animals on capture, in the form in which a simulation repeats it.

A *unit* is the animals that share a history and all covariates.

``stats.lost`` says whether each unit was lost on its last capture. Each of the ``releases`` has the time (``end``) and
the ``outcome`` of the next encounter: a state, a recovery site numbered after the states, or ``NEVER``.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...data.statistics import NEVER, Outset, Statistics


@dataclass(frozen=True, eq=False)
class Losses:
    """The losses on capture of a study.

    Models condition on losses, so they must fall on captures whatever the animal would have done next.

    Attributes:
        at_marking: ``(unit,)``, lost at its first capture. These animals are lost there again: they were never
            released, so a model need have no parameters for them.
        rates: ``(group, occasion, state)``, the share of recaptures that were losses. Occasions are secondary ones.
            Where first captures are modelled, and so are drawn anew, they count among these.
    """

    at_marking: Bools
    rates: Floats

    @classmethod
    def of(cls, stats: Statistics) -> "Losses":
        """Count the losses in the data. A summary, which does not record them, has none."""
        shape = stats.group.max() + 1, sum(stats.secondary or [len(stats.times)]), len(stats.states)
        if stats.lost is None or not stats.lost.any():
            return cls(np.zeros(len(stats.counts), bool), np.zeros(shape))
        unit, occasion, state = _recaptures(stats)
        if stats.outset is Outset.STUDY:
            # The model describes first captures too, so they count. Such models have one state.
            unit = np.append(np.arange(len(stats.counts)), unit)
            occasion = np.append(_first_occasions(stats), occasion)
            state = 0 * unit
        # The occasion of each unit's last capture among those listed, or NEVER if none is.
        last = np.full(len(stats.counts), NEVER)
        np.maximum.at(last, unit, occasion)
        caught, lost = np.zeros((2, *shape))
        place = stats.group[unit], occasion, state
        np.add.at(caught, place, stats.counts[unit])
        np.add.at(lost, place, stats.counts[unit] * (stats.lost[unit] & (occasion == last[unit])))
        return cls(at_marking=stats.lost & (last == NEVER), rates=lost / caught.clip(min=1e-300))


def _first_occasions(stats: Statistics) -> Ints:
    """The occasion of each unit's first capture. In a robust design that is a secondary one."""
    assert stats.origin is not None
    # ``origin`` has the histories as they were read, over all occasions, and the row of each unit among them.
    return np.asarray((stats.origin.captures[stats.origin.rows] > 0).argmax(axis=1))


def _recaptures(stats: Statistics) -> tuple[Ints, Ints, Ints]:
    """The unit, occasion and state of every capture but an animal's first."""
    releases, patterns = stats.releases, stats.patterns
    if patterns is None or stats.secondary is None:
        live = (releases.outcome != NEVER) & (releases.outcome < len(stats.states))
        return releases.unit[live], releases.end[live], releases.outcome[live]
    # A robust design has a pattern for each session in which a unit was caught, with the ``previous`` such session.
    caught = patterns.caught == 1
    first = (patterns.previous == NEVER)[:, None] & (caught.cumsum(axis=1) == 1)
    row, within = np.nonzero(caught & ~first)
    return (
        patterns.unit[row],
        np.cumsum([0, *stats.secondary])[patterns.session[row]] + within,
        np.broadcast_to(patterns.state, len(caught))[row],
    )
