"""Draws can take hours, so nothing that goes wrong after they are made may lose them."""

from collections.abc import Mapping
from typing import Any

from ..core.errors import BayescmrWarning, SamplingWarning, cause_of, warn
from ..core.tasks import AGAIN_TO_STOP, is_interrupt, must_stop
from ..results.posterior import PosteriorResult


def warn_of_sampling(record: PosteriorResult, prefix: str = "") -> None:
    """Warn if the sampling has not converged."""
    if record.sampling_doubts:
        warn(prefix + " ".join(record.sampling_doubts), SamplingWarning)


def go_on_after(error: BaseException, record: PosteriorResult, posteriors: Mapping[str, Any], prefix: str = "") -> None:
    """Warn that ``error`` came after the draws of ``record`` were made, so that the caller can return them.

    An error that must end the program is raised again, with the ``posteriors``. So is a warning that the user has
    made an error.
    """
    # ``must_stop`` holds for such errors as SystemExit, or a second Ctrl-C soon after the first.
    if must_stop(error) or isinstance(error, Warning):
        raise with_posteriors(error, posteriors)
    kept = f"The draws of run {record.sampling.runs} are kept, but they may not have converged"
    if is_interrupt(error):
        message = f"Sampling was interrupted. {kept}: print the posterior, and read its doubts. {AGAIN_TO_STOP}"
    else:
        message = (
            f"Something failed after the draws were made ({cause_of(error)}). {kept}. First save() the posterior, "
            "which needs no table, and then print it and read its doubts. If that fails too, coefficients, array() "
            "and predict() compute only what you ask for."
        )
    try:
        warn(prefix + message, BayescmrWarning)
    except BayescmrWarning as warning:
        raise with_posteriors(warning, posteriors) from error


def with_posteriors(error: BaseException, posteriors: Mapping[str, Any]) -> BaseException:
    """The same error, which now carries the ``posteriors`` that would be lost with it, by their names."""
    # Compiled code reports Ctrl-C as the cause of a SystemError, and the user may be given either.
    if isinstance(error, SystemError) and error.__cause__:
        with_posteriors(error.__cause__, posteriors)
    if posteriors:
        note = "The finished draws are in this error's `posteriors`: at a prompt, `sys.last_value.posteriors`."
        if not posteriors_in(error):
            error.add_note(note)
        vars(error)["posteriors"] = dict(posteriors)
    return error


def posteriors_in(error: BaseException) -> dict[str, Any]:
    return dict(getattr(error, "posteriors", {}))
