"""MARK's .inp files."""

import re

from ...data.base import CaptureData, kind_of
from ...data.histories import CaptureHistories
from ...data.nests import NestHistories
from ...data.refusals import Reading, Refusal
from ..capacity import labels_of
from ..options import OWN_FORMATS, Options
from ..text import Source
from .fate_totals import read_fate_totals
from .nest_records import read_nest_records, write_nest_records
from .notes import read_notes, write_notes
from .records import KEYWORDS, read_records, take_group_labels, write_records
from .release import find_chmatrix, read_release
from .triangle import HEADING, read_triangles, write_triangles

OTHER_DATA = re.compile(r"\b(nest\s+survival|known\s+fate)\s+group\s*=", re.IGNORECASE)


def read_inp(source: Source, options: Options) -> CaptureData:
    """The data in a MARK file: histories, live or in live-dead pairs; recovery triangles; known fates; or nests."""
    uncommented, group_labels = take_group_labels(source.without_comments())
    other_kind = OTHER_DATA.search(uncommented.text) if "=" in uncommented.text else None
    if other_kind and other_kind[1].lower().startswith("known"):
        return read_fate_totals(uncommented, options, group_labels)
    if "=" in uncommented.text and find_chmatrix(uncommented.text):
        return read_release(source, options)
    # A file that bayescmr wrote has a comment, which fills in the options. ``extras`` are its labels, such as the
    # title.
    with_notes, extras = read_notes(source, options)
    if with_notes.nests:
        return read_nest_records(uncommented, with_notes, group_labels, extras, source.text)
    if other_kind:
        place = uncommented.place_at(other_kind.start())
        raise Refusal(
            f"{place}: this is a MARK file of nest survival data, which has no capture "
            "histories. Its model is NestSurvival.",
            [Reading("as nests", {"format": "nest"})],
            "Read it with format='nest'.",
        )
    # This is the heading "recovery matrix".
    if HEADING.match(uncommented.text.lstrip()):
        return read_triangles(uncommented, with_notes, group_labels, extras.get("title", ""))
    options.only(source.name, "a MARK file", KEYWORDS)
    groups = [group_labels.get(number, number) for number in range(1, max(group_labels) + 1)] if group_labels else None
    return read_records(uncommented, with_notes, extras, groups)


def write_inp(data: CaptureData) -> str:
    """The text of a MARK file: records, or triangles for a summary of recoveries. A comment keeps the labels."""
    if not isinstance(data, CaptureHistories):
        return write_notes(labels_of(data)) + write_triangles(data)
    covariates = [name for name in data.covariates if name not in data.groups]
    # ``own`` is empty for ordinary captures. Other data, such as nests, are noted by the option that reads them.
    own = kind_of(data).format
    kinds: dict[str, object] = {"covariates": covariates}
    kinds |= {OWN_FORMATS[own]: True} if own else {"ldld": bool(data.sites)}
    kinds["counts_of"] = data.reading.get("counts_of")
    if isinstance(data, NestHistories):
        return write_notes(labels_of(data) | kinds | {"times": list(data.times)}) + write_nest_records(data)
    return write_notes(labels_of(data) | kinds) + write_records(data)
