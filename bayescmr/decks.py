"""RDSURVIV and MSSRVRCV decks, as ordinary models."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from .core.arrays import Floats
from .core.atomic import FilePath
from .core.errors import DataError, ModelError
from .core.immutable import Immutable
from .data.base import CaptureData
from .data.summaries import Summary
from .design.given_values import free_for
from .design.priors import Beta, stated_priors
from .families.bound import BoundModel
from .families.deck_parameters import Listed
from .families.multistate_deck import Pims, multistate_deck
from .families.robust_deck import robust_deck
from .formats.deck_statements import Estimate, Procedure, read_estimates, read_procedures, title_of
from .formats.mssrvrcv import checked_cohorts, is_mssrvrcv, read_dimensions, read_mssrvrcv
from .formats.mssrvrcv_pims import read_codes, read_pims
from .formats.rdsurviv import read_rdsurviv
from .formats.rdsurviv_constraints import read_constraints
from .formats.text import Source, read_text
from .model import Model

_Priors = Literal["flat"] | Mapping[str, Any] | None


class DeckModel(Model):
    """The model of one PROC ESTIMATE. As in SURVIV, errors come from the expected information by default."""

    _information = "expected"
    _interval_scale = "real"
    _tests_as_in_surviv = True

    def _bind(self, given: Mapping[str, Any], bound: BoundModel, listed: list[Listed]) -> None:
        """``given`` is the constructor's own arguments."""
        arguments = {name: value for name, value in given.items() if name not in ("self", "data")}
        Model.__init__(self, given["data"], bound, arguments)
        self._listed = listed
        for predictor in bound.design.predictors:
            bounded = (predictor.low != 0).any() or (predictor.span != 1).any()
            if bounded and not all(isinstance(prior, Beta) for prior in self._priors.get(predictor.name, {}).values()):
                raise ModelError(f"priors: the deck bounds {predictor.name}. Use Beta, which then spans those bounds.")

    @property
    def priors(self) -> dict[str, str]:
        words = super().priors
        for predictor in self._bound.design.predictors:
            if (predictor.low != 0).any() or (predictor.span != 1).any():
                words[predictor.name] += ", stretched over its bounds in the deck"
        return words

    def design(self, name: str) -> pd.DataFrame:
        """As for any model, with the deck's ``label`` for each row."""
        table = super().design(name)
        table.insert(0, "label", next(real.captions for real in self._bound.design.reals if real.name == name))
        return table

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._arguments['name']!r})"

    def _initial_values(self) -> dict[int, float]:
        """By the number of the free parameter."""
        return {k: value for k, value in enumerate(self._arguments["initial"], 1) if value is not None}

    @cached_property
    def _first_start(self) -> Floats | None:
        if not (initial := self._initial_values()):
            return None
        values, coefficients = self._kernel.values(self._coordinates.start), {}
        for row in self._listed:
            values[row.position] = initial.get(row.unique, values[row.position])
        for each in self._bound.design.predictors:
            # A start on a bound has no logit, and would hold the optimiser there.
            inside = np.clip(values[each.positions], each.low + 0.005 * each.span, each.low + 0.995 * each.span)
            coefficients[each.name] = dict(
                zip(each.matrix.names, each.matrix.fit(each.link.apply(inside)), strict=True)
            )
        return free_for(self._bound.design, self._coordinates, coefficients, exact=False)

    @property
    def _fewest_starts(self) -> int:
        """Several even with one state, since the deck's own may be poor."""
        return self._starts

    def _free(self, values: Mapping[str, Any]) -> Floats:
        """A deck can tie any two values, so that what is given for one parameter may contradict another."""
        free = super()._free(values)
        reached = self._kernel.values(free)
        for real in self._bound.design.reals:
            if real.name in values and not isinstance(values[real.name], Mapping):
                given = np.ravel(np.asarray(values[real.name], float))
                if (
                    len(given) not in (1, len(real.fixed))
                    or (abs(reached[real.positions] - given) > 1e-4)[~real.fixed].any()
                ):
                    raise ModelError(
                        f"The deck's constraints rule out these values of {real.name}. See model.design({real.name!r})."
                    )
        return free


