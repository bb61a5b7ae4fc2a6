"""The priors of the values that have free coordinates of their own.

For each of a predictor's values, ``row`` is its row of the design matrix, and ``real_row`` its row of ``real``, the
table of results. Only a multinomial logit has ``set_sizes``, and ``cell`` for each value's place in its set. Its
references have the row ``UNUSED``.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...core.arrays import Bools, Floats, Ints, pool_rows
from ...core.errors import ModelError
from ...core.labels import label_text, row_labels
from ...likelihood import arrays as code
from ..links import LOG, LOGIT
from ..reals import Predictor, Real
from ..tables import UNUSED
from .prior_classes import Beta, Dirichlet, Normal, Prior, Uniform
from .prior_statements import PriorStatement
from .prior_variables import SHARES, PriorBlock
from .priors import EVERY, refuse_unknown
from .stated_ranges import StatedRange

# The most values that a message lists.
_MOST_LISTED = 8
_UNIFORM = Uniform()


class OwnPriors(NamedTuple):
    """The ``rows`` of a predictor's matrix that have coordinates, in the order of their ``prior_blocks``.

    ``predictor`` has any bounds that the priors impose, and ``by_default`` is whether each row has the default prior.
    """

    rows: Ints
    prior_blocks: list[PriorBlock]
    statements: list[PriorStatement]
    predictor: Predictor
    by_default: Bools


def own_blocks(predictor: Predictor) -> list[Ints]:
    """Values that have free coordinates of their own, as ``(vector, size + 1)`` for each size, the reference last.

    A vector is a set of probabilities that add up to 1, or else a single value, which is repeated in place of a
    reference. A set counts only if all its rows of the matrix are free, and are in no other set.
    """
    # Values that share coefficients under different links follow those coefficients.
    if predictor.link_codes is not None:
        return []
    free = predictor.matrix.free_rows()
    if predictor.set_sizes is None:
        values = np.flatnonzero(free[predictor.row])
        return [np.column_stack([values, values])] if len(values) else []
    if not free.any():
        return []
    # One set of values for each distinct combination of rows of the matrix, with its reference moved to the end.
    sets: dict[tuple[int, ...], Ints] = {}
    every_set = np.split(np.arange(len(predictor.row)), np.cumsum(predictor.set_sizes)[:-1])
    for values in _whole_sets(predictor) if predictor.is_renormalised else every_set:
        rows = predictor.row[values]
        sets.setdefault(tuple(sorted(rows[rows != UNUSED])), values[np.argsort(rows == UNUSED, kind="stable")])
    uses = np.bincount([row for rows in sets for row in rows])
    whole = [values for rows, values in sets.items() if all(free[row] and uses[row] == 1 for row in rows)]
    return [np.array([v for v in whole if len(v) == size]) for size in sorted({len(values) for values in whole})]


def _whole_sets(predictor: Predictor) -> list[Ints]:
    """The sets of which those of a renormalised predictor are parts, with one value for each of their cells.

    Sets that share a row of the matrix are parts of one whole, if that has one reference and one row for each cell.
    """
    row, cell, sizes = predictor.row, predictor.cell, predictor.set_sizes
    assert cell is not None and sizes is not None
    own_set = np.arange(len(sizes)).repeat(sizes)
    has_row = row != UNUSED
    # The nodes of this graph are the sets, and then the rows.
    n_nodes = len(sizes) + predictor.matrix.x.shape[0]
    ends = own_set[has_row], len(sizes) + row[has_row]
    graph = sparse.csr_array((np.ones(has_row.sum()), ends), shape=(n_nodes, n_nodes))
    whole = connected_components(graph, directed=False)[1][own_set]
    # A whole is labelled as its first value is, so the values are taken from its largest parts.
    order = np.argsort(-sizes[own_set], kind="stable")
    # Keep one value for each distinct combination of a whole, a cell and a row.
    distinct = order[pool_rows([whole[order], cell[order], row[order]], len(order))[1]]
    wholes = [distinct[whole[distinct] == number] for number in np.unique(whole)]
    return [
        values
        for values in wholes
        if UNUSED in row[values] and len(set(cell[values])) == len(set(row[values])) == len(values)
    ]


def own_priors(
    predictor: Predictor, real: Real | None, blocks: list[Ints], stated: Mapping[str, Prior], start: Floats, flat: bool
) -> OwnPriors:
    """The priors of the values in ``blocks``. ``start`` has a starting value for each row of the matrix.

    ``stated`` has the user's priors by the label of a value or set, or under ``EVERY`` for all the others. A prior that
    is a Dirichlet in some form stays in its block's usual variable, and any other gets a variable of its own. With
    ``flat``, the default for a positive value is flat on its log.
    """
    labels = [_labels(predictor, real, block) if stated else [""] * len(block) for block in blocks]
    refuse_unknown(stated, [EVERY, *(label for own in labels for label in own)], f"free value of {predictor.name}")
    link = LOG if predictor.positive else LOGIT
    # The bounds are copied because _as_shares writes those of a uniform prior into them.
    predictor = replace(predictor, low=predictor.low.copy(), span=predictor.span.copy())
    rows = [np.empty(0, np.int64)]
    prior_blocks = []
    by_default = np.ones(len(start), bool)
    # By the key of its prior, each row that needs a range of its own.
    ranged: dict[str, list[int]] = {}
    # By the key of its prior, each set of two values that has a Beta.
    pairs: dict[str, list[Ints]] = {}
    has_default = False
    for block, own in zip(blocks, labels, strict=True):
        # Concentrations of 1 are the default, a uniform prior.
        alpha = np.ones(block.shape)
        is_kept = np.ones(len(block), bool)
        for vector, label in enumerate(own):
            key = label if label in stated else EVERY
            values = block[vector]
            if key not in stated:
                has_default = True
                continue
            by_default[predictor.row[values[0]]] = False
            if (shares := _as_shares(stated[key], predictor, real, values)) is None:
                is_kept[vector] = False
                ranged.setdefault(key, []).append(predictor.row[values[0]])
            else:
                alpha[vector] = shares
                if isinstance(stated[key], Beta) and predictor.cell is not None:
                    pairs.setdefault(key, []).append(values)
        if is_kept.any():
            rows.append(predictor.row[block[is_kept, :-1]].ravel())
            suffix = "" if len(blocks) == 1 else f"_{block.shape[1]}"
            prior_blocks.append(_usual_block(predictor, suffix, link.apply(start[rows[-1]]), alpha[is_kept], flat))
    for number, (key, own_rows) in enumerate(ranged.items(), 1):
        rows.append(np.array(own_rows))
        size = len(own_rows)
        # These coordinates are 0 at a start that the prior allows, and keep the values within its support.
        within = StatedRange.around(stated[key], link, link.apply(start[own_rows]), np.ones(size))
        prior_blocks.append(PriorBlock(f"{predictor.name}_value_{number}", code.STATED, np.zeros(size), stated=within))
    if stated and has_default and (predictor.is_count or predictor.log_prior):
        raise ModelError(
            f"priors: state one for each value of {predictor.name}, or for none: {'; '.join(labels[0][:_MOST_LISTED])}."
        )
    statements = _statements(predictor, real, stated, pairs, has_default, flat)
    return OwnPriors(np.concatenate(rows), prior_blocks, statements, predictor, by_default)


def _labels(predictor: Predictor, real: Real | None, block: Ints) -> list[str]:
    """The label by which a user names each value or set of the block, such as ``time=3``."""
    if real is None:
        return [""] * len(block)
    return list(row_labels(_labelling_columns(predictor, real).iloc[predictor.real_row[block[:, 0]]]))


def _labelling_columns(predictor: Predictor, real: Real) -> pd.DataFrame:
    """The columns that label a value, or a whole set of values that add up to 1."""
    return real.frame if predictor.cell is None else real.frame.iloc[:, :-1]


def _as_shares(prior: Prior, predictor: Predictor, real: Real | None, values: Ints) -> Floats | None:
    """The prior of one value or set as a Dirichlet's concentrations, or ``None`` if it needs a range of its own.

    A uniform prior becomes the predictor's bounds.
    """
    if isinstance(prior, Dirichlet) and predictor.cell is not None and real is not None:
        # The table's last column names the cells of a set.
        width = len([*real.columns.values()][-1].levels)
        if np.size(prior.alpha) not in (1, width):
            raise ModelError(
                f"priors: Dirichlet({prior.alpha}) does not suit {real.name}. Give one number, or {width}."
            )
        return np.broadcast_to(np.array(prior.alpha, float), width)[predictor.cell[values]]
    # What is left is a Dirichlet on a single value, or another prior. Of those only a Beta suits a set, and one of two.
    is_beta_on_a_pair = isinstance(prior, Beta) and len(values) == 2
    if isinstance(prior, Dirichlet) or (predictor.cell is not None and not is_beta_on_a_pair):
        suits = "Gamma or LogNormal" if predictor.positive else "Beta or Uniform"
        suits = suits if predictor.cell is None else "Dirichlet"
        raise ModelError(
            f"priors: {prior!r} does not suit {predictor.name}. Use {suits}, or priors on its coefficients."
        )
    if isinstance(prior, Beta) and not predictor.positive:
        return np.array([prior.alpha, prior.beta])
    if isinstance(prior, Uniform) and not predictor.positive:
        predictor.low[values[0]], predictor.span[values[0]] = prior.lower, prior.upper - prior.lower
        return np.ones(2)
    return None


def _usual_block(predictor: Predictor, suffix: str, start: Floats, alpha: Floats, flat: bool) -> PriorBlock:
    """The variable for values that need no range of their own: logs, or shares with the concentrations ``alpha``."""
    if predictor.positive:
        return PriorBlock(f"{predictor.name}_log", code.FLAT if flat else code.NORMAL, start)
    return PriorBlock(f"{predictor.name}_free{suffix}", SHARES, start, alpha)


def _stated_on(key: str, prior: Prior, predictor: Predictor, real: Real | None) -> PriorStatement:
    """The statement of a user's prior on every value, or on the value or set of values that has the label ``key``."""
    statement = PriorStatement("value", prior, row="" if key == EVERY else key)
    if real is not None and predictor.cell is not None:
        name, outcomes = list(real.columns.items())[-1]
        statement = replace(statement, outcomes=(name, tuple(outcomes.levels)))
    if real is not None and key != EVERY:
        frame = _labelling_columns(predictor, real)
        has_label = np.array(list(row_labels(frame))) == key
        first = int(has_label.argmax())
        levels = {str(name): level for name, level in frame.astype(object).iloc[first].dropna().items()}
        # The row with this label may stand for several times or ages, and other rows may show the same value.
        if pooled := {each.variable: each.text() for each in real.notes[first].pooled if each.variable in levels}:
            levels |= pooled
            statement = replace(statement, row=", ".join(f"{name}={label_text(x)}" for name, x in levels.items()))
        if np.isin(real.positions[~has_label], real.positions[has_label & ~real.fixed]).any():
            statement = replace(statement, detail=" (and wherever else the model has that same value)")
        statement = replace(statement, levels=tuple(levels.items()))
    return statement


