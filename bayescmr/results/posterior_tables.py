"""A posterior's draws, and the tables that are made from them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..core.arguments import checked_seed
from ..core.arrays import Array, Bools, Floats, Ints
from ..core.blocks import in_blocks
from ..core.errors import ModelError
from ..core.memory import check_memory
from ..core.names import free_name
from ..design.notes import of_each
from ..design.parameterisation.coordinates import Coordinates
from ..design.prediction.placed_effects import FITTED
from ..design.reals import Real
from ..families.parts.derived import Derived
from ..inference.estimability import notes_at_maximum, notes_by_structure
from ..inference.functions import UserFunction, Values
from ..inference.identifiability import Redundancy, find_redundancy
from ..inference.inheritance import Inheritance
from ..inference.maximum.estimation import Estimation
from ..inference.rows import Rows
from ..inference.sampling.convergence import R_HAT, SamplingRecord
from ..inference.sampling.derived_draws import DerivedDraws
from ..inference.sampling.draws import (
    by_chain,
    summarise,
    summarise_coefficients,
    summarise_reals,
    summarise_rows,
)
from ..inference.sampling.own_variables import NO_OWN_MODEL, DrawnInPyMC, OwnModel, OwnVariable
from ..inference.sampling.prior_draws import draw_prior
from ..inference.sampling.row_draws import RowDraws, by_rows
from ..inference.selection import Catalogue, Selector
from ..likelihood.kernel import Kernel
from .result import Result
from .unusual_rows import as_drawn, oddities

# A mean that is slow to take uses at most this many draws.
_FEW_DRAWS = 400


@dataclass(frozen=True, eq=False, kw_only=True)
class PosteriorTables(Result):
    """The draws of a posterior. ``free`` is ``(chain, draw, coordinate)``, and ``stats`` are ``(chain, draw)``.

    Draws from PyMC may come with the user's ``own_model``, whose variables are among the derived rows.
    """

    value_columns = "mean", "sd"

    sampling: SamplingRecord
    free: Floats
    stats: Mapping[str, Array]
    found: Estimation | None
    own_model: OwnModel = NO_OWN_MODEL

    @property
    def has_draws(self) -> bool:
        return True

    @property
    def diagnostic_columns(self) -> tuple[str, ...]:
        return "r_hat", "ess_bulk", self._overlap_column

    @cached_property
    def _overlap_column(self) -> str:
        """The name of the column of prior overlap, which gives way to a user's variable called ``overlap``.

        That variable then has the same name here as in a fit and in ``predict``.
        """
        variables = {name for real in (*self.rows.reals, *self.derived_rows.reals) for name in real.columns}
        return free_name("prior_overlap", variables) if "overlap" in variables else "overlap"

    @property
    def maximum(self) -> Estimation | None:
        return self.found

    @property
    def coordinates(self) -> Coordinates:
        return self.specification.prior_coordinates

    @property
    def kernel(self) -> Kernel:
        return self.specification.prior_kernel

    @property
    def flat(self) -> Floats:
        """The draws of all chains together, as ``(draw, coordinate)``."""
        return self.free.reshape(-1, self.free.shape[2])

    @property
    def typical(self) -> Floats:
        # Any draw will do as a point at which functions can be tried.
        return self.free[0, 0]

    @property
    def central(self) -> Floats:
        return np.median(self.flat, axis=0)

    @property
    def derived_quantities(self) -> Sequence[Derived]:
        ours = super().derived_quantities
        if not self._own_variables:
            return ours
        # The variables of the user's PyMC model are shown as one more derived quantity, under names not yet taken.
        taken = [real.name for real in (*self.rows.reals, *(real for each in ours for real in each.reals))]
        return [*ours, DrawnInPyMC.of(self._own_variables, taken)]

    @property
    def _own_variables(self) -> Sequence[OwnVariable]:
        """The user's variables. An average has none, since its models do not share them."""
        return self.own_model.variables if self.aligned is None else ()

    @property
    def few_points(self) -> Floats:
        return self._thinned_to(_FEW_DRAWS)

    def _thinned_to(self, most: int) -> Floats:
        """At most this many of the draws, evenly spaced, as ``(draw, coordinate)``."""
        step = math.ceil(len(self.flat) / most)
        return self.flat[::step]

    @cached_property
    def estimates(self) -> pd.DataFrame:
        return self._table_of_reals(self.rows)

    @cached_property
    def derived(self) -> pd.DataFrame:
        return self.table(self.derived_rows, self.derived_draws.rows)

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        table, terms = summarise_coefficients(self.coordinates, self.free, self.level), self.coordinates.terms
        # Notes are needed only if some term is ``absorbed_by`` others, which cannot be told apart from it.
        return table.assign(note=[term.note for term in terms]) if any(term.absorbed_by for term in terms) else table

    @cached_property
    def prior_draws(self) -> Floats | None:
        """Draws from the prior, if it can be drawn from."""
        try:
            # ``class_order`` puts the classes of a mixture in order in each draw, as they are in the posterior's.
            return self.specification.class_order(draw_prior(self.coordinates, self.kernel, 2000, self.rng("prior")))
        except ModelError:
            return None

    def table(self, rows: Rows, draws: RowDraws | None = None) -> pd.DataFrame:
        summary = summarise_rows(draws or self.draws_of(rows), len(self.free), self.level)
        return _frame(rows, summary, self.notes_on(rows))

    def prediction(self, parameter: str, new: pd.DataFrame, effects: str = FITTED) -> Callable[[], pd.DataFrame]:
        make = super().prediction(parameter, new, effects)
        if new.shape != (1, 0):
            return make
        # Printouts, reports and saved files each ask several times for a parameter at the means of its covariates.
        at_means = self._at_means.setdefault((parameter, effects), cache(make))
        return lambda: at_means().copy()

    @cached_property
    def _at_means(self) -> dict[tuple[str, str], Callable[[], pd.DataFrame]]:
        return {}

    def draws_of(self, rows: Rows) -> RowDraws:
        # Nothing is computed yet: ``RowDraws`` give the draws of a few rows at a time, on demand.
        return RowDraws.of_function(rows.function, self.flat, sum(rows.sizes))

    def notes_on(self, rows: Rows) -> Array:
        """The notes on any rows, as far as the model's structure tells them."""
        return notes_by_structure(rows, self._redundancy)

    def table_of_function(
        self, function: Callable[[Values], Any], scale: str | None, catalogue: Catalogue
    ) -> pd.DataFrame:
        traced, notes, are_copies = self.function_with_notes(function, scale, catalogue)
        draws = self.draws_of_function(function, scale, catalogue)
        # ``by_rows`` summarises a few rows at a time. ``oddities`` finds those that are true or false, undefined or
        # long-tailed, and ``as_drawn`` notes them in the table.
        found = by_rows(lambda _, own: summarise(by_chain(own, len(self.free)), self.level) | oddities(own), [draws])
        summary = {name: found[name] for name in (*self.value_columns, "lower", "upper", "r_hat", "ess_bulk")}
        return as_drawn(_frame(traced.rows, summary, notes), found, traced.are_statements, are_copies, "sd")

    def selected(self, selectors: Sequence[Selector], source: int, rows: Ints) -> tuple[Floats, Array | None]:
        """The draws of some rows. Source 0 has the real rows and then the derived ones; others were asked for later."""
        check_memory(f"The draws of {len(rows):,} rows", 8 * len(self.flat) * len(rows))
        if source > 0:
            draws = self.draws_of(selectors[0].sources[source])
        elif rows[0] >= (n_reals := sum(self.rows.sizes)):
            draws, rows = self.derived_draws.rows, rows - n_reals
        elif self.aligned is None:
            # Outside an average, each real row is simply at a position in the kernel's vector of values.
            draws = RowDraws.of_positions(self.kernel, self.flat, self.rows.positions)
        else:
            draws = self.draws_of(self.rows)
        return by_chain(draws.at(rows), len(self.free)), None

    def function_with_notes(
        self, function: Callable[[Values], Any], scale: str | None, catalogue: Catalogue
    ) -> tuple[UserFunction, Array, Bools]:
        """A user's function, the notes that its rows inherit, and which of them only copy a row."""
        # A ``UserFunction`` tries the function at one draw, to learn which rows of its ``sources`` it reads. ``inputs``
        # gives the notes of those rows, where source 0 is the real and then the derived ones.
        traced = UserFunction(function, scale, [self.rows, self.derived_rows], self.typical, catalogue)

        def inputs(source: int, read: Ints) -> pd.DataFrame:
            if source > 0:
                return pd.DataFrame({"note": self.notes_on(traced.sources[source])[read]})
            notes = np.concatenate([self.notes_on_reals(self.rows), self.notes_on(self.derived_rows)])
            return pd.DataFrame({"note": notes[read]})

        inheritance = Inheritance(traced, self.typical, inputs)
        return traced, inheritance.notes(self.notes_on(traced.rows)), inheritance.are_copies

    def estimates_of(self, reals: Sequence[Real], brief: bool = False) -> pd.DataFrame:
        """The estimates of these parameters alone, since one with a row per animal is slow to summarise."""
        return (
            self.estimates if len(reals) == len(self.rows.reals) else self._table_of_reals(Rows.of(reals, self.kernel))
        )

    def table_of_derived(self, rows_given: Callable[[Rows], Rows]) -> pd.DataFrame:
        return self.table(rows_given(self.derived_rows), self.draws_of(rows_given(self._drawn_rows)))

    def draws_of_function(self, function: Callable[[Values], Any], scale: str | None, catalogue: Catalogue) -> RowDraws:
        """The draws of the results of a user's function."""
        traced = UserFunction(function, scale, [self.rows, self._drawn_rows], self.typical, catalogue)
        # ``read`` has the sources of rows that the function asks for. Their size sets how many draws are taken at once.
        n_read = sum(sum(traced.sources[source].sizes) for source in traced.read)
        return RowDraws.of_function(traced.results, self.flat, sum(traced.rows.sizes), n_read)

    @cached_property
    def derived_draws(self) -> DerivedDraws:
        """The draws of the derived parameters, and then of the user's own variables."""
        own = [np.concatenate(each.draws) for each in self._own_variables]
        ours = super().derived_quantities
        return DerivedDraws.of(ours, self.kernel, self.bound.mixture, self.flat, self.rng("derived"), own)

    @property
    def _drawn_rows(self) -> Rows:
        """The derived rows, with their draws in place of their expectations."""
        return replace(self.derived_rows, function=self.derived_draws.of_block)

    @property
    def held_derived(self) -> tuple[Rows, Floats]:
        """The derived parameters whose draws are few enough to hold, and those draws as ``(chain, draw, row)``."""
        rows, are_held = self.derived_rows, self.derived_draws.are_held
        reals = [real for real, part in rows.slices if are_held[part].all()]
        held = Rows(reals, lambda points: in_blocks(lambda x: rows.function(x)[:, are_held], points, len(are_held)))
        return held, by_chain(self.derived_draws.rows.at(np.flatnonzero(are_held)), len(self.free))

    def rng(self, purpose: str, seed: int | None = None) -> np.random.Generator:
        """A generator of its own for each ``purpose``, from this seed or else from the sampler's."""
        return np.random.default_rng([self.sampling.seed if seed is None else checked_seed(seed), *purpose.encode()])

    @cached_property
    def _redundancy(self) -> Redundancy:
        """Which combinations of parameters the model cannot estimate. The maximum's answer serves where it applies."""
        if self.maximum is not None:
            found = self.maximum.redundancy
            # ``null`` has the directions of confounding in the maximum's own coordinates. If empty, it holds in any.
            if self.maximum.coordinates is self.coordinates or not found.null.size:
                return found
        return find_redundancy(self.bound, self.coordinates, self.kernel)

    def _table_of_reals(self, rows: Rows) -> pd.DataFrame:
        summary = summarise_reals(rows, self.kernel, self.free, self.prior_draws, self.level)
        summary[self._overlap_column] = summary.pop("overlap")
        return _frame(rows, summary, self.notes_on_reals(rows))

    def notes_on_reals(self, rows: Rows) -> Array:
        """The notes on real parameters, which also say where the likelihood is highest on a boundary, or is flat."""
        # In an average, the rows of finite classes are values of another kernel than the maximum's.
        if (maximum := self.maximum) is None or (self.aligned is not None and self.bound.design.by_class):
            return self.notes_on(rows)
        at_maximum = Rows.of(rows.reals, maximum.kernel)
        return notes_at_maximum(at_maximum, maximum, maximum.linearise(at_maximum.function), quotes_products=False)


def _frame(rows: Rows, summary: Mapping[str, Floats], notes: Array) -> pd.DataFrame:
    """The table of the rows' summaries, with a remark on each row whose R-hat is too high."""
    notes, disagree = notes.copy(), summary["r_hat"] > R_HAT
    notes[disagree] = of_each(notes[disagree], lambda note: note.with_remark("chains disagree"))
    return rows.frame(**summary, note=notes)
