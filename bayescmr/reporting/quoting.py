"""Which rows of a result's tables the text of a report quotes. A table that is cut short keeps those.

A table of estimates has the ``parameter``, then the *design* variables that tell its rows apart (such as time and sex),
then the numbers, and a ``note`` with each row's status. A ``real`` is one parameter with its rows.
``value_columns`` names the columns of the estimate and its SE, or of the posterior mean and SD. A result's
``telling_coefficients`` is the table of those that say more than the estimates do, such as slopes and SDs.
"""

from collections import Counter
from collections.abc import Hashable
from typing import Any, Literal, NamedTuple, TypeAlias

import pandas as pd

from ..results.drawn.means import table_of_means
from ..results.overview import own_variable_names, without_means
from ..results.records import Status, has_status, quantity
from ..results.reported import Reported
from .tables.digits import value_columns
from .tables.journal import shared_levels

Part: TypeAlias = Literal["estimates", "means", "derived", "own", "coefficients"]
# A table with more rows than this is no longer for a reader.
MOST_ROWS = 400
# A sentence lists no more values than this.
MOST_LISTED = 4
# Estimates within this share of a standard error of each other are one to a reader.
_ALIKE = 0.25
_CLOCKS = "time", "session"


class Quotation(NamedTuple):
    """What a sentence says of one parameter: ``each`` of its rows, their ``range``, or one for ``all`` that are alike.

    A ``fall`` is a range that declines with time, and is quoted from its top.
    ``places`` has the design variables of the rows that are quoted, and ``n_known`` counts those that could be.
    If it ``omits_staying``, only the moves of a matrix were considered. ``summands`` are the variables over which
    its values add up, but that ``places`` leaves out: a value that is quoted is then that of each of their levels.
    """

    kind: Literal["each", "range", "fall", "all"]
    places: pd.DataFrame
    n_known: int
    omits_staying: bool
    summands: list[str]


def frames_of(result: Reported, brief: bool = False) -> dict[Part, pd.DataFrame]:
    """The tables that a report has of a result, by part. Those without rows are left out.

    The ``means`` are over random effects, and ``own`` has the variables of the user's own PyMC model. ``brief`` tables
    leave out those means, and the profile intervals that are slow to find.
    """
    # The estimates are at the means of any individual covariates, and ``without_means`` leaves those values unshown.
    frames: dict[Part, pd.DataFrame] = {"estimates": without_means(result, brief)}
    if not brief:
        frames["means"] = table_of_means(result)
    if result.derived_rows.reals:
        derived = result.brief_derived if brief else result.derived
        is_own = derived["parameter"].isin(own_variable_names(result))
        frames["derived"] = _without_blank_variables(derived[~is_own], result)
        frames["own"] = _without_blank_variables(derived[is_own], result)
    frames["coefficients"] = result.telling_coefficients
    return {part: frame for part, frame in frames.items() if len(frame)}


def _without_blank_variables(rows: pd.DataFrame, result: Reported) -> pd.DataFrame:
    """The table without the columns of design variables that none of these ``rows`` has a value of."""
    variables = rows.columns[: rows.columns.get_loc(result.value_columns[0])]
    return rows.drop(columns=[name for name in variables if rows[name].isna().all()])


def is_repeat(name: str, frame: pd.DataFrame, result: Reported) -> bool:
    """Whether the parameter ``name`` only repeats another in this table.

    That happens only to the recapture probability c, where p stands for it in every model of an average. It is known by
    each of its rows having the estimate and the limits of one of p's.
    """
    if name != "c":
        return False
    numbers = frame[[result.value_columns[0], "lower", "upper"]].round(9)
    of_c, of_p = (set(numbers[frame["parameter"] == each].dropna().itertuples(index=False)) for each in ("c", "p"))
    return bool(of_c) and of_c <= of_p


