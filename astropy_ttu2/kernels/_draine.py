"""Draine's phase function: Henyey-Greenstein times 1 + alpha cos^2(theta), renormalised.

The factor is written (1 + alpha) - alpha sin^2(theta), which stays precise at alpha = -1.
"""

import numpy as np

from . import _henyey_greenstein as hg
from ._elementary import (
    TINY,
    Array,
    Values,
    angle,
    denominator,
    every,
    half_angle,
    one_minus_square,
    portable,
    select,
)
from ._henyey_greenstein import HENYEY_GREENSTEIN
from ._kernel import Kernel, Peak, Runner


@portable
def _norm(g: Values, alpha: Values) -> Values:
    return (1 + alpha) - alpha * 2 * one_minus_square(g) / 3


@portable
def _factor(sine_squared: Values, g: Values, alpha: Values) -> Values:
    """The ratio of Draine's phase function to Henyey-Greenstein."""
    return ((1 + alpha) - alpha * sine_squared) / _norm(g, alpha)


@portable
def _mean_factor(s: Values, c: Values, g: Values, alpha: Values) -> Values:
    """The ratio of the two cdfs: the mean of `_factor` up to theta, weighted by HG."""
    root = np.sqrt(denominator(s, c, g))
    total = root + (1 - g)
    return _factor(4 * s * (1 - g) / total * (c + 2 * s * root / (3 * total)), g, alpha)


@portable
def _hg_quantile(q: Values, g: Values, alpha: Values) -> Values:
    """The Henyey-Greenstein cdf at the angle where Draine's cdf is q.

    It is found by Newton's method, with bisection if a step leaves the bracket. The equation is a
    quartic, but its closed-form root loses all precision near g = 0 and alpha = 0.
    """
    x, low, high = q * 1.0, q * 0.0, q * 0.0 + 1.0
    for _ in range(200):
        a, b = hg.inverse(x, g)
        s, c = a / (a + b), b / (a + b)
        excess = x * _mean_factor(s, c, g, alpha) - q
        step = excess / np.maximum(_factor(4 * s * c, g, alpha), TINY)
        done = (np.abs(excess) <= 2e-15 * q) | (np.minimum(np.abs(step), high - low) <= 3e-16 * x)
        if every(done):
            break
        low, high = select(excess < 0, x, low), select(excess > 0, x, high)
        new = x - step
        x = select(done, x, select((new > low) & (new < high), new, (low + high) / 2))
    return x


@portable
def sample(u: Values, g: Values, alpha: Values) -> Values:
    return hg.sample(_hg_quantile(u, g, alpha), g)


@portable
def density(s: Values, c: Values, g: Values, alpha: Values) -> Values:
    return hg.density(s, c, g) * _factor(4 * s * c, g, alpha)


class DraineKernel(Kernel):
    size = 2

    def density(self, s: Values, c: Values, /, *params: Values) -> Values:
        return density(s, c, *params)

    def gradient(self, theta: Values, /, *params: Values) -> tuple[Values, list[Values]]:
        g, alpha = params
        base, (base_slope,) = HENYEY_GREENSTEIN.gradient(theta, g)
        sine_squared, norm = np.sin(theta) ** 2, _norm(g, alpha)
        factor = _factor(sine_squared, g, alpha)
        phi = base * factor
        by_alpha = base * (2 * one_minus_square(g) / 3 - sine_squared) / norm**2
        return phi, [base_slope * factor - phi * (4 * alpha * g / (3 * norm)), by_alpha]

    def cdf(self, theta: Values, /, *params: Values) -> Values:
        return HENYEY_GREENSTEIN.cdf(theta, params[0]) * _mean_factor(*half_angle(theta), *params)

    def ppf(self, q: Values, /, *params: Values) -> Values:
        return angle(*hg.inverse(_hg_quantile(q, *params), params[0]))

    def draw_cos(self, run: Runner, u: Array, /, *params: Values) -> Array:
        return run(sample, u, params)

    def mean_cos(self, *params: Values) -> Values:
        return self.legendre(1, *params)[..., 1]

    def legendre(self, order: int, /, *params: Values) -> Array:
        g, alpha = (np.asarray(p)[..., None] for p in params)
        n = np.arange(order + 1)
        up = (n + 1) * (n + 2) / ((2 * n + 1) * (2 * n + 3))
        down = n * (n - 1) / ((2 * n - 1) * (2 * n + 1))
        with_sine = one_minus_square(g) * (up * g**n - down * g ** np.maximum(n - 2, 0))
        return ((1 + alpha) * g**n - alpha * with_sine) / _norm(g, alpha)

    def peaks(self, *params: Values) -> list[Peak]:
        return HENYEY_GREENSTEIN.peaks(params[0])


DRAINE = DraineKernel()
