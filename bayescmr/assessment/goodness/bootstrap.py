"""The parametric bootstrap of a fit's deviance."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.arrays import Floats
from ...core.isolation import isolated
from ...core.tasks import run_tasks
from ...inference.maximum.estimation import Estimation
from ...inference.specification import Specification
from ..simulation import simulate_histories, with_new_effects
from .goodness import GoodnessOfFit, bootstrap_statistic, by_history, with_doubt
from .tails import conditional_p_value

# A deviance below this is that of an exact fit.
_EXACT_FIT = 1e-3


def with_bootstrap(
    result: GoodnessOfFit,
    specification: Specification,
    estimation: Estimation,
    seeds: Sequence[int],
    executor: Executor | None,
    progress: bool,
) -> GoodnessOfFit:
    """The ``result`` with a parametric bootstrap, in which a study is simulated and refitted for each seed.

    A run that is stopped gives the bootstrap of its first seeds. Later studies that had finished are left out: they
    were the quick ones, and the time of a fit may go with its deviance.
    """
    task = partial(
        _study, specification, estimation.best.free, estimation.best.objective.with_prior, by_history(estimation)
    )
    # ``unbroken`` counts the results before the first missing one, and ``stop`` is the exception that ended a run
    # early.
    finished = run_tasks(task, seeds, executor, progress, "Bootstrap")
    studies = [finished.results[position] for position in range(finished.unbroken)]
    if finished.stop:
        if not studies:
            raise finished.stop
        doubt = f"The bootstrap {finished.cause}, and rests on the first {len(studies):,} of {len(seeds):,} studies."
        finished.warn(doubt)
        result = with_doubt(result, doubt)
    deviances, log_likelihoods = np.vstack([[result.deviance, estimation.log_likelihood], studies]).T
    if deviances.max() < _EXACT_FIT:
        doubt = "There is no bootstrap test: the model fits every simulated study exactly."
        return with_doubt(replace(result, simulated=deviances[1:]), doubt)
    # The p-value is the rank of the data's deviance, once the part that the log likelihoods explain is taken out.
    return replace(result, simulated=deviances[1:], bootstrap_p_value=conditional_p_value(deviances, log_likelihoods))


@isolated
def _study(
    specification: Specification, free: Floats, with_prior: bool, of_histories: bool, seed: int
) -> tuple[float, float]:
    """Simulate one study at the free coordinates ``free`` and refit it. Returns its deviance and its log likelihood.

    ``with_prior`` says whether the fit that gave ``free`` used the prior. The deviance is that of whole capture
    histories if ``of_histories``.
    """
    coordinates, objective = specification.objective(with_prior)
    rng = np.random.default_rng(seed)
    values = objective.kernel.values(with_new_effects(coordinates, free, rng))
    data = simulate_histories(specification.bound, values, rng)
    refitted = replace(specification, data=data).maximise()
    return bootstrap_statistic(refitted, of_histories), refitted.log_likelihood
