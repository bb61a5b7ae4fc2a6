"""Independent draws of the free coordinates from the prior, and how much of it a posterior still overlaps.

The *free coordinates* are what the sampler moves in. They fall into *blocks*, each with one ``kind`` of prior, and a
*basis* has the blocks of one parameter. ``kernel.limited`` has the places, among the ``kernel``'s values, of the
probabilities that no link keeps within [0, 1].
"""

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, Ints
from ...core.errors import ModelError
from ...design.parameterisation.coordinates import Coordinates
from ...design.parameterisation.prior_variables import SHARES, PriorBlock
from ...likelihood import arrays as code
from ...likelihood.kernel import Kernel
from ...likelihood.operations import SLACK
from ..maximum.ascent import jacobian

# Rejection gives up after so many batches of proposals, each as large as the sample that is wanted.
_ROUNDS = 60
# The number of bins over the range of a posterior, in the histograms that measure an overlap.
_BINS = 20


def draw_prior(coordinates: Coordinates, kernel: Kernel, size: int, rng: np.random.Generator) -> Floats:
    """Draws ``(draw, coordinate)``. Limits such as phi + f <= 1 truncate the prior, and are met by rejection.

    A number of animals with a flat prior stays at its starting value, on which nothing else depends.
    """

    draws = _proposals(coordinates, size, rng)
    if not len(kernel.limited):
        return draws
    # Parts that share no limit are independent. Rejecting them apart keeps the rate from falling with the model's size.
    part_of_coordinate, part_of_limit = _independent_parts(coordinates, kernel)
    # For each part that has a limit, this counts the draws that have been accepted so far.
    filled = dict.fromkeys(np.unique(part_of_limit).tolist(), 0)
    for _ in range(_ROUNDS):
        batch = _proposals(coordinates, size, rng)
        # ``broken`` is ``(draw, limit)``. It is found in pieces, to bound the memory.
        blocks = np.array_split(batch, 1 + size * len(kernel.limited) // 5_000_000)
        broken = np.vstack(
            [~(np.abs(kernel.values_at(block, kernel.limited) - 0.5) <= 0.5 + SLACK) for block in blocks]
        )
        for part, count in filled.items():
            good = batch[~broken[:, part_of_limit == part].any(axis=1)][: size - count]
            draws[count : count + len(good), part_of_coordinate == part] = good[:, part_of_coordinate == part]
            filled[part] += len(good)
        if min(filled.values()) == size:
            return draws
    raise ModelError(
        "Almost all of the prior breaks the limits on probabilities (such as phi + recovery <= 1), so it cannot be "
        "drawn from. State priors that respect them."
    )


def _proposals(coordinates: Coordinates, size: int, rng: np.random.Generator) -> Floats:
    """Draws from the prior as ``(draw, coordinate)``, with no regard to the limits on probabilities."""
    parts: list[Floats] = [np.empty((size, 0))]
    for basis in coordinates.bases:
        for block in basis.prior_blocks:
            if basis.predictor.is_count and block.kind == code.FLAT:
                parts.append(np.tile(block.start, (size, 1)))
            else:
                parts.append(_draw(block, size, rng))
    points = np.hstack(parts)
    # The coordinates of a horseshoe's coefficients were drawn as standard normal. Their SDs follow from its scales.
    for horseshoe in coordinates.horseshoes:
        points[:, horseshoe.places[0]] *= horseshoe.sds(points)
    return points


def _draw(block: PriorBlock, size: int, rng: np.random.Generator) -> Floats:
    """Draws of one block's free coordinates from its prior, as ``(draw, coordinate)``.

    A prior that the user ``stated`` is drawn by its quantiles. ``SHARES`` are the logits of Dirichlet probabilities
    against the last of their set, and a half-normal SD has its log as its coordinate.
    """
    shape = size, len(block.start)
    if stated := block.stated:
        # The values that are drawn go to the link's scale, and from there to their coordinates.
        return stated.coordinates(stated.to_link(stated.prior.curve.quantiles(rng.uniform(size=shape))))
    if block.kind == SHARES:
        # The log of a gamma variate, in a form that does not underflow for small shapes.
        alpha = np.broadcast_to(block.alpha, (size, *block.alpha.shape))
        logs = np.log(rng.gamma(alpha + 1)) - rng.exponential(size=alpha.shape) / alpha
        return (logs[..., :-1] - logs[..., -1:]).reshape(shape)
    if block.kind == code.FLAT:
        raise ModelError("A flat prior on coefficients is no distribution to draw from. Leave out priors='flat'.")
    draws = rng.logistic(size=shape) if block.kind == code.LOGISTIC else rng.standard_normal(shape)
    return np.log(np.abs(draws)) if block.kind == code.HALF_NORMAL else draws


def _independent_parts(coordinates: Coordinates, kernel: Kernel) -> tuple[Ints, Ints]:
    """The number of the part that each coordinate belongs to, and that of each limit.

    A part has the coordinates that bear on the same limits, or that share a Dirichlet prior.
    """
    from scipy.sparse.csgraph import connected_components

    point = coordinates.start + 0.1 * np.random.default_rng(0).standard_normal(kernel.size)
    # ``touches`` is ``(limit, coordinate)``, and says which coordinates each limited value depends on.
    touches = sparse.csr_array(jacobian(lambda points: kernel.values_at(points, kernel.limited), point) != 0)
    sizes = [
        (block.alpha.shape[1] - 1 if block.kind == SHARES else 1, len(block.start))
        for block in coordinates.prior_blocks
    ]
    # ``sizes`` has, for each block, the coordinates in one Dirichlet set and in all. ``joined`` says of each coordinate
    # after the first whether it is in the same set as the one before it.
    joined = np.concatenate([np.arange(count) % size > 0 for size, count in sizes])[1:]
    dirichlet = sparse.diags_array(joined.astype(float), offsets=1, shape=(kernel.size, kernel.size))
    # The parts are the connected components of a graph whose nodes are the coordinates and then the limits.
    graph = sparse.block_array([[dirichlet, touches.T], [touches, None]], format="csr")
    graph.eliminate_zeros()
    label = connected_components(graph, directed=False)[1]
    return label[: kernel.size], label[kernel.size :]


def overlap(prior: Floats, posterior: Floats) -> Floats:
    """The area that the two densities share, for each column of ``(draw, row)``, by histograms over the posterior."""
    low = posterior.min(axis=0)
    width = np.ptp(posterior, axis=0).clip(min=1e-300) * (1 + 1e-9) / _BINS
    # Each row has its own bins, with one more at each end for the prior's draws beyond the posterior's range.
    offsets = np.arange(posterior.shape[1]) * (_BINS + 2) + 1

    def shares(draws: Floats) -> Floats:
        with np.errstate(over="ignore"):
            bins = np.floor(((draws - low) / width).clip(-1, _BINS)).astype(np.int64) + offsets
        return np.bincount(bins.ravel("K"), minlength=len(offsets) * (_BINS + 2)).reshape(-1, _BINS + 2) / len(draws)

    return np.minimum(shares(prior), shares(posterior)).sum(axis=1)
