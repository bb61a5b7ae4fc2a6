"""What covariates with gaps add to a design: their distributions, and the chances of their known and unknown values.

A *position* is an index into the vector of all the numbers that the likelihood uses, and the ``graph`` does arithmetic
on positions. ``completions`` has a *unit* for each way to fill an animal's gaps: ``filled`` has the values, and
``choice`` which of the ``candidates`` was taken, or ``KNOWN``. A number's candidates are the *nodes* of a quadrature.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from ...core.arrays import Bools, Floats, Ints, multinomial_maximum, pool_rows, totals
from ...core.columns import Column
from ...core.errors import ModelError
from ...data.completions import KNOWN, Completions
from ...likelihood.expression_graph import ExpressionGraph
from ..covariates.variables import Variables
from ..formula.matrices import Matrix
from ..formula.terms import Term
from ..links import LOGIT, MLOGIT, Link
from ..notes import plain_notes
from ..parameters import Fixed, Parameter, about
from ..placement import Placed
from ..records import Predictor, Real
from ..strata import Strata
from ..tables import UNUSED, DesignTable
from .normal import NormalCovariate
from .shown_rows import shown_only
from .smoothness import check_in_domain, check_smooth, degree_in
from .stand_ins import StandIns
from .years import UnmeasuredTimes, at_probes, check_slopes_are_distinct, interpolated


@dataclass(frozen=True, eq=False)
class Missing:
    """The covariates whose gaps a model describes. Without ``missing=`` there are none.

    Attributes:
        chances: by covariate of the animals, the position of the chance of each unit's value: a share, the density of
            a known number, or the weight of a node.
        times: the covariates of time, by name.
        densities: the positions of the densities of all the known values of those.
        parameters: the rows and the predictor of each share, mean and SD, and of the values at unmeasured times.
        values_at_gaps: by covariate of time, the rows of its values at the unmeasured times that are needed, if any.
        saturated: the most that the known values can add to the log likelihood.
        fingerprints: by covariate, a text that is equal where its known values are the same.
        at_nodes: the parameters that have values at nodes, with those among their rows.
    """

    chances: dict[str, Ints] = field(default_factory=dict)
    times: dict[str, UnmeasuredTimes] = field(default_factory=dict)
    densities: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    parameters: list[tuple[Real, Predictor]] = field(default_factory=list)
    values_at_gaps: dict[str, Real] = field(default_factory=dict)
    saturated: float = 0.0
    fingerprints: dict[str, str] = field(default_factory=dict)
    at_nodes: dict[str, Placed] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [*self.chances, *self.times]

    @classmethod
    def of(cls, variables: Variables, graph: ExpressionGraph) -> "Missing":
        """The distributions of the covariates, before any parameter has been placed."""
        missing, stats = cls(), variables.stats
        if completions := stats.completions:
            _refuse_other_uses(variables, completions)
            for name in completions.choice:
                add = missing.with_group if name in completions.groups else missing.with_number
                missing = add(name, completions, stats.counts, graph)
        for name, stand_ins in variables.stand_ins.items():
            missing = missing.with_time_covariate(name, stand_ins, graph)
        return missing

    def with_time_covariate(self, name: str, stand_ins: StandIns, graph: ExpressionGraph) -> "Missing":
        # The values at the measured times each count once, towards a normal distribution whose mean and SD are fitted.
        known, counts = stand_ins.known, np.ones(len(stand_ins.known))
        normal = NormalCovariate.of(name, known, counts, graph)
        return replace(
            self._with_known(name, known, counts, normal.highest_log_density * len(known)),
            times=self.times | {name: UnmeasuredTimes(stand_ins, normal)},
            densities=np.append(self.densities, normal.density(graph, known)),
        )

    def with_group(self, name: str, completions: Completions, counts: Floats, graph: ExpressionGraph) -> "Missing":
        """A copy that also models the gaps in the factor ``name``, by a share for each level.

        ``counts`` has the animals of each unit, and the shares are added to ``graph``.
        """
        column = Column.of_series(completions.filled[name])
        real, predictor = _shares(name, replace(column, codes=np.arange(len(column.levels))), graph)
        is_known = completions.choice[name] == KNOWN
        sizes = totals(column.codes[is_known], counts[is_known])
        # This is the sum of n log(n / N) over the levels, as one multinomial.
        most = multinomial_maximum(sizes, np.zeros(len(sizes), np.int64))
        return replace(
            self._with_known(name, np.sort(sizes), np.ones(len(sizes)), most),
            chances=self.chances | {name: real.positions[column.codes]},
            parameters=[*self.parameters, (real, predictor)],
        )

    def with_number(self, name: str, completions: Completions, counts: Floats, graph: ExpressionGraph) -> "Missing":
        """A copy that also models the gaps in the numeric covariate ``name``, by a normal distribution.

        ``counts`` has the animals of each unit, and the densities and the nodes' weights are added to ``graph``.
        """
        choice = completions.choice[name]
        is_known = choice == KNOWN
        known, counts = completions.filled[name].to_numpy()[is_known], counts[is_known]
        normal = NormalCovariate.of(name, known, counts, graph)
        at_nodes = normal.density(graph, completions.candidates[name].to_numpy())
        # At a far draw from the prior, the density may round to 0 at every node. The weights must still add up to 1.
        at_nodes = graph.plus(at_nodes, graph.constant(np.full(1, 1e-280)))
        chances = graph.over(at_nodes, graph.total(at_nodes[None]))[choice]
        chances[is_known] = normal.density(graph, known)
        return replace(
            self._with_known(name, known, counts, normal.highest_log_density * float(counts.sum())),
            chances=self.chances | {name: chances},
            parameters=[*self.parameters, *normal.parameters],
        )

    def _with_known(self, name: str, values: Floats, counts: Floats, most: float) -> "Missing":
        """A copy with the fingerprint of a covariate's known ``values``, each of which occurs ``counts`` times.

        ``most`` is the most that they can add to the log likelihood.
        """
        which, first = pool_rows([values], len(values))
        # Single precision hides the rounding that comes from adding counts in another order.
        table = np.column_stack([values[first], totals(which, counts)]).astype(np.float32)
        digest = hashlib.sha256(table.tobytes()).hexdigest()
        return replace(
            self, saturated=self.saturated + most, fingerprints=self.fingerprints | {name.casefold(): digest}
        )

    def widened(self, parameter: Parameter, rules: Sequence[Fixed], link: Link, variables: Variables) -> Parameter:
        """The parameter as its design table must have it, if it depends on a number with gaps."""
        completions = variables.stats.completions
        numbers = [*(completions.numbers if completions else ()), *self.times]
        for rule in rules:
            if selectors := [name for name in rule.where if name in numbers]:
                raise ModelError(f"{rule.text}: {selectors[0]} has gaps, and so cannot say where a value holds.")
        formula = parameter.formula
        if formula is None or not (used := [name for name in numbers if name in formula.variables]):
            return parameter
        with about(parameter.name, parameter.given):
            # The formula must not jump as such a number changes, nor take its log or root at a node below 0.
            check_smooth(formula, [name for name in used if name not in self.times])
            if completions:
                for name in completions.numbers:
                    check_in_domain(formula, name, completions.candidates[name].min())
            if degrees := {each.normal.name: degree for each, degree in self._degrees(parameter).items()}:
                # Repeat the elements at a few trial values of each gap, from which the polynomial is found exactly.
                parameter = at_probes(parameter, link, degrees)
                used.append(variables.clock_of(parameter))
        return replace(parameter, kept=(*parameter.kept, *used))

    def _degrees(self, parameter: Parameter) -> dict[UnmeasuredTimes, int]:
        """The degree of a parameter's formula in each of the time covariates that it uses."""
        formula = parameter.formula
        assert formula is not None
        return {each: degree_in(formula, name) for name, each in self.times.items() if name in formula.variables}

    def narrowed(
        self,
        graph: ExpressionGraph,
        parameter: Parameter,
        table: DesignTable,
        placed: Placed,
        strata: Strata,
        completions: Completions | None,
    ) -> Placed:
        """A ``parameter`` that was placed in its widened form, with its own elements and only the rows to show."""
        n_sets, n_elements = len(table.fixed), len(parameter.time)
        is_gap = np.zeros(n_sets, bool)
        blanks: dict[str, Bools] = {}
        if degrees := self._degrees(parameter):
            if placed.predictor:
                with about(parameter.name, parameter.given):
                    names = [each.normal.name for each in degrees]
                    check_slopes_are_distinct(placed.predictor.matrix, table, n_elements, names)
            # In each gap, the parameter is now interpolated from its trial values to the covariate's inferred one.
            placed, is_gap = interpolated(graph, placed, table, n_elements, degrees)
            for name in self.times.keys() & table.columns.keys():
                blanks[name] = self.times[name].stand_ins.are_among(table.columns[name])
        index = table.index[:, :n_elements]
        if completions and (numbers := table.columns.keys() & set(completions.numbers)):
            self.at_nodes[parameter.name] = placed
            blanks |= {name: np.zeros(n_sets, bool) for name in numbers}
            index = index[~completions.is_node[strata.example_unit]]
        is_shown = np.isin(np.arange(n_sets), index)
        # Keep the rows of the shown sets, with no value of a covariate where it is in ``blanks``.
        return shown_only(placed, table, is_shown, is_shown & ~is_gap, blanks)

    def finished(self, graph: ExpressionGraph, variables: Variables) -> "Missing":
        """The record once every parameter is placed, when it is known which unmeasured times are needed."""
        parameters, values = list(self.parameters), {}
        for name, each in self.times.items():
            parameters += each.normal.parameters
            # There is a standard normal deviate for each gap that some parameter needs.
            if each.deviates:
                values[name], predictor = each.in_gaps(graph, variables.stats.times)
                parameters.append((values[name], predictor))
        return replace(self, parameters=parameters, values_at_gaps=values)


