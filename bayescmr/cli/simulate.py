"""``bayescmr simulate``: capture histories from given values, or from a saved result."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from . import values
from .options import Keywords, bundle, count, flag, option, refuse, seed_option, switch
from .paths import check_outputs

if TYPE_CHECKING:
    from ..data.histories import CaptureHistories

_PARAMETERS = {
    "phi": "Survival: one value, a value per interval or state, or a row per interval.",
    "p": "Capture, from the second occasion. In a robust design, per session or occasion.",
    "c": "Robust: recapture within a session, by default p.",
    "leave": "Robust: present, then away. By default 0.",
    "stay_away": "Robust: away, and still away. By default as --leave.",
    "psi": "Multistate: movement, a row per state, such as 0.8,0.2/0.3,0.7.",
    "f": "Brownie recovery, by site.",
    "lam": "Seber recovery, by site.",
    "tau": "The site of recovery, a row per state.",
    "entry": "The share of a --population that arrives in each interval.",
}

_value_options = bundle(
    "study",
    [
        option("--marked", "N,N,...", values.array, "Animals newly marked on each occasion, or session."),
        count("--occasions", 1, "Mark as many on each of N occasions. --marked is then per state."),
        count("--population", 2, "In place of --marked: all the animals, of which some are never caught."),
        switch("--known-fate/--no-known-fate", "The marked animals are watched until they die."),
        option("--secondary", "N,N,...", values.numbers, "The occasions in each session of a robust design."),
        option("--intervals", "X,X,...", values.numbers, "The time from each occasion, or session, to the next."),
        *(option(flag(name), "X,...", values.array, text) for name, text in _PARAMETERS.items()),
    ],
)


@click.command(short_help="Simulate capture histories from given values or a saved fit.")
@click.argument("saved", required=False)
@_value_options
@click.option("--expected", is_flag=True, help="The exact expected count of every history, in place of a sample.")
@seed_option
@click.option("--output", "-o", metavar="FILE", help="Write here, and not to standard output.")
@click.option("--format", metavar="FORMAT", help="By default that of the file's suffix, or else inp.")
def simulate(
    saved: str | None, study: Keywords, expected: bool, seed: int | None, output: str | None, format: str | None
) -> None:
    """Simulate a study from given values, or repeat that of SAVED, a file from 'bayescmr fit --save'.

    \b
    bayescmr simulate --marked 100 --occasions 6 --phi 0.7 --p 0.5 --seed 1 -o study.inp
    bayescmr simulate --marked 100,40,40 --secondary 3,3,4 --phi 0.8 --p 0.4 --leave 0.2
    bayescmr simulate --population 200 --occasions 5 --p 0.3 --c 0.5
    bayescmr simulate fit.nc --expected
    """
    from ..api.files import write

    check_outputs({"--output": output}, [saved] if saved else [])
    if saved is None:
        data = _from_values(study, seed, expected)
    else:
        refuse(study, f"cannot be used with {saved}, which gives the study and its values. Leave out one or the other.")
        data = _from_saved(saved, seed, expected)
    if output is not None:
        write(data, output, format=format)
        return
    with tempfile.TemporaryDirectory() as folder:
        written = write(data, Path(folder, "simulated.csv"), format=format or "inp")
        if len(written) > 1:
            raise click.UsageError(f"--format {format} takes a file per group. Give --output.")
        click.echo(written[0].read_bytes(), nl=False)


def _from_values(study: Keywords, seed: int | None, expected: bool) -> "CaptureHistories":
    from ..api import studies
    from ..core.limits import check_limit

    if "population" in study:
        return studies.simulate(**study, seed=seed, expected=expected)
    if missing := [
        flag(name) for name in ("marked", "phi", "p")[: 3 - study.get("known_fate", 0)] if name not in study
    ]:
        raise click.UsageError(f"Give {' and '.join(missing)}, or else a saved fit.")
    marked, repeats = study.pop("marked"), study.pop("occasions", None)
    if repeats is None and not isinstance(marked, list):
        if "secondary" not in study:
            raise click.UsageError("--marked has one number. Give one per occasion, or add --occasions.")
        repeats = len(study["secondary"])
    check_limit("occasions", repeats or 0, "--occasions")
    return studies.simulate(marked if repeats is None else [marked] * repeats, **study, seed=seed, expected=expected)


def _from_saved(path: str, seed: int | None, expected: bool) -> "CaptureHistories":
    from .. import Posterior, load

    result: Any = load(path)
    if isinstance(result, Posterior) and expected:
        raise click.UsageError(f"--expected needs one set of values, but {path} is a posterior. Save the fit instead.")
    return result.simulate(seed, expected=True) if expected else result.simulate(seed)
