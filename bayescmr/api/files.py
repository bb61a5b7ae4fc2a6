"""Reading and writing data files."""

import inspect
import os
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ..core.atomic import FilePath, write_files
from ..core.errors import DataError, choices, warn
from ..core.labels import Label
from ..core.progress import announced
from ..data.base import CaptureData, kind_of
from ..data.cells.table import InputTable
from ..data.groups import Groups
from ..data.histories import CaptureHistories
from ..data.origin import record
from ..data.sheets.captures.field_tables import Loader
from ..data.sheets.choice import MOST_TRIALS, call_text, read_or_refuse
from ..data.sheets.reader import skip_rows, stated
from ..data.validation import as_list
from ..formats.detection import detect, refuse_deck
from ..formats.mark.inp import read_inp
from ..formats.mark.release import read_release
from ..formats.options import OWN_FORMATS, Options
from ..formats.surge import read_surge
from ..formats.surviv.cnvmsrcv import read_cnvmsrcv
from ..formats.surviv.cnvrdsrv import read_cnvrdsrv
from ..formats.tables.delimited import read_delimited
from ..formats.tables.r_objects import is_r_file
from ..formats.tables.r_tables import read_r_table
from ..formats.tables.table import declared_names, input_table, read_table
from ..formats.tables.workbook import is_workbook, read_workbook
from ..formats.text import Source, decode, read_bytes
from ..formats.writers import WRITERS

_READERS: dict[str, Callable[[Source, Options], CaptureData]] = {
    "inp": read_inp,
    "release": read_release,
    "surge": lambda source, options: read_surge([source], options),
    "cnvrdsrv": read_cnvrdsrv,
    "cnvmsrcv": read_cnvmsrcv,
}
READ_FORMATS = (*_READERS, "table", "captures", *OWN_FORMATS)
_OF_THE_FILE = ("format", "sheet", "encoding")
_LARGE = 2_000_000
_FILE_NAME = re.compile(r"[/\\]|\.[A-Za-z]{3,4}$")


