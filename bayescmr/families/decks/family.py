"""The declarations of the two kinds of deck model. Their keywords are what the readers of decks return.

A *position* is an index into the vector of all the numbers that the likelihood uses.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.errors import ModelError
from ...core.facts import Facts
from ...data.base import CaptureData, statistics_of
from ...data.completions import FIRST_NODES, Nodes
from ...data.statistics import Statistics
from ...design.parameterisation.priors import Beta, stated_priors
from ..bound import BoundModel
from ..family import Family
from ..multistate.family import MultistateFamily
from ..robust.family import RobustDesignFamily
from .multistate import multistate_deck
from .robust import robust_deck


class DeckFamily(Family):
    """The model of one PROC ESTIMATE. As in SURVIV, errors come from the expected information by default.

    ``estimate`` is the model's name in the deck, and ``fixed`` has the values that the deck fixes parameters to.
    ``initial`` has the starting value of each free parameter, or ``None`` where the deck gives none.
    """

    information, interval_scale, tests_as_in_surviv = "expected", "real", True

    estimate: str
    fixed: Sequence[float]
    initial: Sequence[float | None]

    def statements(self, bound: BoundModel) -> list[str]:
        return [f"The parameters were constrained by an input deck in the format of {self.name.upper()}."]

    def facts(self, bound: BoundModel) -> Facts:
        return [("Deck model", self.estimate)]

    def label(self, formulas: Mapping[str, Any]) -> str:
        return f"{self.model_name}({self.estimate!r})"

    def initial_values(
        self, bound: BoundModel, maximum: Callable[[Family], tuple[BoundModel, Floats]]
    ) -> dict[int, float]:
        """The deck's starting values, by their positions in the model's vector of values."""
        # The free parameters are numbered from 1, and a listed row has that number as ``unique``.
        given = {number: value for number, value in enumerate(self.initial, 1) if value is not None}
        return {row.position: given[row.unique] for row in bound.listed if row.unique in given}

    def check_values(self, bound: BoundModel, given: Mapping[str, Any], reached: Floats) -> None:
        """Raise ``ModelError`` if the deck's constraints rule out the values that the user gave.

        A deck can tie any two values, so that what is ``given`` for one parameter may contradict another. ``reached``
        is the model's vector of values once the given ones have been put in.
        """
        # Each ``real`` is a parameter, whose rows have their ``positions`` among the values and may be ``fixed``.
        for real in bound.design.reals:
            if real.name in given and not isinstance(given[real.name], Mapping):
                values = np.ravel(np.asarray(given[real.name], float))
                fits = len(values) in (1, len(real.fixed))
                if not fits or (abs(reached[real.positions] - values) > 1e-4)[~real.fixed].any():
                    raise ModelError(
                        f"The deck's constraints rule out these values of {real.name}. See model.design({real.name!r})."
                    )


class RdsurvivFamily(DeckFamily):
    """A robust design whose parameters S(1), S(2), ... are tied, fixed and bounded by an RDSURVIV deck.

    Each has one of the ``labels``, and one of the ``entries``, which says what free parameter or fixed value it is.
    ``bounds`` has the range of each free parameter. ``retain`` has the keywords of an earlier model of the deck, if
    this one starts from its estimates.
    """

    name, model_name, title = "rdsurviv", "RdsurvivModel", RobustDesignFamily.title
    references, other_quantities = RobustDesignFamily.references, RobustDesignFamily.quantities()

    labels: Sequence[str]
    entries: Sequence[int]
    bounds: Sequence[Sequence[float]]
    retain: Mapping[str, Any] | None = None

    def bind(self, data: CaptureData, version_1: bool, separate_rows: bool, nodes: Nodes = FIRST_NODES) -> BoundModel:
        """The deck's model for these data. A parameter that the deck bounds may have no stated prior but a Beta.

        ``separate_rows`` gives each row of the tables its own place among the values. ``version_1`` (of the saved
        format) and ``nodes`` (for covariates with gaps) are passed to every family, and do not affect a deck.
        """
        bound = robust_deck(statistics_of(data), self.labels, self.entries, self.fixed, self.bounds, separate_rows)
        priors = stated_priors(self.priors, [each.name for each in bound.design.predictors])
        for each in bound.design.predictors:
            # ``bounds_text`` is empty unless the deck gives the parameter a range other than 0 to 1.
            if each.bounds_text and not all(isinstance(prior, Beta) for prior in priors.get(each.name, {}).values()):
                raise ModelError(f"priors: the deck bounds {each.name}. Use Beta, which then spans those bounds.")
        return bound

    def initial_values(
        self, bound: BoundModel, maximum: Callable[[Family], tuple[BoundModel, Floats]]
    ) -> dict[int, float]:
        """The deck's starting values by position, and where it gives none, the estimates of any retained model.

        ``maximum`` fits another model to the same data, and returns it with its vector of values.
        """
        retained = {}
        if self.retain:
            # A model that the data rule out has no estimates to hand on.
            with suppress(ModelError):
                earlier, values = maximum(RdsurvivFamily(estimate="", labels=self.labels, **self.retain))
                # A parameter is free if its ``unique`` number is positive. Of those that are tied here, the first in
                # the deck is written last, and so gives the start.
                pairs = zip(bound.listed[::-1], earlier.listed[::-1], strict=True)
                retained = {own.position: values[row.position] for own, row in pairs if min(own.unique, row.unique) > 0}
        return retained | super().initial_values(bound, maximum)

    def sentence(self, stats: Statistics) -> str:
        return RobustDesignFamily().sentence(stats)


class MssrvrcvFamily(DeckFamily):
    """A multistate model with recoveries whose parameters are numbered by the index matrices of an MSSRVRCV deck.

    ``pims`` has those matrices by group and title. ``hidden`` is the deck's unobservable state and ``matrix`` its
    design matrix, if it has them.
    """

    name, model_name, title = "mssrvrcv", "MssrvrcvModel", MultistateFamily.title
    references, other_quantities = MultistateFamily.references, MultistateFamily.quantities()

    pims: Mapping[str, Mapping[str, Sequence[Sequence[int]]]]
    hidden: str | None
    matrix: Sequence[Sequence[float]] | None

    def bind(self, data: CaptureData, version_1: bool, separate_rows: bool, nodes: Nodes = FIRST_NODES) -> BoundModel:
        return multistate_deck(statistics_of(data), self.pims, self.hidden, self.fixed, self.matrix, separate_rows)

    def sentence(self, stats: Statistics) -> str:
        return MultistateFamily().sentence(stats)
