"""Angles, wavelengths and band names, as users give them."""

import operator
import re
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from astropy import units as u
from astropy.utils.masked import Masked

from .kernels._elementary import Array

__all__ = ["BANDS", "as_wavelength"]

_MICRONS = (0.154, 0.230, 0.356, 0.470, 0.618, 0.749, 0.895, 1.239, 1.649, 2.164, 3.390, 4.641)
_NAMES = ("FUV", "NUV", "u", "g", "r", "i", "z", "J", "H", "Ks", "W1", "W2")

#: The band names, at the wavelengths of Table 1 of Baes, Camps & Kapoor (2022).
BANDS: Mapping[str, u.Quantity] = MappingProxyType(
    {name: microns * u.um for name, microns in zip(_NAMES, _MICRONS, strict=True)}
)

_PER_SR = u.sr**-1
_SPELLINGS = {
    **dict.fromkeys(["um", "µm", "μm", "mum", "micron", "microns", "micrometer"], u.um),
    **dict.fromkeys(["aa", "å", "angstrom", "angstroms"], u.AA),
    "nm": u.nm,
}
_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)")


def _split(value: Any) -> tuple[Array, Any]:
    """Floats, NaN where masked, and the unit or None. A table column keeps its unit this way."""
    if isinstance(value, list | tuple) and any(hasattr(item, "unit") for item in value):
        value = u.Quantity(value)
    unit = getattr(value, "unit", None)
    if np.iscomplexobj(value):
        raise ValueError("expected real numbers, got complex ones")
    if isinstance(value, Masked | np.ma.MaskedArray):
        data = value.unmasked if isinstance(value, Masked) else value.data
        return np.where(value.mask, np.nan, np.asarray(data, dtype=float)), unit
    return np.asarray(value, dtype=float), unit


def _plain(value: Any, name: str) -> Array:
    """A dimensionless argument as floats."""
    numbers, unit = _split(value)
    if unit is None:
        return numbers
    if not unit.is_equivalent(u.one):
        raise u.UnitsError(f"{name} is a pure number, but has the unit {unit}")
    return np.asarray(unit.to(u.one, numbers))


def _count(value: Any, name: str, least: int = 0) -> int:
    """A whole number; 1e6 is one."""
    try:
        whole = isinstance(value, float) and value.is_integer()
        number = int(value) if whole else operator.index(value)
    except TypeError:
        raise ValueError(f"{name} must be a whole number, got {value!r}") from None
    if number < least:
        raise ValueError(f"{name} must be at least {least}, got {number}")
    return number


def _require(values: Array, good: Array, message: str) -> None:
    """Raise ``message``, completed with the first value that is not good."""
    if not np.all(good):
        raise ValueError(f"{message}, got {np.broadcast_to(values, np.shape(good))[~good][0]:.10g}")


def _radians(theta: Any) -> Array:
    """Any angle in radians. A bare number is radians already, unless it looks like degrees."""
    values, unit = _split(theta)
    if unit is not None:
        if not unit.is_equivalent(u.rad):
            raise u.UnitsError(f"an angle is needed, but the unit is '{unit}'")
        return np.asarray(unit.to(u.rad, values))
    _require(
        values,
        ~(np.abs(values) > 2 * np.pi * (1 + 1e-7)),
        "an angle without a unit is in radians, so one beyond a full turn is probably in degrees "
        "(multiply it by astropy.units.deg)",
    )
    return values


def _scattering_angle(theta: Any) -> Array:
    """Radians from 0 to pi. What single precision makes of a pole counts as that pole."""
    values = _radians(theta)
    inside = (values >= -1e-12) & (values <= np.pi + 2e-7)
    _require(np.degrees(values), inside, "a scattering angle must be from 0 to 180 degrees")
    return np.clip(values, 0, np.pi)


def _require_linear(unit: Any, name: str) -> None:
    bases = getattr(unit, "bases", [])
    if isinstance(unit, u.FunctionUnitBase) or any(base.is_equivalent(u.mag) for base in bases):
        raise u.UnitsError(
            f"{name} is in {unit}, which is logarithmic; convert it to a linear unit"
        )


