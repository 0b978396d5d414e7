"""The distribution of hollow spheres (Min, Hovenier & de Koter 2005).

The cavity's share f of a sphere's volume is uniform from 0 to f_max, and the volume of material is
constant. We integrate over t = (1 - f)^(1/3), the solid sphere's radius over the outer radius. The
weight 3 t^2 then cancels the growth of the area, so the integrand of a large grain is nearly flat.

Each size takes only a few cavities, which a *shift* between 0 and 1 places. The mean over all
shifts is the exact integral. A sum that gives neighbouring sizes different shifts therefore samples
size and cavity together, and an error in either shows when more sizes are added.

Diffraction by a large grain depends strongly on its outer radius, and would need the most samples
where they cost the most. But Airy's pattern has an exact mean over the cavities. So we add that
mean and subtract the sample's own pattern. The difference averages to zero over the shifts: it
removes noise, and approximates nothing.
"""

from functools import cache

import numpy as np

from ._elementary import Array
from ._mie import Spheres

_LARGE = 30.0  # the size parameter from which a size takes one cavity
_CAVITIES = 5  # for each smaller size
#: A shell casts a shadow if its thickness in x times Im(m), or times |m - 1|, is above these.
_ABSORBING, _REFRACTING = 1.0, 50.0
_AIRY_ANGLE = 0.5  # times x^(-1/3): the angle out to which a sphere diffracts as a disc does
#: Beyond this x theta, and below this f_max, the mean of Airy's pattern loses digits.
_LAST_RING, _NARROW = 300.0, 0.01
_MAIN_LOBE, _FILLED = (
    3.5,
    1.4,
)  # x theta short of the first dark ring; a spread that fills the rings
_GAUSS = 48  # points for the mean of the light within a ring, which is a smooth function


def outer_radius(f_max: float) -> float:
    """That of the hollowest sphere, over the radius of the solid one."""
    return float(1 / np.cbrt(1 - f_max))


def cavity_count(x: Array, f_max: float) -> Array:
    """How many spheres `size_sums` computes for each size parameter."""
    return np.where((x < _LARGE) & (f_max > 0), _CAVITIES, 1)


def _cavities(x: Array, shifts: Array, f_max: float) -> tuple[Array, Array, Array]:
    """For each sphere: the size that it belongs to, its cavity's share f, and its weight.

    The rule is the trapezoid rule in a variable s that makes the integrand periodic. For small
    grains the map from s is flat at both ends, so the error falls as the fourth power of the step.
    Large grains have ripples, which are best sampled evenly, so their map goes there and back.
    """
    counts = cavity_count(x, f_max)
    size = np.repeat(np.arange(x.size), counts)
    rank = np.arange(size.size) - (np.cumsum(counts) - counts)[size]
    s = (rank + shifts[size]) / counts[size]
    small = counts[size] > 1
    place = np.where(small, s - np.sin(2 * np.pi * s) / (2 * np.pi), np.abs(2 * s - 1))
    weight = np.where(small, 2 * np.sin(np.pi * s) ** 2 / _CAVITIES, 1)
    least = 1 / outer_radius(f_max)
    width = 1 / (1 + least + least**2)  # the range of t over f_max, in a form that does not cancel
    t = 1 - f_max * width * place
    return size, f_max * width * place * (1 + t + t**2), 3 * t**2 * width * weight


def _airy_integral(v: Array) -> Array:
    """The integral of (J1(v) / v)^2 from 0."""
    from scipy.special import j0, j1

    zeroth, first = j0(v), j1(v)
    return np.asarray((2 * v * zeroth**2 - 2 * zeroth * first + (2 * v - 1 / v) * first**2) / 3)


def _airy_limits(x: Array, widest: float) -> tuple[Array, Array, Array]:
    """Airy's pattern is used from x theta = 0 to the first of these, and between the other two.

    That leaves out dark rings, where a correction could make a sum negative.
    """
    last = np.minimum(_AIRY_ANGLE * np.cbrt(x) ** 2, _LAST_RING)
    lobe = np.minimum(_MAIN_LOBE / widest, last)
    return lobe, np.clip(_FILLED / (widest - 1), lobe, last), last


@cache
def _gauss_rule() -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(_GAUSS)


def _missed_light(x: Array, outer: Array, f_max: float) -> Array:
    """The integral of `_missed_diffraction` over solid angle, by Rayleigh's encircled energy."""
    from scipy.special import j0, j1

    widest = outer_radius(f_max)
    nodes, weights = _gauss_rule()
    t = 1 - (1 - 1 / widest) * (nodes + 1) / 2
    swelling = np.column_stack([np.broadcast_to(1 / t, (x.size, t.size)), outer / x])
    v = np.array(_airy_limits(x, widest))[..., None] * swelling
    lobe, filled, last = (1 - j0(v) ** 2 - j1(v) ** 2) @ np.r_[weights / 2, -1]
    return np.asarray(3 * np.pi * (1 - 1 / widest) / f_max * x**2 * (lobe + last - filled))


def _missed_diffraction(theta: Array, x: Array, outer: Array, f_max: float) -> Array:
    """Airy's S11 averaged over the cavities, less its estimate from one sphere of size ``outer``.

    It has a row for each size, and is zero outside the `_airy_limits`.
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
    shadow = (m.imag * thinnest > _ABSORBING) | (abs(m - 1) * thinnest > _REFRACTING)
    shadow &= x[size] >= _LARGE
    if f_max > _NARROW and shadow.any():
        size, angles = size[shadow], spheres.theta.size
        forward = np.flatnonzero(spheres.theta * np.cbrt(x[size].min()) < _AIRY_ANGLE)
        missed = _missed_diffraction(spheres.theta[forward], x[size], outer[shadow], f_max)
        for element in (1, 3):  # S33 and S11, which diffraction makes equal
            where = np.ix_(owner[size], element * angles + forward)
            np.add.at(sums, where, counts[size, None] * missed)
        # Scattering and extinction must gain the same light, or no grid of angles would match them.
        light = counts[size] * _missed_light(x[size], outer[shadow], f_max)
        sums[:, -2:] += np.bincount(owner[size], light, len(sums))[:, None]
    return sums
