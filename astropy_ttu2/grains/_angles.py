"""Grids of scattering angles for spheres, and the test of whether a grid is fine enough.

The Mie series gives the scattering cross section and the mean cosine without any grid of angles.
A grid is fine enough if the integrals over it reproduce these two values.

An array ``sums`` has one row for each wavelength. A row holds S11 at each angle, and then three
cross sections, at the indices `TRANSPORT`, `SCATTERING` and `EXTINCTION`. The transport cross
section is the scattering cross section times (1 - mean cosine).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._lib import Array
from ..kernels import integrate

S11, TRANSPORT, SCATTERING, EXTINCTION = slice(-3), -3, -2, -1

_MAX_ANGLES = 12_000
#: The first step in radians, times the size parameter, that resolves the forward peak. It is about
#: a tenth of the angle of the first dark diffraction ring.
_PEAK_STEP = 0.3
_LARGE_SIZE_PARAMETER = 2000  # above this, a trial on a uniform grid would waste too much time
_RINGS_DEGREES = 10  # the diffraction rings of a large sphere matter within this angle
_MAX_GRID_COST = 1e9  # the number of angles times the size parameter
#: The errors that are allowed in a grid's scattering cross section and in its mean cosine.
_CROSS_SECTION_RTOL, _MEAN_COS_ATOL = 1e-3, 1e-4


def angle_grids(size_parameter: float, chop: float = 0.0) -> Iterator[Array]:
    """Ever finer grids in degrees, refined first near the forward peak and then everywhere."""
    degrees, step = np.arange(181.0), 1.0
    if size_parameter > _LARGE_SIZE_PARAMETER or chop:
        inner = max(np.degrees(_PEAK_STEP / size_parameter), chop)
        for count in 4 * 2 ** np.arange(6):  # steps in each factor of two in angle
            steps = (
                _RINGS_DEGREES
                * 0.5 ** np.arange(1, max(np.log2(_RINGS_DEGREES / inner) - 1, 2))[:, None]
            )
            forward = (steps * (1 + np.arange(count) / count)).ravel()
            forward = np.r_[forward, steps[-1] * np.arange(count) / count]
            degrees = np.union1d(
                np.arange(0, 180.001, min(1, 32 / count)), [*forward[forward > chop], chop]
            )
            yield degrees
        if size_parameter > _LARGE_SIZE_PARAMETER:
            return
    while degrees.size <= _MAX_ANGLES:
        yield degrees
        if np.radians(step) * size_parameter > _PEAK_STEP and not chop:
            step /= 2
            degrees = np.union1d(degrees, step * np.arange(21))
        else:
            degrees = np.union1d(degrees, (degrees[1:] + degrees[:-1]) / 2)


def finer_grid(degrees: Array, size_parameter: float, largest: float, chop: float) -> Array | None:
    """The grid with the next of `angle_grids` added to it, or None if that would cost too much.

    All wavelengths share the grid, so its cost is set by the ``largest`` size parameter.
    """
    for trial in angle_grids(size_parameter, chop):
        if (both := np.union1d(degrees, trial)).size > degrees.size:
            return both if both.size <= min(_MAX_ANGLES, _MAX_GRID_COST / largest) else None
    return None


class GridCheck(NamedTuple):
    """The result of `check_grid`, with one row or value for each wavelength."""

    s11: Array
    scattering: Array  # the cross section
    mean_cos: Array  # from the Mie series
    error: Array  # the mean cosine from the grid, minus that from the series
    too_coarse: Array  # always False if the angles do not cover the whole sphere


def check_grid(theta: Array, sums: Array, chop: float, tolerance: float | None = None) -> GridCheck:
    """Compare the integrals of S11 over the angles with the Mie series, after any chop.

    Angles are in radians, and ascend. ``tolerance`` replaces the default one for the mean cosine.
    """
    s11, scattering = sums[:, S11], sums[:, SCATTERING]
    if chop:
        edge = np.searchsorted(theta, chop * (1 - 1e-9))
        s11 = s11[:, np.maximum(np.arange(theta.size), edge)]
    found = integrate(theta, s11)
    mean_cos = 1 - sums[:, TRANSPORT] / (found.total if chop else scattering)
    if chop:
        # Inside the chopped cone, 1 - cos(theta) is smaller than at its edge. That limits how much
        # the transport cross section can change when the peak is replaced by a flat top.
        widest = 1 - np.cos(theta[edge])
        top = 2 * np.pi * widest * s11[:, 0] / found.total
        peak = np.maximum(scattering / found.total - 1 + top, 0)
        mean_cos = np.clip(found.mean_cos, mean_cos - top * widest, mean_cos + peak * widest)
        scattering = found.total
    error = found.mean_cos - mean_cos
    too_coarse = np.abs(found.total / scattering - 1) > _CROSS_SECTION_RTOL
    too_coarse |= found.unresolved | (np.abs(error) > (tolerance or _MEAN_COS_ATOL))
    return GridCheck(s11, scattering, mean_cos, error, too_coarse)
