"""Which rows of a table are on a boundary or cannot be estimated.

``Rows`` are the rows of a table of estimates. Their ``reals`` describe a parameter each, ``slices`` pairs those with
their rows, and ``joined(field)`` gives one property of every row. ``notes`` has a ``Note`` for each row, with its
status, and ``changed`` gives a copy with some fields set in some rows. A ``Redundancy`` has the directions along which
the model stays the same whatever the counts are.

``rows.margins(values)`` gives each row's distances from its lower and its upper bound. Survival is per unit of time,
but these distances are of survival over a typical interval, of the parameter's ``length``; ``by_own_intervals`` takes
each row's own interval instead. A ``Linearised`` has each row's ``value`` and ``se`` at the maximum.
"""

from dataclasses import replace

import numpy as np

from ..core.arrays import Array, Bools, Floats, Ints
from ..design.notes import (
    MOST_PARTNERS,
    Confounding,
    Status,
    are_held_inside,
    are_on_boundary,
    changed,
    has_status,
    of_each,
)
from .identifiability import Redundancy, confounded_sets
from .maximum.estimation import Estimation, Linearised
from .rows import Rows

# A standard error of this share of the distance to the nearer bound would take ten billion animals.
_NO_ERROR = 1e-5
# A row is loose if it moves by this share of that distance, along a direction in which the likelihood is flat.
_LOOSE = 1e-3
# A row is on a boundary within the first of these distances, or if it is loose, within the second.
_AT_BOUND, _NEAR_BOUND = 1e-8, 1e-3
# A tiny value is on no boundary if its standard error is less than so many times the value. The first is for a row that
# would otherwise get a profile interval, and the second for any other.
_RESOLVED = 3, 100
# The curvature in a survival falls with the square of this ratio, of the typical interval to its own.
_FAR_SHORTER = 50
# A loose number of animals grows without end if it is this many times the number seen.
_ENDLESS = 100


def notes_by_structure(rows: Rows, redundancy: Redundancy) -> Array:
    """The rows' notes, with those marked that the model's structure confounds whatever the counts are."""
    return _with_confounding(rows, rows.notes, redundancy, None)


def notes_at_maximum(rows: Rows, maximum: Estimation, linear: Linearised, quotes_products: bool = True) -> Array:
    """The rows' notes, with those that are on a boundary or confounded at the maximum marked so.

    ``linear`` has the rows at the maximum. Without ``quotes_products``, as for a posterior, no note quotes the value
    there of a product of confounded rows.
    """
    notes = rows.notes
    # Open rows are not yet known to be fixed or confounded. ``gap`` is the distance to the nearer bound.
    is_open = has_status(notes, Status.ESTIMATED)
    own = rows.by_own_intervals
    gap, stretch = np.minimum(*own.margins(linear.value)), own.stretch(linear.value)
    # A row that has no bounds is measured against its own size.
    room = np.where(gap < np.inf, gap, np.abs(rows.standardised(linear.value)) + linear.se / rows.joined("unit") + 1e-6)
    # ``looseness`` is a slope along the flat directions. ``stretch`` puts one of survival on the scale of ``gap``.
    is_loose = is_open & (linear.looseness * stretch > _LOOSE * room)
    is_at_edge = is_open & (gap < np.where(is_loose, _NEAR_BOUND, _AT_BOUND))
    if is_at_edge.any():
        is_at_edge &= is_loose | ~_are_small_but_resolved(own, linear, bool(len(maximum.best.objective.pinned)))
        is_at_edge &= ~_may_be_of_a_short_interval(rows, linear.value)
    # Only a number of animals has a number ``seen``. If its least value is above 0, then that is the number seen.
    seen = rows.joined("seen")
    is_endless = (seen > 0) & is_loose & ~is_at_edge & (linear.value > _ENDLESS * seen)
    is_at_seen = (seen > 0) & is_at_edge & (rows.joined("low") > 0)
    notes = changed(notes, is_loose & ~is_at_edge & ~is_endless, status=Status.CONFOUNDED, confounding=Confounding())
    for status, where in (Status.BOUNDARY, is_at_edge), (Status.AT_SEEN, is_at_seen), (Status.ENDLESS, is_endless):
        notes = changed(notes, where, status=status)
    has_no_error = has_status(notes, Status.ESTIMATED) & (linear.se * stretch < _NO_ERROR * room)
    is_held = _held_inside(rows, maximum, has_no_error) | _held_by_a_part(rows, notes)
    notes = changed(notes, is_held, status=Status.BOUNDARY, is_held_inside=True)
    values = linear.value if quotes_products else None
    # A p that is estimated as 0 confounds further rows, as one that was fixed at 0 would.
    if maximum.without_capture is not None:
        notes = np.where(is_endless, notes, _with_confounding(rows, notes, maximum.without_capture, values))
    return _with_parts(rows, _with_confounding(rows, notes, maximum.redundancy, values))


