"""Laplace's approximation to the likelihood with the random effects that animals share integrated out.

With g = -ln L + z'z / 2, least at the conditional modes of the deviates z, and H its second derivatives there,

    ln (marginal L) = -g - ln det H / 2

The last term, the *correction*, depends on the other coordinates alone. So -g plus the correction, as a function of all
coordinates, is highest at the marginal estimates with their conditional modes. Its curvature there is the inverse of
their joint covariance, which allows for the uncertainty of both (Kass and Steffey 1989).
"""

import numpy as np

from ...core.arrays import Floats, Ints
from ...likelihood.kernel import Kernel
from .ascent import ascend, information, safe_inverse

# The short step is that of the differences that give H. The long one is for the derivatives of H, and is in conditional
# standard deviations.
_SHORT, _LONG = 3e-4, 1e-2
# The most that a deviate's conditional variance may be. Its prior variance is 1.
_WIDEST = 2.0
# The least that it may be. No data fix a deviate so closely, but an SD in the thousands does.
_NARROWEST = 1e-10


class Laplace:
    def __init__(self, kernel: Kernel, deviates: Ints) -> None:
        self.kernel, self.deviates = kernel, deviates
        self.others = np.setdiff1d(np.arange(kernel.size), deviates)
        self._last: tuple[bytes, float, Floats, Floats | None] = b"", 0.0, np.empty(0), None

    def correction(self, free: Floats) -> tuple[float, Floats]:
        """The correction, -ln det H / 2, and its gradient."""
        key = free[self.others].tobytes()
        last_key, value, gradient, inverse = self._last
        if key != last_key:
            value, gradient, inverse = self._at(self.modes(free, inverse))
            self._last = key, value, gradient, inverse
        return value, gradient

    def holds_at(self, free: Floats) -> bool:
        """Whether the approximation can be trusted at this point.

        Where a conditional mode is about to split in two, H nears 0 and the correction rises without bound. Where
        an SD has run away, the differences that give H span the whole range of the link.
        """
        self.correction(free)
        inverse = self._last[3]
        if inverse is None:
            return False
        variances = np.linalg.eigvalsh(inverse)
        return bool(((variances > _NARROWEST) & (variances < _WIDEST)).all())

    def curvature(self, free: Floats) -> Floats:
        """Minus the correction's Hessian. Its gradient is itself a difference, and needs a longer step."""

        def function(others: Floats) -> tuple[float, Floats]:
            value, gradient = self.correction(_with(free, self.others, others))
            return value, gradient[self.others]

        matrix = np.zeros((len(free), len(free)))
        matrix[np.ix_(self.others, self.others)] = information(function, free[self.others], step=1e-3)
        return matrix

    def modes(self, free: Floats, inverse: Floats | None = None) -> Floats:
        """The same point with the deviates at their conditional modes. ``inverse`` is a guess at that of H."""

        def function(z: Floats) -> tuple[float, Floats]:
            value, gradient = self._joint(_with(free, self.deviates, z))
            return value, gradient[self.deviates]

        z = free[self.deviates]
        z = z if function(z)[0] > function(0 * z)[0] else 0 * z
        inverse = safe_inverse(information(function, z, rough=True), 1.0) if inverse is None else inverse
        return _with(free, self.deviates, ascend(function, z, inverse, 1e-20)[0])

    def _joint(self, free: Floats) -> tuple[float, Floats]:
        """-g, and its gradient in all coordinates."""
        value, gradient = self.kernel.log_density(free, 0.0, 0.0)
        z = free[self.deviates]
        gradient[self.deviates] -= z
        return value - float(z @ z) / 2, gradient if value > -np.inf else gradient * np.nan

    def _gradients(self, mode: Floats, steps: Floats) -> Floats:
        """The gradients of -g a step ahead of the ``mode`` and a step behind it, as ``(2, step, coordinate)``."""
        z = mode[self.deviates]
        return np.array([[self._joint(_with(mode, self.deviates, z + x))[1] for x in sign * steps] for sign in (1, -1)])

    def _at(self, mode: Floats) -> tuple[float, Floats, Floats | None]:
        """The correction, its gradient, and the inverse of H.

        d ln det H = sum_k d(v_k' H v_k), for any v_k whose squares add up to the inverse of H. Each of those terms is a
        second difference of the gradient of g. The modes move too, by -inverse(H) times the mixed derivatives.
        """
        ahead, behind = self._gradients(mode, _SHORT * np.eye(len(self.deviates)))
        second = (behind - ahead) / (2 * _SHORT)
        own = second[:, self.deviates]
        gradient = np.zeros(len(mode))
        try:
            factor = np.linalg.cholesky((own + own.T) / 2)
        except np.linalg.LinAlgError:
            return -np.inf, gradient, None
        root = np.linalg.inv(factor)
        ahead, behind = self._gradients(mode, _LONG * root)
        slope = (ahead + behind - 2 * self._joint(mode)[1]).sum(axis=0) / (2 * _LONG**2)
        gradient[self.others] = slope[self.others] - slope[self.deviates] @ root.T @ root @ second[:, self.others]
        if not np.isfinite(gradient).all():
            return -np.inf, np.zeros(len(mode)), None
        return -float(np.log(np.diag(factor)).sum()), gradient, root.T @ root


def _with(free: Floats, places: Ints, values: Floats) -> Floats:
    point = free.copy()
    point[places] = values
    return point
