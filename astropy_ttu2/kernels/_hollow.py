"""The distribution of hollow spheres (Min, Hovenier & de Koter 2005).

The cavity's share f of a sphere's volume is uniform from 0 to f_max, and the volume of material is
constant. We integrate over t = (1 - f)^(1/3), the solid sphere's radius over the outer radius. The
weight 3 t^2 then cancels the growth of the area, so the integrand of a large grain is nearly flat.

Each size takes only a few cavities, which a *shift* between 0 and 1 places. The mean over all
shifts is the exact integral. A sum that gives neighbouring sizes different shifts therefore samples
size and cavity together, and an error in either shows when more sizes are added.
"""

import numpy as np

from ._elementary import Array
from ._mie import Spheres

_LARGE = 30.0  # the size parameter from which a size takes one cavity
_CAVITIES = 5  # for each smaller size; they give a Rayleigh grain's cross sections to about 0.3%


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
    size = size[order]
    return spheres.total(m, outer[order], counts[size] * weight[order], owner[size], hollow[order])
