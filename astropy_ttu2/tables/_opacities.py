"""Extinction, albedo and opacities from a table's cross sections."""

import numpy as np
from astropy import units as u
from astropy.table import QTable

from .._lib import OPACITY, Array, WavelengthLike
from ..kernels import TINY
from ..units import as_wavelength
from ._tabulate import Tabular

#: For more wavelengths than this, the mean cosine is computed at this many and interpolated.
_MAX_INTEGRALS = 4096


def _mean_cos(table: Tabular, microns: Array) -> Array:
    """The mean cosine of the table at each of these wavelengths, in their order."""
    nodes = np.unique(microns)
    if nodes.size > _MAX_INTEGRALS:
        own = np.clip(table.wavelength.value, nodes[0], nodes[-1])
        nodes = np.union1d(np.geomspace(nodes[0], nodes[-1], _MAX_INTEGRALS), own)
    return np.interp(np.log(microns), np.log(nodes), table.at(nodes * u.um).mean_cos)


def in_unit(table: Tabular, value: u.Quantity | None, unit: u.UnitBase) -> u.Quantity | None:
    """Convert a cross section between cm2 and cm2/g. None if that needs an unknown dust mass."""
    if value is None or value.unit == unit:
        return value
    if table.dust_mass is None:
        return None
    return (value / table.dust_mass if unit == OPACITY else value * table.dust_mass).to(unit)


def opacity_table(table: Tabular, wavelength: WavelengthLike | None) -> QTable:
    """Build the result of `PhaseTable.opacities`."""
    given = table.scattering_cross_section, table.absorption_cross_section
    if all(value is None for value in given):
        raise ValueError("the table has no cross sections, so it has no opacities")
    waves = table.wavelength if wavelength is None else as_wavelength(wavelength).ravel()
    if wavelength is not None:
        given = tuple(table._between_rows(value, waves.value) for value in given)
    (scattering, absorption), (kappa_sca, kappa_abs) = (
        [in_unit(table, value, unit) for value in given] for unit in (u.cm**2, OPACITY)
    )
    columns = {
        "wavelength": waves,
        "extinction_cross_section": None,
        "scattering_cross_section": scattering,
        "absorption_cross_section": absorption,
        "albedo": None,
        "mean_cos": None,
        "kappa_abs": kappa_abs,
        "kappa_sca": kappa_sca,
    }
    if scattering is not None and absorption is not None:
        columns["extinction_cross_section"] = scattering + absorption
    for part, rest in ((kappa_sca, kappa_abs), (scattering, absorption)):
        if part is not None and rest is not None:
            columns["albedo"] = part.value / np.maximum((part + rest).value, TINY)
    if table.spans_sphere:
        columns["mean_cos"] = (
            table.mean_cos if wavelength is None else _mean_cos(table, waves.value)
        )
    result = QTable({name: column for name, column in columns.items() if column is not None})
    if table.cross_sections_per in ("H", "grain"):
        result.meta["cross_sections_per"] = table.cross_sections_per
    return result
