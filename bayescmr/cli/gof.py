"""``bayescmr gof``: the tests on the histories, and a model's goodness of fit."""

from typing import Any

import click
import numpy as np
import pandas as pd

from .. import Table, closure_test, history_tests
from ..api.model import Model
from ..core.errors import BayescmrWarning, DataError, warn
from .jobs import executor_for, jobs_option
from .modelling import check_suits, chosen_family, make_model, maximum_of, model_options
from .options import Keywords, data_argument, read_data, reading_options, refuse, sampling_options, seed_option
from .output import Output, json_option, shows_progress
from .paths import TABLE_SUFFIXES, check_outputs
from .reading import show_reading
from .requests import check_options, show_checks, show_predictive_check
from .rescue import hold

_TITLE = "Tests on the capture histories"


@click.command()
@data_argument
@reading_options
@click.option("--by", type=click.Choice(["group", "occasion"]), help="List the tests per group, or every component.")
@click.option("--closure", is_flag=True, help="Test closure, in place of the assumptions of an open model.")
@model_options
@check_options
@click.option("--sample", is_flag=True, help="The posterior predictive check too.")
@sampling_options
@click.option("--sample-prior", is_flag=True, help="The counts that the priors predict, beside those observed.")
@seed_option
@jobs_option
@click.option("--table", metavar="FILE", help=f"Write the tests on the histories: {' '.join(TABLE_SUFFIXES)}.")
@json_option
def gof(
    paths: tuple[str, ...],
    reading: Keywords,
    by: Any,
    closure: bool,
    modelling: Keywords,
    checks: Keywords,
    sample: bool,
    sampling: Keywords,
    sample_prior: bool,
    seed: int | None,
    jobs: int | None,
    table: str | None,
    as_json: bool,
) -> None:
    """Test the file DATA for transience, trap dependence and memory, as RELEASE and U-CARE do.

    With --model or any other option of a model, also fit that model and compare its expected counts with the data.

    \b
    bayescmr gof voles.inp --by group
    bayescmr gof voles.inp --phi '~sex * time' --p '~sex * time' --bootstrap 200 --seed 1
    """
    # ``reading``, ``modelling``, ``checks`` and ``sampling`` have the options of each kind that were given, by name.
    # ``refuse`` stops the command if any of the options that it gets was given.
    if not sample:
        refuse(sampling, "is for a posterior. Add --sample.")
    if closure and by:
        refuse(["by"], "is not for the tests of closure. Leave out one or the other.")
    if not modelling:
        asked = list(checks)
        if sample:
            asked.append("sample")
        if sample_prior:
            asked.append("sample_prior")
        refuse(asked, "checks a model. Say which, with --model or a formula such as --phi '~time'.")
    if modelling.get("priors", "flat") != "flat" and not (sample or sample_prior):
        warn("--priors do not change the tests of a fit. Add --sample or --sample-prior.", BayescmrWarning)
    family = chosen_family(modelling, reading) if modelling else None
    check_outputs({"--table": table}, paths, {"--table": TABLE_SUFFIXES})
    data, out = read_data(paths, reading, family.file_format if family else ""), Output(as_json)
    model = None
    if family is not None:
        check_suits(family, data)
        model = make_model(family, data, modelling)
    # A family's assumptions say which tests suit it: those of an "open" or a "closed" population, or "" for none.
    closure = closure or (family is not None and family.assumptions == "closed" and not by)
    key, title = ("closure_test", "Tests of closure") if closure else ("history_tests", _TITLE)
    try:
        if family is not None and not family.assumptions:
            raise DataError(f"They do not suit {family.model_name}.")
        tests = closure_test(data) if closure else history_tests(data, by=by)
    except DataError as error:
        if model is None or by or table:
            raise
        warn(f"The tests on the histories are left out. {error}")
    else:
        if table:
            Table(tests, title).save(table)
        # A finding is printed under its title, or with --json is recorded under its key.
        out.finding(key, tests, title)
    if model is not None:
        # Draws can be checked without a maximum, unless an option such as --bootstrap needs one.
        is_optional = (sample or sample_prior) and not checks.keys() - {"cells", "details"}
        # There is no fit if it is optional and the model's random effects rule it out.
        if (fit := maximum_of(model, lambda: model.fit(seed=seed or 0), is_optional)) is not None:
            with executor_for(jobs) as executor:
                show_checks(out, fit, checks, seed, executor)
        if sample_prior:
            out.finding("prior_predictive", _prior_counts(model, seed), "Counts predicted by the priors, 95%")
        if sample:
            posterior = model.sample(**sampling, seed=seed, cores=jobs, progress=shows_progress())
            # The draws are saved in a file if the command fails after this.
            hold({"": posterior})
            show_predictive_check(out.under("posterior"), posterior, checks)
    show_reading(out, data.reading)
    out.close()


def _prior_counts(model: Model, seed: int | None) -> Any:
    """A table of each cell's observed count, with the mean and the 95% interval of the counts under the priors.

    A cell is one outcome that the likelihood counts, such as a release that is next caught at a certain time.
    """
    drawn = model.sample_prior(seed=seed)
    # The simulated counts are (draw, cell), from the only chain.
    observed, counts = drawn["observed_data"]["counts"], drawn["prior_predictive"]["counts"].to_numpy()[0]
    lower, upper = np.quantile(counts, [0.025, 0.975], axis=0)
    columns = {"observed": observed.to_numpy(), "expected": counts.mean(axis=0), "lower": lower, "upper": upper}
    return pd.DataFrame(columns, pd.Index(observed["cell"].to_numpy(), name="cell"))
