"""Real parameters as results report them, and the linear predictors that give them their values."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Array, Bools, Floats, Ints, pool_rows
from ..core.columns import ABSENT, Column
from ..core.errors import ModelError
from ..core.names import RESULT_COLUMNS, apart_from
from ..data.statistics import Outset, Statistics
from ..likelihood.expression_graph import ZERO, ExpressionGraph
from .covariates.variables import Variables
from .finite_classes import MIXTURE, WEIGHTS, in_classes
from .formula.aliasing import doubts_on_aliasing
from .formula.formulas import ANIMAL
from .formula.matrices import Matrix
from .links import LOG, LOGLOG, MLOGIT, Link, interval_link
from .notes import RowLabel, changed, plain_notes
from .parameters import Fixed, ModelOptions, Parameter, about, chosen_links, fixed_values
from .strata import Strata
from .tables import UNUSED, DesignTable, make_table


class Summands(NamedTuple):
    """The rows of the parameter ``name`` that add up to totals. ``total`` has the number of each row's total."""

    name: str
    total: Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Real:
    """The reported rows of one parameter. Arrays are ``(row,)``; ``positions`` are in the vector of values,
    and empty for rows that are computed from it.

    ``scale`` is the link on which Wald intervals are formed. ``low`` and ``high`` are the values that a row can reach.
    ``captions`` are a deck's own labels for the rows, which tables show as ``label``. A survival per unit of time has
    the ``length`` of a typical interval: how near it is to 0 or 1 is judged over that. Probabilities that add up
    to 1 do so ``across`` a column. A number of animals has the number ``seen`` in the whole study, and its
    interval is formed on the part above ``low``. Where that is 0, some animals may be ``known_alive`` all the same.
    ``notes`` has a ``Note`` for each row, with what is known before any estimate. Rows that are of no one level of
    the random effects, or functions of such rows, have ``is_overall``.
    """

    name: str
    columns: dict[str, Column]
    positions: Ints
    fixed: Bools
    notes: Array
    scale: Link
    low: Floats | float = 0.0
    high: Floats | float = 1.0
    captions: Array | None = None
    length: float = 1.0
    across: str | None = None
    seen: float = 0.0
    known_alive: Floats | float = 0.0
    total_of: Summands | None = None
    is_overall: bool = False

    @property
    def is_count(self) -> bool:
        return self.seen > 0

    @classmethod
    def computed(cls, name: str, columns: dict[str, Column], size: int, **more: Any) -> "Real":
        """Rows that are a function of the values. If they have ``positions``, they can be profiled."""
        unfixed: dict[str, Any] = {"fixed": np.zeros(size, bool), "notes": plain_notes(size)}
        unfixed["positions"] = np.empty(0, np.int64)
        return cls(name=name, columns=apart_from(columns, RESULT_COLUMNS), **unfixed | more)

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The design variables of the rows, as a table."""
        series = {name: column.series() for name, column in self.columns.items()}
        return pd.DataFrame(series, index=pd.RangeIndex(len(self.fixed)))

    def at(self, rows: Ints) -> "Real":
        """Some of the rows, in this order."""
        by_row = {each.name: getattr(self, each.name) for each in fields(self)}
        by_row = {name: x[rows] for name, x in by_row.items() if isinstance(x, np.ndarray) and x.ndim and len(x)}
        columns = {name: column[rows] for name, column in self.columns.items()}
        return replace(self, columns=columns, total_of=None, **by_row)

    def row_labels(self, rows: Ints | slice = slice(None)) -> list[RowLabel]:
        columns = [(name, column, column.codes[rows].tolist()) for name, column in self.columns.items()]
        levels = (
            tuple((name, column.text(codes[k])) for name, column, codes in columns if codes[k] != ABSENT)
            for k in range(len(self.fixed[rows]))
        )
        return [RowLabel(self.name, own) for own in levels]

    def labels(self, rows: Ints | slice = slice(None)) -> list[str]:
        """The label of each row, such as ``phi[time=3]``."""
        return list(map(str, self.row_labels(rows)))

    @property
    def has_end_constraint(self) -> bool:
        return any(note.end_constraint for note in set(self.notes))


@dataclass(frozen=True, eq=False, kw_only=True)
class Predictor:
    """A linear predictor and its link, giving the values ``low + span * inverse_link(x @ beta)``.

    Arrays are ``(value,)``.

    ``row`` is each value's row of the matrix. For a multinomial logit the values come in sets of ``set_sizes``, whose
    reference cells have the row ``UNUSED``, and ``cell`` says which of the set's cells each is. ``start`` is a
    starting value as a share of the span. ``real_row`` is a row of the ``Real`` of this name that shows the value.
    For survival, the coordinates and default priors are those of an interval of this ``length``.
    ``bounds_text`` ends the description of the prior. One that ``is_given`` has its prior in the user's PyMC model.
    ``is_count`` and ``log_prior`` are as in ``Parameter``. A reference that no row shows has the ``real_row`` -1.
    """

    name: str
    link: Link
    matrix: Matrix
    positions: Ints
    row: Ints
    real_row: Ints
    low: Floats
    span: Floats
    start: Floats
    set_sizes: Ints | None = None
    cell: Ints | None = None
    positive: bool = False
    length: float = 1.0
    bounds_text: str = ""
    is_given: bool = False
    is_count: bool = False
    log_prior: tuple[float, float] | None = None

    @property
    def interval_text(self) -> str:
        if self.length == 1:
            return ""
        return f" over an interval of {self.length:.4g}"


@dataclass(frozen=True, eq=False)
class Design:
    """A model's real parameters. ``positions[name]`` is ``(stratum, element)``, or ``(stratum, element, cell)``.

    For a parameter that differs between finite classes, those are of an animal's own, and ``by_class`` has them for
    each class along a first axis.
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
        return len(next(iter(self.by_class.values()), [()]))

    def class_mean(self, positions: Ints, stratum: Ints) -> Ints:
        """The positions of the means over a mixture's classes, weighted as at each stratum's first time."""
        if self.by_class:
            positions = self.graph.times(positions, self.positions[WEIGHTS][stratum, 0])
        return self.graph.over_classes(positions) if self.by_class or self.by_animal else positions

    def follows_animal_effect(self, positions: Ints) -> Bools:
        """Whether each value depends on an animal's own effect, so that the first class's is the median animal's."""
        if not self.by_animal:
            return np.zeros(positions.shape, bool)
        return self.graph.following(np.concatenate([each.positions for each in self.by_animal]))[positions]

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
    def remarks(self) -> list[str]:
        changing = self.variables.changing.values() if self.variables else ()
        stats = self.variables and self.variables.stats
        among = "" if stats and stats.outset is Outset.STUDY else " among those newly marked"
        medians = [
            f"{each.name} is that of the median animal{among}, whose own effect is 0." for each in self.by_animal
        ]
        return [*self._on_end_constraints, *medians, *(remark for each in changing for remark in each.remarks)] + [
            f"The formula for {each.name} acts on the {each.link.name} of "
            f"{'survival' if each.name == 'phi' else each.name} per unit of time, as in MARK, so "
            "in another unit it is a slightly different model. With the loglog link it is not."
            for each in self.predictors
            if each.length != 1
            and each.link not in (LOG, LOGLOG)
            and (each.matrix.random or not each.matrix.free_rows().all())
        ]


