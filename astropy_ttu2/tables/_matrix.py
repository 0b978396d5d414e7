"""The elements of the scattering matrix (Mueller matrix) other than S11, the phase function.

They are stored as a dict from a name, such as "S12", to the array of that element divided by S11.
"""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from .._lib import Array, Numbers, bracket, degree_values, warn
from ..kernels import ELEMENTS, spans_sphere

Matrix: TypeAlias = dict[str, Array]


def checked_matrix(
    shape: tuple[int, ...],
    polarisation: Numbers | None,
    polarisation_error: Numbers | None,
    matrix: Mapping[str, Numbers] | None,
    matrix_error: Mapping[str, Numbers] | None,
) -> tuple[Matrix, Matrix]:
    """Check the arguments of PhaseTable, and return the ratios and their errors in its shape."""
    given, errors = dict(matrix or {}), dict(matrix_error or {})
    if polarisation is not None and "S12" in given:
        raise ValueError("give polarisation or matrix['S12'], not both: each is minus the other")
    given |= {} if polarisation is None else {"S12": polarisation}
    errors |= {} if polarisation_error is None else {"S12": polarisation_error}
    if unknown := given.keys() - ELEMENTS:
        raise ValueError(
            f"the keys of matrix must be among {', '.join(ELEMENTS)}, got {sorted(unknown)}"
        )
    if alone := errors.keys() - given.keys():
        raise ValueError(f"there are errors but no values for {sorted(alone)}")
    ratios: Matrix = {}
    sigmas: Matrix = {}
    for name in (name for name in ELEMENTS if name in given):
        what = "the polarisation" if name == "S12" else f"{name}/S11"
        values, sigma = degree_values(given[name], errors.get(name), what, name)
        if np.atleast_2d(values).shape != shape:
            raise ValueError(f"{what} has shape {values.shape}, but phi has shape {shape}")
        sign = -1 if name == "S12" and polarisation is not None else 1
        ratios[name] = sign * values.reshape(shape) + 0.0
        sigmas |= {} if sigma is None else {name: sigma.reshape(shape)}
    return ratios, sigmas


def between_rows(matrix: Matrix, grid: Array, microns: Array) -> Matrix:
    """Interpolate from the wavelengths ``grid`` to ``microns``, linearly in the logarithm.

    A weighted mean of two physically realisable scattering matrices is also physically realisable.
    """
    lower, upper, position = bracket(grid, microns, "the table")
    w = position[:, None]
    return {name: (1 - w) * x[lower] + w * x[upper] for name, x in matrix.items()}


def on_angles(matrix: Matrix, own: Array, degrees: Array) -> Matrix:
    """Interpolate the ratios from the angles ``own`` to ``degrees``, for a radiative transfer code.

    An element that does not cover all scattering angles is left out. Without S12, all are left out.
    """
    found = {}
    for name, rows in matrix.items():
        known = ~np.isnan(rows)
        if not all(spans_sphere(np.radians(own[k])) for k in np.unique(known, axis=0)):
            warn(
                f"the matrix element {name} does not cover all scattering angles (0 to 180 "
                "degrees) at every wavelength, so it is left out of the file"
            )
            continue
        found[name] = np.array(
            [np.interp(degrees, own[k], row[k]) for row, k in zip(rows, known, strict=True)]
        )
        if name in ("S12", "S34"):  # By symmetry these are zero at 0 and 180 degrees.
            found[name][:, 0] *= known[:, 0] & (own[0] == 0)
            found[name][:, -1] *= known[:, -1] & (own[-1] == 180)
    if "S12" in found and (lacking := [name for name in ("S33", "S34") if name not in found]):
        warn(
            f"the source has no {' or '.join(lacking)} in its scattering matrix, so zeros are "
            "written instead. The polarisation will be right only for light that scatters once"
        )
    return found if "S12" in found else {}
