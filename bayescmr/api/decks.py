"""RDSURVIV and MSSRVRCV decks, as ordinary models."""

from collections.abc import Mapping
from typing import Any

from ..core.atomic import FilePath
from ..core.errors import DataError, ModelError
from ..core.immutable import Immutable
from ..data.base import with_reading
from ..data.summaries import Summary
from ..design.parameterisation.priors import stated_priors
from ..families.decks.family import MssrvrcvFamily, RdsurvivFamily
from ..families.family import Family, PriorsLike
from ..formats.surviv.deck_statements import Procedure, read_estimates, read_procedures, title_of
from ..formats.surviv.mssrvrcv import checked_cohorts, is_mssrvrcv, read_dimensions, read_mssrvrcv
from ..formats.surviv.mssrvrcv_pims import read_codes, read_pims
from ..formats.surviv.rdsurviv import read_rdsurviv
from ..formats.surviv.rdsurviv_constraints import read_constraints
from ..formats.text import Source, read_text
from .model import Model, model_class


class Deck(Immutable):
    """What ``read_deck`` returns.

    Attributes:
        title: the text of PROC TITLE.
        data: the deck's counts, which any model of the same family can be fitted to.
        models: the model of each PROC ESTIMATE, by its name.
    """

    def __init__(self, data: Summary, models: Mapping[str, Model]) -> None:
        self.title = data.title
        self.data = data
        self._models = dict(models)

    @property
    def models(self) -> dict[str, Model]:
        return dict(self._models)

    def __repr__(self) -> str:
        return f"Deck({self.title!r}, {self.data!r}, models {', '.join(self._models) or 'none'})"


def read_deck(path: FilePath, *, priors: PriorsLike = None, encoding: str | None = None) -> Deck:
    """Read an RDSURVIV or MSSRVRCV input file.

    Args:
        priors: as for any model. Each applies to the models that estimate its parameter.
        encoding: the code page of a file that is neither Unicode nor Windows-1252.
    """
    return deck_of(read_text(path, encoding), priors)[0]


def deck_of(source: Source, priors: PriorsLike = None) -> tuple[Deck, list[Procedure]]:
    """The deck in a file's text, with a model for each PROC ESTIMATE, and the procedures for its printout."""
    procedures = read_procedures(source)
    counts, estimates = next(each for each in procedures if each.kind == "MODEL"), read_estimates(procedures)
    keywords: dict[str, dict[str, Any]] = {}
    if is_mssrvrcv(counts):
        family: type[Family] = MssrvrcvFamily
        size = read_dimensions(counts)
        cohorts, codes = checked_cohorts(counts, size), read_codes(estimates, size)
        stats = read_mssrvrcv(counts, cohorts, size, codes)
        keywords = {estimate.name: read_pims(estimate, size, codes) for estimate in estimates}
    else:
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
