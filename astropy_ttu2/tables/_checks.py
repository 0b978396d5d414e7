"""Checks of the arrays from which a PhaseTable is made."""

from typing import Any

import numpy as np
from astropy import units as u

from .._lib import OPACITY, Array, require_all, split_unit


def check_values(
    degrees: Array, microns: Array | None, phi: Array, error: Array | None, masked: Any
) -> None:
    """Check the shapes, and name the angle and wavelength of the first invalid value or error."""
    if degrees.ndim != 1 or degrees.size < 2:
        raise ValueError(f"theta must be a 1-D array of 2 or more angles, got {degrees.shape}")
    if microns is not None and (microns.ndim != 1 or not microns.size):
        raise ValueError(f"wavelength must be a 1-D array of values, got shape {microns.shape}")
    shape = (1 if microns is None else microns.size, degrees.size)
    if phi.shape != shape:
        raise ValueError(
            f"phi has shape {phi.shape}, but (wavelengths, angles) is {shape}. Each row of phi "
            "needs a wavelength, and each column needs an angle"
        )

    def refuse(values: Array, bad: Array, name: str, rule: str) -> None:
        if bad.any():
            row, column = np.argwhere(bad)[0]
            where = "" if microns is None else f" and {microns[row]:g} um"
            raise ValueError(
                f"{name} is {values[row, column]:g} at {degrees[column]:g} degrees{where}: {rule}"
            )

    refuse(phi, np.isinf(phi), "phi", "it must be finite")
    if error is None:
        gaps = np.isnan(phi) & ~np.asarray(masked, dtype=bool)
        refuse(phi, gaps, "phi", "it must be finite; mask a value to leave it out")
        refuse(phi, phi < 0, "phi", "only a measurement with errors may be negative")
    else:
        bad = ~np.isnan(phi) & ((error <= 0) | np.isinf(error))
        refuse(error, bad, "the error", "it must be positive and finite")
    if not np.any(phi > 0):
        raise ValueError("phi has no positive value, so it describes no scattered light")


def cross_section(value: u.Quantity, kind: str, rows: Array) -> Any:
    """Check a cross section or opacity, and return it in cm2 or cm2/g, sorted by ``rows``."""
    if value is None:
        return None
    numbers, unit = split_unit(value)
    target = next(
        (x for x in (u.cm**2, OPACITY) if unit is not None and unit.is_equivalent(x)), None
    )
    if target is None:
        raise u.UnitsError(f"the {kind} cross section needs a unit of area, or of area per mass")
    if numbers.ndim > 1 or numbers.size not in (1, rows.size):
        raise ValueError(
            f"{rows.size} wavelengths need as many {kind} values (or one value for all), got "
            f"{numbers.size}"
        )
    good = np.isfinite(numbers) & (numbers >= 0)
    require_all(numbers, good, f"the {kind} cross section must be finite and not negative")
    return (np.broadcast_to(numbers, rows.shape)[rows] * unit).to(target)


def cross_section_basis(stated: str | None, *cross_sections: u.Quantity | None) -> str | None:
    """The value for ``cross_sections_per``, after checking it against the cross sections' unit."""
    if stated not in (None, "H", "grain", "gram"):
        raise ValueError(f"cross_sections_per must be 'H', 'grain' or 'gram', got {stated!r}")
    units = {value.unit for value in cross_sections if value is not None}
    if units == {OPACITY} and stated in (None, "gram"):
        return "gram"
    if units == {OPACITY} or (units and stated == "gram"):
        raise u.UnitsError(
            f"cross_sections_per={stated!r} does not agree with the unit of the cross sections: "
            "'H' and 'grain' need an area, such as cm2, and 'gram' needs an area per mass"
        )
    return stated