def make_design(parameters: Sequence[Parameter], stats: Statistics, options: ModelOptions) -> Design:
    """Turn formulas, links and fixed values into tables and predictors."""
    is_column = any(
        ANIMAL in names for names in (stats.covariates, options.time_covariates, options.varying_covariates)
    )
    parameters = [replace(each, has_animal_column=is_column) for each in parameters]
    rules, links = fixed_values(options, parameters), chosen_links(options, parameters)
    parameters = in_classes(parameters, rules, options.classes)
    uses: dict[Parameter, list[tuple[str, Any, Sequence[str]]]] = {
        each: [(each.name, each.given, each.formula.variables if each.formula else ())]
        + [("fixed", rule.where, tuple(rule.where)) for rule in rules if rule.parameter == each.name]
        for each in parameters
    }
    variables = Variables.of(
        stats, options, {each: [n for *_, names in own for n in names] for each, own in uses.items()}
    )
    doubts: list[str] = []
    for parameter, own in uses.items():
        for keyword, given, names in own:
            with about(keyword, given):
                for name in names:
                    variables.check(parameter, name)
            doubts += filter(None, (variables.by_time[n].doubt(parameter) for n in names if n in variables.by_time))
    doubts += [*(doubt for each in variables.changing.values() for doubt in each.doubts), *stats.doubts]
    graph = ExpressionGraph(options.separate_rows)
    design = Design(variables.strata(), graph, [], [], {}, parameters, rules, (), variables)
    for parameter in parameters:
        own_rules = [rule for rule in rules if rule.parameter == parameter.name]
        table = make_table(parameter, own_rules, variables, design.strata)
        if parameter.is_share:
            _add_shares(design, parameter, table)
        else:
            _add(design, parameter, table, links[parameter.name], 1.0 if options.version_1 else parameter.length)
        name, positions = parameter.name, design.positions[parameter.name]
        if parameter.across and parameter.across[0] == MIXTURE:
            design.by_class[name] = np.moveaxis(positions, 2, 0)
        elif MIXTURE in parameter.variables:
            design.by_class[name] = np.stack(np.split(positions, options.classes, axis=1))
        if name in design.by_class:
            design.positions[name] = graph.of_own_class(design.by_class[name])
        if table.matrix is not None:
            doubts += doubts_on_aliasing(name, table.matrix.terms, table.matrix.vanished)
    return replace(design, doubts=list(dict.fromkeys(doubts)))


