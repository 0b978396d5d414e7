"""Scattered spectra and band averages, on specutils.

Wherever a function takes ``dust``, that is a dust model's name, a `~astropy_ttu2.DustModel` or a
`~astropy_ttu2.PhaseTable`. ``family`` chooses a fit; by default the tabulated function is used
where there is one, and TTU2 otherwise. Wavelengths are in the dust's frame.
"""

from typing import Any, TypeAlias

import numpy as np
from astropy import units as u
from astropy.nddata import InverseVariance, StdDevUncertainty, VarianceUncertainty
from specutils import Spectrum

from ._lib import (
    PER_SR,
    AngleLike,
    Array,
    Numbers,
    WavelengthLike,
    blend,
    bracket,
    interpolate,
    pure_numbers,
    require,
    require_all,
    require_linear,
    split_unit,
    warn,
)
from .dust import DustModel, as_dust_model, dust_model
from .models import FamilyLike, Tabulated
from .tables import PhaseTable
from .units import ALL_BANDS, as_scattering_angle, as_wavelength

__all__ = ["band_average", "phase_spectrum", "scattered_spectrum"]

DustLike: TypeAlias = str | DustModel | PhaseTable
#: Values against wavelength: a Spectrum or a pair, or where stated a filter or one value.
Curve: TypeAlias = Spectrum | tuple[WavelengthLike, Numbers] | u.Quantity | str

_UNCERTAINTY_POWERS = {StdDevUncertainty: 1, VarianceUncertainty: 2, InverseVariance: -2}
_THIN = 0.3  # the extinction depth up to which we call single scattering a fair description


def _dust(dust: DustLike) -> DustModel:
    if isinstance(dust, PhaseTable):
        return as_dust_model(dust)
    return dust if isinstance(dust, DustModel) else dust_model(dust)


def _phi(dust: DustModel, angle: AngleLike, microns: Array, family: FamilyLike | None) -> Array:
    """The phase function at one angle, per steradian."""
    theta = as_scattering_angle(angle)
    if theta.size != 1:
        raise ValueError(f"a spectrum is for one scattering angle, got {theta.size}")
    family = dust._default_family() if family is None else family
    if (table := dust._exact(family)) is None:
        return np.asarray(dust.phase_function(microns * u.um, family)(theta.item()) + 0 * microns)
    lower, upper, position = bracket(dust.wavelength.value, microns, dust.name)
    values = np.zeros(len(table))
    for row in np.union1d(lower, upper):
        known = ~np.isnan(table.phi[row])
        values[row] = Tabulated(table.theta[known], table.phi[row, known])(theta.item())
    return blend(values[lower], values[upper], position)


def _curve(curve: Curve, name: str) -> tuple[Array, Array, Any]:
    """Ascending microns, values and their unit, from a Spectrum or a pair. Masked points go."""
    if isinstance(curve, Spectrum):
        axis, (values, unit) = curve.spectral_axis, split_unit(curve.flux)
        values = values if curve.mask is None else np.where(curve.mask, np.nan, values)
    elif isinstance(curve, tuple | list) and len(curve) == 2:
        axis, (values, unit) = curve[0], split_unit(curve[1])
    else:
        raise ValueError(f"{name} must be a Spectrum or a pair (wavelengths, values)")
    require_linear(unit, name)
    microns = as_wavelength(axis).value
    if np.ndim(microns) != 1 or values.shape != microns.shape or np.sum(~np.isnan(values)) < 2:
        raise ValueError(f"{name} must be 1-D, with a value for each of two or more wavelengths")
    require_all(values, ~np.isinf(values), f"{name} must be finite")
    order = np.argsort(microns, kind="stable")
    order = order[~np.isnan(values[order])]
    return microns[order], values[order], unit or u.one


def _cross_section(dust: DustModel, given: Curve, microns: Array) -> u.Quantity:
    if isinstance(given, u.Quantity) and given.isscalar:
        values, unit = np.full(microns.shape, given.value), given.unit
    else:
        if given is None:
            given = dust.wavelength, getattr(dust._table, "scattering_cross_section", None)
            if given[1] is None:
                raise ValueError(
                    f"{dust.name} has no scattering cross section. Use a model that has one, such "
                    f"as {dust.meta.get('opacities_from', 'WD01-MW-Mie')}, or give "
                    "cross_section=(wavelengths, values)"
                )
        grid, known, unit = _curve(given, "cross_section")
        values = interpolate(grid, known, microns, "the cross section")
    require_all(values, values >= 0, "a cross section may not be negative")
    return values * unit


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
    dust = _dust(dust)
    axis = dust.wavelength if wavelength is None else wavelength
    microns = as_wavelength(axis).ravel()
    axis = microns if not isinstance(axis, u.Quantity) else axis if axis.ndim else axis[None]
    return Spectrum(flux=_phi(dust, angle, microns.value, family) * PER_SR, spectral_axis=axis)


