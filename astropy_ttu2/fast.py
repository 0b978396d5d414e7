"""Scalar samplers and densities to call inside your own `numba.njit` loops. Needs the ``fast``
extra.

Each ``*_cos`` function turns one uniform deviate ``u`` in [0, 1] into the cosine of a scattering
angle: the one that ``sample_cos`` draws from that deviate. The ``*_pdf`` beside it gives the phase
function in 1/sr at a cosine, as peeling off needs. Each compiles on its first call,
works from Python too, and raises `ValueError` on a bad argument.

>>> from astropy_ttu2.fast import henyey_greenstein_cos
>>> round(henyey_greenstein_cos(0.3, 1e-15), 12)
0.4
"""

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
numba_loops()  # teaches numba the kernels


@_jit
def _unit(x: float) -> float:
    if not 0 <= x <= 1:
        raise ValueError("u, gamma and each weight must be from 0 to 1")
    return float(x)


@_jit
def _g(g: float) -> float:
    if not -1 < g < 1:
        raise ValueError("g must be between -1 and 1, both excluded")
    return float(g)


@_jit
def _alpha(alpha: float) -> float:
    if not abs(alpha) <= 1000:
        raise ValueError("alpha must be from -1000 to 1000")
    return float(alpha)


@_jit
def _rayleigh_weight(alpha: float) -> float:
    if not -1 <= alpha <= 1e100:
        raise ValueError("alpha must be finite and at least -1")
    return float(alpha)


@_jit
def _pair(cos_theta: float) -> tuple[float, float]:
    """A dot product of unit vectors may pass 1 by rounding, and no further."""
    if not abs(cos_theta) <= 1 + 1e-12:
        raise ValueError("cos_theta must be from -1 to 1")
    return max(1 - cos_theta, 0.0) / 2, max(1 + cos_theta, 0.0) / 2


@_jit
def isotropic_cos(u: float) -> float:
    """A cosine from `~astropy_ttu2.Isotropic`."""
    return sample_isotropic(_unit(u))


@_jit
def rayleigh_cos(u: float) -> float:
    """A cosine from `~astropy_ttu2.Rayleigh`."""
    return sample_rayleigh(_unit(u))


@_jit
def henyey_greenstein_cos(u: float, g: float) -> float:
    """A cosine from `~astropy_ttu2.HenyeyGreenstein`."""
    return sample_henyey_greenstein(_unit(u), _g(g))


@_jit
def draine_cos(u: float, g: float, alpha: float) -> float:
    """A cosine from `~astropy_ttu2.Draine`."""
    return sample_draine(_unit(u), _g(g), _rayleigh_weight(alpha))


@_jit
def reynolds_mccormick_cos(u: float, g: float, alpha: float) -> float:
    """A cosine from `~astropy_ttu2.ReynoldsMcCormick`."""
    return sample_reynolds_mccormick(_unit(u), _g(g), _alpha(alpha))


@_jit
def u2_cos(u: float, g: float) -> float:
    """A cosine from `~astropy_ttu2.U2`."""
    return sample_u2(_unit(u), _g(g))


@_jit
def tthg_cos(u: float, g1: float, g2: float, gamma: float) -> float:
    """A cosine from `~astropy_ttu2.TTHG`."""
    return sample_tthg(_unit(u), _g(g1), _g(g2), _unit(gamma))


@_jit
def ttu2_cos(u: float, g1: float, g2: float, gamma: float) -> float:
    """A cosine from `~astropy_ttu2.TTU2`."""
    return sample_ttu2(_unit(u), _g(g1), _g(g2), _unit(gamma))


@_jit
def ttrm_cos(u: float, g1: float, alpha1: float, g2: float, alpha2: float, gamma: float) -> float:
    """A cosine from `~astropy_ttu2.TTRM`."""
    return sample_ttrm(_unit(u), _g(g1), _alpha(alpha1), _g(g2), _alpha(alpha2), _unit(gamma))


def sampling_table(model: Tabulated) -> Array:
    """The array that `tabulated_cos` and `tabulated_pdf` need. Make it once, outside the compiled
    loop."""
    if not isinstance(model, Tabulated) or model.param_names:
        raise ValueError(
            f"a sampling table is made from a Tabulated model at one wavelength, got {model!r}; "
            "see scattering_table"
        )
    return model._kernel.table.copy()


@_jit
def _sampling_table(table: Array) -> Array:
    if table.shape[0] != 5 or table.shape[1] < 2 or table[0, 0] != 0 or table[0, -1] != 1:
        raise ValueError("table must come from sampling_table")
    return table


@_jit
def tabulated_cos(u: float, table: Array) -> float:
    """A cosine from a `~astropy_ttu2.Tabulated` model, given its `sampling_table`."""
    return sample_tabulated(_unit(u), _sampling_table(table))


@_jit
def choose_lobe(u: float, weights: Array) -> tuple[int, float]:
    """The index of a lobe of a `~astropy_ttu2.Mixture`, and the deviate for that lobe's sampler."""
    u = _unit(u)
    if not abs(weights.sum() - 1) <= 1e-6:
        raise ValueError("weights must sum to 1")
    for index in range(weights.size - 1):
        first, u = decompose(u, _unit(weights[index] / weights[index:].sum()))
        if first:
            return index, u
    return weights.size - 1, u


