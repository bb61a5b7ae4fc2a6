"""``bayescmr run``: carry out a job as MARK would, or a deck as RDSURVIV or MSSRVRCV would.

A *job* is MARK's input file, and a *deck* is that of RDSURVIV or MSSRVRCV. Either is read into a ``Deck``, which has
the ``title``, the ``data`` and the ``models`` by name. ``words`` are the command's arguments: files, and settings such
as ``l=FILE``. A ``Source`` is a file's ``name`` and decoded ``text``. ``sources_of`` gives one for each file, or for
each job in a folder.
"""

import io
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path

import click

from ..api.comparison import compare, likelihood_ratio_tests
from ..api.decks import Deck, are_jobs, deck_of, sources_of
from ..api.fit import Fit
from ..api.jobs import job_models
from ..api.posterior import Posterior
from ..api.result import record_of
from ..core.atomic import write_files
from ..core.errors import ModelError
from ..core.limits import LIMITS, check_limit
from ..data.base import describe
from ..formats.surviv.deck_statements import Estimate, Procedure, read_estimates
from ..formats.text import Source, decode
from ..reporting.printouts.listing import comparison_lines, echo, fit_lines, paged, posterior_lines
from .documents import check_documents, document_options, write_documents
from .modelling import priors_option
from .options import Keywords, bundle, refuse, sampling_options, seed_option
from .output import Output, json_option
from .paths import expand_wildcards
from .reading import reading_text
from .rescue import hold
from .run_jobs import JobRun

_PROMPT = "Enter command line parameters [i=in_file] [l=out_file] [lines=n] [noecho]: "
_SETTING = re.compile(r"(i|l|lines)=(.*)|noecho", re.IGNORECASE | re.DOTALL)


@click.command()
@click.argument(
    "words",
    metavar="[JOB... | FOLDER | DECK] [i=DECK] [l=FILE] [lines=N] [noecho]",
    nargs=-1,
    callback=expand_wildcards,
)
@click.option("--sample", is_flag=True, help="Also print the posterior of each model.")
@click.option("--gof", is_flag=True, help="For a job: a verdict on its fit, and any posterior predictive check.")
@click.option(
    "--impossible",
    type=click.Choice(["refuse", "drop"]),
    help="For a job: drop leaves out the animals whose histories its fixed values make impossible.",
)
@bundle("stated", [priors_option()])
@sampling_options
@seed_option
@click.option("--encoding", metavar="NAME", help="The code page of a deck that is neither Unicode nor Windows-1252.")
@document_options
@json_option
def run(
    words: Sequence[str],
    sample: bool,
    gof: bool,
    impossible: str | None,
    stated: Keywords,
    sampling: Keywords,
    seed: int | None,
    encoding: str | None,
    documents: Keywords,
    as_json: bool,
) -> None:
    """Run a job of MARK or RMark, or an RDSURVIV or MSSRVRCV deck.

    Several jobs on the same data, or a folder of them, are a candidate set. l= writes the printout to a file. For a
    deck, lines= is the length of a page (60), and noecho leaves out the copy of the input. Without a file, these are
    read from the first line of standard input.

    \b
    bayescmr run mark001.inp --sample --report paper.docx
    bayescmr run voles.in noecho
    bayescmr run voles.in --json --report voles.docx
    echo i=geese.in l=geese.out | bayescmr run
    """
    if seed is not None:
        sampling["seed"] = seed
    if not sample:
        refuse([*sampling, *stated], "needs --sample.")
    words, others = _without_further_jobs(words, encoding)
    settings, typed = _settings(words), b""
    if "i" not in settings:
        settings, typed = _from_standard_input(words)
    length = settings.get("lines", "60")
    if not re.fullmatch("0*[1-9][0-9]{0,17}", length):
        raise click.UsageError(f"lines={length}: give the number of lines on a page, such as lines=9999.")
    check_documents(documents, [settings["i"]] if "i" in settings else [], {"l=": settings.get("l")})

    sources = [decode(typed, "standard input", encoding)] if typed else [*sources_of(settings["i"], encoding), *others]
    if are_jobs(sources):
        if "lines" in settings:
            raise click.UsageError("lines= is for a deck. A job's printout has no pages, so leave it out.")
        check_documents(documents, [source.name for source in sources], {"l=": settings.get("l")})
        # ``job_models`` gives the jobs' common data and their models by name.
        deck = Deck(*job_models(sources, stated.get("priors"), impossible or "refuse"))
        jobs = JobRun(deck, sampling if sample else None, gof)
        _run_jobs(jobs, settings.get("l"), documents, as_json)
        return
    refuse([name for name, given in (("gof", gof), ("impossible", impossible)) if given], "is for MARK's jobs.")
    deck, procedures = deck_of(sources[0], stated.get("priors"))
    job = _Job(deck, procedures, sampling if sample else None)
    text = paged(job.lines(echoed="noecho" not in settings), deck.title, int(length))
    if "l" in settings:
        write_files({Path(settings["l"]): text})
    elif not as_json:
        click.echo(text, nl=False)
    click.echo(reading_text(deck.data.reading), err=True)
    if job.fits:
        write_documents(_reported(job.fits, job.posteriors), documents)
    if as_json:
        job.record(Output(as_json))
    if job.failures:
        raise click.ClickException("\n".join(job.failures))


