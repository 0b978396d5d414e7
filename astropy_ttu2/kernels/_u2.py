"""The ultraspherical-2 phase function: a Reynolds-McCormick lobe with alpha = 1."""

import numpy as np

from ._elementary import (
    FOUR_PI,
    Array,
    Values,
    angle,
    cosine,
    denominator,
    denominator_slope,
    half_angle,
    one_minus_square,
    portable,
    squared,
)
from ._kernel import Kernel, Peak, Runner
from ._reynolds_mccormick import REYNOLDS_MCCORMICK


@portable
def odds(g: Values) -> Values:
    """The ratio of the light in the forward hemisphere to that in the backward hemisphere.

    Where the cdf is q, the half-angle pair is proportional to (q, (1 - q) * odds).
    """
    return squared((1 + g) / (1 - g))


@portable
def sample(u: Values, g: Values) -> Values:
    return cosine(u, (1 - u) * odds(g))


@portable
def _amplitude(g: Values) -> Values:
    return one_minus_square(g) ** 2 / FOUR_PI


@portable
def density(s: Values, c: Values, g: Values) -> Values:
    return _amplitude(g) / denominator(s, c, g) ** 2


def gegenbauer(order: int, g: Values) -> Array:
    """c_0 to c_order in phi = sum c_n C_n^(2)(cos theta), along a new last axis."""
    g = np.asarray(g)[..., None]
    return _amplitude(g) * g ** np.arange(order + 1)


class U2Kernel(Kernel):
    size = 1
    is_cheap = True
    numpy_time = 4.0

    def density(self, s: Values, c: Values, /, *params: Values) -> Values:
        return density(s, c, *params)

    def gradient(self, theta: Values, /, *params: Values) -> tuple[Values, list[Values]]:
        (g,) = params
        s, c = half_angle(theta)
        inverse = 1 / denominator(s, c, g)
        phi = _amplitude(g) * inverse**2
        slope = -4 * (denominator_slope(s, c, g) * inverse + g / one_minus_square(g))
        return phi, [phi * slope]

    def cdf(self, theta: Values, /, *params: Values) -> Values:
        s, c = half_angle(theta)
        inside = s * odds(*params)
        return inside / (inside + c)

    def ppf(self, q: Values, /, *params: Values) -> Values:
        return angle(q, (1 - q) * odds(*params))

    def draw_cos(self, run: Runner, u: Array, /, *params: Values) -> Array:
        return run(sample, u, params)

    def mean_cos(self, *params: Values) -> Values:
        return REYNOLDS_MCCORMICK.mean_cos(*params, 1.0)

    def legendre(self, order: int, /, *params: Values) -> Array:
        return REYNOLDS_MCCORMICK.legendre(order, *params, 1.0)

    def peaks(self, *params: Values) -> list[Peak]:
        return [Peak(0, 1.0, 1.0)]

    def g_for_mean_cos(self, value: Values) -> Values:
        from scipy.optimize.elementwise import find_root

        target = np.abs(value)  # g lies between half the mean cosine and the mean cosine.
        root = find_root(lambda g, m: self.mean_cos(g) - m, (target / 2, target), args=(target,))
        return np.copysign(np.where(target > 1e-9, root.x, 0.75 * target), value)


U2 = U2Kernel()
