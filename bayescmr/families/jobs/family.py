"""The declaration of a job's model. Its keywords are what the reader of job files returns.

A *real* is one of the job's numbered real parameters, and a PIM (parameter index matrix) says which real holds in each
cell. An ``Indexed`` is one of our parameters, with the real of each of its cells as its ``index``.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...core.arrays import Ints
from ...core.errors import ModelError
from ...core.facts import Facts
from ...core.labels import label_text
from ...core.limits import check_limit
from ...data.base import CaptureData
from ...data.completions import FIRST_NODES, Nodes
from ...data.statistics import Statistics
from ...design.covariates.timing import interval_lengths
from ...design.indexed.cell_tables import Indexed
from ...design.indexed.design import doubts_on_wide_mlogits, indexed_design, limit_shares
from ...design.indexed.labelled_priors import by_parameter, states_coefficients
from ...design.indexed.numbered import NumberedReals
from ...design.indexed.series import series_in, with_series
from ...design.indexed.source import IndexedSource
from ...design.links import LINKS
from ...design.parameterisation.priors import without_foreign_objects
from ...formats.mark.jobs.data import RESERVED_NAMES
from ...formats.mark.jobs.model import NO_SET, JobModel, read_model
from ...formats.mark.jobs.statements import procedure_in
from ..bound import BoundModel
from ..family import Family, FormulaFamily
from ..pradel.model import on_losses
from ..unmarked.census import refuse_individual_covariates
from .job_types import JOB_TYPES, QUANTITIES, JobStudy
from .pims import JobPims
from .populations import check_empty_populations, without_empty_populations
from .printed import beside_mark
from .variation import on_variation

_FAMILIES = [each.family(1) for each in JOB_TYPES.values()]
_WITHOUT_COVARIATES = "Write the job for a type that describes the animals caught alone: Huggins, RDHuggins or Live."
_MARK = {
    "White and Burnham 1999": "White, G. C. and K. P. Burnham. 1999. Program MARK: survival estimation from "
    "populations of marked animals. Bird Study 46:S120-S139."
}


class MarkFamily(Family):
    """The model of a job file that MARK or RMark wrote. It has the likelihood of the family for the job's ``etype``.

    ``text`` is the job's ``proc estimate``, which starts on this ``line`` of its ``file``. ``groups``, ``covariates``
    and ``states`` say what the data call the job's own. ``n_dropped`` animals were left out as impossible, and
    ``printed`` has what MARK's output says.
    """

    name, model_name, title = "mark", "MarkModel", "MARK"
    references = _MARK | {key: work for each in _FAMILIES for key, work in each.references.items()}
    other_quantities = QUANTITIES | {key: x for each in _FAMILIES for key, x in each.quantities().items()}

    estimate: str
    etype: str
    text: str
    file: str
    line: int
    groups: Sequence[str]
    covariates: Mapping[str, str]
    states: Mapping[str, str]
    classes: int
    n_dropped: float = 0
    printed: Mapping[str, Any] | None = None

    @cached_property
    def model(self) -> JobModel:
        return read_model(procedure_in(self.file, self.text, self.line), self.covariates)

    @cached_property
    def _called_n(self) -> Ints:
        """The reals that MARK prints as whole numbers of animals, though its likelihood has them as f0."""
        own = [pim.indices.ravel() for pim in self.model.pims if pim.name.upper().split()[:1] == ["N"]]
        return np.unique(np.concatenate([np.empty(0, np.int64), *own]))

    @property
    def like(self) -> FormulaFamily:
        """The family with formulas whose likelihood this is."""
        return JOB_TYPES[self.etype].family(self.classes)

    @property
    def assumptions(self) -> Any:  # type: ignore[override]
        return self.like.assumptions

    def normalised(self, data: CaptureData, version_1: bool) -> Self:
        """The same model with any priors arranged by parameter, as they are saved.

        ``version_1`` is only passed to ``bind``.
        """
        if not isinstance(self.priors, Mapping):
            return self
        design = self.bind(data, version_1, separate_rows=False).design
        priors = without_foreign_objects(self.priors)
        assert isinstance(design.source, IndexedSource)
        # A prior under such a label is refused, unless the label is also a coefficient's and so means that.
        for label in design.source.reals.labels[self._called_n]:
            if (
                label in priors
                and label != "f0"
                and not states_coefficients({label: priors[label]}, design.source.reals)
            ):
                raise ModelError(
                    f"priors: MARK prints {label!r} as the whole number of animals, but the model's parameter is f0, "
                    f"the number never caught. State a prior for that, under its name: {{'f0': {{{label!r}: ...}}}}."
                )
        return replace(self, priors=by_parameter(priors, design))

    def bind(self, data: CaptureData, version_1: bool, separate_rows: bool, nodes: Nodes = FIRST_NODES) -> BoundModel:
        """The job's model for these data: its PIMs and design matrix, on the likelihood of its ``etype``.

        ``separate_rows`` gives each row of the tables its own place among the values, so that a caller can set it.
        ``version_1`` (of the saved format) and ``nodes`` (for covariates with gaps) are passed to every family, and do
        not affect a job.
        """
        kind, like = JOB_TYPES[self.etype], self.like
        n_classes = like.keywords.get("classes", 1)
        check_limit("classes", n_classes, "mixtures=", ModelError)
        stats = like.statistics(data)
        pims = JobPims(self.model, len(self.groups), len(stats.times))
        codes = {letter: code for code, letter in self.states.items()}
        every = kind.indexed(JobStudy(like, stats, pims, codes))
        pims.check_all_used()
        links, remarks = self._links(every)
        reals = NumberedReals.of(self.model, links)
        # A series is covariates such as mass1, mass2, ... that each enter at one time. They become one that changes.
        if series := series_in(reals, every, [*stats.covariates, *RESERVED_NAMES]):
            reals = NumberedReals.of(with_series(self.model, series), links)
        parameters = [without_empty_populations(each, stats, self.groups) for each in every]
        design = indexed_design(
            parameters,
            reals,
            stats,
            self.groups,
            series={name: each.by_time for name, each in series.items()},
            n_classes=n_classes,
            separate_rows=separate_rows,
            keeps_columns=states_coefficients(self.priors, reals),
        )
        check_empty_populations(every, parameters, design, self.groups)
        # Only a parameter that is a number of animals has ``seen``, the number that the whole study caught.
        if any(each.parameter.seen for each in every):
            refuse_individual_covariates(design, _WITHOUT_COVARIATES)
        # Shares of a whole, such as the entry probabilities, must not add up to more than 1, whatever their links.
        limit_shares(design, parameters, reals)
        bound = (kind.chain or like.chain)(stats, design)
        remarks += [f"State {x} is the job's {code!r}, which is never seen." for x, code in codes.items() if x != code]
        if series:
            remarks.append(
                f"MARK takes each time's own mean of {', '.join(series)}, so it prints other values under these labels."
            )
        if len(self._called_n):
            remarks.append("The real that the job calls N is f0 here, the number never caught.")
        assert design.listing is not None
        # ``null`` has the directions in which the job's coefficients could move without changing any value.
        if design.listing.null.size:
            remarks.append(
                "A column of the design matrix that adds nothing to those before it has its coefficient at 0."
            )
        return replace(
            bound,
            remarks=[*bound.remarks, *remarks, *kind.remarks],
            doubts=[*self._doubts(stats), *doubts_on_wide_mlogits(every, reals), *bound.doubts],
            # Unlike a model with formulas, MARK also counts a release that only dots follow.
            sample_size=float(stats.counts[stats.releases.unit].sum()) if stats.patterns is None else None,
            # As in MARK. A saturated model of the groups would not contain this one, and could fit worse.
            saturates_each_animal=any(not column.factor for column in design.strata.covariates.values()),
        )

    def _links(self, parameters: Sequence[Indexed]) -> tuple[list[str], list[str]]:
        """The link of each of the job's reals, and a remark on any that were changed.

        As in MARK, a number of animals gets the log link in place of one for a probability, or of the job's only link.
        """
        links, changed = list(self.model.links), set[str]()
        for each in parameters:
            # Only a number of animals has ``seen``, the number that the study caught.
            for real in np.unique(each.index).tolist() if each.parameter.seen else ():
                if links[real] != "log" and (self.model.has_one_link or LINKS[links[real]].bounded):
                    changed.add(each.parameter.name)
                    links[real] = "log"
        return links, [f"{name} has the log link, as a number of animals does in MARK." for name in sorted(changed)]

    def _doubts(self, stats: Statistics) -> list[str]:
        """The doubts on dropped animals, and on parts of the job that may be read otherwise than was meant."""
        doubts = []
        if self.n_dropped:
            animals = "1 animal" if self.n_dropped == 1 else f"{label_text(self.n_dropped)} animals"
            doubts.append(
                f"The job's fixed values make the histories of {animals} impossible, and those were dropped. That "
                "biases the estimates if the histories are right and the fixed values are not."
            )
        # ``unscaled`` names the parameters of this type that are not raised to the length of their interval.
        if (unscaled := JOB_TYPES[self.etype].unscaled) and (interval_lengths(stats) != 1).any():
            doubts.append(
                f"The intervals are not all 1. Survival is per unit of time, but {unscaled} is for a whole interval. "
                "That MARK does the same has not been checked, so compare its -2 ln L."
            )
        if len(both := np.flatnonzero((self.model.sets != NO_SET) & ~np.isnan(self.model.fixed))):
            doubts.append(
                f"Real {both[0] + 1} is fixed, but has an mlogit link, so its row of the design matrix still counts in "
                "the sum that divides the others. Give it the logit to take it out of their set, as RMark does."
            )
        if len(stated := self._called_n[self.model.fixed[self._called_n] > 0]):
            doubts.append(
                f"Real {stated[0] + 1} is called N and is fixed at {self.model.fixed[stated[0]]:g}. That is taken as "
                "the number never caught. That MARK does the same has not been checked, so compare its -2 ln L."
            )
        return doubts

    def initial_coefficients(self, bound: BoundModel) -> dict[str, dict[str, float]]:
        source = bound.design.source
        if not self.model.initial or not isinstance(source, IndexedSource) or bound.design.listing is None:
            return {}
        # The job's starting coefficients are turned into ours, with any value moved off its boundary.
        return source.nearest_coefficients(np.array(self.model.initial), bound.design.predictors)

    def beside_other_program(
        self, bound: BoundModel, neg2lnl: float, n_parameters: int, log_likelihood: Callable[[Any], float]
    ) -> tuple[Facts, list[str]]:
        """Lines for the printout, and doubts, that compare a fit's ``neg2lnl`` and ``n_parameters`` with MARK's output.

        ``log_likelihood`` takes values by parameter, and serves to evaluate this model at MARK's coefficients.
        """

        def at_its_coefficients() -> float | None:
            beta, source = (self.printed or {}).get("coefficients"), bound.design.source
            assert isinstance(source, IndexedSource)
            if beta is None or len(beta) != self.model.n_columns:
                return None
            try:
                # ``own_coefficients`` gives our coefficients for the same values as MARK's ``beta``.
                value = -2 * log_likelihood(source.own_coefficients(np.array(beta), bound.design.predictors))
            except ModelError:
                return None
            return value if np.isfinite(value) else None

        return beside_mark(
            self.printed,
            self.n_dropped,
            neg2lnl,
            n_parameters,
            at_its_coefficients=at_its_coefficients,
            has_classes=self.like.keywords.get("classes", 1) > 1,
        )

    def sentence(self, stats: Statistics) -> str:
        return self.like.sentence(stats)

    def title_for(self, stats: Statistics) -> str:
        return self.like.title_for(stats)

    def meanings_for(self, stats: Statistics) -> dict[str, str]:
        return {name: each.meaning for name, each in self.like.quantities().items()} | self.like.meanings_for(stats)

    def statements(self, bound: BoundModel) -> list[str]:
        """Sentences for the methods paragraph, on the job's constraints, hidden classes and dropped animals."""
        statements = [
            "The parameters were constrained by index matrices and a design matrix, as in program MARK (White and "
            "Burnham 1999).",
            *on_variation(bound.design, {name: each.symbol or name for name, each in self.quantities().items()}),
            *on_losses(bound),
        ]
        if (n_classes := bound.design.n_classes) > 1:
            statements.append(f"Each animal belonged to one of {n_classes} hidden classes (Pledger 2000).")
        if self.n_dropped:
            whose = "animal, whose history was" if self.n_dropped == 1 else "animals, whose histories were"
            statements.append(
                f"We left out {label_text(self.n_dropped)} more {whose} impossible under the values that we fixed."
            )
        return statements

    def facts(self, bound: BoundModel) -> Facts:
        model = self.model
        links = dict.fromkeys(link for link, value in zip(model.links, model.fixed, strict=True) if np.isnan(value))
        n_fixed = int((~np.isnan(model.fixed)).sum())
        size = f"{model.n_reals:,} by {model.n_columns:,}" + (f", with {n_fixed:,} fixed" if n_fixed else "")
        return [("Job", f"{self.estimate} ({self.etype})"), ("Design", size), ("Links", ", ".join(links) or "none")]

    def label(self, formulas: Mapping[str, Any]) -> str:
        return f"{self.model_name}({self.estimate!r})"
