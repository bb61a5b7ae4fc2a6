"""The multievent likelihood: a multistate chain, whose captures give a code and not a state.

A *position* is an index into the vector of all the numbers that the likelihood uses. A *stratum* is the animals that
the model does not tell apart.

``Cut`` is the histories cut at every capture whose state is certain. The pieces that are certain at both ends are
``releases``, which fall in ``cells`` of the m-array, and the others are ``segments``. ``Coding`` has the codes, the
hidden states, and which of those each code is ``allowed`` to come from.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...data.statistics import Releases, Statistics
from ...design.reals import Design
from ...likelihood.observations import Cells
from ..bound import BoundModel
from ..cells.cohorts import Cohorts
from ..cells.multinomials import ExtraTerms, UnitTerms
from ..multistate.parameters import model_of_design
from ..parts.beginning import Beginning
from ..parts.mixture import Mixture
from ..parts.pim import PIM
from .cohorts import first_codes, next_codes
from .parameters import Coding
from .segments import Cut

_UNCERTAIN_STARTS = 24


@dataclass(frozen=True, eq=False, kw_only=True)
class MultieventModel(BoundModel):
    """A multievent model, bound to its data.

    ``codes`` is ``(stratum, first, time, state, code)``, where ``first`` is 1 at a first capture and 0 at a later one.
    At a later capture it has the position of delta, the chance of a code given the state. At a first capture it has
    that of delta times pi, the chance of the state.
    """

    tests_releases = False
    tests_gaps = False

    coding: Coding
    codes: Ints
    cut: Cut

    @property
    def observed_states(self) -> Sequence[str]:
        return self.coding.observable

    @property
    def releases(self) -> Releases:
        return self.cut.releases

    @property
    def _pooled(self) -> tuple[Cells, Ints]:
        return self.cut.cells, self.cut.cell_of_release

    @property
    def effective_sample_size(self) -> float:
        return float((self.stats.captures > 0).sum(axis=1) @ self.stats.counts)

    @property
    def n_encounters(self) -> float:
        recaptures = self.effective_sample_size - float(self.stats.counts.sum())
        if self.stats.sites:
            return recaptures + super().n_encounters
        return recaptures

    @cached_property
    def extra_terms(self) -> ExtraTerms:
        return _CodeTerms(self)

    def records(self, stratum: Ints, time: Ints, code: Ints, new: bool) -> Ints:
        return self.codes[stratum, int(new), time, :, code]

    def code_chances(self, values: Floats, stratum: Ints, time: int, state: int, new: Bools) -> Floats:
        return values[self.codes[stratum, 1 * new, time, state]]


@dataclass(frozen=True, eq=False)
class _CodeTerms(ExtraTerms):
    """The codes of the captures whose state is certain. The other codes are within the segments."""

    model: MultieventModel

    @property
    def subject(self) -> str:
        return "Some codes at time"

    @cached_property
    def by_unit(self) -> UnitTerms:
        return UnitTerms(*self.model.cut.terms)

    def cohorts(self, mixture: Mixture | None) -> list[Cohorts]:
        model = self.model
        return [first_codes(model, model.codes), next_codes(model, model.codes, model.coding.allowed)]


def multievent_model(stats: Statistics, design: Design, coding: Coding) -> BoundModel:
    """Build a multistate chain over the hidden states, and cut the histories into its cells and into segments."""
    stats_of_states = coding.of_states(stats)
    positions = design.positions
    multistate = model_of_design(stats_of_states, design, coding.states)
    delta = positions["delta"].reshape(len(design.strata), 2, len(stats.times), *coding.allowed.T.shape)
    codes = np.stack([delta[:, 0], design.graph.times(positions["pi"][..., None], delta[:, 1])], axis=1)
    by_time = PIM.by_time(
        stats_of_states, np.moveaxis(delta, 1, 3), state=coding.observable, first=(0, 1), event=coding.codes
    )
    # A later capture concerns only the animals that were released at least one step earlier.
    latest = by_time.latest - (by_time.columns["first"].codes == 0)
    pims = multistate.pims | {"delta": replace(by_time, latest=latest, kept=("state", "event"))}
    pims["pi"] = PIM.by_time(stats_of_states, positions["pi"], state=coding.observable, whole=True)
    cut = Cut.of(stats, design, multistate.chain, coding.allowed, codes)
    own: dict[str, Any] = {each.name: getattr(multistate, each.name) for each in fields(multistate)} | {
        "stats": stats,
        "pims": pims,
        "beginning": Beginning(first_states=positions["pi"]),
        "starts": max(multistate.starts, _UNCERTAIN_STARTS) if len(cut.segments.counts) else multistate.starts,
        "segments": cut.segments,
        "likelihood_of": "each animal's first code, and what followed",
    }
    return MultieventModel(**own, coding=coding, codes=codes, cut=cut)
