"""The design of a whole model: all its real parameters, made from their formulas, links and fixed values.

A *position* is an index into the vector of all the numbers that the likelihood uses. A *stratum* is the animals that
the model does not tell apart.

The ``graph`` does arithmetic on positions, and returns those of the results. Its ``following`` marks some positions and
all that are computed from them. ``changed(notes, where, ...)`` copies the rows' notes, and sets fields in some.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array, Bools, Ints
from ..data.statistics import Outset, Statistics
from ..likelihood.expression_graph import ExpressionGraph
from .covariates.variables import Variables
from .finite_classes import MIXTURE, WEIGHTS, in_classes
from .formula.aliasing import doubts_on_absorbed_effects, doubts_on_aliasing
from .formula.formulas import ANIMAL
from .formula.groupings import Smooth
from .links import LOG, LOGLOG, MLOGIT
from .missing.model import Missing
from .notes import changed
from .parameters import Fixed, ModelOptions, Parameter, about, chosen_links, fixed_values
from .placement import Placed, place_parameter, place_shares
from .records import DesignSource, Listing, Predictor, Real, Summands
from .strata import Strata
from .tables import make_table

__all__ = ["Design", "Predictor", "Real", "Summands", "make_design"]


@dataclass(frozen=True, eq=False)
class Design:
    """A model's real parameters: the rows that results show, and where the likelihood finds each value.

    Attributes:
        reals: each parameter's rows in the tables.
        predictors: the design matrix and link of each parameter that is estimated.
        positions: by parameter, the positions of its values as ``(stratum, element)``. Probabilities that add up to 1
        have a third axis for their cells.
        rules: the entries of ``fixed``.
        by_class: for a parameter that differs between finite classes, its positions in each class along a first axis.
        Its ``positions`` are then those of an animal's own class.
        source, listing: for a design from a job file, what stands in for the formulas, and the job's own coefficients.
        missing: the model for any gaps in the covariates.
    """

    strata: Strata
    graph: ExpressionGraph
    reals: list[Real]
    predictors: list[Predictor]
    positions: dict[str, Ints]
    parameters: Sequence[Parameter] = ()
    rules: Sequence[Fixed] = ()
    doubts: Sequence[str] = ()
    variables: Variables | None = None
    by_class: dict[str, Ints] = field(default_factory=dict)
    source: DesignSource | None = None
    listing: Listing | None = None
    missing: Missing = field(default_factory=Missing)

    @property
    def estimated(self) -> list[Parameter]:
        """The parameters that follow a formula or the ``source``, and that are not fixed throughout."""
        if self.source:
            names = {real.name for real in self.reals if not real.fixed.all()}
            return [each for each in self.source.parameters if each.name in names]
        names = {predictor.name for predictor in self.predictors}
        return [each for each in self.parameters if each.formula and each.name in names]

    def variables_of(self, name: str) -> list[str]:
        """The variables on which a parameter depends, by its formula or else by the ``source``."""
        if self.source:
            return self.source.variables_of(name)
        formulas = [each.formula for each in self.parameters if each.name == name]
        return [variable for formula in formulas if formula for variable in formula.variables]

    @property
    def by_animal(self) -> list[Predictor]:
        """The predictors that have an individual random effect, ``(1 | animal)``."""
        return [each for each in self.predictors if any(grouping.is_animal for grouping in each.matrix.random)]

    @property
    def ignores_recapture(self) -> bool:
        """Whether p is sure to be the same before and after an animal's first capture, in a closed sample.

        A formula, a fixed value or a covariate that follows each animal can all set the two apart.
        """
        names = {each.name for each in self.parameters}
        if "p" not in names or names & {"c", "theta"}:
            return False
        used = {name for real in self.reals if real.name == "p" for name in real.columns}
        return not used & {"recapture", *(self.variables.changing if self.variables else ())}

    @property
    def explanatory_variables(self) -> set[str]:
        """The variables in the formulas, except that of the number never caught, which only tells populations apart."""
        formulas = [each.formula for each in self.parameters if each.formula and not each.seen]
        return {name for formula in formulas for name in formula.variables}

    @property
    def n_classes(self) -> int:
        """The number of finite classes of animals, which is 1 if there is no such mixture."""
        if not self.by_class:
            return 1
        positions = next(iter(self.by_class.values()))
        return len(positions)

    def class_mean(self, positions: Ints, stratum: Ints, keeps_classes: bool = True) -> Ints:
        """The positions of the means of some values over a mixture's classes, weighted as at each stratum's first time.

        ``keeps_classes`` says that an animal keeps its finite class for life. If it does not, the values are means over
        the finite classes already, and only the animals' own effects are averaged over.
        """
        has_classes = bool(self.by_class) and keeps_classes
        if has_classes:
            positions = self.graph.times(positions, self.positions[WEIGHTS][stratum, 0])
        # ``over_classes`` is the weighted sum over the finite classes, and over the quadrature nodes of animals'
        # effects.
        return self.graph.over_classes(positions) if has_classes or self.by_animal else positions

    def follows_animal_effect(self, positions: Ints) -> Bools:
        """Whether the value at each position depends on ``(1 | animal)``. Tables then show that of the median
        animal.
        """
        if not self.by_animal:
            return np.zeros(positions.shape, bool)
        return self.graph.following(np.concatenate([each.positions for each in self.by_animal]))[positions]

    def noted_lack_of_data(self, notes: Array, positions: Ints) -> Array:
        """The notes of the values at these positions, which now say where an effect or a curve has no data."""
        lacking: dict[str, list[Ints]] = {}
        for predictor in self.predictors:
            # ``idle_rows`` are the rows of the design matrix on which the likelihood does not depend.
            for grouping in (each for each in predictor.matrix.random if len(each.idle_rows)):
                if isinstance(grouping, Smooth):
                    # These rows lie beyond the data of their own curve. Where a covariate has gaps, only the
                    # ``known_rows`` count, since the others are at trial values.
                    remark, rows = "is_extrapolated", np.flatnonzero(grouping.lacks(grouping, predictor.known_rows))
                    rows = rows if predictor.known_rows is None else np.intersect1d(rows, predictor.known_rows)
                else:
                    remark = "has_effect_without_data"
                    rows = np.flatnonzero(np.isin(grouping.codes, grouping.levels_without_data))
                lacking.setdefault(remark, []).append(predictor.positions_following(rows))
        for remark, own in lacking.items():
            notes = changed(notes, self.graph.following(np.concatenate(own))[positions], **{remark: True})
        return notes

    def without_random_effects(self, shared_too: bool) -> "Design":
        """The same design with each animal's effect at 0, and with ``shared_too`` every other random effect."""
        predictors = []
        for each in self.predictors:
            kept = tuple(grouping for grouping in each.matrix.random if not (shared_too or grouping.is_animal))
            predictors.append(replace(each, matrix=replace(each.matrix, random=kept)) if each.matrix.random else each)
        return replace(self, predictors=predictors)

    @property
    def _on_end_constraints(self) -> list[str]:
        remarks = []
        for real in self.reals:
            if ties := [note.end_constraint for note in set(real.notes) if note.end_constraint]:
                how = "equals that in" if all(tie.is_equal for tie in ties) else "has the time effect of"
                where = ", where it is not fixed" if real.fixed.any() else ""
                remarks.append(f"End constraint: {real.name} in the last interval {how} the one before{where}.")
        return remarks

    @property
    def _on_median_animals(self) -> list[str]:
        models_the_unmarked = self.variables is not None and self.variables.stats.outset is Outset.STUDY
        among = "" if models_the_unmarked else " among those newly marked"
        return [f"{each.name} is that of the median animal{among}, whose own effect is 0." for each in self.by_animal]

    @property
    def _on_unit_of_time(self) -> list[str]:
        """A remark on each formula for survival that would be another model in another unit of time."""
        remarks = []
        for each in self.predictors:
            if each.length == 1 or each.link in (LOG, LOGLOG):
                continue
            # If every row has a value that is free of the others, the link and the unit of time make no difference.
            if each.matrix.random or not each.matrix.free_rows().all():
                source = "design matrix" if self.source else "formula"
                what = "survival" if each.name == "phi" else each.name
                remarks.append(
                    f"The {source} for {each.name} acts on the {each.link.name} of {what} per unit of time, as in "
                    "MARK, so in another unit it is a slightly different model. With the loglog link it is not."
                )
        return remarks

    @property
    def remarks(self) -> list[str]:
        """The sentences that a printout adds about how to read the estimates."""
        changing = self.variables.changing.values() if self.variables else ()
        on_covariates = [remark for covariate in changing for remark in covariate.remarks]
        by_time = self.variables.by_time if self.variables else {}
        for parameter in (each for each in self.parameters if each.formula):
            used = [by_time[name] for name in self.variables_of(parameter.name) if name in by_time]
            on_covariates += filter(None, (covariate.remark(parameter) for covariate in used))
        return [*self._on_end_constraints, *self._on_median_animals, *on_covariates, *self._on_unit_of_time]


