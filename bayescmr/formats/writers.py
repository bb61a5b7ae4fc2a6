"""The table of formats that can be written."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from .mark.inp import write_inp
from .mark.release import write_release
from .surge import write_surge
from .surviv.cnvmsrcv import write_cnvmsrcv
from .surviv.cnvrdsrv import write_cnvrdsrv
from .surviv.mssrvrcv_writer import write_mssrvrcv
from .surviv.rdsurviv_writer import write_rdsurviv
from .tables.table_writer import write_captures, write_table


@dataclass(frozen=True)
class Writer:
    """How to write one format.

    ``render`` takes the data, the file's ``suffix`` if it has such a parameter, and the user's keywords, which are its
    keyword-only parameters. It returns the content, or for several files the content by what each one's stem ends in.
    A format that ``holds_blanks`` can leave out a covariate's missing values.
    """

    render: Callable[..., str | bytes | Mapping[str, str]]
    suffixes: tuple[str, ...] = ()
    holds_blanks: bool = False


WRITERS = {
    "inp": Writer(write_inp, (".inp",)),
    "release": Writer(write_release, (".rel",)),
    "surge": Writer(write_surge, (".sur",)),
    "cnvrdsrv": Writer(write_cnvrdsrv),
    "cnvmsrcv": Writer(write_cnvmsrcv),
    "rdsurviv": Writer(write_rdsurviv),
    "mssrvrcv": Writer(write_mssrvrcv),
    "table": Writer(write_table, (".csv", ".tsv", ".xlsx"), holds_blanks=True),
    "captures": Writer(write_captures, holds_blanks=True),
}
