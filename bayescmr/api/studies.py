"""Studies that have no data yet: histories from given values, and simulation studies."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..assessment.simulation import simulate_histories
from ..core.arguments import check_count, checked_seed
from ..core.errors import ModelError
from ..core.isolation import isolated
from ..core.memory import check_memory
from ..core.names import renaming
from ..core.tasks import run_tasks, task_seeds
from ..data.histories import CaptureHistories
from ..design.parameterisation.coordinates import Coordinates
from ..families.planned.choice import planned
from ..families.planned.plan import AtValues
from ..inference.specification import Specification
from .model import model_of

# Each replicate takes at least about the size of an empty DataFrame.
_BYTES_PER_REPLICATE = 3_000


@isolated
def simulate(
    marked: ArrayLike | None = None,
    *,
    phi: ArrayLike | None = None,
    p: ArrayLike | None = None,
    secondary: Sequence[int] | None = None,
    c: ArrayLike | None = None,
    leave: ArrayLike | None = None,
    stay_away: ArrayLike | None = None,
    psi: ArrayLike | None = None,
    q: ArrayLike | None = None,
    f: ArrayLike | None = None,
    lam: ArrayLike | None = None,
    tau: ArrayLike | None = None,
    resight: ArrayLike | None = None,
    resight_dead: ArrayLike | None = None,
    population: float | None = None,
    occasions: int | None = None,
    entry: ArrayLike | None = None,
    known_fate: bool = False,
    period: int | None = None,
    visit_every: int | None = None,
    intervals: Sequence[float] | None = None,
    effort: Any = None,
    seed: int | None = None,
    expected: bool = False,
) -> CaptureHistories:
    """Capture histories from given values, or with ``expected`` the exact expected count of every history.

    The family follows from the arguments. Each parameter is one number, or an array over the axes below, of which
    time may be left out. For covariates and groups, use ``Model.simulate``.

    Args:
        marked: the animals newly marked on each occasion (or session), or ``(time, state)``. States are A, B, ...
        phi, p: ``(time, state)``; p starts at the second occasion. In a robust design p is per session or occasion,
            or ``(session, occasion)`` if all sessions have as many.
        secondary, c, leave, stay_away: a robust design. By default c is p, leave is 0, and stay_away is leave.
        psi: ``(time, state, to_state)``. States beyond those of ``marked`` are unobservable.
        q: in place of psi, the rates of movement per unit of time, with 0 from a state to itself.
        f, lam: Brownie or Seber recovery, ``(time, site)``.
        tau: ``(time, state, site)``, where there are several recovery sites.
        resight, resight_dead: Barker's model, with a value for the period after each occasion. It may have lam, and
            leave with stay_away.
        population: in place of ``marked``, all the animals, of which some are never caught. Then p starts at the first
            of the ``occasions``. It is closed, with perhaps ``c``, unless it has ``phi`` and ``entry``.
        known_fate: the ``marked`` animals enter at the start of each interval, and are watched until they die.
        period, visit_every: nests, which are visited every so many days until they fail or are ``period`` days old.
            ``marked`` are those found on each day, or ``(day, age)``, and phi is daily, ``(age,)``.
        effort: that of every occasion, the first included, or ``(time, state)``; or a calendar, as for a model. p and
            c are then the chances with one unit of effort, and 1 - (1 - p) ** effort those of an occasion.
    """
    values = {"phi": phi, "p": p, "entry": entry, "c": c, "leave": leave, "stay_away": stay_away, "psi": psi, "q": q}
    values |= {"f": f, "lam": lam, "tau": tau, "resight": resight, "resight_dead": resight_dead}
    source = planned(
        marked=marked,
        population=population,
        occasions=occasions,
        secondary=secondary,
        intervals=intervals,
        effort=effort,
        known_fate=known_fate,
        period=period,
        visit_every=visit_every,
        **values,
    ).source
    # The source is either a family with data that lay out the study and the values to simulate at, or a model that is
    # already bound to its data and has only constants. The latter is evaluated with no coordinates.
    if isinstance(source, AtValues):
        model = model_of(Specification.checked(source.family, source.data))
        return model.simulate(source.values, seed=seed, expected=expected)
    kernel = source.kernel(Coordinates([]))
    constants = kernel.values(np.empty(0))
    if not kernel.feasible(constants):
        raise ModelError("phi + recovery is above 1, but a recovered animal has not survived. Lower phi or f.")
    return simulate_histories(source, constants, None if expected else np.random.default_rng(checked_seed(seed)))


def simulation_study(
    study: Callable[[int], Mapping[str, Any] | pd.DataFrame],
    replicates: int,
    *,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Run ``study(seed)`` once per replicate, each with its own seed, and stack the rows that it returns.

    The result, which gains a ``replicate`` column, is the same for a ``seed`` on any ``executor``. After Ctrl-C, or if
    the executor breaks, it has the replicates that were finished, with a warning and a column ``replicates_missing``.
    """
    check_count("replicates", replicates)
    check_memory(f"replicates={replicates:,}", int(replicates) * _BYTES_PER_REPLICATE)
    numbered = list(enumerate(task_seeds(checked_seed(seed), replicates), 1))
    finished = run_tasks(partial(_rows, study), numbered, executor, progress, "Studies")
    stacked = pd.concat({position + 1: rows for position, rows in finished.results.items()}, names=["replicate"])
    stacked = stacked.rename(columns=renaming(stacked.columns, ["replicate", "replicates_missing"]))
    table = stacked.reset_index(level=0).reset_index(drop=True)
    # ``stop`` is the exception that ended the run early, and ``unbroken`` counts the results before the first missing
    # one.
    if not finished.stop:
        return table
    message = f"The simulation study {finished.cause}, and has {len(finished.results):,} of {replicates:,} replicates."
    if finished.unbroken < len(finished.results):
        message += f" Number {finished.unbroken + 1} is missing, so those after it favour the quick ones."
    finished.warn(message)
    return table.assign(replicates_missing=replicates - len(finished.results))


def _rows(study: Callable[[int], Mapping[str, Any] | pd.DataFrame], replicate: tuple[int, int]) -> pd.DataFrame:
    """The rows of one replicate, given as its number and its seed. An error gains a note on how to repeat it."""
    number, seed = replicate
    try:
        result = study(seed)
        return result if isinstance(result, pd.DataFrame) else pd.DataFrame([dict(result)])
    except Exception as error:
        error.add_note(f"This was in replicate {number}. To repeat it alone, call the study with the seed {seed}.")
        raise
