"""Options that several commands share. Each set reaches its command as one dict of the keywords that were given.

The functions of ``values`` read an option's text. ``literal`` reads JSON, and gives ``None`` for text that starts with
no bracket. ``names`` splits at commas, and ``labels`` also turns the numbers among the items into numbers.
``named(reader)`` reads ``NAME=VALUE`` pairs into a dict.
"""

import functools
import re
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import click

from . import values
from .flags import as_flags
from .paths import expand_wildcards
from .values import Parsed

if TYPE_CHECKING:
    from ..data.base import CaptureData

Decorator: TypeAlias = Callable[[Callable[..., Any]], Callable[..., Any]]
Keywords: TypeAlias = dict[str, Any]


def flag(keyword: str) -> str:
    """The option that stands for a keyword."""
    return "--" + keyword.replace("_", "-")


def option(
    name: str, metavar: str, reader: Callable[[str], Any], text: str, repeats: bool = False, alone: str | None = None
) -> click.Option:
    """An option whose text ``reader`` turns into a value. If it ``repeats``, its values are merged.

    ``alone`` is the text to assume when the option is given without one.
    """
    optional: Keywords = {} if alone is None else {"is_flag": False, "flag_value": alone}
    callback = _merge if repeats else None
    return click.Option(
        [name], type=Parsed(metavar, reader), multiple=repeats, callback=callback, help=text, **optional
    )


def count(name: str, least: int, text: str) -> click.Option:
    """An option that takes a whole number of at least ``least``. ``text`` is its help."""
    return click.Option([name], type=click.IntRange(min=least), metavar="N", help=text)


def switch(name: str, text: str) -> click.Option:
    """A flag with the help ``text``. It is ``None`` unless it is given, so that ``bundle`` leaves it out."""
    return click.Option([name], is_flag=True, default=None, help=text)