class RdsurvivModel(DeckModel):
    """A robust design whose parameters S(1), S(2), ... are tied, fixed and bounded by an RDSURVIV deck."""

    _family = "Robust design"
    _starts = 3

    def __init__(
        self,
        data: CaptureData,
        *,
        name: str,
        labels: Sequence[str],
        entries: Sequence[int],
        fixed: Sequence[float],
        bounds: Sequence[Sequence[float]],
        initial: Sequence[float | None],
        retain: Mapping[str, Any] | None = None,
        priors: _Priors = None,
    ) -> None:
        self._bind(locals(), *robust_deck(data._statistics(data.secondary), labels, entries, fixed, bounds))

    def _initial_values(self) -> dict[int, float]:
        retained = {}
        if self._arguments["retain"]:
            # A model that the data rule out has no estimates to hand on.
            with suppress(ModelError):
                earlier = RdsurvivModel(
                    self.data, name="", labels=self._arguments["labels"], **self._arguments["retain"]
                )
                values = earlier._kernel.values(earlier._maximise(1, 0, None).best.free)
                pairs = zip(self._listed[::-1], earlier._listed[::-1], strict=True)
                retained = {own.unique: values[row.position] for own, row in pairs if min(own.unique, row.unique) > 0}
        return retained | super()._initial_values()


class MssrvrcvModel(DeckModel):
    """A multistate model with recoveries whose parameters are numbered by the PIMs of an MSSRVRCV deck."""

    _family = "Multistate"
    _starts = 10

    def __init__(
        self,
        data: CaptureData,
        *,
        name: str,
        pims: Pims,
        hidden: str | None,
        fixed: Sequence[float],
        matrix: Sequence[Sequence[float]] | None,
        initial: Sequence[float],
        priors: _Priors = None,
    ) -> None:
        self._bind(locals(), *multistate_deck(data._statistics(), pims, hidden, fixed, matrix))


class Deck(Immutable):
    """What ``read_deck`` returns.

    Attributes:
        title: the text of PROC TITLE.
        data: the deck's counts, which any model of the same family can be fitted to.
        models: the model of each PROC ESTIMATE, by its name.
    """

    def __init__(
        self, data: Summary, models: Mapping[str, DeckModel], procedures: list[Procedure], estimates: list[Estimate]
    ) -> None:
        self.title = data.title
        self.data = data
        self._models = dict(models)
        self._procedures = procedures
        self._estimates = estimates

    @property
    def models(self) -> dict[str, DeckModel]:
        return dict(self._models)

    def __repr__(self) -> str:
        return f"Deck({self.title!r}, {self.data!r}, models {', '.join(self._models) or 'none'})"


def read_deck(path: FilePath, *, priors: _Priors = None, encoding: str | None = None) -> Deck:
    """Read an RDSURVIV or MSSRVRCV input file.

    Args:
        priors: as for any model. Each applies to the models that estimate its parameter.
        encoding: the code page of a file that is neither Unicode nor Windows-1252.
    """
    return deck_of(read_text(path, encoding), priors)


def deck_of(source: Source, priors: _Priors = None) -> Deck:
    procedures = read_procedures(source)
    counts, estimates = next(each for each in procedures if each.kind == "MODEL"), read_estimates(procedures)
    arguments: dict[str, dict[str, Any]] = {}
    if is_mssrvrcv(counts):
        size = read_dimensions(counts)
        cohorts, codes = checked_cohorts(counts, size), read_codes(estimates, size)
        stats = read_mssrvrcv(counts, cohorts, size, codes)
        arguments = {estimate.name: read_pims(estimate, size, codes) for estimate in estimates}
    else:
        stats, labels = read_rdsurviv(counts)
        for estimate in estimates:
            arguments[estimate.name] = {"labels": labels} | read_constraints(estimate, stats.secondary or (), arguments)
    data, models = Summary(stats, title_of(procedures)), {}
    data._reading = {"format": "rdsurviv" if stats.secondary else "mssrvrcv", "encoding": source.encoding}
    kind: Any = RdsurvivModel if stats.secondary else MssrvrcvModel
    for estimate in estimates:
        try:
            models[estimate.name] = kind(data, name=estimate.name, **arguments[estimate.name])
        except ModelError as error:
            raise DataError(f"{estimate.procedure.head.place}: in model {estimate.name}, {error}") from None
    return Deck(data, _with_priors(models, priors) if priors else models, procedures, estimates)


def _with_priors(models: Mapping[str, DeckModel], priors: Any) -> dict[str, DeckModel]:
    stated_priors(priors, list(dict.fromkeys(name for model in models.values() for name in model.priors)))
    remade = {}
    for name, model in models.items():
        own = priors if priors == "flat" else {key: priors[key] for key in priors if key in model.priors}
        remade[name] = type(model)(model.data, **{**model._arguments, "priors": own})
    return remade
