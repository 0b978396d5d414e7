"""Turn a model, a table or a dust model into values on a grid of angles and wavelengths."""

from typing import Any, TypeAlias

import numpy as np
from astropy import units as u

from .._lib import AngleLike, Array, WavelengthLike
from ..kernels import resolving_grid
from ..models import PhaseFunction, Tabulated
from ..units import as_scattering_angle, as_wavelength

#: A PhaseTable or a DustModel. They import this module, and so cannot be named here.
Tabular: TypeAlias = Any
#: What the writers accept as their source.
Exportable: TypeAlias = Tabular | PhaseFunction


def row_wavelengths(model: PhaseFunction, wavelength: WavelengthLike | None) -> u.Quantity | None:
    """Check that there is one wavelength for each parameter value, and return them, or None."""
    if not isinstance(model, PhaseFunction):
        hint = f"; for dust by name, give dust_model({model!r})" if isinstance(model, str) else ""
        raise ValueError(
            f"expected a phase function such as TTU2(0.6, -0.4, 0.3), got {model!r}{hint}"
        )
    wavelength = None if wavelength is None else np.atleast_1d(as_wavelength(wavelength))
    count = 1 if wavelength is None else wavelength.size
    if model._shape not in ((), (1,), (count,)):
        raise ValueError(
            f"parameters of shape {model._shape} need one wavelength each, got "
            f"{0 if wavelength is None else count}"
        )
    return wavelength


def tabulate(
    model: PhaseFunction, wavelength: WavelengthLike | None, theta: AngleLike | None
) -> tuple[u.Quantity, Array, u.Quantity | None]:
    """The angles, the model's values with one row for each wavelength, and the wavelengths."""
    if hasattr(model, "population"):
        table = model._as_table(wavelength, theta)
        return table.theta, table.phi.value, table.wavelength
    wavelength = row_wavelengths(model, wavelength)
    kernel, params = model._kernel, model._rows()
    if theta is None:
        theta = u.deg * resolving_grid(
            lambda x: np.atleast_2d(kernel.pdf(x, *params)),
            lambda x: np.atleast_2d(kernel.cdf(x, *params)),
            np.arange(181.0),
        )
    phi = np.atleast_2d(kernel.pdf(as_scattering_angle(theta), *params))
    count = 1 if wavelength is None else wavelength.size
    return theta, np.broadcast_to(phi, (count, phi.shape[1])), wavelength


def as_table(source: Exportable, wavelength: WavelengthLike | None) -> Tabular:
    """The source as a PhaseTable, at these wavelengths if any are given. None for a formula."""
    if hasattr(source, "dust_mass_per_h"):  # a dust model
        source = source._exact(Tabulated) and source._polarised
    if hasattr(source, "population"):  # a GrainModel, which has its own function at each wavelength
        return source._as_table(wavelength)
    if not hasattr(source, "spans_sphere"):
        return None
    return source if wavelength is None else source.at(wavelength)


def complete_rows(table: Tabular) -> tuple[list[tuple[Array, Array]], Array]:
    """For each wavelength the angles and values that are not missing; and the mean cosines."""
    mean_cos = table.mean_cos  # This refuses partial coverage, and warns of an unresolved peak.
    if np.any(table.phi.value < 0):
        raise ValueError(
            "the table has negative values, which a phase function cannot have. Fit a model to "
            "the table, and export that model"
        )
    return [
        (table._theta_rad[~np.isnan(row)], row[~np.isnan(row)]) for row in table.phi.value
    ], mean_cos