def make_design(parameters: Sequence[Parameter], stats: Statistics, options: ModelOptions) -> Design:
    """Turn formulas, links and fixed values into tables and predictors."""
    covariates = stats.covariates, options.time_covariates, options.varying_covariates
    has_animal_column = any(ANIMAL in names for names in covariates)
    parameters = [replace(each, has_animal_column=has_animal_column) for each in parameters]
    rules = fixed_values(options, parameters)
    links = chosen_links(options, parameters)
    parameters = in_classes(parameters, rules, options.classes)
    rules_of = {each: [rule for rule in rules if rule.parameter == each.name] for each in parameters}
    variables, doubts = _checked_variables(rules_of, stats, options)

    graph = ExpressionGraph(options.separate_rows)
    missing = Missing.of(variables, graph)
    design = Design(
        variables.strata(),
        graph,
        reals=[],
        predictors=[],
        positions={},
        parameters=parameters,
        rules=rules,
        variables=variables,
    )
    for parameter in parameters:
        # If the parameter reads a number with gaps, its table also needs rows at trial values of that number.
        # ``widened`` asks for those, and ``narrowed`` takes them out of the rows that results show.
        widened = missing.widened(parameter, rules_of[parameter], links[parameter.name], variables)
        table = make_table(widened, rules_of[parameter], variables, design.strata)
        if parameter.is_share:
            placed = place_shares(graph, widened, table)
        else:
            length = 1.0 if options.version_1 else parameter.length
            placed = place_parameter(graph, widened, table, links[parameter.name], length)
        if widened is not parameter:
            placed = missing.narrowed(graph, parameter, table, placed, design.strata, stats.completions)
        add_placed(design, parameter, placed, options.classes)
        if links[parameter.name] is MLOGIT:
            doubts += table.doubts
        if table.matrix is not None:
            doubts += doubts_on_aliasing(parameter.name, table.matrix.terms, table.matrix.vanished)
            doubts += doubts_on_absorbed_effects(parameter.name, table.matrix.absorbed)
    # The covariates with gaps bring parameters of their own, such as their means and SDs.
    missing = missing.finished(graph, variables)
    for real, predictor in missing.parameters:
        design.reals.append(real)
        design.predictors.append(predictor)
    return replace(design, doubts=list(dict.fromkeys(doubts)), missing=missing)


