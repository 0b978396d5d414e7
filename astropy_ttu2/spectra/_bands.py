"""The phase function of the light in a filter's band."""

from typing import Any

import numpy as np
from astropy import units as u

from .._lib import Array, bracket, pure_numbers, require, require_all
from ..dust import DustModel
from ..models import FamilyLike, Tabulated
from ..tables import PhaseTable
from ..units import ALL_BANDS
from ._inputs import Curve, DustLike, as_curve, as_dust, cross_section_at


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
    microns, values, unit = as_curve(band, "the filter")
    response = pure_numbers(values * unit, "the filter's response")
    require_all(response, response >= 0, "the filter's response may not be negative")
    if not (passing := np.flatnonzero(response)).size:
        raise ValueError("the filter's response is zero everywhere")
    kept = slice(max(passing[0] - 1, 0), passing[-1] + 2)
    return microns[kept], response[kept]


def _source(source: Curve) -> tuple[Array, Array]:
    """Microns, and energy per wavelength on any scale."""
    microns, values, unit = as_curve(source, "the source")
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
    weights *= cross_section_at(dust, cross_section, microns).value * microns**photons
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
    dust = as_dust(dust)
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
