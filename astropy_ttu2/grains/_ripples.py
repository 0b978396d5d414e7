"""Smoothing of the ripples of large transparent spheres, when the angles cannot resolve them.

The phase function of a sphere of size parameter x has about x ripples (oscillations) between 0 and
180 degrees. A coarser grid samples them at random, so its integrals are wrong by a few percent.
We average neighbouring values, and then scale them so that the integrals agree with the Mie series.
Both steps are strongest where the curve is roughest. The forward peak and other smooth parts
therefore keep their values.
"""

import numpy as np

from .._lib import Array
from ..kernels import TINY, cell_weights, integrate
from ._angles import S11, TRANSPORT, check_grid

_RESOLVING_STEP = 0.5  # a step in radians times the size parameter; smaller ones resolve ripples
_SMOOTHING_PASSES = 48  # together they make a Gaussian whose sigma is five steps
_MATCH_TOLERANCE = 1e-7  # in the integral and the mean cosine
_MAX_NEWTON_STEPS = 30  # three to ten are usually enough


def _roughness(theta: Array, values: Array) -> Array:
    """Near each angle, the largest distance of ln(values) from the line through its neighbours."""
    y = np.log(np.maximum(values, TINY))
    place = (theta[1:-1] - theta[:-2]) / (theta[2:] - theta[:-2])
    departure = np.abs(y[1:-1] - y[:-2] - place * (y[2:] - y[:-2]))
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(departure, 5), 9).max(axis=1)
    return np.minimum(nearby, 1.0)


def _averaged(theta: Array, elements: Array, strength: Array) -> Array:
    """Average neighbouring angles by diffusion, with a strength from 0 to 1 for each pair."""
    cells = cell_weights(theta)
    conductance = strength * np.minimum(cells[1:], cells[:-1]) / 4
    for _ in range(_SMOOTHING_PASSES):
        flow = np.pad(conductance * np.diff(elements), [(0, 0), (1, 1)])
        elements = elements + np.diff(flow) / cells
    return elements


def _rescaled(theta: Array, phi: Array, mean_cos: float, strength: Array) -> Array:
    """phi times exp(strength (a + b cos(theta))), with an integral of 1 and this mean cosine."""
    shapes, cells = np.array([np.ones_like(theta), 1 - np.cos(theta)]), cell_weights(theta)
    for _ in range(_MAX_NEWTON_STEPS):
        total, found, _ = np.ravel(integrate(theta, phi[None]))
        excess = np.array([total - 1, total * (1 - found) - (1 - mean_cos)])
        if np.abs(excess).max() < _MATCH_TOLERANCE:
            break
        slopes = (4 * np.pi * cells * phi * shapes) @ (strength * shapes).T
        step = np.linalg.lstsq(slopes, -excess)[0] @ (strength * shapes)
        phi = phi * np.exp(np.clip(step, -1, 1))
    return phi


def smoothed(
    theta: Array, sums: Array, ratios: Array, size_parameter: float, chop: float
) -> tuple[Array, float, Array]:
    """One wavelength's phase function, scattering cross section and rows of ratios to S11.

    Angles are ascending radians. The phase function is flat within ``chop``.
    """
    edge = np.searchsorted(theta, chop * (1 - 1e-9))
    flat = np.maximum(np.arange(theta.size), edge)
    s11 = sums[S11][flat]
    roughness = _roughness(theta, s11)[flat]
    unresolved = (np.diff(theta) * size_parameter > _RESOLVING_STEP) & (flat[1:] > edge)
    elements = _averaged(theta, np.r_[[s11], s11 * ratios], roughness[1:] * unresolved)
    found = check_grid(theta, np.r_[elements[0], sums[TRANSPORT:]][None], chop)
    phi = _rescaled(theta, found.s11[0] / found.scattering[0], found.mean_cos[0], roughness**2)
    return phi[flat], found.scattering[0], elements[1:] / np.maximum(elements[0], TINY)
