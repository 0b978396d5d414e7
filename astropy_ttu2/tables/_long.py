"""A PhaseTable as an ordinary table, with one row for each wavelength and angle."""

import numpy as np
from astropy.table import QTable

from .._formats import LIMITS, limit_mask
from ._tabulate import Tabular


def long_table(table: Tabular) -> QTable:
    """Build the result of `PhaseTable.to_table`."""
    # Each entry has one value, one for each wavelength, or one for each wavelength and angle.
    columns = {"wavelength": table.wavelength, "theta": table.theta[None], "phi": table.phi}
    if table.error_sides is None:
        columns["error"] = table.error
    else:
        columns["error_below"], columns["error_above"] = table.error_sides
    columns |= {
        "scattering_cross_section": table.scattering_cross_section,
        "absorption_cross_section": table.absorption_cross_section,
        "polarisation": table.polarisation,
        "polarisation_error": table.polarisation_error,
    }
    for suffix, part in (("", table.matrix), ("_error", table.matrix_error)):
        columns |= {f"{name}/S11{suffix}": x for name, x in part.items() if name != "S12"}
    if LIMITS in table.meta:
        microns = np.full(1, np.nan) if table.wavelength is None else table.wavelength.value
        columns["upper_limit"] = limit_mask(table.meta[LIMITS], microns, table.theta.value)
    columns |= {
        "values": table.meta.get("values"),
        "polarisation_from": table.meta.get("polarisation_from"),
        "cross_sections_per": table.cross_sections_per,
        "dust_mass": table.dust_mass,
    }

    result = QTable()
    for name, values in columns.items():
        if values is not None:
            values = values[:, None] if np.ndim(values) == 1 else values
            result[name] = np.broadcast_to(values, table.phi.shape, subok=True).flatten()
    return result