@_jit
def deflect(
    x: float, y: float, z: float, cos_theta: float, azimuth: float
) -> tuple[float, float, float]:
    """The unit vector (x, y, z) after scattering, given the cosine and the azimuth in radians."""
    length = np.sqrt(x * x + y * y + z * z)
    if not (0 < length < np.inf and abs(cos_theta) <= 1):
        raise ValueError("the direction needs a finite, non-zero length and cos_theta in [-1, 1]")
    return turn(float(x), float(y), float(z), float(cos_theta), np.tan(azimuth / 2))


@_jit
def isotropic_pdf(cos_theta: float) -> float:
    """The value of `~astropy_ttu2.Isotropic`."""
    s, c = _pair(cos_theta)
    return density_henyey_greenstein(s, c, 0.0)


@_jit
def rayleigh_pdf(cos_theta: float) -> float:
    """The value of `~astropy_ttu2.Rayleigh`."""
    s, c = _pair(cos_theta)
    return density_draine(s, c, 0.0, 1.0)


@_jit
def henyey_greenstein_pdf(cos_theta: float, g: float) -> float:
    """The value of `~astropy_ttu2.HenyeyGreenstein`."""
    s, c = _pair(cos_theta)
    return density_henyey_greenstein(s, c, _g(g))


@_jit
def draine_pdf(cos_theta: float, g: float, alpha: float) -> float:
    """The value of `~astropy_ttu2.Draine`."""
    s, c = _pair(cos_theta)
    return density_draine(s, c, _g(g), _rayleigh_weight(alpha))


@_jit
def reynolds_mccormick_pdf(cos_theta: float, g: float, alpha: float) -> float:
    """The value of `~astropy_ttu2.ReynoldsMcCormick`."""
    s, c = _pair(cos_theta)
    return density_reynolds_mccormick(s, c, _g(g), _alpha(alpha))


@_jit
def u2_pdf(cos_theta: float, g: float) -> float:
    """The value of `~astropy_ttu2.U2`."""
    s, c = _pair(cos_theta)
    return density_u2(s, c, _g(g))


@_jit
def tthg_pdf(cos_theta: float, g1: float, g2: float, gamma: float) -> float:
    """The value of `~astropy_ttu2.TTHG`."""
    first, second = henyey_greenstein_pdf(cos_theta, g1), henyey_greenstein_pdf(cos_theta, g2)
    return _unit(gamma) * first + (1 - gamma) * second


@_jit
def ttu2_pdf(cos_theta: float, g1: float, g2: float, gamma: float) -> float:
    """The value of `~astropy_ttu2.TTU2`."""
    first, second = u2_pdf(cos_theta, g1), u2_pdf(cos_theta, g2)
    return _unit(gamma) * first + (1 - gamma) * second


@_jit
def ttrm_pdf(
    cos_theta: float, g1: float, alpha1: float, g2: float, alpha2: float, gamma: float
) -> float:
    """The value of `~astropy_ttu2.TTRM`."""
    first, second = (
        reynolds_mccormick_pdf(cos_theta, g1, alpha1),
        reynolds_mccormick_pdf(cos_theta, g2, alpha2),
    )
    return _unit(gamma) * first + (1 - gamma) * second


@_jit
def tabulated_pdf(cos_theta: float, table: Array) -> float:
    """The value of a `~astropy_ttu2.Tabulated` model, given its `sampling_table`."""
    return density_tabulated(_pair(cos_theta)[0], _sampling_table(table))


def scattering_table(source: Any, wavelength: WavelengthLike | None = None) -> Array:
    """The array that `table_cos` and `table_pdf` need. Make it once, outside the compiled loop.

    Those two describe exactly one function, which is the source's to within 1e-3.

    Parameters
    ----------
    source : `~astropy_ttu2.PhaseFunction`, `~astropy_ttu2.PhaseTable` or `~astropy_ttu2.DustModel`
        A dust model gives its exact function if it has one.
    wavelength : `~astropy.units.Quantity` or band names, optional
        One for each row, in the order given. The default is the source's own; a model has a row
        for each of its parameter values.
    """
    if not hasattr(source, "_as_rows"):
        raise ValueError(f"expected a phase function, a PhaseTable or a dust model, got {source!r}")
    model, waves = source._as_rows(wavelength)
    return np.asarray(model._piecewise(waves))


@_jit
def _check_row(table: Array, row: int) -> None:
    if table.shape[2] != 5 or table.shape[1] < 2:
        raise ValueError("table must come from scattering_table")
    if not 0 <= row < len(table):
        raise ValueError("row must be the index of one of the table's wavelengths")


@_jit
def table_cos(u: float, table: Array, row: int) -> float:
    """A cosine from one row of a `scattering_table`."""
    _check_row(table, row)
    return piecewise_cos(_unit(u), table, row)


@_jit
def table_pdf(cos_theta: float, table: Array, row: int) -> float:
    """The value of one row of a `scattering_table`."""
    _check_row(table, row)
    _pair(cos_theta)
    return piecewise_pdf(min(max(cos_theta, -1.0), 1.0), table, row)
