"""A fit beside what MARK printed for the same job."""

from collections.abc import Callable, Mapping
from typing import Any

from ...core.facts import Facts

# What MARK adds to -2 ln L for an animal whose history is impossible: -2 times the log of the least normal double.
_PENALTY = 1416.792837
# Two values of -2 ln L are the same if they are this close, beyond the rounding to MARK's eight digits.
_SAME, _ROUNDING = 0.005, 1e-7


def beside_mark(
    printed: Mapping[str, Any] | None,
    n_dropped: float,
    neg2lnl: float,
    n_parameters: int,
    *,
    at_its_coefficients: Callable[[], float | None],
    has_classes: bool,
) -> tuple[Facts, list[str]]:
    """The lines for a fit's printout, and any doubt, given what MARK ``printed``.

    ``at_its_coefficients`` gives this model's -2 ln L where MARK stopped, if that can be found.
    """
    if printed is None:
        return [], []
    if printed["neg2lnl"] is None:
        return [("MARK", f"{printed['file']} has no result for a model of this name")], []
    theirs, count = printed["neg2lnl"] - _PENALTY * n_dropped, printed["n_parameters"]
    text = f"-2 ln L {printed['neg2lnl']:.4f}" + ("" if count is None else f" and K {count:g}")
    sentences, doubts = [f"{text}, in {printed['file']}."], []
    if printed.get("failed"):
        sentences.append("It reported that its search did not converge.")
    if n_dropped:
        sentences.append(f"Without the {_PENALTY:.2f} that it adds for each impossible animal, that is {theirs:.4f}.")
    gap = theirs - neg2lnl
    is_same = abs(gap) <= _SAME + _ROUNDING * abs(printed["neg2lnl"])
    there = None if is_same else at_its_coefficients()
    # MARK rounds its coefficients, so the value there need only account for most of the gap.
    if there is not None and abs(there - theirs) > abs(gap) / 2:
        doubt = (
            f"MARK's results in {printed['file']} are not of this likelihood: at its coefficients -2 ln L is "
            f"{there:.4f} here, and not {theirs:.4f}. If the job was changed after that run, run MARK again. If not, "
            "MARK reads this job in another way, and the two fits cannot be compared."
        )
        return [("MARK", " ".join([*sentences, "That is not of this likelihood: see the doubts."]))], [doubt]
    if is_same:
        sentences.append("The maximum is the same.")
    elif gap > 0:
        outcome = "if that output is of this very job" if there is None else "so its estimates differ"
        sentences.append(f"It stopped {gap:.4f} short of the maximum here, {outcome}.")
    else:
        cause = "If the gap stays, MARK let some probability leave [0, 1], or its output is of other data."
        if there is not None:
            cause = "Its coefficients fit better here too, so this is not the highest maximum."
        doubts.append(f"MARK's -2 ln L in {printed['file']} is {-gap:.4f} below this one. Try more starts. {cause}")
    sentences += _on_count(count, printed.get("n_in_aic"), n_parameters)
    if has_classes:
        sentences.append("It numbers the classes as it happens to find them, so its labels may be the other way round.")
    return [("MARK", " ".join(sentences))], doubts


def _on_count(stated: float | None, in_aic: float | None, n_parameters: int) -> list[str]:
    """Sentences on MARK's count of parameters. Where its two methods disagree, its AIC may not have the ``stated``."""
    count = stated if in_aic is None else in_aic
    if count is None or count == stated == n_parameters:
        return []
    lead = "It counted" if count == stated else "In its AIC it counted"
    if count == n_parameters:
        return [f"{lead} {count:g}, as this model does."]
    sentences = [
        f"{lead} {count:g} where this model has {n_parameters} estimable, so its AIC is "
        f"{2 * abs(count - n_parameters):g} {'higher' if count > n_parameters else 'lower'} on that account."
    ]
    if count < n_parameters:
        sentences.append("MARK's count often leaves out a parameter that is on a boundary or weakly determined.")
    return sentences
