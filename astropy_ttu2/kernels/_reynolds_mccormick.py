"""The Reynolds-McCormick phase function.

With L = ln((1 + g) / (1 - g)), the logarithm of 1 + g^2 - 2 g cos(theta) covers a range of 2 L,
which the code calls ``span``. Rescaled to [0, 1], that logarithm follows a truncated exponential
distribution with the rate 2 alpha L. Every formula here is written in those terms, because g = 0
and alpha = 0 then need no special treatment.
"""

import numpy as np

from ._elementary import (
    Array,
    Values,
    angle,
    denominator,
    denominator_slope,
    half_angle,
    one_minus_square,
    portable,
    select,
)
from ._kernel import Kernel, Peak, Runner


@portable
def _nonzero(rate: Values) -> Values:
    """Replace a rate of 0 by a tiny one, so that a ratio 0/0 takes its limiting value."""
    return select(np.abs(rate) < 1e-100, 1e-100, rate)


@portable
def _exponential_cdf(x: Values, rate: Values) -> Values:
    """The distribution function of a density proportional to exp(-rate x) on [0, 1]."""
    falling = -np.abs(_nonzero(rate))
    return np.expm1(falling * x) / np.expm1(falling) * np.exp(np.minimum(rate, 0.0) * (1 - x))


@portable
def _exponential_ppf(q: Values, rest: Values, rate: Values) -> Values:
    """The inverse cdf, -ln(rest + q exp(-rate)) / rate. ``rest`` is 1 - q at full precision."""
    rate = _nonzero(rate)
    shift = np.maximum(-rate - 700.0, 0.0)  # keeps exp from overflowing
    small = q * np.expm1(-rate - shift)
    whole = np.maximum(rest * np.exp(-shift) + q * np.exp(-rate - shift), 1e-308)
    logarithm = select(
        np.abs(small) < 0.5, np.log1p(np.maximum(small, -0.5)), np.log(whole) + shift
    )
    return select(rest <= 0, 1.0, np.minimum(-logarithm / rate, 1.0))


def _exponential_mean(rate: Values) -> Values:
    small = np.abs(rate) < 1e-2
    half = np.where(small, 1.0, rate / 2)
    return 0.5 - np.where(small, rate / 12 - rate**3 / 720, (1 / np.tanh(half) - 1 / half) / 2)


@portable
def _log_mean_exp(rate: Values) -> Values:
    """ln of the integral of exp(-rate x) over [0, 1]."""
    size = np.abs(_nonzero(rate))
    return np.log(-np.expm1(-size) / size) + np.maximum(-rate, 0.0)


@portable
def _haversine(q: Values, rest: Values, g: Values, alpha: Values) -> Values:
    """sin^2(theta/2) at quantile q."""
    span = 4 * np.arctanh(g)
    return _exponential_cdf(_exponential_ppf(q, rest, alpha * span), -span)


@portable
def sample(u: Values, g: Values, alpha: Values) -> Values:
    return 1 - 2 * np.minimum(_haversine(u, 1 - u, g, alpha), 1.0)


def _last_deficit(degree: int, g: Array, alpha: Array) -> Array:
    """1 - sigma_l / (g sigma_(l-1)) at one high degree l, from Heine's integral for Q_l^alpha.

    The integrand is smooth, even and positive, so the midpoint rule converges geometrically.
    """
    steepest = np.abs(alpha).max()
    nodes = int(200 * np.sqrt(1 + steepest / 5))
    width = one_minus_square(g)
    end = 2 * np.arcsinh(np.sqrt(np.expm1((60 + 6 * steepest) / degree) / width))
    t = end[..., None] * (np.arange(nodes) + 0.5) / nodes
    x = width[..., None] * np.sinh(t / 2) ** 2
    growth = alpha[..., None] * t
    log_weight = np.logaddexp(growth, -growth) - degree * np.log1p(x)
    weight = np.exp(log_weight - log_weight.max(axis=-1, keepdims=True))
    mean = (weight * x / (1 + x)).sum(axis=-1) / weight.sum(axis=-1)
    return (degree * mean - alpha) / (degree - alpha)


