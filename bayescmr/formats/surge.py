"""SURGE's files, one per group: for each cohort, the animals marked, recaptured and seen for the last time."""

import re
from collections.abc import Sequence
from pathlib import PurePath

import numpy as np

from ..core.arrays import Floats
from ..core.errors import DataError, warn
from ..core.limits import check_limit
from ..data.base import CaptureData, statistics_of
from ..data.cells.numbers import parse_numbers
from ..data.cohort_totals import cohort_totals, totals_summary
from ..data.groups import labels_for
from ..data.summaries import ROUNDING, Summary
from ..data.validation import Where
from .capacity import group_names, group_positions, numerals, require, warn_of_labels
from .options import Options
from .text import Source

_WHAT = "A SURGE file"


def read_surge(sources: Sequence[Source], options: Options) -> Summary:
    """SURGE files, one for each group, as one data set. Unless declared, the groups take the files' names."""
    options.only(sources[0].name, "a SURGE file", "groups times intervals decimal")
    sources = [source.without_comments() for source in sources]
    tables = [_totals(source, options.decimal) for source in sources]
    for source, (caught, _) in zip(sources, tables, strict=True):
        if caught.shape != tables[0][0].shape:
            raise DataError(
                f"{source.line_places()(0)}: there are {len(caught) + 1} occasions here, but "
                f"{len(tables[0][0]) + 1} in {sources[0].name}. Read together only the groups of one study."
            )
    names = _names_from_files(sources)
    caught, last = (np.stack(arrays) for arrays in zip(*tables, strict=True))
    labels = labels_for(options.groups, names, "files", sources[0].name)
    # The summary holds made-up histories that have these totals, and so have the same CJS likelihood.
    return totals_summary(caught, last, labels, sources[0].name, **options.timing)


def _names_from_files(sources: Sequence[Source]) -> list[str] | range:
    """A group's name for each file: birds_male.sur and birds_female.sur give "male" and "female".

    If two files have one name, the groups are numbered instead.
    """
    stems = [PurePath(source.name).stem for source in sources]
    if len(set(stems)) < len(stems):
        return range(1, len(stems) + 1)
    parts = [stem.split("_") for stem in stems]
    # Drop the first word for as long as all the names share it and have another.
    while min(map(len, parts)) > 1 and len({words[0] for words in parts}) == 1:
        parts = [words[1:] for words in parts]
    return ["_".join(words) for words in parts]


def _totals(source: Source, decimal: str | None) -> tuple[Floats, Floats]:
    """The animals caught, and caught for the last time, as ``(cohort, occasion)``."""
    lines = [(number, word) for number, line in source.lines() for word in line.split()]
    if not lines:
        raise DataError(f"{source.name}: there are no counts. Check that this is the right file.")

    def where(position: int) -> str:
        return source.place(lines[position][0])

    numbers = parse_numbers([word for _, word in lines], "the count", where, decimal)
    n = int(numbers[0])
    if n < 1 or n != numbers[0]:
        raise DataError(f"{where(0)}: a SURGE file starts with the number of recapture occasions. Correct this line.")
    check_limit("occasions", n + 1, where(0))
    _check_numbers(numbers, n, lines, where)
    # After n come the animals marked in each cohort, a triangle of recaptures, and one of last sightings.
    cohort, time = np.triu_indices(n)
    marked, recaptured, last_seen, _ = np.split(numbers[1:], np.cumsum([n, len(cohort), len(cohort)]))
    caught, last = np.zeros((2, n, n + 1))
    caught[range(n), range(n)] = marked
    caught[cohort, time + 1] = recaptured
    last[cohort, time] = last_seen
    last[:, -1] = caught[:, -1]
    _check_cohorts(caught, last, where)
    return caught, last


def _check_numbers(numbers: Floats, n: int, lines: list[tuple[int, str]], where: Where) -> None:
    """Refuse a file whose ``numbers`` are not ``n``, a row of ``n`` marked, and two triangles of counts.

    ``lines`` has each number's line and text.
    """
    cells = n * (n + 1) // 2
    if len(numbers) == 1 + n + 3 * cells:
        if numbers[-cells:].any():
            raise DataError(
                f"{where(len(numbers) - cells)}: a third triangle, of animals removed on capture, starts here, and its "
                "layout is not documented. Read the RELEASE file that this one was made from."
            )
    elif len(numbers) != 1 + n + 2 * cells:
        raise DataError(
            f"{where(_first_misfit(lines, n))}: with {n} recapture occasions the file needs a row of {n} numbers "
            f"marked, then two triangles whose rows have {n}, ..., 1 numbers. It has {len(numbers) - 1} numbers in "
            f"place of {n + 2 * cells}; look for one missing or extra here."
        )
    if (negative := numbers < 0).any():
        position = int(negative.argmax())
        raise DataError(f"{where(position)}: the count {numbers[position]:g} is negative. Correct it.")


