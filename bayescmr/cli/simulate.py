"""``bayescmr simulate``: capture histories from given values or from a saved result, once or as a study."""

import tempfile
from pathlib import Path
from typing import Any

import click

from .. import Average, Fit, Posterior, Table, simulation_study
from ..api import studies
from ..api.files import write
from ..api.planning import PlannedStudy
from ..api.result import record_of
from ..core.arguments import checked_seed
from ..core.limits import check_limit
from ..data.histories import CaptureHistories
from ..reporting.words import as_percent
from . import values
from .jobs import executor_for, jobs_option
from .options import Keywords, bundle, count, flag, option, refuse, seed_option, switch
from .output import Output, json_option, shows_progress
from .paths import TABLE_SUFFIXES, check_outputs

_PARAMETERS = {
    "phi": "Survival: one value, a value per interval or state, or a row per interval.",
    "p": "Capture, from the second occasion. In a robust design, per session or occasion.",
    "c": "Robust: recapture within a session, by default p.",
    "leave": "Robust or Barker: present, then away. By default 0.",
    "stay_away": "Robust or Barker: away, and still away. In a robust design, by default as --leave.",
    "psi": "Multistate: movement, a row per state, such as 0.8,0.2/0.3,0.7.",
    "q": "In place of --psi: rates of movement per unit of time, such as 0,0.3/0.1,0.",
    "f": "Brownie recovery, by site.",
    "lam": "Seber recovery, by site.",
    "tau": "The site of recovery, a row per state.",
    "resight": "Barker: that a survivor is resighted in the period after an occasion.",
    "resight_dead": "Barker: that one which dies unreported was resighted first.",
    "entry": "The share of a --population that arrives in each interval.",
}


def _effort(text: str) -> Any:
    """The path of a calendar as it is, or else the numbers in text such as ``3,5,0`` or ``3,1/5,0``."""
    return text if Path(text).expanduser().is_file() else values.array(text)


_value_options = bundle(
    "study",
    [
        option("--marked", "N,N,...", values.array, "Animals newly marked on each occasion, or session."),
        count("--occasions", 1, "Mark as many on each of N occasions. --marked is then per state."),
        count("--population", 2, "In place of --marked: all the animals, of which some are never caught."),
        switch("--known-fate/--no-known-fate", "The marked animals are watched until they die."),
        option("--secondary", "N,N,...", values.numbers, "The occasions in each session of a robust design."),
        option("--intervals", "X,X,...", values.numbers, "The time from each occasion, or session, to the next."),
        option(
            "--effort", "FILE_OR_X,...", _effort, "The effort on each occasion. --p and --c are then per unit of it."
        ),
        count("--period", 1, "Nests: the days that one must last. --marked are those found on each day, by age."),
        count("--visit-every", 1, "Nests: the days from one visit to the next."),
        *(option(flag(name), "X,...", values.array, text) for name, text in _PARAMETERS.items()),
    ],
)

_study_options = bundle(
    "repeating",
    [
        count("--replicates", 2, "A simulation study: simulate and fit N times, and print the bias and coverage."),
        option("--set", "NAME_OR_FILE", str, "With --replicates: how often each model of this set is the best."),
        option("--table", "FILE", str, f"With --replicates: write the summary, as {' '.join(TABLE_SUFFIXES)}."),
    ],
)


@click.command()
@click.argument("saved", required=False)
@_value_options
@click.option("--expected", is_flag=True, help="The exact expected count of every history, in place of a sample.")
@seed_option
@click.option(
    "--output",
    "-o",
    metavar="FILE",
    help="Write here, and not to standard output. In a study: every replicate, as .csv.",
)
@click.option("--format", metavar="FORMAT", help="By default that of the file's suffix, or else inp.")
@_study_options
@jobs_option
@json_option
def simulate(
    saved: str | None,
    study: Keywords,
    expected: bool,
    seed: int | None,
    output: str | None,
    format: str | None,
    repeating: Keywords,
    jobs: int | None,
    as_json: bool,
) -> None:
    """Simulate a study from given values, or repeat that of SAVED, a file from 'bayescmr fit --save'.

    \b
    bayescmr simulate --marked 100 --occasions 6 --phi 0.7 --p 0.5 --seed 1 -o study.inp
    bayescmr simulate --marked 100,40,40 --secondary 3,3,4 --phi 0.8 --p 0.4 --leave 0.2
    bayescmr simulate --population 200 --occasions 5 --p 0.3 --c 0.5
    bayescmr simulate --marked 3 --occasions 40 --phi 0.96 --period 28 --visit-every 4
    bayescmr simulate fit.nc --expected
    bayescmr simulate --marked 50 --occasions 6 --phi 0.7 --p 0.5 --replicates 500 --seed 1
    """
    outputs = {"--output": output, "--table": repeating.get("table")}
    suffixes = {"--table": TABLE_SUFFIXES, "--output": [".csv"] if repeating else []}
    check_outputs(outputs, [saved] if saved else [], suffixes)
    if saved is not None:
        # ``study`` has the options that were given for the design and its values, and ``refuse`` stops if there are
        # any.
        refuse(study, f"cannot be used with {saved}, which gives the study and its values. Leave out one or the other.")
    if "replicates" in repeating:
        for_one_set = [name for name, given in (("expected", expected), ("format", format)) if given]
        refuse(for_one_set, "is for one set of histories. Leave it out.")
        _run_study(saved, study, repeating, seed, jobs, output, Output(as_json))
        return
    for_a_study = [name for name, given in (("jobs", jobs), ("json", as_json)) if given]
    refuse([*repeating, *for_a_study], "is for a simulation study. Add --replicates.")
    if saved is None:
        data = studies.simulate(**_keywords(study), seed=seed, expected=expected)
    else:
        data = _from_saved(saved, seed, expected)
    if output is not None:
        write(data, output, format=format)
        return
    with tempfile.TemporaryDirectory() as folder:
        written = write(data, Path(folder, "simulated.csv"), format=format or "inp")
        if len(written) > 1:
            raise click.UsageError(f"--format {format} takes a file per group. Give --output.")
        click.echo(written[0].read_bytes(), nl=False)


