"""What a user's function inherits from the rows that it reads.

A standard error cannot show it: an estimate on a boundary has no slope, so a function of it would pass for exact.
Which results depend on which rows is found by nudging the rows, and seeing which results move.

A *row* is one of a table of estimates, and a *source* is one set of ``Rows`` that the function can read: the tables of
estimates (source 0), the coefficients, or some predictions. The *inputs* are the rows that it does read, and the
*results* are the numbers that it returns. Each of those has a ``Note``, with its status. A number of animals is
*endless* if the likelihood is highest as it grows without end.

``changed(notes, where, ...)`` is a copy of some notes, with these fields set in the chosen ones.
``of_each(notes, function)`` is an array of what the function gives for each note. ``note.within(phrase)`` is the note
with a phrase added to its ``scope``, which tells the reader what the number is of.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..core.arrays import Array, Bools, Floats, Ints
from ..core.labels import listed
from ..design.notes import (
    PLAIN,
    Confounding,
    Interval,
    Note,
    RowLabel,
    Status,
    are_on_boundary,
    are_placeholders,
    are_void,
    changed,
    has_status,
    is_over_effects,
    of_each,
    with_over_effects,
)
from .estimability import sides
from .functions import UserFunction
from .rows import Rows
from .unnamed_variables import Unnamed

_NUMBERS = ["estimate", "se", "lower", "upper"]
# The distances from their boundaries at which rows are tried, to see whether a result has a limit there.
_GAPS = 1e-6, 1e-9, 1e-12
# Within this distance of a bound, a row can count as on it.
_NEAR_BOUND = 1e-3
# Given a row and the side of its boundary, it finds the point at which the row has its other profile limit.
PointAtLimit: TypeAlias = Callable[[int, int], Floats | None]


class _Reach(NamedTuple):
    """The ``results`` at the profile limit of one input, and the ``spread`` that the other inputs give them there.

    The spread is about half the width of an interval, and all three arrays are ``(result,)``.
    ``alone`` has the results if the other inputs do not adjust.
    """

    results: Floats
    spread: Floats
    alone: Floats


class Inheritance:
    """The notes and limits that the results of a user's function take from its inputs.

    The function's inputs are the rows that it reads, end to end. Arrays are ``(input,)`` or ``(result,)``.

    ``tables(source, rows)`` is the table of estimates of some rows of one of the function's sources. For ``notes``
    it needs only that column.
    """

    def __init__(self, function: UserFunction, point: Floats, tables: Callable[[int, Ints], pd.DataFrame]) -> None:
        """Gather what is known of each row that the ``function`` reads, at the free coordinates ``point``."""
        self._function = function
        self._point = point[None]
        # By the number of each source: the rows that the function reads, and the values of all its rows.
        self._read = function.read
        self._whole = {source: function.sources[source].function(self._point) for source in self._read}
        # ``_inputs`` gets a row for each input: its estimate and note, its bounds, its position in the kernel,
        # the side of its boundary (-1, +1, or 0 for none), and where it came from. A function may read nothing at all.
        nothing = pd.DataFrame(columns=["note", "value", "side", "own_length"], dtype=object)
        parts = [] if self._read else [nothing]
        for source, rows in self._read.items():
            own, table = function.sources[source], tables(source, rows).reset_index(drop=True)
            notes = np.full(sum(own.sizes), PLAIN, object)
            notes[rows] = table["note"]
            facts: dict[str, Any] = {name: own.joined(name)[rows] for name in ("low", "high", "own_length")}
            facts |= {"value": self._whole[source][0, rows], "position": own.positions[rows]}
            facts |= {"side": sides(own, notes, self._whole[source][0])[rows], "source": source, "row": rows}
            parts.append(table.filter([*_NUMBERS, "note"]).assign(**facts))
        self._inputs = pd.concat(parts, ignore_index=True)
        self._notes = self._inputs["note"].to_numpy(object)
        self._are_plain = all(note is PLAIN for note in self._notes)

    def notes(self, own: Array) -> Array:
        """The results' notes, given those that they have as rows of their own.

        A result first takes a status from its inputs: confounded, or else on a boundary, or fixed if all that move it
        are fixed. Then it takes their remarks, such as being of the median animal. A result that merely copies an
        input has that input's note instead.
        """
        if self._are_plain:
            return self._with_unnamed(own)
        notes = own.copy()
        for result, inputs in self._resting_on(has_status(self._notes, Status.CONFOUNDED)).items():
            # Rows that are confounded with each other can have an estimable product, and the own note tells that.
            # Not so with one such row alone, or with a void one, of which no function can be estimated.
            if len(inputs) == 1 or are_void(self._notes[inputs]).any():
                notes[result] = Note(status=Status.CONFOUNDED, confounding=Confounding(), rests_on=self._labels(inputs))
        is_confounded = has_status(notes, Status.CONFOUNDED) & self._move_with(
            has_status(self._notes, Status.CONFOUNDED)
        )
        for result, inputs in self._on_boundary.items():
            if not is_confounded[result]:
                notes[result] = Note(status=Status.BOUNDARY, rests_on=self._labels(inputs))
        is_fixed = has_status(self._notes, Status.FIXED)
        is_steady = ~self._move_with(~is_fixed)
        is_known = is_steady & self._move_with(is_fixed)
        if is_known.any():
            # The larger of a fixed value and an estimate follows the estimate only once that has gone far enough.
            is_known &= ~self._jump_with(~is_fixed)
        notes = changed(notes, is_known, status=Status.FIXED, confounding=None)
        # A comparison of two rows, or a rounded value, moves with none of its inputs.
        is_step = is_steady & ~is_known

        def depend_on(chosen: Bools) -> Bools:
            return self._move_with(chosen) | (is_step & self._jump_with(chosen))

        # Each remark on an input passes to the results that depend on it.
        is_median = of_each(self._notes, lambda note: note.is_of_median_animal, bool)
        notes = changed(notes, depend_on(is_median), is_of_median_animal=True)
        # A placeholder is, in one model of an average, a fixed value that has no effect on the likelihood.
        notes = changed(notes, self._jump_with(are_placeholders(self._notes)), is_placeholder=True)
        # ``over_effects`` names the random effects of which a row is the median, the mean or a new draw.
        for over in dict.fromkeys(each for note in self._notes for each in note.over_effects):
            notes = with_over_effects(
                notes, depend_on(of_each(self._notes, partial(is_over_effects, over), bool)), over
            )
        for phrase in dict.fromkeys(phrase for note in self._notes for phrase in note.scope):
            for result in np.flatnonzero(depend_on(np.array([phrase in note.scope for note in self._notes]))).tolist():
                notes[result] = notes[result].within(f"it rests on a value that is {phrase}")
        # A dot in a history means "not sampled", and gives that animal a row fixed at 0.
        is_dotted = of_each(self._notes, lambda note: note.is_of_dotted_animals, bool)
        for result in np.flatnonzero(self._move_with(is_dotted)).tolist():
            notes[result] = notes[result].within("it takes in the 0 of the animals with dots, which array() leaves out")
        lacks_data = of_each(self._notes, lambda note: note.has_effect_without_data, bool)
        notes = changed(notes, depend_on(lacks_data), has_effect_without_data=True)
        is_beyond = of_each(self._notes, lambda note: note.is_extrapolated, bool)
        notes = changed(notes, self._move_with(is_beyond), is_extrapolated=True)
        return np.where(self._copies < 0, self._with_unnamed(notes), self._notes[self._copies])

    def _with_unnamed(self, notes: Array) -> Array:
        """The notes, with a caution on each result that combines the levels of a variable which a request left out."""
        # For each result, those variables by parameter.
        combined: dict[int, dict[str, list[str]]] = {}
        for each in self._function.unnamed:
            for result in np.flatnonzero(self._are_suspect(each)).tolist():
                combined.setdefault(result, {}).setdefault(each.parameter, []).append(each.variable)
        notes = notes.copy()
        for result, by_parameter in combined.items():
            for parameter, variables in by_parameter.items():
                names = listed(list(dict.fromkeys(variables)))
                notes[result] = notes[result].within(
                    f"it combines {parameter} at several values of {names}: unless that is meant, give v() just one"
                )
        return notes

    def _are_suspect(self, unnamed: Unnamed) -> Bools:
        """Which results combine the levels of a variable. If it has steps, they must take several at one, and go on."""
        # For each of these rows of the source, ``levels`` has its level of the variable, and ``steps`` numbers the age,
        # time or listed value for which it was asked.
        _, _, source, rows, levels, steps = unnamed
        may_be = self._combine(source, rows, levels)
        if steps is None or not may_be.any():
            return may_be
        may_be &= self._combine(source, rows, steps)
        # A result that follows one animal takes another date at each age, but never two.
        found = np.zeros(len(may_be), bool)
        for step in np.unique(steps):
            if found[may_be].all():
                break
            found |= self._combine(source, rows[steps == step], levels[steps == step])
        return may_be & found

    def _combine(self, source: int, rows: Ints, levels: Ints) -> Bools:
        """Which results depend on more than one of the ``levels`` that these ``rows`` of a source have."""
        inputs = np.flatnonzero((self._inputs["source"] == source) & self._inputs["row"].isin(rows))
        numbers = np.unique(levels, return_inverse=True)[1]

        def depend_on(chosen: Ints) -> Bools:
            is_chosen = np.isin(np.arange(len(self._values)), chosen)
            moves = self._move_with(is_chosen)
            # A product of thousands of rows is 0 however they are nudged, but it is undefined if one of them is.
            if (is_zero := self._results == 0).any():
                moves |= is_zero & np.isnan(self._at(np.where(is_chosen, np.nan, self._values)))
            return moves

        # Any two levels differ in some binary digit of their numbers, so a few splits part every pair of them.
        found = np.zeros(len(self._results), bool)
        for digit in range(int(numbers.max()).bit_length()):
            is_one = numbers // 2**digit % 2 == 1
            found |= depend_on(inputs[is_one]) & depend_on(inputs[~is_one])
        return found

    @property
    def are_copies(self) -> Bools:
        """Which results are just one of the rows that the function reads."""
        return self._copies >= 0 if self._read else np.zeros(sum(self._function.rows.sizes), bool)

    def rows_at_bounds(self, function: UserFunction) -> Rows:
        """The results of a copy of the ``function``, as the delta method should take them.

        The search stops short of a boundary. Where that would show in a result, as it does in a root, the inputs are
        held at their bounds. And a result has no boundary of its own, so one that is near or past an end of its scale
        loses its bounds.
        """
        rows, reals = function.rows, []
        # ``margins`` gives each result's distances from the two ends of its scale.
        is_near_end = np.minimum(*rows.margins(self._results)) < _NEAR_BOUND
        for real, part in rows.slices:
            low, high = np.where(is_near_end[part], -np.inf, real.low), np.where(is_near_end[part], np.inf, real.high)
            reals.append(replace(real, low=low, high=high))
        if self._are_plain or not self._inputs["side"].any():
            return Rows(reals, rows.function)
        is_on_bound, is_finite = self._inputs["side"].to_numpy() != 0, np.isfinite(self._at_bounds)
        as_searched = self._at(self._inputs["value"].to_numpy(float))
        differs = ~np.isclose(np.where(is_finite, self._at_bounds, self._results), as_searched, rtol=1e-6, atol=1e-6)

        def results(points: Floats) -> Floats:
            found = rows.function(points)
            for chosen, inputs in (differs & is_finite, self._bounds), (differs & ~is_finite, self._values):
                if chosen.any():
                    given = {source: np.array(function.sources[source].function(points)) for source in self._read}
                    for number in np.flatnonzero(is_on_bound):
                        given[self._inputs["source"][number]][:, int(self._inputs["row"][number])] = inputs[number]
                    with np.errstate(all="ignore"):
                        found[:, chosen] = function.results(points, given)[:, chosen]
            return found

        return Rows(reals, results)

    def table(self, own: pd.DataFrame, point_at_limit: PointAtLimit, keeps_errors: bool) -> pd.DataFrame:
        """A fit's table of the results, given the one that the delta method makes.

        The results get their inherited notes. A confounded one loses its error and limits, and one that rests on a
        boundary gets limits from the profiles of its inputs, at the points that ``point_at_limit`` finds. With
        ``keeps_errors``, it also keeps the standard error that its other inputs give.
        """
        if self._are_plain:
            return self.with_copied_limits(own.assign(note=self.notes(own["note"].to_numpy(object))))
        at_limit = cache(partial(self._at_profile_limit, point_at_limit))
        notes, numbers = self.notes(own["note"].to_numpy(object)), own[_NUMBERS].to_numpy(float, copy=True)
        # A coefficient that has run off to infinity has no slope, so a function of it would pass for exact.
        is_loose = of_each(self._notes, lambda note: note.status is Status.CONFOUNDED and not note.confounding, bool)
        if is_loose.any():
            is_flat = self._move_with(is_loose) & (numbers[:, 1] < 1e-8) & has_status(notes, Status.ESTIMATED)
            notes[is_flat] = self._notes[is_loose][0]
        # A confounded result keeps its estimate, but has no standard error or limits.
        numbers[has_status(notes, Status.CONFOUNDED), 1:] = np.nan
        for result, inputs in self._on_boundary.items():
            if notes[result].status is Status.BOUNDARY and self._copies[result] < 0:
                error = numbers[result, 1] if keeps_errors else np.nan
                limits = [at_limit(each) for each in inputs.tolist()]
                estimate, lower, upper, notes[result] = self._at_boundary(
                    result, inputs, limits, numbers[result], notes[result]
                )
                numbers[result] = estimate, error, lower, upper
        # A copy of a row that is fixed, confounded, on a boundary or profiled takes all its numbers from that row.
        is_ordinary = has_status(notes, Status.ESTIMATED) & has_status(own["note"], Status.ESTIMATED)
        is_ordinary &= of_each(notes, lambda note: note.interval is Interval.USUAL, bool)
        is_copy = (self._copies >= 0) & ~is_ordinary
        numbers[is_copy] = self._inputs[_NUMBERS].to_numpy(float)[self._copies[is_copy]]
        return self.with_copied_limits(own.assign(**dict(zip(_NUMBERS, numbers.T, strict=True)), note=notes))

    def with_copied_limits(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table, in which a result that only copies a row has that row's interval, unless a scale was chosen."""
        is_copy = self.are_copies
        if self._function.has_scale or not is_copy.any():
            return table
        table = table.copy()
        table.loc[is_copy, ["lower", "upper"]] = self._inputs[["lower", "upper"]].to_numpy(float)[self._copies[is_copy]]
        # A function knows nothing of the animals known to be alive, so it takes these cautions with the interval.
        notes, copied = table["note"].to_numpy(object).copy(), self._inputs["note"].to_numpy(object)
        for result in np.flatnonzero(is_copy):
            row = copied[self._copies[result]]
            if row.is_below_known or row.is_estimate_below_known:
                notes[result] = replace(
                    notes[result],
                    is_below_known=row.is_below_known,
                    is_estimate_below_known=row.is_estimate_below_known,
                )
        return table.assign(note=notes)

    def _at_boundary(
        self, result: int, inputs: Ints, limits: list[_Reach], own: Floats, note: Note
    ) -> tuple[float, float, float, Note]:
        """The estimate, the limits and the note of a result that depends on these ``inputs`` on their boundaries.

        ``limits`` has the results at the profile limit of each input. The log likelihood falls linearly from a
        boundary, so the inputs cannot all be at their limits at once, and the furthest one counts. That distance and
        the delta method's are combined as the root of their sum of squares (the method of Zou and Donner 2008).

        ``own`` has the delta method's estimate, standard error and limits. Wherever that reasoning fails, the limits
        are NaN. A result of one such input and of no other estimate has a one-sided interval, up to that input's limit.
        """
        estimate, _, lower, upper = own
        reached, spreads = np.array([(each.results[result], each.spread[result]) for each in limits]).T
        is_finite = np.isfinite(self._at_bounds[result])
        if self._is_undefined[result] and (len(inputs) > 1 or not is_finite):
            return np.nan, np.nan, np.nan, replace(note, interval=Interval.UNRELIABLE)
        if is_finite:
            estimate = self._at_bounds[result]
        if direction := self._divergence[result]:
            estimate, note = direction * np.inf, replace(note, status=Status.ENDLESS)
        if np.isnan(reached).any():
            return estimate, np.nan, np.nan, note
        # The largest of several rows, for one, comes to depend on the others only as this one leaves its boundary.
        if not self._move_with_estimates[result] and spreads.max() > 1e-9 * (1 + np.abs(reached).max()):
            return estimate, np.nan, np.nan, replace(note, interval=Interval.UNRELIABLE)
        if len(inputs) == 1 and not self._move_with_estimates[result]:
            lower, upper = sorted([estimate, reached[0]])
            return estimate, lower, upper, replace(note, interval=Interval.ONE_SIDED)
        if not self._move_with_estimates[result]:
            lower = upper = estimate
        if direction or np.isnan(lower + upper) or has_status(self._notes[inputs], Status.ENDLESS).any():
            return estimate, np.nan, np.nan, note
        moves, rows = reached - estimate, self._function.rows
        # The distances can be combined only if the inputs act about additively, which in a ratio they do not.
        spread, now = self._spread_at_estimates[result], self._results[result]
        together = abs(self._at_limits(are_on_boundary(self._notes))[result] - now)
        apart = sum(abs(each.alone[result] - now) for each in limits)
        is_curved = not (spreads - spread <= 0.25 * (np.abs(moves) + spread) + 1e-9).all()
        if is_curved or together > 1.5 * apart + 1e-9:
            return estimate, np.nan, np.nan, replace(note, interval=Interval.UNRELIABLE)
        lower = max(estimate - np.linalg.norm([estimate - lower, moves.min(initial=0)]), rows.joined("low")[result])
        upper = min(estimate + np.linalg.norm([upper - estimate, moves.max(initial=0)]), rows.joined("high")[result])
        return estimate, lower, upper, replace(note, interval=Interval.RECOVERED)

    @cached_property
    def _values(self) -> Floats:
        """The value of each input at the estimates."""
        return self._per_unit_at_bounds(self._inputs["value"].to_numpy(float))

    def _per_unit_at_bounds(self, inputs: Floats) -> Floats:
        """The inputs, in which a survival that is on its boundary over an interval is as near to it per unit of time.

        It is not put quite there, since a result of 0 or infinity would no longer show what it depends on.
        """
        # ``own_length`` is the length of a survival's interval, and 1 for any other row.
        side, length = (self._inputs[name].to_numpy(float) for name in ("side", "own_length"))
        # A posterior has the notes of a maximum, but no estimates and not its values.
        is_there = (side != 0) & (length != 1) & ("estimate" in self._inputs)
        is_there[is_there] = np.abs(np.abs(inputs[is_there]) ** length[is_there] - (side[is_there] > 0)) < _NEAR_BOUND
        return np.where(is_there, np.where(side < 0, _GAPS[-1], 1 - _GAPS[-1]), inputs)

    @cached_property
    def _bounds(self) -> Floats:
        """The inputs, with those that are on a boundary exactly at their bounds."""
        side, low, high = (self._inputs[name].to_numpy(float) for name in ("side", "low", "high"))
        return np.select([side < 0, side > 0], [low, high], self._values)

    @cached_property
    def _at_bounds(self) -> Floats:
        """The value of each result when the inputs that are on a boundary are exactly at their bounds."""
        return self._at(self._bounds)

    @cached_property
    def _results(self) -> Floats:
        """The value of each result at the estimates."""
        return self._at(self._values)

    @cached_property
    def _twin(self) -> Ints:
        """For each input, the first input that is the very same probability of the model, as when years share a phi."""
        position = self._inputs["position"].to_numpy()
        # An input with no position is no value of the model, so it gets a key of its own.
        key = np.where(position < 0, -1 - np.arange(len(position)), position)
        _, first, which = np.unique(key, return_index=True, return_inverse=True)
        return first[which]

    @cached_property
    def _nudged(self) -> Floats:
        """Each input about a hundredth further from its nearer bound, and no two by the same amount."""
        is_probability = self._inputs["high"].to_numpy(float) <= 1
        steps = np.where(is_probability, np.where(self._values < 0.5, 1, -1), np.abs(self._values) + 1)
        return self._values + steps * np.random.default_rng(0).uniform(0.005, 0.01, len(steps))

    @cached_property
    def _copies(self) -> Ints:
        """The number of the input that each result merely copies, or -1 if it is no copy."""
        # No two nudged inputs are equal, so a result that equals one of them may be its copy.
        place = {value: number for number, value in enumerate(self._nudged.tolist())}
        copies = np.array([place.get(value, -1) for value in self._at(self._nudged).tolist()], np.int64)
        # The largest or the median of several inputs is one of them too, but not always the same one.
        for inputs in np.random.default_rng(0).uniform(0.1, 0.9, (8 if len(place) > 1 else 0, len(self._nudged))):
            results = self._at(inputs)
            copies[(results != inputs[copies]) & ~np.isnan(results)] = -1
        return copies

    @cached_property
    def _on_boundary(self) -> dict[int, Ints]:
        """For each result that depends on inputs on a boundary, those inputs."""
        chosen = are_on_boundary(self._notes)
        found = self._resting_on(chosen)
        if chosen.any() and "upper" in self._inputs:
            # The larger of such an input and a fixed value may follow the input only on the way to its other limit.
            reached = self._at_limits(chosen)
            moves = ~np.isnan(reached) & ~np.isclose(reached, self._results, rtol=1e-9, atol=1e-9)
            # ``are_statements`` marks the results that are true or false.
            moves &= ~self._move_with(~has_status(self._notes, Status.FIXED)) & ~self._function.are_statements
            for result in np.flatnonzero(moves).tolist():
                found[result] = np.unique(self._twin[chosen])
        return found

    @cached_property
    def _move_with_estimates(self) -> Bools:
        """Which results depend on a row that is on no boundary, perhaps only once the others have left theirs."""
        chosen = has_status(self._notes, Status.ESTIMATED, Status.CONFOUNDED)
        # Beside an endless number, a change in any other would be lost in rounding.
        inside = np.where(has_status(self._notes, Status.ENDLESS), 1e4, self._nudged[self._twin])
        one, other = self._at(inside), self._at(np.where(chosen, self._values, inside))
        return self._move_with(chosen) | ~np.isclose(one, other, rtol=1e-9, atol=0, equal_nan=True)

    @cached_property
    def _spread_at_estimates(self) -> Floats:
        """Roughly half the width of each result's interval, from the inputs that are on no boundary."""
        return self._spread(self._values)

    def _spread(self, inputs: Floats) -> Floats:
        """Roughly half the width of each result's interval at these inputs, from those that are on no boundary.

        Each ordinary estimate is taken to its two limits in turn, and the half-ranges are added in squares.
        """
        lower, upper = (self._inputs[name].to_numpy(float) for name in ("lower", "upper"))
        is_open, squares = has_status(self._notes, Status.ESTIMATED), np.zeros(len(self._results))
        for number in np.unique(self._twin[is_open & np.isfinite(lower + upper)]):
            low, high = (self._at(np.where(self._twin == number, end, inputs)) for end in (lower, upper))
            with np.errstate(invalid="ignore", over="ignore"):
                squares += np.nan_to_num(np.square((high - low) / 2))
        return np.sqrt(squares)

    def _at_limits(self, chosen: Bools) -> Floats:
        """The results when the ``chosen`` inputs go from their boundaries to their other limits, and the rest stay."""
        side, lower, upper = (self._inputs[name].to_numpy(float) for name in ("side", "lower", "upper"))
        limits = np.where(side < 0, upper, lower)
        return self._at(np.where(chosen & np.isfinite(limits), limits, self._values))

    @cached_property
    def _is_undefined(self) -> Bools:
        """Which results, like 0 / 0, depend on how fast each input comes to its boundary."""
        rates = np.random.default_rng(0).uniform(1, 10, len(self._twin))[self._twin]
        with np.errstate(invalid="ignore"):
            far, middle, near = (np.abs(self._near_boundaries(x) - self._near_boundaries(x * rates)) for x in _GAPS)
            # In a root or the inverse of a log, which have a value at the bounds, the difference dies away but slowly.
            persists = ~np.isfinite(self._at_bounds) | (near > 0.99 * far)
            return (self._divergence == 0) & persists & (middle > 1e-3 * (1 + np.abs(self._near_boundaries(_GAPS[1]))))

    def _near_boundaries(self, gaps: Floats | float) -> Floats:
        """The results when the inputs that are on a boundary are so far from it."""
        side, low, high = (self._inputs[name].to_numpy(float) for name in ("side", "low", "high"))
        # An endless number of animals has no boundary to be near. It grows as 1 / gap, in proportion to the others.
        is_endless = (side > 0) & (high == np.inf)
        shares = self._values / self._values[is_endless].max(initial=1)
        near = np.where(side < 0, low + gaps, np.where(is_endless, shares / gaps, high - gaps))
        return self._at(np.where(side == 0, self._values, near))

    @cached_property
    def _divergence(self) -> Ints:
        """+1 or -1 for a result that runs off to infinity as the inputs come to their boundaries, and otherwise 0."""
        with np.errstate(invalid="ignore"):
            # The changes of a result that has a limit die away as the gaps shrink. Those of a log or an inverse do not.
            far, middle, near = map(self._near_boundaries, _GAPS)
            is_steep = np.abs(middle - far) > 1e-3 * (1 + np.abs(far))
            # Those of a root die away slowly, so a result that is not infinite at the bounds must keep its pace.
            pace = np.where(np.isinf(self._at_bounds), 0.5, 0.99)
            runs_off = is_steep & (np.abs(near - middle) > pace * np.abs(middle - far))
            return np.where(runs_off & ~np.isfinite(self._at_bounds), np.sign(near - far), 0)

    def _at_profile_limit(self, point_at_limit: PointAtLimit, number: int) -> _Reach:
        """The results where one input that is on a boundary has its other limit, and the rest have adjusted to it."""
        source, row, side = self._inputs[["source", "row", "side"]].iloc[number].astype(int)
        limit = self._inputs["upper" if side < 0 else "lower"].iloc[number]
        # Only the rows of the tables of estimates, which are source 0, can be profiled.
        point = point_at_limit(row, side) if source == 0 and np.isfinite(limit) else None
        if point is None:
            return _Reach(*np.full((3, len(self._results)), np.nan))
        moved = [self._function.sources[each].function(point[None])[0, rows] for each, rows in self._read.items()]
        is_own, inputs = self._twin == self._twin[number], np.concatenate(moved)
        inputs = np.where(is_own, inputs, self._per_unit_at_bounds(inputs))
        return _Reach(self._at(inputs), self._spread(inputs), self._at_limits(is_own))

    def _resting_on(self, chosen: Bools) -> dict[int, Ints]:
        """The ``chosen`` inputs that each result depends on. Inputs that are one value of the model count once."""
        found: dict[int, list[int]] = {}
        for number in np.flatnonzero(chosen)[np.unique(self._twin[chosen], return_index=True)[1]].tolist():
            for result in np.flatnonzero(self._move_with(self._twin == self._twin[number])).tolist():
                found.setdefault(result, []).append(number)
        # The largest of several equal inputs moves with none of them alone.
        for result in np.flatnonzero(self._move_with(chosen)).tolist():
            found.setdefault(result, np.unique(self._twin[chosen]).tolist())
        return {result: np.sort(inputs) for result, inputs in found.items()}

    def _move_with(self, chosen: Bools) -> Bools:
        """Which results change when the ``chosen`` inputs do."""
        if not chosen.any():
            return np.zeros(len(self._results), bool)
        tries = [np.where(chosen, self._nudged[self._twin], self._values)]
        # A confounded probability or coefficient could be anywhere, and a comparison changes only with a large move.
        low, high = (self._inputs[name].to_numpy(float) for name in ("low", "high"))
        is_anywhere = chosen & has_status(self._notes, Status.CONFOUNDED) & ((high <= 1) | (low == -np.inf))
        if is_anywhere.any():
            tries += [np.where(is_anywhere, far, self._values) for far in (0.01, 0.99)]
        return np.max(
            [~np.isclose(self._at(x), self._results, rtol=1e-9, atol=0, equal_nan=True) for x in tries], axis=0
        )

    def _jump_with(self, chosen: Bools) -> Bools:
        """Which results change when the ``chosen`` inputs go far, together or each its own way."""
        if not chosen.any():
            return np.zeros(len(self._results), bool)
        low, high = (self._inputs[name].to_numpy(float).clip(-1e6, 1e6) for name in ("low", "high"))
        # The inputs are tried all near the bottom of their range, all near the top, and in six random mixtures.
        shares = [0.001, 0.999, *np.random.default_rng(0).choice([0.001, 0.999], (6, len(chosen)))]
        tries = [self._at(np.where(chosen, low + share * (high - low), self._values)) for share in shares]
        return np.asarray(~np.isclose(tries, self._results, rtol=1e-9, atol=0, equal_nan=True).all(axis=0))

    def _at(self, inputs: Floats) -> Floats:
        """The function's results when its inputs have these values. They are NaN if it refuses them."""
        given = {}
        start = 0
        for source, rows in self._read.items():
            given[source] = self._whole[source].copy()
            given[source][0, rows] = inputs[start : start + len(rows)]
            start += len(rows)
        try:
            with np.errstate(all="ignore"):
                return self._function.results(self._point, given)[0]
        except (ArithmeticError, AssertionError, ValueError):
            # The function refuses such values, as probabilities that do not add up to 1. So it depends on them.
            return np.full(sum(self._function.rows.sizes), np.nan)

    def _labels(self, inputs: Ints) -> tuple[RowLabel, ...]:
        """The labels of these inputs, by which a note names the rows that a result rests on."""
        places = self._inputs[["source", "row"]].to_numpy(np.int64)[inputs]
        return tuple(self._function.sources[source].row_labels(np.array([row]))[0] for source, row in places)