def shown_rows(frame: pd.DataFrame, result: Reported) -> pd.DataFrame:
    """The rows of a table that a report prints: all, or of a very long one the first and any that the text quotes."""
    if len(frame) <= MOST_ROWS:
        return frame
    quoted: list[Hashable] = []
    if frame is result.telling_coefficients:
        quoted += list(quoted_terms(frame, result).index)
    else:
        for _, rows in frame.groupby("parameter", sort=False):
            quoted += list(quotation(rows, result).places.index)
    return frame[frame.index.isin([*frame.index[:MOST_ROWS], *quoted])]


def quotation(rows: pd.DataFrame, result: Reported, merges_alike: bool = True) -> Quotation:
    """What to quote of the ``rows`` of one parameter.

    With ``merges_alike``, one row stands for all if they hardly differ.

    Otherwise each row is quoted if they are few, and else only the lowest and the highest.
    """
    name = rows["parameter"].iloc[0]
    centre, spread = value_columns(rows) or ("", "")
    design = _design_of(rows, centre, result)
    known, omits_staying = _quotable_rows(rows, result, design)
    values, design = rows.loc[known, centre], design[known]
    # A number of animals that is the same in each group is not that of them all, so its groups are always named.
    is_count = any(real.is_count and real.name == name for real in result.derived_rows.reals)
    named = [key for key in design if is_count and key not in _CLOCKS]
    places = _telling(design, values, named)
    summands = [key for key in _summed_over(name, result) if _has_several(design, key)]
    # Probabilities that add up to 1 are rivals, so one is never taken for another that is merely close to it.
    has_rivals = any(key in places for key in summands if key not in _CLOCKS) and values.round(9).nunique() > 1
    may_merge = merges_alike and len(values) > 1 and known.all() and not (named or has_rivals)
    n_known = len(values)
    if may_merge and _are_alike(values, rows.loc[known, spread]):
        median_row = values.sort_values().index[n_known // 2]
        return Quotation("all", places.loc[[median_row]], n_known, omits_staying, summands)
    unnamed = [key for key in summands if key not in places]
    if len(places.astype(str).drop_duplicates()) <= MOST_LISTED:
        is_repeated = places.astype(str).assign(value=values.round(9)).duplicated()
        return Quotation("each", places[~is_repeated], n_known, omits_staying, unnamed)
    if values.is_monotonic_decreasing and list(design) == ["time"]:
        return Quotation("fall", places.loc[[values.idxmax(), values.idxmin()]], n_known, omits_staying, unnamed)
    return Quotation("range", places.loc[[values.idxmin(), values.idxmax()]], n_known, omits_staying, unnamed)


def _summed_over(name: str, result: Reported) -> list[str]:
    """The variables over whose levels a parameter's values add up, so that one value could be taken for their total.

    Moves add up over their destinations, other shares ``across`` their cells, and animals and entries over time.
    """
    reals = [real for real in (*result.rows.reals, *result.derived_rows.reals) if real.name == name]
    variables = ["to_state", *(real.across for real in reals if real.across)]
    # A parameter that ``is_share`` divides a whole among the times, as the probabilities of entry do.
    is_share = any(each.is_share and each.name == name for design in result.designs for each in design.parameters)
    if is_share or any(real.is_count for real in reals):
        variables += _CLOCKS
    return list(dict.fromkeys(variables))


def _has_several(design: pd.DataFrame, name: str) -> bool:
    """Whether some rows differ in the variable ``name`` alone. With two states, each has but one destination."""
    if name not in design or design[name].nunique() <= 1:
        return False
    return len(design.columns) == 1 or bool(design.drop(columns=name).astype(str).duplicated().any())


def _design_of(rows: pd.DataFrame, centre: str, result: Reported) -> pd.DataFrame:
    """The variables that say which of a parameter's ``rows`` is which. ``centre`` names the column of estimates."""
    # A row that stands for several levels gets them all as its value, such as "1 to 9" for its age.
    table, _ = shared_levels(rows, rows["note"].tolist())
    design = table.loc[:, :centre].drop(columns=["parameter", centre])
    # A model from a SURVIV input file has that file's names for its rows as "label". A sentence does not use them.
    if any(real.captions is not None for real in result.rows.reals):
        design = design.drop(columns="label", errors="ignore")
    design = design.dropna(axis=1, how="all")
    if "time" in design and design["time"].notna().all():
        # ``by_time`` has the time covariates, such as rainfall. The time says what they were, so they are dropped.
        by_time = [name for each in result.design_variables for name in each.by_time if name in design]
        if not design.drop(columns=by_time).astype(str).duplicated().any():
            design = design.drop(columns=by_time)
    return design


def _quotable_rows(rows: pd.DataFrame, result: Reported, design: pd.DataFrame) -> tuple[Any, bool]:
    """Which of a parameter's ``rows`` may be quoted, and whether the chances of staying in a state were left out.

    Only estimates are quoted: of a matrix only the moves, and of several cumulative series only their ends.
    """
    name = rows["parameter"].iloc[0]
    # ``ENDLESS`` marks a number of animals whose estimate has no upper bound.
    known = ~has_status(rows["note"], Status.CONFOUNDED, Status.FIXED, Status.ENDLESS)
    omits_staying = False
    if {"state", "to_state"} <= set(design):
        moves = known & (rows["state"] != rows["to_state"])
        if moves.any():
            known = moves
            omits_staying = bool((rows["state"] == rows["to_state"]).any())
    # Survival over a set ``period`` is cumulative too, but has a row for each start, and so no end to quote.
    has_period = any(real.period and real.name == name for real in result.derived_rows.reals)
    if quantity(name).is_cumulative and not has_period and known.sum() > rows["time"].nunique():
        known = known & (rows["time"] == rows["time"].iloc[-1])
    return known, omits_staying


def quoted_terms(coefficients: pd.DataFrame, result: Reported) -> pd.DataFrame:
    """The rows of ``coefficients`` that the text quotes: the slopes, SDs and contrasts of two levels.

    Intercepts, the levels of a larger factor, and terms that cannot be told from others (``absorbed_by``) are left out.
    If more than eight remain, none is quoted.
    """
    # A term has one of its ``parts`` for each factor in its product, with a ``level`` unless that factor is a number.
    terms = [result.terms[key] for key in zip(coefficients["parameter"], coefficients["term"], strict=True)]
    # The coefficients of one term of a formula share their parameter and their factors.
    factors = [
        (name, *(part.factor.text for part in term.parts))
        for name, term in zip(coefficients["parameter"], terms, strict=True)
    ]
    sizes = Counter(factors)
    is_quoted = []
    for term, own in zip(terms, factors, strict=True):
        is_level = bool(term.parts) and sizes[own] > 1 and all(part.level is not None for part in term.parts)
        is_quoted.append(not (is_level or term.is_intercept or term.absorbed_by))
    quoted = coefficients[coefficients["lower"].notna().to_numpy() & is_quoted]
    return quoted if len(quoted) <= 2 * MOST_LISTED else quoted[:0]


def _are_alike(values: pd.Series, spreads: pd.Series) -> bool:
    """Whether the estimates differ by too little to matter, beside the smallest of their SEs or SDs."""
    gap = values.max() - values.min()
    return bool(gap < 1e-9 or gap < _ALIKE * spreads.min())


def _telling(design: pd.DataFrame, values: pd.Series, kept: list[str]) -> pd.DataFrame:
    """The ``design`` without the variables that make no difference to the ``values``, unless they are to be ``kept``.

    A variable makes none if the rows that differ only in it all have the same value.
    """
    for name in list(design):
        if name in kept or len(design.columns) == 1 or design[name].nunique() <= 1:
            continue
        rest = design.drop(columns=name).astype(str).apply(tuple, axis=1)
        if rest.duplicated().any() and values.round(9).groupby(rest).nunique().max() == 1:
            design = design.drop(columns=name)
    return design
