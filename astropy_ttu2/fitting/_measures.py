"""How far a model is from data: the relative errors of Draine (2003) and Baes et al. (2022)."""

from __future__ import annotations

import numpy as np
from astropy import units as u
from astropy.modeling import Model

from .._lib import PER_SR, AngleLike, Array, Numbers, phase_values, require_all
from ..kernels import Values, cell_weights, relative_difference
from ..models import PhaseFunction
from ..units import as_scattering_angle

#: The ways in which `h_rel` can weight the angles: by their solid angle, or all equally.
WEIGHTINGS = ("solid_angle", "uniform")
#: A fit without errors is flagged as poor if its h_rel is above this.
POOR = 0.2


def angle_weights(theta: Array, valid: Array, weighting: str) -> Array:
    """Weights that sum to 1 in each row. A missing point's solid angle goes to its neighbours."""
    if weighting not in WEIGHTINGS:
        raise ValueError(f"weighting must be one of {WEIGHTINGS}, got {weighting!r}")
    if weighting == "uniform":
        return valid / np.maximum(valid.sum(axis=1, keepdims=True), 1)
    weights = valid * cell_weights(theta)
    for row in np.flatnonzero(valid.any(axis=1) & ~valid.all(axis=1)):
        weights[row, valid[row]] = cell_weights(theta[valid[row]])
    return weights


def root_mean_square(theta: Array, delta: Array, weighting: str) -> Array:
    valid = ~np.isnan(delta)
    squares = angle_weights(theta, valid, weighting) * np.where(valid, delta, 0.0) ** 2
    return np.where(valid.any(axis=1), np.sqrt(squares.sum(axis=1)), np.nan)


def delta_rel(model: Model, theta: AngleLike, phi: Numbers) -> Array:
    """Return the relative difference, (data - model) / data, at each scattering angle.

    Parameters
    ----------
    model : `PhaseFunction` or compound model
        A model with its parameter values, such as ``TTU2(0.6, -0.4, 0.8)``.
    theta : `~astropy.units.Quantity` or array
        The scattering angles. Plain numbers are radians.
    phi : array or `~astropy.units.Quantity`
        The data, with the angles on the last axis. They must be positive and per solid angle;
        plain numbers are in 1/sr. They are not normalised before the comparison.

    Returns
    -------
    array
        The relative differences, which have no unit. They are NaN where ``phi`` is masked or NaN.
        If the model's parameters are arrays, there is one row for each set of parameters.

    See Also
    --------
    h_rel : The root mean square of these differences.
    """
    radians = as_scattering_angle(theta)
    values, _, unit = phase_values(phi)
    if unit not in (None, PER_SR, u.dimensionless_unscaled):
        raise u.UnitsError(
            f"a phase function is in 1/sr, but phi is in {unit}; divide phi by the scale of a fit"
        )
    if values.shape[values.ndim - radians.ndim :] != radians.shape:
        raise ValueError(
            f"theta has shape {radians.shape}, but phi has shape {values.shape}; the last axis of "
            "phi must match theta"
        )
    require_all(values, ~((values <= 0) | np.isinf(values)), "phi must be positive and finite")
    if isinstance(model, PhaseFunction):
        expected = model._kernel.pdf(
            radians, *(p[(..., *[None] * radians.ndim)] for p in model._values())
        )
    elif callable(model) and not isinstance(model, type):
        expected = model(radians)
    else:
        raise ValueError(f"expected a model with its parameters, such as TTU2(), got {model!r}")
    return relative_difference(values, expected)


def h_rel(model: Model, theta: AngleLike, phi: Numbers, weighting: str = "solid_angle") -> Values:
    """Return the root mean square relative difference between data and a model.

    This is the root mean square of `delta_rel` over the angles. A value of 0.05 means that the
    model is typically 5% from the data. `fit` minimises it if the data have no errors.

    Parameters
    ----------
    model : `PhaseFunction` or compound model
        A model with its parameter values, such as ``TTU2(0.6, -0.4, 0.8)``.
    theta : `~astropy.units.Quantity` or array
        The scattering angles, in one dimension. Plain numbers are radians.
    phi : array or `~astropy.units.Quantity`
        The data, in 1/sr, as for `delta_rel`. Masked and NaN values are left out.
    weighting : {"solid_angle", "uniform"}, optional
        By default each angle is weighted by the solid angle that it represents, which is the
        definition of Baes, Camps & Kapoor (2022). ``"uniform"`` gives all angles the same weight,
        which reproduces their Table 1.

    Returns
    -------
    float or array
        One number without a unit, or one for each row of ``phi`` or each set of parameters.

    References
    ----------
    Draine (2003), ApJ 598, 1017. Baes, Camps & Kapoor (2022), arXiv:2202.01607.

    Examples
    --------
    Isotropic scattering differs from Rayleigh scattering by 22%:

    >>> import numpy as np
    >>> from astropy_ttu2 import Isotropic, Rayleigh, h_rel
    >>> theta = np.linspace(0, np.pi, 181)
    >>> print(f"{h_rel(Isotropic(), theta, Rayleigh()(theta)):.3f}")
    0.220
    """
    delta = np.atleast_1d(delta_rel(model, theta, phi))
    radians = np.atleast_1d(as_scattering_angle(theta))
    if radians.ndim != 1 or np.isnan(delta).all():
        raise ValueError("theta must be 1-D, and phi must have a value that is not masked or NaN")
    rows = root_mean_square(radians, delta.reshape(-1, radians.size), weighting)
    return rows.reshape(delta.shape[:-1])[()]
