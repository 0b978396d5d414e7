"""Wavelengths at which a table has no scattered light: every value is zero or missing.

A program writes such a row where its calculation failed. The opacities there can still be used.
But the table has no phase function at that wavelength, and none can be interpolated between that
wavelength and its two neighbours.
"""

import numpy as np
from astropy import units as u

from .._lib import Array, bracket, warn
from ._tabulate import Tabular

#: The rest of a message that begins with the result of `describe_no_light`.
NO_PHASE_FUNCTION = (
    "so it has no phase function there, nor up to the neighbouring wavelengths. Choose other "
    "wavelengths with at() or --wavelength"
)


def at_wavelengths(microns: Array) -> str:
    """Text such as " at 0.55 um" that names one or more wavelengths in a message."""
    if microns.size == 1:
        return f" at {microns.item():g} um"
    return f" at {microns.size} wavelengths from {microns.min():g} to {microns.max():g} um"


def has_no_light(phi: Array) -> Array:
    """For each wavelength (row of ``phi``), whether every value is zero or missing."""
    return ~np.any(np.abs(phi) > 0, axis=-1)


def describe_no_light(table: Tabular, microns: Array | None = None) -> str:
    """The start of a message that names the wavelengths without light, or "" if there are none.

    If ``microns`` is given, only the rows that are needed to interpolate to them are considered.
    """
    empty = has_no_light(table.phi.value)
    if table.wavelength is None or not empty.any():  # A table's only row always has light.
        return ""
    if microns is not None:
        lower, upper, _ = bracket(table.wavelength.value, microns, "the table")
        empty &= np.isin(np.arange(len(table)), [lower, upper])
    if not empty.any():
        return ""
    return f"the table has no scattered light{table._where(empty)}"


def require_light(table: Tabular, microns: Array | None = None) -> None:
    """Raise an error unless there is a phase function at these wavelengths (by default, at all)."""
    if no_light := describe_no_light(table, microns):
        raise ValueError(f"{no_light}, {NO_PHASE_FUNCTION}")


def interpolate_phi(table: Tabular, microns: Array) -> u.Quantity:
    """The table's values at these wavelengths, with NaN where a row without light is needed."""
    phi = table._between_rows(table.phi, microns)
    if no_light := describe_no_light(table, microns):
        lower, upper, _ = bracket(table.wavelength.value, microns, "the table")
        unknown = has_no_light(table.phi.value)[[lower, upper]].any(axis=0)
        if unknown.all():
            raise ValueError(f"{no_light}, {NO_PHASE_FUNCTION}")
        warn(f"{no_light}, so the result's phi is NaN{at_wavelengths(microns[unknown])}")
        phi[unknown] = np.nan
    return phi
