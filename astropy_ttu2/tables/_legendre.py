"""Legendre coefficients as plain text, in DISORT's convention."""

from typing import Any

import numpy as np

from .._files import PathLike, atomic, comment_lines
from ..kernels._tabulated import TabulatedKernel
from ..units import _count
from ._tabulate import as_table, complete_rows, row_wavelengths

_STAMP = "astropy_ttu2 Legendre coefficients, format version 1"


def write_legendre(
    source: Any,
    path: PathLike,
    *,
    order: int = 64,
    wavelength: Any = None,
    comment: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write Legendre coefficients without the factor 2l + 1: DISORT's ``PMOM(0:order)``.

    Each row holds a wavelength in microns, if there are wavelengths, and then sigma_0 to
    sigma_order. `numpy.loadtxt` reads the file.

    Parameters
    ----------
    source : `PhaseFunction` or `PhaseTable`
        What to expand.
    path : path
        Where to write. The file appears whole or not at all.
    order : int
        The highest degree. DISORT needs at least its number of streams.
    wavelength : `~astropy.units.Quantity` or band names, optional
        The wavelengths of a model's parameter values, or those to take from a table.
    comment : str, optional
        Text for the header.
    overwrite : bool
        Whether an existing file may be replaced.
    """
    order = _count(order, "order")
    if (table := as_table(source, wavelength)) is not None:
        wavelength = table.wavelength
        sigma = np.array([TabulatedKernel(*row).legendre(order) for row in complete_rows(table)[0]])
        sigma[:, 0] = 1.0
    else:
        wavelength = row_wavelengths(source, wavelength)
        sigma = np.atleast_2d(source.legendre(order))
    columns = f"sigma_0 ... sigma_{order}"
    if wavelength is not None:
        columns = f"wavelength_um {columns}"
        sigma = np.c_[wavelength.value, np.broadcast_to(sigma, (wavelength.size, order + 1))]
    series = "4 pi phi(theta) = sum over l of (2l + 1) sigma_l P_l(cos theta)"
    header = "\n".join(comment_lines(_STAMP, series, comment, f"columns: {columns}"))
    with atomic(path, overwrite) as scratch:
        np.savetxt(scratch, sigma, "%.17g", header=header, comments="", encoding="utf-8")
