"""Scattered light as a specutils Spectrum."""

from typing import Any

import numpy as np
from astropy import units as u
from astropy.nddata import InverseVariance, StdDevUncertainty, VarianceUncertainty
from astropy.wcs import WCS
from specutils import Spectrum

from .._lib import PER_SR, AngleLike, WavelengthLike, require_linear
from ..models import FamilyLike
from ..units import as_scattering_angle, as_wavelength
from ._inputs import Curve, DustLike, as_dust, cross_section_at
from ._models import Scattered
from ._optics import phase_function_at

_UNCERTAINTY_POWERS = {StdDevUncertainty: 1, VarianceUncertainty: 2, InverseVariance: -2}


def phase_spectrum(
    dust: DustLike,
    angle: AngleLike,
    wavelength: WavelengthLike | None = None,
    *,
    family: FamilyLike | None = None,
) -> Spectrum:
    """The phase function at one scattering angle, in 1/sr, as a `~specutils.Spectrum`.

    ``wavelength`` is its spectral axis, in any spectral unit and either order, or band names. The
    default is the dust's own wavelengths.
    """
    dust = as_dust(dust)
    axis = dust.wavelength if wavelength is None else wavelength
    microns = as_wavelength(axis).ravel()
    axis = microns if not isinstance(axis, u.Quantity) else axis if axis.ndim else axis[None]
    theta = as_scattering_angle(angle)
    if theta.size != 1:
        raise ValueError(f"a spectrum is for one scattering angle, got {theta.size}")
    phi = phase_function_at(dust, microns.value, family)(theta.reshape(()))
    return Spectrum(flux=phi * PER_SR, spectral_axis=axis)


def _scaled_uncertainty(source: Spectrum, factor: u.Quantity) -> Any:
    old = source.uncertainty
    if old is None:
        return None
    power = _UNCERTAINTY_POWERS.get(type(old))
    if power is None:
        raise ValueError(f"cannot scale an uncertainty of the type {type(old).__name__}")
    with np.errstate(divide="ignore"):
        return type(old)(old.array * factor.value**power, unit=old.unit * factor.unit**power)


def _wcs_with_axes(source: Spectrum, count: int) -> Any:
    """The source's WCS for a flux with more leading axes, or None if its spectral axis serves."""
    wcs = source.wcs
    if not count:
        return wcs
    if isinstance(wcs, WCS):
        return wcs if wcs.naxis == 1 else wcs.sub([*range(1, wcs.naxis + 1), *[0] * count])
    if any(str(kind).startswith("pos.") for kind in wcs.world_axis_physical_types):
        raise ValueError(
            "the source's WCS has sky coordinates and is not a FITS WCS, so an axis of angles "
            "cannot be added to it; give one angle at a time"
        )
    return None


def scattered_spectrum(
    source: Spectrum,
    dust: DustLike,
    angle: AngleLike,
    *,
    column_density: u.Quantity | None = None,
    cross_section: Curve | None = None,
    family: FamilyLike | None = None,
) -> Spectrum:
    """The spectrum of a source after one scattering: flux x cross section x phase function.

    This describes an optically thin reflection nebula or light echo; extinction is not applied.
    With a column, it is the source times the model `Scattered`.

    Parameters
    ----------
    source : `~specutils.Spectrum`
        The flux that falls on the dust. Its spectral axis, WCS, mask and metadata are kept, and
        its uncertainty is scaled.
    dust, family
        See the module's description.
    angle : angle or angle array
        The scattering angle. Several angles give a spectrum for each: their axes come before
        those of the source's flux.
    column_density : `~astropy.units.Quantity`, optional
        H atoms or dust mass per area. With it the result is a surface brightness, in the flux unit
        per sr. Without it the result has the cross section's unit too, and is per H atom, per
        grain or per gram, as the cross section is. The shipped models are per H atom.
    cross_section : `~specutils.Spectrum`, (wavelengths, values) or one Quantity, optional
        The scattering cross section, if the dust has none or to replace it.

    Warns
    -----
    PhaseFunctionWarning
        If the column's extinction depth is above 0.3, so that the dust is not optically thin.
    """
    if not isinstance(source, Spectrum):
        raise ValueError(f"source must be a specutils Spectrum, got {type(source).__name__}")
    require_linear(source.flux.unit, "the source")
    dust, waves = as_dust(dust), as_wavelength(source.spectral_axis)
    theta = as_scattering_angle(angle)
    if not theta.size:
        raise ValueError("give at least one scattering angle")
    angle_axes = () if theta.size == 1 else theta.shape
    theta = theta.reshape(*angle_axes, 1)
    if column_density is None:
        phi = phase_function_at(dust, waves.value, family)(theta)
        factor = cross_section_at(dust, cross_section, waves.value) * phi * PER_SR
    else:
        model = Scattered(dust, theta, column_density, cross_section=cross_section, family=family)
        factor = model(waves)
    shape = [1] * source.flux.ndim
    shape[source.spectral_axis_index] = -1
    factor = factor.reshape(*angle_axes, *shape)
    flux = source.flux * factor
    return Spectrum(
        flux=flux,
        spectral_axis=source.spectral_axis,
        wcs=_wcs_with_axes(source, len(angle_axes)),
        spectral_axis_index=source.spectral_axis_index % source.flux.ndim + len(angle_axes),
        uncertainty=_scaled_uncertainty(source, factor),
        mask=None if source.mask is None else np.array(np.broadcast_to(source.mask, flux.shape)),
        meta=dict(source.meta),
    )