@announced("Reading")
def read(
    path: FilePath | Sequence[FilePath],
    *,
    format: str | None = None,
    groups: Groups | None = None,
    covariates: Sequence[str] = (),
    ldld: bool = False,
    times: Sequence[Label] | None = None,
    secondary: Sequence[int] | None = None,
    intervals: Sequence[float] | None = None,
    pad_to: int | None = None,
    columns: Mapping[str, Any] | None = None,
    period: str | None = None,
    session_by: str | float | None = None,
    dayfirst: bool | None = None,
    season_start: str | int | None = None,
    states_from: Mapping[str, Sequence[float]] | None = None,
    resightings: Any = None,
    recoveries: Any = None,
    codes: Mapping[Any, Any] | None = None,
    untagged: str | Sequence[Any] | None = None,
    repeated_tags: str | None = None,
    transposed: bool | None = None,
    study_end: Any = None,
    skip: Sequence[int] | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> CaptureData:
    """Read capture data from a file: ``CaptureHistories``, or a summary if that is all the file holds.

    Whatever had to be guessed is in the ``reading`` of the result. A file that can be read in several ways is refused,
    with the call for each.

    Args:
        path: the file, or a list of SURGE files with one for each group.
        format: ``"inp"``, ``"release"``, ``"surge"``, ``"cnvrdsrv"``, ``"cnvmsrcv"``, ``"table"`` or ``"captures"``.
            It is found from the content when left out. ``"known_fate"`` gives ``FateHistories``, from MARK's pairs or
            from a table of ``entry``, ``exit`` and ``fate``. ``"nest"`` gives ``NestHistories``, from MARK's records or
            from a table of visits or of nests. ``"barker"`` gives ``BarkerHistories``, from MARK's pairs or from a
            table of captures with ``resightings`` and ``recoveries``.
        groups: a label for each count column, such as ``{"sex": ["Male", "Female"]}``. For a table, also the levels
            of a column, or a list of the columns that are groups.
        covariates: names for the columns after the counts. For a table, the columns that must be complete.
        ldld: the histories are live-dead pairs.
        times: a label per occasion. For a row per capture, all the occasions of the study: ``range(1973, 1986)``.
            In a robust design, also a label per session.
        secondary: the number of occasions in each session of a robust design.
        intervals: the time from each occasion (or session) to the next. As in MARK, 0 joins two in a session.
        pad_to: the true length of histories that lost their leading zeros.
        columns: a table's columns by their part, where the names are not usual ones: ``{"tag": "Ringnummer"}``.
            Several columns can make up the tag: ``{"tag": ["species", "band"]}``.
        period: what an occasion is when captures have dates: ``"year"`` (the default), ``"month"`` or ``"day"``.
        session_by: group capture days into the sessions of a robust design, by ``"year"``, ``"month"``, a column, or
            the longest gap in days within a session.
        dayfirst: whether 01/02/2024 is 1 February. Needed only where no date in the file tells.
        season_start: the month or day on which a year of dates starts, such as ``"October"`` or ``"15 Oct"``.
        states_from: a column of measurements and the values at which a new state starts: ``{"mass": [10, 20]}``.
        resightings, recoveries: tables of live sightings and of dead animals, to join by tag to the markings in
            ``path``. Each is a file, a sheet of the same workbook, a DataFrame, or a list of those.
        codes: what a table's own codes and words mean: ``{"3": "not seen", "Predation": "dead"}``. The meanings are
            ``"seen"`` (or ``"alive"``, ``"censored"``), ``"not seen"``, ``"not sampled"``, ``"dead"``, ``"lost"`` (on
            capture), or a state's letter. ``"NA"`` stands for any missing value. ``{"fate": {...}}`` is for one column,
            and ``{"date": "%y%m%d"}`` gives the format of a column's dates. ``{"anything else": "seen"}`` makes a
            capture of any other filled cell of an occasion, and ``{"tag": "ignore case"}`` joins the spellings of a
            tag, as ``"ignore remarks"`` and ``"ignore prefix"`` do.
        untagged: ``"drop"`` leaves out the rows without a tag or with a placeholder such as "unmarked", and histories
            without a capture. A list names the placeholders, and ``"keep"`` says that they are real tags.
            ``"above"`` gives a row without a tag that of the row above.
        repeated_tags: whether rows with one tag are one animal (``"merge"``) or not (``"separate"``).
        transposed: whether a table has a column per animal and a row per occasion. Needed only where it seems to.
        study_end: for known fates, when the study ended. An animal without an exit was alive until then.
        skip: the lines (or rows) of a table to leave out, numbered as in the messages.
        decimal: ``"."`` or ``","``. Needed only where no number in a column tells.
        sheet: a workbook's sheet, by name or counted from 1; or the name of an object in an R file.
        encoding: the code page of a file that is neither Unicode nor Windows-1252.
    """
    if format is not None and format not in READ_FORMATS:
        raise DataError(f"format={format!r} is not known. {choices(format, READ_FORMATS)}")
    names = [covariates] if isinstance(covariates, str) else [] if covariates is None else covariates
    keywords = {
        "format": format,
        "groups": groups or None if isinstance(groups, Mapping | list | tuple) else groups,
        "covariates": tuple(map(str, as_list(names, "covariates"))),
        "ldld": bool(ldld),
        "secondary": None if secondary is None else as_list(secondary, "secondary"),
        "columns": columns or None,
        "times": times,
        "intervals": intervals,
        "pad_to": pad_to,
        "period": period,
        "session_by": session_by,
        "dayfirst": dayfirst,
        "season_start": season_start,
        "states_from": states_from,
        "resightings": resightings,
        "recoveries": recoveries,
        "codes": codes,
        "untagged": untagged,
        "repeated_tags": repeated_tags,
        "transposed": transposed,
        "study_end": study_end,
        "skip": skip,
        "decimal": decimal,
        "sheet": sheet,
        "encoding": encoding,
    }
    paths: list[Any] = list(path) if isinstance(path, list | tuple) else [path]
    files = [(read_bytes(each), os.fspath(each)) for each in paths]
    names = [name for _, name in files]
    call = partial(call_text, "read", repr(names[0] if len(names) == 1 else names))
    # Each call that a refusal prints has been tried, which for a large file takes time.
    trials = MOST_TRIALS if sum(len(content) for content, _ in files) < _LARGE else MOST_TRIALS // 5
    # This reads with the keywords that are not at their defaults. If that is refused, it tries other readings, and the
    # error lists those that worked, each written out by ``call``.
    return read_or_refuse(partial(_read_files, files), stated(keywords), call, trials)


@announced("Writing")
def write(data: CaptureData, path: FilePath, *, format: str | None = None, **options: Any) -> list[Path]:
    """Write data in a format, by default that of the suffix, and return the paths written.

    SURGE takes a file per group, each with its group's name added to the stem. Data that the format cannot hold are
    refused, and labels that it has no place for are named in a warning. ``options`` are those of the deck formats.
    """
    if not isinstance(data, CaptureData):
        raise DataError(f"Give the data first and then the path, as in write(data, path), not a {type(data).__name__}.")
    target = Path(path)
    suffix = target.suffix.lower()
    name = format or next((name for name, writer in WRITERS.items() if suffix in writer.suffixes), None)
    if name is None:
        raise DataError(f"{target}: the suffix does not tell the format, so give format=. {choices(suffix, WRITERS)}")
    if name not in WRITERS:
        raise DataError(f"format={name!r} cannot be written. {choices(name, WRITERS)}")
    # Only known fates, nests and Barker's histories have a format of their own. Ordinary captures have none.
    if kind_of(data).format and name != "inp":
        raise DataError(
            f"{target}: {kind_of(data).contents} are written in MARK's format. Give the file the suffix .inp."
        )
    covariates = data.covariates if isinstance(data, CaptureHistories) else {}
    incomplete = [key for key, column in covariates.items() if column.isna().any()]
    if incomplete and not WRITERS[name].holds_blanks:
        covariate = incomplete[0]
        raise DataError(
            f"{target}: covariate {covariate!r} has missing values, for which this format has no place. Write a table, "
            f"leave it out with data.drop({covariate!r}), or keep data.filter('!is.na({covariate})')."
        )
    parameters = inspect.signature(WRITERS[name].render).parameters
    keywords = [key for key, parameter in parameters.items() if parameter.kind is parameter.KEYWORD_ONLY]
    if unknown := [key for key in options if key not in keywords]:
        raise DataError(f"{unknown[0]}= does not apply to format {name!r}. {choices(unknown[0], keywords)}")
    # A writer returns one file's content, or for several files the content by the ending of each one's stem.
    content = WRITERS[name].render(data, **options, **({"suffix": suffix} if "suffix" in parameters else {}))
    if isinstance(content, str | bytes):
        return write_files({target: content})
    return write_files({target.parent / (target.stem + end + target.suffix): text for end, text in content.items()})


def _read_files(files: Sequence[tuple[bytes, str]], keywords: dict[str, Any]) -> CaptureData:
    """The data in files, each given by its content and its name."""
    format, sheet, encoding = (keywords.get(name) for name in _OF_THE_FILE)
    described = {name: value for name, value in keywords.items() if name not in _OF_THE_FILE}
    if format in OWN_FORMATS:
        # These formats, such as "nest", name a kind of data and not a layout. So they set the option for that kind, and
        # the layout is still detected.
        described[OWN_FORMATS[format]], format = True, None
    options = Options(**described)
    # ``record`` notes how the file is being read, for ``data.reading``. The format comes first there.
    record(format="")
    if len(files) == 1:
        data = _read_file(*files[0], format, options, sheet, encoding)
    else:
        data = _read_several([decode(content, name, encoding) for content, name in files], format, options)
    if own := kind_of(data).format:
        record(format=own)
    return data


def _read_file(
    content: bytes, name: str, format: str | None, options: Options, sheet: str | int | None, encoding: str | None
) -> CaptureData:
    """The data in a file's ``content``, which is text, a workbook or a file of R's. Messages call the file ``name``."""
    holds_several = is_workbook(content) or is_r_file(content)
    load = partial(_field_table, options, encoding, (content, name) if holds_several else None)
    if is_r_file(content) and format not in _READERS:
        # RMark's processed data add options of their own to the user's.
        table, options = read_r_table(content, name, sheet, options, encoding)
        skip_rows(table, options.skip)
        return read_table(table, options, format, load)
    if is_workbook(content) and format not in _READERS:
        # ``declared_names`` are the column names that the user gave, by which the header is recognised.
        cells = read_workbook(content, name, sheet, declared_names(options), skip=options.skip)
        return read_table(input_table(cells, options), options, format, load)
    if sheet is not None:
        raise DataError(f"{name}: this is not a workbook, so it has no sheets. Leave out sheet=.")
    source = decode(content, name, encoding)
    record(encoding=source.encoding)
    data = _read_source(source, format, options, load)
    if source.guessed:
        _warn_of_code_page(data, name)
    return data


def _read_source(source: Source, format: str | None, options: Options, load: Loader) -> CaptureData:
    # ``detect`` tells the format from the text. ``refuse_deck`` raises if that is a SURVIV deck, which has its own
    # reader.
    found = format or detect(source, options)
    if found not in ("table", "captures"):
        refuse_deck(source)
    if found in _READERS:
        record(format=found)
        return _READERS[found](source, options)
    cells, separator = read_delimited(source, declared_names(options), options.skip)
    return read_table(input_table(cells, options, separator), options, format, load)


def _field_table(
    options: Options, encoding: str | None, book: tuple[bytes, str] | None, path: FilePath, declared: list[object]
) -> InputTable:
    """A table of resightings or recoveries: a file, or else a sheet or object of the ``book`` with the markings."""
    sheet: str | int | None = None
    if book and isinstance(path, str | int) and not (os.path.isfile(str(path)) or _FILE_NAME.search(str(path))):
        (content, name), sheet = book, path
    else:
        content, name = read_bytes(path), os.fspath(path)
        record(file=os.path.basename(name))
    remedy = "Name the sheet alone if the markings are in this file too; otherwise save it as a file of its own."
    if is_r_file(content):
        return read_r_table(content, name, sheet, options, encoding, remedy)[0]
    if is_workbook(content):
        return input_table(read_workbook(content, name, sheet, declared, remedy), options)
    source = decode(content, name, encoding)
    record(encoding=source.encoding)
    cells, separator = read_delimited(source, declared)
    return input_table(cells, options, separator)


def _read_several(sources: list[Source], format: str | None, options: Options) -> CaptureData:
    others = [source.name for source in sources if (format or detect(source, options)) != "surge"]
    if others or not sources:
        place = others[0] if others else "path"
        raise DataError(f"{place}: only SURGE files are read as a list. Give one path.")
    record(format="surge", encoding=", ".join(dict.fromkeys(source.encoding for source in sources)))
    return read_surge(sources, options)


def _warn_of_code_page(data: CaptureData, name: str) -> None:
    """Warn that the code page was guessed, if that matters because a label has a character beyond ASCII."""
    labels = [*data.groups, *(level for levels in data.groups.values() for level in levels), *data.times, *data.sites]
    if odd := [label for label in map(str, labels) if not label.isascii()]:
        warn(
            f"{name}: the file is not UTF-8, and was read as Windows-1252. If {odd[0]!r} looks wrong, "
            "give its code page, such as encoding='cp1250'."
        )
