"""The checks on the arguments of ``CaptureHistories``, most of which also convert what they check.

``where`` turns a row's position into its place for a message, such as a file and line. ``what`` is the name of the
keyword that is being checked, and ``error`` the class of exception to raise. A negative count is a loss on capture.
"""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..core.arrays import Array, Bools, Floats, Ints
from ..core.errors import DataError, warn
from ..core.labels import BLANK, Label, as_label
from ..core.limits import check_limit
from .history_text import UNSAMPLED
from .origin import Places
from .reduction import last_capture
from .refusals import Reading, Refusal
from .statistics import NEVER

Where: TypeAlias = Callable[[int], str]


def refuse(wrong: Bools, where: Where, problem: Callable[[int], str], readings: Sequence[Reading] = ()) -> None:
    """If any row is ``wrong``, raise a ``Refusal`` (a ``DataError``) about the first, with the number of the others.

    ``problem`` gives the words for a row, from its position. ``readings`` are other ways to read the file, which the
    reader will try and offer. Where the rows' numbers in the file are known, the error carries those of all the wrong
    rows, so that the reader can offer to skip them.
    """
    if not wrong.any():
        return
    row, others = int(wrong.argmax()), int(wrong.sum()) - 1
    message = f"{where(row)}: {problem(row)}" + (f" ({others:,} more like it.)" if others else "")
    if isinstance(where, Places):
        # These are the numbers that the wrong rows have in their file. The prefix names that file.
        numbers = where.take(np.flatnonzero(wrong)).listed(int(wrong.sum()))
        raise Refusal(message, readings, prefix=where.prefix, rows=np.unique(numbers).tolist())
    raise Refusal(message, readings)


def characters(histories: Sequence[str], where: Where) -> Ints:
    """The histories' ASCII codes as a ``(row, position)`` matrix.

    The histories must be text of one length, made of letters, digits and dots.
    """
    refuse(
        np.array([not isinstance(history, str) for history in histories]),
        where,
        lambda row: f"the history {histories[row]!r} is not text. Keep histories as text, so that leading zeros stay.",
    )
    lengths = np.fromiter(map(len, histories), np.int64, len(histories))
    usual = int(np.bincount(lengths).argmax())
    check_limit("characters in a history", usual, where(int((lengths == usual).argmax())))
    refuse(
        lengths != usual,
        where,
        lambda row: (
            f"the history {histories[row][:80]!r} has {lengths[row]} characters, but most have {usual}. "
            "Give every history one character per occasion, leading zeros included."
        ),
    )
    check_limit("cells in a table", usual * len(histories), where(0))
    text = "".join(histories).encode("ascii", "replace")
    codes = np.frombuffer(text, np.uint8).reshape(len(histories), usual)
    allowed = np.array([code < 128 and (chr(code).isalnum() or chr(code) == ".") for code in range(256)])
    refuse(
        np.logical_not(allowed[codes].all(axis=1)),
        where,
        lambda row: (
            f"the history {histories[row]!r} has the character {histories[row][allowed[codes[row]].argmin()]!r}. "
            "Use 0 for not seen, a digit or letter for a capture, and a dot for an occasion without sampling."
        ),
    )
    return codes.view(np.int8)


def number_codes(codes: Ints) -> tuple[Ints, tuple[str, ...]]:
    """Turn ASCII codes into the numbers of states or sites. Returns those numbers, and the labels that occur.

    The character 0 becomes 0, and a dot ``UNSAMPLED``. Any other becomes its place among the sorted labels, from 1.
    """
    present = np.zeros(128, bool)
    present[codes.ravel()] = True
    labels = tuple(chr(code) for code in np.flatnonzero(present) if chr(code) not in "0.")
    table = np.zeros(128, np.int8)
    table[[ord(label) for label in labels]] = np.arange(1, len(labels) + 1)
    table[ord(".")] = UNSAMPLED
    return table[codes], labels


def split_pairs(codes: Ints, where: Where) -> tuple[Ints, Ints, Ints, tuple[str, ...]]:
    """Split the ASCII codes of live-dead pairs, ``(row, character)``, into live captures and dead recoveries.

    Returns:
        The ASCII codes of the live halves, as ``(row, occasion)``; each row's interval of recovery; its site, as a
            position among the labels; and the labels of the sites. Positions count from 0, and are ``NEVER`` (-1) for a
            row that has no recovery. If no row has one, the only label is "1".
    """
    if codes.shape[1] % 2:
        raise DataError(
            f"{where(0)}: live-dead histories have two characters per occasion, but these have {codes.shape[1]}. "
            "Leave out ldld if they hold live captures only."
        )
    dead, sites = number_codes(codes[:, 1::2])
    refuse(
        (dead == UNSAMPLED).any(axis=1),
        where,
        lambda _: (
            "a dot stands in the dead half of a pair. Write '.0' for an occasion without live sampling, and fix "
            "the recovery parameter to 0 for an interval without recoveries."
        ),
    )
    refuse(
        (dead > 0).sum(axis=1) > 1,
        where,
        lambda _: "the animal is recovered dead more than once. Correct it, or leave out ldld if these are not pairs.",
    )
    found = dead.any(axis=1)
    return codes[:, ::2], np.where(found, dead.argmax(axis=1), NEVER), dead.max(axis=1) - 1, sites or ("1",)