def bundle(argument: str, options: Sequence[click.Option]) -> Decorator:
    """Add ``options`` to a command, which gets those that were given as a dict called ``argument``."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(command)
        def gathered(**arguments: Any) -> Any:
            found = {str(each.name): arguments.pop(str(each.name)) for each in options}
            return command(**arguments, **{argument: {name: v for name, v in found.items() if v is not None}})

        # The list that click's own decorators fill, last option first.
        vars(gathered)["__click_params__"] = [*getattr(command, "__click_params__", []), *reversed(options)]
        return gathered

    return decorate


def refuse(given: Iterable[str], reason: str) -> None:
    """Stop if any of these options was given: one that was ignored would mislead."""
    if keywords := sorted(given):
        raise click.UsageError(f"{flag(keywords[0])} {reason}")


def read_data(paths: Sequence[str], reading: Keywords, file_format: str = "") -> "CaptureData":
    """The data in the files at ``paths``, read, filtered and assigned to as the options in ``reading`` say.

    ``file_format`` is the one to use unless the user gave another. If the file is refused but could be read in other
    ways, the error lists the options for each.
    """
    from ..api.files import read
    from ..data.refusals import RefusalWithCalls
    from ..data.sheets.choice import listing

    reading = ({"format": file_format} if file_format else {}) | reading
    try:
        data = read(list(paths), **{key: value for key, value in reading.items() if key not in ("filter", "assign")})
    except RefusalWithCalls as refusal:
        # Each of the ``readings`` has keywords that are known to work. They are listed with their meanings, as options.
        flags = listing(refusal.readings, as_flags)
        raise click.ClickException(f"{refusal.problem}\nIt can be read if you add these options:{flags}") from None
    return _derived(data, reading.get("filter", []), reading.get("assign", {}))


def _derived(data: "CaptureData", conditions: Sequence[str], assigned: Keywords) -> "CaptureData":
    """The data after --filter and --assign. Filters come first, except those that read an assigned variable."""
    from ..data.histories import CaptureHistories
    from ..data.language.covariates import names_in, spelt

    if not conditions and not assigned:
        return data
    if not isinstance(data, CaptureHistories):
        raise click.UsageError("--filter and --assign need capture histories, but this file holds a summary.")
    # ``spelt`` finds a name among the assigned ones, whatever its case.
    late = [text for text in conditions if any(spelt(name, assigned) for name in names_in(text))]
    early = [text for text in conditions if text not in late]
    histories = data
    for condition in early:
        histories = histories.filter(condition)
    if assigned:
        histories = histories.assign(**assigned)
    for condition in late:
        histories = histories.filter(condition)
    return histories


def _assignment(text: str) -> Keywords:
    """The name and the expression in ``NAME=EXPRESSION``. A comparison such as ``a==b`` is no assignment."""
    if not (found := re.fullmatch(r"\s*([^\W\d][\w.]*)\s*=(?!=)(.+)", text, re.DOTALL)):
        raise ValueError("it must start with a name and =")
    return {found[1]: found[2].strip()}


def _merge(ctx: click.Context, param: click.Parameter, parts: Sequence[Any]) -> Any:
    """The values of a repeated option as one list or mapping, or ``None`` if it was not given. Click calls this."""
    try:
        return values.merged(parts) if parts else None
    except ValueError as error:
        raise click.BadParameter(f"{error}.") from None


def _groups(text: str) -> Any:
    """The groups, from JSON, from named levels such as ``sex=M,F``, or from a plain list."""
    if given := values.literal(text):
        return given
    if "=" in text:
        return values.named(values.labels)(text)
    return values.labels(text)


def _one(text: str) -> list[str]:
    """The text as a list of one, so that the values of a repeated option can be joined."""
    return [text]


def _untagged(text: str) -> Any:
    """One of the words that ``--untagged`` takes, or else a list of the values that stand for no tag."""
    if text in ("drop", "keep", "above"):
        return text
    return values.names(text)


def _column(text: str) -> Any:
    """The columns for one part of a table: several, one, or "none" to say that no column plays it."""
    items = values.labels(text)
    if len(items) > 1:
        return items
    if text.lower() == "none":
        return None
    return items[0]


_FORMATS = ("inp", "release", "surge", "cnvrdsrv", "cnvmsrcv", "table", "captures", "known_fate", "nest", "barker")

data_argument = click.argument("paths", metavar="DATA", nargs=-1, required=True, callback=expand_wildcards)

reading_options = bundle(
    "reading",
    [
        option("--format", "FORMAT", str, f"{', '.join(_FORMATS)}. By default it is found from the content."),
        option("--groups", "NAME=A,B", _groups, "A label per count column; or in a table, columns.", repeats=True),
        option("--covariates", "NAME,...", values.names, "Names for the columns after the counts.", repeats=True),
        switch("--ldld", "The histories are live-dead pairs."),
        option("--times", "A,B,...", values.labels, "A label per occasion or session, such as 1973..1985."),
        option("--secondary", "N,N,...", values.numbers, "The occasions in each session of a robust design."),
        option("--intervals", "X,X,...", values.numbers, "The time to each next occasion or session. 0 joins two."),
        count("--pad-to", 1, "The true length of histories that lost their leading zeros."),
        option("--columns", "PART=COLUMN", values.named(_column), "A table's columns: tag=Ring.", repeats=True),
        option(
            "--period",
            "year|month|day|N",
            values.label,
            "What an occasion is with dates; or the days a nest must last.",
        ),
        option("--session-by", "HOW", values.label, "Days to sessions by year, month, a column or a gap in days."),
        switch("--dayfirst/--monthfirst", "Whether 01/02/2024 is 1 February, where no date tells."),
        option("--season-start", "DAY", values.label, "When a year of dates starts: October, or '15 Oct'."),
        option("--states-from", "COLUMN=X,X", values.named(values.numbers), "States cut from a column: mass=10,20."),
        option("--resightings", "FILE", _one, "A file or sheet of live sightings, joined by tag.", repeats=True),
        option("--recoveries", "FILE", _one, "A file or sheet of dead animals, joined by tag.", repeats=True),
        option("--codes", "CODE=MEANING", values.meanings, "What a code means: '3=not seen'.", repeats=True),
        option("--untagged", "drop|keep|above|TAG,...", _untagged, "Leave out untagged rows, or keep odd tags."),
        option("--repeated-tags", "merge|separate", str, "Whether histories with one tag are one animal."),
        switch("--transposed/--not-transposed", "Whether a table has a column per animal."),
        option("--study-end", "TIME", values.label, "When a study of known fates ended, for rows without an exit."),
        option("--skip", "LINE,...", values.numbers, "Lines of a table to leave out.", repeats=True),
        option("--decimal", "MARK", str, "The decimal mark, where no number tells."),
        option("--sheet", "SHEET", values.label, "A workbook's sheet, or an object in an R file."),
        option("--encoding", "NAME", str, "The code page of a file that is neither Unicode nor Windows-1252."),
        option("--filter", "CONDITION", lambda text: [text], "Keep only these animals: 'mass > 10'.", repeats=True),
        option("--assign", "NAME=EXPRESSION", _assignment, "A new covariate or group: 'big=mass > 20'.", repeats=True),
    ],
)

# These options tune the sampler, for a command that has a --sample flag of its own.
sampling_options = bundle(
    "sampling",
    [
        count("--draws", 20, "Draws per chain, by default 1000."),
        count("--tune", 20, "Tuning steps per chain, by default 200 or 400, and 1000 if more runs are needed."),
        count("--chains", 1, "Chains, by default 4."),
        option(
            "--target-accept",
            "X",
            values.number,
            "By default 0.8, or 0.95 with shared random effects; raised if need be.",
        ),
        count("--budget", 0, "Gradients for runs until one converges, by default 20000000. 0 means one run."),
    ],
)

seed_option = click.option("--seed", type=click.IntRange(min=0), metavar="N", help="The same seed, the same result.")
