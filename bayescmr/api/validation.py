"""How a posterior's cross-validations come about. Each is kept on its record, and so is computed once."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

from ..assessment.comparing.elpd import Elpd
from ..assessment.validation.animals import by_animals, with_refits
from ..assessment.validation.blocks import by_levels, by_occasions, check_future, check_group, first_predicted
from ..assessment.validation.refits import Refitting
from ..core.arguments import check_count, checked_seed
from ..core.errors import ModelError, about
from ..results.posterior import PosteriorResult

FOLDS = 10


@dataclass(frozen=True, kw_only=True)
class Validation:
    """The settings of a cross-validation that samples again. ``kind`` is ``"loo"``, ``"kfold"`` or ``"future"``."""

    kind: str
    k: int = FOLDS
    by: str | None = None
    start: Any = None
    seed: int | None = None

    def checked(self, record: PosteriorResult) -> "Validation":
        """The settings with their defaults filled in. Whatever the posterior cannot do is refused before any refit."""
        specification, start = record.specification, None
        if record.sampling.is_imported:
            raise ModelError(
                "These draws came from your own PyMC model, whose priors and other data are not known here, so it "
                "cannot be sampled again on part of the data. Use loo() or waic(), or a posterior from sample()."
            )
        check_count("k", self.k, 2)
        if self.by is not None:
            check_group(specification, self.by)
        if self.kind == "future":
            check_future(specification)
            start = specification.bound.stats.times[first_predicted(specification, self.start)]
        # A fixed default gives every model the same folds.
        return replace(self, k=int(self.k), start=start, seed=0 if self.seed is None else checked_seed(self.seed))

    def of(self, record: PosteriorResult, executor: Executor | None, progress: bool) -> Elpd:
        """The posterior's score, which is computed only the first time that these settings are asked for."""
        settings = self.checked(record)
        if settings not in record.validations:
            record.validations[settings] = settings.computed(record, executor, progress)
        return record.validations[settings]

    def of_each(
        self, named: Mapping[str, PosteriorResult], executor: Executor | None, progress: bool
    ) -> dict[str, Elpd]:
        """Each posterior's score. All are checked first, so that none is refused after others have been refitted."""
        for name, record in named.items():
            with about(f"model {name!r}"):
                self.checked(record)
        scores = {}
        for name, record in named.items():
            with about(f"model {name!r}"):
                scores[name] = self.of(record, executor, progress)
        # A score's ``blocks`` are the names of the times or levels that were predicted.
        if len({score.blocks for score in scores.values()}) > 1:
            raise ModelError("The models name their times or levels differently. Fit all to the same data.")
        return scores

    def computed(self, record: PosteriorResult, executor: Executor | None, progress: bool) -> Elpd:
        # ``Refitting`` holds what is needed to sample again on part of the data. The four cases below leave out, in
        # order: an animal of each history with a high Pareto k; the later times; folds of animals; and a group's
        # levels.
        refitting = Refitting(record.specification, record.sampling, record.free, self.seed or 0, executor, progress)
        if self.kind == "loo":
            return with_refits(refitting, record.loo)
        if self.kind == "future":
            return by_occasions(refitting, first_predicted(record.specification, self.start))
        if self.by is None:
            return by_animals(refitting, self.k, record.description.unit)
        return by_levels(refitting, self.k, self.by)
