"""All that a report or a methods paragraph says of an analysis: one result, two of one model, or a set."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import pandas as pd

from ...assessment.comparing.averaging import SLIGHT
from ...assessment.comparing.elpd import Elpd
from ...assessment.comparing.ranking import CLEAR_AICC, CLEAR_ELPD, CLEAR_ERRORS, LEAST_WEIGHT
from ...assessment.goodness.verdict import Verdict, has_simulated_null
from ...core.errors import BayescmrWarning, ModelError, warn
from ..average import AverageResult
from ..fit import FitResult
from ..posterior import PosteriorResult
from ..result import Check, Result
from ..sensitivity import prior_sensitivity
from ..study import Study
from .comparison import chosen_c_hat, ratio_tests, verdict_on_set
from .model_table import NO_COMMON_CRITERION, comparison_table, faults_in_set
from .same_model import are_of_one_model

__all__ = ["CLEAR_AICC", "CLEAR_ELPD", "CLEAR_ERRORS", "LEAST_WEIGHT", "Findings", "is_one_model"]


def is_one_model(named: Mapping[str, Result]) -> bool:
    """Whether all these results come from the same model, as its fit and its posterior do."""
    return all(are_of_one_model(a, b) for a, b in combinations(named.values(), 2))


def _warn_of_repeats(named: Mapping[str, Result]) -> None:
    """Warn if a set has one model twice, since the two then share its weight."""
    repeats = [(a, b) for a, b in combinations(named, 2) if are_of_one_model(named[a], named[b])]
    if repeats:
        first, second = repeats[0]
        warn(
            f"{first!r} and {second!r} are the same model, so the set counts it twice, and its weights are not those "
            "of the distinct models. Leave one out.",
            BayescmrWarning,
        )


@dataclass(frozen=True, eq=False)
class Findings:
    """The results of an analysis, best first.

    Attributes:
        table: the comparison of a set's models. Without one, the results are all of one model.
        c_hat: the one that was chosen for all the fits, if any was.
        given_average: the model average, if the user made it.
        scores: the scores by which the posteriors were ranked, if not by PSIS-LOO.
        held_out: the group whose levels were left out in turn for those scores, if any.
    """

    results: Mapping[str, Result]
    table: pd.DataFrame | None = None
    c_hat: float | None = None
    given_average: AverageResult | None = None
    scores: Mapping[str, Elpd] | None = None
    held_out: str = ""

    @classmethod
    def of(
        cls, named: Mapping[str, Result], c_hat: float | str | None = None, scores: Mapping[str, Elpd] | None = None
    ) -> "Findings":
        """The findings on some results by name. Fits take ``c_hat``, and the results of several models are ranked."""
        chosen = chosen_c_hat(named, c_hat)
        if chosen is not None:
            fits = {name: result for name, result in named.items() if isinstance(result, FitResult)}
            named = {**named, **{name: replace(fit, c_hat=chosen) for name, fit in fits.items()}}
        if is_one_model(named):
            return cls(named, c_hat=chosen)
        table = comparison_table(named, chosen, scores)
        if not table.attrs["criterion"]:
            raise ModelError(NO_COMMON_CRITERION)
        _warn_of_repeats(named)
        return cls({name: named[name] for name in table.index}, table, chosen, scores=scores)

    @classmethod
    def of_average(cls, average: AverageResult) -> "Findings":
        return replace(cls.of(average.members), given_average=average)

    @property
    def best(self) -> Result:
        return next(iter(self.results.values()))

    @property
    def shown(self) -> dict[str, Result]:
        """The results that are given in full: all those of one model, or the best of a set."""
        results = list(self.results.items())
        return dict(results if self.table is None else results[:1])

    @property
    def applied_c_hats(self) -> list[float]:
        """The distinct c-hats of the fits, from the least. Only fits of one model can have several."""
        return sorted({result.c_hat for result in self.results.values() if isinstance(result, FitResult)})

    @property
    def applied_c_hat(self) -> float:
        """The c-hat of the fits, or the largest if they differ."""
        return max(self.applied_c_hats, default=1.0)

    @property
    def names(self) -> list[str]:
        """The names of the parameters and the variables, and the levels of the variables."""
        names: list[object] = []
        for result in self.results.values():
            stats, reals = result.bound.stats, [*result.rows.reals, *result.derived_rows.reals]
            columns = [item for real in reals for item in real.columns.items()]
            names += [real.name for real in reals]
            names += list(stats.covariates)
            names += [name for name, _ in columns]
            names += result.context["states"].values()
            for _, group in stats.groups.items():
                names += list(group.unique())
            for _, column in columns:
                if column.levels.dtype == object:
                    names += list(column.levels)
        return list(dict.fromkeys(map(str, names)))

    @cached_property
    def verdict(self) -> Verdict:
        return verdict_on_set(self.results if self.table is not None else {"": self.best})

    @property
    def has_simulated_null(self) -> bool:
        # This is true if any test of fit was referred to a computed distribution, and not to a chi-square.
        return has_simulated_null(self.verdict)

    @property
    def faults_in_set(self) -> dict[str, list[str]]:
        """For each model of a set, what puts its place in the table in doubt."""
        if self.table is None:
            return {}
        faults = {name: faults_in_set(each, (self.scores or {}).get(name)) for name, each in self.results.items()}
        return {name: [fault.statement for fault in own] for name, own in faults.items()}

    @cached_property
    def study(self) -> Study:
        # The study is what a report says of the data apart from any model: facts, m-arrays and tests on the histories.
        return Study.of(self.best)

    @cached_property
    def ratio_tests(self) -> pd.DataFrame | None:
        """The likelihood-ratio tests of the nested pairs in a set of fits, or ``None`` if there are none."""
        if self.table is None or any(result.has_draws for result in self.results.values()):
            return None
        try:
            tests = ratio_tests(self.results, self.c_hat)
        except ModelError:
            # Modes under priors have no likelihood-ratio tests.
            return None
        return tests if len(tests) else None

    @cached_property
    def average(self) -> AverageResult | str:
        """The average over the models, or why there is none. The reason is empty if no average was to be expected."""
        if self.given_average:
            return self.given_average
        mixes_fits_and_posteriors = len({each.has_draws for each in self.results.values()}) > 1
        if self.table is None or mixes_fits_and_posteriors:
            return ""
        if self.scores:
            # Stacking by LOO would not have the weights of the table.
            return ""
        try:
            return AverageResult.of(self.results, None if self.best.has_draws else self.c_hat)
        except ModelError as error:
            return str(error)

    @cached_property
    def checks(self) -> dict[str, Check | str]:
        """The check of fit of each result that is shown, or else why there is none."""
        checks: dict[str, Check | str] = {}
        for name, result in self.shown.items():
            try:
                checks[name] = result.check()
            except ModelError as error:
                checks[name] = str(error)
        return checks

    @cached_property
    def sensitivities(self) -> dict[str, pd.DataFrame]:
        """The prior sensitivity of each posterior that is shown or counts in the average, where it can be found."""
        stacked = self.average if not isinstance(self.average, str) and self.average.has_draws else None
        found = {}
        for name, result in self.results.items():
            counts = name in self.shown or (stacked is not None and stacked.weights[name] > SLIGHT)
            if counts and isinstance(result, PosteriorResult):
                with suppress(ModelError):
                    found[name] = prior_sensitivity(result)
        return found
