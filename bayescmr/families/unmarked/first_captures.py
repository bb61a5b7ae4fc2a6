"""Models of the first capture too. A history is its first capture, and then the chain's m-array as in CJS.

With U(t) the animals that are present and still unmarked at t, per head of some whole, an animal that is caught at
all is first caught at t with the chance U(t) p(t) / P*, where P* is the sum of those numerators.

A *position* is an index into the vector of all the numbers that the likelihood uses. The expression graph does
arithmetic on positions, and returns those of the results. A *unit* is the animals that share a history and all
covariates, and a *stratum* those that the model does not tell apart.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...core.arrays import Bools, Floats, Ints, multinomial_maximum, pool_rows, totals
from ...core.errors import ModelError
from ...data.history_text import UNSAMPLED
from ...data.statistics import Outset, Statistics
from ...design.reals import Design
from ..bound import BoundModel
from ..multistate.chain import multistate_model
from ..parts.beginning import Beginning
from ..parts.pim import PIM
from .census import Census, group_columns
from .leading_dots import complaint_of_leading_dots


def with_first_captures(stats: Statistics, model: str, counts_missed: bool) -> Statistics:
    """The statistics for a model of first captures, in which a dot (nobody looked) matters before the first capture
    too.

    ``model`` is the model's name, for messages. ``counts_missed`` says that the number never caught is a parameter.
    """
    if stats.kind != "histories":
        raise ModelError(f"{model} needs each animal's first capture, which a summary lacks. Use the histories.")
    assert stats.origin and stats.cohort is not None and stats.lost is not None and stats.history_maximum is not None
    if len(stats.states) > 1 or stats.sites:
        remedy = "Read them without the recoveries." if stats.sites else "Use data.merge_states() to ignore the states."
        raise ModelError(f"{model} is for live captures in one state, but these data have more. {remedy}")
    # ``origin`` has the histories as they were read, and the row of each unit among them.
    dots = stats.origin.captures[stats.origin.rows] == UNSAMPLED
    if counts_missed:
        # The animals of a group stand for those of it that were missed, so all must have had the same occasions.
        dots = _dots_of_groups(stats, dots)
    # The saturated log likelihood gains a multinomial over the times of first capture, for each kind of animal: those
    # of one group that have the same dots.
    kind_of_unit, _ = pool_rows([stats.group, *dots.T[dots.any(axis=0)]], len(dots))
    cell_of_unit, unit_of_cell = pool_rows([kind_of_unit, stats.cohort], len(dots))
    most = stats.history_maximum + multinomial_maximum(totals(cell_of_unit, stats.counts), kind_of_unit[unit_of_cell])
    return replace(stats, outset=Outset.STUDY, unsampled=dots if dots.any() else None, history_maximum=most)


def _dots_of_groups(stats: Statistics, dots: Bools) -> Bools:
    """For each unit, the ``dots`` of the animal of its group that was followed longest, as ``(unit, time)``.

    Raises ``ModelError`` if an animal has other dots while it was in the study.
    """
    assert stats.lost is not None
    followed_until = np.where(stats.lost, stats.last_capture, len(stats.times))
    longest_first = np.argsort(-followed_until, kind="stable")
    _, first_in_group = pool_rows([stats.group[longest_first]], len(longest_first))
    example = longest_first[first_in_group]
    common = dots[example][stats.group]
    at_risk = np.arange(len(stats.times)) <= followed_until[:, None]
    if len(odd := np.flatnonzero(((dots != common) & at_risk).any(axis=1))):
        # If the dots seem to mean "not yet marked", the message says that instead.
        raise ModelError(
            complaint_of_leading_dots(stats)
            or f"{stats.animal(odd)} has other dots than another animal of its group, so it is not known when "
            "those never seen could have been caught. Make the animals with the same dots a group."
        )
    return common


def capture_matrix(stats: Statistics) -> Ints:
    """The histories as ``(unit, time)``, with 1 for caught, 0 for missed and -1 for not at risk."""
    assert stats.lost is not None
    gone = stats.lost[:, None] & (np.arange(len(stats.times)) > stats.last_capture[:, None])
    return np.where(gone if stats.unsampled is None else gone | stats.unsampled, -1, stats.captures)


def losses_by_time(stats: Statistics) -> Floats:
    """The number of animals lost on capture, as ``(unit, time)``."""
    assert stats.lost is not None
    return (stats.counts * stats.lost)[:, None] * (np.arange(len(stats.times)) == stats.last_capture[:, None])


def beginning_of_unmarked(
    design: Design,
    unmarked: Ints,
    p: Ints,
    arrivals: Ints | None,
    arrivals_set_by: str | None,
    keeps_classes: bool = True,
) -> tuple[Beginning, Ints]:
    """The beginning in which the ``unmarked`` animals U(t) are caught with ``p``, and the positions of P* by stratum.

    The positions that are given are ``(stratum, time)``.
    """
    graph = design.graph
    first = graph.times(unmarked, p)
    # In a mixture, P* is averaged over the classes.
    caught = design.class_mean(graph.total(first), np.arange(len(first)), keeps_classes)
    beginning = Beginning(
        first_captures=graph.over(first, caught[:, None]),
        arrivals=arrivals,
        capture_at_outset=p[:, 0],
        arrivals_set_by=arrivals_set_by,
    )
    return beginning, caught


@dataclass(frozen=True, eq=False, kw_only=True)
class FirstCaptureModel(BoundModel):
    """A model of each animal's first capture, and of its recaptures.

    ``caught``, ``(stratum,)``, has the positions of P*, the chance of being caught at all.

    In a mixture P* is the mean over the classes, so a class's chances of first capture need not add up to 1.
    """

    caught: Ints

    @classmethod
    def of(
        cls,
        stats: Statistics,
        design: Design,
        unmarked: Ints,
        p: Ints,
        phi: Ints,
        c: Ints,
        arrivals: Ints | None = None,
        arrivals_set_by: str | None = None,
    ) -> Self:
        """Build the model from the positions of the ``unmarked`` animals U(t), and of their capture ``p``.

        ``phi`` and ``c`` are the marked animals' survival, and their capture at the end of each interval. An open
        population has ``arrivals`` and ``arrivals_set_by``, as in ``Beginning``.
        """
        marked = multistate_model(stats, design, stats.states, phi[..., None], psi=None, p=c[..., None])
        pims = {"phi": marked.pims["phi"], "p": PIM.by_time(stats, p)}
        beginning, caught = beginning_of_unmarked(design, unmarked, p, arrivals, arrivals_set_by)
        return cls(stats, design, marked.chain, pims, beginning=beginning, caught=caught)

    @cached_property
    def group_example(self) -> Ints:
        """One unit from each group, to stand for it."""
        _, unit_of_group = pool_rows([self.stats.group], len(self.stats.counts))
        return unit_of_group

    def with_census(self, missed: Ints, constant: Floats | float = 0.0) -> Self:
        """The model with the full likelihood, in which each group is a population whose size is a parameter.

        ``missed`` has by stratum the position of the chance of never being caught, before any mean over classes.
        ``constant`` is added to each population's log likelihood.
        """
        stats, design = self.stats, self.design
        stratum = design.strata.first_of_unit[self.group_example]
        positions = (
            self.caught[stratum],
            design.class_mean(missed[stratum], stratum),
            design.positions["f0"][stratum, 0],
        )
        columns = group_columns(stats, self.group_example)
        seen = totals(stats.group, stats.counts)
        groups, times = np.arange(len(seen)), np.zeros(len(seen), np.int64)
        census = Census.of(design, columns, (groups, times), seen, positions, constant)
        return replace(self, beginning=replace(self.beginning, census=census))

    @property
    def effective_sample_size(self) -> float:
        return float((capture_matrix(self.stats) == 1).sum(axis=1) @ self.stats.counts)
