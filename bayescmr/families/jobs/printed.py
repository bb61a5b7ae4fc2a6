"""A fit beside what MARK printed for the same job."""

from collections.abc import Mapping
from typing import Any

from ...core.facts import Facts

# What MARK adds to -2 ln L for an animal whose history is impossible: -2 times the log of the least normal double.
_PENALTY = 1416.792837
# Two values of -2 ln L are the same if they are this close, beyond the rounding to MARK's eight digits.
_SAME, _ROUNDING = 0.005, 1e-7


def beside_mark(
    printed: Mapping[str, Any] | None, n_dropped: float, neg2lnl: float, n_parameters: int, *, has_classes: bool
) -> tuple[Facts, list[str]]:
    """The lines for a fit's printout, and any doubt, given what MARK ``printed``."""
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
    if abs(theirs - neg2lnl) <= _SAME + _ROUNDING * abs(printed["neg2lnl"]):
        sentences.append("The maximum is the same.")
    elif theirs > neg2lnl:
        sentences.append(f"It stopped {theirs - neg2lnl:.4f} short of the maximum here, so its estimates differ.")
    else:
        doubts.append(
            f"MARK's -2 ln L in {printed['file']} is {neg2lnl - theirs:.4f} below this one. Try more starts. If the "
            "gap stays, MARK let some probability leave [0, 1], or its output is of other data."
        )
    if count is not None and count != n_parameters:
        sentences.append(
            f"It counted {count:g} where this model has {n_parameters} estimable, so its AIC is "
            f"{2 * abs(count - n_parameters):g} {'higher' if count > n_parameters else 'lower'} on that account."
        )
        if count < n_parameters:
            sentences.append("MARK's count often leaves out a parameter that is on a boundary.")
    if has_classes:
        sentences.append("It numbers the classes as it happens to find them, so its labels may be the other way round.")
    return [("MARK", " ".join(sentences))], doubts