def _without_further_jobs(words: Sequence[str], encoding: str | None) -> tuple[list[str], list[Source]]:
    """The words with only the first of several job files, and the contents of the other files.

    The words stay as they are if they name fewer than two files, one file twice, or a deck, which must be alone.
    """
    paths = [word for word in words if not _SETTING.fullmatch(word) and os.path.exists(word)]
    if len(set(paths)) < max(len(paths), 2) or not are_jobs(sources_of(paths[0], encoding)):
        return list(words), []
    return [word for word in words if word not in paths[1:]], sources_of(paths[1:], encoding)


def _run_jobs(jobs: JobRun, path: str | None, documents: Keywords, as_json: bool) -> None:
    """Run MARK's jobs, with the printout on the screen, or else in the file at ``path``."""
    if path is None:
        jobs.show(Output(as_json))
    else:
        with redirect_stdout(io.StringIO()) as printout:
            jobs.show(Output(as_json))
        write_files({Path(path): printout.getvalue()})
    click.echo(reading_text(jobs.deck.data.reading), err=True)
    if jobs.fits:
        write_documents(_reported(jobs.fits, jobs.posteriors), documents)
    if jobs.failures:
        raise click.ClickException("\n".join(jobs.failures))


def _reported(fits: dict[str, Fit], posteriors: dict[str, Posterior]) -> Keywords:
    """The results to report, by name: a lone model's posterior and fit, or else a set's posteriors or its fits."""
    if len(fits) == len(posteriors) == 1:
        return {"posterior": next(iter(posteriors.values())), "maximum likelihood": next(iter(fits.values()))}
    return dict(posteriors or fits)


def _settings(words: Sequence[str]) -> dict[str, str]:
    """The settings ``i``, ``l``, ``lines`` and ``noecho`` among the words. Any other word names the deck."""
    settings: dict[str, str] = {}
    for word in words:
        found = _SETTING.fullmatch(word)
        if not found and "=" in word and not os.path.exists(word):
            raise click.UsageError(f"{word[:60]!r} is not known. Use i=DECK, l=FILE, lines=N or noecho.")
        if found:
            name, value = (found[1] or "noecho").lower(), found[2]
        else:
            name, value = "i", word
        if name in settings:
            what = "The deck" if name == "i" else name
            raise click.UsageError(
                f"{what} is given twice, the second time as {word[:60]!r}. Quote a name with spaces."
            )
        if value == "":
            raise click.UsageError(f"{word} needs a value, with no space after the sign.")
        settings[name] = value or ""
    return settings


