"""The order in time and the labels of the columns of a table's occasions."""

import re
from collections.abc import Sequence
from itertools import pairwise

from ...core.errors import DataError, warn
from ...core.labels import Label
from .. import headers
from ..time_labels import scales

_REMEDY = "Write dates like 2021-06-30, or list the occasions in order with columns={'occasions': [...]}."


def labels_in_order(
    names: Sequence[str], place: str, timed: bool, listed: bool
) -> tuple[list[Label] | None, list[int]]:
    """The occasions' labels in order of time, and the column of each.

    If ``timed``, a year may head a session. If ``listed``, the user gave the order, which settles any doubt.
    """
    marked, order = headers.split_marker(names[0])[0], list(range(len(names)))
    names = [headers.split_marker(name)[1] for name in names]
    if marked:
        labels: list[Label] = [int(name) if re.fullmatch(r"-?\d{1,9}", name) else name for name in names]
        return labels if all(names) and len(set(labels)) == len(labels) else None, order
    numbered = [re.fullmatch(r"(\D*)(\d{1,9})(\D*)", name) for name in names]
    numbers = [int(match[2]) for match in numbered if match]
    alike = len(numbers) == len(names) and len({headers.key(m[1] + m[3]) for m in numbered if m}) == 1
    if len(set(numbers if alike else names)) < len(names):
        years = alike and all(number in headers.YEARS for number in numbers)
        if years and timed:
            return [*numbers], order
        raise DataError(
            f"{place}: two of the occasions {names[:30]} have the same label. Rename or remove one"
            + (", or if each year is a session, give its number of occasions with secondary=[...]." if years else ".")
        )
    # Among unlike headers, such as fall1 and spring1, a number says little about the order.
    if [*range(len(names))] in headers.series(names) or not listed:
        order = _order(names, place, listed)
    if alike and all(numbers[earlier] < numbers[later] for earlier, later in pairwise(order)):
        return [numbers[position] for position in order], order
    return [names[position] for position in order], order


def _order(names: list[str], place: str, listed: bool) -> list[int]:
    """The order that the headers give however they are read; or the file's, if one way of reading them fits it."""
    found, given = scales(names), list(range(len(names)))
    orders = [scale.order for scale in found]
    if not found or any(scale.in_order for scale in found):
        rival = next((order for order in orders if order != given), None)
        yearless = all(scale.cycle and scale.kind == "date" for scale in found if scale.in_order)
        if rival and (names == sorted(names) or yearless) and not listed:
            warn(
                f"{place}: the occasions {names[:30]} were read in that order, but they may be out of order, "
                f"and mean {[names[k] for k in rival[:30]]}. {_REMEDY}"
            )
        return given
    if all(order == orders[0] for order in orders) and any(not s.cycle and s.kind != "rank" for s in found):
        return orders[0]
    if listed:
        return given
    raise DataError(
        f"{place}: the occasions {names[:30]} do not seem to be in order of time, and their headers do not settle "
        f"which comes first. {_REMEDY}"
    )