def _scattering_depth(
    dust: DustModel, cross_section: u.Quantity, column: u.Quantity, is_own: bool
) -> u.Quantity:
    """The column times the cross section, which ``is_own`` if it comes from the dust's table."""
    table = dust._table if is_own else None
    is_count = getattr(column, "unit", u.one).is_equivalent(u.cm**-2)
    if table is not None and cross_section.unit.is_equivalent(u.cm**2):
        if not is_count and table.dust_mass is not None:
            cross_section = cross_section / table.dust_mass
        elif is_count and table.cross_sections_per == "grain":
            warn(
                f"the cross sections of {dust.name} are per grain, so column_density is taken as "
                "grains per area, and not as H atoms; a mass of dust per area avoids this warning"
            )
    if not (cross_section * column).unit.is_equivalent(u.one):
        raise u.UnitsError(
            f"column_density needs a unit of {cross_section.unit**-1}, or one like it"
        )
    depth = (cross_section * column).to(u.one)
    require_all(depth.value, depth.value >= 0, "the column's optical depth may not be negative")
    return depth


def _check_thin(dust: DustModel, microns: Array, scattering_depth: Array) -> None:
    """Warn where the light is dimmed on its way. Absorption counts too, if the dust has it."""
    known = dust._known(microns * u.um)
    albedo = np.asarray(known["albedo"]) if "albedo" in known.colnames else 1.0
    depth = np.divide(scattering_depth, albedo, out=np.zeros(microns.shape), where=albedo > 0)
    if depth.max() > _THIN:
        kind = "extinction" if "albedo" in known.colnames else "scattering"
        warn(
            f"the {kind} depth reaches {depth.max():.2g} at {microns[np.argmax(depth)]:.3g} um, so "
            "light is absorbed or scatters more than once, and this optically thin result is wrong"
        )


def _scaled_uncertainty(source: Spectrum, factor: u.Quantity) -> Any:
    old = source.uncertainty
    if old is None:
        return None
    power = _UNCERTAINTY_POWERS.get(type(old))
    if power is None:
        raise ValueError(f"cannot scale an uncertainty of the type {type(old).__name__}")
    with np.errstate(divide="ignore"):
        return type(old)(old.array * factor.value**power, unit=old.unit * factor.unit**power)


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

    Parameters
    ----------
    source : `~specutils.Spectrum`
        The flux that falls on the dust. Its spectral axis, WCS, mask and metadata are kept, and
        its uncertainty is scaled.
    dust, family
        See the module's description.
    angle : angle
        The scattering angle.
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
    dust, microns = _dust(dust), as_wavelength(source.spectral_axis).value
    phi, factor = _phi(dust, angle, microns, family), _cross_section(dust, cross_section, microns)
    if column_density is not None:
        factor = _scattering_depth(dust, factor, column_density, cross_section is None)
        _check_thin(dust, microns, factor.value)
    shape = [1] * source.flux.ndim
    shape[source.spectral_axis_index] = -1
    factor = (factor * phi * PER_SR).reshape(shape)
    return Spectrum(
        flux=source.flux * factor,
        spectral_axis=source.spectral_axis,
        wcs=source.wcs,
        spectral_axis_index=source.spectral_axis_index,
        uncertainty=_scaled_uncertainty(source, factor),
        mask=None if source.mask is None else np.array(source.mask),
        meta=dict(source.meta),
    )


def _filter(band: Any) -> tuple[Array, Array]:
    """The response, without the zeros beyond the one at each end."""
    if isinstance(band, str):
        if band in ALL_BANDS:
            raise ValueError(
                f"{band!r} is one wavelength; name a speclite filter such as 'sdss2010-r'"
            )
        band = require("speclite.filters", "filters").load_filter(band)
    if hasattr(band, "response"):  # speclite's wavelengths are bare Angstroms.
        band = (band.wavelength * u.AA, band.response)
    microns, values, unit = _curve(band, "the filter")
    response = pure_numbers(values * unit, "the filter's response")
    require_all(response, response >= 0, "the filter's response may not be negative")
    if not (passing := np.flatnonzero(response)).size:
        raise ValueError("the filter's response is zero everywhere")
    kept = slice(max(passing[0] - 1, 0), passing[-1] + 2)
    return microns[kept], response[kept]


