"""Data prepared for least squares: one row for each wavelength, on one grid of angles."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from astropy import units as u
from astropy.modeling import Model
from astropy.modeling.fitting import Fitter

from .._columns import POLARISED_VALUES
from .._lib import PER_SR, Array
from ..kernels import integrate
from ..models import PhaseFunction, factors
from ._measures import angle_weights
from ._observed import Observed

_COARSE_ANGLES = 46  # angles in a thinned grid: a quarter of a 1° grid, enough to tell minima apart
_END_CROWDING = 0.12  # makes that grid four times finer at its ends, where the peaks are
#: A polarised intensity below this fraction of the largest is a rounded zero (at 0° or 180°).
_ZERO_INTENSITY = 1e-12
#: The kinds of data: total intensity, polarised intensity, and degree of polarisation.
TOTAL, (INTENSITY, DEGREE) = "phase function", POLARISED_VALUES
NEEDS_ALL_ANGLES = (
    "keep_mean_cos needs data that cover all scattering angles (0 to 180 degrees), because "
    "otherwise their mean cosine is unknown; fit without keep_mean_cos (--keep-mean-cos)"
)


def described_by(model: Model) -> str:
    """The kind of data that a model describes: `TOTAL`, `INTENSITY` or `DEGREE`."""
    return (
        TOTAL if isinstance(model, PhaseFunction) else INTENSITY if factors(model)[1:] else DEGREE
    )


def scale_unit(unit: u.UnitBase) -> Any:
    """The unit of the scale for data in this unit; 1 if the scale is a plain number."""
    return 1 if unit in (None, PER_SR, u.dimensionless_unscaled) else unit * u.sr


@dataclass(frozen=True)
class Options:
    """The options of `fit`, and two that follow from the model and the data."""

    weighting: str = "solid_angle"
    fitter: Fitter | None = None
    free_scale: bool | None = None
    keep_mean_cos: bool = False
    maxiter: int = 1000
    values: str = TOTAL  # the kind of data
    thorough: bool = False  # whether to try more starting points, which is cheap for a few rows


def require_scale_unit(unit: u.UnitBase, options: Options) -> None:
    if options.free_scale is not None and not options.free_scale and scale_unit(unit) != 1:
        raise u.UnitsError(
            f"free_scale=False needs data in 1/sr, the unit of a phase function, but these are in "
            f"{unit}; leave the scale free"
        )


@dataclass(frozen=True)
class Data:
    """Weighted data. Every field except ``theta`` has one row for each wavelength.

    The residual is ``weight * scale * model - target``, where each row of ``target`` has a norm of
    1. With asymmetric errors, a negative residual is then multiplied by ``under``. With correlated
    errors, the residuals are multiplied by the whitening matrix ``mixing``.
    """

    theta: Array  # radians
    phi: Array  # NaN where a point is missing
    weight: Array
    target: Array
    chi2_unit: Array  # turns a sum of squared residuals into chi-squared; NaN without errors
    scale: Array  # NaN where it is free
    total: Array  # the integral over solid angle; NaN unless the data cover all angles
    mean_cos: Array  # the value that keep_mean_cos requires, or NaN
    unresolved: Array  # whether the angles are too far apart for the peak of the data
    ends: Array  # radians: the gap to 0° and the first step, then the gap to 180° and the last step
    under: Array | None = None  # the error above over the error below; 0 for an upper limit
    mixing: Array | None = None
    #: The 2 x 2 covariance of two noisy numbers that a fit may treat as fixed: the data's mean
    #: cosine, and the logarithm of the integral that normalised them. Zero for one that is free.
    held_covariance: Array | None = None
    with_integral: Array | None = None  # as in `Observed`
    unscaled: Array | None = None  # True where the scale does not apply (a degree of polarisation)

    def __len__(self) -> int:
        return len(self.phi)

    def __getitem__(self, rows: Any) -> Self:
        arrays = {f.name: getattr(self, f.name) for f in fields(self)[1:]}
        return replace(self, **{name: x[rows] for name, x in arrays.items() if x is not None})

    @property
    def measured(self) -> Array:
        """``phi`` without the upper limits."""
        return self.phi if self.under is None else np.where(self.under == 0, np.nan, self.phi)

    @property
    def points(self) -> Array:
        return np.count_nonzero(~np.isnan(self.phi), axis=1)

    def errors(self, row: int) -> tuple[Array, Array]:
        """A row's errors, below and above, as they were given; and which points are limits."""
        weight = self.weight[row]
        under = np.ones(weight.size) if self.under is None else self.under[row]
        above = 1 / np.where(weight > 0, weight * self.chi2_unit[row] ** 0.5, np.nan)
        return np.array([above / np.where(under > 0, under, 1.0), above]), under == 0

    def thinned(self, count: int = _COARSE_ANGLES) -> Self:
        """A copy with fewer angles, for a quick search. Each is weighted for those it replaces.

        Data that have errors or missing points, or only a few angles, are not thinned.
        """
        size = self.theta.size
        if size < 2 * count or not self.weight.all() or not np.isnan(self.chi2_unit).all():
            return self
        even = np.linspace(0, 1, count)
        rank = np.unique(
            np.rint((size - 1) * (even - _END_CROWDING * np.sin(2 * np.pi * even))).astype(int)
        )
        stands_for = np.diff([-0.5, *(rank[1:] + rank[:-1]) / 2, size - 0.5])
        kept, factor = np.argsort(self.theta)[rank], np.sqrt(stands_for)
        return replace(
            self,
            theta=self.theta[kept],
            phi=self.phi[:, kept],
            weight=self.weight[:, kept] * factor,
            target=self.target[:, kept] * factor,
        )