def _are_small_but_resolved(rows: Rows, linear: Linearised, has_pinned: bool) -> Bools:
    """Which rows have a standard error in proportion to their distance from 0, as survival over many years has."""
    # Only a row with a position, which is one of the likelihood's own values, can be profiled.
    most = np.where(rows.positions >= 0, *_RESOLVED)
    is_near_zero = (rows.joined("low") == 0) & (rows.over_interval(linear.value) < _AT_BOUND)
    if has_pinned:
        # A value that is pinned at a limit has rounding for its distance and for its standard error.
        is_near_zero &= linear.value > _AT_BOUND
    return is_near_zero & (linear.se > _NO_ERROR * linear.value) & (linear.se < most * linear.value)


def _may_be_of_a_short_interval(rows: Rows, values: Floats) -> Bools:
    """Which survivals name no interval, and are near 0 over a typical one but moderate over a far shorter one.

    The likelihood would look flat in such a row even if the data of the short interval determined it.
    """
    found = np.zeros(len(values), bool)
    for real, part in rows.slices:
        # ``uneven`` has the time and length of each interval of a survival, if the lengths differ.
        if real.uneven and not real.columns.keys() & {"time", "session"}:
            shortest, size = min(length for _, length in real.uneven), np.abs(values[part])
            is_far_shorter = real.length > _FAR_SHORTER * shortest
            found[part] = is_far_shorter & (size**real.length < _NEAR_BOUND) & (size**shortest > _NEAR_BOUND)
    return found


def _held_inside(rows: Rows, maximum: Estimation, has_no_error: Bools) -> Bools:
    """Which of the model's own values lack an error only because the estimates that set them are on a boundary.

    Elsewhere than at the maximum they do move with the parameters.
    """
    # Only the model's own values have a position. The redundancy was found at a point of its own, ``elsewhere``.
    is_held = has_no_error & (rows.positions >= 0)
    if is_held.any():
        elsewhere = maximum.redundancy.free
        slopes = maximum.slopes(rows.function, elsewhere)
        values = rows.function(elsewhere[None])[0]
        # ``origin`` is where the known values of a covariate lie, and is 0 for a row that describes none.
        is_held &= np.sqrt(slopes.power(2).sum(axis=1)) > _NO_ERROR * np.abs(values - rows.joined("origin"))
    return is_held


def _held_by_a_part(rows: Rows, notes: Array) -> Bools:
    """Which numbers of animals include another, named by ``includes``, that is estimated as just the number seen.

    Their standard errors would leave out all the doubt about how many were missed.
    """
    places = {real.name: part for real, part in rows.slices}
    is_held = np.zeros(len(notes), bool)
    for real, part in rows.slices:
        if real.includes in places:
            is_held[part] = has_status(notes[places[real.includes]], Status.AT_SEEN)
    return is_held & has_status(notes, Status.ESTIMATED)


def may_be_on_boundary(rows: Rows, values: Floats) -> bool:
    """Whether any estimated row is near enough to a bound to be on it. It needs none of the slopes that notes do."""
    return bool(((np.minimum(*rows.by_own_intervals.margins(values)) < _NEAR_BOUND) & ~rows.joined("fixed")).any())


