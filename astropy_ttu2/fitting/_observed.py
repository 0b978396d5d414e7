"""What is to be fitted: values, with errors that may be two-sided, correlated or limits."""

from typing import Any, NamedTuple, Self

import numpy as np
from astropy import units as u
from astropy.modeling import Model

from .._columns import POLARISED_VALUES
from .._lib import (
    AngleLike,
    Array,
    Numbers,
    degree_values,
    phase_values,
    require_all,
    split_unit,
    warn,
)
from ..kernels import TINY
from ..models import Polarisation, factors
from ..tables import PhaseTable
from ..units import as_scattering_angle
from ._error_scale import ERROR_SCALES, infer_scale, scale_of_unit
from ._measures import angle_weights

_ASYMMETRY = 1e-6  # of a correlation: what printing a symmetric matrix may leave
_SINGULAR = 1e-12  # the least eigenvalue of a correlation matrix that is more than rounding
_ALIKE = 1e-3  # relative, between errors that are the same numbers


class Observed(NamedTuple):
    """Each array but ``theta`` has a row for each data set."""

    theta: Array
    phi: Array  # NaN in gaps
    unit: u.UnitBase | None = None
    above: Array | None = None  # the error for a model above the value
    below: Array | None = None  # None if it is the same; infinite for an upper limit
    correlation: Array | None = None  # a matrix for each row
    to_given_unit: float = 1.0  # the factor that undoes a conversion to 1/sr, or from percent
    normalised: bool = False  # whether rows that span the sphere were divided by their integral
    #: For polarised intensity from normalised total intensity: the variance of the logarithm of
    #: that one's integral, and the covariance of each value with that logarithm.
    integral_variance: Array | None = None
    with_integral: Array | None = None

    def rows(self, rows: slice) -> Self:
        names = ("phi", "above", "below", "correlation", "integral_variance", "with_integral")
        arrays = {name: getattr(self, name) for name in names}
        return self._replace(**{name: x[rows] for name, x in arrays.items() if x is not None})


def _split_covariance(covariance: Numbers, valid: Array) -> tuple[Any, Array]:
    """Standard errors, and the correlations among the valid points."""
    matrix, unit = split_unit(covariance)
    count, size = valid.shape
    if matrix.shape not in ((size, size), (count, size, size)):
        raise ValueError(
            f"the covariance matrix must have shape {(size, size)}, a row and a column for each "
            f"angle; got {matrix.shape}"
        )
    matrix = np.where(valid[:, None] & valid[:, :, None], matrix, np.eye(size))
    require_all(matrix, np.isfinite(matrix), "the covariance matrix must be finite")
    variance = np.einsum("ijj->ij", matrix)
    require_all(
        variance,
        variance > 0,
        "the covariance matrix is not positive definite: each variance must be positive",
    )
    sigma = np.sqrt(variance)
    correlation = matrix / sigma[:, None] / sigma[:, :, None]
    if (odd := np.argwhere(np.abs(correlation - correlation.mT) > _ASYMMETRY)).size:
        row, i, j = odd[0]
        raise ValueError(
            f"the covariance matrix is not symmetric: [{i}, {j}] is {matrix[row, i, j]:g}, but "
            f"[{j}, {i}] is {matrix[row, j, i]:g}"
        )
    correlation = (correlation + correlation.mT) / 2
    if (least := np.linalg.eigvalsh(correlation).min()) < _SINGULAR:
        raise ValueError(
            "the covariance matrix is not positive definite: its correlations have the eigenvalue "
            f"{least:.2g}. If it is singular, fit fewer angles or add the independent noise to "
            "its diagonal"
        )
    return sigma if unit is None else sigma * unit**0.5, correlation


def _limits(upper_limit: Numbers, shape: tuple[int, ...]) -> Array:
    mask = np.asarray(upper_limit)
    if mask.shape not in (shape, shape[1:]) or not np.isin(mask, (0, 1)).all():
        raise ValueError(
            f"upper_limit must be True or False for each of the {shape[1]} angles, got an array "
            f"of {mask.dtype} with shape {mask.shape}"
        )
    return np.broadcast_to(mask.astype(bool), shape)