def mixed(mixing: Array | None, values: Array) -> Array:
    """Whiten each row of values with its own matrix, or all rows with a single matrix."""
    if mixing is None:
        return values
    return values @ mixing[0].T if len(mixing) == 1 else (mixing @ values[..., None])[..., 0]


def _ends(grid: Array, values: Array) -> Array:
    """`Data.ends` for each row, from the angles at which that row has values."""

    def ends(angles: Array) -> list[float]:
        if angles.size < 2:
            return [np.pi / 2] * 4
        return [angles[0], angles[1] - angles[0], np.pi - angles[-1], angles[-1] - angles[-2]]

    result = np.tile(ends(grid), (len(values), 1))
    for row in np.flatnonzero(np.isnan(values).any(axis=1)):
        result[row] = ends(grid[~np.isnan(values[row])])
    return result


def _on_distinct_angles(theta: Array, phi: Array) -> tuple[Array, Array]:
    """Ascending angles, with the mean of the values where one repeats (two sides of a disk)."""
    grid, index = np.unique(theta, return_inverse=True)
    if grid.size == theta.size:
        return grid, phi[:, np.argsort(theta)]
    sums, counts = np.zeros((2, grid.size, len(phi)))
    np.add.at(sums, index, np.nan_to_num(phi.T))
    np.add.at(counts, index, ~np.isnan(phi.T))
    return grid, (sums / np.where(counts > 0, counts, np.nan)).T


def _covariance_of_constraints(
    observed: Observed, phi: Array, mean_cos: Array, held: Array
) -> Array:
    """`Data.held_covariance`, to first order. ``held`` marks the fixed numbers in each row."""
    valid, above, below = ~np.isnan(phi), observed.above, observed.below
    assert above is not None
    cells, phi = angle_weights(observed.theta, valid, "solid_angle"), np.nan_to_num(phi)
    by_total = cells / np.where(held.any(axis=1), np.vecdot(cells, phi), 1.0)[:, None]
    slopes = np.stack([by_total * (np.cos(observed.theta) - mean_cos[:, None]), by_total], axis=1)
    # Asymmetric errors are taken as two half-Gaussians. This is the variance of that distribution.
    variance = above**2 if below is None else above * below + (1 - 2 / np.pi) * (above - below) ** 2
    spread = np.where(held[..., None], slopes, 0.0) * np.sqrt(np.where(valid, variance, 0))[:, None]
    return (spread if observed.correlation is None else spread @ observed.correlation) @ spread.mT


