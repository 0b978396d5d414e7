"""Weighted sums of lobes.

The parameters are those of each lobe in order, followed by one *fraction* for every lobe but the
last. A lobe gets that fraction of the light that the earlier lobes have left. Any fractions from 0
to 1 give valid weights, so a fit needs only simple bounds. With two lobes, the one fraction is the
gamma of Baes, Camps & Kapoor (2022).
"""

from collections.abc import Callable, Sequence
from itertools import accumulate

import numpy as np

from ._elementary import TINY, Array, Values, portable, select
from ._kernel import Kernel, Peak, Runner


@portable
def decompose(u: Values, fraction: Values) -> tuple[Values, Values]:
    """Whether u chooses the first lobe, and u rescaled to be uniform within the chosen lobe."""
    first = (u < fraction) | (fraction >= 1)
    return first, select(first, u, 1 - u) / np.maximum(select(first, fraction, 1 - fraction), TINY)


def weights_from(fractions: Sequence[Values]) -> list[Values]:
    weights, left = [], 1.0
    for fraction in fractions:
        weights.append(left * fraction)
        left = left * (1 - fraction)
    return [*weights, left]


def fractions_from(weights: Sequence[Values]) -> list[Values]:
    left = list(accumulate(weights[::-1]))[::-1]
    return [w / np.maximum(rest, TINY) for w, rest in zip(weights[:-1], left, strict=False)]


class MixtureKernel(Kernel):
    def __init__(self, lobes: Sequence[Kernel]) -> None:
        self.lobes = tuple(lobes)
        self.starts = [0, *accumulate(lobe.size for lobe in lobes)]
        self.size = self.starts[-1] + len(lobes) - 1

    def split(self, params: Sequence[Values]) -> tuple[list[Sequence[Values]], Sequence[Values]]:
        """Each lobe's parameters, and the fractions."""
        own = [params[a:b] for a, b in zip(self.starts, self.starts[1:], strict=False)]
        return own, params[self.starts[-1] :]

    def _terms(self, params: Sequence[Values]) -> list[tuple[Kernel, Sequence[Values], Values]]:
        own, fractions = self.split(params)
        return list(zip(self.lobes, own, weights_from(fractions), strict=True))

    def density(self, s: Values, c: Values, /, *params: Values) -> Values:
        return sum(w * lobe.density(s, c, *p) for lobe, p, w in self._terms(params))

    def corners(self) -> Array:
        return np.concatenate([lobe.corners() for lobe in self.lobes])

    def gradient(self, theta: Values, /, *params: Values) -> tuple[Values, list[Values]]:
        values, slopes = [], []
        for lobe, p, w in self._terms(params):
            value, own = lobe.gradient(theta, *p)
            values.append(value)
            slopes += [w * slope for slope in own]
        fractions = self.split(params)[1]
        tail, by_fraction = values[-1], []
        for i in reversed(range(len(fractions))):
            difference = values[i] - tail
            by_fraction.append(weights_from(fractions[:i])[-1] * difference if i else difference)
            tail = fractions[i] * values[i] + (1 - fractions[i]) * tail
        return tail, slopes + by_fraction[::-1]

    def cdf(self, theta: Values, /, *params: Values) -> Values:
        return sum(w * lobe.cdf(theta, *p) for lobe, p, w in self._terms(params))

    def ppf(self, q: Values, /, *params: Values) -> Values:
        from scipy.optimize.elementwise import find_root

        def excess(theta: Array, target: Array, *values: Array) -> Array:
            return np.where(theta < np.pi, self.cdf(theta, *values), 1.0) - target

        return find_root(excess, (0.0, np.pi), args=(q, *params)).x

    def _draw(self, draw: Callable[..., Array], u: Array, params: Sequence[Values]) -> Array:
        own, fractions = self.split(params)
        result, index = np.empty(u.size), np.arange(u.size)
        shares: list[Values] = [*fractions, 1.0]
        for lobe, p, fraction in zip(self.lobes, own, shares, strict=True):
            first, u = decompose(u, fraction[index] if np.ndim(fraction) else fraction)
            chosen = index[first]
            result[chosen] = draw(lobe, u[first], [x[chosen] if np.ndim(x) else x for x in p])
            index, u = index[~first], u[~first]
        return result

    def draw_cos(self, run: Runner, u: Array, /, *params: Values) -> Array:
        return self._draw(lambda lobe, x, p: lobe.draw_cos(run, x, *p), u, params)

    def draw_angle(self, u: Array, /, *params: Values) -> Array:
        return self._draw(lambda lobe, x, p: lobe.draw_angle(x, *p), u, params)

    def mean_cos(self, *params: Values) -> Values:
        return sum(w * lobe.mean_cos(*p) for lobe, p, w in self._terms(params))

    def legendre(self, order: int, /, *params: Values) -> Array:
        terms = self._terms(params)
        return np.asarray(
            sum(np.asarray(w)[..., None] * k.legendre(order, *p) for k, p, w in terms)
        )

    def peaks(self, *params: Values) -> list[Peak]:
        return [
            Peak(start + peak.position, peak.alpha, w * peak.weight)
            for start, (lobe, p, w) in zip(self.starts, self._terms(params), strict=False)
            for peak in lobe.peaks(*p)
        ]
