"""The stated priors of a predictor's coefficients: their order among the coordinates, their blocks and statements.

``targets.shrunk`` names the coefficients under a horseshoe. ``targets.baseline`` names the intercept, if its prior is
stated for the value that it gives and not on the link's scale.
"""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Floats
from ...likelihood import arrays as code
from ..links import IDENTITY, LOGIT
from ..reals import Predictor
from .horseshoe import Horseshoe
from .prior_classes import Normal
from .prior_statements import PriorStatement
from .prior_targets import Targets
from .prior_variables import PriorBlock
from .priors import EVERY
from .stated_ranges import StatedRange
from .time_unit import centre_and_scale


@dataclass(frozen=True, eq=False)
class CoefficientPriors:
    """The priors that the user stated on one predictor's coefficients, which ``targets`` has by key.

    A *key* is a coefficient's name, or ``EVERY`` for all that have no prior of their own. Normal priors share a block
    of coordinates with the default effects. Each other prior has its own block, with a horseshoe last. ``n_encounters``
    sets a horseshoe's global scale.
    """

    predictor: Predictor
    targets: Targets
    n_encounters: float

    @property
    def normal(self) -> dict[str, Normal]:
        return {key: prior for key, prior in self.targets.coefficients.items() if isinstance(prior, Normal)}

    @cached_property
    def _ranged(self) -> dict[str, list[int]]:
        """The columns of each key whose prior is neither normal nor a horseshoe."""
        stated, found = self.targets.coefficients, dict[str, list[int]]()
        for column, name in enumerate(self.predictor.matrix.names):
            key = name if name in stated else EVERY
            if key in stated and key not in self.normal and name not in self.targets.shrunk:
                found.setdefault(key, []).append(column)
        return found

    @cached_property
    def last(self) -> dict[int, float]:
        """The columns whose priors are not normal, which come last among the coordinates, each with its unit.

        A unit is 1, except under a horseshoe, where it standardises the column.
        """
        matrix = self.predictor.matrix
        units = {column: 1.0 for columns in self._ranged.values() for column in columns}
        for column in map(matrix.names.index, self.targets.shrunk):
            values = matrix.x[:, [column]].toarray()
            units[column] = 1 / float(values.std() if np.ptp(values) else np.abs(values).max())
        return units

    @property
    def _link_scale(self) -> float:
        """The size on the predictor's link of a step of 1 on the logit, or the scale of a rate's default prior."""
        return (self.predictor.log_prior or centre_and_scale(self.predictor.link, self.predictor.length))[1]

    @cached_property
    def horseshoe(self) -> Horseshoe | None:
        if not (names := self.targets.shrunk):
            return None
        prior, first = self.targets.coefficients[names[0]], len(self.predictor.matrix.names) - len(names)
        return Horseshoe(self.predictor.name, prior, names, first, self._link_scale, self.n_encounters)

    def prior_blocks(self, start: Floats) -> list[PriorBlock]:
        """The blocks of the columns that come last. ``start`` has each coefficient's usual starting value."""
        matrix, blocks = self.predictor.matrix, []
        # This is about how far each coefficient moves when the linear predictor moves by a step of 1 on the logit.
        scales = self._link_scale * np.linalg.norm(matrix.whitener, axis=1) * np.sqrt(matrix.x.shape[0])
        for key, columns in self._ranged.items():
            link = IDENTITY
            if self._is_baseline(key):
                link = self.predictor.link if self.predictor.set_sizes is None else LOGIT
            # These coordinates are 0 at a start that the prior allows, and keep the values within its support.
            within = StatedRange.around(self.targets.coefficients[key], link, start[columns], scales[columns])
            blocks.append(PriorBlock(self._variable(key), code.STATED, np.zeros(len(columns)), stated=within))
        return blocks + (self.horseshoe.prior_blocks if self.horseshoe else [])

    def _is_baseline(self, key: str) -> bool:
        return key == self.targets.baseline

    def _variable(self, key: str) -> str:
        """The name in PyMC of the variable of a key, such as ``phi_baseline`` or ``phi_beta_rain``."""
        if self._is_baseline(key):
            return f"{self.predictor.name}_baseline"
        plain = {each: re.sub(r"\W+", "_", each).strip("_") or "each" for each in self._ranged}
        is_shared = list(plain.values()).count(plain[key]) > 1
        return f"{self.predictor.name}_beta_{plain[key]}" + (f"_{self._ranged[key][0]}" if is_shared else "")

    def statements(self, rest: PriorStatement | None) -> list[PriorStatement]:
        """A statement for each stated prior, and then that of the effects which keep the default, if any do."""
        terms = dict(zip(self.predictor.matrix.names, self.predictor.matrix.terms, strict=True))
        stated, found = self.targets.coefficients, []
        for key, prior in stated.items():
            if self._is_baseline(key):
                per_unit = " per unit of time" if self.predictor.length != 1 else ""
                found.append(PriorStatement("baseline", prior, detail=per_unit))
            elif key != EVERY and key not in self.targets.shrunk:
                found.append(PriorStatement("coefficient", prior, (terms[key],)))
        if self.horseshoe:
            shrunk = tuple(terms[name] for name in self.horseshoe.names)
            found.append(PriorStatement("coefficient", self.horseshoe.prior, shrunk, detail=", each standardised"))
        if EVERY in stated:
            rest = PriorStatement("coefficient", stated[EVERY])
        return [*found, replace(rest, is_rest=bool(found))] if rest else found
