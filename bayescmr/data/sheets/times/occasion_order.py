"""The order in time and the labels of the columns of a table's occasions.

``positions`` are those of the occasions' columns in the table, and ``names`` their headers. An *order* lists indices
into them, from the earliest occasion to the latest. A *scale* is one way to read the headers as times: it has their
``places`` in time, the ``steps`` between those, their ``order``, whether they are ``in_order`` as they stand, and a
``cycle`` if they start again, as months do. A *packed* scale reads digits such as 2805 as dates.

A ``Reading`` is one way to read the sheet, in words and as keywords, and a ``Refusal`` is an error that offers some.

``table.title`` gives the header or number by which the keyword ``columns`` picks a column. ``headers.split_marker``
splits a header in U-CARE's format, such as H:2001, into its marker and the rest. Any other header has the marker
``""``. ``headers.key`` strips a text of case, spaces and punctuation.
"""

import re
from collections.abc import Sequence
from itertools import groupby, pairwise

from ....core.errors import warn
from ....core.labels import Label
from ...cells import headers
from ...cells.table import InputTable
from ...cells.time_labels import LabelScale, packed_date_scales, scales
from ...refusals import Reading, Refusal

_REMEDY = "Write dates like 2021-06-30, or list the occasions in order with columns={'occasions': [...]}."


def as_occasions(table: InputTable, positions: Sequence[int]) -> Reading:
    """The reading in which these columns are the occasions, in this order."""
    titles = [table.title(position) for position in positions]
    if not all(isinstance(title, str) for title in titles):
        titles = [position + 1 for position in positions]
    names = [table.headers[position] for position in positions]
    shown = ", ".join(names if len(names) <= 12 else [*names[:6], "...", *names[-2:]])
    return Reading(f"with the occasions {shown}", {"columns": {"occasions": titles}})


def labels_in_order(
    table: InputTable, positions: Sequence[int], timed: bool, listed: bool
) -> tuple[list[Label] | None, list[int]]:
    """The labels of the occasions in order of time, and the index in ``positions`` of each one's column.

    If ``timed``, the user has described the occasions. If ``listed``, the user gave the order, which settles any doubt.
    The labels are ``None`` if the headers do not tell the occasions apart.
    """
    names = [headers.split_marker(table.headers[position])[1] for position in positions]
    order = list(range(len(names)))
    is_written_by_us = bool(headers.split_marker(table.headers[positions[0]])[0])
    if is_written_by_us:
        return _own_labels(names), order
    typed = _as_typed(names)
    if typed != names and not any(scale.in_order for scale in scales(names)):
        are_repeated_words = len(set(typed)) < len(typed) and not re.search(r"\d", "".join(typed))
        if are_repeated_words and not (timed or listed):
            warn(
                f"{table.place}: the occasions {names[:30]} repeat their labels, and were read in that order. If they "
                "are in sessions give secondary=[...], and otherwise list them with columns={'occasions': [...]}."
            )
            return [*names], order
        names = typed
    numbers = _numbers_of_like_headers(names)
    if len(set(numbers or names)) < len(names):
        if not (timed or listed):
            _refuse_repeats(table, positions, numbers or names)
        if timed and numbers and all(number in headers.YEARS for number in numbers):
            return [*numbers], order
        return None, order
    # Among unlike headers, such as fall1 and spring1, a number says little about the order. A series has the indices of
    # headers that differ only in a number or a month.
    is_one_series = order in headers.series(names)
    if is_one_series or not listed:
        order = _order(table, positions, names, listed)
    if numbers and all(numbers[earlier] < numbers[later] for earlier, later in pairwise(order)):
        return [numbers[position] for position in order], order
    return [names[position] for position in order], order


def _own_labels(names: list[str]) -> list[Label] | None:
    """The labels in headers that this package wrote, unless one is empty or two are equal."""
    labels: list[Label] = [int(name) if re.fullmatch(r"-?\d{1,9}", name) else name for name in names]
    return labels if all(names) and len(set(labels)) == len(labels) else None


def _numbers_of_like_headers(names: list[str]) -> list[int]:
    """The number in each header, if they differ in nothing else, as y2001 and y2002 do. Otherwise there are none."""
    matches = [match for name in names if (match := re.fullmatch(r"(\D*)(\d{1,9})(\D*)", name))]
    words = {headers.key(match[1] + match[3]) for match in matches}
    if len(matches) < len(names) or len(words) != 1:
        return []
    return [int(match[2]) for match in matches]


