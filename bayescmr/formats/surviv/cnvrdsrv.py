"""CNVRDSRV's records: a robust-design history, perhaps spaced into sessions, and a count."""

import re
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from ...core.errors import DataError
from ...data.base import CaptureData
from ...data.cells.numbers import parse_numbers
from ...data.cells.spelling import padded
from ...data.histories import CaptureHistories
from ...data.origin import record
from ...data.validation import refuse
from ..capacity import histories_of, numerals, require, warn_of_labels
from ..options import Options
from ..text import Source

_WHAT = "A CNVRDSRV file"


def read_cnvrdsrv(source: Source, options: Options) -> CaptureHistories:
    """The single-state histories in a CNVRDSRV file. Unless ``secondary`` is given, spaces mark the sessions."""
    options.only(source.name, "CNVRDSRV records", "times secondary intervals pad_to decimal")
    source = source.without_comments()
    histories, counts, spacings = [], [], set()
    for number, line in source.lines():
        *blocks, count = line.split()
        histories.append("".join(blocks))
        if not histories[-1] or histories[-1].strip("01."):
            raise DataError(
                f"{source.place(number)}: {line.strip()[:80]!r} is not a CNVRDSRV record. "
                "Write the history in 0 and 1, then the number of animals: '000 101 110 33'."
            )
        counts.append(count)
        spacings.add(tuple(map(len, blocks)))
    if not histories:
        raise DataError(f"{source.name}: there are no records. Check that this is the right file.")
    where = source.line_places()
    if len(set(map(len, counts))) == 1 and all(re.fullmatch("[01]{2,}", count) for count in counts):
        refuse(
            np.array([count[0] == "0" for count in counts]),
            where,
            lambda row: f"{counts[row]!r} looks like a session, not a count. End each line with the number of animals.",
        )
    spacing = spacings.pop()
    is_spaced_alike = not spacings
    sessions = spacing if is_spaced_alike and len(spacing) > 1 and max(spacing) > 1 else None
    if sessions and options.secondary is None:
        record(secondary=list(sessions))
    # ``padded`` restores the leading zeros that a spreadsheet took, if the user gave the histories' length.
    return CaptureHistories(
        padded(histories, options.pad_to, where),
        parse_numbers(counts, "the count", where, options.decimal),
        where=where,
        **replace(options, secondary=options.secondary or sessions).timing,
    )


def write_cnvrdsrv(data: CaptureData) -> str:
    """The text of a CNVRDSRV file: the histories of one group, spaced into their sessions."""
    data = histories_of(data, _WHAT)
    require(data, _WHAT, without="covariates states recoveries dots")
    if data.n_lost:
        raise DataError(f"{_WHAT} cannot hold losses on capture. Write a .inp or CSV file instead.")
    if any(len(levels) > 1 for levels in data.groups.values()):
        require(data, _WHAT, without="groups")
    spaced = data.secondary is not None and max(data.secondary) > 1
    warn_of_labels(data, _WHAT, kept="secondary" if spaced else "")
    sizes = data.secondary if spaced and data.secondary else [data.n_occasions]
    blocks = list(pairwise(accumulate(sizes, initial=0)))
    return "".join(
        " ".join(history[start:end] for start, end in blocks) + f"  {count}\n"
        for history, count in zip(data.merge_states().histories, numerals(data.counts), strict=True)
    )