def _order_of_use(table: DesignTable, n_rows: int) -> Ints:
    """Each row's place if rows come as the strata use them. The kernel then reads memory in order, which is faster."""
    rows, order = table.row[table.index[table.index != UNUSED]].ravel(), np.empty(n_rows, np.int32)
    last_use = np.zeros(n_rows + 1, np.int32)
    last_use[rows] = np.arange(len(rows), dtype=np.int32)
    order[np.argsort(last_use[:-1], kind="stable")] = np.arange(n_rows, dtype=np.int32)
    return order


def _add(design: Design, parameter: Parameter, table: DesignTable, link: Link, length: float) -> None:
    graph, (n_sets, width) = design.graph, table.fixed.shape
    free = np.isnan(table.fixed)
    left = 1 - np.nansum(table.fixed, axis=1)
    settled = ~free | (table.reference & (free.sum(axis=1) == 1)[:, None])
    positions = np.zeros((n_sets, width), np.int32)
    positions[settled] = graph.constant(np.where(free, left.clip(min=0)[:, None], table.fixed)[settled])
    if table.matrix is not None:
        sets, cells = np.nonzero(~settled if link is MLOGIT else table.row != UNUSED)
        if link is MLOGIT:
            positions[sets, cells] = linked = graph.reserve(len(sets))
            sizes = np.bincount(sets)
            span, extra = left[sets], dict[str, Any](set_sizes=sizes[sizes > 0], cell=cells)
        else:
            linked = graph.reserve(n_rows := table.matrix.x.shape[0])[_order_of_use(table, n_rows)]
            positions[sets, cells] = linked[table.row[sets, cells]]
            example = np.unique(table.row[sets, cells], return_index=True)[1]
            sets, cells, span, extra = sets[example], cells[example], np.broadcast_to(1.0, len(linked)), {}
            if parameter.across:
                by_subtraction = table.reference & ~settled
                positions[by_subtraction] = graph.rest(*positions[by_subtraction.any(axis=1)].T)
                graph.limit(positions[by_subtraction])
        design.predictors.append(
            Predictor(
                name=parameter.name,
                link=link,
                matrix=table.matrix,
                positions=linked,
                row=table.row[sets, cells],
                real_row=sets * width + cells,
                low=np.zeros(len(linked)),
                span=span,
                start=np.broadcast_to(parameter.start, len(linked)),
                positive=parameter.positive,
                length=length,
                is_count=bool(parameter.seen),
                log_prior=parameter.log_prior,
                **extra,
            )
        )
    is_shown = n_sets > 0 and not (parameter.across and width == 1)
    positions = graph.rows(positions) if is_shown else positions
    by_element = np.vstack([positions, np.full(width, ZERO, np.int32)])[table.index]
    design.positions[parameter.name] = by_element if parameter.across else by_element[..., 0]
    if not is_shown:
        return
    sets = np.repeat(np.arange(n_sets), width)
    columns = {name: column[sets] if width > 1 else column for name, column in table.columns.items()}
    if parameter.across:
        columns[parameter.across[0]] = parameter.across[1][np.tile(np.arange(width), n_sets)]
    notes = table.notes[sets] if width > 1 else table.notes
    if table.matrix is not None and any(grouping.is_animal for grouping in table.matrix.random):
        notes = changed(notes, ~settled.ravel(), is_of_median_animal=True)
    high: Floats | float = np.inf if parameter.positive else 1.0
    if parameter.across:
        high = np.where(settled.ravel(), 1, left[sets])
    design.reals.append(
        Real(
            name=parameter.name,
            columns=columns,
            positions=positions.ravel(),
            fixed=settled.ravel(),
            notes=notes,
            scale=interval_link(link),
            length=parameter.length,
            high=high,
            across=parameter.across[0] if parameter.across else None,
            seen=parameter.seen,
        )
    )


