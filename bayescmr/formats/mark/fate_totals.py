"""MARK's summary of known fates: after ``known fate group=1;``, the animals at risk and the deaths in each interval."""

import re
from collections.abc import Mapping
from functools import partial

import numpy as np

from ...core.errors import DataError
from ...data.cells.numbers import parse_numbers
from ...data.fates import ANIMAL_INTERVALS, DIED, SURVIVED, FateHistories, as_pairs
from ...data.groups import group_columns, labels_for
from ...data.origin import record
from ..options import Options
from ..text import Source

_HEADING = re.compile(r"\s*known\s+fate\s+group\s*=\s*(\d{1,4})\s*", re.IGNORECASE)


def read_fate_totals(source: Source, options: Options, names: Mapping[int, str]) -> FateHistories:
    """The known fates in MARK's summary of the animals at risk and the deaths.

    Each animal at risk in an interval becomes a history of that interval alone, which has the same likelihood.
    ``names`` are the file's labels, by group number.
    """
    options.only(source.name, "a summary of known fates", "groups times intervals decimal known_fates")
    groups: dict[int, list[np.ndarray]] = {}
    for found in source.statements():
        place = source.place_at(found.start())
        heading = _HEADING.fullmatch(found[0])
        words = found[0].split()
        if heading and int(heading[1]) not in groups:
            groups[int(heading[1])] = rows = []
            continue
        where = partial(_same_place, place)
        numbers = np.empty(0) if heading else parse_numbers(words, "the count", where, options.decimal)
        if not groups or len(numbers) != 2 or not 0 <= numbers[1] <= numbers[0]:
            raise DataError(
                f"{place}: {found[0].strip()[:80]!r} is neither a new group's heading, nor the animals at risk and the "
                "deaths among them. Write each interval like '48 1;'."
            )
        rows.append(np.array([numbers[0] - numbers[1], numbers[1]]))
    if len(sizes := {len(rows) for rows in groups.values()}) != 1 or sizes == {0}:
        raise DataError(
            f"{source.name}: the groups have {sorted(sizes)} intervals. Give each a row for every interval."
        )
    # The counts are (group, interval, fate), with the survivors first. Each becomes one history.
    counts = np.array([groups[number] for number in sorted(groups)])
    group, interval, died = np.indices(counts.shape).reshape(3, -1)
    fates = np.where(died, DIED, SURVIVED)[:, None] * (interval[:, None] == np.arange(counts.shape[1]))
    labels = labels_for(options.groups, [names.get(number, number) for number in sorted(groups)], "groups", source.name)
    # The data's record of their reading will say that they count intervals of animals, and not animals.
    record(counts_of=ANIMAL_INTERVALS)
    return FateHistories(
        as_pairs(fates),
        counts.ravel(),
        covariates=group_columns(labels, group),
        where=partial(_same_place, source.name),
        **options.timing,
    )


def _same_place(place: str, _: int) -> str:
    return place
