"""Users' own functions of the real parameters, as functions of the free coordinates.

A *source* is one set of ``Rows`` that a function can read: the tables of estimates, the coefficients, or some
predictions. A ``Selection`` is the rows of one source that one request asks for, and the ``Selector`` makes and
remembers those. A *gap* is a place in a labelled array that has no row.
"""

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.columns import Column
from ..core.errors import ModelError, choices
from ..design.grid import GAP
from ..design.links import IDENTITY, LOG, LOGIT
from ..design.notes import changed, plain_notes
from ..design.reals import Real
from .rows import Rows
from .selection import Catalogue, Selection, Selector
from .unnamed_variables import Unnamed

if TYPE_CHECKING:
    import xarray as xr

# For each scale on which intervals can be formed: its link, and the least and greatest value.
_SCALES = {"identity": (IDENTITY, -np.inf, np.inf), "log": (LOG, 0.0, np.inf), "logit": (LOGIT, 0.0, 1.0)}
# A gap is a place in an array that has no row, such as adults in the first year of marking young.
_OVER_GAPS = "taken over places that the study lacks, which a mean skips, but where a comparison is false"
# To see what a result depends on, the function is tried with all its inputs near each of these, and at random.
_EXTREMES, _RANDOM_TRIES = (1e-9, 1 - 1e-9, 1e9), 8


class _Supply:
    """The values of the sources at some points, each computed when it is first read.

    ``given`` has those of some sources already. An array holds ``filler`` at the places that have no row.
    """

    def __init__(self, selector: Selector, points: Floats, given: Mapping[int, Floats], filler: float = np.nan) -> None:
        self.selector = selector
        self.n_points = len(points)
        self.filler = filler
        # Labelling is slow, so each selection is labelled once, and later points only replace the numbers.
        self.arrays: dict[Selection, xr.DataArray] = {}
        self._points = points
        self._values = dict(given)

    def of(self, selection: Selection) -> Floats:
        """All the rows of the selection's source, as ``(point, row)``."""
        if selection.source not in self._values:
            self._values[selection.source] = selection.of.function(self._points)
        return self._values[selection.source]


class Values:
    """The real and derived parameters at one point, as a user's function receives them.

    ``values("phi", sex="Male")`` or ``values["phi"]`` is the matching rows of the table: a number if there is one.
    At a value of a numeric covariate, at values that no row has, or with ``effects``, it is what ``predict`` gives.
    At a list of ages or times, an individual covariate that is left out takes its mean.
    """

    def __init__(self, supply: _Supply, point: int) -> None:
        self._supply, self._point = supply, point

    def __call__(self, parameter: str, /, **where: Any) -> Any:
        selection = self._supply.selector.select(parameter, None, where, has_labels=False)
        values = self._supply.of(selection)[self._point, selection.rows]
        return values[0] if len(values) == 1 else values

    __getitem__ = __call__

    def array(self, parameter: str, term: str | Sequence[str] | None = None, /, **where: Any) -> "xr.DataArray":
        """A parameter's values as a labelled array, or with a ``term`` its coefficients.

        It is what a result's ``array`` gives, without the axes of the chain and the draw.
        """
        from .labelled_arrays import labelled_array, on_grid

        supply = self._supply
        selection = supply.selector.select(parameter, term, where)
        # The ``grid`` has the row at each place of the array, and ``on_grid`` puts that row's value there.
        values = on_grid(selection.grid, supply.of(selection)[self._point], supply.filler)
        if selection not in supply.arrays:
            supply.arrays[selection] = labelled_array(parameter, selection.grid, values)
        return supply.arrays[selection].copy(deep=False, data=values)