def _add_shares(design: Design, parameter: Parameter, table: DesignTable) -> None:
    """Add a parameter whose rows in each stratum are shares of one whole. What they leave is the reference."""
    graph, fixed, name = design.graph, table.fixed[:, 0], parameter.name
    wholes = table.index[pool_rows([table.index[:, 0]], len(table.index))[1]]
    left = 1 - np.nansum(fixed[wholes], axis=1)
    if (left < 1e-9).any():
        raise ModelError(
            f"The fixed values of {name} add up to {1 - left.min():g}, which leaves no animal to be present at the "
            "first occasion. Lower them."
        )
    positions, is_free = np.zeros(len(fixed), np.int32), np.isnan(fixed)
    positions[~is_free] = graph.constant(fixed[~is_free])
    high = np.ones(len(fixed))
    if table.matrix is not None:
        taken = np.column_stack([is_free[wholes], is_free[wholes].any(axis=1)])
        whole, cell = np.nonzero(taken)
        shown = np.column_stack([wholes, np.full(len(wholes), UNUSED)])[taken]
        linked, sizes, is_row = graph.reserve(len(shown)), taken.sum(axis=1), shown != UNUSED
        positions[shown[is_row]], high[shown[is_row]] = linked[is_row], left[whole[is_row]]
        design.predictors.append(
            Predictor(
                name=name,
                link=MLOGIT,
                matrix=table.matrix,
                positions=linked,
                row=np.append(table.row[:, 0], UNUSED)[shown],
                real_row=shown,
                low=np.zeros(len(linked)),
                span=left[whole],
                start=np.broadcast_to(parameter.start, len(linked)),
                set_sizes=sizes[sizes > 0],
                cell=(cell + 1) % taken.shape[1],
            )
        )
    positions = graph.rows(positions)
    design.positions[name] = positions[table.index]
    columns = {key: column for key, column in table.columns.items() if key != "time"} | {"time": table.columns["time"]}
    shares: dict[str, Any] = {"fixed": ~is_free, "notes": table.notes, "scale": interval_link(MLOGIT), "high": high}
    design.reals.append(Real(name=name, columns=columns, positions=positions, **shares))
