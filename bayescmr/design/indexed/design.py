"""The design of a whole MARK job, in the form that every family builds its chain from.

A *real* is one of the job's numbered real parameters. A *set* is one cell of a parameter, or the probabilities that add
up to 1. A *profile* is one combination of values of the individual covariates. In an array of reals, a negative number
means that the cell has none, and picks the default that ``np.append`` puts last.

A *position* is an index into the vector of all the numbers that the likelihood uses. The expression graph does
arithmetic on positions, and returns those of the results; its ``rest`` of x is 1 - x. A *stratum* is the animals that
the model does not tell apart. A parameter has an *element* for each time, or for each time and state or the like.

``Indexed.index`` has a parameter's reals as ``(group, cohort, element, cell)``. An ``IndexTable`` has its distinct
sets: ``index`` is their reals as ``(set, cell)``, and ``alike`` the same with each real replaced by the first that is
sure to equal it. A real's ``linked_set`` numbers the multinomial logit that it is in, or else the real by itself.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints, pool_rows
from ...core.columns import ABSENT, Column
from ...core.errors import ModelError, choices
from ...core.labels import label_text, some_listed
from ...core.limits import check_limit
from ...data.statistics import Statistics
from ...formats.mark.jobs.data import GROUP
from ...likelihood.expression_graph import ZERO, ExpressionGraph
from ..covariates.variables import Variables
from ..covariates.varying import Varying
from ..links import LOG, LOGIT, MLOGIT, interval_link
from ..placement import Placed
from ..reals import Design, Real, add_placed
from ..strata import Strata
from .cell_tables import NOWHERE, REST, Indexed, IndexTable, first_alike
from .linking import Linked
from .numbered import LINK_LIST, NumberedReals
from .predictors import ShownParameter, linear_predictors
from .source import IndexedSource

# Fixed probabilities may miss a sum of 1 by this much.
_ROUNDING = 1e-9


class _ProfileRows(NamedTuple):
    """A parameter's rows: one for each of its sets in each profile that the set depends on.

    ``set`` has each row's set, and ``measured`` its covariates. ``of_entry`` has the row for each stratum and element
    that the parameter's table lists.
    """

    set: Ints
    measured: dict[str, Column]
    of_entry: Ints


def indexed_design(
    parameters: Sequence[Indexed],
    reals: NumberedReals,
    stats: Statistics,
    groups: Sequence[str],
    *,
    series: Mapping[str, Mapping[int, str]],
    n_classes: int,
    separate_rows: bool,
    keeps_columns: bool,
) -> Design:
    """Turn index matrices and numbered reals into tables and predictors.

    Args:
        groups: the job's labels of its groups, in order.
        series: for each covariate that changes over time, its column of the data at each time.
        separate_rows: give each row of the tables a position of its own, so that a caller can put any value there.
        keeps_columns: keep the job's own coefficients as those of the predictors, so that they can take priors.
    """
    # Drop any axis of groups or cohorts along which a parameter cannot differ.
    parameters = [each.simplified(reals) for each in parameters]
    variables = _variables(parameters, reals, stats, series)
    strata = variables.strata()
    for each in parameters:
        size = len(strata) * each.index[0, 0].size
        check_limit("cells in a table", size, each.parameter.name, ModelError)
    tables = [IndexTable.of(each, reals, stats, strata, _group_of_stratum(strata, groups)) for each in parameters]

    rows = [_rows_of(table, reals, variables, strata) for table in tables]
    profiles, factors = _profiles(rows, reals)
    index = [table.alike[own.set] for table, own in zip(tables, rows, strict=True)]
    is_free = [np.append(reals.is_free, False)[own] for own in index]
    # For each free cell of each parameter: its real, its profile, and the number of that parameter.
    wanted = [
        (own[free], np.broadcast_to(profile[:, None], own.shape)[free], np.full(free.sum(), number))
        for number, (own, free, profile) in enumerate(zip(index, is_free, profiles, strict=True))
    ]
    graph = ExpressionGraph(separate_rows)
    linked, *found = Linked.of(graph, reals, factors, *map(np.concatenate, zip(*wanted, strict=True)))
    # ``found`` has each free cell's position, and that of its multinomial logit's reference.
    by_parameter = np.split(np.array(found), np.cumsum([free.sum() for free in is_free]), axis=1)

    design = Design(strata, graph, reals=[], predictors=[], positions={}, variables=variables)
    shown = []
    for table, own, (positions, references) in zip(tables, rows, by_parameter, strict=False):
        source = _positions(graph, table, own.set, reals, positions, references)
        real = _reported(graph, table, own, source, reals)
        add_placed(design, table.parameter, _placed(table, own, real, strata), n_classes)
        shown.append(ShownParameter(table.parameter, real, source.ravel()))
    predictors, listing = linear_predictors(graph, linked, shown, reals.column_labels, keeps_columns)
    listing = replace(listing, parameters=_with_idle_columns(listing.parameters, parameters, reals))
    source_of_rows = IndexedSource(reals, {table.parameter.name: table for table in tables}, variables, listing)
    return replace(design, predictors=predictors, listing=listing, source=source_of_rows)


def _variables(
    parameters: Sequence[Indexed], reals: NumberedReals, stats: Statistics, series: Mapping[str, Mapping[int, str]]
) -> Variables:
    """The design variables, of which the job uses the covariates of its free reals, and perhaps groups and cohorts."""
    indices = [np.unique(each.index[each.index >= 0]) for each in parameters]
    used, varying = set(), {}
    for name, uses in reals.covariates.items():
        users = [each.parameter for each, own in zip(parameters, indices, strict=True) if uses[own].any()]
        if not users:
            continue
        used.add(name)
        for source in series[name].values() if name in series else [name]:
            if source not in stats.covariates or source in stats.groups or stats.covariates[source].isna().any():
                raise ModelError(f"the design matrix needs the number {source!r} of every animal. The data lack it.")
        if name in series:
            sources = [series[name].get(time) for time in range(len(stats.times))]
            varying[name] = Varying(name, sources, users, stats, stats.covariates)
    if any(each.is_by_group for each in parameters):
        if GROUP not in stats.groups:
            raise ModelError(f"the PIMs differ between groups, but the data have none called {GROUP!r}.")
        used.add(GROUP)
    if any(each.is_by_cohort for each in parameters):
        used.add("cohort")
    return Variables(
        stats,
        stats.covariates,
        by_time={},
        varying=varying,
        initial_age=None,
        used=frozenset(used),
        version_1=False,
        stand_ins={},
    )


def _group_of_stratum(strata: Strata, groups: Sequence[str]) -> Column:
    """Each stratum's group, as the job numbers them."""
    if GROUP not in strata.covariates:
        return Column.of_labels(groups, np.zeros(len(strata), np.int64))
    own = strata.covariates[GROUP]
    numbers = {label: number for number, label in enumerate(groups)}
    labels = list(map(label_text, own.levels))
    if unknown := [label for label in labels if label not in numbers]:
        raise ModelError(f"the job has no group {unknown[0]!r}. {choices(unknown[0], groups)}")
    return Column.of_labels(groups, np.array([numbers[label] for label in labels])[own.codes])


