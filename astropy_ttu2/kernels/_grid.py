"""Functions given on a grid of angles: coverage, interpolation and integrals.

A grid is in radians, in ascending order. The last axis of the values runs over the angles. The
*poles* are 0 and 180 degrees, and a *cell* is the interval between two neighbouring angles.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ._elementary import FOUR_PI, Array, Values

#: `refine` divides each cell into this many, which makes linear interpolation 64 times better.
_SUBDIVISIONS = 8
#: A grid may always end this far from a pole. Logarithmic grids do, with a much smaller first step.
_SMALL_POLE_GAP = np.radians(0.5)
#: A grid may end this far from a pole if its step there is as large. This is 0.05% of the sphere.
_MAX_POLE_GAP = np.radians(2.5)
#: A step larger than this can hide a whole lobe. It counts as a gap, and not as a coarse grid, if
#: it is also `_GAP_STEP_RATIO` times as wide as the steps next to it.
_LARGE_STEP = np.radians(30)
_GAP_STEP_RATIO = 4
#: A peak is unresolved if the trapezoid rule and the spline differ by more than this fraction.
_UNRESOLVED_ERROR = 0.02
#: At a maximum or minimum, the spline may overshoot by this fraction of the smaller change in the
#: neighbouring cells. That is twice what a parabola needs.
_OVERSHOOT = 0.25
#: The lowest and highest tolerance within which an integral counts as 1: the rounding of five
#: printed digits, and the largest error that we attribute to the grid.
_NORMALISATION_TOLERANCE = (1e-5, 1e-2)
_TRAPEZOID_TOLERANCE = 5e-5  # half of the error in the integral at which RADMC-3D warns
_MAX_ANGLES = 50_000  # A peak that needs more angles is nearly a delta function.
_BLOCK = 2**13  # values integrated at a time, so that the finer grid stays in the CPU cache


class Integrals(NamedTuple):
    """One value for each row. It is NaN if the row does not cover all scattering angles."""

    total: Array
    mean_cos: Array
    uncertainty: Array  # relative change of the total under the trapezoid rule

    @property
    def unresolved(self) -> Array:
        return self.uncertainty > _UNRESOLVED_ERROR

    @property
    def divisor(self) -> Array:
        """The divisor that normalises each row. It is 1 if the integral is 1 within its error."""
        tolerance = np.clip(self.uncertainty, *_NORMALISATION_TOLERANCE)
        return np.where(np.abs(self.total - 1) > tolerance, self.total, 1.0)


def band(start: Values, end: Values) -> Values:
    """The fraction of the sphere between two angles."""
    return np.sin((end + start) / 2) * np.sin((end - start) / 2)


def spans_sphere(theta: Array) -> bool:
    """Whether the grid covers all scattering angles: it ends near both poles, and has no large gap.

    An end is near its pole if it is within half a degree, or within both one step and 2.5 degrees.
    A large gap is a step of over 30 degrees that is over four times as wide as those next to it.
    """
    if theta.size < 2:
        return False
    gaps, steps = np.array([theta[0], np.pi - theta[-1]]), np.diff(theta)
    beside = np.maximum(np.append(steps[1:], 0), np.append(0, steps[:-1]))
    if steps.size > 1 and np.any(
        steps > np.maximum(_LARGE_STEP, _GAP_STEP_RATIO * beside) * (1 + 1e-6)
    ):
        return False
    return bool(
        np.all(gaps <= np.clip(steps[[0, -1]], _SMALL_POLE_GAP, _MAX_POLE_GAP) * (1 + 1e-6))
    )


def cell_weights(theta: Array) -> Array:
    """Each angle's fraction of the total solid angle. The angles may be unsorted or repeated.

    An angle stands for the range that reaches halfway to its neighbours.
    """
    grid, index, count = np.unique(theta, return_inverse=True, return_counts=True)
    if grid.size == 1:
        return np.full(theta.size, 1 / theta.size)
    middle = (grid[1:] + grid[:-1]) / 2
    edges = np.clip([2 * grid[0] - middle[0], *middle, 2 * grid[-1] - middle[-1]], 0, np.pi)
    cells = band(edges[:-1], edges[1:])
    return (cells / count / cells.sum())[index]


def _extend_to_poles(theta: Array, values: Array) -> tuple[Array, Array]:
    ends = (int(theta[0] > 0), int(theta[-1] < np.pi))
    if not any(ends):
        return theta, values
    grid = np.concatenate([[0.0] * ends[0], theta, [np.pi] * ends[1]])
    return grid, np.pad(values, [(0, 0), ends], mode="edge")


def _spline(x: Array, y: Array) -> Array:
    """The coefficients of scipy's clamped ``CubicSpline``, which is slow to import."""
    from scipy.linalg import solveh_banded

    inverse = 1 / np.diff(x)[:, None]
    chord, slope = np.diff(y, axis=0) * inverse, np.zeros_like(y)
    if x.size > 2:
        bands = np.array([inverse[:-1, 0], 2 * (inverse[:-1, 0] + inverse[1:, 0])])
        right = 3 * (chord[:-1] * inverse[:-1] + chord[1:] * inverse[1:])
        slope[1:-1] = solveh_banded(bands[x.size == 3 :], right, check_finite=False)
    bend = (slope[:-1] + slope[1:] - 2 * chord) * inverse
    return np.array([bend * inverse, (chord - slope[:-1]) * inverse - bend, slope[:-1], y[:-1]])


