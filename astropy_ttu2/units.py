"""Angles, wavelengths and band names, as users give them."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from astropy import units as u

from ._lib import (
    NUMBER_AND_UNIT,
    AngleLike,
    Array,
    WavelengthLike,
    require_all,
    spectral_unit,
    split_unit,
)

__all__ = ["ALL_BANDS", "BANDS", "as_radians", "as_scattering_angle", "as_wavelength"]

_TURN = 2 * np.pi * (1 + 1e-7)  # as single precision has it
_MICRONS = (0.154, 0.230, 0.356, 0.470, 0.618, 0.749, 0.895, 1.239, 1.649, 2.164, 3.390, 4.641)
_NAMES = ("FUV", "NUV", "u", "g", "r", "i", "z", "J", "H", "Ks", "W1", "W2")

#: The default bands, at the wavelengths of Table 1 of Baes, Camps & Kapoor (2022).
BANDS: Mapping[str, u.Quantity] = MappingProxyType(
    {name: microns * u.um for name, microns in zip(_NAMES, _MICRONS, strict=True)}
)
# Effective wavelengths for an A0 star: U to L from Bessell, Castelli & Plez (1998, A&A 333, 231),
# Table A2. That has no M, which is the centre of Gemini's M filter in GNIRS.
_JOHNSON = dict(zip("UBVRIKLM", (0.366, 0.438, 0.545, 0.641, 0.798, 2.19, 3.45, 4.75), strict=True))
#: Those, and Johnson-Cousins U B V R I and K L M.
ALL_BANDS: Mapping[str, u.Quantity] = MappingProxyType(
    {**BANDS, **{name: microns * u.um for name, microns in _JOHNSON.items()}}
)
_SLOW = 3000 * u.km / u.s  # up to which the conventions of a velocity agree to 1e-4 in wavelength


def as_radians(theta: AngleLike) -> Array:
    """Any angle in radians. A bare number is radians already, unless it looks like degrees."""
    values, unit = split_unit(theta)
    if unit is not None:
        if not unit.is_equivalent(u.rad):
            raise u.UnitsError(f"an angle is needed, but the unit is '{unit}'")
        return np.asarray(unit.to(u.rad, values))
    if values.size and -_TURN <= values.min() <= values.max() <= _TURN:
        return values
    require_all(
        values,
        ~(np.abs(values) > _TURN),
        "an angle without a unit is in radians, so one beyond a full turn is probably in degrees "
        "(multiply it by astropy.units.deg)",
    )
    return values


def as_scattering_angle(theta: AngleLike) -> Array:
    """Radians from 0 to pi. What single precision makes of a pole counts as that pole."""
    values = as_radians(theta)
    inside = (values >= -1e-12) & (values <= np.pi + 2e-7)
    require_all(np.degrees(values), inside, "a scattering angle must be from 0 to 180 degrees")
    return np.clip(values, 0, np.pi)


def _parse_wavelength(text: str) -> u.Quantity:
    text = text.strip()
    # Case tells SDSS r from Johnson R; only the longer names are safe to fold.
    for name, wavelength in ALL_BANDS.items():
        if text == name or (len(name) > 1 and text.lower() == name.lower()):
            return wavelength.copy()
    match = NUMBER_AND_UNIT.fullmatch(text)
    if match is None:
        raise ValueError(
            f"unknown band {text!r}: give one of {' '.join(ALL_BANDS)}, or a wavelength such as "
            "0.55um"
        )
    unit = spectral_unit(match[2])
    if unit is None:
        raise u.UnitsError(f"the wavelength {text!r} needs a unit such as um, nm, AA, GHz or eV")
    return float(match[1]) * unit


def _from_velocity(axis: Any) -> u.Quantity:
    """A spectral axis in velocity, at its rest value."""
    if axis.doppler_convention is None and np.any(np.abs(axis.quantity) > _SLOW):
        raise ValueError(
            "a velocity axis needs a velocity_convention, such as 'optical', to be converted to "
            "wavelengths"
        )
    return axis.to(u.um, doppler_convention=axis.doppler_convention or "relativistic").quantity


def as_wavelength(value: WavelengthLike) -> u.Quantity:
    """Convert anything that names wavelengths to microns.

    Parameters
    ----------
    value : `~astropy.units.Quantity`, str, or a sequence of them
        A length, frequency, energy or wavenumber, a text such as ``"5500 AA"``, or a band name.
        A spectral axis in velocity serves if it has a rest value.

    Examples
    --------
    >>> from astropy_ttu2 import as_wavelength
    >>> as_wavelength(["r", "550 nm"])
    <Quantity [0.618, 0.55 ] um>
    """
    if isinstance(value, str):
        value = _parse_wavelength(value)
    elif getattr(value, "doppler_rest", None) is not None and _SLOW.unit.is_equivalent(
        getattr(value, "unit", None)
    ):
        value = _from_velocity(value)
    elif isinstance(value, list | tuple) or getattr(value, "dtype", np.dtype(float)).kind in "USO":
        value = u.Quantity([as_wavelength(item) for item in value], u.um)
    numbers, unit = split_unit(value)
    if unit is None or not unit.is_equivalent(u.um, u.spectral()):
        raise u.UnitsError(
            "a wavelength needs a unit of length, frequency, energy or wavenumber, or a band "
            f"name; got {value}"
        )
    require_all(numbers, np.isfinite(numbers) & (numbers > 0), "a wavelength must be positive")
    return unit.to(u.um, numbers, equivalencies=u.spectral()) * u.um