def _rows_of(table: IndexTable, reals: NumberedReals, variables: Variables, strata: Strata) -> _ProfileRows:
    """Split each set into a row for each combination of values of the covariates that it depends on.

    The ``table`` has one parameter's sets, and an entry for each ``stratum`` and ``element`` that needs a value. Its
    ``own`` is the set of each entry.
    """
    # For each individual covariate, whether each set depends on it.
    covariates = table.covariates(reals)

    def column(name: str, entries: Ints | slice) -> Column:
        own = variables.column(name, table.parameter, strata, table.stratum[entries], table.element[entries])
        return replace(own, codes=np.where(covariates[name][table.own[entries]], own.codes, ABSENT))

    # ``pool_rows`` numbers the distinct combinations, and gives the first entry that has each.
    row, first = pool_rows([table.own], len(table.own))
    for name in covariates:
        row, first = pool_rows([row, column(name, slice(None)).codes], len(row))
    size = len(first) * table.index.shape[1] * len(covariates)
    check_limit("cells in a table", size, table.parameter.name, ModelError)
    return _ProfileRows(table.own[first], {name: column(name, first) for name in covariates}, row)


def _profiles(rows: Sequence[_ProfileRows], reals: NumberedReals) -> tuple[list[Ints], Floats]:
    """The profile of each parameter's rows, and the factors of the design matrix in each profile."""
    sizes = [len(own.set) for own in rows]
    values = {}
    for name in dict.fromkeys(name for own in rows for name in own.measured):
        parts = [own.measured[name].values if name in own.measured else np.zeros(len(own.set)) for own in rows]
        values[name] = np.concatenate(parts)
    profile, examples = pool_rows(values.values(), sum(sizes))
    # The factors are 1 and each distinct cell of the matrix that reads covariates, as (factor, profile).
    factors = reals.factors_at({name: own[examples] for name, own in values.items()}, len(examples))
    return np.split(profile, np.cumsum(sizes)[:-1]), factors


