"""A phase function from its Legendre coefficients."""

import math

import numpy as np

from ._elementary import FOUR_PI, TINY, Array

_NEGLIGIBLE = 1e-12  # An extrapolated series ends when its terms have fallen by this factor.
_MAX_ADDED_TERMS = 20_000  # the most terms that are added


def legendre_sum(theta: Array, sigma: Array) -> Array:
    """The phase function for each row of coefficients, which lack the factor 2l + 1."""
    weighted = sigma * (2 * np.arange(sigma.shape[-1]) + 1) / FOUR_PI
    return np.asarray(np.polynomial.legendre.legval(np.cos(theta), weighted.T))


def continued(sigma: Array) -> Array:
    """Extrapolate a truncated series: its even and odd terms keep falling at their last rate."""
    if (
        sigma.size < 4
        or not 0 < (ratio := np.abs(sigma[-2:]).sum() / max(np.abs(sigma[-4:-2]).sum(), TINY)) < 1
    ):
        return sigma
    pairs = min(math.ceil(math.log(_NEGLIGIBLE) / math.log(ratio)), _MAX_ADDED_TERMS // 2)
    return np.r_[sigma, np.outer(ratio ** np.arange(1, pairs + 1), sigma[-2:]).ravel()]
