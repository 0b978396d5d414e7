"""The distribution of hollow spheres (Min, Hovenier & de Koter 2005).

Each grain is a sphere with a central cavity, which takes a fraction f of its volume. This f is
distributed uniformly from 0 to f_max, at a constant volume of material. We integrate over
t = (1 - f)^(1/3), which is the radius of the solid sphere divided by the outer radius. The weight
3 t^2 then cancels the growth of the area, so the integrand of a large grain is nearly flat.

Each grain size is computed with only a few cavities. A *shift* between 0 and 1 sets where these lie
in the range of t, and the mean over all shifts is the exact integral. If neighbouring sizes get
different shifts, the sum over sizes samples the cavities too. Adding more sizes then shows the
error of both integrals.

The diffraction peak of a large grain depends strongly on its outer radius. So the grains that are
slowest to compute would need the most cavities. But the mean of the Airy diffraction pattern over
the cavities is known exactly. We add that mean, and subtract the Airy pattern of the sampled sphere
(a control variate). The correction averages to zero over the shifts, so it lowers the noise and
does not change the value to which the integral converges.
"""

from functools import cache

import numpy as np

from ._elementary import Array
from ._mie import Spheres

_ONE_CAVITY_FROM = 30.0  # From this size parameter upward, each size is computed with one cavity.
_CAVITIES = 5  # the number of cavities for each smaller size
#: A shell casts a shadow, and so diffracts light like a disc, if its thickness (in units of size
#: parameter) times Im(m) is above the first of these, or times |m - 1| is above the second.
_SHADOW_BY_ABSORPTION, _SHADOW_BY_REFRACTION = 1.0, 50.0
#: A sphere diffracts like a disc out to the angle _AIRY_ANGLE * x^(-1/3).
_AIRY_ANGLE = 0.5
#: The mean of the Airy pattern loses precision beyond this x theta, and below this f_max.
_AIRY_MAX_X_THETA, _AIRY_MIN_F_MAX = 300.0, 0.01
_MAIN_LOBE = 3.5  # a value of x theta just inside the first dark ring
#: The dark rings are filled in if the cavities spread x theta over a range at least this wide.
_RING_FILLING_SPREAD = 1.4
_GAUSS_POINTS = 48  # Gauss points for the mean of the encircled energy, which is a smooth function


def outer_radius(f_max: float) -> float:
    """The outer radius of the sphere with the largest cavity, in units of the solid radius."""
    return float(1 / np.cbrt(1 - f_max))


def cavity_count(x: Array, f_max: float) -> Array:
    """How many spheres `size_sums` computes for each size parameter."""
    return np.where((x < _ONE_CAVITY_FROM) & (f_max > 0), _CAVITIES, 1)


def _cavities(x: Array, shifts: Array, f_max: float) -> tuple[Array, Array, Array]:
    """For each sphere: the index of its size, the volume fraction f of its cavity, and its weight.

    This is the trapezoid rule in a variable s that makes the integrand periodic. For small grains,
    t(s) has zero slope at both ends, so the error falls as the fourth power of the step. Large
    grains have ripples, which are best sampled evenly, so their t(s) is a triangle wave.
    """
    counts = cavity_count(x, f_max)
    size = np.repeat(np.arange(x.size), counts)
    rank = np.arange(size.size) - (np.cumsum(counts) - counts)[size]
    s = (rank + shifts[size]) / counts[size]
    small = counts[size] > 1
    place = np.where(small, s - np.sin(2 * np.pi * s) / (2 * np.pi), np.abs(2 * s - 1))
    weight = np.where(small, 2 * np.sin(np.pi * s) ** 2 / _CAVITIES, 1)
    least = 1 / outer_radius(f_max)
    width = 1 / (1 + least + least**2)  # (range of t) / f_max, without loss of precision
    t = 1 - f_max * width * place
    return size, f_max * width * place * (1 + t + t**2), 3 * t**2 * width * weight


def _airy_integral(v: Array) -> Array:
    """The integral of (J1(v) / v)^2 from 0."""
    from scipy.special import j0, j1

    zeroth, first = j0(v), j1(v)
    return np.asarray((2 * v * zeroth**2 - 2 * zeroth * first + (2 * v - 1 / v) * first**2) / 3)


