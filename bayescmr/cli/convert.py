"""``bayescmr convert``: write data in another program's format."""

from collections.abc import Sequence
from pathlib import PurePath

import click

from ..api.files import write
from ..core.errors import DataError
from ..formats.capacity import histories_of
from ..formats.writers import WRITERS
from . import values
from .options import Keywords, bundle, option, read_data, reading_options
from .paths import check_outputs, expand_wildcards
from .reading import reading_text

_FORMATS = ("rdsurviv", "mssrvrcv", "surge", "release", "inp", "cnvrdsrv", "cnvmsrcv", "table", "captures")


@click.command()
@click.argument("paths", metavar="DATA [OUTPUT]", nargs=-1, required=True, callback=expand_wildcards)
@click.option("-o", "--output", metavar="FILE", help="Where to write, if that is not the last argument.")
@click.option("--to", type=click.Choice(_FORMATS, case_sensitive=False), help="The format, unless the suffix tells.")
@click.option(
    "--recovery",
    type=click.Choice(("brownie", "seber"), case_sensitive=False),
    help="For MSSRVRCV: F PIMs (brownie, the default), or LAM PIMs and RCVOPT (seber).",
)
@bundle(
    "part",
    [
        option("--subset", "NAME=A,B", values.named(values.labels), "Write only these groups.", repeats=True),
        option("--drop", "NAME,...", values.names, "Leave out these covariates, or pool these groups.", repeats=True),
    ],
)
@reading_options
def convert(
    paths: Sequence[str], output: str | None, to: str | None, recovery: str | None, part: Keywords, reading: Keywords
) -> None:
    """Write data as a deck, or in another format.

    An RDSURVIV deck has the ten standard models, and SURGE gets a file for each group. Data that the format cannot hold
    are refused, never dropped.

    \b
    bayescmr convert voles.inp voles.in --to rdsurviv --secondary 5,5,5,5
    bayescmr convert geese.csv geese.in --to mssrvrcv --recovery seber
    bayescmr convert birds.inp birds.sur --groups sex=M,F
    """
    if output is None:
        if len(paths) < 2:
            raise click.UsageError("Name the file to write too, as in 'bayescmr convert birds.csv birds.inp'.")
        if len(paths) > 2:
            raise click.UsageError("With several input files, name the one to write with -o.")
        paths, output = paths[:1], paths[1]
    # A deck is never the input, so there --format can only mean the output.
    if to is None and reading.get("format") in ("rdsurviv", "mssrvrcv"):
        to = reading.pop("format")
    if recovery and to != "mssrvrcv":
        raise click.UsageError("--recovery needs --to mssrvrcv.")
    check_outputs({"OUTPUT": output}, paths)

    if to is None and not any(PurePath(output).suffix.lower() in writer.suffixes for writer in WRITERS.values()):
        raise click.UsageError(f"The suffix of {output} does not tell the format. Add --to {'|'.join(_FORMATS)}.")
    # ``reading`` and ``part`` have the options that were given, by name: those on how to read, and --subset and --drop.
    data = read_data(paths, reading)
    if part:
        # ``histories_of`` refuses data that are only a summary, and names these options in its message.
        data = histories_of(data, "--subset or --drop").subset(**part.get("subset", {})).drop(*part.get("drop", ()))
    try:
        written = write(data, output, format=to, **({"recovery": recovery} if recovery else {}))
    except DataError as error:
        options = [f"--{name}" for name in ("subset", "drop") if f"data.{name}(" in str(error)]
        raise DataError(f"{error} On the command line: {' or '.join(options)}" if options else error) from None
    for path in written:
        click.echo(f"Wrote {path}")
    click.echo(reading_text(data.reading), err=True)
