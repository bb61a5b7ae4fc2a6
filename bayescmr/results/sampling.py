"""In words: how a posterior was sampled, and where and why it has not converged."""

from collections.abc import Sequence

import pandas as pd

from ..core.labels import some_listed
from ..inference.sampling.convergence import ESS, LEAST_DRAWS, LEAST_TOTAL, R_HAT, SamplingRecord
from ..inference.sampling.modes import APART

# There is no use in advising a higher target_accept than this.
_HIGHEST_TARGET = 0.999


def chains_text(record: SamplingRecord, with_thinning: bool = True) -> str:
    """The size of a sample in words, such as "4 chains of 1,000 draws (thinned from 3,000)"."""
    chains = "chain" if record.chains == 1 else "chains"
    thinned = f" (thinned from {record.draws * record.thin:,})" if with_thinning and record.thin > 1 else ""
    return f"{record.chains} {chains} of {record.draws:,} draws{thinned}"


def iterations_name(*records: SamplingRecord) -> str:
    """What divergences are counted among."""
    # Iterations outnumber the draws if they were thinned, or if some were ``outside`` a limit of the model.
    return "iterations after tuning" if any(record.thin > 1 or record.outside for record in records) else "draws"


def sampling_doubts(record: SamplingRecord, mixing: pd.DataFrame, elsewhere: Sequence[str]) -> list[str]:
    """Sentences on where and why sampling has not converged.

    ``mixing`` has ``r_hat`` and ``ess_bulk`` by label. ``elsewhere`` are the rows that differ in a missed mode.
    """
    r_hat, ess = mixing["r_hat"].sort_values(ascending=False), mixing["ess_bulk"].sort_values()
    disagree, scarce = r_hat[r_hat > R_HAT], ess[ess < ESS]
    doubts = []
    # ``stopped`` is why no further run followed. Chains that mix well on one mode never reach an R-hat of ``APART``.
    separate = record.stopped == "modes" and r_hat.max() > APART
    if separate:
        names = _named(r_hat[r_hat > APART].index)
        doubts.append(
            f"The chains disagree because they are in separate modes, which differ in {names}"
            f" (R-hat reaches {r_hat.max():.3f}). They seldom or never change modes, so the estimates do not weight "
            "the modes by their probability. Choose a mode with fixed values or priors, or simplify the model."
        )
    elif len(disagree):
        doubts.append(f"The chains disagree about {_named(disagree.index)}: R-hat reaches {disagree.max():.3f}.")
    if len(scarce) and not separate:
        doubts.append(
            f"The effective sample size falls to {scarce.min():.0f}, too few for reliable intervals of "
            f"{_named(scarce.index)}."
        )
    if (len(disagree) or len(scarce)) and not separate:
        doubts.append(_remedy(record))
    if len(record.unvisited):
        doubts.append(
            f"The posterior has a separate mode that no chain visited, with other values of {_named(elsewhere)}. The "
            "estimates leave it out. Use more chains, or choose a mode with fixed values or priors."
        )
    if record.divergences:
        setting = "" if record.is_imported else f" at target_accept {record.target_accept:g}"
        remedy = (
            "Raise target_accept, or use" if record.is_imported or record.target_accept < _HIGHEST_TARGET else "Use"
        )
        doubts.append(
            f"{record.divergences:,} of the {iterations_name(record)} diverged{setting}, so "
            f"the chains may miss a narrow part of the posterior. {remedy} firmer priors."
        )
    return doubts


def _remedy(record: SamplingRecord) -> str:
    """What to do about chains that mix poorly, given why the sampling stopped."""
    if record.stopped == "short":
        return (
            f"Draw more: with at least {LEAST_DRAWS} draws per chain and {LEAST_TOTAL} over all chains, sampling goes "
            "on by itself and checks for separate modes."
        )
    if record.stopped == "interrupted":
        return "The sampling was cut short, before a further run could mend that. Sample again, and let it finish."
    if record.stopped == "budget":
        runs = "runs" if record.runs > 1 else "run"
        return (
            f"The budget ran out after {record.runs} {runs} and {record.gradients:,} gradients. "
            "Chains move this slowly along a ridge or between modes: simplify the model, use firmer priors, or raise "
            "budget and draws."
        )
    return "Draw more; if that does not help, there may be several modes."


def _named(labels: Sequence[str] | pd.Index) -> str:
    return some_listed(list(labels))