def _positions(
    graph: ExpressionGraph, table: IndexTable, sets: Ints, reals: NumberedReals, free: Ints, references: Ints
) -> Ints:
    """The position of each ``(row, cell)``, given those of the ``free`` reals and of their links' ``references``."""
    parameter, index = table.parameter, table.alike[sets]
    is_free = np.append(reals.is_free, False)[index]
    fixed = np.append(np.nan_to_num(reals.fixed), 0)[index]
    if len(wrong := np.argwhere((fixed < 0) | ((fixed > 1) & (not parameter.positive)))):
        row, cell = wrong[0]
        real, valid = table.index[sets[row], cell], "0 or more" if parameter.positive else "from 0 to 1"
        raise ModelError(
            f"real {real + 1} ({reals.labels[real]}) is fixed at {fixed[row, cell]:g}. It must be {valid}."
        )
    positions = graph.constant(fixed)
    positions[is_free] = free
    if not parameter.across:
        return positions
    left = 1 - fixed.sum(axis=1)
    if (left < -_ROUNDING).any():
        own = table.index[sets[left.argmin()]]
        raise ModelError(
            f"the fixed values among the reals {some_listed(own[own >= 0] + 1)} add up to {1 - left.min():g}, but "
            f"these are values of {parameter.name} that must leave a share of 1 for one more. Lower them."
        )
    left[left < _ROUNDING] = 0
    positions[is_free & (left == 0)[:, None]] = ZERO
    # One cell of each set takes the rest. If the free cells are one whole multinomial logit, that is its reference.
    # Otherwise it is found by subtraction, and must be kept from falling below 0 unless the links see to that.
    is_held, is_whole = keep_their_sum(index, reals)
    rest = np.zeros(len(index), np.int32)
    last = np.zeros(index.shape, np.int32)
    last[is_free] = references
    rest[is_whole] = last[is_whole].max(axis=1, initial=0)
    remainder = graph.constant(left[~is_whole])
    for part in np.where(is_free, positions, ZERO)[~is_whole].T:
        remainder = graph.minus(remainder, part)
    rest[~is_whole] = remainder
    graph.limit(rest[~is_held & (left > 0)])
    return np.where(index == REST, rest[:, None], positions)


def keep_their_sum(index: Ints, reals: NumberedReals) -> tuple[Bools, Bools]:
    """For each row of reals, whether their links keep their sum within 1; and whether they are one whole mlogit."""
    is_free = np.append(reals.is_free, False)[index]
    n_free = is_free.sum(axis=1)
    has_no_fixed_share = np.append(np.nan_to_num(reals.fixed), 0)[index].sum(axis=1) == 0
    example = np.where(is_free, index, 0).max(axis=1, initial=0)
    in_one_set = ((reals.linked_set[index] == reals.linked_set[example, None]) | ~is_free).all(axis=1)
    in_order = np.sort(np.where(is_free, index, -1), axis=1)
    are_distinct = ((np.diff(in_order, axis=1) != 0) | (in_order[:, 1:] < 0)).all(axis=1)
    is_held = (n_free == 0) | (has_no_fixed_share & in_one_set & are_distinct)
    is_mlogit = reals.link[example] == LINK_LIST.index(MLOGIT)
    return is_held, is_held & is_mlogit & (n_free == reals.set_sizes[reals.linked_set[example]])


