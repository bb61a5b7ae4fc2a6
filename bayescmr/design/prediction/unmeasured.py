"""A formula's fixed terms at the rows to predict, where some may be at a time whose covariate was not measured.

Such a row holds the gap's stand-in. As in the likelihood, its linear predictor is a polynomial in the inferred value,
and so is found exactly from a few probes by Lagrange's formula.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.columns import Column
from ...data.language.expressions import Scope
from ..formula.formulas import Formula
from ..formula.matrices import new_rows, offsets_of
from ..missing.smoothness import degree_in
from ..missing.years import PROBES, UnmeasuredTimes
from ..parameterisation.coordinates import Coordinates, fixed_effects
from ..reals import Design


@dataclass(frozen=True, eq=False)
class _UnmeasuredRows:
    """The ``rows`` at which one covariate has the ``stand_ins`` of gaps. The formula is of this ``degree`` in it."""

    times: UnmeasuredTimes
    rows: Ints
    stand_ins: Floats
    degree: int

    def weights(self, coordinates: Coordinates, points: Floats, n_rows: int) -> Floats:
        """Lagrange's weights as ``(probe, draw, row)``. A row that is no gap is at the first probe."""
        parts = {basis.predictor.name: (basis, free) for basis, free in coordinates.split(points)}
        name = self.times.normal.name
        # The value in a gap is mean + sd z. Each of the three is a coefficient of a predictor of its own.
        mean, log_sd, deviates = (fixed_effects(*parts[f"{kind}_{name}"]) for kind in ("mean", "sd", "missing"))
        # ``times.deviates`` has the position of each stand-in's z, by which its column is found.
        positions = parts[f"missing_{name}"][0].predictor.positions.tolist()
        z = deviates[:, [positions.index(self.times.deviates[each]) for each in self.stand_ins.tolist()]]
        steps = np.zeros((len(points), n_rows))
        steps[:, self.rows] = (mean + np.exp(log_sd) * z - self.stand_ins) / self.times.stand_ins.spread
        probes = PROBES[: self.degree + 1]
        weights = np.ones((len(probes), *steps.shape))
        for number, own in enumerate(probes):
            for other in np.delete(probes, number):
                weights[number] *= (steps - other) / (own - other)
        return weights


class FixedTerms:
    """The fixed terms and offsets of the basis with this ``number``, at the rows of a ``scope``."""

    def __init__(self, design: Design, coordinates: Coordinates, number: int, formula: Formula, scope: Scope) -> None:
        self._coordinates, self._number = coordinates, number
        self._gaps = []
        for name, times in design.missing.times.items():
            values = scope.columns[name].values if name in formula.variables else np.empty(0)
            if len(rows := np.flatnonzero(np.isin(values, list(times.deviates)))):
                self._gaps.append(_UnmeasuredRows(times, rows, values[rows], degree_in(formula, name)))
        # For each combination of the covariates' probes, the design matrix and the offsets.
        self._at_probes = {}
        for probes in product(*(range(each.degree + 1) for each in self._gaps)):
            columns: dict[str, Column] = dict(scope.columns)
            for each, probe in zip(self._gaps, probes, strict=True):
                name = each.times.normal.name
                # Move each gap's stand-in by so many SDs of the known values. The other rows stay as they are.
                columns[name] = each.times.stand_ins.shifted(columns[name], np.full(scope.n_rows, PROBES[probe]))
            own = replace(scope, columns=columns)
            matrix = coordinates.bases[number].predictor.matrix
            self._at_probes[probes] = new_rows(formula, matrix, own), offsets_of(formula, own)

    def added(self, points: Floats) -> Floats:
        """What they add to the linear predictor, as ``(draw, row)``."""
        # This predictor's coefficients as (draw, coefficient), from its own part of the points.
        coefficients = fixed_effects(*list(self._coordinates.split(points))[self._number])
        parts = {probes: coefficients @ x.T + shift for probes, (x, shift) in self._at_probes.items()}
        for place, each in enumerate(self._gaps):
            weights = each.weights(self._coordinates, points, next(iter(parts.values())).shape[1])
            parts = {probes: part * weights[probes[place]] for probes, part in parts.items()}
        return np.asarray(sum(parts.values()))
