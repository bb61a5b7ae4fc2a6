"""Figures of a posterior's draws: against the prior, as traces, and as ranks.

ArviZ's own follow its process-wide settings, and fail under some.

``panels`` gives the axes to draw on: the user's ``ax``, or new ones of a size in inches. ``plain`` wraps a text and
writes it for matplotlib, and ``explain`` keeps a sentence for a report's caption, and draws nothing. ``pale_in_eps``
makes a see-through colour pale in EPS, which has no transparency.
"""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...core.arrays import Bools, Floats
from ...results.drawn.traces import Coefficient, worrying_draws
from ...results.posterior import PosteriorResult
from ...results.records import RowLabel
from ..terms import term_in_words
from ..words import Words, symbol
from .canvas import COLOURS, COLUMN, MOST_PANELS, PANEL, explain, panels, plain, type_size
from .transparency import pale_in_eps

_RANK_BINS = 20

_CAPTIONS = {
    "prior": "The histograms are of draws from the prior and from the posterior.",
    "trace": "Each line follows one chain.",
    "rank": "Each histogram shows the ranks of one chain's draws among all the draws.",
}


def plot_draws(
    posterior: PosteriorResult,
    kind: str,
    parameter: str | None,
    ax: Any,
    where: Mapping[str, Any],
    labels: Any,
    most: int = MOST_PANELS,
) -> list[Axes]:
    """Plot the draws of each row in a panel of its own.

    ``kind`` is "prior", "trace" or "rank". A row is one value of the ``parameter``, and ``where`` chooses among them by
    their variables. Of more than ``most`` rows, those are shown that are nearest to their priors, or that mix worst.
    Without a ``parameter``, the rows of all are candidates. ``labels`` has the user's words for names and levels.
    """
    words = Words.checked(posterior.context, labels)
    # ``draws`` is (chain, draw, row) and ``prior`` is (draw, row). ``n_rows`` counts those that are not shown too.
    names, draws, prior, n_rows = worrying_draws(posterior, parameter, where, kind == "prior", most)
    axes = panels(len(names), ax, (COLUMN, 1.6) if len(names) > 1 else PANEL)
    for row, each in enumerate(axes):
        each.set_title(plain(_title(names[row], words)), fontsize=type_size(each, 1))
        explain(each, _CAPTIONS[kind])
        if prior is not None:
            _against_prior(each, prior[:, row], draws[:, :, row].ravel())
        elif kind == "trace":
            _traces(each, draws[:, :, row], posterior.stats["diverging"])
        else:
            _ranks(each, draws[:, :, row])
    if prior is not None:
        axes[0].legend(frameon=False, fontsize=type_size(axes[0]))
    if len(names) < n_rows and not (isinstance(ax, Axes) or np.iterable(ax)):
        reason = "that overlap their priors most" if kind == "prior" else "with the smallest ESS"
        axes[0].figure.suptitle(f"The {most} of {n_rows:,} rows {reason}", fontsize=type_size(axes[0], 1))
    return axes


def _title(label: RowLabel | Coefficient, words: Words) -> str:
    """A panel's title: a coefficient's term, a row such as "φ for males in 1983", or a constant parameter."""
    if isinstance(label, Coefficient):
        return f"{symbol(label.parameter)}: {term_in_words(label.term, words)}"
    return words.row(label) if label.levels else words.parameter(label.parameter)


def _traces(ax: Axes, draws: Floats, diverging: Bools) -> None:
    """Plot the trace of each chain of ``(chain, draw)``, with a tick below each divergence."""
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
    # The chains are stacked one unit apart, so the tallest bar is scaled to a little less.
    scale = 0.9 / shares.max()
    for place, (share, colour) in enumerate(zip(shares, cycle(COLOURS))):
        pale_in_eps(ax.stairs(place + scale * share, edges, baseline=place, fill=True, color=colour, alpha=0.75))
        ax.axhline(place + scale / _RANK_BINS, color="black", linestyle="--", linewidth=0.6)
    ax.set_yticks(np.arange(len(chains)))
    ax.set(xlabel="Rank (all chains)", ylabel="Chain" if len(draws) > 1 else "Half")


def _against_prior(ax: Axes, prior: Floats, posterior: Floats) -> None:
    """Plot histograms of the prior and the posterior. A prior that is far wider is shown only near the posterior."""
    reach = 4 * np.ptp(posterior)
    low, high = np.quantile(prior, [0.002, 0.998])
    low = min(max(low, posterior.min() - reach), posterior.min())
    high = max(min(high, posterior.max() + reach), posterior.max())
    # The prior's density is scaled by all its draws, with those outside the range that is shown.
    counts, edges = np.histogram(prior, 12, (float(low), float(high)))
    histogram = np.histogram(posterior, 30, density=True)
    pale_in_eps(ax.stairs(*histogram, fill=True, color=COLOURS[0], alpha=0.75, label="Posterior"))
    ax.stairs(counts / len(prior) / np.diff(edges), edges, baseline=None, color="black", linestyle="--", label="Prior")
    ax.set_yticks([])