def _airy_limits(x: Array, widest: float) -> tuple[Array, Array, Array]:
    """Three values of x theta. The correction applies below the first, and between the other two.

    This leaves out the dark rings, where a correction could make a sum negative.
    """
    last = np.minimum(_AIRY_ANGLE * np.cbrt(x) ** 2, _AIRY_MAX_X_THETA)
    lobe = np.minimum(_MAIN_LOBE / widest, last)
    return lobe, np.clip(_RING_FILLING_SPREAD / (widest - 1), lobe, last), last


@cache
def _gauss_rule() -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(_GAUSS_POINTS)


def _integrated_correction(x: Array, outer: Array, f_max: float) -> Array:
    """`_diffraction_correction` integrated over solid angle, by Rayleigh's encircled energy."""
    from scipy.special import j0, j1

    widest = outer_radius(f_max)
    nodes, weights = _gauss_rule()
    t = 1 - (1 - 1 / widest) * (nodes + 1) / 2
    radius_ratio = np.column_stack([np.broadcast_to(1 / t, (x.size, t.size)), outer / x])
    v = np.array(_airy_limits(x, widest))[..., None] * radius_ratio
    lobe, filled, last = (1 - j0(v) ** 2 - j1(v) ** 2) @ np.r_[weights / 2, -1]
    return np.asarray(3 * np.pi * (1 - 1 / widest) / f_max * x**2 * (lobe + last - filled))


def _diffraction_correction(theta: Array, x: Array, outer: Array, f_max: float) -> Array:
    """The mean Airy S11 of all cavities, minus its estimate from one sphere of size ``outer``.

    The result has a row for each size, and is zero outside the `_airy_limits`.
    """
    from scipy.special import j1

    x, outer, widest = x[:, None], outer[:, None], outer_radius(f_max)
    v = np.maximum(x * theta, 1e-8)
    mean = v * (_airy_integral(v * widest) - _airy_integral(v))
    sample = (1 - 1 / widest) * j1(v * outer / x) ** 2
    lobe, filled, last = _airy_limits(x, widest)
    used = (v < lobe) | ((v > filled) & (v < last))
    return np.asarray(used * 3 / f_max * x**4 / v**2 * (mean - sample))


def size_sums(
    spheres: Spheres, m: complex, x: Array, counts: Array, owner: Array, f_max: float, shifts: Array
) -> Array:
    """The sums of `Spheres.total` for grains of given sizes, which are solid if ``f_max`` is 0.

    ``x`` holds the size parameters of the solid spheres, ``counts`` the number of grains of each
    size, and ``owner`` the row of the result that each is added to. The ``shifts`` of each row's
    sizes should cover the range from 0 to 1 evenly.
    """
    if not f_max:
        return spheres.total(m, x, counts, owner)
    size, hollow, weight = _cavities(x, shifts, f_max)
    outer = x[size] / np.cbrt(1 - hollow)
    order = np.argsort(outer, kind="stable")
    size, outer, weight, hollow = size[order], outer[order], weight[order], hollow[order]
    sums = spheres.total(m, outer, counts[size] * weight, owner[size], hollow)

    thinnest = x[size] * outer_radius(f_max) * (1 - np.cbrt(f_max))
    shadow = m.imag * thinnest > _SHADOW_BY_ABSORPTION
    shadow |= abs(m - 1) * thinnest > _SHADOW_BY_REFRACTION
    shadow &= x[size] >= _ONE_CAVITY_FROM
    if f_max > _AIRY_MIN_F_MAX and shadow.any():
        size, angles = size[shadow], spheres.theta.size
        forward = np.flatnonzero(spheres.theta * np.cbrt(x[size].min()) < _AIRY_ANGLE)
        correction = _diffraction_correction(spheres.theta[forward], x[size], outer[shadow], f_max)
        for element in (1, 3):  # S33 and S11, which diffraction makes equal
            where = np.ix_(owner[size], element * angles + forward)
            np.add.at(sums, where, counts[size, None] * correction)
        # Add the same light to the scattering and extinction cross sections. Otherwise the
        # integral over the angles could never agree with them.
        light = counts[size] * _integrated_correction(x[size], outer[shadow], f_max)
        sums[:, -2:] += np.bincount(owner[size], light, len(sums))[:, None]
    return sums
