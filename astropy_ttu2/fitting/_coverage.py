"""Which scattering angles the data cover, and what the model predicts inside and outside them."""

from collections.abc import Iterator

import numpy as np

from .._lib import Array
from ..kernels import TINY, spans_sphere
from ..models import PhaseFunction, factors
from ._data import Data
from ._space import Space

OBSERVED = "mean_cos_observed"
#: The note that is shown with the mean cosine of data that cover only part of the angles.
CAVEAT = (
    "The data cover only part of the angles. mean_cos extends the fit to all of them, and assumes "
    "that there is no diffraction peak at angles smaller than those observed, which no fit can "
    f"check. {OBSERVED} is over the angles covered."
)
#: A step in angle is a gap if it exceeds both this angle (radians) and so many median steps.
_GAP_ANGLE, _GAP_STEPS = np.radians(30), 4.0
_POLE_MARGIN = 1e-10  # radians from 0° or 180°; no lobe scatters a noticeable fraction within it
#: The widest panel of the quadrature, in ln tan(theta/2). In that variable a lobe of any width
#: changes over a distance of about 1.
_PANEL_WIDTH = 2.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


def covered(data: Data, row: int) -> Array | None:
    """The first and last angle (radians) of each range that a row covers; None if it covers all."""
    theta = np.unique(data.theta[~np.isnan(data[row : row + 1].measured[0])])
    if spans_sphere(theta):
        return None
    steps = np.diff(theta)
    gaps = np.flatnonzero(
        steps > max(_GAP_ANGLE, _GAP_STEPS * np.median(steps) if steps.size else 0)
    )
    return np.c_[np.r_[theta[0], theta[1:][gaps]], np.r_[theta[gaps], theta[-1]]]


def by_coverage(data: Data) -> Iterator[tuple[Array, Array]]:
    """Group the rows that cover only part of the angles. Yield each group and its ranges."""
    partial = np.flatnonzero(np.isnan(data.total))
    groups = np.unique(np.isnan(data.measured[partial]), axis=0, return_inverse=True)[1].ravel()
    for group in np.unique(groups):
        rows = partial[groups == group]
        if (ranges := covered(data, rows[0])) is not None:
            yield rows, ranges


def unseen_share(space: Space, ranges: Array, params: Array) -> Array:
    """The fraction of the scattered light outside the ranges, for each row of parameters."""
    below = space.kernel.cdf(ranges.ravel(), *params.T[:, :, None])
    return np.asarray(1 - np.sum(below[..., 1::2] - below[..., ::2], axis=-1))


def quadrature(ranges: Array) -> tuple[Array, Array]:
    """Angles and weights (sr) that integrate over the ranges: Gauss-Legendre in ln tan(theta/2)."""
    ends = np.log(np.tan(np.clip(ranges, _POLE_MARGIN, np.pi - _POLE_MARGIN) / 2))
    edges = [np.linspace(a, b, 2 + int((b - a) / _PANEL_WIDTH)) for a, b in ends]
    starts = np.concatenate([x[:-1] for x in edges])[:, None]
    widths = np.concatenate([np.diff(x) for x in edges])[:, None]
    theta = 2 * np.arctan(np.exp(starts + widths * (1 + _NODES) / 2))
    if not widths.any():  # Single angles have no width, so they get equal weights.
        widths = np.ones_like(widths)
    return theta.ravel(), (np.pi * widths * _WEIGHTS * np.sin(theta) ** 2).ravel()


def observed_mean_cos(space: Space, ranges: Array, params: Array) -> dict[str, Array]:
    """The phase function's mean cosine within the ranges, for each row of parameters."""
    theta, weights = quadrature(ranges)
    first = 0
    for part in factors(space.model):
        own = params[:, first : first + len(part.param_names)]
        first += own.shape[1]
        if isinstance(part, PhaseFunction):
            scattered = weights * part._kernel.pdf(theta, *own.T[:, :, None])
            mean = scattered @ np.cos(theta) / np.maximum(scattered.sum(axis=-1), TINY)
            return {OBSERVED: np.broadcast_to(mean, len(params))}
    return {}  # A degree of polarisation has no mean cosine.
