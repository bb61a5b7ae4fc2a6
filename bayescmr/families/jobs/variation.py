"""What a job's matrices say about each parameter, in words for the methods.

A *real* is one of the job's numbered real parameters. Two reals are of one *kind* if they have the same link and the
same row of the design matrix. A table's ``alike`` has the real in each of its cells, or a negative number where the
cell has none.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from ...core.arrays import Ints, pool_rows
from ...core.labels import LINK_TITLES
from ...design.columns import telling_rows
from ...design.indexed.cell_tables import IndexTable
from ...design.indexed.numbered import NumberedReals
from ...design.indexed.predictors import independent_matrix
from ...design.indexed.source import IndexedSource
from ...design.reals import Design

# The longest list of names that a sentence gives; the rest are only counted.
_MOST_NAMED = 6


def on_variation(design: Design, symbols: Mapping[str, str]) -> list[str]:
    """Sentences on what each parameter varies with, what it shares with others, and the links of its effects.

    ``symbols`` has the way in which the text writes each parameter, by its name.
    """
    source = design.source
    assert isinstance(source, IndexedSource)
    reals = source.reals
    # The kinds are numbered, and ``first_of_kind`` has for each real the first one of its kind.
    kind, examples = pool_rows([reals.distinct_row, reals.link], len(reals.link))
    first_of_kind = examples[kind]
    clauses = []
    # By symbol, the kinds of real that each parameter so far has.
    earlier: dict[str, Ints] = {}
    # By link, the symbols of the parameters whose effects are on its scale.
    links: dict[str, list[str]] = {}
    for real in design.reals:
        table = source.tables[real.name]
        symbol = symbols[real.name]
        used = table.alike[table.alike >= 0]
        fixed = np.unique(reals.fixed[used[~reals.is_free[used]]])
        at_value = f" at {fixed[0]:g}" if len(fixed) == 1 else ""
        if real.fixed.all():
            # A free real can be constant too, if no coefficient enters it. No one value is named then.
            clauses.append(f"{symbol} was fixed{'' if reals.is_free[used].any() else at_value}")
            continue
        own = np.unique(first_of_kind[used[reals.is_free[used]]])
        names = [*_variables(table, reals, first_of_kind), *table.covariates(reals)]
        parts = [f"varied with {_some([f'`{name}`' for name in names])}" if names else "was constant"]
        n_coefficients = _rank(reals, own)
        if n_coefficients < len(own) and not table.covariates(reals):
            parts[0] += f" ({len(own):,} values from {n_coefficients} coefficient{'s' if n_coefficients != 1 else ''})"
        if len(fixed):
            parts[0] += f" where it was not fixed{at_value}"
        shared = _shared(reals, own, earlier)
        clauses.append(f"{symbol} {', and '.join([*parts, *shared])}")
        # If each value has a coefficient of its own, the link does not constrain them, and goes unmentioned.
        if n_coefficients < len(own) or table.covariates(reals):
            for link in dict.fromkeys(reals.link_of(each).name for each in own):
                links.setdefault(LINK_TITLES.get(link, link), []).append(symbol)
        earlier[symbol] = own
    sentences = [f"Under those constraints, {'; '.join(clauses)}."] if clauses else []
    if links:
        scales = [f"on the {link} scale for {_some(users)}" for link, users in links.items()]
        sentences.append(f"Effects were modelled {', and '.join(scales)}.")
    return sentences


def _variables(table: IndexTable, reals: NumberedReals, first_of_kind: Ints) -> list[str]:
    """The design variables that tell the kinds of a parameter's free reals apart."""
    cells = table.alike.ravel()
    free = np.flatnonzero(np.append(reals.is_free, False)[cells] & (cells >= 0))
    # These are the design variables, such as time and group, with a value for each cell.
    columns = table.described(np.arange(len(table.index)), {}, reals)["columns"]
    columns = {name: column[free] for name, column in columns.items()}
    kinds = first_of_kind[cells[free]][None]
    # A variable is pooled if some cell stands for several of its levels.
    pooled = [name for name in columns if any(note.pooled_in(name) for note in table.notes)]
    # ``telling_rows`` drops in turn each variable of its last argument that is not needed to tell the kinds apart.
    needed, _ = telling_rows(columns, kinds, pooled)
    # A row shows only one of the levels that it pools, so beside such a variable no other can be judged needless.
    if needed.keys().isdisjoint(pooled):
        needed, _ = telling_rows({name: columns[name] for name in needed}, kinds, list(needed)[::-1])
    return list(needed)


def _shared(reals: NumberedReals, own: Ints, earlier: Mapping[str, Ints]) -> list[str]:
    """Clauses on what a parameter, whose kinds of real are its ``own``, has in common with the ``earlier`` ones."""
    others: dict[str, list[str]] = {}
    for symbol, theirs in earlier.items():
        is_common = np.isin(own, theirs)
        if is_common.all():
            how = "was equal to" if len(theirs) == 1 else "took its values from"
        elif is_common.any():
            how = "shared some values with"
        elif _rank(reals, np.concatenate([own, theirs])) < _rank(reals, own) + _rank(reals, theirs):
            how = "shared coefficients with"
        else:
            continue
        others.setdefault(how, []).append(symbol)
    return [f"{how} {_some(symbols)}" for how, symbols in others.items()]


def _rank(reals: NumberedReals, chosen: Ints) -> int:
    """How many coefficients these reals can tell apart. Each covariate in a real's row adds a row for its slope."""
    # ``template`` is the design matrix with a column for each pair of a coefficient and what multiplies it: 1, or a
    # covariate. ``column`` and ``factor`` have those two parts of each pair.
    cells = reals.template[chosen].tocoo()
    if not cells.nnz:
        return 0
    row, first = pool_rows([cells.row, reals.factor[cells.col]], cells.nnz)
    x = sparse.csr_array((cells.data, (row, reals.column[cells.col])), shape=(len(first), len(reals.column_labels)))
    # This counts the columns that no earlier ones span, which is the rank.
    return len(independent_matrix(x, reals.column_labels)[1])


def _some(names: Sequence[str]) -> str:
    """The names as a list in a sentence, such as "a, b and c". A long one ends in "and 4 more"."""
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]