def _run_study(
    saved: str | None,
    study: Keywords,
    repeating: Keywords,
    seed: int | None,
    jobs: int | None,
    output: str | None,
    out: Output,
) -> None:
    """Simulate and fit many data sets, and show how well the true values are recovered.

    The truth is the fit in the file ``saved``, or else what the options in ``study`` say. ``repeating`` has the number
    of ``replicates``, and any candidate ``set`` and file for the summary ``table``. ``output`` is a file for the rows
    of all the replicates.
    """
    from .. import load  # It imports xarray, which only a saved result needs.

    # ``checked_seed`` draws a seed if none was given, so that it can be printed. A ``PlannedStudy`` has the true model
    # as its ``fit``, and can ``draw`` one data set. Its ``performance`` is each estimate's bias, spread and coverage.
    candidates, seed = repeating.get("set"), checked_seed(seed)
    if saved is None:
        planned = PlannedStudy.of_values(_keywords(study), candidates)
    elif isinstance(fit := load(saved), Fit):
        planned = PlannedStudy.of_fit(fit, candidates)
    else:
        raise click.UsageError(f"A study needs one set of true values, but {saved} is no fit. Save the fit instead.")
    if candidates is not None:
        planned.candidate_models(planned.draw(seed))  # A set that does not suit is refused before any work.
    with executor_for(jobs, keeps_partial=True) as executor:
        rows = simulation_study(
            planned, repeating["replicates"], seed=seed, executor=executor, progress=shows_progress()
        )
    done, table = int(rows["replicate"].nunique()), planned.performance(rows)
    how = " at the mode under its priors" if record_of(planned.fit).uses_priors else ""
    title = f"{done:,} simulated studies, fitted by {planned.fit.model!r}{how}, seed {seed}"
    if output is not None:
        Table(rows).save(output)
    if "table" in repeating:
        Table(table, title).save(repeating["table"])
    out.record(replicates=done, seed=seed, model=type(planned.fit.model).__name__, formulas=planned.fit.model.formulas)
    out.finding("performance", table, title)
    level = planned.fit.level
    binomial_se = (level * (1 - level) / done) ** 0.5
    out.text(f"The {as_percent(level)} intervals should cover {level:g}, give or take {2 * binomial_se:.3f}.")
    # These are the labels of the parameters that even the true model cannot tell apart.
    if unknown := planned.confounded:
        out.record(confounded=unknown)
        out.text(f"Left out, because no study of this design can estimate them: {', '.join(unknown)}.")
    if "model" in rows:
        out.finding("selection", planned.selection(rows), "How often each candidate had the least AICc")
    out.close()


def _keywords(study: Keywords) -> Keywords:
    """The keywords of the function ``simulate``, from the options that describe the study.

    ``--occasions``, or else the number of sessions, says how often to repeat ``--marked``. Animals that are watched, as
    known fates and nests are, need no ``--p``.
    """
    if "population" in study:
        return study
    is_watched = study.get("known_fate") or "period" in study or "visit_every" in study
    needed = ("marked", "phi") if is_watched else ("marked", "phi", "p")
    if missing := [flag(name) for name in needed if name not in study]:
        raise click.UsageError(f"Give {' and '.join(missing)}, or else a saved fit.")
    marked, repeats = study.pop("marked"), study.pop("occasions", None)
    if repeats is None and not isinstance(marked, list):
        if "secondary" not in study:
            raise click.UsageError("--marked has one number. Give one per occasion, or add --occasions.")
        repeats = len(study["secondary"])
    check_limit("occasions", repeats or 0, "--occasions")
    return study | {"marked": marked if repeats is None else [marked] * repeats}


def _from_saved(path: str, seed: int | None, expected: bool) -> CaptureHistories:
    """Histories simulated from the fit or posterior that is saved at ``path``, or a fit's ``expected`` counts."""
    from .. import load  # It imports xarray, which only a saved result needs.

    result: Any = load(path)
    if isinstance(result, Average):
        raise click.UsageError(f"{path} is an average over models, which has no one set of values. Save a fit instead.")
    if isinstance(result, Posterior) and expected:
        raise click.UsageError(f"--expected needs one set of values, but {path} is a posterior. Save the fit instead.")
    return result.simulate(seed, expected=True) if expected else result.simulate(seed)