def _with_limits(found: Observed, upper_limit: Numbers) -> Observed:
    limits = _limits(upper_limit, found.phi.shape) & ~np.isnan(found.phi)
    if not limits.any():
        return found
    if found.above is None or np.isnan(found.above[limits]).any():
        raise ValueError("an upper limit needs an error: how far the model may lie above it")
    if found.correlation is not None and np.any(
        np.count_nonzero(found.correlation[limits], axis=1) > 1
    ):
        raise ValueError("an upper limit may not be correlated with other points in the covariance")
    below = found.above if found.below is None else found.below
    return found._replace(below=np.where(limits, np.inf, below))


def _observed(
    model: Model,
    radians: Array,
    phi: Numbers,
    error: Numbers | None,
    covariance: Numbers | None,
    upper_limit: Numbers | None,
) -> Observed:
    """From values that have the angles on their last axis."""
    correlation, given_unit = None, split_unit(phi)[1]
    if covariance is not None:
        if error is not None:
            raise ValueError("give error or covariance, not both; its diagonal holds the errors")
        given = split_unit(phi)[0]
        sigma, correlation = _split_covariance(covariance, ~np.isnan(np.atleast_2d(given)))
        error = sigma.reshape(given.shape)
    if isinstance(model, Polarisation):
        phi, error = degree_values(phi, error, "the polarisation")
    values, sides, unit = phase_values(phi, error, two_sided=True)
    back = 1.0 if given_unit is None else (u.one if unit is None else unit).to(given_unit)
    found = Observed(
        radians, np.atleast_2d(values), unit, correlation=correlation, to_given_unit=back
    )
    if sides is not None:
        sides = sides.reshape(-1, *found.phi.shape)
        good = ~((sides <= 0) | np.isinf(sides)) | np.isnan(found.phi)
        require_all(sides, good, "an error must be positive and finite")
        sides = np.where(np.isnan(sides).any(axis=0), np.nan, sides)
        found = found._replace(above=sides[-1], below=sides[0] if len(sides) == 2 else None)
    return found if upper_limit is None else _with_limits(found, upper_limit)


def from_arrays(
    model: Model,
    theta: AngleLike,
    phi: Numbers,
    error: Numbers | None = None,
    covariance: Numbers | None = None,
    upper_limit: Numbers | None = None,
) -> Observed:
    """One data set."""
    hidden, (values, unit) = np.array(getattr(theta, "mask", False)), split_unit(phi)
    if hidden.any() and hidden.size == values.size:  # A masked angle leaves its point out.
        angles, angle_unit = split_unit(theta)
        angles = np.where(hidden, 0.0, angles)
        theta = angles if angle_unit is None else angles * angle_unit
        values = np.where(hidden, np.nan, values)
        phi = values if unit is None else values * unit
    radians = as_scattering_angle(theta)
    shapes = (radians.shape, (1, radians.size))
    if radians.ndim != 1 or not radians.size or values.shape not in shapes:
        raise ValueError(
            f"theta and phi must be 1-D and of one length, got shapes {radians.shape} and "
            f"{values.shape}; fit_table fits many wavelengths"
        )
    require_all(values, ~np.isinf(values), "phi must be finite")
    return _observed(model, radians, phi, error, covariance, upper_limit)


def _is_reordered(own: Array, theirs: Array) -> bool:
    """Whether errors are a table's own, but in the order that they had before it was sorted."""
    known = ~np.isnan(own)
    own, theirs = own[known], theirs[known]
    if not own.size:
        return False
    theirs = theirs * own.sum() / theirs.sum()
    return not np.allclose(own, theirs, rtol=_ALIKE, atol=0) and np.allclose(
        np.sort(own), np.sort(theirs), rtol=_ALIKE, atol=0
    )


