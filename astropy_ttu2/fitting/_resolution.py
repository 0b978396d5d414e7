"""Find lobes too narrow for the data to resolve.

Such a lobe hardly changes the fit, but it changes the result of a radiative transfer calculation.
"""

import numpy as np

from .._lib import Array
from ..kernels import REYNOLDS_MCCORMICK as LOBE
from ..kernels import Kernel, Values

_NEGLIGIBLE_FRACTION = 1e-3  # a narrow lobe is ignored if it hides less of the scattered light


def _too_narrow(size: Values, alpha: Values, gap: Values, step: Values) -> Values:
    """Whether a lobe with |g| = ``size`` is too narrow for the angles of the data.

    It is if it falls to half its peak within half a ``step``, or if 90% of its scattered light is
    in the ``gap`` between its peak and the nearest angle of the data. Both are in radians.
    """
    halved = LOBE.pdf(step / 2, size, alpha) < LOBE.pdf(0.0, size, alpha) / 2
    return halved | (LOBE.cdf(gap, size, alpha) > 0.9)


def largest_g(alpha: float, gap: float, step: float) -> float:
    """The |g| up to which a lobe is resolved at one end of the data."""
    sizes = np.tanh(np.linspace(0.1, 10, 2000))
    return float(sizes[~_too_narrow(sizes, alpha, gap, step)].max(initial=sizes[0]))


def has_spike(kernel: Kernel, params: Array, ends: Array) -> Array:
    """Whether each row of parameters has an unresolved lobe whose weight is not negligible."""
    found = np.zeros(len(params), dtype=bool)
    for peak in kernel.peaks(*params.T):
        g = params[:, peak.position]
        gap, step = np.where(g[:, None] < 0, ends[:, 2:], ends[:, :2]).T
        hidden = peak.weight * LOBE.cdf(np.maximum(gap, step), np.abs(g), peak.alpha)
        found |= _too_narrow(np.abs(g), peak.alpha, gap, step) & (hidden > _NEGLIGIBLE_FRACTION)
    return found
