"""The record of an average over models: of fits by their AICc weights, or of posteriors by stacking.

A *member* is one of the results that are averaged. Its *view* is the same result with the rows that all the members
share in place of its own. The *counted* members are those that have any weight. A *placeholder* is a fixed value
that has no effect on its member's likelihood, and is left out of the average.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ..assessment.comparing.alignment import Alignment, Member
from ..assessment.comparing.averaging import (
    SLIGHT,
    average_of_draws,
    average_of_fits,
    averaged_models,
    mixture_draws,
    mixture_summary,
)
from ..assessment.comparing.elpd import stacking_weights
from ..assessment.comparing.joint_prediction import JointPrediction
from ..assessment.comparing.placeholders import placeholders_of
from ..assessment.comparing.ranking import best_by_elpd
from ..assessment.doubts.abundance import doubts_on_rivals
from ..assessment.doubts.shared_columns import doubts_on_shared_columns
from ..core.arguments import check_choice
from ..core.arrays import Array, Bools, Floats, Ints
from ..core.columns import ABSENT, Column
from ..core.errors import ConvergenceWarning, ModelError, choices, warn
from ..core.labels import listed
from ..design.covariates.timing import interval_lengths
from ..design.notes import are_placeholders
from ..design.prediction.placed_effects import FITTED
from ..design.reals import Design, Real
from ..families.bound import BoundModel
from ..inference.functions import UserFunction, Values
from ..inference.inheritance import Inheritance
from ..inference.rows import Rows
from ..inference.sampling.row_draws import RowDraws, by_rows
from ..inference.selection import Catalogue, Selector
from ..likelihood.expression_graph import ZERO
from .description import Description
from .fit import FitResult
from .posterior import PosteriorResult
from .reported import Reported
from .result import Result
from .sets.comparison import criteria, maxima, require_same_data
from .unusual_rows import as_drawn, oddities, with_steps, within_scale

# A stacking weight below this counts as none.
_NO_WEIGHT = 1e-6
# Two maxima whose heights differ by less than this are equally high.
_SAME_HEIGHT = 1e-4
_MAXIMUM = "Its maximum likelihood estimates are averaged, and not its draws."


@dataclass(frozen=True, eq=False, kw_only=True)
class AverageResult(Reported):
    """An average over models. ``named`` are the results as they were given, and ``weights`` are by their names."""

    named: Mapping[str, Result]
    weights: pd.Series
    method: str
    c_hat: float = 1.0

    @classmethod
    def of(cls, named: Mapping[str, Result], c_hat: float | None, method: str | None = None) -> "AverageResult":
        """The average of these results. By default posteriors are stacked, and anything else is weighted by AICc."""
        if len(levels := sorted({result.level for result in named.values()})) > 1:
            raise ModelError(
                f"The results have intervals of different levels, {listed(levels)}. Give them all one, by with_level."
            )
        posteriors = [result for result in named.values() if isinstance(result, PosteriorResult)]
        usual = "stacking" if len(posteriors) == len(named) and c_hat is None else "aicc"
        method = check_choice("method", method or usual, ("aicc", "stacking"))
        if method == "aicc":
            # ``maxima`` gives each model's maximum likelihood fit, even for a posterior, and ``criteria`` their AICc
            # table.
            fits = maxima(named, c_hat)
            weights, c_hat = criteria(fits)["weight"], next(iter(fits.values())).c_hat
            if weights.isna().any():
                raise ModelError(
                    "No model has an AICc, since each has as many parameters as the data allow. Use smaller ones."
                )
        elif len(posteriors) < len(named) or c_hat not in (None, 1):
            raise ModelError("Stacking takes posteriors alone, and no c_hat. Use sample(), or method='aicc'.")
        else:
            require_same_data(named, same_units=True)
            pointwise = np.array([each.loo.pointwise for each in posteriors])
            weights = pd.Series(stacking_weights(pointwise, posteriors[0].loo.counts), list(named), name="weight")
        average = cls(named=dict(named), weights=weights, method=method, c_hat=c_hat or 1.0)
        average._check_meanings()
        return average

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **{each.name: getattr(self, each.name) for each in fields(self)}), ()

    @property
    def level(self) -> float:  # type: ignore[override]
        return next(iter(self.named.values())).level

    def with_level(self, level: float) -> "AverageResult":
        return replace(self, named={name: result.with_level(level) for name, result in self.named.items()})

    @property
    def has_draws(self) -> bool:
        return self.method == "stacking"

    @cached_property
    def members(self) -> Mapping[str, Result]:
        """The results that are averaged."""
        if self.has_draws:
            return self.named
        return {name: fit.with_level(self.level) for name, fit in maxima(self.named, self.c_hat).items()}

    @property
    def best(self) -> Result:
        """The model that is first in the table of comparison."""
        elpd = {name: member.loo.elpd for name, member in self.members.items() if isinstance(member, PosteriorResult)}
        if elpd:
            return self.members[best_by_elpd(pd.Series(elpd), self.weights)]
        return self.members[str(self.weights.idxmax())]

    @property
    def bound(self) -> BoundModel:
        return self.best.bound

    @property
    def designs(self) -> list[Design]:
        return [member.bound.design for member in self.members.values()]

    @cached_property
    def description(self) -> Description:
        averaged = {real.name for real in (*self.rows.reals, *self.derived_rows.reals)}
        tables = [rows for member in self.members.values() for rows in (member.rows, member.derived_rows)]
        every = dict.fromkeys(real.name for rows in tables for real in rows.reals)
        # The alignment's ``unused`` parameters have nothing but placeholders in any model.
        unused = [name for name in every if name in self._alignment.unused]
        left = [name for name in every if name not in {*averaged, *unused}]
        remarks = [f"For {listed(left)}, see each model: only what all of them share is averaged."] if left else []
        if unused:
            remarks.append(f"There is no average of {listed(unused)}, on which no model's likelihood depends.")
        return replace(self.best.description, model_facts=[], remarks=remarks)

    def weight_at_zero(self, name: str) -> float:
        """The weight of the models that lack a parameter which others have, and in which it counts as 0."""
        if name not in self._alignment.places:
            return 0.0
        # Both arrays are (model, place), where a place is one value of the parameter that the models are matched on. A
        # model that lacks the parameter points there to ``ZERO``, the position of the constant 0.
        places = self._alignment.places[name]
        is_zero = (places.positions == ZERO).all(axis=1) & ~places.is_placeholder.all(axis=1)
        return float(self.weights.to_numpy() @ is_zero)

    def weight_left_out(self, name: str) -> float:
        """The most weight that any row of a parameter leaves out, since those models have a placeholder there."""
        if name not in self._alignment.places:
            return 0.0
        # ``is_placeholder`` is (model, place), so the product has the weight that is left out at each place.
        return float(np.max(self.weights.to_numpy() @ self._alignment.places[name].is_placeholder))

    @property
    def context(self) -> dict[str, Any]:
        covariates = {name for member in self.members.values() for name in member.context["covariates"]}
        return self.best.context | {"averaged": True, "covariates": sorted(covariates)}

    @cached_property
    def rows(self) -> Rows:
        return self._views[self._heaviest].rows

    @property
    def rows_by_model(self) -> list[tuple[BoundModel, Rows]]:
        """Each member's model, with its own positions of the ``rows``."""
        return [(view.bound, view.rows) for view in self._views]

    @cached_property
    def derived_rows(self) -> Rows:
        return self._views[self._heaviest].derived_rows

    @cached_property
    def estimates(self) -> pd.DataFrame:
        return self.estimates_of(self.rows.reals)

    def estimates_of(self, reals: Sequence[Real], brief: bool = False) -> pd.DataFrame:
        names = tuple(real.name for real in reals)
        if names not in self._tables:
            rows = []
            for view, member in zip(self._views, self._alignment.members, strict=True):
                rows.append(Rows.of([real for real in view.rows.reals if real.name in names], member.kernel))
            self._tables[names] = self._table_of_reals(rows)
        return self._tables[names]

    @cached_property
    def derived(self) -> pd.DataFrame:
        views, weights = self._counted_views
        rows = [view.derived_rows for view in views]
        posteriors = [view for view in views if isinstance(view, PosteriorResult)]
        if not posteriors:
            # The argument could make other rows from the derived ones. Here they are wanted as they are.
            tables = [view.table_of_derived(lambda own: own) for view in views]
            return average_of_fits(rows, tables, weights, self.level)
        summary = self._summary(rows, [each.derived_draws.rows for each in posteriors])
        notes = [each.notes_on(each.derived_rows) for each in posteriors]
        return average_of_draws(rows, summary, notes, weights)

    def derive(self, function: Callable[[Values], Any], scale: str | None) -> pd.DataFrame:
        """The table of a user's function, taken in each model and then averaged. It may ask for any prediction."""
        if not any(places.is_placeholder.any() for places in self._alignment.places.values()):
            return self._table_of_function(function, scale)
        # The function need not be defined at a placeholder, since that result is not averaged.
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._table_of_function(function, scale)

    def _table_of_function(self, function: Callable[[Values], Any], scale: str | None) -> pd.DataFrame:
        views, weights = self._counted_views
        pairs = [(view, self._catalogue(view)) for view in views]
        # A ``UserFunction`` tries the function at one point, to learn which rows it reads and which ``rows`` it gives.
        traced = [UserFunction(function, scale, [x.rows, x.derived_rows], x.typical, own) for x, own in pairs]
        rows = [each.rows for each in traced]
        posteriors = [(view, catalogue) for view, catalogue in pairs if isinstance(view, PosteriorResult)]
        if not posteriors:
            tables = [view.table_of_function(function, scale, catalogue) for view, catalogue in pairs]
            return self._function_of_fits(traced, tables)

        with_notes = [view.function_with_notes(function, scale, catalogue) for view, catalogue in posteriors]
        _, notes, copies = zip(*with_notes, strict=True)
        is_placeholder = are_placeholders(np.array(notes))

        def summary(few: Ints, *draws: Floats) -> dict[str, Array]:
            # ``by_rows`` calls this with the numbers of a ``few`` rows, and each model's draws of them. ``oddities``
            # finds the rows that are true or false, undefined or long-tailed, which ``as_drawn`` then notes in the
            # table. ``averaged_models`` gives each set of rows that is averaged over the same models.
            odd = oddities(np.zeros((1, len(few))))
            for where, models, own_weights in averaged_models(is_placeholder[:, few], weights):
                averaged = [draws[k][:, where] for k in models]
                # A draw that is undefined must not be left out by chance.
                is_defined = all(np.isfinite(own).all() for own in averaged)
                mixed = mixture_draws(averaged, own_weights) if is_defined else np.concatenate(averaged)
                for name, column in oddities(mixed).items():
                    odd[name][where] = column
            return {"summary": mixture_summary(draws, is_placeholder[:, few], weights, self.level).T} | odd

        found = by_rows(summary, [view.draws_of_function(function, scale, catalogue) for view, catalogue in posteriors])
        table = average_of_draws(rows, found["summary"].T, notes, weights)
        return as_drawn(table, found, traced[0].are_statements, copies[0], "se")

    def _function_of_fits(self, functions: list[UserFunction], tables: list[pd.DataFrame]) -> pd.DataFrame:
        """The average of a user's function, given the function and its table in each fit that has any weight."""
        views, weights = self._counted_views
        rows = [each.rows for each in functions]
        # A result that only copies an averaged row keeps that row's interval.
        inputs = partial(self._table_of_source, [each.sources for each in functions])
        inheritance = Inheritance(functions[0], views[0].typical, inputs)
        table = inheritance.with_copied_limits(average_of_fits(rows, tables, weights, self.level))
        # The delta method fails for a result that moves in steps, such as a comparison, in any of the fits.
        steps = [
            view.steps_of(function, own_table) & ~are_placeholders(own_table["note"])
            for view, function, own_table in zip(views, functions, tables, strict=True)
            if isinstance(view, FitResult)
        ]
        return within_scale(with_steps(table, np.any(steps, axis=0)), rows[0])

    def _catalogue(self, view: Result) -> Catalogue:
        """What a user's function may ask of one member: predictions as the average makes them, but no coefficients."""

        def predict(parameter: str, new: pd.DataFrame, effects: str) -> Rows:
            return self._predicted_rows(parameter, new, effects)[self._views.index(view)]

        # The None stands for the coefficients. The ``pims`` tell the times at which each parameter exists.
        return Catalogue(
            predict, self.covariates, None, self.bound.pims, self.individual_covariates, self.changing_covariates
        )

    def selectors(self) -> list[Selector]:
        # A selector answers requests for rows, such as phi of males, and remembers the sources that they come from.
        return [Selector([view.rows, view.derived_rows], self._catalogue(view)) for view in self._counted_views[0]]

    def selected(self, selectors: Sequence[Selector], source: int, rows: Ints) -> tuple[Floats, Array | None]:
        """Some ``rows`` of one source: a fit's averages with their notes, or the mixture's draws as ``(1, draw,
        row)``. A draw from a model that has a placeholder in that row is NaN.
        """
        if not self.has_draws:
            table = self._table_of_source([each.sources for each in selectors], source, rows)
            return table["estimate"].to_numpy(float), table["note"].to_numpy(object)
        views, weights = self._counted_views
        draws = [np.concatenate(x.selected([own], source, rows)[0]) for x, own in zip(views, selectors, strict=True)]
        is_placeholder = _are_placeholders([each.sources[source] for each in selectors])[:, rows]
        draws = [np.where(left_out, np.nan, own) for own, left_out in zip(draws, is_placeholder, strict=True)]
        return mixture_draws(draws, weights)[None], None

    def _table_of_source(self, sources: Sequence[Sequence[Rows]], source: int, rows: Ints) -> pd.DataFrame:
        """The averages of some ``rows`` of one source, given the ``sources`` of a selector in each of the counted
        fits.

        Source 0 is the estimates followed by the derived parameters. Later ones are predictions.
        """
        if source > 0:
            views, weights = self._counted_views
            own = [each[source] for each in sources]
            tables = [view.table(each) for view, each in zip(views, own, strict=True)]
            return average_of_fits(own, tables, weights, self.level).iloc[rows]
        parts = [table[["estimate", "se", "lower", "upper", "note"]] for table in (self.estimates, self.derived)]
        return pd.concat([part for part in parts if len(part)]).iloc[rows]

    def variables_of(self, real: Real) -> dict[str, Column]:
        # A variable's code is ``ABSENT``, which is below all others, in the rows to which it does not apply.
        found = self._predictions[real.name].variables if real.name in self._predictions else {}
        return {name: column for name, column in found.items() if column.codes.max() != ABSENT}

    def prediction(self, parameter: str, new: pd.DataFrame, effects: str = FITTED) -> Callable[[], pd.DataFrame]:
        return partial(self._table, self._predicted_rows(parameter, new, effects))

    def _predicted_rows(self, parameter: str, new: pd.DataFrame, effects: str) -> list[Rows]:
        """Each member's version of the rows at the ``new`` values."""
        if any(real.name == parameter for real in self.derived_rows.reals):
            return [view.predicted_rows(parameter, new, effects) for view in self._views]
        if parameter not in self._predictions:
            raise ModelError(f"predict: the models share no {parameter!r}. {choices(parameter, self._predictions)}")
        # This predicts the parameter in all the members at once, with each level's own (``FITTED``) random effects.
        usual = self._predictions[parameter]
        return (usual if effects == FITTED else replace(usual, effects=effects)).rows(new, self.has_draws)

    @cached_property
    def doubts(self) -> list[str]:
        """The doubts on the average itself, and then those of its weighty members, each led by the models that have
        it.
        """
        owners: dict[str, list[str]] = {}
        for name, member in self._weighty.items():
            own = list(member.doubts_in_an_average)
            if self.named[name].has_draws and not self.has_draws:
                own.append(_MAXIMUM)
            for doubt in own:
                owners.setdefault(doubt, []).append(name)
        doubts = []
        if apart := self._alignment.apart:
            doubts.append(f"The models have different numbers of classes, so {', '.join(apart)} are not averaged.")
        if fits := {name: each for name, each in self.members.items() if isinstance(each, FitResult)}:
            # This doubt is raised if models that fit about equally well disagree on the number of animals.
            doubts += doubts_on_rivals({name: fit.maximum for name, fit in fits.items()}, list(criteria(fits)["delta"]))
        # These concern covariates that change over time, and that the models do not all take in the same way.
        doubts += doubts_on_shared_columns({name: member.bound.design for name, member in self._weighty.items()})
        return doubts + [f"{', '.join(names)}: {doubt}" for doubt, names in owners.items()]

    @property
    def _weighty(self) -> dict[str, Result]:
        """The members with more than a slight weight, by name."""
        return {name: member for name, member in self.members.items() if self.weights[name] > SLIGHT}

    def _check_meanings(self) -> None:
        """Refuse models in which one name stands for different things."""
        self._check_states()
        self._check_intervals()
        self._check_scopes()
        self._check_weighty_members()

    def _check_states(self) -> None:
        """Refuse models whose states differ. A single state is the same whatever it is called."""
        # The states are read from the design variables of each model's first parameter index matrix.
        columns = [next(iter(member.bound.pims.values())).columns for member in self.members.values()]
        states = [tuple(each["state"].levels) if "state" in each else () for each in columns]
        if len({own if len(own) > 1 else () for own in states}) > 1:
            raise ModelError(
                "These models have different unobservable states, or give their states other names or another order. "
                "Average only those whose states agree."
            )

    def _check_intervals(self) -> None:
        """Refuse models whose intervals differ. One with recoveries may have an interval more, which is no fault."""
        (first, lengths), *others = ((name, interval_lengths(x.bound.stats)) for name, x in self.members.items())
        for name, own in others:
            if not np.allclose(own[: len(lengths)], lengths[: len(own)], rtol=1e-6, atol=0):
                raise ModelError(
                    f"{first!r} and {name!r} have different intervals, so their phi is survival over different units "
                    "of time and cannot be averaged. Give all the models the same intervals."
                )

    def _check_scopes(self) -> None:
        """Refuse models in which a parameter is over different spans, as psi is with and without rates of movement."""
        # A parameter's index matrix has as its ``scope`` any phrase such as "over one unit of time".
        (first, pims), *others = ((name, x.bound.pims) for name, x in self.members.items())
        for name, own in others:
            if unlike := [key for key in pims if key in own and own[key].scope != pims[key].scope]:
                [scope] = pims[unlike[0]].scope or own[unlike[0]].scope
                raise ModelError(
                    f"{unlike[0]} is {scope} in only one of {first!r} and {name!r}, so the two cannot be averaged. "
                    "Compare them, and average the models of the better kind."
                )

    def _check_weighty_members(self) -> None:
        """Refuse, or warn of, a model that has some weight and whose own estimates cannot be relied on."""
        for name, member in self._weighty.items():
            if member.specification.given:
                raise ModelError(f"{name!r} has parameters that were given in PyMC. Leave it out of the average.")
            if isinstance(member, FitResult) and not member.converged:
                warn(f"{name}: {member.doubts[0]}", ConvergenceWarning)
            # Two maxima of equal height show that the states can be relabelled.
            heights = [optimum.value for optimum in member.maximum.optima[:2]] if member.maximum else []
            if member.bound.has_uncertain_states and len(heights) > 1 and np.ptp(heights) < _SAME_HEIGHT:
                raise ModelError(
                    f"In {name!r} the states can swap names without changing the likelihood, so a state need not be "
                    "the same in each model. Fix a value that tells them apart, or use classes."
                )

    @cached_property
    def _alignment(self) -> Alignment:
        """Which rows of the different models stand for the same quantity."""
        members = [
            Member(name, x.bound, x.coordinates, x.kernel, x.central, placeholders_of(x.specification))
            for name, x in self.members.items()
        ]
        return Alignment.of(members, self.weights.to_numpy())

    @cached_property
    def _predictions(self) -> dict[str, JointPrediction]:
        return {name: JointPrediction(self._alignment, name) for name in self._alignment.places}

    @cached_property
    def _views(self) -> list[Result]:
        """Each member, with the rows that all share in place of its own."""
        # Each entry of ``aligned`` is one parameter, with a version for each member over the rows that any of them
        # tells apart. The shares, means and SDs of covariates with gaps come last.
        aligned = [self._alignment.reals(name) for name in self._alignment.places]
        aligned += self._alignment.of_missing_covariates()
        used = {name for member in self.members.values() for name in member.bound.design.strata.covariates}
        groups = [str(name) for name in self.bound.stats.groups if name in used]
        shared: dict[str, Any] = {"aligned_groups": groups, "aligned_with": [x.bound for x in self.members.values()]}
        return [
            replace(result, aligned=Rows.of([own[number] for own in aligned], member.kernel), **shared)
            for number, (result, member) in enumerate(zip(self.members.values(), self._alignment.members, strict=True))
        ]

    @property
    def _heaviest(self) -> int:
        """The position of the member with most weight."""
        return int(self.weights.to_numpy().argmax())

    @cached_property
    def _tables(self) -> dict[tuple[str, ...], pd.DataFrame]:
        """The tables of estimates that have been made so far, by the names of their parameters."""
        return {}

    @cached_property
    def _counted(self) -> tuple[list[int], Floats]:
        """The members that have any weight, and their weights."""
        weights = self.weights.to_numpy()
        counted = np.flatnonzero(weights > (_NO_WEIGHT if self.has_draws else 0))
        return counted.tolist(), weights[counted] / weights[counted].sum()

    @property
    def _counted_views(self) -> tuple[list[Result], Floats]:
        """The members that have any weight, each with the rows that all share, and their weights."""
        counted, weights = self._counted
        return [self._views[k] for k in counted], weights

    def _table(self, every: Sequence[Rows], summary: Floats | None = None) -> pd.DataFrame:
        """The averaged table, from each member's version of the same rows.

        The rows of real parameters come with the ``summary`` of their draws.
        """
        counted, weights = self._counted
        views, rows = [self._views[k] for k in counted], [every[k] for k in counted]
        posteriors = [view for view in views if isinstance(view, PosteriorResult)]
        if not posteriors:
            tables = [view.table(own) for view, own in zip(views, rows, strict=True)]
            return average_of_fits(rows, tables, weights, self.level)
        pairs = list(zip(posteriors, rows, strict=True))
        if summary is not None:
            return average_of_draws(rows, summary, [each.notes_on_reals(own) for each, own in pairs], weights)
        summary = self._summary(rows, [each.draws_of(own) for each, own in pairs])
        return average_of_draws(rows, summary, [each.notes_on(own) for each, own in pairs], weights)

    def _table_of_reals(self, rows: Sequence[Rows]) -> pd.DataFrame:
        """The averaged table of real parameters."""
        views, members = {k: self._views[k] for k in self._counted[0]}, self._alignment.members
        draws = [
            # The draws are computed on demand, from each row's position in its member's vector of values.
            RowDraws.of_positions(members[k].kernel, view.flat, rows[k].positions)
            for k, view in views.items()
            if isinstance(view, PosteriorResult)
        ]
        return self._table(rows, self._summary([rows[k] for k in views], draws) if draws else None)

    def _summary(self, rows: Sequence[Rows], draws: Sequence[RowDraws]) -> Floats:
        """The ``mixture_summary`` of some rows, given each counted member's version of them and its draws."""
        weights, is_placeholder = self._counted[1], _are_placeholders(rows)

        def summary(few: Ints, *own: Floats) -> dict[str, Array]:
            return {"summary": mixture_summary(own, is_placeholder[:, few], weights, self.level).T}

        # ``by_rows`` takes a few rows at a time. The result is (4, row): the mean, the SD and the two limits.
        return by_rows(summary, draws)["summary"].T


def _are_placeholders(rows: Sequence[Rows]) -> Bools:
    """Which rows are placeholders in each member's version of them, as ``(member, row)``."""
    return np.array([are_placeholders(own.joined("notes")) for own in rows])
