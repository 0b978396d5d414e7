"""Arrange data points, given in any order, on a grid of wavelengths and angles.

Each pair of a wavelength and an angle is one cell of the grid. Points that share a cell are
averaged, with weights of 1 / error^2 if they have errors. A cell without a point is a gap in the
table. A point's "side" says which half of the circle, or which scattering plane, it is from.
"""

from typing import NamedTuple

import numpy as np
from astropy import units as u
from astropy.utils.masked import Masked

from .._columns import Account, Points
from .._lib import Array
from ..kernels import ELEMENTS, TINY
from ._contents import Contents
from ._limits import LIMITS, limit_entry

_MAX_CELLS = 20_000_000  # the largest grid that is allocated
_ROUNDING = 0.01  # the relative difference between two sides that rounding may explain
_SIGNIFICANT = 3  # Two sides differ if chi-squared is this many standard deviations too high.


class _Grid(NamedTuple):
    #: The axes, in ascending order. A wavelength of 0 means that the file states none.
    microns: Array
    degrees: Array
    #: For each point, its index along each axis.
    row: Array
    column: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.microns.size, self.degrees.size

    @property
    def cell(self) -> Array:
        """For each point, its index in the flattened grid."""
        return self.row * self.degrees.size + self.column

    def sum(self, values: Array) -> Array:
        """The sum of the points' values in each cell."""
        size = self.microns.size * self.degrees.size
        return np.bincount(self.cell, values, size).reshape(self.shape)

    def at_points(self, cells: Array) -> Array:
        """For each point, the value of its cell."""
        return cells[self.row, self.column]

    def mean(self, values: Array, weight: Array) -> Array:
        """The weighted mean in each cell, or NaN if no point there has any weight."""
        total = self.sum(weight)
        weighted = self.sum(weight * np.where(weight > 0, values, 0))
        return weighted / np.where(total > 0, total, np.nan)


def distinct_planes(azimuth_degrees: Array) -> Array:
    """A mask of the points to keep, so that planes such as 0 and 360 degrees count once.

    Of the azimuths that are the same modulo 360 degrees, the first in the file is kept.
    """
    direction = np.round(azimuth_degrees % 360, 6) % 360
    _, first, plane = np.unique(direction, return_index=True, return_inverse=True)
    return azimuth_degrees == azimuth_degrees[first][plane]


def on_grid(account: Account, points: Points, average: bool = False, sides: str = "") -> Contents:
    """Return a table of the points, with gaps where a wavelength lacks an angle.

    Points on different sides are always averaged, and ``sides`` names them for the messages. An
    angle that is repeated on one side is an error, unless ``average`` is true.
    """
    microns, row = np.unique(np.nan_to_num(points.microns), return_inverse=True)
    degrees, column = np.unique(points.degrees, return_inverse=True)
    if microns.size * degrees.size > _MAX_CELLS:
        raise account.source.error(
            f"{microns.size} wavelengths by {degrees.size} angles is too large a grid (the limit "
            f"is {_MAX_CELLS:,} values); check that the right columns are read as the wavelength "
            "and angle"
        )
    grid = _Grid(microns, degrees, row, column)
    if not average:
        _refuse_repeats(account, grid, points)
    if sides and np.unique(points.side).size > 1:
        _compare_sides(account, grid, points, sides)

    weight, errors = _weights_and_errors(grid, points)
    gaps = grid.sum(weight) == 0
    _report_gaps(account, grid, points, gaps)
    phi = Masked(grid.mean(points.phi, weight), gaps)
    contents = Contents(degrees * u.deg, phi, microns * u.um if microns.all() else None, errors)
    _add_ratios(contents, grid, points, weight)
    if limits := _limits(account, grid, points):
        contents.meta[LIMITS] = limits
    return contents


def _refuse_repeats(account: Account, grid: _Grid, points: Points) -> None:
    sides, side = np.unique(points.side, return_inverse=True)
    _, first = np.unique(grid.cell * sides.size + side, return_index=True)
    repeats = np.delete(np.arange(side.size), first)
    if repeats.size:
        raise account.source.error(
            f"the scattering angle {points.degrees[repeats[0]]:g} degrees occurs twice at one "
            "wavelength. If the rows are for different wavelengths, give wavelength_column= "
            "(--wavelength-column). If they are repeated measurements or the two sides of a "
            "disk, give repeats='average' (--repeats average)",
            int(points.line[repeats[0]]) or None,
        )


def _compare_sides(account: Account, grid: _Grid, points: Points, sides: str) -> None:
    account.notes.append(f"{sides} are averaged")
    order = np.argsort(grid.cell, kind="stable")
    order = order[~np.isnan(points.phi[order])]
    by_wavelength = np.split(order, np.flatnonzero(np.diff(grid.row[order])) + 1)
    difference = max(_difference_of_sides(points.where(own)) for own in by_wavelength)
    if difference > _ROUNDING:
        account.doubt(f"{sides} differ by up to {difference:.0%}, and are averaged")