class _Mention(NamedTuple):
    """The ``names`` of the variables in a formula or an entry of ``fixed``, with what the user typed, for messages."""

    keyword: str
    given: Any
    names: Sequence[str]


def _checked_variables(
    rules_of: Mapping[Parameter, Sequence[Fixed]], stats: Statistics, options: ModelOptions
) -> tuple[Variables, list[str]]:
    """The design variables and the doubts about them, given each parameter with the rules that fix its values.

    Raises ``ModelError`` if a formula or a rule names a variable that its parameter cannot use.
    """
    mentions: dict[Parameter, list[_Mention]] = {}
    for parameter, rules in rules_of.items():
        in_formula = parameter.formula.variables if parameter.formula else ()
        mentions[parameter] = [_Mention(parameter.name, parameter.given, in_formula)]
        mentions[parameter] += [_Mention("fixed", rule.where, tuple(rule.where)) for rule in rules]
    uses = {parameter: [name for each in own for name in each.names] for parameter, own in mentions.items()}
    variables = Variables.of(stats, options, uses)

    doubts = []
    for parameter, own in mentions.items():
        for mention in own:
            with about(mention.keyword, mention.given):
                for name in mention.names:
                    variables.check(parameter, name)
        for name in uses[parameter]:
            if name in variables.by_time and (doubt := variables.by_time[name].doubt(parameter)):
                doubts.append(doubt)
    for covariate in variables.changing.values():
        doubts += covariate.doubts
    return variables, [*doubts, *stats.doubts]


def add_placed(design: Design, parameter: Parameter, placed: Placed, n_classes: int) -> None:
    """Put a parameter's rows, predictor and positions into the design, with its positions by class if it has any."""
    if placed.real is not None:
        design.reals.append(placed.real)
    if placed.predictor is not None:
        design.predictors.append(placed.predictor)
    if parameter.across and parameter.across[0] == MIXTURE:
        # These are the classes' weights, with a cell for each class.
        by_class = np.moveaxis(placed.positions, 2, 0)
    elif MIXTURE in parameter.variables:
        # The elements come once for each class in turn.
        by_class = np.stack(np.split(placed.positions, n_classes, axis=1))
    else:
        design.positions[parameter.name] = placed.positions
        return
    design.by_class[parameter.name] = by_class
    # The graph is evaluated once for each class, and these positions then hold the values of the class in hand.
    design.positions[parameter.name] = design.graph.of_own_class(by_class)