def checked_counts(counts: Any, n_rows: int, where: Where) -> Floats:
    """The count of each history as a finite number, which is 1 if no counts are given."""
    if counts is None:
        return np.ones(n_rows)
    given = np.asarray(counts)
    if given.shape != (n_rows,):
        raise DataError(f"There are {n_rows} histories but {given.size} counts. Give one count per history.")
    numbers = np.asarray(pd.to_numeric(given, errors="coerce"), float)
    refuse(
        # This catches NaN too. Not far above 1e15, floats no longer hold every whole number.
        ~(np.abs(numbers) < 1e15),
        where,
        lambda row: f"the count {str(given[row])!r} is not a number of animals. Correct it, or write 0 for none.",
    )
    return numbers


def checked_covariates(covariates: Mapping[str, Any] | pd.DataFrame | None, n_rows: int, where: Where) -> pd.DataFrame:
    """A table with a float column for each numeric covariate and a categorical one for each group.

    A number may be NaN, and a group that is not given becomes the level ``BLANK``: only a model can tell whether
    either is needed.
    """
    columns: dict[str, Any] = {}
    for name, values in ({} if covariates is None else covariates).items():
        column = pd.Series(values).reset_index(drop=True)
        if str(name) in columns:
            raise DataError(f"Two covariates are named {name!r}. Rename one.")
        if len(column) != n_rows:
            raise DataError(f"Covariate {name!r} has {len(column)} values for {n_rows} histories. Give one for each.")
        # The kinds are those of signed and unsigned integers, floats and booleans.
        numeric = column.dtype.kind in "iufb" or _holds_numbers(str(name), column, where)
        column = pd.Series(column.to_numpy(float, na_value=np.nan)) if numeric else column.astype(pd.CategoricalDtype())
        if numeric:
            problem = f"covariate {name!r} has no value. Fill it in, drop the animal, or leave this covariate out."
            refuse(np.isinf(column.to_numpy()), where, lambda _, problem=problem: problem)  # type: ignore[misc]
        elif column.isna().any():
            column = column.cat.set_categories([*dict.fromkeys([*column.cat.categories, BLANK])]).fillna(BLANK)
        # Levels that come to the same label are merged, since two categories cannot share a name. ``as_label`` makes
        # each a plain number or text, so True and "True" become one.
        if not numeric and len(set(map(as_label, column.cat.categories))) < len(column.cat.categories):
            column = column.astype(object).map(as_label).astype("category")
        columns[str(name)] = column if numeric else column.cat.rename_categories(as_label)
    return pd.DataFrame(columns, index=pd.RangeIndex(n_rows))


def _holds_numbers(name: str, column: pd.Series, where: Where) -> bool:
    """Whether a column of objects is all numbers. Text is a group, with a warning if it looks like a measurement."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return False
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:
        raise DataError(f"Covariate {name!r} holds lists or other objects. Give one value for each history.") from None
    is_number = np.array([isinstance(value, Real | Decimal | np.bool_) for value in distinct], bool)
    if is_number.all():
        return True
    # The column is a group, and the rest only decides on the warning. ``numbers`` has what each distinct value reads
    # as, or NaN. ``known`` indexes those for each row that has a value, so a mean over it is a share of the rows.
    texts = pd.Series([str(value).replace(",", ".") for value in distinct], dtype=object)
    numbers, known = pd.to_numeric(texts, errors="coerce").to_numpy(float), codes[codes >= 0]
    finite = np.isfinite(numbers)
    is_mostly_numbers = is_number[known].mean() > 0.5
    # Whole numbers that are written as text may well be labels, but decimals hardly are.
    is_mostly_decimals_as_text = finite[known].mean() > 0.5 and (numbers[finite] % 1).any()
    if is_mostly_numbers or is_mostly_decimals_as_text:
        is_text = ~is_number if finite.all() else ~finite
        text = int(is_text.argmax())
        warn(
            f"{where(int((codes == text).argmax()))}: covariate {name!r} is the text {str(distinct[text])!r}, so it "
            f"was taken as {len(distinct)} groups. For a measurement give only numbers; for groups, a pd.Categorical."
        )
    return False


def as_list(values: Any, what: str) -> list[Any]:
    """A keyword's values as a list. Text, a set, a mapping or a single value is refused, as it is no ordered list."""
    if isinstance(values, str | bytes | set | Mapping) or not np.iterable(values):
        raise DataError(f"{what} must be given as a list, not as {values!r}.")
    return list(values)