def _source(source: Curve) -> tuple[Array, Array]:
    """Microns, and energy per wavelength on any scale."""
    microns, values, unit = _curve(source, "the source")
    per_wavelength, equivalence = u.W / u.m**3, u.spectral_density(microns * u.um)
    for target in (per_wavelength, per_wavelength / u.sr, u.W / u.m):
        if unit.is_equivalent(target, equivalence):
            return microns, unit.to(target, values, equivalence)
    raise u.UnitsError(f"the source needs a unit of flux density, such as Jy; got '{unit}'")


def _weights(
    dust: DustModel, band: Curve, source: Curve, cross_section: Curve, photons: bool
) -> tuple[Array, Array]:
    """Wavelengths through the band, and the share of the scattered light that each stands for."""
    filter_microns, response = _filter(band)
    low, high = filter_microns[[0, -1]]
    grids = {dust.name: dust.wavelength.value}
    if source is not None:
        grids["the source"], flux = _source(source)
    for name, grid in grids.items():
        if low < grid[0] * (1 - 1e-7) or high > grid[-1] * (1 + 1e-7):
            raise ValueError(
                f"the filter reaches from {low:g} to {high:g} um, outside the range of {name}, "
                f"{grid[0]:g} to {grid[-1]:g} um; trim the filter curve or use data that cover it"
            )
    knots = np.concatenate([filter_microns, np.geomspace(low, high, 65), *grids.values()])
    knots = np.unique(knots[(knots >= low) & (knots <= high)])
    half = np.diff(knots)[:, None] / 2
    microns = (knots[:-1, None] + half * (1 + np.array([-1, 1]) / np.sqrt(3))).ravel()  # Gauss
    weights = np.repeat(half, 2) * np.interp(microns, filter_microns, response)
    weights *= microns**-2.0 if source is None else np.interp(microns, grids["the source"], flux)
    weights *= _cross_section(dust, cross_section, microns).value * microns**photons
    if not weights.sum() > 0:
        raise ValueError("no light is scattered within the filter")
    return microns, weights / weights.sum()


def band_average(
    dust: DustLike,
    band: Curve,
    source: Curve | None = None,
    *,
    cross_section: Curve | None = None,
    family: FamilyLike | None = None,
    detector: str = "photon",
) -> Tabulated:
    """The phase function of the light in a band, weighted by source, filter and cross section.

    Parameters
    ----------
    dust, family
        See the module's description.
    band : str, speclite filter, `~specutils.Spectrum` or (wavelengths, response)
        The filter curve. A name such as ``"sdss2010-r"`` needs the ``filters`` extra.
    source : `~specutils.Spectrum` or (wavelengths, flux density), optional
        Masked and NaN points are bridged. The default is constant per frequency, as for AB.
    cross_section : `~specutils.Spectrum`, (wavelengths, values) or one Quantity, optional
        The scattering cross section, if the dust has none or to replace it.
    detector : {"photon", "energy"}
        What the response counts. speclite's curves count photons.

    Returns
    -------
    `~astropy_ttu2.Tabulated`
        Normalised like any phase function, and ready to fit, sample or expand.
    """
    if detector not in ("photon", "energy"):
        raise ValueError(f"detector must be 'photon' or 'energy', got {detector!r}")
    dust = _dust(dust)
    microns, weights = _weights(dust, band, source, cross_section, detector == "photon")
    # The phase function is far smoother than a spectrum: gather the weights on a coarser grid.
    knots = np.union1d(
        np.geomspace(microns[0], microns[-1], 129),
        np.clip(dust.wavelength.value, microns[0], microns[-1]),
    )
    lower, upper, position = bracket(knots, microns, "the band")
    shares = np.bincount(
        np.r_[lower, upper], np.r_[weights * (1 - position), weights * position], knots.size
    )
    family = dust._default_family() if family is None else family
    if (exact := dust._exact(family)) is not None:
        table = exact.at(knots * u.um)
    else:
        table = PhaseTable.from_model(dust.phase_function(knots * u.um, family), knots * u.um)
    return Tabulated(table.theta, shares @ table.phi.value)
