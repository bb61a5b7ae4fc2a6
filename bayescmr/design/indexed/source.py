"""A job's parameters at other values of its individual covariates.

A *set* is one cell of a parameter, or the probabilities that add up to 1. A *profile* is one combination of values of
the covariates.

A *real* of the job is one of its numbered real parameters. A parameter's table has the reals of its sets as
``(set, cell)`` in ``index``, where ``REST`` marks the cell that takes what the others leave. Its ``alike`` is the same
with each real replaced by the first that is sure to equal it. Its ``described`` gives the rows' columns, notes and
captions.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ...core.arrays import Floats, Ints, pool_rows
from ...core.columns import ABSENT, Column
from ...core.errors import ModelError, choices
from ...core.labels import as_label, label_text
from ...formats.mark.jobs.cells import compared_in
from ..covariates.variables import Variables
from ..links import MLOGIT
from ..parameters import Parameter
from ..prediction.new_data import given_column
from ..records import DesignSource, Listing, Predictor, Real
from .cell_tables import REST, IndexTable
from .numbered import LINK_LIST, NumberedReals, starts_of

# A starting value is kept this far from 0, and a probability this far from 1.
_MARGIN = 0.005


@dataclass(frozen=True, eq=False)
class IndexedSource(DesignSource):
    """What a job's design was made from: its numbered reals, and each parameter's table of them."""

    reals: NumberedReals
    tables: dict[str, IndexTable]
    variables: Variables
    listing: Listing

    @property
    def parameters(self) -> list[Parameter]:
        return [table.parameter for table in self.tables.values()]

    def variables_of(self, name: str) -> list[str]:
        if name not in self.tables:
            return []
        table = self.tables[name]
        across = [table.parameter.across[0]] if table.parameter.across else []
        return [*table.columns, *table.covariates(self.reals), *across]

    @property
    def compared(self) -> set[str]:
        return {name for cell in self.reals.factors for name in compared_in(cell)}

    def predicted(self, real: Real, new: pd.DataFrame) -> tuple[Real, Callable[[Floats], Floats]]:
        """The rows of ``real`` at ``new`` values of its variables, and a function that gives them from coefficients.

        An individual covariate that ``new`` lacks is held at its mean.
        """
        table = self.tables[real.name]
        if unknown := [name for name in new.columns if name not in real.columns]:
            raise ModelError(f"predict: {unknown[0]!r} does not enter {real.name}. {choices(unknown[0], real.columns)}")
        # Each row of ``new`` is paired with each of the table's sets, and the pairs that agree are kept.
        row_of_new, sets = np.divmod(np.arange(len(new) * len(table.index)), len(table.index))
        is_chosen = np.ones(len(sets), bool)
        wanted = {name: given_column(name, new[name], real.columns[name], False) for name in new.columns}
        levels = {name: column for name, column in wanted.items() if name in table.columns}
        for name, column in levels.items():
            holds = table.have_levels(name, sets, column.codes[row_of_new])
            if len(lacking := np.setdiff1d(np.arange(len(new)), row_of_new[holds])):
                level = label_text(column.values[lacking[0]])
                raise ModelError(f"predict: the job has no value of {real.name} at {name} {level}. See its table.")
            is_chosen &= holds
        row_of_new, sets = row_of_new[is_chosen], sets[is_chosen]
        if not len(sets):
            raise ModelError(f"predict: {real.name} has no row at those values. See its table.")
        values, measured = {}, {}
        for name, uses in table.covariates(self.reals).items():
            own = wanted.get(name) or Column.of_values(np.full(len(new), self.variables.mean(name)))
            values[name] = own.values
            # A value that was asked for labels every row, so that a figure draws those that it leaves alone as flat.
            is_shown = uses[sets] | (name in wanted)
            measured[name] = replace(own, codes=np.where(is_shown, own.codes[row_of_new], ABSENT))
        index = table.alike[sets]
        function = self._values(index, row_of_new, self.reals.factors_at(values, len(new)))
        is_free = np.append(self.reals.is_free, False)[index]
        is_fixed = np.where(index == REST, ~is_free.any(axis=1, keepdims=True), ~is_free)
        asked = {name: column[row_of_new] for name, column in levels.items()}
        described = table.described(sets, asked | measured, self.reals)
        rows = replace(real, positions=np.empty(0, np.int64), fixed=is_fixed.ravel(), **described)
        chosen = np.arange(index.size)
        if real.across in wanted:
            chosen = np.flatnonzero(wanted[real.across].codes[row_of_new, None] == np.arange(index.shape[1]))
        return rows.at(chosen), lambda coefficients: function(coefficients)[:, chosen]

    def asked_at(self, real: Real, at: Mapping[str, float]) -> pd.DataFrame:
        """The rows at which to predict a parameter, from a value for each of the job's own covariates.

        That is one row, or one for each time if a covariate changes over time. It is empty without covariates.
        """
        table, varying = self.tables[real.name], self.variables.varying
        names = list(table.covariates(self.reals))
        series = [name for name in names if name in varying]
        rows = []
        for time in np.unique(table.parameter.time[table.element]).tolist() if series else []:
            sources = {name: varying[name].sources[time] if name in series else name for name in names}
            if any(sources[name] for name in series):
                # A series that has no column at this time does not enter, so any value serves for it.
                row: dict[str, Any] = {name: at[source] if source else 0.0 for name, source in sources.items()}
                rows.append(
                    row | {x: self.variables.stats.times[time] for x in ("time", "session") if x in table.columns}
                )
        return pd.DataFrame(rows or [{name: at[name] for name in names}]).drop_duplicates()

    def row_of(self, real: int) -> tuple[str, dict[str, Any]] | None:
        """The parameter and the levels of a row that shows a free real, unless that is unused or follows covariates."""
        if not self.reals.is_free[real] or any(uses[real] for uses in self.reals.covariates.values()):
            return None
        for name, table in self.tables.items():
            if len(rows := np.flatnonzero(table.alike.ravel() == self.reals.first_alike[real])):
                columns = table.described(np.arange(len(table.index)), {}, self.reals)["columns"]
                return name, {key: as_label(column.values[rows[0]]) for key, column in columns.items()}
        return None

    def determines(self, x: sparse.csr_array) -> bool:
        """Whether the rows ``x`` lie in the span of the fitted design matrix, so that the fit gives each one value."""
        # Each column of this is a change of the job's coefficients that moves no fitted value.
        null = self.listing.null
        return bool((np.abs(x @ null) <= 1e-6 * (abs(x) @ np.abs(null)) + 1e-9).all())

    def own_coefficients(self, beta: Floats, predictors: Sequence[Predictor]) -> dict[str, dict[str, float]]:
        """Each predictor's coefficients by name, for the same values as the job's coefficients ``beta`` give."""
        # The job's coefficients are ``weights`` times the predictors'. ``null`` has a column for each redundant one: a
        # change of the job's coefficients that moves no value.
        listing = self.listing
        # Each redundant column's part goes to the columns that span it.
        is_redundant = np.diff(listing.weights.indptr) == 0
        beta = beta.clip(-1e6, 1e6)
        beta = (beta - listing.null @ beta[is_redundant])[~is_redundant]
        own = np.linalg.solve(listing.weights.toarray()[~is_redundant], beta)
        parts = np.split(own, np.cumsum([len(each.matrix.terms) for each in predictors]))
        return {
            each.name: dict(zip(each.matrix.names, part.tolist(), strict=True))
            for each, part in zip(predictors, parts, strict=False)
        }

    def nearest_coefficients(self, beta: Floats, predictors: Sequence[Predictor]) -> dict[str, dict[str, float]]:
        """The ``own_coefficients``, but with the values off the boundaries, where a search could not leave them."""
        found = self.own_coefficients(beta, predictors)
        for each in predictors:
            eta = (each.matrix.x @ np.array([*found[each.name].values()])).clip(-30, 30)
            if each.link_codes is None:
                values = each.link.invert(eta)
                eta = each.link.apply(values.clip(_MARGIN, 1e9 if each.positive else 1 - _MARGIN))
            found[each.name] = dict(zip(each.matrix.names, each.matrix.fit(eta).tolist(), strict=True))
        return found

    def _values(self, index: Ints, profile: Ints, factors: Floats) -> Callable[[Floats], Floats]:
        """A function from rows of coefficients to the values of some reals, flattened to ``(draw, set and cell)``.

        ``index`` has the reals as ``(set, cell)``, ``profile`` each set's profile, and ``factors`` the values of the
        design matrix's covariate cells as ``(factor, profile)``.
        """
        reals = self.reals
        is_free = np.append(reals.is_free, False)[index]
        real, profile = index[is_free], np.broadcast_to(profile[:, None], index.shape)[is_free]
        # An instance is the reals of one multinomial logit, or one other real, in one profile.
        instance, first = pool_rows([reals.linked_set[real], profile], len(real))
        sizes = reals.set_sizes[reals.linked_set[real[first]]]
        members = reals.members(reals.linked_set[real[first]])
        # ``x`` has a row of the design matrix for each real of each instance in turn.
        x = reals.rows(members, profile[first].repeat(sizes), factors)
        if not self.determines(x):
            raise ModelError("predict: columns of the design matrix are aliased, so the data do not determine this.")
        # This is the row of ``x`` for each free cell.
        own = starts_of(sizes)[instance] + reals.place_in_set[real]
        fixed = np.append(np.nan_to_num(reals.fixed), 0)[index]
        has_some_left = (fixed.sum(axis=1, keepdims=True) < 1 - 1e-9) | (index.shape[1] == 1)

        def function(coefficients: Floats) -> Floats:
            eta = coefficients @ x.T
            linked = np.empty((len(eta), len(real)))
            for number in np.unique(reals.link[real]):
                has_link = reals.link[real] == number
                if LINK_LIST[number] is MLOGIT:
                    log_sum = np.logaddexp(0, np.logaddexp.reduceat(eta, starts_of(sizes), axis=1))
                    linked[:, has_link] = np.exp(eta[:, own[has_link]] - log_sum[:, instance[has_link]])
                else:
                    linked[:, has_link] = LINK_LIST[number].invert(eta[:, own[has_link]])
            values = np.repeat(fixed[None], len(eta), axis=0)
            values[:, is_free] = linked
            values *= has_some_left | ~is_free
            return np.where(index == REST, 1 - values.sum(axis=2, keepdims=True), values).reshape(len(eta), -1)

        return function
