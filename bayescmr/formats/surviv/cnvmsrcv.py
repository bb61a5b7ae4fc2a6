"""CNVMSRCV's records: history, group letter, the interval and site of a recovery if there was one, and count."""

from string import ascii_lowercase

import numpy as np

from ...core.errors import DataError
from ...data.base import CaptureData
from ...data.cells.numbers import parse_numbers
from ...data.cells.spelling import padded
from ...data.groups import group_columns, group_labels, labels_for
from ...data.histories import CaptureHistories
from ..capacity import group_positions, histories_of, numerals, require, warn_of_labels
from ..options import Options
from ..text import Source


def read_cnvmsrcv(source: Source, options: Options) -> CaptureHistories:
    """The multistate histories and dead recoveries in a CNVMSRCV file. ``groups`` names the letters, from ``a``."""
    options.only(source.name, "CNVMSRCV records", "groups times intervals pad_to decimal")
    source = source.without_comments()
    histories, letters, counts = [], [], []
    recoveries: list[tuple[int, str] | None] = []
    for number, line in source.lines():
        words = line.split()
        if not is_record(words):
            raise DataError(
                f"{source.place(number)}: {line.strip()[:80]!r} is not a CNVMSRCV record. Write the history, a group "
                "letter, the interval and site of the recovery if there was one, and the count: '0A0B00 a 5 1 2'."
            )
        histories.append(words[0])
        letters.append(ascii_lowercase.index(words[1].lower()))
        recoveries.append((int(words[2]), words[3]) if len(words) == 5 else None)
        counts.append(words[-1])
    if not histories:
        raise DataError(f"{source.name}: there are no records. Check that this is the right file.")
    where = source.line_places()
    used, group = np.unique(letters, return_inverse=True)
    n_declared = max(map(len, group_labels(options.groups).values()), default=0)
    if used[-1] < n_declared <= len(ascii_lowercase):
        # The user's labels are those of the letters from a on, whether or not each occurs.
        used = np.arange(n_declared)
        group = np.array(letters)
    # ``labels`` has each grouping variable's level for each letter: the user's, or else the letters themselves.
    labels = labels_for(options.groups, [ascii_lowercase[k] for k in used], "group letters", source.name)
    # ``padded`` restores the leading zeros that a spreadsheet took, if the user gave the histories' length.
    return CaptureHistories(
        padded(histories, options.pad_to, where),
        parse_numbers(counts, "the count", where, options.decimal),
        covariates=group_columns(labels, group),
        recoveries=recoveries if any(recoveries) else None,
        where=where,
        **options.timing,
    )


def is_record(words: list[str]) -> bool:
    """Whether a line's words are laid out as a record."""
    recovered = len(words) == 5 and words[2].isdecimal() and len(words[2]) < 9
    return (len(words) == 3 or recovered) and len(words[1]) == 1 and words[1].isascii() and words[1].isalpha()


def write_cnvmsrcv(data: CaptureData) -> str:
    """The text of a CNVMSRCV file: the histories with their recoveries, and a letter for each group."""
    what = "A CNVMSRCV file"
    data = histories_of(data, what)
    require(data, what, without="covariates dots")
    group, _ = group_positions(data)
    if data.n_lost or group.max() >= len(ascii_lowercase) or not all(site.isalnum() for site in data.sites):
        raise DataError(
            f"{what} cannot hold losses on capture, more than 26 groups, or sites named with more than letters and "
            "digits. Write a CSV file instead."
        )
    warn_of_labels(data, what)
    return "".join(
        " ".join([history, ascii_lowercase[position], *map(str, recovery or ()), count]) + "\n"
        for history, position, recovery, count in zip(
            data.histories, group, data.recoveries, numerals(data.counts), strict=True
        )
    )
