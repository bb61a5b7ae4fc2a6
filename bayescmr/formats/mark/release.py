"""The input of RELEASE, and that which MARK and RMark generate: records between PROC CHMATRIX and the next PROC."""

import re
from dataclasses import replace

from ...core.errors import DataError
from ...data.base import CaptureData
from ...data.histories import CaptureHistories
from ...data.origin import record
from ..capacity import group_names, group_positions, histories_of, labels_of, require
from ..options import Options
from ..text import Source
from .jobs.data import recovery_matrices_of_job
from .jobs.statements import is_job
from .mark_commands import take_commands
from .nest_records import read_nest_records
from .notes import read_notes, write_notes
from .records import KEYWORDS, read_records, take_group_labels, write_records

_CHMATRIX = re.compile(r"\bproc\s+chmatrix\b([^;]{0,2000})(;?)", re.IGNORECASE)
_PROC = re.compile(r"\bproc\s", re.IGNORECASE)
_TITLE = re.compile(r"\bproc\s+title\b", re.IGNORECASE)
_ESTIMATE = re.compile(r"\bproc\s+estimate\b.*?(?=\bproc\s|\Z)", re.IGNORECASE | re.DOTALL)
_RECOVERY_MATRIX = re.compile(r";\s*+recovery\s++matrix\b", re.IGNORECASE)
_RECORD = re.compile(r"(?<=;)\s*+(([0-9.]++)(\s++-?\d++)++\s*+;)")


def find_chmatrix(text: str) -> re.Match[str] | None:
    """The first PROC CHMATRIX, unless it is only mentioned in the title."""
    found = _CHMATRIX.search(text)
    if found and "=" not in found[1]:
        return _CHMATRIX.search(text, found.end()) or found
    return found


def read_release(source: Source, options: Options) -> CaptureHistories:
    """The histories of a RELEASE file."""
    if is_job(source) and _RECOVERY_MATRIX.search(source.without_comments().text):
        return recovery_matrices_of_job(source, options)
    options.only(source.name, "a RELEASE file", f"{KEYWORDS} nests")
    # A file that bayescmr wrote has a comment, which fills in the options. ``extras`` are its labels, such as the
    # title.
    options, extras = read_notes(source, options)
    with_comments = source.text
    source, names = take_group_labels(source.without_comments())
    text = source.text
    heading = find_chmatrix(text)
    if heading is None:
        raise DataError(
            f"{source.name}: there is no PROC CHMATRIX OCCASIONS=... GROUPS=...; before the histories. Add it."
        )
    place = source.place_at(heading.start())
    occasions, n_groups = _stated_sizes(heading, place)
    if second := _CHMATRIX.search(text, heading.end()):
        raise DataError(f"{source.place_at(second.start())}: a second data set starts here. Give each its own file.")
    stop = _PROC.search(text, heading.end())
    end = stop.start() if stop else len(text)
    records = replace(source, text="\n" * text.count("\n", 0, heading.end()) + text[heading.end() : end])
    # Statements before the histories, such as the time intervals, are taken out and fill in the options.
    records, options = take_commands(records, heading[1], place, options)
    in_pairs = options.ldld or options.known_fates or options.barker
    _pass_over_models(source, end, 2 * occasions if in_pairs else occasions)
    extras = {"title": _title(text[: heading.start()])} | extras
    if options.nests:
        if options.intervals is not None:
            # MARK writes a length for the last day too.
            options = replace(options, intervals=options.intervals[: occasions - 1])
        return read_nest_records(records, options, names, extras, with_comments, occasions)
    data = read_records(records, options, extras, [names.get(k, k) for k in range(1, n_groups + 1)])
    # For known fates, OCCASIONS counts the intervals.
    found = data.n_occasions - 1 if data.has_known_fates else data.n_occasions
    if found != occasions:
        raise DataError(
            f"{place}: OCCASIONS={occasions}, but the histories have {found}. Correct one of them"
            + (", or give ldld=True if these are live-dead pairs." if data.n_occasions == 2 * occasions else ".")
        )
    return data


def _stated_sizes(heading: re.Match[str], place: str) -> tuple[int, int]:
    """The numbers of occasions and of groups in a PROC CHMATRIX statement, which is at ``place``."""
    options, semicolon = heading.groups()
    # RMark may break the line between an option's sign and its value.
    swallows_a_record = re.search(r"\n[ \t]*[0-9.]{2}", re.sub(r"=\s+", "=", options))
    if not semicolon or swallows_a_record:
        raise DataError(f"{place}: PROC CHMATRIX does not end in a semicolon. Add one.")
    sizes = {name.upper(): int(size) for name, size in re.findall(r"\b([A-Za-z]+)\s*=\s*(\d{1,5})\b", options)}
    occasions, n_groups = sizes.get("OCCASIONS"), sizes.get("GROUPS", 1)
    if not occasions or not n_groups:
        raise DataError(f"{place}: PROC CHMATRIX needs the size of the study, such as OCCASIONS=9 GROUPS=1.")
    return occasions, n_groups


def _title(text: str) -> str:
    """The words of the first PROC TITLE, if any. They may run over several lines and hold semicolons."""
    start = _TITLE.search(text)
    if start is None:
        return ""
    up_to_next_procedure = _PROC.split(text[start.end() :], maxsplit=1)[0]
    return " ".join(up_to_next_procedure.split()).strip("; ")


def _pass_over_models(source: Source, start: int, length: int) -> None:
    """Note any model after the character ``start`` as skipped, and refuse a record there.

    In a model, the rows of PIMs and design matrices are not records, unless one starts with what looks like a history
    of this ``length``.
    """
    models = [found.span() for found in _ESTIMATE.finditer(source.text, start)]
    if models:
        record(skipped={"model": [source.text.count("\n", 0, models[0][0]) + 1]})
    for found in _RECORD.finditer(source.text, start):
        first_word = found[2]
        is_history = length > 3 and len(first_word) == length and set(first_word) <= set("01")
        if is_history or not any(begin < found.start() < end for begin, end in models):
            raise DataError(
                f"{source.place_at(found.start(1))}: this record comes after a PROC. Move it up to the others."
            )


def write_release(data: CaptureData) -> str:
    """The text of a RELEASE file: single-state histories, with a label for each group."""
    data = histories_of(data, "A RELEASE file")
    require(data, "A RELEASE file", without="covariates states recoveries dots")
    _, levels = group_positions(data)
    notes, names = labels_of(data), group_names(levels)
    if _plain(data.title) == data.title:
        notes.pop("title", None)
    return (
        f"PROC TITLE {_plain(data.title)};\nPROC CHMATRIX OCCASIONS={data.n_occasions} GROUPS={len(names) or 1};\n"
        + write_records(data)
        + "".join(f"GLABEL({number})={_plain(name)};\n" for number, name in enumerate(names, 1))
        + "PROC STOP;\n"
        + write_notes(notes)
    )


def _plain(text: str) -> str:
    """Text that cannot end its statement, or pass for another."""
    return " ".join(re.sub(r"[;*=\x00-\x1f]|\bproc\b", " ", text, flags=re.IGNORECASE).split())