def sides(rows: Rows, notes: Array, values: Floats) -> Ints:
    """-1 or +1 for a row on its lower or upper boundary, and otherwise 0.

    A row that is *held inside* gets 0: it is marked only because other estimates on a boundary leave it no error.
    """
    below, above = rows.by_own_intervals.margins(values)
    is_upper = (above <= below) | has_status(notes, Status.ENDLESS)
    return np.where(are_on_boundary(notes) & ~are_held_inside(notes), np.where(is_upper, 1, -1), 0)


def _with_confounding(rows: Rows, notes: Array, redundancy: Redundancy, at_maximum: Floats | None) -> Array:
    """The notes, with each set of rows that the ``redundancy`` confounds marked so, and their partners named.

    If the rows' values ``at_maximum`` are given, a note also has the product of its set, where that can be estimated.
    """
    # ``null`` has the directions along which the model stays the same. Without any, nothing is confounded.
    if not redundancy.null.size:
        return notes
    notes = notes.copy()
    # ``drift`` is each row's slope along those directions at the redundancy's own point, and a row is confounded if
    # that is not 0. ``confounded_sets`` groups the rows that move together, and says if their product stays put.
    values = rows.function(redundancy.free[None])[0]
    drift, is_confounded = redundancy.drift(rows.function, rows.stretch(values))
    is_count = rows.joined("is_count")
    for members, keeps_product in confounded_sets(drift, is_confounded & ~rows.joined("fixed"), values):
        shared = Confounding(n_partners=len(members) - 1, cause="the data say nothing about it")
        if keeps_product and not is_count[members].any():
            product = None if at_maximum is None else float(at_maximum[members].prod())
            shared = shared._replace(keeps_product=True, product=product)
        # A note names the set's first few rows as partners. One more is labelled, since those leave themselves out.
        first = rows.row_labels(members[: MOST_PARTNERS + 1])
        confounding = shared._replace(partners=tuple(first[:MOST_PARTNERS]))
        notes[members] = changed(notes[members], slice(None), status=Status.CONFOUNDED, confounding=confounding)
        for place, row in enumerate(members[: len(first)]):
            partners = (*first[:place], *first[place + 1 :])
            notes[row] = replace(notes[row], confounding=shared._replace(partners=partners))
    return notes


def _with_parts(rows: Rows, notes: Array) -> Array:
    """The notes, with a remark on each total whose standard error leaves out a part that is on a boundary."""
    places = {real.name: part for real, part in rows.slices}
    for real, part in rows.slices:
        # A total's ``total_of`` has the name of the parameter that it sums, and the total that each row of that goes
        # into.
        if real.total_of is None or real.total_of.name not in places:
            continue
        is_at_edge = are_on_boundary(notes[places[real.total_of.name]])
        rows_of_totals = part.start + np.unique(real.total_of.total[is_at_edge])
        is_estimated = has_status(notes[rows_of_totals], Status.ESTIMATED)
        notes = changed(notes, rows_of_totals[is_estimated], takes_boundary_as_known=True)
    return notes


def describe_flags(notes: Array, n_coefficients: int, rank: int) -> list[str]:
    """Sentences that tell the user how many of a table's rows are confounded, and how many are on a boundary.

    ``rank`` is how many of the model's ``n_coefficients`` can be estimated. It is mentioned only if it is fewer.
    """
    doubts = []
    if confounded := int(has_status(notes, Status.CONFOUNDED).sum()):
        count = f" Of its {n_coefficients} coefficients, {rank} count as parameters." if rank < n_coefficients else ""
        doubts.append(
            f"The data cannot determine {confounded:,} of the rows: see their notes, and do not report them.{count}"
        )
    # A row on a limit of its prior has a doubt of its own.
    if boundary := int(of_each(notes, lambda note: note.is_on_boundary and not note.is_at_prior_limit, bool).sum()):
        doubts.append(
            f"The likelihood is highest on a boundary for {boundary:,} of the rows. Parameters there still count."
        )
    return doubts
