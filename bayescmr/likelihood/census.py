"""Compiled: what the number of animals caught adds to a likelihood that is conditional on their being caught.

Of a population, M animals were caught, each with the chance P*, and f0 were not, each with the chance P0 = 1 - P*.

    binomial:   ln (M + f0)! - ln f0! + M ln P* + f0 ln P0
    Poisson:    M ln m - m,   where m = f0 P* / P0

The first makes MARK's full likelihood. In the second, f0 is the mean of a Poisson number missed. Under a flat prior on
ln f0 that number, and every other parameter, has exactly the posterior of the binomial with the prior 1 / N on a whole
number N, but nothing discrete need be sampled.
"""

import math

from ..core.arrays import Floats
from .arrays import Populations, unpack
from .jit.compilation import compiled
from .jit.inlining import inner
from .jit.packing import Packed

# From here on Stirling's series is good to the last digit or so.
_LARGE = 30.0
# A floor on P0, which keeps its log finite where p has rounded to 1.
_TINY = 1e-300


@inner
def _stirling(x: float) -> tuple[float, float]:
    """The tail of Stirling's series for ln Gamma(x), 1 / 12x - 1 / 360x^3 + 1 / 1260x^5, and its derivative."""
    r = 1.0 / (x * x)
    return (1 / 12 - r * (1 / 360 - r / 1260)) / x, -r * (1 / 12 - r * (1 / 120 - r / 252))


@inner
def _log_rising(x: float, n: float) -> tuple[float, float]:
    """ln Gamma(x + n) - ln Gamma(x), and its derivative in x. Two lgammas would lose every digit as x runs away."""
    value, slope = 0.0, 0.0
    # Gamma(x + 1) = x Gamma(x) raises x until Stirling's series holds.
    while x < _LARGE:
        value -= math.log1p(n / x)
        slope += n / (x * (x + n))
        x = x + 1.0
    far, far_slope = _stirling(x + n)
    near, near_slope = _stirling(x)
    log = math.log1p(n / x)
    value += (x + n - 0.5) * log + n * (math.log(x) - 1.0) + far - near
    return value, slope + log + 0.5 * n / (x * (x + n)) + far_slope - near_slope


@inner
def census(populations: Populations, values: Floats, adjoint: Floats) -> float:
    """The log likelihood of the numbers caught. Its gradient in ``values`` is added to ``adjoint``.

    In the equations above, ``seen`` is M, ``caught`` is P* and ``missed`` is P0. ``populations`` has M, and the
    positions of the others among the ``values``.
    """
    total = 0.0
    for j in range(len(populations.seen)):
        seen, f0 = populations.seen[j], values[populations.f0[j]]
        caught, missed = values[populations.caught[j]], values[populations.missed[j]] + _TINY
        if missed <= 0.0 and not populations.is_poisson[j]:
            # Where all were caught, a link such as the log has its maximum at the limit p = 1. The optimiser finds
            # that a limit binds by stepping a little past it.
            missed = _TINY
        if not (caught > 0.0 and missed > 0.0 and f0 >= 0.0):
            return -math.inf
        if populations.is_poisson[j]:
            mean = f0 * caught / missed
            # This is M ln m - m less its greatest value, so that it is 0 where m = M.
            total += seen * math.log(mean / seen) + seen - mean
            adjoint[populations.f0[j]] += (seen - mean) / f0
            adjoint[populations.caught[j]] += (seen - mean) / caught
            adjoint[populations.missed[j]] -= (seen - mean) / missed
            continue
        # ln P0 is taken from the smaller of P* and P0, since the one near 1 has lost digits.
        if caught < 0.5:
            log_missed = math.log1p(-caught)
            adjoint[populations.caught[j]] -= f0 / (1.0 - caught)
        else:
            log_missed = math.log(missed)
            # Where p has rounded to 1, P0 is only its floor, which has no slope.
            if missed > _TINY:
                adjoint[populations.missed[j]] += f0 / missed
        # This is ln (M + f0)! - ln f0!. The ``constant`` below makes the total agree with MARK's.
        rising, slope = _log_rising(f0 + 1.0, seen)
        total += rising + seen * math.log(caught) + f0 * log_missed + populations.constant[j]
        adjoint[populations.f0[j]] += slope + log_missed
        adjoint[populations.caught[j]] += seen / caught
    return total


@compiled
def log_census(values: Floats, packed: Packed, adjoint: Floats) -> float:
    """The log likelihood of the numbers caught, for a packed model. Its gradient is added to ``adjoint``."""
    return census(unpack(packed).populations, values, adjoint)
