"""Grids of angles for spheres, and how well a grid holds the light that they scatter.

Mie's series gives the scattering cross section and the mean cosine with no grid at all, so they
show what a grid misses. A row of ``sums`` is S11 at each angle, and then the cross sections that
`TRANSPORT`, `SCATTERING` and `EXTINCTION` pick out.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._lib import Array
from ..kernels import integrate

S11, TRANSPORT, SCATTERING, EXTINCTION = slice(-3), -3, -2, -1

_MOST_ANGLES = 12_000
_PEAK = 0.3  # the first step times the size parameter: a tenth of the way to the first dark ring
_LARGE = 2000  # the size parameter from which a trial grid costs too much to be wasted
_RINGS = 10  # degrees, within which the rings of a large sphere hold light that matters
_MOST_WORK = 1e9  # angles times size parameter
#: By how much a grid's integrals may miss the scattering cross section and the mean cosine.
_MISSED_LIGHT, _MISSED_MEAN_COS = 1e-3, 1e-4


def grids(size_parameter: float, chop: float = 0.0) -> Iterator[Array]:
    """Ever finer grids in degrees: first toward the forward peak, then everywhere."""
    degrees, step = np.arange(181.0), 1.0
    if size_parameter > _LARGE or chop:
        inner = max(np.degrees(_PEAK / size_parameter), chop)
        for count in 4 * 2 ** np.arange(6):  # steps in each octave
            steps = _RINGS * 0.5 ** np.arange(1, max(np.log2(_RINGS / inner) - 1, 2))[:, None]
            forward = (steps * (1 + np.arange(count) / count)).ravel()
            forward = np.r_[forward, steps[-1] * np.arange(count) / count]
            degrees = np.union1d(
                np.arange(0, 180.001, min(1, 32 / count)), [*forward[forward > chop], chop]
            )
            yield degrees
        if size_parameter > _LARGE:
            return
    while degrees.size <= _MOST_ANGLES:
        yield degrees
        if np.radians(step) * size_parameter > _PEAK and not chop:
            step /= 2
            degrees = np.union1d(degrees, step * np.arange(21))
        else:
            degrees = np.union1d(degrees, (degrees[1:] + degrees[:-1]) / 2)


def finer(degrees: Array, size_parameter: float, largest: float, chop: float) -> Array | None:
    """A grid with the next of `grids` added to it, or None if there is none that is affordable.

    All wavelengths share the grid, so its cost is set by the ``largest`` size parameter.
    """
    for trial in grids(size_parameter, chop):
        if (both := np.union1d(degrees, trial)).size > degrees.size:
            return both if both.size <= min(_MOST_ANGLES, _MOST_WORK / largest) else None
    return None


class Light(NamedTuple):
    """What a table is to hold, with one row or value for each wavelength."""

    s11: Array
    scattering: Array  # the cross section
    mean_cos: Array  # by the series
    error: Array  # of the mean cosine, by the integral over the grid
    missed: Array  # whether the grid is too coarse; never so if it does not span the sphere


def light(theta: Array, sums: Array, chop: float, tolerance: float | None = None) -> Light:
    """Compare rows of sums with their integrals, after any chop.

    Angles are ascending radians. ``tolerance`` replaces the usual one for the mean cosine.
    """
    s11, scattering = sums[:, S11], sums[:, SCATTERING]
    if chop:
        edge = np.searchsorted(theta, chop * (1 - 1e-9))
        s11 = s11[:, np.maximum(np.arange(theta.size), edge)]
    found = integrate(theta, s11)
    mean_cos = 1 - sums[:, TRANSPORT] / (found.total if chop else scattering)
    if chop:
        # Light within the edge has 1 - cos(theta) below that of the edge. That limits how much the
        # transport cross section can lose with the peak, or gain with the flat top.
        widest = 1 - np.cos(theta[edge])
        top = 2 * np.pi * widest * s11[:, 0] / found.total
        peak = np.maximum(scattering / found.total - 1 + top, 0)
        mean_cos = np.clip(found.mean_cos, mean_cos - top * widest, mean_cos + peak * widest)
        scattering = found.total
    error = found.mean_cos - mean_cos
    missed = np.abs(found.total / scattering - 1) > _MISSED_LIGHT
    missed |= found.unresolved | (np.abs(error) > (tolerance or _MISSED_MEAN_COS))
    return Light(s11, scattering, mean_cos, error, missed)
