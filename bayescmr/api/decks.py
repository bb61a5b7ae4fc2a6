"""RDSURVIV and MSSRVRCV decks and MARK's jobs, as ordinary models."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from ..core.atomic import FilePath
from ..core.errors import DataError, ModelError
from ..core.immutable import Immutable
from ..core.progress import announced
from ..data.base import CaptureData, with_reading
from ..data.summaries import Summary
from ..design.parameterisation.priors import stated_priors
from ..families.decks.family import MssrvrcvFamily, RdsurvivFamily
from ..families.family import Family, PriorsLike
from ..formats.mark.jobs.statements import is_job, refuse_part_of_job
from ..formats.surviv.deck_statements import Procedure, read_estimates, read_procedures, title_of
from ..formats.surviv.mssrvrcv import checked_cohorts, is_mssrvrcv, read_dimensions, read_mssrvrcv
from ..formats.surviv.mssrvrcv_pims import read_codes, read_pims
from ..formats.surviv.rdsurviv import read_rdsurviv
from ..formats.surviv.rdsurviv_constraints import read_constraints
from ..formats.text import Source, read_text
from .jobs import job_models, jobs_in
from .model import Model, model_class


class Deck(Immutable):
    """What ``read_deck`` returns.

    Attributes:
        title: the text of PROC TITLE.
        data: the deck's counts or the job's histories, which any model of the same family can be fitted to.
        models: the model of each PROC ESTIMATE, by its name.
    """

    def __init__(self, data: CaptureData, models: Mapping[str, Model]) -> None:
        self.title = data.title
        self.data = data
        self._models = dict(models)

    @property
    def models(self) -> dict[str, Model]:
        return dict(self._models)

    def __repr__(self) -> str:
        return f"Deck({self.title!r}, {self.data!r}, models {', '.join(self._models) or 'none'})"


@announced("Reading")
def read_deck(
    path: FilePath | Sequence[FilePath],
    *,
    priors: PriorsLike = None,
    encoding: str | None = None,
    impossible: Literal["refuse", "drop"] = "refuse",
) -> Deck:
    """Read a job file of MARK or RMark, or an RDSURVIV or MSSRVRCV input file.

    Args:
        path: the file. A folder or a list of jobs on the same data gives all their models, as a candidate set.
        priors: as for any model. Each applies to the models that estimate its parameter. A job also takes them by the
            label of a coefficient or a real.
        encoding: the code page of a file that is neither Unicode nor Windows-1252.
        impossible: ``"drop"`` leaves out the animals of a job whose histories its fixed values make impossible.
    """
    sources = sources_of(path, encoding)
    if are_jobs(sources):
        return Deck(*job_models(sources, priors, impossible))
    if impossible != "refuse":
        raise DataError(f"{sources[0].name}: impossible= is for MARK's jobs, and this is none. Leave it out.")
    return deck_of(sources[0], priors)[0]


def sources_of(path: FilePath | Sequence[FilePath], encoding: str | None) -> list[Source]:
    """The text of each file, and of each job in a folder."""
    sources = []
    for each in path if isinstance(path, list | tuple) else [path]:
        if isinstance(each, str | os.PathLike) and os.path.isdir(os.path.expanduser(each)):
            sources += jobs_in(os.fspath(each), encoding)
        else:
            sources.append(read_text(each, encoding))  # type: ignore[arg-type]
    if not sources:
        raise DataError("The list of files is empty. Give the path of a deck, a job, or a folder of jobs.")
    return sources


def are_jobs(sources: Sequence[Source]) -> bool:
    """Whether the files are MARK's jobs. Several must be."""
    others = [source for source in sources if not is_job(source)]
    if others:
        # This raises only for a file of MARK's that is no whole job, and says what it lacks.
        refuse_part_of_job(others[0])
    if others and len(sources) > 1:
        raise DataError(f"{others[0].name}: only MARK's jobs are read as a set, and this is none. Give it by itself.")
    return not others


def deck_of(source: Source, priors: PriorsLike = None) -> tuple[Deck, list[Procedure]]:
    """The deck in a file's text, with a model for each PROC ESTIMATE, and the procedures for its printout."""
    procedures = read_procedures(source)
    counts, estimates = next(each for each in procedures if each.kind == "MODEL"), read_estimates(procedures)
    keywords: dict[str, dict[str, Any]] = {}
    if is_mssrvrcv(counts):
        family: type[Family] = MssrvrcvFamily
        # PROC MODEL states the numbers of years, states, sites and groups. ``codes`` are the labels of the last three,
        # and ``stats`` is the m-array. ``read_pims`` gives a model's keywords, such as its parameter index matrices.
        size = read_dimensions(counts)
        cohorts, codes = checked_cohorts(counts, size), read_codes(estimates, size)
        stats = read_mssrvrcv(counts, cohorts, size, codes)
        keywords = {estimate.name: read_pims(estimate, size, codes) for estimate in estimates}
    else:
        # ``labels`` name the parameters S(1), S(2), ... ``read_constraints`` gives the keywords that tie, fix and bound
        # them, and needs those of the earlier models, since one may start from another's estimates.
        family, (stats, labels) = RdsurvivFamily, read_rdsurviv(counts)
        for estimate in estimates:
            keywords[estimate.name] = {"labels": labels} | read_constraints(estimate, stats.secondary or (), keywords)
    data = with_reading(Summary(stats, title_of(procedures)), {"format": family.name, "encoding": source.encoding})
    kind, models = model_class(family), {}
    for estimate in estimates:
        try:
            models[estimate.name] = kind(data, estimate=estimate.name, **keywords[estimate.name])
        except ModelError as error:
            raise DataError(f"{estimate.procedure.head.place}: in model {estimate.name}, {error}") from None
    if priors:
        # The priors are checked against all the models together. Each model is then made again with its own.
        stated_priors(priors, list(dict.fromkeys(name for model in models.values() for name in model.priors)))
        for name, model in models.items():
            own = priors if priors == "flat" else {key: priors[key] for key in priors if key in model.priors}
            models[name] = kind(data, estimate=name, **keywords[name], priors=own)
    return Deck(data, models), procedures
