"""The angles that data cover, and what a model says within them and beyond them."""

from collections.abc import Iterator

import numpy as np

from .._lib import Array
from ..kernels import TINY, spans_sphere
from ..models import PhaseFunction, factors
from ._data import Data
from ._space import Space

OBSERVED = "mean_cos_observed"
#: Goes wherever the mean cosine of such data is shown.
CAVEAT = (
    "The data cover only part of the angles. mean_cos extends the fit to all of them, and assumes "
    "that there is no diffraction peak inside the first angle, which no fit can check. "
    f"{OBSERVED} is over the angles covered."
)
_HOLE, _IRREGULAR = np.radians(30), 4.0  # a step is a gap beyond that, and so many usual steps
_POLE = 1e-10  # radians from a pole, within which no lobe has light that matters
_PANEL = 2.0  # in ln tan(theta/2), in which a lobe of any width changes over a distance near 1
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


def covered(data: Data, row: int) -> Array | None:
    """The first and last angle of each range that a row covers. None if it spans the sphere."""
    theta = np.unique(data.theta[~np.isnan(data[row : row + 1].measured[0])])
    if spans_sphere(theta):
        return None
    steps = np.diff(theta)
    holes = np.flatnonzero(steps > max(_HOLE, _IRREGULAR * np.median(steps) if steps.size else 0))
    return np.c_[np.r_[theta[0], theta[1:][holes]], np.r_[theta[holes], theta[-1]]]


def by_coverage(data: Data) -> Iterator[tuple[Array, Array]]:
    """The rows that do not span the sphere, in groups with the same ranges, and those ranges."""
    partial = np.flatnonzero(np.isnan(data.total))
    groups = np.unique(np.isnan(data.measured[partial]), axis=0, return_inverse=True)[1].ravel()
    for group in np.unique(groups):
        rows = partial[groups == group]
        if (ranges := covered(data, rows[0])) is not None:
            yield rows, ranges


def unseen_share(space: Space, ranges: Array, params: Array) -> Array:
    """The share of the model's light outside the ranges, for each row of parameters."""
    below = space.kernel.cdf(ranges.ravel(), *params.T[:, :, None])
    return np.asarray(1 - np.sum(below[..., 1::2] - below[..., ::2], axis=-1))


def quadrature(ranges: Array) -> tuple[Array, Array]:
    """Angles, and their solid angles, by Gauss's rule in ln tan(theta/2)."""
    ends = np.log(np.tan(np.clip(ranges, _POLE, np.pi - _POLE) / 2))
    edges = [np.linspace(a, b, 2 + int((b - a) / _PANEL)) for a, b in ends]
    starts = np.concatenate([x[:-1] for x in edges])[:, None]
    widths = np.concatenate([np.diff(x) for x in edges])[:, None]
    theta = 2 * np.arctan(np.exp(starts + widths * (1 + _NODES) / 2))
    if not widths.any():  # Single angles have no width, and count alike.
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
            light = weights * part._kernel.pdf(theta, *own.T[:, :, None])
            mean = light @ np.cos(theta) / np.maximum(light.sum(axis=-1), TINY)
            return {OBSERVED: np.broadcast_to(mean, len(params))}
    return {}  # A degree of polarisation has no mean cosine.