def _legendre(order: int, g: Array, alpha: Array) -> Array:
    """Run (l + 1 - alpha) sigma_(l+1) = (2l + 1) z sigma_l - (l + alpha) sigma_(l-1) downward.

    Here z = (1 + g^2) / 2g. The recurrence is unstable upward. It is applied to the ratios of
    neighbouring coefficients, which cannot underflow.
    """
    top = order + 40 + int(4 * np.abs(alpha).max())
    deficit = _last_deficit(top + 1, g, alpha)
    constant, twice_square = (1 - 2 * alpha) * one_minus_square(g), 2 * g * g
    ratios = np.ones((*g.shape, order + 1))
    for degree in range(top, 0, -1):
        excess = constant + twice_square * (degree + 1 - alpha) * deficit
        total = 2 * (degree + alpha) + excess
        deficit = excess / total
        if degree <= order:
            ratios[..., degree] = g * 2 * (degree + alpha) / total
    return np.cumprod(ratios, axis=-1)


@portable
def _terms(s: Values, c: Values, g: Values, alpha: Values) -> tuple[Values, Values, Values]:
    """The phase function, x = ln(denominator / its minimum), and the range of x."""
    size = np.maximum(np.abs(g), 1e-100)
    span = 4 * np.arctanh(size)
    x = np.log1p(4 * size / (1 - size) ** 2 * select(g < 0, c, s))
    peak = np.log(size / (np.pi * span * (1 - size) ** 2)) - _log_mean_exp(alpha * span)
    return np.exp(peak - (1 + alpha) * x), x, span


@portable
def density(s: Values, c: Values, g: Values, alpha: Values) -> Values:
    return _terms(s, c, g, alpha)[0]


class ReynoldsMcCormickKernel(Kernel):
    size = 2

    def density(self, s: Values, c: Values, /, *params: Values) -> Values:
        return density(s, c, *params)

    def gradient(self, theta: Values, /, *params: Values) -> tuple[Values, list[Values]]:
        g, alpha = params
        s, c = half_angle(theta)
        phi, x, span = _terms(s, c, g, alpha)
        mean = _exponential_mean(alpha * span)
        size = np.abs(g)
        span_slope = 4 / one_minus_square(g)
        ratio_slope = np.where(
            size < 1e-4, -2 * size / 3, 1 / np.maximum(size, 1e-4) - span_slope / span
        )
        norm_slope = ratio_slope + alpha * (mean * span_slope - 2 / (1 - size))
        by_g = np.where(g < 0, -norm_slope, norm_slope) - 2 * (1 + alpha) * (
            denominator_slope(s, c, g) / denominator(s, c, g)
        )
        return phi, [phi * by_g, phi * (span * mean - x)]

    def cdf(self, theta: Values, /, *params: Values) -> Values:
        g, alpha = params
        s, c = half_angle(theta)
        span = 4 * np.arctanh(g)
        return _exponential_cdf(_exponential_ppf(s, c, -span), alpha * span)

    def ppf(self, q: Values, /, *params: Values) -> Values:
        g, alpha = params
        return angle(_haversine(q, 1 - q, g, alpha), _haversine(1 - q, q, -g, alpha))

    def draw_cos(self, run: Runner, u: Array, /, *params: Values) -> Array:
        return run(sample, u, params)

    def mean_cos(self, *params: Values) -> Values:
        g, alpha = params
        half = _nonzero(2 * np.arctanh(np.abs(g)))
        span = 2 * half
        log_mean = _log_mean_exp((alpha - 1) * span) - _log_mean_exp(alpha * span)
        closed = 1 - 2 * np.expm1(log_mean) / np.expm1(span)
        # That form loses precision for a broad lobe, so a series in sinh(z) / z is used there.
        broad = (np.abs(alpha) + 1) * half < 1
        half = np.where(broad, half, 1e-100)
        upper, lower = ((alpha + 1) * half) ** 2, ((alpha - 1) * half) ** 2
        series, term, factorial = 0.0, 0.0, 1.0
        for n in range(1, 11):
            term = term * upper + lower ** (n - 1)
            factorial *= 2 * n * (2 * n + 1)
            series = series + term / factorial
        z = _nonzero(alpha * half)
        series = series * 2 * (alpha + 1) * half * (half / np.sinh(half)) * (z / np.sinh(z))
        return np.sign(g) * np.where(broad, series, closed)

    def legendre(self, order: int, /, *params: Values) -> Array:
        g, alpha = np.broadcast_arrays(*params)
        if not g.shape:
            return _legendre(order, g[()], alpha[()])
        sigma = np.empty((g.size, order + 1))
        for start in range(0, g.size, 4096):
            block = slice(start, start + 4096)
            sigma[block] = _legendre(order, g.flat[block], alpha.flat[block])
        return sigma.reshape(*g.shape, order + 1)

    def peaks(self, *params: Values) -> list[Peak]:
        return [Peak(0, params[1], 1.0)]


REYNOLDS_MCCORMICK = ReynoldsMcCormickKernel()