def refine(theta: Array, values: Array) -> tuple[Array, Array]:
    """Interpolate rows of values onto a finer grid from 0 to 180 degrees.

    The method is a cubic spline through ln(values), with zero slope at the poles. To prevent
    oscillation, the spline may leave the range of a cell's two values only slightly, and only at a
    maximum or minimum of the data. A row that contains a zero is interpolated without the
    logarithm.
    """
    theta, values = _extend_to_poles(theta, values)
    logarithmic = np.all(values > 0, axis=1)
    y = values.copy()
    y[logarithmic] = np.log(y[logarithmic])
    cubic, square, linear, start = _spline(theta, y.T)[:, :, None, :]
    parts = _SUBDIVISIONS if theta.size <= _MAX_ANGLES else 1  # Such a grid is fine enough.
    offsets = np.diff(theta)[:, None] * np.arange(parts) / parts
    x, end = offsets[..., None], y.T[1:, None, :]
    fine = ((cubic * x + square) * x + linear) * x + start
    rises = np.pad(end - start, [(1, 1), (0, 0), (0, 0)])
    before, after = rises[:-2], rises[2:]
    slack = np.where(
        before * after < 0, np.minimum(np.abs(before), np.abs(after)) * _OVERSHOOT, 0.0
    )
    floor = np.maximum(np.minimum(start, end) - slack, np.where(logarithmic, -np.inf, 0.0))
    np.clip(fine, floor, np.maximum(start, end) + slack, out=fine)
    fine = np.concatenate([fine.reshape(-1, len(y)), end[-1]])
    np.exp(fine, out=fine, where=logarithmic)
    return np.append((theta[:-1, None] + offsets).ravel(), np.pi), fine.T


def given_angles(fine: Array) -> Array:
    """Recover the grid that `refine` was given. Of a huge grid, this is every eighth angle."""
    return fine[::_SUBDIVISIONS]


def linear_integrals(theta: Array, values: Array) -> tuple[Array, Array]:
    """The exact integral and mean cosine of a function linear in cos(theta) within each cell."""
    cells, mu = FOUR_PI * band(theta[:-1], theta[1:]), np.cos(theta)
    left, right = values[..., :-1], values[..., 1:]
    total = (left @ cells + right @ cells) / 2
    first = (left @ (cells * (2 * mu[:-1] + mu[1:])) + right @ (cells * (mu[:-1] + 2 * mu[1:]))) / 6
    return total, first / np.where(total > 0, total, np.nan)


def _light_before_first_angle(theta: Array, values: Array) -> Array:
    """An estimate of the light missed before the first angle, if the peak still rises there."""
    if theta[0] <= (theta[1] - theta[0]) * (1 + 1e-6):
        return np.zeros(len(values))
    rise = np.abs(values[:, 0] - values[:, 1]) / np.log(theta[1] / theta[0])
    return np.asarray(FOUR_PI * band(0.0, theta[0]) * rise)


def integrate(theta: Array, values: Array) -> Integrals:
    """Integrate each row over all directions. A NaN is a missing value, and is interpolated."""
    result = np.full((3, len(values)), np.nan)
    complete = ~np.isnan(values).any(axis=1)
    whole, step = np.flatnonzero(complete), max(1, _BLOCK // theta.size)
    blocks = [whole[i : i + step] for i in range(0, whole.size, step)]
    for rows in [*blocks, *np.flatnonzero(~complete)[:, None]]:
        known = ~np.isnan(values[rows[0]])
        if spans_sphere(theta[known]):
            grid, block = theta[known], values[rows][:, known]
            total, mean_cos = linear_integrals(*refine(grid, block))
            total = np.where(total > 0, total, np.nan)
            rough = linear_integrals(*_extend_to_poles(grid, block))[0]
            result[:, rows] = (
                total,
                mean_cos,
                np.abs(rough / total - 1) + _light_before_first_angle(grid, block) / total,
            )
    return Integrals(*result)


def trapezoid_cells(theta: Array, values: Array) -> tuple[Array, Array]:
    """Each cell's integral, and that times its middle cosine, as RADMC-3D computes them."""
    mass = FOUR_PI * band(theta[:-1], theta[1:]) * (values[..., 1:] + values[..., :-1]) / 2
    return mass, mass * (np.cos(theta[1:]) + np.cos(theta[:-1])) / 2


def resolving_grid(
    pdf: Callable[[Array], Array], cdf: Callable[[Array], Array], degrees: Array
) -> Array:
    """Halve cells of a grid in degrees until the trapezoid rule is good to 5e-5 on every row."""
    while True:
        theta = np.radians(degrees)
        error = np.abs(trapezoid_cells(theta, pdf(theta))[0] - np.diff(cdf(theta)))
        failing = error[error.sum(axis=1) > _TRAPEZOID_TOLERANCE]
        if not failing.size:
            return degrees
        worst = failing.max(axis=0)
        middle = ((degrees[1:] + degrees[:-1]) / 2)[worst > worst.max() / 4]
        finer = np.union1d(degrees, middle)
        if finer.size == degrees.size or finer.size > _MAX_ANGLES:
            raise ValueError(
                f"the phase function is too sharply peaked to tabulate with at most {_MAX_ANGLES} "
                "angles. If it is a formula, widen the peak by moving g further from 1 and -1"
            )
        degrees = finer


def relative_difference(phi: Array, model: Array) -> Array:
    """(data - model) / data. It is NaN where the data are missing or not positive."""
    return 1 - model / np.where(phi > 0, phi, np.nan)


def trapezoid_integrals(theta: Array, phi: Array) -> tuple[Array, Array]:
    """The integral and the mean cosine, as RADMC-3D computes them."""
    mass, moment = trapezoid_cells(theta, phi)
    return mass.sum(axis=1), moment.sum(axis=1) / mass.sum(axis=1)
