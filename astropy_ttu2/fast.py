"""Functions for one photon at a time, to call inside your own `numba.njit` loops.

This module needs the ``fast`` extra. Each family of phase functions has two functions:

- ``*_cos(u, ...)`` turns a uniform random number ``u``, from 0 to 1, into the cosine of a random
  scattering angle. It is the cosine that the model's ``sample_cos`` gives for that random number.
- ``*_pdf(cos_theta, ...)`` returns the phase function in 1/sr, at the cosine of a scattering angle.
  A Monte Carlo code needs this value for the "peel-off" step, with which it makes images.

The other arguments are the parameters of the model, in the same order and with the same valid
ranges. All arguments and results are plain numbers without units. A function is compiled on its
first call, can also be called from Python, and raises `ValueError` for an invalid argument.

>>> from astropy_ttu2.fast import henyey_greenstein_cos, henyey_greenstein_pdf
>>> print(f"{henyey_greenstein_cos(0.3, 0.5):.4f} {henyey_greenstein_pdf(1.0, 0.5):.4f}")
0.8594 0.4775
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ._lib import Array, WavelengthLike, require
from .kernels import (
    decompose,
    density_draine,
    density_henyey_greenstein,
    density_reynolds_mccormick,
    density_tabulated,
    density_u2,
    numba_loops,
    piecewise_cos,
    piecewise_pdf,
    sample_draine,
    sample_henyey_greenstein,
    sample_isotropic,
    sample_rayleigh,
    sample_reynolds_mccormick,
    sample_tabulated,
    sample_tthg,
    sample_ttrm,
    sample_ttu2,
    sample_u2,
    turn,
)
from .models import Tabulated

__all__ = [
    "choose_lobe",
    "deflect",
    "draine_cos",
    "draine_pdf",
    "henyey_greenstein_cos",
    "henyey_greenstein_pdf",
    "isotropic_cos",
    "isotropic_pdf",
    "rayleigh_cos",
    "rayleigh_pdf",
    "reynolds_mccormick_cos",
    "reynolds_mccormick_pdf",
    "sampling_table",
    "scattering_table",
    "table_cos",
    "table_pdf",
    "tabulated_cos",
    "tabulated_pdf",
    "tthg_cos",
    "tthg_pdf",
    "ttrm_cos",
    "ttrm_pdf",
    "ttu2_cos",
    "ttu2_pdf",
    "u2_cos",
    "u2_pdf",
]

_jit = require("numba", "fast").njit(error_model="numpy")
numba_loops()  # This registers the kernel functions with numba.


@_jit
def _check_fraction(x: float) -> float:
    if not 0 <= x <= 1:
        raise ValueError("the random number u, gamma and each weight must be from 0 to 1")
    return float(x)


@_jit
def _check_g(g: float) -> float:
    if not -1 < g < 1:
        raise ValueError("g must be between -1 and 1, both excluded")
    return float(g)


@_jit
def _check_alpha(alpha: float) -> float:
    if not abs(alpha) <= 1000:
        raise ValueError("alpha must be from -1000 to 1000")
    return float(alpha)


@_jit
def _check_draine_alpha(alpha: float) -> float:
    if not -1 <= alpha <= 1e100:
        raise ValueError("alpha must be finite and at least -1")
    return float(alpha)


@_jit
def _half_angle(cos_theta: float) -> tuple[float, float]:
    """sin^2(theta/2) and cos^2(theta/2). The cosine may exceed 1 by a rounding error."""
    if not abs(cos_theta) <= 1 + 1e-12:
        raise ValueError("cos_theta must be from -1 to 1")
    return max(1 - cos_theta, 0.0) / 2, max(1 + cos_theta, 0.0) / 2


@_jit
def isotropic_cos(u: float) -> float:
    """Sample cos(theta) from the `~astropy_ttu2.Isotropic` phase function.

    ``u`` is a uniform random number from 0 to 1.
    """
    return sample_isotropic(_check_fraction(u))


@_jit
def rayleigh_cos(u: float) -> float:
    """Sample cos(theta) from the `~astropy_ttu2.Rayleigh` phase function.

    ``u`` is a uniform random number from 0 to 1.
    """
    return sample_rayleigh(_check_fraction(u))


@_jit
def henyey_greenstein_cos(u: float, g: float) -> float:
    """Sample cos(theta) from the `~astropy_ttu2.HenyeyGreenstein` phase function.

    ``u`` is a uniform random number from 0 to 1. ``g`` is the parameter of the model.
    """
    return sample_henyey_greenstein(_check_fraction(u), _check_g(g))


@_jit
def draine_cos(u: float, g: float, alpha: float) -> float:
    """Sample cos(theta) from the `~astropy_ttu2.Draine` phase function.

    ``u`` is a uniform random number from 0 to 1. ``g`` and ``alpha`` are the parameters of the
    model.
    """
    return sample_draine(_check_fraction(u), _check_g(g), _check_draine_alpha(alpha))


@_jit
def reynolds_mccormick_cos(u: float, g: float, alpha: float) -> float:
    """Sample cos(theta) from the `~astropy_ttu2.ReynoldsMcCormick` phase function.

    ``u`` is a uniform random number from 0 to 1. ``g`` and ``alpha`` are the parameters of the
    model.
    """
    return sample_reynolds_mccormick(_check_fraction(u), _check_g(g), _check_alpha(alpha))


@_jit
def u2_cos(u: float, g: float) -> float:
    """Sample cos(theta) from the `~astropy_ttu2.U2` phase function.

    ``u`` is a uniform random number from 0 to 1. ``g`` is the parameter of the model.
    """
    return sample_u2(_check_fraction(u), _check_g(g))


@_jit
def tthg_cos(u: float, g1: float, g2: float, gamma: float) -> float:
    """Sample cos(theta) from the `~astropy_ttu2.TTHG` phase function.

    ``u`` is a uniform random number from 0 to 1. The other arguments are the parameters of the
    model.
    """
    return sample_tthg(_check_fraction(u), _check_g(g1), _check_g(g2), _check_fraction(gamma))


@_jit
def ttu2_cos(u: float, g1: float, g2: float, gamma: float) -> float:
    """Sample cos(theta) from the `~astropy_ttu2.TTU2` phase function.

    ``u`` is a uniform random number from 0 to 1. The other arguments are the parameters of the
    model.
    """
    return sample_ttu2(_check_fraction(u), _check_g(g1), _check_g(g2), _check_fraction(gamma))


@_jit
def ttrm_cos(u: float, g1: float, alpha1: float, g2: float, alpha2: float, gamma: float) -> float:
    """Sample cos(theta) from the `~astropy_ttu2.TTRM` phase function.

    ``u`` is a uniform random number from 0 to 1. The other arguments are the parameters of the
    model.
    """
    return sample_ttrm(
        _check_fraction(u),
        _check_g(g1),
        _check_alpha(alpha1),
        _check_g(g2),
        _check_alpha(alpha2),
        _check_fraction(gamma),
    )


def sampling_table(model: Tabulated) -> Array:
    """Make the array that `tabulated_cos` and `tabulated_pdf` need.

    Call this once, outside your compiled loop.

    Parameters
    ----------
    model : `~astropy_ttu2.Tabulated`
        A tabulated phase function for one wavelength.

    Returns
    -------
    array
        The table. Its layout is internal.

    See Also
    --------
    scattering_table : A table for any phase function, and for several wavelengths.
    """
    if not isinstance(model, Tabulated) or model.param_names:
        raise ValueError(
            f"sampling_table needs a Tabulated model at one wavelength, got {model!r}. For other "
            "models or several wavelengths, use scattering_table with table_cos and table_pdf"
        )
    return model._kernel.table.copy()


@_jit
def _check_table(table: Array) -> Array:
    if table.shape[0] != 5 or table.shape[1] < 2 or table[0, 0] != 0 or table[0, -1] != 1:
        raise ValueError("table must be an array that sampling_table returned")
    return table


@_jit
def tabulated_cos(u: float, table: Array) -> float:
    """Sample cos(theta) from a `~astropy_ttu2.Tabulated` phase function.

    ``u`` is a uniform random number from 0 to 1, and ``table`` comes from `sampling_table`.
    """
    return sample_tabulated(_check_fraction(u), _check_table(table))


@_jit
def choose_lobe(u: float, weights: Array) -> tuple[int, float]:
    """Choose at random which lobe of a `~astropy_ttu2.Mixture` scatters a photon.

    Parameters
    ----------
    u : float
        A uniform random number, from 0 to 1.
    weights : array
        The weights of the lobes, which must sum to 1, such as the ``weights`` of the mixture.

    Returns
    -------
    index : int
        The index of the lobe.
    u : float
        A uniform random number from 0 to 1, made by rescaling the given one. Pass it to the
        ``*_cos`` function of that lobe.
    """
    u = _check_fraction(u)
    if not (abs(weights.sum() - 1) <= 1e-6 and weights.min() >= 0):
        raise ValueError("weights must sum to 1, and must not be negative")
    for index in range(weights.size - 1):
        first, u = decompose(u, _check_fraction(weights[index] / weights[index:].sum()))
        if first:
            return index, u
    return weights.size - 1, u


@_jit
def deflect(
    x: float, y: float, z: float, cos_theta: float, azimuth: float
) -> tuple[float, float, float]:
    """The direction of a photon after it has been scattered.

    Parameters
    ----------
    x, y, z : float
        The direction before scattering. The vector need not have unit length.
    cos_theta : float
        The cosine of the scattering angle, from -1 to 1.
    azimuth : float
        The angle around the old direction, in radians. For unpolarised light, use a uniform random
        number from 0 to 2 pi.

    Returns
    -------
    x, y, z : float
        The new direction, as a unit vector.
    """
    # The square of a length outside this range loses precision or overflows.
    if not 1e-150 < np.sqrt(x * x + y * y + z * z) < 1e150:
        raise ValueError("the length of the direction must be between 1e-150 and 1e150")
    if not (abs(cos_theta) <= 1 and np.isfinite(azimuth)):
        raise ValueError("cos_theta must be from -1 to 1, and the azimuth must be finite")
    return turn(float(x), float(y), float(z), float(cos_theta), np.tan(azimuth / 2))


@_jit
def isotropic_pdf(cos_theta: float) -> float:
    """The `~astropy_ttu2.Isotropic` phase function, in 1/sr.

    ``cos_theta`` is the cosine of the scattering angle.
    """
    s, c = _half_angle(cos_theta)
    return density_henyey_greenstein(s, c, 0.0)


@_jit
def rayleigh_pdf(cos_theta: float) -> float:
    """The `~astropy_ttu2.Rayleigh` phase function, in 1/sr.

    ``cos_theta`` is the cosine of the scattering angle.
    """
    s, c = _half_angle(cos_theta)
    return density_draine(s, c, 0.0, 1.0)


@_jit
def henyey_greenstein_pdf(cos_theta: float, g: float) -> float:
    """The `~astropy_ttu2.HenyeyGreenstein` phase function, in 1/sr.

    ``cos_theta`` is the cosine of the scattering angle. ``g`` is the parameter of the model.
    """
    s, c = _half_angle(cos_theta)
    return density_henyey_greenstein(s, c, _check_g(g))


@_jit
def draine_pdf(cos_theta: float, g: float, alpha: float) -> float:
    """The `~astropy_ttu2.Draine` phase function, in 1/sr.

    ``cos_theta`` is the cosine of the scattering angle. ``g`` and ``alpha`` are the parameters of
    the model.
    """
    s, c = _half_angle(cos_theta)
    return density_draine(s, c, _check_g(g), _check_draine_alpha(alpha))


@_jit
def reynolds_mccormick_pdf(cos_theta: float, g: float, alpha: float) -> float:
    """The `~astropy_ttu2.ReynoldsMcCormick` phase function, in 1/sr.

    ``cos_theta`` is the cosine of the scattering angle. ``g`` and ``alpha`` are the parameters of
    the model.
    """
    s, c = _half_angle(cos_theta)
    return density_reynolds_mccormick(s, c, _check_g(g), _check_alpha(alpha))


@_jit
def u2_pdf(cos_theta: float, g: float) -> float:
    """The `~astropy_ttu2.U2` phase function, in 1/sr.

    ``cos_theta`` is the cosine of the scattering angle. ``g`` is the parameter of the model.
    """
    s, c = _half_angle(cos_theta)
    return density_u2(s, c, _check_g(g))


@_jit
def tthg_pdf(cos_theta: float, g1: float, g2: float, gamma: float) -> float:
    """The `~astropy_ttu2.TTHG` phase function, in 1/sr.

    ``cos_theta`` is the cosine of the scattering angle. The other arguments are the parameters of
    the model.
    """
    first, second = henyey_greenstein_pdf(cos_theta, g1), henyey_greenstein_pdf(cos_theta, g2)
    return _check_fraction(gamma) * first + (1 - gamma) * second


@_jit
def ttu2_pdf(cos_theta: float, g1: float, g2: float, gamma: float) -> float:
    """The `~astropy_ttu2.TTU2` phase function, in 1/sr.

    ``cos_theta`` is the cosine of the scattering angle. The other arguments are the parameters of
    the model.
    """
    first, second = u2_pdf(cos_theta, g1), u2_pdf(cos_theta, g2)
    return _check_fraction(gamma) * first + (1 - gamma) * second


@_jit
def ttrm_pdf(
    cos_theta: float, g1: float, alpha1: float, g2: float, alpha2: float, gamma: float
) -> float:
    """The `~astropy_ttu2.TTRM` phase function, in 1/sr.

    ``cos_theta`` is the cosine of the scattering angle. The other arguments are the parameters of
    the model.
    """
    first, second = (
        reynolds_mccormick_pdf(cos_theta, g1, alpha1),
        reynolds_mccormick_pdf(cos_theta, g2, alpha2),
    )
    return _check_fraction(gamma) * first + (1 - gamma) * second


@_jit
def tabulated_pdf(cos_theta: float, table: Array) -> float:
    """A `~astropy_ttu2.Tabulated` phase function, in 1/sr.

    ``cos_theta`` is the cosine of the scattering angle, and ``table`` comes from `sampling_table`.
    """
    return density_tabulated(_half_angle(cos_theta)[0], _check_table(table))


def scattering_table(source: Any, wavelength: WavelengthLike | None = None) -> Array:
    """Make the array that `table_cos` and `table_pdf` need, with one row for each wavelength.

    Call this once, outside your compiled loop. `table_cos` samples exactly the function that
    `table_pdf` returns. That function is within 0.1% of the phase function of the source.

    Parameters
    ----------
    source : `~astropy_ttu2.PhaseFunction`, `~astropy_ttu2.PhaseTable` or `~astropy_ttu2.DustModel`
        The phase function. For a dust model, the tabulated phase function is used if it has one.
    wavelength : `~astropy.units.Quantity` or list of str, optional
        The wavelength or band name of each row, in the order of the rows. The default is the
        wavelengths of the source. A model whose parameters are arrays has one row for each set of
        parameter values.

    Returns
    -------
    array
        The table. Its first axis runs over the rows, and the rest of its layout is internal.

    Examples
    --------
    >>> from astropy_ttu2 import dust_model
    >>> from astropy_ttu2.fast import scattering_table
    >>> len(scattering_table(dust_model("WD01-MW-Mie"), ["FUV", "r"]))
    2
    """
    if not hasattr(source, "_as_rows"):
        raise ValueError(f"expected a phase function, a PhaseTable or a dust model, got {source!r}")
    model, waves = source._as_rows(wavelength)
    return np.asarray(model._piecewise(waves))


@_jit
def _check_row(table: Array, row: int) -> None:
    if table.shape[2] != 5 or table.shape[1] < 2:
        raise ValueError("table must be an array that scattering_table returned")
    if not 0 <= row < len(table):
        raise ValueError("row must be the index of one of the table's wavelengths")


@_jit
def table_cos(u: float, table: Array, row: int) -> float:
    """Sample cos(theta) from the phase function in one row of a `scattering_table`.

    Parameters
    ----------
    u : float
        A uniform random number, from 0 to 1.
    table : array
        The result of `scattering_table`.
    row : int
        The index of the wavelength in that table, from 0.

    Returns
    -------
    float
        The cosine of a random scattering angle.
    """
    _check_row(table, row)
    return piecewise_cos(_check_fraction(u), table, row)


@_jit
def table_pdf(cos_theta: float, table: Array, row: int) -> float:
    """The phase function in one row of a `scattering_table`.

    Parameters
    ----------
    cos_theta : float
        The cosine of the scattering angle, from -1 to 1.
    table : array
        The result of `scattering_table`.
    row : int
        The index of the wavelength in that table, from 0.

    Returns
    -------
    float
        The phase function, in 1/sr.
    """
    _check_row(table, row)
    _half_angle(cos_theta)  # only for its check of the range
    return piecewise_pdf(min(max(cos_theta, -1.0), 1.0), table, row)