def prepare(observed: Observed, options: Options) -> Data:
    """Weight the data: by their errors if they have any, and otherwise as `h_rel` does."""
    theta, phi, error = observed.theta, observed.phi, observed.above
    if error is not None:
        phi = np.where(np.isnan(error), np.nan, phi)
    valid = ~np.isnan(phi)
    shares = angle_weights(theta, valid, options.weighting)
    if error is None and options.values == DEGREE:  # It can be 0, so differences are absolute.
        weight = np.sqrt(shares)
    elif error is None:
        largest = np.nan_to_num(phi).max(axis=1, keepdims=True)
        floor = _ZERO_INTENSITY * largest if options.values == INTENSITY else 0.0
        weight = np.sqrt(shares) / np.where(phi > floor, phi, np.inf)
    else:
        weight = 1 / np.where(valid, error, np.inf)
    target = weight * np.where(valid, phi, 0.0)
    under = mixing = None
    if observed.below is not None:
        under = np.where(valid, error / observed.below, 1.0)
    if observed.correlation is not None:
        mixing = np.linalg.inv(np.linalg.cholesky(observed.correlation))
    length = np.linalg.norm(mixed(mixing, target), axis=1, keepdims=True)
    length[length == 0] = 1.0

    measured = phi if under is None else np.where(under == 0, np.nan, phi)
    grid, values = _on_distinct_angles(theta, measured)
    integrals = integrate(grid, values if options.values == TOTAL else np.nan * values)
    missing = np.full(len(phi), np.nan)
    if options.free_scale is None and options.values == DEGREE:
        scale = np.ones(len(phi))
    elif options.free_scale is None and error is None:
        scale = np.where(np.isnan(integrals.total), np.nan, integrals.divisor)
    else:
        scale = missing if options.free_scale or options.free_scale is None else np.ones(len(phi))
    covers_all = ~np.isnan(integrals.total)
    held = np.c_[
        covers_all & options.keep_mean_cos, covers_all & observed.normalised & ~np.isnan(scale)
    ]
    held_covariance = with_integral = None
    if held.any() and error is not None:
        held_covariance = _covariance_of_constraints(observed, measured, integrals.mean_cos, held)
    elif observed.integral_variance is not None and not np.isnan(scale).any():
        held_covariance = observed.integral_variance[:, None, None] * np.diag([0.0, 1.0])
        with_integral = observed.with_integral
    return Data(
        theta=theta,
        phi=phi,
        weight=weight / length,
        target=target / length,
        chi2_unit=missing if error is None else length[:, 0] ** 2,
        scale=scale,
        total=integrals.total,
        mean_cos=integrals.mean_cos if options.keep_mean_cos else missing,
        unresolved=integrals.unresolved,
        ends=_ends(grid, values),
        under=under,
        mixing=mixing,
        held_covariance=held_covariance,
        with_integral=with_integral,
    )


def obstacles(data: Data, free: int, options: Options) -> dict[int, str]:
    """The rows that cannot be fitted, and why."""
    found: dict[Any, str] = {}
    signed = data.measured if options.values == TOTAL else np.abs(data.measured)
    points = np.count_nonzero(~np.isnan(signed), axis=1)
    needed = np.maximum(free + np.isnan(data.scale), 1)
    for row in np.flatnonzero((points < needed) | ~np.any(signed > 0, axis=1)):
        found[row] = (
            f"{points[row]} usable points, {np.sum(signed[row] > 0)} of them positive, "
            f"cannot determine {needed[row]} parameters. A fit needs at least as many points "
            "as free parameters, and at least one positive value"
        )
    # Polarised intensity is zero at 0° and 180°, so its zeros are allowed. They get no weight.
    low = {TOTAL: data.phi <= 0, INTENSITY: data.phi < 0, DEGREE: False}[options.values]
    bad = np.isinf(data.phi) | (low & np.isnan(data.chi2_unit)[:, None])
    for row in np.flatnonzero(bad.any(axis=1)):
        column = np.argmax(bad[row])
        found[row] = (
            f"phi is {data.phi[row, column]:g} at {np.degrees(data.theta[column]):g} degrees. Data "
            "without errors are fitted by their relative difference from the model, which needs "
            "positive, finite values; mask that point, or give errors"
        )
    if options.keep_mean_cos:
        for row in np.flatnonzero(np.isnan(data.mean_cos)):
            found.setdefault(row, NEEDS_ALL_ANGLES)
    return found