def _phase_values(phi: Any, error: Any = None) -> tuple[Array, Array | None, Any]:
    """Values and errors as floats, and their unit or None. Any inverse solid angle becomes 1/sr."""
    values, given = _split(phi)
    _require_linear(given, "phi")
    unit = _PER_SR if given is not None and given.is_equivalent(_PER_SR) else given
    if given is not None:
        values = np.asarray(given.to(unit, values))
    if error is None:
        return values, None, unit
    errors, own = _split(error)
    own = given if own is None else own
    if own is not None:
        target = unit if unit is not None else _PER_SR if own.is_equivalent(_PER_SR) else u.one
        if not own.is_equivalent(target):
            raise u.UnitsError(f"the errors are in '{own}', but the values in '{unit or ''}'")
        errors = np.asarray(own.to(target, errors))
    try:
        return values, np.broadcast_to(errors, values.shape).copy(), unit
    except ValueError:
        raise ValueError(
            f"the errors have shape {errors.shape}, but the values {values.shape}"
        ) from None


def _spectral_unit(text: str) -> Any:
    """The unit of a wavelength, frequency, energy or wavenumber that a text names, or None."""
    if re.fullmatch(r"[\d.]+\s*[^\W\d]+", text):  # astropy would take "2um" for a unit
        return None
    unit = u.AA if text == "A" else _SPELLINGS.get(text.lower())
    unit = unit or u.Unit(text, parse_strict="silent")
    known = not isinstance(unit, u.UnrecognizedUnit)
    return unit if known and unit.is_equivalent(u.um, u.spectral()) else None


def _parse_wavelength(text: str) -> u.Quantity:
    text = text.strip()
    # Case tells SDSS r from Johnson R; only the longer names are safe to fold.
    for name, microns in zip(_NAMES, _MICRONS, strict=True):
        if text == name or (len(name) > 1 and text.lower() == name.lower()):
            return microns * u.um
    match = _NUMBER_AND_UNIT.fullmatch(text)
    if match is None:
        raise ValueError(
            f"unknown band {text!r}: give one of {' '.join(_NAMES)}, or a wavelength such as 0.55um"
        )
    unit = _spectral_unit(match[2])
    if unit is None:
        raise u.UnitsError(f"the wavelength {text!r} needs a unit such as um, nm, AA, GHz or eV")
    return float(match[1]) * unit


def as_wavelength(value: Any) -> u.Quantity:
    """Convert anything that names wavelengths to microns.

    Parameters
    ----------
    value : `~astropy.units.Quantity`, str, or a sequence of them
        A length, frequency, energy or wavenumber, a text such as ``"5500 AA"``, or a band name.

    Examples
    --------
    >>> from astropy_ttu2 import as_wavelength
    >>> as_wavelength(["r", "550 nm"])
    <Quantity [0.618, 0.55 ] um>
    """
    if isinstance(value, str):
        value = _parse_wavelength(value)
    elif isinstance(value, list | tuple) or getattr(value, "dtype", np.dtype(float)).kind in "USO":
        value = u.Quantity([as_wavelength(item) for item in value], u.um)
    numbers, unit = _split(value)
    if unit is None or not unit.is_equivalent(u.um, u.spectral()):
        raise u.UnitsError(
            "a wavelength needs a unit of length, frequency, energy or wavenumber, or a band "
            f"name; got {value}"
        )
    _require(numbers, np.isfinite(numbers) & (numbers > 0), "a wavelength must be positive")
    return unit.to(u.um, numbers, equivalencies=u.spectral()) * u.um


def _bracket(grid: Array, microns: Array, what: str) -> tuple[Array, Array, Array]:
    """The rows on either side of each wavelength, and the position between them in ln(lambda)."""
    slack = 1e-7  # for unit conversions, and wavelengths printed from single precision
    _require(
        microns,
        (microns >= grid[0] * (1 - slack)) & (microns <= grid[-1] * (1 + slack)),
        f"the wavelength is outside the range of {what}, {grid[0]:g} to {grid[-1]:g} um",
    )
    lower = np.maximum(np.searchsorted(grid, microns * (1 + slack), side="right") - 1, 0)
    offset = np.log(microns / grid[lower])
    upper = np.minimum(np.where(offset <= slack, lower, lower + 1), grid.size - 1)
    between = upper > lower
    width = np.where(between, np.log(grid[upper] / grid[lower]), 1.0)
    return lower, upper, np.where(between, offset / width, 0.0)


def _blend(first: Array, second: Array, position: Array) -> Array:
    """Interpolate as a power law, or linearly where a value is not positive."""
    positive = (first > 0) & (second > 0)
    ratio = np.where(positive, second, 1.0) / np.where(positive, first, 1.0)
    return np.where(positive, first * ratio**position, first + position * (second - first))


def _interpolate(grid: Array, values: Array, microns: Array, what: str) -> Array:
    """Values given on a grid along their first axis, at other points within its range."""
    lower, upper, position = _bracket(grid, microns, what)
    position = position.reshape(position.shape + (1,) * (values.ndim - 1))
    return _blend(values[lower], values[upper], position)