def _difference_of_sides(points: Points) -> float:
    """Return the largest relative difference between the first side and any other.

    It is 0 if the errors explain the difference. The points are of one wavelength, sorted by angle.
    """
    is_first = points.side == points.side.astype(float).min(initial=np.inf)
    if is_first.all():
        return 0.0
    first, others = points.where(is_first), points.where(~is_first)
    others = others.where(
        (others.degrees >= first.degrees[0]) & (others.degrees <= first.degrees[-1])
    )
    expected = np.interp(others.degrees, first.degrees, first.phi)
    error = np.interp(others.degrees, first.degrees, first.above)
    difference = np.abs(others.phi - expected)
    chi2 = np.sum(difference**2 / (error**2 + others.above**2))  # NaN if there are no errors
    count = difference.size
    if count == 0 or chi2 < count + _SIGNIFICANT * np.sqrt(2 * count):
        return 0.0
    floor = 1e-3 * np.abs(expected).max() + TINY  # so that a value near zero does not decide
    return float(np.max(difference / np.maximum(np.abs(expected), floor)))


def _weights_and_errors(grid: _Grid, points: Points) -> tuple[Array, Array | None]:
    """The weight of each point, which is 0 if it is missing, and the error of each cell's mean."""
    if np.isnan(points.above).all():
        return np.where(np.isnan(points.phi), 0.0, 1.0), None
    sigma = (points.below + points.above) / 2
    known = ~np.isnan(points.phi + sigma)
    # Weights are relative to the cell's smallest error. That keeps their squares in range, and
    # leaves the value of a single point exactly as it is.
    least = np.full(grid.shape, np.inf)
    np.minimum.at(least, (grid.row[known], grid.column[known]), sigma[known])
    weight = np.where(known, grid.at_points(least) / sigma, 0.0) ** 2
    total = grid.sum(weight)
    error = least / np.sqrt(np.where(total > 0, total, np.nan))
    if np.array_equal(points.below, points.above, equal_nan=True):
        return weight, error
    sides = [error * grid.mean(x / sigma, weight) for x in (points.below, points.above)]
    return weight, np.array(sides)


def _report_gaps(account: Account, grid: _Grid, points: Points, gaps: Array) -> None:
    missing = grid.at_points(gaps) & np.isnan(points.ratios[:, 0]).all(axis=1)
    if missing.any():
        account.doubt(
            f"{missing.sum()} missing or NaN values are left out, the first at "
            f"{points.degrees[missing].min():g} degrees"
        )
    elif gaps.any() and grid.microns.size > 1:
        account.notes.append("the wavelengths have different angles, so the table has gaps")


def _add_ratios(contents: Contents, grid: _Grid, points: Points, weight: Array) -> None:
    """Add the mean ratios to S11 in each cell, and their errors, to ``contents``.

    Each point is weighted by its intensity, or all equally if the cell has no intensity.
    """
    light = np.where(points.phi > 0, weight * points.phi, 0.0)
    for name, (ratio, error) in zip(ELEMENTS, points.ratios.T, strict=False):
        given = ~np.isnan(ratio)
        if not given.any():
            continue
        share = given * np.where(grid.at_points(grid.sum(light * given)) > 0, light, 1.0)
        share /= np.maximum(grid.at_points(grid.sum(share)), TINY)
        contents.matrix[name] = grid.mean(ratio, share)
        if not np.isnan(error).all():
            variance = grid.sum(np.where(given, share * error, 0) ** 2)
            contents.matrix_error[name] = np.where(grid.sum(share) > 0, np.sqrt(variance), np.nan)


def _limits(account: Account, grid: _Grid, points: Points) -> list[dict[str, object]]:
    """The entries of ``meta[LIMITS]``: one for each wavelength, or none if there are no limits."""
    is_limit = points.is_limit.astype(bool)
    known = ~np.isnan(points.phi)
    shares_cell = grid.at_points(grid.sum(known)) > known
    if (averaged := is_limit & known & shares_cell).any():
        account.doubt(
            "upper limits that share their angle with another point are averaged with it as if "
            f"they were measurements ({averaged.sum()} in all, the first at "
            f"{points.degrees[averaged].min():g} degrees). Remove them from the file, or give the "
            "points to fit() as arrays and mark the limits with upper_limit="
        )
    marked = grid.sum(is_limit & ~shares_cell) > 0
    if not marked.any():
        return []
    rows = zip(grid.microns.tolist(), marked, strict=True)
    return [limit_entry(microns, grid.degrees[own]) for microns, own in rows]