def _which_of_pair(predictor: Predictor, real: Real, pairs: list[Ints]) -> str:
    """The words that say which of two chances a Beta is on. Each of the ``pairs`` has that one, then the reference."""
    chosen, references = (real.frame.iloc[rows] for rows in predictor.real_row[np.array(pairs)].T)
    name = chosen.columns[-1]
    if name == "to_state" and "state" in references and (references["state"] == references[name]).all():
        return " on the chance of moving"
    return f" on the chance of {name} {' or '.join(map(label_text, chosen[name].unique()))}"


def _statements(
    predictor: Predictor,
    real: Real | None,
    stated: Mapping[str, Prior],
    pairs: Mapping[str, list[Ints]],
    has_default: bool,
    flat: bool,
) -> list[PriorStatement]:
    """The priors as reports state them: the user's, and then the default if any value ``has_default``.

    ``pairs`` has, by the key of a Beta prior, the sets of two values that it is on.
    """
    found = []
    for key, prior in stated.items():
        statement = _stated_on(key, prior, predictor, real)
        if key in pairs and real is not None:
            statement = replace(statement, detail=_which_of_pair(predictor, real, pairs[key]) + statement.detail)
        found.append(statement)
    if has_default and predictor.positive:
        detail = ", which is the prior 1/N on the number of animals" if flat and predictor.is_count else ""
        found.append(PriorStatement("log", None if flat else Normal(0, 1), detail=detail, is_default=True))
    elif has_default:
        uniform = _UNIFORM if predictor.cell is None else None
        found.append(PriorStatement("value", uniform, detail=predictor.interval_text, is_default=True))
    if found:
        # Any bounds are said once, after the last prior.
        found[-1] = replace(
            found[-1], detail=found[-1].detail + predictor.bounds_text, is_rest=has_default and bool(stated)
        )
    return found