def _reported(
    graph: ExpressionGraph, table: IndexTable, rows: _ProfileRows, source: Ints, reals: NumberedReals
) -> Real:
    """The rows that results show: one for each cell, set by set."""
    free = table.alike[np.append(reals.is_free, False)[table.alike]]
    link = reals.link_of(free[0]) if len(free) else LOG if table.parameter.positive else LOGIT
    positive = table.parameter.positive and not link.bounded
    high: Floats | float = np.inf if positive else 1.0
    return Real(
        name=table.parameter.name,
        positions=graph.rows(source.ravel()),
        fixed=graph.is_constant(source.ravel()),
        scale=interval_link(link),
        length=table.parameter.length,
        uneven=table.parameter.uneven,
        high=high,
        across=table.parameter.across[0] if table.parameter.across else None,
        seen=table.parameter.seen,
        # These are the rows' columns, notes and captions.
        **table.described(rows.set, rows.measured, reals),
    )


def _placed(table: IndexTable, rows: _ProfileRows, real: Real, strata: Strata) -> Placed:
    """The parameter's positions by stratum and element. They are those of 0 where no animal is, or none was sought."""
    parameter = table.parameter
    n_cells = table.index.shape[1]
    positions = np.full((len(strata), len(parameter.time), n_cells), ZERO, np.int32)
    positions[table.stratum, table.element] = real.positions.reshape(-1, n_cells)[rows.of_entry]
    if parameter.sampling is not None and strata.unsampled is not None:
        positions[strata.unsampled[:, parameter.sampling]] = ZERO
    is_shown = len(real.fixed) > 0 and not (parameter.across and n_cells == 1)
    return Placed(positions if parameter.across else positions[..., 0], real if is_shown else None, None)


def _with_idle_columns(owners: Sequence[str], parameters: Sequence[Indexed], reals: NumberedReals) -> list[str]:
    """The name of the parameter that each column of the design matrix belongs to.

    ``owners`` has those names, but is empty for a column that enters no predictor. Such a column goes to the first
    parameter whose reals have it, or failing that to the first of all.
    """
    found = list(owners)
    for each in parameters:
        if all(found):
            break
        # ``template`` has a sparse row for each real, and ``column`` maps its indices to the design matrix's columns.
        for column in np.unique(reals.column[reals.template[np.unique(each.index[each.index >= 0])].indices]).tolist():
            found[column] = found[column] or each.parameter.name
    return [name or parameters[0].parameter.name for name in found]


def limit_shares(design: Design, parameters: Sequence[Indexed], reals: NumberedReals) -> None:
    """Keep the sum of the shares of a whole within 1, as that of entry over time, where their links do not."""
    for each in parameters:
        index = first_alike(each.index, reals)
        if not each.parameter.is_share:
            continue
        is_held, _ = keep_their_sum(index.reshape(len(index), -1), reals)
        if not is_held.all():
            design.graph.limit(design.graph.rest(design.graph.total(design.positions[each.parameter.name])))


def doubts_on_wide_mlogits(parameters: Sequence[Indexed], reals: NumberedReals) -> list[str]:
    """A doubt for each parameter in which one mlogit joins probabilities that are shares of different wholes."""
    doubts = []
    for each in parameters:
        if not (each.parameter.across or each.parameter.is_share):
            continue
        # Each row has the shares of one whole, and each of its free reals once.
        n_shares = each.index[0].size if each.parameter.is_share else each.index.shape[-1]
        rows = np.sort(each.index.reshape(-1, n_shares), axis=1)
        row, cell = np.nonzero(
            (rows >= 0) & (np.diff(rows, axis=1, prepend=NOWHERE) != 0) & reals.is_free[rows.clip(0)]
        )
        real = rows[row, cell]
        linked_set = reals.linked_set[real]
        part, _ = pool_rows([row, linked_set], len(real))
        n_in_parameter = np.bincount(reals.linked_set[np.unique(real)])[linked_set]
        if len(wide := np.flatnonzero(np.bincount(part)[part] < n_in_parameter)):
            doubts.append(
                f"The mlogit of real {real[wide[0]] + 1} joins {n_in_parameter[wide[0]]} values of "
                f"{each.parameter.name} that are not all shares of one whole, so their sum too is held below 1, which "
                "can bias them. Unless you meant that, give each set of shares an mlogit with a number of its own."
            )
    return doubts
