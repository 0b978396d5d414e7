"""Kernels for the degree of polarisation and for the polarised intensity.

They are not phase functions, but have those methods of `Kernel` that a fit calls.
"""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ._elementary import TINY, Array, Values, angle, half_angle
from ._kernel import Peak

#: The elements of a scattering matrix that has a plane of symmetry, besides S11.
ELEMENTS = ("S12", "S22", "S33", "S34", "S44")
#: Keeps the peak away from 0 and 180 degrees, where the derivative with respect to an exponent is
#: infinite. It is a fraction of 180 degrees.
_PEAK_MARGIN = 1e-9


def of_spheres(s12: Array, s33: Array, s34: Array) -> dict[str, Array]:
    """All five ratios to S11 for spheres, which have S22 = S11 and S44 = S33."""
    return dict(zip(ELEMENTS, [s12, np.ones_like(s12), s33, s34, s33.copy()], strict=True))


class _Degree:
    size: int

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def gradient(self, theta: Values, /, *params: Values) -> tuple[Values, list[Values]]:
        raise NotImplementedError

    def pdf(self, theta: Values, /, *params: Values) -> Values:
        return self.gradient(theta, *params)[0]

    def mean_cos(self, *params: Values) -> Values:
        return np.nan * params[0]

    def cdf(self, theta: Values, /, *params: Values) -> Values:
        return np.nan * theta * params[0]

    def peaks(self, *params: Values) -> list[Peak]:
        return []


class RayleighPolarisationKernel(_Degree):
    size = 1

    def gradient(self, theta: Values, /, *params: Values) -> tuple[Values, list[Values]]:
        square = np.sin(theta) ** 2
        shape = square / (2 - square)
        return params[0] * shape, [shape]


class BetaPolarisationKernel(_Degree):
    size = 3

    def gradient(self, theta: Values, /, *params: Values) -> tuple[Values, list[Values]]:
        p_max, a, b = params[0], params[1] - 1, params[2] - 1
        s, c = half_angle(theta)
        peak = np.clip(a / np.maximum(a + b, TINY), _PEAK_MARGIN, 1 - _PEAK_MARGIN)
        logs = [np.log(np.maximum(x / np.pi, TINY)) for x in (angle(s, c), np.pi - angle(s, c))]
        rise, fall = logs[0] - np.log(peak), logs[1] - np.log(1 - peak)
        shape = np.exp(a * rise + b * fall)
        # The peak moves with the exponents, but to first order its height does not change.
        return p_max * shape, [shape, p_max * shape * rise, p_max * shape * fall]


class ProductKernel:
    """A phase function times a degree of polarisation, in either order."""

    def __init__(self, factors: Sequence[Any]) -> None:
        self.left, self.right = factors
        self.size = self.left.size + self.right.size
        self._first = self.left.size if isinstance(self.left, _Degree) else 0
        self._phase = self.right if self._first else self.left

    def _phase_parameters(self, params: Sequence[Values]) -> Sequence[Values]:
        return params[self._first : self._first + self._phase.size]

    def pdf(self, theta: Values, /, *params: Values) -> Values:
        n = self.left.size
        return self.left.pdf(theta, *params[:n]) * self.right.pdf(theta, *params[n:])

    def gradient(self, theta: Values, /, *params: Values) -> tuple[Values, list[Values]]:
        a, by_left = self.left.gradient(theta, *params[: self.left.size])
        b, by_right = self.right.gradient(theta, *params[self.left.size :])
        return a * b, [*(slope * b for slope in by_left), *(a * slope for slope in by_right)]

    def mean_cos(self, *params: Values) -> Values:
        """The mean cosine of the phase function. `cdf` and `peaks` also refer to that factor."""
        return self._phase.mean_cos(*self._phase_parameters(params)) + 0 * params[0]

    def cdf(self, theta: Values, /, *params: Values) -> Values:
        return self._phase.cdf(theta, *self._phase_parameters(params))

    def peaks(self, *params: Values) -> list[Peak]:
        found = self._phase.peaks(*self._phase_parameters(params))
        return [peak._replace(position=peak.position + self._first) for peak in found]
