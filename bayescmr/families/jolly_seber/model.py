"""The Jolly-Seber likelihood: U(1) = b0, and U(t + 1) = U(t) (1 - p(t)) phi(t) + entry(t).

U(t) is the share of all the animals that is present and unmarked at time t, and b0 the share present at the first time.
The arrays phi, p and entry hold positions in the expression graph, as ``(stratum, interval)`` or ``(stratum, time)``.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import gammaln

from ...core.errors import ModelError
from ...core.labels import Label
from ...data.statistics import NEVER, Statistics
from ...design.covariates.timing import interval_lengths
from ...design.notes import Confounding, Status, changed
from ...design.own_groups import never_seen_again
from ...design.reals import Design, Real
from ...likelihood.expression_graph import ONE
from ..bound import BoundModel
from ..cells.cohorts import count_table
from ..parts.pim import PIM
from ..unmarked.census import refuse_individual_covariates
from ..unmarked.first_captures import FirstCaptureModel
from ..unmarked.totals import with_totals
from .demography import Demography
from .gross import GROSS

# Without a recapture the likelihood has a spike at phi = 0 and p = 1, where every animal was seen. It is no evidence.
_NO_RECAPTURE = Confounding(cause="no animal was caught again", is_void=True)


def jolly_seber_model(stats: Statistics, design: Design) -> BoundModel:
    """Build the Jolly-Seber model, with its numbers of animals as derived rows.

    The rows of any group that was never recaptured are marked as confounded.
    """
    assert stats.cohort is not None
    refuse_individual_covariates(design, "For survival alone use CJS, and for the trend Pradel.")
    if any(each.name == "entry" for each in design.by_animal):
        raise ModelError("An animal enters only once, so the data say nothing of (1 | animal) in entry. Leave it out.")
    graph = design.graph
    phi, p, entry = (design.positions[name] for name in ("phi", "p", "entry"))
    arrivals = np.column_stack([graph.rest(graph.total(entry)), entry])
    survive = graph.power(phi, graph.constant(interval_lengths(stats)))
    miss = graph.rest(p)
    # This solves the recurrence for U(t) at the head of the file. The graph's ``rest`` of x is 1 - x.
    unmarked = graph.recurrence(graph.times(miss[:, :-1], survive), arrivals)
    model = FirstCaptureModel.of(
        stats, design, unmarked, p, phi, c=p[:, 1:], arrivals=arrivals, arrivals_set_by="entry"
    )
    # An animal that is never caught is missed one last time, and then dies or sees the study end.
    leave = np.column_stack([graph.rest(survive), np.full(len(p), ONE, np.int32)])
    new = count_table(stats.group, stats.cohort, stats.counts, (len(model.group_example), len(stats.times)))
    missed = graph.total(graph.times(graph.times(unmarked, miss), leave))
    # The multinomial's constant comes from the number first caught in each group at each time.
    model = model.with_census(missed, constant=-gammaln(new + 1).sum(axis=1))
    demography = Demography.of(model, arrivals, p, survive)
    # These are the groups that have their own phi and p, and of which no animal was caught again.
    unseen = [group.levels for group in never_seen_again(design, stats)]
    # Survival and capture can be confounded only if both are estimated.
    if (stats.releases.outcome == NEVER).all() and {"phi", "p"} <= {each.name for each in design.estimated}:
        # No animal at all was caught again. An empty choice of levels selects every row.
        unseen = [{}]
    for levels in unseen:
        design = replace(design, reals=[_undetermined(real, levels) for real in design.reals])
        model = replace(model, design=design)
        demography = replace(demography, reals=[_undetermined(real, levels) for real in demography.reals])
    return replace(
        model,
        pims=model.pims | {"entry": PIM.by_time(stats, entry)},
        derived=[with_totals(demography, stats, graph, last=GROSS)],
        remarks=[
            "entry and B belong to the interval that starts at their time. The rest of N_super is there at first."
        ],
        likelihood_of="the histories in an open population, and the number caught",
    )


def _undetermined(real: Real, levels: Mapping[str, Label]) -> Real:
    """The rows, with those of the group that has these ``levels`` marked as confounded. Without levels, all are."""
    chosen = ~real.fixed
    for name, level in levels.items():
        if name not in real.columns:
            # These rows are shared with other groups, whose recaptures inform them.
            return real
        column = real.columns[name]
        # A row from which the variable is absent has the code -1, and so picks the False that is appended.
        chosen &= np.append(column.matching(level), False)[column.codes]
    return replace(real, notes=changed(real.notes, chosen, status=Status.CONFOUNDED, confounding=_NO_RECAPTURE))
