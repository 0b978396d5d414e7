"""The Henyey-Greenstein phase function."""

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


@portable
def inverse(q: Values, g: Values) -> tuple[Values, Values]:
    """A multiple of the half-angle pair at which the cdf is q. This form is valid at g = 0."""
    w = q * (1 - g) + (1 - q) * (1 + g)
    return squared(1 - g) * q * (1 + g + w), squared(1 + g) * (1 - q) * (1 - g + w)


@portable
def sample(u: Values, g: Values) -> Values:
    s, c = inverse(u, g)
    return cosine(s, c)


@portable
def _from_denominator(d: Values, g: Values) -> Values:
    return one_minus_square(g) / FOUR_PI / (d * np.sqrt(d))


@portable
def density(s: Values, c: Values, g: Values) -> Values:
    return _from_denominator(denominator(s, c, g), g)


class HenyeyGreensteinKernel(Kernel):
    size = 1
    is_cheap = True
    numpy_time = 6.0

    def density(self, s: Values, c: Values, /, *params: Values) -> Values:
        return density(s, c, *params)

    def gradient(self, theta: Values, /, *params: Values) -> tuple[Values, list[Values]]:
        (g,) = params
        s, c = half_angle(theta)
        d = denominator(s, c, g)
        phi = _from_denominator(d, g)
        return phi, [phi * (-2 * g / one_minus_square(g) - 3 * denominator_slope(s, c, g) / d)]

    def cdf(self, theta: Values, /, *params: Values) -> Values:
        (g,) = params
        s, c = half_angle(theta)
        root = np.sqrt(denominator(s, c, g))
        return 2 * (1 + g) * s / (root * (root + (1 - g)))

    def ppf(self, q: Values, /, *params: Values) -> Values:
        return angle(*inverse(q, *params))

    def draw_cos(self, run: Runner, u: Array, /, *params: Values) -> Array:
        return run(sample, u, params)

    def mean_cos(self, *params: Values) -> Values:
        return np.array(params[0], dtype=float)

    def legendre(self, order: int, /, *params: Values) -> Array:
        return np.asarray(params[0])[..., None] ** np.arange(order + 1)

    def peaks(self, *params: Values) -> list[Peak]:
        return [Peak(0, 0.5, 1.0)]


HENYEY_GREENSTEIN = HenyeyGreensteinKernel()