def _from_standard_input(words: Sequence[str]) -> tuple[dict[str, str], bytes]:
    """The settings in ``words`` and on the first line of standard input, and the bytes of any deck that follows.

    The rest of the input is read as the deck only if the settings name no file.
    """
    stream, most = sys.stdin.buffer, LIMITS["bytes in a file"] + 1
    if sys.stdin.isatty():
        click.echo(_PROMPT, nl=False, err=True)
    first = stream.readline(most)
    # A line with a semicolon, a comment or PROC is the start of the deck itself, and holds no settings.
    if first.strip() and not re.search(rb"[;\0]|/\*|(?i:proc\s)", first):
        line = decode(first, "standard input").text
        # Words end at spaces, except within quotes, as in i="my voles.in".
        more = ["".join(found) for found in re.findall(r'([^\s"]*)"([^"]*)"|(\S+)', line)]
        words, first = [*words, *more], b""
    if "i" in (settings := _settings(words)):
        return settings, b""
    content = first + stream.read(most)
    check_limit("bytes in a file", len(content), "standard input")
    if not content.strip():
        raise click.UsageError("Name the deck, as in 'bayescmr run voles.in'.")
    return settings, content


@dataclass
class _Job:
    """The run of one deck. A model that cannot be fitted is noted in ``failures``, and the others still run.

    ``procedures`` are the deck's PROC statements, in order. ``sampling`` has the sampler's keywords, or is ``None`` if
    there is to be no sampling.
    """

    deck: Deck
    procedures: list[Procedure]
    sampling: Keywords | None
    fits: dict[str, "Fit"] = field(default_factory=dict)
    posteriors: dict[str, "Posterior"] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)

    def record(self, out: Output) -> None:
        """Write the results as JSON, with the keys that ``bayescmr fit`` gives a set."""
        data = self.deck.data
        out.record(title=self.deck.title, n_animals=data.n_animals, n_occasions=data.n_occasions)
        for name, fit in self.fits.items():
            (own := out.under("models").under(name)).record_result(fit)
            own.record(gof=fit.gof())
            if name in self.posteriors:
                own.under("posterior").record_result(self.posteriors[name])
        if self.fits:
            out.record(comparison=compare(self.fits), likelihood_ratio_tests=likelihood_ratio_tests(self.fits))
        out.record(failures=self.failures, reading=data.reading)
        out.close()

    def lines(self, echoed: bool) -> Iterator[str]:
        """The printout, line by line. Each model is fitted as its PROC ESTIMATE is reached."""
        # An ``Estimate`` is one PROC ESTIMATE, with its model's name. ``echo`` gives a procedure's lines as they were
        # read.
        estimates = iter(read_estimates(self.procedures))
        for procedure in self.procedures:
            if echoed:
                yield from echo(procedure)
            if procedure.kind == "MODEL":
                yield from [f"Data: {describe(self.deck.data)}", ""]
            elif procedure.kind == "ESTIMATE":
                yield from self._estimate(next(estimates))
            elif procedure.kind == "TEST" and self.fits:
                yield from comparison_lines(compare(self.fits), likelihood_ratio_tests(self.fits))

    def _estimate(self, estimate: Estimate) -> Iterator[str]:
        """Fit one model of the deck, sample it if that was asked for, and yield the lines to print."""
        name, model = estimate.name, self.deck.models[estimate.name]
        try:
            self.fits[name] = model.fit()
            yield from fit_lines(estimate, record_of(self.fits[name]))
            if self.sampling is not None:
                posterior = self.posteriors[name] = model.sample(**self.sampling, progress=sys.stderr.isatty())
                # The draws are saved in a file if the command fails after this.
                hold({name: posterior})
                yield from posterior_lines(name, record_of(posterior))
        except ModelError as error:
            self.failures.append(f"{estimate.procedure.head.place}: model {name}: {error}")
            yield from [f"ERROR: {self.failures[-1]}", ""]