class UserFunction:
    """A function that returns a number, an array with or without labels, or a mapping from names to those.

    Attributes:
        has_scale: whether the user chose the scale on which intervals are formed.
        rows: its results, as a function of the free coordinates.
        are_statements: which of those are true or false.
    """

    def __init__(
        self,
        function: Callable[[Values], Any],
        scale: str | None,
        known: Sequence[Rows],
        example: Floats,
        catalogue: Catalogue,
    ) -> None:
        """Call the function at the free coordinates ``example``, to learn what it reads and what it returns.

        It can read the ``known`` rows, and what the ``catalogue`` offers. Results that only stand for a gap in an array
        are dropped, and those that take in a gap get a note.
        """
        if scale is not None and scale not in _SCALES:
            raise ModelError(f"scale={scale!r} is not known. {choices(scale, _SCALES)}")
        if not callable(function):
            raise ModelError("derive takes a function of the parameters, such as lambda v: -1 / np.log(v('phi')).")
        self._function = function
        self._selector = Selector(known, catalogue)
        self.has_scale = scale is not None
        supply = _Supply(self._selector, example[None], {})
        # The results at every other point must have the names, sizes and labels of these.
        self._first = self._named_results(Values(supply, 0))
        if texts := [name for name, part in self._first.items() if np.asarray(part).dtype.kind in "US"]:
            raise ModelError(f"derive: the result {texts[0]!r} is text. Return numbers, or what is true or false.")
        sizes = [np.size(part) for part in self._first.values()]
        has_gaps = any((selection.grid.rows == GAP).any() for selection in supply.arrays)
        heeds_gaps, lies_in_gap = self._responses_to_gaps(example) if has_gaps else np.zeros((2, sum(sizes)), bool)
        splits = np.cumsum(sizes)[:-1]
        # A result that the user named is never left out altogether.
        kept = [part if part.any() else ~part for part in np.split(~lies_in_gap, splits)]
        self._is_kept = np.concatenate(kept)
        # Each result starts with an empty note, and ``changed`` sets the phrase in ``scope`` on those that heed gaps.
        notes = np.split(changed(plain_notes(sum(sizes)), heeds_gaps, scope=(_OVER_GAPS,)), splits)

        link, low, high = _SCALES[scale or "identity"]
        # Results are ``is_overall`` if the function can read coefficients, or rows of no one level of the random
        # effects. Such results may need the wider intervals that allow for having few levels.
        is_overall = any(rows is catalogue.coefficients or rows.joined("is_overall").any() for rows in self.sources)
        reals = []
        for (name, part), is_kept, own in zip(self._first.items(), kept, notes, strict=True):
            columns = {key: column[is_kept] for key, column in _columns(part).items()}
            size = int(is_kept.sum())
            # A ``Real`` describes the rows of one named result in a table.
            real = Real.computed(name, columns, size, scale=link, low=low, high=high, is_overall=is_overall)
            reals.append(replace(real, notes=own[is_kept]))
        self.rows = Rows(reals, self.results)
        is_true_or_false = [np.asarray(part).dtype == bool for part in self._first.values()]
        self.are_statements = np.repeat(is_true_or_false, sizes)[self._is_kept]

    @property
    def sources(self) -> list[Rows]:
        """The rows that it can read: first the known ones end to end, then the others that it has asked for."""
        return self._selector.sources

    @property
    def read(self) -> dict[int, Ints]:
        """The rows that the function has asked for so far, by the number of their source."""
        return self._selector.read

    @property
    def unnamed(self) -> list[Unnamed]:
        """The variables that its requests have left out, and whose levels a result had better not combine."""
        return self._selector.unnamed

    def results(self, points: Floats, given: Mapping[int, Floats] | None = None) -> Floats:
        """The function's results, as ``(point, row)``.

        ``given`` replaces the values of some sources: it has an array ``(point, row)`` by the number of each.
        """
        return self._all_results(_Supply(self._selector, points, given or {}))[:, self._is_kept]

    def _all_results(self, supply: _Supply) -> Floats:
        """The results as ``(point, result)``, including those of gaps. Raises ``ModelError`` if their layout varies."""
        found = []
        for point in range(supply.n_points):
            named = self._named_results(Values(supply, point))
            if list(named) != list(self._first) or not all(map(_are_alike, named.values(), self._first.values())):
                raise ModelError(
                    "derive: the function's results change their number, labels or order with the parameters. Leave "
                    "out what sorts or drops by value, such as sortby() or where(drop=True)."
                )
            found.append(np.concatenate([np.ravel(np.asarray(part, float)) for part in named.values()]))
        return np.array(found)

    def _named_results(self, values: Values) -> dict[str, Any]:
        """Call the function once. A result that is no mapping gets the name "derived"."""
        result = self._function(values)
        named = result if isinstance(result, Mapping) else {"derived": result}
        if not len(named) or any(part is None for part in named.values()):
            raise ModelError("derive: the function returned nothing. Return a number, an array, or a dict of those.")
        return {str(name): part for name, part in named.items()}

    def _responses_to_gaps(self, example: Floats) -> Bools:
        """As ``(2, result)``: which results depend on places that have no row, and which are of such a place alone.

        Adults in the first year of marking young are one. A result of that place alone responds to what fills the gaps,
        and to no parameter. It need not be NaN: a comparison is false.
        """
        rng = np.random.default_rng(0)
        sizes = {number: sum(self.sources[number].sizes) for number in self.read}
        # Each try replaces every row of every source that the function reads.
        tries = [{number: np.full((1, size), x) for number, size in sizes.items()} for x in _EXTREMES]
        tries += [{number: rng.uniform(size=(1, size)) for number, size in sizes.items()} for _ in range(_RANDOM_TRIES)]

        def results(given: Mapping[int, Floats], filler: float) -> Floats:
            return self._all_results(_Supply(self._selector, example[None], given, filler))[0]

        def differ(one: Floats, others: Sequence[Floats]) -> Bools:
            return np.asarray(~np.isclose(one, others, rtol=1e-12, atol=0, equal_nan=True).all(axis=0))

        try:
            with np.errstate(all="ignore"):
                usual = results({}, np.nan)
                heeds_gaps = differ(usual, [results({}, filler) for filler in (0.5, -1e9, *_EXTREMES)])
                heeds_rows = differ(usual, [results(given, np.nan) for given in tries])
                return np.array([heeds_gaps, heeds_gaps & ~heeds_rows])
        except (ArithmeticError, AssertionError, ValueError):
            # The function refuses such values. Nothing is then known, so no result is dropped or noted.
            return np.zeros((2, sum(np.size(part) for part in self._first.values())), bool)


def _is_labelled(part: Any) -> bool:
    """Whether a result is a ``DataArray``. None can be before xarray is imported, so that slow import is spared."""
    return "xarray" in sys.modules and isinstance(part, sys.modules["xarray"].DataArray)


def _columns(part: Any) -> dict[str, Column]:
    """The columns that tell a result's values apart: its labels, or an ``item`` from 1, or none for one number."""
    if _is_labelled(part):
        from .labelled_arrays import columns_of

        return columns_of(part)
    return {"item": Column.of_values(np.arange(np.size(part)) + 1.0, True)} if np.size(part) > 1 else {}


def _are_alike(part: Any, first: Any) -> bool:
    """Whether a result has the labels of the ``first`` one, or without labels its size."""
    if _is_labelled(part) and _is_labelled(first):
        from .labelled_arrays import have_same_labels

        return have_same_labels(part, first)
    return np.size(part) == np.size(first)
