"""The standard errors of a joint fit."""

from typing import NamedTuple

import numpy as np

from .._lib import Array
from ..kernels import TINY
from ._joint import Joint
from ._outcome import FLAT, inverted


class Spread(NamedTuple):
    """Points on the profiles of chi-squared around a minimum, for a minimum that is no parabola."""

    z: Array  # coordinates that fit nearly as well; the first are those of the minimum
    distance: Array  # from the minimum to each point, in standard deviations
    limits: dict[str, tuple[float | None, float | None]]

    def widest(self, values: Array) -> Array:
        """For each column of values, the least standard error that accounts for every point."""
        return np.max(np.abs(values - values[0]) / np.maximum(self.distance, 1)[:, None], axis=0)


class Errors(NamedTuple):
    covariance: Array  # of the coordinates, and then of the logarithms of any free scales
    derived: dict[str, Array]  # the standard errors of derived quantities, for each wavelength
    determined: Array  # how many parameters each wavelength determines


def _jacobian(joint: Joint, z: Array, scale: Array) -> Array:
    """The derivatives of the residuals by each coordinate and by the logarithm of each scale."""

    def residuals(z: Array, factor: Array | float = 1.0) -> Array:
        curves = joint.predicted(joint.free_values(z))
        scales = np.tile(scale, (len(z), 1)) * factor
        return joint.in_errors(joint.against(curves, scales).residuals)

    (here,), (slopes,) = joint.slopes(residuals, z[None])
    if joint.has_scale:
        moved = residuals(np.tile(z, (scale.size, 1)), 1 + joint.step * np.eye(scale.size))
        slopes = np.r_[slopes, (moved - here) / joint.step]
    return np.nan_to_num(slopes)


def standard_errors(joint: Joint, z: Array, scale: Array, spread: Spread | None) -> Errors:
    """The errors from the curvature of chi-squared, widened where the ``spread`` needs more."""
    slopes, count, rows = _jacobian(joint, z, scale), z.size, scale.size
    gram = slopes @ slopes.T
    if spread is not None:
        # A parameter without effect must not spoil the errors of the others, so it is given
        # the variance of its flat prior, which is 1/12 of the squared width.
        gram[range(count), range(count)] += 12 / np.subtract(*joint.limits) ** 2
    size = max(np.diag(gram).max(initial=0), TINY)
    (covariance,), (flat,) = inverted(gram[None] / size, None)
    covariance /= size
    determined = np.sum(slopes * (covariance @ slopes), axis=0).reshape(rows, -1).sum(axis=1)
    names = list(joint.derived(joint.free_values(z[None])))

    def derived(z: Array) -> Array:
        found = joint.derived(joint.free_values(z))
        return np.hstack([np.empty((len(z), 0)), *(found[name] for name in names)])

    by = np.nan_to_num(joint.slopes(derived, z[None])[1][0])
    variance, hidden = (np.vecdot(by.T @ x[:count, :count], by.T) for x in (covariance, flat))
    is_undetermined = hidden > FLAT * np.sum(by**2, axis=0) + FLAT**2
    errors = np.where(is_undetermined, np.inf, np.sqrt(np.maximum(variance, 0)))
    if spread is not None:
        scales = joint.against(joint.predicted(joint.free_values(spread.z))).scale
        points = np.c_[spread.z, np.log(np.maximum(scales, TINY)).reshape(-1, rows)]
        needed = spread.widest(points[:, : len(covariance)])
        factor = np.maximum(needed / np.sqrt(np.maximum(np.diag(covariance), TINY)), 1)
        covariance *= factor * factor[:, None]
        errors = np.fmax(errors, spread.widest(derived(spread.z)))
    undetermined = np.flatnonzero(np.diag(flat) > FLAT)
    covariance[undetermined, undetermined] = np.inf
    return Errors(covariance, dict(zip(names, errors.reshape(-1, rows), strict=True)), determined)