def _check_cohorts(caught: Floats, last: Floats, where: Where) -> None:
    """Refuse totals, ``(cohort, occasion)``, that no histories could give. ``where`` places the file's numbers."""
    n, marked = len(caught), caught.diagonal()
    cohort = np.triu_indices(n)[0]
    cells = len(cohort)
    # The animals known to be alive on an occasion are those last seen then or later.
    alive = np.cumsum(last[:, ::-1], axis=1)[:, ::-1]
    slack = ROUNDING * marked[:, None]
    too_many = (caught > marked[:, None] + slack) | (last > caught + slack)
    if too_many.any():
        i, j = np.argwhere(too_many)[0]
        raise DataError(
            f"{where(1 + n + int((cohort < i).sum()))}: of the {marked[i]:g} animals of cohort {i + 1}, "
            f"{caught[i, j]:g} are caught on occasion {j + 1} and {last[i, j]:g} seen for the last time then, "
            "which cannot be. Correct the cohort's rows."
        )
    unaccounted = (np.abs(alive[:, :1] - marked[:, None]) > slack) | (caught > alive + slack)
    if unaccounted.any():
        i, _ = np.argwhere(unaccounted)[0]
        raise DataError(
            f"{where(1 + n + cells + int((cohort < i).sum()))}: the last sightings of cohort {i + 1} "
            f"({alive[i, 0]:g}, with those of the final occasion) do not account for its {marked[i]:g} animals and "
            "their recaptures. Correct this row, or the cohort's row above."
        )


def _first_misfit(words: list[tuple[int, str]], n: int) -> int:
    """The first word of the first line that is not as long as its row."""
    _, starts, sizes = np.unique([number for number, _ in words], return_index=True, return_counts=True)
    expected = [1, n, *range(n, 0, -1), *range(n, 0, -1), 0]
    misfits = (start for start, size, wanted in zip(starts, sizes, expected, strict=False) if size != wanted)
    return int(next(misfits, len(words) - 1))


def write_surge(data: CaptureData) -> dict[str, str]:
    """The text for each group, by what its file's name ends in."""
    require(data, _WHAT, without="covariates states recoveries dots")
    stats = statistics_of(data, by_occasion=True)
    if stats.cohort is None:
        raise DataError(f"{_WHAT} counts animals by when they were marked, which this summary does not tell.")
    # These are the animals caught, and caught for the last time, as (group, cohort, occasion). A loss on capture is
    # only in the first.
    caught, last = cohort_totals(stats)
    lost = caught.diagonal(axis1=1, axis2=2).sum() - last.sum()
    if lost > ROUNDING * last.sum():
        raise DataError(
            f"{_WHAT} cannot hold the {lost:g} animals that were lost on a recapture. Write a RELEASE or .inp file."
        )
    if not last.any():
        raise DataError(f"{_WHAT} cannot hold these data: no animal was released before the last occasion.")
    if (left_out := data.n_animals - last.sum()) > ROUNDING * last.sum():
        warn(
            f"{_WHAT} has no place for the {left_out:g} animals that were first caught on the last occasion or never "
            "released. They do not affect survival or recapture estimates."
        )
    warn_of_labels(data, _WHAT, kept="groups")
    names = ["_" + re.sub(r"[^\w.-]+", "-", name)[:60] for name in group_names(group_positions(data)[1])]
    # Some disks ignore case, so names that differ only in that are numbered too.
    if len({name.casefold() for name in names}) < len(names):
        names = [f"_{number}{name}" for number, name in enumerate(names, 1)]
    files = {}
    for name, seen, final in zip(names if len(names) > 1 else [""], caught, last, strict=True):
        n = len(seen)
        rows = [[n], seen.diagonal(), *(seen[i, i + 1 :] for i in range(n)), *(final[i, i:-1] for i in range(n))]
        files[name] = "".join(" ".join(numerals(row)) + "\n" for row in rows)
    return files
