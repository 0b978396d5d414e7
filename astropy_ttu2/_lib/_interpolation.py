"""Power-law interpolation between rows, with no extrapolation."""

import numpy as np

from ._checks import require_all
from ._types import Array

_TOLERANCE = 1e-7  # relative; allows for unit conversions and single precision


def bracket(grid: Array, microns: Array, what: str) -> tuple[Array, Array, Array]:
    """The rows on either side of each wavelength, and the position between them in ln(lambda)."""
    require_all(
        microns,
        (microns >= grid[0] * (1 - _TOLERANCE)) & (microns <= grid[-1] * (1 + _TOLERANCE)),
        f"the wavelength is outside the range of {what}, {grid[0]:g} to {grid[-1]:g} um",
    )
    lower = np.maximum(np.searchsorted(grid, microns * (1 + _TOLERANCE), side="right") - 1, 0)
    offset = np.log(microns / grid[lower])
    upper = np.minimum(np.where(offset <= _TOLERANCE, lower, lower + 1), grid.size - 1)
    between = upper > lower
    width = np.where(between, np.log(grid[upper] / grid[lower]), 1.0)
    return lower, upper, np.where(between, offset / width, 0.0)


def blend(first: Array, second: Array, position: Array) -> Array:
    """Interpolate as a power law, or linearly where a value is not positive."""
    positive = (first > 0) & (second > 0)
    ratio = np.where(positive, second, 1.0) / np.where(positive, first, 1.0)
    return np.where(positive, first * ratio**position, first + position * (second - first))


def interpolate(grid: Array, values: Array, microns: Array, what: str) -> Array:
    """Values given on a grid along their first axis, at other points within its range."""
    lower, upper, position = bracket(grid, microns, what)
    position = position.reshape(position.shape + (1,) * (values.ndim - 1))
    return blend(values[lower], values[upper], position)