def _is_reversed(phi: Array, error: Array) -> bool:
    """Whether errors follow the values far better backward, as a file of phase angles has them."""
    if not (known := (phi > 0) & (error > 0) & (error[:, ::-1] > 0)).any():
        return False
    given, backward = (np.std(np.log(x[known] / phi[known])) for x in (error, error[:, ::-1]))
    return bool(2 * backward < given)


def _with_other_errors(
    model: Model,
    table: PhaseTable,
    measured: tuple[Array, Array | None, u.UnitBase],
    noise: tuple[Numbers | None, Numbers | None, Numbers | None],
    scale: str | None,
) -> Observed:
    """A table's values with the errors, covariance and limits in ``noise``, on its own scale."""
    (phi, own, unit), (error, covariance, upper_limit) = measured, noise
    own = None if own is None else own.reshape(-1, *phi.shape)[-1]
    stated, power = (error, 1) if covariance is None else (covariance, 2)
    is_degree = isinstance(model, Polarisation)  # A table never scales that.
    scale = "table" if is_degree else scale or scale_of_unit(table, stated, power)
    factor, (values, stated_unit), original = table._scale, split_unit(stated), table._given_unit
    if stated_unit is not None and original not in (None, u.one) and scale != "table":
        if original.is_equivalent(unit):  # They will be converted, so they lack only the rest.
            factor = factor / original.to(unit)
        elif stated_unit.is_equivalent(original**power):
            values = stated_unit.to(original**power, values)
            error, covariance = (values, None) if covariance is None else (None, values)
    found = _observed(model, table._theta_rad, phi << unit, error, covariance, upper_limit)
    assert found.above is not None
    if _is_reversed(phi, found.above) if own is None else _is_reordered(own, found.above):
        warn(
            "the errors given seem to be in another order than the table; they must follow "
            "table.theta, which ascends"
        )
    if scale is None:
        values = phi if found.below is None else np.where(np.isinf(found.below), np.nan, phi)
        scale = infer_scale(found.theta, values, found.above, found.correlation, own, factor)
    if scale == "table":
        return found
    below = None if found.below is None else found.below * factor[:, None]
    return found._replace(above=found.above * factor[:, None], below=below)


def _is_normalised(table: PhaseTable) -> bool:
    """A table normalises its rows only if it can do so for all that have light."""
    totals = table._integrals().total[np.any(table.phi.value > 0, axis=1)]
    return table.meta.get("values") not in POLARISED_VALUES and bool(np.isfinite(totals).all())


def from_table(
    model: Model,
    table: PhaseTable,
    error: Numbers | None = None,
    covariance: Numbers | None = None,
    upper_limit: Numbers | None = None,
    error_scale: str | None = None,
) -> Observed:
    """What a model describes of a table. Errors that are given replace the table's."""
    if error_scale not in (None, *ERROR_SCALES):
        raise ValueError(f"error_scale must be one of {ERROR_SCALES}, got {error_scale!r}")
    phi, own, unit = measured = table._measurements(model)
    upper_limit = table._limits(model) if upper_limit is None else upper_limit
    if error is not None or covariance is not None:
        noise = error, covariance, upper_limit
        found = _with_other_errors(model, table, measured, noise, error_scale)
    elif error_scale is not None:
        raise ValueError("error_scale describes an error or a covariance, but neither was given")
    else:
        found = _observed(model, table._theta_rad, phi << unit, own, None, upper_limit)
    if found.above is None or not _is_normalised(table):
        return found
    if factors(model)[1:] and table.polarisation is not None and table.error is not None:
        total, sigma = np.nan_to_num(table.phi.value), np.nan_to_num(table.error.value)
        cells = angle_weights(found.theta, ~np.isnan(table.phi.value), "solid_angle")
        spread = sigma * cells / np.maximum(np.vecdot(cells, total), TINY)[:, None]
        found = found._replace(
            integral_variance=np.vecdot(spread, spread),
            with_integral=np.nan_to_num(table.polarisation) * sigma * spread,
        )
    return found._replace(normalised=True)