def _as_typed(names: list[str]) -> list[str]:
    """Headers without the endings by which pandas and R (1, 1.1, 1.2) or readr (1...4) tell equal ones apart."""
    typed: list[str] = []
    for name in names:
        again = re.fullmatch(r"(.+)\.(\d+)", name)
        if again and 0 < int(again[2]) == typed.count(again[1]):
            name = again[1]
        typed.append(re.sub(r"(?<=.)\.\.\.\d+$", "", name))
    return typed


def _refuse_repeats(table: InputTable, positions: Sequence[int], labels: Sequence[Label]) -> None:
    """Refuse occasions with equal labels, and offer a robust design if they could be in sessions.

    Equal labels side by side may head a session, and labels that start again the occasions of one.
    """
    if any(one == other for one, other in pairwise(labels)):
        sizes = [len(list(run)) for _, run in groupby(labels)]
    else:
        starts = [k for k, label in enumerate(labels) if label == labels[0]]
        sizes = [end - start for start, end in pairwise([*starts, len(labels)])]
    readings = [as_occasions(table, positions)]
    if 1 < len(sizes) < len(labels) - 1:
        readings.insert(0, Reading("as a robust design", {"secondary": sizes}))
    raise Refusal(
        f"{table.place}: two of the occasions {[table.headers[k] for k in positions[:30]]} have the same label. Rename "
        "or remove one, or if they are in sessions, give the number in each with secondary=[...].",
        readings,
    )


def _order(table: InputTable, positions: Sequence[int], names: list[str], listed: bool) -> list[int]:
    """The order that the headers give however they are read; or the file's, if one way of reading them fits it.

    ``listed`` says that the user gave the order of the columns. If not, and the headers leave it in doubt, the table is
    refused.
    """
    found, packed, given = scales(names), packed_date_scales(names), list(range(len(names)))
    if not found or any(scale.in_order for scale in found):
        if not listed:
            _doubt_order(table, names, found, packed)
        return given
    if any(scale.in_order for scale in packed) and (listed or _is_beyond_chance(packed)):
        return given
    orders = [scale.order for scale in found]
    # Columns that simply run backwards need no other explanation.
    if orders[0] != given[::-1]:
        orders += [scale.order for scale in packed]
    all_agree = all(order == orders[0] for order in orders)
    has_a_true_clock = any(not scale.cycle and scale.kind != "rank" for scale in found)
    if all_agree and has_a_true_clock and not _may_start_again(names):
        return orders[0]
    if listed:
        return given
    raise Refusal(
        f"{table.place}: the occasions {names[:30]} do not seem to be in order of time, and their headers do not "
        "settle which comes first.",
        [as_occasions(table, [positions[k] for k in order]) for order in (given, *orders)],
        _REMEDY,
    )


def _doubt_order(table: InputTable, names: list[str], found: list[LabelScale], packed: list[LabelScale]) -> None:
    """Warn if the file's order may be an accident, and another way of reading the headers gives another order."""
    # 0001, 0102, 9899 rise as numbers, but are seasons that were sorted as text.
    seasons = [scale for scale in packed if scale.kind == "count"]
    rivals = [scale.order for scale in (*found, *seasons) if scale.order != list(range(len(names)))]
    is_sorted_as_text = names == sorted(names)
    only_fits_without_years = all(scale.cycle and scale.kind == "date" for scale in found if scale.in_order)
    if rivals and (is_sorted_as_text or only_fits_without_years):
        warn(
            f"{table.place}: the occasions {names[:30]} were read in that order, but they may be out of order, "
            f"and mean {[names[k] for k in rivals[0][:30]]}. {_REMEDY}"
        )


def _is_beyond_chance(packed: Sequence[LabelScale]) -> bool:
    """Whether enough labels follow each other in time, as packed dates, that they cannot have been shuffled."""
    for scale in packed:
        small_steps = not scale.cycle or scale.steps.max() <= scale.cycle / 2
        if scale.in_order and small_steps and len(scale.places) >= 5:
            return True
    return False


def _may_start_again(names: list[str]) -> bool:
    """Whether bare numbers rise in runs, as months or days do from one year or month to the next."""
    if not all(re.fullmatch(r"X?\d\d?", name) for name in names) or names == sorted(names) or len(names) < 4:
        return False
    numbers = [int(name.lstrip("X")) for name in names]
    falls = sum(later < earlier for earlier, later in pairwise(numbers))
    # No month, day or week has a number above 53.
    return max(numbers) <= 53 and falls < len(numbers) / 2
