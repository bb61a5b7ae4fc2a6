"""Figures of a posterior's draws: against the prior, as traces, and as ranks.

ArviZ's own follow its process-wide settings, and fail under some.
"""

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from ...core.arrays import Bools, Floats
from ...core.errors import ModelError, choices
from ...inference.draws import evaluate
from ...inference.functions import select_rows
from ...inference.mixing import bulk_ess
from ...inference.prior_draws import overlap
from ..overview import individual_covariates
from .canvas import COLOURS, MOST_PANELS, panels, plain

if TYPE_CHECKING:
    from ...posterior import Posterior

_SMALL = (3.6, 2.1)
_MOST_SEARCHED = 1_000
_RANK_BINS = 20


def plot_draws(
    posterior: "Posterior",
    kind: str,
    parameter: str | None,
    ax: Any,
    where: Mapping[str, Any],
    across: int = 3,
    most: int = MOST_PANELS,
) -> list[Axes]:
    """A panel per row. Of more than ``most``, those that are nearest to their priors, or that mix worst."""
    labels, function = _quantities(posterior, parameter, where)
    draws = evaluate(function, posterior._free)
    flat = draws.reshape(-1, len(labels))
    if kind == "prior":
        if posterior._prior_draws is None:
            raise ModelError("These priors cannot be drawn from. For this figure, sample with proper priors.")
        prior = function(posterior._prior_draws)
        worry = overlap(prior, flat)
    else:
        worry = -bulk_ess(draws) if len(labels) > most else np.zeros(len(labels))
    chosen = np.sort(np.argsort(-worry, kind="stable")[:most])
    axes = panels(len(chosen), ax, _SMALL if len(chosen) > 1 else (5, 3), 2 if len(chosen) == 4 else across)
    if kind == "prior":
        for each, row in zip(axes, chosen, strict=True):
            _against_prior(each, prior[:, row], flat[:, row])
        axes[0].legend(frameon=False, fontsize="small")
    else:
        for each, row in zip(axes, chosen, strict=True):
            if kind == "trace":
                _traces(each, draws[:, :, row], posterior._stats["diverging"])
            else:
                _ranks(each, draws[:, :, row])
    for each, row in zip(axes, chosen, strict=True):
        each.set_title(plain(labels[row], 40), fontsize="medium")
    if len(chosen) < len(labels) and not (isinstance(ax, Axes) or np.iterable(ax)):
        reason = "that overlap their priors most" if kind == "prior" else "with the smallest ESS"
        axes[0].figure.suptitle(f"The {most} of {len(labels):,} rows {reason}", fontsize="medium")
    return axes


def _quantities(posterior: "Posterior", parameter: str | None, where: Mapping[str, Any]) -> tuple[list[str], Any]:
    """Labels, and the function of the free coordinates. Coefficients stand for a parameter that has a row per animal."""
    rows, coordinates = posterior._rows, posterior._coordinates
    known = [real.name for real in rows.reals]
    if parameter is None and where:
        raise ModelError(f"Name the parameter to which {next(iter(where))!r} applies. {choices('', known)}")
    keep = np.zeros(sum(rows.sizes), bool)
    keep[slice(None) if parameter is None else select_rows(rows, parameter, where)] = True
    keep &= ~rows.joined("fixed")
    by_coefficient = set()
    for real, part in rows.slices:
        if individual_covariates(posterior, real) or keep[part].sum() > _MOST_SEARCHED:
            by_coefficient.add(real.name)
            keep[part] = False
    terms = [
        (number, f"{name}: {term}")
        for number, (name, term) in enumerate(coordinates.coefficient_names)
        if parameter in (None, name) and (name in by_coefficient or (term.startswith("sd(") and not where))
    ]
    if not keep.any() and not terms:
        raise ModelError(f"{parameter} is fixed, so it has no draws to show. Choose a parameter that is estimated.")
    positions = np.concatenate([real.positions for real in rows.reals])[keep]

    def function(points: Floats) -> Floats:
        coefficients = coordinates.coefficients(points)[:, [number for number, _ in terms]] if terms else points[:, :0]
        return np.hstack([posterior._kernel.values_at(points, positions), coefficients])

    return [*rows.labels(np.flatnonzero(keep)), *(label for _, label in terms)], function


def _traces(ax: Axes, draws: Floats, diverging: Bools) -> None:
    """Of ``(chain, draw)``, with a tick below each divergence."""
    for chain, colour in zip(draws, cycle(COLOURS)):
        ax.plot(chain, color=colour, linewidth=0.5, alpha=0.7)
    if len(places := np.nonzero(diverging)[1]):
        ax.plot(places, np.full(len(places), 0.03), "|", color="black", transform=ax.get_xaxis_transform())
    ax.set_xlabel("Draw")


def _ranks(ax: Axes, draws: Floats) -> None:
    """Each chain's histogram of ranks among all draws (Vehtari et al. 2021). A single chain is shown in halves."""
    chains = np.array_split(draws[0], 2) if len(draws) == 1 else list(draws)
    ordered, edges = np.sort(draws, axis=None), np.linspace(0, draws.size, _RANK_BINS + 1)
    shares = np.array([np.histogram(np.searchsorted(ordered, chain), edges)[0] / len(chain) for chain in chains])
    scale = 0.9 / shares.max()
    for place, (share, colour) in enumerate(zip(shares, cycle(COLOURS))):
        ax.stairs(place + scale * share, edges, baseline=place, fill=True, color=colour, alpha=0.75)
        ax.axhline(place + scale / _RANK_BINS, color="black", linestyle="--", linewidth=0.6)
    ax.set_yticks(np.arange(len(chains)))
    ax.set(xlabel="Rank (all chains)", ylabel="Chain" if len(draws) > 1 else "Half")


def _against_prior(ax: Axes, prior: Floats, posterior: Floats) -> None:
    """A prior that is far wider than the posterior is shown only around it."""
    reach = 4 * np.ptp(posterior)
    low, high = np.quantile(prior, [0.002, 0.998])
    low = min(max(low, posterior.min() - reach), posterior.min())
    high = max(min(high, posterior.max() + reach), posterior.max())
    counts, edges = np.histogram(prior, 12, (float(low), float(high)))
    ax.stairs(*np.histogram(posterior, 30, density=True), fill=True, color=COLOURS[0], alpha=0.75, label="posterior")
    ax.stairs(counts / len(prior) / np.diff(edges), edges, baseline=None, color="black", linestyle="--", label="prior")
    ax.set_yticks([])