def checked_labels(labels: Sequence[Any] | None, size: int, what: str) -> tuple[Label, ...]:
    """The labels as a tuple, if they are ``size`` distinct ones. Without labels, it counts from 1."""
    result = tuple(range(1, size + 1)) if labels is None else tuple(map(as_label, as_list(labels, what)))
    if len(result) != size or len(set(result)) != size:
        raise DataError(f"{what} must be {size} different labels, but is {list(result)}. Give one for each.")
    return result


def checked_intervals(intervals: Any, sizes: Sequence[int], error: type[ValueError]) -> tuple[float, ...]:
    """The intervals' lengths, if all are positive and their number is one of ``sizes``."""
    if isinstance(intervals, Mapping):
        raise error(f"intervals={intervals!r}: give the lengths as a list in the order of time, and not as a dict.")
    try:
        lengths = () if isinstance(intervals, str) else tuple(float(length) for length in intervals)
    except (TypeError, ValueError, OverflowError):
        lengths = ()
    if len(lengths) not in sizes or not all(0 < length < np.inf for length in lengths):
        message = (
            f"intervals={intervals!r}: give {' or '.join(map(str, sizes))} positive numbers, the time from each "
            "occasion (in a robust design, each session) to the next."
        )
        if 0 in lengths:
            message += " A 0 joins two occasions, and needs a robust design with an interval between every two."
        raise error(message)
    return lengths


def checked_secondary(secondary: Any, n_occasions: int, error: type[ValueError] = DataError) -> tuple[int, ...]:
    """The number of occasions in each session of a robust design, if two or more sessions hold all the occasions."""
    try:
        sizes = tuple(int(size) for size in secondary)
        whole = not isinstance(secondary, str) and sizes == tuple(secondary)
    except (TypeError, ValueError, OverflowError):
        sizes, whole = (), False
    if not whole or len(sizes) < 2 or min(sizes) < 1 or sum(sizes) != n_occasions:
        raise error(
            f"secondary={secondary!r}: give the number of occasions in each of two or more sessions, as positive "
            f"whole numbers that add up to the data's {n_occasions} occasions."
        )
    check_limit("secondary occasions in a session", max(sizes), "secondary", error)
    return sizes


def consistent_recoveries(captures: Ints, recovered: Ints, counts: Floats, where: Where) -> Bools:
    """For each row, whether it has a dead recovery that its captures allow.

    ``captures`` is ``(row, occasion)``, positive at a live capture, and ``recovered`` has each row's interval of
    recovery, or ``NEVER``. A recovery before a live capture is dropped with a warning; CNVMSRCV, the converter for the
    program MSSRVRCV, drops it too. A recovery of an animal that was lost on capture is refused.
    """
    found = (recovered != NEVER) & (counts != 0)
    early = found & (recovered < last_capture(captures))
    if early.any():
        places = "; ".join(where(int(row)) for row in np.flatnonzero(early)[:5])
        warn(
            f"{places}{' and others' if early.sum() > 5 else ''}: recovered dead before a live capture. The captures "
            "were kept and the recovery dropped; correct the record if that is wrong."
        )
    refuse(
        found & ~early & (counts < 0),
        where,
        lambda _: "the animal is both lost on capture (a negative count) and recovered later. Remove one of the two.",
    )
    return found & ~early


def checked_recoveries(recoveries: Sequence[Any], shape: tuple[int, ...], where: Where) -> tuple[Ints, Array]:
    """Each row's interval of recovery as a position from 0, or ``NEVER``; and its site as a label, or ``""``.

    ``recoveries`` has for each row ``None`` or ``(interval, site)``, with intervals counted from 1. ``shape`` is the
    number of rows and the number of occasions.
    """
    if len(recoveries) != shape[0]:
        raise DataError(f"There are {shape[0]} histories but {len(recoveries)} recoveries. Use None for no recovery.")
    intervals = set(range(1, shape[1] + 1))
    refuse(
        np.array([not (recovery is None or _is_recovery(recovery, intervals)) for recovery in recoveries]),
        where,
        lambda row: f"the recovery {recoveries[row]!r} is not (interval, site) with an interval from 1 to {shape[1]}.",
    )
    interval = np.array([NEVER if recovery is None else int(recovery[0]) - 1 for recovery in recoveries])
    return interval, np.array(
        ["" if recovery is None else str(as_label(recovery[1])) for recovery in recoveries], object
    )


def _is_recovery(pair: Any, intervals: set[int]) -> bool:
    return (
        isinstance(pair, tuple | list | np.ndarray)
        and len(pair) == 2
        and np.isscalar(pair[0])
        and pair[0] in intervals
        and pair[1] != ""
    )