def _shares(name: str, levels: Column, graph: ExpressionGraph) -> tuple[Real, Predictor]:
    """The shares of a group's ``levels``, by a multinomial logit against the first."""
    size = len(levels.codes)
    predictor = Predictor(
        name=f"share_{name}",
        link=MLOGIT,
        matrix=Matrix(
            sparse.eye_array(size - 1, format="csr"),
            [Term(caption=f"{name}[{levels.text(code)}]") for code in range(1, size)],
        ),
        positions=graph.reserve(size),
        row=np.append(UNUSED, np.arange(size - 1)),
        real_row=np.arange(size),
        low=np.zeros(size),
        span=np.ones(size),
        start=np.full(size, 0.5),
        set_sizes=np.array([size]),
        cell=np.arange(size),
        is_of_covariate=True,
    )
    real = Real(
        name=predictor.name,
        columns={name: levels},
        positions=graph.rows(predictor.positions),
        fixed=np.zeros(size, bool),
        notes=plain_notes(size),
        scale=LOGIT,
        across=name,
    )
    return real, predictor


def _refuse_other_uses(variables: Variables, completions: Completions) -> None:
    """Refuse a covariate with gaps that gives the age at marking, the surveys, or part of one that changes."""
    if variables.initial_age and (name := variables.initial_age.source) in completions.numbers:
        raise ModelError(
            f"missing: {name} is the age at marking, whose gaps cannot be modelled as a number. Make it a group with a "
            "level for the gaps, and give initial_age the age of each other level."
        )
    if variables.effort and (keys := [key for key in variables.effort.keys if key in completions.choice]):
        raise ModelError(
            f"missing: the effort differs by {keys[0]}, so it is not known when an animal of unknown {keys[0]} was "
            "sought. Leave such animals out, or use fixed= for the occasions without a survey."
        )
    for name, covariate in variables.varying.items():
        if sources := [source for source in covariate.sources if source in completions.choice]:
            raise ModelError(
                f"missing: {sources[0]} is part of {name}, which changes over an animal's life, and the gaps of such a "
                "covariate cannot be modelled. Leave one of the two out."
            )
